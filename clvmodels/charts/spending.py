"""How well the spend model describes order values."""

from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from clvmodels.charts.canvas import ACTUAL, EXPECTED, canvas, in_money, legend, percent
from clvmodels.data.errors import DataError
from clvmodels.data.history import History
from clvmodels.forecast.spend import SpendFit
from clvmodels.models.spend.gamma_gamma import paid_orders
from clvmodels.numerics.sampling import random_rows

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_BUYERS = 5000
_BINS = 20


def spend_fit(spend: SpendFit, history: History, *, currency: str = "") -> "Figure":
    """Draw the distribution of repeat buyers' mean order values against the one that the model expects.

    It stops at the 95th percentile. A large base is sampled.

    Parameters
    ----------
    spend : SpendFit
        The model of order values.
    history : History
        The customers, with amounts.
    currency : str, optional
        The currency to name in the labels, such as "EUR". Nothing is converted.

    Returns
    -------
    matplotlib.figure.Figure
        The chart, with its main finding as the title.

    Examples
    --------
    >>> figure = charts.spend_fit(spend, shop, currency="EUR")
    """
    if spend.period is not None and history.period is None and history.has_purchases:
        history = history.in_periods(spend.period)
    buyers = np.flatnonzero(paid_orders(history)[0] > 0)
    if not len(buyers):
        raise DataError("No repeat purchase has an amount above zero, so there are no order values to draw.")
    some = history.take(buyers[random_rows(len(buyers), _MOST_BUYERS)])
    (paid, value), weights = paid_orders(some), some.weights / some.weights.sum()
    edges = np.linspace(0, 1.001 * np.quantile(value, 0.95), _BINS + 1)
    actual = np.histogram(value, edges, weights=weights)[0]
    # For the mean z of x orders, x z / (γ + x z) is Beta(p x, q). γ may be the customer's own.
    (p, _, q, gamma), spent = spend.prior_distribution(some), np.outer(edges, paid)
    expected = np.diff(special.betainc(p * paid, q, spent / (gamma + spent)) @ weights)
    overlap = np.minimum(actual, expected).sum() + min(1 - actual.sum(), 1 - expected.sum())
    what = f"Mean spend in a {history.period} with orders" if history.period else "Mean repeat order"
    figure, axes = canvas(
        f"The model matches {overlap:.0%} of the pattern of order values",
        in_money(what, currency),
        "Share of repeat buyers",
    )
    axes.stairs(actual, edges, fill=True, color=ACTUAL, label="Actual")
    axes.plot((edges[1:] + edges[:-1]) / 2, expected, color=EXPECTED, linewidth=2.2, label="Model")
    axes.set_ylim(0, 1.08 * max(actual.max(), expected.max()))
    axes.yaxis.set_major_formatter(percent)
    legend(axes)
    return figure
