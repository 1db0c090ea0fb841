"""A fit against the history that it was made on, as in Fader, Hardie and Lee (2005). A blend shows its classic member.

Each customer is forecast from their first purchase alone. A large base is sampled, and customers who joined at about
the same time are taken to have joined together.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from clvmodels.charts.canvas import ACTUAL, EXPECTED, canvas, date_axis, legend, paired_bars, percent
from clvmodels.data.frames import date_of, day_of
from clvmodels.data.history import History
from clvmodels.data.spans import DAYS_PER_WEEK
from clvmodels.forecast.model import PurchaseFit
from clvmodels.numerics.sampling import random_rows
from clvmodels.valuation.shop.sources import purchases_by

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BARS, _GROUPS, _STEPS, _MOST_CUSTOMERS = 7, 12, 16, 20_000


def in_sample_histogram(fit: PurchaseFit, history: History) -> "Figure":
    """Draw the shares of customers with 0, 1, 2, … repeat purchases so far, as the model has them and as they are.

    Parameters
    ----------
    fit : PurchaseFit
        A fit to this history.
    history : History
        A history made from orders.

    Returns
    -------
    matplotlib.figure.Figure
        The chart, with its main finding as the title.

    Examples
    --------
    >>> figure = charts.in_sample_histogram(fit, shop)
    """
    fit, history = fit.classic, _sampled(fit, history)
    counts = history.columns["frequency"].astype(np.int64)
    last = int(np.clip(counts.max(), 1, _BARS))
    expected = np.zeros(last + 1)
    for group, size in _newcomers(fit, history):
        weeks = (history.end_day - group.end_day) / DAYS_PER_WEEK
        if weeks >= (history.periods.weeks if history.periods else 0):
            expected += size * fit.purchase_distribution(group, weeks, last).to_numpy().mean(axis=0)
        else:
            expected[0] += size
    actual, expected = np.bincount(np.minimum(counts, last), minlength=last + 1) / len(counts), expected / len(counts)
    title = f"{1 - actual[0]:.0%} of customers have bought again; the model has {1 - expected[0]:.0%}"
    figure, axes = canvas(title, "Repeat purchases so far", "Share of customers")
    paired_bars(axes, [*map(str, range(last)), f"{last}+"], actual, expected, "Model")
    axes.yaxis.set_major_formatter(percent)
    return figure


def in_sample_tracking(fit: PurchaseFit, history: History) -> "Figure":
    """Draw all repeat purchases up to each date, as the model has them and as they were made.

    Parameters
    ----------
    fit : PurchaseFit
        A fit to this history.
    history : History
        A history made from orders.

    Returns
    -------
    matplotlib.figure.Figure
        The chart, with its main finding as the title.

    Examples
    --------
    >>> figure = charts.in_sample_tracking(fit, shop)
    """
    return tracking_in_sample(fit, history, history.weights.sum())


def tracking_in_sample(fit: PurchaseFit, history: History, customers: float) -> "Figure":
    """`history` may be a sample of so many customers."""
    fit, some = fit.classic, _sampled(fit, history)
    days = np.unique(np.linspace(day_of(some.opening), some.end_day, _STEPS).round().astype(np.int64))
    purchases, expected = some.dated.purchases, np.zeros(len(days))
    times = purchases.day
    if periods := some.periods:
        purchases = periods.merged(purchases)
        times = np.minimum(periods.last_day(purchases.day), some.end_day)
    actual = np.searchsorted(np.sort(np.delete(times, purchases.starts[:-1])), days, "right")
    for group, size in _newcomers(fit, some):
        if (later := days > group.end_day).any():
            expected[later] += size * purchases_by(fit, group, (days[later] - group.end_day).astype(float)).mean(axis=1)
    scale = customers / len(some)
    title = f"The model has {scale * expected[-1]:,.0f} repeat purchases, and {scale * actual[-1]:,.0f} were made"
    figure, axes = canvas(title, "", "Repeat purchases so far")
    dates = days.astype("datetime64[D]")
    axes.plot(dates, scale * actual, color=ACTUAL, label="Actual")
    axes.plot(dates, scale * expected, color=EXPECTED, linestyle="--", linewidth=2.2, label="Model")
    axes.set_ylim(bottom=0)
    date_axis(axes)
    legend(axes)
    return figure


def _sampled(fit: PurchaseFit, history: History) -> History:
    sample = fit.view(history.sample)
    return sample.take(random_rows(len(sample), _MOST_CUSTOMERS)) if len(sample) > _MOST_CUSTOMERS else sample


def _newcomers(fit: PurchaseFit, history: History) -> Iterator[tuple[History, int]]:
    """Groups as they stood on their mean first day, and their sizes. Without traits, one customer stands for all."""
    purchases = history.dated.purchases
    firsts = purchases.starts[:-1]
    joined = np.maximum(purchases.day[firsts], day_of(history.opening))
    most = (20 if fit.model.needs.slow else 200) if fit.model.features else 1
    for rows in np.array_split(np.argsort(joined, kind="stable"), min(_GROUPS, len(history))):
        some, date = rows[random_rows(len(rows), most)], date_of(round(joined[rows].mean()))
        orders = pd.DataFrame({"customer_id": history.ids[some], "date": date})
        if purchases.amount is not None:
            orders["amount"] = purchases.amount[firsts[some]]
        yield fit.view(replace(History.from_orders(orders), covariates=history.covariates)), len(rows)
