"""The forecast for a Pareto/GGG customer who is alive, with no random numbers.

The n-th purchase comes when n gaps have passed since the last. Given k, their sum y has k·y / B beta-prime(nk, A), and
the first gap's share of it is Beta(k, (n − 1)k) whatever y is. So the chance that the first gap outlasted the silence
is one incomplete beta function, and every answer is a sum of single integrals over the time of the n-th purchase.
"""

import math
from dataclasses import dataclass

import numpy as np

from clvmodels.forecast.conditional import ConditionalForecast
from clvmodels.models.purchases.bayes.gamma_gaps import LOG_ALIVE, LOG_SILENT, K, nodes_of
from clvmodels.numerics.arrays import Floats
from clvmodels.numerics.compiling import kernel
from clvmodels.numerics.quadrature import FINEST_RULE, NODES, WEIGHTS
from clvmodels.numerics.special import log_beta, log_beta_prime_tail

# What a purchase at u counts for: 1, discounted; the rest of the horizon; or u / n.
PURCHASES, ARRIVAL, SAVED, LAST_PURCHASE = range(4)

_LATTICE = (1.3, 9.0)
_NEGLIGIBLE = 1e-6


@dataclass(frozen=True, eq=False)
class GammaGapsForecast(ConditionalForecast):
    theta: Floats
    customers: Floats

    def purchases(self, horizon: float, discount: float) -> Floats:
        return self.mean(PURCHASES, horizon, discount)

    def arrival(self, horizons: Floats) -> Floats:
        return self.mean(ARRIVAL, horizons)

    def wait(self, horizon: float) -> Floats:
        return horizon - self.mean(SAVED, horizon)

    def most_purchases(self, horizon: float) -> float:
        return max(float(_tails(self.theta, self.customers, horizon, np.zeros(1))[1]), 2.0)

    def at_least(self, horizon: float, counts: Floats) -> Floats:
        return np.minimum.accumulate(_tails(self.theta, self.customers, horizon, counts)[0], axis=1)[:, None, :]

    def mean(self, question: int, horizons: Floats | float, discount: float = 0.0) -> Floats:
        return _means(question, self.theta, self.customers, np.zeros(len(self.customers)) + horizons, discount)


@kernel
def _living(theta: Floats, own: Floats) -> Floats:
    """For each k that matters to someone alive: k, its weight, and ln G(D)."""
    nodes = nodes_of(theta, own, _LATTICE)
    weights = np.exp(nodes[:, LOG_ALIVE] - nodes[:, LOG_ALIVE].max())
    kept = weights > 1e-4
    return np.column_stack((nodes[kept, K], weights[kept] / weights[kept].sum(), nodes[kept, LOG_SILENT]))


@kernel
def _peak(rise: float, shape: float, scale: float, s: float, beta: float, discount: float) -> float:
    """The ln wait at which a beta-prime(rise, shape) density, times survival and the discount, is highest."""
    high = math.log(scale * rise / shape)
    low = min(high, -math.log(((rise + shape) / scale + s / beta + discount) / rise))
    while high - low > 0.1 / math.sqrt(1 + rise):
        middle = (low + high) / 2
        wait = math.exp(middle)
        falling = wait * ((rise + shape) / (scale + wait) + s / (beta + wait) + discount) > rise
        low, high = (low, middle) if falling else (middle, high)
    return (low + high) / 2


@kernel
def _nth(question: int, theta: Floats, own: Floats, node: Floats, n: float, horizon: float, discount: float) -> float:
    """What the n-th purchase counts for, given k. Gauss panels spread from the peak, in the logarithm of the wait."""
    k, silence, s, beta = node[0], own[2] - own[1], theta[4], theta[5] + own[2]
    shape, scale = theta[2] + k * own[0], theta[3] / k + own[1]
    log_scale = math.log(scale)
    first = n * k if silence == 0 else max((n - 1) * k + 1, n * k * scale / (scale + silence * (shape + k) / k))
    constant, spread = -log_beta(n * k, shape) - node[2], math.sqrt(1 / min(first, n * k + 1) + 1 / (shape + k))
    top = math.log(min(horizon, 40 / discount) if discount > 0 else horizon)
    centre, total = min(_peak(first, shape + k, scale + silence, s, beta, discount), top), 0.0
    for way in (-1, 1):
        z, width, before = centre, min(2.5 * spread, 2.5), 0.0
        for _ in range(60):
            if way > 0 and z >= top:
                break
            step, part, edge = min(width, top - z) if way > 0 else width, 0.0, 0.0
            for point in range(*FINEST_RULE):
                at = z + way * step * NODES[point]
                wait = math.exp(at)
                # A very clumpy customer's wait can be too small for a float, though its logarithm is not.
                log_gap = math.log(silence + wait) if silence > 0 else at
                log_value = constant + n * k * (log_gap - log_scale) + at - log_gap
                log_value -= (n * k + shape) * math.log1p((silence + wait) / scale)
                log_value -= s * math.log1p(wait / beta) + discount * wait
                if n > 1 and silence > 0 and log_value > -60:
                    log_value += log_beta_prime_tail(k, (n - 1) * k, silence / wait)
                edge = math.exp(log_value)
                edge *= horizon - wait if question == SAVED else wait / n if question == LAST_PURCHASE else 1.0
                part += step * WEIGHTS[point] * edge
            total, z = total + part, z + way * step
            if (
                edge * step <= part
                and edge * step <= 100 * _NEGLIGIBLE * total * min(first, 1.0)
                and (part > 0 or before > 0 or abs(z - centre) > 8)
            ):
                break
            width, before = min(1.5 * width, max(4.0, 4 / first) if way < 0 else 3.0), part
    return total


@kernel
def _series(question: int, theta: Floats, own: Floats, node: Floats, horizon: float, discount: float) -> Floats:
    """The terms from n = 1 until they vanish, as rows of n and the term. Where they are smooth, n takes strides."""
    n, stride, last = 1.0, 1.0, _nth(question, theta, own, node, 1.0, horizon, discount)
    found, total = [n, last], last
    while last * n > _NEGLIGIBLE * total and last * node[1] > 1e-13 and n < 1e9:
        middle = _nth(question, theta, own, node, n + stride, horizon, discount)
        far = _nth(question, theta, own, node, n + 2 * stride, horizon, discount)
        bend = abs(last - 2 * middle + far) * stride
        if stride > 1 and bend > 0.02 * total:
            stride = np.floor(stride / 2)
            continue
        found.extend((n + stride, middle, n + 2 * stride, far))
        n, last, total = n + 2 * stride, far, total + stride * (middle + far)
        stride = min(2 * stride, np.floor(n / 4) + 1) if bend < 0.002 * total else stride
    return np.array(found).reshape(-1, 2)


@kernel
def _means(question: int, theta: Floats, customers: Floats, horizons: Floats, discount: float) -> Floats:
    result = np.zeros((len(customers), 1))
    for i, own in enumerate(customers):
        for node in _living(theta, own):
            if horizons[i] == 0:
                continue
            if question in (ARRIVAL, SAVED):
                result[i, 0] += node[1] * _nth(question, theta, own, node, 1.0, horizons[i], discount)
                continue
            terms = _series(question, theta, own, node, horizons[i], discount)
            total = terms[0, 1]
            for row in range(0, len(terms) - 1, 2):
                # Simpson's rule for a sum: exact for any quadratic, and for a stride of 1.
                (first, middle, last), stride = terms[row : row + 3, 1], terms[row + 1, 0] - terms[row, 0]
                total += stride * (first + 4 * middle + last) / 3 + (last - first) / 2
                total += (first - 2 * middle + last) / (6 * stride)
            result[i, 0] += node[1] * max(total, 0.0)
    return result


@kernel
def _tails(theta: Floats, customers: Floats, horizon: float, counts: Floats) -> tuple[Floats, float]:
    """P(purchases ≥ count), and the largest count with a chance."""
    tails, most = np.zeros((len(customers), len(counts))), 0.0
    tails[:, 0] = 1.0
    for i, own in enumerate(customers):
        for node in _living(theta, own):
            terms = _series(PURCHASES, theta, own, node, horizon, 0.0)
            logs, most = np.log(terms[:, 1] + 1e-300), max(most, terms[-1, 0] + 1)
            tails[i, 1:] += node[1] * np.exp(np.interp(counts[1:], terms[:, 0], logs)) * (counts[1:] <= terms[-1, 0])
    return tails, most
