"""The questions that follow from a forecast."""

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from clvmodels.data.history import History
from clvmodels.data.paths import path_of
from clvmodels.data.spans import DAYS_PER_WEEK, checked_weeks, weekly_discount
from clvmodels.forecast.forecast import Forecast
from clvmodels.inference.estimate import Fit


@dataclass(frozen=True, repr=False)
class Questions(Fit, ABC):
    """A fit that can forecast answers all of these."""

    @abstractmethod
    def forecast(self, history: History) -> Forecast: ...

    @abstractmethod
    def view(self, history: History) -> History: ...

    @abstractmethod
    def checked_horizon(self, weeks: float) -> float: ...

    @abstractmethod
    def silent_for(self, history: History, weeks: float) -> History: ...

    @abstractmethod
    def for_new_customer(self) -> "Questions": ...

    def p_alive(self, history: History, weeks: float = 0.0) -> pd.Series:
        """Give the chance that each customer has not yet left.

        Models define leaving differently, so compare this only within one model. To find who is slipping away,
        `p_purchase` is the better guide.

        Parameters
        ----------
        history : History
            The customers to answer for. They need not be those that the model was fitted on.
        weeks : float, default 0
            Answer for so many weeks after the end of the history, supposing that the customer buys nothing until then.

        Returns
        -------
        pandas.Series
            By customer, a probability.

        Examples
        --------
        >>> leaving = clv.BGNBD().with_params(r=1, alpha=8, a=1, b=1)
        >>> leaving.p_alive(history).round(2).to_dict()
        {'Ann': 0.46, 'Bob': 1.0}
        >>> leaving.p_alive(history, weeks=8).round(2).to_dict()
        {'Ann': 0.2, 'Bob': 1.0}
        """
        later = self.silent_for(history, weeks) if checked_weeks(weeks) else history
        return history.series(self.forecast(later).p_alive(), "p_alive")

    def p_alive_over_time(self, history: History, customer_id: Hashable) -> pd.Series:
        """Trace one customer's chance of not having left, from their first purchase to the end of the history.

        Parameters
        ----------
        history : History
            A history made from orders.
        customer_id : hashable
            The customer's id, as it is in the history.

        Returns
        -------
        pandas.Series
            By date, the probability at the end of that day, on what was known by then.

        Examples
        --------
        >>> leaving = clv.BGNBD().with_params(r=1, alpha=8, a=1, b=1)
        >>> leaving.p_alive_over_time(history, "Ann").iloc[[0, -1]].round(2).tolist()
        [1.0, 0.46]
        """
        return self.p_alive(path_of(self.view(history), customer_id))

    def expected_purchases(self, history: History, weeks: float) -> pd.Series:
        """Forecast how many purchases each customer will make, allowing for the chance that they leave.

        Parameters
        ----------
        history : History
            The customers to answer for. They need not be those that the model was fitted on.
        weeks : float
            The horizon, in weeks from the end of the history.

        Returns
        -------
        pandas.Series
            By customer, the mean number of purchases within the horizon.

        Examples
        --------
        >>> fit.expected_purchases(history, weeks=16).round(2).to_dict()
        {'Ann': 3.0, 'Bob': 1.0}
        """
        return history.series(self.forecast(history).purchases(self.checked_horizon(weeks)), "expected_purchases")

    def discounted_purchases(self, history: History, annual_rate: float, weeks: float | None = None) -> pd.Series:
        """Forecast each customer's purchases, counting later ones for less.

        Each purchase is discounted to the end of the history. Multiplied by the profit on a purchase, this is the
        customer's value.

        Parameters
        ----------
        history : History
            The customers to answer for. They need not be those that the model was fitted on.
        annual_rate : float
            The discount rate for a year, such as 0.1 for 10%. It may be 0 only if `weeks` is given.
        weeks : float, optional
            The horizon, in weeks from the end of the history. By default it is the customer's whole life.

        Returns
        -------
        pandas.Series
            By customer, the expected number of discounted purchases.

        Examples
        --------
        >>> fit.discounted_purchases(history, annual_rate=0.1).round().to_dict()
        {'Ann': 103.0, 'Bob': 34.0}
        """
        weeks = None if weeks is None else self.checked_horizon(weeks)
        values = self.forecast(history).purchases(*discounted_span(annual_rate, weeks))
        return history.series(values, "discounted_purchases")

    def p_purchase(self, history: History, weeks: float) -> pd.Series:
        """Give the chance that each customer buys at least once within a horizon.

        Parameters
        ----------
        history : History
            The customers to answer for. They need not be those that the model was fitted on.
        weeks : float
            The horizon, in weeks from the end of the history.

        Returns
        -------
        pandas.Series
            By customer, a probability.

        Examples
        --------
        >>> fit.p_purchase(history, weeks=16).round(3).to_dict()
        {'Ann': 0.875, 'Bob': 0.5}
        """
        return history.series(self.forecast(history).p_purchase(self.checked_horizon(weeks)), "p_purchase")

    def expected_wait(self, history: History, weeks: float) -> pd.Series:
        """Forecast the mean wait for each customer's next purchase, capped at a horizon.

        The cap is needed because a customer may never return. One who does not waits the whole horizon.

        Parameters
        ----------
        history : History
            The customers to answer for. They need not be those that the model was fitted on.
        weeks : float
            The horizon, in weeks from the end of the history.

        Returns
        -------
        pandas.Series
            By customer, the mean of min(weeks to the next purchase, `weeks`).

        Examples
        --------
        >>> fit.expected_wait(history, weeks=16).round(1).to_dict()
        {'Ann': 6.0, 'Bob': 11.1}
        """
        return history.series(self.forecast(history).wait(self.checked_horizon(weeks)), "expected_wait")

    def median_wait(self, history: History, weeks: float) -> pd.Series:
        """Forecast the time by which each customer is as likely as not to have bought again.

        Parameters
        ----------
        history : History
            The customers to answer for. They need not be those that the model was fitted on.
        weeks : float
            The horizon, in weeks from the end of the history.

        Returns
        -------
        pandas.Series
            By customer, the wait in weeks, rounded up to a whole day. It is NaN if it lies beyond the horizon.

        Examples
        --------
        >>> (7 * fit.median_wait(history, weeks=10)).round().to_dict()  # In days.
        {'Ann': 30.0, 'Bob': nan}
        """
        days = self.forecast(history).median_wait_days(self.checked_horizon(weeks))
        return history.series(days / DAYS_PER_WEEK, "median_wait")

    def purchase_distribution(self, history: History, weeks: float, up_to: int = 20) -> pd.DataFrame:
        """Give the chance of each number of purchases that a customer may make within a horizon.

        Parameters
        ----------
        history : History
            The customers to answer for. They need not be those that the model was fitted on.
        weeks : float
            The horizon, in weeks from the end of the history.
        up_to : int, default 20
            The last count, which stands for that many or more.

        Returns
        -------
        pandas.DataFrame
            A row for each customer, and a column for each count from 0 to `up_to`. Each row sums to 1.

        Examples
        --------
        >>> fit.purchase_distribution(history, weeks=16, up_to=2).loc["Bob"].round(2).to_dict()
        {0: 0.5, 1: 0.25, 2: 0.25}
        """
        if up_to < 1:
            raise ValueError(f"up_to must be at least 1, not {up_to}.")
        counts = np.arange(float(up_to))
        chances = self.forecast(history).from_distribution(
            self.checked_horizon(weeks),
            lambda block, _, pattern: block.chance_of(np.repeat(pattern, up_to), np.tile(counts, len(pattern))),
            up_to,
        )
        chances = np.column_stack([chances, np.maximum(1 - chances.sum(axis=1), 0.0)])
        return pd.DataFrame(chances, index=history.ids).rename_axis(columns="purchases")

    def purchase_variance(self, history: History, weeks: float) -> pd.Series:
        """Give the variance of the number of purchases that each customer will make within a horizon.

        Parameters
        ----------
        history : History
            The customers to answer for. They need not be those that the model was fitted on.
        weeks : float
            The horizon, in weeks from the end of the history.

        Returns
        -------
        pandas.Series
            By customer, the variance. It takes the model's parameters as known.

        Examples
        --------
        >>> fit.purchase_variance(history, weeks=16).round(2).to_dict()
        {'Ann': 6.0, 'Bob': 2.0}
        """
        variance = self.forecast(history).from_distribution(
            self.checked_horizon(weeks), lambda block, _, pattern: block.variance()[pattern], 1
        )
        return history.series(variance[:, 0], "purchase_variance")

    def purchase_interval(self, history: History, weeks: float, level: float = 0.8) -> pd.DataFrame:
        """Give a range for the number of purchases that each customer will make within a horizon.

        Parameters
        ----------
        history : History
            The customers to answer for. They need not be those that the model was fitted on.
        weeks : float
            The horizon, in weeks from the end of the history.
        level : float, default 0.8
            The chance that the range should cover. Counts are whole numbers, so it usually covers more.

        Returns
        -------
        pandas.DataFrame
            By customer, the counts `low` and `high`. Both ends are included.

        Examples
        --------
        >>> fit.purchase_interval(history, weeks=16).loc["Bob"].to_dict()
        {'low': 0, 'high': 3}
        """
        tails = interval_tails(level)
        bounds = self.forecast(history).from_distribution(
            self.checked_horizon(weeks), lambda block, _, pattern: block.interval(tails, weeks)[pattern], 2
        )
        return pd.DataFrame(bounds.astype(np.int64), index=history.ids, columns=["low", "high"])

    def new_customer_purchases(self, weeks: Iterable[float] | float) -> pd.Series:
        """Forecast the repeat purchases of a customer who has just made their first purchase.

        Parameters
        ----------
        weeks : float or iterable of float
            One or more ages, in weeks from the first purchase.

        Returns
        -------
        pandas.Series
            By age, the expected number of repeat purchases up to it.

        Examples
        --------
        >>> fit.new_customer_purchases([8, 52]).round(2).to_dict()
        {8.0: 1.0, 52.0: 6.5}
        """
        ages = [self.checked_horizon(age) for age in (weeks if isinstance(weeks, Iterable) else [weeks])]
        forecast = self.for_new_customer().forecast(new_customer())
        values = [forecast.purchases(age)[0] for age in ages]
        return pd.Series(values, index=pd.Index(ages, name="weeks"), name="expected_purchases", dtype=np.float64)

    def new_customer_distribution(self, weeks: float, up_to: int = 20) -> pd.Series:
        """Give the chance of each number of repeat purchases that a new customer may make.

        Parameters
        ----------
        weeks : float
            The horizon, in weeks from the first purchase.
        up_to : int, default 20
            The last count, which stands for that many or more.

        Returns
        -------
        pandas.Series
            By count, from 0 to `up_to`, its probability.

        Examples
        --------
        >>> fit.new_customer_distribution(weeks=8, up_to=2).round(2).to_dict()
        {0: 0.5, 1: 0.25, 2: 0.25}
        """
        return self.for_new_customer().purchase_distribution(new_customer(), weeks, up_to).iloc[0].rename("chance")


@cache
def new_customer() -> History:
    """Someone who has just made their first purchase."""
    amounts = ("order_value", "log_value", "log_squares")
    return History.from_summary(
        pd.DataFrame({"frequency": [0], "recency": 0, "age": 0, **dict.fromkeys(amounts, math.nan)})
    )


def interval_tails(level: float) -> tuple[float, float]:
    if not 0 < level < 1:
        raise ValueError(f"level must be between 0 and 1, such as 0.8, not {level}.")
    return (1 - level) / 2, (1 + level) / 2


def discounted_span(annual_rate: float, weeks: float | None) -> tuple[float, float]:
    """The horizon and the weekly discount."""
    discount = weekly_discount(annual_rate)
    if weeks is not None:
        return checked_weeks(weeks), discount
    if discount == 0:
        raise ValueError("Without discounting, a lifetime's purchases can be infinite. Give a rate above zero.")
    return math.inf, discount
