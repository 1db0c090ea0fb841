"""A release's forecast against what its customers have since done."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

import clvmodels as clv
from clvmodels.histories.frames import day_of
from clvmodels.histories.ledger import Purchases
from clvmodels.numerics.arrays import Floats, Ints
from clvmodels.spans import DAYS_PER_WEEK

LOOKBACK_WEEKS = (1, 4, 13, 26, 52)
_GROUPS = 10


def spread_over_time(as_of: Mapping[str, date], today: date) -> dict[int, str]:
    """For each lookback, the release of about that age, if any. Of several on one day, the last in `as_of`."""

    def distance(days: int, weeks: int) -> float:
        return abs(math.log(days / (weeks * DAYS_PER_WEEK)))

    by_age = {(today - day).days: release for release, day in as_of.items() if day < today}
    nearest = {days: min(LOOKBACK_WEEKS, key=lambda weeks: distance(days, weeks)) for days in by_age}
    return {
        weeks: by_age[min((days for days in by_age if nearest[days] == weeks), key=lambda days: distance(days, weeks))]
        for weeks in sorted(set(nearest.values()))
    }


@dataclass(frozen=True)
class _Window:
    """Each customer's forecast covers the `length` days or periods that follow their own entry in `after`."""

    purchases: Purchases
    after: Ints
    length: int
    weeks: float
    complete: bool


def judge(
    valuation: clv.Valuation, published: pd.DataFrame, as_of: date, history: clv.History
) -> dict[str, Any] | None:
    """Compare over the elapsed part of the horizon. `published` has the release's `customer_id` and `frequency`.

    None if no whole day or period has passed, or if none of those customers is in `history`.
    """
    if pd.Timestamp(as_of) < history.start:
        return None
    then = valuation.purchases.model._view(history._until(day_of(as_of)))
    window = _window(then, history, valuation.horizon_weeks)
    rows = then._ids.get_indexer(pd.Index(published["customer_id"]))
    found = rows >= 0
    if window.length < 1 or not found.any():
        return None
    rows = rows[found]
    bought, spent = _happened(then, history, window)
    expected = valuation.purchases.expected_purchases(then, window.weeks).to_numpy()[rows]
    revenue = None
    if valuation.spend is not None and spent is not None:
        revenue = _errors(expected * valuation.spend.expected_order_value(then).to_numpy()[rows], spent[rows])
    return {
        "weeks": window.weeks,
        "complete": window.complete,
        "customers": len(rows),
        "customers_missing": int((~found).sum()),
        "customers_restated": int((then._columns["frequency"][rows] != published["frequency"].to_numpy()[found]).sum()),
        "purchases": _errors(expected, bought[rows]),
        "revenue": revenue,
        "deciles": _deciles(expected, bought[rows]),
    }


def _window(then: clv.History, now: clv.History, horizon_weeks: float) -> _Window:
    calendar, start, today = then._calendar, then._dated, now._dated
    if calendar is None:
        whole = math.floor(horizon_weeks * DAYS_PER_WEEK + 1e-9)
        days = min(today.end - start.end, whole)
        return _Window(today.purchases, np.full(len(then), start.end), days, days / DAYS_PER_WEEK, days == whole)
    # Who has bought in an unfinished period is forecast from the next one, and all others from that one.
    acquired = calendar.number(start.purchases.day[start.purchases.starts[:-1]])
    after = acquired + then._columns["age"].astype(np.int64)
    whole = int(calendar.within(horizon_weeks))
    periods = min(int(calendar.last_finished(today.end) - after.max()), whole)
    return _Window(calendar.merged(today.purchases), after, periods, periods * calendar.weeks, periods == whole)


def _happened(then: clv.History, now: clv.History, window: _Window) -> tuple[Floats, Floats | None]:
    """The purchases and the revenue of each customer of `then`."""
    later, days = window.purchases, now._dated.purchases
    # Both histories come from one ledger, whose order of customers they keep.
    known = days.day[days.starts[:-1]] <= then._dated.end
    customer = (np.cumsum(known) - 1)[later.customer]
    elapsed = later.day - window.after[customer]
    held = known[later.customer] & (elapsed > 0) & (elapsed <= window.length)

    def total(weights: Floats | None) -> Floats:
        return np.bincount(customer[held], weights, len(then)).astype(np.float64)

    return total(None), None if later.amount is None else total(later.amount[held])


def _errors(expected: Floats, actual: Floats) -> dict[str, float | None]:
    return {
        "expected": float(expected.sum()),
        "actual": float(actual.sum()),
        "bias": float(expected.sum() / actual.sum() - 1) if actual.any() else None,
        "mae": float(np.abs(expected - actual).mean()),
        "rmse": float(np.sqrt(np.square(expected - actual).mean())),
    }


def _deciles(expected: Floats, actual: Floats) -> list[dict[str, float]]:
    """Mean purchases in each tenth of the customers, from the highest forecast down."""
    groups = np.array_split(np.argsort(-expected, kind="stable"), min(_GROUPS, len(expected)))
    return [
        {"customers": len(rows), "expected": float(expected[rows].mean()), "actual": float(actual[rows].mean())}
        for rows in groups
    ]
