"""The Levenberg-Marquardt search within the box, and the covariance at its end."""

import math

import numpy as np

from chronofit._checks import Floats
from chronofit.kernels.ets import workspace as ws
from chronofit.kernels.ets.bounds import LOWER, UPPER, from_box, is_forecastable
from chronofit.kernels.ets.derivatives import normal_equations
from chronofit.kernels.ets.recursion import deviance
from chronofit.kernels.ets.specification import SEASONS, SMOOTHING, Form, is_estimated
from chronofit.kernels.ets.workspace import Workspace
from chronofit.kernels.jit import helper
from chronofit.kernels.lane_arrays import load, store
from chronofit.kernels.lanes import WIDTH, where
from chronofit.kernels.vectors import add_multiple, copy, dot, fill

_MAX_ITERATIONS = 500
_SAME_POINT = 0.03  # points this near in each smoothing parameter are at the same minimum
_TOLERANCE = 1e-4  # on the deviance, in which a difference of 1 is a standard error
_FIRST_DAMPING, _MIN_DAMPING, _MAX_DAMPING = 1e-2, 1e-12, 1e8
_RIDGE = 1e-12  # keeps the variance of a parameter that has no effect finite, though huge


@helper
def minimize(
    y: Floats,
    form: Form,
    point: Floats,
    floor: float,
    known: Floats,
    known_value: float,
    work: Workspace,
) -> tuple[float, bool]:
    """Move `point` downhill. Return its deviance, at least `floor`, and whether it converged.

    It stops early once it is near the `known` minimum, and no lower.
    """
    size = len(point)
    params, trial = work.vectors[ws.PARAMS, :size], work.vectors[ws.TRIAL, :size]
    least, damping = _evaluate(y, form, point, params, work), _FIRST_DAMPING
    for _ in range(_MAX_ITERATIONS):
        if not floor < least < np.inf:
            return max(least, floor), True
        normal_equations(len(y), form, params, point, work)
        value = np.inf
        while not value < least:
            if damping > _MAX_DAMPING:
                return least, True
            if _step(point, form, damping, trial, work):
                value = _evaluate(y, form, trial, params, work)
            if not value < least:
                damping = max(10 * damping, _FIRST_DAMPING)
        gain, least, damping = least - value, value, max(damping / 5, _MIN_DAMPING)
        copy(point, trial)
        if gain < _TOLERANCE or (least > known_value and _is_near(point, known)):
            return max(least, floor), True
    return least, False


@helper
def smoothing_covariance(n: int, form: Form, params: Floats, work: Workspace, out: Floats) -> None:
    """Fill `out` with the smoothing parameters' block of (J′J)⁻¹, after `deviance`.

    The entries of those that the form lacks stay zero.
    """
    normal_equations(n, form, params, params[:0], work)
    column = work.vectors[ws.STEP, : SEASONS + form.period]
    for j in range(len(column)):
        work.vectors[ws.MOVABLE, j] = is_estimated(form, j)
        work.information[j, j] = work.information[j, j] or 1.0
    for i in range(SMOOTHING):
        if is_estimated(form, i):
            fill(column, 0.0)
            column[i] = 1.0
            if not _solve(column, _RIDGE, work):
                fill(column, np.nan)
            for j in range(SMOOTHING):
                out[i, j] = column[j] if is_estimated(form, j) else 0.0


@helper
def _is_near(point: Floats, known: Floats) -> bool:
    near = True
    for j in range(SMOOTHING):
        near &= abs(point[j] - known[j]) < _SAME_POINT
    return near


@helper
def _evaluate(y: Floats, form: Form, point: Floats, params: Floats, work: Workspace) -> float:
    """Fill `params` from a point, and return its deviance, or ∞ if it is not forecastable."""
    from_box(params, point)
    if not is_forecastable(form, params, work.vectors[ws.SPARE]):
        return np.inf
    return deviance(y, form, params, work)


@helper
def _step(point: Floats, form: Form, damping: float, trial: Floats, work: Workspace) -> bool:
    """Put the damped Gauss-Newton step's end in `trial`, and tell whether there is one.

    This is an active-set method. A coordinate that the step would take out of the box stops at its
    bound, and the step of the others is solved again.
    """
    step, movable = work.vectors[ws.STEP, : len(point)], work.vectors[ws.MOVABLE]
    gradient, information = work.vectors[ws.GRADIENT, : len(point)], work.information
    copy(trial, point)
    for j in range(len(point)):
        has_effect = is_estimated(form, j) and information[j, j] > 0.0
        movable[j] = has_effect and not _is_active(point, j, gradient[j])
    while True:
        copy(step, gradient)
        for j in range(SMOOTHING):
            if trial[j] != point[j]:  # it has been moved to a bound
                for i in range(len(step)):
                    step[i] -= information[max(i, j), min(i, j)] * (trial[j] - point[j])
        if not _solve(step, damping, work):
            return False
        blocked, bound = _first_bound(point, step)
        if blocked < 0:
            break
        trial[blocked], movable[blocked] = bound, 0.0
    add_multiple(trial, 1.0, step)
    return math.isfinite(dot(step, step))


@helper
def _first_bound(point: Floats, step: Floats) -> tuple[int, float]:
    """Return the coordinate that first leaves the box along a step, or −1, and its bound."""
    first, first_bound, least = -1, 0.0, 1.0
    for j in range(SMOOTHING):
        bound = UPPER[j] if step[j] > 0.0 else LOWER[j]
        fraction = (bound - point[j]) / step[j]
        if step[j] != 0.0 and fraction < least:
            first, first_bound, least = j, bound, fraction
    return first, first_bound


@helper
def _solve(x: Floats, damping: float, work: Workspace) -> bool:
    """Replace x by (J′J + damping·diag J′J)⁻¹x in the movable coordinates, and 0 in the others.

    This is Gaussian elimination from the last row up, which stays in the lower triangle. It returns
    False unless the matrix is positive definite.
    """
    a, movable = work.factor, work.vectors[ws.MOVABLE]
    for i in range(len(x)):
        for k in range(0, i + 1, WIDTH):
            store(a[i], k, where(load(movable, k) > 0.0, load(work.information[i], k), 0.0))
    for last in range(len(x) - 1, -1, -1):
        if not movable[last]:
            continue
        row = a[last]
        pivot = row[last] + damping * work.information[last, last]
        if not pivot > 0.0:
            return False
        inverse = 1 / pivot
        x[last] *= inverse
        for i in range(last - 1, -1, -1):
            multiplier = row[i] * inverse
            x[i] -= row[i] * x[last]
            for k in range(0, i + 1, WIDTH):
                store(a[i], k, load(a[i], k) - multiplier * load(row, k))
        work.vectors[ws.SPARE, last] = inverse
    for i in range(len(x)):
        x[i] = x[i] - dot(x[:i], a[i]) * work.vectors[ws.SPARE, i] if movable[i] else 0.0
    return True


@helper
def _is_active(point: Floats, j: int, downhill: float) -> bool:
    """Tell whether a coordinate's bound is active: it is there, and the descent leads beyond."""
    if j >= SMOOTHING:
        return False
    return point[j] >= UPPER[j] if downhill > 0.0 else point[j] <= LOWER[j]
