"""The forecast for a living customer with log-normal rates: closed forms in λ and μ, averaged over their lattice."""

import math
from dataclasses import dataclass

import numpy as np

from clvmodels.forecast.conditional import ConditionalForecast
from clvmodels.models.purchases.bayes.lognormal import ALIVE, FINE, weighted_nodes
from clvmodels.numerics.arrays import Floats
from clvmodels.numerics.compiling import kernel
from clvmodels.numerics.counts import EXACT_COUNTS

PURCHASES, ARRIVAL, WAIT, LAST_PURCHASE = range(4)

_NEGLIGIBLE = 1e-11


@dataclass(frozen=True, eq=False)
class LogNormalForecast(ConditionalForecast):
    frequency: Floats
    age: Floats
    priors: Floats

    def purchases(self, horizon: float, discount: float) -> Floats:
        return self.mean(PURCHASES, horizon, discount)

    def arrival(self, horizons: Floats) -> Floats:
        return self.mean(ARRIVAL, horizons)

    def wait(self, horizon: float) -> Floats:
        return self.mean(WAIT, horizon)

    def most_purchases(self, horizon: float) -> float:
        return _most_purchases(self.frequency, self.age, self.priors, horizon)

    def at_least(self, horizon: float, counts: Floats) -> Floats:
        return _at_least(self.frequency, self.age, self.priors, horizon, counts)[:, None, :]

    def mean(self, question: int, horizons: Floats | float, discount: float = 0.0) -> Floats:
        return _means(question, self.frequency, self.age, self.priors, np.zeros(len(self.age)) + horizons, discount)


@kernel
def _span(rate: float, weeks: float) -> float:
    """The mean of min(an exponential time, weeks)."""
    return -math.expm1(-rate * weeks) / rate


@kernel
def _means(question: int, x: Floats, age: Floats, priors: Floats, horizons: Floats, discount: float) -> Floats:
    result = np.zeros((len(x), 1))
    for state, horizon in enumerate(horizons):
        for rate, risk, weight in weighted_nodes(ALIVE, x[state], age[state], priors[state], FINE[0], 0.0)[0]:
            if question == PURCHASES:
                answer = rate * _span(risk + discount, horizon)
            elif question == ARRIVAL:
                answer = rate * _span(rate + risk, horizon)
            elif question == WAIT:
                answer = (risk * horizon + rate * _span(rate + risk, horizon)) / (rate + risk)
            else:
                # Korkmaz, Kuik and Fok (2013), equation 3.
                answer = max(_span(risk, horizon) - _span(rate + risk, horizon), 0.0)
            result[state, 0] += weight * answer
    return result


@kernel
def _most_purchases(x: Floats, age: Floats, priors: Floats, horizon: float) -> float:
    most = 0.0
    for state in range(len(x)):
        for rate, risk, weight in weighted_nodes(ALIVE, x[state], age[state], priors[state], 1.5, 0.0)[0]:
            if weight > _NEGLIGIBLE:
                most = max(most, rate * min(horizon, math.log(weight / _NEGLIGIBLE) / risk))
    return most + 7 * math.sqrt(most) + 12


@kernel
def _at_least(x: Floats, age: Floats, priors: Floats, horizon: float, counts: Floats) -> Floats:
    """Given the rates, P(N ≥ n) = (λ / (λ + μ))^n · P(Poisson((λ + μ) H) ≥ n)."""
    tails, exact = np.zeros((len(x), len(counts))), min(len(counts), EXACT_COUNTS + 1)
    for state in range(len(x)):
        nodes = weighted_nodes(ALIVE, x[state], age[state], priors[state], 1.5, 0.0)[0]
        # A count n pins u to within 1/√n, and the lattice must be as fine where most customers' counts lie.
        usual = math.sqrt((nodes[:, 0] ** 2 * nodes[:, 2]).sum()) * horizon
        nodes = weighted_nodes(ALIVE, x[state], age[state], priors[state], 1.1, min(2 * usual, 2000.0))[0]
        for rate, risk, weight in nodes:
            mean, stays = (rate + risk) * horizon, rate / (rate + risk)
            first = max(0.0, np.floor(mean - 9 * math.sqrt(mean)))
            chance, reached = math.exp(first * math.log(mean) - mean - math.lgamma(first + 1)), 1.0
            share, count = weight, 0
            while count < exact and share * reached > 1e-3 * _NEGLIGIBLE * weight and share * reached > 1e-15:
                tails[state, count] += share * reached
                if count >= first:
                    reached, chance = reached - chance, chance * mean / (count + 1)
                share, count = share * stays, count + 1
            for far in range(exact, len(counts) if count == exact else exact):
                beyond = math.erfc((counts[far] - 0.5 - mean) / math.sqrt(2 * mean)) / 2
                tails[state, far] += weight * stays ** counts[far] * beyond
    return tails
