"""One chunk of a batch, from its panels to its rows of each table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from chronofit._checks import Bools, Codes, Floats, Ints, known
from chronofit._errors import InputError
from chronofit.batch.data import Chunk
from chronofit.batch.examples import examples_among
from chronofit.batch.functions import without_false_bounds
from chronofit.kernels.status import Status
from chronofit.models.base import Model
from chronofit.models.estimates import Estimates, Forecasts
from chronofit.models.intervals.bootstrap import Bootstrap
from chronofit.models.intervals.bounds import Intervals, Levels, quantities_of
from chronofit.models.intervals.calibration import calibrated_intervals, uncalibrated
from chronofit.models.left_out import estimated_in_batch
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
from chronofit.tables.slicing import chosen_series

_REPETITIVE = ("id", "model", "status", "step", "time")


@dataclass(frozen=True)
class FitJob:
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
        """In the order of a chunk's panels."""
        return [*self.models.values(), *filter(None, [self.fallback])]

    def part_name(self, number: int) -> str:
        return chunk_name(number)

    def __call__(self, chunk: Chunk) -> Part:
        tables = self.tables(chunk)
        metadata = {"series": len(chunk.ids), "counts": self._counts(tables[PARAMETERS])}
        files = {name: _encoded(table) for name, table in tables.items()}
        return Part.pack(chunk_name(chunk.number), metadata, {}, files)

    def tables(self, chunk: Chunk) -> dict[str, pa.Table]:
        found: dict[str, list[pa.Table]] = {}
        for name, datasets in self.rows(chunk).items():
            for dataset, rows in datasets.items():
                table = rows.to_arrow(chunk.ids, name if len(self.models) > 1 else None)
                found.setdefault(dataset, []).append(table)
        return {
            name: pa.concat_tables(tables, promote_options="permissive")
            for name, tables in found.items()
        }

    def rows(self, chunk: Chunk) -> dict[str, dict[str, SeriesRows]]:
        """For each model, its rows of each table."""
        found, reserved = {}, {"id", "model"} if len(self.models) > 1 else {"id"}
        for (name, model), panel in zip(self.models.items(), chunk.panels, strict=False):
            estimates = estimated_in_batch(model, panel, chunk.indicator_groups)
            found[name] = self._rows(model, estimates, chunk)
            for rows in found[name].values():
                _refuse_repeated(reserved & rows.columns.keys())
        if isinstance(self.components, tuple):
            given = {name for each in found.values() for name in each[COMPONENTS].columns}
            for name in (name for name in self.components if name not in given):
                known("component", name, ["observed", *estimates.components()])
        return found

    def _counts(self, parameters: pa.Table) -> list[list[Any]]:
        """[model, status, series] for each pair that occurs."""
        if len(self.models) == 1:  # the table then has no column for the model
            keys, model = ["status"], list(self.models)
        else:
            keys, model = ["model", "status"], []
        counted = parameters.select(keys).to_pandas(use_threads=False).value_counts(sort=False)
        return [[*model, *key, series] for key, series in counted.items() if series]

    def _rows(self, model: Model, estimates: Estimates, chunk: Chunk) -> dict[str, SeriesRows]:
        panel, names, status = estimates.panel, estimates.names, estimates.status
        tables: dict[str, SeriesRows] = {}
        levels, bounds, marks, bands = self.levels, {}, {}, {}
        forecasts = [estimates.forecast(self.horizon, x) for x in levels.values if self.horizon]
        finite = forecasts[0].usable if forecasts else np.ones((0, 0), bool)
        if self.bootstrap:
            found = calibrated_intervals(
                model, estimates, levels.values, self.horizon, self.bootstrap
            )
            forecasts, bounds = found.forecasts, self._bounds(estimates, found)
            status = _remarked(status, uncalibrated(estimates, found), Status.NOT_CALIBRATED)
        if self.horizon:
            status = _remarked(status, np.any(~finite, axis=1), Status.NO_FORECAST)
            forecasts = [without_false_bounds(model, each) for each in forecasts]
            bands = {
                name: np.where(finite, x, np.nan) for name, x in self._bands(forecasts).items()
            }
            if self.fallback:
                marks["fallback"] = self._fall_back(
                    self.fallback, chunk, np.any(~finite, axis=1), bands
                )
            tables[FORECASTS] = SeriesRows(
                self.horizon,
                {
                    "step": np.tile(np.arange(1, self.horizon + 1), len(panel)),
                    "time": _times(panel, future_ticks(panel, self.horizon).ravel()),
                    **{name: band.ravel() for name, band in bands.items()},
                    **{name: mark.repeat(self.horizon) for name, mark in marks.items()},
                },
            )
        if self.components:
            tables[COMPONENTS] = SeriesRows(panel.lengths, self._components(estimates))
        if self.examples:
            tables[EXAMPLES] = _last_values(panel, examples_among(status, bands))
        described = {STATUS: status.astype(np.int8, copy=False), **marks, **estimates.stats}
        _refuse_repeated((described.keys() | bounds.keys()) & set(names))
        parameters = {
            STATUS: described.pop(STATUS),
            **dict(zip(names, estimates.params, strict=True)),
            **{f"{name}_se": se for name, se in zip(names, estimates.std_errors, strict=True)},
            **bounds,
            **described,
        }
        return {PARAMETERS: SeriesRows(1, parameters, coded=True), **tables}

    def _components(self, estimates: Estimates) -> dict[str, Any]:
        panel = estimates.panel
        time, observed = {"time": _times(panel, value_ticks(panel))}, {"observed": panel.values}
        if not isinstance(self.components, tuple):
            return time | observed | estimates.components()
        found = observed | estimates.select_components(self.components)
        return time | {name: found[name] for name in self.components if name in found}

    def _bands(self, forecasts: Sequence[Forecasts]) -> dict[str, Floats]:
        return {"mean": forecasts[0].mean, **self.levels.columns(each[1:] for each in forecasts)}

    def _fall_back(
        self, model: Model, chunk: Chunk, lacking: Bools, bands: dict[str, Floats]
    ) -> Bools:
        """Replace whole forecasts in `bands`, and return where. No path mixes two models."""
        series, used = np.flatnonzero(lacking), np.zeros(len(lacking), bool)
        if len(series) == 0:
            return used
        panel, levels = chosen_series(chunk.panels[-1], series), self.levels.values
        estimates = estimated_in_batch(model, panel, chunk.indicator_groups)
        if self.bootstrap:
            found = calibrated_intervals(model, estimates, levels, self.horizon, self.bootstrap)[1]
        else:
            found = [estimates.forecast(self.horizon, level) for level in levels]
        used[series] = whole = found[0].usable.all(axis=1)
        for name, band in self._bands(found).items():
            bands[name][used] = band[whole]
        return used

    def _bounds(self, estimates: Estimates, found: Intervals) -> dict[str, Floats]:
        """Those of each parameter; and what the family derives from them, with its own."""
        columns: dict[str, Floats] = {}
        for k, (name, value, se) in enumerate(zip(*quantities_of(estimates), strict=True)):
            if k >= len(estimates.names):
                columns |= {name: value, f"{name}_se": se}
            columns |= self.levels.columns(found.quantities[:, :, k], f"{name}_")
        return columns


def _last_values(whole: Panel, series: Ints) -> SeriesRows:
    panel, repeats = chosen_series(whole, series), np.zeros(len(whole), np.int64)
    which, position = panel.places()
    late = position >= panel.lengths[which] - MOST_PLOTTED
    repeats[series] = np.minimum(panel.lengths, MOST_PLOTTED)
    times = _times(panel, value_ticks(panel)[late])
    return SeriesRows(repeats, {"time": times, "observed": panel.values[late]})


def _refuse_repeated(names: set[str]) -> None:
    if names:
        raise InputError(
            f"The results have a column {min(names)!r} already. Rename that regressor."
        )


def _remarked(status: Codes, where: Any, remark: Status) -> Codes:
    return np.where(where & (status < Status.NOT_CONVERGED), remark, status)


def _times(panel: Panel, ticks: Ints) -> Any:
    """Periods are stored as their first instants, which every reader understands."""
    if panel.calendar.unit == "number":
        return ticks
    labels = panel.calendar.labels(ticks)
    return pa.array(labels.to_timestamp() if hasattr(labels, "to_timestamp") else labels)


def _encoded(table: pa.Table) -> pa.Buffer:
    """Estimates neither repeat nor compress."""
    coded = [name for name in table.column_names if name in _REPETITIVE]
    return parquet_bytes(
        table, compression="none", use_dictionary=coded, write_statistics=coded[:1]
    )
