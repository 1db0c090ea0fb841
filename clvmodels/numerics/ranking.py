"""Numbering distinct values in rising order, without sorting more than the distinct ones.

Most of the time goes to touching new memory, so numbers that are only on their way are half as wide.
"""

import numpy as np
from numpy.typing import NDArray

from clvmodels.numerics.arrays import Floats, Ints
from clvmodels.numerics.compiling import kernel

Codes = NDArray[np.int32]

# Fibonacci hashing: 2^64 over the golden ratio.
_SCRAMBLE = np.uint64(0x9E3779B97F4A7C15)


def ranked(*columns: Floats) -> tuple[Codes, Floats]:
    """Each value's place among the distinct values, and those in order. Several columns are taken end to end."""
    codes, bits, count = np.empty(sum(map(len, columns)), np.int32), 12, 0
    slots, distinct = _table(bits)
    for column, own in zip(columns, np.split(codes, np.cumsum([len(each) for each in columns])), strict=False):
        keys, done = np.require(column, np.float64, ["C", "W"]).view(np.int64), 0
        while True:
            done, count = _look_up(keys, done, slots, bits, distinct, count, own)
            if done == len(keys):
                break
            known, bits = distinct, bits + 2
            slots, distinct = _table(bits)
            _look_up(known, 0, slots, bits, distinct, 0, np.empty(count, np.int32))
    values, places = np.unique(distinct[:count].view(np.float64), return_inverse=True)
    _renumber(codes, places)
    return codes, values


def _table(bits: int) -> tuple[Codes, Ints]:
    return np.full(1 << bits, -1, np.int32), np.empty(1 << (bits - 2), np.int64)


@kernel
def _look_up(
    keys: Ints, start: int, slots: Codes, bits: int, distinct: Ints, count: int, codes: Codes
) -> tuple[int, int]:
    """Number the keys as they are met, until `distinct` is full. Gives how many are done, and how many are distinct."""
    for index in range(start, len(keys)):
        key = keys[index]
        slot = np.int64((np.uint64(key) * _SCRAMBLE) >> np.uint64(64 - bits))
        while slots[slot] >= 0 and distinct[slots[slot]] != key:
            slot = (slot + 1) & (len(slots) - 1)
        if slots[slot] < 0:
            if count == len(distinct):
                return index, count
            slots[slot], distinct[count] = count, key
            count += 1
        codes[index] = slots[slot]
    return len(keys), count


@kernel
def _renumber(codes: Codes, places: Ints) -> None:
    for index in range(len(codes)):
        codes[index] = places[codes[index]]


def ranked_rows(*columns: Ints | Codes) -> tuple[Ints, Codes]:
    """The same for rows of small whole numbers: each row's place, and the columns of the distinct rows."""
    widths, index_bits = [int(column.max()).bit_length() for column in columns], len(columns[0]).bit_length()
    if sum(widths) > 63:
        rows, places = np.unique(np.array(columns, dtype=np.int32), axis=1, return_inverse=True)
        return places.ravel(), rows
    keys = np.zeros(len(columns[0]), np.int64)
    for column, width in zip(columns, widths, strict=True):
        keys <<= width
        keys |= column
    if sum(widths) + index_bits > 63:
        keys, places = np.unique(keys, return_inverse=True)
    else:
        # Sorting numbers is several times faster than finding their order, so each carries its index.
        _append_index(keys, index_bits)
        keys.sort()
        places = np.empty_like(keys)
        keys = keys[: _number_sorted(keys, index_bits, places)]
    distinct = np.empty((len(columns), len(keys)), np.int32)
    for row, width in zip(distinct[::-1], widths[::-1], strict=True):
        np.bitwise_and(keys, (1 << width) - 1, out=row, casting="unsafe")
        keys >>= width
    return places, distinct


@kernel
def _append_index(keys: Ints, bits: int) -> None:
    for index in range(len(keys)):
        keys[index] = keys[index] << bits | index


@kernel
def _number_sorted(keys: Ints, index_bits: int, places: Ints) -> int:
    """Moves the distinct keys to the front, without their indices, and counts them."""
    count, last = 0, -1
    for at in range(len(keys)):
        key, index = keys[at] >> index_bits, keys[at] & ((1 << index_bits) - 1)
        count += key != last
        keys[count - 1], places[index], last = key, count - 1, key
    return count


def ranked_pairs(major: Ints | Codes, minor: Ints | Codes) -> tuple[Ints, Ints, Ints]:
    """As `ranked_rows`, with each half of the distinct pairs apart. Where few pairs are possible, nothing is sorted."""
    majors, minors = int(major.max()) + 1, int(minor.max()) + 1
    if majors * minors > len(major):
        places, (first, second) = ranked_rows(major, minor)
        return places, first.astype(np.int64), second.astype(np.int64)
    places, seen = np.multiply(major, minors, dtype=np.int64), np.zeros(majors * minors, dtype=bool)
    places += minor
    seen[places] = True
    keys = np.flatnonzero(seen)
    return np.take(np.cumsum(seen) - 1, places, out=places, mode="clip"), keys // minors, keys % minors


def grouped(codes: Ints, count: int) -> tuple[Ints, Ints]:
    """A stable order of codes that are below `count`; and where each code begins in it, and then its length."""
    starts, order = np.append(0, np.cumsum(np.bincount(codes, minlength=count))), np.empty(len(codes), np.int64)
    _deal(codes, starts.copy(), order)
    return order, starts


@kernel
def _deal(codes: Ints, free: Ints, order: Ints) -> None:
    for index in range(len(codes)):
        order[free[codes[index]]] = index
        free[codes[index]] += 1
