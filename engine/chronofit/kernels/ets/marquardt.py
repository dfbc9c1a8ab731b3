"""Levenberg and Marquardt's search within the box, and the covariance at its end."""

import math

import numpy as np

from chronofit._checks import Floats
from chronofit.kernels.ets.bounds import HIGHEST, LOWEST, from_box, is_forecastable
from chronofit.kernels.ets.derivatives import normal_equations
from chronofit.kernels.ets.recursion import deviance
from chronofit.kernels.ets.specification import (
    GRADIENT,
    MOVABLE,
    PARAMS,
    SEASONS,
    SMOOTHING,
    SPARE,
    STEP,
    TRIAL,
    Form,
    Scratch,
    is_estimated,
)
from chronofit.kernels.jit import helper
from chronofit.kernels.lane_arrays import load, store
from chronofit.kernels.lanes import WIDTH, where
from chronofit.kernels.vectors import add_multiple, copy, dot, fill

_MAX_ITERATIONS = 500
_SAME = 0.03  # in each smoothing parameter
_TOLERANCE = 1e-4  # on the deviance, in which a difference of 1 is a standard error
_FIRST_DAMPING, _LEAST_DAMPING, _MOST_DAMPING = 1e-2, 1e-12, 1e8
_RIDGE = 1e-12  # keeps the variance of a parameter that has no effect finite, though huge


@helper
def minimize(
    y: Floats,
    form: Form,
    point: Floats,
    exact: float,
    known: Floats,
    known_value: float,
    work: Scratch,
) -> tuple[float, bool]:
    """Move `point` downhill. Return its deviance, at least `exact`, and whether it converged.

    It gives up once it is near a known minimum, and no lower.
    """
    size = len(point)
    params, trial = work.vectors[PARAMS, :size], work.vectors[TRIAL, :size]
    least, damping = _evaluate(y, form, point, params, work), _FIRST_DAMPING
    for _ in range(_MAX_ITERATIONS):
        if not exact < least < np.inf:
            return max(least, exact), True
        normal_equations(len(y), form, params, point, work)
        found = np.inf
        while not found < least:
            if damping > _MOST_DAMPING:
                return least, True
            if _step(point, form, damping, trial, work):
                found = _evaluate(y, form, trial, params, work)
            if not found < least:
                damping = max(10 * damping, _FIRST_DAMPING)
        gain, least, damping = least - found, found, max(damping / 5, _LEAST_DAMPING)
        copy(point, trial)
        if gain < _TOLERANCE or (least > known_value and _is_near(point, known)):
            return max(least, exact), True
    return least, False


@helper
def smoothing_covariance(n: int, form: Form, params: Floats, work: Scratch, out: Floats) -> None:
    """Their part of (J′J)⁻¹, after `deviance`. Those that the form lacks get zeros."""
    normal_equations(n, form, params, params[:0], work)
    column = work.vectors[STEP, : SEASONS + form.period]
    for j in range(len(column)):
        work.vectors[MOVABLE, j] = is_estimated(form, j)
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
        near &= abs(point[j] - known[j]) < _SAME
    return near


@helper
def _evaluate(y: Floats, form: Form, point: Floats, params: Floats, work: Scratch) -> float:
    from_box(params, point)
    if not is_forecastable(form, params, work.vectors[SPARE]):
        return np.inf
    return deviance(y, form, params, work)


@helper
def _step(point: Floats, form: Form, damping: float, trial: Floats, work: Scratch) -> bool:
    """The damped step. A coordinate that it would take out of the box stops at the wall, and the
    step of the others is solved again."""
    step, movable = work.vectors[STEP, : len(point)], work.vectors[MOVABLE]
    gradient, information = work.vectors[GRADIENT, : len(point)], work.information
    copy(trial, point)
    for j in range(len(point)):
        acts = is_estimated(form, j) and information[j, j] > 0.0
        movable[j] = acts and not _presses(point, j, gradient[j])
    while True:
        copy(step, gradient)
        for j in range(SMOOTHING):
            for i in range(len(step) if trial[j] != point[j] else 0):
                step[i] -= information[max(i, j), min(i, j)] * (trial[j] - point[j])
        if not _solve(step, damping, work):
            return False
        first, wall, share = -1, 0.0, 1.0
        for j in range(SMOOTHING):
            if step[j] != 0.0:
                bound = HIGHEST[j] if step[j] > 0.0 else LOWEST[j]
                if (bound - point[j]) / step[j] < share:
                    first, wall, share = j, bound, (bound - point[j]) / step[j]
        if first < 0:
            break
        trial[first], movable[first] = wall, 0.0
    add_multiple(trial, 1.0, step)
    return math.isfinite(dot(step, step))


@helper
def _solve(x: Floats, damping: float, work: Scratch) -> bool:
    """x ← (J′J + damping·diag J′J)⁻¹x in the movable coordinates, and 0 in the others.

    This is Gauss's elimination from the last row up, which stays in the lower triangle. It is False
    unless the matrix is positive definite.
    """
    a, movable = work.factor, work.vectors[MOVABLE]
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
            share = row[i] * inverse
            x[i] -= row[i] * x[last]
            for k in range(0, i + 1, WIDTH):
                store(a[i], k, load(a[i], k) - share * load(row, k))
        work.vectors[SPARE, last] = inverse
    for i in range(len(x)):
        x[i] = x[i] - dot(x[:i], a[i]) * work.vectors[SPARE, i] if movable[i] else 0.0
    return True


@helper
def _presses(point: Floats, j: int, downhill: float) -> bool:
    """Whether a coordinate is at a wall, with the lower ground beyond it."""
    if j >= SMOOTHING:
        return False
    return point[j] >= HIGHEST[j] if downhill > 0.0 else point[j] <= LOWEST[j]
