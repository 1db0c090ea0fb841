"""Ratios of gamma functions that keep their precision when the arguments are huge.

A fit with no heterogeneity has a shape near 1e8, where lgamma(a + n) − lgamma(a) has lost half its digits.
"""

import math

from clvmodels.numerics.compiling import kernel

_ASYMPTOTIC_FROM = 16.0


@kernel
def _stirling_remainder(a: float) -> float:
    y = 1.0 / (a * a)
    return (1 / 12 - y * (1 / 360 - y * (1 / 1260 - y * (1 / 1680 - y / 1188)))) / a


@kernel
def _digamma_remainder(a: float) -> float:
    y = 1.0 / (a * a)
    return y * (1 / 12 - y * (1 / 120 - y * (1 / 252 - y * (1 / 240 - y / 132))))


@kernel
def log_rising(a: float, n: float) -> float:
    """ln Γ(a + n) − ln Γ(a), for real n ≥ 0."""
    if a < _ASYMPTOTIC_FROM:
        return math.lgamma(a + n) - math.lgamma(a)
    remainder = _stirling_remainder(a + n) - _stirling_remainder(a)
    return (a - 0.5) * math.log1p(n / a) + n * (math.log(a + n) - 1.0) + remainder


@kernel
def log_rising_slope(a: float, n: float) -> float:
    """ψ(a + n) − ψ(a): the derivative of `log_rising` in a."""
    total = 0.0
    while a < _ASYMPTOTIC_FROM:
        total += n / (a * (a + n))
        a += 1.0
    return total + math.log1p(n / a) + 0.5 * n / (a * (a + n)) + _digamma_remainder(a) - _digamma_remainder(a + n)


@kernel
def log_beta_survival(a: float, b: float, n: float) -> float:
    """ln B(a, b + n) / B(a, b): the chance of surviving n coin tosses whose risk is Beta(a, b)."""
    if a < n:
        return log_rising(b, a) - log_rising(b + n, a)
    return log_rising(b, n) - log_rising(a + b, n)


@kernel
def log_beta_survival_slopes(a: float, b: float, n: float) -> tuple[float, float]:
    """The derivatives of `log_beta_survival` in ln a and ln b."""
    both = log_rising_slope(a + b, n)
    if a < n:
        return -a * both, b * (log_rising_slope(b, a) - log_rising_slope(b + n, a))
    return -a * both, b * (log_rising_slope(b, n) - both)
