"""Forecasts that need no model, for the models to beat."""

import math

import numpy as np

from clvmodels.data.errors import DataError
from clvmodels.data.history import Split
from clvmodels.data.subscriptions.history import Subscriptions
from clvmodels.evaluation.holdout import judge, purchase_metrics, revenue_metrics, timing_metrics
from clvmodels.evaluation.metrics import auc
from clvmodels.evaluation.result import Result
from clvmodels.evaluation.tracking import actual_by_step, tracking_error
from clvmodels.models.spend.prices import Prices
from clvmodels.models.subscriptions.constant_churn import ConstantChurn
from clvmodels.numerics.arrays import Floats

# Someone who joined yesterday and came back today is not a daily buyer, and a few such forecasts would make the
# baseline trivial to beat. So no past is stretched to more than this many times its length.
_LONGEST_STRETCH = 4.0
_HIATUS_WEEKS = 26.0


def baselines(split: Split) -> list[Result]:
    """In `zero` nobody buys again, and in `past_rate` everyone keeps their rate of repeat purchases.

    In `hiatus` they keep it unless they have been silent for half a year (Wübben and von Wangenheim 2008).
    """
    nothing, none_of_sample = np.zeros(len(split.calibration)), np.zeros(len(split.sample.calibration))
    zero = timing_metrics(nothing, none_of_sample + split.weeks, split)
    if split.calibration.has_amounts:
        zero |= revenue_metrics(nothing, none_of_sample, split)
    kept = (_at_past_rate("past_rate", split, math.inf), _at_past_rate("hiatus", split, _HIATUS_WEEKS))
    return [_baseline("zero", nothing, zero, split), *kept, *_constant_churn(split)]


def _constant_churn(split: Split) -> list[Result]:
    if not isinstance(known := split.calibration, Subscriptions):
        return []
    try:
        fit = ConstantChurn().train(known)
    except DataError:
        return []
    expected, metrics = judge(fit, split, Prices.of(known) if known.has_amounts else None)
    return [Result(fit.name, "baseline", "", None, metrics, (expected - split.purchases.to_numpy()) ** 2)]


def _at_past_rate(name: str, split: Split, hiatus: float) -> Result:
    (purchases, revenue), (_, of_sample) = _carried_forward(split, hiatus), _carried_forward(split.sample, hiatus)
    own = {"auc": auc(purchases, split.purchases.to_numpy() > 0, split.calibration.weights)}
    if revenue is not None and of_sample is not None:
        own |= revenue_metrics(revenue, of_sample, split)
    return _baseline(name, purchases, own, split)


def _carried_forward(split: Split, hiatus: float) -> tuple[Floats, Floats | None]:
    """Purchases and revenue, which are nothing for those silent for more than `hiatus` weeks."""
    columns, periods = split.calibration.columns, split.calibration.periods
    age, recency = (columns[name] * (periods.weeks if periods else 1.0) for name in ("age", "recency"))
    stretch, revenue = split.weeks / np.maximum(age, split.weeks / _LONGEST_STRETCH), None
    stretch *= age - recency <= hiatus + 1e-9
    if split.calibration.has_amounts:
        revenue = np.where(columns["paid_days"] > 0, columns["paid_days"] * columns["order_value"], 0.0) * stretch
        if "unknown_days" in columns:
            revenue *= columns["frequency"] / np.maximum(split.calibration.known_repeats, 1.0)
    return columns["frequency"] * stretch, revenue


def _baseline(name: str, purchases: Floats, own: dict[str, float], split: Split) -> Result:
    actual, weights = actual_by_step(split), split.calibration.weights
    expected = purchases @ weights * np.diff(actual.index.to_numpy(), prepend=0.0) / split.weeks
    metrics = purchase_metrics(purchases, split) | {"tracking_error": tracking_error(expected, actual.to_numpy())} | own
    return Result(name, "baseline", "", None, metrics, (purchases - split.purchases.to_numpy()) ** 2)
