"""Periodic death opportunity (Jerath, Fader and Hardie 2011): every τ weeks a customer leaves with a Beta(a, b) chance.

    S(t) = B(a, b + ⌊t/τ⌋) / B(a, b)

The likelihood jumps in τ, with a peak just above each whole number of days, so τ is profiled and never descended on.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from clvmodels.data.patterns import Patterns
from clvmodels.data.spans import DAYS_PER_WEEK
from clvmodels.inference.axes import beta_risk_axes, gamma_rate_axes
from clvmodels.inference.estimate import Estimate, Params
from clvmodels.inference.optimizer import Objective
from clvmodels.models.purchases.families.pattern_model import Likelihood
from clvmodels.models.purchases.families.periodic_life import PeriodicLife, chances_passed, likelihood, merged_by_period
from clvmodels.models.purchases.families.poisson import PoissonModel, RemainingLife
from clvmodels.models.purchases.families.rates import Rate, dropout_probability, purchase_rate
from clvmodels.models.purchases.families.starts import RoughRates
from clvmodels.numerics.arrays import Bools, Floats

_SHORTEST_TAU = 0.1
_JUST_ABOVE = 1 + 1e-6
_FINALISTS = 4


@dataclass(frozen=True)
class PDO(PoissonModel):
    """The periodic death opportunity model: customers buy at random, and decide at set intervals whether to stay.

    Buying rates, in purchases a week, vary over customers as a gamma distribution with shape `r` and rate `alpha` (in
    weeks), so their mean is r / alpha. Each customer's chance of leaving at a decision comes from a beta distribution
    with the parameters `a` and `b`.

    Parameters
    ----------
    tau : float, optional
        The weeks between decisions, at least 0.1. By default it is chosen by likelihood and counted as a parameter.

    References
    ----------
    Jerath, Fader and Hardie (2011). New perspectives on customer "death" using a generalization of the Pareto/NBD
        model.

    Examples
    --------
    >>> clv.PDO(tau=5).with_params(r=1, alpha=8, a=1, b=1).p_alive(history).round(2).to_dict()
    {'Ann': 0.35, 'Bob': 0.45}
    """

    tau: float | None = None

    name = "pdo"
    smooth = ("r", "alpha", "a", "b")
    profiled = ("tau",)
    axes = (*beta_risk_axes(), *gamma_rate_axes())

    def __post_init__(self) -> None:
        if self.tau is not None:
            _check_tau(self.tau)

    def checked_params(self, params: Params) -> dict[str, float]:
        checked = super().checked_params(params if self.tau is None else {"tau": self.tau, **params})
        _check_tau(checked["tau"])
        return checked

    def starts(self, patterns: Patterns, fixed: Params) -> Sequence[Params]:
        rough = RoughRates.of(patterns)
        odds = min(rough.hazard * fixed["tau"], 3.0)
        return [
            {**rough.buying(shape), "a": a, "b": a / (odds * risk)}
            for shape, risk, a in ((1.0, 1.5, 0.7), (0.3, 0.2, 3.0), (3.0, 20.0, 0.1))
        ]

    def likelihood(self, params: Params, patterns: Patterns) -> Likelihood:
        r, alpha, a, b = self._vector(params)
        passed = chances_passed(patterns.layout.cell_time, params["tau"]).astype(np.int64)
        return Likelihood.of(*likelihood(r, alpha, a, b, params["tau"], passed, patterns.layout))

    def _objective(self, patterns: Patterns, fixed: Params) -> Objective:
        tau = fixed["tau"]
        passed = chances_passed(patterns.layout.cell_time, tau).astype(np.int64)
        layout = merged_by_period(patterns.layout, passed)

        def objective(vector: Floats) -> tuple[float, Floats]:
            r, alpha, a, b = vector
            return Likelihood.of(*likelihood(r, alpha, a, b, tau, passed, layout)).summed(layout.weight)

        return objective

    def search(self, patterns: Patterns) -> Estimate:
        if self.tau is not None:
            return self._maximize(patterns, {"tau": float(self.tau)})
        best = self._profile(patterns).params
        estimate = self._maximize(patterns, {"tau": best["tau"]}, near=best)
        return replace(estimate, n_params=estimate.n_params + 1)

    def _profile(self, patterns: Patterns) -> Estimate:
        """The other parameters move smoothly with τ. Fit them at a few periods, and interpolate to try every day."""
        longest = max(math.floor(patterns.span * DAYS_PER_WEEK), 1)
        anchors = np.unique(np.geomspace(1, longest, 2 + round(2 * math.log(longest))).round())
        subsample = self.subsample(patterns)
        fits = [self._ascend(subsample, _period(day), self.starts(subsample, _period(day))[0]) for day in anchors]
        path = np.log([self._vector(fit.params) for fit in fits])

        def guess(day: float) -> Params:
            logs = [np.interp(math.log(day), np.log(anchors), column) for column in path.T]
            return {**_period(day), **dict(zip(self.smooth, np.exp(logs).tolist(), strict=True))}

        heights = np.array([self._height(patterns, guess(day)) for day in anchors])
        close = np.flatnonzero(heights > heights.max() - 20 - 0.003 * patterns.customers)
        days = np.arange(anchors[max(close[0] - 1, 0)], anchors[min(close[-1] + 1, len(anchors) - 1)] + 1)
        finalists = sorted(map(guess, days), key=lambda params: -self._height(patterns, params))[:_FINALISTS]
        best = max(
            (self._ascend(patterns, {"tau": p["tau"]}, p) for p in finalists), key=lambda fit: fit.log_likelihood
        )
        # A month, for one, is no whole number of days.
        nearby = round(best.params["tau"] * DAYS_PER_WEEK) + np.arange(-15, 16) / 16
        finer = [{**best.params, **_period(day)} for day in nearby[nearby >= 1]]
        return replace(best, params=max(finer, key=lambda params: self._height(patterns, params)))

    def _height(self, patterns: Patterns, params: Params) -> float:
        return self._objective(patterns, params)(self._vector(params))[0]

    def _life(self, params: Params) -> RemainingLife:
        return PeriodicLife(params["a"], params["b"], params["tau"])

    def _life_to_draw(self, params: Params) -> RemainingLife:
        return PeriodicLife(params["a"], params["b"], params["tau"], every_chance=True)

    def rates(self, params: Params) -> Sequence[Rate]:
        return purchase_rate(params), dropout_probability(params)

    def _draw_dropout(self, params: Params, lived: Floats, left: Bools, rng: np.random.Generator) -> dict[str, Floats]:
        stayed = chances_passed(lived, params["tau"]) - left
        return {"dropout_probability": rng.beta(params["a"] + left, params["b"] + stayed)}

    def draw_lifetimes(self, params: Params, count: int, rng: np.random.Generator) -> Floats:
        chances = rng.geometric(np.maximum(rng.beta(params["a"], params["b"], count), 1e-15))
        return chances.astype(np.float64) * params["tau"]


def _period(days: float) -> Params:
    return {"tau": float(days) / DAYS_PER_WEEK * _JUST_ABOVE}


def _check_tau(tau: float) -> None:
    if not _SHORTEST_TAU <= tau < math.inf:
        raise ValueError(f"tau must be at least {_SHORTEST_TAU} weeks, not {tau}. For a shorter one, use ParetoNBD.")
