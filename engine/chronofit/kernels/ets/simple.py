"""A start for simple smoothing that is all but its maximum.

The errors are linear in the first level, e = a − l₀·w, so for a given α the least sum of squares is
Σa² − (Σaw)²/Σw². One pass gives that for eight values of α, and each pass narrows their range.
"""

import numpy as np

from chronofit._checks import Floats
from chronofit.kernels.ets.bounds import MARGIN
from chronofit.kernels.ets.specification import ALPHA, LEVEL
from chronofit.kernels.jit import helper
from chronofit.kernels.lanes import WIDTH, as_lanes, lane

_PASSES = 6  # each leaves 2/7 of the range


@helper
def profile_level(y: Floats, point: Floats, alphas: Floats) -> None:
    """Set α and the first level. y starts with a value, and `alphas` is one row of lanes."""
    low, high = MARGIN, 1 - MARGIN
    for _ in range(_PASSES):
        for k in range(WIDTH):
            alphas[0, k] = min(low + (high - low) * k / (WIDTH - 1), high)
        alpha = as_lanes(alphas)[0]
        level = aa = aw = ww = alpha * 0.0
        decay, w = 1.0 - alpha, level + 1.0
        for t in range(len(y)):
            if not np.isnan(y[t]):
                a = (y[t] - y[0]) - level
                aa, aw, ww = aa + a * a, aw + a * w, ww + w * w
                level, w = level + alpha * a, (w * decay + 1.0) - 1.0  # so w is never subnormal
        squares, best = aa - aw * aw / ww, 0
        for k in range(WIDTH):
            best = k if lane(squares, k) < lane(squares, best) else best
        point[ALPHA], point[LEVEL] = alphas[0, best], y[0] + lane(aw / ww, best)
        low, high = alphas[0, max(best - 1, 0)], alphas[0, min(best + 1, WIDTH - 1)]
