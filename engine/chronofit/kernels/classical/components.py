"""The series that follow from a decomposition, as in Kendall and Stuart (1983).

    fitted = trend·S,    adjusted = y/S,    cycle = trend/line,    irregular = y/fitted

The additive scheme has sums and differences in their place. The residual is always y − fitted.
"""

import numpy as np

from chronofit._checks import Bools, Floats, Ints
from chronofit.kernels.classical.line import CENTER, LEVEL, SLOPE
from chronofit.kernels.jit import helper, kernel
from chronofit.kernels.vectors import fill, repeat_cycle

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
    out: Floats,
) -> None:
    """`out` has a row per name, and arrives with TREND. `indices` is (series, season)."""
    for s in range(len(first)):
        start, stop, divide = offsets[s], offsets[s + 1], multiplicative[s]
        y, trend, seasonal = values[start:stop], out[TREND, start:stop], out[SEASONAL, start:stop]
        fitted, line = out[FITTED, start:stop], out[LINE, start:stop]
        if np.isnan(indices[s, 0]):
            fill(trend, np.nan)
        repeat_cycle(seasonal, indices[s], first[s])
        center, level, slope = lines[s, CENTER], lines[s, LEVEL], lines[s, SLOPE]
        for k in range(len(y)):
            fitted[k] = trend[k] * seasonal[k] if divide else trend[k] + seasonal[k]
            line[k] = level + slope * (k - center)
        _remove(out[RESIDUAL, start:stop], y, fitted, np.bool_(False))
        _remove(out[ADJUSTED, start:stop], y, seasonal, divide)
        _remove(out[CYCLE, start:stop], trend, line, divide)
        _remove(out[IRREGULAR, start:stop], y, fitted, divide)


@helper
def _remove(out: Floats, whole: Floats, part: Floats, divide: np.bool_) -> None:
    for k in range(len(out)):
        out[k] = whole[k] / part[k] if divide else whole[k] - part[k]
