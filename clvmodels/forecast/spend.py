"""What a spend model must answer."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from clvmodels.data.errors import DataError
from clvmodels.data.features import Design
from clvmodels.data.history import History
from clvmodels.inference.effects import effects_table
from clvmodels.inference.estimate import Fit
from clvmodels.numerics.arrays import Floats, Ints


class OrderDistribution(NamedTuple):
    """A share of orders is paid. A paid one is Gamma(p, ν), and each customer's ν is Gamma(shape, rate)."""

    p: float
    paid_share: float
    shape: Floats
    rate: Floats


@dataclass(frozen=True, repr=False)
class SpendFit(Fit, ABC):
    """A model of order values with its parameters, from the `fit` of `GammaGamma` or `WeightedMean`.

    It has `params`, `status`, `summary` and the other measures of a fit, as `PurchaseFit` does.

    Attributes
    ----------
    paid_share : float
        The share of repeat purchases that have an amount above zero, among those whose amount is known.
    first_order_value : float or None
        The mean amount of a first purchase, where the history had one to learn from.
    period : str or None
        The period of the history that it was fitted on, if any. An order is then a period's total.

    Examples
    --------
    >>> spend.params
    {'p': 2.0, 'q': 3.0, 'gamma': 20.0}
    """

    paid_share: float = 1.0
    first_order_value: float | None = None
    period: str | None = None
    design: Design = field(default_factory=Design)

    @abstractmethod
    def expected_order_value(self, history: History) -> pd.Series:
        """Forecast the mean amount of each customer's future purchases.

        It lies between the customer's own mean and that of all customers, and nearer their own the more they have
        bought. It allows for the purchases that will be free or refunded.

        Parameters
        ----------
        history : History
            The customers to answer for, with amounts.

        Returns
        -------
        pandas.Series
            By customer, an amount in the orders' currency.

        Examples
        --------
        >>> spend.expected_order_value(history).round(2).to_dict()
        {'Ann': 26.67, 'Bob': 20.0}
        """

    def effects(self) -> pd.DataFrame:
        """Tabulate how each trait moves order value.

        Returns
        -------
        pandas.DataFrame
            The table of `PurchaseFit.effects`, with each `effect` on the logarithm of order value. It is empty for a
            model without traits.

        Examples
        --------
        >>> spend.effects().empty
        True
        """
        return effects_table(self.design, self.estimate)

    @abstractmethod
    def order_distribution(self, history: History) -> OrderDistribution:
        """The predictive distribution of each customer's orders."""

    @abstractmethod
    def prior_distribution(self, history: History) -> OrderDistribution:
        """The same, as it stood before any of their repeat purchases."""

    @abstractmethod
    def for_new_customer(self) -> Self:
        """For a customer with average traits."""

    @abstractmethod
    def simulate(self, customer: Ints, count: int, rng: np.random.Generator) -> Floats:
        """An amount for each purchase of `count` new customers."""

    def check_period(self, period: str | None) -> None:
        """Parameters that were given, or fitted on summaries, are taken to be in the right unit."""
        if self.first_order_value is not None and self.period != period:
            raise DataError(
                f"The spend model was fitted on each {self.period or 'day'}'s total, and purchases are counted by the "
                f"{period or 'day'}. Fit both models on the same history"
                + (f', made with in_periods("{period}").' if period else ".")
            )
