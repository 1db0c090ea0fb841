"""Poisson buying at a Gamma(r, α) rate, by customers whose lifetimes do not depend on their buying.

A customer who is alive at T buys at a rate that is Gamma(r + x, α + T). Given the weeks u that they have left within
the horizon, their purchases are negative binomial, so every answer is a mean over the distribution of u.
"""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from scipy import special

from clvmodels.data.patterns import Patterns, States
from clvmodels.forecast.conditional import ConditionalForecast
from clvmodels.inference.estimate import Params
from clvmodels.models.purchases.families.pattern_model import PatternModel
from clvmodels.numerics.arrays import Bools, Floats, Ints
from clvmodels.numerics.compiling import kernel
from clvmodels.numerics.counts import EXACT_COUNTS, add_event_chances, events_at_least, most_events, own_counts


class DropoutTimes(NamedTuple):
    """For each of several customers, the distribution of min(weeks left, horizon), as weighted points.

    Customer i's points are those from `starts[i]` to `starts[i + 1]`. The last of them is staying to the horizon.
    """

    starts: Ints
    weeks: Floats
    chance: Floats

    @property
    def owner(self) -> Ints:
        return np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))

    def mean(self, values: Floats) -> Floats:
        return np.add.reduceat(self.chance * values, self.starts[:-1])

    def arrival(self, shape: Floats, scale: Floats) -> Floats:
        """As `ConditionalForecast.arrival`, for customers whose rates are Gamma(shape, scale)."""
        owner = self.owner
        return self.mean(-np.expm1(-shape[owner] * np.log1p(self.weeks / scale[owner])))[:, None]

    def at_least(self, shape: Floats, scale: Floats, counts: Floats) -> Floats:
        """As `ConditionalForecast.at_least`."""
        tails = np.zeros((len(shape), len(counts)))
        ends = own_counts(counts, most_events(shape, self.weeks[self.starts[1:] - 1] / scale))
        for state in np.flatnonzero(ends > EXACT_COUNTS):
            own, far = slice(self.starts[state], self.starts[state + 1]), slice(EXACT_COUNTS, ends[state])
            beyond = events_at_least(counts[far], shape[state], self.weeks[own, None] / scale[state])
            tails[state, far] = self.chance[own] @ beyond
        _fill_tails(self, shape, scale, np.minimum(ends, EXACT_COUNTS), tails)
        return tails[:, None, :]

    def drawn(self, shape: Floats, scale: Floats, customer: Ints, rng: np.random.Generator) -> Ints:
        """For each entry of `customer`, one of their points, given that they made no purchase before it."""
        owner, first, last = self.owner, self.starts[:-1], self.starts[1:] - 1
        with np.errstate(divide="ignore"):
            fitness = np.log(self.chance) - shape[owner] * np.log1p(self.weeks / scale[owner])
        weight = np.exp(fitness - np.maximum.reduceat(fitness, first)[owner])
        cumulative = np.cumsum(weight / np.add.reduceat(weight, first)[owner])
        found = np.searchsorted(cumulative, customer + rng.random(len(customer)))
        return np.clip(found, first[customer], last[customer])


class RemainingLife(Protocol):
    """What is left of the life of a customer who is alive at a given age."""

    def weeks_alive(self, ages: Floats, horizon: float, discount: float) -> Floats:
        """Expected weeks alive within the horizon, discounted."""

    def dropout_times(self, ages: Floats, horizons: Floats, shapes: Floats, scales: Floats) -> DropoutTimes:
        """Points close enough to tell apart the counts of someone whose rate is Gamma(shape, scale)."""


@dataclass(frozen=True)
class PoissonModel(PatternModel):
    @abstractmethod
    def _life(self, params: Params) -> RemainingLife: ...

    @abstractmethod
    def draw_lifetimes(self, params: Params, count: int, rng: np.random.Generator) -> Floats: ...

    @abstractmethod
    def _draw_dropout(self, params: Params, lived: Floats, left: Bools, rng: np.random.Generator) -> dict[str, Floats]:
        """The dropout rates of customers who `left` after `lived` weeks, or who have lived that long so far."""

    def given_alive(self, params: Params, states: States) -> ConditionalForecast:
        shape, scale = params["r"] + states.frequency, params["alpha"] / states.buying + states.age
        return PoissonForecast(shape, scale, states.age, self._life_of(params, states))

    def _life_of(self, params: Params, states: States) -> RemainingLife:
        return self._life(params)

    def _life_to_draw(self, params: Params) -> RemainingLife:
        """Its dropout_times are all moments at which a customer can leave."""
        return self._life(params)

    def _last_purchase(self, params: Params, ages: Floats) -> Floats:
        shape, scale = np.full(len(ages), params["r"]), np.full(len(ages), params["alpha"])
        ends = self._life(params).dropout_times(np.zeros(len(ages)), ages, shape, scale)
        # Seen backwards from the end of the life, the last purchase is a first one.
        return np.maximum(ends.mean(ends.weeks - _capped_wait(params["r"], params["alpha"], ends.weeks)), 0.0)

    def _draw_rates(
        self, params: Params, patterns: Patterns, pattern: Ints, rng: np.random.Generator
    ) -> dict[str, Floats | Bools]:
        shape, scale = params["r"] + patterns.frequency, params["alpha"] + patterns.recency
        ends = self._life_to_draw(params).dropout_times(patterns.recency, patterns.age - patterns.recency, shape, scale)
        end = ends.drawn(shape, scale, pattern, rng)
        left, lived = end < ends.starts[pattern + 1] - 1, patterns.recency[pattern] + ends.weeks[end]
        rate = rng.gamma(shape[pattern]) / (params["alpha"] + lived)
        return {"purchase_rate": rate, **self._draw_dropout(params, lived, left, rng), "alive": ~left}

    def simulate(self, params: Params, ages: Floats, rng: np.random.Generator) -> tuple[Ints, Floats]:
        active = np.minimum(ages, self.draw_lifetimes(params, len(ages), rng))
        return poisson_purchases(rng.gamma(params["r"], 1 / params["alpha"], len(active)), active, rng)


def poisson_purchases(rate: Floats, active: Floats, rng: np.random.Generator) -> tuple[Ints, Floats]:
    """Whose each purchase is and when, sorted, for customers who are active for so many weeks."""
    customer = np.repeat(np.arange(len(active)), rng.poisson(rate * active))
    time = rng.random(len(customer)) * active[customer]
    return customer, time[np.lexsort((time, customer))]


@dataclass(frozen=True, eq=False)
class PoissonForecast(ConditionalForecast):
    shape: Floats
    scale: Floats
    age: Floats
    life: RemainingLife

    def purchases(self, horizon: float, discount: float) -> Floats:
        return (self.shape / self.scale * self.life.weeks_alive(self.age, horizon, discount))[:, None]

    def arrival(self, horizons: Floats) -> Floats:
        return self._dropout_times(horizons).arrival(self.shape, self.scale)

    def wait(self, horizon: float) -> Floats:
        ends = self._dropout_times(np.full(len(self.age), horizon))
        shape, scale = self.shape[ends.owner], self.scale[ends.owner]
        # Someone who leaves without buying waits out the horizon.
        after_leaving = (horizon - ends.weeks) * np.exp(-shape * np.log1p(ends.weeks / scale))
        return ends.mean(_capped_wait(shape, scale, ends.weeks) + after_leaving)[:, None]

    def most_purchases(self, horizon: float) -> float:
        return float(most_events(self.shape, horizon / self.scale).max())

    def at_least(self, horizon: float, counts: Floats) -> Floats:
        return self._dropout_times(np.full(len(self.age), horizon)).at_least(self.shape, self.scale, counts)

    def _dropout_times(self, horizons: Floats) -> DropoutTimes:
        return self.life.dropout_times(self.age, horizons, self.shape, self.scale)


def _capped_wait(shape: Floats | float, scale: Floats | float, weeks: Floats) -> Floats:
    """∫ from 0 to u of (1 + v / scale)^−shape dv."""
    stretch = np.log1p(weeks / scale)
    wait: Floats = scale * stretch * special.exprel((1 - shape) * stretch)
    return wait


@kernel
def longest_step(shape: float, scale: float, weeks: float) -> float:
    """How far on from `weeks` the expected count moves by a few standard deviations."""
    mean = shape * weeks / scale
    spread = max(math.sqrt(1 + mean * (1 + weeks / scale)), mean / 200)
    return 1 / (shape / (2.5 * spread * scale) + 1 / (scale + weeks))


@kernel
def _fill_tails(ends: DropoutTimes, shape: Floats, scale: Floats, given: Ints, tails: Floats) -> None:
    """Fill each row downwards from its `given` entry. Summing from the top keeps small tails exact."""
    for state in range(len(shape)):
        chances = np.zeros(given[state])
        for end in range(ends.starts[state], ends.starts[state + 1]):
            add_event_chances(ends.chance[end], shape[state], ends.weeks[end] / scale[state], chances)
        for count in range(len(chances) - 1, -1, -1):
            tails[state, count] = tails[state, count + 1] + chances[count]
