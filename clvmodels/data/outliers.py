"""Telling how far back a log really goes, when a mistyped or default date puts a few customers decades earlier.

Such customers stay in every likelihood. They are only kept from setting the holdout, the cohorts or a search's scale.
"""

import numpy as np

from clvmodels.data.spans import DAYS_PER_WEEK, WEEKS_PER_YEAR
from clvmodels.numerics.arrays import Floats, Ints

_LARGEST_SHARE = 0.02


def oldest_but_outliers(ages: Floats, weights: Floats) -> float:
    """Outliers are the oldest few, if they are over twice as old as anyone else and older by more than a year."""
    ages, of_age = np.unique(ages, return_inverse=True)
    younger = np.cumsum(np.bincount(of_age, weights))
    apart = np.diff(ages) > np.maximum(ages[:-1], WEEKS_PER_YEAR)
    last = np.append(apart & (younger[:-1] >= (1 - _LARGEST_SHARE) * younger[-1]), True)
    return float(ages[last.argmax()])


def first_but_outliers(days: Ints, weights: Floats, end: int) -> int:
    """The same among days, each with so many customers or orders."""
    by_age = np.bincount(end - days, weights).astype(np.float64, copy=False)
    ages = np.flatnonzero(by_age)
    return end - round(oldest_but_outliers(ages / DAYS_PER_WEEK, by_age[ages]) * DAYS_PER_WEEK)
