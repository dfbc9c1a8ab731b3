"""Runs the multiplicative kernels on a panel."""

import functools
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, Self, cast

import numpy as np

from chronofit._checks import Codes, Floats, Ints
from chronofit._errors import InputError
from chronofit._moved import renamed_attributes
from chronofit._wording import argument, either
from chronofit.kernels.multiplicative import specification as codes
from chronofit.kernels.status import Status
from chronofit.models.applying import check_usable
from chronofit.models.base import Model
from chronofit.models.estimates import Estimates, gaussian_stats, screen_panel
from chronofit.models.forecasts import Forecasts
from chronofit.models.intervals.resampling import Resampling, normal_draws
from chronofit.models.multiplicative.resampling import SandwichResampling
from chronofit.models.status_messages import (
    OUT_OF_ITERATIONS,
    STATUS_MESSAGES,
    empty_season_message,
)
from chronofit.tables.panel import Panel

if TYPE_CHECKING:
    from chronofit.models.multiplicative.model import Multiplicative

LeastSquaresMethod = Literal["joint", "ls", "ls-constrained"]
RatioMethod = Literal["detrended", "detrended-constrained", "ratio-to-trend"]
Method = Literal[LeastSquaresMethod, RatioMethod, "seasonal-means"]

_MANY_CYCLES = 30  # from this many on, the sandwich's 95% intervals cover about 93%
# How each method estimates the raw indices, and how it then normalizes them.
_METHODS: dict[Method, tuple[int, int]] = {
    "joint": (codes.LEAST_SQUARES, codes.SCALE),
    "ls": (codes.LEAST_SQUARES, codes.NONE),
    "ls-constrained": (codes.LEAST_SQUARES, codes.SHIFT),
    "detrended": (codes.RATIOS, codes.NONE),
    "detrended-constrained": (codes.RATIOS, codes.SHIFT),
    "ratio-to-trend": (codes.RATIOS, codes.SCALE),
    "seasonal-means": (codes.MEANS, codes.SCALE),
}


@functools.lru_cache(maxsize=16)
def season_midpoints(period: int, lengths: tuple[float, ...] | None = None) -> Floats:
    """Return the middle of each season, in cycles from the middle of the cycle."""
    if lengths is None:
        return (np.arange(period) - (period - 1) / 2) / period
    ends = np.cumsum(lengths)
    return (ends - np.array(lengths) / 2) / ends[-1] - 0.5


@renamed_attributes(first="first_seasons", curved="has_curve", free="n_free", rows="reported")
class MultiplicativeEstimates(Estimates):
    """The fits of `Multiplicative` to a panel.

    Attributes
    ----------
    theta : numpy.ndarray
        The intercept, the slope and the K indices, as (row, series).
    reported : numpy.ndarray
        The rows of `theta` that are parameters of the fit. With a `curve`, the line's are not.
    curve : numpy.ndarray
        A known trend with a value per observation. It is empty unless `has_curve`.
    raw, normalization, line_source : int
        The kernels' codes for the method.
    n_free : int
        The number of free parameters.
    """

    whole_stats = ("df_resid", "iterations")

    def __init__(self, model: "Multiplicative", panel: Panel) -> None:
        self.model, self.panel = model, panel
        self.period = model.period_in(panel)
        lengths = cast(Any, model.season_lengths)  # a tuple
        self.midpoints = season_midpoints(self.period, lengths).copy()
        self.first_seasons = panel.first_seasons(self.period)
        self.curve = panel.per_value.get("trend", np.empty(0))
        self.has_curve = "trend" in panel.per_value
        self.iterations: Ints | None = None

        known = self.has_curve or "slope" in panel.per_series
        # With nothing left to estimate but the indices, the joint fit is the constrained one.
        method: Method = "ls-constrained" if known and model.method == "joint" else model.method
        self.raw, self.normalization = _METHODS[method]
        estimated = codes.JOINT if method == "joint" else codes.CYCLE_MEANS
        self.line_source = codes.KNOWN if known else estimated
        self.n_free = self.period - (self.normalization != codes.NONE) + (0 if known else 2)

        self.theta, status = self._joint() if method == "joint" else self._two_stage()
        observed = screen_panel(panel)[1]
        if panel.shared("fewest", observed.min) <= max(self.n_free, 2 * self.period):
            short = panel.lengths < (0 if known else 2 * self.period)
            status[(observed <= self.n_free) | short] = Status.TOO_SHORT
        names = ["intercept", "slope", *(f"s{i + 1}" for i in range(self.period))]
        skipped = 2 if self.has_curve else 0
        self.reported = np.arange(skipped, len(names))
        super().__init__(panel, names[skipped:], self.theta[skipped:], status)

    @cached_property
    def std_errors(self) -> Floats:
        variances = self._diagonal[0] * self._variance_scale
        return np.sqrt(np.maximum(variances, 0.0, out=variances), out=variances)

    @cached_property
    def stats(self) -> dict[str, Any]:
        stats = gaussian_stats(self._diagonal[1][0], self.nobs, self.n_free)
        return stats if self.iterations is None else {**stats, "iterations": self.iterations}

    def covariance(self) -> Floats:
        return self._covariances(self.reported[:, None], self.reported)[0] * self._variance_scale

    def fitted(self) -> Floats:
        return self.components()["fitted"]

    def components(self) -> dict[str, Floats]:
        y, (series, position) = self.panel.values, self.panel.places()
        time, season = self._time_and_season(series, position)
        trend = self.curve if self.has_curve else self._line_at(series, time)
        index = self.theta[2 + season, series]
        with np.errstate(divide="ignore", invalid="ignore"):
            parts = {"trend": trend, "seasonal": index, "adjusted": y / index}
            return {"fitted": trend * index, "residual": y - trend * index, **parts}

    def forecast(self, horizon: int, level: float) -> Forecasts:
        if not self.can_forecast(horizon):
            raise InputError(
                "The trend was given as a value per observation, so a forecast needs its next "
                f"{horizon} values. Give them as trend to forecast, or as future_trend to fit_many."
            )
        mean, variance = self.forecast_means(horizon)
        return Forecasts.around(
            mean, variance + self._noise_variance(mean), self.critical_values(level)
        )

    def forecast_means(
        self, horizon: int, variances: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """Return the next means, and their variances by the delta method, as (series, step).

        Any `variances` are those of the observed values, for the sandwich to use.
        """
        series = np.arange(len(self.panel))[:, None]
        time, season = self._time_and_season(
            series, self.panel.lengths[:, None] + np.arange(horizon)
        )
        if self.has_curve:
            trend = self.panel.future["trend"][:, :horizon]
        else:
            trend = self._line_at(series, time)
        row = 2 + season
        index = self.theta[row, series]
        mean = trend * index

        # The covariances of each row of theta with the intercept a, the slope b, and itself.
        rows = np.arange(self.period + 2)
        partners = np.stack([np.zeros_like(rows), np.ones_like(rows), rows])
        scale = self._variance_scale if variances is None else 1.0
        cov_a, cov_b, var = self._covariances(partners, rows, variances)[0] * scale
        var_trend = cov_a[0, series] + time * (2 * cov_a[1, series] + time * cov_b[1, series])
        cov_trend_index = cov_a[row, series] + time * cov_b[row, series]
        variance = index**2 * var_trend + 2 * mean * cov_trend_index + trend**2 * var[row, series]
        return mean, np.maximum(variance, 0.0)

    def std_errors_given(self, variances: Floats) -> Floats:
        """Return the sandwich standard errors, if the observed values have these variances."""
        return np.sqrt(
            np.maximum(self._covariances(self.reported, self.reported, variances)[0], 0.0)
        )

    def means_with_forecasts(self, horizon: int) -> Floats:
        """Return a single series' fitted values, and then its forecasts."""
        return np.append(self.fitted(), self.forecast_means(horizon)[0] if horizon else [])

    def resample(self, rng: np.random.Generator, count: int, horizon: int) -> Floats:
        mean = self.means_with_forecasts(horizon)
        return mean + np.sqrt(self._noise_variance(mean)) * normal_draws(rng, count, len(mean))

    def simulate(self, rng: np.random.Generator, count: int, horizon: int) -> Floats:
        mean = self.forecast_means(horizon)[0]
        return mean + np.sqrt(self._noise_variance(mean)) * normal_draws(rng, count, horizon)

    def can_forecast(self, horizon: int) -> bool:
        if not self.has_curve:
            return True
        future = self.panel.future.get("trend", np.empty((0, 0)))
        return bool(np.isfinite(future[:, horizon - 1 : horizon]).any())

    def explain(self, series: int) -> str | None:
        period = self.period
        match int(self.status[series]):  # a NumPy integer is slow to compare with an enum
            case Status.POOR_FIT if self.line_source == codes.KNOWN:
                return f"{STATUS_MESSAGES[Status.POOR_FIT]} Check the known trend."
            case Status.POOR_FIT:
                return (
                    f"{STATUS_MESSAGES[Status.POOR_FIT]} Method {self.model.method!r} divides by "
                    "the trend, which may come too close to zero. Use 'joint', 'ls' or "
                    "'ls-constrained'."
                )
            case Status.TOO_SHORT:
                known = self.line_source == codes.KNOWN
                span = "" if known else f" within {2 * period} or more steps"
                return (
                    f"The series is too short: {period} seasons need at least {self.n_free + 1} "
                    f"observed values{span}, and it has {self.nobs[series]} within "
                    f"{self.panel.lengths[series]}. Give a longer series or a smaller "
                    f"{argument('period')}."
                )
            case Status.EMPTY_SEASON:
                return empty_season_message(self.panel, series, period)
            case Status.NOT_CONVERGED:
                return OUT_OF_ITERATIONS
            case Status.TOO_FEW_CYCLES:
                return (
                    f"Method {self.model.method!r} fits its trend through the complete cycles, and "
                    "the series has fewer than two. Use "
                    f"{argument('method', 'joint')}{either(', or give the trend', '')}."
                )
            case Status.ZERO_TREND:
                return (
                    f"The trend is zero where method {self.model.method!r} must divide by it. "
                    "If it only crosses zero, use 'joint', 'ls' or 'ls-constrained'."
                )
            case Status.INVALID_INPUT:
                return "The known trend must be a finite number wherever the series is observed."
            case Status.NOT_IDENTIFIED:
                return (
                    "The seasonal pattern averages zero, so its indices cannot be scaled to "
                    "average 1. The series is not a trend times a season."
                )
        return None

    def explain_undercoverage(self, series: int) -> str | None:
        if self.model.covariance == "sandwich" and self.nobs[series] < _MANY_CYCLES * self.period:
            return "The sandwich takes each index's error from the few values of its own season."
        return None

    def applied_to(self, panel: Panel) -> Self:
        if "slope" in panel.per_series:
            raise InputError(f"The fit keeps its own line, so leave {argument('trend')} out.")
        applied = self.copy_onto(panel, same_start=True)
        applied.curve = panel.per_value.get("trend", np.empty(0))
        if applied.has_curve and not np.isfinite(applied.curve[~np.isnan(panel.values)]).all():
            check_usable(applied, np.array([Status.INVALID_INPUT], np.int8))
        return applied

    def resampling_for(self, model: Model, series: int) -> Resampling:
        kind = SandwichResampling if self.model.covariance == "sandwich" else Resampling
        return kind(model, self, series)

    def _noise_variance(self, mean: Floats) -> Floats:
        """Return the noise's variance, a row per series. For the sandwich it grows as mean²."""
        noise = self.stats["sigma2"][:, None]
        if self.model.covariance == "sandwich":
            return noise * mean**2 / (self._diagonal[1][1] / self.nobs)[:, None]
        return noise

    @property
    def _kernel_args(self) -> tuple[Floats, Ints, Ints, Floats]:
        """The leading arguments of most of the kernels."""
        return self.panel.values, self.panel.offsets, self.first_seasons, self.midpoints

    @cached_property
    def _since_origin(self) -> Floats:
        """The time from the origin of `seasonal-means` to each season."""
        origins = {"first": self.midpoints[0], "center": 0.0, "zero": self.midpoints[-1] - 1}
        return self.midpoints - origins[self.model.origin]

    def _time_and_season(self, series: Ints, position: Ints) -> tuple[Floats, Ints]:
        """Return the time in cycles, and the season, at these positions of these series."""
        cycle, season = np.divmod(self.first_seasons[series] + position, self.period)
        return cycle + 1 + self.midpoints[season], season

    def _line_at(self, series: Ints, time: Floats) -> Floats:
        return self.theta[0, series] + self.theta[1, series] * time

    def _first_stage_line(self) -> Floats:
        """Return the intercepts and slopes: known, or fitted to the complete cycles' means."""
        from chronofit.kernels.multiplicative.two_stage import cycle_lines

        panel, period = self.panel, self.period
        if self.line_source != codes.KNOWN:
            return panel.shared(
                ("cycle lines", period),
                lambda: cycle_lines(panel.values, panel.offsets, self.first_seasons, period),
            )
        if not self.has_curve:
            return np.stack([panel.per_series["intercept"], panel.per_series["slope"]])
        if self.raw != codes.MEANS:
            return np.zeros((2, len(panel)))
        # From a curve, `seasonal-means` needs only the slope of its least-squares line.
        at = ~np.isnan(panel.values)
        series, position = (column[at] for column in panel.places())
        time = self._time_and_season(series, position)[0]
        with np.errstate(invalid="ignore", divide="ignore"):
            time -= (np.bincount(series, time) / np.bincount(series))[series]
            rise = np.bincount(series, time * self.curve[at], len(panel))
            slope = rise / np.bincount(series, time**2, len(panel))
        return np.stack([np.zeros(len(panel)), slope])

    def _joint(self) -> tuple[Floats, Codes]:
        """Fit the line and the indices together, and return `theta` and the statuses."""
        from chronofit.kernels.multiplicative.joint import joint

        newton = self.model.solver == "newton"
        results, status, self.iterations = joint(
            *self._kernel_args, newton, self.model.max_iterations
        )
        self._joint_errors = results[self.period + 2 :]
        return results[: self.period + 2], status

    def _two_stage(self) -> tuple[Floats, Codes]:
        """Fit the indices to a line that is found first, and return `theta` and the statuses."""
        from chronofit.kernels.multiplicative import two_stage as kernels

        panel, line = self.panel, self._first_stage_line()
        key = ("trend sums", self.midpoints.tobytes(), self.line_source)
        sums = panel.shared(key, lambda: kernels.trend_sums(*self._kernel_args, line, self.curve))
        status = panel.shared((key, self.raw), lambda: kernels.sums_status(sums, self.raw)).copy()
        theta = kernels.two_stage(sums, line, self.raw, self.normalization, self._since_origin)
        if self.line_source == codes.CYCLE_MEANS and np.count_nonzero(status):
            status[status == Status.INVALID_INPUT] = Status.TOO_FEW_CYCLES
        if np.isnan(theta[2].sum()):
            status[np.isnan(theta[2]) & (status == Status.OK)] = Status.NOT_IDENTIFIED
        if self.raw == codes.RATIOS:
            kernels.mark_poor_fits(panel.values, panel.offsets, sums, theta, status)
        return theta, status

    @cached_property
    def _diagonal(self) -> tuple[Floats, Floats]:
        """The parameters' unscaled variances, and the sums of squares as from `_covariances`.

        The joint kernel has already computed the classical ones, with the RSS as its only sum.
        """
        if self.line_source == codes.JOINT and self.model.covariance == "classical":
            self.blank_unfitted(self._joint_errors)
            return self._joint_errors[:-1], self._joint_errors[-1:]
        return self._covariances(self.reported, self.reported)

    @property
    def _variance_scale(self) -> Floats:
        """The factor of the unscaled covariances: σ², or n/(n − p) for the sandwich (HC1)."""
        if self.model.covariance == "sandwich":
            return self.nobs / self.stats["df_resid"]
        return self.stats["sigma2"]

    def _covariances(
        self, left: Ints, right: Ints, variances: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """Return unscaled covariances of broadcast rows of theta, and Σ residual² and Σ fitted²."""
        from chronofit.kernels.multiplicative.covariance import covariances

        pairs = np.stack(np.broadcast_arrays(left, right), axis=-1)
        entries, squares = covariances(
            *self.as_estimated._kernel_args,
            self.theta,
            self.as_estimated.curve,
            (self.raw, self.normalization, self.line_source),
            self._since_origin,
            self.model.covariance == "sandwich",
            np.empty(0) if variances is None else variances,
            np.ascontiguousarray(pairs.reshape(-1, 2)),
        )
        self.blank_unfitted(entries, squares)
        return entries.reshape(*pairs.shape[:-1], -1), squares
