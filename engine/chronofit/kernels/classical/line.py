"""The least-squares line through the seasonally adjusted series x, against position t.

slope = Σ(t − t̄)·x/Σ(t − t̄)²,    line = x̄ + slope·(t − t̄)
"""

import numpy as np

from chronofit._checks import Bools, Floats, Ints
from chronofit.kernels.jit import helper, kernel
from chronofit.kernels.lane_arrays import finite_or_zero, load, padded_copy, store
from chronofit.kernels.lanes import WIDTH, lane_numbers, sum_lanes, where
from chronofit.kernels.vectors import longest, repeat_cycle

# The values used, their mean position, the line there, its slope, Σ(position − center)², and RSS.
COUNT, CENTER, LEVEL, SLOPE, SPREAD, RSS = range(6)


@kernel
def adjusted_lines(
    values: Floats, offsets: Ints, first: Ints, indices: Floats, multiplicative: Bools
) -> Floats:
    """`indices` is (series, season). Returns (series, statistic)."""
    lines, work = np.empty((len(first), 6)), np.zeros((2, longest(offsets) + WIDTH))
    for s in range(len(first)):
        y = values[offsets[s] : offsets[s + 1]]
        adjusted, pattern = work[0, : len(y)], work[1, : len(y)]
        padded_copy(adjusted, y, np.nan)
        repeat_cycle(pattern, indices[s], first[s])
        for k in range(0, len(y), WIDTH):
            value, index = load(adjusted, k), load(pattern, k)
            store(adjusted, k, value / index if multiplicative[s] else value - index)
        _fit_line(adjusted, lines[s])
    return lines


@helper
def _fit_line(x: Floats, line: Floats) -> None:
    """The sums are about the middle, and about a value of the series, so that they keep digits."""
    pivot, middle = 0.0, 0.5 * (len(x) - 1)
    for pivot in x:
        if abs(pivot) < np.inf:
            break
    ones = ts = tts = ds = tds = squares = 0.0
    for k in range(0, len(x), WIDTH):
        d = load(x, k) - pivot
        present = where(abs(d) < np.inf, 1.0, 0.0)
        t, d = present * (lane_numbers() + (k - middle)), finite_or_zero(d)
        ones, ts, tts, ds, tds = ones + present, ts + t, tts + t * t, ds + d, tds + t * d
    n, sum_t, sum_d = sum_lanes(ones), sum_lanes(ts), sum_lanes(ds)
    spread = sum_lanes(tts) - sum_t * sum_t / n
    center, level = middle + sum_t / n, pivot + sum_d / n
    slope = (sum_lanes(tds) - sum_t * sum_d / n) / spread
    for k in range(0, len(x), WIDTH):
        error = finite_or_zero(load(x, k) - level - slope * (lane_numbers() + (k - center)))
        squares += error * error
    line[COUNT], line[CENTER], line[LEVEL] = n, center, level
    line[SLOPE], line[SPREAD], line[RSS] = slope, spread, sum_lanes(squares)
