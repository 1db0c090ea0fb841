"""What the trees are told of a customer, and of the quarter that they are asked about.

Saved trees name a feature by its place, so these places and meanings never change.
"""

import math

import numpy as np

from clvmodels.data.sequences import Sequences
from clvmodels.data.spans import DAYS_PER_YEAR
from clvmodels.numerics.arrays import Floats, Ints
from clvmodels.numerics.compiling import kernel

# Days over which a count of purchases fades.
_FADING = (7.0, 30.0, 91.0, 365.0)
# Purchases up to so many days either side of a time of year count as made at that time.
_SLACK = 10
_BY_YEARS_AGO = np.array([0.7**years for years in range(400)])
OF_CUSTOMER, OF_QUARTER = 11 + len(_FADING), 6
# Stands for what a customer does not have, such as a gap. The trees can split it off.
_NONE = -1.0


def customer_features(sequences: Sequences, p_alive: Floats) -> Floats:
    """Amounts are left out, so that orders sent without them get the same forecast of purchases."""
    return _of_customer(sequences.starts, sequences.day, sequences.ends, p_alive)


def quarter_features(sequences: Sequences, after: float, until: float, expected: Floats) -> Floats:
    """For the span between so many days after each row's end, in which the model expects these purchases."""
    return _of_quarter(sequences.starts, sequences.day, sequences.ends, after, until, expected)


@kernel
def _of_customer(starts: Ints, day: Ints, ends: Ints, p_alive: Floats) -> Floats:
    features = np.full((len(ends), OF_CUSTOMER), _NONE)
    for row, end in enumerate(ends):
        own, first, last = features[row], starts[row], starts[row + 1] - 1
        repeats, age, idle = last - first, end - day[first], end - day[last]
        own[0], own[1], own[2], own[3] = repeats, age, idle, p_alive[row]
        if repeats:
            mean_gap, squares, longest, weekly = (age - idle) / repeats, 0.0, 0, 0
            for at in range(first + 1, last + 1):
                gap = day[at] - day[at - 1]
                squares, longest, weekly = squares + (gap - mean_gap) ** 2, max(longest, gap), weekly + (gap % 7 == 0)
            own[4], own[5], own[6], own[7] = mean_gap, day[last] - day[last - 1], idle / mean_gap, idle / longest
            own[8], own[9] = day[first + 1] - day[first], weekly / repeats
            if repeats > 1:
                own[10] = math.sqrt(squares / (repeats - 1)) / mean_gap
        for place, fading in enumerate(_FADING):
            own[11 + place] = 0.0
            for at in range(last, first - 1, -1):
                if end - day[at] > 12 * fading:
                    break
                own[11 + place] += math.exp((day[at] - end) / fading)
    return features


@kernel
def _of_quarter(starts: Ints, day: Ints, ends: Ints, after: float, until: float, expected: Floats) -> Floats:
    features = np.full((len(ends), OF_QUARTER), _NONE)
    for row, end in enumerate(ends):
        own, then, all_year = features[row], 0.0, 0.0
        last_year = 0
        for at in range(starts[row], starts[row + 1]):
            days = day[at] - end - after + _SLACK
            years = math.floor(days / DAYS_PER_YEAR)
            into, weight = days - years * DAYS_PER_YEAR, _BY_YEARS_AGO[min(-years, len(_BY_YEARS_AGO) - 1)]
            all_year += weight
            if years < 0 and into <= until - after + 2 * _SLACK:
                then, last_year = then + weight, last_year + (years == -1)
        rate = expected[row] / (until - after)
        own[0], own[1] = after, rate
        age = end - day[starts[row]]
        own[5] = (starts[row + 1] - starts[row]) / (age + 30) / rate
        if age + until + _SLACK >= DAYS_PER_YEAR:
            own[2], own[3], own[4] = then, then / all_year, last_year / expected[row]
    return features
