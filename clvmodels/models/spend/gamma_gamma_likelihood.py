"""The Gamma-Gamma likelihood of the customers who have a paid repeat purchase, and its maximum."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from clvmodels.data.features import Design, factors
from clvmodels.data.sums import OrderValueMoments
from clvmodels.inference.axes import Axis, Limit
from clvmodels.inference.effects import Baseline, fit_effects
from clvmodels.inference.estimate import Estimate, Params
from clvmodels.inference.optimizer import maximize
from clvmodels.numerics.arrays import Floats, Ints
from clvmodels.numerics.compiling import kernel
from clvmodels.numerics.special import log_rising, log_rising_derivative

NAMES = ("p", "q", "gamma")
_WITHIN = Axis("within", {"p": 1}, Limit(1e-3, "order values vary wildly"), Limit(1e6, "a customer's orders are equal"))
_ALIKE = Limit(1e6, "no heterogeneity in spend")
_BETWEEN = Axis("between", {"q": 1}, Limit(1e-3, "customers' spend varies wildly"), _ALIKE)
_TYPICAL = Axis("typical", {"p": 1, "gamma": 1, "q": -1}, Limit(1e-30, "no spend"), Limit(1e30, "unbounded spend"))

_CORRELATED = 0.2
# As q falls to 1 the implied mean order grows without bound, long before it becomes infinite.
_IMPLAUSIBLE_MEAN = 2.0


@dataclass(frozen=True, eq=False)
class Sample:
    """The customers with a paid repeat purchase, or the nodes that stand for them."""

    counts: Floats
    row: Ints
    value: Floats
    weight: Floats
    customers: float
    mean: float

    @classmethod
    def of(cls, paid: Floats, value: Floats, weight: Floats) -> "Sample":
        row, counts = pd.factorize(paid, sort=True)
        return cls(np.array(counts), row, value, weight, float(weight.sum()), float(np.average(value, weights=weight)))

    def objective(self, params: Floats) -> tuple[float, Floats]:
        return _likelihood(params[0], params[1], params[2], self.counts, self.row, self.value, self.weight)

    def estimate(self) -> Estimate:
        """The maximum, unless its mean order is infinite or absurd."""
        free = self._free_estimate()
        return self.with_observed_mean(free.params["q"]) if self.implausible(free.params) else free

    def estimate_with_traits(self, design: Design, traits: Floats, ridge: float) -> Estimate:
        """A customer's traits, a row of `traits`, multiply γ and so all their orders by exp(effects · traits)."""

        def objective(params: Params) -> tuple[float, dict[str, float]]:
            (p, q, gamma), by = (params[name] for name in NAMES), factors(traits, design.coefficients(params, "spend"))
            value, gradient = replace(self, value=self.value / by).objective(np.array([p, q, gamma]))
            x = self.counts[self.row]
            own = self.weight * x * (q * self.value - p * gamma * by) / (gamma * by + x * self.value)
            derivatives = dict(zip(NAMES, gradient.tolist(), strict=True)) | design.gradient("spend", own @ traits)
            return value - float(self.weight @ np.log(by)), derivatives

        baseline = Baseline(
            NAMES, (_BETWEEN, _WITHIN, _TYPICAL), {"spend": ("gamma", 1)}, [self._free_estimate().params]
        )
        joint = fit_effects(objective, baseline, design, self.customers, ridge)
        by = factors(traits, design.coefficients(joint.params, "spend"))
        alike = Sample.of(self.counts[self.row], self.value / by, self.weight)
        if not alike.implausible(joint.params):
            return joint
        held, covariance = alike.with_observed_mean(joint.params["q"]), np.array(joint.covariance)
        covariance[:3], covariance[:, :3] = 0.0, 0.0
        covariance[:3, :3] = held.covariance
        return replace(
            held,
            params={**joint.params, **held.params},
            n_params=joint.n_params - 1,
            log_likelihood=held.log_likelihood - float(self.weight @ np.log(by)),
            estimated=joint.estimated,
            covariance=tuple(map(tuple, covariance.tolist())),
        )

    def implausible(self, params: Params) -> bool:
        return params["q"] <= 1 or params["p"] * params["gamma"] / (params["q"] - 1) > _IMPLAUSIBLE_MEAN * self.mean

    def _free_estimate(self) -> Estimate:
        logs = np.log(self.value)
        centre = np.average(logs, weights=self.weight)
        shape = 2 / np.clip(np.average((logs - centre) ** 2, weights=self.weight), 0.01, 4.0)
        starts = [np.array([p, q, math.exp(centre) * q / p]) for p, q in shape * np.array([[1, 1], [8, 0.5], [0.4, 8]])]
        optimum = maximize(self.objective, NAMES, (_BETWEEN, _WITHIN, _TYPICAL), starts, self.customers)
        return Estimate.of(optimum, NAMES, self.customers, {})

    def with_observed_mean(self, free_q: float) -> Estimate:
        """The most likely parameters among those whose mean order, pγ / (q − 1), is the observed one."""

        def expand(params: Floats) -> tuple[Floats, Floats]:
            p, excess = params
            derivatives = np.array([[1, 0], [0, excess / (1 + excess)], [-1, 1]])
            return np.array([p, 1 + excess, self.mean * excess / p]), derivatives

        def objective(params: Floats) -> tuple[float, Floats]:
            full, derivatives = expand(params)
            value, gradient = self.objective(full)
            return value, gradient @ derivatives

        axes = (Axis("between", {"excess": 1}, Limit(1e-9, _BETWEEN.low.meaning), _ALIKE), _WITHIN)
        starts = [np.array([2.0, 0.2]), np.array([20.0, 0.01])]
        optimum = maximize(objective, ("p", "excess"), axes, starts, self.customers)
        params, derivatives = expand(optimum.params)
        optimum = replace(
            optimum,
            params=params,
            limits=("the mean order is held to the observed mean", *optimum.limits),
            covariance=derivatives @ optimum.covariance @ derivatives.T,
            identified=np.array([*optimum.identified, optimum.identified.all()]),
        )
        warning = (
            f"Order values have so heavy a tail (q = {free_q:.2f}) that Gamma-Gamma's mean order is "
            f"{'infinite' if free_q <= 1 else 'over twice the observed one'}. It was refitted with that mean held to "
            f"the observed {self.mean:,.2f}. Check the largest orders, and consider modelling wholesale buyers apart."
        )
        return replace(Estimate.of(optimum, NAMES, self.customers, {}), n_params=2, warnings=(warning,))


def dependence(values: OrderValueMoments) -> tuple[str, ...]:
    """A warning if spend and frequency are correlated beyond chance, and enough to matter."""
    x, z, xx, xz, zz = (values.total(term) / values.total() for term in ("x", "z", "xx", "xz", "zz"))
    if xx - x * x <= 1e-12 * xx or zz - z * z <= 1e-12 * zz:
        return ()
    # Amounts, not their ranks or logarithms: under the model only the mean of z̄ is free of the frequency.
    correlation = (xz - x * z) / math.sqrt((xx - x * x) * (zz - z * z))
    if abs(correlation) < max(_CORRELATED, 3 / math.sqrt(values.total())):
        return ()
    return (
        f"Order value and frequency are correlated ({correlation:+.2f}), and Gamma-Gamma takes them to be "
        f"unrelated: it will {'over' if correlation > 0 else 'under'}value the orders of customers who seldom "
        "buy. Consider modelling large and small buyers apart.",
    )


@kernel
def _likelihood(
    p: float, q: float, gamma: float, counts: Floats, row: Ints, value: Floats, weight: Floats
) -> tuple[float, Floats]:
    total, gradient, customers = 0.0, np.zeros(3), np.zeros(len(counts))
    for customer, mean in enumerate(value):
        x, w = counts[row[customer]], weight[customer]
        spent = x * mean
        own, others = math.log1p(gamma / spent), math.log1p(spent / gamma)
        total -= w * (p * x * own + q * others + math.log(mean))
        gradient[0] -= w * p * x * own
        gradient[1] -= w * q * others
        gradient[2] += w * (q * spent - p * x * gamma) / (gamma + spent)
        customers[row[customer]] += w
    for index, x in enumerate(counts):
        small, large = min(p * x, q), max(p * x, q)
        total += customers[index] * (log_rising(large, small) - math.lgamma(small))
        gradient[0] += customers[index] * p * x * log_rising_derivative(p * x, q)
        gradient[1] += customers[index] * q * log_rising_derivative(q, p * x)
    return total, gradient
