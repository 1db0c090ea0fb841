"""Poisson buying at a Gamma(r, α) rate, until a lifetime ends. A model of this family only states the lifetime.

With q(t) = (α + t)^−(r + x), the survival function S and g = q·S:

    L = Γ(r + x) α^r / Γ(r) · [ g(T) + ∫ from tₓ to T of q(t) (−dS(t)) ]

Let F(t) be that integral from t to the oldest age, divided by g(t). It lies in [0, 1], so nothing overflows however
large x is, and one backward sweep over a row's cells gives it for all of them. With e = g(T) / g(tₓ), the bracket is
g(tₓ) · [e + F(tₓ) − e·F(T)], and P(alive) is e over the last factor. No hypergeometric function is needed.
"""

import math
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, ClassVar

import numpy as np

from clvmodels.data.patterns import Layout, Patterns, States
from clvmodels.inference.estimate import Params
from clvmodels.models.purchases.families.pattern_model import LARGEST_EXPONENT, WITH_EFFECTS, Likelihood
from clvmodels.models.purchases.families.poisson import PoissonModel, RemainingLife
from clvmodels.models.purchases.families.remaining_life import DERIVATIVES, HAZARD, LOG_SURVIVAL, ROUGHNESS, SmoothLife
from clvmodels.numerics.arrays import Floats
from clvmodels.numerics.compiling import callback, kernel
from clvmodels.numerics.quadrature import LONGEST_REACH, NODES, WEIGHTS, rule_for
from clvmodels.numerics.special import log1p, log_rising, log_rising_derivative

_compiled = cache(callback)


@dataclass(frozen=True)
class LifetimeModel(PoissonModel):
    """`smooth` is r, alpha, and then the lifetime's θ, which ends with its scale beta."""

    scales = ("alpha", "beta")
    additions = WITH_EFFECTS
    _lifetime: ClassVar["staticmethod[[float, Floats, Floats], None]"]

    def likelihood(self, params: Params, patterns: Patterns) -> Likelihood:
        vector = self._vector(params)
        return Likelihood.of(*_likelihood(self._pointer(), vector[0], vector[1], vector[2:], patterns.layout))

    def _life(self, params: Params) -> SmoothLife:
        return SmoothLife(self._pointer(), self._vector(params)[2:], np.ones(1))

    def _life_of(self, params: Params, states: States) -> RemainingLife:
        return replace(self._life(params), dropout=states.dropout)

    @classmethod
    def _pointer(cls) -> Any:
        return _compiled(cls._lifetime).ctypes


def _likelihood(
    lifetime: Any, r: float, scale: float, plain: Floats, layout: Layout
) -> tuple[Floats, Floats, Floats, Floats]:
    size, count = 2 + len(plain), len(layout.weight)
    logs, brackets, alive = np.empty(count), np.empty(count), np.empty((count, 1))
    gradients, widest = np.zeros((len(layout.row_group), size)), np.diff(layout.row_cells).max()
    # By cell: ln g and F, and in the columns after them, the derivatives of g and of g·F in ln θ, over g.
    tables = np.empty((2, widest, 1 + size))
    # By cell: g, and the weight that its derivatives have in the gradient, as a recency and as an age.
    sums = np.empty((3, widest))
    _fill_rows(lifetime, r, scale, plain.copy(), layout, tables, sums, logs, brackets, gradients, alive)
    return logs, brackets, gradients, alive


@kernel
def _fill_rows(
    lifetime: Any,
    r: float,
    scale: float,
    theta: Floats,
    layout: Layout,
    tables: Floats,
    sums: Floats,
    logs: Floats,
    brackets: Floats,
    gradients: Floats,
    alive: Floats,
) -> None:
    recency_cell, age_cell, weights = layout.recency_cell, layout.age_cell, layout.weight
    log_g, tail, g, as_last, as_end = tables[0], tables[1], sums[0], sums[1], sums[2]
    size, beta = 2 + len(theta), theta[-1]
    for row in range(len(gradients)):
        x, offset, gradient = layout.row_frequency[row], layout.row_cells[row], gradients[row]
        alpha, theta[-1] = scale / layout.row_buying[row], beta / layout.row_dropout[row]
        cells = layout.row_cells[row + 1] - offset
        _sweep(lifetime, r, alpha, theta, x, layout.cell_time[offset : offset + cells], log_g, tail, g)
        as_last[:cells] = as_end[:cells] = 0.0
        constant, customers = log_rising(r, x) - x * math.log(alpha), 0.0
        for pattern in range(layout.row_patterns[row], layout.row_patterns[row + 1]):
            last, end = recency_cell[pattern] - offset, age_cell[pattern] - offset
            e = g[end] / g[last] if log_g[end, 0] > -LARGEST_EXPONENT else math.exp(log_g[end, 0] - log_g[last, 0])
            bracket = e + max(tail[last, 0] - e * tail[end, 0], 0.0)
            logs[pattern], brackets[pattern], alive[pattern, 0] = constant + log_g[last, 0], bracket, e / bracket
            share = weights[pattern] / bracket
            as_last[last] += share
            as_end[end] += share * e
            customers += weights[pattern]
        for cell in range(cells):
            for i in range(1, 1 + size):
                gradient[i - 1] += (as_last[cell] - as_end[cell]) * tail[cell, i] + as_end[cell] * log_g[cell, i]
        gradient[0] += customers * r * log_rising_derivative(r, x)
        gradient[1] -= customers * x


@kernel
def _sweep(
    lifetime: Any,
    r: float,
    alpha: float,
    theta: Floats,
    x: float,
    times: Floats,
    log_g: Floats,
    tail: Floats,
    g: Floats,
) -> None:
    """Fill one row's tables, from its oldest age back."""
    extra, shape = len(theta), r + x
    out = np.empty(DERIVATIVES + 2 * extra)
    for cell in range(len(times) - 1, -1, -1):
        t = times[cell]
        lifetime(t, theta.ctypes, out.ctypes)
        stretch = log1p(t / alpha)
        base = log_g[cell, 0] = out[LOG_SURVIVAL] - shape * stretch
        g[cell] = math.exp(base)
        log_g[cell, 1], log_g[cell, 2] = -r * stretch, shape * t / (alpha + t)
        for i in range(extra):
            log_g[cell, 3 + i] = out[DERIVATIVES + 2 * i]
        if cell == len(times) - 1:
            tail[cell] = 0.0
            continue
        later, end = log_g[cell + 1, 0], times[cell + 1]
        carried = g[cell + 1] / g[cell] if later > -LARGEST_EXPONENT else math.exp(later - base)
        for i in range(3 + extra):
            tail[cell, i] = carried * tail[cell + 1, i]
        while True:
            rate = (shape + 3) / (alpha + t) + out[HAZARD] + out[ROUGHNESS]
            step = min(end - t, LONGEST_REACH / rate)
            first, last = rule_for(step * rate)
            for node in range(first, last):
                at = t + step * NODES[node]
                lifetime(at, theta.ctypes, out.ctypes)
                stretch = log1p(at / alpha)
                mass = step * WEIGHTS[node] * out[HAZARD] * math.exp(out[LOG_SURVIVAL] - shape * stretch - base)
                tail[cell, 0] += mass
                tail[cell, 1] -= mass * r * stretch
                tail[cell, 2] += mass * shape * at / (alpha + at)
                for i in range(extra):
                    tail[cell, 3 + i] += mass * (out[DERIVATIVES + 2 * i] + out[DERIVATIVES + 2 * i + 1])
            if step == end - t or t + step == t:
                break
            t += step
            lifetime(t, theta.ctypes, out.ctypes)
            # What is left of the integral is at most g(t).
            if math.exp(out[LOG_SURVIVAL] - shape * log1p(t / alpha) - base) <= 1e-16 * tail[cell, 0]:
                break
