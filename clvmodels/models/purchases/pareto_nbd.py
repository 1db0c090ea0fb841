"""Pareto/NBD (Schmittlein, Morrison and Colombo 1987): an exponential lifetime whose rate is Gamma(s, β).

S(t) = (1 + t/β)^−s
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from clvmodels.data.history import History
from clvmodels.data.interval_counts import IntervalCounts
from clvmodels.data.patterns import Patterns
from clvmodels.forecast.lifetimes import Lifetime
from clvmodels.forecast.model import PurchaseFit
from clvmodels.forecast.pattern_forecast import PatternForecast
from clvmodels.inference.axes import gamma_hazard_axes, gamma_rate_axes
from clvmodels.inference.estimate import Estimate, Params
from clvmodels.inference.optimizer import maximize
from clvmodels.models.coarse.integrals import objective_of
from clvmodels.models.coarse.intervals import CountPatterns
from clvmodels.models.purchases.families.lifetime import LifetimeModel
from clvmodels.models.purchases.families.rates import Rate, purchase_rate
from clvmodels.models.purchases.families.remaining_life import DERIVATIVES, HAZARD, LOG_SURVIVAL, ROUGHNESS
from clvmodels.models.purchases.families.starts import RoughRates
from clvmodels.numerics.arrays import Bools, Floats
from clvmodels.numerics.special import log1p


def _pareto(t: float, theta: Floats, out: Floats) -> None:
    s, beta = theta[0], theta[1]
    nearness = 1 / (beta + t)
    out[LOG_SURVIVAL] = log_survival = -s * log1p(t / beta)
    out[HAZARD] = s * nearness
    out[ROUGHNESS] = 3 * nearness
    out[DERIVATIVES + 0], out[DERIVATIVES + 1] = log_survival, 1.0
    out[DERIVATIVES + 2], out[DERIVATIVES + 3] = s * t * nearness, -beta * nearness


@dataclass(frozen=True)
class ParetoNBD(LifetimeModel):
    """The Pareto/NBD model: customers buy at random, and may leave at any moment.

    It is the field's standard model, and a good first choice. Buying rates, in purchases a week, vary over customers as
    a gamma distribution with shape `r` and rate `alpha` (in weeks), so their mean is r / alpha. Weekly rates of leaving
    vary in the same way, with shape `s` and rate `beta` (in weeks).

    References
    ----------
    Schmittlein, Morrison and Colombo (1987). Counting your customers: who are they and what will they do next?

    Examples
    --------
    >>> cdnow = clv.ParetoNBD().with_params(r=0.553, alpha=10.578, s=0.606, beta=11.669)
    >>> first = clv.History.from_summary(pd.DataFrame({"frequency": [2], "recency": [30.43], "age": [38.86]}))
    >>> cdnow.p_alive(first).round(2).tolist()
    [0.87]
    """

    name = "pareto_nbd"
    smooth = ("r", "alpha", "s", "beta")
    axes = (*gamma_hazard_axes({"s": 1, "beta": -1}), *gamma_rate_axes())
    _lifetime = staticmethod(_pareto)

    def starts(self, patterns: Patterns, fixed: Params) -> Sequence[Params]:
        rough = RoughRates.of(patterns)
        return [
            {**rough.buying(shape), "s": s, "beta": s / (rough.hazard * risk)}
            for shape, risk, s in ((1.0, 1.5, 0.7), (0.3, 0.2, 3.0), (3.0, 50.0, 0.2), (1.0, 1e6, 0.005))
        ]

    def view(self, history: History) -> History:
        return history if isinstance(history, IntervalCounts) else super().view(history)

    def train(self, history: History) -> PurchaseFit:
        if not isinstance(history, IntervalCounts):
            return super().train(history)
        history.check_fittable()
        counts, constant = CountPatterns.of(history), history.columns["log_widths"] @ history.weights
        objective = objective_of(lambda params: counts.likelihood(params)[0] @ counts.patterns.weight + constant)
        starts, size = [self._vector(start) for start in self.starts(counts.patterns, {})], counts.patterns.customers
        optimum = maximize(objective, self.smooth, self.axes, starts, size)
        return PurchaseFit(Estimate.of(optimum, self.smooth, size, {}), self)

    def forecast(self, params: Params, history: History) -> PatternForecast:
        if not isinstance(history, IntervalCounts):
            return super().forecast(params, history)
        counts = CountPatterns.of(history)
        alive = np.exp(counts.likelihood(self._vector(params))[1])
        return PatternForecast(partial(self.given_alive, params), counts.patterns, alive[:, None])

    def log_likelihoods(self, params: Params, history: History) -> Floats:
        if not isinstance(history, IntervalCounts):
            return super().log_likelihoods(params, history)
        counts = CountPatterns.of(history)
        return counts.likelihood(self._vector(params))[0][counts.patterns.of_customer] + history.columns["log_widths"]

    def draw_lifetimes(self, params: Params, count: int, rng: np.random.Generator) -> Floats:
        rate = rng.gamma(params["s"], 1 / params["beta"], count)
        return rng.exponential(size=count) / np.maximum(rate, 1e-300)

    def rates(self, params: Params) -> Sequence[Rate]:
        return purchase_rate(params), Rate("dropout_rate", "s", params["s"] / params["beta"])

    def _draw_dropout(self, params: Params, lived: Floats, left: Bools, rng: np.random.Generator) -> dict[str, Floats]:
        return {"dropout_rate": rng.gamma(params["s"] + left) / (params["beta"] + lived)}

    def lifetime(self, params: Params) -> Lifetime:
        s, beta = params["s"], params["beta"]
        return Lifetime(0.0, lambda age: (beta + age) / (s - 1) if s > 1 else math.inf)
