"""Numbering distinct values in rising order, without sorting more than the distinct ones."""

import numpy as np

from clvmodels.numerics.arrays import Floats, Ints
from clvmodels.numerics.compiling import kernel

# Fibonacci hashing: 2^64 over the golden ratio.
_SCRAMBLE = np.uint64(0x9E3779B97F4A7C15)


def ranked(*columns: Floats) -> tuple[Ints, Floats]:
    """Each value's place among the distinct values, and those in order. Several columns are taken end to end."""
    codes, distinct = _as_met(np.concatenate(columns, dtype=np.float64))
    distinct, places = np.unique(distinct, return_inverse=True)
    _renumber(codes, places)
    return codes, distinct


@kernel
def _as_met(values: Floats) -> tuple[Ints, Floats]:
    """Number the values as they are first met. The numbers take the values' place in memory."""
    codes, bits = values.view(np.int64), 12
    slots, distinct = np.full(1 << bits, -1), np.empty(1 << (bits - 2), np.int64)
    done, count = _look_up(codes, 0, slots, bits, distinct, 0)
    while done < len(codes):
        bits += 2
        known, slots, distinct = distinct, np.full(1 << bits, -1), np.empty(1 << (bits - 2), np.int64)
        _look_up(known, 0, slots, bits, distinct, 0)
        done, count = _look_up(codes, done, slots, bits, distinct, count)
    return codes, distinct[:count].view(np.float64)


@kernel
def _look_up(keys: Ints, start: int, slots: Ints, bits: int, distinct: Ints, count: int) -> tuple[int, int]:
    """Replace keys by their numbers until `distinct` is full. Gives how many are done, and how many are distinct."""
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
        keys[index] = slots[slot]
    return len(keys), count


@kernel
def _renumber(codes: Ints, places: Ints) -> None:
    for index, code in enumerate(codes):
        codes[index] = places[code]


def ranked_pairs(major: Ints, minor: Ints) -> tuple[Ints, Ints, Ints]:
    """The same for pairs of small whole numbers: each pair's place, and the two halves of the distinct pairs."""
    majors, minors = int(major.max()) + 1, int(minor.max()) + 1
    return (_by_table if majors * minors <= len(major) else _by_counting)(major, minor, majors, minors)


@kernel
def _by_table(major: Ints, minor: Ints, majors: int, minors: int) -> tuple[Ints, Ints, Ints]:
    places, table = major * minors + minor, np.zeros(majors * minors, np.int64)
    for key in places:
        table[key] = 1
    keys = np.flatnonzero(table)
    for place, key in enumerate(keys):
        table[key] = place
    _renumber(places, table)
    return places, keys // minors, keys % minors


@kernel
def _by_counting(major: Ints, minor: Ints, majors: int, minors: int) -> tuple[Ints, Ints, Ints]:
    """Met in the order of `minor`, the pairs that share a `major` come in their own order."""
    order, starts = grouped(minor, minors)
    places, latest, found = np.empty_like(major), np.full(majors, -1), np.zeros(majors + 1, np.int64)
    for value in range(minors):
        for at in range(starts[value], starts[value + 1]):
            own = major[order[at]]
            found[own + 1] += latest[own] != value
            latest[own], places[order[at]] = value, found[own + 1] - 1
    before = np.cumsum(found)
    major_of, minor_of = np.empty(before[-1], np.int64), np.empty(before[-1], np.int64)
    for own in range(majors):
        major_of[before[own] : before[own + 1]] = own
    for index, own in enumerate(major):
        places[index] += before[own]
        minor_of[places[index]] = minor[index]
    return places, major_of, minor_of


@kernel
def grouped(codes: Ints, count: int) -> tuple[Ints, Ints]:
    """A stable order of codes that are below `count`; and where each code begins in it, and then its length."""
    starts = np.zeros(count + 1, np.int64)
    for code in codes:
        starts[code + 1] += 1
    starts = np.cumsum(starts)
    order, free = np.empty(len(codes), np.int64), starts.copy()
    for index, code in enumerate(codes):
        order[free[code]] = index
        free[code] += 1
    return order, starts
