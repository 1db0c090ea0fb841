"""Samples of customers, so that a chart's cost does not grow with the base."""

import numpy as np

from clvmodels.bayes.model import BayesianModel
from clvmodels.histories.history import Split
from clvmodels.numerics.arrays import Ints
from clvmodels.purchases.fit import PurchaseFit

_MOST = 10_000
# Their answers are integrals, a customer at a time.
_MOST_BAYESIAN = 1000


def some_rows(count: int, most: int) -> Ints:
    return np.sort(np.random.default_rng(0).choice(count, min(count, most), replace=False))


def sampled(fit: PurchaseFit, split: Split) -> Split:
    """The split itself, or that of a seeded sample of its customers."""
    split = split._sample
    count, most = len(split.calibration), _MOST_BAYESIAN if isinstance(fit.model, BayesianModel) else _MOST
    if count <= most:
        return split
    rows, place = some_rows(count, most), np.full(count, -1)
    place[rows] = np.arange(most)
    customer = place[split._customer]
    kept = customer >= 0
    amount = None if split._amount is None else split._amount[kept]
    return Split(split.calibration._take(rows), split.weeks, customer[kept], split._time[kept], amount)
