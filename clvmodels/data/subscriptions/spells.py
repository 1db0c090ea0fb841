"""Subscriptions as they stood on one day. A spell is a stretch of a subscription on one plan and at one price."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from clvmodels.numerics.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Exposure:
    """What each spell shows of churn, in billing periods: it was watched from `entry` and lasted past `lasted`.

    If it `left`, it did so by `by`. One that is not `counted` was never at risk within the records.
    """

    entry: Floats
    lasted: Floats
    by: Floats
    left: Bools
    counted: Bools

    @classmethod
    def of_renewals(cls, entry: Ints, made: Ints, left: Bools) -> "Exposure":
        return cls(
            entry.astype(np.float64), made.astype(np.float64), (made + 1).astype(np.float64), left, made >= entry
        )

    def only(self, rows: Ints | Bools) -> "Exposure":
        return Exposure(*(each[rows] for each in vars(self).values()))


@dataclass(frozen=True, eq=False)
class Spells:
    """Each array is by spell. Where a plan is not known, a `subscription` has a spell for each, with its `weight`.

    A `running` spell has `made` renewals in all, and `own` of them since the day `anchor` from which its dates count.
    Without dates it has just been renewed. It `renews` unless notice was given. If it is overdue, `late` is the share
    of renewals that come later still, and otherwise 1. `by_day` is there if subscriptions end on any day.
    """

    customer: Ints
    subscription: Ints
    weight: Floats
    interval: Ints
    price: Floats
    start: Ints | None
    anchor: Ints | None
    own: Ints
    made: Ints
    running: Bools
    renews: Bools
    late: Floats
    by_renewal: Exposure
    by_day: Exposure | None = None

    def __len__(self) -> int:
        return len(self.customer)

    def only(self, rows: Ints | Bools) -> "Spells":
        def part(value: Any) -> Any:
            if isinstance(value, Exposure):
                return value.only(rows)
            return None if value is None else value[rows]

        return Spells(*(part(getattr(self, field.name)) for field in fields(self)))

    def renumbered(self, place: Ints) -> "Spells":
        """`place` is each customer's new number, or −1 to leave them out."""
        moved = replace(self, customer=place[self.customer])
        return moved if (moved.customer >= 0).all() else moved.only(moved.customer >= 0)

    @classmethod
    def undated(cls, customer: Ints, interval: Ints, made: Ints, **given: Any) -> "Spells":
        """Running, and just renewed."""
        ones, zeros = np.ones(len(customer)), np.zeros(len(customer), dtype=np.int64)
        usual: dict[str, Any] = {
            "subscription": customer,
            "weight": ones,
            "price": ones * np.nan,
            "running": ones > 0,
            "renews": ones > 0,
        }
        usual["by_renewal"] = Exposure.of_renewals(zeros, made, ones < 0)
        return cls(
            customer, **(usual | given), interval=interval, start=None, anchor=None, own=zeros, made=made, late=ones
        )
