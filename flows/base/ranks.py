"""Order statistics of values that no one place holds."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from clvmodels.numerics.arrays import Floats

_GROUPS = 2000


def rank_groups(values: Floats, *others: Floats) -> Floats:
    """Rows of customers, mean value and the others' means, for groups of neighbours by value, the highest first.

    Few values are each a group. The groups of several parts together rank the whole base closely enough to draw it.
    """
    order = np.argsort(-values, kind="stable")
    starts = np.unique(np.arange(_GROUPS) * len(values) // _GROUPS)
    sizes = np.diff(starts, append=len(values))
    return np.column_stack([sizes, *(np.add.reduceat(each[order], starts) / sizes for each in (values, *others))])


def terciles(files: Sequence[Path]) -> tuple[float, float]:
    """The least values with a third and two thirds at or below them. Each file is a sorted array, none negative."""
    # Such floats are in the order of their bits, so this many halvings find them exactly, on few pages of each file.
    low, high = np.full(2, -1), np.full(2, np.inf).view(np.int64)
    parts = [np.load(file, mmap_mode="r") for file in files]
    wanted = sum(map(len, parts)) * np.array([1, 2])
    while (high - low > 1).any():
        middle = high - (high - low) // 2
        enough = 3 * sum(np.searchsorted(part, middle.view(np.float64), side="right") for part in parts) >= wanted
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    first, second = high.view(np.float64).tolist()
    return first, second
