"""What each customer has done up to a date."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from clvmodels.errors import DataError
from clvmodels.histories.frames import Date, date_of, day_of, ledger_of, summary_columns
from clvmodels.histories.ledger import Ledger, Purchases
from clvmodels.histories.patterns import Patterns
from clvmodels.numerics.arrays import Floats, Ints
from clvmodels.spans import DAYS_PER_WEEK, checked_weeks

_LONGEST_DEFAULT_HOLDOUT = 52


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
        return cls(purchases.ids, _summarize(purchases, end), _Source(ledger, purchases, end))

    def __len__(self) -> int:
        return len(self._ids)

    def __repr__(self) -> str:
        dates = f", {self.start:%Y-%m-%d} to {self.end:%Y-%m-%d}" if self._source else ""
        return f"History({self._weights.sum():,.0f} customers{dates})"

    @property
    def start(self) -> pd.Timestamp:
        """The date of the first purchase."""
        return date_of(int(self._dated.purchases.day.min()))

    @property
    def end(self) -> pd.Timestamp:
        """The last date observed."""
        return date_of(self._dated.end)

    @property
    def has_amounts(self) -> bool:
        return "order_value" in self._columns

    def to_frame(self) -> pd.DataFrame:
        """One row for each customer.

        `frequency` counts repeat purchase days. `recency` and `age` are the weeks from the first purchase to the last
        one and to the end. `log_gaps` sums the logarithms of the weeks between purchases. With amounts, `paid_days`
        counts the repeat purchases above zero and `order_value` is their mean.
        """
        return pd.DataFrame(self._columns, index=self._ids)

    def split(self, weeks: float | None = None) -> "Split":
        """Hold out the last weeks: by default a quarter of the span, at most 52."""
        source, span = self._dated, (self.end - self.start).days
        covered = f"The orders span {span} days, {self.start:%Y-%m-%d} to {self.end:%Y-%m-%d}"
        if weeks is None:
            weeks = min(span // 28, _LONGEST_DEFAULT_HOLDOUT)
            if weeks == 0:
                raise DataError(f"{covered}: too short to hold out a week and test on it. Give at least 4 weeks.")
        days = round(checked_weeks(weeks) * DAYS_PER_WEEK)
        if days == 0:
            raise DataError("The holdout is shorter than a day. Choose a longer one.")
        if days >= span:
            raise DataError(f"{covered}: a holdout of {days} days leaves nothing to fit on. Choose a shorter holdout.")
        calibration = History._at(source.ledger, source.end - days)
        if not calibration._columns["frequency"].any():
            if not self._columns["frequency"].any():
                raise DataError(NO_REPEAT_BUYERS)
            raise DataError(
                f"There are no repeat buyers up to {calibration.end:%Y-%m-%d}, where the holdout begins. "
                "Choose a shorter holdout, or give more history."
            )
        later = source.purchases
        known = np.zeros(len(later.ids), dtype=bool)
        known[later.customer[later.day <= source.end - days]] = True
        held = known[later.customer] & (later.day > source.end - days)
        return Split(
            calibration,
            days / DAYS_PER_WEEK,
            (np.cumsum(known) - 1)[later.customer[held]],
            (later.day[held] - (source.end - days)) / DAYS_PER_WEEK,
            None if later.amount is None else later.amount[held],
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
    def _first_order_value(self) -> float | None:
        if self._source is None or self._source.purchases.amount is None:
            return None
        return float(self._source.purchases.amount[self._source.purchases.starts[:-1]].mean())

    def _series(self, values: Floats, name: str) -> pd.Series:
        return pd.Series(values, index=self._ids, name=name)


NO_REPEAT_BUYERS = (
    "There are no repeat buyers: nobody bought on two different days, so there is nothing to learn buying rates from. "
    "Give more history, and check that the customer column names customers and not orders."
)


@dataclass(frozen=True, eq=False, repr=False)
class Split:
    """A calibration history, and what its customers did in the `weeks` that followed. Made by `History.split`."""

    calibration: History
    weeks: float
    _customer: Ints
    _time: Floats
    _amount: Floats | None

    def __repr__(self) -> str:
        return f"Split({self.calibration}, then {len(self._time):,} purchases in {self.weeks:g} weeks)"

    @property
    def purchases(self) -> pd.Series:
        """Each calibration customer's purchases in the holdout."""
        counts = np.bincount(self._customer, minlength=len(self.calibration))
        return self.calibration._series(counts.astype(np.float64), "purchases")

    @property
    def revenue(self) -> pd.Series:
        """What each of them spent in the holdout; NaN for a log without amounts."""
        count = len(self.calibration)
        if self._amount is None:
            return self.calibration._series(np.full(count, np.nan), "revenue")
        spent = np.bincount(self._customer, weights=self._amount, minlength=count)
        return self.calibration._series(spent.astype(np.float64), "revenue")


def _summarize(purchases: Purchases, end: int) -> dict[str, Floats]:
    starts = purchases.starts
    first, last = starts[:-1], starts[1:] - 1
    gaps = np.diff(purchases.day, prepend=0) / DAYS_PER_WEEK
    gaps[first] = 1.0
    columns = {
        "frequency": (last - first).astype(np.float64),
        "recency": (purchases.day[last] - purchases.day[first]) / DAYS_PER_WEEK,
        "age": (end - purchases.day[first]) / DAYS_PER_WEEK,
        "log_gaps": np.add.reduceat(np.log(gaps), first),
    }
    if purchases.amount is not None:
        repeat = purchases.amount.copy()
        repeat[first] = 0.0
        paid = np.add.reduceat(repeat > 0, first, dtype=np.float64)
        columns["paid_days"] = paid
        columns["order_value"] = np.add.reduceat(repeat, first) / np.where(paid > 0, paid, np.nan)
    return columns
