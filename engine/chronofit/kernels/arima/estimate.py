"""Fits each series of a panel: checks, starts, the optimum and its covariance."""

import math

import numpy as np

from chronofit._checks import Bools, Codes, Floats, Ints
from chronofit.kernels.arima import uncertainty
from chronofit.kernels.arima.innovations import (
    DIFFUSE,
    TOO_DIFFUSE,
    Filter,
    stationary_variance,
    vector_size,
)
from chronofit.kernels.arima.layout import Polynomials, Search, Series
from chronofit.kernels.arima.likelihood import SQUARES, VALUE, Likelihood, evaluate
from chronofit.kernels.arima.newton import minimize
from chronofit.kernels.arima.polynomials import order, state_size
from chronofit.kernels.arima.prepare import bridge, difference
from chronofit.kernels.arima.quadratic import Quadratic, lay_stencil
from chronofit.kernels.arima.region import restore
from chronofit.kernels.jit import helper, kernel
from chronofit.kernels.lanes import WIDTH, LaneArray, as_lanes, lane
from chronofit.kernels.status import Status
from chronofit.kernels.vectors import copy, dot, fill, scale

# Rows of `facts`. The culprit is the linear term that made a series COLLINEAR.
FACTS = 5
USED, SIGMA2, LOGLIK, ITERATIONS, CULPRIT = range(FACTS)

_TOLERANCE, _START_TOLERANCE = 1e-4, 0.05  # gains in log-likelihood
_START_EDGE = 0.98
# Shares of a sum of squares that count as nothing.
_DEPENDENT, _DIFFERENCED_AWAY, _ROUNDING = 1e-14, 1e-22, 1e-27


@kernel
def estimate(
    values: Floats,
    offsets: Ints,
    terms: Floats,
    decays: Ints,
    fixed: Floats,
    model: Polynomials,
    search: Search,
    exact: bool,
    room: Ints,
    status: Codes,
) -> tuple[Floats, Floats, Floats]:
    """Return the coefficients and linear terms, their covariance, and the facts, by series.

    `terms` has a row per linear term, along `values`; `fixed` is its coefficient, or NaN. Only
    series whose `status` is OK are fitted. `room` is the most that any of them needs of length,
    of pulses, and of the Kalman filter (0 or 1).
    """
    count, m, k, size = len(offsets) - 1, len(decays), len(search.free), len(model.lags)
    places, rows, r = size + m, 2 + room[1] + m, state_size(model, True) + 1
    params, covariance = np.empty((count, places)), np.empty((count, places, places))
    facts = np.empty((count, FACTS))

    lanes = as_lanes(np.empty((len(model.ar_lags) + len(model.ma_lags), WIDTH)))
    noise = Filter(
        lanes[: len(model.ar_lags)],
        lanes[len(model.ar_lags) :],
        as_lanes(np.empty((rows, r, WIDTH))),
        as_lanes(np.empty((4, vector_size(model), WIDTH))),
        as_lanes(np.empty((r * room[2], r, WIDTH))),
    )
    columns = as_lanes(np.empty((rows + 1, room[0], WIDTH)))
    factor = as_lanes(np.empty((rows, rows, WIDTH)))
    work = np.empty(r + order(model.lags) + rows + 2 * places)
    local = Quadratic(np.empty(k), np.empty(k), np.empty((k, k)), np.empty((k, k)), work)
    results = np.empty((len(search.stencil) // WIDTH, places + 2, WIDTH))
    points = np.empty((2 * WIDTH + 3, size))
    flat, sizes, guesses = np.empty((1 + m) * room[0]), np.empty(1 + m), np.empty(m)
    observed, held = np.empty(room[0], np.bool_), np.empty(m, np.bool_)

    for s in range(count):
        fill(facts[s], np.nan)
        if status[s] != Status.OK:
            continue
        y = values[offsets[s] : offsets[s + 1]]
        data = flat[: (1 + m) * len(y)].reshape((1 + m, len(y)))
        first, stop, seen = bridge(y, data[0], observed)
        for term in range(m):
            held[term] = not np.isnan(fixed[term])
            guesses[term] = fixed[term] if held[term] else 0.0
        series = Series(data, decays, held, guesses, observed, first, stop, seen == stop - first)
        start = first + order(model.difference_lags)
        given = start if exact else start + order(model.ar_lags)
        facts[s, USED] = used = seen - (given - first)
        if _too_short(used, stop - start, model, search, held):
            status[s] = Status.TOO_SHORT
            continue
        pulses = 0
        for t in range(first, given):
            pulses += not observed[t]
        difference(data, terms, offsets[s], decays, model, sizes)
        problem = Likelihood(
            model, search.kinds, series, exact, noise, columns[1:], columns[0], factor
        )

        # A first fit of the linear terms alone finds degenerate data, and the scale of the noise.
        best = points[-1]
        copy(best, search.starts[0])
        squares = dot(data[0, start:stop], data[0, start:stop])
        if m > 0 or not series.complete or not squares > _ROUNDING * sizes[0]:
            _broadcast(best, results[0])
            evaluate(results[:1], problem)
            squares = results[0, SQUARES, 0]
            status[s], facts[s, CULPRIT] = _find_dependent(
                factor, pulses, series, start, sizes, exact
            )
            if status[s] != Status.OK:
                continue
            copy(guesses, results[0, size:, 0])
        if not squares > _ROUNDING * sizes[0] + 1e-270:
            status[s], unit, sigma2 = Status.EXACT_FIT, 1.0, 0.0
            facts[s, LOGLIK], facts[s, ITERATIONS] = np.inf, 0.0
        else:
            unit = math.sqrt(squares / used)
            scale(data[0], 1 / unit)
            scale(guesses, 1 / unit)
            facts[s, ITERATIONS], converged = _maximize(problem, search, local, results, points)
            lay_stencil(best, search, stop - first, local, results)
            for each in range(len(results) - 1, -1, -1):  # the center last, to keep its factor
                evaluate(results[each : each + 1], problem)
            sigma2 = results[0, SQUARES, 0] / used
            constant = math.log(2 * math.pi / used) + 1 + 2 * math.log(unit)
            facts[s, LOGLIK] = -results[0, VALUE, 0] - 0.5 * used * constant

        uncertainty.of_linear_terms(factor, 1 + pulses, held, sigma2, covariance[s], work)
        if status[s] == Status.EXACT_FIT:
            for i in search.free:
                uncertainty.blank(covariance[s], i)
        else:
            remark = uncertainty.add_nonlinear(best, search, used, results, local, covariance[s])
            ratio = lane(stationary_variance(model, noise), 0) if exact and len(noise.ar) else 1.0
            remark = Status.BOUNDARY if ratio >= DIFFUSE else remark
            status[s] = remark if converged else Status.NOT_CONVERGED
            if not (0.5 < ratio < TOO_DIFFUSE and abs(facts[s, LOGLIK]) < np.inf):
                status[s] = Status.OVERFLOW
        copy(params[s], results[0, :, 0])
        _restore_units(params[s], covariance[s], size, unit)
        facts[s, SIGMA2] = sigma2 * unit**2
    return params, covariance, facts


@helper
def _maximize(
    problem: Likelihood, search: Search, local: Quadratic, results: Floats, points: Floats
) -> tuple[int, bool]:
    """From the first start, then from any other that shows promise. The best is points[-1]."""
    best, x, candidates, trials = points[-1], points[-2], points[WIDTH + 1 :], points[: WIDTH + 1]
    if len(search.free) == 0:
        return 0, True
    model, series = problem.model, problem.series
    spare = series.stop - series.first - order(model.integrated_lags) - len(series.held)
    if problem.exact and series.complete and spare > 2 * len(search.free):
        conditional = Likelihood(
            model,
            problem.kinds,
            series,
            False,
            problem.noise,
            problem.columns,
            problem.weights,
            problem.factor,
        )
        minimize(best, conditional, search, _START_TOLERANCE, x, np.inf, local, results, trials)
        restore(best, search, _START_EDGE, local.work)
    value, iterations, converged = minimize(
        best, problem, search, _TOLERANCE, x, np.inf, local, results, trials
    )
    value = np.inf if np.isnan(value) else value

    for first in range(1, len(search.starts), WIDTH):
        for j in range(WIDTH):
            start = search.starts[min(first + j, len(search.starts) - 1)]
            for i in range(len(x)):
                candidates[j, i] = best[i] if np.isnan(start[i]) else start[i]
            restore(candidates[j], search, 0.9999, local.work)
            copy(results[0, : len(x), j], candidates[j])
        evaluate(results[:1], problem)
        promise = as_lanes(results[0])[VALUE]
        for j in range(min(WIDTH, len(search.starts) - first)):
            if lane(promise, j) < value + search.handicaps[first + j]:
                copy(x, candidates[j])
                found, taken, finished = minimize(
                    x, problem, search, _TOLERANCE, best, value, local, results, trials
                )
                if found < value - 1e-6:
                    copy(best, x)
                    value, iterations, converged = found, taken, finished
    return iterations, converged


@helper
def _too_short(used: int, span: int, model: Polynomials, search: Search, held: Bools) -> bool:
    """Too few values for the parameters, or no two of them as far apart as some lag."""
    spare = used - len(search.free)
    for term in held:
        spare -= not term
    for i in search.free:
        if model.lags[i] >= span:
            return True
    return spare < 1


@helper
def _find_dependent(
    factor: LaneArray, pulses: int, series: Series, start: int, sizes: Floats, exact: bool
) -> tuple[Status, int]:
    for row in range(1, 1 + pulses if exact else 0):
        if lane(factor[row, row], 0) < 1e-10:
            return Status.EMPTY_SEASON, 0
    row = pulses
    for term in range(len(series.held)):
        if not series.held[term]:
            row += 1
            column = series.data[1 + term, start : series.stop]
            least = max(_DEPENDENT * dot(column, column), _DIFFERENCED_AWAY * sizes[1 + term])
            if not lane(factor[row, row], 0) > least + 1e-270:
                return Status.COLLINEAR, term
    return Status.OK, 0


@helper
def _broadcast(x: Floats, result: Floats) -> None:
    for i in range(len(x)):
        fill(result[i], x[i])


@helper
def _restore_units(params: Floats, covariance: Floats, size: int, unit: float) -> None:
    scale(params[size:], unit)
    for i in range(len(params)):
        scale(covariance[i, size:], unit)
        scale(covariance[i], unit if i >= size else 1.0)
