"""NBD (Ehrenberg 1959): Poisson buying at a Gamma(r, α) rate, and nobody ever leaves.

L = Γ(r + x) α^r / Γ(r) · (α + T)^−(r + x)
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from clvmodels.data.patterns import Layout, Patterns
from clvmodels.inference.axes import gamma_rate_axes
from clvmodels.inference.estimate import Params
from clvmodels.models.purchases.families.pattern_model import Likelihood
from clvmodels.models.purchases.families.poisson import DropoutTimes, PoissonModel, RemainingLife
from clvmodels.models.purchases.families.rates import Rate, purchase_rate
from clvmodels.models.purchases.families.starts import RoughRates
from clvmodels.numerics.arrays import Bools, Floats
from clvmodels.numerics.compiling import kernel
from clvmodels.numerics.special import log_rising, log_rising_derivative


@dataclass(frozen=True)
class NBD(PoissonModel):
    """The negative binomial model: customers buy at random, each at a rate of their own, and never leave.

    Buying rates, in purchases a week, vary over customers as a gamma distribution with shape `r` and rate `alpha` (in
    weeks), so their mean is r / alpha. It is the baseline for the models in which customers do leave.

    References
    ----------
    Ehrenberg (1959).

    Examples
    --------
    >>> clv.NBD().with_params(r=1, alpha=8).new_customer_purchases(weeks=52).round(2).tolist()
    [6.5]
    """

    name = "nbd"
    one_timers_leave = False
    smooth = ("r", "alpha")
    axes = gamma_rate_axes()

    def starts(self, patterns: Patterns, fixed: Params) -> Sequence[Params]:
        return [RoughRates.of(patterns).buying(shape) for shape in (0.5, 0.05, 10.0)]

    def likelihood(self, params: Params, patterns: Patterns) -> Likelihood:
        values, gradient = _likelihood(params["r"], params["alpha"], patterns.layout)
        return Likelihood(values, gradient, np.ones((len(values), 1)))

    def _life(self, params: Params) -> RemainingLife:
        return _EndlessLife()

    def rates(self, params: Params) -> Sequence[Rate]:
        return [purchase_rate(params)]

    def _draw_dropout(self, params: Params, lived: Floats, left: Bools, rng: np.random.Generator) -> dict[str, Floats]:
        return {}

    def draw_lifetimes(self, params: Params, count: int, rng: np.random.Generator) -> Floats:
        return np.full(count, math.inf)


class _EndlessLife:
    def weeks_alive(self, ages: Floats, horizon: float, discount: float) -> Floats:
        return np.full(len(ages), -math.expm1(-discount * horizon) / discount if discount else horizon)

    def dropout_times(self, ages: Floats, horizons: Floats, shapes: Floats, scales: Floats) -> DropoutTimes:
        return DropoutTimes(np.arange(len(ages) + 1), horizons, np.ones(len(ages)))


@kernel
def _likelihood(r: float, alpha: float, layout: Layout) -> tuple[Floats, Floats]:
    values, gradient = np.empty(len(layout.weight)), np.zeros(2)
    stretch, elapsed = np.log1p(layout.cell_time / alpha), layout.cell_time / (alpha + layout.cell_time)
    for row, x in enumerate(layout.row_frequency):
        constant, slope = log_rising(r, x) - x * math.log(alpha), log_rising_derivative(r, x)
        for pattern in range(layout.row_patterns[row], layout.row_patterns[row + 1]):
            end, weight = layout.age_cell[pattern], layout.weight[pattern]
            values[pattern] = constant - (r + x) * stretch[end]
            gradient[0] += weight * r * (slope - stretch[end])
            gradient[1] += weight * ((r + x) * elapsed[end] - x)
    return values, gradient
