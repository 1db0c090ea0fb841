"""Answers over recency and frequency, for customers as old as the median repeat buyer.

They come from the model without its season, cohorts and covariates: that of an average new customer.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from clvmodels.charts.canvas import INK, canvas, in_money, percent, short
from clvmodels.data.errors import DataError
from clvmodels.data.history import History
from clvmodels.data.spans import DAYS_PER_WEEK
from clvmodels.forecast.model import PurchaseFit
from clvmodels.forecast.questions import new_customer
from clvmodels.numerics.arrays import Floats
from clvmodels.valuation.valuation import Valuation

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ROWS, _COLUMNS = 18, 26
# As a share of the age.
_LONGEST_SILENCE = 0.75


def p_alive_map(fit: PurchaseFit, history: History) -> "Figure":
    """Draw the chance of still being a customer, by repeat purchases and the time since the last one.

    Parameters
    ----------
    fit : PurchaseFit
        The purchase model. Its season, cohorts and covariates are left out.
    history : History
        It gives the range of frequencies, and the age to draw for: that of the median repeat buyer.

    Returns
    -------
    matplotlib.figure.Figure
        The chart, with its main finding as the title.

    Examples
    --------
    >>> figure = charts.p_alive_map(clv.BGNBD().with_params(r=1, alpha=8, a=1, b=1), shop)
    """
    grid = _Grid(fit, history)
    chances = grid.of(fit.for_new_customer().p_alive)
    title = "The longer a customer is silent, the likelier they have left"
    if np.nanmin(chances) > 0.9:
        title = "In this model, even a long silence seldom means that a customer has left"
    return grid.draw(title, "Chance of still being a customer", chances.clip(0, 1), np.linspace(0, 1, 6), percent)


def value_map(valuation: Valuation, history: History, *, currency: str = "") -> "Figure":
    """Draw bands of equal lifetime value, by repeat purchases and the time since the last one.

    Every customer is given the mean order value. At a discount rate of 0 the bands show the value within the horizon,
    and without amounts the expected purchases.

    Parameters
    ----------
    valuation : Valuation
        The models and assumptions. Any season, cohorts and covariates are left out.
    history : History
        It gives the range of frequencies, and the age to draw for: that of the median repeat buyer.
    currency : str, optional
        The currency to name in the labels, such as "EUR". Nothing is converted.

    Returns
    -------
    matplotlib.figure.Figure
        The chart, with its main finding as the title.

    References
    ----------
    Fader, Hardie and Lee (2005). RFM and CLV: using iso-value curves for customer base analysis.

    Examples
    --------
    >>> figure = charts.value_map(clv.Valuation(purchases=fit, spend=spend), shop, currency="EUR")
    """
    fit, spend = valuation.purchases.for_new_customer(), valuation.spend
    grid = _Grid(fit, history)
    if spend is None:
        label, values = "Expected purchases", grid.of(lambda own: fit.expected_purchases(own, valuation.horizon_weeks))
    else:
        each = abs(valuation.shop_margin) * spend.for_new_customer().expected_order_value(new_customer()).iloc[0]
        weeks = None if valuation.annual_rate else valuation.horizon_weeks
        label = in_money("Lifetime value" if weeks is None else "Horizon value", currency)
        label = f"{label}, a loss" if valuation.shop_margin < 0 else label
        values = each * grid.of(lambda own: fit.discounted_purchases(own, valuation.annual_rate, weeks))
    # Values differ by orders of magnitude, so each band is about twice the last.
    top = max(np.nanmax(values), 1e-6)
    steps = np.outer(10.0 ** (np.floor(np.log10(top)) + np.arange(-2, 2)), [1, 2, 5]).ravel()
    levels = np.append(0.0, steps[: np.searchsorted(steps, top) + 1][-6:])
    return grid.draw("Customers in the same band are worth about the same", label, values, levels, short)


class _Grid:
    def __init__(self, fit: PurchaseFit, history: History) -> None:
        history, per_step = fit.model.view(history), 1 if fit.model.discrete else DAYS_PER_WEEK
        columns = history.columns
        repeat = (columns["frequency"] > 0) & (columns["recency"] > 0)
        if not repeat.any():
            raise DataError(history.no_repeat_buyers)
        x = columns["frequency"][repeat]
        self.unit = history.period or ("period" if fit.model.discrete else "week")
        self.age = max(round(float(np.median(columns["age"][repeat]))), 3)
        # Both axes are finest near zero, where the answers change fastest.
        self.silence = np.unique((_LONGEST_SILENCE * self.age * np.linspace(0, 1, _COLUMNS) ** 1.5).round())
        most = min(max(np.quantile(x, 0.97), 5), self.age * per_step)
        self.frequency = np.unique(np.geomspace(1, most, _ROWS).round())
        recency, frequency = np.meshgrid(self.age - self.silence, self.frequency)
        self.possible = frequency <= recency * per_step
        recency, frequency = recency[self.possible], frequency[self.possible]
        # Gaps are as uneven as this base's are: equal ones would tell some models that the customer is a clock.
        uneven = 0.0
        if "log_gaps" in columns and (x > 1).any():
            uneven = (columns["log_gaps"][repeat] - x * np.log(columns["recency"][repeat] / x)).sum() / (x - 1).sum()
        log_gaps = frequency * np.log(recency / frequency) + uneven * (frequency - 1)
        self.history = History.from_summary(
            pd.DataFrame({"frequency": frequency, "recency": recency, "age": self.age, "log_gaps": log_gaps})
        )

    def of(self, question: Callable[[History], pd.Series]) -> Floats:
        values = np.full(self.possible.shape, np.nan)
        values[self.possible] = question(self.history).to_numpy()
        return values

    def draw(self, title: str, label: str, values: Floats, levels: Floats, form: Callable[[float], str]) -> "Figure":
        from matplotlib.colors import BoundaryNorm
        from matplotlib.ticker import MaxNLocator

        since = f"{self.unit.capitalize()}s since the last purchase, of {self.age} as a customer"
        figure, axes = canvas(title, since, "Repeat purchases")
        box = axes.get_position()
        axes.set_position((box.x0 - 0.02, box.y0, 0.72, box.height))
        axes.grid(visible=False)
        axes.set_title(label, loc="right", size=10, color=INK, x=1.18, pad=9, parse_math=False)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
        bands = axes.contourf(
            self.silence, self.frequency, values, levels, cmap="YlGnBu", norm=BoundaryNorm(levels, 256)
        )
        key = figure.colorbar(bands, cax=figure.add_axes((0.87, box.y0, 0.025, box.height)))
        key.set_ticks(levels.tolist(), labels=[form(level) for level in levels])
        key.ax.tick_params(length=0, labelsize=9.5, labelcolor=INK)
        key.ax.spines[:].set_visible(False)
        return figure
