"""The negative binomial: the number of Poisson events when their rate is gamma.

`odds` is the length of the window over the gamma's rate, so the mean is shape · odds.
"""

import math

import numpy as np
from scipy import special

from clvmodels.numerics.arrays import Floats, Ints
from clvmodels.numerics.compiling import kernel
from clvmodels.numerics.special import log_rising

# Distributions are exact at every count up to this, which is daily buying for eleven years.
EXACT_COUNTS = 4096
_SPARSE_RATIO = 1.03


def count_grid(most: float) -> Floats:
    """0, 1, 2 and so on up to `most`; past EXACT_COUNTS, only a count every 3%."""
    exact = np.arange(min(math.ceil(most), EXACT_COUNTS) + 1.0)
    steps = np.arange(1, math.ceil(math.log(most / EXACT_COUNTS, _SPARSE_RATIO)) + 1)
    return np.concatenate([exact, np.round(EXACT_COUNTS * _SPARSE_RATIO**steps)])


def most_events(shape: Floats, odds: Floats) -> Floats:
    """A count that is exceeded with a chance below about 1e-12."""
    most: Floats = shape * odds + 7 * np.sqrt(shape * odds * (1 + odds)) + 12 + 28 * odds
    return most


def own_counts(counts: Floats, most: Floats) -> Ints:
    """How many of a shared grid's counts each state can reach. Cut off there, no answer depends on other states."""
    return np.minimum(np.searchsorted(counts, most), len(counts) - 1)


def events_at_least(count: Floats, shape: Floats, odds: Floats) -> Floats:
    chance: Floats = special.betainc(count, shape, odds / (1 + odds))
    return chance


@kernel
def add_event_chances(weight: float, shape: float, odds: float, chances: Floats) -> None:
    """Add weight · P(n events) to chances[n], wherever that is not negligible."""
    mean = shape * odds
    start = max(0.0, np.floor(mean - 12 * math.sqrt(mean * (1 + odds))))
    if start >= len(chances):
        return
    log_chance = -(shape + start) * math.log1p(odds)
    if start > 0:
        log_chance += log_rising(shape, start) - math.lgamma(start + 1) + start * math.log(odds)
    chance, z = math.exp(log_chance), odds / (1 + odds)
    for n in range(int(start), len(chances)):
        chances[n] += weight * chance
        if chance < 1e-18 and n > mean:
            break
        chance *= z * (shape + n) / (n + 1)
