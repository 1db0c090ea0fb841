"""Calendar periods, each of which is one opportunity to buy."""

from dataclasses import dataclass

import numpy as np

from clvmodels.data.orders import Purchases
from clvmodels.data.spans import WEEKS_PER_YEAR
from clvmodels.numerics.arrays import Floats, Ints

_MONTHS = {"week": 0, "month": 1, "quarter": 3, "year": 12}
PERIODS = tuple(_MONTHS)
# Day 0, 1970-01-01, was a Thursday.
_SINCE_MONDAY = 3
# People write 52w or 360d for a year, and 30d for a month.
_SHORTFALL = 0.015


@dataclass(frozen=True)
class Periods:
    """Periods, like days, are numbered from 1970."""

    period: str

    def __post_init__(self) -> None:
        if self.period not in PERIODS:
            raise ValueError(f'There is no period "{self.period}". The periods are {", ".join(PERIODS)}.')

    @property
    def weeks(self) -> float:
        """The mean length of a period."""
        return _MONTHS[self.period] / 12 * WEEKS_PER_YEAR or 1.0

    def number(self, day: Ints | int) -> Ints:
        days = np.asarray(day, dtype=np.int64)
        if self.period == "week":
            return (days + _SINCE_MONDAY) // 7
        return days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64) // _MONTHS[self.period]

    def last_day(self, number: Ints | int) -> Ints:
        following = np.asarray(number, dtype=np.int64) + 1
        if self.period == "week":
            return 7 * following - _SINCE_MONDAY - 1
        return (following * _MONTHS[self.period]).astype("datetime64[M]").astype("datetime64[D]").astype(np.int64) - 1

    def last_finished(self, day: Ints | int) -> Ints:
        """The latest period that is over when this day ends."""
        return self.number(day + 1) - 1

    def within(self, weeks: Floats | float) -> Floats:
        """The whole periods in a span."""
        periods = np.asarray(weeks, dtype=np.float64) / self.weeks
        slack = 1e-9 if self.period == "week" else np.minimum(_SHORTFALL * periods, 0.5)
        whole: Floats = np.floor(periods + slack)
        return whole

    def merged(self, purchases: Purchases) -> Purchases:
        """One purchase for each customer and period, with the period's number in place of the day."""
        number, customer = self.number(purchases.day), purchases.customer
        first = np.flatnonzero(np.append(True, (np.diff(number) != 0) | (np.diff(customer) != 0)))
        amount = None if purchases.amount is None else np.add.reduceat(purchases.amount, first)
        unknown = None
        if purchases.unknown is not None:
            unknown = np.logical_or.reduceat(purchases.unknown, first) & (amount == 0)
        return Purchases(purchases.ids, customer[first], number[first], amount, purchases.place, unknown)
