"""The beta-discrete-Weibull model (Fader, Hardie, Liu, Davin and Steenburgh 2018): S(t) = B(a, b + t^c) / B(a, b)."""

from dataclasses import dataclass

from clvmodels.models.subscriptions.mixing import Beta
from clvmodels.models.subscriptions.model import SubscriptionModel


@dataclass(frozen=True, kw_only=True)
class BetaDiscreteWeibull(SubscriptionModel):
    """The beta-discrete-Weibull model: as `ShiftedBG`, but each subscriber's own risk changes as they stay.

    It grows if `c` is above 1, so a cohort's retention can dip before it rises. It needs three renewal dates.

    Parameters
    ----------
    traits : sequence of str, or "all", optional
        The customers' traits that multiply their risk of leaving.
    cohorts : str, optional
        "trend", for a risk that changes with the date of joining, or a trait whose values are the cohorts.
    ridge : float, default 0
        How hard the effects are shrunk toward zero.
    by_day : bool, default False
        Whether to fit the day of each end, where subscriptions end on any day. Otherwise an end counts at the close of
        the period that was paid for. Only fits that agree in this can be compared by their likelihoods.

    References
    ----------
    Fader, Hardie, Liu, Davin and Steenburgh (2018). "How to project customer retention" revisited.

    Examples
    --------
    >>> cohort = clv.Subscriptions.from_survivors([1000, 869, 743, 653, 593])
    >>> round(clv.BetaDiscreteWeibull().fit(cohort).survival(12), 3)
    0.389
    """

    name = "beta_discrete_weibull"
    mixing = Beta()

    @property
    def fixed_power(self) -> None:
        return None
