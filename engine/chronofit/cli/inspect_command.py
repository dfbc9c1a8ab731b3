"""`chronofit inspect`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from chronofit._text import printable
from chronofit._wording import on_command_line
from chronofit.cli import flags
from chronofit.cli.output import print_inference, print_json

if TYPE_CHECKING:
    from chronofit.readers.overview import Overview


@flags.with_read_options(series=True)
def inspect(
    file: Annotated[Path, Argument(metavar="FILE")],
    id: flags.Id = None,
    time: flags.Time = None,
    value: flags.Value = None,
    series: Annotated[int, Option(metavar="N", min=0, help="How many series to list.")] = 10,
    json: flags.Json = False,
    read: Any = None,
) -> None:
    """Show how a file is read, without fitting it."""
    from chronofit._errors import InputError
    from chronofit.readers.layouts.roles import Columns
    from chronofit.readers.options import SKIPPED_PREFIX, UNCERTAIN_PREFIX, ReadOptions
    from chronofit.readers.overview import explicit_arguments, overview
    from chronofit.readers.series_reader import SeriesReader

    phrases: list[str] = []
    try:
        columns = Columns.of(id or None, time or None, value or None)
        reader = SeriesReader(file, columns, read or ReadOptions(), phrases.append)
    except InputError:
        for phrase in phrases:
            print_inference(phrase)
        raise
    contents = overview(reader, series)
    options = on_command_line(" ".join(explicit_arguments(reader)))
    notes: dict[str, list[str]] = {"inferred": [], "left_out": [], "doubts": []}
    for phrase in map(on_command_line, phrases):
        if phrase.startswith(SKIPPED_PREFIX):
            notes["left_out"].append(phrase.removeprefix(SKIPPED_PREFIX))
        else:
            notes["doubts" if phrase.startswith(UNCERTAIN_PREFIX) else "inferred"].append(phrase)
    notes["doubts"] += map(on_command_line, reader.warnings)
    if json:
        listed = [each._asdict() for each in contents.listed]
        return print_json({**contents._asdict(), "listed": listed, **notes, "flags": options})
    _show(contents)
    for title, lines in zip(("Inferred", "Left out", "Doubtful"), notes.values(), strict=True):
        if lines:
            print(f"\n{title}:", *(f"  {printable(line)}" for line in lines), sep="\n")
    return print(f"\nTo repeat this reading:\n  {printable(options)}")


def _show(contents: "Overview") -> None:
    from chronofit.report.tables.terminal import show_table

    empty = f" ({contents.empty:,} empty)" if contents.empty else ""
    span = f", from {contents.first} to {contents.last}" if contents.values else ""
    counts = f"{contents.values:,} values and {contents.gaps:,} gaps"
    frequency = contents.frequency or "not dated"
    print(f"{contents.series:,} series{empty}, {frequency}{span}: {counts}\n")
    rows = []
    for each in contents.listed:
        labels = printable(each.id, 40), each.first or "", each.last or ""
        first_values = "  ".join(f"{value:.10g}" for value in each.first_values)
        rows.append((*labels, f"{each.values:,}", f"{each.gaps:,}", first_values))
    if rows:
        show_table(["id", "first", "last", "values", "gaps", "first values"], [rows], {0, 1, 2, 5})
    if 0 < len(rows) < contents.series:
        print(f"and {contents.series - len(rows):,} more")
