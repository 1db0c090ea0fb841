"""Joins the chance of being alive with the forecast for those who are. Answers are arrays by customer."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from clvmodels.data.patterns import Patterns, States
from clvmodels.data.spans import DAYS_PER_WEEK, whole_days
from clvmodels.forecast.conditional import ConditionalForecast
from clvmodels.forecast.distribution import CountDistribution
from clvmodels.forecast.forecast import Block, Forecast, median_day
from clvmodels.numerics.arrays import Floats, Ints
from clvmodels.numerics.counts import count_grid
from clvmodels.numerics.ranking import grouped

_STATES_IN_A_PIECE = 2048
_STATES_IN_A_BLOCK = 256


@dataclass(frozen=True, eq=False)
class PatternForecast(Forecast):
    """`alive` is by pattern and phase."""

    given_alive: Callable[[States], ConditionalForecast]
    patterns: Patterns
    alive: Floats

    def p_alive(self) -> Floats:
        return self._by_customer(np.minimum(self.alive.sum(axis=1), 1.0))

    def purchases(self, horizon: float, discount: float = 0.0) -> Floats:
        if horizon == 0:
            return self._by_customer(np.zeros(len(self.patterns)))
        return self._by_customer(self._mixed(self.given_alive(self.patterns.states).purchases(horizon, discount)))

    def p_purchase(self, horizon: float) -> Floats:
        return self._by_customer(self._p_purchase(horizon))

    def wait(self, horizon: float) -> Floats:
        if horizon == 0:
            return self._by_customer(np.zeros(len(self.patterns)))
        waits = self._in_pieces(self.patterns.states, lambda given, _: given.wait(horizon))
        return self._by_customer(np.clip(horizon - self._mixed(horizon - waits), 0.0, horizon))

    def median_wait_days(self, horizon: float) -> Floats:
        last_day = whole_days(horizon)
        return self._by_customer(median_day(self._p_purchase(last_day / DAYS_PER_WEEK), self._arrival_of, last_day))

    def arrival(self, customers: Ints, days: Floats) -> Floats:
        some = self.patterns.of_customer[customers]
        order, chances = np.lexsort((days, self.patterns.state[some])), np.empty(len(customers))
        chances[order] = self._arrival_of(some[order], days[order])
        return chances

    def distributions(self, horizon: float) -> Iterator[Block]:
        patterns = self.patterns
        for first in range(0, len(patterns.states), _STATES_IN_A_BLOCK):
            states = patterns.states[first : first + _STATES_IN_A_BLOCK]
            own = slice(*np.searchsorted(patterns.state, [first, first + len(states)]))
            order, starts = self._customers_by_pattern
            customers = order[starts[own.start] : starts[own.stop]]
            block = self._distribution(states, patterns.state[own] - first, self.alive[own], horizon)
            yield block, customers, patterns.of_customer[customers] - own.start

    def at_least(self, horizon: float, customers: Ints) -> Floats:
        """As a daily forecast's."""
        pattern = self.patterns.of_customer[customers]
        states, state = np.unique(self.patterns.state[pattern], return_inverse=True)
        block = self._distribution(self.patterns.states[states], state, self.alive[pattern], horizon)
        return block.tails(np.arange(len(pattern)), min(len(block.counts), whole_days(horizon) + 2))

    def _distribution(self, states: States, state: Ints, alive: Floats, horizon: float) -> CountDistribution:
        if horizon == 0:
            return CountDistribution(
                state, alive, np.arange(2.0), np.tile([1.0, 0.0], (len(states), alive.shape[1], 1))
            )
        given = self.given_alive(states)
        counts = count_grid(given.most_purchases(horizon))
        return CountDistribution(state, alive, counts, given.at_least(horizon, counts))

    @cached_property
    def _customers_by_pattern(self) -> tuple[Ints, Ints]:
        return grouped(self.patterns.of_customer, len(self.patterns))

    def _p_purchase(self, horizon: float) -> Floats:
        if horizon == 0:
            return np.zeros(len(self.patterns))
        states = self.patterns.states
        return np.minimum(self._mixed(np.minimum(self._arrival(states, np.full(len(states), horizon)), 1.0)), 1.0)

    def _arrival_of(self, some: Ints, day: Floats) -> Floats:
        """For some patterns. Neighbours of one state often ask about the same day."""
        state = self.patterns.state[some]
        fresh = np.append(True, (state[1:] != state[:-1]) | (day[1:] != day[:-1]))
        chance = self._arrival(self.patterns.states[state[fresh]], day[fresh] / DAYS_PER_WEEK)[np.cumsum(fresh) - 1]
        mixed: Floats = (self.alive[some] * chance).sum(axis=1)
        return mixed

    def _arrival(self, states: States, horizons: Floats) -> Floats:
        return self._in_pieces(states, lambda given, piece: given.arrival(horizons[piece]))

    def _in_pieces(self, states: States, ask: Callable[[ConditionalForecast, slice], Floats]) -> Floats:
        pieces = [slice(first, first + _STATES_IN_A_PIECE) for first in range(0, len(states), _STATES_IN_A_PIECE)]
        return np.concatenate([ask(self.given_alive(states[piece]), piece) for piece in pieces])

    def _mixed(self, by_state: Floats) -> Floats:
        by_pattern: Floats = (self.alive * by_state[self.patterns.state]).sum(axis=1)
        return by_pattern

    def _by_customer(self, by_pattern: Floats) -> Floats:
        return by_pattern[self.patterns.of_customer]
