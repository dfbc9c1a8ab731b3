"""The states through a series, the likelihood, and its derivatives.

With q = l + φb, the forecast is μ = q + s or q·s. In terms of ε = y − μ, which is 0 in a gap,

    l ← q + αε      b ← φb + βε      s ← s + γε      with an additive season, or none
    l ← q + αε/s    b ← φb + βε/s    s ← s + γε/q    with a multiplicative one

whatever the kind of error. The error is e = ε or ε/μ. But for a constant, −2·log-likelihood is
n·log Σ(Ge)², where G is 1 or the geometric mean of μ. So both are problems of least squares.
"""

import math

import numpy as np

from chronofit._checks import Floats
from chronofit.kernels.ets.specification import (
    ALPHA,
    BETA,
    GAMMA,
    LEVEL,
    MULTIPLICATIVE,
    PHI,
    SEASONS,
    SLOPE,
    Form,
    Path,
    Scratch,
)
from chronofit.kernels.jit import helper
from chronofit.kernels.vectors import add_multiple, copy, dot, fill

_PRODUCT_LIMIT = 1e150  # a running product spares most logarithms, and must not overflow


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
        to_trend = to_season = 0.0 if np.isnan(y[t]) else y[t] - mean
        if form.season == MULTIPLICATIVE:
            to_trend, to_season = to_trend / season, to_season / trend
        level, slope = trend + alpha * to_trend, slope + beta * to_trend
        path.level[t + 1], path.slope[t + 1], path.mean[t] = level, slope, mean
        path.season[t + form.period] = season + gamma * to_season


@helper
def deviance(y: Floats, form: Form, params: Floats, work: Scratch) -> float:
    """n·log Σ(Ge)², or infinity outside the model's range. It leaves the path and the errors."""
    smooth(y, form, params, work.path)
    observed, product, log_means = 0, 1.0, 0.0
    for t in range(len(y)):
        mean, work.errors[t] = work.path.mean[t], 0.0
        if np.isnan(y[t]):
            continue
        observed += 1
        work.errors[t] = y[t] - mean
        if form.error == MULTIPLICATIVE:
            if not mean > 0.0:
                return np.inf
            work.errors[t] /= mean
            product *= mean
            if not 1 / _PRODUCT_LIMIT < product < _PRODUCT_LIMIT:
                log_means, product = log_means + math.log(product), 1.0
    squares = dot(work.errors[: len(y)], work.errors)
    found = observed * math.log(squares) + 2 * (log_means + math.log(product))
    return found if found < np.inf and math.isfinite(log_means) else np.inf


@helper
def differentiate(y: Floats, form: Form, params: Floats, work: Scratch) -> None:
    """After `deviance`, the derivatives of −Ge, over G, by each parameter."""
    _differentiate_means(y, form, params, work)
    if form.error != MULTIPLICATIVE:
        return
    n, observed = len(y), 0
    inverse, weight = work.path.level[:n], work.path.slope[:n]  # which are no longer needed
    for t in range(n):
        present = not np.isnan(y[t])
        observed += present
        inverse[t] = 1 / work.path.mean[t] if present else 0.0
        weight[t] = (1 + work.errors[t]) * inverse[t]
    for parameter in range(SEASONS + form.period):
        row = work.jacobian[parameter, :n]
        of_log_g = dot(row, inverse) / observed
        for t in range(n):
            row[t] *= weight[t]
        add_multiple(row, -of_log_g, work.errors)


@helper
def _differentiate_means(y: Floats, form: Form, params: Floats, work: Scratch) -> None:
    """Each state's derivatives follow a linear recursion of their own, beside the states'."""
    alpha, beta, gamma, phi = params[ALPHA], params[BETA], params[GAMMA], params[PHI]
    size, path = SEASONS + form.period, work.path
    for state in range(form.period + 2):
        fill(work.derivatives[state, :size], 0.0)
        work.derivatives[state, LEVEL + state] = 1.0
    d_level, d_slope, d_mean = work.derivatives[0], work.derivatives[1], work.vectors[0]
    now = 0
    for t in range(len(y)):
        d_season, now = work.derivatives[2 + now], now + 1 if now + 1 < form.period else 0
        trend, season = path.level[t] + phi * path.slope[t], path.season[t]
        present = 0.0 if np.isnan(y[t]) else 1.0
        # Three terms, with their derivatives by the trend (q) and by the season (s).
        to_trend = to_season = y[t] - path.mean[t] if present else 0.0
        mean_q = mean_s = present
        to_trend_q = to_trend_s = to_season_q = to_season_s = -present
        if form.season == MULTIPLICATIVE and present:
            to_trend, to_season, mean_q, mean_s = (
                to_trend / season,
                to_season / trend,
                season,
                trend,
            )
            to_trend_s, to_season_q = -(to_trend + trend) / season, -(to_season + season) / trend
        for j in range(size):
            d_damped = phi * d_slope[j] + (path.slope[t] if j == PHI else 0.0)
            d_q, d_s = d_level[j] + d_damped, d_season[j]
            d_to_trend = to_trend_q * d_q + to_trend_s * d_s
            d_mean[j] = mean_q * d_q + mean_s * d_s
            d_level[j], d_slope[j] = d_q + alpha * d_to_trend, d_damped + beta * d_to_trend
            d_season[j] = d_s + gamma * (to_season_q * d_q + to_season_s * d_s)
        d_level[ALPHA] += to_trend
        d_slope[BETA] += to_trend
        d_season[GAMMA] += to_season
        for j in range(size):
            work.jacobian[j, t] = d_mean[j]
