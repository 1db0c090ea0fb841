"""Kernels for buying at discrete opportunities. Before each, a customer leaves with the chance θ ~ Beta(γ, δ); one who
stays buys with the chance p ~ Beta(α, β). γ = 0 is a customer who never leaves.

For someone alive after n opportunities and x purchases, p ~ Beta(α + x, β + n − x) and θ ~ Beta(γ, δ + n).
"""

import math
from dataclasses import dataclass

import numpy as np

from clvmodels.data.patterns import States
from clvmodels.data.periods import Periods
from clvmodels.forecast.conditional import ConditionalForecast
from clvmodels.numerics.arrays import Floats, Ints
from clvmodels.numerics.compiling import kernel
from clvmodels.numerics.quadrature import beta_lattice

# α, β, γ and δ.
Shapes = tuple[float, float, float, float]


@dataclass(frozen=True, eq=False)
class OpportunityForecast(ConditionalForecast):
    """The k-th opportunity comes k periods from now, as in Fader, Hardie and Shang's discounting."""

    shapes: Shapes
    states: States
    periods: Periods

    def purchases(self, horizon: float, discount: float) -> Floats:
        alpha, beta, gamma, delta = self.shapes
        ages, of_state = np.unique(self.states.age, return_inverse=True)
        lived = _discounted_life(gamma, delta + ages, self._count(horizon), discount * self.periods.weeks)
        return ((alpha + self.states.frequency) / (alpha + beta + self.states.age) * lived[of_state])[:, None]

    def arrival(self, horizons: Floats) -> Floats:
        return self._first_purchase(horizons)[:, :1]

    def wait(self, horizon: float) -> Floats:
        return horizon - self._first_purchase(np.full(len(self.states), horizon))[:, 1:]

    def most_purchases(self, horizon: float) -> float:
        return self._count(horizon) + 1

    def at_least(self, horizon: float, counts: Floats) -> Floats:
        states, count = self.states, int(self._count(horizon))
        return _at_least(self.shapes, states.frequency, states.age, count, counts.astype(np.int64))[:, None, :]

    def _count(self, horizon: float) -> float:
        return float(self.periods.within(horizon))

    def _first_purchase(self, horizons: Floats) -> Floats:
        states, periods = self.states, self.periods
        counts = periods.within(horizons)
        return _first_purchase(self.shapes, states.frequency, states.age, counts, horizons, periods.weeks)


@kernel
def _discounted_life(gamma: float, deltas: Floats, count: float, discount: float) -> Floats:
    """The discounted number of opportunities lived to see: the first, and then a geometric series given θ."""
    totals = np.zeros(len(deltas))
    for index, delta in enumerate(deltas):
        risks, weights = beta_lattice(gamma, delta + 1) if gamma > 0 else (np.zeros(1), np.ones(1))
        for node, risk in enumerate(risks):
            decay = risk + discount
            totals[index] += weights[node] * (math.expm1(-decay * count) / math.expm1(-decay) if decay > 0 else count)
        totals[index] *= math.exp(-discount) * delta / (gamma + delta)
    return totals


@kernel
def _first_purchase(
    shapes: Shapes, frequency: Floats, age: Floats, counts: Floats, horizons: Floats, period: float
) -> Floats:
    """By state: the chance of a purchase within the horizon, and the mean weeks by which it precedes the end."""
    alpha, beta, gamma, delta = shapes
    result = np.zeros((len(age), 2))
    for state, x in enumerate(frequency):
        waiting = 1.0
        for k in range(int(counts[state])):
            n = age[state] + k
            waiting *= (delta + n) / (gamma + delta + n)
            buys = waiting * (alpha + x) / (alpha + beta + n)
            result[state, 0] += buys
            result[state, 1] += buys * max(horizons[state] - (k + 1) * period, 0.0)
            waiting *= (beta + (n - x)) / (alpha + beta + n)
    return result


@kernel
def _at_least(shapes: Shapes, frequency: Floats, age: Floats, opportunities: int, counts: Ints) -> Floats:
    """Pólya's urn gives the chance that the j-th purchase falls on each opportunity; the customer must live to it."""
    alpha, beta, gamma, delta = shapes
    result = np.empty((len(age), len(counts)))
    for state, x in enumerate(frequency):
        made, reached, staying = np.zeros(opportunities + 1), np.zeros(opportunities + 2), 1.0
        made[0] = reached[0] = 1.0
        for k in range(opportunities):
            n = age[state] + k
            staying *= (delta + n) / (gamma + delta + n)
            for j in range(k, -1, -1):
                share = made[j] / (alpha + beta + n)
                buys = share * (alpha + x + j)
                made[j + 1] += buys
                reached[j + 1] += staying * buys
                made[j] = share * (beta + (n - x - j))
        result[state] = reached[np.minimum(counts, opportunities + 1)]
    return result


@kernel
def _rising(a: float, most: int) -> Floats:
    """For n up to `most`: ln Γ(a + n) / Γ(a), and its derivative in a."""
    table = np.zeros((most + 1, 2))
    for n in range(most):
        table[n + 1, 0] = table[n, 0] + math.log(a + n)
        table[n + 1, 1] = table[n, 1] + 1 / (a + n)
    return table


@kernel
def beta_bernoulli(a: float, b: float, hits: Floats, trials: Floats, weight: Floats) -> tuple[Floats, Floats]:
    """ln B(a + hits, b + trials − hits) / B(a, b), and the gradient of its weighted sum in ln a and ln b."""
    most = int(trials.max())
    of_a, of_b, of_both = _rising(a, most), _rising(b, most), _rising(a + b, most)
    values, gradient = np.empty(len(hits)), np.zeros(2)
    for index in range(len(hits)):
        x, n = int(hits[index]), int(trials[index])
        values[index] = of_a[x, 0] + of_b[n - x, 0] - of_both[n, 0]
        gradient[0] += weight[index] * a * (of_a[x, 1] - of_both[n, 1])
        gradient[1] += weight[index] * b * (of_b[n - x, 1] - of_both[n, 1])
    return values, gradient


@kernel
def silence(
    shapes: Shapes, frequency: Floats, recency: Floats, age: Floats, weight: Floats
) -> tuple[Floats, Floats, Floats]:
    """ln R(tₓ), where R(j) is the chance that someone alive at j buys nothing more up to n; its gradient; P(alive).

    R(n) = 1, and R(j) = h + (1 − h) m R(j + 1), with the chances h of leaving and m of a miss. Patterns are sorted, so
    those of one frequency and age share one pass back from n. Every term is positive.
    """
    alpha, beta, gamma, delta = shapes
    count = len(weight)
    values, alive, gradient, derivatives = np.empty(count), np.empty((count, 1)), np.zeros(4), np.zeros(4)
    x, n, j, silent, living = -1.0, -1.0, 0.0, 1.0, 1.0
    for pattern in range(count - 1, -1, -1):
        if frequency[pattern] != x or age[pattern] != n:
            x, n = frequency[pattern], age[pattern]
            j, silent, living, derivatives[:] = n, 1.0, 1.0, 0.0
        while j > recency[pattern]:
            j -= 1
            per_life, per_buy = 1 / (gamma + delta + j), 1 / (alpha + beta + j)
            leaves, stays, misses = gamma * per_life, (delta + j) * per_life, (beta + (j - x)) * per_buy
            carried, by_risk = stays * misses, leaves * (1 - misses * silent)
            derivatives[0] = carried * (derivatives[0] - silent * alpha * per_buy)
            derivatives[1] = carried * derivatives[1] + stays * silent * beta * (alpha + x) * per_buy**2
            derivatives[2] = carried * derivatives[2] + by_risk * stays
            derivatives[3] = carried * derivatives[3] - by_risk * delta * per_life
            silent, living = leaves + carried * silent, carried * living
        values[pattern], alive[pattern, 0] = math.log(silent), living / silent
        for i in range(4):
            gradient[i] += weight[pattern] * derivatives[i] / silent
    return values, gradient, alive


@kernel
def opportunities_lived(shapes: Shapes, frequency: Floats, recency: Floats, age: Floats, marks: Floats) -> Floats:
    """The last opportunity that each customer was alive for, by inversion. `marks` are uniform from 0 to R(tₓ)."""
    alpha, beta, gamma, delta = shapes
    lived = recency.copy()
    for index, x in enumerate(frequency):
        living, gone = 1.0, 0.0
        while lived[index] < age[index]:
            j = lived[index]
            gone += living * gamma / (gamma + delta + j)
            if gone > marks[index]:
                break
            living *= (delta + j) / (gamma + delta + j) * (beta + (j - x)) / (alpha + beta + j)
            lived[index] += 1
    return lived
