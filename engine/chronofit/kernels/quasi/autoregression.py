"""Generalized least squares for an autoregression seen through noise, in O(n).

    z_t = α_t + noise_t,    φ(B)α = shock
    v = z − a,    K = P·e₁/(P₁₁ + noise),    a ← T(a + K·v)

This is the Kalman filter of Durbin and Koopman (2001), with T the companion matrix. It serves both
solvers. Without noise it is the AR filter with the stationary start; with it, it factors the exact
covariance. Infinite noise is a gap.
"""

import math
from typing import NamedTuple

import numpy as np

from chronofit._checks import Floats, Ints
from chronofit.kernels.jit import allocator, helper, kernel
from chronofit.kernels.lane_arrays import load, store
from chronofit.kernels.lanes import WIDTH
from chronofit.kernels.vectors import add_multiple, copy, dot, fill, longest, multiply, scale

# On each partial autocorrelation. A moment estimate may pass ±1, where the filter does not exist.
# Each later bound is tried if the fit diverges under the one before, and the last is no filter.
BOUNDS = (0.99, 0.9, 0.8, 0.6, 0.3, 0.0)


class Autoregression(NamedTuple):
    """An autoregression of order p, and the arrays of its Kalman filter."""

    ar: Floats  # φ₁…φ_p
    rho: Floats  # from lag 0
    covariance: Floats  # P, of the last p values, given the observations
    gains: Floats  # (time, lag)
    variances: Floats  # of each value, given the observations before it
    scales: Floats  # 1/√ of the innovation's variance
    states: Floats  # a, for each row that is filtered


@allocator
def new_autoregression(p: int, rows: int, length: int) -> Autoregression:
    """Allocate an autoregression of order p, to filter so many rows of up to this length."""
    ar, rho, covariance = np.zeros(p), np.zeros(p + 1), np.zeros((p, p))
    gains, variances, scales = np.zeros((length, p)), np.zeros(length), np.zeros(length)
    return Autoregression(ar, rho, covariance, gains, variances, scales, np.zeros((rows, p)))


@helper
def yule_walker(rho: Floats, ar: Floats, bound: float) -> bool:
    """Fill `ar` from the autocorrelations `rho`, by the Durbin-Levinson recursion.

    A partial autocorrelation beyond ±`bound` is clipped, and `rho` is changed to agree with it.
    Return whether that happened.
    """
    variance, bounded = 1.0, False
    for k in range(len(ar)):
        expected = 0.0
        for j in range(k):
            expected += ar[j] * rho[k - j]
        partial = (rho[k + 1] - expected) / variance
        if abs(partial) > bound:
            partial, bounded = math.copysign(bound, partial), True
            rho[k + 1] = expected + partial * variance
        step_up(ar, k, partial)
        variance *= 1 - partial * partial
    return bounded


@helper
def step_up(ar: Floats, k: int, partial: float) -> None:
    """Extend the autoregression of order k by one lag, with this partial autocorrelation."""
    for j in range((k + 1) // 2):
        low, high = ar[j], ar[k - 1 - j]
        ar[j], ar[k - 1 - j] = low - partial * high, high - partial * low
    ar[k] = partial


@helper
def whiten(
    rows: Floats, noise: Floats, variance: float, process: Autoregression, out: Floats
) -> int:
    """Fill `out` with each row's standardized innovations, and return what `find_gains` does."""
    steady = find_gains(noise, variance, process)
    innovations(rows, len(noise), steady, process, out)
    for c in range(len(rows)):
        multiply(out[c, : len(noise)], process.scales)
    return steady


@helper
def find_gains(noise: Floats, variance: float, process: Autoregression) -> int:
    """Fill the Kalman gains, variances and scales, given the variances of the noise and of α.

    Return `steady`, the time from which no noise is left, so that the plain AR filter applies.
    """
    ar, covariance, p, n = process.ar, process.covariance, len(process.ar), len(noise)
    noise_ends = n
    while noise_ends > 0 and noise[noise_ends - 1] == 0.0:
        noise_ends -= 1
    steady, shock = min(noise_ends + p, n), variance * (1 - dot(ar, process.rho[1:]))
    if p == 1:  # the usual case, with its state in a register
        P = variance
        for t in range(steady):
            process.variances[t], process.gains[t, 0] = P, P / (P + noise[t])
            P = shock + ar[0] * ar[0] * P * (1 - process.gains[t, 0])
    else:
        for i in range(p):
            for j in range(p):
                covariance[i, j] = variance * process.rho[abs(i - j)]
        for t in range(steady):
            process.variances[t], gain = covariance[0, 0], process.gains[t]
            copy(gain, covariance[0])
            scale(gain, 1 / (covariance[0, 0] + noise[t]))
            for i in range(p - 1, -1, -1):
                add_multiple(covariance[i], -gain[i], covariance[0])
            _predict_covariance(covariance, ar, shock)
    fill(process.variances[steady:n], shock)
    scales, variances = process.scales, process.variances
    for t in range(n):
        scales[t] = 1 / math.sqrt(variances[t] + noise[t])
    return steady


@helper
def innovations(rows: Floats, n: int, steady: int, process: Autoregression, out: Floats) -> None:
    """Fill `out` with each row's one-step prediction errors. Both must be padded."""
    ar, states, p = process.ar, process.states, len(process.ar)
    for c in range(len(rows)):
        fill(states[c], 0.0)
    for t in range(steady):  # rows side by side, as each waits on its own last step
        if p == 1:
            gain = process.gains[t, 0]
            for c in range(len(rows)):
                out[c, t] = error = rows[c, t] - states[c, 0]
                states[c, 0] = ar[0] * (states[c, 0] + gain * error)
            continue
        for c in range(len(rows)):
            out[c, t] = error = rows[c, t] - states[c, 0]
            predicted = 0.0
            for i in range(p - 1, -1, -1):
                updated = states[c, i] + process.gains[t, i] * error
                predicted += ar[i] * updated
                states[c, min(i + 1, p - 1)] = updated
            states[c, 0] = predicted
    for c in range(len(rows)):
        for k in range(steady, n, WIDTH):
            errors = load(rows[c], k)
            for i in range(p):
                errors -= ar[i] * load(rows[c], k - 1 - i)
            store(out[c], k, errors)


@helper
def innovations_transposed(x: Floats, steady: int, process: Autoregression) -> None:
    """Apply to x, in place, the transpose of the linear map that `innovations` applies."""
    ar, state, p = process.ar, process.states[0], len(process.ar)
    if p == 1:  # with the state in a register
        later = 0.0
        for t in range(len(x) - 1, -1, -1):
            value, gain = x[t], 1.0 if t >= steady else process.gains[t, 0]
            x[t], later = value + ar[0] * gain * later, ar[0] * (1 - gain) * later - value
        return
    fill(state, 0.0)
    for t in range(len(x) - 1, -1, -1):
        first = state[0]
        for i in range(p):
            state[i] = ar[i] * first + (state[i + 1] if i + 1 < p else 0.0)
        x[t] += state[0] if t >= steady else dot(state, process.gains[t])
        state[0] -= x[t]


@helper
def correlate_with_past(x: Floats, process: Autoregression, out: Floats) -> None:
    """Set out[t] to Σ ρ(j)·x[t − j], over j ≥ 0.

    This takes O(np), because Σ ρ(j)·Bʲ is a polynomial of degree p − 1 over φ(B).
    """
    ar, rho, p = process.ar, process.rho, len(process.ar)
    copy(out, x)
    for k in range(1, p):
        weight = rho[k]
        for j in range(k):
            weight -= ar[j] * rho[k - 1 - j]
        add_multiple(out[k:], weight, x)
    previous, nearest = 0.0, ar[0]
    for t in range(len(out)):
        value = out[t]
        for j in range(1, min(p, t)):
            value += ar[j] * out[t - 1 - j]
        out[t] = previous = value + nearest * previous


@kernel
def predict(
    rows: Floats, offsets: Ints, noise: Floats, variance: Floats, rho: Floats
) -> tuple[Floats, Floats]:
    """Return each row's one-step predictions of α, and the variances of their errors.

    The rows and `noise` run along a panel's values. `rho` is (series, lag), from lag 0, and is
    changed wherever `yule_walker` must bound it.
    """
    length = longest(offsets) + WIDTH
    predicted, variances = np.empty_like(rows), np.empty(len(noise))
    padded, errors = np.empty((len(rows), length)), np.empty((len(rows), length))
    ar, _, P, gains, _, scales, states = new_autoregression(rho.shape[1] - 1, len(rows), length)
    for s in range(len(offsets) - 1):
        start, stop = offsets[s], offsets[s + 1]
        process = Autoregression(ar, rho[s], P, gains, variances[start:stop], scales, states)
        yule_walker(process.rho, ar, BOUNDS[0])
        steady = find_gains(noise[start:stop], variance[s], process)
        for c in range(len(rows)):
            copy(padded[c, : stop - start], rows[c, start:])
        innovations(padded, stop - start, steady, process, errors)
        for c in range(len(rows)):
            for t in range(stop - start):
                predicted[c, start + t] = padded[c, t] - errors[c, t]
    return predicted, variances


@helper
def _predict_covariance(covariance: Floats, ar: Floats, shock: float) -> None:
    """Replace P by TPT′ + Q, for the companion matrix T, by shifting along each axis in turn."""
    p = len(ar)
    for i in range(p):
        predicted = dot(ar, covariance[i])
        for j in range(p - 1, 0, -1):
            covariance[i, j] = covariance[i, j - 1]
        covariance[i, 0] = predicted
    for j in range(p):
        predicted = 0.0
        for i in range(p - 1, -1, -1):
            predicted += ar[i] * covariance[i, j]
            covariance[i, j] = covariance[max(i - 1, 0), j]
        covariance[0, j] = predicted
    covariance[0, 0] += shock
