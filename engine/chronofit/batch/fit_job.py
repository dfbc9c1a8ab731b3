"""One chunk of a batch, from its panels to its rows of each table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from chronofit._checks import Bools, Codes, Floats, Ints, known
from chronofit._errors import InputError
from chronofit.batch.data import Chunk
from chronofit.batch.functions import without_false_bounds
from chronofit.kernels.status import Status
from chronofit.models.base import Model
from chronofit.models.estimates import Estimates
from chronofit.models.forecasts import Forecasts
from chronofit.models.intervals.bootstrap import Bootstrap
from chronofit.models.intervals.bounds import Intervals, Levels, quantities_of
from chronofit.models.intervals.calibration import calibrated_intervals, uncalibrated
from chronofit.models.left_out import estimate_chunk
from chronofit.results.encoding import parquet_bytes
from chronofit.results.folder import (
    COMPONENTS,
    EXAMPLES,
    FORECASTS,
    MOST_PLOTTED,
    PARAMETERS,
    chunk_name,
)
from chronofit.results.rows import STATUS, SeriesRows
from chronofit.runtime.parts import Part
from chronofit.tables.panel import Panel, future_ticks, value_ticks
from chronofit.tables.slicing import select_series

_REPETITIVE = ("id", "model", "status", "step", "time")
_EXAMPLES_OF_A_KIND = 6  # as many as one figure of the report shows


@dataclass(frozen=True)
class FitJob:
    """Fits the models to a chunk. It can be sent to a cluster."""

    models: Mapping[str, Model]
    horizon: int
    levels: Levels
    components: bool | tuple[str, ...]
    bootstrap: Bootstrap | None
    fallback: Model | None = None
    previous: str | None = None  # a digest of what an earlier batch passed on
    examples: bool = False  # whether to keep some series' values, for the report

    @property
    def all_models(self) -> list[Model]:
        """The models and any fallback, in the order of a chunk's panels."""
        return [*self.models.values(), *filter(None, [self.fallback])]

    def __call__(self, chunk: Chunk) -> Part:
        tables = self.tables(chunk)
        metadata = {"series": len(chunk.ids), "counts": self._counts(tables[PARAMETERS])}
        files = {name: _encoded(table) for name, table in tables.items()}
        return Part.pack(chunk_name(chunk.number), metadata, {}, files)

    def tables(self, chunk: Chunk) -> dict[str, pa.Table]:
        """Return a chunk's rows of each table, for all the models together."""
        result: dict[str, list[pa.Table]] = {}
        for name, datasets in self.rows(chunk).items():
            for dataset, rows in datasets.items():
                table = rows.to_arrow(chunk.ids, name if len(self.models) > 1 else None)
                result.setdefault(dataset, []).append(table)
        return {
            name: pa.concat_tables(tables, promote_options="permissive")
            for name, tables in result.items()
        }

    def rows(self, chunk: Chunk) -> dict[str, dict[str, SeriesRows]]:
        """Return each model's rows of each table."""
        result, reserved = {}, {"id", "model"} if len(self.models) > 1 else {"id"}
        for (name, model), panel in zip(self.models.items(), chunk.panels, strict=False):
            estimates = estimate_chunk(model, panel, chunk.dummy_groups)
            result[name] = self._rows(model, estimates, chunk)
            for rows in result[name].values():
                _refuse_repeated(reserved & rows.columns.keys())
        if isinstance(self.components, tuple):
            available = {name for each in result.values() for name in each[COMPONENTS].columns}
            for name in (name for name in self.components if name not in available):
                known("component", name, ["observed", *estimates.components()])
        return result

    def _counts(self, parameters: pa.Table) -> list[list[Any]]:
        """Return [model, status, number of series] for each pair that occurs."""
        if len(self.models) == 1:  # the table then has no column for the model
            keys, model = ["status"], list(self.models)
        else:
            keys, model = ["model", "status"], []
        counted = parameters.select(keys).to_pandas(use_threads=False).value_counts(sort=False)
        return [[*model, *key, series] for key, series in counted.items() if series]

    def _rows(self, model: Model, estimates: Estimates, chunk: Chunk) -> dict[str, SeriesRows]:
        panel, names, status = estimates.panel, estimates.names, estimates.status
        tables: dict[str, SeriesRows] = {}
        levels, bounds, flags, bands = self.levels, {}, {}, {}
        forecasts = [estimates.forecast(self.horizon, x) for x in levels.values if self.horizon]
        finite = forecasts[0].usable if forecasts else np.ones((0, 0), bool)
        if self.bootstrap:
            horizon, bootstrap = self.horizon, self.bootstrap
            result = calibrated_intervals(model, estimates, levels.values, horizon, bootstrap)
            forecasts, bounds = result.forecasts, self._bounds(estimates, result)
            status = _with_warning(status, uncalibrated(estimates, result), Status.NOT_CALIBRATED)
        if self.horizon:
            status = _with_warning(status, np.any(~finite, axis=1), Status.NO_FORECAST)
            forecasts = [without_false_bounds(model, each) for each in forecasts]
            bands = {k: np.where(finite, x, np.nan) for k, x in self._bands(forecasts).items()}
            if self.fallback:
                lacking = np.any(~finite, axis=1)
                flags["fallback"] = self._fall_back(self.fallback, chunk, lacking, bands)
            tables[FORECASTS] = SeriesRows(
                self.horizon,
                {
                    "step": np.tile(np.arange(1, self.horizon + 1), len(panel)),
                    "time": _times(panel, future_ticks(panel, self.horizon).ravel()),
                    **{name: band.ravel() for name, band in bands.items()},
                    **{name: flag.repeat(self.horizon) for name, flag in flags.items()},
                },
            )
        if self.components:
            tables[COMPONENTS] = SeriesRows(panel.lengths, self._components(estimates))
        if self.examples:
            tables[EXAMPLES] = _last_values(panel, _examples_among(status, bands))
        statistics = {STATUS: status.astype(np.int8, copy=False), **flags, **estimates.stats}
        _refuse_repeated((statistics.keys() | bounds.keys()) & set(names))
        parameters = {
            STATUS: statistics.pop(STATUS),
            **dict(zip(names, estimates.params, strict=True)),
            **{f"{name}_se": se for name, se in zip(names, estimates.std_errors, strict=True)},
            **bounds,
            **statistics,
        }
        return {PARAMETERS: SeriesRows(1, parameters, coded=True), **tables}

    def _components(self, estimates: Estimates) -> dict[str, Any]:
        panel = estimates.panel
        time, observed = {"time": _times(panel, value_ticks(panel))}, {"observed": panel.values}
        if not isinstance(self.components, tuple):
            return time | observed | estimates.components()
        result = observed | estimates.select_components(self.components)
        return time | {name: result[name] for name in self.components if name in result}

    def _bands(self, forecasts: Sequence[Forecasts]) -> dict[str, Floats]:
        """Return the columns of the forecasts: the mean, and the bounds at each level."""
        return {"mean": forecasts[0].mean, **self.levels.columns(each[1:] for each in forecasts)}

    def _fall_back(
        self, model: Model, chunk: Chunk, lacking: Bools, bands: dict[str, Floats]
    ) -> Bools:
        """Replace whole forecasts in `bands`, and return where. No path mixes two models."""
        series, used = np.flatnonzero(lacking), np.zeros(len(lacking), bool)
        if len(series) == 0:
            return used
        panel, levels = select_series(chunk.panels[-1], series), self.levels.values
        estimates = estimate_chunk(model, panel, chunk.dummy_groups)
        if self.bootstrap:
            result = calibrated_intervals(model, estimates, levels, self.horizon, self.bootstrap)[1]
        else:
            result = [estimates.forecast(self.horizon, level) for level in levels]
        used[series] = whole = result[0].usable.all(axis=1)
        for name, band in self._bands(result).items():
            bands[name][used] = band[whole]
        return used

    def _bounds(self, estimates: Estimates, result: Intervals) -> dict[str, Floats]:
        """Return the columns of each parameter's interval, and of each derived quantity."""
        columns: dict[str, Floats] = {}
        for k, (name, value, se) in enumerate(zip(*quantities_of(estimates), strict=True)):
            if k >= len(estimates.names):
                columns |= {name: value, f"{name}_se": se}
            columns |= self.levels.columns(result.quantities[:, :, k], f"{name}_")
        return columns


def _last_values(whole: Panel, series: Ints) -> SeriesRows:
    """Return the end of each of these series, for the plots of a report."""
    panel, repeats = select_series(whole, series), np.zeros(len(whole), np.int64)
    which, position = panel.places()
    late = position >= panel.lengths[which] - MOST_PLOTTED
    repeats[series] = np.minimum(panel.lengths, MOST_PLOTTED)
    times = _times(panel, value_ticks(panel)[late])
    return SeriesRows(repeats, {"time": times, "observed": panel.values[late]})


def _refuse_repeated(names: set[str]) -> None:
    if names:
        name = min(names)
        raise InputError(f"The results have a column {name!r} already. Rename that regressor.")


def _with_warning(status: Codes, where: Any, warning: Status) -> Codes:
    """Return the statuses with a warning in these places, unless the fit failed there."""
    return np.where(where & (status < Status.NOT_CONVERGED), warning, status)


def _times(panel: Panel, ticks: Ints) -> Any:
    """Return a column of times. A period is its first instant, which every reader understands."""
    if panel.calendar.unit == "number":
        return ticks
    labels = panel.calendar.labels(ticks)
    return pa.array(labels.to_timestamp() if hasattr(labels, "to_timestamp") else labels)


def _encoded(table: pa.Table) -> pa.Buffer:
    """Return a table as Parquet, without compression, which estimates would not gain from."""
    coded = [name for name in table.column_names if name in _REPETITIVE]
    statistics = coded[:1]
    return parquet_bytes(
        table, compression="none", use_dictionary=coded, write_statistics=statistics
    )


@np.errstate(all="ignore")
def _examples_among(status: Codes, bands: dict[str, Floats]) -> Ints:
    """Pick the few series whose values are kept for a report's plots.

    They are the first with each status, and the typical and the worst by their intervals' width.
    """
    ok, firsts = np.flatnonzero(status == Status.OK), np.unique(status, return_index=True)[1]
    if not bands:
        return np.union1d(firsts, ok[:_EXAMPLES_OF_A_KIND])
    mean, *_, lower, upper = bands.values()
    width = np.nansum(upper - lower, axis=1) / np.nansum(np.abs(mean), axis=1)
    width = np.where(np.isnan(width), -1.0, width)
    by_width = ok[np.argsort(width[ok], kind="stable")]
    typical = by_width[max((len(ok) - _EXAMPLES_OF_A_KIND) // 2, 0) :][:_EXAMPLES_OF_A_KIND]
    return np.unique(
        np.concatenate([firsts, typical, np.argsort(width, kind="stable")[-_EXAMPLES_OF_A_KIND:]])
    )
