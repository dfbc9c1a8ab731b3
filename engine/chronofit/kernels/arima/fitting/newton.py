"""Maximizes the likelihood by Newton's method in a trust region, from several starts.

Each step minimizes g′s + ½·s′Hs within a radius, which shrinks until the objective falls: Nocedal
and Wright (2006), chapter 4. The lanes try eight radii at once. In screening, H gets BFGS updates
for as long as short steps succeed, and the search gives up at the boundary.

The exact search starts from the conditional least-squares estimate, as in Box and Jenkins (1976).
It is repeated from each further start in `SearchSpace.starts` whose likelihood is near the best.
"""

from typing import NamedTuple

import numpy as np

from chronofit._checks import Floats
from chronofit.kernels.arima.fitting import quadratic
from chronofit.kernels.arima.fitting.quadratic import Quadratic
from chronofit.kernels.arima.fitting.region import MAX_PARTIAL, project, to_coordinates
from chronofit.kernels.arima.lag_polynomials import order
from chronofit.kernels.arima.likelihood import VALUE, Likelihood, evaluate
from chronofit.kernels.arima.specification import SearchSpace
from chronofit.kernels.jit import helper
from chronofit.kernels.lane_arrays import as_lanes
from chronofit.kernels.lanes import WIDTH, lane
from chronofit.kernels.vectors import copy

# Lengths, in coordinates in which the stable region is about (−1, 1).
_MAX_RADIUS = 1.0  # the radius at first, which reaches the boundary from the middle
_SHORT_STEP = 0.4  # a Newton step this short seldom fails, so it is tried with the next stencil
_MIN_RADIUS = 1e-7  # a step below this changes the objective by no more than rounding does
_SAME_POINT = 0.03  # a point this near a known maximum, and no better, is on its way there
# Factors on the radius.
_SHRINKAGE = 0.45 ** np.arange(WIDTH + 1)  # by lane: eight span a factor of about 270
_AFTER_FAILURE = 0.7  # of a Newton step that did not descend, so that it is not tried again
_EXPANSION = 6  # after a success, whose radius is then about the third of the eight
# Gains in log-likelihood.
_NEGLIGIBLE = 1e-7  # a move of under a thousandth of a standard error
_NO_BETTER = 1e-3  # more than the error of a known maximum's own value
# Tolerances on that gain, where ½ is a move of one standard error.
_TOLERANCE = 1e-4  # a step of 0.014 standard errors, which is then taken, and leaves its square
_SCREENING_TOLERANCE = 0.01  # and the gain that it predicts is added
_START_TOLERANCE = 0.05  # a third of a standard error, since the exact maximum lies elsewhere
_HIGHER = 1e-6  # less than this is the same maximum, found again
# Bounds on partial autocorrelations.
_FIRST_LIMIT = 0.98  # a conditional estimate or a warm start may be on the circle, and stick
_START_LIMIT = 0.9999  # beyond every further start's own, so it moves only what they inherit
# Rows of `Optimizer.points`, whose first `WIDTH` are the steps of the eight radii.
POINTS = 2 * WIDTH + 3
_TRIAL, _STARTS, _CURRENT, BEST = WIDTH, WIDTH + 1, POINTS - 2, POINTS - 1
# What the search does next.
_TRY_NEWTON, _SHRINK, _STOP, _GIVE_UP = range(4)


class Optimizer(NamedTuple):
    """The arrays that the search for the maximum works in."""

    local: Quadratic
    results: Floats  # of the likelihood at each point of the stencil: see `likelihood.evaluate`
    points: Floats  # rows of coordinates: see `POINTS`
    minima: Floats  # where the starts have led: rows of coordinates, and then the value


@helper
def maximize(
    problem: Likelihood, search: SearchSpace, optimizer: Optimizer, warm_start: Floats
) -> tuple[float, int, bool]:
    """Move the point BEST, which holds the first start, to the highest maximum that is found.

    Any stable coefficients in `warm_start` replace the first start. Return minus the
    log-likelihood, and the iterations from the best start and whether they converged.
    """
    local, results, points, minima = optimizer
    best, x, candidates = points[BEST], points[_CURRENT], points[_STARTS:]
    tolerance = _SCREENING_TOLERANCE if search.screening else _TOLERANCE
    if len(warm_start) and to_coordinates(warm_start, search, x, local.work):
        copy(best, x)
        project(best, search, _FIRST_LIMIT, local.work)
    elif _has_conditional_start(problem, search):
        model, kinds, series, _, _, noise, columns, weights, factor = problem
        css = Likelihood(model, kinds, series, False, False, noise, columns, weights, factor)
        _minimize(best, css, search, optimizer, _START_TOLERANCE, minima[:0])
        project(best, search, _FIRST_LIMIT, local.work)
    value, steps, converged = _minimize(best, problem, search, optimizer, tolerance, minima[:0])
    value, known = (np.inf if np.isnan(value) else value), 1
    copy(minima[0, :-1], best)
    minima[0, -1] = value

    # The further starts are screened eight at a time, by the likelihood at the start itself.
    for first in range(1, len(search.starts), WIDTH):
        for j in range(WIDTH):
            start = search.starts[min(first + j, len(search.starts) - 1)]
            for i in range(len(x)):
                candidates[j, i] = best[i] if np.isnan(start[i]) else start[i]
            project(candidates[j], search, _START_LIMIT, local.work)
            copy(results[0, : len(x), j], candidates[j])
        evaluate(results[:1], problem)
        at_starts = as_lanes(results[0])[VALUE]
        for j in range(min(WIDTH, len(search.starts) - first)):
            if lane(at_starts, j) < value + search.margins[first + j]:
                copy(x, candidates[j])
                outcome = _minimize(x, problem, search, optimizer, tolerance, minima[:known])
                new_value = outcome[0]
                if new_value < np.inf:
                    copy(minima[known, :-1], x)
                    minima[known, -1], known = new_value, known + 1
                if new_value < value - _HIGHER:
                    copy(best, x)
                    value, steps, converged = outcome
    return value, steps, converged


@helper
def _has_conditional_start(problem: Likelihood, search: SearchSpace) -> bool:
    """Tell whether an exact fit should start from the conditional one.

    That is cheap only with few gaps, and needs over two residuals for each coefficient.
    """
    series = problem.series
    df = series.stop - series.first - order(problem.model.integrated_lags) - len(series.is_fixed)
    return problem.exact and not series.needs_kalman and df > 2 * len(search.free)


@helper
def _minimize(
    x: Floats,
    problem: Likelihood,
    search: SearchSpace,
    optimizer: Optimizer,
    tolerance: float,
    known: Floats,
) -> tuple[float, int, bool]:
    """Move x to a local minimum, and return the value, the iterations, and whether it converged.

    The value is infinite if x turns out to be on its way to one of the `known` minima.
    """
    local, results, points, _ = optimizer
    n, trial = problem.series.stop - problem.series.first, points[_TRIAL]
    value, radius, length = np.inf, _MAX_RADIUS, _MAX_RADIUS
    # `has_step`: `trial` is the end of a Newton step. `use_bfgs`: only a gradient is needed there.
    # `is_approximate`: the Hessian at x is from a BFGS update, and is recomputed if a step fails.
    has_step = use_bfgs = is_approximate = False
    for iteration in range(1, search.max_iterations + 1):
        if not has_step:
            copy(trial, x)
        stencil = results[: quadratic.count_passes(len(search.free), not use_bfgs)]
        quadratic.fill_stencil(trial, search, n, local, stencil)
        evaluate(stencil, problem)
        if has_step and not results[0, VALUE, 0] < value:  # the Newton step is rejected
            has_step = use_bfgs = False
            if is_approximate:
                continue
            quadratic.diagonalize(local)
            length *= _AFTER_FAILURE
        else:
            copy(x, trial)
            value, is_approximate = results[0, VALUE, 0], use_bfgs
            if not use_bfgs:
                quadratic.read_stencil(results, local)
            elif not quadratic.bfgs_update(results, local):
                has_step = use_bfgs = False
                continue
            action, length, value = _plan_step(x, value, search, local, trial, tolerance, known)
            if action in (_STOP, _GIVE_UP):
                return value, iteration, action == _STOP
            has_step = action == _TRY_NEWTON
            use_bfgs = has_step and search.screening and len(results) > 1
            if has_step or is_approximate:
                continue

        # There is no Newton step to try, and the Hessian is from a whole stencil at x.
        before, radius = value, min(radius, length)
        value, radius = _shrink_until_descent(x, value, radius, problem, search, optimizer)
        if before - value < max(_NEGLIGIBLE, tolerance**2):
            return value, iteration, True
        radius = min(_EXPANSION * radius, _MAX_RADIUS)
    return value, search.max_iterations, False


@helper
def _plan_step(
    x: Floats,
    value: float,
    search: SearchSpace,
    local: Quadratic,
    trial: Floats,
    tolerance: float,
    known: Floats,
) -> tuple[int, float, float]:
    """Put the model's minimum in `trial`. Return what to do next, the step's length, and x's value.

    A Newton step whose predicted gain is less than `tolerance` is the last. It moves x without an
    evaluation, since its error is of the order of its square.
    """
    if quadratic.apply_constraints(x, search, local) and search.screening:
        return _GIVE_UP, 0.0, value
    (length, gain), curvature = quadratic.newton_step(x, search, local, trial), 1.0
    if not length <= _SHORT_STEP:  # a short Newton step needs no eigenvectors
        curvature = quadratic.diagonalize(local)
        length, gain = quadratic.step(x, search, local, _MAX_RADIUS, trial)
    project(trial, search, MAX_PARTIAL, local.work)
    for j in range(len(search.free)):
        local.move[j] = trial[search.free[j]] - x[search.free[j]]

    if np.isnan(curvature):
        return _GIVE_UP, length, value
    if _is_near(trial, value - gain, known):
        return _STOP, length, np.inf
    if not (curvature > 0.0 and length <= _SHORT_STEP):
        return _SHRINK, length, value
    if gain < tolerance and (length**2 < tolerance or gain < _NEGLIGIBLE or search.screening):
        copy(x, trial)
        return _STOP, length, value - gain
    return _TRY_NEWTON, length, value


@helper
def _shrink_until_descent(
    x: Floats,
    value: float,
    radius: float,
    problem: Likelihood,
    search: SearchSpace,
    optimizer: Optimizer,
) -> tuple[float, float]:
    """Move x by the best of ever shorter steps, and return its value and that step's radius."""
    local, results, trials, _ = optimizer
    while radius > _MIN_RADIUS:
        for j in range(WIDTH):
            quadratic.step(x, search, local, radius * _SHRINKAGE[j], trials[j])
            project(trials[j], search, MAX_PARTIAL, local.work)
            for i in range(len(x)):
                results[0, i, j] = trials[j, i]
        evaluate(results[:1], problem)
        best = WIDTH
        for j in range(WIDTH):
            if results[0, VALUE, j] < value:
                value, best = results[0, VALUE, j], j
        radius *= _SHRINKAGE[best]
        if best < WIDTH:
            copy(x, trials[best])
            break
    return value, radius


@helper
def _is_near(x: Floats, value: float, known: Floats) -> bool:
    """Tell whether x is near a known minimum, and no better. A row is a point and its value."""
    for k in range(len(known)):
        distance = 0.0
        for i in range(len(x)):
            distance = max(distance, abs(x[i] - known[k, i]))
        if distance < _SAME_POINT and value > known[k, -1] - _NO_BETTER:
            return True
    return False
