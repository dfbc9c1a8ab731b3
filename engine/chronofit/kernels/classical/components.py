"""The series that follow from a decomposition, as in Kendall and Stuart (1983).

    fitted = trend·S,    adjusted = y/S,    cycle = trend/line,    irregular = y/fitted

The additive scheme has sums and differences in their place. The residual is always y − fitted.
"""

import numpy as np

from chronofit._checks import Bools, Floats, Ints
from chronofit.kernels.classical.line import CENTER, LEVEL, SLOPE
from chronofit.kernels.classical.smoothing import centered_average, interpolate_gaps
from chronofit.kernels.jit import helper, kernel
from chronofit.kernels.lane_arrays import padded_copy, padded_rows
from chronofit.kernels.lanes import WIDTH
from chronofit.kernels.vectors import copy, fill, longest, repeat_cycle

NAMES = ("fitted", "residual", "trend", "seasonal", "adjusted", "line", "cycle", "irregular")
FITTED, RESIDUAL, TREND, SEASONAL, ADJUSTED, LINE, CYCLE, IRREGULAR = range(len(NAMES))


@kernel
def derive(
    values: Floats,
    offsets: Ints,
    first: Ints,
    indices: Floats,
    lines: Floats,
    multiplicative: Bools,
    bridged: Floats,
    rows: Ints,
    out: Floats,
) -> None:
    """Fill the rows of `out` with the components that are wanted.

    `rows` has the row of `out` for each of `NAMES`, or −1. `indices` is (series, season). `lines`
    may be empty unless LINE or CYCLE is wanted. `bridged` counts the gaps in each series that the
    decomposition interpolated for its moving average.
    """
    period = indices.shape[1]
    # The first two rows are for `centered_average`.
    work = padded_rows(7, longest(offsets) + period + 2 * WIDTH)
    for s in range(len(first)):
        start, stop, divide = offsets[s], offsets[s + 1], multiplicative[s]
        y, n = values[start:stop], stop - start
        interpolated, trend = work[2, :n], work[3, :n]
        seasonal = out[rows[SEASONAL], start:stop] if rows[SEASONAL] >= 0 else work[4, :n]
        fitted = out[rows[FITTED], start:stop] if rows[FITTED] >= 0 else work[5, :n]
        line = out[rows[LINE], start:stop] if rows[LINE] >= 0 else work[6, :n]
        padded_copy(interpolated, y, np.nan)
        if bridged[s] > 0:
            interpolate_gaps(y, period, interpolated)
        if np.isnan(indices[s, 0]):
            fill(trend, np.nan)
        else:
            centered_average(interpolated, period, trend, work)
        if rows[TREND] >= 0:
            copy(out[rows[TREND], start:stop], trend)
        repeat_cycle(seasonal, indices[s], first[s])
        for k in range(n):
            fitted[k] = trend[k] * seasonal[k] if divide else trend[k] + seasonal[k]
        if len(lines):
            for k in range(n):
                line[k] = lines[s, LEVEL] + lines[s, SLOPE] * (k - lines[s, CENTER])
        if rows[RESIDUAL] >= 0:
            _remove(out[rows[RESIDUAL], start:stop], y, fitted, False)
        if rows[ADJUSTED] >= 0:
            _remove(out[rows[ADJUSTED], start:stop], y, seasonal, divide)
        if rows[CYCLE] >= 0:
            _remove(out[rows[CYCLE], start:stop], trend, line, divide)
        if rows[IRREGULAR] >= 0:
            _remove(out[rows[IRREGULAR], start:stop], y, fitted, divide)


@helper
def _remove(out: Floats, whole: Floats, part: Floats, divide: bool) -> None:
    """Fill `out` with whole/part, or with whole − part."""
    for k in range(len(out)):
        out[k] = whole[k] / part[k] if divide else whole[k] - part[k]
