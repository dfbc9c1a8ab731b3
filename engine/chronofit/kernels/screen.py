"""Faults that no family can fit, found in one pass."""

import numpy as np

from chronofit._checks import Codes, Floats, Ints
from chronofit.kernels.jit import helper, kernel
from chronofit.kernels.lanes import WIDTH, filled, if_less, largest, magnitude
from chronofit.kernels.status import Status
from chronofit.kernels.windows import total, window_until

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
        present, low, high = filled(0.0), filled(np.inf), filled(-np.inf)
        y = values[offsets[s] : offsets[s + 1]]
        for k in range(0, len(y), WIDTH):
            value = window_until(y, k, np.nan)
            present += if_less(-1.0, magnitude(value), 1.0, 0.0)
            low, high = if_less(value, low, value, low), if_less(high, value, value, high)
        observed[s] = total(present)
        status[s] = _judge(-largest(0.0 - low), largest(high)) if observed[s] else Status.EMPTY
    return status, observed


@helper
def _judge(least: float, most: float) -> Status:
    size = max(most, -least)
    if size > LARGEST:
        return Status.INFINITE if size == np.inf else Status.TOO_LARGE
    if 0.0 < size < SMALLEST:
        return Status.TOO_SMALL
    return Status.CONSTANT if least == most else Status.OK
