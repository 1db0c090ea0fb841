"""A history of subscribers."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from clvmodels.data.errors import DataError
from clvmodels.data.frames import Date, daily_orders, date_of, dated_days, day_of
from clvmodels.data.history import History
from clvmodels.data.spans import DAYS_PER_WEEK
from clvmodels.data.subscriptions.billing import BILLING, DAYS, intervals_of
from clvmodels.data.subscriptions.doubts import doubts_about
from clvmodels.data.subscriptions.payments import Payments, Plans
from clvmodels.data.subscriptions.spells import Exposure, Spells
from clvmodels.data.subscriptions.table import Table
from clvmodels.numerics.arrays import Ints

GRACE_DAYS = 14


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Subscriptions(History):
    """A history of subscribers, for `ShiftedBG`, `BetaDiscreteWeibull` and `WeibullGamma`.

    It is a `History` in which a purchase is a payment, and which also knows who has left. Make one with `from_table`,
    `from_payments` or `from_survivors`. docs/subscriptions.md says how trials, changes of plan and returns count.

    Examples
    --------
    >>> clv.Subscriptions.from_survivors([1000, 869, 743, 653])
    History(1,000 customers)
    """

    spells: Spells
    book: Table | Payments | None = None
    # What the user should be told of how the rows were read.
    remarks: tuple[str, ...] = field(default=())

    @classmethod
    def from_table(
        cls, frame: pd.DataFrame, end: Date | None = None, billing: str = "month", *, records_from: Date | None = None
    ) -> Self:
        """Make a history from a row for each subscription.

        Parameters
        ----------
        frame : pandas.DataFrame
            `customer_id`, `start`, `end` (empty while it runs) and, optionally, the `price` of each period. It is paid
            in advance, on the start and on each renewal date before the end.
        end : str or date, optional
            The last day observed. By default it is the latest start, or the latest end that has passed.
        billing : str, default "month"
            "week", "month", "quarter" or "year", or the column that says which.
        records_from : str or date, optional
            The first day on which a subscription that ended is in the table, if earlier leavers are missing. By default
            this is detected, with a warning.

        Returns
        -------
        Subscriptions
            Every customer who had started by the end.

        Examples
        --------
        >>> frame = pd.DataFrame({"customer_id": ["Ann", "Bob"], "start": "2024-01-10", "end": ["2024-03-10", None]})
        >>> clv.Subscriptions.from_table(frame, end="2024-06-30").to_frame()["frequency"].to_dict()
        {'Ann': 1.0, 'Bob': 5.0}
        """
        return cls.of_table(frame, end, billing, records_from).warned()

    @classmethod
    def from_payments(
        cls,
        payments: pd.DataFrame,
        end: Date | None = None,
        billing: str | None = None,
        *,
        grace_days: int = GRACE_DAYS,
    ) -> Self:
        """Make a history from a log of payments, whose gaps show the plans and who has lapsed.

        Parameters
        ----------
        payments : pandas.DataFrame
            `customer_id`, `date` and, optionally, `amount`. A payment of 0 is a trial, and is left out.
        end : str or date, optional
            The last day observed, by default that of the last payment.
        billing : str, optional
            "week", "month", "quarter" or "year", or the column that says which. By default the gaps say.
        grace_days : int, default 14
            A subscription has lapsed once a renewal is more days overdue than this, or than half its period.

        Returns
        -------
        Subscriptions
            Every customer who had paid by the end.

        Examples
        --------
        >>> payments = pd.DataFrame({"customer_id": "Ann", "date": ["2024-01-10", "2024-02-10", "2024-03-11"]})
        >>> clv.Subscriptions.from_payments(payments, end="2024-03-31")
        History(1 customers, 2024-01-10 to 2024-03-31)
        """
        return cls.of_payments(payments, end, billing, grace_days).warned()

    @classmethod
    def from_survivors(
        cls, survivors: Sequence[float] | Sequence[Sequence[float]], billing: str = "year", *, renewals_before: int = 0
    ) -> Self:
        """Make a history from how many of a cohort were left after each renewal date.

        Parameters
        ----------
        survivors : sequence of numbers, or several such
            The cohort's size, and then those who made the first renewal, the second, and so on. Several cohorts may
            have different lengths.
        billing : str, default "year"
            The period: "week", "month", "quarter" or "year".
        renewals_before : int, default 0
            The renewals that those in the first count had made, if the counts begin late.

        Returns
        -------
        Subscriptions
            A row for those who left at each date and for those who are left, without dates or prices.

        Examples
        --------
        >>> cohort = clv.Subscriptions.from_survivors([1000, 869, 743, 653, 593, 551, 517, 491])
        >>> round(clv.ShiftedBG().fit(cohort).params["a"], 3)
        0.668
        """
        given: list[Any] = list(survivors)
        cohorts = [np.asarray(each, dtype=np.float64) for each in (given if given and np.ndim(given[0]) else [given])]
        if not all(
            len(each) and each[-1] >= 0 and (np.diff(each) <= 0).all() and 0 < each[0] < np.inf for each in cohorts
        ):
            raise DataError("Survivors are counts that never rise, and the first is the cohort's size. Check them.")
        counts = np.concatenate([-np.diff(each, append=0.0) for each in cohorts])
        made = np.concatenate([np.arange(len(each)) for each in cohorts]) + renewals_before
        running = np.concatenate([np.arange(len(each)) == len(each) - 1 for each in cohorts])
        rows = np.arange(len(made))
        exposure = Exposure.of_renewals(0 * made + renewals_before, made, ~running)
        interval = intervals_of(pd.DataFrame(index=rows), billing)
        spells = Spells.undated(rows, interval, made, running=running, renews=running, by_renewal=exposure)
        weeks = DAYS[interval] / DAYS_PER_WEEK
        columns = {
            "frequency": made * 1.0,
            "recency": made * weeks,
            "age": (made + ~running) * weeks,
            "customers": counts,
        }
        return cls(pd.RangeIndex(len(made), name="customer_id"), columns, spells=spells)

    @classmethod
    def of_table(
        cls,
        frame: pd.DataFrame,
        end: Date | None,
        billing: str | None,
        records_from: Date | None,
        notices: bool | None = None,
    ) -> Self:
        """As `from_table`, but raising no warnings."""
        remarks: list[str] = []
        last, first = (None if date is None else day_of(date) for date in (end, records_from))
        table = Table.of(frame, last, billing, first, notices, remarks)
        return replace(cls._of(table, History.of_days(table.payments(), table.end)), remarks=tuple(remarks))

    @classmethod
    def of_payments(
        cls, payments: pd.DataFrame, end: Date | None, billing: str | None, grace_days: int, plans: Plans | None = None
    ) -> Self:
        """As `from_payments`, but raising no warnings."""
        if grace_days < 0:
            raise ValueError(f"grace_days must be zero or more, not {grace_days}.")
        remarks = []
        if "amount" in payments and (free := pd.to_numeric(payments["amount"], errors="coerce") == 0).any():
            payments = payments[~free]
            remarks.append(f"{free.sum():,} payments of 0 are trials, and are left out.")
        orders = daily_orders(payments)
        stated = np.full(len(orders.day), -1)
        if billing is not None:
            entries = pd.MultiIndex.from_arrays([orders.customer, orders.day])
            rows = pd.MultiIndex.from_arrays(
                [orders.ids.get_indexer(pd.Index(payments["customer_id"])), dated_days(payments)]
            )
            stated[entries.get_indexer(rows)] = intervals_of(payments, billing)
        last = int(orders.day.max()) if end is None else day_of(end)
        found = cls._of(Payments(orders, stated, grace_days, plans), History.of_days(orders, last))
        return replace(found, remarks=(*remarks, *doubts_about(found, found.spells)))

    @classmethod
    def _of(cls, book: Table | Payments, history: History) -> Self:
        spells = book.spells(history.end_day).renumbered(history.ids.get_indexer(book.ids))
        return cls(history.ids, history.columns, history.source, spells=spells, book=book)

    def warned(self) -> Self:
        for remark in self.remarks:
            warnings.warn(remark, stacklevel=3)
        return self

    def at(self, day: int) -> History:
        history = super().at(day)
        assert self.book is not None
        return self._of(self.book, history)

    def take(self, rows: Ints) -> Self:
        place = np.full(len(self), -1)
        place[rows] = np.arange(len(rows))
        return replace(super().take(rows), spells=self.spells.renumbered(place))

    def in_periods(self, period: str) -> History:
        raise DataError("Subscriptions count in their own billing periods. Leave out --period, or in_periods.")

    def restarted(self) -> Self:
        """Each customer as on the day of their first subscription."""
        spells = self.spells
        first = np.full(len(self), np.iinfo(np.int64).max)
        np.minimum.at(first, spells.customer, spells.subscription)
        own = spells.only(spells.subscription == first[spells.customer])
        return replace(
            self, spells=Spells.undated(own.customer, own.interval, 0 * own.made, weight=own.weight, price=own.price)
        )

    @cached_property
    def opening(self) -> pd.Timestamp:
        first = super().opening
        if isinstance(self.book, Table) and self.book.records_from is not None:
            return max(first, date_of(min(self.book.records_from, self.end_day)))
        return first

    @property
    def billing_intervals(self) -> list[str]:
        return [BILLING[place] for place in np.unique(self.spells.interval)]

    @property
    def plans(self) -> Plans | None:
        return self.book.plans_at(self.end_day) if isinstance(self.book, Payments) else None

    def check_calibration(self, calibration: History) -> None:
        assert isinstance(calibration, Subscriptions)
        exposure = calibration.spells.by_day or calibration.spells.by_renewal
        if not (exposure.left & exposure.counted).any():
            raise DataError(
                f"Nobody had left by {calibration.end:%Y-%m-%d}, where the holdout begins, so there is no churn to "
                "learn from. Choose a shorter holdout, or give more history with the subscriptions that ended."
            )
