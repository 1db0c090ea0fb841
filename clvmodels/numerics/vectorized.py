"""Functions that leave a kernel's loops free to use vector instructions, as the C library's and plain sums do not."""

import math

import numpy as np

from clvmodels.numerics.arrays import Floats
from clvmodels.numerics.compiling import kernel, summing_kernel

# ln 2 in two parts, of which the first has few enough digits for its multiples to be exact.
_LN2_HIGH, _LN2_LOW = 0.693147180369123816490, 1.90821492927058770002e-10
# Adding this rounds a number to a whole one, which then stands in the sum's last bits.
_ROUNDER = 1.5 * 2.0**52
_ROUNDER_BITS, _ROOT_HALF_BITS = (int(np.float64(each).view(np.int64)) for each in (_ROUNDER, math.sqrt(0.5)))
# The series of exp(x), and of (atanh(z) − z) / z³ in z², from the highest power down.
_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(13, -1, -1))
_ATANH_SERIES = tuple(1 / power for power in range(21, 1, -2))


@summing_kernel
def total(values: Floats) -> float:
    result = 0.0
    for index in range(len(values)):
        result += values[index]
    return result


@summing_kernel
def dot(values: Floats, others: Floats) -> float:
    """Over the length of the first."""
    result = 0.0
    for index in range(len(values)):
        result += values[index] * others[index]
    return result


@kernel
def exponentiate(values: Floats) -> None:
    """In place, to the last digit but one. What is below −708 gives 0, and nothing may be above 709."""
    for index in range(len(values)):
        x = values[index]
        rounded = x * (1 / math.log(2)) + _ROUNDER
        doublings = rounded - _ROUNDER
        rest, series = x - doublings * _LN2_HIGH - doublings * _LN2_LOW, 0.0
        for power in range(len(_EXP_SERIES)):
            series = series * rest + _EXP_SERIES[power]
        scale = np.int64((np.float64(rounded).view(np.int64) + 1023) << 52).view(np.float64)
        values[index] = 0.0 if x < -708 else series * scale


@kernel
def take_log1p(values: Floats) -> None:
    """In place, to the last digit but one, for finite values that are not negative."""
    for index in range(len(values)):
        x = values[index]
        rounded = 1.0 + x
        bits = np.float64(rounded).view(np.int64)
        power = (bits - _ROOT_HALF_BITS) >> 52
        near_one = np.int64(bits - (power << 52)).view(np.float64)
        z, series = (near_one - 1) / (near_one + 1), 0.0
        for term in range(len(_ATANH_SERIES)):
            series = series * (z * z) + _ATANH_SERIES[term]
        doublings = np.int64(power + _ROUNDER_BITS).view(np.float64) - _ROUNDER
        small = 2 * z * (z * z) * series + (x - (rounded - 1.0)) / rounded + doublings * _LN2_LOW
        values[index] = doublings * _LN2_HIGH + (2 * z + small)
