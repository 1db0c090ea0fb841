"""The whole shop, behind and ahead. Without amounts, these charts show purchases in place of revenue."""

import math
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from clvmodels.charts.canvas import ACTUAL, EXPECTED, INK, blues, canvas, date_axis, in_money, legend, percent, short
from clvmodels.data.frames import day_of
from clvmodels.valuation.shop.forecast import ShopForecast
from clvmodels.valuation.valuation import Valuation

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PAST_MONTHS, _MOST_LAYERS, _MOST_LINES, _MOST_ROWS = 48, 8, 12, 36
_GUESTS = "#b4bcc5"


def revenue_by_cohort(shop: ShopForecast, *, currency: str = "") -> "Figure":
    """Draw each month's revenue, past and future, stacked by when the customers joined, with the total's 80% range.

    Parameters
    ----------
    shop : ShopForecast
        The result of `forecast_shop`.
    currency : str, optional
        The currency, for the axis.

    Returns
    -------
    matplotlib.figure.Figure
        The chart. It has the last four years and the horizon, and leaves out a last month that is partial.

    Examples
    --------
    >>> figure = charts.revenue_by_cohort(clv.forecast_shop(clv.Valuation(purchases=fit, spend=spend), shop))
    """
    measure, stacked = "revenue" if shop.has_money else "purchases", shop.by_cohort
    ahead = shop.months.pivot(index="month", columns="source")
    stacked = stacked.iloc[-(_PAST_MONTHS + len(ahead)) :]
    if not shop.until.is_month_end and len(ahead) > 1:
        stacked = stacked.iloc[:-1]
    known, sums = stacked.drop(columns=["new", "guests"]), ahead[measure].sum()
    joined = pd.PeriodIndex(known.columns, freq="M")
    unit = next((unit for unit in "MQ" if joined.asfreq(unit).nunique() <= _MOST_LAYERS), "Y")
    layers = known.T.groupby(joined.asfreq(unit)).sum().T
    title = f"Customers you have yet to win bring {sums['new'] / (sums['total'] or 1):.0%} of the {measure} ahead"
    by = {"M": "month", "Q": "quarter", "Y": "year"}[unit]
    figure, axes = canvas(
        title, f"Known customers by {by} of joining, the oldest darkest", _label(shop, "a month", currency)
    )
    first_days = pd.to_datetime(stacked.index)
    parts = [*zip(layers.T.to_numpy(), blues(len(layers.T)), ["Known", *[""] * len(layers.T)], strict=False)]
    parts += [(stacked["new"].to_numpy(), EXPECTED, "New"), (stacked["guests"].to_numpy(), _GUESTS, "Guests")]
    edges, bottom = np.append(first_days, first_days[-1:] + pd.offsets.MonthBegin()), np.zeros(len(stacked) + 1)
    for values, colour, label in parts:
        if values.any():
            top = bottom + np.maximum(np.append(values, values[-1]), 0.0)
            axes.fill_between(edges, bottom, top, step="post", color=colour, linewidth=0, label=label)
            bottom = top
    if shop.has_money:
        total = ahead.xs("total", axis=1, level="source").reindex(stacked.index).dropna()
        # The month under way has its sales so far as well.
        so_far = stacked.sum(axis=1)[total.index] - total["revenue"]
        low, high = (np.append(ends := total[f"revenue_{end}"] + so_far, ends.iloc[-1]) for end in ("low", "high"))
        axes.fill_between(edges[-len(low) :], low, high, step="post", color=INK, alpha=0.16, linewidth=0, label="Range")
    axes.axvline(day_of(shop.as_of) + 1, color=INK, linewidth=1, linestyle=":")
    axes.set_ylim(bottom=0)
    axes.margins(x=0)
    date_axis(axes)
    legend(axes, columns=4)
    return figure


def cohort_value(shop: ShopForecast, *, currency: str = "") -> "Figure":
    """Draw the revenue that a customer of each cohort has brought by each age, and is forecast to bring.

    Parameters
    ----------
    shop : ShopForecast
        The result of `forecast_shop`, for a history with amounts.
    currency : str, optional
        The currency, for the axis.

    Returns
    -------
    matplotlib.figure.Figure
        The chart, of up to twelve cohorts at even steps. A line is dashed where it is forecast.

    Examples
    --------
    >>> figure = charts.cohort_value(clv.forecast_shop(clv.Valuation(purchases=fit, spend=spend), shop))
    """
    if not shop.has_money:
        raise ValueError("This shop has no amounts, so its cohorts have no revenue. Draw charts.retention instead.")
    cohorts = dict(iter(shop.cohorts.groupby("cohort")))
    names = [
        list(cohorts)[place] for place in np.unique(np.linspace(0, len(cohorts) - 1, _MOST_LINES).round().astype(int))
    ]
    age = min(12, int(shop.cohorts["age_months"].max()))
    at_age = shop.cohorts[shop.cohorts["age_months"] == age]
    mean = np.average(at_age["revenue_per_customer"], weights=at_age["customers"])
    title = f"By month {age}, the average customer brings revenue of {short(mean)} {currency}".strip()
    figure, axes = canvas(title, "Months since the first order", in_money("Revenue per customer", currency))
    for name, colour in zip(names, blues(len(names)), strict=True):
        rows, label = cohorts[name], str(name)[:16] if name in (names[0], names[-1]) else ""
        actual = rows[rows["actual"]]
        forecast = rows.iloc[max(len(actual) - 1, 0) :]
        axes.plot(actual["age_months"], actual["revenue_per_customer"], color=colour, linewidth=1.8, label=label)
        axes.plot(forecast["age_months"], forecast["revenue_per_customer"], color=colour, linewidth=1.2, linestyle="--")
    axes.set_xlim(left=0)
    axes.set_ylim(bottom=0)
    legend(axes)
    return figure


def retention(shop: ShopForecast) -> "Figure":
    """Draw the share of each cohort who bought in each month of their life, as a heat map.

    Parameters
    ----------
    shop : ShopForecast
        The result of `forecast_shop`. Only its actual months are drawn.

    Returns
    -------
    matplotlib.figure.Figure
        The chart, of the last 36 cohorts. The month of the first order is left out, as everyone bought in it.

    Examples
    --------
    >>> figure = charts.retention(clv.forecast_shop(clv.Valuation(purchases=fit, spend=spend), shop))
    """
    rows = shop.cohorts[shop.cohorts["actual"] & (shop.cohorts["age_months"] > 0)]
    if rows.empty:
        raise ValueError("No cohort has lived through a whole month after its first. Give a longer history.")
    shares = (
        rows.pivot(index="cohort", columns="age_months", values="buying_share")
        .tail(_MOST_ROWS)
        .dropna(axis=1, how="all")
    )
    second = rows[rows["age_months"] == 1]
    share = np.average(second["buying_share"], weights=second["customers"])
    title = f"{share:.0%} of customers buy in the month after their first"
    figure, axes = canvas(title, "Months since the first order", "")
    edges = np.arange(shares.shape[1] + 1) + 0.5, np.arange(len(shares) + 1) - 0.5
    # A tiny cohort's luck must not take up the whole scale.
    most = max(float(np.nanquantile(shares.to_numpy(), 0.98)), 0.01)
    mesh = axes.pcolormesh(*edges, shares.to_numpy(), cmap="Blues", vmin=0, vmax=most, rasterized=True)
    step = math.ceil(len(shares) / 6)
    axes.set_yticks(range(0, len(shares), step), [str(name)[:10] for name in shares.index[::step]], parse_math=False)
    axes.set_position(axes.get_position().translated(0.03, 0).shrunk(0.84, 1))
    axes.invert_yaxis()
    axes.grid(visible=False)
    bar = figure.colorbar(mesh, cax=axes.inset_axes((1.03, 0, 0.035, 1)), format=percent)
    bar.ax.tick_params(length=0, labelsize=9, labelcolor=INK)
    bar.outline.set(visible=False)
    return figure


def earlier_forecasts(valuation: Valuation, *, currency: str = "") -> "Figure":
    """Draw the whole shop's revenue as it was forecast from earlier dates, against what happened.

    Parameters
    ----------
    valuation : Valuation
        One from `learn_ranges`, or a release's.
    currency : str, optional
        The currency, for the axis.

    Returns
    -------
    matplotlib.figure.Figure
        The chart, with a dashed line from each earlier date.

    Examples
    --------
    >>> figure = charts.earlier_forecasts(clv.learn_ranges(clv.Valuation(purchases=fit, spend=spend), shop))
    """
    if not (valuation.experience and (origins := valuation.experience.origins)):
        raise ValueError("This valuation has no earlier forecasts. Use clvmodels.learn_ranges, on a longer history.")
    miss = np.mean([abs(sum(each.expected["shop"]) / (sum(each.actual["shop"]) or np.nan) - 1) for each in origins])
    money = any(origins[0].expected["revenue"])
    title = (
        f"Forecasts from earlier dates missed the shop's {'revenue' if money else 'purchases'} by {miss:.0%} on average"
    )
    label = f"{'Revenue' if money else 'Purchases'} in {origins[0].step_days} days"
    figure, axes = canvas(
        title if miss < math.inf else "Nothing was sold lately", "", in_money(label, currency * money)
    )
    for origin in origins:
        days = np.datetime64(origin.as_of) + origin.step_days * np.arange(1, len(origin.actual["shop"]) + 1)
        if is_oldest := origin is origins[-1]:
            axes.plot(days, origin.actual["shop"], color=ACTUAL, linewidth=2.2, label="Actual")
        style = {"linestyle": "--", "marker": "o", "markevery": [0], "label": "Forecasts" if is_oldest else ""}
        axes.plot(days, origin.expected["shop"], color=EXPECTED, linewidth=1.5)[0].set(**style)
    axes.set_ylim(bottom=0)
    date_axis(axes)
    legend(axes)
    return figure


def _label(shop: ShopForecast, span: str, currency: str) -> str:
    return in_money(f"Revenue {span}", currency) if shop.has_money else f"Purchases {span}"
