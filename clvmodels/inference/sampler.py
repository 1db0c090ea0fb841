"""Metropolis-Hastings on a posterior from which the customers' own rates have been integrated out.

What is left has few dimensions and is nearly normal, so proposals can be drawn afresh from a heavy-tailed likeness of
the whole posterior. That likeness starts as Laplace's, is improved by importance sampling, and is then held fixed.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from clvmodels.inference.diagnostics import effective_draws, r_hat
from clvmodels.numerics.arrays import Floats

LogDensity = Callable[[Floats], float]

_FREEDOM = 7
_ADAPTATIONS, _GOOD_SHARE = 5, 0.35
_WARM_UP, _ROUND, _MOST_STEPS = 10, 50, 2500
_SETTLED = 1.02


@dataclass(frozen=True, eq=False)
class _Proposal:
    """A multivariate t."""

    centre: Floats
    root: Floats

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Points, and their log densities up to a constant."""
        size = len(self.centre)
        unit = rng.normal(size=(count, size)) / np.sqrt(rng.chisquare(_FREEDOM, (count, 1)) / _FREEDOM)
        return self.centre + unit @ self.root.T, -(_FREEDOM + size) / 2 * np.log1p((unit**2).sum(axis=1) / _FREEDOM)


def sample(density: LogDensity, start: Floats, customers: float, chains: int, wanted: float, seed: int) -> Floats:
    """Draws by chain, step and coordinate. Chains run until each has `wanted` effective draws, or give up."""
    tuning, *streams = np.random.default_rng(seed).spawn(chains + 1)
    proposal = _adapted(density, _laplace(density, start, customers), tuning)
    here, weight = np.tile(proposal.centre, (chains, 1)), np.full(chains, -np.inf)
    draws, size = np.empty((chains, _WARM_UP + _MOST_STEPS, len(start))), _WARM_UP
    for first in (0, *range(_WARM_UP, _WARM_UP + _MOST_STEPS, _ROUND)):
        size = first + (_ROUND if first else _WARM_UP)
        for chain, rng in enumerate(streams):
            for step, point, proposed in zip(range(first, size), *proposal.draw(size - first, rng), strict=True):
                if (offered := density(point) - proposed) > weight[chain] - rng.exponential():
                    here[chain], weight[chain] = point, offered
                draws[chain, step] = here[chain]
        kept = np.moveaxis(draws[:, _WARM_UP:size], 2, 0)
        if first and all(effective_draws(own) >= wanted and r_hat(own) <= _SETTLED for own in kept):
            break
    return draws[:, _WARM_UP:size]


def _laplace(density: LogDensity, start: Floats, customers: float) -> _Proposal:
    """Differences are wide, since the density is a sum of quadratures."""
    steps = np.eye(len(start))

    def cost(point: Floats) -> tuple[float, Floats]:
        value = density(point)
        if not np.isfinite(value):
            return 1e12, np.zeros(len(point))
        gradient = np.array([density(point + 1e-4 * step) - value for step in steps]) / 1e-4
        return -value / customers, -np.nan_to_num(gradient, neginf=0.0) / customers

    options = {"ftol": 0.003 / max(abs(density(start)), customers), "gtol": 0.0, "maxfun": 80, "maxcor": 20}
    mode = minimize(cost, start, jac=True, method="L-BFGS-B", options=options).x
    width, peak = 0.02, density(mode)
    up, down = (np.array([density(mode + sign * width * step) for step in steps]) for sign in (1, -1))
    information = np.diag(2 * peak - up - down)
    for i, j in zip(*np.triu_indices(len(mode), 1), strict=True):
        both = sum(density(mode + sign * width * (steps[i] + steps[j])) for sign in (1, -1))
        information[i, j] = information[j, i] = (2 * peak - both - information[i, i] - information[j, j]) / 2
    values, vectors = np.linalg.eigh(np.nan_to_num(information, posinf=0.0, neginf=0.0) / width**2)
    root = vectors / np.sqrt(np.maximum(np.abs(values), 0.25))
    stepped = mode + root @ root.T @ np.nan_to_num(up - down, posinf=0.0, neginf=0.0) / (2 * width)
    return _Proposal(stepped if density(stepped) > peak else mode, root)


def _adapted(density: LogDensity, proposal: _Proposal, rng: np.random.Generator) -> _Proposal:
    size = len(proposal.centre)
    for _ in range(_ADAPTATIONS):
        points, proposed = proposal.draw(30 * size, rng)
        logs = np.array([density(point) for point in points]) - proposed
        weights = np.exp(logs - logs.max())
        # Ionides's (2008) truncation, and some trust in the last round, keep one lucky point from deciding.
        weights = np.minimum(weights, weights.mean() * np.sqrt(len(weights)))
        worth = weights.sum() ** 2 / (weights**2).sum()
        trust, centre = worth / (worth + 2 * size), np.average(points, axis=0, weights=weights)
        moved = centre - proposal.centre
        covariance = trust * np.cov(points.T, aweights=weights, ddof=0) + (1 - trust) * proposal.root @ proposal.root.T
        root = np.linalg.cholesky(covariance + trust * (1 - trust) * np.outer(moved, moved))
        proposal = _Proposal(proposal.centre + trust * moved, root)
        if worth >= _GOOD_SHARE * len(points):
            break
    return proposal
