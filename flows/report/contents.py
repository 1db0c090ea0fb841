"""What a report is made from."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

import clvmodels as clv
from clvmodels.evaluation.result import Result
from flows.publishing.files import RunRecord
from flows.report.people import People


@dataclass(frozen=True, kw_only=True)
class Contents:
    """`history` and `table` have the same sample of customers, and `people` sums up all.

    A scoring has the champion's leaderboard, and no split.
    """

    record: RunRecord
    history: clv.History
    valuation: clv.Valuation
    table: pd.DataFrame
    people: People
    leaderboard: pd.DataFrame
    split: clv.Split | None = None
    candidates: Sequence[Result] = ()
    understood: Sequence[str] = ()
    watch: dict[str, Any] | None = None
    shop: clv.ShopForecast | None = None
    groups: clv.GroupValues | None = None
    campaign: pd.DataFrame | None = None
    # The release that was live when this one was made.
    previous: RunRecord | None = None
    experiment: bool = False
    customer_ids: bool = True

    @property
    def has_money(self) -> bool:
        return "horizon_value" in self.record.totals

    @property
    def currency(self) -> str:
        currencies = self.record.orders["currencies"]
        return str(currencies[0]) if len(currencies) == 1 else ""

    @property
    def winner(self) -> pd.Series:
        """Its row of the leaderboard."""
        return self.leaderboard[self.leaderboard["selected"]].iloc[0]

    @property
    def tested(self) -> clv.PurchaseFit | None:
        """The winner as it was fitted on the calibration period."""
        return next((each.fit for each in self.candidates if each.name == self.winner["model"]), None)
