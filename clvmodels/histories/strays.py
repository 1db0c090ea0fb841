"""Telling how far back a log really goes, when a mistyped or default date puts a few customers decades earlier.

Such customers stay in every likelihood. They are only kept from setting the scale of a search or of a trend.
"""

import numpy as np

from clvmodels.numerics.arrays import Floats
from clvmodels.spans import WEEKS_PER_YEAR

_LARGEST_SHARE = 0.02


def oldest_but_strays(ages: Floats, weights: Floats) -> float:
    """Strays are the oldest few, if they are over twice as old as anyone else and older by more than a year."""
    ages, of_age = np.unique(ages, return_inverse=True)
    younger = np.cumsum(np.bincount(of_age, weights))
    apart = np.diff(ages) > np.maximum(ages[:-1], WEEKS_PER_YEAR)
    last = np.append(apart & (younger[:-1] >= (1 - _LARGEST_SHARE) * younger[-1]), True)
    return float(ages[last.argmax()])
