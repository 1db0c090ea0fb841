"""Gamma/Gompertz/NBD (Bemmaor and Glady 2012): a customer's hazard is η·b·exp(bt), and η is Gamma(s, β).

    S(t) = (1 + (exp(bt) − 1) / β)^−s

Across customers the hazard falls with age if β < 1, and rises if β > 1. The paper's conditional expectation was later
corrected by Adler; the integrals here agree with the correction.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from clvmodels.data.patterns import Patterns
from clvmodels.forecast.lifetimes import Lifetime
from clvmodels.inference.axes import SAME_DROPOUT_RATE, Axis, Limit, gamma_hazard_axes, gamma_rate_axes
from clvmodels.inference.estimate import Estimate, Params
from clvmodels.models.purchases.families.lifetime import LifetimeModel
from clvmodels.models.purchases.families.rates import Rate, purchase_rate
from clvmodels.models.purchases.families.remaining_life import DERIVATIVES, HAZARD, LOG_SURVIVAL, ROUGHNESS
from clvmodels.models.purchases.pareto_nbd import ParetoNBD
from clvmodels.numerics.arrays import Bools, Floats
from clvmodels.numerics.special import log1p

_PARETO = Limit(1e-12, "Pareto lifetime (b → 0)")
_AGEING = Axis("ageing", {"b": 1}, _PARETO, Limit(1e3, "the hazard changes within hours"), idle=_PARETO.value)
_HAZARD, _SHAPE = gamma_hazard_axes({"s": 1, "b": 1, "beta": -1}, idles=("ageing",))
_GOMPERTZ = "Gompertz lifetime (s → ∞)"


def _gamma_gompertz(t: float, theta: Floats, out: Floats) -> None:
    b, s, beta = theta[0], theta[1], theta[2]
    fading = math.exp(-b * t)
    faded = 1 - fading if fading < 0.9 else -math.expm1(-b * t)
    blend = beta * fading + faded
    growth = log1p(faded / (beta * fading)) if b * t < 300 else b * t + math.log(blend / beta)
    out[LOG_SURVIVAL] = -s * growth
    out[HAZARD] = hazard = s * b / blend
    if beta > 1:
        past_turn = b * t - math.log(beta - 1)
        out[ROUGHNESS] = 3 * b / math.sqrt(past_turn**2 + math.pi**2) + (b if past_turn < 0 else 0.0)
    else:
        out[ROUGHNESS] = 3 * b / (b * t - (log1p(-beta) if beta < 1 else -math.inf))
    out[DERIVATIVES + 0], out[DERIVATIVES + 1] = -hazard * t, 1 - b * t * fading * (1 - beta) / blend
    out[DERIVATIVES + 2], out[DERIVATIVES + 3] = -s * growth, 1.0
    out[DERIVATIVES + 4], out[DERIVATIVES + 5] = s * faded / blend, -beta * fading / blend


@dataclass(frozen=True)
class GompertzNBD(LifetimeModel):
    """The Gamma/Gompertz/NBD model: customers buy at random, and each grows likelier to leave as they age.

    Buying rates, in purchases a week, vary over customers as a gamma distribution with shape `r` and rate `alpha` (in
    weeks), so their mean is r / alpha. A customer's risk of leaving grows at the rate `b` a week, from a level that
    varies as a gamma distribution with shape `s` and rate `beta`. As `b` nears 0, the model becomes `ParetoNBD`.

    References
    ----------
    Bemmaor and Glady (2012). Modeling purchasing behavior with sudden "death": a flexible customer lifetime model.

    Examples
    --------
    >>> round(clv.GompertzNBD().with_params(r=1, alpha=8, b=0.1, s=1, beta=11).lifetime().mode)
    23
    """

    name = "gompertz_nbd"
    smooth = ("r", "alpha", "b", "s", "beta")
    axes = (_HAZARD, _AGEING, _SHAPE, *gamma_rate_axes())
    many_peaks = True
    _lifetime = staticmethod(_gamma_gompertz)

    def starts(self, patterns: Patterns, fixed: Params) -> Sequence[Params]:
        """The best Pareto lifetime, bent at three time scales."""
        pareto, span = ParetoNBD().search(patterns).params, patterns.span
        lost = float(np.clip(pareto["s"] * math.log1p(span / pareto["beta"]), 0.02, 5.0))
        starts = [{**pareto, "b": 1e-3 / span, "beta": 1e-3 / span * pareto["beta"]}]
        for turns, shape in ((2.0, min(max(pareto["s"], lost / 30), 5.0)), (15.0, lost / 10)):
            starts.append(
                {**pareto, "b": turns / span, "s": shape, "beta": math.expm1(turns) / math.expm1(lost / shape)}
            )
        return starts

    def _nested(self, patterns: Patterns) -> Params | None:
        pareto = ParetoNBD().search(patterns)
        limit = {**pareto.params, "b": _PARETO.value, "beta": _PARETO.value * pareto.params["beta"]}
        return limit if pareto.status == "converged" else None

    def search(self, patterns: Patterns) -> Estimate:
        estimate = self._maximize(patterns, {})
        limits = (
            estimate.note.replace(SAME_DROPOUT_RATE, _GOMPERTZ).split("; ") if estimate.status == "at_limit" else []
        )
        exponential = {_PARETO.meaning, _GOMPERTZ}
        if exponential <= set(limits) or (estimate.status != "failed" and abs(estimate.params["beta"] - 1) < 1e-3):
            limits = ["exponential lifetime", *(limit for limit in limits if limit not in exponential)]
        return replace(estimate, status="at_limit", note="; ".join(limits)) if limits else estimate

    def rates(self, params: Params) -> Sequence[Rate]:
        """The dropout rate is the hazard at age 0."""
        return purchase_rate(params), Rate("dropout_rate", "s", params["b"] * params["s"] / params["beta"])

    def _draw_dropout(self, params: Params, lived: Floats, left: Bools, rng: np.random.Generator) -> dict[str, Floats]:
        exposure = np.expm1(np.minimum(params["b"] * lived, 700.0))
        return {"dropout_rate": params["b"] * rng.gamma(params["s"] + left) / (params["beta"] + exposure)}

    def draw_lifetimes(self, params: Params, count: int, rng: np.random.Generator) -> Floats:
        growth = rng.exponential(size=count) / params["s"]
        lifetimes: Floats = (
            np.logaddexp(0, math.log(params["beta"]) + growth + np.log(-np.expm1(-growth))) / params["b"]
        )
        return lifetimes

    def lifetime(self, params: Params) -> Lifetime:
        b, s, beta = params["b"], params["s"], params["beta"]
        if b < 1.001 * _PARETO.value:
            return ParetoNBD().lifetime({"s": s, "beta": beta / b})
        life, beyond_reach = self._life(params), (1000 + 1000 / s) / b
        mode = math.log((beta - 1) / s) / b if beta > s + 1 else 0.0
        return Lifetime(mode, lambda age: float(life.weeks_alive(np.array([age]), beyond_reach, 0.0)[0]))
