"""Newton's method in a trust region, within the stable polynomials.

Each step minimizes g′s + ½·s′Hs within a radius, which shrinks until the objective falls: Nocedal
and Wright (2006), chapter 4. The lanes try eight radii at once.
"""

import numpy as np

from chronofit._checks import Floats
from chronofit.kernels.arima import quadratic
from chronofit.kernels.arima.likelihood import VALUE, Likelihood, evaluate
from chronofit.kernels.arima.quadratic import Quadratic
from chronofit.kernels.arima.region import EDGE, restore
from chronofit.kernels.arima.specification import SearchSpace
from chronofit.kernels.jit import helper
from chronofit.kernels.lanes import WIDTH
from chronofit.kernels.vectors import copy

# Lengths, in coordinates in which the stable region is about (−1, 1).
_WIDEST = 1.0  # the radius at first, which reaches the boundary from the middle
_TRUSTED = 0.4  # a Newton step this short seldom fails, so is tried alone, with the next stencil
_NARROWEST = 1e-7  # a step below this changes the objective by no more than rounding does
_SAME = 0.03  # a point this near a known maximum, and no better, is on its way there
# Factors on the radius.
_SHRINK = 0.45  # from one lane to the next, so that eight span a factor of about 270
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
    tolerance: float,
    known: Floats,
    known_value: float,
    local: Quadratic,
    results: Floats,
    trials: Floats,
) -> tuple[float, int, bool]:
    """Move x to a minimum. Returns the value, the iterations, and whether it converged.

    The last Newton step, once its predicted gain is less than `tolerance`, is taken on trust:
    its error is of the order of its square.
    """
    n = problem.series.stop - problem.series.first
    value, radius, trial, pure_newton = np.inf, _WIDEST, trials[WIDTH], False
    copy(trial, x)
    for iteration in range(1, search.max_iterations + 1):
        if not pure_newton:
            copy(trial, x)
        quadratic.lay_stencil(trial, search, n, local, results)
        evaluate(results, problem)
        if not pure_newton or results[0, VALUE, 0] < value:
            copy(x, trial)
            value = results[0, VALUE, 0]
            quadratic.read_stencil(results, local)
            quadratic.follow_boundary(x, search, local)
            curvature = quadratic.find_axes(local)
            if np.isnan(curvature):
                return value, iteration, False
            length, gain = quadratic.step(x, search, local, _WIDEST, trial)
            restore(trial, search, EDGE, local.work)
            if value - gain > known_value - _NO_BETTER and _distance(trial, known) < _SAME:
                return np.inf, iteration, True
            pure_newton = curvature > 0.0 and length <= _TRUSTED
            if pure_newton and gain < tolerance and (length**2 < tolerance or gain < _NEGLIGIBLE):
                copy(x, trial)
                return value - gain, iteration, True
            if pure_newton:
                continue
        else:
            length *= _AFTER_FAILURE

        pure_newton, before, radius = False, value, min(radius, length)
        while value == before and radius > _NARROWEST:
            for lane in range(WIDTH):
                quadratic.step(x, search, local, radius * _SHRINK**lane, trials[lane])
                restore(trials[lane], search, EDGE, local.work)
                for i in range(len(x)):
                    results[0, i, lane] = trials[lane, i]
            evaluate(results[:1], problem)
            best = WIDTH
            for lane in range(WIDTH):
                if results[0, VALUE, lane] < value:
                    value, best = results[0, VALUE, lane], lane
            radius *= _SHRINK**best
            if best < WIDTH:
                copy(x, trials[best])
        if before - value < max(_NEGLIGIBLE, tolerance**2):
            return value, iteration, True
        radius = min(_REGROW * radius, _WIDEST)
    return value, search.max_iterations, False


@helper
def _distance(x: Floats, y: Floats) -> float:
    most = 0.0
    for i in range(len(x)):
        most = max(most, abs(x[i] - y[i]))
    return most
