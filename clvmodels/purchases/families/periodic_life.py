"""A life that can end only at whole multiples of a period τ, each time with a Beta(a, b) chance."""

import math
from dataclasses import dataclass

import numpy as np

from clvmodels.histories.patterns import Layout
from clvmodels.numerics.arrays import Floats, Ints
from clvmodels.numerics.compiling import kernel
from clvmodels.numerics.quadrature import beta_lattice
from clvmodels.numerics.special import log_rising, log_rising_slope
from clvmodels.purchases.families.poisson import Endings

# So that 3/7 over 1/7 is 3, whatever the rounding.
_ROUNDING = 1e-9


def chances_passed(weeks: Floats, tau: float) -> Floats:
    return np.floor(weeks / tau + _ROUNDING)


@dataclass(frozen=True)
class PeriodicLife:
    a: float
    b: float
    tau: float

    def weeks_alive(self, ages: Floats, horizon: float, discount: float) -> Floats:
        ages, of_age = np.unique(ages, return_inverse=True)
        return _weeks_alive(self.a, self.b, self.tau, ages, chances_passed(ages, self.tau), horizon, discount)[of_age]

    def endings(self, ages: Floats, horizons: Floats, shapes: Floats, scales: Floats) -> Endings:
        passed = chances_passed(ages, self.tau)
        starts = np.concatenate([[0], np.cumsum(chances_passed(ages + horizons, self.tau) - passed + 1)]).astype(int)
        return Endings(starts, *_endings(self.a, self.b, self.tau, ages, passed, horizons, starts))


@kernel
def _endings(
    a: float, b: float, tau: float, ages: Floats, passed: Floats, horizons: Floats, starts: Ints
) -> tuple[Floats, Floats]:
    weeks, chance = np.empty(starts[-1]), np.empty(starts[-1])
    for index, age in enumerate(ages):
        staying, n, last = 1.0, passed[index], starts[index + 1] - 1
        for end in range(starts[index], last):
            weeks[end], chance[end] = min((n + 1) * tau - age, horizons[index]), staying * a / (a + b + n)
            staying *= (b + n) / (a + b + n)
            n += 1
        weeks[last], chance[last] = horizons[index], staying
    return weeks, chance


@kernel
def _discounted(weeks: float, discount: float) -> float:
    return -math.expm1(-discount * weeks) / discount if discount > 0 else weeks


@kernel
def _weeks_alive(a: float, b: float, tau: float, ages: Floats, passed: Floats, horizon: float, delta: float) -> Floats:
    """The rest of this period, then a geometric series of whole periods given the risk, then a part of one."""
    totals = np.empty(len(ages))
    for index, age in enumerate(ages):
        first = min((passed[index] + 1) * tau - age, horizon)
        whole = np.floor((horizon - first) / tau)
        rest = _discounted(horizon - first - whole * tau, delta) if horizon < math.inf else 0.0
        risks, weights = beta_lattice(a, b + passed[index])
        later, period = 0.0, _discounted(tau, delta)
        for node, risk in enumerate(risks):
            decay = risk + delta * tau
            gone = -math.expm1(-decay * whole)
            later += weights[node] * math.exp(-risk) * (period * gone / -math.expm1(-decay) + rest * (1 - gone))
        totals[index] = _discounted(first, delta) + math.exp(-delta * first) * later
    return totals


@kernel
def likelihood(
    r: float, alpha: float, a: float, b: float, tau: float, passed: Ints, layout: Layout
) -> tuple[Floats, Floats, Floats]:
    """As in `families.lifetime`, with a sum for the integral. `passed` counts the chances to leave up to each cell.

    With G(j) = q(jτ) S(j − 1), tail[j] is the sum over i ≥ j of q(iτ) (S(i − 1) − S(i)), over G(j). Columns after the
    first hold derivatives in ln r, ln α, ln a and ln b.
    """
    count, chances = len(layout.weight), passed.max() + 2
    values, alive, gradient = np.empty(count), np.empty((count, 1)), np.zeros(4)
    risk = a / (a + b + np.arange(chances))
    log_s, by_a, by_b = np.zeros(chances), np.zeros(chances), np.zeros(chances)
    for j in range(1, chances):
        log_s[j] = log_s[j - 1] - math.log1p(a / (b + (j - 1)))
        by_a[j] = by_a[j - 1] - risk[j - 1]
        by_b[j] = by_b[j - 1] + risk[j - 1] * b / (b + (j - 1))
    moments = tau * np.arange(chances + 1)
    stretch_at, elapsed_at = np.log1p(moments / alpha), moments / (alpha + moments)
    stretch, elapsed = np.log1p(layout.cell_time / alpha), layout.cell_time / (alpha + layout.cell_time)
    tail, log_g = np.zeros((chances + 1, 5)), np.zeros(chances + 1)
    for row, x in enumerate(layout.row_frequency):
        shape, top = r + x, passed[layout.row_cells[row + 1] - 1] + 1
        tail[top], log_g[top] = 0.0, log_s[top - 1] - shape * stretch_at[top]
        for j in range(top - 1, passed[layout.row_cells[row]], -1):
            log_g[j] = log_s[j - 1] - shape * stretch_at[j]
            carried, h = math.exp(log_g[j + 1] - log_g[j]), risk[j - 1]
            tail[j, 0] = carried * tail[j + 1, 0] + h
            tail[j, 1] = carried * tail[j + 1, 1] - h * r * stretch_at[j]
            tail[j, 2] = carried * tail[j + 1, 2] + h * shape * elapsed_at[j]
            tail[j, 3] = carried * tail[j + 1, 3] + h * (by_a[j - 1] + 1 - h)
            tail[j, 4] = carried * tail[j + 1, 4] + h * (by_b[j - 1] - h * b / a)
        constant, customers, known, log_living, beyond = log_rising(r, x) - x * math.log(alpha), 0.0, -1, 0.0, 0.0
        for pattern in range(layout.row_patterns[row], layout.row_patterns[row + 1]):
            end, weight = layout.age_cell[pattern], layout.weight[pattern]
            first, n = passed[layout.recency_cell[pattern]] + 1, passed[end]
            if end != known:
                known, log_living = end, log_s[n] - shape * stretch[end]
                beyond = math.exp(log_g[n + 1] - log_living)
            values[pattern], living = constant + log_living, 1.0
            if first <= n:
                e = math.exp(log_living - log_g[first])
                bracket = e + max(tail[first, 0] - e * beyond * tail[n + 1, 0], 0.0)
                values[pattern], living = constant + log_g[first] + math.log(bracket), e / bracket
                for i in range(4):
                    gradient[i] += weight / bracket * (tail[first, 1 + i] - e * beyond * tail[n + 1, 1 + i])
            alive[pattern, 0] = living
            gradient[0] -= weight * living * r * stretch[end]
            gradient[1] += weight * living * shape * elapsed[end]
            gradient[2] += weight * living * by_a[n]
            gradient[3] += weight * living * by_b[n]
            customers += weight
        gradient[0] += customers * r * log_rising_slope(r, x)
        gradient[1] -= customers * x
    return values, gradient, alive
