"""A yearly pattern as a clock that runs fast in busy weeks. Any model can be fitted on the time it tells."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import cached_property
from operator import index
from typing import Any

import numpy as np
import pandas as pd

from clvmodels.data.history import History
from clvmodels.data.spans import DAYS_PER_WEEK, DAYS_PER_YEAR
from clvmodels.numerics.arrays import Floats

# Four years are a whole number of days.
CYCLE_DAYS = 1461


@dataclass(frozen=True)
class Season:
    """`speeds` are at the middles of equal parts of the year, from 1 January. `n_params` is what they cost a fit."""

    speeds: tuple[float, ...]
    n_params: int

    def to_record(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "Season":
        speeds = tuple(record["speeds"])
        if not speeds or not all(0 < speed < math.inf for speed in speeds):
            raise TypeError("its season's speeds are not all above zero")
        return cls(speeds, index(record["n_params"]))

    def by_week(self) -> pd.Series:
        weeks = pd.RangeIndex(1, len(self.speeds) + 1, name="week")
        return pd.Series(np.array(self.speeds) / np.mean(self.speeds), index=weeks, name="season")

    @cached_property
    def _daily(self) -> Floats:
        middles = (np.arange(len(self.speeds)) + 0.5) * DAYS_PER_YEAR / len(self.speeds)
        speeds = np.interp(np.arange(CYCLE_DAYS) + 0.5, middles, self.speeds, period=DAYS_PER_YEAR)
        daily: Floats = speeds / speeds.mean()
        return daily

    @cached_property
    def _elapsed(self) -> Floats:
        return np.append(0.0, np.cumsum(self._daily))

    def weeks_at(self, moment: Floats | float) -> Floats:
        """The clock's reading, in weeks, at a moment in days since 1970 began. Day d runs from d to d + 1."""
        cycles, rest = np.divmod(moment, CYCLE_DAYS)
        weeks: Floats = (
            cycles * CYCLE_DAYS + np.interp(rest, np.arange(CYCLE_DAYS + 1), self._elapsed)
        ) / DAYS_PER_WEEK
        return weeks

    def day_at(self, weeks: Floats) -> Floats:
        cycles, rest = np.divmod(weeks * DAYS_PER_WEEK, CYCLE_DAYS)
        moment: Floats = cycles * CYCLE_DAYS + np.interp(rest, self._elapsed, np.arange(CYCLE_DAYS + 1))
        return moment

    def warped(self, history: History) -> History:
        """Summaries on this clock. A purchase is timed at its day's end."""
        return history.derived(("warped", self), lambda: self._warp(history))

    def log_speeds(self, history: History) -> Floats:
        """What each customer's log-likelihood gains in going back from this clock to the calendar."""
        logs, frequency = np.log(self._daily), history.columns["frequency"]
        return history.source.summed_at_repeats(lambda day: logs[day % CYCLE_DAYS], frequency, history.weights)

    def _warp(self, history: History) -> History:
        first, end = history.first_days, history.end_days
        origin = int(first.min())
        reading = self.weeks_at(np.arange(origin, end.max() + 1) + 1.0)
        last = first + np.rint(history.columns["recency"] * DAYS_PER_WEEK).astype(np.int64)
        start = reading[first - origin]
        columns = {"recency": reading[last - origin] - start, "age": reading[end - origin] - start}
        columns |= {name: history.columns[name] for name in ("frequency", "customers") if name in history.columns}
        if (gaps := history.source.log_gaps(reading, origin, columns["frequency"], history.weights)) is not None:
            columns["log_gaps"] = gaps
        return History(history.ids, columns)


FLAT = Season((1.0,) * 52, 0)
