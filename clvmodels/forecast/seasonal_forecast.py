"""A model's forecast on the seasonal clock, asked about in calendar time.

Counts and chances within a horizon only need the horizon converted. Discounting and waiting weigh each day by the
calendar, so they sum daily over a spline through a few of the model's own answers, which are smooth on its clock.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

from clvmodels.data.spans import DAYS_PER_WEEK, WEEKS_PER_YEAR
from clvmodels.forecast.conditional import ConditionalForecast
from clvmodels.forecast.season import Season
from clvmodels.numerics.arrays import Floats

_DISCOUNT_KNOTS, _WAIT_KNOTS = 4, 8


@dataclass(frozen=True, eq=False)
class SeasonalForecast(ConditionalForecast):
    inner: ConditionalForecast
    season: Season
    end: int

    def purchases(self, horizon: float, discount: float) -> Floats:
        if discount == 0:
            return self.inner.purchases(self._span(horizon), 0.0)
        # What the model's own discounting gets wrong is small, and after a year it averages out.
        near = min(horizon, WEEKS_PER_YEAR)

        def correction(calendar: Floats, clock: Floats) -> Floats:
            return np.exp(discount * (_middles(clock) - _middles(calendar)))

        total, plain = self._summed(lambda v: self.inner.purchases(v, discount), correction, near, _DISCOUNT_KNOTS)
        if horizon > near:
            days = np.linspace(near, min(horizon, near + WEEKS_PER_YEAR), 366)
            later = np.average(correction(days, self._clock(days)), weights=np.diff(self._clock(days)))
            whole = self.inner.purchases(horizon if math.isinf(horizon) else self._span(horizon), discount)
            total += later * np.maximum(whole - plain, 0.0)
        return total

    def arrival(self, horizons: Floats) -> Floats:
        return self.inner.arrival(self._clock(horizons))

    def wait(self, horizon: float) -> Floats:
        return self._summed(self.inner.wait, lambda days, clock: np.diff(days) / np.diff(clock), horizon, _WAIT_KNOTS)[
            0
        ]

    def most_purchases(self, horizon: float) -> float:
        return self.inner.most_purchases(self._span(horizon))

    def at_least(self, horizon: float, counts: Floats) -> Floats:
        return self.inner.at_least(self._span(horizon), counts)

    def _clock(self, weeks: Floats) -> Floats:
        return self.season.weeks_at(self.end + 1 + weeks * DAYS_PER_WEEK) - self.season.weeks_at(self.end + 1.0)

    def _span(self, horizon: float) -> float:
        return float(self._clock(np.array(horizon)))

    def _summed(
        self, answer: Callable[[float], Floats], weight: Callable[[Floats, Floats], Floats], horizon: float, knots: int
    ) -> tuple[Floats, Floats]:
        """Each day's rise in `answer` times that day's `weight`, summed; and `answer` at the horizon."""
        days = np.linspace(0.0, horizon, math.ceil(horizon * DAYS_PER_WEEK - 1e-9) + 1)
        clock = self._clock(days)
        # The knots crowd where the answers bend, at the start.
        basis = CubicSpline(np.linspace(0, 1, knots + 1) ** 2, np.eye(knots + 1))(clock / clock[-1])
        shares = weight(days, clock) @ np.diff(basis, axis=0)
        answers = np.array([answer(clock[-1] * (knot / knots) ** 2) for knot in range(1, knots + 1)])
        return np.maximum(np.tensordot(shares[1:], answers, 1), 0.0), answers[-1]


def _middles(edges: Floats) -> Floats:
    return (edges[1:] + edges[:-1]) / 2
