"""Joins the chance of being alive with the future of those who are. Answers are arrays by customer."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from clvmodels.histories.patterns import Patterns, States
from clvmodels.numerics.arrays import Floats, Ints
from clvmodels.numerics.counts import count_grid
from clvmodels.numerics.ranking import grouped
from clvmodels.purchases.distribution import Block
from clvmodels.purchases.future import Future
from clvmodels.spans import DAYS_PER_WEEK

_STATES_IN_A_PIECE = 2048
_STATES_IN_A_BLOCK = 256


@dataclass(frozen=True, eq=False)
class Outlook:
    """`alive` is by pattern and phase."""

    _future: Callable[[States], Future]
    patterns: Patterns
    alive: Floats

    def p_alive(self) -> Floats:
        return self._by_customer(np.minimum(self.alive.sum(axis=1), 1.0))

    def purchases(self, horizon: float, discount: float = 0.0) -> Floats:
        if horizon == 0:
            return self._by_customer(np.zeros(len(self.patterns)))
        return self._by_customer(self._mixed(self._future(self.patterns.states).purchases(horizon, discount)))

    def p_purchase(self, horizon: float) -> Floats:
        return self._by_customer(self._p_purchase(horizon))

    def wait(self, horizon: float) -> Floats:
        """The mean of min(weeks to the next purchase, horizon). Someone who has left waits out the horizon."""
        if horizon == 0:
            return self._by_customer(np.zeros(len(self.patterns)))
        waits = self._in_pieces(self.patterns.states, lambda future, _: future.wait(horizon))
        return self._by_customer(np.clip(horizon - self._mixed(horizon - waits), 0.0, horizon))

    def median_wait_days(self, horizon: float) -> Floats:
        """The first day by whose end a purchase is at least as likely as not; NaN if that is beyond the horizon."""
        patterns, last_day = self.patterns, math.floor(horizon * DAYS_PER_WEEK + 1e-9)
        likely = self._p_purchase(last_day / DAYS_PER_WEEK) >= 0.5
        before, by = np.zeros(len(patterns)), np.where(likely, last_day, np.nan)
        while len(open_ := np.flatnonzero(by - before > 1)):
            day = (before[open_] + by[open_]) // 2
            # Neighbouring patterns of one state often ask about the same day.
            state = patterns.state[open_]
            fresh = np.append(True, (state[1:] != state[:-1]) | (day[1:] != day[:-1]))
            chance = self._arrival(patterns.states[state[fresh]], day[fresh] / DAYS_PER_WEEK)[np.cumsum(fresh) - 1]
            reached = (self.alive[open_] * chance).sum(axis=1) >= 0.5
            by[open_[reached]], before[open_[~reached]] = day[reached], day[~reached]
        return self._by_customer(by)

    def blocks(self, horizon: float) -> Iterator[tuple[Block, Ints, Ints]]:
        """The distribution of purchases: each block, its customers, and their patterns counted from its first."""
        patterns = self.patterns
        for first in range(0, len(patterns.states), _STATES_IN_A_BLOCK):
            states = patterns.states[first : first + _STATES_IN_A_BLOCK]
            own = slice(*np.searchsorted(patterns.state, [first, first + len(states)]))
            future = self._future(states)
            if horizon == 0:
                counts, tails = np.arange(2.0), np.tile([1.0, 0.0], (len(states), self.alive.shape[1], 1))
            else:
                counts = count_grid(future.most_purchases(horizon))
                tails = future.at_least(horizon, counts)
            order, starts = self._customers_by_pattern
            customers = order[starts[own.start] : starts[own.stop]]
            block = Block(patterns.state[own] - first, self.alive[own], counts, tails)
            yield block, customers, patterns.of_customer[customers] - own.start

    def from_distribution(self, horizon: float, read: Callable[[Block, Ints, Ints], Floats], columns: int) -> Floats:
        """Gather what `read` says of each block's customers, a row for each."""
        result = np.zeros((len(self.patterns.of_customer), columns))
        for block, customers, pattern in self.blocks(horizon):
            result[customers] = read(block, customers, pattern).reshape(len(customers), columns)
        return result

    @cached_property
    def _customers_by_pattern(self) -> tuple[Ints, Ints]:
        return grouped(self.patterns.of_customer, len(self.patterns))

    def _p_purchase(self, horizon: float) -> Floats:
        if horizon == 0:
            return np.zeros(len(self.patterns))
        states = self.patterns.states
        return np.minimum(self._mixed(np.minimum(self._arrival(states, np.full(len(states), horizon)), 1.0)), 1.0)

    def _arrival(self, states: States, horizons: Floats) -> Floats:
        return self._in_pieces(states, lambda future, piece: future.arrival(horizons[piece]))

    def _in_pieces(self, states: States, ask: Callable[[Future, slice], Floats]) -> Floats:
        pieces = [slice(first, first + _STATES_IN_A_PIECE) for first in range(0, len(states), _STATES_IN_A_PIECE)]
        return np.concatenate([ask(self._future(states[piece]), piece) for piece in pieces])

    def _mixed(self, by_state: Floats) -> Floats:
        by_pattern: Floats = (self.alive * by_state[self.patterns.state]).sum(axis=1)
        return by_pattern

    def _by_customer(self, by_pattern: Floats) -> Floats:
        return by_pattern[self.patterns.of_customer]
