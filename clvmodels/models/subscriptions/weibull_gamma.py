"""The Weibull-gamma model (Morrison and Schmittlein 1980): S(t) = (1 + t^c / α)^−r."""

import math
from dataclasses import dataclass

from clvmodels.models.subscriptions.mixing import Gamma
from clvmodels.models.subscriptions.model import SubscriptionModel


@dataclass(frozen=True, kw_only=True)
class WeibullGamma(SubscriptionModel):
    """The Weibull-gamma model, for contracts that can end on any day.

    Subscribers' risks vary as a gamma distribution with shape `r` and rate `alpha`, and each one's grows with time if
    `c` is above 1. Time is in billing periods.

    Parameters
    ----------
    traits : sequence of str, or "all", optional
        The customers' traits that multiply their risk of leaving.
    cohorts : str, optional
        "trend", for a risk that changes with the date of joining, or a trait whose values are the cohorts.
    ridge : float, default 0
        How hard the effects are shrunk toward zero.
    by_day : bool, default True
        Whether to fit the day of each end, where subscriptions end on any day, and not only its period.
    c : float, optional
        Holds `c` at this value. At 1 it is the exponential-gamma model.

    References
    ----------
    Morrison and Schmittlein (1980). Jobs, strikes, and wars: probability models for duration.

    Examples
    --------
    >>> cohort = clv.Subscriptions.from_survivors([1000, 869, 743, 653, 593, 551, 517, 491])
    >>> round(clv.WeibullGamma().fit(cohort).params["c"], 2)
    1.74
    """

    by_day: bool = True
    c: float | None = None

    name = "weibull_gamma"
    mixing = Gamma()
    continuous = True

    @property
    def fixed_power(self) -> float | None:
        if self.c is not None and not 0 < self.c < math.inf:
            raise ValueError(f"c must be above zero, not {self.c}.")
        return self.c
