"""Compiled arithmetic on 128-bit integers, held as unsigned (high, low) halves modulo 2^128."""

import numpy as np

from econsurvey.arrays import compiled

Wide = tuple[np.uint64, np.uint64]

_HALF = np.uint64(32)
_LOW_HALF = np.uint64(0xFFFFFFFF)


@compiled
def high_product(x: np.uint64, y: np.uint64) -> np.uint64:
    """Return (x * y) >> 64."""
    x_high, x_low, y_high, y_low = x >> _HALF, x & _LOW_HALF, y >> _HALF, y & _LOW_HALF
    first = x_high * y_low + ((x_low * y_low) >> _HALF)
    second = x_low * y_high + (first & _LOW_HALF)
    return x_high * y_high + (first >> _HALF) + (second >> _HALF)


@compiled
def times(x: Wide, factor: np.uint64) -> Wide:
    return x[0] * factor + high_product(x[1], factor), x[1] * factor


@compiled
def plus(x: Wide, y: Wide) -> Wide:
    low = x[1] + y[1]
    return x[0] + y[0] + np.uint64(low < x[1]), low


@compiled
def minus(x: Wide, y: Wide) -> Wide:
    return x[0] - y[0] - np.uint64(x[1] < y[1]), x[1] - y[1]


@compiled
def is_negative(x: Wide) -> bool:
    """Read x in two's complement."""
    return bool(x[0] >> np.uint64(63))
