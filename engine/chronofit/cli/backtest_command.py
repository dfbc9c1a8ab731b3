"""`chronofit backtest`."""

from typing import Annotated, Any

from typer import Context, Option

from chronofit._errors import InputError
from chronofit.cli import common_flags
from chronofit.cli.output import Inferences, print_json, resumable
from chronofit.cli.series_flags import (
    Also,
    Calibrate,
    Coverage,
    Exog,
    Help,
    Id,
    Offset,
    Out,
    Overwrite,
    Time,
    Value,
    Weights,
    Words,
    folder_for,
    help_if_asked,
    models_and_request,
)


@common_flags.with_read_options(series=True)
def backtest(
    context: Context,
    words: Words = None,
    also: Also = None,
    horizon: Annotated[
        int | None, Option(metavar="H", help="The steps to forecast. Required.")
    ] = None,
    origins: Annotated[int, Option(metavar="N", help="The number of refits.")] = 3,
    origin_step: Annotated[
        int | None, Option(metavar="N", help="Between origins. By default, H.")
    ] = None,
    period: Annotated[
        int | None, Option(metavar="K", help="The seasons, of the baseline and the models.")
    ] = None,
    level: Coverage = 0.95,
    calibrate: Calibrate = False,
    test: common_flags.PairTest = "snk",
    id: Id = None,
    time: Time = None,
    value: Value = None,
    exog: Exog = None,
    offset: Offset = None,
    weights: Weights = None,
    out: Out = None,
    overwrite: Overwrite = False,
    shard: common_flags.Shard = None,
    workers: common_flags.Workers = None,
    scheduler: common_flags.Scheduler = None,
    report: common_flags.Report = True,
    json: common_flags.Json = False,
    help: Help = False,
    read: Any = None,
) -> None:
    """Compare models' forecasts from rolling origins, against a seasonal naive baseline."""
    help_if_asked(context, help, words)
    with resumable(), Inferences() as say:
        from chronofit.batch.backtests import checked_job, run_backtest
        from chronofit.cli.study_commands import show_results, show_shard
        from chronofit.runtime.shards import Shard
        from chronofit.runtime.workers import Execution

        models, request = models_and_request(
            context, [("period", str(period))] if period and period > 1 else [], read, say
        )
        if horizon is None:
            raise InputError("Give the steps to forecast, as in --horizon 12.")
        job = checked_job(models, horizon, origins, origin_step, period, level, calibrate)
        execution, share = Execution.checked(workers, scheduler, None), Shard.checked(shard)
        results = run_backtest(
            job,
            request,
            test,
            out or folder_for(request.data, "backtest", share),
            overwrite,
            execution,
            share,
        )
        if shard:
            return print_json({"out": results.path}) if json else show_shard(shard, results.path)
        if not json:
            return show_results(results, report, full=True)
        page = results.report() if report else None
        return print_json(
            {
                "out": results.path,
                "report": page,
                "summary": results.summary(),
                "groups": results.compare().groups,
            }
        )
