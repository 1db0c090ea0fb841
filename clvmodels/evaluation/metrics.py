"""How a forecast of the holdout compares with what happened. A metric that is undefined is NaN."""

import math

import numpy as np

from clvmodels.numerics.arrays import Bools, Floats

# Without a floor, one outcome that a model rules out would make its log score infinite.
SMALLEST_CHANCE = 1e-12


def forecast_errors(forecast: Floats, actual: Floats) -> dict[str, float]:
    """`bias` is the error of the total, as a share of the actual total.

    Over- and under-prediction are the mean sizes of the errors of each sign (Korkmaz, Kuik and Fok's ME+ and ME−).
    """
    error, total = forecast - actual, actual.sum()
    varies = np.ptp(forecast) > 0 and np.ptp(actual) > 0
    return {
        "mae": float(np.abs(error).mean()),
        "rmse": math.sqrt((error**2).mean()),
        "bias": float(error.sum() / total) if total else math.nan,
        "correlation": float(np.corrcoef(forecast / forecast.max(), actual)[0, 1]) if varies else math.nan,
        "over_prediction": _mean(error[error > 0]),
        "under_prediction": _mean(-error[error < 0]),
    }


def log_score(chances: Floats) -> float:
    """The mean of −ln(the chance given to what happened). Lower is better."""
    return _mean(-np.log(np.maximum(chances, SMALLEST_CHANCE)))


def auc(score: Floats, happened: Bools) -> float:
    """The chance that a random case where it happened outscores one where it did not. A tie counts half."""
    yes, no = np.sort(score[happened]), np.sort(score[~happened])
    if not len(yes) or not len(no):
        return math.nan
    beaten = np.searchsorted(no, yes, side="left") + np.searchsorted(no, yes, side="right")
    return float(beaten.mean() / (2 * len(no)))


def coverage(bounds: Floats, actual: Floats) -> float:
    """The share of cases from their low bound to their high one, inclusive."""
    return float(((bounds[:, 0] <= actual) & (actual <= bounds[:, 1])).mean())


def best_found(forecast: Floats, actual: Floats, share: float) -> float:
    """How much of the actual top `share` is in the forecast's, on average over all ways of breaking ties."""
    if np.ptp(actual) == 0:
        return math.nan
    places = share * len(actual)
    return float((_in_top(forecast, places) * _in_top(actual, places)).sum() / places)


def _in_top(values: Floats, places: float) -> Floats:
    """Those tied at the cut share the places that are left."""
    rank = len(values) - math.ceil(places)
    cut = np.partition(values, rank)[rank]
    above, tied = values > cut, values == cut
    membership: Floats = above + tied * ((places - above.sum()) / tied.sum())
    return membership


def _mean(values: Floats) -> float:
    return float(values.mean()) if len(values) else math.nan
