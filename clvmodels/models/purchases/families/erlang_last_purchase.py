"""When a new (M)BG/CNBD-k customer is expected to have last bought, by a given age.

The last purchase time is the sum of the gaps that are completed, and those gaps are exchangeable. With μ = λT, it is

    T · k / μ · Σ over i ≥ 1 of  P(survives to purchase i) · P(Poisson(μ) ≥ ik + 1).

One event more than ik is one exponential gap more, so the sum is ∫ from 0 to μ of exp(−v) V(μ − v) dv, where V(μ) is
the expected number of purchases when μ events are expected.
"""

import math

import numpy as np
from scipy.interpolate import CubicSpline

from clvmodels.models.purchases.families.erlang_forecast import purchases_given_events
from clvmodels.numerics.arrays import Floats
from clvmodels.numerics.quadrature import gamma_lattice

_FEWEST_EVENTS = 1e-12


def last_purchase(r: float, alpha: float, a: float, b: float, k: int, ages: Floats) -> Floats:
    """For a customer who has survived the first purchase."""
    logs, weights = gamma_lattice(r)
    log_events = np.log(np.maximum(ages, 1e-300) / alpha)[:, None] + logs
    grid = np.arange(math.log(_FEWEST_EVENTS), max(log_events.max(), 0.0) + 0.2, 0.05)
    events = np.exp(grid)[:, None]
    nodes, node_weights = np.polynomial.legendre.leggauss(40)
    span = np.minimum(events, 30.0)
    gap = span * (nodes + 1) / 2
    earlier = purchases_given_events(a, b, k, (events - gap).ravel()).reshape(gap.shape)
    share = k * (span / events * np.exp(-gap) * earlier) @ node_weights / 2
    smooth = CubicSpline(grid, np.log(share))
    result: Floats = ages * (np.exp(smooth(np.maximum(log_events, grid[0]))) * (log_events > grid[0]) @ weights)
    return result
