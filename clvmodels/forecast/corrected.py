"""A forecast multiplied by each customer's own factor in each of several spans of time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from clvmodels.data.spans import DAYS_PER_WEEK
from clvmodels.forecast.distribution import with_mean
from clvmodels.forecast.forecast import DailyForecast
from clvmodels.numerics.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class CorrectedForecast(DailyForecast):
    """The spans end at `edges`, in weeks, and after the last nothing is corrected. Factors are by span and customer.

    A factor multiplies the expected purchases, and the hazard of the next purchase for someone who has not left.
    """

    base: DailyForecast
    edges: Sequence[float]
    find_factors: Callable[[], Floats]
    _kept: dict[float, tuple[Floats, Floats]] = field(default_factory=dict)

    def p_alive(self) -> Floats:
        return self._alive

    def purchases(self, horizon: float, discount: float = 0.0) -> Floats:
        ends = [*(edge for edge in self.edges if edge < horizon), horizon]
        spans = np.diff([self.base.purchases(end, discount) for end in ends], axis=0, prepend=0.0)
        total: Floats = (self._factors[: len(ends)] * np.maximum(spans, 0.0)).sum(axis=0)
        return total

    def p_purchase(self, horizon: float) -> Floats:
        return self._chance_and_mean(horizon)[0]

    def arrival(self, customers: Ints, days: Floats) -> Floats:
        span = np.searchsorted(np.array(self.edges) * DAYS_PER_WEEK, days)
        return self._corrected(self.base.arrival(customers, days), span, customers)

    def arrival_by(self, horizon: float) -> Floats:
        span = int(np.searchsorted(np.array(self.edges) * DAYS_PER_WEEK, horizon * DAYS_PER_WEEK))
        return self._corrected(self.base.p_purchase(horizon), span, slice(None))

    def at_least(self, horizon: float, customers: Ints) -> Floats:
        chance, mean = self._chance_and_mean(horizon)
        return with_mean(self.base.at_least(horizon, customers), chance[customers], mean[customers])

    def _corrected(self, chance: Floats, span: Ints | int, customers: Ints | slice) -> Floats:
        """From the base's chance of having bought by a time within this span."""
        own, corrected = (at_edges[span, customers] for at_edges in self._hazards)
        further = np.maximum(self._hazard(chance, customers) - own, 0)
        return self._alive[customers] * -np.expm1(-corrected - self._factors[span, customers] * further)

    def _chance_and_mean(self, horizon: float) -> tuple[Floats, Floats]:
        if horizon not in self._kept:
            mean = self.purchases(horizon)
            self._kept.clear()
            self._kept[horizon] = np.minimum(self.arrival_by(horizon), mean), mean
        return self._kept[horizon]

    @cached_property
    def _alive(self) -> Floats:
        return self.base.p_alive()

    @cached_property
    def _factors(self) -> Floats:
        return np.vstack([self.find_factors(), np.ones(len(self._alive))])

    @cached_property
    def _hazards(self) -> tuple[Floats, Floats]:
        """The cumulative hazard at the start of each span, before and after the correction."""
        own = np.array([self._hazard(self.base.p_purchase(edge), slice(None)) for edge in (0.0, *self.edges)])
        steps = self._factors[:-1] * np.maximum(np.diff(own, axis=0), 0.0)
        return own, np.vstack([own[:1], np.cumsum(steps, axis=0)])

    def _hazard(self, chance: Floats, customers: Ints | slice) -> Floats:
        return -np.log1p(-np.minimum(chance / np.maximum(self._alive[customers], 1e-300), 1 - 1e-15))
