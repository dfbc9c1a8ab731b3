"""One chunk of a backtest: refits from each origin, and their forecasts' errors by series."""

import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from chronofit._checks import Floats
from chronofit.batch.data import Chunk
from chronofit.batch.functions import FunctionModel
from chronofit.kernels.status import Status
from chronofit.models.base import Model
from chronofit.models.forecasts import Forecasts, t_quantiles
from chronofit.models.intervals.bootstrap import Bootstrap
from chronofit.models.intervals.calibration import calibrated_intervals
from chronofit.models.left_out import estimate_chunk
from chronofit.models.pipeline import unknown_regressors
from chronofit.models.status_messages import STATUS_MESSAGES
from chronofit.results.blocks.outcome import NamedResults, Note, Outcome
from chronofit.results.blocks.packing import ScoredBlock, Scores, as_stored
from chronofit.results.blocks.stored import pack_backtest_part
from chronofit.results.manifest import SINGLE_SCENARIO
from chronofit.runtime.parts import Part
from chronofit.tables.panel import Panel
from chronofit.tables.slicing import values_ahead, window

BASELINE = "seasonal naive"
METRICS = ("mase", "smape", "rmse", "coverage", "msis")
_OF_INTERVALS = METRICS.index("coverage")  # and those after it


class _Origin(NamedTuple):
    actual: Floats  # (series, step)
    scale: Floats  # the baseline's mean absolute error within the sample
    baseline: Forecasts


@dataclass(frozen=True)
class BacktestJob:
    models: Mapping[str, Model]
    horizon: int
    origins: int
    step: int
    period: int
    level: float
    bootstrap: Bootstrap | None

    def __call__(self, chunk: Chunk, only: str | None = None) -> Part:
        """Score the baseline and every model, or `only` the one with that name."""
        count, started = len(chunk.ids), time.perf_counter()
        scorable = self._scorable(chunk)
        origins = [self._origin(chunk.panels[0], scorable, k) for k in range(self.origins)]
        forecasts = {BASELINE: [origin.baseline for origin in origins]}
        outcomes = {BASELINE: Outcome(count, NamedResults({}))}
        seconds = [time.perf_counter() - started]
        actual = np.hstack([origin.actual for origin in origins])
        scale = np.hstack([origin.scale[:, None].repeat(self.horizon, 1) for origin in origins])
        scored = ~np.isnan(actual)
        with np.errstate(invalid="ignore"):
            usable = (scale > 0) & (scale < 1e100) & (np.abs(actual) < 1e100)
        usable &= np.isfinite(np.hstack([each.upper for each in forecasts[BASELINE]]))
        excluded: Any = (scored & ~usable).any(axis=1) | ~scored.any(axis=1)
        excluded |= np.isnan(scale).any(axis=1)

        for (name, model), panel in zip(self.models.items(), chunk.panels, strict=True):
            if only not in (None, name):
                continue
            started, outcomes[name] = time.perf_counter(), Outcome(count, NamedResults({}))
            forecasts[name] = [
                self._refit(model, self._training(panel, k), chunk, outcomes[name])
                for k in range(self.origins)
            ]
            seconds.append(time.perf_counter() - started)
        values = np.stack([self._errors(actual, scale, each) for each in forecasts.values()], 1)
        for k, (name, outcome) in enumerate(outcomes.items()):
            unbounded: Any = np.zeros(count, bool)  # where a function gave no interval
            if isinstance(self.models.get(name), FunctionModel):
                unbounded = np.isinf(np.hstack([each.upper for each in forecasts[name]])).any(1)
            of_intervals = values[_OF_INTERVALS:, k]
            of_intervals[:, unbounded] = 0.0
            outcome.fail_unless_finite(values[:, k].sum(axis=0), "A forecast")
            of_intervals[:, unbounded] = np.nan  # they do not apply
            outcome.notes = {row: note for row, note in outcome.notes.items() if not excluded[row]}
            values[:, k, outcome.failed | excluded] = np.nan
        all_models = np.ones(len(outcomes), bool)
        scores = {
            name: Scores(each, all_models) for name, each in zip(METRICS, values, strict=True)
        }
        block = ScoredBlock(chunk.number, chunk.first, outcomes, scores, {}, excluded, seconds)
        return pack_backtest_part(
            SINGLE_SCENARIO, as_stored(block, None, {}, {}), {"id": chunk.ids}
        )

    def _scorable(self, chunk: Chunk) -> Floats:
        """Return the values, with NaN wherever some model lacks a regressor."""
        values = chunk.panels[0].values
        for model, panel in zip(self.models.values(), chunk.panels, strict=True):
            for gaps in unknown_regressors(model, panel).values():
                values = np.where(gaps, np.nan, values)
        return values

    def _ends(self, panel: Panel, origin: int) -> np.ndarray:
        """Return each series' training length. The last origin is one horizon from its end."""
        return np.maximum(panel.lengths - self.horizon - self.step * (self.origins - 1 - origin), 0)

    def _training(self, panel: Panel, origin: int) -> Panel:
        return window(panel, np.zeros_like(panel.lengths), self._ends(panel, origin), self.horizon)

    @np.errstate(all="ignore")
    def _origin(self, panel: Panel, scorable: Floats, origin: int) -> _Origin:
        """Return what follows an origin, and the seasonal naive forecast of it.

        That baseline repeats each season's last value, as a seasonal random walk would.
        """
        past, period = self._training(panel, origin), self.period
        y, (series, position) = past.values, past.places()
        change = np.where(position >= period, y - np.roll(y, period), np.nan)
        seen = ~np.isnan(change)
        pairs, absolute, squared = (
            np.bincount(series[seen], weights, len(past))
            for weights in (None, np.abs(change[seen]), change[seen] ** 2)
        )
        latest, present = np.full((len(past), period), -1), np.flatnonzero(~np.isnan(y))
        np.maximum.at(latest, (series[present], position[present] % period), present)
        target = past.lengths[:, None] + np.arange(self.horizon)
        source = np.take_along_axis(latest, target % period, axis=1)
        cycles = (past.offsets[:-1, None] + target - source) // period
        critical = t_quantiles(np.full(len(past), np.inf), self.level)
        variance = cycles * (squared / pairs)[:, None]
        baseline = Forecasts.around(np.append(y, np.nan)[source], variance, critical)
        actual = values_ahead(panel, scorable, past.lengths, self.horizon)
        return _Origin(actual, absolute / pairs, baseline)

    def _refit(self, model: Model, panel: Panel, chunk: Chunk, outcome: Outcome) -> Forecasts:
        """Fit a model up to one origin, note its failures in `outcome`, and return its forecasts.

        A failure at any origin fails the series, so that all models are scored on the same values.
        """
        estimates, failed = estimate_chunk(model, panel, chunk.dummy_groups), outcome.failed
        for row in np.flatnonzero((estimates.status > 0) & ~failed).tolist():
            outcome.notes[row] = Note.of_status(estimates, row)
        if outcome.all_failed:
            return Forecasts(*np.full((3, len(panel), self.horizon), np.nan))
        if self.bootstrap is None:
            return estimates.forecast(self.horizon, self.level)
        intervals = calibrated_intervals(
            model, estimates, [self.level], self.horizon, self.bootstrap
        )
        forecasts, status = intervals.forecasts[0], Status.NOT_CALIBRATED
        lacking = (np.isfinite(forecasts.mean) & ~forecasts.usable).any(axis=1)
        for row in np.flatnonzero(lacking & ~outcome.failed).tolist():
            outcome.notes[row] = Note(status.label, STATUS_MESSAGES[status], True)
        return forecasts

    @np.errstate(all="ignore")
    def _errors(self, actual: Floats, scale: Floats, forecasts: list[Forecasts]) -> Floats:
        """Return each series' METRICS, in order, over every origin and step that has a value."""
        mean, lower, upper = (np.hstack(band) for band in zip(*forecasts, strict=True))
        error, scored = np.abs(actual - mean), ~np.isnan(actual)
        missed = np.maximum(lower - actual, 0) + np.maximum(actual - upper, 0)
        terms = [
            error / scale,
            np.where(error == 0, 0.0, 200 * error / (np.abs(actual) + np.abs(mean))),
            error**2,
            np.where(np.isnan(missed), np.nan, missed == 0),
            (upper - lower + 2 / (1 - self.level) * missed) / scale,
        ]
        means = np.where(scored, terms, 0.0).sum(axis=-1) / scored.sum(axis=-1)
        means[2] = np.sqrt(means[2])
        return means
