"""Faults that no family can fit, found in one pass."""

import numpy as np

from chronofit._checks import Codes, Floats, Ints
from chronofit.kernels.jit import helper, kernel
from chronofit.kernels.lane_arrays import masked_load
from chronofit.kernels.lanes import (
    WIDTH,
    broadcast,
    isnan,
    max_lane,
    maximum,
    minimum,
    sum_lanes,
    where,
)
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
        present, low, high = broadcast(0.0), broadcast(np.inf), broadcast(-np.inf)
        y = values[offsets[s] : offsets[s + 1]]
        for k in range(0, len(y), WIDTH):
            value = masked_load(y, k, np.nan)
            present += where(isnan(value), 0.0, 1.0)
            low, high = minimum(value, low), maximum(value, high)
        observed[s] = sum_lanes(present)
        least, most = -max_lane(-low), max_lane(high)
        status[s] = _status_of_range(least, most) if observed[s] else Status.EMPTY
    return status, observed


@helper
def _status_of_range(least: float, most: float) -> Status:
    size = max(most, -least)
    if size > LARGEST:
        return Status.INFINITE if size == np.inf else Status.TOO_LARGE
    if 0.0 < size < SMALLEST:
        return Status.TOO_SMALL
    return Status.CONSTANT if least == most else Status.OK
