"""Means, one-step predictions and forecasts of a fitted regression."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import special

from chronofit._checks import Bools, Floats
from chronofit.kernels.quasi import serial
from chronofit.kernels.quasi import specification as codes
from chronofit.kernels.quasi.specification import GlmOptions
from chronofit.models.forecasts import Forecasts
from chronofit.models.quasi.design import mean_and_slope, variance_of
from chronofit.tables.panel import Panel

if TYPE_CHECKING:
    from chronofit.models.quasi.estimates import QuasiEstimates

_ROUNDING = 1e-9  # a mean this close to a count is that count
_LEAST_SHARE = 1e-3  # of μ, that a linear prediction of a positive series may leave


class Prediction(NamedTuple):
    """Along a panel's values."""

    mu: Floats
    marginal_variance: Floats  # of y, at a dispersion of 1
    mean: Floats  # given the values before
    latent_error: Floats  # the variance of the latent part about that mean
    noise: Floats  # the rest of the variance of y
    gradient: Floats  # of the mean, a row per coefficient


@np.errstate(all="ignore")
def predict(estimates: "QuasiEstimates", panel: Panel) -> Prediction:
    series, design, options = panel.places()[0], estimates.design(panel), estimates.options
    eta = np.einsum("ct,ct->t", design, estimates.params[:, series]) + panel.per_value.get(
        "offset", 0
    )
    mu, slope = mean_and_slope(eta, options.link)
    mu = np.where(np.isinf(mu), np.nan, mu)
    weights = panel.per_value.get("weights", np.ones(1))
    own = variance_of(mu, options) / np.where(np.isnan(weights), 1.0, weights)

    # y = μ + unit·(an autoregression with this variance + noise)
    if estimates.latent:
        unit, variance, noise = mu, estimates.latent_variance, 1 / mu
        marginal = own + variance[series] * mu**2
    else:
        unit, variance, noise = np.sqrt(own), np.ones(len(panel)), np.zeros(len(mu))
        marginal = own
    mean, gradient, error_variance = mu, design * slope, variance[series]
    if options.order:
        rows = np.vstack([panel.values - mu, gradient]) / unit
        gaps = ~np.isfinite(rows).all(axis=0) | np.isinf(unit)
        rho = np.column_stack([np.ones(len(panel)), *np.nan_to_num(estimates.rho)])
        rows, seen = np.where(gaps, 0.0, rows), np.where(gaps, np.inf, noise)
        past, error_variance = serial.predict(
            np.ascontiguousarray(rows), panel.offsets, seen, variance, rho
        )
        mean, gradient = mu + unit * past[0], gradient - unit * past[1:]
        if options.power or options.variance == codes.BINOMIAL:
            mean = np.maximum(mean, _LEAST_SHARE * mu)
        if options.variance == codes.BINOMIAL:
            mean = np.minimum(mean, 1 - _LEAST_SHARE * (1 - mu))
    if estimates.latent:
        return Prediction(mu, marginal, mean, unit**2 * error_variance, mu, gradient)
    left = estimates.dispersion[series] * own * error_variance
    return Prediction(mu, marginal, mean, np.zeros(len(mu)), left, gradient)


class ForecastMoments(NamedTuple):
    """Of forecasts, as (series, step). Intervals match them with a gamma for positive data, and
    else with a normal. A critical value is the normal score of an interval's ends.
    """

    mean: Floats
    variance: Floats
    options: GlmOptions
    counts: (
        Bools  # (series, 1): whether the ends go to the nearest count, to correct for continuity
    )

    @np.errstate(all="ignore")
    def bands(self, critical: Floats) -> Forecasts:
        mean, margin = self.mean, critical * np.sqrt(self.variance)
        lower, upper = mean - margin, mean + margin
        if self.options.variance == codes.BINOMIAL:
            return Forecasts(mean, np.clip(lower, 0, 1), np.clip(upper, 0, 1))
        if self.options.power:
            (shape, skewed), tail = self._shape(), special.ndtr(-critical)
            lower = np.where(skewed, special.gammaincinv(shape, tail) * mean / shape, lower)
            upper = np.where(skewed, special.gammainccinv(shape, tail) * mean / shape, upper)
        if self.counts.any():
            whole = self.counts & np.isclose(mean, np.rint(mean), rtol=_ROUNDING, atol=0)
            mean = np.where(whole, np.rint(mean), mean)
            lower = np.where(self.counts, np.minimum(np.rint(lower), np.floor(mean)), lower)
            upper = np.where(self.counts, np.maximum(np.rint(upper), np.ceil(mean)), upper)
        return Forecasts(mean, np.minimum(lower, mean), np.maximum(upper, mean))

    @np.errstate(all="ignore")
    def scores(self, actual: Floats) -> Floats:
        mean, half = self.mean, 0.5 * self.counts
        scores = np.maximum(np.abs(actual - mean) - half, 0) / np.sqrt(self.variance)
        if self.options.power and self.options.variance != codes.BINOMIAL:
            shape, skewed = self._shape()
            below = special.gammainc(shape, (actual + half) * shape / mean)
            above = special.gammaincc(shape, np.maximum(actual - half, 0) * shape / mean)
            tail = np.minimum(np.minimum(below, above), 0.5)
            scores = np.where(skewed, -special.ndtri(tail), scores)
        always_inside = (actual == mean) | (self.counts & (np.abs(actual - mean) < 1))
        return np.where(always_inside, 0.0, scores)

    def _shape(self) -> tuple[Floats, Bools]:
        """The gamma's, and where it can be computed."""
        shape = self.mean * (self.mean / self.variance)
        return shape, (shape > 1e-300) & (shape < 1e12)


@np.errstate(all="ignore")
def ahead(estimates: "QuasiEstimates", horizon: int, of_mean: bool) -> ForecastMoments:
    """Of new values, or of their means."""
    panel, options = estimates.panel, estimates.options
    longer, future = panel.extended(horizon)
    found = Prediction(
        *(x[..., future].reshape(*x.shape[:-1], -1, horizon) for x in predict(estimates, longer))
    )
    spread = np.einsum("ijs,jsh->ish", estimates.covariance(), found.gradient)
    variance = np.einsum("ish,ish->sh", found.gradient, spread) + found.latent_error
    if not of_mean:
        variance += found.mean if estimates.latent else found.noise
    counts = np.zeros(len(panel), bool)
    if options.power == 1 and not of_mean:
        counts = panel.count_in_series(panel.values % 1 > 0) == 0
    mean = np.where(np.isfinite(variance), found.mean, np.nan)
    return ForecastMoments(mean, variance, options, counts[:, None])
