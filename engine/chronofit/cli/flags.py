"""Options that several commands take."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

Command = Callable[..., None]
Names = list[str] | None  # the values of a flag that may be repeated


def column(help: str) -> Any:
    """Return an option whose value names a column."""
    return Option(metavar="COLUMN", help=help)


Workers = Annotated[
    int | None, Option(metavar="N", help="The number of workers. By default, one per core.")
]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Run on the Dask cluster at tcp://HOST:PORT.")
]
Shard = Annotated[
    str | None,
    Option(metavar="I/N", help="Compute only shard I of N, from 0, for `chronofit merge` to join."),
]
Test = Annotated[
    str, Option(metavar="NAME", help="The test of pairs: snk, lsd, tukey, holm or friedman.")
]
Report = Annotated[bool, Option(help="Whether to write report.html.")]
Full = Annotated[bool, Option("--full", help="Print every scenario's table too.")]
Json = Annotated[bool, Option("--json", help="Print JSON.")]

# For the commands that read series.
Words = Annotated[
    Names,
    Argument(
        metavar="MODEL FILE [MODEL OPTIONS]",
        help="MODEL is one of those listed below, or several with commas between. For its options, "
        "give it before --help.",
    ),
]
Also = Annotated[Names, Option(metavar="'MODEL OPTIONS'", help="Another model. Repeatable.")]
Id = Annotated[Names, column("The series' names; '' for none. Repeatable.")]
Time = Annotated[Names, column("The times; '' for none. Repeat it for a year and a month.")]
Value = Annotated[Names, column("The values. Repeat it for a series per column.")]
Exog = Annotated[Names, column("A regressor. Repeatable, or with commas between.")]
Offset = Annotated[str | None, column("The offset of a regression.")]
Weights = Annotated[str | None, column("The prior weights of a regression.")]
Coverage = Annotated[float, Option(metavar="P", help="The coverage of forecast intervals.")]
Coverages = Annotated[
    str, Option(metavar="P", help="The intervals' coverage, or several with commas between.")
]
Calibrate = Annotated[
    bool, Option("--calibrate", help="Calibrate the intervals by a bootstrap of about 1,000 fits.")
]
Out = Annotated[Path | None, Option(metavar="DIR", help="The folder. By default, in results/.")]
Trust = Annotated[
    Names,
    Option(metavar="NAME", help="Keep the results of this edited code as valid. Repeatable."),
]
Overwrite = Annotated[
    bool, Option("--overwrite", help="Replace another run's results in the folder.")
]
Help = Annotated[bool, Option("--help", "-h", help="Show this message, and the options of MODEL.")]

# The fields of ReadOptions, each with its type, its placeholder and its help.
_TABLE_OPTIONS: dict[str, tuple[Any, str, str]] = {
    "encoding": (str, "NAME", "The file's encoding."),
    "delimiter": (str, "CHAR", "The character between columns, or 'tab'."),
    "decimal": (str, "CHAR", "The decimal mark: '.' or ','."),
    "header": (int, "LINE", "The header's line; 0 for none."),
    "sheet": (str, "NAME", "The worksheet."),
    "missing": (list[str], "MARK", "Another marker of a missing value. Repeatable."),
}
_SERIES_OPTIONS: dict[str, tuple[Any, str, str]] = {
    "layout": (
        str,
        "NAME",
        "One of long, wide (a column per series), rows (a row per series) and seasons (by year).",
    ),
    "date_order": (str, "ORDER", "The order within a date: dmy, mdy or ymd."),
    "date_format": (str, "FORMAT", "A format such as %d.%m.%Y, or serial, or number."),
    "first_year": (int, "YEAR", "The earliest year that a two-digit year may mean."),
    "frequency": (
        str,
        "NAME",
        "yearly, half-yearly, quarterly, monthly, weekly, daily, weekdays or hourly; or none, "
        "for consecutive times. It also chooses among mixed rows.",
    ),
    "empty_rows": (str, "RULE", "Without times, whether an empty row is a gap or is skipped."),
}


def with_read_options(series: bool) -> Callable[[Command], Command]:
    """Return a decorator that gives a command a flag for each field of `ReadOptions`.

    The command receives them together as its argument `read`. The fields that concern only time
    series are left out unless `series` is true.
    """
    flags = _TABLE_OPTIONS | (_SERIES_OPTIONS if series else {})

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def run(**arguments: Any) -> None:
            options = {name: x for name in flags if (x := arguments.pop(name)) is not None}
            if not options:
                return command(**arguments)
            from chronofit.readers.options import ReadOptions

            return command(**arguments, read=ReadOptions(**options))

        declared = inspect.signature(command).parameters
        parameters = [parameter for name, parameter in declared.items() if name != "read"]
        for name, (kind, metavar, help) in flags.items():
            annotation = Annotated[kind | None, Option(metavar=metavar, help=help)]  # type: ignore[valid-type]
            parameters.append(declared["read"].replace(name=name, annotation=annotation))
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run

    return decorate
