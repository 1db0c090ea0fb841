"""The questions that every purchase model answers."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from clvmodels.errors import DataError
from clvmodels.fitting.estimate import Fit
from clvmodels.histories.history import History
from clvmodels.purchases.outlook import Outlook
from clvmodels.spans import checked_weeks, weekly_discount

if TYPE_CHECKING:
    from clvmodels.purchases.model import PurchaseModel


@dataclass(frozen=True, repr=False)
class PurchaseFit(Fit):
    """A purchase model with its parameters. It answers for any history, not only the one it was fitted on."""

    model: "PurchaseModel"

    @property
    def name(self) -> str:
        return self.model.name

    def log_likelihoods(self, history: History) -> pd.Series:
        """Each customer's log-likelihood, with time in weeks."""
        patterns = history._patterns
        values = self.model._likelihood(self.params, patterns).values[patterns.of_customer]
        if power := self.model._gap_power(self.params):
            if "log_gaps" not in history._columns:
                raise DataError("This likelihood needs the column log_gaps: the sum of ln(weeks between purchases).")
            values += power * history._columns["log_gaps"]
        return history._series(values, "log_likelihood")

    def p_alive(self, history: History) -> pd.Series:
        """The chance that each customer has not left by the end of the history."""
        return history._series(self._outlook(history).p_alive(), "p_alive")

    def expected_purchases(self, history: History, weeks: float) -> pd.Series:
        """Each customer's expected purchases in the next `weeks`."""
        return history._series(self._outlook(history).purchases(checked_weeks(weeks)), "expected_purchases")

    def discounted_purchases(self, history: History, annual_rate: float, weeks: float | None = None) -> pd.Series:
        """Expected purchases, each discounted to the end of the history: in the next `weeks`, or else for life."""
        values = self._outlook(history).purchases(*discounted_span(annual_rate, weeks))
        return history._series(values, "discounted_purchases")

    def _outlook(self, history: History) -> Outlook:
        return Outlook.of(self.model, self.params, history._patterns)


def discounted_span(annual_rate: float, weeks: float | None) -> tuple[float, float]:
    """The horizon and the weekly discount."""
    discount = weekly_discount(annual_rate)
    if weeks is not None:
        return checked_weeks(weeks), discount
    if discount == 0:
        raise ValueError(
            "Without discounting, a lifetime's purchases can be infinite. Give a discount rate above zero."
        )
    return math.inf, discount
