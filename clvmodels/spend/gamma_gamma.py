"""Gamma-Gamma (Fader, Hardie and Lee 2005): order values are Gamma(p, ν), and ν is Gamma(q, γ) across customers.

The mean z̄ of a customer's x paid repeat purchases has the density

    Γ(px + q) / (Γ(px) Γ(q)) · (x z̄)^(px) γ^q / (γ + x z̄)^(px + q) / z̄

First purchases stay out, as in the paper: they often differ from the rest.
"""

import math
import warnings
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import ClassVar

import numpy as np
import pandas as pd

from clvmodels.covariates.choosing import Columns, as_columns, chosen_features
from clvmodels.covariates.effects import check_ridge, effects_table
from clvmodels.covariates.features import Design, factors
from clvmodels.covariates.groups import Groups
from clvmodels.errors import DataError
from clvmodels.fitting.estimate import Estimate, Fit, checked_params
from clvmodels.histories.history import History
from clvmodels.numerics.arrays import Floats, Ints
from clvmodels.spend.sample import NAMES, Sample, dependence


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

    def fit(self, history: History) -> "SpendFit":
        """Fit on the repeat purchases above zero. Whatever is in the fit's `warnings` is also raised as a warning."""
        fit = self._fit(history)
        for message in fit.warnings:
            warnings.warn(message, stacklevel=2)
        return fit

    def with_params(self, **params: float) -> "SpendFit":
        """A fit with the parameters given."""
        checked = checked_params(self.name, NAMES, params)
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
        values = finished._order_values
        buyers = (
            replace(finished, _columns=finished._columns | {"customers": weights * used}) if self.traits else finished
        )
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
        frequency = finished._columns["frequency"]
        estimate = replace(estimate, warnings=estimate.warnings + dependence(values))
        paid_share = float(paid @ weights / (frequency @ weights))
        return SpendFit(estimate, paid_share, history._first_order_value, history.period, design)


@dataclass(frozen=True, repr=False)
class SpendFit(Fit):
    """`paid_share` is the share of repeat purchases that have an amount above zero.

    `first_order_value` is the mean first purchase, where the history had one to learn from. With a `period`, it was
    fitted on a history in periods, and an order is a period's total.
    """

    paid_share: float = 1.0
    first_order_value: float | None = None
    period: str | None = None
    _design: Design = field(default_factory=Design)

    @property
    def name(self) -> str:
        return GammaGamma.name

    def expected_order_value(self, history: History) -> pd.Series:
        """The mean amount of each customer's future purchases, allowing for those that will be free or refunded."""
        return history._series(self._order_value(*self._posterior(history)), "expected_order_value")

    def effects(self) -> pd.DataFrame:
        """Each trait's effect on the logarithm of order value, with its standard error. Empty if there are none."""
        return effects_table(self._design, self._estimate)

    @property
    def _newcomer(self) -> "SpendFit":
        """For a customer with average traits."""
        by = math.prod(self.params[name] ** feature.mean for name, feature in self._design.terms.items())
        params = {"p": self.params["p"], "q": self.params["q"], "gamma": self.params["gamma"] * by}
        return replace(self, _estimate=Estimate(params, n_params=3), _design=Design())

    def _posterior(self, history: History) -> tuple[Floats, Floats]:
        """The shape and rate of each customer's ν."""
        if history._source is not None and history.period != self.period:
            if history.period is not None:
                self._check_period(history.period)
            elif self.period is not None:
                history = history.in_periods(self.period)
        paid, value = _paid_orders(history)
        p, q, gamma = (self.params[name] for name in NAMES)
        groups = Groups.of(self._design.features, history)
        prior = gamma * factors(groups.matrix, self._design.coefficients(self.params, "spend"))[groups.of_customer]
        return q + p * paid, prior + np.where(paid > 0, paid * value, 0.0)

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
        p, q, gamma = (self._newcomer.params[name] for name in NAMES)
        amounts = rng.gamma(p, size=len(customer)) / rng.gamma(q, 1 / gamma, count)[customer]
        return np.where(rng.random(len(customer)) < self.paid_share, amounts, 0.0)


def _paid_orders(history: History) -> tuple[Floats, Floats]:
    if not history.has_amounts:
        raise DataError("This history has no amounts. Give orders an amount column, or summaries an order_value.")
    return history._columns["paid_days"], history._columns["order_value"]
