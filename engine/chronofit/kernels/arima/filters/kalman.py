"""The Kalman filter, for series with many gaps. Its state is the forecasts, as in Jones (1980)."""

import numpy as np

from chronofit._checks import Bools, Ints
from chronofit.kernels.arima import lag_polynomials as poly
from chronofit.kernels.arima.filters.innovations import STEADY_STATE, NoiseFilter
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
    """Replace columns with gaps by their innovations, and fill `weights`, in O(r²) a step.

    A gap spoils several differences but only one level, so the filter runs on levels. In a gap, the
    result is the value that fills it less its forecast.
    """
    r, n, lags = poly.state_size(model, True), len(weights), model.integrated_lags
    psi, gain, covariance = noise.vectors[0, : r + 1], noise.vectors[1, : r + 1], noise.covariance
    fill(psi, 0.0)
    psi[0] = 1.0
    poly.multiply(psi, noise.ma, model.ma_lags)
    poly.divide(psi, noise.ar, model.ar_lags)
    if exact:
        poly.autocovariances(
            noise.ar, model.ar_lags, noise.ma, model.ma_lags, gain, noise.vectors[2]
        )
        _initial_covariance(gain[:r], psi, model, covariance)
    else:
        for i in range(r):
            fill(covariance[i, :r], 0.0)
    poly.divide(psi, model.differences, model.difference_lags)
    integrated = noise.vectors[3, : len(lags)]
    poly.product(noise.ar, model.differences, integrated)

    first = start if exact else start + poly.order(model.ar_lags)
    for c in range(len(columns)):
        fill(noise.states[c, :r], 0.0)
        if not exact:
            poly.multiply(columns[c, start:n], noise.ar, model.ar_lags)
            poly.divide(columns[c, first:n], noise.ar, model.ar_lags)
        poly.divide(columns[c, first:n], model.differences, model.difference_lags)

    steady = False
    for t in range(first, n):
        _extend(covariance, r, integrated, lags)
        weights[t] = weight = 1.0 / (1.0 + covariance[0, 0])
        if not observed[t]:
            weight, steady = 0.0, False
        for i in range(r):
            gain[i] = covariance[i + 1, 0] + psi[i + 1]
        for c in range(len(columns)):
            state = noise.states[c]
            columns[c, t] = innovation = columns[c, t] - state[0]
            state[r] = poly.extrapolate(state, r, integrated, lags)
            later, step = state[1:], innovation * weight
            for i in range(r):
                state[i] = later[i] + step * gain[i]
        if not steady:
            steady = max_lane(_riccati_step(covariance, psi[1:], gain, weight)) < STEADY_STATE**2


@helper
def _initial_covariance(
    gamma: Numbers, psi: Numbers, model: Polynomials, covariance: Numbers
) -> None:
    """Fill `covariance` with that of the first r levels' forecasts from the infinite past."""
    r, lags = len(gamma), model.difference_lags
    for i in range(r):
        for j in range(i + 1):
            earlier = gamma[i] if j == 0 else covariance[i - 1, j - 1]
            covariance[i, j] = covariance[j, i] = earlier - psi[i] * psi[j]
    for i in range(r):
        poly.divide(covariance[i, :r], model.differences, lags)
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
    covariance[r, r] = poly.extrapolate(covariance[r], r, ar, lags)


@helper
def _riccati_step(covariance: Numbers, psi: Numbers, gain: Numbers, weight: Numbers) -> Numbers:
    """Advance P's lower triangle by the Riccati equation; return its diagonal's sum of squares.

    Rounding can leave that diagonal negative. Later steps correct it, so it must not be taken for
    the steady state.
    """
    squares = 0.0
    for i in range(len(psi)):
        row, below = covariance[i], covariance[i + 1, 1:]
        psi_i, gain_i = psi[i], gain[i] * weight
        for j in range(i + 1):
            row[j] = below[j] + psi_i * psi[j] - gain_i * gain[j]
        squares += row[i] * row[i]
    return squares
