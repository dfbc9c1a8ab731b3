"""`chronofit backtest`."""

from typing import Annotated, Any

from typer import Context, Option

from chronofit._errors import InputError
from chronofit.cli import flags
from chronofit.cli.output import InferenceLog, print_json, resumable
from chronofit.cli.series_arguments import default_out, models_and_request, show_help_if_asked


@flags.with_read_options(series=True)
def backtest(
    context: Context,
    words: flags.Words = None,
    also: flags.Also = None,
    horizon: Annotated[
        int | None, Option(metavar="H", help="The steps to forecast. Required.")
    ] = None,
    origins: Annotated[int, Option(metavar="N", help="The number of forecast origins.")] = 3,
    origin_step: Annotated[
        int | None, Option(metavar="N", help="The steps between origins. By default, H.")
    ] = None,
    period: Annotated[
        int | None, Option(metavar="K", help="The seasonal period, of the baseline and the models.")
    ] = None,
    level: flags.Coverage = 0.95,
    calibrate: flags.Calibrate = False,
    test: flags.Test = "snk",
    id: flags.Id = None,
    time: flags.Time = None,
    value: flags.Value = None,
    exog: flags.Exog = None,
    offset: flags.Offset = None,
    weights: flags.Weights = None,
    out: flags.Out = None,
    overwrite: flags.Overwrite = False,
    trust: flags.Trust = None,
    shard: flags.Shard = None,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
    report: flags.Report = True,
    json: flags.Json = False,
    help: flags.Help = False,
    read: Any = None,
) -> None:
    """Compare forecasts by rolling-origin cross-validation, against a seasonal naive baseline."""
    show_help_if_asked(context, help, words)
    with resumable(), InferenceLog() as notify:
        from chronofit.batch.backtests import checked_job, run_backtest
        from chronofit.cli.study_commands import show_results, show_shard
        from chronofit.runtime.shards import Shard
        from chronofit.runtime.workers import Execution

        shared = [("period", str(period))] if period and period > 1 else []
        models, request = models_and_request(context, shared, read, notify)
        if horizon is None:
            raise InputError("Give the steps to forecast, as in --horizon 12.")
        job = checked_job(models, horizon, origins, origin_step, period, level, calibrate)
        execution, share = Execution.checked(workers, scheduler, None), Shard.checked(shard)
        folder = out or default_out(request.data, "backtest", share)
        results = run_backtest(job, request, test, folder, overwrite, trust, execution, share)
        if shard and json:
            print_json({"out": results.path})
        elif shard:
            show_shard(shard, results.path)
        elif json:
            paths = {"out": results.path, "report": results.report() if report else None}
            print_json({**paths, "summary": results.summary(), "groups": results.compare().groups})
        else:
            show_results(results, report, full=True)
