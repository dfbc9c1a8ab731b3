"""The objective's local quadratic model: finite differences, its axes, and steps along them.

    g_i = (f(+i) − f(−i))/2h_i,    H_ii = Δ_i/h_i²,    H_ij = (Δ_ij − Δ_i − Δ_j)/2h_i·h_j

where Δ_i = f(+i) − 2f + f(−i), and Δ_ij moves both coordinates together. That takes 1 + k + k²
points for k coordinates. Near a minimum, the first 1 + k will do: they give the gradient, whose
change y over the last step s mends the Hessian by the formula of Broyden, Fletcher, Goldfarb and
Shanno. See Nocedal and Wright (2006), on finite differences and quasi-Newton methods.

    g_i = (f(+i) − f)/h_i − H_ii·h_i/2,    H ← H − Hss′H/s′Hs + yy′/y′s
"""

import math
from typing import NamedTuple

import numpy as np

from chronofit._checks import Floats
from chronofit.kernels import triangular
from chronofit.kernels.arima.likelihood import VALUE
from chronofit.kernels.arima.region import margin, outward_normal
from chronofit.kernels.arima.specification import AR, PARTIALS, RAW, SEASONAL_AR, SearchSpace
from chronofit.kernels.jit import helper
from chronofit.kernels.lane_arrays import as_lanes
from chronofit.kernels.lanes import WIDTH
from chronofit.kernels.vectors import add_multiple, copy, dot, fill

_SPACING = 1e-4  # balances rounding against truncation in a second difference: ε^¼
_SHARE_OF_MARGIN = 0.005  # the most that a difference spans of the distance to the boundary
_LEAST_MARGIN = 1e-6  # which is as near as `region.EDGE` lets a point come
_STIFFNESS = 1e8  # a curvature across the boundary that leaves no step in that direction
_DIAGONAL = 1e-16  # an element's square, over its diagonals' product, that no longer moves them
_MOST_MISS = 2.0  # the factor by which the curvature along a step may differ from the model's
_MOST_SWEEPS = 30  # Jacobi's method converges quadratically, and stops long before this


class Quadratic(NamedTuple):
    """In the free coordinates."""

    spacing: Floats
    gradient: Floats
    hessian: Floats
    rotated: Floats  # `find_axes` leaves the curvatures on its diagonal
    axes: Floats  # the eigenvectors, as rows
    move: Floats  # the last step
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
    k, point = len(search.free), 1 + 2 * len(search.free)
    for i in range(k):
        _shift(results, 1 + i, search.free[i], local.spacing[i])
        _shift(results, 1 + k + i, search.free[i], -local.spacing[i])
        for j in range(i):
            for sign in (1.0, -1.0):
                _shift(results, point, search.free[i], sign * local.spacing[i])
                _shift(results, point, search.free[j], sign * local.spacing[j])
                point += 1


@helper
def passes_for(k: int, with_hessian: bool) -> int:
    """Of the likelihood, to cover the stencil of k coordinates."""
    return (k + k * k * with_hessian) // WIDTH + 1


@helper
def _shift(results: Floats, point: int, place: int, by: float) -> None:
    if point // WIDTH < len(results):
        results[point // WIDTH, place, point % WIDTH] += by


@helper
def at_point(results: Floats, point: int, place: int) -> float:
    return results[point // WIDTH, place, point % WIDTH]


@helper
def slope(results: Floats, place: int, j: int, spacing: Floats) -> float:
    """The derivative of any result by free coordinate j."""
    rise = at_point(results, 1 + j, place) - at_point(results, 1 + len(spacing) + j, place)
    return rise / (2 * spacing[j])


@helper
def read_stencil(results: Floats, local: Quadratic) -> None:
    """The stencil is the center, + each coordinate, − each, and then ± each pair together."""
    h, hessian, k = local.spacing, local.hessian, len(local.gradient)
    alone, point = local.work[:k], 1 + 2 * k
    for i in range(k):
        local.gradient[i] = slope(results, VALUE, i, h)
        alone[i] = _second_difference(results, 1 + i, 1 + k + i)
        hessian[i, i] = alone[i] / (h[i] * h[i])
        for j in range(i):
            together = _second_difference(results, point, point + 1)
            hessian[i, j] = hessian[j, i] = (together - (alone[i] + alone[j])) / (2 * h[i] * h[j])
            point += 2


@helper
def update_by_secant(results: Floats, local: Quadratic) -> bool:
    """From the start of the stencil, after `local.move`. False if H was too far off to mend."""
    h, hessian, k = local.spacing, local.hessian, len(local.gradient)
    change, expected = local.work[:k], local.work[k : 2 * k]
    for i in range(k):
        rise = at_point(results, 1 + i, VALUE) - results[0, VALUE, 0]
        expected[i] = dot(hessian[i], local.move)
        gradient = rise / h[i] - 0.5 * hessian[i, i] * h[i]
        change[i], local.gradient[i] = gradient - local.gradient[i], gradient
    found, foreseen = dot(change, local.move), dot(expected, local.move)
    if not foreseen / _MOST_MISS < found < foreseen * _MOST_MISS:
        return False
    for i in range(k):
        add_multiple(hessian[i], change[i] / found, change)
        add_multiple(hessian[i], -expected[i] / foreseen, expected)
    return True


@helper
def newton_step(
    x: Floats, search: SearchSpace, local: Quadratic, out: Floats
) -> tuple[float, float]:
    """To the model's minimum. Returns the distance, which is ∞ if there is none, and the gain."""
    factor, move = local.rotated, local.move
    for i in range(len(move)):
        copy(factor[i], local.hessian[i])
        move[i] = -local.gradient[i]
    if not triangular.cholesky(factor, len(move)):
        return np.inf, np.inf
    triangular.solve_forward(factor, move)
    gain = 0.5 * dot(move, move)
    triangular.solve_back(factor, move)
    copy(out, x)
    for j in range(len(move)):
        out[search.free[j]] += move[j]
    return math.sqrt(dot(move, move)), gain


@helper
def follow_boundary(x: Floats, search: SearchSpace, local: Quadratic) -> bool:
    """Where the boundary blocks the descent, confine the model to its tangent plane, and say so."""
    gradient, hessian, blocked = local.gradient, local.hessian, False
    for g in range(len(search.kinds)):
        for i in range(search.groups[g], search.groups[g + 1]):
            normal = local.axes[0]
            if not outward_normal(x, search, g, i, normal, local.work):
                continue
            outward = dot(gradient, normal)
            if outward > 0.0:
                continue
            blocked = True
            add_multiple(gradient, -outward, normal)
            curved = local.work[: len(normal)]
            for j in range(len(normal)):
                curved[j] = dot(normal, hessian[j])
            stiffness = _STIFFNESS + dot(normal, curved)
            for j in range(len(normal)):
                add_multiple(hessian[j], stiffness * normal[j] - curved[j], normal)
                add_multiple(hessian[j], -normal[j], curved)
    return blocked


@helper
def find_axes(local: Quadratic) -> float:
    """Jacobi's rotations. Returns the least curvature, which is NaN if any is."""
    a, axes, k = local.rotated, local.axes, len(local.gradient)
    for i in range(k):
        copy(a[i], local.hessian[i])
        fill(axes[i], 0.0)
        axes[i, i] = 1.0
    for _ in range(_MOST_SWEEPS):
        rotated = False
        for i in range(k):
            for j in range(i):
                if not a[i, j] * a[i, j] > _DIAGONAL * abs(a[i, i] * a[j, j]):
                    continue
                rotated = True
                apart, twice = a[i, i] - a[j, j], 2 * a[i, j]
                radius = math.sqrt(apart * apart + twice * twice)
                tangent = twice / (apart + math.copysign(radius, apart))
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
        directional, curvature = dot(local.gradient, local.axes[i]), local.rotated[i, i]
        move = abs(directional) / curvature if abs(directional) < radius * curvature else radius
        longest = max(longest, move)
        gain += move * (abs(directional) - 0.5 * curvature * move)
        for j in range(len(search.free)):
            out[search.free[j]] -= math.copysign(move, directional) * local.axes[i, j]
    return longest, gain


@helper
def _second_difference(results: Floats, up: int, down: int) -> float:
    center = results[0, VALUE, 0]
    return (at_point(results, up, VALUE) - center) + (at_point(results, down, VALUE) - center)


@helper
def _rotate(x: float, y: float, cosine: float, sine: float) -> tuple[float, float]:
    return cosine * x - sine * y, sine * x + cosine * y
