"""The region of stable polynomials, in the optimizer's coordinates.

A polynomial has all its roots outside the unit circle exactly when each of its partial
autocorrelations lies in (−1, 1). So in those coordinates the region is a box (Monahan, 1984).
"""

import math

from chronofit._checks import Floats
from chronofit.kernels.arima.lag_polynomials import order, to_partials
from chronofit.kernels.arima.specification import FISHER_Z, FIXED, RAW, SearchSpace
from chronofit.kernels.jit import helper
from chronofit.kernels.vectors import copy

MAX_PARTIAL = 1 - 1e-6  # the largest partial allowed: at 1 the stationary variance is infinite
BOUNDARY_MARGIN = 1e-4  # a partial within one finite difference of ±1 is on the boundary
_MAX_FISHER_Z = math.atanh(MAX_PARTIAL)
_BISECTIONS = 36  # which place the boundary to 1e-11, far within its distance from ±1
_DELTA = 1e-9  # for the slope of a margin that may itself be only 1e-6


@helper
def margin(x: Floats, search: SearchSpace, g: int, work: Floats) -> float:
    """Return how far a group's largest partial is from ±1, which is negative if it is unstable."""
    low, high = search.groups[g], search.groups[g + 1]
    kind, partials = search.kinds[g], x[low:high]
    if kind == FIXED:
        return 1.0
    if kind == RAW:
        partials = work[: order(search.lags[low:high])]
        to_partials(x[low:high], search.lags[low:high], partials)
    most = 0.0
    for partial in partials:
        most = max(most, 2.0 if math.isnan(partial) else abs(partial))
    return 2.0 / (math.exp(2.0 * most) + 1.0) if kind == FISHER_Z else 1.0 - most


@helper
def project(x: Floats, search: SearchSpace, limit: float, work: Floats) -> None:
    """Bring every partial autocorrelation within ±`limit`.

    Partials are clipped. Raw coefficients are moved toward the first start, by bisection.
    """
    for g in range(len(search.kinds)):
        low, high = search.groups[g], search.groups[g + 1]
        group, kind = x[low:high], search.kinds[g]
        if kind == RAW and margin(x, search, g, work) < 1.0 - limit:
            anchor, outside = search.starts[0, low:high], work[len(work) - len(group) :]
            copy(outside, group)
            fraction, step = 0.0, 0.5
            for _ in range(_BISECTIONS):
                _interpolate(anchor, outside, fraction + step, group)
                fraction += step if margin(x, search, g, work) >= 1.0 - limit else 0.0
                step /= 2
            _interpolate(anchor, outside, fraction, group)
        elif kind != RAW and kind != FIXED:
            bound = limit
            if kind == FISHER_Z:  # `outward_normal` must find exactly the bound that it tests for
                bound = _MAX_FISHER_Z if limit == MAX_PARTIAL else _fisher_z(limit)
            for i in range(len(group)):
                group[i] = min(max(group[i], -bound), bound)


@helper
def to_coordinates(coefficients: Floats, search: SearchSpace, x: Floats, work: Floats) -> bool:
    """Fill x with the coordinates of these coefficients, and tell whether all are stable.

    Fixed coefficients keep their own values.
    """
    copy(x, search.starts[0])
    for i in search.free:
        x[i] = coefficients[i]
    for g in range(len(search.kinds)):
        low, high, kind = search.groups[g], search.groups[g + 1], search.kinds[g]
        if kind != RAW and kind != FIXED:
            to_partials(coefficients[low:high], search.lags[low:high], x[low:high])
        if kind == FISHER_Z:
            for i in range(low, high):
                x[i] = _fisher_z(x[i])
        if not margin(x, search, g, work) > 0.0:
            return False
    return True


@helper
def outward_normal(
    x: Floats, search: SearchSpace, g: int, i: int, normal: Floats, work: Floats
) -> bool:
    """Tell whether coefficient i of group g is on the boundary, and fill `normal` if so.

    That is the outward unit normal, in the free coordinates. A group of raw coefficients has a
    single constraint, which is reported for its first coefficient.
    """
    low, high, raw = search.groups[g], search.groups[g + 1], search.kinds[g] == RAW
    bound = _MAX_FISHER_Z if search.kinds[g] == FISHER_Z else MAX_PARTIAL
    if raw and (i > low or margin(x, search, g, work) >= BOUNDARY_MARGIN):
        return False
    if not raw and (search.kinds[g] == FIXED or abs(x[i]) < bound):
        return False
    squares = 0.0
    for j in range(len(search.free)):
        at = search.free[j]
        normal[j] = x[i] if at == i and not raw else 0.0
        if raw and low <= at < high:  # minus the margin's gradient, by a forward difference
            saved, before = x[at], margin(x, search, g, work)
            x[at] += _DELTA
            normal[j], x[at] = before - margin(x, search, g, work), saved
        squares += normal[j] ** 2
    for j in range(len(search.free)):
        normal[j] /= math.sqrt(squares)
    return squares > 0.0


@helper
def _interpolate(start: Floats, end: Floats, fraction: float, out: Floats) -> None:
    for i in range(len(out)):
        out[i] = start[i] + fraction * (end[i] - start[i])


@helper
def _fisher_z(partial: float) -> float:
    return 0.5 * math.log((1 + partial) / (1 - partial))
