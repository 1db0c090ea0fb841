"""Charts of the customer table.

In place of lifetime value, they show the value within the horizon if the discount rate is 0, and expected purchases if
there are no amounts.
"""

import math
import textwrap
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from clvmodels.charts.canvas import ACTUAL, EXPECTED, INK, canvas, in_money, legend, percent
from clvmodels.numerics.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_LABELS = 5


def measure_of(table: pd.DataFrame) -> tuple[str, str]:
    """The column by which customers are ranked, and its name in a sentence."""
    for column, words in (("clv", "lifetime value"), ("horizon_value", "horizon value")):
        if column in table and table[column].notna().any():
            return column, words
    return "expected_purchases", "expected purchases"


def concentration(table: pd.DataFrame) -> "Figure":
    """Draw the share of all value that the best customers hold.

    Parameters
    ----------
    table : pandas.DataFrame
        The customer table, from `Valuation.table`. If its `clv` is empty, the chart shows `horizon_value`, or without
        amounts `expected_purchases`.

    Returns
    -------
    matplotlib.figure.Figure
        The chart, with its main finding as the title.

    Examples
    --------
    >>> figure = charts.concentration(clv.Valuation(purchases=fit, spend=spend).table(shop))
    """
    column, words = measure_of(table)
    return concentration_of(table[column].to_numpy(), np.ones(len(table)), words)


def concentration_of(values: Floats, customers: Floats, words: str) -> "Figure":
    """From groups of customers of about one value."""
    order, shares = np.argsort(-values), np.linspace(0, 1, 201)
    summed, counted = (np.append(0.0, each[order].cumsum()) for each in (values * customers, customers))
    # Where losses outweigh the rest, the whole is what the profitable customers bring.
    words, whole = (words, summed[-1]) if summed[-1] > 0 else (f"positive {words}", summed.max())
    held = np.interp(shares * counted[-1], counted, summed) / (whole or 1.0)
    fifth = np.interp(0.2, shares, held)
    title = f"The best 20% of customers account for {fifth:.0%} of the {words}"
    figure, axes = canvas(title, "Share of customers, best first", f"Share of {words}")
    axes.plot(shares, held, color=ACTUAL, linewidth=2, clip_on=False, label="Your customers")
    axes.plot([0, 1], [0, 1], color=INK, linewidth=0.8, linestyle=":", label="If all were alike")
    axes.plot([0.2], [fifth], "o", color=EXPECTED, markersize=8, clip_on=False)
    axes.set(xlim=(0, 1), ylim=(min(held.min(), 0), max(held.max(), 1)))
    axes.xaxis.set_major_formatter(percent)
    axes.yaxis.set_major_formatter(percent)
    legend(axes)
    return figure


def cohorts(table: pd.DataFrame, *, currency: str = "") -> "Figure":
    """Draw the mean value still to come from a customer of each cohort.

    Parameters
    ----------
    table : pandas.DataFrame
        The customer table, from `Valuation.table` on a history made from orders. If its `clv` is empty, the chart shows
        `horizon_value`, or without amounts `expected_purchases`.
    currency : str, optional
        The currency to name in the labels, such as "EUR". Nothing is converted.

    Returns
    -------
    matplotlib.figure.Figure
        The chart, with its main finding as the title.

    Examples
    --------
    >>> figure = charts.cohorts(clv.Valuation(purchases=fit, spend=spend).table(shop), currency="EUR")
    """
    column, words = measure_of(table)
    means = table.groupby("cohort")[column].mean()
    if means.empty:
        raise ValueError("This table has no cohorts, as it was made from summaries. Use History.from_orders.")
    return cohorts_of(means, words, "" if column == "expected_purchases" else currency)


def cohorts_of(means: pd.Series, words: str, currency: str) -> "Figure":
    names = [textwrap.fill(str(name)[:24], 12) for name in means.index]
    title = f"Cohort {str(means.idxmax())[:24]} leads in {words} per customer"
    label = in_money(f"Mean {words}", currency)
    figure, axes = canvas(title, "Cohort", label)
    axes.bar(range(len(means)), means.to_numpy(), color=ACTUAL)
    step = math.ceil(len(means) / _MOST_LABELS)
    axes.set_xticks(range(0, len(means), step), names[::step], parse_math=False)
    return figure
