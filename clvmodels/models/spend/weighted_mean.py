"""Order values as a weighted mean of the shop's and the customer's own, fitted by how well it foretells each order."""

import math
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
import pandas as pd
from scipy import special
from scipy.optimize import minimize

from clvmodels.data.errors import DataError
from clvmodels.data.history import History
from clvmodels.data.sequences import Sequences, thinned
from clvmodels.data.spans import DAYS_PER_YEAR
from clvmodels.forecast.spend import OrderDistribution, SpendFit
from clvmodels.inference.estimate import Estimate
from clvmodels.models.spend.gamma_gamma import paid_orders, require_amounts
from clvmodels.models.spend.weighted_mean_filter import Estimates, Orders, Weights, run_filter
from clvmodels.numerics.arrays import Floats, Ints

_FITTED = Weights._fields[:-1]
NAMES = (*Weights._fields, "p", "certainty", "new_mean")

_MOST_PURCHASES = 150_000
# The log-normal priors of all but `usual`: the median, and the standard deviation of the logarithm.
_PRIORS = ((0.5, 0.5), (2.0, 1.0), (0.1, 1.5), (1.02, 0.03))
_HALF_LIFE_YEARS = 2.0
_MOST_STEPS = 40
# A fit takes no order to be more than so many times what a rough estimate expected.
_LARGEST_SURPRISE = 10.0
# Shapes are rounded to this step in their logarithm, as each distinct one costs a table of revenue.
_SHAPE_STEP = 0.1


@dataclass(frozen=True)
class WeightedMean:
    """A model of order values that starts from the first order, favours recent amounts, and follows prices.

    A new customer's estimate is `usual` · (first order / `typical_first`) ^ `first_power`, and counts for `weight`
    orders. Each later order is averaged in, though a huge one only in part. Old orders fade at the yearly rate
    `forgetting`, and amounts are brought up to date by the yearly factor `prices`. Orders vary around the customer's
    mean as a gamma distribution with shape `p`, and `certainty` says how well that mean is known.

    Examples
    --------
    >>> clv.WeightedMean().fit(shop).name
    'weighted_mean'
    """

    name: ClassVar[str] = "weighted_mean"

    def fit(self, history: History) -> SpendFit:
        """Estimate the parameters from each paid repeat purchase, given the customer's earlier ones.

        Parameters
        ----------
        history : History
            A history made from orders with amounts. Of a large one, a seeded sample of 150,000 purchases is read.

        Returns
        -------
        SpendFit
            The fitted model.

        Raises
        ------
        DataError
            If the history is of summaries or counts in periods, or no repeat purchase has an amount above zero.

        Examples
        --------
        >>> clv.WeightedMean().fit(shop).status
        'converged'
        """
        require_amounts(history)
        if history.period is not None:
            raise DataError(f"{self.name} reads each day's amount. For a history in periods, use GammaGamma.")
        orders = _orders(Sequences.of(thinned(history, _MOST_PURCHASES)), history.end_day)
        repeat, firsts = orders.amount > 0, orders.amount[orders.starts[:-1]]
        repeat[orders.starts[:-1]] = False
        if not repeat.any():
            raise DataError("No repeat purchase has an amount above zero. Check the amounts, or leave them out.")
        amounts = orders.amount[repeat]
        typical_first = math.exp(np.log(firsts[firsts > 0] if firsts.any() else amounts).mean())
        weights, covariance = _fit_weights(orders, np.flatnonzero(repeat), typical_first)
        before = run_filter(weights, orders)[0]
        p, certainty = _fit_spread(amounts / before.mean[repeat], before.weight[repeat])
        new = run_filter(weights, _firsts(orders))[1]
        estimate = Estimate(
            dict(zip(NAMES, map(float, (*weights, p, certainty, new.mean.mean())), strict=True)),
            n_params=len(_FITTED) + 2,
            status="converged",
            customers=float(history.weights.sum()),
            estimated=_FITTED,
            covariance=tuple(map(tuple, covariance.tolist())),
        )
        return WeightedMeanFit(estimate, history.paid_share, history.first_order_value, priced_on=history.end_day)


@dataclass(frozen=True, repr=False)
class WeightedMeanFit(SpendFit):
    """Forecasts are at the prices of the day `priced_on`. Their drift is not carried beyond it."""

    priced_on: int = 0

    @property
    def name(self) -> str:
        return WeightedMean.name

    def expected_order_value(self, history: History) -> pd.Series:
        return history.series(self.paid_share * self._estimates(history).mean, "expected_order_value")

    def order_distribution(self, history: History) -> OrderDistribution:
        return self._distribution(*self._estimates(history))

    def prior_distribution(self, history: History) -> OrderDistribution:
        mean = np.full(len(history), self.params["new_mean"])
        if history.has_purchases:
            mean = run_filter(self._weights, _firsts(_orders(Sequences.of(history), self.priced_on)))[1].mean
        return self._distribution(mean, np.full(len(history), self.params["weight"]))

    def _distribution(self, mean: Floats, weight: Floats) -> OrderDistribution:
        shape = np.exp(np.round(np.log(2 + self.params["certainty"] * weight) / _SHAPE_STEP) * _SHAPE_STEP)
        return OrderDistribution(self.params["p"], self.paid_share, shape, mean * (shape - 1) / self.params["p"])

    def for_new_customer(self) -> Self:
        return self

    def simulate(self, customer: Ints, count: int, rng: np.random.Generator) -> Floats:
        p, shape = self.params["p"], 2 + self.params["certainty"] * self.params["weight"]
        means = self.params["new_mean"] * (shape - 1) / rng.gamma(shape, size=count)
        amounts = means[customer] * rng.gamma(p, 1 / p, len(customer))
        return np.where(rng.random(len(customer)) < self.paid_share, amounts, 0.0)

    @property
    def _weights(self) -> Weights:
        return Weights(*(self.params[name] for name in Weights._fields))

    def _estimates(self, history: History) -> Estimates:
        self.check_period(history.period)
        paid, value = paid_orders(history)
        weights = self._weights
        if history.has_purchases:
            return history.derived((weights, self.priced_on), lambda: self._filtered(weights, history))
        # Summaries have no first order, and no dates to forget by.
        total = weights.weight * self.params["new_mean"] + np.where(paid > 0, paid * value, 0.0)
        return Estimates(total / (weights.weight + paid), weights.weight + paid)

    def _filtered(self, weights: Weights, history: History) -> Estimates:
        return run_filter(weights, _orders(Sequences.of(history), self.priced_on))[1]


def _orders(sequences: Sequences, priced_on: int) -> Orders:
    assert sequences.amount is not None
    return Orders(sequences.starts, (sequences.day - priced_on) / DAYS_PER_YEAR, sequences.amount)


def _firsts(orders: Orders) -> Orders:
    first = orders.starts[:-1]
    return Orders(np.arange(len(orders.starts)), orders.years[first], orders.amount[first])


def _fit_weights(orders: Orders, repeats: Ints, typical_first: float) -> tuple[Weights, Floats]:
    """By Poisson deviance, which weighs a customer by their revenue and so keeps the total right."""
    amounts, recent = orders.amount[repeats], 0.5 ** (-orders.years[repeats] / _HALF_LIFE_YEARS)
    medians, spreads = np.array([(math.exp(np.log(amounts).mean()), 1.0), *_PRIORS]).T

    def weights_at(scores: Floats) -> Weights:
        return Weights._make([*(medians * np.exp(spreads * scores)).tolist(), typical_first])

    def expected(scores: Floats) -> Floats:
        return run_filter(weights_at(scores), orders)[0].mean[repeats]

    def cost(scores: Floats, weights: Floats) -> float:
        return float(special.kl_div(amounts, expected(scores)) @ weights + scores @ scores / 2)

    scores = np.zeros(len(medians))
    amounts = np.minimum(amounts, _LARGEST_SURPRISE * np.maximum(expected(scores), np.median(amounts)))
    # Fisher scoring, with the dispersion estimated anew at each step.
    for _ in range(_MOST_STEPS):
        mean = expected(scores)
        weights = recent / recent.mean() / max(2 * float(special.kl_div(amounts, mean).mean()), 1e-6 * medians[0])
        slopes = np.array([expected(scores + step) - mean for step in 1e-6 * np.eye(len(scores))]) / 1e-6
        information = slopes * (weights / mean) @ slopes.T + np.eye(len(scores))
        gradient = slopes @ (weights * (amounts / mean - 1)) - scores
        step, now = np.linalg.solve(information, gradient), cost(scores, weights)
        trials = (scores + step / max(np.abs(step).max(), 1.0) / 2**halvings for halvings in range(10))
        if step @ gradient < 1e-3 or (better := next((at for at in trials if cost(at, weights) < now), None)) is None:
            break
        scores = better
    return weights_at(scores), np.linalg.inv(information) * np.outer(spreads, spreads)


def _fit_spread(ratios: Floats, weights: Floats) -> tuple[float, float]:
    """`p` and `certainty`, by the beta-prime likelihood of each order over its estimate."""

    def cost(logs: Floats) -> tuple[float, Floats]:
        p, shape = math.exp(logs[0]), 2 + math.exp(logs[1]) * weights
        odds = ratios * p / (shape - 1)
        grown, log_odds, both = np.log1p(odds), np.log(odds), special.digamma(p + shape)
        by_odds = (p + shape) * odds / (1 + odds) - p
        by_p = p * (special.digamma(p) - both + grown - log_odds) + by_odds
        by_certainty = (shape - 2) * (special.digamma(shape) - both + grown - by_odds / (shape - 1))
        value = np.mean(special.betaln(p, shape) + (p + shape) * grown - p * log_odds)
        return float(value), np.array([by_p.mean(), by_certainty.mean()])

    p, certainty = np.exp(minimize(cost, [1.0, 1.0], jac=True, method="L-BFGS-B", bounds=[(-5, 12)] * 2).x).tolist()
    return p, certainty
