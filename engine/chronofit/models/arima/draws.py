"""Simulation from the ARIMA fit of a single series: whole new series, and future paths."""

from typing import TYPE_CHECKING

import numpy as np

from chronofit._checks import Floats
from chronofit.kernels.arima.forecasts import predict
from chronofit.models.arima.process import ArimaProcess, state_root
from chronofit.models.intervals.resampling import normal_draws
from chronofit.tables.panel import Panel

if TYPE_CHECKING:
    from chronofit.models.arima.estimates import ArimaEstimates

_NEAR_UNIT_ROOT = 1 - 1e-5  # past which the stationary variance is mostly rounding


def new_series(
    estimates: "ArimaEstimates", rng: np.random.Generator, count: int, horizon: int
) -> Floats:
    """Draw series from the fitted model, on the transformed scale, `horizon` steps longer than y.

    The first values, on which differencing conditions, are those of the observed series.
    """
    from scipy.signal import lfilter

    process, longer = estimates.process_of(0), estimates.panel.extended(horizon)[0]
    effect = sum(estimates.effects(longer).values(), np.zeros(len(longer.values)))
    arma = _stationary_noise(process, rng, count, len(effect))
    differenced = estimates.constants[0] + np.sqrt(estimates.stats["sigma2"][0]) * arma
    if not (lost := estimates.structure.lost_values):
        return effect + differenced
    noise = estimates.y - effect[: len(estimates.y)]
    observed = np.flatnonzero(~np.isnan(noise))
    start = np.interp(np.arange(observed[0] + lost), observed, noise[observed])
    differenced[:, : len(start)] = lfilter(process._differences, [1.0], start)
    return effect + lfilter([1.0], process._differences, differenced)


def future_paths(
    estimates: "ArimaEstimates", rng: np.random.Generator, count: int, horizon: int
) -> Floats:
    """Draw futures that are conditional on the observed series, on the transformed scale.

    Each is the forecast, plus the error of forecasting a simulated series that has the same gaps.
    This simulation smoother allows for the gaps and for the unknown earlier shocks (Durbin and
    Koopman, 2001).
    """
    from scipy.signal import lfilter

    process, length = estimates.process_of(0), len(estimates.y)
    arma = _stationary_noise(process, rng, count, length + horizon)
    noise = lfilter([1.0], process._differences, arma)
    hidden = np.append(np.isnan(estimates.y), np.ones(horizon, bool))
    simulated = Panel.from_rows(np.where(hidden, np.nan, noise))
    forecasts = predict(
        simulated.values,
        simulated.offsets,
        estimates.kernel_params.repeat(count, axis=0),
        np.zeros(count),
        estimates.structure.polynomials,
        True,
        np.ones(count, bool),
        estimates.max_missing_starts,
    )[0]
    errors = (noise - forecasts.reshape(count, -1))[:, length:]
    return estimates.moments(horizon)[0] + np.sqrt(estimates.stats["sigma2"][0]) * errors


def _stationary_noise(
    process: ArimaProcess, rng: np.random.Generator, count: int, length: int
) -> Floats:
    """Draw the differenced noise, with shocks of unit variance, from its stationary distribution.

    With an AR root on the unit circle there is none, and the initial conditions are zero.
    """
    from scipy.signal import lfilter

    if process._ar_radius > _NEAR_UNIT_ROOT or not len(root := state_root(process)):
        return lfilter(process._ma, process._ar, normal_draws(rng, count, length))
    state = np.einsum("sk,ik->si", normal_draws(rng, count, len(root)), root)
    shocks = normal_draws(rng, count, length)
    return lfilter(process._ma, np.append(process._ar, 0.0), shocks, zi=state)[0]
