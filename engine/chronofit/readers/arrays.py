"""Series in memory, one or many, as panels."""

import functools
from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from chronofit._checks import Floats, Ints, float_array
from chronofit._errors import InputError
from chronofit.readers.dates.indexes import (
    TimeForm,
    Times,
    row_order_warning,
)
from chronofit.readers.dates.series_index import UnusableTimes, id_levels, time_levels, times_of
from chronofit.readers.labels import ROW, Labels
from chronofit.readers.row_stream import ID_JOIN
from chronofit.readers.sources.arrow_types import joined
from chronofit.readers.sources.frames import to_array
from chronofit.tables.calendar import Calendar, is_dated
from chronofit.tables.labeled import LabeledPanel
from chronofit.tables.panel import Panel
from chronofit.tables.slicing import some_series
from chronofit.tables.spacing import read_calendar

MAX_LENGTH = 100_000_000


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
            if (times := times_of(y.index)) is not None:
                return _on_calendar(labeled, times, periods)
            warning = row_order_warning(y.index)
        except UnusableTimes as error:
            warning = f"{error} The values are fitted as consecutive, in the order given."
    if len(values) and pd.api.types.is_integer_dtype(y.index) and not y.index.hasnans:
        steps = np.unique(np.diff(y.index.to_numpy(np.int64)))
        if len(steps) == 1 and steps[0] > 0:
            starts, calendar = np.array([int(y.index[0])]), Calendar(step=int(steps[0]))
            panel = replace(panel, starts=starts, calendar=calendar)
    return replace(labeled, panel=panel, warnings=(warning,) if warning else ())


def labels_of(labeled: LabeledPanel) -> Labels:
    """Of a single series, or of an array of them."""
    panel, index, positions = labeled.panel, labeled.given_index, labeled.positions
    first = Panel(panel.values, panel.offsets, panel.starts, panel.calendar)
    if positions is not None:
        rows = _spread_out(np.arange(len(positions)), positions, len(panel.values))
        first = replace(first, per_value={ROW: rows})
    bare = Labels(panel.calendar, len(panel), functools.cache(lambda: some_series(first, 0, 1)))
    if index is None:
        return replace(bare, timed=panel.calendar.dated)
    times, ids = times_of(index) if labeled.timed else None, id_levels(index)
    id = joined([to_array(index.get_level_values(i)[:1]) for i in ids], ID_JOIN) if ids else None
    return replace(
        bare,
        timed=labeled.timed,
        ids=id,
        id_names=tuple(str(index.names[i]) for i in ids),
        time_names=tuple(map(str, time_levels(index).names)),
        form=times.form if times else TimeForm(),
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


def is_ragged(data: Any) -> bool:
    if not isinstance(data, list | tuple) or any(np.ndim(row) != 1 for row in data):
        return False
    return len({len(row) for row in data}) > 1


def _on_calendar(labeled: LabeledPanel, times: Times, periods: Collection[float]) -> LabeledPanel:
    values, index = labeled.panel.values, labeled.index
    assert index is not None
    try:
        calendar, ticks = read_calendar(times.index, periods)
    except InputError:
        if is_dated(times.index):
            raise
        fault = "repeats a time" if times.index.has_duplicates else "is not evenly spaced"
        raise UnusableTimes(f"The index {fault}.") from None
    calendar, start = replace(calendar, was_local=times.were_local), int(ticks.min())
    slots, positions = (ticks - start) // calendar.step, None
    if not np.array_equal(slots, np.arange(len(slots))):
        length = _check_length(int(slots.max()) + 1)
        values, positions = _spread_out(values, slots, length), slots
        if length == len(slots) and not is_dated(index):
            index = index[np.argsort(slots)]
        else:
            index = calendar.labels(start + calendar.step * np.arange(length))
            index = index.rename(time_levels(labeled.index).name)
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
