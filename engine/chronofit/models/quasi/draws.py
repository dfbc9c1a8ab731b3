"""Simulates new series and future paths from the quasi-likelihood fit of a single series.

Such a model specifies only means, variances and correlations. So the draws use a Gaussian copula: a
normal autoregression is transformed to a distribution with the right mean, variance and range.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import special

from chronofit._checks import Floats
from chronofit.kernels.quasi import autoregression, variates
from chronofit.kernels.quasi import specification as codes
from chronofit.models.intervals.resampling import normal_draws
from chronofit.models.quasi.prediction import predict

if TYPE_CHECKING:
    from chronofit.models.quasi.estimates import QuasiEstimates

_LARGE_COUNT = 30  # from this mean on, a count is a rounded gamma variate
_NEARLY_NORMAL = 4  # from this shape on, a gamma's cube root is taken as normal (Wilson-Hilferty)
_MAX_INTENSITY = 1e18  # that NumPy's Poisson generator is asked for
_MAX_VARIANCE_SHARE = 0.99  # a beta's variance must stay below the Bernoulli's, μ(1 − μ)


class Dependence(NamedTuple):
    """The autocorrelations and the variance of an autoregression, for each draw."""

    rho: Floats  # (draw, lag), from lag 0
    variance: Floats  # of the latent process, or 1

    @classmethod
    def as_estimated(cls, estimates: "QuasiEstimates", count: int) -> "Dependence":
        """Give each of `count` draws the fitted autoregression."""
        rho = np.append(1.0, np.nan_to_num(estimates.rho[:, 0]))
        variance = estimates.latent_variance[0] if estimates.latent else 1.0
        return cls(np.tile(rho, (count, 1)), np.full(count, variance))


@np.errstate(all="ignore")
def new_series(
    estimates: "QuasiEstimates", rng: np.random.Generator, dependence: Dependence, horizon: int
) -> tuple[Floats, Floats]:
    """Return a series for each draw, and its means conditional on any latent process."""
    extended = estimates.panel.extended(horizon)[0]
    moments, (first, second) = predict(estimates, extended), rng.spawn(2)
    z = normal_draws(first, len(dependence.rho), len(extended.values))
    if not estimates.latent:
        variates.correlate(z, dependence.rho.copy())
        variance = estimates.dispersion * moments.marginal_variance
        trials = extended.per_value.get("weights", np.ones(len(moments.mu)))
        return _from_scores(estimates, z, moments.mu, variance, trials), moments.mu + 0 * z
    sigma2 = dependence.variance[:, None]
    lowest = -sigma2 / (1 + sigma2)  # the least covariance that a log-normal process can have
    rho_of_logs = np.log1p(np.maximum(sigma2 * dependence.rho, lowest)) / np.log1p(sigma2)
    variates.correlate(z, np.where(sigma2 > 0, rho_of_logs, dependence.rho))
    intensity = moments.mu * _log_normal(z, sigma2)
    return _poisson(second, intensity), intensity


@np.errstate(all="ignore")
def future_paths(
    estimates: "QuasiEstimates", rng: np.random.Generator, count: int, horizon: int
) -> Floats:
    """Return paths with the forecasts' means and variances, and the correlations of their errors.

    The standardized errors are those of forecasting a simulated autoregression from its own past,
    which has the series' gaps and noise.
    """
    extended, future = estimates.panel.extended(horizon)
    moments, (first, second, third) = predict(estimates, extended), rng.spawn(3)
    rho, variance = Dependence.as_estimated(estimates, count)
    z = normal_draws(first, count, len(future))
    if estimates.options.order and variance[0] > 0:
        variates.correlate(z, rho)
        gaps = ~np.isfinite(extended.values + moments.marginal_variance)
        noise = np.where(gaps, np.inf, 1 / (moments.mu * variance[0]) if estimates.latent else 0.0)
        noisy = np.where(gaps, 0.0, z + np.sqrt(noise) * normal_draws(second, count, len(future)))
        expected, mse = autoregression.predict(noisy, extended.offsets, noise, np.ones(1), rho[:1])
        z = (z - expected) / np.sqrt(mse)
    z, mean = z[:, future], moments.mean[future]
    if estimates.latent:
        return _poisson(third, mean * _log_normal(z, moments.latent_mse[future] / mean**2))
    trials = extended.per_value.get("weights", np.ones(len(future)))[future]
    return _from_scores(estimates, z, mean, moments.noise_variance[future], trials)


def _from_scores(
    estimates: "QuasiEstimates", z: Floats, mean: Floats, variance: Floats, trials: Floats
) -> Floats:
    """Transform normal scores, as (draw, time), to values of the same kind as the data."""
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
    """Transform normal scores to counts with a mean and a variance for each time."""
    small = (mean > 0) & (mean < _LARGE_COUNT) & (variance < np.inf)
    counts, quantiles = np.empty_like(z), np.ascontiguousarray(special.ndtr(z[:, small]))
    variates.count_quantiles(quantiles, mean[small], variance[small])  # in place
    counts[:, small] = quantiles
    unrounded = np.maximum(variance[~small] - 1 / 12, 0)  # Sheppard's correction
    counts[:, ~small] = np.rint(_gamma(z[:, ~small], mean[~small], unrounded))
    return counts


def _gamma(z: Floats, mean: Floats, variance: Floats) -> Floats:
    shape = mean * (mean / variance)
    ratio = np.maximum(1 - 1 / (9 * shape) + z / (3 * np.sqrt(shape)), 0) ** 3
    skewed = shape < _NEARLY_NORMAL
    ratio[:, skewed] = (
        special.gammaincinv(shape[skewed], special.ndtr(z[:, skewed])) / shape[skewed]
    )
    return np.where(mean == 0, 0.0, mean * ratio)


def _beta(z: Floats, mean: Floats, variance: Floats) -> Floats:
    size = 1 / np.minimum(variance / (mean * (1 - mean)), _MAX_VARIANCE_SHARE) - 1
    quantiles = special.betaincinv(mean * size, (1 - mean) * size, special.ndtr(z))
    return np.where(variance == 0, mean, quantiles)


def _log_normal(z: Floats, variance: Floats) -> Floats:
    """Transform normal scores to log-normal values with mean 1 and this variance."""
    log_variance = np.log1p(variance)
    return np.exp(np.sqrt(log_variance) * z - log_variance / 2)


def _poisson(rng: np.random.Generator, intensity: Floats) -> Floats:
    """Draw counts time by time, as `normal_draws` does. A huge or NaN intensity is kept as is."""
    drawable = intensity < _MAX_INTENSITY
    counts = rng.poisson(np.ascontiguousarray(np.where(drawable, intensity, 0.0).T)).T
    return np.where(drawable, counts, intensity)
