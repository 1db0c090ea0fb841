"""What the base would be worth under each of the other candidates."""

from dataclasses import replace

import numpy as np
import pandas as pd

from clvmodels.charts.customers import measure_of
from clvmodels.numerics.arrays import Floats, Ints
from clvmodels.numerics.sampling import weighted_rows
from flows.report.contents import Contents

SAMPLED = 300
# A candidate whose holdout RMSE is within this share of the winner's is about as good.
CLOSE = 0.02


def rival_totals(contents: Contents) -> pd.DataFrame:
    """Each candidate's totals for today's customers, at the parameters that it was tested with.

    A sample gives their ratio to the published totals. Empty unless two candidates could be fitted.
    """
    usable = [each for each in contents.candidates if each.fit is not None and each.status != "failed"]
    if len(usable) < 2:
        return pd.DataFrame()
    table, columns = contents.table, ["expected_purchases", "horizon_value", "clv"]
    rows, weights = _sample(table[measure_of(table)[0]].abs().to_numpy())
    some, sampled = contents.history.take(rows), weights @ table[columns].iloc[rows].to_numpy()
    scale = np.array([contents.record.totals.get(name, np.nan) for name in columns]) / np.where(
        np.abs(sampled) > 0, sampled, 1.0
    )
    totals = {}
    for each in usable:
        assert each.fit is not None
        values = replace(contents.valuation, purchases=each.fit).expected(some)[columns].to_numpy()
        totals[each.name] = scale * (weights @ values)
    found = pd.DataFrame.from_dict(totals, orient="index", columns=columns)
    board = contents.leaderboard.set_index("model").loc[found.index]
    found = found.assign(
        bias=board["bias"], selected=board["selected"], close=board["rmse"] <= (1 + CLOSE) * contents.winner["rmse"]
    )
    return found.loc[board["rmse"].sort_values(kind="stable").index].rename_axis("model").reset_index()


def _sample(sizes: Floats) -> tuple[Ints, Floats]:
    """Rows at even steps through the customers by size, the large ones oftener, and how many each stands for."""
    if len(sizes) <= SAMPLED:
        return np.arange(len(sizes)), np.ones(len(sizes))
    return weighted_rows(1 / len(sizes) + sizes / (sizes.sum() or 1.0), SAMPLED, np.argsort(sizes))
