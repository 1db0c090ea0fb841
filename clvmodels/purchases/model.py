"""What every purchase model provides. Its answers are arrays by customer."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from clvmodels.covariates.features import Design
from clvmodels.errors import DataError
from clvmodels.fitting.estimate import Estimate, Params
from clvmodels.histories.history import History
from clvmodels.histories.periods import Calendar
from clvmodels.numerics.arrays import Bools, Floats, Ints
from clvmodels.purchases.fit import PurchaseFit
from clvmodels.purchases.lifetimes import Lifetime
from clvmodels.purchases.outlook import Outlook
from clvmodels.spans import DAYS_PER_WEEK, checked_weeks
from clvmodels.spend.joint import JointSpend

if TYPE_CHECKING:
    from clvmodels.seasons.season import Season


@dataclass(frozen=True)
class PurchaseModel(ABC):
    """A model of when customers buy and when they leave. Its fields are its options."""

    name: ClassVar[str]
    # Whether it counts in periods. Its likelihood is then of other events than a continuous model's.
    _discrete: ClassVar[bool] = False

    def fit(self, history: History) -> PurchaseFit:
        """Fit the model. A fit that fails says so in its `status`; that and its `warnings` are raised as warnings."""
        fit = self._fit(history)
        if fit.status == "failed":
            warnings.warn(f"{fit.name} did not converge: {fit.note}.", stacklevel=2)
        for message in fit.warnings:
            warnings.warn(message, stacklevel=2)
        return fit

    def with_params(self, **params: float) -> PurchaseFit:
        """A fit with the parameters given. Times are in weeks."""
        checked = self._checked(params)
        return PurchaseFit(Estimate(checked, n_params=len(checked)), self)

    @abstractmethod
    def _checked(self, params: Params) -> dict[str, float]: ...

    @abstractmethod
    def _fit(self, history: History) -> PurchaseFit: ...

    @abstractmethod
    def _outlook(self, params: Params, history: History) -> Outlook: ...

    @abstractmethod
    def _log_likelihoods(self, params: Params, history: History) -> Floats: ...

    @abstractmethod
    def _expected_last_purchase(self, params: Params, history: History) -> Floats: ...

    @abstractmethod
    def _posterior_means(self, params: Params, history: History) -> dict[str, Floats]: ...

    @abstractmethod
    def _posterior_draws(
        self, params: Params, history: History, draws: int, rng: np.random.Generator
    ) -> dict[str, Floats | Bools]:
        """Each customer's draws in turn, of their rates and of "alive"."""

    @abstractmethod
    def _simulate(self, params: Params, ages: Floats, rng: np.random.Generator) -> tuple[Ints, Floats]:
        """The repeat purchases of new customers watched for `ages` weeks: whose each is and when, sorted."""

    def _simulate_dated(
        self, params: Params, joined: Floats, end: int, rng: np.random.Generator
    ) -> tuple[Ints, Floats]:
        """The same for customers who join at these moments and are watched until `end`, all in days."""
        buyer, weeks = self._simulate(params, (end - joined) / DAYS_PER_WEEK, rng)
        return buyer, joined[buyer] + weeks * DAYS_PER_WEEK

    def _newcomer(self, params: Params) -> PurchaseFit:
        """The model, free of covariates, of a customer about to be acquired."""
        return PurchaseFit(Estimate(params, n_params=len(params)), self)

    def _joint_spend(self, params: Params, history: History) -> JointSpend | None:
        """For a model that has spend within it, and so needs no spend model."""
        return None

    @property
    def _label(self) -> str:
        """Its name on a leaderboard."""
        return self.name

    @property
    def _effects(self) -> Design:
        """The covariates that a fit settled on."""
        return Design()

    @property
    def _seasons(self) -> "Season | None":
        return None

    @property
    def _calendar(self) -> Calendar | None:
        """The periods that a discrete model counts in."""
        return None

    def _options(self) -> dict[str, Any]:
        """Plain JSON values, from which `_from_options` makes the model again."""
        return asdict(self)

    @classmethod
    def _from_options(cls, options: Mapping[str, Any]) -> Self:
        return cls(**options)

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


def fit_once(model: PurchaseModel, history: History) -> PurchaseFit:
    """For the plain fits from which several others start."""
    return history._derived(("fit", model), lambda: model._fit(history))
