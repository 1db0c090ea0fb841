"""Subscribers' payments ahead. Each is due on a known day, and is made if the subscription has lasted until then."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from clvmodels.data.groups import distinct_rows
from clvmodels.data.spans import DAYS_PER_WEEK, whole_days
from clvmodels.data.subscriptions.billing import DAYS, due, renewals_by
from clvmodels.data.subscriptions.spells import Spells
from clvmodels.forecast.forecast import DailyForecast
from clvmodels.models.subscriptions.survival import Survival
from clvmodels.numerics.arrays import Floats, Ints

# A lifetime's payments are summed until the discount leaves e^−25 of one, or for this many periods.
_DISCOUNTED_AWAY, _MOST_PERIODS = 25.0, 500_000
# Beyond this many, the traits' factors are rounded to a hundredth in their logarithm.
_MOST_FACTORS, _FACTOR_STEP = 200, 0.01


@dataclass(frozen=True, eq=False)
class PaymentForecast(DailyForecast):
    """`spells` are the running ones, and `factor` is each one's on its risk. `end` is None if they have no dates.

    If subscriptions end on `any_day`, to have lasted a part of a period counts. `worth` multiplies a spell's payments.
    """

    customers: int
    spells: Spells
    curves: Mapping[int, Survival]
    factor: Floats
    end: int | None
    any_day: bool
    worth: Floats | float = 1.0

    def p_alive(self) -> Floats:
        return self._either(np.where(self.spells.late < 1, self._next_chance, 1.0))

    def purchases(self, horizon: float, discount: float = 0.0) -> Floats:
        spells, payments = self.spells, np.zeros(len(self.spells))
        counts = None if math.isinf(horizon) else self._counts(horizon * DAYS_PER_WEEK)
        for rows, curve, factor in self._alike:
            rate, first = discount * DAYS[spells.interval[rows[0]]] / DAYS_PER_WEEK, spells.made[rows] + 1
            ahead = (
                np.full(len(rows), min(math.ceil(_DISCOUNTED_AWAY / rate), _MOST_PERIODS))
                if counts is None
                else counts[rows]
            )
            times = np.arange((first + ahead).max() + 1.0)
            # The logarithm of all the discounted payments from each renewal on.
            rest = np.logaddexp.accumulate((curve.log(times, factor) - rate * times)[::-1])[::-1]
            payments[rows] = np.exp(rest[first] + rate * first - self._given[rows]) * -np.expm1(
                rest[first + ahead] - rest[first]
            )
        payments *= np.exp(-discount * self._wait_days / DAYS_PER_WEEK) * spells.renews * spells.weight * self.worth
        return np.bincount(spells.customer, payments, self.customers).astype(np.float64)

    def p_purchase(self, horizon: float) -> Floats:
        return self._either(self._next_chance * (self._counts(horizon * DAYS_PER_WEEK) > 0))

    def arrival(self, customers: Ints, days: Floats) -> Floats:
        within = np.zeros(self.customers)
        within[customers] = days
        return self._either(self._next_chance * (self._wait_days <= within[self.spells.customer]))[customers]

    def wait(self, horizon: float) -> Floats:
        """For several subscriptions, as if the payment came when the earliest is due."""
        first = np.full(self.customers, horizon)
        np.minimum.at(
            first, self.spells.customer, np.where(self.spells.renews, self._wait_days / DAYS_PER_WEEK, horizon)
        )
        return np.asarray(horizon - self.p_purchase(horizon) * (horizon - first))

    def at_least(self, horizon: float, customers: Ints) -> Floats:
        place = np.full(self.customers, -1)
        place[customers] = np.arange(len(customers))
        rows = np.flatnonzero((place[self.spells.customer] >= 0) & self.spells.renews)
        some = PaymentForecast(
            self.customers, self.spells.only(rows), self.curves, self.factor[rows], self.end, self.any_day
        )
        return some.tails(horizon, place, len(customers))

    def tails(self, horizon: float, place: Ints, size: int) -> Floats:
        """`place` is each customer's row. A subscription's plans are alternatives; subscriptions are independent."""
        spells, counts = self.spells, self._counts(horizon * DAYS_PER_WEEK)
        subscription, example = distinct_rows(spells.subscription) if len(spells) else (counts, counts)
        row, most = place[spells.customer[example]], np.zeros(len(example), dtype=np.int64)
        np.maximum.at(most, subscription, counts)
        steps = np.arange(int(np.bincount(row, most, size).max()) + 2)
        own = np.zeros((len(example), len(steps)))
        for rows, curve, factor in self._alike:
            logs = curve.log(np.arange(spells.made[rows].max() + len(steps) + 0.0), factor)
            chances = np.exp(np.minimum(logs[spells.made[rows, None] + steps] - self._given[rows, None], 0.0))
            np.add.at(own, subscription[rows], chances * (steps <= counts[rows, None]) * spells.weight[rows, None])
        own[:, 0] = 1.0
        tails = np.tile((steps == 0).astype(np.float64), (size, 1))
        is_alone = np.bincount(row, minlength=size)[row] == 1
        tails[row[is_alone]] = own[is_alone]
        for each in np.flatnonzero(~is_alone):
            chances = np.convolve(*(-np.diff(one, append=0.0) for one in (tails[row[each]], own[each])))
            tails[row[each]] = np.cumsum(chances[::-1])[::-1][: len(steps)]
        return tails.clip(0.0, 1.0)

    def _either(self, chances: Floats) -> Floats:
        if not len(self.spells):
            return np.zeros(self.customers)
        subscription, example = self._subscriptions
        none = np.ones(self.customers)
        np.multiply.at(
            none, self.spells.customer[example], 1 - np.bincount(subscription, chances * self.spells.weight).clip(0, 1)
        )
        return 1 - none

    def _counts(self, days: float) -> Ints:
        """The renewals that fall due within so many days. Without dates, one at the very end is the next span's."""
        spells = self.spells
        if spells.anchor is None or self.end is None:
            return np.asarray(np.maximum(np.ceil(days / DAYS[spells.interval] - 1e-9) - 1, 0), dtype=np.int64)
        whole = whole_days(days / DAYS_PER_WEEK)
        return (renewals_by(spells.anchor, spells.interval, self.end + whole) - spells.own) * (whole > 0)

    @cached_property
    def _subscriptions(self) -> tuple[Ints, Ints]:
        return distinct_rows(self.spells.subscription)

    @cached_property
    def _wait_days(self) -> Floats:
        spells = self.spells
        if spells.anchor is None or self.end is None:
            return DAYS[spells.interval]
        return np.maximum(due(spells.anchor, spells.interval, spells.own + 1) - self.end, 1).astype(np.float64)

    @cached_property
    def _alike(self) -> list[tuple[Ints, Survival, float]]:
        return list(self._by_curve()) if len(self.spells) else []

    def _by_curve(self) -> Iterator[tuple[Ints, Survival, float]]:
        factor = self.factor
        if len(np.unique(factor)) > _MOST_FACTORS:
            factor = np.exp(np.round(np.log(factor) / _FACTOR_STEP) * _FACTOR_STEP)
        kind, example = distinct_rows(self.spells.interval, factor)
        for rows, one in zip(
            np.split(np.argsort(kind, kind="stable"), np.cumsum(np.bincount(kind))[:-1]), example, strict=True
        ):
            yield rows, self.curves[int(self.spells.interval[one])], float(factor[one])

    def _log_survival(self, times: Floats) -> Floats:
        logs = np.empty(len(times))
        for rows, curve, factor in self._alike:
            distinct, place = np.unique(times[rows], return_inverse=True)
            logs[rows] = curve.log(distinct, factor)[place]
        return logs

    @cached_property
    def _given(self) -> Floats:
        """The logarithm by which survival is divided: that of what is known of each spell."""
        spells, times = self.spells, self.spells.made.astype(np.float64)
        if self.any_day and spells.anchor is not None and self.end is not None:
            begins, ends = (due(spells.anchor, spells.interval, spells.own + more) for more in (0, 1))
            times += (self.end - begins) / (ends - begins)
        known = self._log_survival(times)
        if not (spells.late < 1).any():
            return known
        stays = np.exp(self._log_survival(spells.made.astype(np.float64) + 1) - known)
        return np.asarray(known + np.log(stays + (1 - stays) / spells.late))

    @cached_property
    def _next_chance(self) -> Floats:
        return np.exp(self._log_survival(self.spells.made.astype(np.float64) + 1) - self._given) * self.spells.renews
