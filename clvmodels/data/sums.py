"""What the fits need of a base beyond its patterns. None of it grows with the number of customers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from clvmodels.data.grouped_sums import GroupedSums
from clvmodels.data.orders import Purchases
from clvmodels.numerics.arrays import Floats, Ints

# A season is learned from so many of the last weeks.
SEASON_WEEKS = 6 * 52

# Gamma-Gamma's likelihood is analytic in ln(order value), within π of the real line. So over a cell of this width, a
# polynomial through this many nodes equals it to about 1e-14.
_CELL, _NODES = 0.25, 8


@dataclass(frozen=True, eq=False)
class PurchaseTimes:
    """When customers bought, in days from 1970.

    `gaps` counts consecutive purchases by their two days. A purchase is *inner* if it is neither a customer's first
    nor last, and within the season's weeks: `inner` counts those by day, and `spans` by that first and last day.
    """

    gaps: GroupedSums
    inner: GroupedSums
    spans: GroupedSums

    @classmethod
    def of(cls, purchases: Purchases, end: int) -> "PurchaseTimes":
        day, starts = purchases.day, purchases.starts
        first, last = starts[:-1], starts[1:] - 1
        repeat = np.ones(len(day), dtype=bool)
        repeat[first] = False
        inner = repeat & (day > end - 7 * SEASON_WEEKS)
        inner[last] = False
        own = np.add.reduceat(inner, first, dtype=np.float64)
        return cls(
            _counted({"from": day[:-1][repeat[1:]], "to": day[repeat]}),
            _counted({"day": day[inner]}),
            GroupedSums.of({"first": day[first][own > 0], "last": day[last][own > 0]}, {"purchases": own[own > 0]}),
        )

    @classmethod
    def joined(cls, parts: Sequence["PurchaseTimes"]) -> "PurchaseTimes":
        return cls(
            *(GroupedSums.joined([getattr(part, name) for part in parts]) for name in ("gaps", "inner", "spans"))
        )

    def log_gaps(self, reading: Floats, origin: int) -> float:
        """The sum of the gaps' logarithms, on a clock with this reading on each day from `origin`."""
        keys = self.gaps.keys
        return float(
            np.log(reading[keys["to"] - origin] - reading[keys["from"] - origin]) @ self.gaps.sums["purchases"]
        )


@dataclass(frozen=True, eq=False)
class OrderValueMoments:
    """The mean paid repeat orders of the customers who have one, as Chebyshev moments in cells of their logarithm."""

    cells: GroupedSums

    @classmethod
    def of(cls, columns: Mapping[str, Floats], weights: Floats) -> "OrderValueMoments":
        used = (columns["paid_days"] > 0) & (weights > 0)
        x, value, weight = columns["frequency"][used], columns["order_value"][used], weights[used]
        cell, within = np.divmod(np.log(value) / _CELL, 1.0)
        moments = chebyshev.chebvander(2 * within - 1, _NODES - 1).T
        terms = {f"moment {k}": moment for k, moment in enumerate(moments)}
        terms |= {"x": x, "z": value, "xx": x * x, "xz": x * value, "zz": value * value}
        # Summaries may give a fraction of a day.
        paid = terms["paid"] = columns["paid_days"][used]
        keys = {"paid": np.unique(paid, return_inverse=True)[1] if (paid % 1).any() else paid, "cell": cell}
        return cls(GroupedSums.of(keys, {name: term * weight for name, term in terms.items()}))

    @classmethod
    def joined(cls, parts: Sequence["OrderValueMoments"]) -> "OrderValueMoments":
        return cls(GroupedSums.joined([part.cells for part in parts]))

    def total(self, term: str = "moment 0") -> float:
        """By default, the customers. In the other terms, x is the frequency and z the mean order."""
        return float(self.cells.sums[term].sum())

    def nodes(self) -> tuple[Floats, Floats, Floats]:
        """Paid days, mean orders and weights, which give any smooth function its sum. Some weights are negative."""
        nodes, sums = chebyshev.chebpts1(_NODES), self.cells.sums
        moments = np.column_stack([sums[f"moment {k}"] for k in range(_NODES)])
        weights = moments @ np.linalg.inv(chebyshev.chebvander(nodes, _NODES - 1))
        values = np.exp(_CELL * (self.cells.keys["cell"][:, None] + (nodes + 1) / 2))
        return np.repeat((sums["paid"] / sums["moment 0"]).round(9), _NODES), values.ravel(), weights.ravel()


def _counted(keys: Mapping[str, Ints]) -> GroupedSums:
    return GroupedSums.of(keys, {"purchases": np.ones(len(next(iter(keys.values()))))})
