"""How long subscribers stay."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from clvmodels.charts.canvas import ACTUAL, EXPECTED, INK, blues, canvas, legend, percent
from clvmodels.data.subscriptions.billing import BILLING
from clvmodels.data.subscriptions.history import Subscriptions
from clvmodels.evaluation.retention import kaplan_meier
from clvmodels.models.subscriptions.constant_churn import ConstantChurn
from clvmodels.models.subscriptions.fit import SubscriptionFit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_COHORTS, _AHEAD = 8, 1.3


def survival(fit: SubscriptionFit, history: Subscriptions, billing: str | None = None) -> "Figure":
    """Draw the share of subscribers who are left after each renewal: as seen, by the model, and under constant churn.

    What was seen is the Kaplan-Meier estimate, for all together and, in thin lines, by the year or quarter of joining.

    Parameters
    ----------
    fit : SubscriptionFit
        A fit to this history.
    history : Subscriptions
        The subscribers.
    billing : str, optional
        The billing interval, by default the commonest.

    Returns
    -------
    matplotlib.figure.Figure
        The chart, with its main finding as the title.

    Examples
    --------
    >>> cohort = clv.Subscriptions.from_survivors([1000, 869, 743, 653, 593])
    >>> figure = charts.survival(clv.ShiftedBG().fit(cohort), cohort)
    """
    spells = history.spells
    billing = billing or BILLING[int(np.bincount(spells.interval, spells.weight).argmax())]
    seen = kaplan_meier(history, billing)
    ages = np.arange(max(round(_AHEAD * (len(seen) - 1)), 3) + 1)
    # Each subscriber's own traits and cohort count, so that the curve is of those who were seen.
    model, flat = (
        fit.mean_survival(history, ages, billing),
        np.asarray(ConstantChurn().train(history).survival(ages, billing)),
    )
    title = f"After {ages[-1]} {billing}s, {model[-1]:.0%} are left; constant churn would leave {flat[-1]:.0%}"
    figure, axes = canvas(title, f"Renewals, by the {billing}", "Share of subscribers left")
    if spells.start is not None:
        joined = pd.DatetimeIndex(spells.start.astype("datetime64[D]"))
        cohort = joined.to_period("Q" if joined.to_period("Q").nunique() <= _MOST_COHORTS else "Y")
        for name, colour in zip(names := cohort.unique().sort_values(), blues(len(names)), strict=True):
            axes.plot(
                kaplan_meier(history, billing, np.asarray(cohort == name)), color=colour, linewidth=0.7, alpha=0.6
            )
    axes.plot(seen, "o", color=ACTUAL, markersize=4, label="Kaplan-Meier")
    axes.plot(ages, model, color=EXPECTED, linewidth=2.2, label="Model")
    axes.plot(ages, flat, color=INK, linewidth=1, linestyle=":", label="Constant")
    axes.set_xticks(ages[:: -(-len(ages) // 6)])
    axes.set(xlim=(0, ages[-1]), ylim=(0, 1.02))
    axes.yaxis.set_major_formatter(percent)
    legend(axes, 3)
    return figure
