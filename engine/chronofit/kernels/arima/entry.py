"""Fits each series of a panel by maximum likelihood, or by its restricted form.

With S the sum of squared innovations over their relative variances f, and n of them,

    σ̂² = S/n,    log L = −½·(n·log(2π·S/n) + n + Σ log f)

as in Brockwell and Davis (1991). The conditional fit of Box and Jenkins (1976) has f = 1.
"""

import math

import numpy as np

from chronofit._checks import Codes, Floats, Ints
from chronofit.kernels.arima.filters import innovations
from chronofit.kernels.arima.filters.prepare import count_false, difference, fill_gaps, plan_gaps
from chronofit.kernels.arima.fitting import degeneracy, uncertainty
from chronofit.kernels.arima.fitting.newton import BEST, Optimizer, maximize
from chronofit.kernels.arima.fitting.quadratic import fill_stencil
from chronofit.kernels.arima.fitting.workspace import allocate, capacity_for
from chronofit.kernels.arima.lag_polynomials import order
from chronofit.kernels.arima.likelihood import SQUARES, VALUE, Likelihood, evaluate, to_coefficients
from chronofit.kernels.arima.specification import DifferencedSeries, Polynomials, SearchSpace
from chronofit.kernels.jit import helper, kernel
from chronofit.kernels.lane_arrays import as_lanes
from chronofit.kernels.lanes import lane
from chronofit.kernels.status import Status
from chronofit.kernels.vectors import copy, fill, scale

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
    warm_starts: Floats,
    model: Polynomials,
    search: SearchSpace,
    exact: bool,
    restricted: bool,
    status: Codes,
) -> tuple[Floats, Floats, Floats]:
    """Return the coefficients and linear terms, their covariance, and the statistics, by series.

    `terms` has a row per linear term, along `values`; `fixed` is its coefficient, or NaN.
    `warm_starts` has a row per series, which is empty or holds coefficients to start from. Only
    series whose `status` is OK are fitted, and it is updated.
    """
    count, m, k = len(offsets) - 1, len(decays), len(model.lags) + len(decays)
    params, covariance = np.empty((count, k)), np.empty((count, k, k))
    statistics = np.empty((count, STATISTICS))
    noise, columns, factor, optimizer, flat, sizes, provisional, observed, is_fixed = allocate(
        model, search, m, capacity_for(values, offsets, model, m, status)
    )
    for s in range(count):
        fill(statistics[s], np.nan)
        if status[s] != Status.OK:
            continue
        y = values[offsets[s] : offsets[s + 1]]
        data = flat[: (1 + m) * len(y)].reshape((1 + m, len(y)))
        first, stop, n = fill_gaps(y, data[0], observed)
        difference(data, terms, offsets[s], decays, model, sizes)
        for term in range(m):
            is_fixed[term] = not np.isnan(fixed[term])
            provisional[term] = fixed[term] if is_fixed[term] else 0.0
        pulse_stop, needs_kalman = plan_gaps(first, stop, n, model, exact)
        series = DifferencedSeries(
            data, decays, is_fixed, provisional, observed, first, stop, n, pulse_stop, needs_kalman
        )
        problem = Likelihood(
            model, search.kinds, series, exact, restricted, noise, columns[1:], columns[0], factor
        )
        out = params[s], covariance[s], statistics[s]
        status[s] = _fit(problem, search, optimizer, warm_starts[s], sizes, out)
    return params, covariance, statistics


@helper
def _fit(
    problem: Likelihood,
    search: SearchSpace,
    optimizer: Optimizer,
    warm_start: Floats,
    sizes: Floats,
    out: tuple[Floats, Floats, Floats],
) -> Status:
    """Fit one series, and fill `out` with its parameters, their covariance and its statistics."""
    (params, covariance, statistics), (local, results, points, _) = out, optimizer
    model, series, best = problem.model, problem.series, points[BEST]
    lost = order(model.difference_lags) + (0 if problem.exact else order(model.ar_lags))
    statistics[USED] = n = series.nobs - lost
    status, squares, statistics[CULPRIT] = degeneracy.check(problem, search, results, sizes, n)
    if status != Status.OK:
        return status
    if problem.restricted:
        n -= count_false(series.is_fixed)  # each free term takes one contrast
    statistics[ITERATIONS] = 0.0

    if degeneracy.is_only_rounding(squares, sizes[0]):
        statistics[LOGLIK], statistics[SIGMA2] = np.inf, 0.0
        copy(params, results[0, :, 0])
        uncertainty.set_linear(problem.factor, series, 0.0, covariance, local.work)
        for i in search.free:
            uncertainty.set_unknown(covariance, i)
        return Status.EXACT_FIT

    unit, converged = math.sqrt(squares / n), True  # no tolerance may depend on the units of y
    scale(series.data[0], 1 / unit)
    scale(series.provisional, 1 / unit)
    copy(best, search.starts[0])
    if len(search.free):
        value, statistics[ITERATIONS], converged = maximize(problem, search, optimizer, warm_start)
        if search.screening:  # which wants only the likelihood and the coefficients
            statistics[LOGLIK] = _loglik(value, n, unit)
            copy(as_lanes(results[0])[: len(best)], best)
            to_coefficients(as_lanes(results[0]), model.groups, search.kinds)
            copy(params, results[0, :, 0])
            return Status.OK if converged else Status.NOT_CONVERGED

    fill_stencil(best, search, series.stop - series.first, local, results)
    for each in range(len(results) - 1, -1, -1):  # the center last, to keep its factor
        evaluate(results[each : each + 1], problem)
    sigma2, loglik = results[0, SQUARES, 0] / n, _loglik(results[0, VALUE, 0], n, unit)
    statistics[SIGMA2], statistics[LOGLIK] = sigma2 * unit**2, loglik
    copy(params, results[0, :, 0])
    uncertainty.set_linear(problem.factor, series, sigma2, covariance, local.work)
    warning = uncertainty.add_nonlinear(search, n, optimizer, covariance, problem.restricted)
    _restore_units(params, covariance, len(model.lags), unit)
    return _final_status(problem, warning, converged, loglik)


@helper
def _loglik(value: float, n: int, unit: float) -> float:
    """Return the log-likelihood of y, from the objective's value for y/unit."""
    return -value - 0.5 * n * (math.log(2 * math.pi / n) + 1 + 2 * math.log(unit))


@helper
def _final_status(problem: Likelihood, warning: Status, converged: bool, loglik: float) -> Status:
    """Return the status, once the stationary variance has shown the effect of rounding."""
    ratio = 1.0
    if problem.exact and len(problem.noise.ar):
        ratio = lane(innovations.stationary_variance(problem.model, problem.noise), 0)
    if not (innovations.MIN_RATIO < ratio < innovations.TOO_DIFFUSE and abs(loglik) < np.inf):
        return Status.OVERFLOW
    if not converged:
        return Status.NOT_CONVERGED
    return Status.BOUNDARY if ratio >= innovations.DIFFUSE else warning


@helper
def _restore_units(params: Floats, covariance: Floats, size: int, unit: float) -> None:
    """Undo the scaling of y in the linear terms, which follow the `size` coefficients."""
    scale(params[size:], unit)
    for i in range(len(params)):
        scale(covariance[i, size:], unit)
        scale(covariance[i], unit if i >= size else 1.0)
