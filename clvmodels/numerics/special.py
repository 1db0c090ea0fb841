"""Ratios of gamma functions that keep their precision when the arguments are huge.

A fit with no heterogeneity has a shape near 1e8, where lgamma(a + n) − lgamma(a) has lost half its digits.
"""

import math

from clvmodels.numerics.compiling import kernel

_ASYMPTOTIC_FROM = 16.0


@kernel
def log1p(x: float) -> float:
    """ln(1 + x) for finite x, as precise as the C library's and in half its time. The last term undoes a rounding."""
    rounded = 1.0 + x
    return math.log(rounded) + (x - (rounded - 1.0)) / rounded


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
def log_rising_derivative(a: float, n: float) -> float:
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
def log_beta_survival_gradient(a: float, b: float, n: float) -> tuple[float, float]:
    """The derivatives of `log_beta_survival` in ln a and ln b."""
    both = log_rising_derivative(a + b, n)
    if a < n:
        return -a * both, b * (log_rising_derivative(b, a) - log_rising_derivative(b + n, a))
    return -a * both, b * (log_rising_derivative(b, n) - both)


@kernel
def softplus(z: float) -> float:
    return max(z, 0.0) + math.log1p(math.exp(-abs(z)))


@kernel
def log_beta(a: float, b: float) -> float:
    return math.lgamma(min(a, b)) - log_rising(max(a, b), min(a, b))


@kernel
def log_beta_prime_tail(a: float, b: float, odds: float) -> float:
    """ln P(X > odds) for X beta-prime(a, b), however small. scipy's incomplete beta function underflows."""
    front = -a * math.log1p(1 / odds) - b * math.log1p(odds) - log_beta(a, b)
    if odds * (b + 1) > a + 1:
        return front + math.log(_beta_fraction(b, a, 1 / (1 + odds)) / b)
    return math.log1p(-min(math.exp(front) * _beta_fraction(a, b, odds / (1 + odds)) / a, 1 - 1e-16))


@kernel
def _beta_fraction(a: float, b: float, x: float) -> float:
    """The continued fraction of DLMF 8.17.22, by the recurrence of its convergents."""
    older, value, below = 0.0, 1.0, 1.0
    for m in range(3000):
        before = value
        odd = -(a + m) * (a + b + m) * x / ((a + 2 * m) * (a + 2 * m + 1))
        even = (m + 1) * (b - m - 1) * x / ((a + 2 * m + 1) * (a + 2 * m + 2))
        middle, under = value + odd * older, 1 + odd * below
        scale = 1 / (under + even)
        older, value, below = middle * scale, (middle + even * value) * scale, under * scale
        if abs(value - before) < 1e-10 * value:
            break
    return value
