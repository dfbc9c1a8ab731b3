"""Runs the decomposition kernels on a panel."""

from collections.abc import Collection
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from chronofit._checks import Bools, Codes, Floats, Ints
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


class ClassicalEstimates(Estimates):
    whole_stats = ("df_resid", "bridged")

    def __init__(self, model: "Classical", panel: Panel) -> None:
        self.model, self.panel = model, panel
        self.period = model.period_in(panel)
        self.first = panel.first_seasons(self.period)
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
        season = (self.first[series] + position) % self.period
        line, index = self._line(series, position), self.params[season, series]
        n, center, spread = (
            self._lines[k][series] for k in (lines.COUNT, lines.CENTER, lines.SPREAD)
        )
        of_index, divide = self.std_errors[season, series] ** 2, self.multiplicative[series]
        growth = self._growth(line)
        of_line = self._line_variance[series] * (growth + 1 / n + (position - center) ** 2 / spread)
        return Forecasts.around(
            np.where(divide, line * index, line + index),
            np.where(divide, of_line * index**2 + of_index * line**2, of_line + of_index),
            t_quantiles(self._line_df, level),
        )

    def resample(self, rng: np.random.Generator, count: int, horizon: int) -> Floats:
        """The line, the indices and the irregular. The model says nothing of how a cycle moves."""
        line, index = self._single_signal(np.arange(len(self.panel.values) + horizon))
        noise = np.sqrt(self._noise[0]) * normal_draws(rng, count, len(line))
        if not self.multiplicative[0]:
            return line + index + noise
        return line * index * (1 + noise / np.sqrt(np.mean(self.params**2)))

    def simulate(self, rng: np.random.Generator, count: int, horizon: int) -> Floats:
        line, index = self._single_signal(len(self.panel.values) + np.arange(horizon))
        spread = np.sqrt(self._line_variance * self._growth(line[None]))
        adjusted = line + spread * normal_draws(rng, count, horizon)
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
            self.first,
            for_kernel(self.params.T),
            for_kernel(self._lines.T) if {"line", "cycle"} & set(names) else np.empty((0, 0)),
            self.multiplicative,
            self._bridged,
            np.array([wanted.index(name) if name in wanted else -1 for name in components.NAMES]),
            out,
        )
        return dict(zip(wanted, out, strict=True))

    def applied_to(self, panel: Panel) -> Self:
        """The indices and the line stay. The moving average is that of the new series."""
        found = self.copy_onto(panel, same_start=True)
        found.variation, found._lines = self.variation, self._lines
        *_, statistics, status = found._decompose(self.multiplicative)
        found._bridged = statistics[kernels.BRIDGED]
        check_usable(found, status)
        return found

    def resampling_for(self, model: Model, series: int) -> Resampling:
        """Under the scheme that was chosen, as the indices of the other are in other units."""
        scheme = "multiplicative" if self.multiplicative[series] else "additive"
        return super().resampling_for(replace(self.model, scheme=scheme), series)

    def _decompose(self, multiplicative: Bools) -> tuple[Floats, Floats, Floats, Codes]:
        panel, median = self.panel, self.model.average == "median"
        return kernels.decompose(
            panel.values, panel.offsets, self.first, self.period, multiplicative, median
        )

    def _choose_scheme(self) -> Bools:
        """Additive wherever the multiplicative scheme is impossible."""
        everywhere = np.ones(len(self.panel), bool)
        *_, statistics, status = self._decompose(everywhere)
        if self.model.rule == "variation":
            return (status == Status.OK) & (self.variation[1] < self.variation[0])
        additive = self._decompose(~everywhere)[2]
        return (status == Status.OK) & (statistics[kernels.RSS] < additive[kernels.RSS])

    def _single_signal(self, position: Ints) -> tuple[Floats, Floats]:
        """The line and the index."""
        return self._line(0, position), self.params[(self.first[0] + position) % self.period, 0]

    @np.errstate(all="ignore")
    def _growth(self, line: Floats) -> Floats:
        """Of the noise's variance, which scales with the trend. It is at least the sample's."""
        n, spread, middle, slope = self._lines[
            [lines.COUNT, lines.SPREAD, lines.LEVEL, lines.SLOPE], :, None
        ]
        growth = np.fmax(line**2 / (middle**2 + slope**2 * spread / n), 1)
        return np.where(self.multiplicative[:, None], growth, 1)

    def _line(self, series: Any, position: Any) -> Floats:
        center, level, slope = (
            self._lines[k][series] for k in (lines.CENTER, lines.LEVEL, lines.SLOPE)
        )
        return level + slope * (position - center)

    @cached_property
    def _lines(self) -> Floats:
        panel, indices = self.panel, for_kernel(self.params.T)
        found = lines.adjusted_lines(
            panel.values, panel.offsets, self.first, indices, self.multiplicative
        ).T
        self.blank_unfitted(found)
        return found

    @property
    def _line_df(self) -> Floats:
        return np.maximum(self._lines[lines.COUNT] - self.period - 1, 1)

    @property
    def _line_variance(self) -> Floats:
        return self._lines[lines.RSS] / self._line_df

    @cached_property
    def _noise(self) -> tuple[Floats, Floats]:
        """Its variance before detrending, relative to the trend if multiplicative; and the df.

        Taking away the moving average leaves 1 − 2w₀ + Σw² of white noise's variance, and the
        indices absorb K − 1 more. With one value per season, the line's residuals stand in.
        """
        period = self.period
        kept = 1 - 1 / period - (0 if period % 2 else 0.5 / period**2)
        df = self.statistics[kernels.USED] - period
        with np.errstate(divide="ignore", invalid="ignore"):
            variance = self.statistics[kernels.IRREGULAR_SS] / (kept * df)
            if (bare := df <= 0).any():
                unit = np.where(self.multiplicative, self._lines[lines.LEVEL], 1.0)
                variance[bare], df[bare] = (
                    (self._line_variance / unit**2)[bare],
                    self._line_df[bare],
                )
        return variance, df

    @property
    def _raw_variances(self) -> Floats:
        """A multiplicative irregular scales with the index, so a peak's ratios vary the most."""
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
        """How much of a change in the raw indices' sum each gives back as they are normalized."""
        return self._scales * (1 / self.period)
