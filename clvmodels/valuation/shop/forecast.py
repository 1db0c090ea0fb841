"""The whole shop, month by month."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from clvmodels.data.errors import DataError
from clvmodels.data.frames import dated_days
from clvmodels.data.history import History
from clvmodels.data.spans import DAYS_PER_WEEK, whole_days
from clvmodels.numerics.arrays import Floats, Ints
from clvmodels.valuation.dates import cohort_labels, purchase_dates
from clvmodels.valuation.ranges import Experience, bounds
from clvmodels.valuation.shop.cohorts import by_age, known_by_month
from clvmodels.valuation.shop.sales import MONTHS, Sales, month_names, month_numbers
from clvmodels.valuation.shop.sources import NewCustomers, guest_sales
from clvmodels.valuation.valuation import Valuation

# Each source, and the measure whose misses give its range.
_SOURCES = {"known": "revenue", "new": "new", "guests": "guests", "total": "shop"}


@dataclass(frozen=True, eq=False)
class ShopForecast:
    """What `forecast_shop` expects of a whole shop within the horizon. Months are written like 2025-01.

    Attributes
    ----------
    months : pandas.DataFrame
        A release's `forecast.csv`: the `purchases`, `revenue`, `revenue_low` and `revenue_high` of each `month` and
        `source`, which is "known", "new", "guests" or "total". The first and last months may be partial.
    cohorts : pandas.DataFrame
        A release's `cohorts.csv`: for each `cohort` and `age_months`, its `customers`, their `buying_share` in that
        month, their `revenue_per_customer` so far, and whether the row is `actual` or forecast.
    by_cohort : pandas.DataFrame
        Revenue, or purchases if there are no amounts, in each past and future month. It has a column for each month in
        which known customers joined, and the columns "new" and "guests".
    totals : dict of str to float
        `shop_purchases`, `new_customers`, and with amounts `shop_revenue`. Each also has its `_low` and its `_high`.
    as_of, until : pandas.Timestamp
        The last day of the history, and the last that is forecast.
    warnings : tuple of str
        What is amiss with the plan, if anything.

    Examples
    --------
    >>> ahead = clv.forecast_shop(clv.Valuation(purchases=fit, spend=spend), shop)
    >>> ahead.months["source"].unique().tolist()
    ['known', 'new', 'guests', 'total']
    """

    months: pd.DataFrame
    cohorts: pd.DataFrame
    by_cohort: pd.DataFrame
    totals: dict[str, float]
    as_of: pd.Timestamp
    until: pd.Timestamp
    warnings: tuple[str, ...] = ()

    @property
    def has_money(self) -> bool:
        return "shop_revenue" in self.totals


def forecast_shop(
    valuation: Valuation, history: History, *, guests: pd.DataFrame | None = None, plan: pd.DataFrame | None = None
) -> ShopForecast:
    """Forecast each month's purchases and revenue, from known customers, from those yet to be won, and from guests.

    Known customers' months add up to their table. New customers are forecast from their recent number, the season and
    a damped trend, and then buy as the models say. The method follows McCarthy and Fader (2018), "Customer-based
    corporate valuation for publicly traded noncontractual firms".

    Parameters
    ----------
    valuation : Valuation
        The models and the horizon. The ranges are the prior's, unless it comes from `learn_ranges` or from a release.
    history : History
        The known customers, from `History.from_orders`.
    guests : pandas.DataFrame, optional
        The orders that have no customer: a `date` and, optionally, an `amount` for each.
    plan : pandas.DataFrame, optional
        The `new_customers` that the shop expects in each whole `month`, in place of the forecast of them.

    Returns
    -------
    ShopForecast
        The months, the cohorts and the totals.

    Examples
    --------
    >>> plan = pd.DataFrame({"month": ["2025-01", "2025-02"], "new_customers": [30, 20]})
    >>> valuation = clv.Valuation(purchases=fit, spend=spend, horizon_weeks=59 / 7)
    >>> round(clv.forecast_shop(valuation, shop, plan=plan).totals["new_customers"])
    50
    """
    history = valuation.purchases.view(history)
    found = shop_forecast(valuation, history, sales_of(valuation, history), guests_by_day(guests), plan)
    for message in found.warnings:
        warnings.warn(message, stacklevel=2)
    return found


def sales_of(valuation: Valuation, history: History) -> Sales:
    labels = cohort_labels(history, purchase_dates(history)[0], valuation.cohorts)
    return Sales.of(history, valuation.expected(history).assign(cohort=labels.array))


def guests_by_day(orders: pd.DataFrame | None) -> pd.DataFrame | None:
    """A refund is no purchase."""
    if orders is None or orders.empty:
        return None
    if "date" not in orders:
        raise DataError(f"The guests' orders have no column date, only {', '.join(map(str, orders.columns))}.")
    amounts = np.nan_to_num(orders["amount"].to_numpy(np.float64)) if "amount" in orders else np.zeros(len(orders))
    return pd.DataFrame({"purchases": amounts >= 0, "revenue": amounts}).groupby(dated_days(orders)).sum()


def shop_forecast(
    valuation: Valuation, sample: History, sales: Sales, guests: pd.DataFrame | None, plan: pd.DataFrame | None
) -> ShopForecast:
    """`sales` are of the whole base, and `guests` are by day."""
    end, weeks = sample.end_day, valuation.horizon_weeks
    days = max(whole_days(weeks), 1)
    months, starts = np.unique(MONTHS.number(np.arange(end + 1, end + 1 + days)), return_index=True)
    edges = np.append(starts[1:], weeks * DAYS_PER_WEEK)
    known = known_by_month(valuation, sample, sales, edges)
    new, remarks = _planned(NewCustomers.of(valuation, sample, sales.daily, days), plan, months, starts)
    daily = {"new": new.sales(), "guests": guest_sales(valuation, guests, sample, days)}
    ahead = {"known": known[:2].sum(axis=1)} | {
        name: np.add.reduceat(own, starts, axis=1) for name, own in daily.items()
    }
    ahead["total"] = np.sum(list(ahead.values()), axis=0)

    money, experience = bool(sales.expected["revenue"].any()), valuation.experience or Experience()
    if not money:
        for own in ahead.values():
            own[1] = np.nan
    purchases, revenue = ahead["total"].sum(axis=1).tolist()
    variance, joiners = experience.variance("shop", revenue if money else purchases, weeks), float(new.joiners.sum())
    ranged = {"shop_purchases": (purchases, variance), "new_customers": (joiners, experience.missed("new", weeks))}
    totals = {
        f"{name}{end}": value
        for name, own in (ranged | ({"shop_revenue": (revenue, variance)} if money else {})).items()
        for end, value in zip(("", "_low", "_high"), (own[0], *bounds(*own)), strict=True)
    }
    last_whole = int(MONTHS.last_finished(end + days))
    return ShopForecast(
        months=_rows(ahead, months, (starts + edges) / 2 / DAYS_PER_WEEK, experience),
        cohorts=by_age(sales, known, months, int(MONTHS.last_finished(end)), last_whole, money),
        by_cohort=_stacked(sales, guests, end, months, known, ahead, money),
        totals=totals,
        as_of=sample.end,
        warnings=remarks,
        until=sample.end + pd.Timedelta(days=days),
    )


def _planned(
    new: NewCustomers, plan: pd.DataFrame | None, months: Ints, starts: Ints
) -> tuple[NewCustomers, tuple[str, ...]]:
    """A month that is forecast in part gets that part of its plan."""
    if plan is None:
        return new, ()
    planned = _by_month(plan).reindex(months).to_numpy()
    lengths = np.diff(np.append(starts, len(new.joiners)))
    by_day = np.repeat(planned / (MONTHS.last_day(months) - MONTHS.last_day(months - 1)), lengths)
    names = month_names(months)
    if np.isnan(planned).all():
        raise DataError(f"The plan has none of the months from {names[0]} to {names[-1]}. Add them, or leave it out.")
    lacking = ", ".join(names[np.isnan(planned)])
    remarks = (f"The plan lacks {lacking}, so new customers are forecast there.",) if lacking else ()
    return replace(new, joiners=np.where(np.isnan(by_day), new.joiners, by_day)), remarks


def _by_month(plan: pd.DataFrame) -> pd.Series:
    if missing := [name for name in ("month", "new_customers") if name not in plan]:
        raise DataError(f"The plan has no column {' or '.join(missing)}. It needs month and new_customers.")
    months = month_numbers(plan["month"])
    counts = pd.Series(pd.to_numeric(plan["new_customers"], errors="coerce").to_numpy(np.float64), index=months)
    if len(faulty := counts.index[~counts.between(0, np.inf, inclusive="left") | counts.index.duplicated()]):
        raise DataError(f"The plan needs one number of new customers, zero or more, for {month_names(faulty)[0]}.")
    return counts


def _rows(ahead: Mapping[str, Floats], months: Ints, middles: Floats, experience: Experience) -> pd.DataFrame:
    rows = []
    for place, (month, weeks) in enumerate(zip(month_names(months), middles.tolist(), strict=True)):
        for source, measure in _SOURCES.items():
            purchases, revenue = ahead[source][:, place].tolist()
            low, high = bounds(revenue, experience.month_variance(measure, revenue, weeks))
            rows.append((month, source, purchases, revenue, low, high))
    return pd.DataFrame(rows, columns=["month", "source", "purchases", "revenue", "revenue_low", "revenue_high"])


def _stacked(
    sales: Sales,
    guests: pd.DataFrame | None,
    end: int,
    months: Ints,
    known: Floats,
    ahead: Mapping[str, Floats],
    money: bool,
) -> pd.DataFrame:
    measure = "revenue" if money else "purchases"
    past = sales.monthly[measure].groupby(["month", "joined"]).sum().unstack(fill_value=0)
    joined = sales.expected.index.get_level_values("joined")
    stacked = past.add(pd.DataFrame(known[int(money)], joined, months).groupby(level=0).sum().T, fill_value=0)
    stacked = stacked.reindex(range(stacked.index[0], stacked.index[-1] + 1)).set_axis(
        month_names(stacked.columns), axis=1
    )
    for source in ("new", "guests"):
        stacked[source] = pd.Series(ahead[source][int(money)], months)
    if guests is not None:
        sold = guests.loc[:end, measure]
        stacked["guests"] = stacked["guests"].add(
            sold.groupby(MONTHS.number(sold.index.to_numpy())).sum(), fill_value=0
        )
    return stacked.fillna(0.0).set_axis(month_names(stacked.index).rename("month"))
