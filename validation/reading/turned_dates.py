"""Dates that a spreadsheet turned into other years.

Where the year comes first, a spreadsheet takes 03/07/20 for 2003-07-20. The true year lands in the day of the month,
and the log seems to span decades. Every test here is on the distinct days, so none grows with the log.
"""

import datetime
from collections import Counter
from collections.abc import Collection

from validation.errors import BadData
from validation.reading.cells import latest_today

Day = datetime.date

# Over more years than this, too many days of the month are also years for the likeness to tell anything.
_MOST_YEARS = 8
# The share of the days that must fit the pattern. The rest may be slips.
_NEARLY_ALL = 0.9
_FEWEST_TURNED, _FEWEST_UNTOUCHED = 3, 4
# So many turned days are proof even beside others, of the same days of the month, that are right.
_MANY_TURNED = 8
_AFTER_12TH = 0.6
_MOST_CHANCE = 1e-5
_MARGIN = datetime.timedelta(days=62)


def refuse_turned(where: str, days: Collection[Day], order: str) -> None:
    """`order` is the value of `input.date_order` by which the user can vouch for these dates."""
    turned = _partly_turned(days) or _wholly_turned(days)
    if not turned:
        return
    shown = min(turned)
    first, last = min(turned.values()).year, max(turned.values()).year
    years = f"{first}" if first == last else f"{first} to {last}"
    raise BadData(
        f"{where}: a spreadsheet seems to have turned dates of {years} into other years, by taking their first number "
        f"for the year. {shown} was probably {shown:%y/%m/%d}, which is {turned[shown]}. Export the orders again, and "
        f'do not save them from a spreadsheet. If the dates are right, set input.date_order to "{order}".'
    )


def _partly_turned(days: Collection[Day]) -> dict[Day, Day]:
    """The days that were turned, each with its true day, where those after the 12th of a month were left alone."""
    early = {day for day in days if 2001 <= day.year <= 2012}
    if len(early) < _FEWEST_TURNED:
        return {}
    later_years = _with_neighbours(_usual_years([day for day in days if day not in early]))
    untouched = [day for day in days if day.day > 12 and not (day in early and 2000 + day.day in later_years)]
    years = _usual_years(untouched)
    untouched = [day for day in untouched if day.year in years]
    if len(untouched) < _FEWEST_UNTOUCHED or len(years) > _MOST_YEARS:
        return {}
    suspects, first, last = early.difference(untouched), min(untouched), max(untouched)
    readings = (
        {
            day: true
            for day in suspects
            if (true := _restored(day, month_first)) and first - true <= _MARGIN and true - last <= _MARGIN
        }
        for month_first in (True, False)
    )
    turned = max(readings, key=len)
    astray = sum(day.year not in years for day in turned)
    if astray < max(_FEWEST_TURNED, len(turned) / 4) or len(turned) < _NEARLY_ALL * len(suspects):
        return {}
    # A shop that bills around one day of the month does so in every year.
    turned_numbers = {day.day for day in turned}
    others = [day.day for day in untouched if day.day not in turned_numbers]
    if len(set(others)) < 3 or 3 * len(others) < len(untouched):
        return {}
    leaves_hole = len(turned) + len(untouched) >= _NEARLY_ALL * len(days)
    stands_apart = len(turned) >= _MANY_TURNED and min(years) > max(turned).year + 2
    # How likely real days are to fall like this. Up to 2012, any day up to the 12th is a year of the same times.
    share = ((last - first + 2 * _MARGIN).days / 365) / (12 if first.year <= 2012 else 31)
    chance = min(share, 1.0) ** astray * (_AFTER_12TH ** len(untouched) if leaves_hole and first.year > 2012 else 1)
    return turned if (leaves_hole or stands_apart) and chance < _MOST_CHANCE else {}


def _wholly_turned(days: Collection[Day]) -> dict[Day, Day]:
    """The same where the day came first, so that every date could be turned, into a year from 01 to 31.

    Only the years that no order can have tell this from a shop that has long billed on one day of each month.
    """
    today = latest_today()
    years = _usual_numbers([day.day for day in days])
    if len(years) > _MOST_YEARS:
        return {}
    # Excel takes 30 and 31 for 1930 and 1931.
    turned = {
        day: true
        for day in days
        if day.day in years and (2001 <= day.year <= 2031 or day.year in (1930, 1931))
        if (true := _restored(day, month_first=False)) and true <= today
    }
    numbers = {true.day for true in turned.values()}
    if len(numbers) < _MANY_TURNED or len(turned) < _NEARLY_ALL * len(days):
        return {}
    # The more days there are, the nearer they must come to both ends of the month.
    slack = max(1, 150 // len(turned))
    fills_months = min(numbers) <= 1 + slack and max(numbers) >= 31 - slack
    return turned if fills_months and any(not 2001 <= day.year <= today.year for day in turned) else {}


def _restored(day: Day, month_first: bool) -> Day | None:
    month, number = (day.year % 100, day.month) if month_first else (day.month, day.year % 100)
    try:
        return Day(2000 + day.day, month, number)
    except ValueError:
        return None


def _usual_years(days: Collection[Day]) -> set[int]:
    return _usual_numbers([day.year for day in days])


def _usual_numbers(numbers: Collection[int]) -> set[int]:
    """Less those of a few slips, unless they are next to a common one."""
    counts = Counter(numbers)
    common = {number for number, count in counts.items() if count >= 0.02 * len(numbers)}
    return _with_neighbours(common) & set(counts)


def _with_neighbours(numbers: set[int]) -> set[int]:
    return {number + step for number in numbers for step in (-1, 0, 1)}
