"""The table of all candidates."""

import math
from collections.abc import Sequence

import pandas as pd

from clvmodels.data.history import Split
from clvmodels.evaluation.baselines import baselines
from clvmodels.evaluation.result import FIT_SCORES, Result
from clvmodels.selection.rule import Selection

# Programs read the file by position, so the newer columns come last.
_LAST = ("deviance", "revenue_gini")


def leaderboard(results: Sequence[Result], selection: Selection, split: Split) -> pd.DataFrame:
    """One row for each candidate, by BIC; then those without a likelihood, the failures, and the baselines."""

    def rank(result: Result) -> tuple[bool, float]:
        bic = result.score("bic")
        return not result.usable, bic if result.usable and not math.isnan(bic) else math.inf

    naive = baselines(split)
    metrics = dict.fromkeys(name for result in (*results, *naive) for name in result.metrics)
    rows = [
        {
            "model": result.name,
            "status": result.status,
            **{name: result.score(name) for name in (*FIT_SCORES, *metrics)},
            "selected": result is selection.winner,
            "note": result.note,
            "params": ", ".join(f"{k}={v:.6g}" for k, v in result.fit.params.items()) if result.fit else "",
        }
        for result in (*sorted(results, key=rank), *naive)
    ]
    board = pd.DataFrame(rows).astype({"n_params": "Int64"})
    return board[sorted(board.columns, key=_LAST.__contains__)]
