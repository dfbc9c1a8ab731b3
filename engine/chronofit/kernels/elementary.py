"""The exponential and the logarithm of lanes, which LLVM would compute one float at a time.

Both split off a power of two, and sum a series for the rest, to about one unit in the last place:

    e^x = 2^k·e^r, |r| ≤ ½ log 2        log x = k·log 2 + 2·artanh((m − 1)/(m + 1)), √½ ≤ m < √2
"""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from chronofit._checks import Floats
from chronofit.kernels.jit import helper
from chronofit.kernels.lane_arrays import load, store
from chronofit.kernels.lanes import INTEGERS, LANES, VECTOR, WIDTH, Lanes, broadcast, where

_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in the lowest bits
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_EXP_SERIES = np.array([1 / math.factorial(k) for k in range(13, 1, -1)])
_ARTANH_SERIES = np.array([2 / k for k in range(21, 1, -2)])
_LEAST_NORMAL = float(np.finfo(float).tiny)


def _each(number: int) -> Any:
    return INTEGERS([number] * WIDTH)


def _bits(value: float) -> Any:
    return _each(int(np.float64(value).view(np.int64)))


@intrinsic
def _power_of_two(_: Any, rounded: Any) -> Any:
    """Return 2^k, given k + _ROUNDER."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        biased = builder.add(builder.bitcast(arguments[0], INTEGERS), _each(1023))
        return builder.bitcast(builder.shl(biased, _each(52)), VECTOR)

    return LANES(LANES), generate


@intrinsic
def _mantissa_and_exponent(_: Any, x: Any) -> Any:
    """Split a positive x = 2^k·m into its mantissa m and its exponent, as k + _ROUNDER."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.bitcast(arguments[0], INTEGERS)
        k = builder.ashr(builder.sub(bits, _bits(math.sqrt(0.5))), _each(52))
        parts = builder.sub(bits, builder.shl(k, _each(52))), builder.add(k, _bits(_ROUNDER))
        floats = [builder.bitcast(part, VECTOR) for part in parts]
        return context.make_tuple(builder, signature.return_type, floats)

    return types.UniTuple(LANES, 2)(LANES), generate


@helper
def exp(x: Lanes) -> Lanes:
    """Return e^x, which is taken to be 0 below −708 and ∞ above 709."""
    rounded = x * (1 / math.log(2)) + _ROUNDER
    k = rounded - _ROUNDER
    r = x - k * _LN2_HIGH - k * _LN2_LOW
    square, odd, even = r * r, broadcast(_EXP_SERIES[0]), broadcast(_EXP_SERIES[1])
    for j in range(2, len(_EXP_SERIES), 2):  # two sums, so that neither waits as long
        odd, even = odd * square + _EXP_SERIES[j], even * square + _EXP_SERIES[j + 1]
    series = (odd * r + even) * square + r + 1.0
    power = where(x < -708.0, 0.0, series * _power_of_two(rounded))
    return where(x > 709.0, np.inf, power)


@helper
def log(x: Lanes) -> Lanes:
    """Return the natural logarithm. A subnormal number counts as 0."""
    m, rounded = _mantissa_and_exponent(x)
    k, f, series = rounded - _ROUNDER, m - 1.0, broadcast(0.0)
    s = f / (m + 1.0)
    for j in range(len(_ARTANH_SERIES)):
        series = series * (s * s) + _ARTANH_SERIES[j]
    # The series' first term is 2s = f·(1 − s), which is more accurate when it is written so.
    found = k * _LN2_HIGH + (f - (s * (f - series * (s * s)) - k * _LN2_LOW))
    found = where(x < _LEAST_NORMAL, where(x < 0.0, np.nan, -np.inf), found)
    return where(x < np.inf, found, x)


@helper
def exponentiate(out: Floats, x: Floats) -> None:
    for start in range(0, len(out), WIDTH):
        store(out, start, exp(load(x, start)))
