"""How a forecast of the holdout compares with what happened. A metric that is undefined is NaN.

`weights` are the customers that each entry stands for: by default, one.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from scipy import special

from clvmodels.numerics.arrays import Bools, Floats

# Without a floor, one outcome that a model rules out would make its log score infinite.
SMALLEST_CHANCE = 1e-12
_SMALLEST_FORECAST = 1e-4


def forecast_errors(forecast: Floats, actual: Floats, weights: Floats | None = None) -> dict[str, float]:
    """`bias` is the error of the total, as a share of the actual total.

    Over- and under-prediction are the mean sizes of the errors of each sign (Korkmaz, Kuik and Fok's ME+ and ME−).
    """
    weights = _or_ones(weights, actual)
    error, total = forecast - actual, actual @ weights
    return {
        "mae": _mean(np.abs(error), weights),
        "rmse": math.sqrt(_mean(error**2, weights)),
        "bias": float(error @ weights / total) if total else math.nan,
        "correlation": _correlation(forecast, actual, weights),
        "over_prediction": _mean(error, weights * (error > 0)),
        "under_prediction": _mean(-error, weights * (error < 0)),
    }


def deviance(forecast: Floats, actual: Floats, weights: Floats | None = None) -> float:
    """The mean Poisson deviance. Unlike RMSE, it is not decided by a few heavy buyers."""
    return _mean(2 * special.kl_div(actual, np.maximum(forecast, _SMALLEST_FORECAST)), _or_ones(weights, actual))


def normalised_gini(forecast: Floats, actual: Floats) -> float:
    """How well the forecast ranks the customers by what they brought: 1 is perfectly, and 0 no better than chance."""
    if np.ptp(actual) == 0:
        return math.nan
    foreseen, best = (
        (pd.Series(values).rank().to_numpy() - (len(actual) + 1) / 2) @ actual for values in (forecast, actual)
    )
    return float(foreseen / best)


def log_score(chances: Floats) -> float:
    """The mean of −ln(the chance given to what happened). Lower is better."""
    return _mean(-np.log(np.maximum(chances, SMALLEST_CHANCE)), np.ones(len(chances)))


def auc(score: Floats, happened: Bools, weights: Floats | None = None) -> float:
    """The chance that a random case where it happened outscores one where it did not. A tie counts half."""
    weights, rank = _or_ones(weights, score), np.unique(score, return_inverse=True)[1]
    yes, no = np.bincount(rank, weights * happened), np.bincount(rank, weights * ~happened)
    if not yes.any() or not no.any():
        return math.nan
    return float(yes @ (np.cumsum(no) - no / 2) / (yes.sum() * no.sum()))


def coverage(bounds: Floats, actual: Floats) -> float:
    """The share of cases from their low bound to their high one, inclusive."""
    return float(((bounds[:, 0] <= actual) & (actual <= bounds[:, 1])).mean())


def best_found(forecast: Floats, actual: Floats, shares: Sequence[float], weights: Floats | None = None) -> list[float]:
    """How much of each actual top share is in the forecast's, on average over all ways of breaking ties."""
    if np.ptp(actual) == 0:
        return [math.nan] * len(shares)
    weights = _or_ones(weights, actual)
    places = [share * weights.sum() for share in shares]
    both = zip(_in_top(forecast, weights, places), _in_top(actual, weights, places), places, strict=True)
    return [float((foreseen * best) @ weights / count) for foreseen, best, count in both]


def _in_top(values: Floats, weights: Floats, places: Sequence[float]) -> Iterator[Floats]:
    """Those tied at the cut share the places that are left."""
    rank = np.unique(-values, return_inverse=True)[1]
    tied = np.bincount(rank, weights)
    above = np.cumsum(tied) - tied
    for count in places:
        yield np.clip((count - above) / np.maximum(tied, 1e-300), 0.0, 1.0)[rank]


def _correlation(forecast: Floats, actual: Floats, weights: Floats) -> float:
    if np.ptp(forecast) == 0 or np.ptp(actual) == 0:
        return math.nan
    x, y = (values - _mean(values, weights) for values in (forecast / forecast.max(), actual))
    return float(np.clip((x * y) @ weights / math.sqrt((x**2 @ weights) * (y**2 @ weights)), -1.0, 1.0))


def _mean(values: Floats, weights: Floats) -> float:
    return float(values @ weights / weights.sum()) if weights.any() else math.nan


def _or_ones(weights: Floats | None, values: Floats) -> Floats:
    return np.ones(len(values)) if weights is None else weights
