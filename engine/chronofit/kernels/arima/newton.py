"""Newton's method in a trust region, within the stable polynomials."""

import numpy as np

from chronofit._checks import Floats
from chronofit.kernels.arima import quadratic
from chronofit.kernels.arima.layout import Search
from chronofit.kernels.arima.likelihood import VALUE, Likelihood, evaluate
from chronofit.kernels.arima.quadratic import Quadratic
from chronofit.kernels.arima.region import EDGE, restore
from chronofit.kernels.jit import helper
from chronofit.kernels.lanes import WIDTH
from chronofit.kernels.vectors import copy

_TRUSTED = 0.4  # a Newton step this short is tried alone; otherwise eight lengths are compared
_WIDEST = 1.0
_SHRINK = 0.45  # from one of those lengths to the next
_NEGLIGIBLE = 1e-7  # a gain in log-likelihood
_SAME = 0.03  # a point this near a known maximum, and no better, is on its way there


@helper
def minimize(
    x: Floats,
    problem: Likelihood,
    search: Search,
    tolerance: float,
    known: Floats,
    known_value: float,
    local: Quadratic,
    results: Floats,
    trials: Floats,
) -> tuple[float, int, bool]:
    """Move x to a minimum. Returns the value, the iterations, and whether it converged.

    The last Newton step, once it promises less than `tolerance`, is taken on trust: its error is
    of the order of its square.
    """
    n = problem.series.stop - problem.series.first
    value, radius, trial, guessed = np.inf, _WIDEST, trials[WIDTH], False
    copy(trial, x)
    for iteration in range(1, search.max_iterations + 1):
        if not guessed:
            copy(trial, x)
        quadratic.lay_stencil(trial, search, n, local, results)
        evaluate(results, problem)
        if not guessed or results[0, VALUE, 0] < value:
            copy(x, trial)
            value = results[0, VALUE, 0]
            quadratic.read_stencil(results, local)
            quadratic.follow_boundary(x, search, local)
            curvature = quadratic.find_axes(local)
            if np.isnan(curvature):
                return value, iteration, False
            length, gain = quadratic.step(x, search, local, _WIDEST, trial)
            restore(trial, search, EDGE, local.work)
            if value - gain > known_value - 1e-3 and _distance(trial, known) < _SAME:
                return np.inf, iteration, True
            guessed = curvature > 0.0 and length <= _TRUSTED
            if guessed and gain < tolerance and (length**2 < tolerance or gain < _NEGLIGIBLE):
                copy(x, trial)
                return value - gain, iteration, True
            if guessed:
                continue
        else:
            length *= 0.7

        guessed, before, radius = False, value, min(radius, length)
        while value == before and radius > 1e-7:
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
        radius = min(6 * radius, _WIDEST)
    return value, search.max_iterations, False


@helper
def _distance(x: Floats, y: Floats) -> float:
    most = 0.0
    for i in range(len(x)):
        most = max(most, abs(x[i] - y[i]))
    return most
