"""`fit_many`: one or more models, on every series of a batch."""

import contextlib
import itertools
import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from chronofit._checks import flag, whole_number
from chronofit._errors import InputError
from chronofit._types import ColumnNames, TableLike
from chronofit._wording import argument
from chronofit.batch.chunk_plan import CALIBRATED_IN_A_CHUNK, ChunkPlan, checked_shard
from chronofit.batch.data import Batch, Models, Request, named_models
from chronofit.batch.execution import PortionJob, executor_for, require_agreement, spread_for
from chronofit.batch.fit_job import FitJob
from chronofit.batch.functions import FunctionModel
from chronofit.batch.previous import carry_over, checked_previous
from chronofit.models.base import MAX_HORIZON, Model
from chronofit.models.intervals.bootstrap import Calibrate, checked_bootstrap, draws_for
from chronofit.models.intervals.bounds import Level, Levels
from chronofit.provenance.code import FALLBACK, Trust, is_built_in_model
from chronofit.readers.options import ReadOptions
from chronofit.results.batch_fit import BatchFit, InMemoryTables
from chronofit.results.folder import EXAMPLES, FORECASTS, PARAMETERS, ResultsFolder
from chronofit.results.gathered import GatheredTable
from chronofit.results.legacy.digest import describe_method
from chronofit.results.manifest import MODELS, PREVIOUS, BatchManifest
from chronofit.results.rows import SeriesRows
from chronofit.runtime.progress import progress_bar
from chronofit.runtime.shards import Scheduler, Shard
from chronofit.runtime.workers import Execution, keep_freed_memory

_FORECASTS_IN_A_CHUNK = 2_000_000
_CHUNKS_JOINED = 16  # chunks of several models, when they are neither shared out nor stored


def fit_many(
    models: Models,
    data: TableLike,
    *,
    id: ColumnNames | None = None,
    time: ColumnNames | ArrayLike | None = None,
    value: ColumnNames | None = None,
    horizon: int = 0,
    workers: int | None = None,
    level: Level = 0.95,
    calibrate: Calibrate = False,
    components: bool | Sequence[str] = False,
    previous: BatchFit | str | os.PathLike[str] | None = None,
    fallback: Model | None = None,
    read: ReadOptions | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    trust: Trust = None,
    shard: tuple[int, int] | None = None,
    scheduler: Scheduler | None = None,
    progress: bool | None = False,
    **extras: Any,
) -> BatchFit:
    """Fit many series. One that cannot be fitted gets a status, and never stops the rest.

    Parameters
    ----------
    models : model, list of models, or mapping of names to models
        A function `(y, horizon)` that returns `{"forecast": ...}` may stand for a model.
    data
        A 2-D array with a series per row, or a list of series of any lengths. Or a table, long or
        wide: a pandas or Polars frame, an Arrow table, or the path of a file or a Parquet folder.
    id, time, value : str or list of str, optional
        The table's columns. By default they are inferred, and `[]` says that there is none.
    horizon : int
        How many steps to forecast after each series.
    workers : int, optional
        The number of cores to use. By default, all. The results do not depend on it.
    level : float or list of float
        The intervals' coverage. With a list, the columns are `lower_80`, `upper_80` and so on.
    calibrate : bool or Bootstrap
        Whether to calibrate the intervals by a parametric bootstrap, at about a thousand fits a
        series. The table then has `PARAM_lower` and `PARAM_upper` too.
    components : bool or list of str
        Whether to keep the values, the fitted values, the residuals and whatever else the family
        derives. A list keeps only those columns, such as `["observed", "trend"]`.
    previous : BatchFit or path, optional
        An earlier batch. Each series that it has keeps the form that was chosen then, without a
        search, unless that can no longer be fitted. The column `kept_form` says which did.
    fallback : model, optional
        Forecasts the series that a model cannot. They keep their status, and the column `fallback`
        marks their rows.
    read : ReadOptions, optional
        Overrides for what would be inferred from a table.
    out : path, optional
        A folder for the results, which then need not fit in memory. The same call resumes a run
        that was stopped.
    overwrite : bool
        Whether to replace another batch's results in `out`.
    trust : str or list of str, optional
        The models, by name, whose stored results are to be kept although their fingerprints have
        changed; `"changed"` means all of them. A few series are still recomputed as a check.
    shard : (index, count), optional
        Compute only this share of the series, from index 0, into `out`. `merge` joins the shares.
    scheduler : str or distributed.Client, optional
        A Dask cluster to run on.
    progress : bool or None
        Whether to show a progress bar. None shows it in a terminal or a notebook.
    **extras
        What the models' `fit` takes besides y, such as `exog`: the names of a table's columns;
        frames and Series, which are matched by id and time or by the table's rows; or arrays.
        `future_exog` continues `exog`.

    Returns
    -------
    BatchFit

    Examples
    --------
    >>> import chronofit as cf
    >>> models = {"level": cf.PolynomialTrend(0), "line": cf.PolynomialTrend(1)}
    >>> cf.fit_many(models, [[1, 2, 6], [4, 0]]).counts()
       model     status  series
    0  level         ok       2
    1   line         ok       1
    2   line  too short       1
    """
    job = checked_job(models, horizon, level, components, calibrate, fallback)
    earlier = checked_previous(previous, out)
    execution, shard = Execution.checked(workers, scheduler, progress), checked_shard(shard, out)
    request = Request(data, id, time, value, read, extras, spread=spread_for(execution))
    batch = Batch(request, job.all_models, job.horizon, out)
    return fit_batch(
        with_previous(job, batch, earlier), batch, out, overwrite, trust, execution, shard
    )


def checked_job(
    models: Any, horizon: int, level: Level, components: Any, calibrate: Calibrate, fallback: Any
) -> FitJob:
    """Check the options of `fit_many`, and return the job that fits a chunk."""
    horizon, levels = whole_number("horizon", horizon, 0, MAX_HORIZON), Levels.checked(level)
    if bootstrap := checked_bootstrap(calibrate):
        draws_for(bootstrap, levels.values, horizon)
    if fallback is not None and not isinstance(fallback, Model):
        raise InputError(f"{argument('fallback')} must be a model, not {fallback!r}.")
    if fallback is not None and not horizon:
        needed = argument("horizon")
        raise InputError(f"{argument('fallback')} gives forecasts, so needs a {needed}.")
    named = named_models(models, horizon, levels.values, bootstrap is not None)
    return FitJob(named, horizon, levels, _checked_components(components), bootstrap, fallback)


def _checked_components(components: Any) -> bool | tuple[str, ...]:
    names = [components] if isinstance(components, str) else components
    if isinstance(names, list | tuple) and names and all(isinstance(x, str) for x in names):
        return tuple(dict.fromkeys(names))
    return flag("components", components)


def with_previous(job: FitJob, batch: Batch, previous: BatchFit | None) -> FitJob:
    """Hand the batch its warm starts, and return the job with their digest."""
    if previous is None:
        return job
    return replace(job, previous=carry_over(previous, job.models, batch))


def fit_batch(
    job: FitJob,
    batch: Batch,
    out: str | os.PathLike[str] | None,
    overwrite: bool,
    trust: Trust,
    execution: Execution,
    shard: Shard | None,
) -> BatchFit:
    """Fit a batch that has been read, in memory or into the folder `out`."""
    batch.check_seasons(job.horizon)
    job = replace(job, examples=job.components is not True and (out is not None or job.horizon > 0))
    cuts = _cuts(job, batch, out is not None, execution)
    manifest = BatchManifest(
        models={name: describe_method(model) for name, model in job.models.items()},
        horizon=job.horizon,
        level=job.levels.as_given,
        components=list(job.components) if isinstance(job.components, tuple) else job.components,
        series=len(batch),
        parts=len(cuts) - 1,
        inferred=batch.inferred,
        versions=[],
        identity={},
        finished=out is None,
    )
    if out is None:
        return BatchFit(manifest, _in_memory(job, batch, cuts, execution), batch.calendar.span)
    manifest = replace(manifest, identity=_identity(manifest, job)).with_state(shard, False)
    folder = ResultsFolder(out)
    manifest = ChunkPlan(job, batch, cuts, manifest, trust).run(folder, overwrite, execution)
    return BatchFit(manifest, folder, batch.calendar.span)


def _cuts(job: FitJob, batch: Batch, stored: bool, execution: Execution) -> list[int]:
    """Return the chunks' boundaries. A batch that is neither shared out nor stored needs few."""
    if job.bootstrap:
        return batch.cuts(CALIBRATED_IN_A_CHUNK).tolist()
    model, *others = job.models.values()
    distributed = stored or execution.progress or execution.scheduler
    if not (distributed or others) and (
        execution.workers == 1 or _is_too_small_for_threads(model, batch)
    ):
        cuts = batch.cuts_for_one_worker()
    elif distributed or execution.workers > 1 or job.horizon or job.components:
        cuts = batch.cuts()
    else:  # the rows come by chunk and then by model, so this size is promised
        cuts = batch.cuts(_CHUNKS_JOINED * int(np.diff(batch.cuts()).max()))
    most = max(_FORECASTS_IN_A_CHUNK // max(job.horizon, 1), 1)
    return (batch.cuts(most) if job.horizon and np.diff(cuts).max() > most else cuts).tolist()


def _is_too_small_for_threads(model: Model, batch: Batch) -> bool:
    """Return whether starting threads would take longer than they save."""
    quick = is_built_in_model(model) and model.chunk_values == Model.chunk_values
    return quick and batch.lengths.sum() <= model.chunk_values


def _identity(manifest: BatchManifest, job: FitJob) -> dict[str, Any]:
    """Return the settings that a stored batch must share with a run that continues it."""
    identity = {key: getattr(manifest, key) for key in ("horizon", "level", "components", "parts")}
    identity |= {FALLBACK: describe_method(job.fallback)} if job.fallback else {}
    identity |= {PREVIOUS: job.previous} if job.previous else {}
    return identity | {MODELS: list(map(list, manifest.models.items()))}


def _in_memory(job: FitJob, batch: Batch, cuts: list[int], execution: Execution) -> InMemoryTables:
    """Fit every chunk, and return the tables without storing them."""
    (name, model), *others = job.models.items()
    # Several models, or a user's code, may give each chunk other columns, which Arrow reconciles.
    uniform = not others and is_built_in_model(model) and not isinstance(model, FunctionModel)
    if len(cuts) > 2:
        keep_freed_memory()
    tables, spans = InMemoryTables([], {}), itertools.pairwise(cuts)
    portion_job = PortionJob(job, batch.loader, job.rows if uniform else job.tables)
    with (
        contextlib.closing(executor_for(portion_job, execution, len(cuts) - 1)) as executor,
        progress_bar(", ".join(job.models), "series", execution.progress) as show,
    ):
        require_agreement(executor, portion_job, batch, cuts)
        portions = batch.portions(cuts, [True] * (len(cuts) - 1), executor.workers)
        with contextlib.closing(executor.map(portions)) as results:
            chunks = itertools.chain.from_iterable(results)
            for result, (start, stop) in zip(chunks, spans, strict=True):
                if uniform:
                    _gather(tables, result[name], batch, slice(start, stop), job.horizon)
                else:
                    tables.pieces.append(result)
                show(stop, len(batch))
    return tables


def _gather(
    tables: InMemoryTables, chunk: dict[str, SeriesRows], batch: Batch, series: slice, horizon: int
) -> None:
    """Copy a chunk's rows to their places in the tables."""
    for dataset, rows in chunk.items():
        if dataset == EXAMPLES:  # whose length is not known ahead
            tables.pieces.append({dataset: rows.to_arrow(batch.ids[series])})
            continue
        if dataset not in tables.gathered:
            each = {PARAMETERS: 1, FORECASTS: horizon}.get(dataset)
            length = int(batch.lengths.sum()) if each is None else each * len(batch)
            tables.gathered[dataset] = GatheredTable(batch.ids, length, rows)
        tables.gathered[dataset].add(series.stop - series.start, rows)
