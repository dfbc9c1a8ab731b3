"""Fits each series of a panel by maximum likelihood, or by its restricted form.

With S the sum of squared innovations over their relative variances f, and n of them,

    σ̂² = S/n,    log L = −½·(n·log(2π·S/n) + n + Σ log f)

as in Brockwell and Davis (1991). The conditional fit of Box and Jenkins (1976) has f = 1.
"""

import math

import numpy as np

from chronofit._checks import Codes, Floats, Ints
from chronofit.kernels.arima import degeneracy, uncertainty
from chronofit.kernels.arima.innovations import (
    DIFFUSE,
    LEAST_RATIO,
    TOO_DIFFUSE,
    stationary_variance,
)
from chronofit.kernels.arima.lag_polynomials import order
from chronofit.kernels.arima.likelihood import SQUARES, VALUE, Likelihood, evaluate, to_coefficients
from chronofit.kernels.arima.multistart import maximize
from chronofit.kernels.arima.prepare import difference, fill_gaps, plan_gaps
from chronofit.kernels.arima.quadratic import lay_stencil
from chronofit.kernels.arima.specification import DifferencedSeries, Polynomials, SearchSpace
from chronofit.kernels.arima.workspace import Optimizer, allocate, capacity_for
from chronofit.kernels.jit import helper, kernel
from chronofit.kernels.lane_arrays import as_lanes
from chronofit.kernels.lanes import lane
from chronofit.kernels.status import Status
from chronofit.kernels.vectors import copy, dot, fill, scale

# A series' statistics. USED is n, and CULPRIT the linear term that made it COLLINEAR.
STATISTICS = 5
USED, SIGMA2, LOGLIK, ITERATIONS, CULPRIT = range(STATISTICS)


@kernel
def estimate(
    values: Floats,
    offsets: Ints,
    terms: Floats,
    decays: Ints,
    fixed: Floats,
    guesses: Floats,
    model: Polynomials,
    search: SearchSpace,
    exact: bool,
    restricted: bool,
    status: Codes,
) -> tuple[Floats, Floats, Floats]:
    """Return the coefficients and linear terms, their covariance, and the statistics, by series.

    `terms` has a row per linear term, along `values`; `fixed` is its coefficient, or NaN.
    `guesses` has a row per series, of coefficients to start from, or of none. Only series whose
    `status` is OK are fitted.
    """
    count, m, k = len(offsets) - 1, len(decays), len(model.lags) + len(decays)
    params, covariance = np.empty((count, k)), np.empty((count, k, k))
    statistics = np.empty((count, STATISTICS))
    noise, columns, factor, optimizer, flat, sizes, provisional, observed, held = allocate(
        model, search, m, capacity_for(values, offsets, model, m, status)
    )
    for s in range(count):
        fill(statistics[s], np.nan)
        if status[s] != Status.OK:
            continue
        y = values[offsets[s] : offsets[s + 1]]
        data = flat[: (1 + m) * len(y)].reshape((1 + m, len(y)))
        first, stop, seen = fill_gaps(y, data[0], observed)
        difference(data, terms, offsets[s], decays, model, sizes)
        for term in range(m):
            held[term] = not np.isnan(fixed[term])
            provisional[term] = fixed[term] if held[term] else 0.0
        pulsed, needs_kalman = plan_gaps(first, stop, seen, model, exact)
        series = DifferencedSeries(
            data, decays, held, provisional, observed, first, stop, pulsed, needs_kalman
        )
        problem = Likelihood(
            model, search.kinds, series, exact, restricted, noise, columns[1:], columns[0], factor
        )
        status[s] = _fit(
            problem,
            search,
            optimizer,
            guesses[s],
            seen,
            sizes,
            params[s],
            covariance[s],
            statistics[s],
        )
    return params, covariance, statistics


@helper
def _fit(
    problem: Likelihood,
    search: SearchSpace,
    optimizer: Optimizer,
    guess: Floats,
    seen: int,
    sizes: Floats,
    params: Floats,
    covariance: Floats,
    statistics: Floats,
) -> Status:
    """One series, of which `seen` values are observed. Fills the last three."""
    model, series = problem.model, problem.series
    start = series.first + order(model.difference_lags)
    given = start if problem.exact else start + order(model.ar_lags)
    statistics[USED] = n = seen - (given - series.first)
    if degeneracy.too_short(n, series.stop - start, model, search, series.held):
        return Status.TOO_SHORT
    pulses = 0
    for t in range(series.first, series.pulsed):
        pulses += not series.observed[t]

    copy(optimizer.points[-1], search.starts[0])
    squares = dot(series.data[0, start : series.stop], series.data[0, start : series.stop])
    if (
        len(series.held)
        or seen < series.stop - series.first
        or degeneracy.is_only_rounding(squares, sizes[0])
    ):
        squares = _fit_linear_terms(problem, optimizer)
        status, statistics[CULPRIT] = degeneracy.find_dependent(
            problem.factor, pulses, series, start, sizes, problem.exact
        )
        if status != Status.OK:
            return status

    for held in series.held:
        n -= problem.restricted and not held  # each free term takes one contrast
    is_exact = degeneracy.is_only_rounding(squares, sizes[0])
    unit, sigma2, converged = 1.0, 0.0, True
    statistics[LOGLIK], statistics[ITERATIONS] = np.inf, 0.0
    if not is_exact:
        unit = math.sqrt(squares / n)  # so that no tolerance depends on the units of y
        scale(series.data[0], 1 / unit)
        scale(series.provisional, 1 / unit)
        if len(search.free):
            value, statistics[ITERATIONS], converged = maximize(problem, search, optimizer, guess)
            if search.screening:
                statistics[LOGLIK] = _loglik(value, n, unit)
                _coefficients_at(optimizer, problem, params)
                return Status.OK if converged else Status.NOT_CONVERGED
        _evaluate_at_maximum(problem, search, optimizer)
        sigma2 = optimizer.results[0, SQUARES, 0] / n
        statistics[LOGLIK] = _loglik(optimizer.results[0, VALUE, 0], n, unit)

    scratch = optimizer.local.work
    uncertainty.of_linear_terms(
        problem.factor, 1 + pulses, series.held, sigma2, covariance, scratch
    )
    if is_exact:
        status = Status.EXACT_FIT
        for i in search.free:
            uncertainty.blank(covariance, i)
    else:
        local, results, points, _ = optimizer
        remark = uncertainty.add_nonlinear(
            points[-1], search, n, results, local, covariance, problem.restricted
        )
        status = _judge(problem, remark, converged, statistics[LOGLIK])
    copy(params, optimizer.results[0, :, 0])
    _restore_units(params, covariance, len(model.lags), unit)
    statistics[SIGMA2] = sigma2 * unit**2
    return status


@helper
def _fit_linear_terms(problem: Likelihood, optimizer: Optimizer) -> float:
    """By generalized least squares at the first start. Returns the residual sum of squares."""
    x, results = optimizer.points[-1], optimizer.results
    for i in range(len(x)):
        fill(results[0, i], x[i])
    evaluate(results[:1], problem)
    copy(problem.series.provisional, results[0, len(x) :, 0])
    return results[0, SQUARES, 0]


@helper
def _evaluate_at_maximum(problem: Likelihood, search: SearchSpace, optimizer: Optimizer) -> None:
    """On the whole stencil, for the covariance."""
    local, results, points, _ = optimizer
    lay_stencil(points[-1], search, problem.series.stop - problem.series.first, local, results)
    for each in range(len(results) - 1, -1, -1):  # the center last, to keep its factor
        evaluate(results[each : each + 1], problem)


@helper
def _coefficients_at(optimizer: Optimizer, problem: Likelihood, params: Floats) -> None:
    """Those of the best point."""
    x, result = optimizer.points[-1], as_lanes(optimizer.results[0])
    copy(result[: len(x)], x)
    to_coefficients(result, problem.model.groups, problem.kinds)
    copy(params, optimizer.results[0, :, 0])


@helper
def _loglik(value: float, n: int, unit: float) -> float:
    return -value - 0.5 * n * (math.log(2 * math.pi / n) + 1 + 2 * math.log(unit))


@helper
def _judge(problem: Likelihood, remark: Status, converged: bool, loglik: float) -> Status:
    """The status, once the stationary variance has shown what rounding did to the likelihood."""
    ratio = 1.0
    if problem.exact and len(problem.noise.ar):
        ratio = lane(stationary_variance(problem.model, problem.noise), 0)
    if not (LEAST_RATIO < ratio < TOO_DIFFUSE and abs(loglik) < np.inf):
        return Status.OVERFLOW
    if not converged:
        return Status.NOT_CONVERGED
    return Status.BOUNDARY if ratio >= DIFFUSE else remark


@helper
def _restore_units(params: Floats, covariance: Floats, size: int, unit: float) -> None:
    scale(params[size:], unit)
    for i in range(len(params)):
        scale(covariance[i, size:], unit)
        scale(covariance[i], unit if i >= size else 1.0)
