"""Series and future paths that are drawn from the quasi-likelihood fit of a single series.

Such a model gives only means, variances and correlations. So a normal autoregression is carried to
a distribution with the right mean and variance, and the right range: a Gaussian copula.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import special

from chronofit._checks import Floats
from chronofit.kernels.quasi import serial, variates
from chronofit.kernels.quasi import specification as codes
from chronofit.models.intervals.resampling import normal_draws
from chronofit.models.quasi.prediction import predict

if TYPE_CHECKING:
    from chronofit.models.quasi.estimates import QuasiEstimates

_LARGE_COUNT = 30  # a mean from which a rounded continuous value serves
_NEARLY_NORMAL = 4  # a gamma's shape, from which its cube root is normal enough (Wilson-Hilferty)
_LARGEST_INTENSITY = 1e18  # of NumPy's Poisson generator
_MOST_SPREAD = 0.99  # of the variance μ(1 − μ) that only zeros and ones have


class Dependence(NamedTuple):
    """An autoregression for each draw."""

    rho: Floats  # (draw, lag), from lag 0
    variance: Floats  # of the latent process, or 1

    @classmethod
    def as_estimated(cls, estimates: "QuasiEstimates", count: int) -> "Dependence":
        rho = np.append(1.0, np.nan_to_num(estimates.rho[:, 0]))
        variance = estimates.latent_variance[0] if estimates.latent else 1.0
        return cls(np.tile(rho, (count, 1)), np.full(count, variance))


@np.errstate(all="ignore")
def new_series(
    estimates: "QuasiEstimates", rng: np.random.Generator, dependence: Dependence, horizon: int
) -> tuple[Floats, Floats]:
    """A row for each draw; and their means, given any latent process."""
    longer = estimates.panel.extended(horizon)[0]
    found, (first, second) = predict(estimates, longer), rng.spawn(2)
    z = normal_draws(first, len(dependence.rho), len(longer.values))
    if not estimates.latent:
        variates.correlate(z, dependence.rho.copy())
        variance = estimates.dispersion * found.marginal_variance
        trials = longer.per_value.get("weights", np.ones(len(found.mu)))
        return _values(estimates, z, found.mu, variance, trials), found.mu + 0 * z
    sigma2 = dependence.variance[:, None]
    least = -sigma2 / (1 + sigma2)  # of a log-normal process's covariances
    in_logs = np.log1p(np.maximum(sigma2 * dependence.rho, least)) / np.log1p(sigma2)
    variates.correlate(z, np.where(sigma2 > 0, in_logs, dependence.rho))
    intensity = found.mu * _log_normal(z, sigma2)
    return _poisson(second, intensity), intensity


@np.errstate(all="ignore")
def future_paths(
    estimates: "QuasiEstimates", rng: np.random.Generator, count: int, horizon: int
) -> Floats:
    """With the forecasts' means and variances, and the correlations of their errors."""
    longer, future = estimates.panel.extended(horizon)
    found, (first, second, third) = predict(estimates, longer), rng.spawn(3)
    rho, variance = Dependence.as_estimated(estimates, count)
    z = normal_draws(first, count, len(future))
    if estimates.options.order and variance[0] > 0:
        variates.correlate(z, rho)
        gaps = ~np.isfinite(longer.values + found.marginal_variance)
        noise = np.where(gaps, np.inf, 1 / (found.mu * variance[0]) if estimates.latent else 0.0)
        seen = np.where(gaps, 0.0, z + np.sqrt(noise) * normal_draws(second, count, len(future)))
        expected, left = serial.predict(seen, longer.offsets, noise, np.ones(1), rho[:1])
        z = (z - expected) / np.sqrt(left)
    z, mean = z[:, future], found.mean[future]
    if estimates.latent:
        return _poisson(third, mean * _log_normal(z, found.latent_error[future] / mean**2))
    trials = longer.per_value.get("weights", np.ones(len(future)))[future]
    return _values(estimates, z, mean, found.noise[future], trials)


def _values(
    estimates: "QuasiEstimates", z: Floats, mean: Floats, variance: Floats, trials: Floats
) -> Floats:
    """From normal scores as (draw, time), with a mean and a variance for each time."""
    options, panel = estimates.options, estimates.panel
    if options.variance == codes.BINOMIAL:
        successes = panel.values * panel.per_value.get("weights", 1.0)
        whole = not (np.abs(successes - np.rint(successes)) > 1e-6).any()
        binary = whole and not (panel.per_value.get("weights", np.ones(1)) > 1).any()
        trials = np.where(np.isnan(trials), 1.0, trials)
        if binary or (whole and estimates.dispersion[0] <= 1):
            variance = np.minimum(variance, mean * (1 - mean) / trials)
            return np.minimum(_counts(z, mean * trials, variance * trials**2) / trials, 1.0)
        return _beta(z, mean, variance)
    if not options.power:
        return mean + np.sqrt(variance) * z
    if options.power == 1 and not (panel.values % 1 > 0).any():
        return _counts(z, mean, variance)
    return _gamma(z, mean, variance)


def _counts(z: Floats, mean: Floats, variance: Floats) -> Floats:
    small = (mean > 0) & (mean < _LARGE_COUNT) & (variance < np.inf)
    found, probabilities = np.empty_like(z), np.ascontiguousarray(special.ndtr(z[:, small]))
    variates.count_quantiles(probabilities, mean[small], variance[small])
    found[:, small] = probabilities
    unrounded = np.maximum(variance[~small] - 1 / 12, 0)  # Sheppard's correction
    found[:, ~small] = np.rint(_gamma(z[:, ~small], mean[~small], unrounded))
    return found


def _gamma(z: Floats, mean: Floats, variance: Floats) -> Floats:
    shape = mean * (mean / variance)
    ratio = np.maximum(1 - 1 / (9 * shape) + z / (3 * np.sqrt(shape)), 0) ** 3
    skewed = shape < _NEARLY_NORMAL
    ratio[:, skewed] = (
        special.gammaincinv(shape[skewed], special.ndtr(z[:, skewed])) / shape[skewed]
    )
    return np.where(mean == 0, 0.0, mean * ratio)


def _beta(z: Floats, mean: Floats, variance: Floats) -> Floats:
    size = 1 / np.minimum(variance / (mean * (1 - mean)), _MOST_SPREAD) - 1
    found = special.betaincinv(mean * size, (1 - mean) * size, special.ndtr(z))
    return np.where(variance == 0, mean, found)


def _log_normal(z: Floats, variance: Floats) -> Floats:
    """With mean 1."""
    in_logs = np.log1p(variance)
    return np.exp(np.sqrt(in_logs) * z - in_logs / 2)


def _poisson(rng: np.random.Generator, intensity: Floats) -> Floats:
    """Time by time, as in `normal_draws`. A vast or unknown intensity stands for its own count."""
    usual = intensity < _LARGEST_INTENSITY
    counts = rng.poisson(np.ascontiguousarray(np.where(usual, intensity, 0.0).T)).T
    return np.where(usual, counts, intensity)
