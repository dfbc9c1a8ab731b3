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
from chronofit.kernels.lanes import WIDTH, broadcast, isfinite, sum_lanes, where
from chronofit.kernels.quasi import specification as codes
from chronofit.kernels.quasi.specification import GlmOptions
from chronofit.kernels.vectors import copy, fill

NEAR = 0.01  # within this share of μ, log(y/μ) would lose two digits or more to the division


@helper
def link_of(mu: float, link: int) -> float:
    """Return the linear predictor η that gives the mean μ."""
    if link == codes.LOG:
        return np.log(mu)
    if link == codes.LOGIT:
        return np.log(mu / (1 - mu))
    if link == codes.INVERSE:
        return 1 / mu
    return np.sqrt(mu) if link == codes.SQRT else mu


@helper
def find_means(eta: Floats, link: int, mu: Floats, slope: Floats) -> None:
    """Fill `mu` with the inverse link of η, and `slope` with dμ/dη."""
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
        if link == codes.LOG:
            copy(slope, mu)
        else:  # the logit, for which `mu` has the odds so far
            for t in range(len(mu)):
                complement = 1 / (1 + mu[t])
                mu[t] *= complement
                slope[t] = mu[t] * complement


@helper
def find_variances(mu: Floats, slope: Floats, options: GlmOptions, out: Floats) -> None:
    """Fill `out` with V(μ), which is not positive, or not finite, where μ is out of range."""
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
            out[t] = 1.0 if isfinite(mu[t]) else np.nan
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
    """Return Q(μ; y) and the sum of its terms' absolute values, or NaN if some μ is out of range.

    The log-linear Poisson terms, y·η − μ, need no logarithm, and so are summed in the vectorized
    pass that checks the range.
    """
    poisson = options.variance == codes.POWER and options.power == 1.0 and options.link == codes.LOG
    terms = sizes = broadcast(0.0)
    for k in range(0, len(y), WIDTH):
        weight, v = load(weights, k), load(variance, k)
        term = where((v > 0.0) & (v < np.inf), 0.0, np.nan)
        if poisson:
            term += weight * (load(y, k) * load(eta, k) - v)
        term = where(weight > 0.0, term, 0.0)
        terms, sizes = terms + term, sizes + abs(term)
    value, size = sum_lanes(terms), sum_lanes(sizes)
    if not poisson:
        for t in range(len(y)):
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
    """Return ∫ (y − u)/V(u) du up to μ, apart from a term in y alone."""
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
    """Return Q(y; y) − Q(μ; y) for one value, in a form that cancels little when μ is near y."""
    power, r = options.power, y - mu
    if options.variance == codes.EXPONENTIAL:
        return np.exp(-mu) * (math.expm1(-r) + r)
    if options.variance == codes.BINOMIAL:
        return _poisson_half_deviance(y, mu) + _poisson_half_deviance(1 - y, 1 - mu)
    if power == 0.0:
        return 0.5 * r * r
    if power == 1.0:
        return _poisson_half_deviance(y, mu)
    logarithm = _log_ratio(y, mu)
    if power == 2.0:
        return r / mu - logarithm
    rise = math.expm1((2 - power) * logarithm) / (2 - power)
    return mu ** (2 - power) * (rise - r / mu) / (1 - power)


@helper
def _poisson_half_deviance(y: float, mu: float) -> float:
    return mu if y == 0.0 else y * _log_ratio(y, mu) - (y - mu)


@helper
def _log_ratio(y: float, mu: float) -> float:
    """Return log(y/μ), accurately even when y is near μ."""
    return math.log1p((y - mu) / mu) if abs(y - mu) < NEAR * mu else np.log(y / mu)
