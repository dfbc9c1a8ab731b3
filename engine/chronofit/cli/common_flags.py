"""Options that several commands take."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

from typer import Option

Command = Callable[..., None]

Workers = Annotated[int | None, Option(metavar="N", help="By default, one per core.")]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Run on the Dask cluster at tcp://HOST:PORT.")
]
Shard = Annotated[
    str | None,
    Option(metavar="I/N", help="Compute only share I of N, from 0, for `chronofit merge` to join."),
]
PairTest = Annotated[str, Option(metavar="NAME", help="snk, lsd, tukey, holm or friedman.")]
Report = Annotated[bool, Option(help="Whether to write report.html.")]
Full = Annotated[bool, Option("--full", help="Print every scenario's table too.")]
Json = Annotated[bool, Option("--json", help="Print JSON.")]

# The fields of ReadOptions: their type, their placeholder and their help.
_OF_ANY_TABLE: dict[str, tuple[Any, str, str]] = {
    "encoding": (str, "NAME", "The file's encoding."),
    "delimiter": (str, "CHAR", "Between columns; or 'tab'."),
    "decimal": (str, "CHAR", "The decimal mark: '.' or ','."),
    "header": (int, "LINE", "The header's line; 0 for none."),
    "sheet": (str, "NAME", "The worksheet."),
    "missing": (list[str], "MARK", "Another mark for a missing value. Repeatable."),
}
_OF_SERIES: dict[str, tuple[Any, str, str]] = {
    "layout": (
        str,
        "NAME",
        "long; wide, a column per series; rows, a row per series; or seasons, by years.",
    ),
    "date_order": (str, "ORDER", "dmy, mdy or ymd."),
    "date_format": (str, "FORMAT", "Such as %d.%m.%Y; or serial; or number."),
    "first_year": (int, "YEAR", "The earliest that a two-digit year may mean."),
    "frequency": (
        str,
        "NAME",
        "yearly, half-yearly, quarterly, monthly, weekly, daily, weekdays or hourly; or none, "
        "for consecutive times. It also chooses among mixed rows.",
    ),
    "empty_rows": (str, "RULE", "Without times, whether an empty row is a gap, or to skip."),
}


def with_read_options(series: bool) -> Callable[[Command], Command]:
    """Give a command the reader's flags, which it then gets together as its argument `read`."""
    flags = _OF_ANY_TABLE | (_OF_SERIES if series else {})

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def run(**arguments: Any) -> None:
            given = {name: value for name in flags if (value := arguments.pop(name)) is not None}
            if not given:
                return command(**arguments)
            from chronofit.readers.options import ReadOptions

            return command(**arguments, read=ReadOptions(**given))

        own = inspect.signature(command).parameters
        parameters = [parameter for name, parameter in own.items() if name != "read"]
        for name, (kind, metavar, help) in flags.items():
            annotation = Annotated[kind | None, Option(metavar=metavar, help=help)]  # type: ignore[valid-type]
            parameters.append(own["read"].replace(name=name, annotation=annotation))
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run

    return decorate
