"""Three ways to turn differenced columns into their innovations, in place.

    v_t = w_t − E(w_t | the values before it),    var v_t = σ²·f_t

`conditional` is the residual recursion a = φ(B)/θ(B)·w of Box and Jenkins (1976), with f = 1.
`chandrasekhar` is exact for complete series, by the recursions of Morf, Sidhu and Kailath (1974).
`kalman` is exact with gaps, on the state of forecasts that Jones (1980) uses. Each also gives
`weights`, which are 1/f.
"""

from typing import NamedTuple

import numpy as np

from chronofit._checks import Bools, Ints
from chronofit.kernels.arima.lag_polynomials import (
    autocovariances,
    continued,
    divide,
    multiply,
    order,
    product,
    recur,
    state_size,
)
from chronofit.kernels.arima.specification import Polynomials
from chronofit.kernels.jit import helper
from chronofit.kernels.lanes import Numbers, largest, log
from chronofit.kernels.vectors import add_multiple, copy, fill

# The state's variance, over σ², at which the filter has reached its steady state. What the simpler
# recursion then leaves out of each log f is of this size.
_SETTLED = 1e-12
# Several roots near the unit circle make the stationary variance vast beside the shocks'. Its
# rounding costs the log-likelihood about 1e-13 of their ratio, which is felt from the first of
# these ratios, and spoils the fit from the second.
DIFFUSE, TOO_DIFFUSE = 1e11, 1e13
LEAST_RATIO = 0.5  # that ratio is at least 1, so one below this is all rounding
LARGE_PRODUCT = 1e100  # a running product of f moves into its logarithm here, before it overflows


class NoiseFilter(NamedTuple):
    """The noise's polynomials, and the arrays that filtering by them needs."""

    ar: Numbers
    ma: Numbers
    states: Numbers  # for each column, its forecasts from one step ahead
    vectors: Numbers  # four rows of `vector_size`
    covariance: Numbers  # P, of the Kalman filter's state


@helper
def vector_size(model: Polynomials) -> int:
    return 4 * state_size(model, True) + len(model.integrated_lags) + 2


@helper
def stationary_variance(model: Polynomials, noise: NoiseFilter) -> Numbers:
    gamma = noise.vectors[0, : state_size(model, False) + 1]
    autocovariances(noise.ar, model.ar_lags, noise.ma, model.ma_lags, gamma, noise.vectors[2])
    return gamma[0]


@helper
def conditional(
    columns: Numbers, start: int, weights: Numbers, model: Polynomials, noise: NoiseFilter
) -> Numbers:
    """The residual recursion, given the p values from `start` and with no earlier shocks.

    Returns column 0's sum of squares. If that is the only column, the weights are not filled.
    """
    squares = 0.0
    for c in range(len(columns) - 1, -1, -1):
        squares = _shocks(columns[c, start : len(weights)], order(model.ar_lags), model, noise)
    fill(weights[start if len(columns) > 1 else len(weights) :], 1.0)
    return squares


@helper
def _shocks(x: Numbers, given: int, model: Polynomials, noise: NoiseFilter) -> Numbers:
    """Apply φ(B) from rest, and then 1/θ(B) from position `given`."""
    ar = before = 0.0
    if order(model.ar_lags) == 1:
        ar, before = noise.ar[0], x[0] if given else 0.0
    else:
        multiply(x, noise.ar, model.ar_lags)
    return recur(x[given:], ar, before, noise.ma, model.ma_lags)


@helper
def chandrasekhar(
    columns: Numbers, start: int, weights: Numbers, model: Polynomials, noise: NoiseFilter
) -> tuple[Numbers, Numbers]:
    """The exact innovations of complete columns, in O(r) a step.

    Returns the log-determinant, and the sum of squares as `conditional` does.

    `forward` and `backward` are the covariances of the next r values with the latest innovation,
    and with the error of predicting the first value from those after it.
    """
    ar, ar_lags, r, n = noise.ar, model.ar_lags, state_size(model, False), len(weights)
    gamma, backward = noise.vectors[0, : r + 1], noise.vectors[1, : r + 1]
    autocovariances(ar, ar_lags, noise.ma, model.ma_lags, gamma, noise.vectors[2])
    variance, forward = gamma[0], gamma[1:]
    copy(backward[:r], forward)
    for c in range(len(columns)):
        fill(noise.states[c, :r], 0.0)

    t, determinant, logarithm, squares = start, variance, 0.0, 0.0
    while t < n and (t % 4 > 0 or largest(variance) > 1.0 + _SETTLED):
        weights[t] = weight = 1.0 / variance
        for c in range(len(columns)):
            state = noise.states[c]
            columns[c, t] = innovation = columns[c, t] - state[0]
            state[r] = continued(state, r, ar, ar_lags)
            later, step = state[1:], innovation * weight
            for i in range(r):
                state[i] = later[i] + step * forward[i]
            if c == 0:
                squares += innovation * step
        t += 1
        if t == n:
            break
        partial = backward[0] * weight
        variance -= partial * backward[0]
        backward[r] = continued(backward, r, ar, ar_lags)
        later = backward[1:]
        for i in range(r):
            ahead, behind = forward[i], later[i]
            forward[i], backward[i] = ahead - partial * behind, behind - partial * ahead
        determinant *= variance
        if t % 4 == 0 and largest(determinant) > LARGE_PRODUCT:
            determinant, logarithm = 1.0, logarithm + log(determinant)

    # From here the innovations are the shocks: the sparse recursion finishes from the state.
    for c in range(len(columns) if t < n else 0):
        column, state = columns[c, t:n], noise.states[c, :r]
        multiply(state, ar, ar_lags)
        multiply(column, ar, ar_lags)
        add_multiple(column[:r], -1.0, state)
        rest = recur(column, 0.0 * variance, 0.0 * variance, noise.ma, model.ma_lags)
        squares += rest if c == 0 else 0.0
    fill(weights[t if len(columns) > 1 else n :], 1.0)
    return logarithm + log(determinant), squares


@helper
def kalman(
    columns: Numbers,
    start: int,
    weights: Numbers,
    model: Polynomials,
    noise: NoiseFilter,
    observed: Bools,
    exact: bool,
) -> None:
    """The innovations of columns with gaps, in O(r²) a step.

    A gap spoils several differences but only one level, so the filter runs on levels. Where nothing
    is observed, the result is the filler less its forecast.
    """
    r, n, lags = state_size(model, True), len(weights), model.integrated_lags
    psi, gain, covariance = noise.vectors[0, : r + 1], noise.vectors[1, : r + 1], noise.covariance
    fill(psi, 0.0)
    psi[0] = 1.0
    multiply(psi, noise.ma, model.ma_lags)
    divide(psi, noise.ar, model.ar_lags)
    if exact:
        autocovariances(noise.ar, model.ar_lags, noise.ma, model.ma_lags, gain, noise.vectors[2])
        _initial_covariance(gain[:r], psi, model, covariance)
    else:
        for i in range(r):
            fill(covariance[i, :r], 0.0)
    divide(psi, model.differences, model.difference_lags)
    integrated = noise.vectors[3, : len(lags)]
    product(noise.ar, model.differences, integrated)

    first = start if exact else start + order(model.ar_lags)
    for c in range(len(columns)):
        fill(noise.states[c, :r], 0.0)
        if not exact:
            multiply(columns[c, start:n], noise.ar, model.ar_lags)
            divide(columns[c, first:n], noise.ar, model.ar_lags)
        divide(columns[c, first:n], model.differences, model.difference_lags)

    settled = False
    for t in range(first, n):
        _extend(covariance, r, integrated, lags)
        weights[t] = weight = 1.0 / (1.0 + covariance[0, 0])
        if not observed[t]:
            weight, settled = 0.0, False
        for i in range(r):
            gain[i] = covariance[i + 1, 0] + psi[i + 1]
        for c in range(len(columns)):
            state = noise.states[c]
            columns[c, t] = innovation = columns[c, t] - state[0]
            state[r] = continued(state, r, integrated, lags)
            later, step = state[1:], innovation * weight
            for i in range(r):
                state[i] = later[i] + step * gain[i]
        if not settled:
            settled = largest(_riccati_step(covariance, psi[1:], gain, weight)) < _SETTLED**2


@helper
def _initial_covariance(
    gamma: Numbers, psi: Numbers, model: Polynomials, covariance: Numbers
) -> None:
    """The covariance of the first r levels' forecasts from the infinite past."""
    r, lags = len(gamma), model.difference_lags
    for i in range(r):
        for j in range(i + 1):
            earlier = gamma[i] if j == 0 else covariance[i - 1, j - 1]
            covariance[i, j] = covariance[j, i] = earlier - psi[i] * psi[j]
    for i in range(r):
        divide(covariance[i, :r], model.differences, lags)
        for k in range(len(lags)):
            if i >= lags[k]:
                add_multiple(covariance[i, :r], model.differences[k], covariance[i - lags[k]])


@helper
def _extend(covariance: Numbers, r: int, ar: Numbers, lags: Ints) -> None:
    """Add row r to the lower triangle, for the forecast that the autoregression implies."""
    for j in range(r):
        total = 0.0
        for i in range(len(lags)):
            k = r - lags[i]
            total += ar[i] * covariance[np.uint64(max(k, j)), np.uint64(min(k, j))]
        covariance[r, j] = total
    covariance[r, r] = continued(covariance[r], r, ar, lags)


@helper
def _riccati_step(covariance: Numbers, psi: Numbers, gain: Numbers, weight: Numbers) -> Numbers:
    """Riccati's step, on the lower triangle. Returns the diagonal's sum of squares.

    Rounding can leave that diagonal negative. Later steps mend it, so it must not pass for settled.
    """
    squares = 0.0
    for i in range(len(psi)):
        row, below, shock, scaled_gain = (
            covariance[i],
            covariance[i + 1, 1:],
            psi[i],
            gain[i] * weight,
        )
        for j in range(i + 1):
            row[j] = below[j] + shock * psi[j] - scaled_gain * gain[j]
        squares += row[i] * row[i]
    return squares
