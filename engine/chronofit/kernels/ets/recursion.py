"""The states through a series, and the likelihood.

With q = l + φb, the forecast is μ = q + s or q·s. In terms of ε = y − μ, which is 0 in a gap,

    l ← q + αε      b ← φb + βε      s ← s + γε      with an additive season, or none
    l ← q + αε/s    b ← φb + βε/s    s ← s + γε/q    with a multiplicative one

whatever the kind of error. The error is e = ε or ε/μ. But for a constant, −2·log-likelihood is
n·log Σ(Ge)², where G is 1 or the geometric mean of μ. So both are problems of least squares.
"""

import math

import numpy as np

from chronofit._checks import Floats
from chronofit.kernels.elementary import log
from chronofit.kernels.ets import specification as spec
from chronofit.kernels.ets import workspace as ws
from chronofit.kernels.ets.specification import MULTIPLICATIVE, Form
from chronofit.kernels.ets.workspace import Path, Workspace
from chronofit.kernels.jit import helper
from chronofit.kernels.lane_arrays import load, store
from chronofit.kernels.lanes import WIDTH, broadcast, sum_lanes, where
from chronofit.kernels.vectors import copy


@helper
def smooth(y: Floats, form: Form, params: Floats, path: Path) -> None:
    """Run the recursion through y from the initial states in `params`, and fill `path`."""
    alpha, beta, gamma, phi = spec.smoothing_parameters(params)
    level = path.level[0] = params[spec.LEVEL]
    slope = path.slope[0] = params[spec.SLOPE]
    copy(path.season[: form.period], params[spec.SEASONS :])
    for t in range(len(y)):
        slope *= phi
        q, s = level + slope, path.season[t]
        mu = q * s if form.season == MULTIPLICATIVE else q + s
        if np.isnan(y[t]):  # u is the multiple of α and β, and v that of γ
            u = v = 0.0
        elif form.season == MULTIPLICATIVE:
            u, v = y[t] / s - q, y[t] / q - s
        else:
            u = v = (y[t] - s) - q
        level, slope = q + alpha * u, slope + beta * u
        path.level[t + 1], path.slope[t + 1], path.mean[t] = level, slope, mu
        path.season[t + form.period] = s + gamma * v


@helper
def load_series(y: Floats, by_time: Floats) -> None:
    """Fill the rows VALUE and PRESENT from y."""
    for t in range(len(y)):
        by_time[ws.VALUE, t], by_time[ws.PRESENT, t] = (0.0, 0.0) if np.isnan(y[t]) else (y[t], 1.0)
    store(by_time[ws.PRESENT], len(y), 0.0)


@helper
def deviance(y: Floats, form: Form, params: Floats, work: Workspace) -> float:
    """Return n·log Σ(Ge)², or infinity outside the model's range.

    It needs the rows of `load_series`, and leaves the path and the errors in the workspace.
    """
    smooth(y, form, params, work.path)
    observed = squares = log_means = broadcast(0.0)
    for k in range(0, len(y), WIDTH):
        present = load(work.by_time[ws.PRESENT], k)
        mean = where(present > 0.0, load(work.path.mean, k), 1.0)
        error = where(present > 0.0, load(work.by_time[ws.VALUE], k) - mean, 0.0)
        if form.error == MULTIPLICATIVE:
            error, log_means = error / mean, log_means + log(mean)
        store(work.by_time[ws.ERROR], k, error)
        observed, squares = observed + present, squares + error * error
    value = sum_lanes(observed) * math.log(sum_lanes(squares)) + 2 * sum_lanes(log_means)
    return value if value < np.inf and math.isfinite(sum_lanes(log_means)) else np.inf
