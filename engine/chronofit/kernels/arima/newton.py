"""Newton's method in a trust region, within the stable polynomials.

Each step minimizes g′s + ½·s′Hs within a radius, which shrinks until the objective falls: Nocedal
and Wright (2006), chapter 4. The lanes try eight radii at once.

In screening, H is mended by secants for as long as short steps succeed, and the search gives up at
the boundary.
"""

import numpy as np

from chronofit._checks import Floats
from chronofit.kernels.arima import quadratic
from chronofit.kernels.arima.likelihood import VALUE, Likelihood, evaluate
from chronofit.kernels.arima.quadratic import Quadratic
from chronofit.kernels.arima.region import EDGE, restore
from chronofit.kernels.arima.specification import SearchSpace
from chronofit.kernels.arima.workspace import Optimizer
from chronofit.kernels.jit import helper
from chronofit.kernels.lanes import WIDTH
from chronofit.kernels.vectors import copy

# Lengths, in coordinates in which the stable region is about (−1, 1).
_WIDEST = 1.0  # the radius at first, which reaches the boundary from the middle
_TRUSTED = 0.4  # a Newton step this short seldom fails, so is tried alone, with the next stencil
_NARROWEST = 1e-7  # a step below this changes the objective by no more than rounding does
_SAME = 0.03  # a point this near a known maximum, and no better, is on its way there
# Factors on the radius.
_SHRINKAGE = 0.45 ** np.arange(WIDTH + 1)  # by lane: eight span a factor of about 270
_AFTER_FAILURE = 0.7  # of a Newton step that did not descend, so that it is not tried again
_REGROW = 6  # after a success: the radius that won is then about the third of the eight
# Gains in log-likelihood.
_NEGLIGIBLE = 1e-7  # a move of under a thousandth of a standard error
_NO_BETTER = 1e-3  # more than the error of a known maximum's own value


@helper
def minimize(
    x: Floats,
    problem: Likelihood,
    search: SearchSpace,
    optimizer: Optimizer,
    tolerance: float,
    known: Floats,
) -> tuple[float, int, bool]:
    """Move x to a minimum. Returns the value, the iterations, and whether it converged.

    The last Newton step, once its predicted gain is less than `tolerance`, is taken on trust:
    its error is of the order of its square. The value is ∞ on the way to a `known` minimum.
    """
    local, results, points, _ = optimizer
    n, trial = problem.series.stop - problem.series.first, points[WIDTH]
    value, radius, length = np.inf, _WIDEST, _WIDEST
    pure_newton = by_secant = mended = False
    for iteration in range(1, search.max_iterations + 1):
        if not pure_newton:
            copy(trial, x)
        stencil = results[: quadratic.passes_for(len(search.free), not by_secant)]
        quadratic.lay_stencil(trial, search, n, local, stencil)
        evaluate(stencil, problem)
        if not pure_newton or results[0, VALUE, 0] < value:
            copy(x, trial)
            value, mended = results[0, VALUE, 0], by_secant
            if not by_secant:
                quadratic.read_stencil(results, local)
            elif not quadratic.update_by_secant(results, local):
                pure_newton = by_secant = False
                continue
            if quadratic.follow_boundary(x, search, local) and search.screening:
                return value, iteration, False
            length, gain, curvature = _propose(x, search, local, trial)
            if np.isnan(curvature):
                return value, iteration, False
            if _is_near(trial, value - gain, known):
                return np.inf, iteration, True
            pure_newton = curvature > 0.0 and length <= _TRUSTED
            if (
                pure_newton
                and gain < tolerance
                and (length**2 < tolerance or gain < _NEGLIGIBLE or search.screening)
            ):
                copy(x, trial)
                return value - gain, iteration, True
            by_secant = pure_newton and search.screening and len(results) > 1
            if pure_newton or mended:
                continue
        elif mended:
            pure_newton = by_secant = False
            continue
        else:
            quadratic.find_axes(local)
            length *= _AFTER_FAILURE

        pure_newton, by_secant, before = False, False, value
        value, radius = _shrink_until_descent(
            x, value, min(radius, length), problem, search, optimizer
        )
        if before - value < max(_NEGLIGIBLE, tolerance**2):
            return value, iteration, True
        radius = min(_REGROW * radius, _WIDEST)
    return value, search.max_iterations, False


@helper
def _propose(
    x: Floats, search: SearchSpace, local: Quadratic, trial: Floats
) -> tuple[float, float, float]:
    """The model's minimum within the widest radius: the step's length and gain, and the sign of
    the least curvature. A short Newton step needs no eigenvectors."""
    (length, gain), curvature = quadratic.newton_step(x, search, local, trial), 1.0
    if not length <= _TRUSTED:
        curvature = quadratic.find_axes(local)
        length, gain = quadratic.step(x, search, local, _WIDEST, trial)
    restore(trial, search, EDGE, local.work)
    for j in range(len(search.free)):
        local.move[j] = trial[search.free[j]] - x[search.free[j]]
    return length, gain, curvature


@helper
def _shrink_until_descent(
    x: Floats,
    value: float,
    radius: float,
    problem: Likelihood,
    search: SearchSpace,
    optimizer: Optimizer,
) -> tuple[float, float]:
    """Move x by the best of ever shorter steps. Returns the value, and the radius that won."""
    local, results, trials, _ = optimizer
    while radius > _NARROWEST:
        for lane in range(WIDTH):
            quadratic.step(x, search, local, radius * _SHRINKAGE[lane], trials[lane])
            restore(trials[lane], search, EDGE, local.work)
            for i in range(len(x)):
                results[0, i, lane] = trials[lane, i]
        evaluate(results[:1], problem)
        best = WIDTH
        for lane in range(WIDTH):
            if results[0, VALUE, lane] < value:
                value, best = results[0, VALUE, lane], lane
        radius *= _SHRINKAGE[best]
        if best < WIDTH:
            copy(x, trials[best])
            break
    return value, radius


@helper
def _is_near(x: Floats, value: float, known: Floats) -> bool:
    """To one of the known minima, each of which is a row of coordinates and then the value."""
    for i in range(len(known)):
        if value > known[i, -1] - _NO_BETTER and _distance(x, known[i]) < _SAME:
            return True
    return False


@helper
def _distance(x: Floats, y: Floats) -> float:
    most = 0.0
    for i in range(len(x)):
        most = max(most, abs(x[i] - y[i]))
    return most
