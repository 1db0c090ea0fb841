"""The questions that every purchase model answers."""

import math
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from clvmodels.covariates.effects import effects_table
from clvmodels.fitting.estimate import Fit
from clvmodels.histories.history import History
from clvmodels.histories.paths import path_of
from clvmodels.purchases.lifetimes import Lifetime
from clvmodels.purchases.outlook import Outlook
from clvmodels.seasons.season import FLAT
from clvmodels.spans import DAYS_PER_WEEK, checked_weeks, weekly_discount

if TYPE_CHECKING:
    from clvmodels.purchases.model import PurchaseModel


@dataclass(frozen=True, repr=False)
class PurchaseFit(Fit):
    """A purchase model with its parameters. It answers for any history, not only the one it was fitted on."""

    model: "PurchaseModel"

    @property
    def name(self) -> str:
        return self.model._label

    def log_likelihoods(self, history: History) -> pd.Series:
        """Each customer's log-likelihood, with time in weeks. An unfinished period has no part in it."""
        return history._series(self.model._log_likelihoods(self.params, history), "log_likelihood")

    def p_alive(self, history: History) -> pd.Series:
        """The chance that each customer has not left by the end of the history."""
        return history._series(self._outlook(history).p_alive(), "p_alive")

    def p_alive_over_time(self, history: History, customer_id: Hashable) -> pd.Series:
        """One customer's P(alive) at the end of each day since their first purchase, on what was known by then."""
        return self.p_alive(path_of(self.model._view(history), customer_id))

    def expected_purchases(self, history: History, weeks: float) -> pd.Series:
        """Each customer's expected purchases in the next `weeks`."""
        return history._series(self._outlook(history).purchases(self.model._horizon(weeks)), "expected_purchases")

    def discounted_purchases(self, history: History, annual_rate: float, weeks: float | None = None) -> pd.Series:
        """Expected purchases, each discounted to the end of the history: in the next `weeks`, or else for life."""
        weeks = None if weeks is None else self.model._horizon(weeks)
        values = self._outlook(history).purchases(*discounted_span(annual_rate, weeks))
        return history._series(values, "discounted_purchases")

    def p_purchase(self, history: History, weeks: float) -> pd.Series:
        """The chance of at least one purchase in the next `weeks`."""
        return history._series(self._outlook(history).p_purchase(self.model._horizon(weeks)), "p_purchase")

    def expected_wait(self, history: History, weeks: float) -> pd.Series:
        """The mean of min(weeks to the next purchase, `weeks`). A customer who never returns waits them all."""
        return history._series(self._outlook(history).wait(self.model._horizon(weeks)), "expected_wait")

    def median_wait(self, history: History, weeks: float) -> pd.Series:
        """The median weeks to the next purchase, rounded up to whole days; NaN if that is beyond `weeks`."""
        days = self._outlook(history).median_wait_days(self.model._horizon(weeks))
        return history._series(days / DAYS_PER_WEEK, "median_wait")

    def expected_last_purchase(self, history: History) -> pd.Series:
        """The recency, in weeks, that the model expects from each customer's age alone (Korkmaz, Kuik and Fok 2013).

        Comparing it with the actual recency shows how well the model fits the timing within the sample. A model that
        counts in periods gives it in periods.
        """
        return history._series(self.model._expected_last_purchase(self.params, history), "expected_last_purchase")

    def purchase_distribution(self, history: History, weeks: float, up_to: int = 20) -> pd.DataFrame:
        """The chance of 0, 1, … `up_to` purchases in the next `weeks`, a column for each. The last is "or more"."""
        if up_to < 1:
            raise ValueError(f"up_to must be at least 1, not {up_to}.")
        counts = np.arange(float(up_to))
        chances = self._outlook(history).from_distribution(
            self.model._horizon(weeks),
            lambda block, _, pattern: block.chance_of(np.repeat(pattern, up_to), np.tile(counts, len(pattern))),
            up_to,
        )
        chances = np.column_stack([chances, np.maximum(1 - chances.sum(axis=1), 0.0)])
        return pd.DataFrame(chances, index=history._ids).rename_axis(columns="purchases")

    def purchase_variance(self, history: History, weeks: float) -> pd.Series:
        """The variance of each customer's purchases in the next `weeks`."""
        variance = self._outlook(history).from_distribution(
            self.model._horizon(weeks), lambda block, _, pattern: block.variance()[pattern], 1
        )
        return history._series(variance[:, 0], "purchase_variance")

    def purchase_interval(self, history: History, weeks: float, level: float = 0.8) -> pd.DataFrame:
        """`low` and `high`: purchases in the next `weeks` fall between them, inclusive, with at least this chance."""
        tails = interval_tails(level)
        bounds = self._outlook(history).from_distribution(
            self.model._horizon(weeks), lambda block, _, pattern: block.quantiles(tails)[pattern], 2
        )
        return pd.DataFrame(bounds.astype(np.int64), index=history._ids, columns=["low", "high"])

    def new_customer_purchases(self, weeks: Iterable[float] | float) -> pd.Series:
        """The repeat purchases expected of a new customer by each of these ages."""
        ages = [self.model._horizon(age) for age in (weeks if isinstance(weeks, Iterable) else [weeks])]
        outlook = self._newcomer._outlook(new_customer())
        values = [outlook.purchases(age)[0] for age in ages]
        return pd.Series(values, index=pd.Index(ages, name="weeks"), name="expected_purchases", dtype=np.float64)

    def new_customer_distribution(self, weeks: float, up_to: int = 20) -> pd.Series:
        """The chance that a new customer makes 0, 1, … `up_to` or more repeat purchases in their first `weeks`."""
        return self._newcomer.purchase_distribution(new_customer(), weeks, up_to).iloc[0].rename("chance")

    def posterior_means(self, history: History) -> pd.DataFrame:
        """Each customer's own buying and dropout rates, given what they have done. Rates are by the week or period."""
        return pd.DataFrame(self.model._posterior_means(self.params, history), index=history._ids)

    def posterior_draws(self, history: History, draws: int = 1000, seed: int = 0) -> pd.DataFrame:
        """Independent draws of those rates and of `alive`, indexed by customer and draw."""
        if draws < 1:
            raise ValueError(f"draws must be at least 1, not {draws}.")
        columns = self.model._posterior_draws(self.params, history, draws, np.random.default_rng(seed))
        return pd.DataFrame(
            columns, index=pd.MultiIndex.from_product([history._ids, pd.RangeIndex(draws, name="draw")])
        )

    def lifetime(self) -> Lifetime:
        """How long customers stay, for the models in which they may leave at any moment."""
        newcomer = self._newcomer
        return newcomer.model._lifetime_of(newcomer.params)

    def effects(self) -> pd.DataFrame:
        """Each covariate's effect on the logarithm of a rate, with its standard error. Empty if there are none."""
        return effects_table(self.model._effects, self._estimate)

    def season(self) -> pd.Series:
        """How fast buying runs in each week of the year, where the year's mean is 1."""
        return (self.model._seasons or FLAT).by_week()

    def _outlook(self, history: History) -> Outlook:
        return self.model._outlook(self.params, history)

    @property
    def _newcomer(self) -> "PurchaseFit":
        return self.model._newcomer(self.params)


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
