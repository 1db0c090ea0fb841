"""The chain's likelihood, its gradient, and each customer's posterior.

A purchase resets the phase, so the chance of a gap depends only on its length and the level. Those chances are tabled
once, and a customer's likelihood is then the forward algorithm over levels alone. The gradient runs both backwards.
The kernels work on all the levels at once, as lanes.
"""

import math
from typing import NamedTuple

import numpy as np

from clvmodels.models.purchases.activity.chain import FIRST, LATER, LEVELS, Chain
from clvmodels.numerics.arrays import Floats, Ints
from clvmodels.numerics.compiling import kernel
from clvmodels.numerics.lanes import above, filled, load, lowered, raised, store, summed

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
    phases, start, quiet = np.empty((2, longest + 1, 4, LEVELS)), chain.start, chain.quiet
    for kind in range(2):
        for phase in range(4):
            store(phases[kind, 0, phase], load(start[kind, phase]))
        for day in range(longest):
            for to in range(4):
                after = filled(0.0)
                for phase in range(4):
                    after += load(phases[kind, day, phase]) * load(quiet[phase, to])
                store(phases[kind, day + 1, to], above(after, _NEGLIGIBLE, 0.0))
    return phases


def _gap_tables(chain: Chain, phases: Floats) -> tuple[Floats, Floats]:
    """By kind, days and level: the chance of buying on the day after so many silent ones, and of the silence."""
    return np.einsum("kdpl,pl->kdl", phases, chain.buy) + _NEGLIGIBLE, phases.sum(axis=2) + _NEGLIGIBLE


def filtered(chain: Chain, timeline: Timeline, phases: Floats) -> tuple[Floats, Floats]:
    """Each row's log-likelihood, and its weight for each level. Times `phases`, the weights are the posterior."""
    rows, weights = len(timeline.cohort), np.empty((len(timeline.cohort), LEVELS))
    _filter(chain, timeline, *_gap_tables(chain, phases), *_room(timeline), values := np.empty(rows), weights)
    return values, weights


def weighted_likelihood(chain: Chain, timeline: Timeline, cut_weights: Floats) -> tuple[float, Chain]:
    """A weighted sum of the log-likelihoods up to each cut, and its gradient in the chain's entries."""
    phases = phases_after(chain, timeline.longest)
    buys, silent = _gap_tables(chain, phases)
    gradient, by_buys, by_silent = Chain(*map(np.zeros_like, chain)), np.zeros_like(buys), np.zeros_like(silent)
    value = _forward_backward(
        chain, timeline, cut_weights, buys, silent, *_room(timeline), gradient, by_buys, by_silent
    )
    _back_through_tables(chain, phases, by_buys, by_silent, np.zeros((2, 4, LEVELS)), gradient)
    return value, gradient


def _room(timeline: Timeline) -> tuple[Floats, Floats]:
    """For what `_forward` fills in."""
    most = int(timeline.seen.max())
    return np.empty((most, LEVELS)), np.ones(most)


@kernel
def _forward(gaps: Ints, start: Floats, steps: Floats, buys: Floats, levels: Floats, scales: Floats) -> None:
    """Fill in the chances of the levels after each of a row's purchases, and the chance of each gap."""
    down, up, now = load(steps[0]), load(steps[1]), load(start)
    store(levels[0], now)
    for at in range(1, len(gaps)):
        joint = now * load(buys[FIRST if at == 1 else LATER, gaps[at] - 1])
        scales[at] = summed(joint)
        moved = joint * (1.0 - down - up) + raised(joint * up) + lowered(joint * down)
        now = above(moved * (1 / scales[at]), _NEGLIGIBLE, _NEGLIGIBLE)
        store(levels[at], now)


@kernel
def _filter(
    chain: Chain,
    timeline: Timeline,
    buys: Floats,
    silent: Floats,
    levels: Floats,
    scales: Floats,
    values: Floats,
    weights: Floats,
) -> None:
    starts, gaps, cohort, seen, silence = timeline
    for row in range(len(cohort)):
        _forward(gaps[starts[row] : starts[row + 1]], chain.levels[cohort[row]], chain.steps, buys, levels, scales)
        last = seen[row, -1] - 1
        total = summed(load(levels[last]) * load(silent[LATER if last else FIRST, silence[row, -1]]))
        store(weights[row], load(levels[last]) * (1 / total))
        values[row] = math.log(total)
        for at in range(1, last + 1):
            values[row] += math.log(scales[at])


@kernel
def _forward_backward(
    chain: Chain,
    timeline: Timeline,
    cut_weights: Floats,
    buys: Floats,
    silent: Floats,
    levels: Floats,
    scales: Floats,
    gradient: Chain,
    by_buys: Floats,
    by_silent: Floats,
) -> float:
    starts, gaps, cohort, seen, silence = timeline
    value, down, up, by_down, by_up = 0.0, load(chain.steps[0]), load(chain.steps[1]), filled(0.0), filled(0.0)
    for row in range(len(cohort)):
        _forward(gaps[starts[row] : starts[row + 1]], chain.levels[cohort[row]], chain.steps, buys, levels, scales)
        # `back` is the gradient in the levels' chances.
        weight, back = 0.0, filled(0.0)
        for at in range(seen[row, -1] - 1, -1, -1):
            for cut in range(len(cut_weights)):
                if seen[row, cut] == at + 1:
                    kind, days, here = LATER if at else FIRST, silence[row, cut], load(levels[at])
                    total = summed(here * load(silent[kind, days]))
                    weight, value = weight + cut_weights[cut], value + cut_weights[cut] * math.log(total)
                    share = cut_weights[cut] / total
                    back += share * load(silent[kind, days])
                    store(by_silent[kind, days], load(by_silent[kind, days]) + share * here)
            if at:
                kind, days, inverse = FIRST if at == 1 else LATER, gaps[starts[row] + at] - 1, 1 / scales[at]
                value += weight * math.log(scales[at])
                gap, before = load(buys[kind, days]), load(levels[at - 1])
                fall, rise, joint = raised(back) - back, lowered(back) - back, before * gap * inverse
                moved = (back + down * fall + up * rise) * inverse
                by_down, by_up, back = by_down + joint * fall, by_up + joint * rise, gap * moved
                store(by_buys[kind, days], load(by_buys[kind, days]) + before * moved)
        store(gradient.levels[cohort[row]], load(gradient.levels[cohort[row]]) + back)
    store(gradient.steps[0], by_down)
    store(gradient.steps[1], by_up)
    return value


@kernel
def _back_through_tables(
    chain: Chain, phases: Floats, by_buys: Floats, by_silent: Floats, back: Floats, gradient: Chain
) -> None:
    """`back` is room for the gradient in the phases' chances, on even and on odd days."""
    buy, quiet, by_buy, by_quiet, last = chain.buy, chain.quiet, gradient.buy, gradient.quiet, phases.shape[1] - 1
    for kind in range(2):
        for day in range(last, -1, -1):
            for phase in range(4):
                here, by_gap = load(phases[kind, day, phase]), load(by_buys[kind, day])
                now = load(by_silent[kind, day]) + by_gap * load(buy[phase])
                store(by_buy[phase], load(by_buy[phase]) + by_gap * here)
                for to in range(4 if day < last else 0):
                    later = load(back[1 - day % 2, to])
                    now += load(quiet[phase, to]) * later
                    store(by_quiet[phase, to], load(by_quiet[phase, to]) + here * later)
                store(back[day % 2, phase], now)
        for phase in range(4):
            store(gradient.start[kind, phase], load(back[0, phase]))
