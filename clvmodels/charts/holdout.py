"""A fit made on `split.calibration`, against what its customers then did. All but `tracking` sample a large base."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from clvmodels.charts.canvas import ACTUAL, EXPECTED, INK, canvas, legend, paired_bars, percent
from clvmodels.charts.samples import sampled
from clvmodels.data.history import Split
from clvmodels.evaluation.tracking import tracking as tracked
from clvmodels.evaluation.tracking import tracking_error
from clvmodels.forecast.model import PurchaseFit
from clvmodels.numerics.arrays import Floats, Ints

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BARS = 7


def tracking(fit: PurchaseFit, split: Split, *, cumulative: bool = False) -> "Figure":
    """Draw the forecast and actual purchases of all customers in each week, or period, of the holdout.

    Parameters
    ----------
    fit : PurchaseFit
        A fit made on `split.calibration`.
    split : Split
        The calibration history and its holdout, from `History.split`.
    cumulative : bool, default False
        Whether to draw running totals.

    Returns
    -------
    matplotlib.figure.Figure
        The chart, with its main finding as the title.

    Examples
    --------
    >>> figure = charts.tracking(fit, shop.split(), cumulative=True)
    """
    return tracking_of(tracked(fit, split), split, cumulative)


def tracking_of(steps: pd.DataFrame, split: Split, cumulative: bool) -> "Figure":
    from matplotlib.ticker import MaxNLocator

    unit = split.calibration.period or "week"
    expected, actual = steps["expected"].to_numpy(), steps["actual"].to_numpy()
    if cumulative:
        title = f"In all, {expected.sum():,.0f} purchases were forecast and {actual.sum():,.0f} were made"
        expected, actual = expected.cumsum(), actual.cumsum()
    elif actual.any():
        title = f"{unit.capitalize()} by {unit}, the forecast was off by {tracking_error(expected, actual):.0%}"
    else:
        title = "Nobody bought in the test period"
    figure, axes = canvas(
        title, f"{unit.capitalize()} of the test", "Purchases so far" if cumulative else f"Purchases a {unit}"
    )
    places, marker = np.arange(1, len(steps) + 1), "o" if len(steps) < 15 else ""
    axes.plot(places, actual, color=ACTUAL, marker=marker, label="Actual")
    axes.plot(places, expected, color=EXPECTED, marker=marker, linestyle="--", linewidth=2.2, label="Forecast")
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    axes.set_ylim(0, 1.08 * max(expected.max(), actual.max(), 1))
    legend(axes)
    return figure


def histogram(fit: PurchaseFit, split: Split) -> "Figure":
    """Draw the forecast and actual shares of customers who made 0, 1, 2, … purchases in the holdout.

    Parameters
    ----------
    fit : PurchaseFit
        A fit made on `split.calibration`.
    split : Split
        The calibration history and its holdout, from `History.split`.

    Returns
    -------
    matplotlib.figure.Figure
        The chart, with its main finding as the title.

    Examples
    --------
    >>> figure = charts.histogram(fit, shop.split())
    """
    split = sampled(fit, split)
    counts = split.purchases.to_numpy().astype(np.int64)
    last = int(np.clip(counts.max(), 1, _BARS))
    expected = fit.purchase_distribution(split.calibration, split.weeks, last).to_numpy().mean(axis=0)
    actual = np.bincount(np.minimum(counts, last), minlength=last + 1) / len(counts)
    title = f"{1 - actual[0]:.0%} of customers bought again; the forecast was {1 - expected[0]:.0%}"
    figure, axes = canvas(title, "Purchases in the test", "Share of customers")
    paired_bars(axes, [*map(str, range(last)), f"{last}+"], actual, expected)
    axes.yaxis.set_major_formatter(percent)
    return figure


def by_frequency(fit: PurchaseFit, split: Split) -> "Figure":
    """Draw forecast and actual mean purchases in the holdout, by the number of repeat purchases before it.

    Parameters
    ----------
    fit : PurchaseFit
        A fit made on `split.calibration`.
    split : Split
        The calibration history and its holdout, from `History.split`.

    Returns
    -------
    matplotlib.figure.Figure
        The chart, with its main finding as the title.

    Examples
    --------
    >>> figure = charts.by_frequency(fit, shop.split())
    """
    split = sampled(fit, split)
    frequency = split.calibration.columns["frequency"]
    edges = np.arange(_BARS + 1) if np.quantile(frequency, 0.9) <= _BARS else np.array([0, 1, 2, 3, 5, 10, 20])
    return _by_group(fit, split, frequency, edges, "Repeat purchases before the test", "most frequent buyers")


def by_recency(fit: PurchaseFit, split: Split) -> "Figure":
    """Draw forecast and actual mean purchases in the holdout, by the time since the last purchase before it.

    Parameters
    ----------
    fit : PurchaseFit
        A fit made on `split.calibration`.
    split : Split
        The calibration history and its holdout, from `History.split`.

    Returns
    -------
    matplotlib.figure.Figure
        The chart, with its main finding as the title.

    Examples
    --------
    >>> figure = charts.by_recency(fit, shop.split())
    """
    split = sampled(fit, split)
    history = split.calibration
    silence = np.floor(history.columns["age"] - history.columns["recency"] + 1e-9)
    edges = np.unique(np.quantile(silence, np.arange(6) / 6, method="lower")).astype(np.int64)
    label = f"{(history.period or 'week').capitalize()}s since the last purchase, when the test began"
    return _by_group(fit, split, silence, edges, label, "most recent buyers", highlight=0)


def calibration(fit: PurchaseFit, split: Split) -> "Figure":
    """Draw the share of customers who bought in the holdout against their forecast chance of buying.

    Customers are put in ten groups of equal size by `p_purchase`. A good forecast lies along the diagonal.

    Parameters
    ----------
    fit : PurchaseFit
        A fit made on `split.calibration`.
    split : Split
        The calibration history and its holdout, from `History.split`.

    Returns
    -------
    matplotlib.figure.Figure
        The chart, with its main finding as the title.

    Examples
    --------
    >>> figure = charts.calibration(fit, shop.split())
    """
    split = sampled(fit, split)
    chance = fit.p_purchase(split.calibration, split.weeks).to_numpy()
    group = np.searchsorted(np.quantile(chance, np.arange(1, 10) / 10), chance)
    _, sizes, said, bought = _means(group, chance, (split.purchases.to_numpy() > 0).astype(np.float64))
    gap = 100 * np.abs(said - bought) @ sizes / sizes.sum()
    title = f"The chance of buying was off by {gap:.1f} percentage points on average"
    figure, axes = canvas(title, "Forecast chance of buying", "Share who bought")
    axes.plot(said, bought, "o", color=ACTUAL, clip_on=False, zorder=3, label="Groups of customers")
    axes.plot([0, 1], [0, 1], color=INK, linewidth=0.8, linestyle=":", label="Perfect")
    axes.set(xlim=(0, 1), ylim=(0, 1))
    axes.xaxis.set_major_formatter(percent)
    axes.yaxis.set_major_formatter(percent)
    legend(axes)
    return figure


def _by_group(
    fit: PurchaseFit, split: Split, values: Floats, edges: Ints, label: str, who: str, highlight: int = -1
) -> "Figure":
    """`edges` are the whole numbers at which the groups begin."""
    forecast = fit.expected_purchases(split.calibration, split.weeks).to_numpy()
    used, _, expected, actual = _means(
        np.searchsorted(edges, values, "right") - 1, forecast, split.purchases.to_numpy()
    )
    names = [f"{low}" if high == low else f"{low}–{high}" for low, high in zip(edges[:-1], edges[1:] - 1, strict=True)]
    names.append(f"{edges[-1]}+")
    title = f"The {who} made {actual[highlight]:.1f} purchases each; the forecast was {expected[highlight]:.1f}"
    figure, axes = canvas(title, label, "Purchases each, in the test")
    paired_bars(axes, [names[group] for group in used], actual, expected)
    return figure


def _means(group: Ints, expected: Floats, actual: Floats) -> tuple[Ints, Ints, Floats, Floats]:
    """The groups that have customers, their sizes, and their two means."""
    used, place, sizes = np.unique(group, return_inverse=True, return_counts=True)
    return used, sizes, np.bincount(place, expected) / sizes, np.bincount(place, actual) / sizes
