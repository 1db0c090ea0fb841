"""What each customer has done up to a date."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd

from clvmodels.errors import DataError
from clvmodels.histories.covariates import Covariates
from clvmodels.histories.frames import Date, date_of, day_of, ledger_of, summary_columns
from clvmodels.histories.holdouts import holdout_days, holdout_periods
from clvmodels.histories.ledger import Ledger, Purchases
from clvmodels.histories.patterns import Patterns
from clvmodels.histories.periods import Calendar
from clvmodels.histories.splits import Split
from clvmodels.histories.strays import first_but_strays
from clvmodels.histories.summaries import summarize
from clvmodels.histories.sums import OrderValues, Rhythm, Sums
from clvmodels.numerics.arrays import Floats, Ints
from clvmodels.spans import DAYS_PER_WEEK

__all__ = ["History", "Split"]

_T = TypeVar("_T")


@dataclass(frozen=True, eq=False)
class _Source:
    ledger: Ledger
    purchases: Purchases
    end: int


@dataclass(frozen=True, eq=False, repr=False)
class History:
    """Customers' purchases, summarized. Build one with `from_orders` or `from_summary`."""

    _ids: pd.Index
    _columns: dict[str, Floats]
    _source: _Source | None = None
    _calendar: Calendar | None = None
    _covariates: Covariates = field(default_factory=Covariates)
    # For rows cut loose from their orders: whose each is, and the day up to which it was observed.
    _excerpt: tuple[pd.Index, Ints] | None = None
    # For a merged history, whose rows each stand for many customers.
    _sums: Sums | None = None

    @classmethod
    def from_orders(cls, orders: pd.DataFrame, end: Date | None = None) -> "History":
        """Summarize orders with the columns `customer_id`, `date` and, optionally, `amount`.

        A customer's orders on one day are one purchase. A negative amount is a refund: it reduces that customer's
        earlier or same-day purchases, newest first. Rows after `end` (by default the last date) are ignored.
        """
        ledger = ledger_of(orders)
        return cls._at(ledger, int(ledger.day.max()) if end is None else day_of(end))

    @classmethod
    def from_summary(cls, summary: pd.DataFrame) -> "History":
        """Take one row for each customer, with the columns that `to_frame` gives.

        `frequency`, `recency` and `age` are required. `customers` says how many people a row stands for. The ids are
        the column `customer_id`, or else the index.
        """
        return cls(*summary_columns(summary))

    @classmethod
    def _at(cls, ledger: Ledger, end: int) -> "History":
        purchases = ledger.until(end)
        if not len(purchases.ids):
            raise DataError(
                f"There is no purchase on or before {date_of(end):%Y-%m-%d}. Choose a later date, or check the orders."
            )
        return cls(purchases.ids, summarize(purchases, end, DAYS_PER_WEEK), _Source(ledger, purchases, end))

    def with_covariates(
        self,
        *,
        customers: pd.DataFrame | None = None,
        calendar: pd.DataFrame | None = None,
        activity: pd.DataFrame | None = None,
    ) -> "History":
        """Attach what else is known, replacing any frame of the same kind. Frames are joined by id and date.

        `customers` has `customer_id` and traits; `calendar` has `date` and what applies to everyone; `activity` has
        both, and what applies to one customer. A dated row holds until the next, and may lie in the future.
        """
        return replace(self, _covariates=self._covariates.updated(customers, calendar, activity))

    def in_periods(self, period: str) -> "History":
        """Count in calendar periods: "week" (from Monday), "month", "quarter" or "year".

        A purchase is then a period with orders, and its amount is their total. An unfinished last period is never a
        miss: it counts only for those who have bought in it, and no fit sees it. Nor does its amount count yet.
        """
        source, calendar = self._dated, Calendar(period)
        purchases, finished = calendar.merged(source.purchases), int(calendar.last_finished(source.end))
        if purchases.amount is not None:
            purchases = replace(purchases, amount=purchases.amount * (purchases.day <= finished))
        columns = summarize(purchases, finished, 1.0)
        columns["age"] = np.maximum(columns["age"], columns["recency"])
        return History(self._ids, columns, source, calendar, self._covariates)

    def __len__(self) -> int:
        return len(self._ids)

    def __repr__(self) -> str:
        dates = f", {self.start:%Y-%m-%d} to {self.end:%Y-%m-%d}" if self._source or self._sums else ""
        return f"History({self._weights.sum():,.0f} customers{dates}{f', in {self.period}s' if self.period else ''})"

    @property
    def period(self) -> str | None:
        """What `in_periods` was given; None for a history in continuous time."""
        return self._calendar.period if self._calendar else None

    @property
    def start(self) -> pd.Timestamp:
        """The date of the first purchase."""
        return date_of(int((self._first_days if self._sums else self._dated.purchases.day).min()))

    @property
    def end(self) -> pd.Timestamp:
        """The last date observed."""
        return date_of(self._end_day)

    @property
    def has_amounts(self) -> bool:
        return "order_value" in self._columns

    def to_frame(self) -> pd.DataFrame:
        """One row for each customer.

        `frequency` counts repeat purchase days. `recency` and `age` are the weeks from the first purchase to the last
        one and to the end. `log_gaps` sums the logarithms of the weeks between purchases. With amounts, `paid_days`
        counts the repeat purchases above zero and `order_value` is their mean; `log_value` is the mean of their
        logarithms and `log_squares` the sum of squares around it. After `in_periods`, days and weeks are both periods.
        """
        return pd.DataFrame(self._columns, index=self._ids)

    def split(self, weeks: float | None = None) -> Split:
        """Hold out the last weeks: by default a quarter of the span, at most 52.

        A history in periods holds out the nearest whole number of finished periods, and at least one.
        """
        if self._calendar is None:
            split = self._split_off(holdout_days(self._opening, self.end, weeks))
        else:
            split = self._split_off(holdout_periods(self._opening, self.end, weeks, self._calendar))
        self._check_calibration(split.calibration)
        return split

    def _check_calibration(self, calibration: "History") -> None:
        if not self._columns["frequency"].any():
            raise DataError(self._no_repeat_buyers)
        if not calibration._columns["frequency"].any():
            raise DataError(
                f"There are no repeat buyers up to {calibration.end:%Y-%m-%d}, where the holdout begins. "
                "Choose a shorter holdout, or give more history."
            )

    def _split_off(self, held_out: int) -> Split:
        """Hold out so many days, or finished periods."""
        source, calendar = self._dated, self._calendar
        if calendar is None:
            later, last, per_week = source.purchases, source.end, DAYS_PER_WEEK
            cut = last - held_out
            calibration = History._at(source.ledger, cut)
        else:
            later, last = calendar.merged(source.purchases), int(calendar.last_finished(source.end))
            cut, per_week = last - held_out, 1 / calendar.weeks
            calibration = History._at(source.ledger, int(calendar.last_day(cut))).in_periods(calendar.period)
        known = np.zeros(len(later.ids), dtype=bool)
        known[later.customer[later.day <= cut]] = True
        held = known[later.customer] & (later.day > cut) & (later.day <= last)
        return Split(
            replace(calibration, _covariates=self._covariates.planned_at(calibration._dated.end, source.end)),
            (last - cut) / per_week,
            (np.cumsum(known) - 1)[later.customer[held]],
            (later.day[held] - cut) / per_week,
            None if later.amount is None else later.amount[held],
        )

    @cached_property
    def _finished(self) -> "History":
        """What a fit may see: the same rows without an unfinished period. Those acquired in it weigh nothing."""
        if self._calendar is None or self._source is None:
            return self
        every = self._calendar.merged(self._source.purchases)
        last, first = int(self._calendar.last_finished(self._source.end)), every.starts[:-1]
        kept = every.day <= last
        kept[first] = True
        amount = None if every.amount is None else every.amount[kept]
        columns = summarize(Purchases(every.ids, every.customer[kept], every.day[kept], amount), last, 1.0)
        columns |= {"age": np.maximum(columns["age"], 0.0), "customers": (every.day[first] <= last).astype(np.float64)}
        return History(self._ids, columns, None, self._calendar, self._covariates)

    def _until(self, day: int) -> "History":
        """As it stood on an earlier day."""
        source = self._dated
        if day > source.end:
            raise DataError(
                f"The orders end on {self.end:%Y-%m-%d}, before {date_of(day):%Y-%m-%d}. "
                "Choose an earlier date or a shorter horizon."
            )
        return replace(History._at(source.ledger, day), _covariates=self._covariates.planned_at(day, source.end))

    def _check_fittable(self) -> None:
        if not self._columns["frequency"] @ self._weights:
            raise DataError(self._no_repeat_buyers)
        if not self._columns["age"] @ self._weights:
            raise DataError("Every customer's age is 0. Give ages in weeks from the first purchase to the end.")

    def _take(self, rows: Ints) -> "History":
        """Some customers, to ask about but not to fit on."""
        excerpt = (
            (self._customer_ids[rows], self._end_days[rows]) if self._source or self._excerpt or self._sums else None
        )
        columns = {name: values[rows] for name, values in self._columns.items()}
        return replace(self, _ids=self._ids[rows], _columns=columns, _source=None, _excerpt=excerpt, _sums=None)

    @property
    def _customer_ids(self) -> pd.Index:
        return self._excerpt[0] if self._excerpt else self._ids

    @property
    def _end_day(self) -> int:
        return self._sums.end if self._sums else self._dated.end

    @property
    def _end_days(self) -> Ints:
        return self._excerpt[1] if self._excerpt else np.full(len(self), self._end_day)

    @property
    def _first_days(self) -> Ints:
        return self._end_days - np.rint(self._columns["age"] * DAYS_PER_WEEK).astype(np.int64)

    @cached_property
    def _opening(self) -> pd.Timestamp:
        """As `start`, but for stray dates."""
        days = self._dated.purchases.day[self._dated.purchases.starts[:-1]] if self._calendar else self._first_days
        return date_of(first_but_strays(days, self._weights, int(self._end_days.max())))

    @property
    def _joining_days(self) -> Ints:
        """As `_first_days`, with a stray date moved up to the opening."""
        return np.maximum(self._first_days, day_of(self._opening))

    def _derived(self, key: Hashable, build: Callable[[], _T]) -> _T:
        """What a model makes of this history, kept for its next question."""
        kept: dict[Hashable, Any] = vars(self).setdefault("_kept", {})
        if (found := kept.get(key)) is None:
            found = kept[key] = build()
        return cast(_T, found)

    @property
    def _no_repeat_buyers(self) -> str:
        when = f"in two different finished {self.period}s" if self.period else "on two different days"
        return (
            f"There are no repeat buyers: nobody bought {when}, so there is nothing to learn buying rates from. "
            "Give more history, and check that the customer column names customers and not orders."
        )

    @property
    def _dated(self) -> _Source:
        if self._source is None:
            raise DataError("A history made from summaries has no dates. Use History.from_orders for this.")
        return self._source

    @cached_property
    def _weights(self) -> Floats:
        return self._columns["customers"] if "customers" in self._columns else np.ones(len(self))

    @cached_property
    def _patterns(self) -> Patterns:
        columns = self._columns
        log_gaps = float(columns["log_gaps"] @ self._weights) if "log_gaps" in columns else None
        return Patterns.merge(columns["frequency"], columns["recency"], columns["age"], self._weights, log_gaps)

    @property
    def _rhythm(self) -> Rhythm:
        if self._sums:
            return self._sums.rhythm
        return self._derived("rhythm", lambda: Rhythm.of(self._dated.purchases, self._dated.end))

    @property
    def _order_values(self) -> OrderValues:
        return (self._sums and self._sums.order_values) or OrderValues.of(self._columns, self._weights)

    @property
    def _first_order_value(self) -> float | None:
        if self._sums and self.has_amounts:
            return self._sums.first_orders / float(self._weights.sum())
        if self._source is None:
            return None
        purchases = self._calendar.merged(self._source.purchases) if self._calendar else self._source.purchases
        if purchases.amount is None:
            return None
        return float(purchases.amount[purchases.starts[:-1]][self._finished._weights > 0].mean())

    def _series(self, values: Floats, name: str) -> pd.Series:
        return pd.Series(values, index=self._ids, name=name)
