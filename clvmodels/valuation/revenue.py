"""Predictive quantiles of revenue, with no random numbers.

Given n paid purchases, revenue over the posterior rate of the customer's ν is beta-prime(p·n, posterior shape). Its
survival function is tabulated on a lattice in the logarithm, mixed over the distribution of n, and inverted. The
lattice is fixed, so a customer's answer does not depend on who else is scored.
"""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy import special

from clvmodels.numerics.arrays import Floats, Ints
from clvmodels.numerics.compiling import kernel
from clvmodels.purchases.distribution import Block

_STEP = 0.025
_EVERY_COUNT = 48
# With less relative variance than this in an order's value, revenue is a count times a price.
_FIXED_PRICE = 1e-3


@dataclass(eq=False)
class RevenueQuantiles:
    """`shape` and `rate` are those of each customer's ν."""

    p: float
    paid_share: float
    shape: Floats
    rate: Floats
    levels: tuple[float, ...]
    _tables: dict[float, tuple[Floats, Floats]] = field(default_factory=dict)

    def __call__(self, block: Block, customers: Ints, pattern: Ints) -> Floats:
        p = self.p
        nodes = _count_nodes(block.counts[-1])
        paid = block.chances @ _paid_counts(block.midpoints, nodes, self.paid_share)
        # Counts that nobody reaches would only widen the tables.
        used = max(int(np.count_nonzero(np.cumsum(paid.max(axis=(0, 1))[::-1]) > 1e-11)), 2)
        nodes, paid = nodes[1:used], np.ascontiguousarray(paid[:, :, 1:used])
        result = np.empty((len(customers), len(self.levels)))
        shapes = self.shape[customers]
        for shape in np.unique(shapes):
            own = np.flatnonzero(shapes == shape)
            distinct, of_customer = np.unique(pattern[own], return_inverse=True)
            fixed = 1 / p + 1 / shape < _FIXED_PRICE
            if fixed:
                values = p * np.append(0.0, nodes) / shape
                exceeds = np.triu(np.ones((len(values), len(nodes))))
            else:
                values, exceeds = self._table(float(shape), nodes)
            state, alive = block.state[distinct], block.alive[distinct]
            quantiles = _invert(np.array(self.levels), state, alive, paid, values, exceeds, not fixed)
            if fixed:
                # Step outwards by the little noise that there is, so that the price itself is inside the interval.
                quantiles *= 1 + np.sign(np.array(self.levels) - 0.5) * 2 * math.sqrt(1 / p + 1 / shape)
            result[own] = quantiles[of_customer] * self.rate[customers[own], None]
        return result

    def _table(self, shape: float, nodes: Floats) -> tuple[Floats, Floats]:
        """Values from 0 up, and the chance that revenue exceeds each, by paid count."""
        if shape not in self._tables or self._tables[shape][1].shape[1] < len(nodes):
            self._tables[shape] = _survival_table(self.p * nodes, shape)
        return self._tables[shape]


def _count_nodes(most: float) -> Floats:
    """Every small count, then steps well within a Poisson count's own noise."""
    nodes = list(range(_EVERY_COUNT + 1))
    while nodes[-1] < most + 1:
        nodes.append(nodes[-1] + int(max(0.25 * math.sqrt(nodes[-1]), 0.01 * nodes[-1])))
    return np.array(nodes, dtype=np.float64)


def _paid_counts(counts: Floats, nodes: Floats, share: float) -> Floats:
    """For each number of purchases, the distribution over `nodes` of how many are paid."""
    result = np.zeros((len(counts), len(nodes)))
    few, paid = counts[: _EVERY_COUNT + 1, None], np.arange(_EVERY_COUNT + 1)
    unpaid = np.maximum(few - paid, 0)
    result[: len(few), : len(paid)] = special.binom(few, paid) * share**paid * (1 - share) ** unpaid
    rows = np.arange(len(few), len(counts))
    spread = np.sqrt(3 * counts[rows] * share * (1 - share))
    # Three Gauss-Hermite points stand for the binomial, and each is shared between its two nearest nodes.
    for side, weight in ((-1, 1 / 6), (0, 2 / 3), (1, 1 / 6)):
        place = np.interp(counts[rows] * share + side * spread, nodes, np.arange(len(nodes)))
        below = np.minimum(place.astype(np.int64), len(nodes) - 2)
        result[rows, below] += weight * (1 - (place - below))
        result[rows, below + 1] += weight * (place - below)
    return result


def _survival_table(first_shapes: Floats, second: float) -> tuple[Floats, Floats]:
    fewest, most = first_shapes[0], first_shapes[-1]
    low = math.log(fewest / second) - min(5 * math.sqrt(1 / fewest + 1 / second) + 8 / fewest, 20)
    high = math.log(most / second) + min(5 * math.sqrt(1 / most + 1 / second) + 8 / second, 40)
    logs = _STEP * np.arange(math.floor(low / _STEP), math.ceil(high / _STEP) + 1)[:, None]
    total = first_shapes + second
    # Chernoff's bound says where the chance is 0 or 1 to twelve digits, which is most of the table.
    log_bound = first_shapes * (np.log1p(second / first_shapes) - np.logaddexp(0, -logs))
    log_bound += second * (np.log(total / second) - np.logaddexp(0, logs))
    exceeds = (logs < np.log(first_shapes / second)).astype(np.float64)
    row, column = np.nonzero(log_bound > -28)
    exceeds[row, column] = special.betainc(second, first_shapes[column], special.expit(-logs[row, 0]))
    return np.append(0.0, np.exp(logs[:, 0])), np.vstack([np.ones(len(first_shapes)), exceeds])


@kernel
def _invert(
    levels: Floats, state: Ints, alive: Floats, paid: Floats, values: Floats, exceeds: Floats, smooth: bool
) -> Floats:
    result, mixed = np.zeros((len(state), len(levels))), np.empty(paid.shape[2])
    for pattern in range(len(state)):
        mixed[:] = 0.0
        for phase in range(alive.shape[1]):
            for node in range(len(mixed)):
                mixed[node] += alive[pattern, phase] * paid[state[pattern], phase, node]
        for index, level in enumerate(levels):
            low, high, above, below = 0, len(values) - 1, mixed.sum(), 0.0
            if above <= 1 - level:
                continue
            while high - low > 1:
                middle, tail = (low + high) // 2, 0.0
                for node in range(len(mixed)):
                    tail += mixed[node] * exceeds[middle, node]
                if tail > 1 - level:
                    low, above = middle, tail
                else:
                    high, below = middle, tail
            share = (above - (1 - level)) / (above - below) if smooth else 1.0
            result[pattern, index] = values[low] + share * (values[high] - values[low])
    return result
