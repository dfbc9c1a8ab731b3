"""The estimates of a random walk for every series of a panel."""

from typing import Any, Self

import numpy as np

from chronofit._checks import Floats, Ints
from chronofit._errors import InputError
from chronofit.kernels.random_walk import entry as kernels
from chronofit.kernels.status import Status
from chronofit.models.estimates import Estimates, screen_panel
from chronofit.models.forecasts import Forecasts
from chronofit.models.intervals.resampling import normal_draws
from chronofit.models.status_messages import empty_season_message
from chronofit.tables.panel import Panel


class WalkEstimates(Estimates):
    """The fits in which each season is a random walk of its own, with a common drift and σ²."""

    @np.errstate(all="ignore")
    def __init__(self, panel: Panel, period: int, drift: bool) -> None:
        self.period = period
        observed = screen_panel(panel)[1]
        self.sums = kernels.walk(panel.values, panel.offsets, observed, period, drift)
        self.drift, changes = self.sums[kernels.DRIFT], self.sums[kernels.CHANGES]
        self.df = changes - drift
        self.sigma2 = self.sums[kernels.SQUARES] / self.df
        self.drift_variance = drift * self.sigma2 / (period**2 * self.sums[kernels.CYCLES])
        seasons_seen = observed - changes
        status = np.where(seasons_seen < period, Status.EMPTY_SEASON, Status.OK).astype(np.int8)
        status[self.df < 1] = Status.TOO_SHORT
        super().__init__(panel, ["drift"][:drift], self.drift[None][:drift].copy(), status)
        self.status[(self.status == Status.OK) & (self.sigma2 == 0)] = Status.EXACT_FIT
        self.blank_unfitted(self.sums, self.df, self.sigma2, self.drift_variance)

    @property
    @np.errstate(all="ignore")
    def stats(self) -> dict[str, Any]:
        changes, squares = self.sums[kernels.CHANGES], self.sums[kernels.SQUARES]
        deviance = changes * (np.log(2 * np.pi * squares / changes) + 1)
        return {
            "nobs": self.nobs,
            "df_resid": self.df,
            "sigma2": self.sigma2,
            "loglik": -(deviance + self.sums[kernels.LOG_CYCLES]) / 2,
        }

    def covariance(self) -> Floats:
        return self.drift_variance[None, None][: len(self.names), : len(self.names)].copy()

    def fitted(self) -> Floats:
        series, position = self.panel.places()
        latest = self._latest_observed(last_cycle=False)
        source = np.where(position >= self.period, np.roll(latest, self.period), -1)
        return self._values_at(source) + self.drift[series] * (np.arange(len(source)) - source)

    @np.errstate(all="ignore")
    def forecast(self, horizon: int, level: float) -> Forecasts:
        mean, steps = self._mean_and_steps(horizon)
        per_step = self.sigma2[:, None] / self.period
        variance = steps * (per_step + steps * self.drift_variance[:, None])
        return Forecasts.around(mean, variance, self.critical_values(level))

    def simulate(self, rng: np.random.Generator, count: int, horizon: int) -> Floats:
        mean, steps = self._mean_and_steps(horizon)
        cycles = np.where(np.arange(horizon) < self.period, steps[0] / self.period, 1)
        return mean + self._accumulate(normal_draws(rng, count, horizon) * np.sqrt(cycles))

    def resample(self, rng: np.random.Generator, count: int, horizon: int) -> Floats:
        length = len(self.panel.values) + horizon
        return self.drift * np.arange(length) + self._accumulate(normal_draws(rng, count, length))

    def explain(self, series: int) -> str | None:
        if self.status[series] == Status.EMPTY_SEASON:
            return empty_season_message(self.panel, series, self.period)
        if self.status[series] == Status.TOO_SHORT:
            needed = self.period + 1 + len(self.names)
            return f"The series is too short: it needs {needed:,} values, to measure its noise."
        return None

    @property
    def has_exact_intervals(self) -> bool:
        return True

    def applied_to(self, panel: Panel) -> Self:
        applied = self.copy_onto(panel)
        if message := empty_season_message(panel, 0, self.period):
            raise InputError(message)
        return applied

    def _latest_observed(self, last_cycle: bool) -> Ints:
        """Return, for each time, the position of its season's latest value so far, or −1.

        With `last_cycle`, it is only for the last `period` times of each series.
        """
        return kernels.latest_positions(
            self.panel.values, self.panel.offsets, self.period, last_cycle
        )

    def _values_at(self, positions: Ints) -> Floats:
        """Return the panel's values at these positions, with NaN for −1."""
        values = self.panel.values if len(self.panel.values) else np.full(1, np.nan)
        return np.where(positions < 0, np.nan, values[positions])

    def _mean_and_steps(self, horizon: int) -> tuple[Floats, Ints]:
        """Return the forecasts, and the steps from each back to the value that it repeats."""
        ahead, ends = np.arange(horizon), self.panel.offsets[1:, None]
        latest = self._latest_observed(last_cycle=True)
        source = latest.reshape(-1, self.period)[:, ahead % self.period]
        steps = ends + ahead - source
        return self._values_at(source) + self.drift[:, None] * steps, steps

    def _accumulate(self, draws: Floats) -> Floats:
        """Sum standard normal draws in place within each season, and scale them by a series' σ."""
        for season in range(min(self.period, draws.shape[1])):
            draws[:, season :: self.period] = draws[:, season :: self.period].cumsum(axis=1)
        return np.sqrt(self.sigma2) * draws
