"""The chain's likelihood, its gradient, and each customer's posterior.

A purchase resets the phase, so the chance of a gap depends only on its length and the level. Those chances are tabled
once, and a customer's likelihood is then the forward algorithm over levels alone. The gradient runs both backwards.
"""

import math
from typing import NamedTuple

import numpy as np

from clvmodels.models.purchases.activity.chain import FIRST, LATER, LEVELS, Chain
from clvmodels.numerics.arrays import Floats, Ints
from clvmodels.numerics.compiling import kernel

# Smaller chances are dropped before they become subnormal numbers, which are slow.
_NEGLIGIBLE = 1e-150


class Timeline(NamedTuple):
    """Purchases on the model's clock, in whole days. A row's run from its entry of `starts` to the next.

    Each row is watched until each of several cuts, the last of which is its end. By row and cut, `seen` counts the
    purchases so far, and `silence` the days since the last of them.
    """

    starts: Ints
    gaps: Ints
    cohort: Ints
    seen: Ints
    silence: Ints

    @property
    def longest(self) -> int:
        return int(max(self.gaps.max(), self.silence.max()))

    def held_to(self, days: int) -> "Timeline":
        """With no gap or silence longer than this."""
        return self._replace(gaps=np.minimum(self.gaps, days), silence=np.minimum(self.silence, days))


@kernel
def phases_after(chain: Chain, longest: int) -> Floats:
    """By kind of purchase, days since, phase and level: the chance of being there without having bought again."""
    phases = np.zeros((2, longest + 1, 4, LEVELS))
    for kind in range(2):
        for phase in range(4):
            for level in range(LEVELS):
                phases[kind, 0, phase, level] = chain.start[kind, phase, level]
        for day in range(longest):
            for to in range(4):
                after = phases[kind, day + 1, to]
                for phase in range(4):
                    before, move = phases[kind, day, phase], chain.quiet[phase, to]
                    for level in range(LEVELS):
                        after[level] += before[level] * move[level]
                for level in range(LEVELS):
                    after[level] = after[level] if after[level] > _NEGLIGIBLE else 0.0
    return phases


def _gap_tables(chain: Chain, phases: Floats) -> tuple[Floats, Floats]:
    """By kind, days and level: the chance of buying on the day after so many silent ones, and of the silence."""
    return np.einsum("kdpl,pl->kdl", phases, chain.buy) + _NEGLIGIBLE, phases.sum(axis=2) + _NEGLIGIBLE


def filtered(chain: Chain, timeline: Timeline, phases: Floats) -> tuple[Floats, Floats]:
    """Each row's log-likelihood, and its weight for each level. Times `phases`, the weights are the posterior."""
    return _filter(chain, timeline, *_gap_tables(chain, phases))


def weighted_likelihood(chain: Chain, timeline: Timeline, cut_weights: Floats) -> tuple[float, Chain]:
    """A weighted sum of the log-likelihoods up to each cut, and its gradient in the chain's entries."""
    phases = phases_after(chain, timeline.longest)
    buys, silent = _gap_tables(chain, phases)
    gradient, by_buys, by_silent = Chain(*map(np.zeros_like, chain)), np.zeros_like(buys), np.zeros_like(silent)
    value = _forward_backward(chain, timeline, cut_weights, buys, silent, gradient, by_buys, by_silent)
    _back_through_tables(chain, phases, by_buys, by_silent, gradient)
    return value, gradient


@kernel
def _forward(chain: Chain, timeline: Timeline, row: int, buys: Floats, levels: Floats, scales: Floats) -> None:
    """Fill in the chances of the levels after each of a row's purchases, and the chance of each gap."""
    down, up, first = chain.steps[0], chain.steps[1], timeline.starts[row]
    for level in range(LEVELS):
        levels[0, level] = chain.levels[timeline.cohort[row], level]
    scales[0] = 1.0
    for at in range(1, timeline.starts[row + 1] - first):
        gap, before, after = (
            buys[FIRST if at == 1 else LATER, timeline.gaps[first + at] - 1],
            levels[at - 1],
            levels[at],
        )
        total = carried = 0.0
        for level in range(LEVELS):
            joint = before[level] * gap[level]
            total += joint
            after[level] = carried + joint * (1 - down[level] - up[level])
            carried = joint * up[level]
            if level:
                after[level - 1] += joint * down[level]
        scales[at], inverse = total, 1 / total
        for level in range(LEVELS):
            after[level] = max(after[level] * inverse, _NEGLIGIBLE)


@kernel
def _filter(chain: Chain, timeline: Timeline, buys: Floats, silent: Floats) -> tuple[Floats, Floats]:
    rows, most = len(timeline.cohort), timeline.seen.max()
    values, weights, levels, scales = np.empty(rows), np.empty((rows, LEVELS)), np.empty((most, LEVELS)), np.empty(most)
    for row in range(rows):
        _forward(chain, timeline, row, buys, levels, scales)
        last, total = timeline.seen[row, -1] - 1, 0.0
        quiet = silent[LATER if last else FIRST, timeline.silence[row, -1]]
        for level in range(LEVELS):
            total += levels[last, level] * quiet[level]
        for level in range(LEVELS):
            weights[row, level] = levels[last, level] / total
        values[row] = math.log(total)
        for at in range(1, last + 1):
            values[row] += math.log(scales[at])
    return values, weights


@kernel
def _forward_backward(
    chain: Chain,
    timeline: Timeline,
    cut_weights: Floats,
    buys: Floats,
    silent: Floats,
    gradient: Chain,
    by_buys: Floats,
    by_silent: Floats,
) -> float:
    most, value, down, up = timeline.seen.max(), 0.0, chain.steps[0], chain.steps[1]
    levels, scales, by_down, by_up = np.empty((most, LEVELS)), np.empty(most), gradient.steps[0], gradient.steps[1]
    # The gradient in the levels' chances, with a spare entry at each end.
    back, earlier = np.zeros(LEVELS + 2), np.zeros(LEVELS + 2)
    for row in range(len(timeline.cohort)):
        _forward(chain, timeline, row, buys, levels, scales)
        first, weight = timeline.starts[row], 0.0
        back[:] = 0.0
        for at in range(timeline.seen[row, -1] - 1, -1, -1):
            for cut in range(len(cut_weights)):
                if timeline.seen[row, cut] == at + 1:
                    kind, days, total = LATER if at else FIRST, timeline.silence[row, cut], 0.0
                    for level in range(LEVELS):
                        total += levels[at, level] * silent[kind, days, level]
                    weight, value = weight + cut_weights[cut], value + cut_weights[cut] * math.log(total)
                    share = cut_weights[cut] / total
                    for level in range(LEVELS):
                        back[level + 1] += share * silent[kind, days, level]
                        by_silent[kind, days, level] += share * levels[at, level]
            if at:
                kind, days, inverse = FIRST if at == 1 else LATER, timeline.gaps[first + at] - 1, 1 / scales[at]
                gap, by_gap, before = buys[kind, days], by_buys[kind, days], levels[at - 1]
                value += weight * math.log(scales[at])
                for level in range(LEVELS):
                    fall, rise = back[level] - back[level + 1], back[level + 2] - back[level + 1]
                    moved = (back[level + 1] + down[level] * fall + up[level] * rise) * inverse
                    joint = before[level] * gap[level] * inverse
                    by_down[level] += joint * fall
                    by_up[level] += joint * rise
                    by_gap[level] += before[level] * moved
                    earlier[level + 1] = gap[level] * moved
                back, earlier = earlier, back
        for level in range(LEVELS):
            gradient.levels[timeline.cohort[row], level] += back[level + 1]
    return value


@kernel
def _back_through_tables(chain: Chain, phases: Floats, by_buys: Floats, by_silent: Floats, gradient: Chain) -> None:
    for kind in range(2):
        later, now = np.zeros((4, LEVELS)), np.zeros((4, LEVELS))
        for day in range(phases.shape[1] - 1, -1, -1):
            for phase in range(4):
                here = phases[kind, day, phase]
                for level in range(LEVELS):
                    now[phase, level] = (
                        by_silent[kind, day, level] + by_buys[kind, day, level] * chain.buy[phase, level]
                    )
                    gradient.buy[phase, level] += by_buys[kind, day, level] * here[level]
                for to in range(4):
                    for level in range(LEVELS):
                        now[phase, level] += chain.quiet[phase, to, level] * later[to, level]
                        gradient.quiet[phase, to, level] += here[level] * later[to, level]
            later, now = now, later
        for phase in range(4):
            for level in range(LEVELS):
                gradient.start[kind, phase, level] = later[phase, level]
