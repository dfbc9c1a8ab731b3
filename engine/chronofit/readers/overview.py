"""Summarizes how a table was read: its series, and the options that repeat the reading."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from chronofit._checks import Ints
from chronofit._text import quoted
from chronofit._wording import argument
from chronofit.readers.dates.indexes import are_years
from chronofit.readers.series_reader import SeriesReader
from chronofit.tables.calendar import DAY, FREQUENCIES, Calendar
from chronofit.tables.panel import Panel

_FIRST_VALUES = 4
_MAX_VALUE_FLAGS = 30


class SeriesSpan(NamedTuple):
    """The extent of one series, with its counts of values and of gaps."""

    id: Any
    first: str | None
    last: str | None
    values: int
    gaps: int
    first_values: list[float]


class Overview(NamedTuple):
    """The totals over all the series of a table."""

    series: int
    empty: int  # series without a value
    values: int
    gaps: int
    frequency: str | None
    first: str | None
    last: str | None
    listed: list[SeriesSpan]  # the first few


def overview(reader: SeriesReader, max_listed: int) -> Overview:
    """Summarize a table in one more pass over its rows, and list its first few series."""
    calendar, listed, ends = reader.calendar, list[SeriesSpan](), list[int]()
    empty = values = gaps = 0
    for panel in reader.panels(reader.cuts, 0):
        observed = panel.count_in_series(~np.isnan(panel.values))
        spans = np.column_stack([panel.starts, panel.starts + (panel.lengths - 1) * calendar.step])
        empty += int(np.sum(observed == 0))
        values += int(observed.sum())
        gaps += int(panel.lengths.sum() - observed.sum())
        ends += [int(end(spans[observed > 0])) for end in (np.min, np.max) if observed.any()]
        for s in range(min(len(panel), max_listed - len(listed))):
            id = reader.ids[len(listed)].as_py()
            listed.append(_span_of(panel, s, id, spans[s], int(observed[s])))
    first, last = _format_ends(calendar, np.array([min(ends), max(ends)])) if ends else (None, None)
    return Overview(len(reader.ids), empty, values, gaps, _frequency(reader), first, last, listed)


def summary_line(reader: SeriesReader) -> str:
    """Describe the table in one line, without another pass over it.

    The first and last times are therefore those of the rows, whether or not they have a value.
    """
    calendar, layout = reader.calendar, reader.layout
    parts = [f"{len(reader.ids):,} series", f"{reader.rows.sum():,} entries"]
    if len(layout.values) == 1:
        parts[-1] += f" of {quoted(reader.table.names[layout.values[0]])}"
    if layout.times or layout.across == "time":
        first, last = _format_ends(calendar, np.array(reader.span))
        parts.append(" ".join(filter(None, [_frequency(reader), f"from {first} to {last}"])))
    else:
        parts.append("in the order of the rows")
    return ", ".join(parts)


def explicit_arguments(reader: SeriesReader) -> list[str]:
    """Return the arguments that repeat the reading with nothing left to infer.

    Each holds both its Python and its command-line form, as `_wording.argument` writes them.
    """
    table, layout = reader.table, reader.layout
    options = table.options_in_effect() | {"layout": layout.name}
    options["date_order"] = options["date_order"] or reader.date_order
    grid = (reader.calendar.unit, reader.calendar.step)
    if reader.calendar.unit in ("month", "microsecond") and not options["frequency"]:
        options["frequency"] = next((k for k, each in FREQUENCIES.items() if each == grid), None)
    columns = {"id": layout.ids, "time": layout.times, "value": layout.values}
    if layout.has_times_across or len(layout.values) > _MAX_VALUE_FLAGS:
        del columns["value"]
    if layout.across == "time":
        del columns["time"]
    arguments = {name: value for name, value in options.items() if value not in (None, ())}
    arguments = {
        name: list(value) if name == "missing" else value for name, value in arguments.items()
    }
    arguments |= {role: [table.name_for(i) for i in each] for role, each in columns.items()}
    return [argument(name, value) for name, value in arguments.items()]


def _span_of(panel: Panel, s: int, id: Any, span: Ints, observed: int) -> SeriesSpan:
    first, last = _format_ends(panel.calendar, span) if observed else (None, None)
    values = panel.series(s)
    gaps = len(values) - observed
    return SeriesSpan(id, first, last, observed, gaps, values[:_FIRST_VALUES].tolist())


def _frequency(reader: SeriesReader) -> str | None:
    """Describe the spacing of the times, or return None for numbers that are not years."""
    calendar = reader.calendar
    if calendar.unit != "number":
        return calendar.frequency
    if not are_years(pd.Index(reader.span)):
        return None
    return "yearly" if calendar.step == 1 else f"{calendar.step} years apart"


def _format_ends(calendar: Calendar, ticks: Ints) -> tuple[str, str]:
    """Return two ticks as text, without a midnight time unless the data are intraday."""
    first, last = map(str, calendar.labels(ticks))
    if calendar.unit == "microsecond" and calendar.step % DAY:
        return first, last
    return first.removesuffix(" 00:00:00"), last.removesuffix(" 00:00:00")
