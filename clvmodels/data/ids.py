"""Numbering the customers of an order log, in the order of their ids."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from clvmodels.data.errors import DataError
from clvmodels.numerics.arrays import Ints
from clvmodels.numerics.compiling import kernel

# Below this many rows, hashing text saves less time than loading the kernel takes.
_HASHED_FROM = 100_000
# The constants of the 64-bit FNV-1a hash.
_OFFSET, _PRIME = np.uint64(0xCBF29CE484222325), np.uint64(0x100000001B3)


def sorted_ids(column: pd.Series) -> tuple[Ints, pd.Index]:
    """Each row's place among the distinct ids, or −1 where it has none; and those ids, rising."""
    codes, found = _factorized(column)
    ids = pd.Index(found, name="customer_id")
    try:
        order = ids.argsort()
    except TypeError:
        raise DataError('customer_id mixes numbers and text. Make it all text with .astype("str").') from None
    rank = np.full(len(ids) + 1, -1)
    rank[order] = np.arange(len(ids))
    return rank[codes], ids[order]


def _factorized(column: pd.Series) -> tuple[Ints, pd.Index]:
    dtype = column.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        codes = column.cat.codes.to_numpy().astype(np.int64)
        used = np.zeros(len(dtype.categories) + 1, dtype=bool)
        used[codes] = True
        if used[:-1].all():
            return codes, dtype.categories
        return np.append(np.cumsum(used[:-1]) - 1, -1)[codes], dtype.categories[used[:-1]]
    if len(column) >= _HASHED_FROM and getattr(dtype, "storage", None) == "pyarrow" and dtype in ("str", "string"):
        # Integers are told apart several times faster than text. The comparison catches two ids with one hash.
        codes, hashes = pd.factorize(_hashes(column), size_hint=len(column) // 8)
        example = np.empty(len(hashes), dtype=np.int64)
        example[codes] = np.arange(len(codes))
        found = column.array.take(example)
        if not column.hasnans and found.take(codes).equals(column.array):
            return codes, pd.Index(found)
    return pd.factorize(column)


def _hashes(column: pd.Series) -> NDArray[np.uint64]:
    hashes, done = np.empty(len(column), dtype=np.uint64), 0
    for chunk in column.array.__arrow_array__().cast("large_string").chunks:
        if len(chunk):
            _, ends, text = chunk.buffers()
            bounds = np.frombuffer(ends, np.int64, len(chunk) + 1, 8 * chunk.offset)
            _hash_each(np.frombuffer(text or b"", np.uint8), bounds, hashes[done : done + len(chunk)])
            done += len(chunk)
    return hashes


@kernel
def _hash_each(text: NDArray[np.uint8], bounds: Ints, hashes: NDArray[np.uint64]) -> None:
    for row in range(len(hashes)):
        value = _OFFSET
        for place in range(bounds[row], bounds[row + 1]):
            value = (value ^ text[place]) * _PRIME
        hashes[row] = value
