"""Forecasts that need no model, for the models to beat."""

import numpy as np

from clvmodels.evaluation.candidate import Candidate
from clvmodels.evaluation.holdout import purchase_metrics, revenue_metrics, timing_metrics
from clvmodels.evaluation.metrics import auc
from clvmodels.evaluation.tracking import actual_by_step, tracking_error
from clvmodels.histories.history import Split
from clvmodels.numerics.arrays import Floats

# Someone who joined yesterday and came back today is not a daily buyer, and a few such forecasts would make the
# baseline trivial to beat. So no past is stretched to more than this many times its length.
_LONGEST_STRETCH = 4.0


def baselines(split: Split) -> list[Candidate]:
    """`zero`, in which nobody buys again, and `past_rate`, in which everyone keeps their rate of repeat purchases."""
    columns, nothing = split.calibration._columns, np.zeros(len(split.calibration))
    calendar = split.calibration._calendar
    age = columns["age"] * (calendar.weeks if calendar else 1.0)
    stretch = split.weeks / np.maximum(age, split.weeks / _LONGEST_STRETCH)
    purchases, revenue = columns["frequency"] * stretch, None
    if split.calibration.has_amounts:
        revenue = np.where(columns["paid_days"] > 0, columns["paid_days"] * columns["order_value"], 0.0) * stretch
    never = timing_metrics(nothing, nothing + split.weeks, split)
    return [
        _baseline("zero", nothing, None if revenue is None else nothing, never, split),
        _baseline("past_rate", purchases, revenue, {"auc": auc(purchases, split.purchases.to_numpy() > 0)}, split),
    ]


def _baseline(name: str, purchases: Floats, revenue: Floats | None, own: dict[str, float], split: Split) -> Candidate:
    actual = actual_by_step(split)
    expected = purchases.sum() * np.diff(actual.index.to_numpy(), prepend=0.0) / split.weeks
    metrics = purchase_metrics(purchases, split) | {"tracking_error": tracking_error(expected, actual.to_numpy())} | own
    if revenue is not None:
        metrics |= revenue_metrics(revenue, split)
    return Candidate(name, "baseline", "", None, metrics, (purchases - split.purchases.to_numpy()) ** 2)
