"""Integrals over a customer's own rates λ and μ, when u = ln λ and v = ln μ are jointly normal.

Given the rates, the likelihood is λ^x [ μ e^(−(λ+μ)tₓ) + λ e^(−(λ+μ)T) ] / (λ + μ), and λ^x e^(−(λ+μ)T) of it is the
customer being alive. Each of these times the normal density is log-concave, so it is summed on a lattice around its own
mode, by the trapezoid rule, which converges geometrically.
"""

import math

import numpy as np

from clvmodels.numerics.arrays import Floats
from clvmodels.numerics.compiling import kernel

# Which integrand: being alive, or the likelihood's term with λ, or with μ, over λ + μ.
ALIVE, WITH_BUYING, WITH_DROPOUT = 0, 1, 2
# A lattice's step, in standard deviations, and how far down it reaches, in logarithms: good to about 1e-5 and 1e-9.
ROUGH, FINE = (1.15, 13.0), (0.75, 23.0)

# A prior is a row: the means of u and v, then the entries uu, uv and vv of the precision.


@kernel
def _height(kind: int, x: float, t: float, prior: Floats, u: float, v: float, rate: float, risk: float) -> float:
    """The integrand's logarithm, without its division by λ + μ and its constant."""
    du, dv = u - prior[0], v - prior[1]
    own = x * u + (u if kind == WITH_BUYING else v if kind == WITH_DROPOUT else 0.0) - (rate + risk) * t
    return float(own - (prior[2] * du * du + prior[4] * dv * dv) / 2 - prior[3] * du * dv)


@kernel
def _mode(kind: int, x: float, t: float, prior: Floats) -> tuple[float, float, float, float, float, float]:
    """By Newton's method: u, v, the logarithm there, and the entries uu, uv and vv of its curvature."""
    u = min(prior[0], math.log((x + 1) / t)) if t > 0 else prior[0]
    v = min(prior[1], -math.log(t)) if t > 0 else prior[1]
    shared, best, du, dv = 0.0 if kind == ALIVE else 1.0, -math.inf, 0.0, 0.0
    uu, uv, vv = prior[2], prior[3], prior[4]
    for _ in range(400):
        rate, risk = math.exp(u + du), math.exp(v + dv)
        height = _height(kind, x, t, prior, u + du, v + dv, rate, risk) - shared * math.log(rate + risk)
        if not height >= best:
            du, dv = du / 2, dv / 2
            continue
        u, v, best, share = u + du, v + dv, height, shared * rate / (rate + risk)
        by_u = x + (kind == WITH_BUYING) - share - rate * t - prior[2] * (u - prior[0]) - prior[3] * (v - prior[1])
        by_v = (
            (kind == WITH_DROPOUT) - shared + share - risk * t - prior[3] * (u - prior[0]) - prior[4] * (v - prior[1])
        )
        bend = share * (1 - share)
        uu, uv, vv = prior[2] + rate * t + bend, prior[3] - bend, prior[4] + risk * t + bend
        du, dv = (vv * by_u - uv * by_v) / (uu * vv - uv * uv), (uu * by_v - uv * by_u) / (uu * vv - uv * uv)
        if du * by_u + dv * by_v < 1e-4:
            break
        shrink = min(1.0, 2 / max(abs(du), abs(dv)))
        du, dv = du * shrink, dv * shrink
    return u, v, best, uu, uv, vv


@kernel
def integrate(
    kind: int,
    x: float,
    t: float,
    prior: Floats,
    lattice: tuple[float, float],
    sharpness: float,
    nodes: list[float] | None,
) -> tuple[float, float, float]:
    """The integral's logarithm, and the lattice's steps. `nodes` gains each one's λ, μ and weight, in turn.

    `sharpness` adds to the curvature in u, for a caller who will multiply by something narrow.
    """
    u0, v0, peak, uu, _, vv = _mode(kind, x, t, prior)
    step_u, step_v = lattice[0] / math.sqrt(uu + 2 + sharpness), lattice[0] / math.sqrt(vv + 2)
    floor, growth, total = math.exp(-lattice[1]), math.exp(step_v), 0.0
    for side in (1, -1):
        row, centre = 0 if side > 0 else -1, 0
        while True:
            u, tallest = u0 + row * step_u, 0.0
            rate, start = math.exp(u), centre
            for way in (1, -1):
                column, before = start if way > 0 else start - 1, 0.0
                risk, factor = math.exp(v0 + column * step_v), growth if way > 0 else 1 / growth
                while True:
                    weight = math.exp(_height(kind, x, t, prior, u, v0 + column * step_v, rate, risk) - peak)
                    weight = weight if kind == ALIVE else weight / (rate + risk)
                    total += weight
                    if nodes is not None:
                        nodes.extend((rate, risk, weight))
                    if weight > tallest:
                        tallest, centre = weight, column
                    if not (weight > floor or weight > before):
                        break
                    column, risk, before = column + way, risk * factor, weight
            if not tallest > floor:
                break
            row += side
    density = math.sqrt(prior[2] * prior[4] - prior[3] ** 2) / (2 * math.pi)
    return peak + math.log(total * step_u * step_v * density), step_u, step_v


@kernel
def log_integrals(kind: int, x: Floats, t: Floats, priors: Floats, lattice: tuple[float, float]) -> Floats:
    result = np.empty(len(x))
    for i in range(len(x)):
        result[i] = integrate(kind, x[i], t[i], priors[i], lattice, 0.0, None)[0]
    return result


@kernel
def weighted_nodes(
    kind: int, x: float, t: float, prior: Floats, step: float, sharpness: float
) -> tuple[Floats, float, float]:
    """A row of λ, μ and a weight for each node, the weights summing to 1; and the lattice's steps."""
    found = [0.0][:0]
    _, step_u, step_v = integrate(kind, x, t, prior, (step, FINE[1]), sharpness, found)
    nodes = np.array(found).reshape(-1, 3)
    nodes[:, 2] /= nodes[:, 2].sum()
    return nodes, step_u, step_v
