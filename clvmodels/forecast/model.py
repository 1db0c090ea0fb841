"""What a purchase model owes, and what its fit answers."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, ClassVar, Literal, Self, TypeVar

import numpy as np
import pandas as pd

from clvmodels.data.errors import DataError
from clvmodels.data.features import Design
from clvmodels.data.history import History
from clvmodels.data.periods import Periods
from clvmodels.data.spans import checked_weeks
from clvmodels.forecast.abilities import HasLikelihood, HasPosterior, HasRecency
from clvmodels.forecast.forecast import Forecast
from clvmodels.forecast.joint_spend import JointSpend
from clvmodels.forecast.lifetimes import Lifetime
from clvmodels.forecast.questions import Questions
from clvmodels.forecast.season import FLAT, Season
from clvmodels.inference.effects import effects_table
from clvmodels.inference.estimate import Estimate, Params

_A = TypeVar("_A")


@dataclass(frozen=True)
class Needs:
    """What a model must be given.

    `history` is "patterns" if merged rows will do, as on Dask, or "customers" if a fit reads each customer's own row.
    `covariates` are the kinds that it takes itself. A `slow` model computes an integral for each customer, so charts
    ask it about fewer.
    """

    history: Literal["patterns", "customers"] = "customers"
    amounts: bool = False
    covariates: tuple[str, ...] = ()
    slow: bool = False


@dataclass(frozen=True)
class PurchaseModel(ABC):
    """A model of when customers buy and when they leave. Its fields are its options.

    A model owes `train` and `forecast`. The classes in `forecast.abilities` say what else it may do.
    """

    name: ClassVar[str]
    needs: ClassVar[Needs] = Needs()
    # Whether it counts in periods. Its likelihood is then of other events than a continuous model's.
    discrete: ClassVar[bool] = False
    # What selection may add to it if it is the best plain model, and the sets of additions that it always tries.
    additions: ClassVar[frozenset[str]] = frozenset()
    variants: ClassVar[tuple[tuple[str, ...], ...]] = ()

    def fit(self, history: History) -> "PurchaseFit":
        """Fit the model. A fit that fails says so in its `status`; that and its `warnings` are raised as warnings."""
        fit = self.train(history)
        if fit.status == "failed":
            warnings.warn(f"{fit.name} did not converge: {fit.note}.", stacklevel=2)
        for message in fit.warnings:
            warnings.warn(message, stacklevel=2)
        return fit

    def with_params(self, **params: float) -> "PurchaseFit":
        """A fit with the parameters given. Times are in weeks."""
        checked = self.checked_params(params)
        return PurchaseFit(Estimate(checked, n_params=len(checked)), self)

    @abstractmethod
    def train(self, history: History) -> "PurchaseFit":
        """As `fit`, but raising no warnings."""

    @abstractmethod
    def forecast(self, params: Params, history: History) -> Forecast: ...

    def checked_params(self, params: Params) -> dict[str, float]:
        return dict(params)

    def for_new_customer(self, params: Params) -> "PurchaseFit":
        """The model, free of covariates, of a customer about to be acquired."""
        return PurchaseFit(Estimate(params, n_params=len(params)), self)

    def joint_spend(self, params: Params, history: History) -> JointSpend | None:
        """For a model that has spend within it, and so needs no spend model."""
        return None

    @property
    def label(self) -> str:
        """Its name on a leaderboard."""
        return self.name

    @property
    def design(self) -> Design:
        """The covariates that a fit settled on."""
        return Design()

    @property
    def clock(self) -> Season | None:
        return None

    @property
    def periods(self) -> Periods | None:
        """The periods that a discrete model counts in."""
        return None

    def options(self) -> dict[str, Any]:
        """Plain JSON values, from which `from_options` makes the model again."""
        return asdict(self)

    @classmethod
    def from_options(cls, options: Mapping[str, Any]) -> Self:
        return cls(**options)

    def view(self, history: History) -> History:
        """The same customers as this model counts them. Every fit and question passes through here."""
        if history.period is not None:
            raise DataError(
                f"{self.name} works in continuous time, and this history counts in {history.period}s. "
                "Use bg_bb or beta_binomial, or the history as it was before in_periods."
            )
        return history

    def checked_horizon(self, weeks: float) -> float:
        """The horizon, if this model can answer for it."""
        return checked_weeks(weeks)

    def lifetime(self, params: Params) -> Lifetime:
        raise ValueError(f"{self.name} has no lifetime in continuous time. Use pareto_nbd or gompertz_nbd for this.")


@dataclass(frozen=True, repr=False)
class PurchaseFit(Questions):
    """A purchase model with its parameters. It answers for any history, not only the one it was fitted on."""

    model: PurchaseModel

    @property
    def name(self) -> str:
        return self.model.label

    def log_likelihoods(self, history: History) -> pd.Series:
        """Each customer's log-likelihood, with time in weeks. An unfinished period has no part in it."""
        return history.series(self.able(HasLikelihood).log_likelihoods(self.params, history), "log_likelihood")

    def expected_last_purchase(self, history: History) -> pd.Series:
        """The recency, in weeks, that the model expects from each customer's age alone (Korkmaz, Kuik and Fok 2013).

        Comparing it with the actual recency shows how well the model fits the timing within the sample. A model that
        counts in periods gives it in periods.
        """
        return history.series(
            self.able(HasRecency).expected_last_purchase(self.params, history), "expected_last_purchase"
        )

    def posterior_means(self, history: History) -> pd.DataFrame:
        """Each customer's own buying and dropout rates, given what they have done. Rates are by the week or period."""
        return pd.DataFrame(self.able(HasPosterior).posterior_means(self.params, history), index=history.ids)

    def posterior_draws(self, history: History, draws: int = 1000, seed: int = 0) -> pd.DataFrame:
        """Independent draws of those rates and of `alive`, indexed by customer and draw."""
        if draws < 1:
            raise ValueError(f"draws must be at least 1, not {draws}.")
        columns = self.able(HasPosterior).posterior_draws(self.params, history, draws, np.random.default_rng(seed))
        return pd.DataFrame(columns, index=pd.MultiIndex.from_product([history.ids, pd.RangeIndex(draws, name="draw")]))

    def lifetime(self) -> Lifetime:
        """How long customers stay, for the models in which they may leave at any moment."""
        new_customer = self.for_new_customer()
        return new_customer.model.lifetime(new_customer.params)

    def effects(self) -> pd.DataFrame:
        """Each covariate's effect on the logarithm of a rate, with its standard error. Empty if there are none."""
        return effects_table(self.model.design, self.estimate)

    def season(self) -> pd.Series:
        """How fast buying runs in each week of the year, where the year's mean is 1."""
        return (self.model.clock or FLAT).by_week()

    def forecast(self, history: History) -> Forecast:
        return self.model.forecast(self.params, history)

    def view(self, history: History) -> History:
        return self.model.view(history)

    def checked_horizon(self, weeks: float) -> float:
        return self.model.checked_horizon(weeks)

    def silent_for(self, history: History, weeks: float) -> History:
        history, periods = self.view(history), self.model.periods
        # Summaries for a discrete model give ages in periods.
        return history.silent_for(float(periods.within(weeks)) if periods and not history.has_purchases else weeks)

    def for_new_customer(self) -> "PurchaseFit":
        return self.model.for_new_customer(self.params)

    def able(self, ability: type[_A]) -> _A:
        """The model, if it has this ability."""
        if not isinstance(self.model, ability):
            lacked = str(ability.__doc__).lower().removesuffix(".")
            raise ValueError(
                f"This needs a model with {lacked}, which {self.name} lacks. Fit another, such as pareto_nbd."
            )
        return self.model


def fit_once(model: PurchaseModel, history: History) -> PurchaseFit:
    """For the plain fits from which several others start."""
    return history.derived(("fit", model), lambda: model.train(history))
