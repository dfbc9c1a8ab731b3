"""Runs the decomposition kernels on a panel."""

from collections.abc import Collection
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np

from chronofit._checks import Bools, Codes, Floats, Ints
from chronofit._moved import renamed_attributes
from chronofit._wording import argument
from chronofit.kernels.classical import components
from chronofit.kernels.classical import decompose as kernels
from chronofit.kernels.classical import line as lines
from chronofit.kernels.status import Status
from chronofit.models.applying import check_usable
from chronofit.models.base import Model
from chronofit.models.estimates import Estimates
from chronofit.models.forecasts import Forecasts, t_quantiles
from chronofit.models.intervals.resampling import Resampling, normal_draws
from chronofit.models.status_messages import empty_season_message
from chronofit.tables.panel import Panel, for_kernel

if TYPE_CHECKING:
    from chronofit.models.classical.model import Classical


@renamed_attributes(first="first_seasons")
class ClassicalEstimates(Estimates):
    """The classical decompositions of a panel.

    Attributes
    ----------
    multiplicative : numpy.ndarray
        For each series, whether its scheme is multiplicative rather than additive.
    counts : numpy.ndarray
        The number of ratios or differences behind each index, as (season, series).
    statistics : numpy.ndarray
        The kernel's statistics, as (statistic, series).
    """

    whole_stats = ("df_resid", "bridged")

    def __init__(self, model: "Classical", panel: Panel) -> None:
        self.model, self.panel = model, panel
        self.period = model.period_in(panel)
        self.first_seasons = panel.first_seasons(self.period)
        if model.scheme == "auto":
            self.multiplicative = self._choose_scheme()
        else:
            self.multiplicative = np.full(len(panel), model.scheme == "multiplicative")
        indices, self.counts, self.statistics, status = self._decompose(self.multiplicative)
        super().__init__(panel, [f"s{i + 1}" for i in range(self.period)], indices, status)
        self.blank_unfitted(self.counts, self.statistics)
        self._bridged = self.statistics[kernels.BRIDGED]

    @cached_property
    def variation(self) -> Floats:
        """The coefficients of variation of each series' seasonal differences and ratios."""
        return kernels.variation(self.panel.values, self.panel.offsets, self.period)

    @cached_property
    def std_errors(self) -> Floats:
        raw, share = self._raw_variances, self._shares
        variance = share * raw.sum(axis=0)  # raw·(1 − 2·share) + share²·Σraw, without temporaries
        variance -= raw
        variance -= raw
        variance *= share
        variance += raw
        return np.sqrt(np.maximum(variance, 0, out=variance), out=variance)

    @cached_property
    def stats(self) -> dict[str, Any]:
        stats = {
            "nobs": self.nobs,
            "df_resid": self._noise[1],
            "rss": self.statistics[kernels.RSS],
            "sigma2": self._noise[0],
            "bridged": self.statistics[kernels.BRIDGED],
        }
        if self.model.scheme == "auto":
            stats["scheme"] = np.where(self.multiplicative, "multiplicative", "additive")
            stats["cv_differences"], stats["cv_ratios"] = self.variation
        return stats

    def covariance(self) -> Floats:
        normalizing = np.eye(self.period)[..., None] - self._shares[:, None]
        return np.einsum(
            "iks,ks,jks->ijs", normalizing, self._raw_variances, normalizing, optimize=True
        )

    def fitted(self) -> Floats:
        return self.components()["fitted"]

    def components(self) -> dict[str, Floats]:
        return self.select_components(components.NAMES)

    def forecast(self, horizon: int, level: float) -> Forecasts:
        series = np.arange(len(self.panel))[:, None]
        position = self.panel.lengths[:, None] + np.arange(horizon)
        season = (self.first_seasons[series] + position) % self.period
        line, index = self._line_at(series, position), self.params[season, series]
        n, center, spread = self._lines[[lines.COUNT, lines.CENTER, lines.SPREAD], :, None]
        var_index, multiply = self.std_errors[season, series] ** 2, self.multiplicative[series]
        factor = self._variance_ratio(line) + 1 / n + (position - center) ** 2 / spread
        var_line = self._line_variance[series] * factor  # that of a new adjusted value
        return Forecasts.around(
            np.where(multiply, line * index, line + index),
            np.where(multiply, var_line * index**2 + var_index * line**2, var_line + var_index),
            t_quantiles(self._line_df, level),
        )

    def resample(self, rng: np.random.Generator, count: int, horizon: int) -> Floats:
        """Draw an irregular around the line and the indices. There is no model of the cycle."""
        line, index = self._line_and_index(np.arange(len(self.panel.values) + horizon))
        noise = np.sqrt(self._noise[0]) * normal_draws(rng, count, len(line))
        if not self.multiplicative[0]:
            return line + index + noise
        return line * index * (1 + noise / np.sqrt(np.mean(self.params**2)))

    def simulate(self, rng: np.random.Generator, count: int, horizon: int) -> Floats:
        line, index = self._line_and_index(len(self.panel.values) + np.arange(horizon))
        sd = np.sqrt(self._line_variance * self._variance_ratio(line[None]))
        adjusted = line + sd * normal_draws(rng, count, horizon)
        return adjusted * index if self.multiplicative[0] else adjusted + index

    def explain(self, series: int) -> str | None:
        match self.status[series]:
            case Status.TOO_SHORT:
                return (
                    f"The series is too short: a decomposition needs two cycles, which is "
                    f"{2 * self.period} values, and it has {self.panel.lengths[series]}."
                )
            case Status.EMPTY_SEASON:
                return empty_season_message(self.panel, series, self.period) or (
                    "There are no data in some season, except within half a cycle of the ends, "
                    "which the moving average does not reach. Use Multiplicative, or supply a "
                    "value."
                )
            case Status.ZERO_TREND:
                return (
                    "The moving average is zero somewhere, or passes through zero, and the "
                    f"multiplicative scheme divides by it. Use {argument('scheme', 'additive')}."
                )
            case Status.NOT_IDENTIFIED:
                return (
                    "The seasonal ratios have no positive sum, so they cannot be scaled to average "
                    f"1. Use {argument('scheme', 'additive')}."
                )
        return None

    def select_components(self, names: Collection[str]) -> dict[str, Floats]:
        panel, wanted = self.panel, [name for name in components.NAMES if name in names]
        out = np.empty((len(wanted), len(panel.values)))
        components.derive(
            panel.values,
            panel.offsets,
            self.first_seasons,
            for_kernel(self.params.T),
            for_kernel(self._lines.T) if {"line", "cycle"} & set(names) else np.empty((0, 0)),
            self.multiplicative,
            self._bridged,
            np.array([wanted.index(name) if name in wanted else -1 for name in components.NAMES]),
            out,
        )
        return dict(zip(wanted, out, strict=True))

    def applied_to(self, panel: Panel) -> Self:
        """Keep the indices and the line, and take the moving average of the new series."""
        applied = self.copy_onto(panel, same_start=True)
        applied.variation, applied._lines = self.variation, self._lines
        *_, statistics, status = applied._decompose(self.multiplicative)
        applied._bridged = statistics[kernels.BRIDGED]
        check_usable(applied, status)
        return applied

    def resampling_for(self, model: Model, series: int) -> Resampling:
        """Refit under the scheme that was chosen, since the other's indices are in other units."""
        return super().resampling_for(replace(self.model, scheme=self.scheme_of(series)), series)

    def scheme_of(self, series: int) -> Literal["multiplicative", "additive"]:
        return "multiplicative" if self.multiplicative[series] else "additive"

    def _decompose(self, multiplicative: Bools) -> tuple[Floats, Floats, Floats, Codes]:
        """Return the indices, `counts`, `statistics` and the statuses, under these schemes."""
        panel, median = self.panel, self.model.average == "median"
        return kernels.decompose(
            panel.values, panel.offsets, self.first_seasons, self.period, multiplicative, median
        )

    def _choose_scheme(self) -> Bools:
        """Return where the multiplicative scheme is both possible and preferred by the rule."""
        everywhere = np.ones(len(self.panel), bool)
        *_, statistics, status = self._decompose(everywhere)
        if self.model.rule == "variation":
            return (status == Status.OK) & (self.variation[1] < self.variation[0])
        additive = self._decompose(~everywhere)[2]
        return (status == Status.OK) & (statistics[kernels.RSS] < additive[kernels.RSS])

    def _line_and_index(self, position: Ints) -> tuple[Floats, Floats]:
        """Return a single series' line and seasonal index at these positions."""
        return self._line_at(0, position), self.params[
            (self.first_seasons[0] + position) % self.period, 0
        ]

    @np.errstate(all="ignore")
    def _variance_ratio(self, line: Floats) -> Floats:
        """Return the noise's variance at these levels of the line, relative to the sample's.

        Multiplicative noise scales with the trend. The ratio is never taken to be below 1.
        """
        rows = [lines.COUNT, lines.SPREAD, lines.LEVEL, lines.SLOPE]
        n, spread, middle, slope = self._lines[rows, :, None]
        ratio = np.fmax(line**2 / (middle**2 + slope**2 * spread / n), 1)
        return np.where(self.multiplicative[:, None], ratio, 1)

    def _line_at(self, series: Ints | int, position: Ints) -> Floats:
        center, level, slope = self._lines[[lines.CENTER, lines.LEVEL, lines.SLOPE]][:, series]
        return level + slope * (position - center)

    @cached_property
    def _lines(self) -> Floats:
        """The least-squares lines through the adjusted series, as (statistic, series)."""
        panel, indices = self.panel, for_kernel(self.params.T)
        fits = lines.adjusted_lines(
            panel.values, panel.offsets, self.first_seasons, indices, self.multiplicative
        ).T
        self.blank_unfitted(fits)
        return fits

    @property
    def _line_df(self) -> Floats:
        return np.maximum(self._lines[lines.COUNT] - self.period - 1, 1)

    @property
    def _line_variance(self) -> Floats:
        return self._lines[lines.RSS] / self._line_df

    @cached_property
    def _noise(self) -> tuple[Floats, Floats]:
        """The noise's variance before detrending, and its degrees of freedom.

        Under the multiplicative scheme it is relative to the trend. Subtracting the moving average
        leaves a share 1 − 2w₀ + Σw² of white noise's variance, and the indices use up degrees of
        freedom. With one value per season none is left, so the line's residuals are used instead.
        """
        period = self.period
        kept = 1 - 1 / period - (0 if period % 2 else 0.5 / period**2)
        df = self.statistics[kernels.USED] - period
        with np.errstate(divide="ignore", invalid="ignore"):
            variance = self.statistics[kernels.IRREGULAR_SS] / (kept * df)
            if (saturated := df <= 0).any():
                unit = np.where(self.multiplicative, self._lines[lines.LEVEL], 1.0)
                variance[saturated] = (self._line_variance / unit**2)[saturated]
                df[saturated] = self._line_df[saturated]
        return variance, df

    @property
    def _raw_variances(self) -> Floats:
        """The variances of the indices before they are normalized.

        A multiplicative irregular scales with the index, so a peak's ratios vary the most.
        """
        if not self.multiplicative.any():
            return self._noise[0] / self.counts
        squares = self._scales**2
        mean_square = np.einsum("is,is->s", squares, self.counts) / self.statistics[kernels.USED]
        squares *= self._noise[0] / mean_square
        return np.divide(squares, self.counts, out=squares)

    @property
    def _scales(self) -> Floats:
        """The indices where they multiply, and otherwise 1."""
        everywhere = self.multiplicative.all()
        return self.params if everywhere else np.where(self.multiplicative, self.params, 1.0)

    @property
    def _shares(self) -> Floats:
        """The share of a change in the raw indices' sum that normalizing takes from each index."""
        return self._scales * (1 / self.period)
