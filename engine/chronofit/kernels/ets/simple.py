"""The maximum of simple smoothing's likelihood.

The errors are linear in the first level, e = a − l₀·w, so for a given α the least sum of squares is
Σa² − (Σaw)²/Σw². One pass gives that for eight values of α, and each pass narrows their range. A
parabola through the best three then places α between them.
"""

import numpy as np

from chronofit._checks import Floats
from chronofit.kernels.ets.bounds import MARGIN
from chronofit.kernels.ets.specification import ALPHA, LEVEL
from chronofit.kernels.jit import helper
from chronofit.kernels.lane_arrays import as_lanes
from chronofit.kernels.lanes import WIDTH, Lanes, broadcast, lane

_PASSES = 6  # each leaves 2/7 of the range
_TRICKLE = 1e-30  # so that w is never subnormal


@helper
def profile_level(y: Floats, point: Floats, alphas: Floats) -> None:
    """Set α and the first level. y starts with a value, and `alphas` is one row of lanes."""
    low, high = MARGIN, 1 - MARGIN
    for _ in range(_PASSES):
        for k in range(WIDTH):
            alphas[0, k] = min(low + (high - low) * k / (WIDTH - 1), high)
        alpha = as_lanes(alphas)[0]
        level = aa = aw = ww = broadcast(0.0)
        decay, w = 1.0 - alpha, broadcast(1.0)
        for t in range(len(y)):
            if not np.isnan(y[t]):
                a = (y[t] - y[0]) - level
                aa, aw, ww = aa + a * a, aw + a * w, ww + w * w
                level, w = alpha * (y[t] - y[0]) + decay * level, _TRICKLE + decay * w
        squares, best = aa - aw * aw / ww, 0
        for k in range(WIDTH):
            best = k if lane(squares, k) < lane(squares, best) else best
        low, high = alphas[0, max(best - 1, 0)], alphas[0, min(best + 1, WIDTH - 1)]
    middle = min(max(best, 1), WIDTH - 2)
    slope, curvature = _differences(squares, middle)
    shift = min(max(-slope / curvature, -1.0), 1.0) if curvature > 0.0 else best - middle
    point[ALPHA] = min(max(_between(alpha, middle, shift), MARGIN), 1 - MARGIN)
    point[LEVEL] = y[0] + _between(aw / ww, middle, shift)


@helper
def _differences(values: Lanes, middle: int) -> tuple[float, float]:
    before, here, after = lane(values, middle - 1), lane(values, middle), lane(values, middle + 1)
    return (after - before) / 2, (after - here) + (before - here)


@helper
def _between(values: Lanes, middle: int, shift: float) -> float:
    slope, curvature = _differences(values, middle)
    return lane(values, middle) + shift * (slope + shift * curvature / 2)
