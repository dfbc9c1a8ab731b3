"""Exponential smoothing for a whole panel."""

from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from chronofit._checks import Floats
from chronofit._errors import InputError
from chronofit._wording import argument
from chronofit.kernels.ets import entry, projection
from chronofit.kernels.ets.specification import (
    LEVEL,
    MULTIPLICATIVE,
    NONE,
    SEASONS,
    SLOPE,
    SMOOTHING,
)
from chronofit.kernels.status import Status
from chronofit.models.estimates import Estimates
from chronofit.models.ets.notation import ALL_FORMS, LETTERS, NAMES, EtsWarmStart, candidates
from chronofit.models.forecasts import Forecasts
from chronofit.models.intervals.resampling import Resampling, normal_draws
from chronofit.models.status_messages import LONG_SERIES, empty_season_message
from chronofit.tables.panel import Panel, for_kernel

_FORM_NAMES = np.array([[[e + t + s for s in LETTERS] for t in LETTERS] for e in LETTERS])


class EtsEstimates(Estimates):
    def __init__(self, panel: Panel, form: str, period: int) -> None:
        self.period = period
        self.tried = [each for each in candidates(form) if period > 1 or each[2] == "N"]
        codes = np.array([[LETTERS.index(part) for part in each] for each in self.tried])
        self.kept = np.full(len(panel), -1)
        guesses: Floats = np.empty((len(panel), 0))
        if isinstance(previous := panel.previous, EtsWarmStart):
            for k, each in enumerate(self.tried):
                self.kept[previous.form == ALL_FORMS.index("".join(each))] = k
            guesses = guesses if previous.smoothing is None else previous.smoothing
        self.forms, self.vectors, self.unscaled, statistics, status = entry.choose(
            panel.values, panel.offsets, codes, self.kept, for_kernel(guesses), period
        )
        self.statistics = statistics.T.copy()
        self.sigma2 = self.statistics[entry.SIGMA2]
        params = self.vectors[:, :SMOOTHING].T.copy()
        super().__init__(panel, list(NAMES), params, status)
        self.blank_unfitted(self.vectors.T, self.statistics)

    @property
    def stats(self) -> dict[str, Any]:
        loglik, estimated = self.statistics[[entry.LOGLIK, entry.ESTIMATED]]
        return {
            "form": np.where(self.status < Status.EMPTY, _FORM_NAMES[tuple(self.forms.T)], ""),
            **({"kept_form": self.kept >= 0} if self.panel.previous else {}),
            "nobs": self.nobs,
            "df_resid": self.nobs - estimated,
            "sigma2": self.sigma2,
            "loglik": loglik,
            "aic": 2 * (estimated + 1) - 2 * loglik,
            "aicc": self.statistics[entry.AICC],
            "bic": np.log(np.maximum(self.nobs, 1)) * (estimated + 1) - 2 * loglik,
        }

    @np.errstate(all="ignore")
    def covariance(self) -> Floats:
        return self.unscaled.transpose(1, 2, 0) * self.sigma2

    def fitted(self) -> Floats:
        return self._states[0]

    @np.errstate(all="ignore")
    def components(self) -> dict[str, Floats]:
        """The seasons' first states average 0 or 1, and the level takes up the difference."""
        series, (_, level, slope, season) = self.panel.places()[0], self._states
        mean = self.vectors[:, SEASONS:].mean(axis=1)[series]
        ratios = (self.forms[:, 2] == MULTIPLICATIVE)[series]
        return super().components() | {
            "level": np.where(ratios, level * mean, level + mean),
            "slope": np.where(ratios, slope * mean, slope),
            "seasonal": np.where(ratios, season / mean, season - mean),
        }

    def moments(self, horizon: int) -> Floats:
        """The forecasts' means and variances."""
        return projection.predict(*self._for_kernels, self.sigma2, horizon)

    @np.errstate(all="ignore")
    def forecast(self, horizon: int, level: float) -> Forecasts:
        mean, variance = self.moments(horizon)
        return Forecasts.around(mean, variance, self.critical_values(level))

    def resample(self, rng: np.random.Generator, count: int, horizon: int) -> Floats:
        y, first = self.panel.values, self.vectors[0]
        start = int(np.argmax(~np.isnan(y)))
        draws = normal_draws(rng, count, len(y) - start + horizon)
        drawn = self._generated(draws, first[LEVEL], first[SLOPE], first[SEASONS:])
        return np.hstack([np.full((count, start), np.nan), drawn])

    def simulate(self, rng: np.random.Generator, count: int, horizon: int) -> Floats:
        last = np.flatnonzero(~np.isnan(self.panel.values))[-1]
        gap, (_, level, slope, season) = len(self.panel.values) - 1 - last, self._states
        draws, cycle = normal_draws(rng, count, gap + horizon), season[: last + 1][-self._seasons :]
        return self._generated(draws, level[last], slope[last], cycle)[:, gap:]

    def explain(self, series: int) -> str | None:
        status, (_, trend, season) = self.status[series], self.tried[0]
        if status == Status.EMPTY_SEASON:
            return empty_season_message(self.panel, series, self.period)
        if status in (Status.TOO_SHORT, Status.TOO_FEW_CYCLES):
            seasons = 0 if season == "N" else self.period
            needed = max(5 + {"N": 0, "A": 2, "Ad": 3}[trend] + seasons, 2 * seasons)
            return (
                f"The series is too short: it needs {needed:,} values, not {self.nobs[series]:,}."
            )
        if status == Status.NOT_POSITIVE:
            return (
                "The series has a zero or negative value, which a multiplicative error or season "
                f"cannot take. Use A or Z in their place in {argument('form')}."
            )
        return None

    def explain_undercoverage(self, series: int) -> str | None:
        if self.nobs[series] >= LONG_SERIES:
            return None
        return "Forecasts take the smoothing parameters as known, and the series is short."

    def applied_to(self, panel: Panel) -> Self:
        found = self.copy_onto(panel, same_start=True)
        if self.forms[0, 0] == MULTIPLICATIVE and (panel.values <= 0).any():
            raise InputError(
                "The new series has a zero or negative value, which this form cannot take."
            )
        return found

    def resampling_for(self, model: Any, series: int) -> Resampling:
        """Every draw is fitted in the series' own form, in which each parameter has a meaning."""
        chosen = replace(model, form=str(_FORM_NAMES[tuple(self.forms[series])]))
        return Resampling(chosen, self, series)

    @property
    def _for_kernels(self) -> tuple[Any, Any, Any, int, Floats]:
        return self.panel.values, self.panel.offsets, self.forms, self.period, self.vectors

    @cached_property
    def _states(self) -> Floats:
        states = projection.states(*self._for_kernels)
        states[:, (self.status >= Status.EMPTY)[self.panel.places()[0]]] = np.nan
        return states

    @property
    def _seasons(self) -> int:
        """Of a single series."""
        return 1 if self.forms[0, 2] == NONE else self.period

    @np.errstate(all="ignore")
    def _generated(self, draws: Floats, level: Any, slope: Any, cycle: Floats) -> Floats:
        """Paths of a single series' model from these states, given standard normal draws."""
        alpha, beta, gamma, phi = self.params[:, 0]
        relative, _, ratios = self.forms[0] == MULTIPLICATIVE
        seasons, paths = list(cycle[: self._seasons]), draws * np.sqrt(self.sigma2)
        for t, path in enumerate(paths.T):
            trend, season = level + phi * slope, seasons[t % len(seasons)]
            mean = trend * season if ratios else trend + season
            error = path * (mean if relative else 1.0)
            to_trend, to_season = (error / season, error / trend) if ratios else (error, error)
            level, slope = trend + alpha * to_trend, phi * slope + beta * to_trend
            seasons[t % len(seasons)], path[:] = season + gamma * to_season, mean + error
        return paths
