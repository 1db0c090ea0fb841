"""A life that can end only at whole multiples of a period τ, each time with a Beta(a, b) chance."""

import math
from dataclasses import dataclass

import numpy as np

from clvmodels.data.patterns import Layout
from clvmodels.models.purchases.families.pattern_model import LARGEST_EXPONENT
from clvmodels.models.purchases.families.poisson import DropoutTimes, longest_step
from clvmodels.numerics.arrays import Floats, Ints
from clvmodels.numerics.compiling import kernel
from clvmodels.numerics.quadrature import LONGEST_REACH, beta_lattice, summing_rules
from clvmodels.numerics.special import log1p, log_beta_survival, log_rising, log_rising_derivative

# So that 3/7 over 1/7 is 3, whatever the rounding.
_ROUNDING = 1e-9


def chances_passed(weeks: Floats, tau: float) -> Floats:
    return np.floor(weeks / tau + _ROUNDING)


@dataclass(frozen=True)
class PeriodicLife:
    """Unless `every_chance` is set, a few weighted points stand for each long run of chances to leave."""

    a: float
    b: float
    tau: float
    every_chance: bool = False

    def weeks_alive(self, ages: Floats, horizon: float, discount: float) -> Floats:
        ages, of_age = np.unique(ages, return_inverse=True)
        return _weeks_alive(self.a, self.b, self.tau, ages, chances_passed(ages, self.tau), horizon, discount)[of_age]

    def dropout_times(self, ages: Floats, horizons: Floats, shapes: Floats, scales: Floats) -> DropoutTimes:
        chances = chances_passed(ages, self.tau), chances_passed(ages + horizons, self.tau)
        nodes, weights = summing_rules()
        rules = (nodes[:1], weights[:1]) if self.every_chance else (nodes, weights)
        return DropoutTimes(*_dropout_times(self.a, self.b, self.tau, ages, horizons, shapes, scales, chances, rules))


@kernel
def _dropout_times(
    a: float,
    b: float,
    tau: float,
    ages: Floats,
    horizons: Floats,
    shapes: Floats,
    scales: Floats,
    chances: tuple[Floats, Floats],
    rules: tuple[Floats, Floats],
) -> tuple[Ints, Floats, Floats]:
    """`chances` counts those passed by each age, and by the end of its horizon."""
    (passed, by_end), (nodes, weights) = chances, rules
    most, count = int((by_end - passed).sum()) + len(ages), 0
    starts, weeks, chance = np.zeros(len(ages) + 1, np.int64), np.empty(most), np.empty(most)
    for index, age in enumerate(ages):
        staying, n, horizon = 1.0, passed[index], horizons[index]
        while n < by_end[index]:
            first = min((n + 1) * tau - age, horizon)
            rate = (a + 3) / (b + n) + LONGEST_REACH * tau / longest_step(shapes[index], scales[index], first)
            run = int(min(LONGEST_REACH / rate, by_end[index] - n, len(nodes) - 1))
            if run > nodes.shape[1]:
                for node, on in enumerate(nodes[run]):
                    leaves = math.exp(log_beta_survival(a, b + n, on)) * a / (a + b + n + on)
                    weeks[count], chance[count] = first + on * tau, weights[run, node] * staying * leaves
                    count += 1
                staying *= math.exp(log_beta_survival(a, b + n, float(run)))
                n += run
            else:
                weeks[count], chance[count] = first, staying * a / (a + b + n)
                staying *= (b + n) / (a + b + n)
                count, n = count + 1, n + 1
        weeks[count], chance[count] = horizon, staying
        starts[index + 1] = count = count + 1
    return starts, weeks[:count], chance[:count]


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


def merged_by_period(layout: Layout, passed: Ints) -> Layout:
    """Recency matters only through the period that it falls in, so neighbouring patterns can be one."""
    rows, recency_cell, age_cell, weight = _merged_by_period(layout, passed)
    return layout._replace(row_patterns=rows, recency_cell=recency_cell, age_cell=age_cell, weight=weight)


@kernel
def _merged_by_period(layout: Layout, passed: Ints) -> tuple[Ints, Ints, Ints, Floats]:
    recency_cell, age_cell, weights = layout.recency_cell, layout.age_cell, layout.weight
    lasts, ends, summed = np.empty_like(recency_cell), np.empty_like(age_cell), np.empty_like(weights)
    rows, count, known_period, known_end, total = np.zeros_like(layout.row_patterns), 0, -1, -1, 0.0
    for row in range(len(rows) - 1):
        for pattern in range(layout.row_patterns[row], layout.row_patterns[row + 1]):
            last, end = recency_cell[pattern], age_cell[pattern]
            fresh = (passed[last] != known_period) | (end != known_end)
            count, total = count + fresh, total * (not fresh) + weights[pattern]
            lasts[count - 1], ends[count - 1], summed[count - 1] = last, end, total
            known_period, known_end = passed[last], end
        rows[row + 1] = count
    return rows, lasts[:count], ends[:count], summed[:count]


@kernel
def likelihood(
    r: float, alpha: float, a: float, b: float, tau: float, passed: Ints, layout: Layout
) -> tuple[Floats, Floats, Floats, Floats]:
    """As in `families.lifetime`, with a sum for the integral. `passed` counts the chances to leave up to each cell.

    With G(j) = q(jτ) S(j − 1), tail[j] is the sum over i ≥ j of q(iτ) (S(i − 1) − S(i)), over G(j). Columns after the
    first hold derivatives in ln r, ln α, ln a and ln b.
    """
    count, chances = len(layout.weight), passed.max() + 2
    logs, brackets, alive, gradient = np.empty(count), np.empty(count), np.empty((count, 1)), np.zeros(4)
    recency_cell, age_cell, weights, times = layout.recency_cell, layout.age_cell, layout.weight, layout.cell_time
    risk = a / (a + b + np.arange(chances))
    log_s, by_a, by_b = np.zeros(chances), np.zeros(chances), np.zeros(chances)
    for j in range(1, chances):
        log_s[j] = log_s[j - 1] - math.log1p(a / (b + (j - 1)))
        by_a[j] = by_a[j - 1] - risk[j - 1]
        by_b[j] = by_b[j - 1] + risk[j - 1] * b / (b + (j - 1))
    moments = tau * np.arange(chances + 1)
    stretch_at, elapsed_at = np.log1p(moments / alpha), moments / (alpha + moments)
    # `pull` is the weight that a chance's tail has in the gradient.
    tail, log_g, g, pull = np.zeros((chances + 1, 5)), np.zeros(chances + 1), np.zeros(chances + 1), np.zeros(chances)
    for row, x in enumerate(layout.row_frequency):
        shape, bottom, top = r + x, passed[layout.row_cells[row]], passed[layout.row_cells[row + 1] - 1] + 1
        tail[top], log_g[top] = 0.0, log_s[top - 1] - shape * stretch_at[top]
        g[top], pull[bottom : top + 1] = math.exp(log_g[top]), 0.0
        for j in range(top - 1, bottom, -1):
            log_g[j] = log_s[j - 1] - shape * stretch_at[j]
            g[j], h = math.exp(log_g[j]), risk[j - 1]
            carried = g[j + 1] / g[j] if log_g[j + 1] > -LARGEST_EXPONENT else math.exp(log_g[j + 1] - log_g[j])
            tail[j, 0] = carried * tail[j + 1, 0] + h
            tail[j, 1] = carried * tail[j + 1, 1] - h * r * stretch_at[j]
            tail[j, 2] = carried * tail[j + 1, 2] + h * shape * elapsed_at[j]
            tail[j, 3] = carried * tail[j + 1, 3] + h * (by_a[j - 1] + 1 - h)
            tail[j, 4] = carried * tail[j + 1, 4] + h * (by_b[j - 1] - h * b / a)
        constant, customers = log_rising(r, x) - x * math.log(alpha), 0.0
        pattern, stop = layout.row_patterns[row], layout.row_patterns[row + 1]
        while pattern < stop:
            end = age_cell[pattern]
            n, stretch = passed[end], log1p(times[end] / alpha)
            log_living = log_s[n] - shape * stretch
            living, beyond, still_alive = math.exp(log_living), math.exp(log_g[n + 1] - log_living), 0.0
            while pattern < stop and age_cell[pattern] == end:
                first, weight = passed[recency_cell[pattern]] + 1, weights[pattern]
                log_unit, e, bracket = log_living, 1.0, 1.0
                if first <= n:
                    log_unit = log_g[first]
                    e = living / g[first] if log_living > -LARGEST_EXPONENT else math.exp(log_living - log_unit)
                    bracket = e + max(tail[first, 0] - e * beyond * tail[n + 1, 0], 0.0)
                    pull[first] += weight / bracket
                    pull[n + 1] -= weight / bracket * e * beyond
                logs[pattern], brackets[pattern], alive[pattern, 0] = constant + log_unit, bracket, e / bracket
                still_alive += weight / bracket * e
                customers += weight
                pattern += 1
            gradient[0] -= still_alive * r * stretch
            gradient[1] += still_alive * shape * times[end] / (alpha + times[end])
            gradient[2] += still_alive * by_a[n]
            gradient[3] += still_alive * by_b[n]
        for j in range(bottom + 1, top):
            for i in range(4):
                gradient[i] += pull[j] * tail[j, 1 + i]
        gradient[0] += customers * r * log_rising_derivative(r, x)
        gradient[1] -= customers * x
    return logs, brackets, gradient, alive
