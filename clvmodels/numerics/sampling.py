"""Choosing a few rows to stand for many. The same input always gives the same rows."""

import numpy as np

from clvmodels.numerics.arrays import Floats, Ints


def systematic_sample(sizes: Floats, count: int, order: Ints | None = None) -> Ints:
    """The rows at `count` even steps through their summed sizes, taken in `order`. A large row comes more than once."""
    summed = np.cumsum(sizes if order is None else sizes[order])
    hits: Ints = np.searchsorted(summed, (np.arange(count) + 0.5) * (summed[-1] / count))
    return hits if order is None else order[hits]


def weighted_rows(sizes: Floats, count: int, order: Ints) -> tuple[Ints, Floats]:
    """The distinct rows of a systematic sample, and how many rows each stands for."""
    rows, times = np.unique(systematic_sample(sizes, count, order), return_counts=True)
    return rows, times * (sizes.sum() / count) / sizes[rows]


def random_rows(count: int, most: int, seed: int = 0) -> Ints:
    """At most so many of `count` rows, rising."""
    return np.sort(np.random.default_rng(seed).choice(count, min(count, most), replace=False))


def random_order(count: int) -> Ints:
    return np.random.default_rng(0).permutation(count)
