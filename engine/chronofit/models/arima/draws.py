"""Series and future paths that are drawn from the ARIMA fit of a single series."""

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
    """On the transformed scale. The values that differencing takes as given are the series' own."""
    from scipy.signal import lfilter

    process, longer = estimates.process_of(0), estimates.panel.extended(horizon)[0]
    effect = sum(estimates.effects(longer).values(), np.zeros(len(longer.values)))
    shocked = _stationary_noise(process, rng, count, len(effect))
    differenced = estimates.constants[0] + np.sqrt(estimates.stats["sigma2"][0]) * shocked
    if not (lost := estimates.structure.lost):
        return effect + differenced
    noise = estimates.y - effect[: len(estimates.y)]
    seen = np.flatnonzero(~np.isnan(noise))
    start = np.interp(np.arange(seen[0] + lost), seen, noise[seen])
    differenced[:, : len(start)] = lfilter(process._differences, [1.0], start)
    return effect + lfilter([1.0], process._differences, differenced)


def future_paths(
    estimates: "ArimaEstimates", rng: np.random.Generator, count: int, horizon: int
) -> Floats:
    """On the transformed scale: the forecast, plus the errors of forecasting other such series.

    That allows for gaps and for the unknown earlier shocks (Durbin and Koopman, 2001).
    """
    from scipy.signal import lfilter

    process, length = estimates.process_of(0), len(estimates.y)
    shocked = _stationary_noise(process, rng, count, length + horizon)
    noise = lfilter([1.0], process._differences, shocked)
    hidden = np.append(np.isnan(estimates.y), np.ones(horizon, bool))
    others = Panel.from_rows(np.where(hidden, np.nan, noise))
    forecasts = predict(
        others.values,
        others.offsets,
        estimates._kept.repeat(count, axis=0),
        np.zeros(count),
        estimates.structure.polynomials,
        True,
        np.ones(count, bool),
        estimates._most_pulses,
    )[0]
    errors = (noise - forecasts.reshape(count, -1))[:, length:]
    return estimates.ahead(horizon)[0] + np.sqrt(estimates.stats["sigma2"][0]) * errors


def _stationary_noise(
    process: ArimaProcess, rng: np.random.Generator, count: int, length: int
) -> Floats:
    """The differenced noise, with unit shocks. One on the boundary starts from rest."""
    from scipy.signal import lfilter

    largest = max(np.abs(process._inverse_roots(name)).max(initial=0) for name in ("ar", "sar"))
    if largest > _NEAR_UNIT_ROOT or not len(root := state_root(process)):
        return lfilter(process._ma, process._ar, normal_draws(rng, count, length))
    state = np.einsum("sk,ik->si", normal_draws(rng, count, len(root)), root)
    shocks = normal_draws(rng, count, length)
    return lfilter(process._ma, np.append(process._ar, 0.0), shocks, zi=state)[0]
