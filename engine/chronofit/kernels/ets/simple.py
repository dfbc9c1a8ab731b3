"""The maximum of the likelihood of simple exponential smoothing.

The errors are linear in the initial level, e = a − l₀·w. So for a given α the least sum of squares
is Σa² − (Σaw)²/Σw². One pass gives that for eight values of α, and each pass narrows their range. A
parabola through the best three then places α between them.
"""

import numpy as np

from chronofit._checks import Floats
from chronofit.kernels.ets.bounds import MARGIN
from chronofit.kernels.ets.specification import ALPHA, LEVEL, PHI
from chronofit.kernels.jit import helper
from chronofit.kernels.lanes import WIDTH, Lanes, broadcast, lane, lane_numbers, minimum
from chronofit.kernels.vectors import fill

_PASSES = 6  # each leaves 2/7 of the range
_DENORMAL_GUARD = 1e-30  # keeps w from decaying to subnormal numbers, which are slow


@helper
def fit_simple(y: Floats, point: Floats) -> None:
    """Fill `point` with the estimates of ETS(A, N, N). y must start with a value."""
    low, high = MARGIN, 1 - MARGIN
    for _ in range(_PASSES):
        alpha = minimum(low + (high - low) * lane_numbers() / (WIDTH - 1), high)
        level = aa = aw = ww = broadcast(0.0)
        decay, w = 1.0 - alpha, broadcast(1.0)
        for t in range(len(y)):
            if not np.isnan(y[t]):
                a = (y[t] - y[0]) - level
                aa, aw, ww = aa + a * a, aw + a * w, ww + w * w
                level, w = alpha * (y[t] - y[0]) + decay * level, _DENORMAL_GUARD + decay * w
        squares, best = aa - aw * aw / ww, 0
        for k in range(WIDTH):
            best = k if lane(squares, k) < lane(squares, best) else best
        low, high = lane(alpha, max(best - 1, 0)), lane(alpha, min(best + 1, WIDTH - 1))
    middle = min(max(best, 1), WIDTH - 2)
    slope, curvature = _differences(squares, middle)
    shift = min(max(-slope / curvature, -1.0), 1.0) if curvature > 0.0 else best - middle
    fill(point, 0.0)
    point[PHI] = 1.0
    point[ALPHA] = min(max(_interpolate(alpha, middle, shift), MARGIN), 1 - MARGIN)
    point[LEVEL] = y[0] + _interpolate(aw / ww, middle, shift)


@helper
def _differences(values: Lanes, middle: int) -> tuple[float, float]:
    """Return the first and the second central difference at a lane."""
    before, here, after = lane(values, middle - 1), lane(values, middle), lane(values, middle + 1)
    return (after - before) / 2, (after - here) + (before - here)


@helper
def _interpolate(values: Lanes, middle: int, shift: float) -> float:
    """Return the parabola through three neighboring lanes, at `shift` from the middle one."""
    slope, curvature = _differences(values, middle)
    return lane(values, middle) + shift * (slope + shift * curvature / 2)
