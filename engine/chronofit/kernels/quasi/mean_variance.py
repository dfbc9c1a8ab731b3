"""Links, variance functions, quasi-likelihoods and deviances, over a series in padded rows.

    Q(μ; y) = Σ w·∫ (y − u)/V(u) du, up to μ;    deviance = 2·(Q(y; y) − Q(μ; y))

See Wedderburn (1974), and McCullagh and Nelder (1989) for the integral of each V.
"""

import math

import numpy as np

from chronofit._checks import Floats
from chronofit.kernels.elementary import exponentiate
from chronofit.kernels.jit import helper
from chronofit.kernels.lane_arrays import load
from chronofit.kernels.lanes import WIDTH, sum_lanes, where
from chronofit.kernels.quasi import specification as codes
from chronofit.kernels.quasi.specification import GlmOptions
from chronofit.kernels.vectors import copy, fill

NEAR = 0.01  # within this share of μ, log(y/μ) would lose two digits or more to the division


@helper
def link_of(mu: float, link: int) -> float:
    if link == codes.LOG:
        return np.log(mu)
    if link == codes.LOGIT:
        return np.log(mu / (1 - mu))
    if link == codes.INVERSE:
        return 1 / mu
    return np.sqrt(mu) if link == codes.SQRT else mu


@helper
def find_means(eta: Floats, link: int, mu: Floats, slope: Floats) -> None:
    """μ, and dμ/dη."""
    if link == codes.IDENTITY:
        copy(mu, eta)
        fill(slope, 1.0)
    elif link == codes.INVERSE:
        for t in range(len(mu)):
            mu[t] = 1 / eta[t]
            slope[t] = -mu[t] * mu[t]
    elif link == codes.SQRT:
        for t in range(len(mu)):
            mu[t], slope[t] = eta[t] * eta[t] if eta[t] > 0.0 else np.nan, 2 * eta[t]
    else:
        exponentiate(mu, eta)
        copy(slope, mu)
        for t in range(len(mu) if link == codes.LOGIT else 0):
            rest = 1 / (1 + mu[t])
            mu[t] *= rest
            slope[t] = mu[t] * rest


@helper
def find_variances(mu: Floats, slope: Floats, options: GlmOptions, out: Floats) -> None:
    """V(μ). It is not positive, or not finite, where μ is outside the variance function's range."""
    power = options.power
    if options.variance == codes.EXPONENTIAL:
        exponentiate(out, mu)
    elif options.variance == codes.BINOMIAL and options.link == codes.LOGIT:
        copy(out, slope)  # which has no cancellation near 1
    elif options.variance == codes.BINOMIAL:
        for t in range(len(out)):
            out[t] = mu[t] * (1 - mu[t])
    elif power == 0.0:
        for t in range(len(out)):
            out[t] = 1.0 + 0.0 * mu[t]
    elif power == 1.0:
        copy(out, mu)
    elif power == 2.0:
        for t in range(len(out)):
            out[t] = mu[t] * abs(mu[t])
    else:
        for t in range(len(out)):
            out[t] = mu[t] ** power if mu[t] > 0.0 else np.nan


@helper
def quasi_likelihood(
    y: Floats, weights: Floats, eta: Floats, mu: Floats, variance: Floats, options: GlmOptions
) -> tuple[float, float]:
    """Σ w·∫(y − u)/V(u) du up to μ, NaN if some μ is out of range; and the size of its terms."""
    poisson = options.variance == codes.POWER and options.power == 1.0 and options.link == codes.LOG
    terms = sizes = 0.0
    for k in range(0, len(y), WIDTH):
        weight, spread = load(weights, k), load(variance, k)
        term = where(spread > 0.0, 0.0 * spread, np.nan)
        if poisson:
            term += weight * (load(y, k) * load(eta, k) - spread)
        term = where(weight > 0.0, term, 0.0)
        terms, sizes = terms + term, sizes + abs(term)
    value, size = sum_lanes(terms), sum_lanes(sizes)
    for t in range(0 if poisson else len(y)):
        if weights[t] > 0.0:
            part = weights[t] * _integral(y[t], mu[t], variance[t], options)
            value, size = value + part, size + abs(part)
    return value, size


@helper
def deviance(y: Floats, weights: Floats, mu: Floats, options: GlmOptions) -> float:
    half = 0.0
    for t in range(len(y)):
        if weights[t] > 0.0:
            half += weights[t] * _half_deviance(y[t], mu[t], options)
    return 2 * half


@helper
def _integral(y: float, mu: float, variance: float, options: GlmOptions) -> float:
    power = options.power
    if options.variance == codes.EXPONENTIAL:
        return (mu - y + 1) / variance
    if options.variance == codes.BINOMIAL:
        return np.log(mu) + (1 - y) * np.log(variance / (mu * mu))
    if power == 0.0:
        return -0.5 * (y - mu) * (y - mu)
    if power == 1.0:
        return y * np.log(mu) - mu
    if power == 2.0:
        return -y / mu - np.log(mu)
    return mu / variance * (y / (1 - power) - mu / (2 - power))


@helper
def _half_deviance(y: float, mu: float, options: GlmOptions) -> float:
    """Written so that little cancels when μ is near y."""
    power, r = options.power, y - mu
    if options.variance == codes.EXPONENTIAL:
        return np.exp(-mu) * (math.expm1(-r) + r)
    if options.variance == codes.BINOMIAL:
        return _poisson(y, mu) + _poisson(1 - y, 1 - mu)
    if power == 0.0:
        return 0.5 * r * r
    if power == 1.0:
        return _poisson(y, mu)
    logarithm = _log_ratio(y, mu)
    if power == 2.0:
        return r / mu - logarithm
    rise = math.expm1((2 - power) * logarithm) / (2 - power)
    return mu ** (2 - power) * (rise - r / mu) / (1 - power)


@helper
def _poisson(y: float, mu: float) -> float:
    return mu if y == 0.0 else y * _log_ratio(y, mu) - (y - mu)


@helper
def _log_ratio(y: float, mu: float) -> float:
    return math.log1p((y - mu) / mu) if abs(y - mu) < NEAR * mu else np.log(y / mu)
