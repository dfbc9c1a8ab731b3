"""The objective's local quadratic model: finite differences, eigenvectors and steps.

    g_i = (f(+i) − f(−i))/2h_i,    H_ii = Δ_i/h_i²,    H_ij = (Δ_ij − Δ_i − Δ_j)/2h_i·h_j

where Δ_i = f(+i) − 2f + f(−i), and Δ_ij moves both coordinates together. That takes 1 + k + k²
points for k coordinates. Near a minimum, the first 1 + k will do: they give the gradient, whose
change y over the last step s gives a BFGS update of the Hessian. See Nocedal and Wright (2006), on
finite differences and quasi-Newton methods.

    g_i = (f(+i) − f)/h_i − H_ii·h_i/2,    H ← H − Hss′H/s′Hs + yy′/y′s
"""

import math
from typing import NamedTuple

import numpy as np

from chronofit._checks import Floats
from chronofit.kernels import triangular
from chronofit.kernels.arima.fitting.region import margin, outward_normal
from chronofit.kernels.arima.likelihood import VALUE
from chronofit.kernels.arima.specification import AR, PARTIALS, RAW, SEASONAL_AR, SearchSpace
from chronofit.kernels.jit import helper
from chronofit.kernels.lane_arrays import as_lanes
from chronofit.kernels.lanes import WIDTH
from chronofit.kernels.vectors import add_multiple, copy, dot, fill

_SPACING = 1e-4  # balances rounding against truncation in a second difference: ε^¼
_SHARE_OF_MARGIN = 0.005  # the most that a difference spans of the distance to the boundary
_MIN_MARGIN = 1e-6  # which is as near as `region.MAX_PARTIAL` lets a point come
_PENALTY = 1e8  # a curvature across the boundary that leaves no step in that direction
_NEGLIGIBLE = 1e-16  # an element's square, over its diagonals' product, that no longer moves them
_MAX_RATIO = 2.0  # the factor by which the curvature along a step may differ from the model's
_MAX_SWEEPS = 30  # Jacobi's method converges quadratically, and stops long before this


class Quadratic(NamedTuple):
    """The gradient and the Hessian at a point, in the free coordinates."""

    spacing: Floats
    gradient: Floats
    hessian: Floats
    rotated: Floats  # `diagonalize` leaves the eigenvalues on its diagonal
    axes: Floats  # the eigenvectors, as rows
    move: Floats  # the last step
    work: Floats


@helper
def fill_stencil(x: Floats, search: SearchSpace, n: int, local: Quadratic, results: Floats) -> None:
    """Fill `results` with as much of the finite-difference stencil around x as it can hold.

    The stencil is the center, + each coordinate, − each, and then ± each pair together. Its spacing
    shrinks near the boundary, where the likelihood bends on the scale of the margin, or at least of
    1/n.
    """
    j = 0
    for g in range(len(search.kinds)):
        spacing = _SPACING
        if search.kinds[g] == PARTIALS or search.kinds[g] == RAW:
            must_stay_inside = search.kinds[g] == RAW and g in (AR, SEASONAL_AR)
            floor = _MIN_MARGIN if must_stay_inside else 1.0 / n
            spacing = min(spacing, _SHARE_OF_MARGIN * max(margin(x, search, g, local.work), floor))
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
def count_passes(k: int, with_hessian: bool) -> int:
    """Return how many passes of the likelihood cover the stencil of k coordinates."""
    return (k + k * k * with_hessian) // WIDTH + 1


@helper
def _shift(results: Floats, point: int, entry: int, by: float) -> None:
    """Move one coordinate of a point of the stencil, if `results` holds that point."""
    if point // WIDTH < len(results):
        results[point // WIDTH, entry, point % WIDTH] += by


@helper
def at_point(results: Floats, point: int, entry: int) -> float:
    """Return one entry of the result at a point of the stencil."""
    return results[point // WIDTH, entry, point % WIDTH]


@helper
def slope(results: Floats, entry: int, j: int, spacing: Floats) -> float:
    """Return the derivative of one entry of the results by free coordinate j."""
    rise = at_point(results, 1 + j, entry) - at_point(results, 1 + len(spacing) + j, entry)
    return rise / (2 * spacing[j])


@helper
def read_stencil(results: Floats, local: Quadratic) -> None:
    """Compute the gradient and the Hessian from the values on the whole stencil."""
    h, hessian, k = local.spacing, local.hessian, len(local.gradient)
    delta, point = local.work[:k], 1 + 2 * k
    for i in range(k):
        local.gradient[i] = slope(results, VALUE, i, h)
        delta[i] = _second_difference(results, 1 + i, 1 + k + i)
        hessian[i, i] = delta[i] / (h[i] * h[i])
        for j in range(i):
            delta_ij = _second_difference(results, point, point + 1)
            hessian[i, j] = hessian[j, i] = (delta_ij - (delta[i] + delta[j])) / (2 * h[i] * h[j])
            point += 2


@helper
def bfgs_update(results: Floats, local: Quadratic) -> bool:
    """Update the gradient and the Hessian after `local.move`, from the first 1 + k points.

    Return False if the curvature along that step was too far from the model's to trust an update.
    """
    h, hessian, k = local.spacing, local.hessian, len(local.gradient)
    y, hs = local.work[:k], local.work[k : 2 * k]
    for i in range(k):
        rise = at_point(results, 1 + i, VALUE) - results[0, VALUE, 0]
        hs[i] = dot(hessian[i], local.move)
        gradient = rise / h[i] - 0.5 * hessian[i, i] * h[i]
        y[i], local.gradient[i] = gradient - local.gradient[i], gradient
    ys, shs = dot(y, local.move), dot(hs, local.move)
    if not shs / _MAX_RATIO < ys < shs * _MAX_RATIO:
        return False
    for i in range(k):
        add_multiple(hessian[i], y[i] / ys, y)
        add_multiple(hessian[i], -hs[i] / shs, hs)
    return True


@helper
def newton_step(
    x: Floats, search: SearchSpace, local: Quadratic, out: Floats
) -> tuple[float, float]:
    """Put the model's minimum in `out`, and return the step's length and predicted gain.

    Both are infinite unless the Hessian is positive definite.
    """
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
def apply_constraints(x: Floats, search: SearchSpace, local: Quadratic) -> bool:
    """Confine the model to the tangent plane of each active constraint; tell if there is one."""
    gradient, hessian, active = local.gradient, local.hessian, False
    for g in range(len(search.kinds)):
        for i in range(search.groups[g], search.groups[g + 1]):
            normal = local.axes[0]
            if not outward_normal(x, search, g, i, normal, local.work):
                continue
            outward = dot(gradient, normal)
            if outward > 0.0:  # the descent leads inward
                continue
            active = True
            add_multiple(gradient, -outward, normal)
            h_normal = local.work[: len(normal)]
            for j in range(len(normal)):
                h_normal[j] = dot(normal, hessian[j])
            penalty = _PENALTY + dot(normal, h_normal)
            for j in range(len(normal)):
                add_multiple(hessian[j], penalty * normal[j] - h_normal[j], normal)
                add_multiple(hessian[j], -normal[j], h_normal)
    return active


@helper
def diagonalize(local: Quadratic) -> float:
    """Find the Hessian's eigenvectors by Jacobi rotations, and return its least eigenvalue.

    That is NaN if an eigenvalue or the gradient is not finite.
    """
    a, axes, k = local.rotated, local.axes, len(local.gradient)
    for i in range(k):
        copy(a[i], local.hessian[i])
        fill(axes[i], 0.0)
        axes[i, i] = 1.0
    for _ in range(_MAX_SWEEPS):
        rotated = False
        for i in range(k):
            for j in range(i):
                if not a[i, j] * a[i, j] > _NEGLIGIBLE * abs(a[i, i] * a[j, j]):
                    continue
                rotated = True
                difference, twice = a[i, i] - a[j, j], 2 * a[i, j]
                radius = math.sqrt(difference * difference + twice * twice)
                tangent = twice / (difference + math.copysign(radius, difference))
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
    """Put in `out` the model's minimum within `radius` along every eigenvector.

    That is Newton's step where it is short enough, and leads away from a saddle. Return the longest
    move along an eigenvector, and the predicted gain.
    """
    copy(out, x)
    longest = gain = 0.0
    for i in range(len(local.gradient)):
        derivative, curvature = dot(local.gradient, local.axes[i]), local.rotated[i, i]
        move = abs(derivative) / curvature if abs(derivative) < radius * curvature else radius
        longest = max(longest, move)
        gain += move * (abs(derivative) - 0.5 * curvature * move)
        for j in range(len(search.free)):
            out[search.free[j]] -= math.copysign(move, derivative) * local.axes[i, j]
    return longest, gain


@helper
def _second_difference(results: Floats, up: int, down: int) -> float:
    center = results[0, VALUE, 0]
    return (at_point(results, up, VALUE) - center) + (at_point(results, down, VALUE) - center)


@helper
def _rotate(x: float, y: float, cosine: float, sine: float) -> tuple[float, float]:
    return cosine * x - sine * y, sine * x + cosine * y
