"""The whole base's purchases through the holdout, expected and actual."""

import math

import numpy as np
import pandas as pd

from clvmodels.histories.history import History, Split
from clvmodels.numerics.arrays import Floats, Ints
from clvmodels.purchases.fit import PurchaseFit

# A forecast costs more with each distinct (frequency, age), and tracking needs one for every week.
_MOST_STATES = 1000
_SAMPLED = 100


def tracking(fit: PurchaseFit, split: Split, forecast: Floats | None = None) -> pd.DataFrame:
    """`expected` and `actual` purchases in each week or period, indexed by the weeks from the cut-off to its end.

    `forecast` is each customer's expected purchases in the whole holdout, for a caller who has them already. On a large
    base their total is exact, and a sample of customers says how it is spread over the weeks.
    """
    history, actual = split.calibration, actual_by_step(split)
    if forecast is None:
        forecast = fit.expected_purchases(history, split.weeks).to_numpy()
    total, weights = forecast @ history._weights, history._weights
    if len(history._patterns.states) > _MOST_STATES and total > 0:
        taken, times = _in_proportion(history, forecast)
        history, weights = history._take(taken), times * (total / _SAMPLED) / forecast[taken]
    outlook = fit._outlook(history)
    so_far = [(outlook.purchases(float(end)) * weights).sum() for end in actual.index[:-1]]
    return pd.DataFrame({"expected": np.maximum(np.diff([0.0, *so_far, total]), 0.0), "actual": actual})


def actual_by_step(split: Split) -> pd.Series:
    """Purchases in each week, the last of which may be short, or in each period."""
    calendar = split.calibration._calendar
    step = calendar.weeks if calendar else 1.0
    # A time at a step's end belongs to that step, however it was rounded.
    ends = np.minimum(step * np.arange(1, math.ceil(split.weeks / step - 1e-9) + 1), split.weeks)
    counts = np.bincount(np.searchsorted(ends, split._time - 1e-9), split._counts, len(ends))
    return pd.Series(counts.astype(np.float64), index=pd.Index(ends, name="weeks"), name="actual")


def tracking_error(expected: Floats, actual: Floats) -> float:
    """The absolute errors of the weeks, summed, over all actual purchases. A week without any does no harm."""
    return float(np.abs(expected - actual).sum() / actual.sum()) if actual.any() else math.nan


def _in_proportion(history: History, forecast: Floats) -> tuple[Ints, Ints]:
    """Customers at even steps of the summed forecast, with like histories side by side, and how often each is hit."""
    order = np.argsort(history._patterns.of_customer)
    summed = np.cumsum((forecast * history._weights)[order])
    marks = (np.arange(_SAMPLED) + 0.5) * (summed[-1] / _SAMPLED)
    return np.unique(order[np.searchsorted(summed, marks)], return_counts=True)
