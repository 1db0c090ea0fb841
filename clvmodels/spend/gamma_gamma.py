"""Gamma-Gamma (Fader, Hardie and Lee 2005): order values are Gamma(p, ν), and ν is Gamma(q, γ) across customers.

The mean z̄ of a customer's x paid repeat purchases has the density

    Γ(px + q) / (Γ(px) Γ(q)) · (x z̄)^(px) γ^q / (γ + x z̄)^(px + q) / z̄

First purchases stay out, as in the paper: they often differ from the rest.
"""

import math
import warnings
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import pandas as pd

from clvmodels.errors import DataError
from clvmodels.fitting.axes import Axis, Limit
from clvmodels.fitting.estimate import Estimate, Fit, checked_params
from clvmodels.fitting.optimizer import maximize
from clvmodels.histories.history import History
from clvmodels.numerics.arrays import Floats, Ints
from clvmodels.numerics.compiling import kernel
from clvmodels.numerics.special import log_rising, log_rising_slope

_NAMES = ("p", "q", "gamma")
_WITHIN = Axis("within", {"p": 1}, Limit(1e-3, "order values vary wildly"), Limit(1e6, "a customer's orders are equal"))
_ALIKE = Limit(1e6, "no heterogeneity in spend")
_BETWEEN = Axis("between", {"q": 1}, Limit(1e-3, "customers' spend varies wildly"), _ALIKE)
_TYPICAL = Axis("typical", {"p": 1, "gamma": 1, "q": -1}, Limit(1e-30, "no spend"), Limit(1e30, "unbounded spend"))

_CORRELATED = 0.2
# As q falls to 1 the implied mean order grows without bound, long before it becomes infinite.
_IMPLAUSIBLE_MEAN = 2.0


@dataclass(frozen=True)
class GammaGamma:
    """The value of a customer's orders, taken to be unrelated to how often they buy. Parameters: p, q, gamma."""

    name: ClassVar[str] = "gamma_gamma"

    def fit(self, history: History) -> "SpendFit":
        """Fit on the repeat purchases above zero. Whatever is in the fit's `warnings` is also raised as a warning."""
        fit = self._fit(history)
        for message in fit.warnings:
            warnings.warn(message, stacklevel=2)
        return fit

    def with_params(self, **params: float) -> "SpendFit":
        """A fit with the parameters given."""
        checked = checked_params(self.name, _NAMES, params)
        note = "with q ≤ 1 there is no mean, so order values are p / E[ν]" if checked["q"] <= 1 else ""
        return SpendFit(Estimate(checked, n_params=3, note=note))

    def _fit(self, history: History) -> "SpendFit":
        finished = history._finished
        paid, value = _paid_orders(finished)
        weights = finished._weights
        used = (paid > 0) & (weights > 0)
        if not used.any():
            raise DataError(
                "No repeat purchase has an amount above zero, so there is nothing to learn order values from. "
                "Check the amounts, or leave them out to forecast purchases alone."
            )
        sample = _Sample.of(paid[used], value[used], weights[used])
        estimate = sample.estimate()
        p, q, gamma = (estimate.params[name] for name in _NAMES)
        if q <= 1 or p * gamma / (q - 1) > _IMPLAUSIBLE_MEAN * sample.mean:
            estimate = sample.estimate_with_observed_mean(q)
        if estimate.status == "failed":
            estimate = replace(estimate, warnings=(*estimate.warnings, f"{self.name} failed: {estimate.note}."))
        frequency = finished._columns["frequency"]
        estimate = replace(estimate, warnings=estimate.warnings + sample.dependence(frequency[used]))
        paid_share = float(paid @ weights / (frequency @ weights))
        return SpendFit(estimate, paid_share, history._first_order_value, history.period)


@dataclass(frozen=True, repr=False)
class SpendFit(Fit):
    """`paid_share` is the share of repeat purchases that have an amount above zero.

    `first_order_value` is the mean first purchase, where the history had one to learn from. With a `period`, it was
    fitted on a history in periods, and an order is a period's total.
    """

    paid_share: float = 1.0
    first_order_value: float | None = None
    period: str | None = None

    @property
    def name(self) -> str:
        return GammaGamma.name

    def expected_order_value(self, history: History) -> pd.Series:
        """The mean amount of each customer's future purchases, allowing for those that will be free or refunded."""
        return history._series(self._order_value(*self._posterior(history)), "expected_order_value")

    def _posterior(self, history: History) -> tuple[Floats, Floats]:
        """The shape and rate of each customer's ν."""
        if history._source is not None and history.period != self.period:
            if history.period is not None:
                self._check_period(history.period)
            elif self.period is not None:
                history = history.in_periods(self.period)
        paid, value = _paid_orders(history)
        p, q, gamma = (self.params[name] for name in _NAMES)
        return q + p * paid, gamma + np.where(paid > 0, paid * value, 0.0)

    def _check_period(self, period: str | None) -> None:
        """Parameters that were given, or fitted on summaries, are taken to be in the right unit."""
        if self.first_order_value is not None and self.period != period:
            raise DataError(
                f"The spend model was fitted on each {self.period or 'day'}'s total, and purchases are counted by the "
                f"{period or 'day'}. Fit both models on the same history"
                + (f', made with in_periods("{period}").' if period else ".")
            )

    def _order_value(self, shape: Floats, rate: Floats) -> Floats:
        return self.paid_share * self.params["p"] * rate / (shape - 1 if self.params["q"] > 1 else shape)

    def _simulate(self, customer: Ints, count: int, rng: np.random.Generator) -> Floats:
        """An amount for each purchase of `count` new customers."""
        p, q, gamma = (self.params[name] for name in _NAMES)
        amounts = rng.gamma(p, size=len(customer)) / rng.gamma(q, 1 / gamma, count)[customer]
        return np.where(rng.random(len(customer)) < self.paid_share, amounts, 0.0)


def _paid_orders(history: History) -> tuple[Floats, Floats]:
    if not history.has_amounts:
        raise DataError("This history has no amounts. Give orders an amount column, or summaries an order_value.")
    return history._columns["paid_days"], history._columns["order_value"]


@dataclass(frozen=True, eq=False)
class _Sample:
    """The customers with a paid repeat purchase."""

    counts: Floats
    row: Ints
    value: Floats
    weight: Floats
    customers: float
    mean: float

    @classmethod
    def of(cls, paid: Floats, value: Floats, weight: Floats) -> "_Sample":
        row, counts = pd.factorize(paid, sort=True)
        return cls(np.array(counts), row, value, weight, float(weight.sum()), float(np.average(value, weights=weight)))

    def objective(self, params: Floats) -> tuple[float, Floats]:
        return _likelihood(params[0], params[1], params[2], self.counts, self.row, self.value, self.weight)

    def estimate(self) -> Estimate:
        logs = np.log(self.value)
        centre = np.average(logs, weights=self.weight)
        shape = 2 / np.clip(np.average((logs - centre) ** 2, weights=self.weight), 0.01, 4.0)
        starts = [np.array([p, q, math.exp(centre) * q / p]) for p, q in shape * np.array([[1, 1], [8, 0.5], [0.4, 8]])]
        optimum = maximize(self.objective, _NAMES, (_BETWEEN, _WITHIN, _TYPICAL), starts, self.customers)
        return Estimate.of(optimum, _NAMES, self.customers, {})

    def estimate_with_observed_mean(self, free_q: float) -> Estimate:
        """The most likely parameters among those whose mean order, pγ / (q − 1), is the observed one."""

        def expand(params: Floats) -> tuple[Floats, Floats]:
            p, excess = params
            slopes = np.array([[1, 0], [0, excess / (1 + excess)], [-1, 1]])
            return np.array([p, 1 + excess, self.mean * excess / p]), slopes

        def objective(params: Floats) -> tuple[float, Floats]:
            full, slopes = expand(params)
            value, gradient = self.objective(full)
            return value, gradient @ slopes

        axes = (Axis("between", {"excess": 1}, Limit(1e-9, _BETWEEN.low.meaning), _ALIKE), _WITHIN)
        starts = [np.array([2.0, 0.2]), np.array([20.0, 0.01])]
        optimum = maximize(objective, ("p", "excess"), axes, starts, self.customers)
        params, slopes = expand(optimum.params)
        optimum = replace(
            optimum,
            params=params,
            limits=("the mean order is held to the observed mean", *optimum.limits),
            covariance=slopes @ optimum.covariance @ slopes.T,
            identified=np.array([*optimum.identified, optimum.identified.all()]),
        )
        warning = (
            f"Order values have so heavy a tail (q = {free_q:.2f}) that Gamma-Gamma's mean order is "
            f"{'infinite' if free_q <= 1 else 'over twice the observed one'}. It was refitted with that mean held to "
            f"the observed {self.mean:,.2f}. Check the largest orders, and consider modelling wholesale buyers apart."
        )
        return replace(Estimate.of(optimum, _NAMES, self.customers, {}), n_params=2, warnings=(warning,))

    def dependence(self, frequency: Floats) -> tuple[str, ...]:
        """A warning if spend and frequency are correlated beyond chance, and enough to matter."""
        if np.ptp(frequency) == 0 or np.ptp(self.value) <= 1e-9 * self.mean:
            return ()
        # Amounts, not their ranks or logarithms: under the model only the mean of z̄ is free of the frequency.
        moments = np.cov(frequency, self.value, aweights=self.weight, ddof=0)
        correlation = moments[0, 1] / math.sqrt(moments[0, 0] * moments[1, 1])
        if abs(correlation) < max(_CORRELATED, 3 / math.sqrt(self.customers)):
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
        gradient[0] += customers[index] * p * x * log_rising_slope(p * x, q)
        gradient[1] += customers[index] * q * log_rising_slope(q, p * x)
    return total, gradient
