"""Orders as one entry for each customer and day, and what they come to at a cut-off."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from clvmodels.numerics.arrays import Bools, Floats, Ints
from clvmodels.numerics.compiling import kernel


@dataclass(frozen=True, eq=False)
class Purchases:
    """Purchase days, sorted by customer and day. `customer` counts from 0 along `ids`; days count from 1970.

    `place` is where each customer stands among those of the orders that these came from. `unknown` marks the days, if
    there are any, whose amount was not given. Their `amount` is 0, so that sums and tests for a paid order skip them.
    """

    ids: pd.Index
    customer: Ints
    day: Ints
    amount: Floats | None
    place: Ints
    unknown: Bools | None = None

    @cached_property
    def starts(self) -> Ints:
        """Where each customer's days begin, and then the number of days."""
        return np.concatenate([[0], np.cumsum(np.bincount(self.customer, minlength=len(self.ids)))])

    def take(self, customers: Ints) -> "Purchases":
        entries, customer = _entries_of(self.starts[customers], self.starts[customers + 1])
        return replace(self.only(entries), ids=self.ids[customers], customer=customer, place=np.arange(len(customers)))

    def only(self, entries: Ints | Bools) -> "Purchases":
        amount = None if self.amount is None else self.amount[entries]
        unknown = None if self.unknown is None else self.unknown[entries]
        return replace(self, customer=self.customer[entries], day=self.day[entries], amount=amount, unknown=unknown)

    def known_days(self) -> Ints:
        """By customer, how many purchases have a known amount."""
        if self.unknown is None:
            return np.diff(self.starts)
        return np.bincount(self.customer[~self.unknown], minlength=len(self.ids))

    def estimated_amounts(self) -> Floats | None:
        """For judging forecasts of revenue: an unknown amount is the mean of that customer's known ones, if any.

        It rests on no other customer, so that the parts of a base add up.
        """
        if self.amount is None or self.unknown is None:
            return self.amount
        means = np.add.reduceat(self.amount, self.starts[:-1]) / np.maximum(self.known_days(), 1)
        return np.where(self.unknown, means[self.customer], self.amount)


@dataclass(frozen=True, eq=False)
class DailyOrders:
    """Refunds stay apart from purchases, so that one dated after a cut-off changes nothing before it."""

    ids: pd.Index
    customer: Ints
    day: Ints
    bought: Bools
    spent: Floats
    refunded: Floats
    has_amounts: bool
    # The days with an order of unknown amount, and no other that was paid for.
    unknown: Bools | None = None

    @classmethod
    def of(cls, ids: pd.Index, customer: Ints, day: Ints, amount: Floats | None) -> "DailyOrders":
        """An amount of NaN is a purchase whose amount is not known."""
        amounts = np.zeros(len(day)) if amount is None else amount
        missing = np.flatnonzero(np.isnan(amounts))
        entries = _merge_days(*_in_order(len(ids), customer, day, np.nan_to_num(amounts) if len(missing) else amounts))
        orders = cls(ids, *entries, has_amounts=amount is not None)
        if not len(missing):
            return orders
        span, unknown = np.ptp(day) + 1, np.zeros(len(orders.day), dtype=bool)
        unknown[np.searchsorted(orders.customer * span + orders.day, customer[missing] * span + day[missing])] = True
        return replace(orders, unknown=unknown & (orders.spent == 0))

    def until(self, last_day: int) -> Purchases:
        """The purchases up to a day, net of the refunds up to that day."""
        kept = self.bought & (self.day <= last_day)
        customer = self.customer[kept]
        present = np.bincount(customer, minlength=len(self.ids)) > 0
        amount = None
        if self.has_amounts:
            amount = _net(self.customer, self.day, self.spent, self.refunded, last_day)[kept]
        unknown = None if self.unknown is None else self.unknown[kept]
        if present.all():
            return Purchases(self.ids, customer, self.day[kept], amount, np.arange(len(present)), unknown)
        place = np.flatnonzero(present)
        return Purchases(self.ids[present], (np.cumsum(present) - 1)[customer], self.day[kept], amount, place, unknown)

    def take(self, customers: Ints) -> "DailyOrders":
        entries, customer = _entries_of(*np.searchsorted(self.customer, [customers, customers + 1]))
        own = self.day[entries], self.bought[entries], self.spent[entries], self.refunded[entries]
        unknown = None if self.unknown is None else self.unknown[entries]
        return DailyOrders(self.ids[customers], customer, *own, self.has_amounts, unknown)


def _entries_of(starts: Ints, stops: Ints) -> tuple[Ints, Ints]:
    """Several ranges end to end, and which of them each entry is from."""
    lengths = stops - starts
    owner = np.repeat(np.arange(len(starts)), lengths)
    return np.arange(len(owner)) + (stops - np.cumsum(lengths))[owner], owner


def _in_order(customers: int, customer: Ints, day: Ints, amount: Floats) -> tuple[Ints, Ints, Floats]:
    """Copies, sorted by customer, day and amount. A day's sum must not depend on the order of the rows."""
    counts, days, amounts = np.bincount(customer, minlength=customers), np.empty_like(day), np.empty_like(amount)
    _deal_and_sort(customer, day, amount, np.cumsum(counts) - counts, days, amounts)
    return np.repeat(np.arange(customers), counts), days, amounts


@kernel
def _deal_and_sort(customer: Ints, day: Ints, amount: Floats, free: Ints, days: Ints, amounts: Floats) -> None:
    """`free` is where each customer's rows begin. Shell's sort is quick on few or sorted rows, and to compile."""
    for row in range(len(customer)):
        at = free[customer[row]]
        days[at], amounts[at], free[customer[row]] = day[row], amount[row], at + 1
    start = 0
    for own in range(len(free)):
        stop, gap = free[own], 1
        while gap < (stop - start) // 9:
            gap = 3 * gap + 1
        while gap:
            for row in range(start + gap, stop):
                at, when, worth = row, days[row], amounts[row]
                while at - gap >= start and (
                    days[at - gap] > when or (days[at - gap] == when and amounts[at - gap] > worth)
                ):
                    days[at], amounts[at], at = days[at - gap], amounts[at - gap], at - gap
                days[at], amounts[at] = when, worth
            gap //= 3
        start = stop


def _merge_days(customer: Ints, day: Ints, amount: Floats) -> tuple[Ints, Ints, Bools, Floats, Floats]:
    """Overwrites its arguments."""
    bought, spent, refunded = np.zeros(len(day), dtype=bool), np.zeros(len(day)), np.zeros(len(day))
    entries = _fill_days(customer, day, amount, bought, spent, refunded)
    return customer[:entries], day[:entries], bought[:entries], spent[:entries], refunded[:entries]


@kernel
def _fill_days(customer: Ints, day: Ints, amount: Floats, bought: Bools, spent: Floats, refunded: Floats) -> int:
    entry = 0
    for row in range(len(day)):
        entry += customer[row] != customer[entry] or day[row] != day[entry]
        customer[entry], day[entry] = customer[row], day[row]
        if amount[row] < 0:
            refunded[entry] -= amount[row]
        else:
            bought[entry] = True
            spent[entry] += amount[row]
    return min(entry + 1, len(day))


@kernel
def _net(customer: Ints, day: Ints, spent: Floats, refunded: Floats, last_day: int) -> Floats:
    """Going back in time, carry each refund to the newest purchases that it has not yet emptied."""
    net = spent.copy()
    owed = 0.0
    for entry in range(len(day) - 1, -1, -1):
        if entry + 1 < len(day) and customer[entry] != customer[entry + 1]:
            owed = 0.0
        if day[entry] > last_day:
            continue
        owed += refunded[entry]
        if owed > 0:
            taken = min(owed, spent[entry])
            owed -= taken
            left = spent[entry] - taken
            # A refund in full may leave rounding dust, which the spend model would read as a tiny order.
            net[entry] = left if left > 1e-11 * spent[entry] else 0.0
    return net
