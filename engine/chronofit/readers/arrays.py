"""Reads series that are in memory as panels: one with its pandas index, or many in an array."""

import functools
from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from chronofit._checks import Floats, Ints, float_array
from chronofit._errors import InputError
from chronofit._text import fold_for_matching
from chronofit.readers.dates import date_words
from chronofit.readers.dates.indexes import (
    TimeForm,
    Times,
    holds_times,
    read_labels,
    read_times,
    row_order_warning,
)
from chronofit.readers.dates.parsing import TIME_SEPARATOR
from chronofit.readers.labels import ROW, Labels
from chronofit.readers.layouts.inference import find_layout
from chronofit.readers.layouts.roles import Columns
from chronofit.readers.options import ReadOptions, ignore
from chronofit.readers.row_stream import ID_SEPARATOR
from chronofit.readers.sources.arrow_types import join_labels
from chronofit.readers.sources.frames import to_array
from chronofit.readers.sources.table import InputTable
from chronofit.tables.calendar import Calendar, is_dated
from chronofit.tables.labeled import LabeledPanel
from chronofit.tables.panel import Panel
from chronofit.tables.slicing import slice_series
from chronofit.tables.spacing import read_calendar

MAX_LENGTH = 100_000_000
# The names of index levels that subdivide time, and so identify no series.
_PARTS_OF_TIME = (
    *(word for word in date_words.CYCLES if len(word) > 2),
    *("period", "season", "day", "weekday", "shift", "hour", "minute", "second"),
)


class _UnusableTimes(Exception):
    """An index of text or numbers looks like times, but lies on no calendar."""


def one_series(y: Any, regular: bool = True, periods: Collection[float] = ()) -> LabeledPanel:
    """Read one series. If `regular`, sort values that have times, and leave gaps for skipped ones.

    `periods` are as for `read_calendar`.
    """
    if isinstance(y, pd.DataFrame) and y.shape[1] == 1:
        y = y.iloc[:, 0]
    values = np.array(float_array("y", y))  # a copy: the fit must outlive changes to y
    if values.ndim != 1:
        raise InputError(
            f"fit takes one series, but y has shape {values.shape}. Use fit_many for several."
        )
    _check_length(len(values))
    name, panel = getattr(y, "name", None), Panel(values, np.array([0, len(values)]), np.array([0]))
    if not isinstance(y, pd.Series):
        return LabeledPanel(panel, pd.RangeIndex(len(values)), name)
    labeled, warning = LabeledPanel(panel, y.index, name, given_index=y.index), None
    if regular and len(values):
        try:
            if (times := _times_of(y.index)) is not None:
                return _on_calendar(labeled, times, periods)
            warning = row_order_warning(y.index)
        except _UnusableTimes as error:
            warning = f"{error} The values are fitted as consecutive, in the order given."
    if len(values) and pd.api.types.is_integer_dtype(y.index) and not y.index.hasnans:
        steps = np.unique(np.diff(y.index.to_numpy(np.int64)))
        if len(steps) == 1 and steps[0] > 0:
            starts, calendar = np.array([int(y.index[0])]), Calendar(step=int(steps[0]))
            panel = replace(panel, starts=starts, calendar=calendar)
    return replace(labeled, panel=panel, warnings=(warning,) if warning else ())


def labels_of(labeled: LabeledPanel) -> Labels:
    """Return the labels of a single series, or of an array of series."""
    panel, index, positions = labeled.panel, labeled.given_index, labeled.positions
    first = Panel(panel.values, panel.offsets, panel.starts, panel.calendar)
    if positions is not None:
        rows = _scatter(np.arange(len(positions)), positions, len(panel.values))
        first = replace(first, per_value={ROW: rows})
    bare = Labels(panel.calendar, len(panel), functools.cache(lambda: slice_series(first, 0, 1)))
    if index is None:
        return replace(bare, timed=panel.calendar.dated)
    times, ids = _times_of(index) if labeled.timed else None, _id_levels(index)
    id = (
        join_labels([to_array(index.get_level_values(i)[:1]) for i in ids], ID_SEPARATOR)
        if ids
        else None
    )
    return replace(
        bare,
        timed=labeled.timed,
        ids=id,
        id_names=tuple(str(index.names[i]) for i in ids),
        time_names=tuple(map(str, _time_levels(index).names)),
        form=times.form if times else TimeForm(),
        rows=index,
        row_count=len(index),
        is_sorted=positions is None or bool(np.all(np.diff(positions) > 0)),
    )


def many_series(data: Any) -> LabeledPanel:
    """Read a 2-D array with a series per row, or a list of series of any lengths."""
    if is_ragged(data):
        rows = [float_array("data", row) for row in data]
        offsets = np.cumsum([0, *(len(row) for row in rows)])
        panel = Panel(np.concatenate(rows), offsets, np.zeros(len(rows), np.int64))
    else:
        array = float_array("data", data)
        if array.ndim != 2:
            raise InputError(
                f"fit_many takes a 2-D array with a series per row, but the data have shape "
                f"{array.shape}. Use fit for one series."
            )
        panel = Panel.from_rows(array)
    if len(panel) == 0:
        raise InputError("The data hold no series.")
    _check_length(int(panel.lengths.max()))
    return LabeledPanel(panel)


def is_ragged(data: Any) -> bool:
    """Return whether the data are a list or tuple of series whose lengths differ."""
    if not isinstance(data, list | tuple) or any(np.ndim(row) != 1 for row in data):
        return False
    return len({len(row) for row in data}) > 1


def _on_calendar(labeled: LabeledPanel, times: Times, periods: Collection[float]) -> LabeledPanel:
    """Sort a series by its times, and insert NaN at each time that it skips."""
    values, index = labeled.panel.values, labeled.index
    assert index is not None
    try:
        calendar, ticks = read_calendar(times.index, periods)
    except InputError:
        if is_dated(times.index):
            raise
        problem = "repeats a time" if times.index.has_duplicates else "is not evenly spaced"
        raise _UnusableTimes(f"The index {problem}.") from None
    calendar, start = replace(calendar, was_local=times.were_local), int(ticks.min())
    slots, positions = (ticks - start) // calendar.step, None
    if not np.array_equal(slots, np.arange(len(slots))):
        length = _check_length(int(slots.max()) + 1)
        values, positions = _scatter(values, slots, length), slots
        if length == len(slots) and not is_dated(index):
            index = index[np.argsort(slots)]
        else:
            index = calendar.labels(start + calendar.step * np.arange(length))
            index = index.rename(_time_levels(labeled.index).name)
    panel = Panel(values, np.array([0, len(values)]), np.array([start]), calendar)
    return replace(labeled, panel=panel, index=index, positions=positions, timed=True)


def _scatter(values: Any, positions: Ints, length: int) -> Floats:
    """Return an array of `length` NaNs, with the values at their positions."""
    spread = np.full(length, np.nan)
    spread[positions] = values
    return spread


def _check_length(length: int) -> int:
    """Return the length of a series, after refusing one that is too long."""
    if length > MAX_LENGTH:
        raise InputError(f"A series is limited to {MAX_LENGTH:,} values, and one has {length:,}.")
    return length


def _times_of(index: pd.Index) -> Times | None:
    """Return the times in the index of a single series, or None if it only labels the rows."""
    index = _time_levels(index)
    if isinstance(index, pd.MultiIndex):
        return _times_in_parts(index)
    if not holds_times(index):
        return None
    try:
        return read_times(index)
    except InputError as error:
        if is_dated(index):
            raise
        remedy = "pd.to_datetime can convert the index."
        raise _UnusableTimes(f"{str(error).partition('. ')[0]}. {remedy}") from None


def times_if_any(index: pd.Index) -> pd.Index:
    """Return the times that a fit would read from an index, or else the index itself."""
    try:
        times = _times_of(index)
        return index if times is None or times.index.has_duplicates else times.index
    except (InputError, _UnusableTimes):
        return index


def _id_levels(index: pd.Index) -> list[int]:
    """Return the index levels that are constant, as the id is in one series taken from many."""
    if not isinstance(index, pd.MultiIndex):
        return []
    constant = [i for i, codes in enumerate(index.codes) if len(np.unique(codes)) == 1]
    return [i for i in constant if fold_for_matching(index.names[i]) != "year"][: index.nlevels - 1]


def _time_levels(index: pd.Index) -> pd.Index:
    """Return the index without its id levels."""
    return index.droplevel(ids) if (ids := _id_levels(index)) else index


def _times_in_parts(index: pd.MultiIndex) -> Times:
    """Combine index levels such as a year and a month into times.

    Most other levels tell several series apart, and are refused.
    """
    frame = pd.DataFrame({"the values": 0.0}, index)
    table = InputTable(frame, ReadOptions(), ignore)
    layout = find_layout(table, Columns(id=(), value=["the values"]), table.notify)
    if len(layout.times) == index.nlevels:
        parts = [to_array(index.get_level_values(i)) for i in layout.times]
        return read_labels(
            join_labels(parts, TIME_SEPARATOR), TimeForm(cycle=layout.cycle, parts=layout.parts)
        )
    outer, *inner = (index.get_level_values(i) for i in range(index.nlevels))
    is_time = holds_times(outer.rename(None)) or fold_for_matching(outer.name) in _PARTS_OF_TIME
    if is_time and all(fold_for_matching(level.name) in _PARTS_OF_TIME for level in inner):
        raise _UnusableTimes("The levels of the index make no dates.")
    others = (i for i in range(index.nlevels) if i not in layout.times)
    level = min(others, key=lambda i: len(index.unique(i)))
    raise InputError(
        f"fit takes one series, but level {index.names[level] or level!r} of y's index names "
        f"{len(index.unique(level)):,}. Use fit_many for several, or y.reset_index(drop=True) if "
        "the levels only count the time."
    )
