"""A release's forecast against what its customers have since done."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

import clvmodels as clv
from clvmodels.data.frames import day_of
from clvmodels.data.orders import Purchases
from clvmodels.data.spans import DAYS_PER_WEEK, whole_days
from clvmodels.forecast.order_values import OrderValues
from clvmodels.numerics.arrays import Floats, Ints
from flows.base.ranks import rank_groups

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


@dataclass(frozen=True)
class Comparison:
    """For some customers: the sums from `_sums`, and their `rank_groups` of expected and actual purchases."""

    weeks: float
    complete: bool
    restated: int
    purchases: Floats
    revenue: Floats | None
    groups: Floats


def compare(valuation: clv.Valuation, published: pd.DataFrame, as_of: date, history: clv.History) -> Comparison | None:
    """Over the elapsed part of the horizon. `published` has the release's `customer_id` and `frequency`.

    None if no whole day or period has passed, or if none of those customers is in `history`.
    """
    if pd.Timestamp(as_of) < history.start:
        return None
    then = valuation.purchases.model.view(history.until(day_of(as_of)))
    window = _window(then, history, valuation.horizon_weeks)
    rows = then.ids.get_indexer(pd.Index(published["customer_id"]))
    found = rows >= 0
    if window.length < 1 or not found.any():
        return None
    rows = rows[found]
    bought, spent = _happened(then, history, window)
    everyone = valuation.purchases.expected_purchases(then, window.weeks).to_numpy()
    expected = everyone[rows]
    revenue = None
    if valuation.spend is not None and spent is not None:
        values = OrderValues.of(valuation.purchases, valuation.spend, then).means(everyone, window.weeks)
        revenue = _sums(expected * values[rows], spent[rows])
    restated = int((then.columns["frequency"][rows] != published["frequency"].to_numpy()[found]).sum())
    purchases, groups = _sums(expected, bought[rows]), rank_groups(expected, bought[rows])
    return Comparison(window.weeks, window.complete, restated, purchases, revenue, groups)


def verdict(parts: Sequence[Comparison], published: int) -> dict[str, Any]:
    """On a release of so many customers."""
    purchases = np.sum([part.purchases for part in parts], axis=0)
    revenue = [part.revenue for part in parts if part.revenue is not None]
    return {
        "weeks": parts[0].weeks,
        "complete": parts[0].complete,
        "customers": int(purchases[0]),
        "customers_missing": published - int(purchases[0]),
        "customers_restated": sum(part.restated for part in parts),
        "purchases": _errors(purchases),
        "revenue": _errors(np.sum(revenue, axis=0)) if revenue else None,
        "deciles": _deciles(np.concatenate([part.groups for part in parts])),
    }


def _window(then: clv.History, now: clv.History, horizon_weeks: float) -> _Window:
    periods, start, today = then.periods, then.dated, now.dated
    if periods is None:
        whole = whole_days(horizon_weeks)
        days = min(today.end - start.end, whole)
        return _Window(today.purchases, np.full(len(then), start.end), days, days / DAYS_PER_WEEK, days == whole)
    # Who has bought in an unfinished period is forecast from the next one, and all others from that one.
    acquired = periods.number(start.purchases.day[start.purchases.starts[:-1]])
    after = acquired + then.columns["age"].astype(np.int64)
    whole = int(periods.within(horizon_weeks))
    count = min(int(periods.last_finished(today.end) - after.max()), whole)
    return _Window(periods.merged(today.purchases), after, count, count * periods.weeks, count == whole)


def _happened(then: clv.History, now: clv.History, window: _Window) -> tuple[Floats, Floats | None]:
    """The purchases and the revenue of each customer of `then`."""
    later, days = window.purchases, now.dated.purchases
    # Both histories come from one log, whose order of customers they keep.
    known = days.day[days.starts[:-1]] <= then.dated.end
    customer = (np.cumsum(known) - 1)[later.customer]
    elapsed = later.day - window.after[customer]
    held = known[later.customer] & (elapsed > 0) & (elapsed <= window.length)

    def total(weights: Floats | None) -> Floats:
        return np.bincount(customer[held], weights, len(then)).astype(np.float64)

    amounts = later.estimated_amounts()
    return total(None), None if amounts is None else total(amounts[held])


def _sums(expected: Floats, actual: Floats) -> Floats:
    error = expected - actual
    return np.array([len(error), expected.sum(), actual.sum(), np.abs(error).sum(), error @ error])


def _errors(sums: Floats) -> dict[str, float | None]:
    customers, expected, actual, absolute, squared = sums.tolist()
    return {
        "expected": expected,
        "actual": actual,
        "bias": expected / actual - 1 if actual else None,
        "mae": absolute / customers,
        "rmse": math.sqrt(squared / customers),
    }


def _deciles(groups: Floats) -> list[dict[str, float]]:
    """Mean purchases in each tenth of the customers, from the highest forecast down."""
    sizes, *means = groups[np.argsort(-groups[:, 1], kind="stable")].T
    total = int(sizes.sum())
    count = min(_GROUPS, total)
    customers = total // count + (np.arange(count) < total % count)
    edges, counted = (np.append(0, np.cumsum(each)) for each in (customers, sizes))
    expected, actual = (np.diff(np.interp(edges, counted, np.append(0, np.cumsum(sizes * each)))) for each in means)
    return [
        {"customers": size, "expected": forecast / size, "actual": made / size}
        for size, forecast, made in zip(customers.tolist(), expected.tolist(), actual.tolist(), strict=True)
    ]
