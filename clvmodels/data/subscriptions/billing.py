"""Billing intervals, and the days on which renewals fall due. An interval is known by its place in BILLING."""

import numpy as np
import pandas as pd

from clvmodels.data.errors import DataError
from clvmodels.data.spans import DAYS_PER_YEAR
from clvmodels.numerics.arrays import Ints

BILLING = ("week", "month", "quarter", "year")
DAYS = np.array([7.0, DAYS_PER_YEAR / 12, DAYS_PER_YEAR / 4, DAYS_PER_YEAR])

_MONTHS = np.array([0, 1, 3, 12])
_SPELLINGS = (
    r"(1 ?|every |per )?week(ly)?",
    r"(1 ?|every |per )?(month(ly)?|mo|m)",
    r"(1 ?|every |per )?quarter(ly)?|3 ?(months?|mo|m)",
    r"(1 ?|every |per )?(year(ly)?|yr|y)|annual(ly)?|12 ?(months?|mo|m)",
)


def intervals_in(written: pd.Series) -> Ints:
    """Of words such as "month" or "Annual"; −1 for any other."""
    code, words = pd.factorize(written.astype("str").fillna(""))
    spelled = pd.Series(words).str.strip().str.lower()
    return np.select([spelled.str.fullmatch(each).to_numpy(bool) for each in _SPELLINGS], range(4), -1)[code]


def intervals_of(frame: pd.DataFrame, billing: str) -> Ints:
    """`billing` is an interval, or the column that has them."""
    if billing in BILLING:
        return np.full(len(frame), BILLING.index(billing))
    if billing not in frame:
        raise DataError(f'billing is "{billing}". Give one of {", ".join(BILLING)}, or a column that says which.')
    if (unknown := (found := intervals_in(frame[billing])) < 0).any():
        word = frame[billing][unknown].iloc[0]
        shown = "an empty cell" if pd.isna(word) else f'"{word}"'
        raise DataError(f'The column "{billing}" has {shown}. Write each as one of {", ".join(BILLING)}.')
    return found


def due(start: Ints, interval: Ints, renewals: Ints | int) -> Ints:
    """The day of that renewal. A month that is too short has it on its last day."""
    if not len(start):
        return start
    month = _months_of(start)
    later = month + _MONTHS[interval] * renewals
    low = min(int(month.min()), int(later.min()))
    firsts = (
        np.arange(low, max(month.max(), later.max()) + 2)
        .astype("datetime64[M]")
        .astype("datetime64[D]")
        .astype(np.int64)
    )
    day = np.minimum(firsts[later - low] + start - firsts[month - low], firsts[later - low + 1] - 1)
    return np.where(interval == 0, start + 7 * renewals, day)


def renewals_by(start: Ints, interval: Ints, day: Ints | int) -> Ints:
    """How many fall due after `start`, up to and with this day."""
    if not len(start):
        return start
    days = np.maximum(day, start)
    months = (_months_of(days) - _months_of(start)) // np.maximum(_MONTHS[interval], 1)
    count = np.where(interval == 0, (days - start) // 7, months)
    found: Ints = count - (due(start, interval, count) > days)
    return found


def _months_of(days: Ints) -> Ints:
    first = int(days.min())
    return (
        np.arange(first, days.max() + 1).astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)[days - first]
    )
