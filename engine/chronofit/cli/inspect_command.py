"""`chronofit inspect`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from chronofit._text import printable
from chronofit._wording import on_command_line
from chronofit.cli import common_flags
from chronofit.cli.output import print_json, tell_inferred
from chronofit.cli.series_flags import Id, Time, Value

if TYPE_CHECKING:
    from chronofit.readers.overview import Overview


@common_flags.with_read_options(series=True)
def inspect(
    file: Annotated[Path, Argument(metavar="FILE")],
    id: Id = None,
    time: Time = None,
    value: Value = None,
    series: Annotated[int, Option(metavar="N", min=0, help="How many series to list.")] = 10,
    json: common_flags.Json = False,
    read: Any = None,
) -> None:
    """Show how a file is read, without fitting it."""
    from chronofit._errors import InputError
    from chronofit.readers.layouts.roles import Columns
    from chronofit.readers.options import DOUBT, LEFT_OUT, ReadOptions
    from chronofit.readers.overview import overview, repeating_arguments
    from chronofit.readers.series_reader import SeriesReader

    phrases: list[str] = []
    try:
        reader = SeriesReader(
            file,
            Columns.of(id or None, time or None, value or None),
            read or ReadOptions(),
            phrases.append,
        )
    except InputError:
        for phrase in phrases:
            tell_inferred(phrase)
        raise
    found, flags = overview(reader, series), on_command_line(" ".join(repeating_arguments(reader)))
    said = [on_command_line(phrase) for phrase in phrases]
    sure = [phrase for phrase in said if not phrase.startswith(DOUBT)]
    notes = {
        "inferred": [phrase for phrase in sure if not phrase.startswith(LEFT_OUT)],
        "left_out": [
            phrase.removeprefix(LEFT_OUT) for phrase in sure if phrase.startswith(LEFT_OUT)
        ],
        "doubts": [
            *(phrase for phrase in said if phrase not in sure),
            *map(on_command_line, reader.warnings),
        ],
    }
    if json:
        listed = [each._asdict() for each in found.listed]
        return print_json({**found._asdict(), "listed": listed, **notes, "flags": flags})
    _show(found)
    for title, lines in zip(("Inferred", "Left out", "Doubtful"), notes.values(), strict=True):
        if lines:
            print(f"\n{title}:", *(f"  {printable(line)}" for line in lines), sep="\n")
    return print(f"\nTo repeat this reading:\n  {printable(flags)}")


def _show(found: "Overview") -> None:
    from chronofit.report.tables.terminal import show_table

    parts = [f"{found.series:,} series" + f" ({found.empty:,} empty)" * bool(found.empty)]
    parts += [
        found.frequency or "not dated",
        f"from {found.first} to {found.last}" * bool(found.values),
    ]
    print(", ".join(filter(None, parts)) + f": {found.values:,} values and {found.gaps:,} gaps\n")
    rows = [
        (
            printable(each.id, 40),
            each.first or "",
            each.last or "",
            f"{each.values:,}",
            f"{each.gaps:,}",
            "  ".join(f"{value:.10g}" for value in each.first_values),
        )
        for each in found.listed
    ]
    if rows:
        show_table(["id", "first", "last", "values", "gaps", "first values"], [rows], {0, 1, 2, 5})
    if 0 < len(rows) < found.series:
        print(f"and {found.series - len(rows):,} more")
