"""What the fits need of a base beyond its patterns. None of it grows with the number of customers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from clvmodels.histories.ledger import Purchases
from clvmodels.histories.tally import Tally
from clvmodels.numerics.arrays import Floats, Ints

# A season is learned from so many of the last weeks.
SEASON_WEEKS = 6 * 52

# Gamma-Gamma's likelihood is analytic in ln(order value), within π of the real line. So over a cell of this width, a
# polynomial through this many nodes equals it to about 1e-14.
_CELL, _NODES = 0.25, 8


@dataclass(frozen=True, eq=False)
class Rhythm:
    """When customers bought, in days from 1970.

    `gaps` counts consecutive purchases by their two days. A purchase is *inner* if it is neither a customer's first
    nor last, and within the season's weeks: `inner` counts those by day, and `spans` by that first and last day.
    """

    gaps: Tally
    inner: Tally
    spans: Tally

    @classmethod
    def of(cls, purchases: Purchases, end: int) -> "Rhythm":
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
            Tally.of({"first": day[first][own > 0], "last": day[last][own > 0]}, {"purchases": own[own > 0]}),
        )

    @classmethod
    def joined(cls, parts: Sequence["Rhythm"]) -> "Rhythm":
        return cls(*(Tally.joined([getattr(part, name) for part in parts]) for name in ("gaps", "inner", "spans")))

    def log_gaps(self, reading: Floats, origin: int) -> float:
        """The sum of the gaps' logarithms, on a clock with this reading on each day from `origin`."""
        keys = self.gaps.keys
        return float(
            np.log(reading[keys["to"] - origin] - reading[keys["from"] - origin]) @ self.gaps.sums["purchases"]
        )


@dataclass(frozen=True, eq=False)
class OrderValues:
    """The mean paid repeat orders of the customers who have one, as Chebyshev moments in cells of their logarithm."""

    cells: Tally

    @classmethod
    def of(cls, columns: Mapping[str, Floats], weights: Floats) -> "OrderValues":
        used = (columns["paid_days"] > 0) & (weights > 0)
        x, value, weight = columns["frequency"][used], columns["order_value"][used], weights[used]
        cell, within = np.divmod(np.log(value) / _CELL, 1.0)
        moments = chebyshev.chebvander(2 * within - 1, _NODES - 1).T
        terms = {f"moment {k}": moment for k, moment in enumerate(moments)}
        terms |= {"x": x, "z": value, "xx": x * x, "xz": x * value, "zz": value * value}
        # Summaries may give a fraction of a day.
        paid = terms["paid"] = columns["paid_days"][used]
        keys = {"paid": np.unique(paid, return_inverse=True)[1] if (paid % 1).any() else paid, "cell": cell}
        return cls(Tally.of(keys, {name: term * weight for name, term in terms.items()}))

    @classmethod
    def joined(cls, parts: Sequence["OrderValues"]) -> "OrderValues":
        return cls(Tally.joined([part.cells for part in parts]))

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


@dataclass(frozen=True, eq=False)
class Sums:
    """What a merged history keeps in place of its orders. `first_orders` is their total amount."""

    end: int
    rhythm: Rhythm
    order_values: OrderValues | None
    first_orders: float

    @classmethod
    def joined(cls, parts: Sequence["Sums"]) -> "Sums":
        values = [part.order_values for part in parts if part.order_values is not None]
        return cls(
            parts[0].end,
            Rhythm.joined([part.rhythm for part in parts]),
            OrderValues.joined(values) if values else None,
            sum(part.first_orders for part in parts),
        )


def _counted(keys: Mapping[str, Ints]) -> Tally:
    return Tally.of(keys, {"purchases": np.ones(len(next(iter(keys.values()))))})
