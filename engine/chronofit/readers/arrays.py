"""Series in memory, one or many, as panels."""

from typing import Any

import numpy as np
import pandas as pd

from chronofit._checks import float_array
from chronofit._errors import InputError
from chronofit.tables.calendar import Calendar, is_dated, read_calendar
from chronofit.tables.labeled import LabeledPanel, is_ragged, spread_out
from chronofit.tables.panel import Panel

MAX_LENGTH = 100_000_000


def one_series(y: Any, regular: bool = True) -> LabeledPanel:
    """A lone series. If `regular`, dated values are put in order, with gaps for skipped dates."""
    if isinstance(y, pd.DataFrame) and y.shape[1] == 1:
        y = y.iloc[:, 0]
    values = np.array(float_array("y", y))  # a copy: the fit must outlive changes to y
    if values.ndim != 1:
        raise InputError(
            f"fit takes one series, but y has shape {values.shape}. Use fit_many for several."
        )
    _check_length(len(values))
    index = y.index if isinstance(y, pd.Series) else pd.RangeIndex(len(values))
    calendar, start, positions = Calendar(), 0, None
    if len(values) and regular and is_dated(index):
        calendar, ticks = read_calendar(index)
        start = int(ticks.min())
        slots = (ticks - start) // calendar.step
        if not np.array_equal(slots, np.arange(len(slots))):
            length = _check_length(int(slots.max()) + 1)
            values, positions = spread_out(values, slots, length), slots
            index = calendar.labels(start + calendar.step * np.arange(length)).rename(index.name)
    elif len(values) and pd.api.types.is_integer_dtype(index):
        steps = np.unique(np.diff(index.to_numpy(np.int64)))
        if len(steps) == 1 and steps[0] > 0:
            calendar, start = Calendar(step=int(steps[0])), int(index[0])
    panel = Panel(values, np.array([0, len(values)]), np.array([start]), calendar)
    return LabeledPanel(panel, index, getattr(y, "name", None), positions)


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


def _check_length(length: int) -> int:
    if length > MAX_LENGTH:
        raise InputError(f"A series is limited to {MAX_LENGTH:,} values, and one has {length:,}.")
    return length
