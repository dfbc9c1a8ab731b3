"""Series in memory, one or many, as panels."""

import functools
from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from chronofit._checks import Floats, Ints, float_array
from chronofit._errors import InputError
from chronofit.readers.arrow_types import joined
from chronofit.readers.dates import JOIN
from chronofit.readers.frames import to_array
from chronofit.readers.indexes import (
    TimeForm,
    Times,
    holds_times,
    read_labels,
    read_times,
    row_order_caution,
)
from chronofit.readers.input_table import InputTable
from chronofit.readers.labels import ROW, Labels
from chronofit.readers.layout import Columns, find_layout
from chronofit.readers.options import ReadOptions
from chronofit.tables.calendar import Calendar, is_dated
from chronofit.tables.labeled import LabeledPanel
from chronofit.tables.panel import Panel
from chronofit.tables.slicing import some_series
from chronofit.tables.spacing import read_calendar

MAX_LENGTH = 100_000_000


class _UnusableTimes(Exception):
    """An index of text or numbers that looks like times, and makes no calendar."""


def one_series(y: Any, regular: bool = True, periods: Collection[float] = ()) -> LabeledPanel:
    """A lone series. If `regular`, values with times are put in order, with gaps for skipped ones.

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
    labeled, caution = LabeledPanel(panel, y.index, name, given_index=y.index), None
    if regular and len(values):
        try:
            if (times := _times_of(y.index)) is not None:
                return _on_calendar(labeled, times, periods)
            caution = row_order_caution(y.index)
        except _UnusableTimes as error:
            caution = f"{error} The values are fitted as consecutive, in the order given."
    if len(values) and pd.api.types.is_integer_dtype(y.index) and not y.index.hasnans:
        steps = np.unique(np.diff(y.index.to_numpy(np.int64)))
        if len(steps) == 1 and steps[0] > 0:
            starts, calendar = np.array([int(y.index[0])]), Calendar(step=int(steps[0]))
            panel = replace(panel, starts=starts, calendar=calendar)
    return replace(labeled, panel=panel, cautions=(caution,) if caution else ())


def labels_of(labeled: LabeledPanel) -> Labels:
    """Of a lone series, or of an array of them."""
    panel, index, positions = labeled.panel, labeled.given_index, labeled.positions
    first = replace(panel, per_value={}, per_series={}, _memo={})
    if positions is not None:
        rows = _spread_out(np.arange(len(positions)), positions, len(panel.values))
        first = replace(first, per_value={ROW: rows})
    bare = Labels(panel.calendar, len(panel), functools.cache(lambda: some_series(first, 0, 1)))
    if index is None:
        return replace(bare, timed=panel.calendar.dated)
    written = labeled.timed and not isinstance(index, pd.MultiIndex) and not is_dated(index)
    return replace(
        bare,
        timed=labeled.timed,
        time_names=tuple(str(name) for name in _varying(index).names if name is not None),
        form=read_times(index).form if written else TimeForm(),
        rows=index,
        row_count=len(index),
        tidy=positions is None or bool(np.all(np.diff(positions) > 0)),
    )


def many_series(data: Any) -> LabeledPanel:
    """A 2-D array with a series per row, or a list of series of any lengths."""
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


def times_if_any(index: pd.Index) -> pd.Index:
    """The times for which `one_series` takes an index; or else the index itself."""
    try:
        times = _times_of(index)
        return index if times is None or times.index.has_duplicates else times.index
    except (InputError, _UnusableTimes):
        return index


def is_ragged(data: Any) -> bool:
    if not isinstance(data, list | tuple) or any(np.ndim(row) != 1 for row in data):
        return False
    return len({len(row) for row in data}) > 1


def _times_of(index: pd.Index) -> Times | None:
    index = _varying(index)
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


def _varying(index: pd.Index) -> pd.Index:
    """Without the levels that hold one label, such as the id of a series taken from many."""
    if not isinstance(index, pd.MultiIndex):
        return index
    constant = [i for i, codes in enumerate(index.codes) if len(np.unique(codes)) == 1]
    return index.droplevel(constant[: index.nlevels - 1])


def _times_in_parts(index: pd.MultiIndex) -> Times:
    """Levels such as a year and a month. Any other level tells several series apart."""
    frame = pd.DataFrame({"the values": 0.0}, index)
    table = InputTable(frame, ReadOptions(), lambda phrase: None)
    layout = find_layout(table, Columns(id=(), value=["the values"]))
    if len(layout.times) < index.nlevels:
        others = (i for i in range(index.nlevels) if i not in layout.times)
        level = min(others, key=lambda i: len(index.unique(i)))
        raise InputError(
            f"fit takes one series, but level {index.names[level] or level!r} of y's index names "
            f"{len(index.unique(level)):,}. Use fit_many for several."
        )
    parts = [to_array(index.get_level_values(i)) for i in layout.times]
    return read_labels(joined(parts, JOIN), TimeForm(cycle=layout.cycle))


def _on_calendar(labeled: LabeledPanel, times: Times, periods: Collection[float]) -> LabeledPanel:
    values, index = labeled.panel.values, labeled.index
    assert index is not None
    try:
        calendar, ticks = read_calendar(times.index, periods)
    except InputError:
        if is_dated(times.index):
            raise
        fault = "repeats a time" if times.index.has_duplicates else "is not evenly spaced"
        raise _UnusableTimes(f"The index {fault}.") from None
    calendar, start = replace(calendar, was_local=times.were_local), int(ticks.min())
    slots, positions = (ticks - start) // calendar.step, None
    if not np.array_equal(slots, np.arange(len(slots))):
        length = _check_length(int(slots.max()) + 1)
        values, positions = _spread_out(values, slots, length), slots
        if length == len(slots) and not is_dated(index):
            index = index[np.argsort(slots)]
        else:
            index = calendar.labels(start + calendar.step * np.arange(length))
            index = index.rename(_varying(labeled.index).name)
    panel = Panel(values, np.array([0, len(values)]), np.array([start]), calendar)
    return replace(labeled, panel=panel, index=index, positions=positions, timed=True)


def _spread_out(values: Any, positions: Ints, length: int) -> Floats:
    spread = np.full(length, np.nan)
    spread[positions] = values
    return spread


def _check_length(length: int) -> int:
    if length > MAX_LENGTH:
        raise InputError(f"A series is limited to {MAX_LENGTH:,} values, and one has {length:,}.")
    return length
