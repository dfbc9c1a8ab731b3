"""One chunk of a batch, from its panels to its rows of each table."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from chronofit._checks import Bools, Codes, Floats, Ints
from chronofit._errors import InputError
from chronofit.batch.data import Chunk
from chronofit.batch.examples import examples_among
from chronofit.batch.functions import without_false_bounds
from chronofit.kernels.status import Status
from chronofit.models.base import Model
from chronofit.models.bootstrap import Bootstrap
from chronofit.models.calibration import calibrated_intervals, uncalibrated
from chronofit.models.estimates import Estimates, Forecasts
from chronofit.models.intervals import Intervals, Levels, quantities_of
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
from chronofit.runtime.parts import Part
from chronofit.tables.panel import Panel, future_ticks, value_ticks
from chronofit.tables.slicing import chosen_series

_REPETITIVE = ("id", "model", "status", "step", "time")


@dataclass(frozen=True)
class FitJob:
    models: Mapping[str, Model]
    horizon: int
    levels: Levels
    components: bool
    bootstrap: Bootstrap | None
    fallback: Model | None = None
    previous: str | None = None  # a digest of what an earlier batch passed on
    examples: bool = False  # whether to keep some series' values, unless the components have all

    @property
    def all_models(self) -> list[Model]:
        """In the order of a chunk's panels."""
        return [*self.models.values(), *filter(None, [self.fallback])]

    def __call__(self, chunk: Chunk) -> Part:
        tables = self.tables(chunk)
        metadata = {"series": len(chunk.ids), "counts": self._counts(tables[PARAMETERS])}
        files = {name: _encoded(table) for name, table in tables.items()}
        return Part.pack(chunk_name(chunk.number), metadata, {}, files)

    def tables(self, chunk: Chunk) -> dict[str, pa.Table]:
        found: dict[str, list[pa.Table]] = {}
        for (name, model), panel in zip(self.models.items(), chunk.panels, strict=False):
            estimates = estimated_in_batch(model, panel, chunk.indicator_groups)
            for dataset, (series, columns) in self._columns(model, estimates, chunk).items():
                front = {"id": chunk.ids if series is None else chunk.ids.take(series)}
                if len(self.models) > 1:
                    front["model"] = _coded(np.zeros(len(front["id"]), np.int8), [name])
                if taken := front.keys() & columns.keys():
                    raise InputError(
                        f"The results have a column {taken.pop()!r} already. Rename that regressor."
                    )
                arrays = [*front.values(), *map(_wrapped, columns.values())]
                found.setdefault(dataset, []).append(
                    pa.Table.from_arrays(arrays, [*front, *columns])
                )
        return {
            name: pa.concat_tables(tables, promote_options="permissive")
            for name, tables in found.items()
        }

    def _counts(self, parameters: pa.Table) -> list[list[Any]]:
        """[model, status, series] for each pair that occurs."""
        if len(self.models) == 1:  # the table then has no column for the model
            keys, model = ["status"], list(self.models)
        else:
            keys, model = ["model", "status"], []
        counted = parameters.select(keys).to_pandas(use_threads=False).value_counts(sort=False)
        return [[*model, *key, series] for key, series in counted.items() if series]

    def _columns(
        self, model: Model, estimates: Estimates, chunk: Chunk
    ) -> dict[str, tuple[Ints | None, dict[str, Any]]]:
        """For each table, the series of each row, and the other columns."""
        panel, names, status = estimates.panel, estimates.names, estimates.status
        tables: dict[str, tuple[Ints | None, dict[str, Any]]] = {}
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
            tables[FORECASTS] = (
                np.arange(len(panel)).repeat(self.horizon),
                {
                    "step": np.tile(np.arange(1, self.horizon + 1), len(panel)),
                    "time": _times(panel, future_ticks(panel, self.horizon).ravel()),
                    **{name: band.ravel() for name, band in bands.items()},
                    **{name: mark.repeat(self.horizon) for name, mark in marks.items()},
                },
            )
        if self.components:
            columns = {"time": _times(panel, value_ticks(panel)), "observed": panel.values}
            tables[COMPONENTS] = (
                np.arange(len(panel)).repeat(panel.lengths),
                columns | estimates.components(),
            )
        elif self.examples:
            series = examples_among(status, bands)
            tables[EXAMPLES] = _last_values(chosen_series(panel, series), series)
        described = {"status": _labels(status), **marks, **estimates.stats}
        if taken := (described.keys() | bounds.keys()) & set(names):
            raise InputError(
                f"The results have a column {taken.pop()!r} already. Rename that regressor."
            )
        parameters = {
            "status": described.pop("status"),
            **dict(zip(names, estimates.params, strict=True)),
            **{f"{name}_se": se for name, se in zip(names, estimates.std_errors, strict=True)},
            **bounds,
            **described,
        }
        return {PARAMETERS: (None, parameters), **tables}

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


def _last_values(panel: Panel, series: Ints) -> tuple[Ints, dict[str, Any]]:
    which, position = panel.places()
    late = position >= panel.lengths[which] - MOST_PLOTTED
    times = _times(panel, value_ticks(panel)[late])
    return series[which[late]], {"time": times, "observed": panel.values[late]}


def _remarked(status: Codes, where: Any, remark: Status) -> Codes:
    return np.where(where & (status < Status.NOT_CONVERGED), remark, status)


def _times(panel: Panel, ticks: Ints) -> pa.Array:
    """Periods are stored as their first instants, which every reader understands."""
    labels = panel.calendar.labels(ticks)
    return pa.array(labels.to_timestamp() if hasattr(labels, "to_timestamp") else labels)


def _labels(status: Codes) -> pa.Array:
    present = np.bincount(status) > 0
    labels = [Status(code).label for code in np.flatnonzero(present).tolist()]
    return _coded((np.cumsum(present) - 1).astype(np.int8)[status], labels)


def _coded(codes: Codes, labels: list[str]) -> pa.Array:
    return pa.DictionaryArray.from_arrays(_wrapped(codes), _dictionary(tuple(labels)), safe=False)


@functools.lru_cache(maxsize=256)
def _dictionary(labels: tuple[str, ...]) -> pa.Array:
    return pa.array(labels, pa.string())


def _wrapped(column: Any) -> pa.Array:
    """Numbers go to Arrow as they lie, which is several times quicker than asking it to look."""
    if isinstance(column, pa.Array) or column.dtype.kind not in "if":
        return column if isinstance(column, pa.Array) else pa.array(column)
    data = pa.py_buffer(np.ascontiguousarray(column))
    return pa.Array.from_buffers(pa.from_numpy_dtype(column.dtype), len(column), [None, data])


def _encoded(table: pa.Table) -> pa.Buffer:
    """Estimates neither repeat nor compress."""
    coded = [name for name in table.column_names if name in _REPETITIVE]
    return parquet_bytes(
        table, compression="none", use_dictionary=coded, write_statistics=coded[:1]
    )
