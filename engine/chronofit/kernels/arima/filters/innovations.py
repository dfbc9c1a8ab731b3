"""Two ways to turn complete, differenced columns into their innovations, in place.

    v_t = w_t − E(w_t | the values before it),    var v_t = σ²·f_t

`conditional` is the residual recursion a = φ(B)/θ(B)·w of Box and Jenkins (1976), with f = 1.
`exact` uses the Chandrasekhar recursions of Morf, Sidhu and Kailath (1974). Each also fills
`weights` with 1/f, unless there is only one column, whose sum of squares is then all that matters.
"""

from typing import NamedTuple

import numpy as np

from chronofit.kernels.arima import lag_polynomials as poly
from chronofit.kernels.arima.filters import presample
from chronofit.kernels.arima.specification import Polynomials
from chronofit.kernels.elementary import log
from chronofit.kernels.jit import helper
from chronofit.kernels.lanes import Numbers, any_lane, broadcast
from chronofit.kernels.vectors import add_multiple, copy, fill

# The state's variance, over σ², at which the filter has reached its steady state. What the simpler
# recursion then leaves out of each log f is of this size.
STEADY_STATE = 1e-12
# Several roots near the unit circle make the stationary variance vast beside the shocks'. Its
# rounding costs the log-likelihood about 1e-13 of their ratio, which is felt from the first of
# these ratios, and spoils the fit from the second.
DIFFUSE, TOO_DIFFUSE = 1e11, 1e13
MIN_RATIO = 0.5  # that ratio is at least 1, so one below this is all rounding
LARGE_PRODUCT = 1e100  # a running product of f moves into its logarithm here, before it overflows
_CHECK_EVERY = 4  # steps, between the tests for the steady state and for a large product


class NoiseFilter(NamedTuple):
    """The noise's polynomials, and the arrays that filtering by them needs."""

    ar: Numbers
    ma: Numbers
    states: Numbers  # for each column, its forecasts from one step ahead
    vectors: Numbers  # four rows of `vector_size`
    covariance: Numbers  # P, of the Kalman filter's state


@helper
def vector_size(model: Polynomials) -> int:
    """Return the length that a row of `NoiseFilter.vectors` needs."""
    return 4 * poly.state_size(model, True) + len(model.integrated_lags) + 2


@helper
def stationary_variance(model: Polynomials, noise: NoiseFilter) -> Numbers:
    """Return the variance of the differenced noise, over σ²."""
    gamma = noise.vectors[0, : poly.state_size(model, False) + 1]
    poly.autocovariances(noise.ar, model.ar_lags, noise.ma, model.ma_lags, gamma, noise.vectors[2])
    return gamma[0]


@helper
def conditional(
    columns: Numbers, start: int, weights: Numbers, model: Polynomials, noise: NoiseFilter
) -> Numbers:
    """Run the residual recursion, and return column 0's sum of squares.

    It conditions on the p values from `start`, and takes all earlier shocks to be zero.
    """
    squares = 0.0
    for c in range(len(columns) - 1, -1, -1):
        squares = _residuals(columns[c, start : len(weights)], model, noise)
    if len(columns) > 1:
        fill(weights[start:], 1.0)
    return squares


@helper
def _residuals(x: Numbers, model: Polynomials, noise: NoiseFilter) -> Numbers:
    """Apply φ(B), and then 1/θ(B) from position p. Return the sum of squares from there."""
    p, phi1, before = poly.order(model.ar_lags), 0.0, 0.0
    if p == 1:  # both polynomials then take a single pass
        phi1, before = noise.ar[0], x[0]
    else:
        poly.multiply(x, noise.ar, model.ar_lags)
    return poly.arma_filter(x[p:], phi1, before, noise.ma, model.ma_lags)


@helper
def exact(
    columns: Numbers, start: int, weights: Numbers, model: Polynomials, noise: NoiseFilter
) -> tuple[Numbers, Numbers]:
    """Compute the exact innovations, and return Σ log f and column 0's Σ v²/f.

    It filters z = φ(B)w, which has the innovations of w, and is a moving average after p values
    (Ansley, 1979). The Chandrasekhar recursions run only until a cheaper method can take over: the
    closed form of `presample` if q ≤ 2, or else the residual recursion, in the steady state.
    """
    p, q, n = poly.order(model.ar_lags), poly.order(model.ma_lags), len(weights)
    for c in range(len(columns)):
        poly.multiply(columns[c, start:n], noise.ar, model.ar_lags)
        fill(noise.states[c, : poly.state_size(model, False) + 1], 0.0)
    theta1, theta2 = presample.two_lags(noise.ma, model.ma_lags)
    stop = start + p if 0 < q <= 2 and presample.is_suitable(theta1, n - start - p) else n

    t, f, product_f, log_f, squares = _chandrasekhar(columns, start, weights[:stop], model, noise)
    for c in range(len(columns)):  # subtract what the values before t predict
        add_multiple(columns[c, t:n][: max(p, q)], -1.0, noise.states[c])
    if t == stop < n:
        excess = presample.excess_covariance(f, noise.vectors[0, 1], noise.vectors[1, 1], q, theta1)
        determinant, remaining = presample.whiten(columns, t, n, theta1, theta2, excess)
        product_f *= determinant
    else:
        remaining = _steady_state(columns, t, n, model, noise)
    if len(columns) > 1:
        fill(weights[t:], 1.0)
    return log_f + log(product_f), squares + remaining


@helper
def _chandrasekhar(
    columns: Numbers, start: int, weights: Numbers, model: Polynomials, noise: NoiseFilter
) -> tuple[int, Numbers, Numbers, Numbers, Numbers]:
    """Run the Chandrasekhar recursions, in O(q) a step, until f settles or the weights end.

    Return the position reached, f there, Π f as a factor and the logarithm of another, and Σ v²/f.
    `forward` and `backward` are the covariances of the next values of z with the latest innovation,
    and with the error of predicting the first value from those after it.
    """
    p, q, f = poly.order(model.ar_lags), poly.order(model.ma_lags), _first_covariances(model, noise)
    forward, backward, state = noise.vectors[0, 1:], noise.vectors[1, 1:], noise.states[0]
    t, product_f, log_f, squares = start, broadcast(1.0), broadcast(0.0), broadcast(0.0)
    while t < len(weights) and (t % _CHECK_EVERY > 0 or any_lane(f > 1.0 + STEADY_STATE)):
        weights[t] = weight = 1.0 / f
        product_f *= f
        size = max(q, p - (t - start) - 1)
        for c in range(1, len(columns)):
            other = noise.states[c]
            columns[c, t] = v = columns[c, t] - other[0]
            for i in range(size):
                other[i] = other[np.uint64(i + 1)] + v * weight * forward[i]
            other[size] = 0.0
        # Column 0 is often the only one, so it shares a loop with the covariances.
        columns[0, t] = v = columns[0, t] - state[0]
        step, partial = v * weight, backward[0] * weight
        squares += v * step
        f -= backward[0] * backward[0] * weight
        for i in range(size):
            ahead, behind = forward[i], backward[np.uint64(i + 1)]
            state[i] = state[np.uint64(i + 1)] + step * ahead
            forward[i], backward[i] = ahead - partial * behind, behind - partial * ahead
        state[size] = backward[size] = 0.0
        t += 1
        if t % _CHECK_EVERY == 0 and any_lane(product_f > LARGE_PRODUCT):
            product_f, log_f = broadcast(1.0), log_f + log(product_f)
    return t, f, product_f, log_f, squares


@helper
def _steady_state(z: Numbers, t: int, n: int, model: Polynomials, noise: NoiseFilter) -> Numbers:
    """Divide each column by θ(B) from t, where f is 1, and return column 0's sum of squares."""
    squares = zero = broadcast(0.0)
    for c in range(len(z) - 1, -1, -1):
        squares = poly.arma_filter(z[c, t:n], zero, zero, noise.ma, model.ma_lags)
    return squares


@helper
def _first_covariances(model: Polynomials, noise: NoiseFilter) -> Numbers:
    """Start `forward` and `backward`, from index 1 of the first two vectors, and return f."""
    r = poly.state_size(model, False)
    forward, backward = noise.vectors[0, : r + 1], noise.vectors[1, : r + 1]
    poly.autocovariances(
        noise.ar, model.ar_lags, noise.ma, model.ma_lags, forward, noise.vectors[2]
    )
    copy(backward, forward)
    backward[0] = noise.vectors[1, r + 1] = 0.0
    poly.multiply(forward, noise.ar, model.ar_lags)
    poly.multiply(backward, noise.ar, model.ar_lags)
    return forward[0]
