"""A log of payments, from whose gaps the plans and the lapses are inferred."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from clvmodels.data.errors import DataError
from clvmodels.data.orders import DailyOrders
from clvmodels.data.subscriptions.billing import BILLING, DAYS, due
from clvmodels.data.subscriptions.spells import Exposure, Spells
from clvmodels.numerics.arrays import Bools, Floats, Ints

# An interval is a plan if this share of the gaps fits it.
_PLAN_SHARE = 0.05
# A renewal may come this share of its period early, and at most this share late.
_EARLY, _LATE = 0.25, 0.5
# Prices tell plans apart if each is this many times the last.
_PRICE_STEP = 2.5


@dataclass(frozen=True)
class Plans:
    """What a whole log says of its plans, by which any one customer's payments can be read.

    A payment that has no other near it could be of any plan. Unless its `prices` tell, each plan's first renewal is
    taken to be as likely as any other's (`renewing`), which gives the plans' `shares`. `late` is the share of renewals
    that come more than 0, 1, 2, … days after they are due.
    """

    intervals: tuple[int, ...]
    shares: tuple[float, ...]
    renewing: float
    grace: int
    late: tuple[float, ...]
    prices: tuple[float, ...] = ()

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "Plans":
        own: dict[str, Any] = {name: tuple(each) if isinstance(each, list) else each for name, each in record.items()}
        return cls(**own)


@dataclass(frozen=True, eq=False)
class Payments:
    """`stated` is each of the entries' interval, or −1. `plans`, if given, are used in place of the log's own."""

    orders: DailyOrders
    stated: Ints
    grace: int
    plans: Plans | None = None

    @property
    def ids(self) -> pd.Index:
        return self.orders.ids

    def payments(self) -> DailyOrders:
        return self.orders

    def plans_at(self, day: int) -> Plans:
        return self.plans or _infer(self._log(day), day, self.grace)

    def spells(self, day: int) -> Spells:
        plans = self.plans_at(day)
        log = self._log(day).without_extras(plans.intervals)
        link = log.links(plans.intervals, plans.grace)[0]
        follows = np.append(-1, link[:-1])
        plan = np.select([link >= 0, (known := _told(log, plans)) >= 0], [link, known], follows)
        first = np.flatnonzero((follows < 0) | (plan != follows))
        last = np.append(first[1:], len(link)) - 1
        subscription, interval = _alternatives(plan[first], plans.intervals)
        first, last = first[subscription], last[subscription]

        made, anchor, grace = last - first, log.day[last], _grace(interval, plans.grace)
        next_due = due(anchor, interval, 1)
        # A further payment within the period is a change of plan, and one after the grace a return.
        changed = log.has_next[last] & (log.next_day[last] <= next_due + grace)
        left = ~changed & (day > next_due + grace)
        undecided = (made > 0) & (due(log.day[np.maximum(last - 1, 0)], interval, 1) + grace >= day)
        weight = np.ones(len(first))
        if (unknown := plan[first] < 0).any():
            shares = np.bincount(plans.intervals, plans.shares, len(BILLING))[interval]
            chances = shares * np.where(left, 1 - plans.renewing, np.where(changed, 1e-6, 1.0)) + 1e-300
            weight = np.where(unknown, chances / np.bincount(subscription, chances)[subscription], 1.0)
        running = ~changed & ~left
        late = np.where(day >= next_due, np.array(plans.late)[np.clip(day - next_due, 0, plans.grace)], 1.0)
        zeros = np.zeros(len(first), dtype=np.int64)
        exposure = Exposure.of_renewals(zeros, made + (link[last] >= 0) - undecided, left)
        return Spells(
            log.customer[first],
            subscription,
            weight,
            interval,
            log.amount[last],
            log.day[first],
            anchor,
            zeros,
            made,
            running,
            running,
            late,
            exposure,
        )

    def _log(self, day: int) -> "_Log":
        orders = self.orders
        rows = orders.bought & (orders.day <= day)
        is_known = np.full(len(rows), orders.has_amounts) if orders.unknown is None else ~orders.unknown
        amounts = np.where(is_known, orders.spent, np.nan)
        return _Log(orders.customer[rows], orders.day[rows], amounts[rows], self.stated[rows])


@dataclass(frozen=True, eq=False)
class _Log:
    customer: Ints
    day: Ints
    amount: Floats
    stated: Ints

    @property
    def has_next(self) -> Bools:
        return np.append(np.diff(self.customer) == 0, False)

    @property
    def next_day(self) -> Ints:
        return np.roll(self.day, -1)

    def without_extras(self, intervals: tuple[int, ...]) -> "_Log":
        """A payment that comes too soon to be any plan's renewal is none."""
        soon = self.has_next & (self.next_day - self.day < (1 - _EARLY) * DAYS[min(intervals)])
        kept = ~np.roll(soon, 1) | (self.stated != np.roll(self.stated, 1))
        return _Log(*(each[kept] for each in vars(self).values()))

    def links(self, intervals: tuple[int, ...], grace: int) -> tuple[Ints, Ints]:
        """The interval at which the next payment renews each, or −1, and how many days late it does."""
        link, delay = np.full(len(self.day), -1), np.zeros(len(self.day), dtype=np.int64)
        for place in intervals:
            interval = np.full(len(self.day), place)
            late = self.next_day - due(self.day, interval, 1)
            fits = self.has_next & (late >= -_EARLY * DAYS[place]) & (late <= _grace(interval, grace))
            fits &= (self.stated < 0) | (self.stated == place)
            link[fits], delay[fits] = place, late[fits]
        return link, delay


def _infer(log: _Log, day: int, grace: int) -> Plans:
    if (log.stated >= 0).all():
        intervals = tuple(np.unique(log.stated).tolist())
    else:
        link, delay = log.links(tuple(range(len(BILLING))), grace)
        on_time = link[(link >= 0) & (np.abs(delay) <= np.where(link == 0, 1, 4))]
        counts = np.bincount(on_time, minlength=len(BILLING))
        # A rare interval is the returns of a shorter plan, but years are few beside months even where half pay by them.
        is_plan = (counts > 0) & (
            counts * np.maximum(DAYS / DAYS[1], 1) >= _PLAN_SHARE * log.has_next.sum() * np.where(DAYS[1] < DAYS, 2, 1)
        )
        intervals = tuple(np.flatnonzero(is_plan).tolist())
        if not intervals or 2 * counts[is_plan].sum() < log.has_next.sum():
            raise DataError(
                f"Most of the gaps between these payments are none of: a {', a '.join(BILLING)}. Set "
                "subscriptions.billing, or, if they are a shop's orders, leave out --subscriptions."
            )
    log = log.without_extras(intervals)
    link, delay = log.links(intervals, grace)
    opens = np.append(-1, link[:-1]) < 0
    renewed = []
    for place in intervals:
        interval = np.full(len(link), place)
        could = opens & (due(log.day, interval, 1) + _grace(interval, grace) < day)
        renewed.append(((link[could] == place).sum() + 0.5) / (could.sum() + 1))
    delays = delay[link >= 0]
    late = [((delays > days).sum() + 0.01) / (len(delays) + 1) for days in range(grace + 1)]
    prices = [pd.Series(log.amount[link == place]).median() for place in intervals]
    are_apart = len(prices) > 1 and all(0 < _PRICE_STEP * low <= high for low, high in pairwise(prices))
    shares = (np.array(renewed) / sum(renewed)).tolist()
    return Plans(
        intervals,
        tuple(shares),
        min(float(sum(renewed)), 0.99),
        grace,
        tuple(map(float, late)),
        tuple(map(float, prices)) * are_apart,
    )


def _told(log: _Log, plans: Plans) -> Ints:
    """The interval that a payment has by its own row, or by there being only one; or −1."""
    guess = np.full(len(log.day), plans.intervals[0] if len(plans.intervals) == 1 else -1)
    if plans.prices:
        paid = log.amount > 0
        guess[paid] = np.array(plans.intervals)[np.abs(np.log(log.amount[paid, None] / plans.prices)).argmin(axis=1)]
    return np.where(log.stated >= 0, log.stated, guess)


def _alternatives(plan: Ints, intervals: tuple[int, ...]) -> tuple[Ints, Ints]:
    """A row for each subscription whose plan is known, and one for each plan where it is not."""
    counts = np.where(plan < 0, len(intervals), 1)
    subscription = np.repeat(np.arange(len(plan)), counts)
    place = np.arange(len(subscription)) - (np.cumsum(counts) - counts)[subscription]
    return subscription, np.where(plan[subscription] < 0, np.array(intervals)[place], plan[subscription])


def _grace(interval: Ints, days: int) -> Ints:
    return np.asarray(np.minimum(days, _LATE * DAYS[interval]), dtype=np.int64)
