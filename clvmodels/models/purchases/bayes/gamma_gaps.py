"""Integrals for Pareto/GGG. Gaps are Gamma(k, kλ); k is Gamma(t, γ), λ is Gamma(r, α), and the lifetime is Pareto.

Given k, both λ and μ integrate out. With A = r + kx and B = α + k·tₓ, the next gap d has k·d / B beta-prime(k, A), with
density f and survival function G. With the silence D = T − tₓ, the likelihood given k is

    k^(kx) (Π gaps)^(k−1) / Γ(k)^x · Γ(A) α^r / (Γ(r) B^A)
        · [ G(D) S(tₓ) + ∫ from 0 to D of f(d) (S(tₓ) − S(tₓ + d)) dd ]

of which G(D) S(T) is the customer being alive. The last integral, over k, is a trapezoid rule in ln k.
"""

import math

import numpy as np

from clvmodels.numerics.arrays import Floats
from clvmodels.numerics.compiling import kernel
from clvmodels.numerics.quadrature import FINEST_RULE, NODES, WEIGHTS
from clvmodels.numerics.special import log_beta, log_beta_prime_tail, log_rising, softplus

# The parameters, in this order, are θ. A customer is a row: frequency, recency, age, and the sum of ln gaps.
NAMES = ("t", "gamma", "r", "alpha", "s", "beta")
# The step in ln k, in standard deviations, and how far down the sum reaches, in logarithms.
ROUGH, FINE = (1.35, 8.0), (0.9, 14.0)
# A node: k, the logarithms of its share of the likelihood and of its part alive, and ln G(D).
K, LOG_SHARE, LOG_ALIVE, LOG_SILENT = range(4)

_SMALLEST_K, _LARGEST_K = 1e-4, 1e4


@kernel
def _log_left(k: float, shape: float, scale: float, silence: float, s: float, beta: float, depth: float) -> float:
    """The logarithm of the integral over d, over S(tₓ), by Gauss panels in z = ln(k·d / B). `beta` is β + tₓ."""
    peak, top = math.log(k / shape), math.log(k * silence / scale)
    spread = math.sqrt(1 / k + 1 / shape)
    z = min(
        top,
        peak
        + math.log1p(1 / k)
        + min(6 * spread, math.log1p((depth + 6 * math.sqrt(k)) / k) + 0.5)
        + 2 * depth / shape,
    )
    if k < 1:
        # Higher up the integrand underflows, and the panels would run out before they came down to the peak.
        z = min(z, math.log(math.expm1(700 / max(shape, 1.0))))
    base, total = k * min(z, peak) - (k + shape) * softplus(min(z, peak)), 0.0
    for _ in range(200):
        share = 1 / (1 + math.exp(-z))
        slope, bend = k + 1 - (k + shape) * share, (k + shape) * share * (1 - share)
        width = min(9 / (abs(slope) + 1.8 * math.sqrt(bend)), 5.0)
        part = 0.0
        for node in range(*FINEST_RULE):
            at = z - width * NODES[node]
            odds = math.exp(at)
            left = -math.expm1(-s * math.log1p(odds * scale / (k * beta)))
            part += width * WEIGHTS[node] * left * math.exp(k * at - (k + shape) * math.log1p(odds) - base)
        total, z = total + part, z - width
        # From here down the integrand falls at least as fast as its slope in k says.
        if z < peak and left * math.exp(k * z - (k + shape) * softplus(z) - base) < math.exp(-depth) * total * min(
            k, 1.0
        ):
            break
    return base - log_beta(k, shape) + math.log(total + 1e-300)


@kernel
def _log_gaps(theta: Floats, own: Floats, k: float) -> float:
    """The part of the likelihood outside the bracket, times k's prior density in ln k."""
    t, gamma, r, alpha = theta[:4]
    x, recency, _, gaps = own
    prior = t * math.log(gamma * k) - gamma * k - math.lgamma(t)
    rates = log_rising(r, k * x) - k * x * math.log(alpha / k) - (r + k * x) * math.log1p(k * recency / alpha)
    return float(prior + rates + (k - 1) * gaps - x * math.lgamma(k))


@kernel
def nodes_of(theta: Floats, own: Floats, lattice: tuple[float, float]) -> Floats:
    """A customer's nodes in k. Their shares sum to the likelihood."""
    t, gamma, r, alpha, s, beta = theta
    x, recency, age, gaps = own
    unevenness = max(x * math.log(recency / x) - gaps, 0.0) if x > 0 and recency > 0 else 0.0
    step = lattice[0] / math.sqrt(t + 0.6 * x + 2)
    centre = math.log(min(max((t + 0.55 * x) / (gamma + unevenness), _SMALLEST_K), _LARGEST_K))
    staying, lasting = -s * math.log1p(recency / beta), -s * math.log1p((age - recency) / (beta + recency))
    found, tallest = [0.0][:0], -math.inf
    for way in (1, -1):
        place, before = 0 if way > 0 else -1, -math.inf
        while True:
            k = math.exp(centre + place * step)
            base, silent, bracket = _log_gaps(theta, own, k) + math.log(step) + staying, 0.0, 0.0
            if age > recency and base > tallest - lattice[1] - 3:
                shape, scale = r + k * x, alpha + k * recency
                silent = log_beta_prime_tail(k, shape, k * (age - recency) / scale)
                # A node that weighs little needs few digits.
                depth = max(lattice[1] - max(tallest - before, 0.0) if before > -math.inf else lattice[1], 2.0)
                bracket = np.logaddexp(silent, _log_left(k, shape, scale, age - recency, s, beta + recency, depth))
            share = base + bracket
            found.extend((k, share, base + silent + lasting, silent))
            tallest = max(tallest, share)
            if not (share > tallest - lattice[1] or share > before) or not _SMALLEST_K < k < _LARGEST_K:
                break
            place, before = place + way, share
    return np.array(found).reshape(-1, 4)


@kernel
def likelihood(theta: Floats, customers: Floats, lattice: tuple[float, float]) -> tuple[Floats, Floats]:
    """Each customer's log-likelihood and P(alive)."""
    values, alive = np.empty(len(customers)), np.empty((len(customers), 1))
    for i in range(len(customers)):
        nodes = nodes_of(theta, customers[i], lattice)
        tallest = nodes[:, LOG_SHARE].max()
        total = np.exp(nodes[:, LOG_SHARE] - tallest).sum()
        values[i], alive[i, 0] = tallest + math.log(total), np.exp(nodes[:, LOG_ALIVE] - tallest).sum() / total
    return values, alive
