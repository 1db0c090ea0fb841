"""Convergence, after Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021). Draws are by chain and step."""

import numpy as np
import pandas as pd
from scipy import special

from clvmodels.numerics.arrays import Floats


def r_hat(draws: Floats) -> float:
    """The larger of the split R-hats of the ranks and of the ranks of the distances from the median."""
    return max(
        float(np.sqrt(np.divide(*_variances(_scores(own))))) for own in (draws, np.abs(draws - np.median(draws)))
    )


def effective_draws(draws: Floats) -> float:
    """The bulk effective sample size, with Geyer's initial monotone sequence."""
    scores = _scores(draws)
    steps, (overall, within) = scores.shape[1], _variances(scores)
    spectrum = np.fft.rfft(scores - scores.mean(axis=1, keepdims=True), 2 * steps)
    covariance = np.fft.irfft(np.abs(spectrum) ** 2)[:, :steps].mean(axis=0) / (steps - 1)
    pairs = (1 - (within - covariance) / overall)[: steps // 2 * 2].reshape(-1, 2).sum(axis=1)
    time = 2 * np.maximum(np.minimum.accumulate(pairs), 0.0).sum() - 1
    return float(scores.size / max(time, 1 / np.log10(scores.size)))


def _scores(draws: Floats) -> Floats:
    """Each chain cut in two, as normal scores."""
    halves = draws[:, draws.shape[1] % 2 :].reshape(2 * len(draws), -1)
    ranks = pd.Series(halves.ravel()).rank().to_numpy().reshape(halves.shape)
    scores: Floats = special.ndtri((ranks - 0.375) / (halves.size + 0.25))
    return scores


def _variances(chains: Floats) -> tuple[float, float]:
    within = max(float(chains.var(axis=1, ddof=1).mean()), 1e-300)
    return within * (1 - 1 / chains.shape[1]) + max(float(chains.mean(axis=1).var(ddof=1)), 1e-12), within
