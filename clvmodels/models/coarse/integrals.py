"""What the likelihoods of coarse data share. They take complex parameters, which gives their exact gradients."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from clvmodels.inference.optimizer import Objective
from clvmodels.numerics.arrays import Floats

Numbers = NDArray[Any]

_STEP = 1e-30
# Panels shrink toward both ends: early dropout crowds the start, and many purchases the end.
_EDGES = np.concatenate([[0.0], 4.0 ** np.arange(-14, -1), [0.125, 0.25], 1 - 2.0 ** np.arange(-1, -8, -1), [1.0]])
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
SHARES = (_EDGES[:-1, None] + np.diff(_EDGES)[:, None] * (_NODES + 1) / 2).ravel()
LOG_WEIGHTS = np.log(np.diff(_EDGES)[:, None] * _WEIGHTS / 2).ravel()


def log_power(shape: Any, scale: Any, t: Any) -> Numbers:
    """ln (1 + t / scale)^−shape."""
    return np.asarray(-shape * special.log1p(t / scale))


def log_leaving(s: Any, beta: Any, t: Any) -> Numbers:
    """The logarithm of the lifetime's density."""
    return np.asarray(np.log(s / beta) + log_power(s + 1, beta, t))


def log_rising(r: Any, alpha: Any, most: int) -> Numbers:
    """ln Γ(r + x) / (Γ(r) α^x), for x from 0 to `most`. As a difference of log-gammas, it fails for a large r."""
    return np.append(0.0, np.cumsum(np.log((r + np.arange(most)) / alpha)))


def log_sum(terms: Numbers) -> Numbers:
    """Over the last axis."""
    top = terms.real.max(axis=-1, keepdims=True)
    return np.asarray(top[..., 0] + np.log(np.exp(terms - top).sum(axis=-1)))


def objective_of(log_likelihood: Callable[[Numbers], Any]) -> Objective:
    def objective(params: Floats) -> tuple[float, Floats]:
        values = np.array([log_likelihood(params * (1 + 1j * _STEP * unit)) for unit in np.eye(len(params))])
        return float(values[0].real), values.imag / _STEP

    return objective
