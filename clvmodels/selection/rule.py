"""The rules that choose one candidate from their results."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from clvmodels.data.errors import DataError
from clvmodels.evaluation.result import Result
from clvmodels.numerics.arrays import Floats

# Each plain rule is a metric, here with its name in a sentence. The lowest wins, but see _loss.
_LABELS = {
    "bic": "BIC",
    "aic": "AIC",
    "rmse": "holdout RMSE",
    "mae": "holdout MAE",
    "bias": "holdout bias",
    "deviance": "holdout deviance",
    "log_score": "holdout log score",
    "brier": "holdout Brier score",
    "auc": "holdout AUC",
    "wait_mae": "holdout MAE of the wait",
    "wait_mse": "holdout MSE of the wait",
    "tracking_error": "holdout tracking error",
    "revenue_mae": "holdout MAE of revenue",
    "revenue_rmse": "holdout RMSE of revenue",
}
RULES = ("auto", "guarded", "holdout", *_LABELS)

# What a rival must gain on the BIC leader's holdout squared error.
_STANDARD_ERRORS = 2.0
_SHARE = 0.01
# What unseats an incumbent on BIC or AIC: "very strong" evidence in Kass and Raftery (1995), Bayes Factors.
_CRITERION_GAP = 10.0


@dataclass(frozen=True, eq=False)
class Selection:
    winner: Result
    reason: str


def select(
    results: Sequence[Result], rule: str = "guarded", incumbent: Result | None = None, weights: Floats | None = None
) -> Selection:
    """By default the lowest BIC wins, unless a rival is clearly better on the holdout.

    The `incumbent` stays unless the rule's choice beats it by a margin. `weights` are the customers that each squared
    error stands for: by default, one.
    """
    rule = "guarded" if rule == "auto" else rule
    chosen = _by_rule(results, rule, weights)
    if incumbent is None or not incumbent.usable or incumbent is chosen.winner:
        return chosen
    if _unseats(chosen.winner, incumbent, rule, weights):
        return Selection(chosen.winner, f"{chosen.reason.removesuffix('.')}; it replaces {incumbent.name}.")
    reason = f"{incumbent.name} stays in use: {chosen.winner.name} leads, but not by a clear margin."
    return Selection(incumbent, reason)


def _unseats(rival: Result, holder: Result, rule: str, weights: Floats | None) -> bool:
    if rule == "guarded":
        # A model that came in on its holdout error keeps its place down to half the lead that it needed.
        on_bic = _unseats(rival, holder, "bic", weights) and not clearly_better(holder, rival, weights, 0.5)
        return on_bic or clearly_better(rival, holder, weights)
    if rule in ("holdout", "rmse"):
        return clearly_better(rival, holder, weights)
    new, old = _loss(rival, rule), _loss(holder, rule)
    margin = {"bic": _CRITERION_GAP, "aic": _CRITERION_GAP, "bias": _SHARE}.get(rule, _SHARE * abs(old))
    return math.isnan(old) or old - new >= margin


def _loss(result: Result, metric: str) -> float:
    """The lower, the better."""
    score = result.score(metric)
    return {"bias": abs(score), "auc": -score}.get(metric, score)


def _by_rule(candidates: Sequence[Result], rule: str, weights: Floats | None) -> Selection:
    if rule not in RULES:
        raise ValueError(f'There is no rule "{rule}". The rules are {", ".join(RULES)}.')
    usable = [candidate for candidate in candidates if candidate.usable]
    if not usable:
        reasons = "".join(f"\n  {candidate.name}: {candidate.note}" for candidate in candidates)
        raise DataError(f"No model could be fitted. Try other models, or more history.{reasons}")
    if len(usable) == 1:
        only = "the only candidate" if len(candidates) == 1 else "the only candidate that could be fitted"
        return Selection(usable[0], f"{usable[0].name} was {only}.")
    if rule in ("guarded", "bic", "aic"):
        _check_comparable(usable)
    if rule == "guarded" and not all(math.isnan(candidate.score("bic")) for candidate in usable):
        return _guarded(usable, weights)
    metric = "rmse" if rule in ("guarded", "holdout") else rule
    winner = _best(usable, metric)
    return Selection(
        winner, f"{winner.name} has the best {_LABELS[metric]} ({winner.score(metric):,.4f}), as the rule asks."
    )


def _check_comparable(candidates: Sequence[Result]) -> None:
    discrete = [c.name for c in candidates if c.fit and c.fit.model.discrete]
    if 0 < len(discrete) < len(candidates):
        continuous = [c.name for c in candidates if c.name not in discrete]
        raise ValueError(
            f"The likelihood of a model of periods ({', '.join(discrete)}) cannot be ranked against one in continuous "
            f'time ({", ".join(continuous)}). Try one kind at a time, or choose the rule "holdout".'
        )


def _best(candidates: Sequence[Result], metric: str) -> Result:
    scores = np.array([_loss(candidate, metric) for candidate in candidates])
    if np.isnan(scores).all():
        if metric.startswith("revenue"):
            raise DataError(f"There is no {metric} without a spend model. Give amounts, or choose another rule.")
        if metric in ("bic", "aic"):
            raise DataError(f"None of these models has a likelihood, and so no {_LABELS[metric]}. Choose another rule.")
        cause = "everyone or no one buys in it" if metric == "auc" else "it has no purchases"
        raise DataError(f"The holdout gives no {metric}, as {cause}. Choose another holdout, or another rule.")
    # Nested models can reach the same fit; rounding must not decide between them.
    return candidates[int(np.argmax(scores <= np.nanmin(scores) + 1e-9 * (1 + abs(np.nanmin(scores)))))]


def _guarded(candidates: Sequence[Result], weights: Floats | None) -> Selection:
    leader = _best(candidates, "bic")
    rivals = [candidate for candidate in candidates if clearly_better(candidate, leader, weights)]
    if not rivals:
        return Selection(leader, f"{leader.name} has the lowest BIC, and no rival was clearly better on the holdout.")
    winner = _best(rivals, "rmse")
    gain = 1 - np.average(winner.squared_errors, weights=weights) / np.average(leader.squared_errors, weights=weights)
    return Selection(
        winner,
        f"{leader.name} has the lowest BIC, but {winner.name}'s holdout squared error is {gain:.1%} lower, "
        "which is more than two standard errors.",
    )


def clearly_better(rival: Result, leader: Result, weights: Floats | None = None, strictness: float = 1.0) -> bool:
    return clearly_lower(rival.squared_errors, leader.squared_errors, weights, strictness)


def clearly_lower(errors: Floats, others: Floats, weights: Floats | None = None, strictness: float = 1.0) -> bool:
    """Both are by customer."""
    gains = others - errors
    weights = np.ones(len(gains)) if weights is None else weights
    customers = weights.sum()
    if customers < 2 or (gain := gains @ weights / customers) <= 0:
        return False
    standard_error = math.sqrt((gains - gain) ** 2 @ weights / (customers - 1) / customers)
    needed = max(_STANDARD_ERRORS * standard_error, _SHARE * (others @ weights) / customers)
    return bool(gain >= strictness * needed)
