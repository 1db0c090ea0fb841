"""A new customer's value by age in each group, against what they cost."""

from typing import TYPE_CHECKING

import pandas as pd

from clvmodels.charts.canvas import canvas, in_money, legend
from clvmodels.valuation.groups import GroupValues

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Okabe and Ito's.
_COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7")
_AGES = 24


def payback(groups: GroupValues, *, currency: str = "") -> "Figure":
    """Draw a new customer's value by age in each of the four largest groups, with a dotted line at their cost.

    Parameters
    ----------
    groups : GroupValues
        The result of `value_by_group`.
    currency : str, optional
        The currency, for the axis.

    Returns
    -------
    matplotlib.figure.Figure
        The chart. A dot marks the month of payback.

    Examples
    --------
    >>> figure = charts.payback(clv.value_by_group(clv.Valuation(purchases=fit, spend=spend), shop))
    """
    table = groups.table.nlargest(len(_COLOURS), "customers")
    best = table.nlargest(1, "value_12m").iloc[0]
    title = f"A new customer is worth {best['value_12m']:,.0f} within 12 months"
    if len(table) > 1:
        title = f"Of these groups, a new customer of {_short(best['group'], 24)} is worth most within 12 months"
    figure, axes = canvas(title, "Months since the first order", in_money("Value so far", currency))
    for colour, row in zip(_COLOURS, table.to_dict("records"), strict=False):
        values, month = groups.by_age[row["group"]].iloc[: _AGES + 1], row["payback_months"]
        axes.plot(values.index, values, color=colour, linewidth=2, label=_short(row["group"], 40 // len(table)))
        if pd.notna(row["cost_per_customer"]):
            axes.axhline(row["cost_per_customer"], color=colour, linewidth=1.2, linestyle=":")
        if pd.notna(month) and month <= _AGES:
            axes.plot([month], [values[month]], "o", color=colour, clip_on=False)
    axes.set_xticks(range(0, _AGES + 1, 6))
    axes.set(xlim=(0, _AGES), ylim=(min(axes.get_ylim()[0], 0), None))
    legend(axes, len(table))
    return figure


def _short(name: str, length: int) -> str:
    """matplotlib leaves a label that starts with an underscore out of the legend."""
    return (name if len(name) <= length else f"{name[: length - 1]}…").lstrip("_")
