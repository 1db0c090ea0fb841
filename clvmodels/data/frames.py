"""Checking the DataFrames that users hand to the library. Each reader reports all its problems at once."""

import datetime

import numpy as np
import pandas as pd

from clvmodels.data.errors import DataError
from clvmodels.data.ids import sorted_ids
from clvmodels.data.orders import DailyOrders
from clvmodels.numerics.arrays import Bools, Floats, Ints

Date = str | datetime.date | np.datetime64

# Room to start with, for a hash table that then stays in the processor's cache.
_FEW_DATES = 4096


def day_of(date: Date) -> int:
    """The calendar day as written, counted from 1970."""
    days, unreadable = _days(pd.Series([date]))
    if unreadable[0]:
        raise DataError(f'"{date}" is not a date. Write it like 2025-01-31.')
    return int(days[0])


def date_of(day: int) -> pd.Timestamp:
    return pd.Timestamp(np.datetime64(int(day), "D"))


def dated_days(frame: pd.DataFrame) -> Ints:
    """The days of the column `date`."""
    day, unreadable = _days(frame["date"])
    _refuse(_problem(frame, "date", unreadable, "is not a date. Use pandas.to_datetime, or write 2025-01-31"))
    return day


def daily_orders(orders: pd.DataFrame, *, is_part: bool = False) -> DailyOrders:
    """A column without any amount is no column, unless these orders are only a part of their log."""
    _require(orders, ("customer_id", "date"), "orders")
    customer, ids = sorted_ids(orders["customer_id"])
    day, unreadable = _days(orders["date"])
    problems = _problem(orders, "customer_id", customer < 0, "is missing. Leave guests' orders out")
    problems += _problem(orders, "date", unreadable, "is not a date. Use pandas.to_datetime, or write 2025-01-31")
    amount = None
    if "amount" in orders and ((given := orders["amount"].notna().to_numpy()).any() or is_part):
        amount = _numbers(orders["amount"])
        faulty = given & ~np.isfinite(amount)
        problems += _problem(orders, "amount", faulty, "is not a number. Mend or remove such rows")
    _refuse(problems)
    return DailyOrders.of(ids, customer, day, amount)


def summary_columns(frame: pd.DataFrame) -> tuple[pd.Index, dict[str, Floats]]:
    _require(frame, ("frequency", "recency", "age"), "summaries")
    names = (
        "frequency",
        "recency",
        "age",
        "customers",
        "log_gaps",
        "order_value",
        "paid_days",
        "unknown_days",
        "log_value",
        "log_squares",
    )
    columns = {name: _numbers(frame[name]) for name in names if name in frame}
    x, recency, age = columns["frequency"], columns["recency"], columns["age"]
    problems = []
    for name in ("frequency", "recency", "age", "customers", "paid_days", "unknown_days"):
        if name in columns:
            bad = ~np.isfinite(columns[name]) | (columns[name] < 0)
            problems += _problem(frame, name, bad, "must be a number, zero or more")
    problems += _problem(frame, "frequency", x > np.floor(x), "must be a whole number of repeat purchases")
    problems += _problem(frame, "recency", recency > age, "is above age. Count both in weeks from the first purchase")
    problems += _problem(
        frame, "recency", (x == 0) & (recency > 0), "must be 0 without a repeat purchase. It counts from the first one"
    )
    if "log_gaps" in columns:
        problems += _problem(frame, "log_gaps", ~np.isfinite(columns["log_gaps"]), "must be a number")
    if "order_value" in columns:
        value, unknown = columns["order_value"], columns.get("unknown_days", 0.0)
        paid = columns.setdefault("paid_days", np.where(value == 0, 0.0, np.maximum(x - unknown, 0.0)))
        problems += _problem(frame, "paid_days", paid > x, "is above frequency. Count repeat purchases only")
        crowded = (paid <= x) & (paid + unknown > x)
        problems += _problem(frame, "unknown_days", crowded, "and paid_days add up to more than frequency")
        bad = (paid > 0) & ~(np.isfinite(value) & (value > 0))
        problems += _problem(frame, "order_value", bad, "must be the mean amount of the paid repeat purchases")
        columns["order_value"] = np.where(paid > 0, value, np.nan)
    if {"log_value", "log_squares"} & set(columns):
        _require(frame, ("order_value", "log_value", "log_squares"), "summaries")
        for name in ("log_value", "log_squares"):
            problems += _problem(
                frame, name, (columns["paid_days"] > 0) & ~np.isfinite(columns[name]), "must be a number"
            )
    ids = pd.Index(frame["customer_id"]) if "customer_id" in frame else frame.index
    if ids.has_duplicates:
        problems.append(f'Customer "{ids[ids.duplicated()][0]}" has more than one row. Give each customer one.')
    _refuse(problems)
    return ids.set_names("customer_id"), columns


def check_opportunities(ids: pd.Index, columns: dict[str, Floats]) -> None:
    """Summaries that are to be read as counts of periods."""
    frame, problems = pd.DataFrame(columns, index=ids, copy=False), []
    for name in ("recency", "age"):
        partial = columns[name] > np.floor(columns[name])
        problems += _problem(frame, name, partial, "is not a whole number. This model counts it in periods")
    crowded = columns["frequency"] > columns["recency"]
    problems += _problem(frame, "frequency", crowded, "is above recency. Count a period with purchases once")
    _refuse(problems)


def _require(frame: pd.DataFrame, needed: tuple[str, ...], what: str) -> None:
    if missing := [name for name in needed if name not in frame]:
        found = ", ".join(map(str, frame.columns)) or "none"
        raise DataError(f"The {what} have no column {' or '.join(missing)}. Rename one of those found: {found}.")
    if frame.empty:
        raise DataError(f"There are no {what}: the frame has no rows.")


def _days(column: pd.Series) -> tuple[Ints, Bools]:
    if not pd.api.types.is_datetime64_any_dtype(column):
        if pd.api.types.infer_dtype(column) in ("string", "date", "categorical"):
            codes, distinct = pd.factorize(column, use_na_sentinel=False, size_hint=_FEW_DATES)
            # Equal moments in two time zones may be written as different days.
            if distinct.dtype != object or not any(getattr(date, "tzinfo", None) for date in distinct):
                days, unreadable = _days(_parsed(pd.Series(distinct)))
                return days[codes], unreadable[codes]
        column = _parsed(column)
    if column.dt.tz is not None:
        column = column.dt.tz_localize(None)
    days = column.to_numpy().astype("datetime64[D]")
    return days.view(np.int64), np.isnat(days)


def _parsed(column: pd.Series) -> pd.Series:
    """Only ISO dates are read here: 03/04/2025 has two readings, and a number has many."""
    written = column.astype("str").str.extract(r"^\s*(\d{4}-\d\d-\d\d)(?:$|[T ])", expand=False)
    return pd.to_datetime(written, format="%Y-%m-%d", errors="coerce")


def _numbers(column: pd.Series) -> Floats:
    return pd.to_numeric(column, errors="coerce").to_numpy(dtype=np.float64, na_value=np.nan, copy=True)


def _problem(frame: pd.DataFrame, name: str, bad: Bools, complaint: str) -> list[str]:
    if not bad.any():
        return []
    first, others = int(bad.argmax()), int(bad.sum()) - 1
    where = f"Row {frame.index[first]}" + (f" and {others:,} more" if others else "")
    value = f' "{frame[name].iloc[first]}"' if name in frame else ""
    return [f"{where}: {name}{value} {complaint}."]


def _refuse(problems: list[str]) -> None:
    if problems:
        raise DataError("\n".join(problems))
