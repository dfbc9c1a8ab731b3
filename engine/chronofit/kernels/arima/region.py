"""The region of stable polynomials, in the optimizer's coordinates.

A polynomial has all its roots outside the unit circle exactly when each of its partial
autocorrelations lies in (−1, 1). So in those coordinates the region is a box (Monahan, 1984).
"""

import math

from chronofit._checks import Floats
from chronofit.kernels.arima.lag_polynomials import order, to_partials
from chronofit.kernels.arima.specification import HELD, RAW, STRETCHED, SearchSpace
from chronofit.kernels.jit import helper
from chronofit.kernels.vectors import copy

EDGE = 1 - 1e-6  # the largest partial allowed: at 1 the stationary variance is infinite
NEAR = 1e-4  # a partial within one finite difference of ±1 is on the boundary
STRETCHED_EDGE = math.atanh(EDGE)
_BISECTIONS = 36  # which place the boundary to 1e-11, far within its distance from ±1
_NUDGE = 1e-9  # for the slope of a margin that may itself be only 1e-6


@helper
def margin(x: Floats, search: SearchSpace, g: int, work: Floats) -> float:
    """How far a group's largest partial autocorrelation is from ±1; negative if it is unstable."""
    low, high = search.groups[g], search.groups[g + 1]
    kind, partials = search.kinds[g], x[low:high]
    if kind == HELD:
        return 1.0
    if kind == RAW:
        partials = work[: order(search.lags[low:high])]
        to_partials(x[low:high], search.lags[low:high], partials)
    most = 0.0
    for partial in partials:
        most = max(most, 2.0 if math.isnan(partial) else abs(partial))
    return 2.0 / (math.exp(2.0 * most) + 1.0) if kind == STRETCHED else 1.0 - most


@helper
def restore(x: Floats, search: SearchSpace, edge: float, work: Floats) -> None:
    """Bring every partial within ±`edge`: by clipping, or else by moving toward the first start."""
    for g in range(len(search.kinds)):
        low, high = search.groups[g], search.groups[g + 1]
        group, kind = x[low:high], search.kinds[g]
        if kind == RAW and margin(x, search, g, work) < 1.0 - edge:
            anchor, outside = search.starts[0, low:high], work[len(work) - len(group) :]
            copy(outside, group)
            share, step = 0.0, 0.5
            for _ in range(_BISECTIONS):
                _between(anchor, outside, share + step, group)
                share += step if margin(x, search, g, work) >= 1.0 - edge else 0.0
                step /= 2
            _between(anchor, outside, share, group)
        elif kind != RAW and kind != HELD:
            bound = edge
            if kind == STRETCHED:
                bound = STRETCHED_EDGE if edge == EDGE else 0.5 * math.log((1 + edge) / (1 - edge))
            for i in range(len(group)):
                group[i] = min(max(group[i], -bound), bound)


@helper
def to_coordinates(coefficients: Floats, search: SearchSpace, x: Floats, work: Floats) -> bool:
    """False unless every polynomial is stable. Fixed coefficients keep their own values."""
    copy(x, search.starts[0])
    for i in search.free:
        x[i] = coefficients[i]
    for g in range(len(search.kinds)):
        low, high, kind = search.groups[g], search.groups[g + 1], search.kinds[g]
        if kind != RAW and kind != HELD:
            to_partials(coefficients[low:high], search.lags[low:high], x[low:high])
        for i in range(low, high if kind == STRETCHED else low):
            x[i] = 0.5 * math.log((1 + x[i]) / (1 - x[i]))
        if not margin(x, search, g, work) > 0.0:
            return False
    return True


@helper
def outward_normal(
    x: Floats, search: SearchSpace, g: int, i: int, normal: Floats, work: Floats
) -> bool:
    """If coefficient i of group g is held by the boundary, its unit normal, in the free ones."""
    low, high, raw = search.groups[g], search.groups[g + 1], search.kinds[g] == RAW
    if raw:
        if i > low or margin(x, search, g, work) >= NEAR:
            return False
    elif search.kinds[g] == HELD or abs(x[i]) < (
        STRETCHED_EDGE if search.kinds[g] == STRETCHED else EDGE
    ):
        return False
    squares = 0.0
    for j in range(len(search.free)):
        at = search.free[j]
        normal[j] = x[i] if at == i and not raw else 0.0
        if raw and low <= at < high:
            kept, before = x[at], margin(x, search, g, work)
            x[at] += _NUDGE
            normal[j], x[at] = before - margin(x, search, g, work), kept
        squares += normal[j] ** 2
    for j in range(len(search.free)):
        normal[j] /= math.sqrt(squares)
    return squares > 0.0


@helper
def _between(start: Floats, end: Floats, share: float, out: Floats) -> None:
    for i in range(len(out)):
        out[i] = start[i] + share * (end[i] - start[i])
