"""A customer's own rates, and how they are spread over customers.

Multiplying a gamma or beta density by its variable raises its first shape by one. So a posterior mean is the prior
mean times the ratio of two likelihoods, whatever the model.
"""

from dataclasses import dataclass

from clvmodels.fitting.estimate import Params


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
