"""The check by recomputing of a batch or a backtest: a model of the user's runs on a few series."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from chronofit._checks import Ints
from chronofit.batch.backtest_job import METRICS, BacktestJob
from chronofit.batch.data import Chunk
from chronofit.batch.fit_job import FitJob
from chronofit.batch.functions import FunctionModel
from chronofit.kernels.status import Status
from chronofit.models.base import Model
from chronofit.provenance.code import FALLBACK, METRIC, MODEL, name_of
from chronofit.provenance.recomputing import (
    SAMPLE_SIZE,
    Budget,
    Findings,
    Values,
    check_sample,
    differences,
    noisy_among,
)
from chronofit.results.encoding import read_parquet
from chronofit.results.folder import FORECASTS, PARAMETERS, REPLICATES
from chronofit.runtime.parts import Part
from chronofit.runtime.stopwatch import stopwatch
from chronofit.tables.slicing import chosen_series

_FAILED = "failures"


class ChunkCheck(NamedTuple):
    role: str
    chunk: Chunk
    stored: Values  # of the whole chunk
    rows: Ints  # the series to recompute


@dataclass(frozen=True)
class Checker:
    """Recomputes one model of a job at a time. It can be sent to a cluster."""

    job: FitJob | BacktestJob
    tolerance: float
    stored_series: int  # in the whole folder

    def checks(
        self, roles: Iterable[str], parts: Iterable[tuple[Part, Callable[[], Chunk]]]
    ) -> Iterator[ChunkCheck]:
        """Yield a check for each role, on the first stored series for which it gave results.

        A model that has failed on every series is checked on the first few, where it must fail
        again. A fallback that was never used has nothing to check.
        """
        waiting, last_resort = list(roles), {}
        for part, chunk in parts:
            for role in list(waiting):
                stored = self._stored_values(part, role)
                if len(rows := np.flatnonzero(~stored[_FAILED])):
                    waiting.remove(role)
                    yield ChunkCheck(role, chunk(), stored, rows[:SAMPLE_SIZE])
                elif role != FALLBACK and role not in last_resort:
                    last_resort[role] = chunk, stored
            if not waiting:
                return
        for role, (chunk, stored) in last_resort.items():
            if role in waiting:
                rows = np.arange(len(stored[_FAILED]))
                yield ChunkCheck(role, chunk(), stored, rows[:SAMPLE_SIZE])

    def run(self, check: ChunkCheck) -> Findings:
        role, chunk, stored, rows = check
        rows = self._affordable(role, chunk, rows)
        sample = {name: column[rows] for name, column in stored.items()}
        changed, noisy = check_sample(
            sample, lambda: self._rerun(role, chunk, rows), self.tolerance
        )
        # A family gets many series at once, and its rounding may depend on how many.
        if changed and not isinstance(models_by_role(self.job)[role], FunctionModel):
            whole = self._rerun(role, chunk, np.arange(len(chunk.ids)))
            changed &= differences(sample, {k: x[rows] for k, x in whole.items()}, self.tolerance)
        return Findings({role} if changed else set(), {role} if noisy else set())

    def shared_sample(self, task: tuple[str, Chunk]) -> dict[str, list[Any]]:
        """Return a model's repeatable results for the longest few series of a chunk.

        Every shard stores these for the same chunk, so that `merge` can compare the shards.
        """
        role, chunk = task
        rows = np.argsort(-chunk.panels[0].lengths, kind="stable")[:SAMPLE_SIZE]
        first = self._rerun(role, chunk, rows)
        noisy = noisy_among(first, first, lambda: self._rerun(role, chunk, rows), self.tolerance)
        return {name: _as_json(column) for name, column in first.items() if name not in noisy}

    def _affordable(self, role: str, chunk: Chunk, rows: Ints) -> Ints:
        """Return as many of the rows as there is time for, to judge by the first."""
        with stopwatch() as seconds:
            self._rerun(role, chunk, rows[:1])
        return rows[: Budget().sample_size(role, seconds(), self.stored_series)]

    def _rerun(self, role: str, chunk: Chunk, rows: Ints) -> Values:
        """Return the results of one model alone, for some of a chunk's series."""
        job, name, models = self.job, name_of(role), models_by_role(self.job)
        panels = [chosen_series(panel, rows) for panel in chunk.panels]
        chunk = chunk._replace(ids=chunk.ids.take(rows), panels=panels)
        if isinstance(job, BacktestJob):
            return _scores(job(chunk, only=name), name)
        alone = FitJob({name: models[role]}, job.horizon, job.levels, False, job.bootstrap)
        tables = alone.tables(chunk._replace(panels=[panels[list(models).index(role)]]))
        values = _columns(tables, len(rows))
        return {k: x for k, x in values.items() if role != FALLBACK or k.startswith(FORECASTS)}

    def _stored_values(self, part: Part, role: str) -> Values:
        if isinstance(self.job, BacktestJob):
            return _scores(part, name_of(role))
        count, names = part.unpacked.metadata["series"], list(self.job.models)
        tables = {
            k: read_parquet(part.files[k]) for k in (PARAMETERS, FORECASTS) if k in part.files
        }
        for name in names if role == FALLBACK else [name_of(role)]:
            own = {k: _rows_of(t, "model", name) if names[1:] else t for k, t in tables.items()}
            values = _columns(own, count)
            fell_back = values[f"{PARAMETERS} fallback"][:, 0] == 1 if self.job.fallback else False
            if np.any(fell_back):
                break
        if role == FALLBACK:
            return values | {_FAILED: ~np.asarray(fell_back)}
        for key in values:
            if key.startswith(FORECASTS):  # which are not the model's where it fell back
                values[key] = np.ma.masked_array(values[key])
                values[key][fell_back] = np.ma.masked
        return values


def models_by_role(job: FitJob | BacktestJob) -> dict[str, Model]:
    """Return a job's models, in the order of a chunk's panels."""
    models = {MODEL + name: model for name, model in job.models.items()}
    return models | ({FALLBACK: job.fallback} if isinstance(job, FitJob) and job.fallback else {})


def _rows_of(table: pa.Table, column: str, name: str) -> pa.Table:
    return table.filter(table[column].to_numpy() == name)


def _columns(tables: Mapping[str, pa.Table], count: int) -> dict[str, Any]:
    """Return the numeric results in one model's tables, each with a row per series."""
    failures = {status.label for status in Status if status >= Status.NOT_CONVERGED}
    values = {_FAILED: np.isin(tables[PARAMETERS]["status"].to_numpy(), list(failures))}
    for dataset, table in tables.items():
        for name, column in zip(table.column_names, table.columns, strict=True):
            if name not in ("id", "time") and (array := column.to_numpy()).dtype.kind in "biuf":
                values[f"{dataset} {name}"] = array.astype(float).reshape(count, -1)
    return values


def _scores(part: Part, model: str) -> Values:
    """Return a model's metrics in a backtest's part."""
    table = _rows_of(read_parquet(part.files[REPLICATES]), "method", model)
    scores = {METRIC + name: table[name].to_numpy() for name in METRICS}
    return scores | {_FAILED: np.isnan(table[METRICS[0]].to_numpy())}


def _as_json(column: Any) -> list[Any]:
    """Return numbers as text, since JSON has no NaN or infinity."""
    return np.asarray(column, float).astype(str).tolist()
