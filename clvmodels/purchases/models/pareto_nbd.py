"""Pareto/NBD (Schmittlein, Morrison and Colombo 1987): an exponential lifetime whose rate is Gamma(s, β).

S(t) = (1 + t/β)^−s
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from clvmodels.fitting.axes import gamma_hazard_axes, gamma_rate_axes
from clvmodels.fitting.estimate import Params
from clvmodels.histories.patterns import Patterns
from clvmodels.numerics.arrays import Bools, Floats
from clvmodels.numerics.special import log1p
from clvmodels.purchases.families.lifetime import LifetimeModel
from clvmodels.purchases.families.remaining_life import HAZARD, LOG_SURVIVAL, ROUGHNESS, SLOPES
from clvmodels.purchases.lifetimes import Lifetime
from clvmodels.purchases.rates import Rate, purchase_rate
from clvmodels.purchases.starts import Sketch


def _pareto(t: float, theta: Floats, out: Floats) -> None:
    s, beta = theta[0], theta[1]
    nearness = 1 / (beta + t)
    out[LOG_SURVIVAL] = log_survival = -s * log1p(t / beta)
    out[HAZARD] = s * nearness
    out[ROUGHNESS] = 3 * nearness
    out[SLOPES + 0], out[SLOPES + 1] = log_survival, 1.0
    out[SLOPES + 2], out[SLOPES + 3] = s * t * nearness, -beta * nearness


@dataclass(frozen=True)
class ParetoNBD(LifetimeModel):
    """Customers buy at random and may leave at any moment. Parameters: r, alpha, s, beta."""

    name = "pareto_nbd"
    _smooth = ("r", "alpha", "s", "beta")
    _axes = (*gamma_hazard_axes({"s": 1, "beta": -1}), *gamma_rate_axes())
    _lifetime = staticmethod(_pareto)

    def _starts(self, patterns: Patterns, fixed: Params) -> Sequence[Params]:
        sketch = Sketch.of(patterns)
        return [
            {**sketch.buying(shape), "s": s, "beta": s / (sketch.hazard * risk)}
            for shape, risk, s in ((1.0, 1.5, 0.7), (0.3, 0.2, 3.0), (3.0, 50.0, 0.2), (1.0, 1e6, 0.005))
        ]

    def _draw_lifetimes(self, params: Params, count: int, rng: np.random.Generator) -> Floats:
        rate = rng.gamma(params["s"], 1 / params["beta"], count)
        return rng.exponential(size=count) / np.maximum(rate, 1e-300)

    def _rates(self, params: Params) -> Sequence[Rate]:
        return purchase_rate(params), Rate("dropout_rate", "s", params["s"] / params["beta"])

    def _draw_dropout(self, params: Params, lived: Floats, left: Bools, rng: np.random.Generator) -> dict[str, Floats]:
        return {"dropout_rate": rng.gamma(params["s"] + left) / (params["beta"] + lived)}

    def _lifetime_of(self, params: Params) -> Lifetime:
        s, beta = params["s"], params["beta"]
        return Lifetime(0.0, lambda age: (beta + age) / (s - 1) if s > 1 else math.inf)
