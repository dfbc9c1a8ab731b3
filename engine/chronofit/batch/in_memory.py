"""Runs a batch whose tables stay in memory."""

import itertools
from collections.abc import Iterable
from typing import Any

from chronofit.batch.data import Batch, Chunk
from chronofit.batch.fit_job import FitJob
from chronofit.batch.functions import FunctionModel
from chronofit.provenance.code import is_built_in_model
from chronofit.results.batch_fit import HeldTables
from chronofit.results.folder import EXAMPLES, FORECASTS, PARAMETERS
from chronofit.results.gathered import GatheredTable
from chronofit.results.rows import SeriesRows
from chronofit.runtime.progress import progress_bar
from chronofit.runtime.workers import Execution, keep_freed_memory, run_tasks


def in_memory(
    job: FitJob, batch: Batch, chunks: Iterable[Chunk], sizes: list[int], execution: Execution
) -> HeldTables:
    """`sizes` has the series in each chunk."""
    (name, model), *others = job.models.items()
    # Several models, or a user's code, may give each chunk other columns, which Arrow reconciles.
    uniform = not others and is_built_in_model(model) and not isinstance(model, FunctionModel)
    if len(sizes) > 1:
        keep_freed_memory()
    held, task = HeldTables([], {}), job.rows if uniform else job.tables
    results: Iterable[Any] = run_tasks(task, chunks, execution.workers, execution.scheduler)
    with progress_bar(", ".join(job.models), "series", execution.progress) as show:
        for found, size, done in zip(results, sizes, itertools.accumulate(sizes), strict=True):
            if uniform:
                _gather(held, found[name], batch, done - size, done, job.horizon)
            else:
                held.pieces.append(found)
            show(done, len(batch))
    return held


def _gather(
    held: HeldTables,
    found: dict[str, SeriesRows],
    batch: Batch,
    start: int,
    stop: int,
    horizon: int,
) -> None:
    for dataset, rows in found.items():
        if dataset == EXAMPLES:  # whose length is not known ahead
            held.pieces.append({dataset: rows.to_arrow(batch.ids[start:stop])})
            continue
        if dataset not in held.gathered:
            each = {PARAMETERS: 1, FORECASTS: horizon}.get(dataset)
            length = int(batch.lengths.sum()) if each is None else each * len(batch)
            held.gathered[dataset] = GatheredTable(batch.ids, length, rows)
        held.gathered[dataset].add(stop - start, rows)
