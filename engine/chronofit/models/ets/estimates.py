"""The estimates of exponential smoothing (ETS) for every series of a panel."""

from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from chronofit._checks import Floats, Ints
from chronofit._errors import InputError
from chronofit._moved import renamed_attributes
from chronofit._wording import argument
from chronofit.kernels.ets import entry, projection
from chronofit.kernels.ets import specification as codes
from chronofit.kernels.status import Status
from chronofit.models.estimates import Estimates
from chronofit.models.ets.notation import ALL_FORMS, LETTERS, NAMES, EtsWarmStart, candidates
from chronofit.models.forecasts import Forecasts
from chronofit.models.intervals.resampling import Resampling, normal_draws
from chronofit.models.status_messages import LONG_SERIES, empty_season_message
from chronofit.tables.panel import Panel, for_kernel

_FORM_NAMES = np.array([[[e + t + s for s in LETTERS] for t in LETTERS] for e in LETTERS])


@renamed_attributes(kept="reused", vectors="all_params", unscaled="unscaled_cov")
class EtsEstimates(Estimates):
    """The fit of each series in the form of least AICc, among those that `form` allows.

    Attributes
    ----------
    tried
        The candidate forms, the simplest first.
    forms
        Each series' error, trend and season, in the kernels' codes.
    all_params
        A row for each series, with its smoothing parameters and then its initial states.
    unscaled_cov
        The covariance of each series' smoothing parameters, divided by σ².
    reused
        The position in `tried` of the form that a series reuses from an earlier batch, or −1.
    """

    def __init__(self, panel: Panel, form: str, period: int) -> None:
        self.period = period
        self.tried = [each for each in candidates(form) if period > 1 or each[2] == "N"]
        forms = np.array([[LETTERS.index(part) for part in each] for each in self.tried])
        self.reused = np.full(len(panel), -1)
        warm_starts: Floats = np.empty((len(panel), 0))
        if isinstance(previous := panel.previous, EtsWarmStart):
            for k, each in enumerate(self.tried):
                self.reused[previous.form == ALL_FORMS.index("".join(each))] = k
            if previous.smoothing is not None:
                warm_starts = previous.smoothing
        self.forms, self.all_params, self.unscaled_cov, statistics, status = entry.choose(
            panel.values, panel.offsets, forms, self.reused, for_kernel(warm_starts), period
        )
        self.statistics = statistics.T.copy()
        self.sigma2 = self.statistics[entry.SIGMA2]
        params = self.all_params[:, : codes.SMOOTHING].T.copy()
        super().__init__(panel, list(NAMES), params, status)
        self.blank_unfitted(self.all_params.T, self.statistics)

    @property
    def stats(self) -> dict[str, Any]:
        loglik, estimated = self.statistics[[entry.LOGLIK, entry.ESTIMATED]]
        return {
            "form": np.where(self.status < Status.EMPTY, _FORM_NAMES[tuple(self.forms.T)], ""),
            **({"kept_form": self.reused >= 0} if self.panel.previous else {}),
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
        return self.unscaled_cov.transpose(1, 2, 0) * self.sigma2

    def fitted(self) -> Floats:
        return self._states[0]

    @np.errstate(all="ignore")
    def components(self) -> dict[str, Floats]:
        """Add the states, normalized so that the initial seasonal ones average 0, or 1 as ratios.

        The level takes up the difference, and under a multiplicative season so does the slope.
        """
        series, (_, level, slope, season) = self.panel.places()[0], self._states
        mean = self.all_params[:, codes.SEASONS :].mean(axis=1)[series]
        multiplicative = (self.forms[:, 2] == codes.MULTIPLICATIVE)[series]
        return super().components() | {
            "level": np.where(multiplicative, level * mean, level + mean),
            "slope": np.where(multiplicative, slope * mean, slope),
            "seasonal": np.where(multiplicative, season / mean, season - mean),
        }

    def moments(self, horizon: int) -> Floats:
        """Return the forecasts' means and variances, as (2, series, step)."""
        return projection.predict(*self._for_kernels, self.sigma2, horizon)

    @np.errstate(all="ignore")
    def forecast(self, horizon: int, level: float) -> Forecasts:
        mean, variance = self.moments(horizon)
        return Forecasts.around(mean, variance, self.critical_values(level))

    def resample(self, rng: np.random.Generator, count: int, horizon: int) -> Floats:
        y, initial = self.panel.values, self.all_params[0]
        start = int(np.argmax(~np.isnan(y)))
        draws = normal_draws(rng, count, len(y) - start + horizon)
        level, slope, cycle = initial[codes.LEVEL], initial[codes.SLOPE], initial[codes.SEASONS :]
        drawn = self._simulate_from(draws, level, slope, cycle)
        return np.hstack([np.full((count, start), np.nan), drawn])

    def simulate(self, rng: np.random.Generator, count: int, horizon: int) -> Floats:
        last = np.flatnonzero(~np.isnan(self.panel.values))[-1]
        gap, (_, level, slope, season) = len(self.panel.values) - 1 - last, self._states
        draws = normal_draws(rng, count, gap + horizon)
        cycle = season[: last + 1][-self._seasonal_states :]
        return self._simulate_from(draws, level[last], slope[last], cycle)[:, gap:]

    def explain(self, series: int) -> str | None:
        status, nobs, (_, trend, season) = self.status[series], self.nobs[series], self.tried[0]
        if status == Status.EMPTY_SEASON:
            return empty_season_message(self.panel, series, self.period)
        if status in (Status.TOO_SHORT, Status.TOO_FEW_CYCLES):
            seasons = 0 if season == "N" else self.period
            needed = max(5 + {"N": 0, "A": 2, "Ad": 3}[trend] + seasons, 2 * seasons)
            return f"The series is too short: it needs {needed:,} values, not {nobs:,}."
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
        applied = self.copy_onto(panel, same_start=True)
        if self.forms[0, 0] == codes.MULTIPLICATIVE and (panel.values <= 0).any():
            raise InputError(
                "The new series has a zero or negative value, which this form cannot take."
            )
        return applied

    def resampling_for(self, model: Any, series: int) -> Resampling:
        """Refit every draw in the form chosen for the series, so that parameters are comparable."""
        chosen = replace(model, form=str(_FORM_NAMES[tuple(self.forms[series])]))
        return Resampling(chosen, self, series)

    @property
    def _for_kernels(self) -> tuple[Floats, Ints, Ints, int, Floats]:
        """The data and the fitted models, as the kernels of `projection` take them."""
        return self.panel.values, self.panel.offsets, self.forms, self.period, self.all_params

    @cached_property
    def _states(self) -> Floats:
        """Four rows along the values: the one-step forecast, then the level, slope and season."""
        states = projection.states(*self._for_kernels)
        states[:, (self.status >= Status.EMPTY)[self.panel.places()[0]]] = np.nan
        return states

    @property
    def _seasonal_states(self) -> int:
        """The number of seasonal states in a single series' form, which is 1 without a season."""
        return 1 if self.forms[0, 2] == codes.NONE else self.period

    @np.errstate(all="ignore")
    def _simulate_from(self, draws: Floats, level: Any, slope: Any, cycle: Floats) -> Floats:
        """Run a single series' model forward from these states, given standard normal draws."""
        alpha, beta, gamma, phi = self.params[:, 0]
        relative_errors, _, ratios = self.forms[0] == codes.MULTIPLICATIVE
        seasons, paths = list(cycle[: self._seasonal_states]), draws * np.sqrt(self.sigma2)
        for t, path in enumerate(paths.T):
            trend, season = level + phi * slope, seasons[t % len(seasons)]
            mean = trend * season if ratios else trend + season
            error = path * (mean if relative_errors else 1.0)
            to_trend, to_season = (error / season, error / trend) if ratios else (error, error)
            level, slope = trend + alpha * to_trend, phi * slope + beta * to_trend
            seasons[t % len(seasons)], path[:] = season + gamma * to_season, mean + error
        return paths
