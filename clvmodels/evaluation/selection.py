"""Trying candidates on a holdout, and choosing one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from clvmodels.errors import DataError
from clvmodels.evaluation.baselines import baselines
from clvmodels.evaluation.candidate import FIT_SCORES, Candidate
from clvmodels.evaluation.holdout import judge
from clvmodels.histories.history import History, Split
from clvmodels.purchases.fit import PurchaseFit
from clvmodels.purchases.model import PurchaseModel, fit_once
from clvmodels.registry import MODELS
from clvmodels.spend.gamma_gamma import SpendFit

# Each plain rule is a metric, here with its name in a sentence. The lowest wins, but see _best.
_LABELS = {
    "bic": "BIC",
    "aic": "AIC",
    "rmse": "holdout RMSE",
    "mae": "holdout MAE",
    "bias": "holdout bias",
    "log_score": "holdout log score",
    "brier": "holdout Brier score",
    "auc": "holdout AUC",
    "wait_mae": "holdout MAE of the wait",
    "wait_mse": "holdout MSE of the wait",
    "tracking_error": "holdout tracking error",
    "revenue_mae": "holdout MAE of revenue",
    "revenue_rmse": "holdout RMSE of revenue",
}
RULES = ("guarded", "holdout", *_LABELS)

__all__ = ["RULES", "Candidate", "Selection", "baselines", "leaderboard", "refit", "select", "try_candidate"]

# What a rival must gain on the BIC leader's holdout squared error.
_STANDARD_ERRORS = 2.0
_SHARE = 0.01
# What unseats an incumbent on BIC or AIC: "very strong" evidence in Kass and Raftery (1995), Bayes Factors.
_CRITERION_GAP = 10.0


@dataclass(frozen=True, eq=False)
class Selection:
    winner: Candidate
    reason: str


def try_candidate(
    name: str, split: Split, spend: SpendFit | None = None, model: PurchaseModel | None = None
) -> Candidate:
    """Any failure becomes the candidate's status and note, so that it stops no other candidate."""
    try:
        return _judge(fit_once(model or MODELS[name](), split.calibration), split, spend)
    except DataError as error:
        return Candidate(name, "failed", str(error))
    except Exception as error:
        return Candidate(name, "failed", f"{type(error).__name__}: {error}")


def _judge(fit: PurchaseFit, split: Split, spend: SpendFit | None) -> Candidate:
    if fit.status == "failed":
        return Candidate(fit.name, "failed", fit.note, fit)
    forecast, metrics = judge(fit, split, spend)
    errors = (forecast - split.purchases.to_numpy()) ** 2
    return Candidate(fit.name, fit.status, fit.note, fit, metrics, errors, split.calibration._weights)


def select(candidates: Sequence[Candidate], rule: str = "guarded", incumbent: str | None = None) -> Selection:
    """By default the lowest BIC wins, unless a rival is clearly better on the holdout.

    `incumbent` names the candidate in use, which stays unless the rule's choice beats it by a margin.
    """
    chosen = _by_rule(candidates, rule)
    holder = next((c for c in candidates if c.name == incumbent and c.status not in ("failed", "baseline")), None)
    if holder is None or holder is chosen.winner:
        return chosen
    if _unseats(chosen.winner, holder, rule):
        return Selection(chosen.winner, f"{chosen.reason.removesuffix('.')}; it replaces {holder.name}.")
    return Selection(holder, f"{holder.name} stays in use: {chosen.winner.name} leads, but not by a clear margin.")


def _unseats(rival: Candidate, holder: Candidate, rule: str) -> bool:
    if rule == "guarded":
        # A model that came in on its holdout error keeps its place down to half the lead that it needed.
        on_bic = _unseats(rival, holder, "bic") and not _clearly_better(holder, rival, strictness=0.5)
        return on_bic or _clearly_better(rival, holder)
    if rule in ("holdout", "rmse"):
        return _clearly_better(rival, holder)
    new, old = rival.score(rule), holder.score(rule)
    if rule == "bias":
        new, old = abs(new), abs(old)
    margin = {"bic": _CRITERION_GAP, "aic": _CRITERION_GAP, "bias": _SHARE}.get(rule, _SHARE * abs(old))
    return math.isnan(old) or abs(new - old) >= margin


def _by_rule(candidates: Sequence[Candidate], rule: str) -> Selection:
    if rule not in RULES:
        raise ValueError(f'There is no rule "{rule}". The rules are {", ".join(RULES)}.')
    usable = [candidate for candidate in candidates if candidate.status not in ("failed", "baseline")]
    if not usable:
        reasons = "".join(f"\n  {candidate.name}: {candidate.note}" for candidate in candidates)
        raise DataError(f"No model could be fitted. Try other models, or more history.{reasons}")
    if len(usable) == 1:
        only = "the only candidate" if len(candidates) == 1 else "the only candidate that could be fitted"
        return Selection(usable[0], f"{usable[0].name} was {only}.")
    if rule in ("guarded", "bic", "aic"):
        _check_comparable(usable)
    if rule == "guarded":
        return _guarded(usable)
    metric = "rmse" if rule == "holdout" else rule
    winner = _best(usable, metric)
    return Selection(
        winner, f"{winner.name} has the best {_LABELS[metric]} ({winner.score(metric):,.4f}), as the rule asks."
    )


def _check_comparable(candidates: Sequence[Candidate]) -> None:
    discrete = [c.name for c in candidates if c.fit and c.fit.model._discrete]
    if 0 < len(discrete) < len(candidates):
        continuous = [c.name for c in candidates if c.name not in discrete]
        raise ValueError(
            f"The likelihood of a model of periods ({', '.join(discrete)}) cannot be ranked against one in continuous "
            f'time ({", ".join(continuous)}). Try one kind at a time, or choose the rule "holdout".'
        )


def _best(candidates: Sequence[Candidate], metric: str) -> Candidate:
    scores = np.array([candidate.score(metric) for candidate in candidates])
    if np.isnan(scores).all():
        if metric.startswith("revenue"):
            raise DataError(f"There is no {metric} without a spend model. Give amounts, or choose another rule.")
        cause = "everyone or no one buys in it" if metric == "auc" else "it has no purchases"
        raise DataError(f"The holdout gives no {metric}, as {cause}. Choose another holdout, or another rule.")
    scores = {"bias": np.abs(scores), "auc": -scores}.get(metric, scores)
    # Nested models can reach the same fit; rounding must not decide between them.
    return candidates[int(np.argmax(scores <= np.nanmin(scores) + 1e-9 * (1 + abs(np.nanmin(scores)))))]


def _guarded(candidates: Sequence[Candidate]) -> Selection:
    leader = _best(candidates, "bic")
    rivals = [candidate for candidate in candidates if _clearly_better(candidate, leader)]
    if not rivals:
        return Selection(leader, f"{leader.name} has the lowest BIC, and no rival was clearly better on the holdout.")
    winner = _best(rivals, "rmse")
    gain = 1 - np.average(winner.squared_errors, weights=leader.weights) / np.average(
        leader.squared_errors, weights=leader.weights
    )
    return Selection(
        winner,
        f"{leader.name} has the lowest BIC, but {winner.name}'s holdout squared error is {gain:.1%} lower, "
        "which is more than two standard errors.",
    )


def _clearly_better(rival: Candidate, leader: Candidate, strictness: float = 1.0) -> bool:
    gains = leader.squared_errors - rival.squared_errors
    weights = np.ones(len(gains)) if leader.weights is None else leader.weights
    customers = weights.sum()
    if customers < 2 or (gain := gains @ weights / customers) <= 0:
        return False
    standard_error = math.sqrt((gains - gain) ** 2 @ weights / (customers - 1) / customers)
    needed = max(_STANDARD_ERRORS * standard_error, _SHARE * (leader.squared_errors @ weights) / customers)
    return bool(gain >= strictness * needed)


def leaderboard(candidates: Sequence[Candidate], selection: Selection, split: Split) -> pd.DataFrame:
    """One row for each candidate, by BIC, then the failures, then the baselines."""
    ranked = sorted(candidates, key=lambda c: math.inf if c.status == "failed" else c.score("bic"))
    naive = baselines(split)
    metrics = dict.fromkeys(name for candidate in (*candidates, *naive) for name in candidate.metrics)
    rows = [
        {
            "model": candidate.name,
            "status": candidate.status,
            **{name: candidate.score(name) for name in (*FIT_SCORES, *metrics)},
            "selected": candidate is selection.winner,
            "note": candidate.note,
            "params": ", ".join(f"{k}={v:.6g}" for k, v in candidate.fit.params.items()) if candidate.fit else "",
        }
        for candidate in (*ranked, *naive)
    ]
    return pd.DataFrame(rows).astype({"n_params": "Int64"})


def refit(selection: Selection, history: History) -> PurchaseFit:
    """Fit the winner again, on all the data."""
    winner = selection.winner
    assert winner.fit is not None
    fit = winner.fit.model._fit(history)
    if fit.status == "failed":
        raise DataError(f"{winner.name} won, but failed on all the data: {fit.note}. Leave it out of the models.")
    return fit
