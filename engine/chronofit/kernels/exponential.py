"""An exponential that loops can vectorize, as they cannot the C library's."""

import math

import numpy as np

from chronofit._checks import Floats
from chronofit.kernels.jit import fused

_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in the lowest bits
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_TAYLOR = tuple(1 / math.factorial(k) for k in range(13, -1, -1))
_LOWEST, _HIGHEST = -708.0, 709.0


@fused
def exponentiate(out: Floats, x: Floats) -> None:
    """e^x = 2^k·e^r with |r| ≤ ½ log 2, to one unit in the last place; 0 or ∞ beyond ±708."""
    for t in range(len(out)):
        shifted = x[t] * (1 / math.log(2)) + _ROUNDER
        k = shifted - _ROUNDER
        r = x[t] - k * _LN2_HIGH - k * _LN2_LOW
        series = 0.0
        for j in range(len(_TAYLOR)):
            series = series * r + _TAYLOR[j]
        power = np.int64((np.float64(shifted).view(np.int64) + 1023) << 52).view(np.float64)
        out[t] = 0.0 if x[t] < _LOWEST else np.inf if x[t] > _HIGHEST else series * power
