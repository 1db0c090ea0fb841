"""Gamma-Gamma (Fader, Hardie and Lee 2005): order values are Gamma(p, ν), and ν is Gamma(q, γ) across customers.

The mean z̄ of a customer's x paid repeat purchases has the density

    Γ(px + q) / (Γ(px) Γ(q)) · (x z̄)^(px) γ^q / (γ + x z̄)^(px + q) / z̄

First purchases stay out, as in the paper: they often differ from the rest.
"""

import math
import warnings
from dataclasses import KW_ONLY, dataclass, replace
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from clvmodels.data.errors import DataError
from clvmodels.data.feature_choice import Columns, as_columns, chosen_features
from clvmodels.data.features import Design, factors
from clvmodels.data.groups import Groups
from clvmodels.data.history import History
from clvmodels.forecast.spend import OrderDistribution, SpendFit
from clvmodels.inference.effects import check_ridge
from clvmodels.inference.estimate import Estimate, checked_params
from clvmodels.models.spend.gamma_gamma_likelihood import NAMES, Sample, dependence
from clvmodels.numerics.arrays import Floats, Ints


@dataclass(frozen=True)
class GammaGamma:
    """The value of a customer's orders, taken to be unrelated to how often they buy. Parameters: p, q, gamma.

    `traits` names the customers' traits that act on it, or is "all". `ridge` shrinks their effects.
    """

    _: KW_ONLY
    traits: Columns = ()
    ridge: float = 0.0

    name: ClassVar[str] = "gamma_gamma"

    def __post_init__(self) -> None:
        check_ridge(self.ridge)
        object.__setattr__(self, "traits", as_columns(self.traits))

    def fit(self, history: History) -> SpendFit:
        """Fit on the repeat purchases above zero. Whatever is in the fit's `warnings` is also raised as a warning."""
        fit = self.train(history)
        for message in fit.warnings:
            warnings.warn(message, stacklevel=2)
        return fit

    def with_params(self, **params: float) -> SpendFit:
        """A fit with the parameters given."""
        checked = checked_params(self.name, NAMES, params)
        note = "with q ≤ 1 there is no mean, so order values are p / E[ν]" if checked["q"] <= 1 else ""
        return GammaGammaFit(Estimate(checked, n_params=3, note=note))

    def train(self, history: History) -> SpendFit:
        finished = history.finished
        paid, value = paid_orders(finished)
        weights = finished.weights
        used = (paid > 0) & (weights > 0)
        if not used.any():
            raise DataError(
                "No repeat purchase has an amount above zero, so there is nothing to learn order values from. "
                "Check the amounts, or leave them out to forecast purchases alone."
            )
        values = finished.order_value_moments
        buyers = finished.weighted(weights * used) if self.traits else finished
        features, sentences = chosen_features(buyers, self.traits, ["customers"])
        design = Design(spend=features)
        if design:
            groups = Groups.of(features, history)
            sample = Sample.of(paid[used], value[used], weights[used])
            estimate = sample.estimate_with_traits(design, groups.matrix[groups.of_customer[used]], self.ridge)
        else:
            estimate = replace(Sample.of(*values.nodes()), customers=values.total()).estimate()
        estimate = replace(estimate, warnings=(*estimate.warnings, *sentences))
        if estimate.status == "failed":
            estimate = replace(estimate, warnings=(*estimate.warnings, f"{self.name} failed: {estimate.note}."))
        frequency = finished.columns["frequency"]
        estimate = replace(estimate, warnings=estimate.warnings + dependence(values))
        paid_share = float(paid @ weights / (frequency @ weights))
        return GammaGammaFit(estimate, paid_share, history.first_order_value, history.period, design)


@dataclass(frozen=True, repr=False)
class GammaGammaFit(SpendFit):
    @property
    def name(self) -> str:
        return GammaGamma.name

    def expected_order_value(self, history: History) -> pd.Series:
        p, paid_share, shape, rate = self.order_distribution(history)
        values = paid_share * p * rate / (shape - 1 if self.params["q"] > 1 else shape)
        return history.series(values, "expected_order_value")

    def for_new_customer(self) -> Self:
        by = math.prod(self.params[name] ** feature.mean for name, feature in self.design.terms.items())
        params = {"p": self.params["p"], "q": self.params["q"], "gamma": self.params["gamma"] * by}
        return replace(self, estimate=Estimate(params, n_params=3), design=Design())

    def order_distribution(self, history: History) -> OrderDistribution:
        if history.has_purchases and history.period != self.period:
            if history.period is not None:
                self.check_period(history.period)
            elif self.period is not None:
                history = history.in_periods(self.period)
        paid, value = paid_orders(history)
        p, q, gamma = (self.params[name] for name in NAMES)
        groups = Groups.of(self.design.features, history)
        prior = gamma * factors(groups.matrix, self.design.coefficients(self.params, "spend"))[groups.of_customer]
        return OrderDistribution(p, self.paid_share, q + p * paid, prior + np.where(paid > 0, paid * value, 0.0))

    def simulate(self, customer: Ints, count: int, rng: np.random.Generator) -> Floats:
        p, q, gamma = (self.for_new_customer().params[name] for name in NAMES)
        amounts = rng.gamma(p, size=len(customer)) / rng.gamma(q, 1 / gamma, count)[customer]
        return np.where(rng.random(len(customer)) < self.paid_share, amounts, 0.0)


def paid_orders(history: History) -> tuple[Floats, Floats]:
    if not history.has_amounts:
        raise DataError("This history has no amounts. Give orders an amount column, or summaries an order_value.")
    return history.columns["paid_days"], history.columns["order_value"]
