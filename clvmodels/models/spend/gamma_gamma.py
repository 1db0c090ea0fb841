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
    """The Gamma-Gamma model of order values, which takes them to be unrelated to how often a customer buys.

    A customer's orders vary around their own mean as a gamma distribution with shape `p`. The parameters `q` and
    `gamma` (in the orders' currency) say how those means vary over customers. The overall mean is p · gamma / (q − 1).

    Parameters
    ----------
    traits : sequence of str or "all", optional
        The customers' traits that act on order value.
    ridge : float, default 0
        The strength of a penalty that shrinks the effects towards zero. At 0 there is none.

    References
    ----------
    Fader, Hardie and Lee (2005). RFM and CLV: using iso-value curves for customer base analysis.

    Examples
    --------
    >>> clv.GammaGamma().with_params(p=2, q=3, gamma=20).expected_order_value(history).round(2).to_dict()
    {'Ann': 26.67, 'Bob': 20.0}
    """

    _: KW_ONLY
    traits: Columns = ()
    ridge: float = 0.0

    name: ClassVar[str] = "gamma_gamma"

    def __post_init__(self) -> None:
        check_ridge(self.ridge)
        object.__setattr__(self, "traits", as_columns(self.traits))

    def fit(self, history: History) -> SpendFit:
        """Estimate the parameters from the repeat purchases whose amounts are above zero.

        Parameters
        ----------
        history : History
            A history with amounts. Give all the customers, not only the repeat buyers.

        Returns
        -------
        SpendFit
            The fitted model.

        Raises
        ------
        DataError
            If no repeat purchase has an amount above zero.

        Warns
        -----
        UserWarning
            For each message in the fit's `warnings`.

        Examples
        --------
        >>> clv.GammaGamma().fit(shop).status
        'converged'
        """
        fit = self.train(history)
        for message in fit.warnings:
            warnings.warn(message, stacklevel=2)
        return fit

    def with_params(self, **params: float) -> SpendFit:
        """Make a fit from parameters that you already have.

        Parameters
        ----------
        **params : float
            `p`, `q` and `gamma`, all above zero. `gamma` is in the orders' currency.

        Returns
        -------
        SpendFit
            A fit with the `status` "given".

        Examples
        --------
        >>> clv.GammaGamma().with_params(p=2, q=3, gamma=20)
        <gamma_gamma(p=2, q=3, gamma=20): given>
        """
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
        estimate = replace(estimate, warnings=estimate.warnings + dependence(values))
        return GammaGammaFit(estimate, finished.paid_share, history.first_order_value, history.period, design)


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
        p, paid_share, q, gamma = self.prior_distribution(history)
        return OrderDistribution(p, paid_share, q + p * paid, gamma + np.where(paid > 0, paid * value, 0.0))

    def prior_distribution(self, history: History) -> OrderDistribution:
        p, q, gamma = (self.params[name] for name in NAMES)
        groups = Groups.of(self.design.features, history)
        prior = gamma * factors(groups.matrix, self.design.coefficients(self.params, "spend"))[groups.of_customer]
        return OrderDistribution(p, self.paid_share, np.full(len(history), q), prior)

    def simulate(self, customer: Ints, count: int, rng: np.random.Generator) -> Floats:
        p, q, gamma = (self.for_new_customer().params[name] for name in NAMES)
        amounts = rng.gamma(p, size=len(customer)) / rng.gamma(q, 1 / gamma, count)[customer]
        return np.where(rng.random(len(customer)) < self.paid_share, amounts, 0.0)


def require_amounts(history: History) -> None:
    if not history.has_amounts:
        raise DataError("This history has no amounts. Give orders an amount column, or summaries an order_value.")


def paid_orders(history: History) -> tuple[Floats, Floats]:
    require_amounts(history)
    return history.columns["paid_days"], history.columns["order_value"]
