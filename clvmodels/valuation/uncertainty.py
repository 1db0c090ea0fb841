"""How much a total could be off because the parameters are estimates: the delta method, in logarithms."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from clvmodels.fitting.estimate import Fit
from clvmodels.numerics.arrays import Floats

_F = TypeVar("_F", bound=Fit)

# In standard errors, and at most in logarithms.
_STEP = 1e-3


def log_variance(fit: _F, totals_under: Callable[[_F], Floats], totals: Floats) -> Floats:
    """The variance of each total's logarithm. NaN for a fit whose parameters were given."""
    estimate = fit._estimate
    if not estimate.estimated:
        return np.full(len(totals), np.nan)
    variances, directions = np.linalg.eigh(np.array(estimate.covariance))
    result = np.zeros(len(totals))
    for variance, direction in zip(variances, directions.T, strict=True):
        if variance > 1e-14:
            step = _STEP * min(np.sqrt(variance), 1.0)
            factors = dict(zip(estimate.estimated, np.exp(step * direction).tolist(), strict=True))
            params = {name: value * factors.get(name, 1.0) for name, value in estimate.params.items()}
            moved = totals_under(replace(fit, _estimate=replace(estimate, params=params)))
            result += variance * ((moved - totals) / np.where(totals > 0, totals, 1.0) / step) ** 2
    return result
