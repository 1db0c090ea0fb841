"""How long a holdout is, for the weeks asked for and the dates that the orders span."""

import pandas as pd

from clvmodels.data.errors import DataError
from clvmodels.data.frames import date_of, day_of
from clvmodels.data.periods import Periods
from clvmodels.data.spans import DAYS_PER_WEEK, checked_weeks

_LONGEST_DEFAULT_HOLDOUT = 52
# The one in which the first customers came, and two opportunities for them.
_FEWEST_CALIBRATION_PERIODS = 3


def holdout_days(start: pd.Timestamp, end: pd.Timestamp, weeks: float | None) -> int:
    span = (end - start).days
    covered = f"The orders span {span} days, {start:%Y-%m-%d} to {end:%Y-%m-%d}"
    if weeks is None:
        weeks = min(span // 28, _LONGEST_DEFAULT_HOLDOUT)
        if weeks == 0:
            raise DataError(f"{covered}: too short to hold out a week and test on it. Give at least 4 weeks.")
    days = round(checked_weeks(weeks) * DAYS_PER_WEEK)
    if days == 0:
        raise DataError("The holdout is shorter than a day. Choose a longer one.")
    if days >= span:
        raise DataError(f"{covered}: a holdout of {days} days leaves nothing to fit on. Choose a shorter holdout.")
    return days


def holdout_periods(start: pd.Timestamp, end: pd.Timestamp, weeks: float | None, periods: Periods) -> int:
    span = int(periods.last_finished(day_of(end)) - periods.number(day_of(start))) + 1
    if weeks is None:
        weeks = min(span // 4 * periods.weeks, _LONGEST_DEFAULT_HOLDOUT)
    count = max(int(checked_weeks(weeks) / periods.weeks + 0.5), 1)
    if span - count < _FEWEST_CALIBRATION_PERIODS:
        raise DataError(
            f"The orders, {start:%Y-%m-%d} to {end:%Y-%m-%d}, have too few finished {periods.period}s "
            f"({span}) to fit on {_FEWEST_CALIBRATION_PERIODS} and hold out {count}. "
            f"Give more history, or choose a shorter period{' or holdout' if count > 1 else ''}."
        )
    return count


def weeks_after(cut: int, end: int, periods: Periods | None) -> float:
    """The holdout that follows a day. In periods, it begins with the one that is unfinished on that day."""
    if cut >= end:
        raise DataError(f"The orders end on {date_of(end):%Y-%m-%d}, so nothing is left to hold out. Split earlier.")
    if periods is None:
        return (end - cut) / DAYS_PER_WEEK
    last = int(periods.last_finished(end))
    count = last - int(periods.last_finished(cut))
    if count == 0:
        raise DataError(
            f"The last finished {periods.period} ends on {date_of(int(periods.last_day(last))):%Y-%m-%d}, "
            "so nothing is left to hold out. Split earlier."
        )
    return count * periods.weeks
