"""The shifted beta-geometric model (Fader and Hardie 2007): S(t) = B(a, b + t) / B(a, b)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from clvmodels.data.errors import DataError
from clvmodels.inference.estimate import Estimate
from clvmodels.models.subscriptions.fit import SubscriptionFit
from clvmodels.models.subscriptions.mixing import Beta
from clvmodels.models.subscriptions.model import SubscriptionModel
from clvmodels.numerics.arrays import Floats


@dataclass(frozen=True, kw_only=True)
class ShiftedBG(SubscriptionModel):
    """The shifted beta-geometric model: at each renewal, a subscriber leaves with a chance of their own.

    Those chances vary as a beta distribution with parameters `a` and `b`, so their mean is a / (a + b). The restless
    leave first, and so a cohort's retention rises though nobody changes.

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
    Fader and Hardie (2007). How to project customer retention.

    Examples
    --------
    >>> cohort = clv.Subscriptions.from_survivors([1000, 869, 743, 653, 593, 551, 517, 491])
    >>> round(clv.ShiftedBG().fit(cohort).survival(12), 3)
    0.378
    """

    name = "shifted_bg"
    mixing = Beta()

    def fit_totals(self, joiners: Sequence[float], subscribers: Sequence[float]) -> SubscriptionFit:
        """Estimate the model by least squares, if only the joiners and all subscribers of each period are known.

        Parameters
        ----------
        joiners : sequence of numbers
            The new subscribers of each period, from the first.
        subscribers : sequence of numbers
            All subscribers in each of those periods, with its joiners.

        Returns
        -------
        SubscriptionFit
            Without a likelihood or standard errors.

        Examples
        --------
        >>> fit = clv.ShiftedBG().fit_totals([10000] * 5, [10000, 18000, 24480, 29787, 34178])
        >>> round(fit.params["a"], 1)
        3.8
        """
        won, seen = np.asarray(joiners, dtype=np.float64), np.asarray(subscribers, dtype=np.float64)
        if len(won) != len(seen) or len(won) < 3 or not (won[0] > 0 and (won >= 0).all() and (seen >= won).all()):
            raise DataError(
                "Give the joiners and the subscribers of at least three periods. Subscribers include joiners."
            )
        if (seen - won > np.append(0, seen[:-1])).any():
            raise DataError(
                "A period has more subscribers than its joiners and those of the period before. Begin with the "
                "business's first period, and check the counts."
            )

        def errors(logs: Floats) -> Floats:
            params = dict(zip("ab", np.exp(logs).tolist(), strict=True))
            left = np.exp(self.mixing.log_survival(params, np.arange(float(len(won)))))
            return (np.convolve(won, left)[: len(won)] - seen) / float(seen.max())

        found = least_squares(errors, [0.0, 1.0], bounds=(-14, 14), xtol=1e-14, ftol=1e-14, gtol=1e-14)
        params = dict(zip("ab", np.exp(found.x).tolist(), strict=True))
        return ShiftedBG().with_estimate(
            Estimate(params, n_params=2, status="converged" if found.success else "failed")
        )
