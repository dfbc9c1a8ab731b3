"""The likelihood at eight points at once, with σ² and the linear terms concentrated out.

    −log L = ½·(n·log S + Σ log f) + constant,    S = min over β of Σ (v_y − v_x′β)²/f

Innovations v are linear in the data, so y and each linear term x are filtered alike, and β comes
from weighted least squares on the results. See Durbin and Koopman (2001), on regression estimation.

A few gaps are each one more term, a pulse whose size is integrated out, which keeps the fast
recursions (Gómez, Maravall and Peña, 1999). Many gaps go to the Kalman filter.

The restricted likelihood of Patterson and Thompson (1971) is that of the contrasts free of β. With
p terms it has n − p for n, and adds ½·log|X′V⁻¹X| − ½·log|X′X|, as in Harville (1974). The last
part is constant, and left out, unless X depends on the coefficients.
"""

from typing import NamedTuple

from chronofit._checks import Bools, Floats, Ints
from chronofit.kernels.arima import innovations
from chronofit.kernels.arima.innovations import NoiseFilter
from chronofit.kernels.arima.kalman import kalman
from chronofit.kernels.arima.lag_polynomials import divide, expand, multiply, order, step_up
from chronofit.kernels.arima.specification import (
    PARTIALS,
    SHOCK,
    STRETCHED,
    DifferencedSeries,
    Polynomials,
)
from chronofit.kernels.elementary import exp, log
from chronofit.kernels.jit import helper
from chronofit.kernels.lane_arrays import as_lanes
from chronofit.kernels.lanes import LaneArray, Numbers, broadcast, max_lane
from chronofit.kernels.vectors import add_multiple, copy, fill

# A result's last two places. The coefficients come first, and then the linear terms.
VALUE, SQUARES = -1, -2
_TINY = 1e-280  # keeps a sum of squares of zero from dividing by it


class Likelihood(NamedTuple):
    model: Polynomials
    kinds: Ints
    series: DifferencedSeries
    exact: bool
    restricted: bool
    noise: NoiseFilter
    columns: LaneArray  # y, pulses for gaps, then the free terms
    weights: LaneArray
    factor: LaneArray  # R of the columns' weighted QR; its diagonal holds their sums of squares


@helper
def evaluate(results: Floats, problem: Likelihood) -> None:
    """`results` is (pass, place, lane), and arrives with coordinates in its first places.

    They are replaced by coefficients. The value is minus the log-likelihood, less a constant.
    """
    model, series, noise = problem.model, problem.series, problem.noise
    start = series.first + order(model.difference_lags)
    given = start if problem.exact else start + order(model.ar_lags)
    weights, factor = problem.weights[: series.stop], problem.factor
    for each in range(len(results)):
        result = as_lanes(results[each])
        to_coefficients(result, model.groups, problem.kinds)
        expand(result, model.groups, noise.ar, noise.ma)
        pulses = lay_pulses(
            problem.columns, series.observed[: series.stop], series.first, series.pulsed, model
        )
        count = _lay_terms(problem.columns, 1 + pulses, series, result, model, noise)
        of_design = 0.0
        if problem.restricted and _design_varies(series):
            of_design = _log_gram(problem.columns[1 + pulses : count], given, weights)
            _lay_terms(problem.columns, 1 + pulses, series, result, model, noise)
        columns = problem.columns[:count]

        used, determinant, squares = series.stop - given - pulses, 0.0, 0.0
        if series.needs_kalman:
            kalman(columns, start, weights, model, noise, series.observed, problem.exact)
            determinant = _leave_out_gaps(weights, series, given)
            for t in range(given, series.stop):
                used -= not series.observed[t]
        elif problem.exact:
            determinant, squares = innovations.chandrasekhar(columns, start, weights, model, noise)
        else:
            squares = innovations.conditional(columns, start, weights, model, noise)

        factor[0, 0] = squares + _TINY
        if len(columns) > 1 or series.needs_kalman:
            orthogonalize(columns, given, weights, factor)
        for c in range(1, 1 + pulses if problem.exact else 0):
            determinant += log(factor[c, c])  # a missing value is integrated out, not estimated
        for c in range(1 + pulses, len(columns) if problem.restricted else 0):
            determinant += log(factor[c, c])
            used -= 1
        _solve(factor, len(columns), series, result[len(model.lags) :])
        result[SQUARES] = factor[0, 0]
        result[VALUE] = 0.5 * (used * log(factor[0, 0]) + determinant - of_design)


@helper
def lay_pulses(columns: Numbers, observed: Bools, first: int, stop: int, model: Polynomials) -> int:
    """From row 1, a differenced pulse for each gap before `stop`. Returns how many."""
    pulses = 0
    for t in range(first, stop):
        if not observed[t]:
            pulses += 1
            pulse = columns[pulses, : len(observed)]
            fill(pulse, 0.0)
            pulse[t] = 1.0
            for i in range(len(model.differences)):
                if t + model.difference_lags[i] < len(pulse):
                    pulse[t + model.difference_lags[i]] = -model.differences[i]
    return pulses


@helper
def orthogonalize(columns: Numbers, start: int, weights: Numbers, factor: Numbers) -> None:
    """Modified Gram-Schmidt on rows 1, 2… and lastly row 0, which becomes the residuals."""
    count, stop, weight = len(columns), len(weights), weights[start:]
    for c in range(1, count + 1):
        pivot = columns[c % count, start:stop]
        factor[c % count, c % count] = squares = _weighted_dot(weight, pivot, pivot) + _TINY
        for later in range(c + 1, count + 1):
            column = columns[later % count, start:stop]
            factor[c, later % count] = share = _weighted_dot(weight, pivot, column) / squares
            add_multiple(column, 0.0 - share, pivot)


@helper
def _design_varies(series: DifferencedSeries) -> bool:
    """Whether a free term passes through a decay, or through the noise's own filter."""
    varying = 0
    for term in range(len(series.held)):
        varying += not series.held[term] and (
            series.decays[term] >= 0 or series.decays[term] == SHOCK
        )
    return varying > 0


@helper
def _log_gram(columns: LaneArray, start: int, weights: LaneArray) -> Numbers:
    """log|X′X|, by Gram-Schmidt in place."""
    fill(weights, 1.0)
    total, stop = 0.0, len(weights)
    for c in range(len(columns)):
        pivot = columns[c, start:stop]
        squares = _weighted_dot(weights[start:], pivot, pivot) + _TINY
        total += log(squares)
        for later in range(c + 1, len(columns)):
            column = columns[later, start:stop]
            add_multiple(
                column, 0.0 - _weighted_dot(weights[start:], pivot, column) / squares, pivot
            )
    return total


@helper
def _weighted_dot(weights: Numbers, x: Numbers, y: Numbers) -> Numbers:
    even = odd = 0.0  # two sums, so that an addition need not wait for the last
    for k in range(len(x) // 2):
        even += weights[2 * k] * x[2 * k] * y[2 * k]
        odd += weights[2 * k + 1] * x[2 * k + 1] * y[2 * k + 1]
    if len(x) % 2:
        even += weights[len(x) - 1] * x[-1] * y[-1]
    return even + odd


@helper
def to_coefficients(result: LaneArray, groups: Ints, kinds: Ints) -> None:
    for g in range(len(kinds)):
        group = result[groups[g] : groups[g + 1]]
        if kinds[g] == STRETCHED:
            for i in range(len(group)):
                group[i] = 1.0 - 2.0 / (exp(2.0 * group[i]) + 1.0)  # tanh
        if kinds[g] == PARTIALS or kinds[g] == STRETCHED:
            for k in range(1, len(group)):
                step_up(group, k)


@helper
def _lay_terms(
    columns: LaneArray,
    row: int,
    series: DifferencedSeries,
    coefficients: LaneArray,
    model: Polynomials,
    noise: NoiseFilter,
) -> int:
    """Fill row 0 with y less the provisional terms, and rows from `row` with the free terms."""
    y = columns[0, : series.stop]
    copy(y, series.data[0])
    for term in range(len(series.decays)):
        column, g = columns[row, : series.stop], series.decays[term]
        copy(column, series.data[1 + term])
        if g >= 0:
            low, high = model.groups[g], model.groups[g + 1]
            divide(column, coefficients[low:high], model.lags[low:high])
        elif g == SHOCK:
            multiply(column, noise.ma, model.ma_lags)
            divide(column, noise.ar, model.ar_lags)
        add_multiple(y, -series.provisional[term], column)
        row += not series.held[term]
    return row


@helper
def _leave_out_gaps(weights: LaneArray, series: DifferencedSeries, start: int) -> Numbers:
    """Give gaps no weight, and return the log-determinant of the rest."""
    determinant, logarithm = broadcast(1.0), broadcast(0.0)
    for t in range(start, series.stop):
        if series.observed[t]:
            determinant /= weights[t]
            if max_lane(determinant) > innovations.LARGE_PRODUCT:
                determinant, logarithm = broadcast(1.0), logarithm + log(determinant)
        else:
            weights[t] = 0.0
    return logarithm + log(determinant)


@helper
def _solve(factor: LaneArray, count: int, series: DifferencedSeries, terms: LaneArray) -> None:
    """Back-substitute, in column 0 of the factor."""
    row = count
    for term in range(len(series.held) - 1, -1, -1):
        terms[term] = series.provisional[term]
        if not series.held[term]:
            row -= 1
            for later in range(row + 1, count):
                factor[row, 0] -= factor[row, later] * factor[later, 0]
            terms[term] += factor[row, 0]
