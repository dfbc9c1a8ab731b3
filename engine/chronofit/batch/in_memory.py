"""Runs a batch whose tables stay in memory."""

import itertools
from collections.abc import Iterable

from chronofit.batch.data import Batch, Chunk
from chronofit.batch.fit_job import FitJob
from chronofit.batch.functions import FunctionModel
from chronofit.results.batch_fit import HeldTables
from chronofit.results.folder import COMPONENTS, FORECASTS, PARAMETERS
from chronofit.results.gathered import GatheredTable
from chronofit.results.provenance import is_built_in_model
from chronofit.runtime.progress import progress_bar
from chronofit.runtime.workers import Execution, keep_freed_memory, run_tasks


def in_memory(
    job: FitJob, batch: Batch, chunks: Iterable[Chunk], sizes: list[int], execution: Execution
) -> HeldTables:
    """`sizes` has the series in each chunk."""
    (name, model), *others = job.models.items()
    # Several models, or a user's code, may give each chunk other columns, which Arrow reconciles.
    uniform = not others and is_built_in_model(model) and not isinstance(model, FunctionModel)
    capacities = {
        PARAMETERS: len(batch),
        FORECASTS: len(batch) * job.horizon,
        COMPONENTS: int(batch.lengths.sum()),
    }
    if len(sizes) > 1:
        keep_freed_memory()
    pieces, gathered = [], dict[str, GatheredTable]()
    results = run_tasks(
        job.rows if uniform else job.tables, chunks, execution.workers, execution.scheduler
    )
    with progress_bar(", ".join(job.models), "series", execution.progress) as show:
        for found, size, done in zip(results, sizes, itertools.accumulate(sizes), strict=True):
            if not uniform:
                pieces.append(found)
            for dataset, rows in found[name].items() if uniform else ():
                if dataset not in capacities:
                    pieces.append({dataset: rows.to_arrow(batch.ids[done - size : done])})
                    continue
                if dataset not in gathered:
                    gathered[dataset] = GatheredTable(batch.ids, capacities[dataset], rows)
                gathered[dataset].add(size, rows)
            show(done, len(batch))
    return HeldTables(pieces, gathered)
