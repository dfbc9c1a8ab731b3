"""`fit_many`: one or more models, on every series of a batch."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from chronofit._checks import flag, probability, whole_number
from chronofit.batch.data import Batch, Request, named_models
from chronofit.batch.job import FitJob, part_name
from chronofit.batch.results import BatchFit
from chronofit.batch.stored import Execution, make_way, run_missing
from chronofit.models.base import MAX_HORIZON
from chronofit.study.manifest import current_versions
from chronofit.study.progress import progress_bar
from chronofit.study.runner import run_tasks, worker_count
from chronofit.study.store import Store
from chronofit.tables.options import ReadOptions

_FORECASTS_IN_A_CHUNK = 2_000_000
_ALONE = 16  # chunks taken together when they are neither shared out nor stored


def fit_many(
    models: Any,
    data: Any,
    *,
    id: Any = None,
    time: Any = None,
    value: Any = None,
    horizon: int = 0,
    workers: int | None = None,
    level: float = 0.95,
    components: bool = False,
    read: ReadOptions | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    scheduler: Any = None,
    progress: bool | None = False,
    **extras: Any,
) -> BatchFit:
    """Fit many series. One that cannot be fitted gets a status, and never stops the rest.

    Parameters
    ----------
    models : model, list of models, or mapping of names to models
    data
        A 2-D array with a series per row, or a list of series of any lengths. Or a table, long or
        wide: a pandas or Polars frame, an Arrow table, or the path of a file or a Parquet folder.
    id, time, value : str or list of str, optional
        The table's columns. By default they are inferred, and `[]` says that there is none.
    horizon : int
        How many steps to forecast after each series.
    workers : int, optional
        The number of threads. By default, one per core. The results do not depend on it.
    level : float
        The coverage of the forecast intervals.
    components : bool
        Whether to keep the fitted values, the residuals and whatever else the family derives.
    read : ReadOptions, optional
        Overrides for what would be inferred from a table.
    out : path, optional
        A folder for the results, which then need not fit in memory. The same call resumes a run
        that was stopped.
    overwrite : bool
        Whether to replace another batch's results in `out`.
    scheduler : str or distributed.Client, optional
        A Dask cluster to run on.
    progress : bool or None
        Whether to show a progress bar. None shows it in a terminal or a notebook.
    **extras
        What the models' `fit` takes besides y, such as `exog`: the names of a table's columns, or
        arrays that all series share or that have a row for each. `future_exog` continues `exog`.
    """
    job = checked_job(models, horizon, level, components)
    execution = Execution(worker_count(workers), scheduler, progress, overwrite)
    request = Request(data, id, time, value, read, extras)
    batch = Batch(request, list(job.models.values()), out)
    return fit_batch(job, batch, out, execution)


def checked_job(models: Any, horizon: int, level: float, components: bool) -> FitJob:
    horizon, level = whole_number("horizon", horizon, 0, MAX_HORIZON), probability("level", level)
    return FitJob(named_models(models), horizon, level, flag("components", components))


def fit_batch(
    job: FitJob, batch: Batch, out: str | os.PathLike[str] | None, execution: Execution
) -> BatchFit:
    cuts = batch.cuts()
    most = max(_FORECASTS_IN_A_CHUNK // max(job.horizon, 1), 1)
    size = most if np.diff(cuts).max() > most else None
    if (
        out is None
        and execution.workers == 1
        and not (job.horizon or job.components or execution.progress)
    ):
        size = _ALONE * int(np.diff(cuts).max())
    sizes = {part_name(k): n for k, n in enumerate(np.diff(batch.cuts(size)).tolist())}
    chunks, title = batch.chunks(job.horizon, size), ", ".join(job.models)
    manifest: dict[str, Any] = {
        "kind": "batch",
        "models": {name: repr(model) for name, model in job.models.items()},
        "horizon": job.horizon,
        "level": job.level,
        "components": job.components,
        "series": len(batch),
        "parts": len(sizes),
        "inferred": batch.inferred,
        "finished": True,
    }
    if out is None:
        tables, workers = [], min(execution.workers, len(sizes))
        with progress_bar(title, "series", execution.progress) as show:
            for k, found in enumerate(
                run_tasks(job.tables, chunks, workers, False, execution.scheduler), 1
            ):
                tables.append(found)
                show(len(batch) * k // len(sizes), len(batch))
        return BatchFit(manifest, tables, batch.calendar.span)

    store = Store(out)
    identity = _identity(manifest, batch)
    with store.writing() as stored:
        same = make_way(store, stored, identity, execution.overwrite)
        manifest |= {
            "identity": identity,
            "versions": stored["versions"] if stored and same else [],
        }

        def begin() -> None:
            if current_versions() not in manifest["versions"]:
                manifest["versions"].append(current_versions())
            store.write_manifest(manifest | {"finished": False})

        run_missing(store, job, chunks, sizes, execution, title, begin)
        store.write_manifest(manifest)
    return BatchFit(manifest, store, batch.calendar.span)


def _identity(manifest: Mapping[str, Any], batch: Batch) -> dict[str, Any]:
    settings = {
        name: manifest[name] for name in ("kind", "horizon", "level", "components", "parts")
    }
    return {
        **settings,
        "the models": list(map(list, manifest["models"].items())),
        "the data": batch.digest(),
    }
