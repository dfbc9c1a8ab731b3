"""The estimates of the Theta method for every series of a panel."""

from typing import Any, Self

import numpy as np

from chronofit._checks import Floats
from chronofit._moved import renamed_attributes
from chronofit.kernels.ets import theta as kernels
from chronofit.kernels.ets.specification import MULTIPLICATIVE
from chronofit.kernels.status import Status
from chronofit.models.estimates import Estimates
from chronofit.models.ets.estimates import EtsEstimates
from chronofit.models.forecasts import Forecasts
from chronofit.tables.panel import Panel

_SCHEMES = np.array(["none", "additive", "multiplicative"])  # in the order of the kernels' codes


@renamed_attributes(kinds="schemes", ratios="multiplicative", multiples="drift_multiples")
class ThetaEstimates(Estimates):
    """Simple exponential smoothing of each seasonally adjusted series, plus a drift.

    Attributes
    ----------
    schemes
        Each series' kind of seasonal adjustment, in the kernels' codes.
    seasonal, multiplicative
        For each value, its seasonal index, and whether that index is a ratio.
    smoothed
        The smoothing of the adjusted series.
    drift_multiples, next_multiple
        The multiple of the drift in each value's one-step forecast, and in each series' next one.
    """

    @np.errstate(all="ignore")
    def __init__(self, panel: Panel, period: int) -> None:
        self.period, y = period, panel.values
        self.schemes, self.seasonal = kernels.find_seasons(y, panel.offsets, period)
        self.multiplicative = np.repeat(self.schemes == MULTIPLICATIVE, panel.lengths)
        adjusted = np.where(self.multiplicative, y / self.seasonal, y - self.seasonal)
        self.smoothed = EtsEstimates(panel.with_values(adjusted), "ANN", 1)
        alpha, status = self.smoothed.params[0], self.smoothed.status.copy()
        drifts, self.drift_multiples = kernels.find_drifts(adjusted, panel.offsets, alpha)
        self.drift, self.drift_variance, self.next_multiple = drifts
        status[(status == Status.CONSTANT) & (self.schemes > 0)] = Status.EXACT_FIT
        super().__init__(panel, ["alpha", "drift"], np.array([alpha, self.drift]), status)
        self.blank_unfitted(drifts)

    @property
    def stats(self) -> dict[str, Any]:
        stats = self.smoothed.stats
        scheme = np.where(self.status < Status.EMPTY, _SCHEMES[self.schemes], "")
        return {"scheme": scheme} | {name: stats[name] for name in ("nobs", "df_resid", "sigma2")}

    @np.errstate(all="ignore")
    def covariance(self) -> Floats:
        """Return a diagonal matrix: α and the drift are uncorrelated, as errors are symmetric."""
        variances = [self.smoothed.covariance()[0, 0], self.drift_variance * self.smoothed.sigma2]
        return np.eye(2)[..., None] * variances

    @np.errstate(all="ignore")
    def fitted(self) -> Floats:
        trend = self.smoothed.fitted() + self.drift[self.panel.places()[0]] * self.drift_multiples
        return np.where(self.multiplicative, trend * self.seasonal, trend + self.seasonal)

    def components(self) -> dict[str, Floats]:
        unfitted = (self.status >= Status.EMPTY)[self.panel.places()[0]]
        extra = {"seasonal": self.seasonal, "adjusted": self.smoothed.panel.values}
        return super().components() | {k: np.where(unfitted, np.nan, x) for k, x in extra.items()}

    @np.errstate(all="ignore")
    def forecast(self, horizon: int, level: float) -> Forecasts:
        smoothed_level, variance = self.smoothed.moments(horizon)
        mean = smoothed_level + self._drift_ahead(horizon)
        bands = Forecasts.around(mean, variance, self.critical_values(level))
        indices = self._indices_ahead(horizon)
        return Forecasts(*(self._reseasonalize(band, indices) for band in bands))

    def simulate(self, rng: np.random.Generator, count: int, horizon: int) -> Floats:
        paths = self.smoothed.simulate(rng, count, horizon) + self._drift_ahead(horizon)
        return self._reseasonalize(paths, self._indices_ahead(horizon))

    def resample(self, rng: np.random.Generator, count: int, horizon: int) -> Floats:
        """Draw series whose trend is twice the drift, since a refit takes half of the slope."""
        drawn = self.smoothed.resample(rng, count, horizon)
        drawn += 2 * self.drift * (np.cumsum(~np.isnan(drawn[0])) - 1)
        return self._reseasonalize(drawn, np.append(self.seasonal, self._indices_ahead(horizon)))

    def explain(self, series: int) -> str | None:
        return self.smoothed.explain(series)

    @np.errstate(all="ignore")
    def applied_to(self, panel: Panel) -> Self:
        applied, y = self.copy_onto(panel, same_start=True), panel.values
        applied.seasonal = np.resize(self.seasonal[: self.period], len(y))
        applied.multiplicative = np.resize(self.multiplicative, len(y))
        adjusted = np.where(applied.multiplicative, y / applied.seasonal, y - applied.seasonal)
        applied.smoothed = self.smoothed.applied_to(panel.with_values(adjusted))
        drifts, applied.drift_multiples = kernels.find_drifts(
            adjusted, panel.offsets, self.params[0]
        )
        applied.next_multiple = drifts[2]
        return applied

    def explain_undercoverage(self, series: int) -> str | None:
        return "Forecasts take the drift and the seasons as known."

    def _drift_ahead(self, horizon: int) -> Floats:
        return self.drift[:, None] * (self.next_multiple[:, None] + np.arange(horizon))

    def _indices_ahead(self, horizon: int) -> Floats:
        """Return the seasonal index of each future step, or 0 for a series without seasons."""
        last_cycle = self.panel.offsets[1:, None] - self.period + np.arange(horizon) % self.period
        return np.append(self.seasonal, 0.0)[np.where(self.schemes[:, None] > 0, last_cycle, -1)]

    def _reseasonalize(self, adjusted: Floats, indices: Floats) -> Floats:
        multiplicative = (self.schemes == MULTIPLICATIVE)[:, None]
        return np.where(multiplicative, adjusted * indices, adjusted + indices)
