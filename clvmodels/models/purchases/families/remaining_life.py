"""Integrals over what is left of a smooth lifetime."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from clvmodels.models.purchases.families.poisson import DropoutTimes, longest_step
from clvmodels.numerics.arrays import Floats, Ints
from clvmodels.numerics.compiling import kernel
from clvmodels.numerics.quadrature import LONGEST_REACH, NODES, WEIGHTS, rule_for

# A lifetime is a function (t, θ, out) that fills `out` at these places. ROUGHNESS is 3 over the distance from t to the
# hazard's nearest singularity, plus any exponential rate of change. From DERIVATIVES on, each θ has two entries: the
# derivatives of ln S and of ln hazard in ln θ.
LOG_SURVIVAL, HAZARD, ROUGHNESS, DERIVATIVES = 0, 1, 2, 3


@dataclass(frozen=True, eq=False)
class SmoothLife:
    """`dropout` divides the last θ. It has an entry for each customer asked about, or one for all."""

    lifetime: Any
    theta: Floats
    dropout: Floats

    def weeks_alive(self, ages: Floats, horizon: float, discount: float) -> Floats:
        scales = self.scales(len(ages))
        _, first, of_age = np.unique(ages + 1j * scales, return_index=True, return_inverse=True)
        return _weeks_alive(self.lifetime, self.theta.copy(), scales[first], ages[first], horizon, discount)[of_age]

    def dropout_times(self, ages: Floats, horizons: Floats, shapes: Floats, scales: Floats) -> DropoutTimes:
        betas = self.scales(len(ages))
        return DropoutTimes(*_dropout_times(self.lifetime, self.theta.copy(), betas, ages, horizons, shapes, scales))

    def scales(self, count: int) -> Floats:
        scales: Floats = self.theta[-1] / np.broadcast_to(self.dropout, count)
        return scales


@kernel
def _dropout_times(
    lifetime: Any, theta: Floats, betas: Floats, ages: Floats, horizons: Floats, shapes: Floats, scales: Floats
) -> tuple[Ints, Floats, Floats]:
    out = np.empty(DERIVATIVES + 2 * len(theta))
    starts = np.zeros(len(ages) + 1, np.int64)
    weeks, chance = [0.0][:0], [0.0][:0]
    for index, age in enumerate(ages):
        theta[-1] = betas[index]
        lifetime(age, theta.ctypes, out.ctypes)
        base, u, horizon = out[LOG_SURVIVAL], 0.0, horizons[index]
        while u < horizon and out[LOG_SURVIVAL] - base > -40:
            longest = longest_step(shapes[index], scales[index], u)
            rate = out[HAZARD] + out[ROUGHNESS] + LONGEST_REACH / longest
            step = min(horizon - u, LONGEST_REACH / rate)
            first, last = rule_for(step * rate)
            for node in range(first, last):
                at = u + step * NODES[node]
                lifetime(age + at, theta.ctypes, out.ctypes)
                weeks.append(at)
                chance.append(step * WEIGHTS[node] * out[HAZARD] * math.exp(out[LOG_SURVIVAL] - base))
            u += step
            lifetime(age + u, theta.ctypes, out.ctypes)
        lifetime(age + horizon, theta.ctypes, out.ctypes)
        weeks.append(horizon)
        chance.append(math.exp(out[LOG_SURVIVAL] - base))
        starts[index + 1] = len(weeks)
    return starts, np.array(weeks), np.array(chance)


@kernel
def _weeks_alive(lifetime: Any, theta: Floats, betas: Floats, ages: Floats, horizon: float, discount: float) -> Floats:
    """∫ from 0 to H of exp(−δu) S(T + u) / S(T) du."""
    out = np.empty(DERIVATIVES + 2 * len(theta))
    totals = np.zeros(len(ages))
    for index, age in enumerate(ages):
        theta[-1] = betas[index]
        lifetime(age, theta.ctypes, out.ctypes)
        base, u = out[LOG_SURVIVAL], 0.0
        while u < horizon:
            lifetime(age + u, theta.ctypes, out.ctypes)
            longest = min(horizon - u, 1 / discount) if discount > 0 else horizon - u
            if math.exp(out[LOG_SURVIVAL] - base - discount * u) * longest < 1e-15 * totals[index]:
                break
            rate = out[HAZARD] + out[ROUGHNESS] + discount
            step = min(horizon - u, LONGEST_REACH / rate)
            first, last = rule_for(step * rate)
            for node in range(first, last):
                at = u + step * NODES[node]
                lifetime(age + at, theta.ctypes, out.ctypes)
                totals[index] += step * WEIGHTS[node] * math.exp(out[LOG_SURVIVAL] - base - discount * at)
            u += step
    return totals
