"""`backtest`: models' forecasts of real series from rolling origins, scored and compared."""

import os
import shutil
import tempfile
import weakref
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from chronofit._checks import one_of, probability, whole_number
from chronofit._errors import InputError
from chronofit._types import ColumnNames, TableLike
from chronofit._wording import argument
from chronofit.analysis.pairwise import TESTS, PairwiseTest
from chronofit.batch.backtest_job import BASELINE, BacktestJob
from chronofit.batch.chunk_plan import CALIBRATED_IN_A_CHUNK, ChunkPlan, checked_shard
from chronofit.batch.data import Batch, Models, Request, named_models
from chronofit.batch.execution import spread_for
from chronofit.models.base import MAX_HORIZON, MAX_PERIOD
from chronofit.models.intervals.bootstrap import Calibrate, checked_bootstrap, draws_for
from chronofit.provenance.code import Trust
from chronofit.readers.options import ReadOptions
from chronofit.results.blocks.packing import LEADING
from chronofit.results.folder import ResultsFolder
from chronofit.results.legacy.digest import describe_method
from chronofit.results.manifest import MODELS, SINGLE_SCENARIO, BacktestManifest, ScenarioEntry
from chronofit.results.scored import Results
from chronofit.results.view import ResultsView
from chronofit.runtime.shards import Scheduler, Shard
from chronofit.runtime.workers import Execution

MAX_ORIGINS = 1_000
_CELLS_IN_A_CHUNK = 2_000_000

_DESCRIPTION = (
    "Each model is refitted to each series at {origins}, and forecasts {horizon:,} steps from "
    "there. The last origin is that far from the series’ end, and each fit uses all the values "
    "before its origin.\n\n"
    "mase is the mean absolute error over that of the seasonal naive forecast (period {period:,}) "
    "within the sample. smape is in percent, from 0 to 200. rmse is in the series’ own units, so "
    "large series rule its mean: read its ranks. coverage is the share of values inside the "
    "{percent:g}% intervals, and is best near {level:g}. msis is the "
    "interval score, scaled like mase, which charges for both width and misses.\n\n"
    "A series is excluded if the baseline cannot be computed or has no error to scale by: it is "
    "too short, or repeats itself exactly. Below, a replicate is a series, and a Monte Carlo error "
    "is the standard error over series, which are taken to be independent."
)


def backtest(
    models: Models,
    data: TableLike,
    *,
    horizon: int,
    origins: int = 3,
    origin_step: int | None = None,
    period: int | None = None,
    level: float = 0.95,
    calibrate: Calibrate = False,
    test: PairwiseTest = "snk",
    id: ColumnNames | None = None,
    time: ColumnNames | ArrayLike | None = None,
    value: ColumnNames | None = None,
    read: ReadOptions | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    trust: Trust = None,
    shard: tuple[int, int] | None = None,
    workers: int | None = None,
    scheduler: Scheduler | None = None,
    progress: bool | None = None,
    **extras: Any,
) -> Results:
    """Compare models' forecasts from rolling origins, against a seasonal naive baseline.

    This is time-series cross-validation, with an expanding window.

    Parameters
    ----------
    models, data
        As for `fit_many`.
    horizon : int
        The steps forecast from each origin.
    origins : int
        The number of refits. The last is `horizon` steps before each series' end.
    origin_step : int, optional
        The distance between origins. By default, `horizon`.
    period : int, optional
        The baseline's. By default it is the models' own, or that of the dates, or else 1.
    level : float
        The coverage of the forecast intervals.
    calibrate : bool or Bootstrap
        Whether to calibrate the models' intervals, at about a thousand fits for each origin.
    test : str
        The multiple comparison that the tables lead with: see `compare`.
    id, time, value, read
        As for `fit_many`.
    out : path, optional
        The results folder. By default, a temporary one that lasts as long as the results do.
    overwrite, trust, shard, workers, scheduler, progress
        As for `fit_many`.
    **extras
        Regressors and the like. Their later values are taken as known.

    Returns
    -------
    Results
        With one scenario, whose replicates are the series. The metrics are `mase`, `smape`, `rmse`,
        `coverage` and `msis`.

    References
    ----------
    Hyndman, R. J. and Koehler, A. B. (2006). Another look at measures of forecast accuracy.

    Gneiting, T. and Raftery, A. E. (2007). Strictly proper scoring rules, prediction, and
    estimation.

    Examples
    --------
    >>> import chronofit as cf
    >>> results = cf.backtest(cf.Classical(), cf.datasets.airline(), horizon=12)
    >>> results.replicates().set_index("method")["mase"].round(2).to_dict()
    {'seasonal naive': 1.21, 'Classical': 0.8}
    """
    job = checked_job(models, horizon, origins, origin_step, period, level, calibrate)
    execution = Execution.checked(workers, scheduler, progress)
    request = Request(data, id, time, value, read, extras)
    return run_backtest(
        job, request, test, out, overwrite, trust, execution, checked_shard(shard, out)
    )


def checked_job(
    models: Any,
    horizon: int,
    origins: int,
    step: int | None,
    period: int | None,
    level: float,
    calibrate: Calibrate,
) -> BacktestJob:
    """Check the options of `backtest`, and return its job. A period of 0 is yet to be inferred."""
    horizon, level = whole_number("horizon", horizon, 1, MAX_HORIZON), probability("level", level)
    bootstrap = checked_bootstrap(calibrate)
    named = named_models(models, horizon, [level], bootstrap is not None)
    if BASELINE in named:
        raise InputError(f"{BASELINE!r} is the baseline's name. Give the model another.")
    origins = whole_number("origins", origins, 1, MAX_ORIGINS)
    product = f"{argument('horizon')} times {argument('origins')}"
    whole_number(product, horizon * origins, 1, MAX_HORIZON)
    step = horizon if step is None else whole_number("origin_step", step, 1, MAX_HORIZON)
    period = 0 if period is None else whole_number("period", period, 1, MAX_PERIOD)
    if bootstrap:
        draws_for(bootstrap, [level], horizon)
    return BacktestJob(named, horizon, origins, step, period, level, bootstrap)


def run_backtest(
    job: BacktestJob,
    request: Request,
    test: str,
    out: str | os.PathLike[str] | None,
    overwrite: bool,
    trust: Trust,
    execution: Execution,
    shard: Shard | None,
) -> Results:
    """Read the data, and score the job's models into `out` or a temporary folder."""
    one_of("test", test, TESTS)
    batch = Batch(replace(request, spread=spread_for(execution)), list(job.models.values()), 0, out)
    batch.check_seasons(0)
    own = next(filter(None, (model.seasonal_period for model in job.models.values())), None)
    job = replace(job, period=job.period or own or batch.calendar.period or 1)
    needed = job.horizon + job.step * (job.origins - 1) + job.period + 1
    if batch.lengths.max() < needed:
        raise InputError(
            f"This backtest needs series of {needed:,} values, and the longest has "
            f"{batch.lengths.max():,}. Lower {argument('horizon')}, {argument('origins')} or "
            f"{argument('origin_step')}."
        )
    most = _CELLS_IN_A_CHUNK // max(job.horizon * job.origins, job.period)
    usual = CALIBRATED_IN_A_CHUNK if job.bootstrap else int(np.median(np.diff(batch.cuts())))
    cuts = batch.cuts(min(usual, most)).tolist()
    manifest = _manifest_for(job, batch, request, test, len(cuts) - 1).with_state(shard, False)
    folder = ResultsFolder(tempfile.mkdtemp(prefix="chronofit-") if out is None else out)
    if out is None:
        weakref.finalize(folder, shutil.rmtree, folder.path, ignore_errors=True)
    plan = ChunkPlan(job, batch, cuts, manifest, trust)
    manifest = plan.run(folder, overwrite, execution, resumable=out is not None)
    return Results(ResultsView(folder, manifest))


def _manifest_for(
    job: BacktestJob, batch: Batch, request: Request, test: str, parts: int
) -> BacktestManifest:
    names = ("horizon", "origins", "step", "period", "level")
    settings = {name: getattr(job, name) for name in names}
    methods = {BASELINE: f"SeasonalNaive(period={job.period})"}
    methods |= {name: describe_method(model) for name, model in job.models.items()}
    several = f"{job.origins:,} origins, {job.step:,} steps apart"
    origins = "one origin" if job.origins == 1 else several
    title = "Backtest"
    if isinstance(request.data, str | os.PathLike):
        title += f" of {os.path.basename(os.path.abspath(request.data))}"
    description = _DESCRIPTION.format(**settings | {"origins": origins}, percent=100 * job.level)
    if job.bootstrap:
        description += (
            "\n\nThe models’ intervals are calibrated. The baseline’s are the usual ones."
        )
    return BacktestManifest(
        name=title,
        description=description,
        level=job.level,
        test=test,
        alpha=0.05,
        higher_is_better=["coverage"],
        leading=LEADING,
        versions=[],
        scenarios=[ScenarioEntry(SINGLE_SCENARIO, {}, methods, len(batch), parts)],
        identity=settings | {MODELS: list(map(list, methods.items()))},
    )
