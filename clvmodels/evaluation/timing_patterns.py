"""What the gaps between purchases say before any model is fitted: how regular they are, and who buys in bursts."""

import math
from functools import lru_cache

import numpy as np
import pandas as pd
from scipy import special

from clvmodels.data.errors import DataError
from clvmodels.data.history import History
from clvmodels.data.orders import Purchases
from clvmodels.numerics.arrays import Floats, Ints
from clvmodels.numerics.compiling import kernel

_LEVEL = 0.05
_DRAWS = 2000
# The test is simulated for every frequency up to this, and then at steps of this ratio.
_EVERY_FREQUENCY, _RATIO = 24, 1.15
# Simulations are cached by their number of idle days, rounded up to a multiple of this.
# Over so long a time the days are as good as continuous, and more would only make the simulation larger.
_MOST_IDLE = 4000
# So many draws are made side by side, to read and write whole lines of the processor's cache.
_TOGETHER = 16
_IDLE_STEP = 128


def regularity(history: History) -> float:
    """Estimate how evenly customers space their purchases, without fitting a model.

    The estimate is the shape of a gamma distribution of the gaps. Well above 1, models for regular buyers such as
    `MBGCNBD` are worth trying. Wheat and Morrison take two gaps from each customer; this averages over each customer's
    consecutive pairs, so it needs no seed.

    Parameters
    ----------
    history : History
        A history made from orders, and not counted in periods.

    Returns
    -------
    float
        1 for random buying, and more for regular buying. It is NaN if nobody has two gaps, and infinite if nobody's
        gaps vary.

    References
    ----------
    Wheat and Morrison (1990). Estimating purchase regularity with two interpurchase times.

    Examples
    --------
    >>> clv.regularity(history)  # Ann's two gaps are equal.
    inf
    """
    purchases = _purchase_days(history)
    variance = _variance_of_shares(purchases.day, purchases.starts)
    return (1 - 4 * variance) / (8 * variance) if variance else math.inf


def clumpiness(history: History) -> pd.DataFrame:
    """Measure how far each customer's purchases come in bursts. A customer who has left looks clumpy too.

    Parameters
    ----------
    history : History
        A history made from orders, and not counted in periods.

    Returns
    -------
    pandas.DataFrame
        By customer. `clumpiness` is 0 for evenly spread purchases, and nears 1 for one burst. `clumpy` says that fewer
        than 5% of customers who bought as often, on random days, would score as high. Both are empty for those with no
        repeat purchase.

    References
    ----------
    Zhang, Bradlow and Small (2015). Predicting customer value using clumpiness: from RFM to RFMC.

    Examples
    --------
    >>> clv.clumpiness(history)["clumpiness"].round(2).to_dict()
    {'Ann': 0.06, 'Bob': nan}
    """
    purchases, end = _purchase_days(history), history.dated.end
    first, last = purchases.starts[:-1], purchases.starts[1:] - 1
    gaps = np.diff(purchases.day, append=0)
    # The last gap runs to the day after the end, so it is never zero.
    gaps[last] = end + 1 - purchases.day[last]
    repeats = last > first
    frequency, span = (last - first)[repeats], (end + 1 - purchases.day[first])[repeats]
    excess = _excess(np.add.reduceat(special.xlogy(gaps, gaps), first)[repeats], frequency, span)
    measure, clumpy = np.full(len(history), np.nan), np.zeros(len(history), dtype=bool)
    measure[repeats] = np.maximum(excess, 0.0) / np.log(frequency + 1)
    clumpy[repeats] = excess > _critical_excess(frequency, span - frequency - 1) + 1e-9
    return pd.DataFrame({"clumpiness": measure, "clumpy": pd.arrays.BooleanArray(clumpy, ~repeats)}, index=history.ids)


def describe_timing(history: History) -> dict[str, float]:
    """The regularity, and the share of repeat buyers who are clumpy. Each is NaN where it is undefined."""
    if not history.has_purchases or history.period is not None:
        return {"regularity": math.nan, "clumpy_share": math.nan}
    shape, clumpy = regularity(history), clumpiness(history)["clumpy"].dropna()
    return {
        "regularity": shape if math.isfinite(shape) else math.nan,
        "clumpy_share": float(clumpy.mean()) if len(clumpy) else math.nan,
    }


def _purchase_days(history: History) -> Purchases:
    if history.period is not None:
        raise DataError("A history counted in periods has no gaps in days. Use it as it was before in_periods.")
    return history.dated.purchases


@kernel
def _variance_of_shares(day: Ints, starts: Ints) -> float:
    """The variance of M = one gap over the sum of two, whose mean is a half. Each customer counts once."""
    total, customers = 0.0, 0
    for customer in range(len(starts) - 1):
        first = starts[customer]
        gaps = starts[customer + 1] - first - 1
        if gaps < 2:
            continue
        squares = 0.0
        for one in range(first, first + gaps - 1):
            squares += ((day[one + 1] - day[one]) / (day[one + 2] - day[one]) - 0.5) ** 2
        total += squares / (gaps - 1)
        customers += 1
    return total / customers if customers else math.nan


def _excess(sums: Floats, frequency: Ints | int, span: Ints) -> Floats:
    """H · log(x + 1), from the sum of gap · log(gap) in days. Unlike H, it is nearly linear between frequencies."""
    excess: Floats = sums / span + np.log((frequency + 1) / span)
    return excess


def _critical_excess(frequency: Ints, idle: Ints) -> Floats:
    """`idle` counts a customer's days without a purchase."""
    idle, nodes = np.minimum(idle, _MOST_IDLE), list(range(1, _EVERY_FREQUENCY + 1))
    while nodes[-1] <= frequency.max(initial=0):
        nodes.append(math.ceil(nodes[-1] * _RATIO))
    below = np.searchsorted(nodes, frequency, side="right") - 1
    critical = np.zeros(len(frequency))
    for place in np.unique(below):
        own, low = np.flatnonzero(below == place), nodes[place]
        days = _IDLE_STEP * (int(idle[own].max()) // _IDLE_STEP + 1)
        critical[own] = _simulated_critical(low, days)[idle[own]]
        if frequency[own].max() > low:
            high = nodes[place + 1]
            share = (frequency[own] - low) / (high - low)
            critical[own] += share * (_simulated_critical(high, days)[idle[own]] - critical[own])
    return critical


@lru_cache(maxsize=512)
def _simulated_critical(frequency: int, days: int) -> Floats:
    """By idle days, from 0 to `days`. More days extend the same draws, so no verdict depends on other customers."""
    uniforms = np.random.default_rng(frequency).random((days, _DRAWS))
    lengths = np.arange(days + 2.0)
    sums = _random_gap_sums(frequency + 1, uniforms, np.diff(special.xlogy(lengths, lengths)))
    rank = round((1 - _LEVEL) * _DRAWS)
    sums.partition(rank, axis=1)
    return _excess(sums[:, rank], frequency, frequency + 1 + np.arange(days + 1))


@kernel
def _random_gap_sums(gaps: int, uniforms: Floats, growth: Floats) -> Floats:
    """The sum of gap · log(gap), by idle days and draw.

    Each new idle day joins a gap in proportion to its length. That is Pólya's urn, which makes every choice of
    purchase days equally likely at every step, so one run serves all ages.
    """
    days, draws = uniforms.shape
    sums, gap_of_day = np.zeros((days + 1, draws)), np.empty((_TOGETHER, gaps + days), np.int32)
    for own, gap in np.ndindex(_TOGETHER, gaps):
        gap_of_day[own, gap] = gap
    for first in range(0, draws, _TOGETHER):
        lengths = np.ones((_TOGETHER, gaps), np.int32)
        for day in range(days):
            for own, draw in enumerate(range(first, min(first + _TOGETHER, draws))):
                gap = gap_of_day[own, int(uniforms[day, draw] * (gaps + day))]
                gap_of_day[own, gaps + day] = gap
                sums[day + 1, draw] = sums[day, draw] + growth[lengths[own, gap]]
                lengths[own, gap] += 1
    return sums
