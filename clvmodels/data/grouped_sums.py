"""Sums by key. The parts of separate groups of customers add up to that of all."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from clvmodels.numerics.arrays import Floats, Ints

_WIDEST = 2**62


@dataclass(frozen=True, eq=False)
class GroupedSums:
    """A row for each distinct combination of `keys`, in their order."""

    keys: Mapping[str, NDArray[np.int32]]
    sums: Mapping[str, Floats]

    @classmethod
    def of(cls, keys: Mapping[str, np.ndarray], values: Mapping[str, np.ndarray]) -> "GroupedSums":
        """The keys are whole numbers."""
        row, count = _rows(list(keys.values()))
        example = np.empty(count, dtype=np.int64)
        example[row] = np.arange(len(row))
        return cls(
            {name: key[example].astype(np.int32) for name, key in keys.items()},
            {name: np.bincount(row, value, count).astype(np.float64, copy=False) for name, value in values.items()},
        )

    @classmethod
    def joined(cls, parts: Sequence["GroupedSums"]) -> "GroupedSums":
        if len(parts) == 1:
            return parts[0]
        return cls.of(
            {name: np.concatenate([each.keys[name] for each in parts]) for name in parts[0].keys},
            {name: np.concatenate([each.sums[name] for each in parts]) for name in parts[0].sums},
        )

    def __len__(self) -> int:
        return len(next(iter(self.keys.values())))


def _rows(keys: list[np.ndarray]) -> tuple[Ints, int]:
    """Each entry's place among the distinct combinations, and their number."""
    code, possible = np.zeros(len(keys[0]), dtype=np.int64), 1
    if not len(code):
        return code, 0
    for key in keys:
        low, width = int(key.min()), int(key.max()) - int(key.min()) + 1
        if possible * width > _WIDEST:
            code, possible = _rows([code])
        code *= width
        code += key.astype(np.int64, copy=False) - low
        possible *= width
    if possible <= 2 * len(code):
        seen = np.zeros(possible, dtype=bool)
        seen[code] = True
        return (np.cumsum(seen) - 1)[code], int(seen.sum())
    distinct, row = np.unique(code, return_inverse=True)
    return row, len(distinct)
