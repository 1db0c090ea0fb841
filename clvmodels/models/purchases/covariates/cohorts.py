"""Cohorts as covariates, in the ways of Fader and Hardie's course: a trend with acquisition date, or regimes."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from clvmodels.data.feature_choice import check_column
from clvmodels.data.features import ACQUISITION, SHRINKING_PRIOR, Feature, features_of
from clvmodels.data.frames import date_of
from clvmodels.data.groups import by_customer, check_join
from clvmodels.data.history import History
from clvmodels.data.periods import Periods
from clvmodels.data.spans import WEEKS_PER_YEAR
from clvmodels.forecast.abilities import REGIMES, TREND
from clvmodels.numerics.arrays import Floats, Ints

# Given each customer's cohort, makes a function from each cohort's (ln buying, ln dropout) factors to the
# log-likelihood's derivatives in them.
Gradient = Callable[[Ints], Callable[[Floats], Floats]]

_SMALLEST_REGIME = 50
_OPENING_DAYS = 30
_OPENING_SURGE = 1.5


def cohort_features(history: History, way: str, period: str, gradient_for: Gradient) -> tuple[Feature, ...]:
    """`way` is a trend, regimes, or the trait whose values are the cohorts."""
    if way not in (TREND, REGIMES):
        check_column(way, history.covariates.columns("customers"), ["customers"])
        check_join(history, history.covariates.column("customers", way).index, "customers")
        return tuple(features_of(by_customer(history, "customers", way), "customers", history.weights, SHRINKING_PRIOR))
    days, periods = by_customer(history, ACQUISITION, ACQUISITION), Periods(period)
    opening = _opening_end(history)
    features = (_trend if way == TREND else _regimes)(history, periods, opening, gradient_for)
    measured = [feature.measured(days, history.weights) for feature in features]
    return tuple(feature for feature in measured if feature.reach > 0)


def _opening_end(history: History) -> int | None:
    """The last day of the log's first month, if far more customers appear in it than in the months that follow.

    Those are mostly not new: they were customers before the log began.
    """
    days = history.joining_days
    arrivals = np.bincount((days - days.min()) // _OPENING_DAYS, weights=history.weights)[:7]
    surge = len(arrivals) >= 4 and arrivals[0] > _OPENING_SURGE * np.median(arrivals[1:])
    return int(days.min()) + _OPENING_DAYS - 1 if surge else None


def _span(first: int | None, last: int | None, label: str = "") -> Feature:
    ends = [f"{word} {date_of(day):%Y-%m-%d}" for word, day in (("from", first), ("to", last)) if day is not None]
    label = label or " ".join(["acquired", *ends])
    return Feature(label, ACQUISITION, ACQUISITION, "span", low=first, high=last, prior=SHRINKING_PRIOR)


def _opening(last: int) -> Feature:
    return _span(None, last, "there when the log began")


def _trend(history: History, periods: Periods, opening: int | None, gradient_for: Gradient) -> list[Feature]:
    """Customers acquired after the fit are taken to be like the last cohort."""
    numbers = periods.number(history.joining_days)
    centre = float(np.average(numbers, weights=history.weights)) * periods.weeks / WEEKS_PER_YEAR
    trend = Feature("acquired a year later", ACQUISITION, ACQUISITION, "trend", periods.period, centre=centre)
    trend = replace(trend, low=int(numbers.min()), high=int(numbers.max()))
    return [trend, *([] if opening is None else [_opening(opening)])]


def _regimes(history: History, periods: Periods, opening: int | None, gradient_for: Gradient) -> list[Feature]:
    """The split into neighbouring cohorts with the best BIC, under a quadratic likeness of each cohort's likelihood."""
    days = history.joining_days
    closing = periods.last_day(periods.number(days))
    cohort, last_days = pd.factorize(closing if opening is None else np.where(days <= opening, opening, closing), True)
    count, at = len(last_days), gradient_for(cohort)
    gradient = at(np.zeros((count, 2)))
    information = np.stack([(gradient - at(np.tile(1e-5 * step, (count, 1)))) / 1e-5 for step in np.eye(2)], axis=1)
    sums = [
        np.concatenate([np.zeros((1, *values.shape[1:])), np.cumsum(values, axis=0)])
        for values in (gradient, information, np.bincount(cohort, weights=history.weights))
    ]
    # A regime costs its two effects and its first date.
    cost = 1.5 * math.log(history.weights.sum())
    best, begins = np.zeros(count + 1), np.zeros(count + 1, dtype=np.int64)
    for stop in range(1, count + 1):
        slope, curvature, size = (values[stop] - values[:stop] for values in sums)
        values, vectors = np.linalg.eigh(curvature)
        gain = (np.einsum("nij,ni->nj", vectors, slope) ** 2 / (np.abs(values) + SHRINKING_PRIOR)).sum(axis=1) / 2
        totals = np.where(size >= _SMALLEST_REGIME, best[:stop] + gain - cost, -np.inf)
        begins[stop], best[stop] = totals.argmax(), totals.max()
    cuts: list[int] = []
    while count := int(begins[count]):
        cuts.insert(0, int(last_days[count - 1]))
    firsts, lasts = [None, *(cut + 1 for cut in cuts)], [*cuts, None]
    return [
        _opening(last) if last is not None and last == opening else _span(first, last)
        for first, last in zip(firsts, lasts, strict=True)
    ]


def newest(feature: Feature) -> float:
    """Its value for a customer about to be acquired, whose traits are not known."""
    return float(feature.values(pd.Series([10**6]))[0]) if feature.source == ACQUISITION else feature.mean
