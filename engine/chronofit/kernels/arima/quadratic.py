"""The objective's local quadratic model: finite differences, its axes, and steps along them.

    g_i = (f(+i) − f(−i))/2h_i,    H_ii = Δ_i/h_i²,    H_ij = (Δ_ij − Δ_i − Δ_j)/2h_i·h_j

where Δ_i = f(+i) − 2f + f(−i), and Δ_ij moves both coordinates together. That takes 1 + k + k²
points for k coordinates. See Nocedal and Wright (2006), on finite differences.
"""

import math
from typing import NamedTuple

import numpy as np

from chronofit._checks import Floats
from chronofit.kernels.arima.likelihood import VALUE
from chronofit.kernels.arima.region import margin, outward_normal
from chronofit.kernels.arima.specification import AR, PARTIALS, RAW, SEASONAL_AR, SearchSpace
from chronofit.kernels.jit import helper
from chronofit.kernels.lanes import WIDTH, as_lanes
from chronofit.kernels.vectors import add_multiple, copy, dot, fill

_SPACING = 1e-4  # balances rounding against truncation in a second difference: ε^¼
_SHARE_OF_MARGIN = 0.005  # the most that a difference spans of the distance to the boundary
_LEAST_MARGIN = 1e-6  # which is as near as `region.EDGE` lets a point come
_STIFFNESS = 1e8  # a curvature across the boundary that leaves no step in that direction
_DIAGONAL = 1e-16  # an element's square, over its diagonals' product, that no longer moves them
_MOST_SWEEPS = 30  # Jacobi's method converges quadratically, and stops long before this


class Quadratic(NamedTuple):
    """In the free coordinates."""

    spacing: Floats
    gradient: Floats
    hessian: Floats  # `find_axes` leaves the curvatures on its diagonal
    axes: Floats  # the eigenvectors, as rows
    work: Floats


@helper
def lay_stencil(x: Floats, search: SearchSpace, n: int, local: Quadratic, results: Floats) -> None:
    """Near the boundary the likelihood bends on the scale of the margin, or at least of 1/n."""
    j = 0
    for g in range(len(search.kinds)):
        spacing = _SPACING
        if search.kinds[g] == PARTIALS or search.kinds[g] == RAW:
            must_stay_inside = search.kinds[g] == RAW and g in (AR, SEASONAL_AR)
            scale = max(
                margin(x, search, g, local.work), _LEAST_MARGIN if must_stay_inside else 1.0 / n
            )
            spacing = min(spacing, _SHARE_OF_MARGIN * scale)
        while j < len(search.free) and search.free[j] < search.groups[g + 1]:
            local.spacing[j] = spacing
            j += 1
    for each in range(len(results)):
        copy(as_lanes(results[each])[: len(x)], x)
    for point in range(len(search.stencil)):
        each, lane = point // WIDTH, point % WIDTH
        for side in range(2):
            j = search.stencil[point, side]
            if j >= 0:
                results[each, search.free[j], lane] += search.stencil[point, 2] * local.spacing[j]


@helper
def at_point(results: Floats, point: int, place: int) -> float:
    return results[point // WIDTH, place, point % WIDTH]


@helper
def slope(results: Floats, place: int, j: int, spacing: Floats) -> float:
    """The derivative of any result by free coordinate j."""
    rise = at_point(results, 2 * j + 1, place) - at_point(results, 2 * j + 2, place)
    return rise / (2 * spacing[j])


@helper
def read_stencil(results: Floats, local: Quadratic) -> None:
    """The stencil is the center, ± each coordinate, and then ± each pair together."""
    h, hessian, k = local.spacing, local.hessian, len(local.gradient)
    for j in range(k):
        local.gradient[j] = slope(results, VALUE, j, h)
        hessian[j, j] = _second_difference(results, 2 * j + 1) / h[j] ** 2
    point = 2 * k + 1
    for i in range(k):
        for j in range(i):
            alone = _second_difference(results, 2 * i + 1) + _second_difference(results, 2 * j + 1)
            hessian[i, j] = hessian[j, i] = (_second_difference(results, point) - alone) / (
                2 * h[i] * h[j]
            )
            point += 2


@helper
def follow_boundary(x: Floats, search: SearchSpace, local: Quadratic) -> None:
    """Where the boundary blocks the descent, confine the model to its tangent plane."""
    gradient, hessian = local.gradient, local.hessian
    for g in range(len(search.kinds)):
        for i in range(search.groups[g], search.groups[g + 1]):
            normal = local.axes[0]
            if not outward_normal(x, search, g, i, normal, local.work):
                continue
            outward = dot(gradient, normal)
            if outward > 0.0:
                continue
            add_multiple(gradient, -outward, normal)
            curved = local.work[: len(normal)]
            for j in range(len(normal)):
                curved[j] = dot(normal, hessian[j])
            stiffness = _STIFFNESS + dot(normal, curved)
            for j in range(len(normal)):
                add_multiple(hessian[j], stiffness * normal[j] - curved[j], normal)
                add_multiple(hessian[j], -normal[j], curved)


@helper
def find_axes(local: Quadratic) -> float:
    """Jacobi's rotations. Returns the least curvature, which is NaN if any is."""
    a, axes, k = local.hessian, local.axes, len(local.gradient)
    for i in range(k):
        fill(axes[i], 0.0)
        axes[i, i] = 1.0
    for _ in range(_MOST_SWEEPS):
        rotated = False
        for i in range(k):
            for j in range(i):
                if not a[i, j] ** 2 > _DIAGONAL * abs(a[i, i] * a[j, j]):
                    continue
                rotated = True
                ratio = (a[i, i] - a[j, j]) / (2 * a[i, j])
                tangent = math.copysign(1.0, ratio) / (abs(ratio) + math.sqrt(1 + ratio * ratio))
                cosine = 1 / math.sqrt(1 + tangent * tangent)
                sine = tangent * cosine
                for m in range(k):
                    a[j, m], a[i, m] = _rotate(a[j, m], a[i, m], cosine, sine)
                    axes[j, m], axes[i, m] = _rotate(axes[j, m], axes[i, m], cosine, sine)
                for m in range(k):
                    a[m, j], a[m, i] = _rotate(a[m, j], a[m, i], cosine, sine)
        if not rotated:
            break
    least = np.inf
    for i in range(k):
        if not abs(a[i, i] + local.gradient[i]) < np.inf:
            return np.nan
        least = min(least, a[i, i])
    return least


@helper
def step(
    x: Floats, search: SearchSpace, local: Quadratic, radius: float, out: Floats
) -> tuple[float, float]:
    """The model's minimum within `radius` along every axis. Returns the longest move, and the gain.

    That is Newton's step where it is short enough, and leads away from a saddle.
    """
    copy(out, x)
    longest = gain = 0.0
    for i in range(len(local.gradient)):
        directional, curvature = dot(local.gradient, local.axes[i]), local.hessian[i, i]
        move = abs(directional) / curvature if abs(directional) < radius * curvature else radius
        longest = max(longest, move)
        gain += move * (abs(directional) - 0.5 * curvature * move)
        for j in range(len(search.free)):
            out[search.free[j]] -= math.copysign(move, directional) * local.axes[i, j]
    return longest, gain


@helper
def _second_difference(results: Floats, point: int) -> float:
    center = results[0, VALUE, 0]
    up, down = at_point(results, point, VALUE), at_point(results, point + 1, VALUE)
    return (up - center) + (down - center)


@helper
def _rotate(x: float, y: float, cosine: float, sine: float) -> tuple[float, float]:
    return cosine * x - sine * y, sine * x + cosine * y
