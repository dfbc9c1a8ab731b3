"""Means, one-step predictions and forecasts of a fitted regression."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import special

from chronofit._checks import Bools, Floats
from chronofit.kernels.quasi import autoregression
from chronofit.kernels.quasi import specification as codes
from chronofit.kernels.quasi.specification import GlmOptions
from chronofit.models.forecasts import Forecasts
from chronofit.models.quasi.design import mean_and_slope, variance_of
from chronofit.tables.panel import Panel

if TYPE_CHECKING:
    from chronofit.models.quasi.estimates import QuasiEstimates

_ROUNDING = 1e-9  # a mean this close to a count is that count
_MIN_SHARE = 1e-3  # the linear prediction of a positive series is at least this share of μ


class Prediction(NamedTuple):
    """The marginal and the one-step moments of y, aligned with a panel's values."""

    mu: Floats  # the marginal mean
    marginal_variance: Floats  # at a dispersion of 1
    mean: Floats  # conditional on the earlier values
    latent_mse: Floats  # the variance of the latent intensity about that mean
    noise_variance: Floats  # the rest of the conditional variance of y
    gradient: Floats  # of the conditional mean, with a row per coefficient


@np.errstate(all="ignore")
def predict(estimates: "QuasiEstimates", panel: Panel) -> Prediction:
    """Return the moments of each value, by the Kalman filter if there is an autoregression."""
    series, design, options = panel.places()[0], estimates.design(panel), estimates.options
    offset = panel.per_value.get("offset", 0)
    eta = np.einsum("ct,ct->t", design, estimates.params[:, series]) + offset
    mu, slope = mean_and_slope(eta, options.link)
    mu = np.where(np.isinf(mu), np.nan, mu)
    weights = panel.per_value.get("weights", np.ones(1))
    v = variance_of(mu, options) / np.where(np.isnan(weights), 1.0, weights)

    # y = μ + unit·(α + e), where α is an autoregression with `variance`, and e has variance `noise`
    if estimates.latent:
        unit, variance, noise = mu, estimates.latent_variance, 1 / mu
        marginal = v + variance[series] * mu**2
    else:
        unit, variance, noise = np.sqrt(v), np.ones(len(panel)), np.zeros(len(mu))
        marginal = v
    mean, gradient, error_variance = mu, design * slope, variance[series]
    if options.order:
        rows = np.vstack([panel.values - mu, gradient]) / unit
        gaps = ~np.isfinite(rows).all(axis=0) | np.isinf(unit)
        rho = np.column_stack([np.ones(len(panel)), *np.nan_to_num(estimates.rho)])
        rows, noise = np.where(gaps, 0.0, rows), np.where(gaps, np.inf, noise)
        predicted, error_variance = autoregression.predict(
            np.ascontiguousarray(rows), panel.offsets, noise, variance, rho
        )
        mean, gradient = mu + unit * predicted[0], gradient - unit * predicted[1:]
        if options.power or options.variance == codes.BINOMIAL:
            mean = np.maximum(mean, _MIN_SHARE * mu)
        if options.variance == codes.BINOMIAL:
            mean = np.minimum(mean, 1 - _MIN_SHARE * (1 - mu))
    if estimates.latent:
        return Prediction(mu, marginal, mean, unit**2 * error_variance, mu, gradient)
    noise = estimates.dispersion[series] * v * error_variance
    return Prediction(mu, marginal, mean, np.zeros(len(mu)), noise, gradient)


class ForecastMoments(NamedTuple):
    """The means and variances of forecasts, as (series, step), and the intervals that they imply.

    An interval comes from the gamma distribution with those moments for positive data, and
    otherwise from the normal. A critical value is the normal score of an interval's ends.
    """

    mean: Floats
    variance: Floats
    options: GlmOptions
    counts: Bools  # (series, 1): whether the ends are rounded, as a continuity correction

    @np.errstate(all="ignore")
    def bands(self, critical: Floats) -> Forecasts:
        """Return the intervals at these critical values. Each contains its mean."""
        mean, margin = self.mean, critical * np.sqrt(self.variance)
        lower, upper = mean - margin, mean + margin
        if self.options.variance == codes.BINOMIAL:
            return Forecasts(mean, np.clip(lower, 0, 1), np.clip(upper, 0, 1))
        if self.options.power:
            (shape, use_gamma), tail = self._gamma_shape(), special.ndtr(-critical)
            lower = np.where(use_gamma, special.gammaincinv(shape, tail) * mean / shape, lower)
            upper = np.where(use_gamma, special.gammainccinv(shape, tail) * mean / shape, upper)
        if self.counts.any():
            whole = self.counts & np.isclose(mean, np.rint(mean), rtol=_ROUNDING, atol=0)
            mean = np.where(whole, np.rint(mean), mean)
            lower = np.where(self.counts, np.minimum(np.rint(lower), np.floor(mean)), lower)
            upper = np.where(self.counts, np.maximum(np.rint(upper), np.ceil(mean)), upper)
        return Forecasts(mean, np.minimum(lower, mean), np.maximum(upper, mean))

    @np.errstate(all="ignore")
    def scores(self, actual: Floats) -> Floats:
        """Return the least critical values at which the intervals contain these values."""
        mean, half = self.mean, 0.5 * self.counts
        scores = np.maximum(np.abs(actual - mean) - half, 0) / np.sqrt(self.variance)
        if self.options.power and self.options.variance != codes.BINOMIAL:
            shape, use_gamma = self._gamma_shape()
            below = special.gammainc(shape, (actual + half) * shape / mean)
            above = special.gammaincc(shape, np.maximum(actual - half, 0) * shape / mean)
            tail = np.minimum(np.minimum(below, above), 0.5)
            scores = np.where(use_gamma, -special.ndtri(tail), scores)
        always_inside = (actual == mean) | (self.counts & (np.abs(actual - mean) < 1))
        return np.where(always_inside, 0.0, scores)

    def _gamma_shape(self) -> tuple[Floats, Bools]:
        """Return the gamma distribution's shape, and where its quantiles can be computed."""
        shape = self.mean * (self.mean / self.variance)
        return shape, (shape > 1e-300) & (shape < 1e12)


@np.errstate(all="ignore")
def forecast_moments(estimates: "QuasiEstimates", horizon: int, of_mean: bool) -> ForecastMoments:
    """Return the moments of the next values, or of their means, with the coefficients' error."""
    panel, options = estimates.panel, estimates.options
    extended, future = panel.extended(horizon)
    whole = predict(estimates, extended)
    ahead = Prediction(*(x[..., future].reshape(*x.shape[:-1], -1, horizon) for x in whole))
    weighted = np.einsum("ijs,jsh->ish", estimates.covariance(), ahead.gradient)  # the delta method
    variance = np.einsum("ish,ish->sh", ahead.gradient, weighted) + ahead.latent_mse
    if not of_mean:
        variance += ahead.mean if estimates.latent else ahead.noise_variance
    counts = np.zeros(len(panel), bool)
    if options.power == 1 and not of_mean:
        counts = panel.count_in_series(panel.values % 1 > 0) == 0
    mean = np.where(np.isfinite(variance), ahead.mean, np.nan)
    return ForecastMoments(mean, variance, options, counts[:, None])
