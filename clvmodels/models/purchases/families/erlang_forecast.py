"""The exact forecast for a (M)BG/CNBD-k customer who is alive in phase j.

Events come at the rate λ ~ Gamma(r + kx + j, α + T). The i-th purchase is event m = ik − j, and happens if the customer
has survived the i − 1 purchases before it, each with the risk p ~ Beta(a, b + c). So, with φ = λ / (λ + δ),

    purchases given λ  =  Σ over i ≥ 1 of  B(a, b + c + i − 1) / B(a, b + c) · φ^m · P(Poisson((λ + δ) H) ≥ m).

Without discounting, the mean over λ of the last factor is the incomplete beta function I_z(ik − j, r + kx + j). Here
the mean is taken on a lattice in ln λ instead, which allows for discounting and is shared by all ages.
"""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from clvmodels.data.patterns import States
from clvmodels.forecast.conditional import ConditionalForecast
from clvmodels.numerics.arrays import Floats, Ints
from clvmodels.numerics.compiling import kernel
from clvmodels.numerics.counts import EXACT_COUNTS, add_event_chances, events_at_least, most_events, own_counts
from clvmodels.numerics.quadrature import LONGEST_REACH, NODES, WEIGHTS, beta_lattice, rule_for
from clvmodels.numerics.special import log_beta_survival

_MOST_EVENTS_SUMMED = 200.0
_MOST_RISKS = 64
_RISK_STEP, _RISK_OFFSETS = 0.1, range(-4, 6)


@dataclass(frozen=True, eq=False)
class ErlangForecast(ConditionalForecast):
    """`alpha` and `b` are by state. `b` already counts the chance to leave at the first purchase, if there is one."""

    r: float
    alpha: Floats
    a: float
    b: Floats
    k: int
    states: States

    def purchases(self, horizon: float, discount: float) -> Floats:
        if len(np.unique(self.b)) <= _MOST_RISKS:
            return self._purchases_at(self.b, horizon, discount)
        # Each distinct b costs a lattice, and a numeric trait gives everyone their own. Interpolating is good to 1e-12.
        below, part = np.divmod(np.log(self.b) / _RISK_STEP, 1.0)
        total = np.zeros((len(self.b), self.k))
        for offset in _RISK_OFFSETS:
            weight = np.prod([(part - other) / (offset - other) for other in _RISK_OFFSETS if other != offset], axis=0)
            total += weight[:, None] * self._purchases_at(np.exp((below + offset) * _RISK_STEP), horizon, discount)
        return total

    def _purchases_at(self, b: Floats, horizon: float, discount: float) -> Floats:
        x, scale, result = self.states.frequency, self._scale, np.empty((len(b), self.k))
        order = np.lexsort((scale, x, b))
        result[order] = _purchases(self.r, self.a, b[order], self.k, x[order], scale[order], horizon, discount)
        return result

    def arrival(self, horizons: Floats) -> Floats:
        odds, phases = (horizons / self._scale)[:, None], np.arange(float(self.k))
        return events_at_least(self.k - phases, self._shape[:, None] + phases, odds)

    def wait(self, horizon: float) -> Floats:
        return _wait(self._shape, self._scale, self.k, horizon)

    def most_purchases(self, horizon: float) -> float:
        return float(self._most(horizon).max())

    def at_least(self, horizon: float, counts: Floats) -> Floats:
        k, odds, phases = self.k, horizon / self._scale, np.arange(float(self.k))[:, None]
        tails, ends = np.zeros((len(odds), k, len(counts))), own_counts(counts, self._most(horizon))
        for state in np.flatnonzero(ends > EXACT_COUNTS):
            far = slice(EXACT_COUNTS, ends[state])
            tails[state, :, far] = events_at_least(counts[far] * k - phases, self._shape[state] + phases, odds[state])
        _fill_tails(self._shape, odds, np.minimum(ends, EXACT_COUNTS), tails)
        bs, row = np.unique(self.b + self.states.frequency, return_inverse=True)
        survives: Floats = _survives_to(self.a, bs, counts)[row, None, :]
        return tails * survives

    def _most(self, horizon: float) -> Floats:
        return most_events(self._shape + self.k, horizon / self._scale) / self.k + 2

    @property
    def _shape(self) -> Floats:
        return self.r + self.k * self.states.frequency

    @property
    def _scale(self) -> Floats:
        return self.alpha + self.states.age


@kernel
def _survives_to(a: float, bs: Floats, counts: Floats) -> Floats:
    """The chance of still being there for the n-th purchase."""
    result = np.empty((len(bs), len(counts)))
    for row, b in enumerate(bs):
        for column, count in enumerate(counts):
            result[row, column] = math.exp(log_beta_survival(a, b, max(count - 1, 0.0)))
    return result


@kernel
def _fill_tails(shape: Floats, odds: Floats, given: Ints, tails: Floats) -> None:
    """P(events ≥ nk − j), downwards from each state's `given` n."""
    k = tails.shape[1]
    for state, last in enumerate(given):
        chances = np.empty(last * k)
        for j in range(k):
            chances[:] = 0.0
            add_event_chances(1.0, shape[state] + j, odds[state], chances)
            tail = tails[state, j, last]
            for n in range(last - 1, -1, -1):
                for events in range(max(n * k - j, 0), (n + 1) * k - j):
                    tail += chances[events]
                tails[state, j, n] = tail


@kernel
def _wait(shape: Floats, scale: Floats, k: int, horizon: float) -> Floats:
    """∫ from 0 to H of P(events < k − j) du. Nobody leaves between purchases."""
    result = np.zeros((len(shape), k))
    for state in range(len(shape)):
        u, silent = 0.0, 1.0
        while u < horizon and silent * horizon > 1e-15 * result[state, 0]:
            rate = (shape[state] + k + 3) / (scale[state] + u)
            step = min(horizon - u, LONGEST_REACH / rate)
            first, last = rule_for(step * rate)
            for node in range(first, last):
                odds = (u + step * NODES[node]) / scale[state]
                no_event = math.exp(-(shape[state] + k) * math.log1p(odds))
                for j in range(k - 1, -1, -1):
                    no_event *= 1 + odds
                    silent = chance = no_event
                    for events in range(1, k - j):
                        chance *= (shape[state] + (j + events - 1)) * odds / ((1 + odds) * events)
                        silent += chance
                    result[state, j] += step * WEIGHTS[node] * silent
            u += step
    return result


@kernel
def purchases_given_events(a: float, b: float, k: int, expected_events: Floats) -> Floats:
    """The expected purchases of someone who has just bought, whose rate is known."""
    risks, weights = beta_lattice(a, b)
    result = np.empty((len(expected_events), k))
    for index, events in enumerate(expected_events):
        _given_rate(events, a, b, risks, weights, 1.0, 0.0, result[index])
    return result[:, 0].copy()


@kernel
def _given_rate(
    rate: float, a: float, b: float, risks: Floats, weights: Floats, horizon: float, discount: float, out: Floats
) -> None:
    if (rate + discount) * horizon <= _MOST_EVENTS_SUMMED:
        _by_series(rate, a, b, horizon, discount, out)
    else:
        _by_closed_form(rate, risks, weights, horizon, discount, out)


@kernel
def _purchases(
    r: float, a: float, bs: Floats, k: int, frequency: Floats, scale: Floats, horizon: float, discount: float
) -> Floats:
    """States are sorted by b, frequency and scale, which is α + T."""
    result = np.zeros((len(scale), k))
    reach = min(horizon, 1 / discount) if discount > 0 else horizon
    start = 0
    while start < len(scale):
        x, b, stop = frequency[start], bs[start], start + 1
        while stop < len(scale) and frequency[stop] == x and bs[stop] == b:
            stop += 1
        shape = r + k * x
        risks, risk_weights = beta_lattice(a, b + x)
        step = min(0.25, 0.6 / math.sqrt(shape + 2 * k))
        # The window in ln(λ · (α + T)).
        top = math.log(shape + 2 * k + 10 * math.sqrt(shape + 2 * k) + 40)
        bottom = math.log(shape) - 9 / math.sqrt(shape) - 36 / shape
        origin = math.floor((_floor(bottom, scale[start], reach) - math.log(scale[stop - 1])) / step)
        given_rate = np.full((math.ceil((top - math.log(scale[start])) / step) - origin + 1, k), -1.0)
        log_height = shape * math.log(shape) - shape - math.lgamma(shape) + math.log(step)
        for state in range(start, stop):
            log_scale, lowest = math.log(scale[state]), _floor(bottom, scale[state], reach)
            for node in range(math.floor((lowest - log_scale) / step), math.ceil((top - log_scale) / step) + 1):
                known = given_rate[node - origin]
                if known[0] < 0:
                    _given_rate(math.exp(node * step), a, b + x, risks, risk_weights, horizon, discount, known)
                offset = node * step + log_scale - math.log(shape)
                grown = math.exp(offset)
                weight = math.exp(log_height + shape * (offset + 1 - grown))
                for j in range(k):
                    result[state, j] += weight * known[j]
                    weight *= shape * grown / (shape + j)
        start = stop
    return result


@kernel
def _floor(bottom: float, scale: float, reach: float) -> float:
    """Where λ · reach is tiny there are no purchases, however heavy the gamma's tail."""
    return max(bottom, min(0.0, math.log(scale / reach)) - 32)


@kernel
def _by_series(rate: float, a: float, b: float, horizon: float, discount: float, out: Floats) -> None:
    k, mean = len(out), (rate + discount) * horizon
    last = int(mean + 9 * math.sqrt(mean)) + 2 * k + 20
    at_least = np.empty(last + 1)
    at_least[0] = math.exp(-mean)
    for m in range(1, last + 1):
        at_least[m] = at_least[m - 1] * mean / m
    for m in range(last - 1, -1, -1):
        at_least[m] += at_least[m + 1]
    out[:] = 0.0
    weight, phi = 1.0, rate / (rate + discount)
    for m in range(1, last + 1):
        weight *= phi
        out[-m % k] += weight * at_least[m]
        if m % k == 0:
            survived = m // k - 1
            weight *= (b + survived) / (a + b + survived)


@kernel
def _by_closed_form(rate: float, risks: Floats, weights: Floats, horizon: float, discount: float, out: Floats) -> None:
    """Given p as well, the series is geometric for a whole life, and within a horizon a sum over k-th roots of 1."""
    k, log_phi = len(out), -math.log1p(discount / rate)
    phi = math.exp(log_phi)
    out[:] = 0.0
    for node, risk in enumerate(risks):
        slowest = discount - rate * math.expm1(-risk / k)
        if slowest * horizon > 40:
            term = -weights[node] / math.expm1(k * log_phi - risk)
            for j in range(k - 1, -1, -1):
                term *= phi
                out[j] += term
            continue
        for turn in range(k):
            root = cmath.exp(complex(-risk / k, 2 * math.pi * turn / k))
            if turn == 0:
                span = complex(-math.expm1(-slowest * horizon) / slowest)
            else:
                decay = discount + rate * (1 - root)
                span = (1 - cmath.exp(-decay * horizon)) / decay
            part = weights[node] * rate * span / k
            for j in range(k - 1, -1, -1):
                out[j] += part.real
                part /= root
