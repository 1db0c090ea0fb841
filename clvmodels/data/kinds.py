"""The kinds of history: what each knows of its customers beyond their summaries. Days count from 1970."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from clvmodels.data.errors import DataError
from clvmodels.data.orders import DailyOrders, Purchases
from clvmodels.data.sums import OrderValueMoments, PurchaseTimes
from clvmodels.numerics.arrays import Floats, Ints

NO_DATES = "A history made from summaries has no dates. Use History.from_orders for this."


@dataclass(frozen=True, eq=False)
class Summaries:
    """Nothing more is known. Where a method takes `frequency` and `weights`, they are by row."""

    def take(self, rows: Ints) -> "Summaries":
        return self

    def ends(self, rows: int) -> Ints:
        """The day up to which each row was observed."""
        raise DataError(NO_DATES)

    def customer_ids(self, rows: pd.Index) -> pd.Index:
        """Whose each row is."""
        return rows

    def log_gaps(self, reading: Floats, origin: int, frequency: Floats, weights: Floats) -> Floats | None:
        """The sums of the gaps' logarithms, on a clock with this reading on each day from `origin`."""
        return None

    def summed_at_repeats(self, of_day: Callable[[Ints], Floats], frequency: Floats, weights: Floats) -> Floats:
        """A function of the day, summed over each row's repeat purchases."""
        raise DataError(NO_DATES)


@dataclass(frozen=True, eq=False)
class DatedSummaries(Summaries):
    """Summaries that all end on one known day."""

    end: int

    def take(self, rows: Ints) -> "DatedSummaries":
        return DatedSummaries(self.end)

    def ends(self, rows: int) -> Ints:
        return np.full(rows, self.end)


@dataclass(frozen=True, eq=False)
class DatedPurchases(DatedSummaries):
    """Every purchase up to the end, and the orders from which those at an earlier date can be made."""

    orders: DailyOrders
    purchases: Purchases

    def take(self, rows: Ints) -> "DatedPurchases":
        return DatedPurchases(self.end, self.orders.take(self.purchases.place[rows]), self.purchases.take(rows))

    @cached_property
    def purchase_times(self) -> PurchaseTimes:
        return PurchaseTimes.of(self.purchases, self.end)

    def log_gaps(self, reading: Floats, origin: int, frequency: Floats, weights: Floats) -> Floats:
        gaps, first = np.diff(reading[self.purchases.day - origin], prepend=0.0), self.purchases.starts[:-1]
        gaps[first] = 1.0
        return np.add.reduceat(np.log(gaps), first)

    def summed_at_repeats(self, of_day: Callable[[Ints], Floats], frequency: Floats, weights: Floats) -> Floats:
        values, first = of_day(self.purchases.day), self.purchases.starts[:-1]
        values[first] = 0.0
        return np.add.reduceat(values, first)


@dataclass(frozen=True, eq=False)
class MergedSums(DatedSummaries):
    """A row stands for all the customers who did the same, so sums over purchases are right only in total.

    `first_orders` is the total amount of the customers' first purchases, but for `unknown_firsts` that have none.
    """

    purchase_times: PurchaseTimes
    order_values: OrderValueMoments | None
    first_orders: float
    unknown_firsts: float = 0.0

    @classmethod
    def joined(cls, parts: Sequence["MergedSums"]) -> "MergedSums":
        values = [part.order_values for part in parts if part.order_values is not None]
        return cls(
            parts[0].end,
            PurchaseTimes.joined([part.purchase_times for part in parts]),
            OrderValueMoments.joined(values) if values else None,
            sum(part.first_orders for part in parts),
            sum(part.unknown_firsts for part in parts),
        )

    def log_gaps(self, reading: Floats, origin: int, frequency: Floats, weights: Floats) -> Floats:
        total = self.purchase_times.log_gaps(reading, origin)
        return frequency * (total / max(float(frequency @ weights), 1.0))

    def summed_at_repeats(self, of_day: Callable[[Ints], Floats], frequency: Floats, weights: Floats) -> Floats:
        gaps = self.purchase_times.gaps
        total = float(of_day(gaps.keys["to"].astype(np.int64)) @ gaps.sums["purchases"])
        return frequency * (total / max(float(frequency @ weights), 1.0))


@dataclass(frozen=True, eq=False)
class CustomerPath(Summaries):
    """One customer, with a row for each of `days`: their history as it stood then."""

    customer: DatedPurchases
    days: Ints

    def take(self, rows: Ints) -> "CustomerPath":
        return replace(self, days=self.days[rows])

    def ends(self, rows: int) -> Ints:
        return self.days

    def customer_ids(self, rows: pd.Index) -> pd.Index:
        return self.customer.purchases.ids.repeat(len(rows))
