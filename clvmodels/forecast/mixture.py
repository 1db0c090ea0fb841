"""A weighted mean of several forecasts, which is the forecast of a mixture of their models."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from clvmodels.data.spans import WEEKS_PER_YEAR, whole_days
from clvmodels.forecast.distribution import CountDistribution, with_mean
from clvmodels.forecast.forecast import Block, DailyForecast, Forecast, in_blocks
from clvmodels.forecast.pattern_forecast import PatternForecast
from clvmodels.numerics.arrays import Floats, Ints
from clvmodels.numerics.counts import EXACT_COUNTS

_NEAR_WEEKS = float(math.ceil(WEEKS_PER_YEAR))


@dataclass(frozen=True, eq=False)
class Mixture(Forecast):
    """`weights` are of `classic` and then each of the `others`. Purchases after a year are by the `later_weights`."""

    classic: Forecast
    others: Sequence[DailyForecast | PatternForecast]
    weights: Sequence[float]
    later_weights: Sequence[float]
    # A table asks for one horizon's several times.
    _chances: dict[float, Floats] = field(default_factory=dict, init=False)

    def p_alive(self) -> Floats:
        return np.minimum(self._mean(lambda member: member.p_alive()), 1.0)

    def purchases(self, horizon: float, discount: float = 0.0) -> Floats:
        near = [member.purchases(min(horizon, _NEAR_WEEKS), discount) for member in self._members]
        if horizon <= _NEAR_WEEKS:
            return _weighted(self.weights, near)
        total = _weighted(self.weights, near)
        for weight, member, own in zip(self.later_weights, self._members, near, strict=True):
            if weight:
                total += weight * np.maximum(member.purchases(horizon, discount) - own, 0.0)
        return total

    def p_purchase(self, horizon: float) -> Floats:
        if horizon not in self._chances:
            chance = self._mean(lambda member: member.p_purchase(horizon))
            self._chances.clear()
            self._chances[horizon] = np.minimum(chance, np.minimum(self.purchases(horizon), 1.0))
        return self._chances[horizon].copy()

    def arrival(self, customers: Ints, days: Floats) -> Floats:
        return self._mean(lambda member: member.arrival(customers, days))

    def wait(self, horizon: float) -> Floats:
        return np.minimum(self._mean(lambda member: member.wait(horizon)), horizon)

    def distributions(self, horizon: float) -> Iterator[Block]:
        return self.likely_distributions(horizon, 0.0)

    def likely_distributions(self, horizon: float, least: float) -> Iterator[Block]:
        counts = min(max(whole_days(horizon), 1), EXACT_COUNTS) + 2
        far = (self.p_purchase(horizon), self.purchases(horizon)) if horizon > _NEAR_WEEKS else None
        is_likely = self.p_purchase(horizon) >= least
        for block, everyone, patterns in self.classic.distributions(horizon):
            likely = np.flatnonzero(is_likely[everyone])
            for some in (likely[each] for each in in_blocks(len(likely)) if len(each)):
                customers, tails = everyone[some], self.weights[0] * block.tails(patterns[some], counts)
                for weight, member in zip(self.weights[1:], self.others, strict=True):
                    own = member.at_least(horizon, customers)[:, :counts]
                    tails[:, : own.shape[1]] += weight * own
                tails[:, 0], tails[:, -1] = 1.0, 0.0
                if far is not None:
                    tails = with_mean(tails, far[0][customers], far[1][customers])
                yield CountDistribution.of(tails), customers, np.arange(len(customers))

    @property
    def _members(self) -> list[Forecast]:
        return [self.classic, *self.others]

    def _mean(self, answer: Callable[[Forecast], Floats]) -> Floats:
        return _weighted(self.weights, map(answer, self._members))


def _weighted(weights: Sequence[float], answers: Iterable[Floats]) -> Floats:
    total: Floats = np.sum([weight * answer for weight, answer in zip(weights, answers, strict=True)], axis=0)
    return total
