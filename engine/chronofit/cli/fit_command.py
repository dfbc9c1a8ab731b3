"""`chronofit fit`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Context, Option

from chronofit._errors import InputError
from chronofit._text import printable
from chronofit._wording import in_python, on_command_line
from chronofit.cli import common_flags
from chronofit.cli.output import Inferences, print_json, resumable
from chronofit.cli.series_flags import (
    Also,
    Calibrate,
    Coverages,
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
    levels_from,
    models_and_request,
)
from chronofit.cli.study_commands import show_shard

if TYPE_CHECKING:
    from chronofit.models.fit import Fit
    from chronofit.results.batch_fit import BatchFit


@common_flags.with_read_options(series=True)
def fit(
    context: Context,
    words: Words = None,
    also: Also = None,
    id: Id = None,
    time: Time = None,
    value: Value = None,
    exog: Exog = None,
    offset: Offset = None,
    weights: Weights = None,
    horizon: Annotated[int, Option(metavar="H", help="The steps to forecast.")] = 0,
    level: Coverages = "0.95",
    calibrate: Calibrate = False,
    component: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Store only this one of them. May be repeated."),
    ] = None,
    components: Annotated[
        bool, Option("--components", help="Also store fitted values, residuals and the like.")
    ] = False,
    previous: Annotated[
        Path | None, Option(metavar="DIR", help="An earlier batch, whose chosen forms are kept.")
    ] = None,
    fallback: Annotated[
        str | None,
        Option(metavar="MODEL", help="Forecasts the series that get none: 'naive', say."),
    ] = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Save one series' plot: PNG, SVG or PDF.")
    ] = None,
    out: Out = None,
    format: Annotated[
        str, Option(metavar="NAME", help="parquet; or csv, to write CSV files too.")
    ] = "parquet",
    overwrite: Overwrite = False,
    shard: common_flags.Shard = None,
    workers: common_flags.Workers = None,
    scheduler: common_flags.Scheduler = None,
    json: common_flags.Json = False,
    help: Help = False,
    read: Any = None,
) -> None:
    """Fit one series and print its summary, or fit many and store their tables."""
    help_if_asked(context, help, words)
    with resumable(), Inferences() as say:
        from chronofit._checks import one_of
        from chronofit.batch.data import Batch
        from chronofit.batch.many import checked_job, fit_batch, with_previous
        from chronofit.batch.previous import checked_previous
        from chronofit.cli.model_flags import one_model
        from chronofit.models.fit import Fit, drawn
        from chronofit.runtime.shards import Shard
        from chronofit.runtime.workers import Execution

        models, request = models_and_request(context, [], read, say)
        levels = levels_from(level)
        spare = None if fallback is None else one_model("--fallback", fallback)
        job = checked_job(models, horizon, levels, component or components, calibrate, spare)
        one_of("format", format, ("parquet", "csv"))
        execution, share = Execution.checked(workers, scheduler, None), Shard.checked(shard)
        folder = out or folder_for(
            request.data, "-".join(name for name in models if "(" not in name), share
        )
        earlier = checked_previous(previous, folder)
        batch = Batch(request, job.all_models, horizon, folder)
        job = with_previous(job, batch, earlier)
        if plot and (len(batch) > 1 or len(models) > 1 or shard):
            raise InputError(f"--plot draws one fit, and there are {len(batch) * len(models):,}.")
        if plot and fallback:
            raise InputError("--plot draws the model's own fit. Leave out --fallback.")
        alone = len(batch) == 1 and not (shard or fallback)
        fits = batch.single_fits() if alone else []
        forecasts = [
            Fit.forecast(each, horizon, levels, calibrate=calibrate) if horizon else None
            for each in fits
        ]
        if plot:
            from chronofit.report.plots.style import save_figure

            save_figure(drawn(fits[0], forecasts[0], levels), plot)
        results = None
        if not alone or out or job.components or format == "csv":
            results = fit_batch(
                job,
                batch,
                folder,
                overwrite,
                execution._replace(progress=False) if alone else execution,
                share,
            )
        exported = results.export() if results and format == "csv" else []

        if json and alone:
            found = [_as_json(*pair) for pair in zip(fits, forecasts, strict=True)]
            for each, entry in zip(fits, found, strict=True) if calibrate else ():
                entry |= dict(each.conf_int(levels, calibrate=True).items())
            print_json(found[0] if len(found) == 1 else dict(zip(models, found, strict=True)))
        elif json and results:
            print_json({"series": len(results), "out": results.path, "counts": results.counts()})
        elif shard and results:
            show_shard(shard, results.path)
        else:
            _show([_summary(each, calibrate) for each in fits], forecasts, results, exported)


def _as_json(fit: "Fit", forecast: Any) -> dict[str, Any]:
    return {
        "model": repr(fit.model),
        "status": fit.status,
        "params": fit.params,
        "std_errors": fit.std_errors,
        "stats": fit.stats,
        "forecasts": [] if forecast is None else forecast.rename_axis("time").reset_index(),
    }


def _summary(fit: "Fit", calibrate: bool) -> str:
    """With any remedy in terms of flags."""
    from chronofit.models.status_messages import status_message, undercoverage_message

    summary = fit.summary(calibrate=True) if calibrate else fit.summary()
    status = None if fit.status == "ok" else status_message(fit.estimates, 0)
    for message in filter(None, [status, undercoverage_message(fit.estimates, 0)]):
        summary = summary.replace(in_python(message), on_command_line(message))
    return summary


def _show(
    summaries: list[str], forecasts: list[Any], results: "BatchFit | None", exported: list[Path]
) -> None:
    from chronofit.report.tables.terminal import show_table

    for k, (summary, forecast) in enumerate(zip(summaries, forecasts, strict=True)):
        table = (
            "" if forecast is None else f"\n\n{forecast.to_string(float_format='{:.6g}'.format)}"
        )
        print("\n" * (k > 0), end="")
        print(*map(printable, f"{summary}{table}".split("\n")), sep="\n")
    if results is None:
        return
    if not summaries:
        print(f"{len(results):,} series\n")
        rows = [
            (model, status, f"{count:,}") for model, status, count in results.counts().to_numpy()
        ]
        show_table(["model", "status", "series"], [rows], {0, 1})
    print(f"\nResults: {printable(results.path)}")
    for path in exported:
        print(f"CSV:     {printable(path)}")
