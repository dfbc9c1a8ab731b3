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
from chronofit.kernels.arima import specification as spec
from chronofit.kernels.arima.filters import innovations
from chronofit.kernels.arima.filters.innovations import NoiseFilter
from chronofit.kernels.arima.filters.kalman import kalman
from chronofit.kernels.arima.filters.prepare import count_false
from chronofit.kernels.arima.lag_polynomials import divide, expand, multiply, order, step_up
from chronofit.kernels.arima.specification import DifferencedSeries, Polynomials
from chronofit.kernels.elementary import exp, log
from chronofit.kernels.jit import helper
from chronofit.kernels.lane_arrays import as_lanes
from chronofit.kernels.lanes import LaneArray, Numbers, any_lane, broadcast
from chronofit.kernels.vectors import add_multiple, copy, fill

# The last two entries of a result. The coefficients come first, and then the linear terms.
VALUE, SQUARES = -1, -2
_TINY = 1e-280  # added to each sum of squares, so that none is zero


class Likelihood(NamedTuple):
    """One series' likelihood: its model, its data, and the arrays that evaluating it needs."""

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
    """Evaluate the likelihood at each point of `results`, whose axes are (pass, entry, lane).

    A point arrives with the optimizer's coordinates in its first entries. It leaves with the
    coefficients there, and then β, S, and minus the log-likelihood, less a constant.
    """
    model, _, series, exact, restricted, noise, _, _, factor = problem
    start = series.first + order(model.difference_lags)
    sample_start = start if exact else start + order(model.ar_lags)
    weights, observed = problem.weights[: series.stop], series.observed[: series.stop]
    for each in range(len(results)):
        result = as_lanes(results[each])
        to_coefficients(result, model.groups, problem.kinds)
        expand(result, model.groups, noise.ar, noise.ma)
        pulses = fill_pulses(problem.columns, observed, series.first, series.pulse_stop, model)
        count = _fill_terms(problem.columns, 1 + pulses, series, result, model, noise)
        columns, log_gram = problem.columns[:count], broadcast(0.0)
        if restricted and _design_varies(series):
            log_gram = _log_gram(columns[1 + pulses :], sample_start, weights)
            _fill_terms(problem.columns, 1 + pulses, series, result, model, noise)  # afresh

        n, log_f, squares = series.stop - sample_start - pulses, broadcast(0.0), broadcast(0.0)
        if series.needs_kalman:
            kalman(columns, start, weights, model, noise, observed, exact)
            log_f = _leave_out_gaps(weights, observed, sample_start)
            n -= count_false(observed[sample_start:])
        elif exact:
            log_f, squares = innovations.exact(columns, start, weights, model, noise)
        else:
            squares = innovations.conditional(columns, start, weights, model, noise)

        factor[0, 0] = squares + _TINY
        if count > 1 or series.needs_kalman:
            orthogonalize(columns, sample_start, weights, factor)
        if exact:  # a missing value is integrated out, not estimated
            for c in range(1, 1 + pulses):
                log_f += log(factor[c, c])
        if restricted:  # and so is a free term
            for c in range(1 + pulses, count):
                log_f, n = log_f + log(factor[c, c]), n - 1
        _back_substitute(factor, count, series, result[len(model.lags) :])
        result[SQUARES] = factor[0, 0]
        result[VALUE] = 0.5 * (n * log(factor[0, 0]) + log_f - log_gram)


@helper
def fill_pulses(
    columns: Numbers, observed: Bools, first: int, stop: int, model: Polynomials
) -> int:
    """Fill rows from 1 with a differenced pulse for each gap before `stop`, and count them."""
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
    """Apply modified Gram-Schmidt to rows 1, 2… and lastly row 0, which becomes the residuals."""
    count, stop, weight = len(columns), len(weights), weights[start:]
    for c in range(1, count + 1):
        pivot = columns[c % count, start:stop]
        factor[c % count, c % count] = squares = _weighted_dot(weight, pivot, pivot) + _TINY
        for later in range(c + 1, count + 1):
            column = columns[later % count, start:stop]
            factor[c, later % count] = r = _weighted_dot(weight, pivot, column) / squares
            add_multiple(column, -r, pivot)


@helper
def _design_varies(series: DifferencedSeries) -> bool:
    """Tell whether a free term passes through a denominator δ(B), or the noise's own filter."""
    varies = False
    for term in range(len(series.decays)):
        g = series.decays[term]
        varies |= not series.is_fixed[term] and (g >= 0 or g == spec.SHOCK)
    return varies


@helper
def _log_gram(columns: LaneArray, start: int, weights: LaneArray) -> Numbers:
    """Return log|X′X|, by a Gram-Schmidt process that overwrites the columns and the weights."""
    fill(weights, 1.0)
    total, stop = 0.0, len(weights)
    for c in range(len(columns)):
        pivot = columns[c, start:stop]
        squares = _weighted_dot(weights[start:], pivot, pivot) + _TINY
        total += log(squares)
        for later in range(c + 1, len(columns)):
            column = columns[later, start:stop]
            add_multiple(column, -(_weighted_dot(weights[start:], pivot, column) / squares), pivot)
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
    """Turn the optimizer's coordinates into coefficients, in place."""
    for g in range(len(kinds)):
        group = result[groups[g] : groups[g + 1]]
        if kinds[g] == spec.FISHER_Z:
            for i in range(len(group)):
                group[i] = 1.0 - 2.0 / (exp(2.0 * group[i]) + 1.0)  # tanh
        if kinds[g] == spec.PARTIALS or kinds[g] == spec.FISHER_Z:
            for k in range(1, len(group)):
                step_up(group, k)


@helper
def _fill_terms(
    columns: LaneArray,
    row: int,
    series: DifferencedSeries,
    coefficients: LaneArray,
    model: Polynomials,
    noise: NoiseFilter,
) -> int:
    """Fill row 0 with y less the provisional terms, and rows from `row` with the free terms.

    Return the number of rows in use.
    """
    y = columns[0, : series.stop]
    copy(y, series.data[0])
    for term in range(len(series.decays)):
        column, g = columns[row, : series.stop], series.decays[term]
        copy(column, series.data[1 + term])
        if g >= 0:
            low, high = model.groups[g], model.groups[g + 1]
            divide(column, coefficients[low:high], model.lags[low:high])
        elif g == spec.SHOCK:
            multiply(column, noise.ma, model.ma_lags)
            divide(column, noise.ar, model.ar_lags)
        add_multiple(y, -series.provisional[term], column)
        row += not series.is_fixed[term]
    return row


@helper
def _leave_out_gaps(weights: LaneArray, observed: Bools, start: int) -> Numbers:
    """Give gaps no weight, and return Σ log f of the observed values."""
    product_f, log_f = broadcast(1.0), broadcast(0.0)
    for t in range(start, len(weights)):
        if observed[t]:
            product_f /= weights[t]
            if any_lane(product_f > innovations.LARGE_PRODUCT):
                product_f, log_f = broadcast(1.0), log_f + log(product_f)
        else:
            weights[t] = 0.0
    return log_f + log(product_f)


@helper
def _back_substitute(
    factor: LaneArray, count: int, series: DifferencedSeries, terms: LaneArray
) -> None:
    """Fill `terms` with β, by back substitution in column 0 of the factor."""
    row = count
    for term in range(len(series.is_fixed) - 1, -1, -1):
        terms[term] = series.provisional[term]
        if not series.is_fixed[term]:
            row -= 1
            for later in range(row + 1, count):
                factor[row, 0] -= factor[row, later] * factor[later, 0]
            terms[term] += factor[row, 0]
