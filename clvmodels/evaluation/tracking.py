"""The whole base's purchases through the holdout, expected and actual."""

import math

import numpy as np
import pandas as pd

from clvmodels.data.history import Split
from clvmodels.forecast.model import PurchaseFit
from clvmodels.numerics.arrays import Floats
from clvmodels.numerics.sampling import weighted_rows

# A forecast costs more with each distinct (frequency, age), and tracking needs one for every week.
_MOST_STATES = 1000
_SAMPLED = 100


def tracking(fit: PurchaseFit, split: Split, expected: Floats | None = None, few: bool = False) -> pd.DataFrame:
    """`expected` and `actual` purchases in each week or period, indexed by the weeks from the cut-off to its end.

    `expected` is each customer's expected purchases in the whole holdout, for a caller who has them already. On a large
    base, or if asked about `few`, their total is exact, and a sample says how it is spread over the weeks.
    """
    history, actual = split.calibration, actual_by_step(split)
    if expected is None:
        expected = fit.expected_purchases(history, split.weeks).to_numpy()
    total, weights = expected @ history.weights, history.weights
    if (len(history.patterns.states) > _MOST_STATES or few) and total > 0:
        taken, times = weighted_rows(expected * weights, _SAMPLED, np.argsort(history.patterns.of_customer))
        history, weights = history.take(taken), times * weights[taken]
    forecast = fit.forecast(history)
    so_far = [(forecast.purchases(float(end)) * weights).sum() for end in actual.index[:-1]]
    return pd.DataFrame({"expected": np.maximum(np.diff([0.0, *so_far, total]), 0.0), "actual": actual})


def actual_by_step(split: Split) -> pd.Series:
    """Purchases in each week, the last of which may be short, or in each period."""
    periods = split.calibration.periods
    step = periods.weeks if periods else 1.0
    # A time at a step's end belongs to that step, however it was rounded.
    ends = np.minimum(step * np.arange(1, math.ceil(split.weeks / step - 1e-9) + 1), split.weeks)
    counts = np.bincount(np.searchsorted(ends, split.holdout.time - 1e-9), split.holdout.counts, len(ends))
    return pd.Series(counts.astype(np.float64), index=pd.Index(ends, name="weeks"), name="actual")


def tracking_error(expected: Floats, actual: Floats) -> float:
    """The absolute errors of the weeks, summed, over all actual purchases. A week without any does no harm."""
    return float(np.abs(expected - actual).sum() / actual.sum()) if actual.any() else math.nan
