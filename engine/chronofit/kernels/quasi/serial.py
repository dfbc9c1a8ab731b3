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
from chronofit.kernels.jit import helper, kernel
from chronofit.kernels.lane_arrays import load, store
from chronofit.kernels.lanes import WIDTH
from chronofit.kernels.vectors import add_multiple, copy, dot, fill, longest, scale

# On each partial autocorrelation. A moment estimate may pass ±1, where the filter does not exist.
# Each later bound is tried if the fit diverges under the one before, and the last is no filter.
BOUNDS = (0.99, 0.9, 0.8, 0.6, 0.3, 0.0)


class Autoregression(NamedTuple):
    ar: Floats
    rho: Floats  # from lag 0
    covariance: Floats  # P, of the last p values, given the observations
    gains: Floats  # (time, lag)
    variances: Floats  # of each value, given the observations before it
    roots: Floats  # 1/√ of the innovation's variance


@helper
def yule_walker(rho: Floats, ar: Floats, bound: float) -> bool:
    """Levinson's recursion. Where it must bound a partial, it mends `rho` and returns True."""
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
    """From the autoregression of order k to the next."""
    for j in range((k + 1) // 2):
        low, high = ar[j], ar[k - 1 - j]
        ar[j], ar[k - 1 - j] = low - partial * high, high - partial * low
    ar[k] = partial


@helper
def find_gains(noise: Floats, variance: float, serial: Autoregression) -> int:
    """Returns the time from which there is no noise left, so that the plain AR filter applies."""
    ar, covariance, p, n = serial.ar, serial.covariance, len(serial.ar), len(noise)
    quiet = n
    while quiet > 0 and noise[quiet - 1] == 0.0:
        quiet -= 1
    steady, shock = min(quiet + p, n), variance * (1 - dot(ar, serial.rho[1:]))
    if p == 1:  # the usual case, with its state in a register
        ahead = variance
        for t in range(steady):
            serial.variances[t], serial.gains[t, 0] = ahead, ahead / (ahead + noise[t])
            ahead = shock + ar[0] * ar[0] * ahead * (1 - serial.gains[t, 0])
    else:
        for i in range(p):
            for j in range(p):
                covariance[i, j] = variance * serial.rho[abs(i - j)]
        for t in range(steady):
            serial.variances[t], gain = covariance[0, 0], serial.gains[t]
            copy(gain, covariance[0])
            scale(gain, 1 / (covariance[0, 0] + noise[t]))
            for i in range(p - 1, -1, -1):
                add_multiple(covariance[i], -gain[i], covariance[0])
            _predict_covariance(covariance, ar, shock)
    fill(serial.variances[steady:n], shock)
    roots, variances = serial.roots, serial.variances
    for t in range(n):
        roots[t] = 1 / math.sqrt(variances[t] + noise[t])
    return steady


@helper
def innovate(
    rows: Floats, n: int, steady: int, serial: Autoregression, states: Floats, out: Floats
) -> None:
    """Each row's errors of prediction from its own past. `rows` and `out` are padded."""
    ar, p = serial.ar, len(serial.ar)
    for c in range(len(rows)):
        fill(states[c], 0.0)
    for t in range(steady):  # rows side by side, as each waits on its own last step
        if p == 1:
            gain = serial.gains[t, 0]
            for c in range(len(rows)):
                out[c, t] = error = rows[c, t] - states[c, 0]
                states[c, 0] = ar[0] * (states[c, 0] + gain * error)
            continue
        for c in range(len(rows)):
            out[c, t] = error = rows[c, t] - states[c, 0]
            ahead = 0.0
            for i in range(p - 1, -1, -1):
                known = states[c, i] + serial.gains[t, i] * error
                ahead += ar[i] * known
                states[c, min(i + 1, p - 1)] = known
            states[c, 0] = ahead
    for c in range(len(rows)):
        for k in range(steady, n, WIDTH):
            errors = load(rows[c], k)
            for i in range(p):
                errors -= ar[i] * load(rows[c], k - 1 - i)
            store(out[c], k, errors)


@helper
def innovate_transposed(x: Floats, steady: int, serial: Autoregression, state: Floats) -> None:
    """In place, the transpose of the linear map that `innovate` applies to a row."""
    ar, p = serial.ar, len(serial.ar)
    if p == 1:
        later = 0.0
        for t in range(len(x) - 1, -1, -1):
            own, gain = x[t], 1.0 if t >= steady else serial.gains[t, 0]
            x[t], later = own + ar[0] * gain * later, ar[0] * (1 - gain) * later - own
        return
    fill(state, 0.0)
    for t in range(len(x) - 1, -1, -1):
        first = state[0]
        for i in range(p):
            state[i] = ar[i] * first + (state[i + 1] if i + 1 < p else 0.0)
        x[t] += state[0] if t >= steady else dot(state, serial.gains[t])
        state[0] -= x[t]


@helper
def correlate_with_past(x: Floats, serial: Autoregression, out: Floats) -> None:
    """out[t] = Σ ρ(j)·x[t − j] over j ≥ 0. That sum of ρ(j)Bʲ is a short polynomial over φ(B)."""
    ar, rho, p = serial.ar, serial.rho, len(serial.ar)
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
    """For each row, the autoregression's value predicted from the past; and its error's variance.

    `rho` is (series, lag), from lag 0.
    """
    p, most = rho.shape[1] - 1, longest(offsets) + WIDTH
    predicted, variances = np.empty_like(rows), np.empty(len(noise))
    ar, covariance, gains, states = (
        np.empty(p),
        np.empty((p, p)),
        np.empty((most, p)),
        np.empty((len(rows), p)),
    )
    given, errors, roots = np.empty((len(rows), most)), np.empty((len(rows), most)), np.empty(most)
    for s in range(len(offsets) - 1):
        start, stop = offsets[s], offsets[s + 1]
        serial = Autoregression(ar, rho[s], covariance, gains, variances[start:stop], roots)
        yule_walker(serial.rho, ar, BOUNDS[0])
        steady = find_gains(noise[start:stop], variance[s], serial)
        for c in range(len(rows)):
            copy(given[c, : stop - start], rows[c, start:])
        innovate(given, stop - start, steady, serial, states, errors)
        for c in range(len(rows)):
            for t in range(stop - start):
                predicted[c, start + t] = given[c, t] - errors[c, t]
    return predicted, variances


@helper
def _predict_covariance(covariance: Floats, ar: Floats, shock: float) -> None:
    """P ← TPT′ + Q for the companion matrix T, by shifting along each axis in turn."""
    p = len(ar)
    for i in range(p):
        ahead = dot(ar, covariance[i])
        for j in range(p - 1, 0, -1):
            covariance[i, j] = covariance[i, j - 1]
        covariance[i, 0] = ahead
    for j in range(p):
        ahead = 0.0
        for i in range(p - 1, -1, -1):
            ahead += ar[i] * covariance[i, j]
            covariance[i, j] = covariance[max(i - 1, 0), j]
        covariance[0, j] = ahead
    covariance[0, 0] += shock
