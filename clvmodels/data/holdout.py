"""What a calibration period's customers did afterwards. Times are weeks from the cut-off."""

from dataclasses import dataclass

import numpy as np

from clvmodels.numerics.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Holdout:
    """`purchases` and `revenue` are by row of the calibration history, and `counts` are the purchases at each `time`.

    A merged row's revenue is its customers' mean. Without amounts, revenue is NaN.
    """

    purchases: Floats
    revenue: Floats
    time: Floats
    counts: Floats


@dataclass(frozen=True, eq=False)
class DatedHoldout(Holdout):
    """Each purchase is an entry of `time`, and `customer` says whose it is.

    `estimated` marks the customers with a purchase of unknown amount, whose revenue is therefore an estimate.
    """

    customer: Ints
    estimated: Bools

    @classmethod
    def of(
        cls, customers: int, customer: Ints, time: Floats, amount: Floats | None, unknown: Bools | None = None
    ) -> "DatedHoldout":
        purchases = np.bincount(customer, minlength=customers).astype(np.float64)
        revenue = np.full(customers, np.nan) if amount is None else np.bincount(customer, amount, customers)
        estimated = np.zeros(customers, dtype=bool)
        if unknown is not None:
            estimated[customer[unknown]] = True
        return cls(purchases, revenue.astype(np.float64), time, np.ones(len(time)), customer, estimated)

    def take(self, rows: Ints) -> "DatedHoldout":
        """`rows` are distinct."""
        place = np.full(len(self.purchases), -1)
        place[rows] = np.arange(len(rows))
        customer = place[self.customer]
        kept = customer >= 0
        entries = self.time[kept], self.counts[kept], customer[kept]
        return DatedHoldout(self.purchases[rows], self.revenue[rows], *entries, self.estimated[rows])

    def waits(self, weeks: float) -> Floats:
        """The weeks to each customer's first purchase. One who makes none waits them all."""
        waited = np.full(len(self.purchases), weeks)
        np.minimum.at(waited, self.customer, self.time)
        return waited
