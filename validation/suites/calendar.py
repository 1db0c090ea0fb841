"""What the number of orders on each day says about an export: days that are missing, and a last day cut short."""

import datetime
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtr

WEEKS_COMPARED = 8
FEWEST_WEEKS = 4
# The chance that a sound log raises each alarm.
FALSE_ALARMS = 0.01
# A weekday is closed if it has orders on fewer than this share of the days that the best weekday has.
OPEN_SHARE = 0.25


@dataclass(frozen=True)
class Gap:
    first: datetime.date
    last: datetime.date
    trading_days: int


@dataclass(frozen=True)
class ShortDay:
    day: datetime.date
    orders: int
    usual: float

    @property
    def drop(self) -> float:
        return 1 - self.orders / self.usual


@dataclass(frozen=True)
class Calendar:
    """`orders[i]` counts the orders of the i-th day from `start`, which has at least one."""

    start: datetime.date
    orders: NDArray[np.int64]

    @classmethod
    def of(cls, days: dict[datetime.date, int], end: datetime.date | None) -> "Calendar":
        start = min(days)
        orders = np.zeros(((end or max(days)) - start).days + 1, dtype=np.int64)
        orders[[(day - start).days for day in days]] = list(days.values())
        return cls(start, orders)

    def gaps(self) -> list[Gap]:
        """The runs of empty days that the weeks around them do not explain, longest first."""
        edges = np.flatnonzero(np.diff(self.orders == 0, prepend=False, append=False))
        found = [self._gap(int(first), int(stop)) for first, stop in edges.reshape(-1, 2)]
        return sorted(filter(None, found), key=lambda gap: -gap.trading_days)

    def short_last_day(self) -> ShortDay | None:
        """The last day with orders, if it has fewer than the same weekday's ups and downs explain."""
        last = int(np.flatnonzero(self.orders)[-1])
        before = self.orders[last::-7][1 : WEEKS_COMPARED + 1]
        before = before[before > 0]
        if len(before) < FEWEST_WEEKS or self.orders[last] >= np.median(before):
            return None
        # A prediction interval on square roots, where a Poisson count has a deviation of 1/2 whatever its mean.
        roots = np.sqrt(before)
        spread = max(roots.std(ddof=1), 0.5) * np.sqrt(1 + 1 / len(roots))
        if stdtr(len(roots) - 1, (np.sqrt(self.orders[last]) - roots.mean()) / spread) > FALSE_ALARMS:
            return None
        return ShortDay(self._day(last), int(self.orders[last]), float(np.median(before)))

    def _gap(self, first: int, stop: int) -> Gap | None:
        # Reaching past the next gap of this length shows a shop that bills monthly or yearly for what it is.
        reach = max(7 * WEEKS_COMPARED, 2 * (stop - first))
        around = np.r_[max(first - reach, 0) : first, stop : min(stop + reach, len(self.orders))]
        if len(around) < 7 * FEWEST_WEEKS:
            return None
        weekdays, orders = around % 7, self.orders[around]
        days = np.maximum(np.bincount(weekdays, minlength=7), 1)
        busy = np.bincount(weekdays, orders > 0, minlength=7) / days
        trading = busy >= OPEN_SHARE * busy.max()
        # The most lenient of three estimates, as each rests on few days: this weekday's, all weekdays', and Poisson's.
        empty = np.maximum(1 - np.minimum(busy, busy[trading].mean()), np.exp(-np.bincount(weekdays, orders, 7) / days))
        missed = np.arange(first, stop) % 7
        missed = missed[trading[missed]]
        # The gap could have begun on any day of the log.
        if empty[missed].prod() * len(self.orders) > FALSE_ALARMS:
            return None
        return Gap(self._day(first), self._day(stop - 1), len(missed))

    def _day(self, position: int) -> datetime.date:
        return self.start + datetime.timedelta(days=position)
