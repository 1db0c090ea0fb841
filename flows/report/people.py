"""The groups and the customers that the report lists. Those of a table's parts add up to the whole's."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

import clvmodels as clv
from clvmodels.charts.customers import measure_of
from clvmodels.numerics.arrays import Floats
from clvmodels.valuation.actions import STAGES
from flows.base.ranks import rank_groups

_LISTED = 10
_MOST_COHORTS = 60


@dataclass(frozen=True)
class People:
    by_segment: pd.DataFrame
    by_stage: pd.DataFrame
    by_cohort: pd.DataFrame
    by_rank: Floats
    best: pd.DataFrame
    slipping: pd.DataFrame
    # Among the repeat buyers in the top fifth by what they have bought so far.
    valuable_count: int
    slipping_count: int
    gone_count: int

    @classmethod
    def of(cls, table: pd.DataFrame, history: clv.History, top_fifth: float) -> "People":
        column = measure_of(table)[0]
        table = table.assign(past=_past(history, in_money=column != "expected_purchases"))
        valuable = (table["past"] >= top_fifth) & (table["frequency"] > 0)
        slipping = valuable & (table["stage"] == "slipping")
        sums = {"customers": (column, "size"), "value": (column, "sum"), "buyers": ("p_purchase", "sum")}
        return cls(
            by_segment=table.groupby("segment").agg(**sums),
            by_stage=table.groupby("stage").agg(**sums),
            by_cohort=table.groupby("cohort").agg(**sums),
            by_rank=rank_groups(table[column].to_numpy()),
            best=table.loc[table[column].nlargest(_LISTED).index],
            slipping=table.loc[table["past"][slipping].nlargest(_LISTED).index],
            valuable_count=int(valuable.sum()),
            slipping_count=int(slipping.sum()),
            gone_count=int((valuable & (table["stage"] == "lapsed")).sum()),
        )

    @classmethod
    def joined(cls, parts: Sequence["People"]) -> "People":
        best = pd.concat([part.best for part in parts], ignore_index=True)
        return cls(
            by_segment=pd.concat([part.by_segment for part in parts]).groupby(level=0).sum(),
            by_stage=pd.concat([part.by_stage for part in parts]).groupby(level=0).sum(),
            by_cohort=pd.concat([part.by_cohort for part in parts]).groupby(level=0).sum(),
            by_rank=np.concatenate([part.by_rank for part in parts]),
            best=best.nlargest(_LISTED, measure_of(best)[0]),
            slipping=pd.concat([part.slipping for part in parts], ignore_index=True).nlargest(_LISTED, "past"),
            valuable_count=sum(part.valuable_count for part in parts),
            slipping_count=sum(part.slipping_count for part in parts),
            gone_count=sum(part.gone_count for part in parts),
        )

    @property
    def count(self) -> int:
        return int(self.by_segment["customers"].sum())

    @property
    def buyers(self) -> float:
        """How many are expected to buy within the horizon."""
        return float(self.by_segment["buyers"].sum())

    @property
    def segments(self) -> pd.DataFrame:
        return _described(self.by_segment).sort_values("value", ascending=False)

    @property
    def stages(self) -> pd.DataFrame:
        return _described(self.by_stage.reindex(STAGES).dropna())

    def cohorts(self, by_date: bool) -> pd.DataFrame:
        """The latest, or else the most valuable."""
        cohorts = _described(self.by_cohort)
        return cohorts.tail(_MOST_COHORTS) if by_date else cohorts.nlargest(_MOST_COHORTS, "value")


def top_fifth_of(valuation: clv.Valuation, sample: clv.History) -> float:
    """What a customer must have bought so far to be in it."""
    return float(np.quantile(_past(sample, valuation.spend is not None), 0.8))


def _past(history: clv.History, in_money: bool) -> Floats:
    purchases = history.dated.purchases
    if in_money and purchases.amount is not None:
        return np.add.reduceat(purchases.amount, purchases.starts[:-1])
    return history.columns["frequency"] + 1.0


def _described(sums: pd.DataFrame) -> pd.DataFrame:
    means = {"each": sums["value"] / sums["customers"], "p_purchase": sums["buyers"] / sums["customers"]}
    return sums.assign(**means, share=sums["value"] / (sums["value"].sum() or 1.0)).rename_axis("name").reset_index()
