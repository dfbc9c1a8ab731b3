"""What a fitted model says of each time: the inputs' effects, innovations and forecasts.

    effect = ω(B)/δ(B)·x,    ŷ_t = y_t − v_t,    var(y_t − ŷ_t) = σ²·f_t

A future value is a gap, so the Kalman filter gives forecasts of any number of
steps (Durbin and Koopman, 2001).
"""

import numpy as np

from chronofit._checks import Bools, Floats, Ints
from chronofit.kernels.arima.filters import innovations
from chronofit.kernels.arima.filters.innovations import NoiseFilter
from chronofit.kernels.arima.filters.kalman import kalman
from chronofit.kernels.arima.filters.prepare import fill_gaps
from chronofit.kernels.arima.lag_polynomials import divide, expand, multiply, order, state_size
from chronofit.kernels.arima.likelihood import fill_pulses, orthogonalize
from chronofit.kernels.arima.specification import Polynomials
from chronofit.kernels.jit import kernel
from chronofit.kernels.vectors import copy, longest


@kernel
def apply_decay(effect: Floats, offsets: Ints, coefficients: Floats, lags: Ints) -> None:
    """Divide each series' effect, in place, by its own δ(B)."""
    for s in range(len(offsets) - 1):
        divide(effect[offsets[s] : offsets[s + 1]], coefficients[s], lags)


@kernel
def apply_psi_weights(
    effect: Floats, offsets: Ints, coefficients: Floats, model: Polynomials
) -> None:
    """Pass each series' effect, in place, through its own ψ(B)."""
    ar, ma = np.empty(len(model.ar_lags)), np.empty(len(model.ma_lags))
    for s in range(len(offsets) - 1):
        path = effect[offsets[s] : offsets[s + 1]]
        expand(coefficients[s], model.groups, ar, ma)
        multiply(path, ma, model.ma_lags)
        divide(path, ar, model.ar_lags)
        divide(path, model.differences, model.difference_lags)


@kernel
def predict(
    noise: Floats,
    offsets: Ints,
    coefficients: Floats,
    constants: Floats,
    model: Polynomials,
    exact: bool,
    wanted: Bools,
    max_pulses: int,
) -> tuple[Floats, Floats]:
    """Return each value's forecast from those observed before it, and its variance over σ².

    So gaps at the end get forecasts of several steps. The starting values get NaN. Those include
    the first p if the fit is conditional, or if the stationary distribution is diffuse.
    """
    forecast, variance = np.full(len(noise), np.nan), np.full(len(noise), np.nan)
    n, r, rows = longest(offsets), state_size(model, True) + 1, 1 + max_pulses
    state = NoiseFilter(
        np.empty(len(model.ar_lags)),
        np.empty(len(model.ma_lags)),
        np.empty((rows, r)),
        np.empty((4, innovations.vector_size(model))),
        np.empty((r, r)),
    )
    columns, factor = np.empty((rows, n)), np.empty((rows, rows))
    filled, all_weights, observed = np.empty(n), np.empty(n), np.empty(n, np.bool_)
    for s in range(len(offsets) - 1):
        if not wanted[s]:
            continue
        y, at = noise[offsets[s] : offsets[s + 1]], offsets[s]
        n, weights = len(y), all_weights[: len(y)]
        first = fill_gaps(y, filled[:n], observed)[0]
        start = first + order(model.difference_lags)
        expand(coefficients[s], model.groups, state.ar, state.ma)
        stationary = (
            exact
            and innovations.MIN_RATIO
            < innovations.stationary_variance(model, state)
            < innovations.DIFFUSE
        )
        sample_start = start if stationary else start + order(model.ar_lags)
        copy(columns[0, :n], filled)
        multiply(columns[0, :n], model.differences, model.difference_lags)
        for t in range(n):
            columns[0, t] -= constants[s]
        used = columns[: 1 + fill_pulses(columns, observed[:n], first, sample_start, model)]
        kalman(used, start, weights, model, state, observed, stationary)

        for t in range(sample_start, n):
            variance[at + t] = 1.0 / weights[t]
            weights[t] *= observed[t]
        orthogonalize(used, sample_start, weights, factor)
        for t in range(sample_start, n):
            forecast[at + t] = filled[t] - used[0, t]
            if not observed[t]:  # add the uncertainty of the missing starting values
                for pulse in range(1, len(used)):
                    variance[at + t] += used[pulse, t] ** 2 / factor[pulse, pulse]
    return forecast, variance
