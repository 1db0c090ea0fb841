"""What a customer of each group cost to win, and when their value covers it."""

from collections.abc import Sequence
from difflib import get_close_matches

import numpy as np
import pandas as pd

from clvmodels.data.errors import DataError
from clvmodels.data.order_columns import group_names
from clvmodels.valuation.shop.sales import month_names, month_numbers

_MOST_NAMED = 6


def cost_per_customer(
    costs: pd.DataFrame, joiners: pd.Series, by: str | None, last_month: int
) -> tuple[pd.Series, list[str]]:
    """By group, over the finished months that have a cost, and what the user should be told.

    `joiners` are by `group` and `month`.
    """
    if missing := [name for name in ("month", "cost") if name not in costs]:
        raise DataError(f"The acquisition costs have no column {' or '.join(missing)}. They need month and cost.")
    spent = pd.DataFrame({"month": month_numbers(costs["month"])})
    spent["cost"] = pd.to_numeric(costs["cost"], errors="coerce").to_numpy(np.float64)
    if len(faulty := spent["month"][~spent["cost"].between(0, np.inf, inclusive="left")]):
        raise DataError(f"The acquisition cost of {month_names(faulty.to_numpy())[0]} must be a number, zero or more.")
    groups, remarks = joiners.index.unique("group"), []
    first = int(joiners.index.get_level_values("month").min())
    if not (within := spent["month"].between(first, last_month)).any():
        span = " to ".join(month_names(np.array([first, last_month])))
        raise DataError(f"The acquisition costs have none of the orders' finished months, {span}. Add them.")
    months = np.arange(spent["month"][within].min(), last_month + 1)
    if by is None or by not in costs:
        if len(groups) > 1:
            remarks.append(f'The acquisition costs have no column "{by}", so every group gets the same cost.')
        each = _ratio(spent[within], joiners.groupby("month").sum(), months, "", remarks)
        return pd.Series(each, index=groups), remarks
    spent["group"] = group_names(costs[by]).to_numpy()
    for name in sorted(set(spent["group"]) - set(groups)):
        hint = "".join(f' Did you mean "{near}"?' for near in get_close_matches(name, list(groups), n=1))
        remarks.append(f'The acquisition costs name the {by} "{name}", which no customer has. It is left out.{hint}')
    paid = {str(name): own for name, own in spent[within].groupby("group") if name in groups}
    if free := [f'"{name}"' for name in groups if name not in paid]:
        remarks.append(f"There are no acquisition costs for {_listed(free)}. Give a cost of 0 where they were free.")
    found = {name: _ratio(own, joiners.xs(name), months, f' for "{name}"', remarks) for name, own in paid.items()}
    return pd.Series(found, dtype=np.float64).reindex(groups), remarks


def payback_months(by_age: pd.DataFrame, cost: pd.Series) -> pd.Series:
    """The first whole month of age by which each group's value reaches its cost; missing if none does."""
    reached = by_age >= cost
    return reached.idxmax().where(reached.any()).astype("Int64")


def _ratio(
    spent: pd.DataFrame, joiners: "pd.Series | pd.DataFrame", months: np.ndarray, whose: str, remarks: list[str]
) -> float:
    won = pd.Series(joiners.reindex(months, fill_value=0))
    is_paid = np.isin(months, spent["month"])
    if len(lacking := months[~is_paid & (won > 0)]):
        remarks.append(
            f"There is no acquisition cost{whose} in {_listed(list(month_names(lacking)))}, so the customers of those "
            "months are left out of the cost per customer."
        )
    if not (customers := won[is_paid].sum()):
        remarks.append(f"No customer joined in the months that have an acquisition cost{whose}, so it has no ratio.")
    return float(spent["cost"].sum() / customers) if customers else np.nan


def _listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more
