"""The check by recomputing of a batch or a backtest: a model of the user's runs on a few series."""

import functools
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from chronofit._checks import Ints
from chronofit.batch.backtest_job import METRICS, BacktestJob
from chronofit.batch.fit_job import FitJob
from chronofit.batch.functions import FunctionModel
from chronofit.batch.portions import Chunk
from chronofit.kernels.status import Status
from chronofit.models.base import Model
from chronofit.provenance import recomputing
from chronofit.provenance.code import FALLBACK, METRIC, MODEL, name_of
from chronofit.provenance.recomputing import SAMPLE_SIZE, Budget, Findings, Values, check_sample
from chronofit.results.encoding import read_parquet
from chronofit.results.folder import FORECASTS, PARAMETERS, REPLICATES
from chronofit.runtime.parts import Part
from chronofit.runtime.stopwatch import stopwatch
from chronofit.tables.slicing import select_series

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
    tolerance: float = recomputing.SAME_BITS
    stored_series: int = 0  # in the whole folder

    def checks(
        self, roles: Iterable[str], parts: Iterable[tuple[Part, Callable[[], Chunk]]]
    ) -> Iterator[ChunkCheck]:
        """Yield the checks of each role, given each stored part and a way to get its chunk.

        A model is checked on the first few stored series, and on the first that it could fit. A
        fallback is checked on the first few for which it was used.
        """
        waiting = list(roles)
        for number, (part, chunk) in enumerate(parts):
            for role in list(waiting):
                stored = self._stored_values(part, role)
                rows = fitted = np.flatnonzero(~stored[_FAILED])[:SAMPLE_SIZE]
                if number == 0 and role != FALLBACK:
                    first = np.arange(len(stored[_FAILED]))[:SAMPLE_SIZE]
                    rows = np.append(fitted[:1], np.setdiff1d(first, fitted[:1]))
                if len(rows):
                    yield ChunkCheck(role, chunk(), stored, rows)
                if len(fitted):
                    waiting.remove(role)
            if not waiting:
                return

    def run(self, check: ChunkCheck) -> Findings:
        role, chunk, stored, rows = check
        rows = self._affordable(role, chunk, rows)
        sample = {name: column[rows] for name, column in stored.items()}
        rerun = functools.partial(self._rerun, role, chunk, rows)
        changed, noisy = check_sample(sample, rerun, self.tolerance)
        # A family gets many series at once, and its rounding may depend on how many.
        if changed and not isinstance(models_by_role(self.job)[role], FunctionModel):
            whole = self.values(role, chunk)
            changed &= recomputing.differences(
                sample, {k: x[rows] for k, x in whole.items()}, self.tolerance
            )
        return Findings({role} if changed else set(), {role} if noisy else set())

    def shared_sample(self, task: tuple[str, Chunk]) -> dict[str, list[Any]]:
        """Return a model's repeatable results for the longest few series of a chunk.

        Every shard stores these for the same chunk, so that `merge` can compare the shards.
        """
        role, chunk = task
        rerun = functools.partial(self.values, role, longest_series(chunk))
        noisy = recomputing.noisy_among(first := rerun(), first, rerun, self.tolerance)
        # They are stored as text, since JSON has no NaN or infinity.
        return {k: x.astype(float).astype(str).tolist() for k, x in first.items() if k not in noisy}

    def values(self, role: str, chunk: Chunk) -> Values:
        return self._rerun(role, chunk, np.arange(len(chunk.ids)))

    def steady_values(self, role: str, chunk: Chunk) -> Values:
        """Return the results that a model repeats, or none if it fails, as without its library."""
        first = self.values(role, chunk)
        noisy = recomputing.differences(first, self.values(role, chunk), self.tolerance)
        return {} if first[_FAILED].all() else {k: x for k, x in first.items() if k not in noisy}

    def _affordable(self, role: str, chunk: Chunk, rows: Ints) -> Ints:
        """Return as many of the rows as there is time for, to judge by the first."""
        with stopwatch() as seconds:
            self._rerun(role, chunk, rows[:1])
        size = Budget().sample_size(role, seconds(), self.stored_series)
        return rows if size == SAMPLE_SIZE else rows[:size]

    def _rerun(self, role: str, chunk: Chunk, rows: Ints) -> Values:
        """Return the results of one model alone, for some of a chunk's series."""
        job, name, models = self.job, name_of(role), models_by_role(self.job)
        chunk = _selected(chunk, rows)
        panels = chunk.panels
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
        datasets = part.files.keys() & {PARAMETERS, FORECASTS}
        tables = {dataset: read_parquet(part.files[dataset]) for dataset in datasets}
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


def longest_series(chunk: Chunk) -> Chunk:
    """Return a chunk's longest few series, which are the likeliest to be fitted."""
    return _selected(chunk, np.argsort(-chunk.panels[0].lengths, kind="stable")[:SAMPLE_SIZE])


def _selected(chunk: Chunk, rows: Ints) -> Chunk:
    panels = [select_series(panel, rows) for panel in chunk.panels]
    return chunk._replace(ids=chunk.ids.take(rows), panels=panels)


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
