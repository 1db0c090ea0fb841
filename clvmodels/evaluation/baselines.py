"""Forecasts that need no model, for the models to beat."""

import numpy as np

from clvmodels.data.history import Split
from clvmodels.evaluation.holdout import purchase_metrics, revenue_metrics, timing_metrics
from clvmodels.evaluation.metrics import auc
from clvmodels.evaluation.result import Result
from clvmodels.evaluation.tracking import actual_by_step, tracking_error
from clvmodels.numerics.arrays import Floats

# Someone who joined yesterday and came back today is not a daily buyer, and a few such forecasts would make the
# baseline trivial to beat. So no past is stretched to more than this many times its length.
_LONGEST_STRETCH = 4.0


def baselines(split: Split) -> list[Result]:
    """`zero`, in which nobody buys again, and `past_rate`, in which everyone keeps their rate of repeat purchases."""
    (purchases, revenue), (_, of_sample) = _carried_forward(split), _carried_forward(split.sample)
    nothing, none_of_sample = np.zeros(len(purchases)), np.zeros(len(split.sample.calibration))
    zero = timing_metrics(nothing, none_of_sample + split.weeks, split)
    past = {"auc": auc(purchases, split.purchases.to_numpy() > 0, split.calibration.weights)}
    if revenue is not None and of_sample is not None:
        zero |= revenue_metrics(nothing, none_of_sample, split)
        past |= revenue_metrics(revenue, of_sample, split)
    return [_baseline("zero", nothing, zero, split), _baseline("past_rate", purchases, past, split)]


def _carried_forward(split: Split) -> tuple[Floats, Floats | None]:
    """Purchases and revenue."""
    columns, periods = split.calibration.columns, split.calibration.periods
    age = columns["age"] * (periods.weeks if periods else 1.0)
    stretch, revenue = split.weeks / np.maximum(age, split.weeks / _LONGEST_STRETCH), None
    if split.calibration.has_amounts:
        revenue = np.where(columns["paid_days"] > 0, columns["paid_days"] * columns["order_value"], 0.0) * stretch
    return columns["frequency"] * stretch, revenue


def _baseline(name: str, purchases: Floats, own: dict[str, float], split: Split) -> Result:
    actual, weights = actual_by_step(split), split.calibration.weights
    expected = purchases @ weights * np.diff(actual.index.to_numpy(), prepend=0.0) / split.weeks
    metrics = purchase_metrics(purchases, split) | {"tracking_error": tracking_error(expected, actual.to_numpy())} | own
    return Result(name, "baseline", "", None, metrics, (purchases - split.purchases.to_numpy()) ** 2)
