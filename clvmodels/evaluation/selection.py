"""Trying candidates on a holdout, and choosing one."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from clvmodels.errors import DataError
from clvmodels.evaluation.metrics import forecast_errors
from clvmodels.fitting.estimate import Status
from clvmodels.histories.history import History, Split
from clvmodels.numerics.arrays import Floats
from clvmodels.purchases.fit import PurchaseFit
from clvmodels.registry import MODELS
from clvmodels.spend.gamma_gamma import SpendFit

# The metric that each plain rule minimizes, in size.
_METRIC_RULES = {"holdout": "rmse", "rmse": "rmse", "mae": "mae", "bias": "bias"}
RULES = ("guarded", "bic", "aic", *_METRIC_RULES)

# What a rival must gain on the BIC leader's holdout squared error.
_STANDARD_ERRORS = 2.0
_SHARE = 0.01


@dataclass(frozen=True, eq=False)
class Candidate:
    """One model, fitted on the calibration period and judged on the holdout."""

    name: str
    status: Status
    note: str
    fit: PurchaseFit | None = None
    metrics: Mapping[str, float] = field(default_factory=dict)
    squared_errors: Floats = field(default_factory=lambda: np.zeros(0))

    def score(self, metric: str) -> float:
        if metric in ("aic", "bic", "log_likelihood", "n_params"):
            return float(getattr(self.fit, metric)) if self.fit else math.nan
        return self.metrics.get(metric, math.nan)


@dataclass(frozen=True, eq=False)
class Selection:
    winner: Candidate
    reason: str


def try_candidate(name: str, split: Split, spend: SpendFit | None = None) -> Candidate:
    """Any failure becomes the candidate's status and note, so that it stops no other candidate."""
    try:
        return _judge(MODELS[name]()._fit(split.calibration), split, spend)
    except DataError as error:
        return Candidate(name, "failed", str(error))
    except Exception as error:
        return Candidate(name, "failed", f"{type(error).__name__}: {error}")


def _judge(fit: PurchaseFit, split: Split, spend: SpendFit | None) -> Candidate:
    if fit.status == "failed":
        return Candidate(fit.name, "failed", fit.note, fit)
    forecast = fit.expected_purchases(split.calibration, split.weeks).to_numpy()
    if not np.isfinite(forecast).all():
        return Candidate(fit.name, "failed", "its forecasts are not finite", fit)
    actual = split.purchases.to_numpy()
    metrics = forecast_errors(forecast, actual)
    if spend is not None:
        revenue = forecast * spend.expected_order_value(split.calibration).to_numpy()
        errors = forecast_errors(revenue, split.revenue.to_numpy())
        metrics |= {f"revenue_{name}": errors[name] for name in ("mae", "rmse", "bias")}
    return Candidate(fit.name, fit.status, fit.note, fit, metrics, (forecast - actual) ** 2)


def select(candidates: Sequence[Candidate], rule: str = "guarded") -> Selection:
    """By default the lowest BIC wins, unless a rival is clearly better on the holdout."""
    if rule not in RULES:
        raise ValueError(f'There is no rule "{rule}". The rules are {", ".join(RULES)}.')
    usable = [candidate for candidate in candidates if candidate.status != "failed"]
    if not usable:
        reasons = "".join(f"\n  {candidate.name}: {candidate.note}" for candidate in candidates)
        raise DataError(f"No model could be fitted. Try other models, or more history.{reasons}")
    if len(usable) == 1:
        only = "the only candidate" if len(candidates) == 1 else "the only candidate that could be fitted"
        return Selection(usable[0], f"{usable[0].name} was {only}.")
    if rule == "guarded":
        return _guarded(usable)
    metric = _METRIC_RULES.get(rule, rule)
    winner = _lowest(usable, metric)
    label = f"holdout {metric.upper() if len(metric) < 5 and metric != 'bias' else metric}"
    label = metric.upper() if rule in ("aic", "bic") else label
    return Selection(winner, f"{winner.name} has the best {label} ({winner.score(metric):,.4f}), as the rule asks.")


def _lowest(candidates: Sequence[Candidate], metric: str) -> Candidate:
    scores = np.array([candidate.score(metric) for candidate in candidates])
    if np.isnan(scores).all():
        raise DataError(f"The holdout gives no {metric}, as it has no purchases. Choose a longer one, or another rule.")
    scores = np.abs(scores) if metric == "bias" else scores
    # Nested models can reach the same fit; rounding must not decide between them.
    return candidates[int(np.argmax(scores <= np.nanmin(scores) + 1e-9 * (1 + abs(np.nanmin(scores)))))]


def _guarded(candidates: Sequence[Candidate]) -> Selection:
    leader = _lowest(candidates, "bic")
    rivals = [candidate for candidate in candidates if _clearly_better(candidate, leader)]
    if not rivals:
        return Selection(leader, f"{leader.name} has the lowest BIC, and no rival was clearly better on the holdout.")
    winner = _lowest(rivals, "rmse")
    gain = 1 - winner.squared_errors.mean() / leader.squared_errors.mean()
    return Selection(
        winner,
        f"{leader.name} has the lowest BIC, but {winner.name}'s holdout squared error is {gain:.1%} lower, "
        "which is more than two standard errors.",
    )


def _clearly_better(rival: Candidate, leader: Candidate) -> bool:
    gains = leader.squared_errors - rival.squared_errors
    if len(gains) < 2 or gains.mean() <= 0:
        return False
    standard_error = gains.std(ddof=1) / math.sqrt(len(gains))
    return bool(gains.mean() >= max(_STANDARD_ERRORS * standard_error, _SHARE * leader.squared_errors.mean()))


def leaderboard(candidates: Sequence[Candidate], selection: Selection, split: Split) -> pd.DataFrame:
    """One row for each candidate, by BIC, with failures last."""
    metrics = dict.fromkeys(["mae", "rmse", "bias", "correlation"])
    metrics |= dict.fromkeys(name for candidate in candidates for name in candidate.metrics)
    rows = [
        {
            "model": candidate.name,
            "status": candidate.status,
            **{name: candidate.score(name) for name in ("n_params", "log_likelihood", "aic", "bic", *metrics)},
            "selected": candidate is selection.winner,
            "note": candidate.note,
            "params": ", ".join(f"{k}={v:.6g}" for k, v in candidate.fit.params.items()) if candidate.fit else "",
        }
        for candidate in sorted(candidates, key=lambda c: math.inf if c.status == "failed" else c.score("bic"))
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
