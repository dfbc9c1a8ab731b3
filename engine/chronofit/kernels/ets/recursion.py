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
from chronofit.kernels.ets.specification import (
    ALPHA,
    BETA,
    ERROR,
    GAMMA,
    LEVEL,
    MULTIPLICATIVE,
    PHI,
    PRESENT,
    SEASONS,
    SLOPE,
    VALUE,
    Form,
    Path,
    Scratch,
)
from chronofit.kernels.jit import helper
from chronofit.kernels.lane_arrays import load, store
from chronofit.kernels.lanes import WIDTH, broadcast, sum_lanes, where
from chronofit.kernels.vectors import copy


@helper
def smooth(y: Floats, form: Form, params: Floats, path: Path) -> None:
    alpha, beta, gamma, phi = params[ALPHA], params[BETA], params[GAMMA], params[PHI]
    level = path.level[0] = params[LEVEL]
    slope = path.slope[0] = params[SLOPE]
    copy(path.season[: form.period], params[SEASONS:])
    for t in range(len(y)):
        slope *= phi
        trend, season = level + slope, path.season[t]
        mean = trend * season if form.season == MULTIPLICATIVE else trend + season
        if np.isnan(y[t]):
            to_trend = to_season = 0.0
        elif form.season == MULTIPLICATIVE:
            to_trend, to_season = y[t] / season - trend, y[t] / trend - season
        else:
            to_trend = to_season = (y[t] - season) - trend
        level, slope = trend + alpha * to_trend, slope + beta * to_trend
        path.level[t + 1], path.slope[t + 1], path.mean[t] = level, slope, mean
        path.season[t + form.period] = season + gamma * to_season


@helper
def lay_series(y: Floats, along: Floats) -> None:
    for t in range(len(y)):
        along[VALUE, t], along[PRESENT, t] = (0.0, 0.0) if np.isnan(y[t]) else (y[t], 1.0)
    store(along[PRESENT], len(y), 0.0)


@helper
def deviance(y: Floats, form: Form, params: Floats, work: Scratch) -> float:
    """n·log Σ(Ge)², or infinity outside the model's range. It leaves the path and the errors.

    The series must have been laid.
    """
    smooth(y, form, params, work.path)
    observed = squares = log_means = broadcast(0.0)
    for k in range(0, len(y), WIDTH):
        present = load(work.along[PRESENT], k)
        mean = where(present > 0.0, load(work.path.mean, k), 1.0)
        error = present * (load(work.along[VALUE], k) - mean)
        if form.error == MULTIPLICATIVE:
            error, log_means = error / mean, log_means + log(mean)
        store(work.along[ERROR], k, error)
        observed, squares = observed + present, squares + error * error
    found = sum_lanes(observed) * math.log(sum_lanes(squares)) + 2 * sum_lanes(log_means)
    return found if found < np.inf and math.isfinite(sum_lanes(log_means)) else np.inf
