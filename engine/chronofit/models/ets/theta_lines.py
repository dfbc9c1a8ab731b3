"""The Theta method for a whole panel."""

from typing import Any, Self

import numpy as np

from chronofit._checks import Floats
from chronofit.kernels.ets import theta as kernels
from chronofit.kernels.ets.specification import MULTIPLICATIVE
from chronofit.kernels.status import Status
from chronofit.models.estimates import Estimates
from chronofit.models.ets.estimates import EtsEstimates
from chronofit.models.forecasts import Forecasts
from chronofit.tables.panel import Panel

_SCHEMES = np.array(["none", "additive", "multiplicative"])  # in the order of the kernels' codes


class ThetaEstimates(Estimates):
    @np.errstate(all="ignore")
    def __init__(self, panel: Panel, period: int) -> None:
        self.period, y = period, panel.values
        self.kinds, self.seasonal = kernels.find_seasons(y, panel.offsets, period)
        self.ratios = np.repeat(self.kinds == MULTIPLICATIVE, panel.lengths)
        adjusted = np.where(self.ratios, y / self.seasonal, y - self.seasonal)
        self.smoothed = EtsEstimates(panel.with_values(adjusted), "ANN", 1)
        alpha, status = self.smoothed.params[0], self.smoothed.status.copy()
        by_series, self.multiples = kernels.find_drifts(adjusted, panel.offsets, alpha)
        self.drift, self.drift_variance, self.next_multiple = by_series
        status[(status == Status.CONSTANT) & (self.kinds > 0)] = Status.EXACT_FIT
        super().__init__(panel, ["alpha", "drift"], np.array([alpha, self.drift]), status)
        self.blank_unfitted(by_series)

    @property
    def stats(self) -> dict[str, Any]:
        own = self.smoothed.stats
        scheme = np.where(self.status < Status.EMPTY, _SCHEMES[self.kinds], "")
        return {"scheme": scheme} | {name: own[name] for name in ("nobs", "df_resid", "sigma2")}

    @np.errstate(all="ignore")
    def covariance(self) -> Floats:
        """The two are uncorrelated, since the errors are symmetric."""
        variances = [self.smoothed.covariance()[0, 0], self.drift_variance * self.smoothed.sigma2]
        return np.eye(2)[..., None] * variances

    @np.errstate(all="ignore")
    def fitted(self) -> Floats:
        trend = self.smoothed.fitted() + self.drift[self.panel.places()[0]] * self.multiples
        return np.where(self.ratios, trend * self.seasonal, trend + self.seasonal)

    def components(self) -> dict[str, Floats]:
        unfitted = (self.status >= Status.EMPTY)[self.panel.places()[0]]
        own = {"seasonal": self.seasonal, "adjusted": self.smoothed.panel.values}
        return super().components() | {k: np.where(unfitted, np.nan, x) for k, x in own.items()}

    @np.errstate(all="ignore")
    def forecast(self, horizon: int, level: float) -> Forecasts:
        mean, variance = self.smoothed.moments(horizon)
        bands = Forecasts.around(
            mean + self._drifted(horizon), variance, self.critical_values(level)
        )
        indices = self._indices_ahead(horizon)
        return Forecasts(*(self._with_seasons(band, indices) for band in bands))

    def simulate(self, rng: np.random.Generator, count: int, horizon: int) -> Floats:
        paths = self.smoothed.simulate(rng, count, horizon) + self._drifted(horizon)
        return self._with_seasons(paths, self._indices_ahead(horizon))

    def resample(self, rng: np.random.Generator, count: int, horizon: int) -> Floats:
        """With the whole slope, half of which a refit should find."""
        drawn = self.smoothed.resample(rng, count, horizon)
        drawn += 2 * self.drift * (np.cumsum(~np.isnan(drawn[0])) - 1)
        return self._with_seasons(drawn, np.append(self.seasonal, self._indices_ahead(horizon)))

    def explain(self, series: int) -> str | None:
        return self.smoothed.explain(series)

    @np.errstate(all="ignore")
    def applied_to(self, panel: Panel) -> Self:
        found, y = self.copy_onto(panel, same_start=True), panel.values
        found.seasonal = np.resize(self.seasonal[: self.period], len(y))
        found.ratios = np.resize(self.ratios, len(y))
        adjusted = np.where(found.ratios, y / found.seasonal, y - found.seasonal)
        found.smoothed = self.smoothed.applied_to(panel.with_values(adjusted))
        by_series, found.multiples = kernels.find_drifts(adjusted, panel.offsets, self.params[0])
        found.next_multiple = by_series[2]
        return found

    def explain_undercoverage(self, series: int) -> str | None:
        return "Forecasts take the drift and the seasons as known."

    def _drifted(self, horizon: int) -> Floats:
        return self.drift[:, None] * (self.next_multiple[:, None] + np.arange(horizon))

    def _indices_ahead(self, horizon: int) -> Floats:
        last_cycle = self.panel.offsets[1:, None] - self.period + np.arange(horizon) % self.period
        return np.append(self.seasonal, 0.0)[np.where(self.kinds[:, None] > 0, last_cycle, -1)]

    def _with_seasons(self, adjusted: Floats, indices: Floats) -> Floats:
        ratios = (self.kinds == MULTIPLICATIVE)[:, None]
        return np.where(ratios, adjusted * indices, adjusted + indices)
