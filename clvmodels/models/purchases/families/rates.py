"""A customer's own rates, and how they are spread over customers.

Multiplying a gamma or beta density by its variable raises its first shape by one. So a posterior mean is the prior
mean times the ratio of two likelihoods, whatever the model.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from clvmodels.inference.estimate import Params
from clvmodels.numerics.arrays import Floats


@dataclass(frozen=True)
class Rate:
    """`shape` names the first parameter of its distribution, and `mean` is its mean over all customers."""

    name: str
    shape: str
    mean: float


def purchase_rate(params: Params) -> Rate:
    return Rate("purchase_rate", "r", params["r"] / params["alpha"] / params.get("k", 1))


def dropout_probability(params: Params, a: str = "a", b: str = "b") -> Rate:
    return Rate("dropout_probability", a, params[a] / (params[a] + params[b]))


def posterior_means(
    rates: Sequence[Rate], params: Params, log_likelihoods: Callable[[Params], Floats]
) -> dict[str, Floats]:
    base = log_likelihoods(params)
    return {
        rate.name: rate.mean * np.exp(log_likelihoods({**params, rate.shape: params[rate.shape] + 1}) - base)
        for rate in rates
    }
