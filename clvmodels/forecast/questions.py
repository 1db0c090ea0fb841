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
        """The chance that each customer has not left by the end, or `weeks` later if they buy nothing until then."""
        later = self.silent_for(history, weeks) if checked_weeks(weeks) else history
        return history.series(self.forecast(later).p_alive(), "p_alive")

    def p_alive_over_time(self, history: History, customer_id: Hashable) -> pd.Series:
        """One customer's P(alive) at the end of each day since their first purchase, on what was known by then."""
        return self.p_alive(path_of(self.view(history), customer_id))

    def expected_purchases(self, history: History, weeks: float) -> pd.Series:
        """Each customer's expected purchases in the next `weeks`."""
        return history.series(self.forecast(history).purchases(self.checked_horizon(weeks)), "expected_purchases")

    def discounted_purchases(self, history: History, annual_rate: float, weeks: float | None = None) -> pd.Series:
        """Expected purchases, each discounted to the end of the history: in the next `weeks`, or else for life."""
        weeks = None if weeks is None else self.checked_horizon(weeks)
        values = self.forecast(history).purchases(*discounted_span(annual_rate, weeks))
        return history.series(values, "discounted_purchases")

    def p_purchase(self, history: History, weeks: float) -> pd.Series:
        """The chance of at least one purchase in the next `weeks`."""
        return history.series(self.forecast(history).p_purchase(self.checked_horizon(weeks)), "p_purchase")

    def expected_wait(self, history: History, weeks: float) -> pd.Series:
        """The mean of min(weeks to the next purchase, `weeks`). A customer who never returns waits them all."""
        return history.series(self.forecast(history).wait(self.checked_horizon(weeks)), "expected_wait")

    def median_wait(self, history: History, weeks: float) -> pd.Series:
        """The median weeks to the next purchase, rounded up to whole days; NaN if that is beyond `weeks`."""
        days = self.forecast(history).median_wait_days(self.checked_horizon(weeks))
        return history.series(days / DAYS_PER_WEEK, "median_wait")

    def purchase_distribution(self, history: History, weeks: float, up_to: int = 20) -> pd.DataFrame:
        """The chance of 0, 1, … `up_to` purchases in the next `weeks`, a column for each. The last is "or more"."""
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
        """The variance of each customer's purchases in the next `weeks`."""
        variance = self.forecast(history).from_distribution(
            self.checked_horizon(weeks), lambda block, _, pattern: block.variance()[pattern], 1
        )
        return history.series(variance[:, 0], "purchase_variance")

    def purchase_interval(self, history: History, weeks: float, level: float = 0.8) -> pd.DataFrame:
        """`low` and `high`: purchases in the next `weeks` fall between them, inclusive, with at least this chance."""
        tails = interval_tails(level)
        bounds = self.forecast(history).from_distribution(
            self.checked_horizon(weeks), lambda block, _, pattern: block.interval(tails, weeks)[pattern], 2
        )
        return pd.DataFrame(bounds.astype(np.int64), index=history.ids, columns=["low", "high"])

    def new_customer_purchases(self, weeks: Iterable[float] | float) -> pd.Series:
        """The repeat purchases expected of a new customer by each of these ages."""
        ages = [self.checked_horizon(age) for age in (weeks if isinstance(weeks, Iterable) else [weeks])]
        forecast = self.for_new_customer().forecast(new_customer())
        values = [forecast.purchases(age)[0] for age in ages]
        return pd.Series(values, index=pd.Index(ages, name="weeks"), name="expected_purchases", dtype=np.float64)

    def new_customer_distribution(self, weeks: float, up_to: int = 20) -> pd.Series:
        """The chance that a new customer makes 0, 1, … `up_to` or more repeat purchases in their first `weeks`."""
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
