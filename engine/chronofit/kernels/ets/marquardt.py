"""Levenberg and Marquardt's search within the box, and the covariance at its end."""

import math

import numpy as np

from chronofit._checks import Floats
from chronofit.kernels.ets.bounds import HIGHEST, LOWEST, chain_to_box, from_box, is_forecastable
from chronofit.kernels.ets.recursion import deviance, differentiate
from chronofit.kernels.ets.specification import SEASONS, SMOOTHING, Form, Scratch, is_estimated
from chronofit.kernels.jit import helper
from chronofit.kernels.triangular import cholesky, solve_back, solve_forward
from chronofit.kernels.vectors import copy, dot, fill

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
    params, trial, gradient = work.vectors[1, :size], work.vectors[2, :size], work.vectors[3]
    least, damping = _evaluate(y, form, point, params, work), _FIRST_DAMPING
    for _ in range(_MAX_ITERATIONS):
        if not exact < least < np.inf:
            return max(least, exact), True
        differentiate(y, form, params, work)
        chain_to_box(work.jacobian, len(y), point)
        count = _normal_equations(len(y), form, gradient, work)
        found = np.inf
        while not found < least:
            if damping > _MOST_DAMPING:
                return least, True
            if _step(point, gradient, count, damping, trial, work):
                found = _evaluate(y, form, trial, params, work)
            if not found < least:
                damping = max(10 * damping, _FIRST_DAMPING)
        gain, least, damping = least - found, found, max(damping / 5, _LEAST_DAMPING)
        copy(point, trial)
        if gain < _TOLERANCE or (least > known_value and _is_near(point, known)):
            return max(least, exact), True
    return least, False


@helper
def smoothing_covariance(y: Floats, form: Form, params: Floats, work: Scratch, out: Floats) -> None:
    """Their part of (J′J)⁻¹, after `deviance`. Those that the form lacks get zeros."""
    differentiate(y, form, params, work)
    count = _normal_equations(len(y), form, work.vectors[3], work)
    for i in range(count):
        work.information[i, i] = work.information[i, i] * (1 + _RIDGE) or 1.0
    sound, column = cholesky(work.information, count), work.vectors[4, :count]
    for i in range(count):
        if work.free[i] < SMOOTHING:
            fill(column, 0.0)
            column[i] = 1.0 if sound else np.nan
            solve_forward(work.information, column)
            solve_back(work.information, column)
            for j in range(count):
                if work.free[j] < SMOOTHING:
                    out[work.free[i], work.free[j]] = column[j]


@helper
def _is_near(point: Floats, known: Floats) -> bool:
    near = True
    for j in range(SMOOTHING):
        near &= abs(point[j] - known[j]) < _SAME
    return near


@helper
def _evaluate(y: Floats, form: Form, point: Floats, params: Floats, work: Scratch) -> float:
    from_box(params, point)
    if not is_forecastable(form, params, work.vectors[0]):
        return np.inf
    return deviance(y, form, params, work)


@helper
def _normal_equations(n: int, form: Form, gradient: Floats, work: Scratch) -> int:
    """J′J and J′e of the estimated parameters, which it lists in `work.free` and counts."""
    count = 0
    for parameter in range(SEASONS + form.period):
        if is_estimated(form, parameter):
            row, work.free[count] = work.jacobian[parameter, :n], parameter
            gradient[count] = dot(row, work.errors)
            for j in range(count + 1):
                work.information[count, j] = dot(row, work.jacobian[work.free[j]])
            count += 1
    return count


@helper
def _step(
    point: Floats, gradient: Floats, count: int, damping: float, trial: Floats, work: Scratch
) -> bool:
    """The damped step. A coordinate that it would take out of the box stops at the wall, and the
    step of the others is solved again."""
    step, movable = work.vectors[4, :count], work.movable
    copy(trial, point)
    for i in range(count):
        movable[i] = work.information[i, i] > 0.0 and not _presses(point, work.free[i], gradient[i])
    while True:
        _damped_system(point, gradient, damping, trial, step, work)
        if not cholesky(work.factor, count):
            return False
        solve_forward(work.factor, step)
        solve_back(work.factor, step)
        first, wall, share = -1, 0.0, 1.0
        for i in range(count):
            j = work.free[i]
            if j < SMOOTHING and movable[i] and step[i] != 0.0:
                bound = HIGHEST[j] if step[i] > 0.0 else LOWEST[j]
                if (bound - point[j]) / step[i] < share:
                    first, wall, share = i, bound, (bound - point[j]) / step[i]
        if first < 0:
            break
        trial[work.free[first]], movable[first] = wall, False
    for i in range(count):
        trial[work.free[i]] += step[i]
    return math.isfinite(dot(step, step))


@helper
def _presses(point: Floats, j: int, downhill: float) -> bool:
    """Whether a coordinate is at a wall, with the lower ground beyond it."""
    if j >= SMOOTHING:
        return False
    return point[j] >= HIGHEST[j] if downhill > 0.0 else point[j] <= LOWEST[j]


@helper
def _damped_system(
    point: Floats, gradient: Floats, damping: float, trial: Floats, right: Floats, work: Scratch
) -> None:
    """For the movable coordinates, given the moves that the others have made in `trial`."""
    count, movable = len(right), work.movable
    for i in range(count):
        for j in range(i):
            work.factor[i, j] = work.information[i, j] if movable[i] and movable[j] else 0.0
        work.factor[i, i] = work.information[i, i] * (1 + damping) if movable[i] else 1.0
        right[i] = gradient[i] if movable[i] else 0.0
    for j in range(count):
        moved = trial[work.free[j]] - point[work.free[j]]
        if moved != 0.0:
            for i in range(count):
                if movable[i]:
                    right[i] -= work.information[max(i, j), min(i, j)] * moved
