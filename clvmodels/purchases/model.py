"""What every purchase model inherits. A model's own file holds its parameters, starting values and mathematics."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from clvmodels.errors import DataError
from clvmodels.fitting.axes import Axis
from clvmodels.fitting.estimate import Estimate, Params, checked_params
from clvmodels.fitting.optimizer import Objective, ascend, maximize
from clvmodels.histories.history import History
from clvmodels.histories.patterns import Patterns, States
from clvmodels.histories.periods import Calendar
from clvmodels.numerics.arrays import Bools, Floats, Ints
from clvmodels.purchases.fit import PurchaseFit
from clvmodels.purchases.future import Future
from clvmodels.purchases.lifetimes import Lifetime
from clvmodels.purchases.rates import Rate
from clvmodels.spans import checked_weeks

_SCOUTED_FROM = 8000
_SCOUTED_PATTERNS = 1500


class Likelihood(NamedTuple):
    """Each pattern's log-likelihood; the gradient of their weighted sum in ln θ; P(alive) by pattern and phase."""

    values: Floats
    gradient: Floats
    alive: Floats


@dataclass(frozen=True)
class PurchaseModel(ABC):
    """A model of when customers buy and when they leave. Its fields are its options."""

    name: ClassVar[str]
    # The parameters found by gradient, in the gradient's order, and then those found by profiling.
    _smooth: ClassVar[tuple[str, ...]]
    _profiled: ClassVar[tuple[str, ...]] = ()
    _axes: ClassVar[tuple[Axis, ...]]
    _many_peaks: ClassVar[bool] = False
    # Whether it counts in periods. Its likelihood is then of other events than a continuous model's.
    _discrete: ClassVar[bool] = False

    def fit(self, history: History) -> PurchaseFit:
        """Fit by maximum likelihood. A fit that fails says so in its `status`, and with a warning."""
        fit = self._fit(history)
        if fit.status == "failed":
            warnings.warn(f"{self.name} did not converge: {fit.note}.", stacklevel=2)
        return fit

    def with_params(self, **params: float) -> PurchaseFit:
        """A fit with the parameters given. Times are in weeks."""
        checked = self._checked(params)
        return PurchaseFit(Estimate(checked, n_params=len(checked)), self)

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

    @abstractmethod
    def _simulate(self, params: Params, ages: Floats, rng: np.random.Generator) -> tuple[Ints, Floats]:
        """The repeat purchases of new customers watched for `ages` weeks: whose each is and when, sorted."""

    @property
    def _calendar(self) -> Calendar | None:
        """The periods that a discrete model counts in."""
        return None

    def _view(self, history: History) -> History:
        """The same customers as this model counts them. Every fit and question passes through here."""
        if history.period is not None:
            raise DataError(
                f"{self.name} works in continuous time, and this history counts in {history.period}s. "
                "Use bg_bb or beta_binomial, or the history as it was before in_periods."
            )
        return history

    def _horizon(self, weeks: float) -> float:
        """The horizon, if this model can answer for it."""
        return checked_weeks(weeks)

    def _lifetime_of(self, params: Params) -> Lifetime:
        raise ValueError(f"{self.name} has no lifetime in continuous time. Use pareto_nbd or gompertz_nbd for this.")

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
        patterns = history._patterns
        if not patterns.frequency @ patterns.weight:
            raise DataError(history._no_repeat_buyers)
        if not patterns.age @ patterns.weight:
            raise DataError("Every customer's age is 0. Give ages in weeks from the first purchase to the end.")
        return PurchaseFit(self._search(patterns), self)

    def _maximize(self, patterns: Patterns, fixed: Params, near: Params | None = None) -> Estimate:
        starts = [*([near] if near else []), *self._starts(patterns, fixed)]
        scout = self._scout(patterns)
        rough = None if scout is patterns else self._objective(scout, fixed)
        optimum = maximize(
            self._objective(patterns, fixed),
            self._smooth,
            self._axes,
            [self._vector(start) for start in starts],
            patterns.customers,
            rough=rough,
            many_peaks=self._many_peaks,
        )
        return Estimate.of(optimum, self._smooth, patterns.customers, fixed)

    @staticmethod
    def _scout(patterns: Patterns) -> Patterns:
        """Few enough patterns to search on freely."""
        return patterns.thinned(_SCOUTED_PATTERNS) if len(patterns) > _SCOUTED_FROM else patterns

    def _ascend(self, patterns: Patterns, fixed: Params, start: Params) -> Estimate:
        objective = self._objective(patterns, fixed)
        optimum = ascend(objective, self._smooth, self._axes, self._vector(start), patterns.customers)
        return Estimate.of(optimum, self._smooth, patterns.customers, fixed)

    def _vector(self, params: Params) -> Floats:
        return np.array([params[name] for name in self._smooth])

    def _objective(self, patterns: Patterns, fixed: Params) -> Objective:
        power = self._gap_power(fixed)
        constant = power * required_gaps(patterns.log_gaps) if power else 0.0

        def objective(vector: Floats) -> tuple[float, Floats]:
            params = {**fixed, **dict(zip(self._smooth, vector.tolist(), strict=True))}
            values, gradient, _ = self._likelihood(params, patterns)
            return float((values * patterns.weight).sum()) + constant, gradient

        return objective


def required_gaps(log_gaps: float | None) -> float:
    if log_gaps is None:
        raise DataError(
            "Regularity is learned from the gaps between purchases, which these summaries lack. Use "
            "History.from_orders, or add the column log_gaps: the sum of ln(weeks between purchases)."
        )
    return log_gaps
