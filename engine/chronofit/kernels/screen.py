"""Faults that no family can fit, found in one pass."""

import numpy as np

from chronofit._checks import Codes, Floats, Ints
from chronofit.kernels.jit import helper, kernel
from chronofit.kernels.status import Status

# Within these magnitudes no sum of squares overflows or underflows.
LARGEST = 1e100
SMALLEST = 1e-100


@kernel
def screen(values: Floats, offsets: Ints) -> tuple[Codes, Ints]:
    """Return each series' status and its number of observed values."""
    count = len(offsets) - 1
    status = np.empty(count, np.int8)
    observed = np.empty(count, np.int64)
    for s in range(count):
        y = values[offsets[s] : offsets[s + 1]]
        present, large, ordinary = _count_magnitudes(y)
        observed[s] = present
        if present == 0:
            status[s] = Status.EMPTY
        elif large > 0:
            status[s] = Status.INFINITE if _has_infinity(y) else Status.TOO_LARGE
        elif _is_constant(y):
            tiny = ordinary == 0 and _first_observed(y) != 0.0
            status[s] = Status.TOO_SMALL if tiny else Status.CONSTANT
        else:
            status[s] = Status.OK if ordinary > 0 else Status.TOO_SMALL
    return status, observed


@helper
def _count_magnitudes(y: Floats) -> tuple[int, int, int]:
    present = large = ordinary = 0
    for k in range(len(y)):
        size = abs(y[k])
        present += size >= 0.0
        large += size > LARGEST
        ordinary += size >= SMALLEST
    return present, large, ordinary


@helper
def _has_infinity(y: Floats) -> bool:
    found = False
    for k in range(len(y)):
        found |= abs(y[k]) == np.inf
    return found


@helper
def _first_observed(y: Floats) -> float:
    for k in range(len(y)):
        if not np.isnan(y[k]):
            return y[k]
    return np.nan


@helper
def _is_constant(y: Floats) -> bool:
    first = _first_observed(y)
    k = 0
    while k < len(y) and not abs(y[k] - first) > 0.0:
        k += 1
    return k == len(y)
