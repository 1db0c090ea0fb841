"""How a forecast of the holdout compares with what happened."""

import math

import numpy as np

from clvmodels.numerics.arrays import Floats


def forecast_errors(forecast: Floats, actual: Floats) -> dict[str, float]:
    """`bias` is the error of the total, as a share of the actual total. A metric that is undefined is NaN."""
    error, total = forecast - actual, actual.sum()
    varies = np.ptp(forecast) > 0 and np.ptp(actual) > 0
    return {
        "mae": float(np.abs(error).mean()),
        "rmse": math.sqrt((error**2).mean()),
        "bias": float(error.sum() / total) if total else math.nan,
        "correlation": float(np.corrcoef(forecast / forecast.max(), actual)[0, 1]) if varies else math.nan,
    }
