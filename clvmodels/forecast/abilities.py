"""What a purchase model may be able to do besides forecasting. Its answers are arrays by customer."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Self

import numpy as np

from clvmodels.data.feature_choice import Columns
from clvmodels.data.history import History
from clvmodels.data.spans import DAYS_PER_WEEK
from clvmodels.inference.estimate import Params
from clvmodels.numerics.arrays import Bools, Floats, Ints

# What can be added to a model, in the order in which a label lists them.
ADDITIONS = TRAITS, TREND, REGIMES, COHORTS, SEASON, SPEND = "traits", "trend", "regimes", "cohorts", "season", "spend"


class HasLikelihood(ABC):
    """A likelihood."""

    @abstractmethod
    def log_likelihoods(self, params: Params, history: History) -> Floats: ...


class HasPosterior(ABC):
    """A posterior of each customer's own rates."""

    @abstractmethod
    def posterior_means(self, params: Params, history: History) -> dict[str, Floats]: ...

    @abstractmethod
    def posterior_draws(
        self, params: Params, history: History, draws: int, rng: np.random.Generator
    ) -> dict[str, Floats | Bools]:
        """Each customer's draws in turn, of their rates and of "alive"."""


class HasSimulator(ABC):
    """A way to simulate customers."""

    @abstractmethod
    def simulate(self, params: Params, ages: Floats, rng: np.random.Generator) -> tuple[Ints, Floats]:
        """The repeat purchases of new customers watched for `ages` weeks: whose each is and when, sorted."""

    def simulate_dated(self, params: Params, joined: Floats, end: int, rng: np.random.Generator) -> tuple[Ints, Floats]:
        """The same for customers who join at these moments and are watched until `end`, all in days."""
        buyer, weeks = self.simulate(params, (end - joined) / DAYS_PER_WEEK, rng)
        return buyer, joined[buyer] + weeks * DAYS_PER_WEEK


class HasRecency(ABC):
    """An expected recency."""

    @abstractmethod
    def expected_last_purchase(self, params: Params, history: History) -> Floats:
        """Of customers of whom only the age is known."""


class Generative(HasLikelihood, HasPosterior, HasSimulator, HasRecency):
    """All of these, as in a generative model of how customers buy and leave."""


@dataclass(frozen=True)
class Additions:
    """What a candidate adds to its model. `buying` and `dropout` are as the user named them, of any covariates."""

    names: frozenset[str]
    buying: Columns
    dropout: Columns
    # The traits among them, if traits are to be added.
    buying_traits: tuple[str, ...]
    dropout_traits: tuple[str, ...]
    cohorts: str | None
    cohort_period: str
    ridge: float
    beyond: str


class TakesCovariates(ABC):
    """Covariates of its own, where another model is wrapped in `Adjusted`."""

    @abstractmethod
    def with_additions(self, additions: Additions) -> Self: ...
