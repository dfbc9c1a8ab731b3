"""The highest maximum of the likelihood, among those that several starts lead to.

The exact search starts from the conditional least-squares estimate, as in Box and Jenkins (1976).
The further starts are those of `models.arima.starts`.
"""

import numpy as np

from chronofit.kernels.arima.lag_polynomials import order
from chronofit.kernels.arima.likelihood import VALUE, Likelihood, evaluate
from chronofit.kernels.arima.newton import minimize
from chronofit.kernels.arima.region import restore
from chronofit.kernels.arima.specification import SearchSpace
from chronofit.kernels.arima.workspace import Optimizer
from chronofit.kernels.jit import helper
from chronofit.kernels.lanes import WIDTH, as_lanes, lane
from chronofit.kernels.vectors import copy

# Gains in log-likelihood, where ½ is a move of one standard error.
_TOLERANCE = 1e-4  # a step of 0.014 standard errors, which is then taken, and leaves its square
_START_TOLERANCE = 0.05  # a third of a standard error, since the exact maximum lies elsewhere
_HIGHER = 1e-6  # less than this is the same maximum, found again
# Bounds on partial autocorrelations.
_CONDITIONAL_EDGE = 0.98  # the conditional estimate may be on the circle, where an exact one sticks
_START_EDGE = 0.9999  # beyond every further start's own, so it moves only what they inherit


@helper
def maximize(problem: Likelihood, search: SearchSpace, optimizer: Optimizer) -> tuple[int, bool]:
    """Move the best point from the first start to the maximum.

    Returns the iterations from the start that won, and whether they converged.
    """
    local, results, points = optimizer
    best, x, candidates, trials = points[-1], points[-2], points[WIDTH + 1 :], points[: WIDTH + 1]
    if len(search.free) == 0:
        return 0, True
    if _has_conditional_start(problem, search):
        model, kinds, series, _, _, noise, columns, weights, factor = problem
        conditional = Likelihood(
            model, kinds, series, False, False, noise, columns, weights, factor
        )
        minimize(best, conditional, search, _START_TOLERANCE, x, np.inf, local, results, trials)
        restore(best, search, _CONDITIONAL_EDGE, local.work)
    value, iterations, converged = minimize(
        best, problem, search, _TOLERANCE, x, np.inf, local, results, trials
    )
    value = np.inf if np.isnan(value) else value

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
                    x, problem, search, _TOLERANCE, best, value, local, results, trials
                )
                if found < value - _HIGHER:
                    copy(best, x)
                    value, iterations, converged = found, taken, finished
    return iterations, converged


@helper
def _has_conditional_start(problem: Likelihood, search: SearchSpace) -> bool:
    """It is cheap only with few gaps, and needs over two residuals for each coefficient."""
    series = problem.series
    df = series.stop - series.first - order(problem.model.integrated_lags) - len(series.held)
    return problem.exact and not series.needs_kalman and df > 2 * len(search.free)
