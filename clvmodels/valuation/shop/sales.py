"""What a shop has sold, by day and by cohort. Those of a large base's parts add up."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
import pandas as pd

from clvmodels.data.frames import dated_days
from clvmodels.data.groups import by_customer
from clvmodels.data.history import History
from clvmodels.data.periods import Periods
from clvmodels.numerics.arrays import Floats, Ints

MONTHS = Periods("month")


@dataclass(frozen=True, eq=False)
class Sales:
    """Days and months are numbered from 1970, and revenue is 0 without amounts.

    `daily` has the `joiners` and their `first_revenue` by day. `monthly` has `buyers`, `purchases` and `revenue` by the
    table's `cohort`, the month `joined` and the `month`. `expected` has the table's `purchases` and `revenue` by the
    first two. `joiners` counts customers by their `group` and first `month`.
    """

    daily: pd.DataFrame
    monthly: pd.DataFrame
    expected: pd.DataFrame
    joiners: pd.Series

    @classmethod
    def of(cls, history: History, table: pd.DataFrame) -> "Sales":
        """`table` has the columns `cohort`, `expected_purchases` and `expected_revenue`."""
        purchases = history.dated.purchases
        cell, cells = cohort_cells(history, table["cohort"])
        month = months_of(purchases.day)
        first, span = int(month.min()), int(np.ptp(month)) + 1
        key, size = cell[purchases.customer] * span + (month - first), len(cells) * span
        is_first = np.append(True, (np.diff(purchases.customer) != 0) | (np.diff(month) != 0))
        counts = np.bincount(key, minlength=size)
        used = np.flatnonzero(counts)
        sums = {"buyers": np.bincount(key[is_first], minlength=size), "purchases": counts}
        sums["revenue"] = np.bincount(key, _amounts(history), size)
        index = pd.MultiIndex.from_frame(cells[used // span].to_frame().assign(month=first + used % span))
        expected = {
            name: np.bincount(cell, np.nan_to_num(table[f"expected_{name}"].to_numpy()), len(cells))
            for name in ("purchases", "revenue")
        }
        monthly = pd.DataFrame({name: values[used] for name, values in sums.items()}, index=index)
        return cls(joiners_by_day(history), monthly, pd.DataFrame(expected, index=cells), joiners_by_group(history))

    @classmethod
    def joined(cls, parts: Sequence["Sales"]) -> "Sales":
        stacked = (pd.concat([getattr(part, field.name) for part in parts]) for field in fields(cls))
        return cls(*(each.groupby(level=list(each.index.names)).sum() for each in stacked))


def joiners_by_day(history: History) -> pd.DataFrame:
    purchases = history.dated.purchases
    firsts = purchases.starts[:-1]
    start = int(purchases.day[firsts].min())
    day = purchases.day[firsts] - start
    sums = {"joiners": np.bincount(day), "first_revenue": np.bincount(day, _amounts(history)[firsts])}
    return pd.DataFrame(sums, index=pd.RangeIndex(start, start + len(sums["joiners"]), name="day"))


def joiners_by_group(history: History) -> pd.Series:
    by = history.covariates.group
    cell, cells = cohort_cells(history, by_customer(history, "customers", by)) if by else cohort_cells(history, None)
    return pd.Series(np.bincount(cell), index=cells.set_names(["group", "month"]))


def cohort_cells(history: History, labels: pd.Series | None) -> tuple[Ints, pd.MultiIndex]:
    """Each customer's place among the distinct pairs of a `cohort` and a month `joined`, and those pairs."""
    purchases = history.dated.purchases
    label, names = (0, pd.Index(["all"])) if labels is None else pd.factorize(labels, sort=True)
    joined = months_of(purchases.day[purchases.starts[:-1]])
    first, span = int(joined.min()), int(np.ptp(joined)) + 1
    cell, keys = pd.factorize(label * span + (joined - first), sort=True)
    return cell, pd.MultiIndex.from_arrays([names[keys // span], first + keys % span], names=["cohort", "joined"])


def months_of(days: Ints) -> Ints:
    """Through a table, as the calendar is slow for millions of days."""
    first = int(days.min())
    return MONTHS.number(np.arange(first, days.max() + 1))[days - first]


def month_numbers(written: pd.Series) -> Ints:
    """Of months such as 2025-01, or of any of their days."""
    days = written.astype("str").str.replace(r"^(\d{4}-\d\d)$", r"\1-01", regex=True)
    return MONTHS.number(dated_days(pd.DataFrame({"date": days})))


def month_names(months: Ints | pd.Index) -> pd.Index:
    names: pd.Index = pd.Index(np.asarray(months, dtype=np.int64).astype("datetime64[M]").astype(str), dtype="str")
    return names


def _amounts(history: History) -> Floats:
    purchases = history.dated.purchases
    amounts = purchases.estimated_amounts()
    return np.zeros(len(purchases.day)) if amounts is None else amounts
