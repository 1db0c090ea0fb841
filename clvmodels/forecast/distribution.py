"""The predictive distribution of purchases, a block of patterns at a time so that memory stays small."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from clvmodels.data.spans import whole_days
from clvmodels.numerics.arrays import Floats, Ints
from clvmodels.numerics.compiling import kernel
from clvmodels.numerics.counts import EXACT_COUNTS


@dataclass(frozen=True, eq=False)
class CountDistribution:
    """`at_least` is P(purchases ≥ count) by state, phase and count; `state` and `alive` are by pattern."""

    state: Ints
    alive: Floats
    counts: Floats
    at_least: Floats

    @classmethod
    def of(cls, tails: Floats) -> "CountDistribution":
        """From each pattern's own chance of at least 0, 1, 2 and more purchases."""
        rows, counts = tails.shape
        return cls(np.arange(rows), np.ones((rows, 1)), np.arange(float(counts)), tails[:, None, :])

    def tails(self, pattern: Ints, counts: int) -> Floats:
        """As `of` takes them, for so many counts."""
        shared = min(counts, int(np.searchsorted(self.counts, EXACT_COUNTS, side="right")))
        tails = np.zeros((len(pattern), counts))
        tails[:, :shared] = np.einsum("ip,ipc->ic", self.alive[pattern], self.at_least[self.state[pattern], :, :shared])
        tails[:, 0] = 1.0
        return tails

    @cached_property
    def chances(self) -> Floats:
        """For someone alive, the chance of falling from each count up to the next."""
        return np.maximum(-np.diff(self.at_least, append=0.0), 0.0)

    @property
    def midpoints(self) -> Floats:
        """The count itself, wherever the counts are consecutive."""
        return self.counts + (np.diff(self.counts, append=self.counts[-1] + 1) - 1) / 2

    def interval(self, levels: tuple[float, ...], horizon: float) -> Floats:
        """The quantiles, held to the days in the horizon: models in continuous time do not know that limit."""
        return np.minimum(self.quantiles(levels), max(whole_days(horizon), 1))

    def quantiles(self, levels: tuple[float, ...]) -> Floats:
        """By pattern and level, the smallest count that purchases stay within with at least that chance."""
        return np.column_stack(
            [_quantile(level, self.state, self.alive, self.counts, self.at_least) for level in levels]
        )

    def variance(self) -> Floats:
        chances, counts = self.chances, self.midpoints
        mean, square = (self._mixed(chances @ counts**power) for power in (1, 2))
        return np.maximum(square - mean**2, 0.0)

    def chance_of(self, pattern: Ints, count: Floats) -> Floats:
        """P(purchases = count) for the given patterns, which count from the block's first."""
        place = np.searchsorted(self.counts, count, side="right") - 1
        widths = np.diff(self.counts, append=np.inf)
        alive = self.alive[pattern]
        living = (alive * self.chances[self.state[pattern], :, place]).sum(axis=1) / widths[place]
        chance: Floats = np.minimum(living + (count == 0) * np.maximum(1 - alive.sum(axis=1), 0.0), 1.0)
        return chance

    def _mixed(self, by_state: Floats) -> Floats:
        by_pattern: Floats = (self.alive * by_state[self.state]).sum(axis=1)
        return by_pattern


def with_mean(tails: Floats, chance: Floats, mean: Floats) -> Floats:
    """Each row's tails, made to have this chance of a purchase and this mean. The last count stays out of reach.

    The number of purchases after the first is multiplied by a factor, and rounded at random.
    """
    result = np.zeros(tails.shape)
    _fill_with_mean(np.ascontiguousarray(tails), chance, mean, np.zeros((2, tails.shape[1] - 1)), result)
    return result


@kernel
def _fill_with_mean(tails: Floats, chance: Floats, mean: Floats, room: Floats, result: Floats) -> None:
    counts, summed, stretched = tails.shape[1], room[0], room[1]
    for row in range(len(tails)):
        own, made, total = tails[row, 2:], result[row], 0.0
        made[0], made[1] = 1.0, chance[row] * (counts > 2)
        for count in range(len(own)):
            total += own[count]
            summed[count + 1] = total
        if total <= 0 or mean[row] <= chance[row]:
            continue
        scale = (mean[row] - chance[row]) / total
        stride = chance[row] / (scale * tails[row, 1])
        for count in range(1, counts - 2):
            place = min(count * stride, counts - 2.0)
            whole = np.uint64(min(place, counts - 3.0))
            stretched[count] = summed[whole] + (place - whole) * own[whole]
        tail = made[1]
        for count in range(1, counts - 2):
            tail = min(max(scale * (stretched[count] - stretched[count - 1]), 0.0), tail)
            made[count + 1] = tail


@kernel
def _quantile(level: float, state: Ints, alive: Floats, counts: Floats, at_least: Floats) -> Floats:
    result = np.empty(len(state))
    for pattern in range(len(state)):
        low, high, above, below = 0, len(counts) - 1, 1.0, 0.0
        while high - low > 1:
            middle, tail = (low + high) // 2, 0.0
            for phase in range(alive.shape[1]):
                tail += alive[pattern, phase] * at_least[state[pattern], phase, middle]
            if tail > 1 - level:
                low, above = middle, tail
            else:
                high, below = middle, tail
        width = counts[high] - counts[low]
        result[pattern] = counts[low] + min(np.floor(width * (above - (1 - level)) / (above - below)), width - 1)
    return result
