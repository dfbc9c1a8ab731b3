"""Moving averages, as in Kendall and Stuart (1983). A window that holds a gap gives NaN.

    m_t = Σ w_j·y_{t+j}

The centered average of an even period K has K + 1 weights: 1/2K at the ends, and 1/K between.
"""

import numpy as np

from chronofit._checks import Floats
from chronofit.kernels.jit import helper, kernel
from chronofit.kernels.lane_arrays import load, store
from chronofit.kernels.lanes import WIDTH
from chronofit.kernels.vectors import add_multiple, copy, fill

_BLOCK = 1024  # values filtered at a time, so that they stay in the first-level cache


@kernel
def apply_filter(rows: Floats, weights: Floats, before: int) -> Floats:
    """Return each row's weighted sums, over windows that start `before` steps before a value."""
    count, length = rows.shape
    out = np.full((count, length), np.nan)
    windows = length - len(weights) + 1
    for s in range(count):
        for start in range(0, windows, _BLOCK):
            total = out[s, before + start : before + min(start + _BLOCK, windows)]
            fill(total, 0.0)
            for lag in range(len(weights)):
                if weights[lag] != 0.0:
                    add_multiple(total, weights[lag], rows[s, start + lag :])
    return out


@helper
def centered_average(y: Floats, period: int, out: Floats, work: Floats) -> None:
    """Fill `out` with the moving average of one period, 2×K if K is even, and NaN at the ends.

    Window sums are built by doubling their width, with one more value for each 1 among K's binary
    digits. That takes O(n log K) in vector instructions, whereas a running sum would drift, and
    carry one huge value's rounding to the end. All arrays are padded, and `work` has two rows.
    """
    n, half = len(y), period // 2
    sums, width, row, bit = y, 1, 0, 1
    while 2 * bit <= period:
        bit *= 2
    while bit > 1:
        bit //= 2
        doubled, odd = work[row], 1 if period & bit else 0
        for k in range(0, n - 2 * width + 1 - odd, WIDTH):
            both = load(sums, k) + load(sums, k + width)
            store(doubled, k, both + load(y, k + 2 * width) if odd else both)
        sums, width, row = doubled, 2 * width + odd, 1 - row
    share, following = 0.5 / period, 1 - period % 2
    for k in range(0, n - 2 * half, WIDTH):
        store(out, half + k, share * (load(sums, k) + load(sums, k + following)))
    for k in range(half):
        out[k] = out[n - 1 - k] = np.nan
    store(out, n, np.nan)


@helper
def interpolate_gaps(y: Floats, period: int, out: Floats) -> int:
    """Copy y, filling each gap from the line through two neighboring values of its season.

    They are those on either side of it, or the nearest two at an end. Return how many were filled.
    """
    copy(out[: len(y)], y)
    filled = 0
    for season in range(period):
        left = _next_observed(y, season, period)
        right = _next_observed(y, left + period, period)
        if left >= len(y):
            continue
        further = right
        for k in range(season, len(y), period):
            if k > further:
                further = _next_observed(y, k, period)
                if further < len(y):
                    left, right = right, further
            if np.isnan(y[k]):
                slope = (y[right] - y[left]) / (right - left) if right < len(y) else 0.0
                out[k] = y[left] + slope * (k - left)
                filled += 1
    return filled


@helper
def _next_observed(y: Floats, k: int, period: int) -> int:
    """Return the first of k, k + K… at which y is observed, or one beyond its end."""
    while k < len(y) and np.isnan(y[k]):
        k += period
    return k
