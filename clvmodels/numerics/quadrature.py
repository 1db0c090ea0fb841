"""Quadrature rules that the kernels share."""

import math
from functools import cache

import numpy as np

from clvmodels.numerics.arrays import Floats
from clvmodels.numerics.compiling import kernel

_RULES = [np.polynomial.legendre.leggauss(order) for order in (2, 3, 4, 5, 6, 8)]
# These Gauss-Legendre rules on [0, 1], end to end.
NODES = np.concatenate([(nodes + 1) / 2 for nodes, _ in _RULES])
WEIGHTS = np.concatenate([weights / 2 for _, weights in _RULES])
FINEST_RULE = (20, 28)

# A step's "reach" is its length times the rate at which the integrand's logarithm can change. Within these reaches
# each rule is good to about 1e-11.
LONGEST_REACH = 3.5


@kernel
def rule_for(reach: float) -> tuple[int, int]:
    """The slice of NODES and WEIGHTS that is enough for a step of this reach."""
    if reach < 0.012:
        return 0, 2
    if reach < 0.15:
        return 2, 5
    if reach < 0.6:
        return 5, 9
    if reach < 1.2:
        return 9, 14
    if reach < 2.0:
        return 14, 20
    return FINEST_RULE


@cache
def summing_rules() -> tuple[Floats, Floats]:
    """Row m has 8 nodes and weights that sum a smooth function over 0, 1, … m − 1, for 8 < m ≤ 512.

    They are the Gauss rules of the discrete Chebyshev polynomials, and are good within the LONGEST_REACH too.
    """
    m, k = np.maximum(np.arange(513.0), 8)[:, None], np.arange(1, 8)
    jacobi = np.zeros((len(m), 8, 8))
    jacobi[:, k, k - 1] = np.sqrt(k**2 * (m**2 - k**2) / (4 * (4 * k**2 - 1)))
    nodes, vectors = np.linalg.eigh(jacobi)
    return nodes + (m - 1) / 2, m * vectors[:, 0] ** 2


@kernel
def beta_lattice(a: float, b: float) -> tuple[Floats, Floats]:
    """Values of −ln(1 − p) and their weights, for means of smooth functions of p ~ Beta(a, b).

    It is the trapezoid rule in logit p, which converges geometrically. Past ±40 the functions are constant and the
    density is exponential, so each tail is summed into its end node.
    """
    spread = math.sqrt(1 / a + 1 / b)
    step, centre = min(0.4, 0.6 * spread), math.log(a / b)
    low = max(centre - 9 * spread - 40 / a, min(centre, 0.0) - 40)
    high = min(centre + 9 * spread + 40 / b, max(centre, 0.0) + 40)
    count, highest, summed = int((high - low) / step) + 2, -math.inf, 0.0
    risk, weights = np.empty(count), np.empty(count)
    for node in range(count):
        logit = low + step * node
        risk[node] = math.log1p(math.exp(logit))
        weights[node] = -a * math.log1p(math.exp(-logit)) - b * risk[node]
        highest = max(highest, weights[node])
    for node in range(count):
        tail = -math.expm1(-(b if node else a) * step) if node == 0 or node == count - 1 else 1.0
        weights[node] = math.exp(weights[node] - highest) / tail
        summed += weights[node]
    for node in range(count):
        weights[node] /= summed
    return risk, weights


def gamma_lattice(shape: float) -> tuple[Floats, Floats]:
    """Values of ln y and their weights, for means of smooth functions of y ~ Gamma(shape, 1) that vanish at y = 0."""
    step = min(0.1, 0.6 / math.sqrt(shape))
    low = max(math.log(shape) - 9 / math.sqrt(shape) - 36 / shape, -60.0)
    logs = np.arange(low, math.log(shape + 10 * math.sqrt(shape) + 40), step)
    return logs, step * np.exp(shape * logs - np.exp(logs) - math.lgamma(shape))
