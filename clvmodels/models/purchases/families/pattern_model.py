"""The models whose likelihood depends on a customer's pattern alone.

A model's own file holds its parameters, starting values and mathematics, and inherits the rest from here.
"""

from abc import abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import ClassVar, NamedTuple

import numpy as np

from clvmodels.data.errors import DataError
from clvmodels.data.history import History
from clvmodels.data.patterns import Patterns, States
from clvmodels.forecast.abilities import COHORTS, REGIMES, SEASON, TRAITS, TREND, Generative
from clvmodels.forecast.conditional import ConditionalForecast
from clvmodels.forecast.model import Needs, PurchaseFit, PurchaseModel
from clvmodels.forecast.pattern_forecast import PatternForecast
from clvmodels.inference.axes import Axis
from clvmodels.inference.estimate import Estimate, Params, checked_params
from clvmodels.inference.optimizer import Objective, Optimum, ascend, maximize
from clvmodels.models.purchases.families.rates import Rate, posterior_means
from clvmodels.numerics.arrays import Bools, Floats, Ints

# What can be added to a model that has `scales`.
WITH_EFFECTS = frozenset({TRAITS, TREND, REGIMES, COHORTS, SEASON})
# While its exponents stay within this, a kernel may divide two cells' exponentials and spare each pattern its own.
LARGEST_EXPONENT = 500.0

_SUBSAMPLED_FROM = 8000
_SUBSAMPLE_PATTERNS = 1500


class Likelihood(NamedTuple):
    """Each pattern's log-likelihood; P(alive) by pattern and phase; and the gradient of the weighted sum in ln θ.

    In a model that takes effects, `gradients` has a line for each row of the layout.
    """

    values: Floats
    gradients: Floats
    alive: Floats

    @classmethod
    def of(cls, logs: Floats, factors: Floats, gradients: Floats, alive: Floats) -> "Likelihood":
        """From likelihoods that are exp(logs) · factors. numpy takes logarithms several at a time; a kernel cannot."""
        logs += np.log(factors, out=factors)
        return cls(logs, gradients, alive)

    @property
    def gradient(self) -> Floats:
        total: Floats = np.atleast_2d(self.gradients).sum(axis=0)
        return total

    def summed(self, weight: Floats) -> tuple[float, Floats]:
        """As an objective gives it. The sum is pairwise, so that rounding does not hide a last small gain."""
        return float((self.values * weight).sum()), self.gradient


@dataclass(frozen=True)
class PatternModel(PurchaseModel, Generative):
    needs = Needs("patterns")
    additions = frozenset({SEASON})
    # The parameters found by gradient, in the gradient's order, and then those found by profiling.
    smooth: ClassVar[tuple[str, ...]]
    profiled: ClassVar[tuple[str, ...]] = ()
    axes: ClassVar[tuple[Axis, ...]]
    many_peaks: ClassVar[bool] = False
    # The parameters that the layout's buying and dropout factors divide, if the model's kernels read those factors.
    scales: ClassVar[tuple[str, str] | None] = None

    @abstractmethod
    def starts(self, patterns: Patterns, fixed: Params) -> Sequence[Params]:
        """Starting values, the most promising first."""

    @abstractmethod
    def likelihood(self, params: Params, patterns: Patterns) -> Likelihood:
        """The likelihood, without the factor in `gap_power`."""

    @abstractmethod
    def given_alive(self, params: Params, states: States) -> ConditionalForecast: ...

    @abstractmethod
    def _last_purchase(self, params: Params, ages: Floats) -> Floats:
        """The expected recency, in the unit of the ages, of a customer of whom only the age is known."""

    @abstractmethod
    def rates(self, params: Params) -> Sequence[Rate]:
        """What differs from one customer to another."""

    @abstractmethod
    def _draw_rates(
        self, params: Params, patterns: Patterns, pattern: Ints, rng: np.random.Generator
    ) -> dict[str, Floats | Bools]:
        """For each entry of `pattern`, a posterior draw of the `rates` and of "alive"."""

    def forecast(self, params: Params, history: History) -> PatternForecast:
        patterns = self.view(history).patterns
        return PatternForecast(partial(self.given_alive, params), patterns, self.likelihood(params, patterns).alive)

    def log_likelihoods(self, params: Params, history: History) -> Floats:
        history = self.view(history).finished
        patterns = history.patterns
        values = self.likelihood(params, patterns).values[patterns.of_customer]
        if power := self.gap_power(params):
            if "log_gaps" not in history.columns:
                raise DataError("This likelihood needs the column log_gaps: the sum of ln(weeks between purchases).")
            values += power * history.columns["log_gaps"]
        return values

    def expected_last_purchase(self, params: Params, history: History) -> Floats:
        ages, of_customer = np.unique(self.view(history).columns["age"], return_inverse=True)
        return self._last_purchase(params, ages)[of_customer]

    def posterior_means(self, params: Params, history: History) -> dict[str, Floats]:
        patterns = self.view(history).patterns
        means = posterior_means(self.rates(params), params, lambda at: self.likelihood(at, patterns).values)
        return {name: values[patterns.of_customer] for name, values in means.items()}

    def posterior_draws(
        self, params: Params, history: History, draws: int, rng: np.random.Generator
    ) -> dict[str, Floats | Bools]:
        patterns = self.view(history).patterns
        return self._draw_rates(params, patterns, np.repeat(patterns.of_customer, draws), rng)

    def gap_power(self, params: Params) -> float:
        """The power to which the likelihood raises the product of the gaps between purchases."""
        return 0.0

    def checked_params(self, params: Params) -> dict[str, float]:
        return checked_params(self.name, self.profiled + self.smooth, params)

    def search(self, patterns: Patterns) -> Estimate:
        """A model with profiled parameters overrides this."""
        return self._maximize(patterns, {})

    def train(self, history: History) -> PurchaseFit:
        history = self.view(history).finished
        history.check_fittable()
        return PurchaseFit(self.search(history.patterns), self)

    def _maximize(self, patterns: Patterns, fixed: Params, near: Params | None = None) -> Estimate:
        def search() -> Optimum:
            starts = [self._vector(start) for start in (*([near] if near else []), *self.starts(patterns, fixed))]
            objective, rough = self._objectives(patterns, fixed)
            size, many = patterns.customers, self.many_peaks
            nested = None if near or not (limit := self._nested(patterns)) else self._vector(limit)
            return maximize(
                objective, self.smooth, self.axes, starts, size, rough=rough, many_peaks=many, nested=nested
            )

        optimum = search() if near else patterns.derived(self._problem(fixed), search)
        return Estimate.of(optimum, self.smooth, patterns.customers, fixed)

    def _nested(self, patterns: Patterns) -> Params | None:
        """The maximum of the simpler model that this one becomes at a limit, which its first start is close to."""
        return None

    def _problem(self, fixed: Params) -> Hashable:
        """Equal for two searches that must end alike, so that a model can start from the one that it nests."""
        return self, *fixed.items()

    @staticmethod
    def subsample(patterns: Patterns) -> Patterns:
        """Few enough patterns to search on freely."""
        if len(patterns) <= _SUBSAMPLED_FROM:
            return patterns
        return patterns.derived("subsample", lambda: patterns.thinned(_SUBSAMPLE_PATTERNS))

    def _ascend(self, patterns: Patterns, fixed: Params, start: Params) -> Estimate:
        objective, rough = self._objectives(patterns, fixed)
        optimum = ascend(objective, self.smooth, self.axes, self._vector(start), patterns.customers, rough=rough)
        return Estimate.of(optimum, self.smooth, patterns.customers, fixed)

    def _vector(self, params: Params) -> Floats:
        return np.array([params[name] for name in self.smooth])

    def _objectives(self, patterns: Patterns, fixed: Params) -> tuple[Objective, Objective | None]:
        """The objective, and its cheap likeness if the base is large enough to need one."""
        subsample = self.subsample(patterns)
        return self._objective(patterns, fixed), None if subsample is patterns else self._objective(subsample, fixed)

    def _objective(self, patterns: Patterns, fixed: Params) -> Objective:
        power = self.gap_power(fixed)
        constant = power * required_gaps(patterns.log_gaps) if power else 0.0

        def objective(vector: Floats) -> tuple[float, Floats]:
            params = {**fixed, **dict(zip(self.smooth, vector.tolist(), strict=True))}
            value, gradient = self.likelihood(params, patterns).summed(patterns.weight)
            return value + constant, gradient

        return objective


def required_gaps(log_gaps: float | None) -> float:
    if log_gaps is None:
        raise DataError(
            "Regularity is learned from the gaps between purchases, which these summaries lack. Use "
            "History.from_orders, or add the column log_gaps: the sum of ln(weeks between purchases)."
        )
    return log_gaps
