"""What a purchase model owes, and what its fit answers."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, ClassVar, Literal, Self, TypeVar

import numpy as np
import pandas as pd

from clvmodels.data.errors import DataError
from clvmodels.data.features import Design, Feature
from clvmodels.data.history import History
from clvmodels.data.interval_counts import ONLY_PARETO, IntervalCounts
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
    It is "sample" if a fit reads the purchases of some customers, and a forecast those of each that it answers for.
    `covariates` are the kinds that it takes itself. A `slow` model computes an integral for each customer, so charts
    ask it about fewer. A model of `subscriptions` must be told who has left. A `daily` one forecasts from the date of
    each purchase, and is made for the year ahead.
    """

    history: Literal["patterns", "sample", "customers"] = "customers"
    amounts: bool = False
    covariates: tuple[str, ...] = ()
    slow: bool = False
    subscriptions: bool = False
    daily: bool = False


@dataclass(frozen=True)
class Member:
    """One of the fits that a blend averages, with its weight in the first year ahead and in the later ones."""

    fit: "PurchaseFit"
    weight: float
    later_weight: float


@dataclass(frozen=True)
class PurchaseModel(ABC):
    """A model of when customers buy and when they leave. Its fields are its options.

    A model owes `train` and `forecast`. The classes in `forecast.abilities` say what else it may do.
    """

    name: ClassVar[str]
    needs: ClassVar[Needs] = Needs()
    # Whether it counts in periods. Its likelihood is then of other events than a continuous model's.
    discrete: ClassVar[bool] = False
    # Whether someone who bought only once may have left. If not, their p_alive is 1 however long they are silent.
    one_timers_leave: ClassVar[bool] = True
    # What selection may add to it if it is the best plain model, and the sets of additions that it always tries.
    additions: ClassVar[frozenset[str]] = frozenset()
    variants: ClassVar[tuple[tuple[str, ...], ...]] = ()

    def fit(self, history: History) -> "PurchaseFit":
        """Estimate the model's parameters from a history.

        Parameters
        ----------
        history : History
            The customers to learn from, including those who bought only once.

        Returns
        -------
        PurchaseFit
            The fitted model. One that did not converge is still returned, with the `status` "failed".

        Raises
        ------
        DataError
            If the history cannot support the model, as when nobody has bought twice.

        Warns
        -----
        UserWarning
            If the fit failed, and for each message in its `warnings`.

        Examples
        --------
        >>> clv.NBD().fit(shop).status
        'converged'
        """
        fit = self.train(history)
        if fit.status == "failed":
            warnings.warn(f"{fit.name} did not converge: {fit.note}.", stacklevel=2)
        for message in fit.warnings:
            warnings.warn(message, stacklevel=2)
        return fit

    def with_params(self, **params: float) -> "PurchaseFit":
        """Make a fit from parameters that you already have, such as those in a paper.

        Parameters
        ----------
        **params : float
            Each of the model's parameters, by the name that its class gives. Times are in weeks.

        Returns
        -------
        PurchaseFit
            A fit with the `status` "given". It forecasts, but has no `log_likelihood` or standard errors.

        Examples
        --------
        >>> clv.NBD().with_params(r=1, alpha=8)
        <nbd(r=1, alpha=8): given>
        """
        checked = self.checked_params(params)
        return self.with_estimate(Estimate(checked, n_params=len(checked)))

    def with_estimate(self, estimate: Estimate) -> "PurchaseFit":
        return PurchaseFit(estimate, self)

    @abstractmethod
    def train(self, history: History) -> "PurchaseFit":
        """As `fit`, but raising no warnings."""

    @abstractmethod
    def forecast(self, params: Params, history: History) -> Forecast: ...

    def checked_params(self, params: Params) -> dict[str, float]:
        return dict(params)

    def for_new_customer(self, params: Params) -> "PurchaseFit":
        """The model, free of covariates, of a customer about to be acquired."""
        return self.with_estimate(Estimate(params, n_params=len(params)))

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
    def features(self) -> tuple[Feature, ...]:
        """All that a forecast reads of the covariates."""
        return self.design.features

    def members(self, params: Params) -> tuple[Member, ...]:
        """The fits that it averages, if any. The first is the one that explains it."""
        return ()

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
        if isinstance(history, IntervalCounts):
            raise DataError(ONLY_PARETO)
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
    """A purchase model with values for its parameters, from a model's `fit` or `with_params`.

    Its methods, such as `p_alive` and `expected_purchases`, answer by customer for any history, not only the one that
    it was fitted on. A fit cannot be changed.

    Attributes
    ----------
    model : purchase model
        The model, with its options.
    name : str
        Its name on a leaderboard.
    params, standard_errors : mapping of str to float
        The parameters and their errors. `summary` shows them as a table.
    status, note : str
        How the fitting ended, and what to know about that.
    warnings : tuple of str
        Doubts about the data or the fit.
    log_likelihood, aic, bic : float
        Measures of how well it fits the history that it was fitted on.
    n_params : int
        The number of parameters that `aic` and `bic` count.

    Examples
    --------
    >>> fit.name, fit.params
    ('nbd', {'r': 1.0, 'alpha': 8.0})
    """

    model: PurchaseModel

    @property
    def name(self) -> str:
        """The model's name on a leaderboard, with any additions, such as "pareto_nbd+season"."""
        return self.model.label

    @property
    def members(self) -> tuple[Member, ...]:
        """The models in a blend, the best classic one first. It is empty for any other fit.

        Each has its `fit`, its `weight` in the first year ahead, and its `later_weight` after that. A blend's forecasts
        come from them all. Its `params`, and what is read from those (`summary`, `effects`, `lifetime`, likelihoods,
        posteriors and simulations), are the first one's.
        """
        return self.model.members(self.params)

    @property
    def classic(self) -> "PurchaseFit":
        return self.members[0].fit if self.members else self

    def log_likelihoods(self, history: History) -> pd.Series:
        """Measure how well the model explains each customer's purchases.

        Parameters
        ----------
        history : History
            The customers to answer for. They need not be those that the model was fitted on.

        Returns
        -------
        pandas.Series
            By customer, the log-likelihood, with time in weeks. An unfinished period has no part in it.

        Examples
        --------
        >>> fit.log_likelihoods(history).round(2).to_dict()
        {'Ann': -5.55, 'Bob': -0.69}
        """
        return history.series(self.able(HasLikelihood).log_likelihoods(self.params, history), "log_likelihood")

    def expected_last_purchase(self, history: History) -> pd.Series:
        """Give the recency that the model expects from each customer's age alone.

        Comparing it with the actual recency shows how well the model fits the timing within the sample.

        Parameters
        ----------
        history : History
            The customers to answer for. They need not be those that the model was fitted on.

        Returns
        -------
        pandas.Series
            By customer, the expected weeks from the first purchase to the last. A model that counts in periods gives
            periods.

        References
        ----------
        Korkmaz, Kuik and Fok (2013). "Counting your customers": when will they buy next?

        Examples
        --------
        >>> fit.expected_last_purchase(history).round(2).to_dict()
        {'Ann': 2.45, 'Bob': 2.45}
        """
        return history.series(
            self.able(HasRecency).expected_last_purchase(self.params, history), "expected_last_purchase"
        )

    def posterior_means(self, history: History) -> pd.DataFrame:
        """Estimate each customer's own buying and dropout rates, given what they have done.

        Parameters
        ----------
        history : History
            The customers to answer for. They need not be those that the model was fitted on.

        Returns
        -------
        pandas.DataFrame
            By customer, a column for each quantity that the model lets vary, such as `purchase_rate`, `dropout_rate` or
            `dropout_probability`. Rates are by the week, or by the period.

        Examples
        --------
        >>> fit.posterior_means(history)["purchase_rate"].round(4).to_dict()
        {'Ann': 0.1875, 'Bob': 0.0625}
        """
        return pd.DataFrame(self.able(HasPosterior).posterior_means(self.params, history), index=history.ids)

    def posterior_draws(self, history: History, draws: int = 1000, seed: int = 0) -> pd.DataFrame:
        """Draw plausible values of each customer's own rates, to show how uncertain they are.

        The draws are independent, and take the model's parameters as known.

        Parameters
        ----------
        history : History
            The customers to answer for. They need not be those that the model was fitted on.
        draws : int, default 1000
            The number of draws for each customer.
        seed : int, default 0
            The seed of the random numbers.

        Returns
        -------
        pandas.DataFrame
            Indexed by customer and draw: the columns of `posterior_means`, and whether the customer is `alive`.

        Examples
        --------
        >>> len(fit.posterior_draws(history, draws=50).loc["Ann"])
        50
        """
        if draws < 1:
            raise ValueError(f"draws must be at least 1, not {draws}.")
        columns = self.able(HasPosterior).posterior_draws(self.params, history, draws, np.random.default_rng(seed))
        return pd.DataFrame(columns, index=pd.MultiIndex.from_product([history.ids, pd.RangeIndex(draws, name="draw")]))

    def lifetime(self) -> Lifetime:
        """Describe how long customers stay, for the models with a Pareto or Gompertz lifetime.

        Returns
        -------
        Lifetime
            The distribution of the weeks from a new customer's first purchase to their leaving.

        Raises
        ------
        ValueError
            If the model has no such lifetime.

        Examples
        --------
        >>> clv.ParetoNBD().with_params(r=1, alpha=8, s=3, beta=100).lifetime().mean
        50.0
        """
        new_customer = self.classic.for_new_customer()
        return new_customer.model.lifetime(new_customer.params)

    def effects(self) -> pd.DataFrame:
        """Tabulate how each covariate moves buying and dropout.

        Returns
        -------
        pandas.DataFrame
            By process and covariate: the `effect` of one unit on the logarithm of the rate, its `standard_error`, a 95%
            interval from `low` to `high`, and a `p_value`. An effect of 0.1 raises the rate by about 10%. The table is
            empty for a model without covariates.

        Examples
        --------
        >>> list(fit.effects().columns)
        ['effect', 'standard_error', 'low', 'high', 'p_value']
        """
        return effects_table(self.model.design, self.estimate)

    def season(self) -> pd.Series:
        """Give the pace of buying through the year, as learned by `Adjusted(..., season=True)`.

        Returns
        -------
        pandas.Series
            By week of the year, the pace relative to the year's mean. It is 1 throughout without a season.

        Examples
        --------
        >>> fit.season().head(2).to_dict()
        {1: 1.0, 2: 1.0}
        """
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
        if not isinstance(model := self.classic.model, ability):
            lacked = str(ability.__doc__).lower().removesuffix(".")
            raise ValueError(
                f"This needs a model with {lacked}, which {self.name} lacks. Fit another, such as pareto_nbd."
            )
        return model


def fit_once(model: PurchaseModel, history: History) -> PurchaseFit:
    """For the plain fits from which several others start."""
    return history.derived(("fit", model), lambda: model.train(history))
