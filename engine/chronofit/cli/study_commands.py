"""`chronofit run`, `merge`, `report`, `studies` and `new`."""

import math
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

from typer import Argument, Option

from chronofit._errors import ChronofitError, ResultsError
from chronofit._text import printable
from chronofit.cli import flags
from chronofit.cli.output import print_message, resumable

if TYPE_CHECKING:
    from chronofit.results.scored import Results
    from chronofit.study.definition import Keep


def run(
    study: Annotated[str, Argument(metavar="STUDY", help="A bundled study, or a .py file.")],
    replications: Annotated[int | None, Option(metavar="N", help="How many per scenario.")] = None,
    seed: Annotated[int | None, Option(metavar="S", help="Overrides the study's seed.")] = None,
    workers: flags.Workers = None,
    keep: Annotated[
        str, Option(metavar="LEVEL", help="What to store: summary, metrics or estimates.")
    ] = "metrics",
    scheduler: flags.Scheduler = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="By default, results/NAME.")] = None,
    target_mcse: Annotated[
        float | None,
        Option(
            metavar="X",
            help="Run each scenario until the metric's Monte Carlo error is at most X. "
            "--replications is then the cap.",
        ),
    ] = None,
    metric: Annotated[
        str | None,
        Option(metavar="NAME", help="The metric of --target-mcse. By default, the first."),
    ] = None,
    recompute: Annotated[
        flags.Names,
        Option(
            metavar="NAME",
            help="Replace the stored results of a method, a metric or the generator; or of all "
            "that has changed. Repeatable.",
        ),
    ] = None,
    trust: flags.Trust = None,
    timeout: Annotated[
        float | None,
        Option(metavar="SECONDS", help="Fail a replicate on which a method takes longer."),
    ] = None,
    shard: flags.Shard = None,
    report: flags.Report = True,
    full: flags.Full = False,
) -> None:
    """Run a study, or resume it, and print what it finds."""
    with resumable():
        from chronofit.runtime.shards import Shard
        from chronofit.study.discovery import find_study

        results = find_study(study).run(
            out,
            replications=replications,
            seed=seed,
            workers=workers,
            keep=cast("Keep", keep),  # which `run` checks
            scheduler=scheduler,
            target_mcse=target_mcse,
            metric=metric,
            progress=True,
            recompute=recompute,
            trust=trust,
            # Any timeout isolates Python methods in processes, so the run survives their crashes.
            timeout=math.inf if timeout is None else timeout,
            shard=Shard.checked(shard),
        )
        if shard:
            show_shard(shard, results.path)
        else:
            show_results(results, report, full)


def merge(
    folders: Annotated[
        list[Path], Argument(metavar="DIR...", help="The shards' folders, or one that holds them.")
    ],
    out: Annotated[Path, Option(metavar="DIR", help="The folder for the merged results.")],
    report: flags.Report = True,
    full: flags.Full = False,
) -> None:
    """Join the shards of a study, a batch or a backtest."""
    from chronofit.results.merging import merge
    from chronofit.results.scored import Results

    results = merge(folders, out)
    if isinstance(results, Results):
        show_results(results, report, full)
    else:
        print(f"{len(results):,} series\n\nResults: {printable(results.path)}")


def show_shard(shard: str, path: Path | None) -> None:
    print(printable(f"Shard {shard} is done, in {path}. Join them all with chronofit merge."))


def show_results(results: "Results", report: bool, full: bool = False) -> None:
    """Print a run's findings and where they are stored, and write its report if asked."""
    from chronofit.report.tables.terminal import show_findings
    from chronofit.results.scored import view_of

    show_findings(view_of(results), full)
    print(f"\nResults: {printable(results.path)}", flush=True)
    if report:
        print(f"Report:  {printable(results.report())}")


def report(
    folder: Annotated[Path, Argument(metavar="DIR", help="A results folder.")],
    export: Annotated[
        flags.Names,
        Option(metavar="FORMAT", help="Also write the tables: csv, markdown or latex. Repeatable."),
    ] = None,
    by: Annotated[
        str | None,
        Option(metavar="FACTOR", help="With --export: wide tables too, a column per level."),
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Where to write. By default, the results folder.")
    ] = None,
) -> None:
    """Write the HTML report of a run, finished or not."""
    from chronofit.results.folder import REPORT
    from chronofit.results.loading import load
    from chronofit.results.scored import Results

    results = load(folder)
    if not isinstance(results, Results) and (by or set(export or ()) - {"csv"}):
        raise ResultsError(
            f"{folder} holds a batch of fits, whose tables are exported only as csv."
        )
    if not results.finished:
        print_message("Warning: This run is unfinished. The report covers what is done so far.")
    for format in export or (["latex"] if by else ()):
        options = {"format": format, "by": by} if isinstance(results, Results) else {}
        for path in results.export(out and out / "tables", **options):
            print(printable(path))
    print(printable(results.report(out and out / REPORT)))


def studies() -> None:
    """List the installed studies."""
    from chronofit.study.discovery import find_study, published_studies

    names = list(published_studies())
    for name in names:
        try:
            summary = find_study(name).description.partition("\n")[0]
        except ChronofitError as error:
            summary = f"(broken: {str(error).splitlines()[-1]})"
        print(f"{printable(name):<{max(map(len, names))}}  {printable(summary)}")


def new(
    name: Annotated[str, Argument(metavar="NAME", help="Writes NAME.py.")],
    test: Annotated[bool, Option("--test", help="Study tests instead of estimators.")] = False,
) -> None:
    """Write a short working study to start from."""
    from chronofit.study.starter import write_starter

    path = write_starter(name, test)
    print(printable(f"Wrote {path}. Run it with: chronofit run {shlex.quote(str(path))}"))
