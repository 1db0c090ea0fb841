"""Differences of ln Γ and of its derivative, for arrays, that keep their digits where the arguments are huge."""

import numpy as np

from clvmodels.numerics.arrays import Floats

# The recurrence carries an argument this far up, to where Stirling's series is exact to 1e-13.
_SHIFT = 12
_STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680)


def log_gamma_ratio(x: float, more: Floats) -> Floats:
    """ln Γ(x + more) − ln Γ(x)."""
    y = x + _SHIFT
    total: Floats = (y - 0.5) * np.log1p(more / y) + more * np.log(y + more) - more
    for place, term in enumerate(_STIRLING):
        total += term * y ** -(2 * place + 1.0) * np.expm1(-(2 * place + 1) * np.log1p(more / y))
    for step in range(_SHIFT):
        total -= np.log1p(more / (x + step))
    return total


def digamma_difference(x: Floats | float, more: Floats | float) -> Floats:
    """ψ(x + more) − ψ(x)."""
    y = x + _SHIFT
    growth = np.log1p(more / y)
    total: Floats = growth + 0.5 * more / (y * (y + more))
    for place, term in enumerate(_STIRLING):
        total = total - term * (2 * place + 1) * y ** -(2 * place + 2.0) * np.expm1(-(2 * place + 2) * growth)
    for step in range(_SHIFT):
        total = total + more / ((x + step) * (x + step + more))
    return total
