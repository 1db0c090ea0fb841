"""What each customer has done up to a date."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self, TypeVar, cast

import numpy as np
import pandas as pd

from clvmodels.data.covariates import Covariates
from clvmodels.data.errors import DataError
from clvmodels.data.frames import Date, daily_orders, date_of, day_of, summary_columns
from clvmodels.data.holdout import DatedHoldout, Holdout
from clvmodels.data.holdout_length import holdout_days, holdout_periods, weeks_after
from clvmodels.data.kinds import NO_DATES, DatedPurchases, DatedSummaries, MergedSums, Summaries
from clvmodels.data.order_columns import PROFIT_COLUMNS, first_values, profits
from clvmodels.data.orders import DailyOrders
from clvmodels.data.outliers import first_but_outliers
from clvmodels.data.patterns import Patterns
from clvmodels.data.periods import Periods
from clvmodels.data.spans import DAYS_PER_WEEK
from clvmodels.data.summaries import summarize
from clvmodels.data.sums import OrderValueMoments, PurchaseTimes
from clvmodels.numerics.arrays import Floats, Ints
from clvmodels.numerics.sampling import random_rows

_T = TypeVar("_T")


@dataclass(frozen=True, eq=False, repr=False)
class History:
    """What each customer has bought up to a date, in the form that the models read.

    Build one with `from_orders` or `from_summary`, not with the constructor. A history never changes: its methods
    return new ones. `to_frame` shows what it holds.

    Attributes
    ----------
    start, end : pandas.Timestamp
        The date of the first purchase, and the last date observed.
    period : str or None
        The calendar period that it counts in, if any.
    has_amounts : bool
        Whether the amounts of the purchases are known.

    Examples
    --------
    >>> clv.History.from_orders(orders)
    History(2 customers, 2024-01-01 to 2024-01-29)
    """

    ids: pd.Index
    columns: dict[str, Floats]
    source: Summaries = field(default_factory=Summaries)
    periods: Periods | None = None
    covariates: Covariates = field(default_factory=Covariates)
    # For merged rows, some of the customers with their purchases.
    _sample: "History | None" = None

    @classmethod
    def from_orders(
        cls, orders: pd.DataFrame, end: Date | None = None, *, cost: str | None = None, by: str | None = None
    ) -> "History":
        """Summarize an order log by customer.

        A customer's orders on one day are one purchase. A negative amount is a refund: it reduces that customer's
        earlier or same-day purchases, newest first. An order whose amount is missing (NaN) is still a purchase. Unless
        another order on its day was paid for, the spend models leave that day out, and do not take it for a free order.

        Parameters
        ----------
        orders : pandas.DataFrame
            One row for each order, with `customer_id`, `date` (timestamps or ISO text) and, optionally, `amount`.
        end : str or date, optional
            The last day observed, by default the last date in the orders. Later rows are ignored.
        cost : str, optional
            The column with each row's cost of goods, for `Margins`.
        by : str, optional
            The column whose value on a customer's first order is their group, such as a channel. It becomes a trait.

        Returns
        -------
        History
            Every customer who had bought by the end.

        Raises
        ------
        DataError
            If a column is missing, or an id, date or amount cannot be read.

        Examples
        --------
        >>> clv.History.from_orders(orders, end="2024-02-26")
        History(2 customers, 2024-01-01 to 2024-02-26)
        """
        daily = daily_orders(orders)
        return cls.of_days(daily, int(daily.day.max()) if end is None else day_of(end)).told(orders, cost, by)

    @classmethod
    def from_part(cls, orders: pd.DataFrame, end: Date) -> "History":
        """As `from_orders`, for some of a log's customers: they have amounts even if none of theirs is known."""
        return cls.of_days(daily_orders(orders, is_part=True), day_of(end))

    @classmethod
    def from_summary(cls, summary: pd.DataFrame) -> "History":
        """Make a history from a table that already has one row for each customer.

        It has no dates, so it cannot be split, counted in calendar periods or given a season.

        Parameters
        ----------
        summary : pandas.DataFrame
            The columns that `to_frame` describes, of which `frequency`, `recency` and `age` are required. Times are in
            weeks. An optional column `customers` says how many people a row stands for. The ids are the column
            `customer_id`, or else the index.

        Returns
        -------
        History
            The customers, in the order given.

        Raises
        ------
        DataError
            If a column is missing or a row is impossible, such as a recency above the age.

        Examples
        --------
        >>> clv.History.from_summary(pd.DataFrame({"frequency": [2, 0], "recency": [4, 0], "age": [8, 8]}))
        History(2 customers)
        """
        return cls(*summary_columns(summary))

    @classmethod
    def of_days(cls, orders: DailyOrders, end: int) -> "History":
        purchases = orders.until(end)
        if not len(purchases.ids):
            raise DataError(
                f"There is no purchase on or before {date_of(end):%Y-%m-%d}. Choose a later date, or check the orders."
            )
        return cls(purchases.ids, summarize(purchases, end, DAYS_PER_WEEK), DatedPurchases(end, orders, purchases))

    def told(self, orders: pd.DataFrame, cost: str | None, by: str | None) -> "History":
        """With what these columns of its orders say."""
        history = self.grouped(first_values(orders, by, self.ids)) if by else self
        return (
            replace(history, columns=self.columns | profits(orders, cost, self.ids, self.end_day)) if cost else history
        )

    def grouped(self, groups: pd.Series) -> "History":
        """`groups` is by id, and named for its column."""
        return replace(self, covariates=self.covariates.grouped(groups))

    def with_covariates(
        self,
        *,
        customers: pd.DataFrame | None = None,
        calendar: pd.DataFrame | None = None,
        activity: pd.DataFrame | None = None,
    ) -> "History":
        """Attach what else is known about customers and dates, for the models that can use it.

        Frames are joined by id and date, and each replaces any earlier frame of its kind. A dated row holds until the
        next, and may lie in the future.

        Parameters
        ----------
        customers : pandas.DataFrame, optional
            `customer_id` and traits that do not change, such as the channel of acquisition.
        calendar : pandas.DataFrame, optional
            `date` and what applies to everyone from that day, such as a sale.
        activity : pandas.DataFrame, optional
            `customer_id`, `date` and what applies to that customer from that day, such as mailings.

        Returns
        -------
        History
            The same customers, with the covariates.

        Examples
        --------
        >>> traits = pd.DataFrame({"customer_id": ["Ann", "Bob"], "channel": ["web", "store"]})
        >>> known = history.with_covariates(customers=traits)
        """
        return replace(self, covariates=self.covariates.updated(customers, calendar, activity))

    def in_periods(self, period: str) -> "History":
        """Count in calendar periods, for the models in which a customer either buys in a period or does not.

        A purchase is then a period with orders, and its amount is their total. An unfinished last period is never a
        miss: it counts only for those who have bought in it, and no fit sees it. Nor does its amount count yet.

        Parameters
        ----------
        period : {"week", "month", "quarter", "year"}
            The period. Weeks begin on Monday.

        Returns
        -------
        History
            A history for `BGBB` or `BetaBinomial`, whose recency and age are numbers of periods.

        Examples
        --------
        >>> history.in_periods("month").to_frame()["frequency"].to_dict()  # Ann bought only in January.
        {'Ann': 0.0, 'Bob': 0.0}
        """
        source, periods = self.dated, Periods(period)
        purchases, finished = periods.merged(source.purchases), int(periods.last_finished(source.end))
        if purchases.amount is not None:
            purchases = replace(purchases, amount=purchases.amount * (purchases.day <= finished))
        columns = summarize(purchases, finished, 1.0)
        columns["age"] = np.maximum(columns["age"], columns["recency"])
        columns |= {name: self.columns[name] for name in PROFIT_COLUMNS if name in self.columns}
        return History(self.ids, columns, source, periods, self.covariates)

    def __len__(self) -> int:
        return len(self.ids)

    def __repr__(self) -> str:
        dates = f", {self.start:%Y-%m-%d} to {self.end:%Y-%m-%d}" if self.is_dated else ""
        return f"History({self.weights.sum():,.0f} customers{dates}{f', in {self.period}s' if self.period else ''})"

    @property
    def period(self) -> str | None:
        """What `in_periods` was given; None for a history in continuous time."""
        return self.periods.period if self.periods else None

    @property
    def start(self) -> pd.Timestamp:
        """The date of the first purchase."""
        return date_of(int(self._acquired.min()))

    @property
    def end(self) -> pd.Timestamp:
        """The last date observed."""
        return date_of(self.end_day)

    @property
    def has_amounts(self) -> bool:
        """Whether the amounts of the purchases are known, as a spend model requires."""
        return "order_value" in self.columns

    def to_frame(self) -> pd.DataFrame:
        """Give the summary of each customer as a table, which `from_summary` can read again.

        Returns
        -------
        pandas.DataFrame
            One row for each customer. `frequency` counts the purchase days after the first. `recency` and `age` are the
            weeks from the first purchase to the last one and to the end. `log_gaps` sums the logarithms of the weeks
            between purchases. With amounts, `paid_days` counts the repeat purchases above zero and `order_value` is
            their mean; `log_value` is the mean of their logarithms and `log_squares` the sum of squares around it.
            If any repeat purchase has no known amount, `unknown_days` counts those. After `in_periods`, days and weeks
            are both periods.

        Examples
        --------
        >>> history.to_frame().loc["Ann", ["frequency", "recency", "age", "order_value"]].to_dict()
        {'frequency': 2.0, 'recency': 4.0, 'age': 8.0, 'order_value': 30.0}
        """
        return pd.DataFrame(self.columns, index=self.ids)

    def split(self, weeks: float | Date | None = None, *, at: Date | None = None) -> "Split":
        """Hold out the end of the history, so that a forecast can be tested on purchases that it has not seen.

        A history in periods holds out the nearest whole number of finished periods, and at least one.

        Parameters
        ----------
        weeks : float, str or date, optional
            The length of the holdout in weeks: by default a quarter of the span, and at most 52. A date given here is
            read as `at`.
        at : str or date, optional
            The last day of the calibration period. Everything after it is held out. Give this or `weeks`, not both.

        Returns
        -------
        Split
            The calibration history to fit on, and what its customers did afterwards.

        Raises
        ------
        DataError
            If the history has no dates, the holdout is empty, or nobody bought twice before it.

        Examples
        --------
        >>> history.split(weeks=5).calibration
        History(2 customers, 2024-01-01 to 2024-01-22)
        >>> history.split(at="2024-01-22").weeks
        5.0
        """
        if at is not None and weeks is not None:
            raise ValueError("Give the weeks to hold out or the date to split at, not both.")
        if isinstance(weeks, Date):
            weeks, at = None, weeks
        if at is not None:
            weeks = weeks_after(day_of(at), self.end_day, self.periods)
        if self.periods is None:
            split = self.split_off(holdout_days(self.opening, self.end, weeks))
        else:
            split = self.split_off(holdout_periods(self.opening, self.end, weeks, self.periods))
        self.check_calibration(split.calibration)
        return split

    def check_calibration(self, calibration: "History") -> None:
        if not self.columns["frequency"].any():
            raise DataError(self.no_repeat_buyers)
        if not calibration.columns["frequency"].any():
            raise DataError(
                f"There are no repeat buyers up to {calibration.end:%Y-%m-%d}, where the holdout begins. "
                "Choose a shorter holdout, or give more history."
            )

    def split_off(self, held_out: int) -> "Split":
        """Hold out so many days, or finished periods."""
        source, periods = self.dated, self.periods
        if periods is None:
            later, last, per_week = source.purchases, source.end, DAYS_PER_WEEK
            cut = last - held_out
            calibration = self.at(cut)
        else:
            later, last = periods.merged(source.purchases), int(periods.last_finished(source.end))
            cut, per_week = last - held_out, 1 / periods.weeks
            calibration = self.at(int(periods.last_day(cut))).in_periods(periods.period)
        known = np.zeros(len(later.ids), dtype=bool)
        known[later.customer[later.day <= cut]] = True
        held = known[later.customer] & (later.day > cut) & (later.day <= last)
        amounts = later.estimated_amounts()
        holdout = DatedHoldout.of(
            len(calibration),
            (np.cumsum(known) - 1)[later.customer[held]],
            (later.day[held] - cut) / per_week,
            None if amounts is None else amounts[held],
            None if later.unknown is None else later.unknown[held],
        )
        covariates = self.covariates.planned_at(calibration.end_day, source.end)
        return Split(replace(calibration, covariates=covariates), (last - cut) / per_week, holdout)

    @cached_property
    def finished(self) -> "History":
        """What a fit may see: the same rows without an unfinished period. Those acquired in it weigh nothing."""
        if self.periods is None or not isinstance(self.source, DatedPurchases):
            return self
        every = self.periods.merged(self.source.purchases)
        last, first = int(self.periods.last_finished(self.source.end)), every.starts[:-1]
        kept = every.day <= last
        kept[first] = True
        columns = summarize(every.only(kept), last, 1.0)
        columns |= {"age": np.maximum(columns["age"], 0.0), "customers": (every.day[first] <= last).astype(np.float64)}
        return History(self.ids, columns, Summaries(), self.periods, self.covariates)

    def at(self, day: int) -> "History":
        """The same orders up to another day, in continuous time and without covariates."""
        return History.of_days(self.dated.orders, day)

    def until(self, day: int) -> "History":
        """As it stood on an earlier day."""
        source = self.dated
        if day > source.end:
            raise DataError(
                f"The orders end on {self.end:%Y-%m-%d}, before {date_of(day):%Y-%m-%d}. "
                "Choose an earlier date or a shorter horizon."
            )
        return replace(self.at(day), covariates=self.covariates.planned_at(day, source.end))

    def extended_to(self, day: int) -> "History":
        """A calibration history as it stood on a later day, by which other customers may have joined."""
        return replace(self.at(day), covariates=self.covariates)

    def silent_for(self, weeks: float) -> "History":
        """As it would stand so many weeks on, if nobody bought until then. Dates move by whole days."""
        if isinstance(self.source, DatedPurchases):
            source = replace(self.source, end=self.source.end + round(weeks * DAYS_PER_WEEK))
            columns = self.columns | summarize(source.purchases, source.end, DAYS_PER_WEEK)
            later = History(self.ids, columns, source, None, self.covariates)
            return later.in_periods(self.period) if self.period else later
        return replace(self, columns=self.columns | {"age": self.columns["age"] + weeks}, source=Summaries())

    def check_fittable(self) -> None:
        if not self.columns["frequency"] @ self.weights:
            raise DataError(self.no_repeat_buyers)
        if not self.columns["age"] @ self.weights:
            raise DataError("Every customer's age is 0. Give ages in weeks from the first purchase to the end.")

    def take(self, rows: Ints) -> Self:
        """Some of the rows."""
        columns = {name: values[rows] for name, values in self.columns.items()}
        return replace(self, ids=self.ids[rows], columns=columns, source=self.source.take(rows))

    @property
    def sample(self) -> "History":
        """For what needs customers one by one."""
        return self._sample or self

    def weighted(self, customers: Floats) -> "History":
        """With each row standing for so many customers."""
        return replace(self, columns=self.columns | {"customers": customers})

    @property
    def is_dated(self) -> bool:
        return isinstance(self.source, DatedSummaries)

    @property
    def has_purchases(self) -> bool:
        """Whether each purchase is known, so that `dated` can be read."""
        return isinstance(self.source, DatedPurchases)

    @property
    def customer_ids(self) -> pd.Index:
        return self.source.customer_ids(self.ids)

    @property
    def end_day(self) -> int:
        return int(self.source.ends(1).max())

    @property
    def end_days(self) -> Ints:
        return self.source.ends(len(self))

    @property
    def _acquired(self) -> Ints:
        """As `first_days`, for a history in periods too."""
        return self.dated.purchases.day[self.dated.purchases.starts[:-1]] if self.periods else self.first_days

    @cached_property
    def first_days(self) -> Ints:
        return self.end_days - np.rint(self.columns["age"] * DAYS_PER_WEEK).astype(np.int64)

    @cached_property
    def opening(self) -> pd.Timestamp:
        """As `start`, but for outliers."""
        return date_of(first_but_outliers(self._acquired, self.weights, self.end_day))

    @property
    def joining_days(self) -> Ints:
        """As `first_days`, with an outlier moved up to the opening."""
        return np.maximum(self.first_days, day_of(self.opening))

    def derived(self, key: Hashable, build: Callable[[], _T]) -> _T:
        """What a model makes of this history, kept for its next question."""
        kept: dict[Hashable, Any] = vars(self).setdefault("_kept", {})
        if (found := kept.get(key)) is None:
            found = kept[key] = build()
        return cast(_T, found)

    def forget_derived(self) -> None:
        """Frees all that was kept."""
        vars(self).pop("_kept", None)

    @property
    def no_repeat_buyers(self) -> str:
        when = f"in two different finished {self.period}s" if self.period else "on two different days"
        return (
            f"There are no repeat buyers: nobody bought {when}, so there is nothing to learn buying rates from. "
            "Give more history, and check that the customer column names customers and not orders."
        )

    @property
    def dated(self) -> DatedPurchases:
        if not isinstance(self.source, DatedPurchases):
            raise DataError(NO_DATES)
        return self.source

    @cached_property
    def weights(self) -> Floats:
        return self.columns["customers"] if "customers" in self.columns else np.ones(len(self))

    @cached_property
    def patterns(self) -> Patterns:
        columns = self.columns
        log_gaps = float(columns["log_gaps"] @ self.weights) if "log_gaps" in columns else None
        return Patterns.merge(columns["frequency"], columns["recency"], columns["age"], self.weights, log_gaps)

    @property
    def purchase_times(self) -> PurchaseTimes:
        return (self.source if isinstance(self.source, MergedSums) else self.dated).purchase_times

    @property
    def order_value_moments(self) -> OrderValueMoments:
        merged = self.source.order_values if isinstance(self.source, MergedSums) else None
        return merged or OrderValueMoments.of(self.columns, self.weights)

    @property
    def known_repeats(self) -> Floats:
        """Each row's repeat purchases whose amount is known, be it zero."""
        frequency = self.columns["frequency"]
        return frequency - self.columns["unknown_days"] if "unknown_days" in self.columns else frequency

    @property
    def paid_share(self) -> float:
        return float(self.columns["paid_days"] @ self.weights / (self.known_repeats @ self.weights))

    @property
    def first_order_value(self) -> float | None:
        if isinstance(self.source, MergedSums) and self.has_amounts:
            known = float(self.weights.sum()) - self.source.unknown_firsts
            return self.source.first_orders / known if known else None
        if not isinstance(self.source, DatedPurchases):
            return None
        purchases = self.periods.merged(self.source.purchases) if self.periods else self.source.purchases
        if purchases.amount is None:
            return None
        firsts = purchases.starts[:-1][self.finished.weights > 0]
        if purchases.unknown is not None:
            firsts = firsts[~purchases.unknown[firsts]]
        return float(purchases.amount[firsts].mean()) if len(firsts) else None

    def series(self, values: Floats, name: str) -> pd.Series:
        return pd.Series(values, index=self.ids, name=name)


@dataclass(frozen=True, eq=False, repr=False)
class Split:
    """A history cut in two by `History.split`: a calibration period to fit on, and a holdout to test on.

    Customers whose first purchase falls in the holdout are left out.

    Attributes
    ----------
    calibration : History
        The history as it stood before the holdout.
    weeks : float
        The length of the holdout, in weeks.
    purchases, revenue : pandas.Series
        By customer, the number of purchases in the holdout and their total amount. A purchase whose amount is missing
        counts at the mean of that customer's known ones.

    Examples
    --------
    >>> history.split(weeks=5).purchases.to_dict()
    {'Ann': 1.0, 'Bob': 0.0}
    """

    calibration: History
    weeks: float
    holdout: Holdout
    # For merged rows, the same split of some of the customers.
    _sample: "Split | None" = None

    def __repr__(self) -> str:
        return f"Split({self.calibration}, then {self.holdout.counts.sum():,.0f} purchases in {self.weeks:g} weeks)"

    @property
    def purchases(self) -> pd.Series:
        """Each calibration customer's purchases in the holdout."""
        return self.calibration.series(self.holdout.purchases, "purchases")

    @property
    def revenue(self) -> pd.Series:
        """What each of them spent in the holdout; NaN for a log without amounts."""
        return self.calibration.series(self.holdout.revenue, "revenue")

    @property
    def sample(self) -> "Split":
        """For what needs customers one by one."""
        return self._sample or self

    @property
    def dated(self) -> DatedHoldout:
        """The sample's holdout."""
        holdout = self.sample.holdout
        assert isinstance(holdout, DatedHoldout)
        return holdout

    def at_most(self, customers: int) -> "Split":
        """The sample, or a seeded choice of so many of its customers."""
        sample = self.sample
        if len(sample.calibration) <= customers:
            return sample
        rows = random_rows(len(sample.calibration), customers)
        return Split(sample.calibration.take(rows), self.weeks, self.dated.take(rows))
