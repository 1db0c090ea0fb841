"""The groups and the customers that the report lists."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from clvmodels.charts.customers import measure_of
from clvmodels.histories.periods import PERIODS
from flows.report.contents import Contents

_LISTED = 10
_MOST_COHORTS = 60
# The chances of buying within the horizon between which a customer is slipping away. Below, they are likely gone.
GONE, SLIPPING = 0.1, 0.5


@dataclass(frozen=True)
class People:
    segments: pd.DataFrame
    cohorts: pd.DataFrame
    cohorts_left_out: int
    best: pd.DataFrame
    slipping: pd.DataFrame
    # Among the repeat buyers in the top fifth by what they have bought so far.
    valuable_count: int
    slipping_count: int
    gone_count: int

    @classmethod
    def of(cls, contents: Contents) -> "People":
        table, purchases = contents.table, contents.history._dated.purchases
        column = measure_of(table)[0]
        past = table["frequency"].to_numpy() + 1.0
        if contents.has_money and purchases.amount is not None:
            past = np.add.reduceat(purchases.amount, purchases.starts[:-1])
        table = table.assign(past=past)
        valuable = (past >= np.quantile(past, 0.8)) & (table["frequency"] > 0)
        slipping = valuable & table["p_purchase"].between(GONE, SLIPPING, inclusive="left")
        cohorts = _groups(table, "cohort", column)
        shown = cohorts.nlargest(_MOST_COHORTS, "value")
        if contents.valuation.cohorts in PERIODS:
            shown = cohorts.tail(_MOST_COHORTS)
        return cls(
            segments=_groups(table, "segment", column).sort_values("value", ascending=False),
            cohorts=shown,
            cohorts_left_out=len(cohorts) - len(shown),
            best=table.loc[table[column].nlargest(_LISTED).index],
            slipping=table.loc[table["past"][slipping].nlargest(_LISTED).index],
            valuable_count=int(valuable.sum()),
            slipping_count=int(slipping.sum()),
            gone_count=int((valuable & (table["p_purchase"] < GONE)).sum()),
        )


def _groups(table: pd.DataFrame, by: str, column: str) -> pd.DataFrame:
    groups = table.groupby(by).agg(
        customers=(column, "size"), value=(column, "sum"), each=(column, "mean"), p_purchase=("p_purchase", "mean")
    )
    return groups.assign(share=groups["value"] / (groups["value"].sum() or 1.0)).rename_axis("name").reset_index()
