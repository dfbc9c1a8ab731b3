"""The innovations of a series with many gaps, on the state of forecasts that Jones (1980) uses."""

import numpy as np

from chronofit._checks import Bools, Ints
from chronofit.kernels.arima.innovations import SETTLED, NoiseFilter
from chronofit.kernels.arima.lag_polynomials import (
    autocovariances,
    continued,
    divide,
    multiply,
    order,
    product,
    state_size,
)
from chronofit.kernels.arima.specification import Polynomials
from chronofit.kernels.jit import helper
from chronofit.kernels.lanes import Numbers, max_lane
from chronofit.kernels.vectors import add_multiple, fill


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
            settled = max_lane(_riccati_step(covariance, psi[1:], gain, weight)) < SETTLED**2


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
