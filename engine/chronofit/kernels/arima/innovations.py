"""Two ways to turn complete, differenced columns into their innovations, in place.

    v_t = w_t − E(w_t | the values before it),    var v_t = σ²·f_t

`conditional` is the residual recursion a = φ(B)/θ(B)·w of Box and Jenkins (1976), with f = 1.
`chandrasekhar` is exact, by the recursions of Morf, Sidhu and Kailath (1974). Each also gives
`weights`, which are 1/f.
"""

from typing import NamedTuple

import numpy as np

from chronofit.kernels.arima import presample
from chronofit.kernels.arima.lag_polynomials import (
    autocovariances,
    multiply,
    order,
    recur,
    state_size,
)
from chronofit.kernels.arima.specification import Polynomials
from chronofit.kernels.elementary import log
from chronofit.kernels.jit import helper
from chronofit.kernels.lanes import Numbers, broadcast, max_lane
from chronofit.kernels.vectors import add_multiple, copy, fill

# The state's variance, over σ², at which the filter has reached its steady state. What the simpler
# recursion then leaves out of each log f is of this size.
SETTLED = 1e-12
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
    """The exact innovations, in O(q) a step. Returns Σ log f, and squares as `conditional` does.

    It runs on z = φ(B)w from rest, which has the innovations of w, and is a moving average after p
    values (Ansley, 1979). `forward` and `backward` are the covariances of the next values of z with
    the latest innovation, and with the error of predicting the first value from those after it.
    """
    p, q, n = order(model.ar_lags), order(model.ma_lags), len(weights)
    variance = _first_covariances(model, noise)
    forward, backward = noise.vectors[0, 1:], noise.vectors[1, 1:]
    for c in range(len(columns)):
        multiply(columns[c, start:n], noise.ar, model.ar_lags)
        fill(noise.states[c, : state_size(model, False) + 1], 0.0)
    theta1, theta2 = presample.two_lags(noise.ma, model.ma_lags)
    last = start + p if 0 < q <= 2 and presample.suits(theta1, n - start - p) else n

    t, state, zero = start, noise.states[0], broadcast(0.0)
    determinant, logarithm, squares = broadcast(1.0), zero, zero
    while t < last and (t % 4 > 0 or max_lane(variance) > 1.0 + SETTLED):
        weights[t] = weight = 1.0 / variance
        determinant *= variance
        size = max(q, p - (t - start) - 1)
        for c in range(1, len(columns)):
            other = noise.states[c]
            columns[c, t] = innovation = columns[c, t] - other[0]
            for i in range(size):
                other[i] = other[np.uint64(i + 1)] + innovation * weight * forward[i]
            other[size] = 0.0
        columns[0, t] = innovation = columns[0, t] - state[0]
        step, partial = innovation * weight, backward[0] * weight
        squares += innovation * step
        variance -= backward[0] * backward[0] * weight
        for i in range(size):
            ahead, behind = forward[i], backward[np.uint64(i + 1)]
            state[i] = state[np.uint64(i + 1)] + step * ahead
            forward[i], backward[i] = ahead - partial * behind, behind - partial * ahead
        state[size] = backward[size] = 0.0
        t += 1
        if t % 4 == 0 and max_lane(determinant) > LARGE_PRODUCT:
            determinant, logarithm = broadcast(1.0), logarithm + log(determinant)

    for c in range(len(columns)):
        add_multiple(columns[c, t:n][: max(p, q)], -1.0, noise.states[c])
    if t == last < n:
        excess = presample.excess_covariance(variance, forward, backward[0], q, theta1)
        ratio, rest = presample.whiten(columns, t, n, theta1, theta2, excess)
        determinant, squares = determinant * ratio, squares + rest
    else:  # the innovations are now the shocks
        for c in range(len(columns)):
            rest = recur(columns[c, t:n], zero, zero, noise.ma, model.ma_lags)
            squares += rest if c == 0 else 0.0
    fill(weights[t if len(columns) > 1 else n :], 1.0)
    return logarithm + log(determinant), squares


@helper
def _first_covariances(model: Polynomials, noise: NoiseFilter) -> Numbers:
    """Lay `forward` and `backward` from place 1 of the first two vectors. Returns the variance."""
    r = state_size(model, False)
    forward, backward = noise.vectors[0, : r + 1], noise.vectors[1, : r + 1]
    autocovariances(noise.ar, model.ar_lags, noise.ma, model.ma_lags, forward, noise.vectors[2])
    copy(backward, forward)
    backward[0] = noise.vectors[1, r + 1] = 0.0
    multiply(forward, noise.ar, model.ar_lags)
    multiply(backward, noise.ar, model.ar_lags)
    return forward[0]
