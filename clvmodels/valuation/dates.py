"""The table's columns of dates and cohorts."""

import numpy as np
import pandas as pd

from clvmodels.data.features import category_text
from clvmodels.data.groups import by_customer
from clvmodels.data.history import History
from clvmodels.data.periods import PERIODS
from clvmodels.data.spans import DAYS_PER_WEEK, whole_days
from clvmodels.forecast.forecast import Forecast
from clvmodels.numerics.arrays import Floats


def days_to_next(forecast: Forecast, history: History, horizon: float) -> Floats:
    """The median wait. In periods, it runs to the end of the calendar period, or of the horizon if that is sooner."""
    days, periods = forecast.median_wait_days(horizon), history.periods
    if periods is None or not history.has_purchases:
        return days
    source = history.dated
    acquired = periods.number(source.purchases.day[source.purchases.starts[:-1]])
    due = acquired + (history.columns["age"] + periods.within(np.nan_to_num(days) / DAYS_PER_WEEK)).astype(np.int64)
    until_end = np.minimum(periods.last_day(due) - source.end, whole_days(horizon))
    return np.where(np.isnan(days), np.nan, until_end)


def cohort_labels(history: History, first: np.ndarray, by: str) -> pd.Series:
    """A week is named by its Monday."""
    if by not in PERIODS:
        return category_text(by_customer(history, "customers", by)).fillna("(none)")
    day, days = pd.factorize(first, use_na_sentinel=False)
    periods = pd.DatetimeIndex(days).to_period(by[0].upper())
    names = periods.start_time.strftime("%Y-%m-%d") if by == "week" else periods.astype("str").where(periods.notna())
    return pd.Series(names, dtype="str").take(day)


def purchase_dates(history: History) -> tuple[np.ndarray, np.ndarray, np.datetime64]:
    """First purchases, last purchases and the end. Summaries have none."""
    if not history.has_purchases:
        unknown = np.full(len(history), np.datetime64("NaT", "us"))
        return unknown, unknown, unknown[0]
    purchases = history.dated.purchases
    dates, starts = purchases.day.astype("datetime64[D]"), purchases.starts
    first, last = dates[starts[:-1]].astype("datetime64[us]"), dates[starts[1:] - 1].astype("datetime64[us]")
    return first, last, history.end.as_unit("us").to_datetime64()
