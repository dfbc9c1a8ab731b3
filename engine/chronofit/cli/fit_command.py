"""`chronofit fit`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Context, Option

from chronofit._errors import InputError
from chronofit._text import printable
from chronofit._wording import in_python, on_command_line
from chronofit.cli import flags
from chronofit.cli.output import InferenceLog, print_json, resumable
from chronofit.cli.series_arguments import default_out, models_and_request, show_help_if_asked
from chronofit.cli.study_commands import show_shard

if TYPE_CHECKING:
    import pandas as pd

    from chronofit.models.fit import Fit
    from chronofit.results.batch_fit import BatchFit


@flags.with_read_options(series=True)
def fit(
    context: Context,
    words: flags.Words = None,
    also: flags.Also = None,
    id: flags.Id = None,
    time: flags.Time = None,
    value: flags.Value = None,
    exog: flags.Exog = None,
    offset: flags.Offset = None,
    weights: flags.Weights = None,
    horizon: Annotated[int, Option(metavar="H", help="The steps to forecast.")] = 0,
    level: flags.Coverages = "0.95",
    calibrate: flags.Calibrate = False,
    component: Annotated[
        flags.Names, Option(metavar="NAME", help="Store only this component. Repeatable.")
    ] = None,
    components: Annotated[
        bool, Option("--components", help="Also store fitted values, residuals and the like.")
    ] = False,
    previous: Annotated[
        Path | None, Option(metavar="DIR", help="An earlier batch, whose chosen forms are kept.")
    ] = None,
    fallback: Annotated[
        str | None, Option(metavar="MODEL", help="The model for series that get no forecast.")
    ] = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Save one series' plot: PNG, SVG or PDF.")
    ] = None,
    out: flags.Out = None,
    format: Annotated[
        str, Option(metavar="NAME", help="Either parquet, or csv to write CSV files too.")
    ] = "parquet",
    overwrite: flags.Overwrite = False,
    trust: flags.Trust = None,
    shard: flags.Shard = None,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
    json: flags.Json = False,
    help: flags.Help = False,
    read: Any = None,
) -> None:
    """Fit one series and print its summary, or fit many and store their tables."""
    show_help_if_asked(context, help, words)
    with resumable(), InferenceLog() as notify:
        from chronofit._checks import one_of
        from chronofit.batch.data import Batch
        from chronofit.batch.execution import spread_for
        from chronofit.batch.many import checked_job, fit_batch, with_previous
        from chronofit.batch.previous import checked_previous
        from chronofit.cli.model_flags import one_model
        from chronofit.models.fit import Fit, draw_highest_level
        from chronofit.runtime.shards import Shard
        from chronofit.runtime.workers import Execution

        models, request = models_and_request(context, [], read, notify)
        levels = _parse_levels(level)
        backup = None if fallback is None else one_model("--fallback", fallback)
        job = checked_job(models, horizon, levels, component or components, calibrate, backup)
        one_of("format", format, ("parquet", "csv"))
        execution, share = Execution.checked(workers, scheduler, None), Shard.checked(shard)
        suffix = "-".join(name for name in models if "(" not in name)
        folder = out or default_out(request.data, suffix, share)
        earlier = checked_previous(previous, folder)
        batch = Batch(
            replace(request, spread=spread_for(execution)), job.all_models, horizon, folder
        )
        job = with_previous(job, batch, earlier)
        if plot and (len(batch) > 1 or len(models) > 1 or shard):
            raise InputError(f"--plot draws one fit, and there are {len(batch) * len(models):,}.")
        if plot and fallback:
            raise InputError("--plot draws the model's own fit. Leave out --fallback.")
        single = len(batch) == 1 and not (shard or fallback)
        fits = batch.single_fits() if single else []
        forecasts = [
            Fit.forecast(each, horizon, levels, calibrate=calibrate) if horizon else None
            for each in fits
        ]
        if plot:
            from chronofit.report.plots.style import save_figure

            save_figure(draw_highest_level(fits[0], forecasts[0], levels), plot)
        results = None
        if not single or out or job.components or format == "csv":
            execution = execution._replace(progress=False) if single else execution
            results = fit_batch(job, batch, folder, overwrite, trust, execution, share)
        exported = results.export() if results and format == "csv" else []

        if json and single:
            entries = [_as_json(*pair) for pair in zip(fits, forecasts, strict=True)]
            if calibrate:
                for each, entry in zip(fits, entries, strict=True):
                    entry |= dict(each.conf_int(levels, calibrate=True).items())
            print_json(entries[0] if len(fits) == 1 else dict(zip(models, entries, strict=True)))
        elif json and results:
            print_json({"series": len(results), "out": results.path, "counts": results.counts()})
        elif shard and results:
            show_shard(shard, results.path)
        else:
            _show([_summary(each, calibrate) for each in fits], forecasts, results, exported)


def _parse_levels(text: str) -> float | list[float]:
    try:
        levels = [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"--level takes numbers, such as 0.8,0.95, not {text!r}.") from None
    return levels if len(levels) > 1 else levels[0]


def _as_json(fit: "Fit", forecast: "pd.DataFrame | None") -> dict[str, Any]:
    return {
        "model": repr(fit.model),
        "status": fit.status,
        "params": fit.params,
        "std_errors": fit.std_errors,
        "stats": fit.stats,
        "forecasts": [] if forecast is None else forecast.rename_axis("time").reset_index(),
    }


def _summary(fit: "Fit", calibrate: bool) -> str:
    """Return a fit's summary, with any remedy in it worded in terms of flags."""
    from chronofit.models.status_messages import status_message, undercoverage_message

    summary = fit.summary(calibrate=True) if calibrate else fit.summary()
    status = None if fit.status == "ok" else status_message(fit.estimates, 0)
    for message in filter(None, [status, undercoverage_message(fit.estimates, 0)]):
        summary = summary.replace(in_python(message), on_command_line(message))
    return summary


def _show(
    summaries: list[str], forecasts: list[Any], results: "BatchFit | None", exported: list[Path]
) -> None:
    """Print the summaries and forecasts of single fits, or a batch's counts, then any paths."""
    from chronofit.report.tables.terminal import show_table

    for k, (summary, forecast) in enumerate(zip(summaries, forecasts, strict=True)):
        text = f"\n{summary}" if k > 0 else summary
        if forecast is not None:
            text += "\n\n" + forecast.to_string(float_format="{:.6g}".format)
        print(*map(printable, text.split("\n")), sep="\n")
    if results is None:
        return
    if not summaries:
        print(f"{len(results):,} series\n")
        rows = [(model, status, f"{n:,}") for model, status, n in results.counts().to_numpy()]
        show_table(["model", "status", "series"], [rows], {0, 1})
    print(f"\nResults: {printable(results.path)}")
    for path in exported:
        print(f"CSV:     {printable(path)}")
