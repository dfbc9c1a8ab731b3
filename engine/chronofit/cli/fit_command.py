"""`chronofit fit` and `chronofit backtest`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Context, Exit, Option

from chronofit._errors import InputError
from chronofit._text import printable
from chronofit.cli import common_flags
from chronofit.cli.output import print_json, resumable, tell_inferred
from chronofit.models.registry import FAMILIES

if TYPE_CHECKING:
    from chronofit.batch.data import Request
    from chronofit.models.base import Model
    from chronofit.models.fit import Fit
    from chronofit.results.batch_fit import BatchFit

# The model's own options arrive among the words, and --help must wait to see which model it is.
SETTINGS = {"ignore_unknown_options": True, "help_option_names": []}

Words = Annotated[
    list[str] | None,
    Argument(
        metavar="MODEL FILE [MODEL OPTIONS]",
        help=f"MODEL is one of {', '.join(FAMILIES)}, or several with commas between. For its "
        "options, give it before --help.",
    ),
]
Also = Annotated[
    list[str] | None, Option(metavar="'MODEL OPTIONS'", help="A further model. Repeatable.")
]
Id = Annotated[
    list[str] | None, Option(metavar="COLUMN", help="The series' names; '' for none. Repeatable.")
]
Time = Annotated[
    list[str] | None,
    Option(metavar="COLUMN", help="The times; '' for none. Repeat it for a year and a month."),
]
Value = Annotated[
    list[str] | None,
    Option(metavar="COLUMN", help="The values. Repeat it for a series per column."),
]
Exog = Annotated[
    list[str] | None,
    Option(metavar="COLUMN", help="A regressor. Repeatable, or with commas between."),
]
Offset = Annotated[str | None, Option(metavar="COLUMN", help="The offset of a regression.")]
Weights = Annotated[str | None, Option(metavar="COLUMN", help="Prior weights.")]
Coverage = Annotated[float, Option(metavar="P", help="The coverage of forecast intervals.")]
Out = Annotated[Path | None, Option(metavar="DIR", help="By default, a folder under results.")]
Overwrite = Annotated[
    bool, Option("--overwrite", help="Replace another run's results in the folder.")
]
Help = Annotated[bool, Option("--help", "-h", help="Show this message, and the options of MODEL.")]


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
    level: Coverage = 0.95,
    components: Annotated[
        bool, Option("--components", help="Also store fitted values, residuals and the like.")
    ] = False,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Save one series' plot: PNG, SVG or PDF.")
    ] = None,
    out: Out = None,
    format: Annotated[
        str, Option(metavar="NAME", help="parquet; or csv, to write CSV files too.")
    ] = "parquet",
    overwrite: Overwrite = False,
    workers: common_flags.Workers = None,
    scheduler: common_flags.Scheduler = None,
    json: common_flags.Json = False,
    help: Help = False,
    read: Any = None,
) -> None:
    """Fit one series and print its summary, or fit many and store their tables."""
    _help_if_asked(context, help, words)
    with resumable():
        from chronofit._checks import one_of
        from chronofit.batch.data import Batch
        from chronofit.batch.many import checked_job, fit_batch
        from chronofit.runtime.workers import Execution

        models, request = _request(context, [], read)
        job = checked_job(models, horizon, level, components)
        one_of("format", format, ("parquet", "csv"))
        execution = Execution.checked(workers, scheduler, None)
        folder = out or _default_folder(
            request.data, "-".join(name for name in models if "(" not in name)
        )
        batch = Batch(request, list(models.values()), folder)
        if plot and (len(batch) > 1 or len(models) > 1):
            raise InputError(f"--plot draws one fit, and there are {len(batch) * len(models):,}.")
        alone = len(batch) == 1
        fits = batch.lone_fits(horizon) if alone else []
        forecasts = [
            each._forecast_as_prepared(horizon, level) if horizon else None for each in fits
        ]
        if plot:
            _save_plot(fits[0], forecasts[0], level, plot)
        results = None
        if not alone or out or components or format == "csv":
            results = fit_batch(
                job,
                batch,
                folder,
                overwrite,
                execution._replace(progress=False) if alone else execution,
            )
        exported = results.export() if results and format == "csv" else []

        if json and alone:
            found = [_as_json(*pair) for pair in zip(fits, forecasts, strict=True)]
            print_json(found[0] if len(found) == 1 else dict(zip(models, found, strict=True)))
        elif json and results:
            print_json({"series": len(results), "out": results.path, "counts": results.counts()})
        else:
            _show(fits, forecasts, results, exported)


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
    test: common_flags.PairTest = "snk",
    id: Id = None,
    time: Time = None,
    value: Value = None,
    exog: Exog = None,
    offset: Offset = None,
    weights: Weights = None,
    out: Out = None,
    overwrite: Overwrite = False,
    workers: common_flags.Workers = None,
    scheduler: common_flags.Scheduler = None,
    report: common_flags.Report = True,
    json: common_flags.Json = False,
    help: Help = False,
    read: Any = None,
) -> None:
    """Compare models' forecasts from rolling origins, against a seasonal naive baseline."""
    _help_if_asked(context, help, words)
    with resumable():
        from chronofit.batch.backtests import checked_job, run_backtest
        from chronofit.cli.study_commands import show_results
        from chronofit.runtime.workers import Execution

        models, request = _request(
            context, [("period", str(period))] if period and period > 1 else [], read
        )
        if horizon is None:
            raise InputError("Give the steps to forecast, as in --horizon 12.")
        job = checked_job(models, horizon, origins, origin_step, period, level)
        execution = Execution.checked(workers, scheduler, None)
        results = run_backtest(
            job,
            request,
            test,
            out or _default_folder(request.data, "backtest"),
            overwrite,
            execution,
        )
        if not json:
            return show_results(results, report)
        page = results.report() if report else None
        return print_json(
            {
                "out": results.path,
                "report": page,
                "summary": results.summary(),
                "groups": results.compare().groups,
            }
        )


def _help_if_asked(context: Context, asked: bool, words: list[str] | None) -> None:
    if asked or not words:
        print(context.get_help())
        if words:
            from chronofit.cli.model_flags import option_help

            print(*option_help(words[0]), sep="\n")
        raise Exit(0 if asked else 2)


def _request(
    context: Context, shared_options: list[tuple[str, str]], read: Any
) -> tuple[dict[str, "Model"], "Request"]:
    from chronofit.batch.data import Request
    from chronofit.cli.model_flags import parse

    given = context.params
    models, files = parse(given["words"], given["also"] or (), shared_options)
    if len(files) != 1:
        raise InputError(f"Give one FILE after the model{f', not {files}' if files else ''}.")
    listed = [name.strip() for names in given["exog"] or () for name in names.split(",")]
    exog = list(
        dict.fromkeys(listed + [name for model in models.values() for name in model._columns])
    )
    extras = {"exog": exog or None, "offset": given["offset"], "weights": given["weights"]}
    id, time, value = (
        list(given[name]) if given[name] else None for name in ("id", "time", "value")
    )
    return models, Request(files[0], id, time, value, read, extras, tell_inferred)


def _default_folder(file: str, suffix: str) -> Path:
    from chronofit.results.folder import default_folder

    return default_folder(f"{Path(file).resolve().name.partition('.')[0][:40]}-{suffix}")


def _save_plot(fit: "Fit", forecast: Any, level: float, path: Path) -> None:
    from chronofit.report.style import save_figure

    save_figure(fit._figure(forecast, level), path)


def _as_json(fit: "Fit", forecast: Any) -> dict[str, Any]:
    return {
        "model": repr(fit.model),
        "status": fit.status,
        "params": fit.params,
        "std_errors": fit.std_errors,
        "stats": fit.stats,
        "forecasts": [] if forecast is None else forecast.rename_axis("time").reset_index(),
    }


def _show(
    fits: list["Fit"], forecasts: list[Any], results: "BatchFit | None", exported: list[Path]
) -> None:
    from chronofit.report.terminal import show_table

    for k, (fit, forecast) in enumerate(zip(fits, forecasts, strict=True)):
        table = (
            "" if forecast is None else f"\n\n{forecast.to_string(float_format='{:.6g}'.format)}"
        )
        print("\n" * (k > 0), end="")
        print(*map(printable, f"{fit.summary()}{table}".split("\n")), sep="\n")
    if results is None:
        return
    if not fits:
        print(f"{len(results):,} series\n")
        rows = [
            (model, status, f"{count:,}") for model, status, count in results.counts().to_numpy()
        ]
        show_table(["model", "status", "series"], [rows], {0, 1})
    print(f"\nResults: {printable(results.path)}")
    for path in exported:
        print(f"CSV:     {printable(path)}")
