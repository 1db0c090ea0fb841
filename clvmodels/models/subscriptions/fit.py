"""What a fit of a subscription model answers, besides all that any purchase fit does."""

import math
from abc import abstractmethod
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Protocol, cast

import numpy as np
import pandas as pd
from scipy.integrate import quad

from clvmodels.data.errors import DataError
from clvmodels.data.features import factors
from clvmodels.data.frames import Date, date_of, day_of
from clvmodels.data.groups import Groups
from clvmodels.data.history import History
from clvmodels.data.subscriptions.billing import BILLING, DAYS, due
from clvmodels.data.subscriptions.history import Subscriptions
from clvmodels.forecast.model import PurchaseFit
from clvmodels.inference.estimate import Params
from clvmodels.models.subscriptions.survival import Survival
from clvmodels.numerics.arrays import Floats, Ints
from clvmodels.numerics.sampling import systematic_sample

_DISCOUNTED_AWAY, _MOST_PERIODS = 30.0, 5_000_000
_AVERAGED = 200


class _HasCurves(Protocol):
    @abstractmethod
    def curve(self, params: Params, billing: str | None = None) -> Survival: ...

    @abstractmethod
    def usual_factor(self, params: Params) -> float: ...


@dataclass(frozen=True, repr=False)
class SubscriptionFit(PurchaseFit):
    """A fit of `ShiftedBG`, `BetaDiscreteWeibull` or `WeibullGamma`.

    It answers all that a `PurchaseFit` does, in weeks and for each customer, where a purchase is a payment. Its own
    questions are in billing periods, for a new subscriber with average traits. Where plans are billed at several
    intervals, each has its own parameters, such as `a_month` and `a_year`, and `billing` says which is meant.

    Examples
    --------
    >>> high_end = clv.ShiftedBG().with_params(a=0.668, b=3.806)
    >>> round(high_end.survival(12), 3)
    0.378
    """

    def survival(self, periods: float | Iterable[float], billing: str | None = None) -> float | Floats:
        """Give the chance that a new subscriber makes their first so many renewals.

        Parameters
        ----------
        periods : float or several
            Billing periods from the start.
        billing : str, optional
            The interval, by default the commonest.

        Returns
        -------
        float or numpy.ndarray
            One for each.

        Examples
        --------
        >>> clv.ShiftedBG().with_params(a=1, b=1).survival([0, 1, 3]).round(2).tolist()
        [1.0, 0.5, 0.25]
        """
        times = np.asarray(list(periods) if isinstance(periods, Iterable) else periods, dtype=np.float64)
        found = np.exp(self._log(np.atleast_1d(times), billing))
        return found if times.ndim else float(found[0])

    def retention(self, renewal: float | Iterable[float], billing: str | None = None) -> float | Floats:
        """Give the share of those who come up for a renewal who make it.

        Parameters
        ----------
        renewal : int or several
            Which renewal, from 1.
        billing : str, optional
            The interval, by default the commonest.

        Returns
        -------
        float or numpy.ndarray
            One for each.

        Examples
        --------
        >>> round(clv.ShiftedBG().with_params(a=1, b=1).retention(3), 2)
        0.75
        """
        times = np.asarray(list(renewal) if isinstance(renewal, Iterable) else renewal, dtype=np.float64)
        found = np.exp(self._log(np.atleast_1d(times), billing) - self._log(np.atleast_1d(times - 1), billing))
        return found if times.ndim else float(found[0])

    def expected_payments(self, periods: int, renewals: int = 0, billing: str | None = None) -> float:
        """Forecast how many of their next renewals a subscriber makes.

        Parameters
        ----------
        periods : int
            The renewal dates ahead.
        renewals : int, default 0
            The renewals that they have made.
        billing : str, optional
            The interval, by default the commonest.

        Returns
        -------
        float
            The expected payments, without the one for the period that they are in.

        Examples
        --------
        >>> round(clv.ShiftedBG().with_params(a=1, b=1).expected_payments(2), 3)
        0.833
        """
        logs = self._log(renewals + np.arange(periods + 1.0), billing)
        return float(np.exp(logs[1:] - logs[0]).sum())

    def discounted_lifetime(
        self, rate: float, renewals: float | None = None, billing: str | None = None, *, continuous: bool = False
    ) -> float:
        """Give a subscriber's discounted payments for life. Times the margin of one period, that is their value.

        Parameters
        ----------
        rate : float
            The discount rate for one billing period, such as 0.1 for 10%.
        renewals : float, optional
            The renewals that they have made, with the next due now: the papers' DERL. By default they are new, and
            their first payment counts: the papers' DEL.
        billing : str, optional
            The interval, by default the commonest.
        continuous : bool, default False
            Whether money flows evenly while they stay, and not in advance. `renewals` is then their tenure in periods.

        Returns
        -------
        float
            In payments.

        Examples
        --------
        >>> round(clv.ShiftedBG().with_params(a=3.8, b=15.2).discounted_lifetime(0.1, renewals=4), 2)
        3.84
        """
        if not 0 < rate < math.inf:
            raise ValueError(f"rate must be above zero, such as 0.1 for 10% a period, not {rate}.")
        made, force = np.array([renewals or 0.0], dtype=np.float64), math.log1p(rate)
        known = float(self._log(made, billing)[0])
        if continuous:
            return float(quad(lambda t: math.exp(self._log(made + t, billing)[0] - known - force * t), 0, math.inf)[0])
        ahead = np.arange(float(min(math.ceil(_DISCOUNTED_AWAY / force), _MOST_PERIODS)))
        return float(np.exp(self._log(made + ahead + (renewals is not None), billing) - known - force * ahead).sum())

    def simulate(
        self, customers: int, start: Date, end: Date, billing: str = "month", price: float = 10.0, seed: int = 0
    ) -> pd.DataFrame:
        """Draw a table of subscriptions, to try out an analysis on data whose truth is known.

        Parameters
        ----------
        customers : int
            How many join, evenly over the span.
        start, end : str or date
            The first and last days.
        billing : str, default "month"
            "week", "month", "quarter" or "year".
        price : float, default 10
            What each pays for a period.
        seed : int, default 0
            The same seed gives the same table.

        Returns
        -------
        pandas.DataFrame
            `customer_id`, `start`, `end`, `price` and `billing`. Under `WeibullGamma` they end on any day.

        Examples
        --------
        >>> len(clv.ShiftedBG().with_params(a=1, b=5).simulate(50, "2024-01-01", "2024-12-31"))
        50
        """
        first, last, rng = day_of(start), day_of(end), np.random.default_rng(seed)
        if first > last or customers < 1 or billing not in BILLING:
            raise ValueError(f"Give at least one customer, a start before the end, and one of {', '.join(BILLING)}.")
        joined, interval = np.sort(rng.integers(first, last + 1, customers)), np.full(customers, BILLING.index(billing))
        parts = 1000 if self._curves.curve(self.params, billing).continuous else 1
        grid = np.arange(parts * math.ceil((last - first) / DAYS[interval[0]] + 2) + 1) / parts
        whole, part = np.divmod(np.searchsorted(-self._log(grid, billing), rng.exponential(size=customers)), parts)
        begins, ends = (due(joined, interval, whole + more) for more in (0, 1))
        stop = begins + np.ceil((ends - begins) * np.maximum(part - 0.5, 0) / parts).astype(np.int64)
        ids = "S" + pd.Index(np.arange(1, customers + 1)).astype("str").str.zfill(len(str(customers)))
        dates = {
            "start": joined.astype("datetime64[D]"),
            "end": pd.Series(stop.astype("datetime64[D]")).where(stop <= last),
        }
        return pd.DataFrame({"customer_id": ids, **dates, "price": price, "billing": billing})

    def p_alive_over_time(self, history: History, customer_id: Hashable) -> pd.Series:
        """Trace one subscriber's chance of still being one.

        Parameters
        ----------
        history : Subscriptions
            A history with dates.
        customer_id : hashable
            Whose.

        Returns
        -------
        pandas.Series
            On the day of each payment and the day before it, and on the last day.

        Examples
        --------
        >>> frame = pd.DataFrame({"customer_id": ["Ann"], "start": "2024-01-10", "end": "2024-02-10"})
        >>> base = clv.Subscriptions.from_table(frame, end="2024-06-30")
        >>> clv.ShiftedBG().with_params(a=1, b=5).p_alive_over_time(base, "Ann").tolist()
        [1.0, 0.0]
        """
        if customer_id not in history.ids:
            raise DataError(f'There is no customer "{customer_id}" in this history. Check the id, and its type.')
        own = history.take(history.ids.get_indexer(pd.Index([customer_id])))
        paid = own.dated.purchases.day
        days = np.unique([*paid, *(paid[1:] - 1), own.end_day]).tolist()
        chances = [self.forecast(own.until(day)).p_alive()[0] for day in days]
        return pd.Series(chances, index=pd.DatetimeIndex([*map(date_of, days)], name="date"), name="p_alive")

    def mean_survival(self, history: Subscriptions, periods: Ints, billing: str) -> Floats:
        """Over the history's subscribers with this billing, each with their own traits and cohort."""
        design, spells = self.model.design, history.spells
        groups, own = Groups.of(design.features, history), spells.interval == BILLING.index(billing)
        weights = np.bincount(
            groups.of_customer[spells.customer], history.weights[spells.customer] * spells.weight * own
        ).astype(np.float64)
        some = systematic_sample(weights, _AVERAGED) if len(weights) > _AVERAGED else np.arange(len(weights))
        factor = factors(groups.matrix[some], design.coefficients(self.params, "dropout"))
        left = np.exp(self._curves.curve(self.params, billing).log(periods.astype(np.float64), factor[:, None]))
        return np.asarray(np.average(left, axis=0, weights=None if len(weights) > _AVERAGED else weights))

    def silent_for(self, history: History, weeks: float) -> History:
        raise ValueError("A subscriber's silence says nothing, as their leaving is seen. Use survival instead.")

    @property
    def _curves(self) -> _HasCurves:
        return cast(_HasCurves, self.model)

    def _log(self, times: Floats, billing: str | None) -> Floats:
        if not (np.isfinite(times) & (times >= 0)).all() or billing not in (None, *BILLING):
            raise ValueError(f"Periods count from 0 and renewals from 1, and billing is one of {', '.join(BILLING)}.")
        return self._curves.curve(self.params, billing).log(times, self._curves.usual_factor(self.params))
