"""The least-squares line through the seasonally adjusted series x, against position t.

    slope = Σ(t − t̄)·x/Σ(t − t̄)²,    line = x̄ + slope·(t − t̄)

The sums run over the values that are finite.
"""

import numpy as np

from chronofit._checks import Bools, Floats, Ints
from chronofit.kernels.jit import helper, kernel
from chronofit.kernels.lane_arrays import finite_or_zero, load, padded_copy, store
from chronofit.kernels.lanes import WIDTH, broadcast, isfinite, lane_numbers, sum_lanes, where
from chronofit.kernels.vectors import longest, repeat_cycle

# The values used, their mean position, the line there, its slope, Σ(position − center)², and RSS.
_STATISTICS = 6
COUNT, CENTER, LEVEL, SLOPE, SPREAD, RSS = range(_STATISTICS)


@kernel
def adjusted_lines(
    values: Floats, offsets: Ints, first: Ints, indices: Floats, multiplicative: Bools
) -> Floats:
    """Return each series' line, as (series, statistic). `indices` is (series, season)."""
    lines, work = np.empty((len(first), _STATISTICS)), np.zeros((2, longest(offsets) + WIDTH))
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
    """Fill `line` with the statistics of x, which is padded with NaN.

    The sums are about the middle position and the first finite value, so that they keep digits.
    """
    shift, middle = 0.0, 0.5 * (len(x) - 1)
    for shift in x:
        if isfinite(shift):
            break
    ones = ts = tts = ds = tds = squares = broadcast(0.0)
    for k in range(0, len(x), WIDTH):
        d = load(x, k) - shift
        weight = where(isfinite(d), 1.0, 0.0)
        t, d = weight * (lane_numbers() + (k - middle)), finite_or_zero(d)
        ones, ts, tts, ds, tds = ones + weight, ts + t, tts + t * t, ds + d, tds + t * d
    n, sum_t, sum_d = sum_lanes(ones), sum_lanes(ts), sum_lanes(ds)
    spread = sum_lanes(tts) - sum_t * sum_t / n
    center, level = middle + sum_t / n, shift + sum_d / n
    slope = (sum_lanes(tds) - sum_t * sum_d / n) / spread
    for k in range(0, len(x), WIDTH):
        error = finite_or_zero(load(x, k) - level - slope * (lane_numbers() + (k - center)))
        squares += error * error
    line[COUNT], line[CENTER], line[LEVEL] = n, center, level
    line[SLOPE], line[SPREAD], line[RSS] = slope, spread, sum_lanes(squares)
