"""The highest maximum of the likelihood, among those that several starts lead to.

The exact search starts from the conditional least-squares estimate, as in Box and Jenkins (1976).
The further starts are those of `models.arima.starts`.
"""

import numpy as np

from chronofit._checks import Floats
from chronofit.kernels.arima.lag_polynomials import order
from chronofit.kernels.arima.likelihood import VALUE, Likelihood, evaluate
from chronofit.kernels.arima.newton import minimize
from chronofit.kernels.arima.region import restore, to_coordinates
from chronofit.kernels.arima.specification import SearchSpace
from chronofit.kernels.arima.workspace import Optimizer
from chronofit.kernels.jit import helper
from chronofit.kernels.lane_arrays import as_lanes
from chronofit.kernels.lanes import WIDTH, lane
from chronofit.kernels.vectors import copy

# Gains in log-likelihood, where ½ is a move of one standard error.
_TOLERANCE = 1e-4  # a step of 0.014 standard errors, which is then taken, and leaves its square
_SCREENING_TOLERANCE = 0.01  # and the gain that it predicts is added
_START_TOLERANCE = 0.05  # a third of a standard error, since the exact maximum lies elsewhere
_HIGHER = 1e-6  # less than this is the same maximum, found again
# Bounds on partial autocorrelations.
_FIRST_EDGE = (
    0.98  # a conditional estimate or a guess may be on the circle, where an exact one sticks
)
_START_EDGE = 0.9999  # beyond every further start's own, so it moves only what they inherit


@helper
def maximize(
    problem: Likelihood, search: SearchSpace, optimizer: Optimizer, guess: Floats
) -> tuple[float, int, bool]:
    """Move the best point from the first start, or from guessed coefficients, to the maximum.

    Returns the value, the iterations from the start that won, and whether they converged.
    """
    local, results, points, minima = optimizer
    best, x, candidates = points[-1], points[-2], points[WIDTH + 1 :]
    tolerance = _SCREENING_TOLERANCE if search.screening else _TOLERANCE
    if len(guess) and to_coordinates(guess, search, x, local.work):
        copy(best, x)
        restore(best, search, _FIRST_EDGE, local.work)
    elif _has_conditional_start(problem, search):
        model, kinds, series, _, _, noise, columns, weights, factor = problem
        conditional = Likelihood(
            model, kinds, series, False, False, noise, columns, weights, factor
        )
        minimize(best, conditional, search, optimizer, _START_TOLERANCE, minima[:0])
        restore(best, search, _FIRST_EDGE, local.work)
    value, iterations, converged = minimize(best, problem, search, optimizer, tolerance, minima[:0])
    value, known = np.inf if np.isnan(value) else value, 1
    copy(minima[0, :-1], best)
    minima[0, -1] = value

    # The further starts are screened eight at a time, by the likelihood at the start itself.
    for first in range(1, len(search.starts), WIDTH):
        for j in range(WIDTH):
            start = search.starts[min(first + j, len(search.starts) - 1)]
            for i in range(len(x)):
                candidates[j, i] = best[i] if np.isnan(start[i]) else start[i]
            restore(candidates[j], search, _START_EDGE, local.work)
            copy(results[0, : len(x), j], candidates[j])
        evaluate(results[:1], problem)
        at_starts = as_lanes(results[0])[VALUE]
        for j in range(min(WIDTH, len(search.starts) - first)):
            if lane(at_starts, j) < value + search.margins[first + j]:
                copy(x, candidates[j])
                found, taken, finished = minimize(
                    x, problem, search, optimizer, tolerance, minima[:known]
                )
                if found < np.inf:
                    copy(minima[known, :-1], x)
                    minima[known, -1], known = found, known + 1
                if found < value - _HIGHER:
                    copy(best, x)
                    value, iterations, converged = found, taken, finished
    return value, iterations, converged


@helper
def _has_conditional_start(problem: Likelihood, search: SearchSpace) -> bool:
    """It is cheap only with few gaps, and needs over two residuals for each coefficient."""
    series = problem.series
    df = series.stop - series.first - order(problem.model.integrated_lags) - len(series.held)
    return problem.exact and not series.needs_kalman and df > 2 * len(search.free)
