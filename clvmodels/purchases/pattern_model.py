"""The models whose likelihood depends on a customer's pattern alone.

A model's own file holds its parameters, starting values and mathematics, and inherits the rest from here.
"""

from abc import abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import ClassVar, NamedTuple

import numpy as np

from clvmodels.errors import DataError
from clvmodels.fitting.axes import Axis
from clvmodels.fitting.estimate import Estimate, Params, checked_params
from clvmodels.fitting.optimizer import Objective, Optimum, ascend, maximize
from clvmodels.histories.history import History
from clvmodels.histories.patterns import Patterns, States
from clvmodels.numerics.arrays import Bools, Floats, Ints
from clvmodels.purchases.fit import PurchaseFit
from clvmodels.purchases.future import Future
from clvmodels.purchases.model import PurchaseModel
from clvmodels.purchases.outlook import Outlook
from clvmodels.purchases.rates import Rate, posterior_means

# While its exponents stay within this, a kernel may divide two cells' exponentials and spare each pattern its own.
LARGEST_EXPONENT = 500.0

_SCOUTED_FROM = 8000
_SCOUTED_PATTERNS = 1500


class Likelihood(NamedTuple):
    """Each pattern's log-likelihood; P(alive) by pattern and phase; and the gradient of the weighted sum in ln θ.

    `slopes` is that gradient. A model that takes effects gives a line of it for each row of the layout.
    """

    values: Floats
    slopes: Floats
    alive: Floats

    @classmethod
    def of(cls, logs: Floats, factors: Floats, slopes: Floats, alive: Floats) -> "Likelihood":
        """From likelihoods that are exp(logs) · factors. numpy takes logarithms several at a time; a kernel cannot."""
        logs += np.log(factors, out=factors)
        return cls(logs, slopes, alive)

    @property
    def gradient(self) -> Floats:
        total: Floats = np.atleast_2d(self.slopes).sum(axis=0)
        return total

    def summed(self, weight: Floats) -> tuple[float, Floats]:
        """As an objective gives it. The sum is pairwise, so that rounding does not hide a last small gain."""
        return float((self.values * weight).sum()), self.gradient


@dataclass(frozen=True)
class PatternModel(PurchaseModel):
    # The parameters found by gradient, in the gradient's order, and then those found by profiling.
    _smooth: ClassVar[tuple[str, ...]]
    _profiled: ClassVar[tuple[str, ...]] = ()
    _axes: ClassVar[tuple[Axis, ...]]
    _many_peaks: ClassVar[bool] = False
    # The parameters that the layout's buying and dropout factors divide, if the model's kernels read those factors.
    _scales: ClassVar[tuple[str, str] | None] = None
    # Whether `Adjusted` can wrap it.
    _adjustable: ClassVar[bool] = True

    @abstractmethod
    def _starts(self, patterns: Patterns, fixed: Params) -> Sequence[Params]:
        """Starting values, the most promising first."""

    @abstractmethod
    def _likelihood(self, params: Params, patterns: Patterns) -> Likelihood:
        """The likelihood, without the factor in `_gap_power`."""

    @abstractmethod
    def _future(self, params: Params, states: States) -> Future: ...

    @abstractmethod
    def _last_purchase(self, params: Params, ages: Floats) -> Floats:
        """The expected recency, in the unit of the ages, of a customer of whom only the age is known."""

    @abstractmethod
    def _rates(self, params: Params) -> Sequence[Rate]:
        """What differs from one customer to another."""

    @abstractmethod
    def _draw_rates(
        self, params: Params, patterns: Patterns, pattern: Ints, rng: np.random.Generator
    ) -> dict[str, Floats | Bools]:
        """For each entry of `pattern`, a posterior draw of the `_rates` and of "alive"."""

    def _outlook(self, params: Params, history: History) -> Outlook:
        patterns = self._view(history)._patterns
        return Outlook(partial(self._future, params), patterns, self._likelihood(params, patterns).alive)

    def _log_likelihoods(self, params: Params, history: History) -> Floats:
        history = self._view(history)._finished
        patterns = history._patterns
        values = self._likelihood(params, patterns).values[patterns.of_customer]
        if power := self._gap_power(params):
            if "log_gaps" not in history._columns:
                raise DataError("This likelihood needs the column log_gaps: the sum of ln(weeks between purchases).")
            values += power * history._columns["log_gaps"]
        return values

    def _expected_last_purchase(self, params: Params, history: History) -> Floats:
        ages, of_customer = np.unique(self._view(history)._columns["age"], return_inverse=True)
        return self._last_purchase(params, ages)[of_customer]

    def _posterior_means(self, params: Params, history: History) -> dict[str, Floats]:
        patterns = self._view(history)._patterns
        means = posterior_means(self._rates(params), params, lambda at: self._likelihood(at, patterns).values)
        return {name: values[patterns.of_customer] for name, values in means.items()}

    def _posterior_draws(
        self, params: Params, history: History, draws: int, rng: np.random.Generator
    ) -> dict[str, Floats | Bools]:
        patterns = self._view(history)._patterns
        return self._draw_rates(params, patterns, np.repeat(patterns.of_customer, draws), rng)

    def _gap_power(self, params: Params) -> float:
        """The power to which the likelihood raises the product of the gaps between purchases."""
        return 0.0

    def _checked(self, params: Params) -> dict[str, float]:
        return checked_params(self.name, self._profiled + self._smooth, params)

    def _search(self, patterns: Patterns) -> Estimate:
        """A model with profiled parameters overrides this."""
        return self._maximize(patterns, {})

    def _fit(self, history: History) -> PurchaseFit:
        history = self._view(history)._finished
        history._check_fittable()
        return PurchaseFit(self._search(history._patterns), self)

    def _maximize(self, patterns: Patterns, fixed: Params, near: Params | None = None) -> Estimate:
        def search() -> Optimum:
            starts = [self._vector(start) for start in (*([near] if near else []), *self._starts(patterns, fixed))]
            objective, rough = self._objectives(patterns, fixed)
            size, many = patterns.customers, self._many_peaks
            return maximize(objective, self._smooth, self._axes, starts, size, rough=rough, many_peaks=many)

        optimum = search() if near else patterns.derived(self._problem(fixed), search)
        return Estimate.of(optimum, self._smooth, patterns.customers, fixed)

    def _problem(self, fixed: Params) -> Hashable:
        """Equal for two searches that must end alike, so that a model can start from the one that it nests."""
        return self, *fixed.items()

    @staticmethod
    def _scout(patterns: Patterns) -> Patterns:
        """Few enough patterns to search on freely."""
        if len(patterns) <= _SCOUTED_FROM:
            return patterns
        return patterns.derived("scout", lambda: patterns.thinned(_SCOUTED_PATTERNS))

    def _ascend(self, patterns: Patterns, fixed: Params, start: Params) -> Estimate:
        objective, rough = self._objectives(patterns, fixed)
        optimum = ascend(objective, self._smooth, self._axes, self._vector(start), patterns.customers, rough=rough)
        return Estimate.of(optimum, self._smooth, patterns.customers, fixed)

    def _vector(self, params: Params) -> Floats:
        return np.array([params[name] for name in self._smooth])

    def _objectives(self, patterns: Patterns, fixed: Params) -> tuple[Objective, Objective | None]:
        """The objective, and its cheap likeness if the base is large enough to need one."""
        scout = self._scout(patterns)
        return self._objective(patterns, fixed), None if scout is patterns else self._objective(scout, fixed)

    def _objective(self, patterns: Patterns, fixed: Params) -> Objective:
        power = self._gap_power(fixed)
        constant = power * required_gaps(patterns.log_gaps) if power else 0.0

        def objective(vector: Floats) -> tuple[float, Floats]:
            params = {**fixed, **dict(zip(self._smooth, vector.tolist(), strict=True))}
            value, gradient = self._likelihood(params, patterns).summed(patterns.weight)
            return value + constant, gradient

        return objective


def required_gaps(log_gaps: float | None) -> float:
    if log_gaps is None:
        raise DataError(
            "Regularity is learned from the gaps between purchases, which these summaries lack. Use "
            "History.from_orders, or add the column log_gaps: the sum of ln(weeks between purchases)."
        )
    return log_gaps
