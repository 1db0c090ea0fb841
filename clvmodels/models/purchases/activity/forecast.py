"""The chain's forecast: a backward recursion gives each state's answer, and a customer's posterior averages them."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from clvmodels.data.spans import DAYS_PER_WEEK
from clvmodels.forecast.forecast import DailyForecast
from clvmodels.forecast.season import CYCLE_DAYS, Season
from clvmodels.models.purchases.activity.chain import GONE, LATER, LEVELS, Chain
from clvmodels.numerics.arrays import Floats, Ints
from clvmodels.numerics.compiling import kernel
from clvmodels.numerics.counts import EXACT_COUNTS
from clvmodels.numerics.lanes import above, filled, load, lowered, raised, store, summed

# The states of those who have not gone, by phase and then level.
_STATES = GONE * LEVELS
_MOST_KEPT = 12
_NEGLIGIBLE = 1e-150


@dataclass(frozen=True, eq=False)
class StateForecast:
    """What follows from each state, after the calendar day `end`. Times are calendar days from then."""

    chain: Chain
    season: Season
    end: int
    _kept: dict[str, Floats] = field(default_factory=dict)

    def purchases(self, days: float, discount: float) -> Floats:
        """`discount` is by the day."""
        if math.isinf(days):
            # After a whole cycle the clock and the calendar agree again, so the rest is a geometric series.
            cycle = math.exp(-discount * CYCLE_DAYS) * np.linalg.matrix_power(self._day, CYCLE_DAYS)
            return np.linalg.solve(np.eye(_STATES) - cycle, self.purchases(CYCLE_DAYS, discount))
        edges = np.minimum(np.arange(math.ceil(days) + 1), days)
        daily = np.diff(self._so_far("purchases", self._day, edges), axis=0)
        # The clock runs fast in a busy season, yet a day holds one purchase at most.
        total: Floats = np.exp(-discount * (edges[1:] + edges[:-1]) / 2) @ np.minimum(daily, np.diff(edges)[:, None])
        return total

    def arrival(self, days: Floats) -> Floats:
        """By time and state, the chance of having bought."""
        return np.minimum(self._so_far("arrival", self._quiet, days), 1.0)

    def at_least(self, days: float) -> Floats:
        """By state and count from 0, the chance of at least so many purchases."""
        key, clock = f"at least {days}", float(self._clock(np.array(days)))
        if key not in self._kept:
            most = min(math.ceil(clock), math.ceil(days), EXACT_COUNTS) + 1
            tails = np.zeros((most + 1, GONE, LEVELS))
            tails[0] = 1.0
            _fill_tails(self.chain, clock, tails, np.empty((GONE, LEVELS)))
            self._kept[key] = tails.reshape(most + 1, _STATES).T
        return self._kept[key]

    def _clock(self, days: Floats) -> Floats:
        start = self.end + 1.0
        return np.round((self.season.weeks_at(start + days) - self.season.weeks_at(start)) * DAYS_PER_WEEK, 9)

    def _so_far(self, key: str, move: Floats, days: Floats) -> Floats:
        """The running sum of the daily chance of buying, for states that change by `move`."""
        clock = self._clock(days)
        whole = clock.astype(np.int64)
        if key not in self._kept or len(self._kept[key]) < whole.max() + 2:
            self._kept[key] = _running_sums(move, self.chain.buy[:GONE].ravel(), int(whole.max()) + 1)
        sums = self._kept[key]
        so_far: Floats = sums[whole] + (clock - whole)[:, None] * (sums[whole + 1] - sums[whole])
        return so_far

    @cached_property
    def _quiet(self) -> Floats:
        quiet: Floats = np.einsum("pql,lm->plqm", self.chain.quiet[:GONE, :GONE], np.eye(LEVELS))
        return quiet.reshape(_STATES, _STATES)

    @cached_property
    def _day(self) -> Floats:
        """From each state to each other in one day of the clock."""
        chain, (down, up) = self.chain, self.chain.steps
        steps = np.diag(1 - down - up) + np.diag(down[1:], -1) + np.diag(up[:-1], 1)
        bought = np.einsum("pl,lm,qm->plqm", chain.buy[:GONE], steps, chain.start[LATER, :GONE])
        day: Floats = self._quiet + bought.reshape(_STATES, _STATES)
        return day


@dataclass(frozen=True, eq=False)
class ActivityForecast(DailyForecast):
    """A customer's posterior is their `weights` by level, times their `row` of `phases`, which is by state."""

    states: StateForecast
    weights: Floats
    phases: Floats
    row: Ints
    # A table asks for the same few quarters several times over.
    _kept: dict[tuple[float, float], Floats] = field(default_factory=dict)

    def p_alive(self) -> Floats:
        return np.minimum(self.average(np.ones(_STATES)), 1.0)

    def purchases(self, horizon: float, discount: float = 0.0) -> Floats:
        key = round(horizon * DAYS_PER_WEEK, 9), discount / DAYS_PER_WEEK
        if (found := self._kept.get(key)) is None:
            found = self.average(self.states.purchases(*key))
            if len(self._kept) < _MOST_KEPT:
                self._kept[key] = found
        return found.copy()

    def p_purchase(self, horizon: float) -> Floats:
        return np.minimum(self.average(self.states.arrival(np.array([horizon * DAYS_PER_WEEK]))[0]), 1.0)

    def arrival(self, customers: Ints, days: Floats) -> Floats:
        which, distinct = pd.factorize(days)
        return self._averages(customers, self.states.arrival(distinct), which)

    def wait(self, horizon: float) -> Floats:
        days = np.linspace(0.0, horizon * DAYS_PER_WEEK, math.ceil(horizon * DAYS_PER_WEEK) + 1)
        saved = np.trapezoid(self.states.arrival(days), days, axis=0) / DAYS_PER_WEEK
        return np.clip(horizon - self.average(np.asarray(saved)), 0.0, horizon)

    def at_least(self, horizon: float, customers: Ints) -> Floats:
        tails = self._posterior(customers) @ self.states.at_least(round(horizon * DAYS_PER_WEEK, 9))
        tails[:, 0] = 1.0
        return tails

    def average(self, by_state: Floats) -> Floats:
        everyone = np.arange(len(self.row))
        return self._averages(everyone, by_state[None, :], np.zeros_like(everyone))

    def _averages(self, customers: Ints, by_state: Floats, which: Ints) -> Floats:
        """Each customer's posterior mean of their own row of `by_state`."""
        phases, values = (np.ascontiguousarray(each).reshape(-1, GONE, LEVELS) for each in (self.phases, by_state))
        _fill_averages(self.weights, phases, self.row, customers, values, which, result := np.empty(len(customers)))
        return result

    def _posterior(self, customers: Ints) -> Floats:
        return np.tile(self.weights[customers], GONE) * self.phases[self.row[customers]]


@kernel
def _fill_averages(
    weights: Floats, phases: Floats, row: Ints, customers: Ints, values: Floats, which: Ints, result: Floats
) -> None:
    for place in range(len(customers)):
        customer, terms = customers[place], filled(0.0)
        for phase in range(GONE):
            terms += load(phases[row[customer], phase]) * load(values[which[place], phase])
        result[place] = summed(terms * load(weights[customer]))


def _running_sums(move: Floats, buy: Floats, days: int) -> Floats:
    chances = np.zeros((days + 1, len(buy)))
    chances[1] = buy
    _fill_chances(np.ascontiguousarray(move.T).reshape(_STATES, GONE, LEVELS), chances.reshape(-1, GONE, LEVELS))
    return np.cumsum(chances, axis=0)


@kernel
def _fill_chances(columns: Floats, chances: Floats) -> None:
    """From the third on, each day's are the matrix of these columns times the day before's."""
    for day in range(1, len(chances) - 1):
        for phase in range(GONE):
            after = filled(0.0)
            for state in range(_STATES):
                after += chances[day, state // LEVELS, state % LEVELS] * load(columns[state, phase])
            store(chances[day + 1, phase], above(after, _NEGLIGIBLE, 0.0))


@kernel
def _fill_tails(chain: Chain, days: float, tails: Floats, before: Floats) -> None:
    """By count, phase and level. Each round puts one more day in front of those already counted."""
    start, buy, quiet, down, up = chain.start[LATER], chain.buy, chain.quiet, load(chain.steps[0]), load(chain.steps[1])
    for day in range(math.ceil(days)):
        share = min(days - day, 1.0)
        for count in range(min(day + 1, len(tails) - 1), 0, -1):
            again = load(start[GONE]) if count == 1 else filled(0.0)
            for phase in range(GONE):
                again += load(start[phase]) * load(tails[count - 1, phase])
                store(before[phase], load(tails[count, phase]))
            again = again + down * (raised(again) - again) + up * (lowered(again) - again)
            for phase in range(GONE):
                tail, own = again * load(buy[phase]), load(before[phase])
                for to in range(GONE):
                    tail += load(quiet[phase, to]) * load(before[to])
                store(tails[count, phase], above(own + share * (tail - own), _NEGLIGIBLE, 0.0))
