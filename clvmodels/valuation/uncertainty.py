"""How much a total could be off because the parameters are estimates: the delta method, in logarithms."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from clvmodels.data.history import History
from clvmodels.data.spans import DAYS_PER_WEEK, WEEKS_PER_YEAR
from clvmodels.forecast.model import PurchaseFit
from clvmodels.inference.estimate import Fit
from clvmodels.numerics.arrays import Floats
from clvmodels.numerics.sampling import weighted_rows

_F = TypeVar("_F", bound=Fit)

# In standard errors, and at most in logarithms.
_STEP = 1e-2
_MOST_CUSTOMERS = 3000
_SOUND_SHARE = 0.3


def log_variance(fit: _F, totals_under: Callable[[_F], Floats], totals: Floats) -> Floats:
    """The variance of each total's logarithm. NaN for a fit whose parameters were given."""
    estimate = fit.estimate
    if not estimate.estimated:
        return np.full(len(totals), np.nan)
    variances, directions = np.linalg.eigh(np.array(estimate.covariance))
    result = np.zeros(len(totals))
    for variance, direction in zip(variances, directions.T, strict=True):
        if variance > 1e-14:
            step = _STEP * min(np.sqrt(variance), 1.0)
            params = dict(estimate.params)
            for name, by in zip(estimate.estimated, (step * direction).tolist(), strict=True):
                params[name] = params[name] + by if name in estimate.signed else params[name] * math.exp(by)
            moved = totals_under(replace(fit, estimate=replace(estimate, params=params)))
            result += variance * ((moved - totals) / np.where(np.abs(totals) > 0, totals, 1.0) / step) ** 2
    return result


def weighted_sample(history: History, sizes: Floats) -> History:
    """Few enough customers to take derivatives on, weighted to stand for all. Those with large `sizes` come oftener."""
    if len(history) <= _MOST_CUSTOMERS:
        return history
    weights = history.weights
    chances = weights / weights.sum() + weights * sizes / max(float(weights @ sizes), 1e-300)
    rows, times = weighted_rows(chances, _MOST_CUSTOMERS, np.argsort(history.patterns.of_customer, kind="stable"))
    return history.take(rows).weighted(times * weights[rows])


def extrapolation_warnings(fit: PurchaseFit, history: History, annual_rate: float) -> list[str]:
    """A warning if most of the lifetime value lies further ahead than the model, or the data, can speak for."""
    if annual_rate == 0:
        return []
    if fit.model.needs.daily and not fit.members:
        return [f"{fit.name} is made for the year ahead, and can be far off later. Rely on horizon_value, not on clv."]
    weeks = 2 * (history.end - history.opening).days / DAYS_PER_WEEK
    some = weighted_sample(history, np.ones(len(history)))
    near, whole = (fit.discounted_purchases(some, annual_rate, end) @ some.weights for end in (weeks, None))
    if not near < _SOUND_SHARE * whole:
        return []
    return [
        f"{1 - near / whole:.0%} of the lifetime value lies more than {weeks / WEEKS_PER_YEAR:.1f} years ahead, twice "
        "the span of the orders, because they show little dropout. Rely on horizon_value more than on clv."
    ]
