"""The yearly pattern of buying."""

from typing import TYPE_CHECKING

import numpy as np

from clvmodels.charts.canvas import ACTUAL, INK, canvas, percent
from clvmodels.forecast.model import PurchaseFit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Not from the calendar module, whose names follow the locale.
_MONTHS = "January February March April May June July August September October November December".split()  # noqa: SIM905


def season(fit: PurchaseFit) -> "Figure":
    """Draw the pace of buying through the year, against the year's mean.

    Parameters
    ----------
    fit : PurchaseFit
        A fit of `Adjusted(..., season=True)`. Any other gives a flat line.

    Returns
    -------
    matplotlib.figure.Figure
        The chart, with its main finding as the title.

    Examples
    --------
    >>> figure = charts.season(fit)
    """
    speed = fit.season().to_numpy()
    months = (np.arange(len(speed)) + 0.5) * 12 / len(speed)
    title = "This model has no season"
    if np.ptp(speed) > 0:
        title = f"Buying peaks in {_MONTHS[int(months[speed.argmax()])]}, {speed.max() - 1:.0%} above the year's mean"
    figure, axes = canvas(title, "Time of year", "Pace of buying (mean = 100%)")
    axes.axhline(1, color=INK, linewidth=0.8, linestyle=":")
    axes.plot(months, speed, color=ACTUAL, linewidth=2)
    axes.set_xticks(np.arange(0.5, 12, 2), [name[:3] for name in _MONTHS[::2]])
    axes.set(xlim=(0, 12), ylim=(0, 1.1 * speed.max()))
    axes.yaxis.set_major_formatter(percent)
    return figure
