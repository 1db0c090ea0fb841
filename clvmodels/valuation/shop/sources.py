"""Purchases and revenue over the days ahead, from each of a shop's sources."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.interpolate import PchipInterpolator

from clvmodels.data.frames import day_of
from clvmodels.data.history import History
from clvmodels.data.spans import DAYS_PER_WEEK
from clvmodels.forecast.model import PurchaseFit
from clvmodels.forecast.order_values import OrderValues
from clvmodels.forecast.questions import new_customer
from clvmodels.forecast.season import FLAT
from clvmodels.numerics.arrays import Floats
from clvmodels.numerics.sampling import random_rows
from clvmodels.valuation.shop.acquisition import project
from clvmodels.valuation.valuation import Valuation

# The half-life of the orders that say what a first order, or a guest's, is now worth.
_PRICE_DAYS = 91
_CURVE_POINTS, _RETURNING_SAMPLE = 14, 200


def purchases_by(fit: PurchaseFit, history: History, days: Floats) -> Floats:
    """By each of so many days ahead, and by customer. A period's purchases are spread evenly over its days."""
    forecast, weeks = fit.forecast(history), days / DAYS_PER_WEEK
    if (periods := fit.model.periods) is None:
        return np.array([forecast.purchases(float(end)) for end in weeks])
    whole, part = np.divmod(weeks / periods.weeks, 1.0)
    ends = {
        count: forecast.purchases(count * periods.weeks) if count else np.zeros(len(history))
        for count in {*whole.tolist(), *(whole + 1).tolist()}
    }
    return np.array([(1 - p) * ends[n] + p * ends[n + 1] for n, p in zip(whole.tolist(), part, strict=True)])


@dataclass(frozen=True, eq=False)
class NewCustomers:
    """Each array is by day ahead, or by day of age. Amounts are 0 if there are none."""

    joiners: Floats
    repeats_at_age: Floats
    pace: Floats
    first_order: float
    repeat_order: float

    @classmethod
    def of(cls, valuation: Valuation, sample: History, daily: pd.DataFrame, days: int) -> "NewCustomers":
        """`daily` has the whole base's `joiners` and their `first_revenue`."""
        start, end = day_of(sample.opening), sample.end_day
        past = daily.reindex(range(start, end + 1), fill_value=0)
        counts, pace = past["joiners"].to_numpy(np.float64), _pace(valuation, start, end + days)
        joiners = project(counts, pace, _returning(valuation.purchases.classic, sample, len(pace)))
        fit, spend = valuation.purchases.for_new_customer(), valuation.spend and valuation.spend.for_new_customer()
        repeats = _daily(
            lambda ages: purchases_by(fit, new_customer(), ages)[:, 0], days, not fit.model.needs.subscriptions
        )
        span = max(days / DAYS_PER_WEEK, fit.model.periods.weeks if fit.model.periods else 0)
        price = OrderValues.of(fit, spend, new_customer()).means(fit.forecast(new_customer()).purchases(span), span)[0]
        first = _recent_price(past["first_revenue"].to_numpy(), counts)
        return cls(joiners, np.append(0.0, repeats[:-1]), pace[len(counts) :], first, float(np.nan_to_num(price)))

    def sales(self) -> Floats:
        """Purchases and revenue by day."""
        joiners = self.joiners
        repeats = np.convolve(joiners, self.repeats_at_age)[: len(joiners)] * self.pace
        return np.array([joiners + repeats, self.first_order * joiners + self.repeat_order * repeats])


def guest_sales(valuation: Valuation, guests: pd.DataFrame | None, sample: History, days: int) -> Floats:
    """Purchases and revenue by day ahead. `guests` has both by the days behind."""
    if guests is None:
        return np.zeros((2, days))
    start, end = day_of(sample.opening), sample.end_day
    counts, revenue = guests.reindex(range(start, end + 1), fill_value=0)[["purchases", "revenue"]].to_numpy(float).T
    purchases = project(counts, _pace(valuation, start, end + days))
    return np.array([purchases, purchases * _recent_price(revenue, counts)])


def _pace(valuation: Valuation, first: int, last: int) -> Floats:
    return np.diff((valuation.purchases.model.clock or FLAT).weeks_at(np.arange(first, last + 2.0))) * DAYS_PER_WEEK


def _recent_price(revenue: Floats, counts: Floats) -> float:
    weights = 0.5 ** (np.arange(len(counts))[::-1] / _PRICE_DAYS)
    return max(float(weights @ revenue / (weights @ counts)), 0.0) if weights @ counts > 0 else 0.0


def _returning(fit: PurchaseFit, sample: History, days: int) -> Floats | None:
    """Those who were customers when the log began are taken to have returned as today's customers will."""
    if fit.model.periods or fit.model.needs.subscriptions:
        return None
    some = sample.take(random_rows(len(sample), _RETURNING_SAMPLE))
    forecast = fit.forecast(some)
    return _daily(lambda ends: np.array([forecast.arrival_by(end / DAYS_PER_WEEK).sum() for end in ends]), days)


def _daily(so_far: Callable[[Floats], Floats], days: int, is_smooth: bool = True) -> Floats:
    """What a rising curve gains on each day. A smooth one is asked about only a few."""
    if not is_smooth:
        return np.diff(so_far(np.arange(days + 1.0)))
    ends = np.unique(np.geomspace(1, max(days, 2), max(_CURVE_POINTS, math.ceil(days / 91))).round())
    curve = PchipInterpolator(np.append(0, ends), np.append(0, np.maximum.accumulate(so_far(ends))))
    gains: Floats = np.maximum(np.diff(curve(np.arange(days + 1))), 0.0)
    return gains
