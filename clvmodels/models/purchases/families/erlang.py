"""Erlang-k gaps at a Gamma(r, α) rate, and a Beta(a, b) chance of leaving after each purchase: (M)BG/CNBD-k.

Reutterer, Platzer and Schröder (2021), equations 4 and 5. A customer has had c chances to leave: x, or x + 1 when the
first purchase counts. The likelihood is B(a, b + c) / B(a, b) · Γ(r + kx) α^r / Γ(r), times the gaps' density terms,
times one "dead" term and an "alive" term for each phase j = 0 … k − 1:

    a / (b + c − 1) · (α + tₓ)^−(r + kx)   +   Σⱼ (r + kx)ⱼ / j! · (T − tₓ)^j · (α + T)^−(r + kx + j)
"""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from clvmodels.data.patterns import Layout, Patterns, States
from clvmodels.forecast.conditional import ConditionalForecast
from clvmodels.inference.axes import beta_risk_axes, gamma_rate_axes
from clvmodels.inference.estimate import Estimate, Params
from clvmodels.models.purchases.families.erlang_forecast import ErlangForecast
from clvmodels.models.purchases.families.erlang_last_purchase import last_purchase
from clvmodels.models.purchases.families.pattern_model import (
    LARGEST_EXPONENT,
    WITH_EFFECTS,
    Likelihood,
    PatternModel,
    required_gaps,
)
from clvmodels.models.purchases.families.rates import Rate, dropout_probability, purchase_rate
from clvmodels.models.purchases.families.starts import RoughRates
from clvmodels.numerics.arrays import Bools, Floats, Ints
from clvmodels.numerics.compiling import kernel
from clvmodels.numerics.special import log_beta_survival, log_beta_survival_gradient, log_rising, log_rising_derivative

LARGEST_K = 12


@dataclass(frozen=True)
class ErlangModel(PatternModel):
    """k is 1 unless it is among the parameters."""

    smooth = ("r", "alpha", "a", "b")
    axes = (*beta_risk_axes(), *gamma_rate_axes())
    scales = ("alpha", "b")
    additions = WITH_EFFECTS
    _may_leave_at_once: ClassVar[bool]

    def starts(self, patterns: Patterns, fixed: Params) -> Sequence[Params]:
        rough, k = RoughRates.of(patterns), _phases(fixed)
        odds = min(rough.hazard / rough.rate, 3.0)
        return [
            {**rough.buying(shape, k), "a": b * odds * risk, "b": b}
            for shape, risk, b in ((1.0, 1.0, 2.0), (0.3, 0.2, 10.0), (3.0, 4.0, 0.5))
        ]

    def likelihood(self, params: Params, patterns: Patterns) -> Likelihood:
        r, alpha, a, b = self._vector(params)
        terms = _likelihood(r, alpha, a, b, _phases(params), int(self._may_leave_at_once), patterns.layout)
        return Likelihood.of(*terms)

    def _problem(self, fixed: Params) -> Hashable:
        return ErlangModel, self._may_leave_at_once, _phases(fixed)

    def gap_power(self, params: Params) -> float:
        return _phases(params) - 1

    def given_alive(self, params: Params, states: States) -> ConditionalForecast:
        r, alpha, a, b = self._vector(params)
        return ErlangForecast(
            r, alpha / states.buying, a, b / states.dropout + self._may_leave_at_once, _phases(params), states
        )

    def _last_purchase(self, params: Params, ages: Floats) -> Floats:
        r, alpha, a, b = self._vector(params)
        stays = b / (a + b) if self._may_leave_at_once else 1.0
        return float(stays) * last_purchase(r, alpha, a, b + self._may_leave_at_once, _phases(params), ages)

    def rates(self, params: Params) -> Sequence[Rate]:
        return purchase_rate(params), dropout_probability(params)

    def _draw_rates(
        self, params: Params, patterns: Patterns, pattern: Ints, rng: np.random.Generator
    ) -> dict[str, Floats | Bools]:
        k, x = _phases(params), patterns.frequency[pattern]
        up_to_phase = self.likelihood(params, patterns).alive.cumsum(axis=1)
        phase = (up_to_phase[pattern] < rng.random((len(pattern), 1))).sum(axis=1)
        chances = x + self._may_leave_at_once
        left = (phase == k) & (chances > 0)
        exposure = np.where(left, patterns.recency[pattern], patterns.age[pattern])
        return {
            "purchase_rate": rng.gamma(params["r"] + k * x + phase % k) / (params["alpha"] + exposure) / k,
            "dropout_probability": rng.beta(params["a"] + left, params["b"] + (chances - left)),
            "alive": ~left,
        }

    def simulate(self, params: Params, ages: Floats, rng: np.random.Generator) -> tuple[Ints, Floats]:
        count, k = len(ages), _phases(params)
        rate = rng.gamma(params["r"], 1 / params["alpha"], count)
        risk = np.maximum(rng.beta(params["a"], params["b"], count), 1e-15)
        events = rng.poisson(rate * ages)
        purchases = np.minimum(events // k, rng.geometric(risk) - self._may_leave_at_once)
        # Purchase i is event ik. The events are uniform order statistics: running sums of exponentials over the total.
        customer = np.repeat(np.arange(count), purchases)
        gaps = rng.gamma(k, size=len(customer))
        own = np.bincount(customer, weights=gaps, minlength=count)
        elapsed = np.cumsum(gaps) - (np.cumsum(own) - own)[customer]
        total = own + rng.gamma(events + 1 - k * purchases)
        return customer, np.clip(elapsed / total[customer], 0, 1) * ages[customer]


@dataclass(frozen=True)
class RegularModel(ErlangModel):
    """An Erlang model whose regularity `k` is given, or else chosen by likelihood and counted as a parameter."""

    k: int | None = None

    profiled = ("k",)

    def __post_init__(self) -> None:
        if self.k is not None:
            _check_k(self.k)

    def checked_params(self, params: Params) -> dict[str, float]:
        checked = super().checked_params(params if self.k is None else {"k": self.k, **params})
        _check_k(checked["k"])
        return checked

    def search(self, patterns: Patterns) -> Estimate:
        if self.k is not None:
            return self._maximize(patterns, {"k": float(self.k)})
        required_gaps(patterns.log_gaps)
        best = self._maximize(patterns, {"k": 1.0})
        for k in range(2, LARGEST_K + 1):
            trial = self._maximize(patterns, {"k": float(k)})
            if trial.log_likelihood <= best.log_likelihood:
                break
            best = trial
        if best.params["k"] == LARGEST_K and best.status != "failed":
            note = "; ".join(filter(None, [best.note, f"buying is as regular as k = {LARGEST_K} allows"]))
            best = replace(best, status="at_limit", note=note)
        return replace(best, n_params=best.n_params + 1)


def _check_k(k: float) -> None:
    if k not in range(1, LARGEST_K + 1):
        raise ValueError(f"k must be a whole number from 1 to {LARGEST_K}, not {k}.")


def _phases(params: Params) -> int:
    return int(params.get("k", 1))


@kernel
def _likelihood(
    r: float, plain_alpha: float, a: float, plain_b: float, k: int, first_chance: int, layout: Layout
) -> tuple[Floats, Floats, Floats, Floats]:
    count, gradients = len(layout.weight), np.zeros((len(layout.row_group), 4))
    logs, factors, alive = np.empty(count), np.empty(count), np.empty((count, k))
    times, recency_cell, age_cell, weights = layout.cell_time, layout.recency_cell, layout.age_cell, layout.weight
    stretch, elapsed, growth = np.empty(len(times)), np.empty(len(times)), np.empty(len(times))
    for row, x in enumerate(layout.row_frequency):
        alpha, b, gradient = plain_alpha / layout.row_buying[row], plain_b / layout.row_dropout[row], gradients[row]
        c, shape, oldest = x + first_chance, r + k * x, layout.row_cells[row + 1] - 1
        for cell in range(layout.row_cells[row], oldest + 1):
            stretch[cell], elapsed[cell] = math.log1p(times[cell] / alpha), times[cell] / (alpha + times[cell])
            growth[cell] = math.exp(shape * stretch[cell])
        constant = log_beta_survival(a, b, c) + log_rising(r, k * x) - x * (k * math.log(alpha) + math.lgamma(k))
        odds = a / (b + (c - 1)) if c > 0 else 0.0
        log_odds, in_range = math.log(odds) if c > 0 else -math.inf, shape * stretch[oldest] < LARGEST_EXPONENT
        customers = dead_customers = by_r = by_alpha = 0.0
        for pattern in range(layout.row_patterns[row], layout.row_patterns[row + 1]):
            last, end, weight = recency_cell[pattern], age_cell[pattern], weights[pattern]
            # The dead term and the first alive term, over the latter or, where that would overflow, over the larger.
            if in_range:
                dead, living, lead = odds * growth[end] / growth[last], 1.0, 0.0
            else:
                lead = log_odds + shape * (stretch[end] - stretch[last])
                dead, living, lead = (1.0, math.exp(-lead), lead) if lead > 0 else (math.exp(lead), 1.0, 0.0)
            term = phases = 1.0
            by_phase = by_shape = harmonic = 0.0
            if k > 1:
                silent = (times[end] - times[last]) / (alpha + times[end])
                for j in range(1, k):
                    harmonic += 1 / (shape + (j - 1))
                    term *= (shape + (j - 1)) * silent / j
                    alive[pattern, j] = term
                    phases += term
                    by_phase += j * term
                    by_shape += harmonic * term
            total = dead + living * phases
            logs[pattern], factors[pattern] = constant - shape * stretch[end] + lead, total
            dead, living = dead / total, living / total
            alive[pattern, 0] = living
            if k > 1:
                for j in range(1, k):
                    alive[pattern, j] *= living
            by_r += weight * (living * (by_shape - phases * stretch[end]) - dead * stretch[last])
            by_alpha += weight * shape * (living * phases * elapsed[end] + dead * elapsed[last])
            by_alpha -= weight * living * by_phase * (1 - elapsed[end])
            customers += weight
            dead_customers += weight * dead
        by_a, by_b = log_beta_survival_gradient(a, b, c)
        gradient[0] = r * (by_r + customers * log_rising_derivative(r, k * x))
        gradient[1] = by_alpha - customers * k * x
        gradient[2] = customers * by_a + dead_customers
        gradient[3] = customers * by_b - (dead_customers * b / (b + (c - 1)) if c > 0 else 0.0)
    return logs, factors, gradients, alive
