"""In-memory series, and what goes with them, as panels."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from chronofit._checks import Floats, Ints, float_array
from chronofit._errors import InputError
from chronofit.tables.calendar import Calendar, is_dated, read_calendar
from chronofit.tables.panel import Panel, for_kernel

MAX_LENGTH = 100_000_000


@dataclass(frozen=True)
class Source:
    """A panel, with the user's labels and the way that their values were laid into it."""

    panel: Panel
    index: pd.Index | None = None  # a label per value, for a lone series
    name: Any = None
    positions: Ints | None = None  # where each given value went, if sorted or spread over gaps

    def per_value(self, name: str, given: Any) -> Floats:
        """Lay out something that has a value per observation, just as the series were."""
        panel = self.panel
        if isinstance(given, pd.Series) and is_dated(given.index) and panel.calendar.dated:
            return at_ticks(name, given, panel.calendar, panel.ticks())
        if _is_ragged(given):
            if [len(row) for row in given] != panel.lengths.tolist():
                raise InputError(f"{name} must have the same lengths as the series.")
            return np.concatenate([float_array(name, row) for row in given])
        array = float_array(name, given)
        if self.positions is not None and array.shape == self.positions.shape:
            return _spread(array, self.positions, len(panel.values))
        if array.shape == panel.values.shape:
            return for_kernel(array)
        rows_fit = array.ndim == 1 or (array.ndim == 2 and len(array) in (1, len(panel)))
        if rows_fit and np.all(panel.lengths == array.shape[-1]):
            return for_kernel(np.broadcast_to(array, (len(panel), array.shape[-1]))).reshape(-1)
        raise InputError(
            f"{name} must have a value per observation, but its shape is {array.shape} and the "
            f"data are {len(panel):,} series of up to {panel.lengths.max():,} values."
        )

    def per_series(self, name: str, given: Any) -> Floats:
        array = float_array(name, given)
        if array.shape not in ((), (len(self.panel),)):
            raise InputError(
                f"{name} must be one number, or one for each of the {len(self.panel):,} series, "
                f"but its shape is {array.shape}."
            )
        return for_kernel(array) if array.ndim else np.full(len(self.panel), array)

    def positions_of(self, label: Any) -> tuple[Floats, Floats]:
        """In each series, the first and last position that a label names; they may lie outside."""
        panel, index = self.panel, self.index
        if index is not None and not panel.calendar.dated and index.is_unique and label in index:
            position = np.array([index.get_loc(label)], float)
            return position, position
        low, high = panel.calendar.ticks_within(label)
        step = panel.calendar.step
        first, last = -((panel.starts - low) // step), (high - panel.starts) // step
        if np.all(last < first):
            near = panel.calendar.labels(panel.starts[0] + step * np.array([last[0], first[0]]))
            raise InputError(
                f"{label} is not a time of the series: it has {near[0]} and {near[1]}."
            )
        return 1.0 * first, 1.0 * last


def one_series(y: Any, regular: bool = True) -> Source:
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
            values, positions = _spread(values, slots, length), slots
            index = calendar.labels(start + calendar.step * np.arange(length)).rename(index.name)
    elif len(values) and pd.api.types.is_integer_dtype(index):
        steps = np.unique(np.diff(index.to_numpy(np.int64)))
        if len(steps) == 1 and steps[0] > 0:
            calendar, start = Calendar(step=int(steps[0])), int(index[0])
    panel = Panel(values, np.array([0, len(values)]), np.array([start]), calendar)
    return Source(panel, index, getattr(y, "name", None), positions)


def many_series(data: Any) -> Source:
    """A 2-D array with a series per row, or a list of series of any lengths."""
    if _is_ragged(data):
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
    return Source(panel)


def at_ticks(name: str, given: pd.Series, calendar: Calendar, ticks: Ints) -> Floats:
    """A dated column's values at these ticks, with NaN where it has none."""
    index = (
        given.index.to_timestamp()
        if isinstance(given.index, pd.PeriodIndex)
        else pd.DatetimeIndex(given.index)
    )
    if calendar.span is not None and index.tz is None:
        index = index.to_period(calendar.span).to_timestamp()
    if (index.tz is None) != (calendar.zone is None):
        raise InputError(f"{name} and the series must both have a time zone, or neither.")
    own = pd.Index(
        calendar.ticks_of(index if index.tz is None else index.tz_convert(calendar.zone))
    )
    kept = index.weekday < 5 if calendar.unit == "weekday" else slice(None)
    if own[kept].has_duplicates:
        raise InputError(f"{name} has more than one value for some time of the series.")
    values = np.append(float_array(name, given)[kept], np.nan)
    return values[own[kept].get_indexer(ticks.ravel())].reshape(ticks.shape)


def _is_ragged(data: Any) -> bool:
    if not isinstance(data, list | tuple) or any(np.ndim(row) != 1 for row in data):
        return False
    return len({len(row) for row in data}) > 1


def _spread(values: Floats, positions: Ints, length: int) -> Floats:
    spread = np.full(length, np.nan)
    spread[positions] = values
    return spread


def _check_length(length: int) -> int:
    if length > MAX_LENGTH:
        raise InputError(f"A series is limited to {MAX_LENGTH:,} values, and one has {length:,}.")
    return length
