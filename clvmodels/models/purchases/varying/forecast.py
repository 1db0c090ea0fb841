"""What is left of a life whose rates vary over time. Buying is counted in exposure, where the plain model has weeks."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from clvmodels.forecast.conditional import ConditionalForecast
from clvmodels.models.purchases.families.poisson import DropoutTimes, longest_step
from clvmodels.models.purchases.varying.likelihood import BOUGHT, RISKED, START, pieces_of
from clvmodels.models.purchases.varying.schedule import Rates
from clvmodels.numerics.arrays import Floats, Ints
from clvmodels.numerics.compiling import kernel
from clvmodels.numerics.counts import most_events
from clvmodels.numerics.quadrature import LONGEST_REACH, NODES, WEIGHTS, rule_for

# A point: weeks on, the exposures so far, then survival times its weight in weeks, in buying and in leaving.
WEEKS, EXPOSURE, RISK, STAYING, BUYS, LEAVES = range(6)
# Discounting by this much, in logarithms, leaves nothing.
_WORTHLESS = 36.0


class StartState(NamedTuple):
    """Customers alive on `day`, whose own rates are Gamma(shape, scale) and Gamma(s, beta) times their factors."""

    owner: Ints
    day: Floats
    buying: Floats
    dropout: Floats
    shape: Floats
    scale: Floats
    beta: Floats

    def take(self, rows: Ints) -> "StartState":
        return StartState(self.owner[rows], *(values[rows] for values in self[1:]))


@kernel
def exposures(rates: Rates, owner: Ints, first: Floats, weeks: Floats, buying: Floats, dropout: Floats) -> Floats:
    """A and M after so many weeks, a row for each customer."""
    result = np.empty((len(owner), 2))
    for i in range(len(owner)):
        result[i] = pieces_of(rates, owner[i], first[i], weeks[i], buying[i], dropout[i])[-1, BOUGHT : RISKED + 1]
    return result


@kernel
def points_of(
    rates: Rates, s: float, start_state: StartState, horizons: Floats, discount: float
) -> tuple[Ints, Floats]:
    """Each customer's points, and where they start. Their last is at the horizon, and its LEAVES is survival."""
    starts, points, count = np.zeros(len(horizons) + 1, np.int64), np.empty((64 * len(horizons), 6)), 0
    for i, horizon in enumerate(horizons):
        pieces = pieces_of(
            rates, start_state.owner[i], start_state.day[i], horizon, start_state.buying[i], start_state.dropout[i]
        )
        beta = start_state.beta[i]
        for piece in range(len(pieces) - 1):
            start, a, m, bought, risked = pieces[piece, :5]
            into, length = 0.0, pieces[piece + 1, START] - start
            while True:
                if count + 9 > len(points):
                    points = np.concatenate((points, np.empty_like(points)))
                if into >= length or s * math.log1p((risked + m * into) / beta) > 40:
                    break
                rate = (s + 3) * m / (beta + risked + m * into) + discount
                rate += LONGEST_REACH * a / longest_step(start_state.shape[i], start_state.scale[i], bought + a * into)
                step = min(length - into, LONGEST_REACH / rate)
                first, last = rule_for(step * rate)
                for node in range(first, last):
                    at = into + step * NODES[node]
                    risk = risked + m * at
                    staying = step * WEIGHTS[node] * math.exp(-s * math.log1p(risk / beta))
                    leaves = staying * s * m / (beta + risk)
                    points[count] = (start + at, bought + a * at, risk, staying, a * staying, leaves)
                    count += 1
                into = length if step == length - into else into + step
        risk = pieces[-1, RISKED]
        points[count] = (horizon, pieces[-1, BOUGHT], risk, 0.0, 0.0, math.exp(-s * math.log1p(risk / beta)))
        count += 1
        starts[i + 1] = count
    return starts, points[:count]


def dropout_times_of(starts: Ints, points: Floats) -> DropoutTimes:
    return DropoutTimes(starts, points[:, EXPOSURE].copy(), points[:, LEAVES].copy())


@dataclass(frozen=True, eq=False)
class VaryingForecast(ConditionalForecast):
    """`track` says which states share their exposures."""

    rates: Rates
    s: float
    start_state: StartState
    track: Ints

    def purchases(self, horizon: float, discount: float) -> Floats:
        """With a discount, these are the paper's discounted expected conditional transactions."""
        horizon = min(horizon, _WORTHLESS / discount) if discount else horizon
        _, first, of_state = np.unique(self.track, return_index=True, return_inverse=True)
        exposure = []
        for rows in np.array_split(first, len(first) // 1024 + 1):
            # Counts play no part here, so they need not space the points.
            start_state = self.start_state.take(rows)._replace(
                shape=np.ones(len(rows)), scale=np.full(len(rows), 1e100)
            )
            starts, points = points_of(self.rates, self.s, start_state, np.full(len(rows), float(horizon)), discount)
            exposure.append(np.add.reduceat(points[:, BUYS] * np.exp(-discount * points[:, WEEKS]), starts[:-1]))
        expected: Floats = self.start_state.shape / self.start_state.scale * np.concatenate(exposure)[of_state]
        return expected[:, None]

    def arrival(self, horizons: Floats) -> Floats:
        return dropout_times_of(*self._points(horizons)).arrival(self.start_state.shape, self.start_state.scale)

    def wait(self, horizon: float) -> Floats:
        starts, points = self._points(horizon)
        state = np.repeat(np.arange(len(self.track)), np.diff(starts))
        silent = np.exp(-self.start_state.shape[state] * np.log1p(points[:, EXPOSURE] / self.start_state.scale[state]))
        # Someone who leaves without buying waits out the horizon.
        waited = silent * (points[:, STAYING] + points[:, LEAVES] * (horizon - points[:, WEEKS]))
        return np.add.reduceat(waited, starts[:-1])[:, None]

    def most_purchases(self, horizon: float) -> float:
        own = self.start_state
        bought = exposures(self.rates, own.owner, own.day, np.full(len(own.day), horizon), own.buying, own.dropout)[
            :, 0
        ]
        return float(most_events(own.shape, bought / own.scale).max())

    def at_least(self, horizon: float, counts: Floats) -> Floats:
        return dropout_times_of(*self._points(horizon)).at_least(self.start_state.shape, self.start_state.scale, counts)

    def _points(self, horizons: Floats | float) -> tuple[Ints, Floats]:
        return points_of(self.rates, self.s, self.start_state, np.zeros(len(self.track)) + horizons, 0.0)
