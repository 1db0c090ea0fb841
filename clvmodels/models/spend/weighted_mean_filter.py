"""A running estimate of each customer's usual order, and what it foretold of each of their next orders."""

import math
from typing import NamedTuple

import numpy as np

from clvmodels.numerics.arrays import Floats, Ints
from clvmodels.numerics.compiling import kernel

# Beyond so many times the estimate, an order pulls it only by its logarithm.
_LARGEST_PULL = 5.0
# A first order counts as within this factor of the typical one.
_FIRST_REACH = 30.0


class Weights(NamedTuple):
    """The parameters that `WeightedMean` describes."""

    usual: float
    first_power: float
    weight: float
    forgetting: float
    prices: float
    typical_first: float


class Orders(NamedTuple):
    """Each row's purchases, paid or not. `years` count up to 0, the time whose prices are forecast."""

    starts: Ints
    years: Floats
    amount: Floats


class Estimates(NamedTuple):
    """The mean of a paid order, and the weight behind it in orders."""

    mean: Floats
    weight: Floats


def run_filter(weights: Weights, orders: Orders) -> tuple[Estimates, Estimates]:
    """By purchase, the estimate before it, if it is a paid repeat; and by row, the estimate after the last."""
    before, after = (
        Estimates(np.zeros(count), np.zeros(count)) for count in (len(orders.amount), len(orders.starts) - 1)
    )
    _filter(weights, orders, before, after)
    return before, after


@kernel
def _filter(weights: Weights, orders: Orders, before: Estimates, after: Estimates) -> None:
    drift = math.log(weights.prices)
    for row in range(len(after.mean)):
        first = orders.starts[row]
        mean, weight, then = weights.usual, weights.weight, orders.years[first]
        if orders.amount[first] > 0:
            ratio = orders.amount[first] / (weights.typical_first * math.exp(drift * min(then, 0.0)))
            mean *= min(max(ratio, 1 / _FIRST_REACH), _FIRST_REACH) ** weights.first_power
        for at in range(first + 1, orders.starts[row + 1]):
            if orders.amount[at] > 0:
                now = orders.years[at]
                # A Kalman filter's step for a usual order that wanders.
                weight = 1 / (1 / weight + weights.forgetting * (now - then))
                before.mean[at], before.weight[at] = mean * math.exp(drift * min(now, 0.0)), weight
                ratio = orders.amount[at] / before.mean[at]
                if ratio > _LARGEST_PULL:
                    ratio = _LARGEST_PULL * (1 + math.log(ratio / _LARGEST_PULL))
                mean, weight, then = mean * (weight + ratio) / (weight + 1), weight + 1, now
        after.mean[row], after.weight[row] = mean, weight
