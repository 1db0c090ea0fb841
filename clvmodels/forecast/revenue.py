"""Predictive quantiles of revenue, with no random numbers.

Given n paid purchases, revenue over the posterior rate of the customer's ν is beta-prime(p·n, posterior shape). Its
survival function is mixed over the distribution of n, and inverted on a lattice in the logarithm. The lattice is fixed
and each state cuts off its own counts, so a customer's answer does not depend on who else is scored.
"""

import math
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from clvmodels.forecast.distribution import CountDistribution
from clvmodels.numerics.arrays import Floats, Ints
from clvmodels.numerics.compiling import kernel
from clvmodels.numerics.special import log_beta_prime_tail
from clvmodels.numerics.vectorized import dot, total

_STEP = 0.025
_EVERY_COUNT = 48
_COLUMNS = 16
# With less relative variance than this in an order's value, revenue is a count times a price.
_FIXED_PRICE = 1e-3


class _Table(NamedTuple):
    """The chance that revenue exceeds exp(_STEP · (origin + row)), by paid count. Row 0 stands for no revenue.

    Searches visit few rows, so a row is filled only when asked for, and `filled` says for how many counts.
    """

    first_shapes: Floats
    second: float
    origin: int
    last_rows: Ints
    filled: Ints
    exceeds: Floats

    @classmethod
    def of(cls, first_shapes: Floats, second: float) -> "_Table":
        spread = 5 * np.sqrt(1 / first_shapes + 1 / second)
        low = math.log(first_shapes[0] / second) - min(spread[0] + 8 / first_shapes[0], 20)
        high = np.maximum.accumulate(np.log(first_shapes / second) + np.minimum(spread + 8 / second, 40))
        origin = math.floor(low / _STEP) - 1
        last_rows = np.ceil(high / _STEP).astype(np.int64) - origin
        filled = np.zeros(last_rows[-1], dtype=np.int64)
        return cls(first_shapes, second, origin, last_rows, filled, np.empty((len(filled), len(first_shapes))))


@dataclass(eq=False)
class RevenueQuantiles:
    """`shape` and `rate` are those of each customer's ν."""

    p: float
    paid_share: float
    shape: Floats
    rate: Floats
    levels: tuple[float, ...]
    _tables: dict[float, _Table] = field(default_factory=dict)

    def __call__(self, block: CountDistribution, customers: Ints, pattern: Ints) -> Floats:
        p, levels = self.p, np.array(self.levels)
        nodes = _count_nodes(block.counts[-1])
        # Summed by parts, which spares a pass over the tails for their differences.
        steps = np.diff(_paid_counts(block.midpoints, nodes, self.paid_share)[:, 1:], axis=0, prepend=0.0)
        paid = _times_band(block.at_least.reshape(-1, len(steps)), steps).reshape(*block.at_least.shape[:2], -1)
        _fill_reached(paid, reached := np.empty(len(paid), dtype=np.int64))
        result = np.empty((len(customers), len(levels)))
        shapes = self.shape[customers]
        for shape in np.unique(shapes):
            own = np.flatnonzero(shapes == shape)
            if (noise := 1 / p + 1 / shape) < _FIXED_PRICE:
                counts = nodes[_count_quantiles(levels, pattern[own], block.state, block.alive, paid)]
                # Step outwards by the little noise that there is, so that the price itself is inside the interval.
                quantiles = p * counts / shape * (1 + np.sign(levels - 0.5) * 2 * math.sqrt(noise))
            else:
                table = self._table(float(shape), nodes[1:])
                quantiles = _invert(levels, pattern[own], block.state, block.alive, paid, reached, table)
            result[own] = quantiles * self.rate[customers[own], None]
        return result

    def _table(self, shape: float, nodes: Floats) -> _Table:
        if shape not in self._tables or len(self._tables[shape].first_shapes) < len(nodes):
            self._tables[shape] = _Table.of(self.p * nodes, shape)
        return self._tables[shape]


def _times_band(rows: Floats, band: Floats) -> Floats:
    """The product with a matrix in which neighbouring columns are zero in most of the same rows."""
    product = np.zeros((len(rows), band.shape[1]))
    for first in range(0, band.shape[1], _COLUMNS):
        columns = slice(first, first + _COLUMNS)
        if len(used := np.flatnonzero(band[:, columns].any(axis=1))):
            own = slice(used[0], used[-1] + 1)
            np.matmul(rows[:, own], band[own, columns], out=product[:, columns])
    return product


@lru_cache(maxsize=256)
def _count_nodes(most: float) -> Floats:
    """Every small count, then steps well within a Poisson count's own noise."""
    nodes = list(range(_EVERY_COUNT + 1))
    while nodes[-1] < most + 1:
        nodes.append(nodes[-1] + int(max(0.25 * math.sqrt(nodes[-1]), 0.01 * nodes[-1])))
    return np.array(nodes, dtype=np.float64)


def _paid_counts(counts: Floats, nodes: Floats, share: float) -> Floats:
    """For each number of purchases, the distribution over `nodes` of how many are paid."""
    result = np.zeros((len(counts), len(nodes)))
    few = min(len(counts), _EVERY_COUNT + 1)
    result[:few, : _EVERY_COUNT + 1] = _binomial(share)[:few]
    rows = np.arange(few, len(counts))
    spread = np.sqrt(3 * counts[rows] * share * (1 - share))
    # Three Gauss-Hermite points stand for the binomial, and each is shared between its two nearest nodes.
    for side, weight in ((-1, 1 / 6), (0, 2 / 3), (1, 1 / 6)):
        place = np.interp(counts[rows] * share + side * spread, nodes, np.arange(len(nodes)))
        below = np.minimum(place.astype(np.int64), len(nodes) - 2)
        result[rows, below] += weight * (1 - (place - below))
        result[rows, below + 1] += weight * (place - below)
    return result


@lru_cache(maxsize=8)
def _binomial(share: float) -> Floats:
    paid = np.arange(_EVERY_COUNT + 1.0)
    count = paid[:, None]
    chances: Floats = special.binom(count, paid) * share**paid * (1 - share) ** np.maximum(count - paid, 0)
    return chances


@kernel
def _fill_reached(paid: Floats, reached: Ints) -> None:
    """How many paid counts each state can reach. The others would only widen the tables."""
    for state in range(len(paid)):
        nodes, beyond = paid.shape[2], 0.0
        while nodes > 1:
            largest = 0.0
            for phase in range(paid.shape[1]):
                largest = max(largest, paid[state, phase, nodes - 1])
            beyond += largest
            if beyond > 1e-11:
                break
            nodes -= 1
        reached[state] = nodes


@kernel
def _mix(alive: Floats, paid: Floats, mixed: Floats) -> None:
    """A pattern's chance of each paid count above zero."""
    for phase in range(len(alive)):
        weight, own = alive[phase], paid[phase]
        for node in range(len(mixed)):
            mixed[node] = (mixed[node] if phase else 0.0) + weight * max(own[node], 0.0)


@kernel
def _count_quantiles(levels: Floats, patterns: Ints, state: Ints, alive: Floats, paid: Floats) -> Ints:
    """The places, among the nodes, of the quantiles of the paid count."""
    result, mixed = np.empty((len(patterns), len(levels)), np.int64), np.empty(paid.shape[2])
    for customer, pattern in enumerate(patterns):
        if customer and pattern == patterns[customer - 1]:
            result[customer] = result[customer - 1]
            continue
        _mix(alive[pattern], paid[state[pattern]], mixed)
        for index, level in enumerate(levels):
            node, tail = len(mixed), 0.0
            while node > 0 and tail + mixed[node - 1] <= 1 - level:
                node, tail = node - 1, tail + mixed[node - 1]
            result[customer, index] = node
    return result


@kernel
def _invert(
    levels: Floats, patterns: Ints, state: Ints, alive: Floats, paid: Floats, reached: Ints, table: _Table
) -> Floats:
    """Neighbouring patterns have like answers, so each search starts from the last one's row and strides outwards."""
    result, buffer = np.zeros((len(patterns), len(levels))), np.empty(paid.shape[2])
    guesses, filled, exceeds = np.zeros(len(levels), np.int64), table.filled, table.exceeds
    for customer, pattern in enumerate(patterns):
        if customer and pattern == patterns[customer - 1]:
            result[customer] = result[customer - 1]
            continue
        mixed = buffer[: reached[state[pattern]]]
        _mix(alive[pattern], paid[state[pattern]], mixed)
        any_paid = total(mixed)
        for index, level in enumerate(levels):
            if any_paid <= 1 - level:
                continue
            low, high, above, below = 0, table.last_rows[len(mixed) - 1], any_paid, 0.0
            row, stride = guesses[index], 1
            while high - low > 1:
                row = row if low < row < high else (low + high) // 2
                if filled[row] < len(mixed):
                    _fill(table, row, len(mixed))
                tail = dot(mixed, exceeds[row])
                if tail > 1 - level:
                    low, above, row = row, tail, row + stride
                else:
                    high, below, row = row, tail, row - stride
                stride *= 2
            upper = math.exp(_STEP * (table.origin + high))
            lower, guesses[index] = upper * math.exp(-_STEP) if low else 0.0, low
            result[customer, index] = lower + (above - (1 - level)) / (above - below) * (upper - lower)
    return result


@kernel
def _fill(table: _Table, row: int, nodes: int) -> None:
    odds, second = math.exp(_STEP * (table.origin + row)), table.second
    log_share, log_rest = -math.log1p(1 / odds), -math.log1p(odds)
    for node in range(table.filled[row], nodes):
        first = table.first_shapes[node]
        # Chernoff's bound says where the chance is 0 or 1 to twelve digits.
        log_bound = first * (math.log1p(second / first) + log_share) + second * (math.log1p(first / second) + log_rest)
        if log_bound > -28:
            table.exceeds[row, node] = math.exp(log_beta_prime_tail(first, second, odds))
        else:
            table.exceeds[row, node] = odds < first / second
    table.filled[row] = nodes
