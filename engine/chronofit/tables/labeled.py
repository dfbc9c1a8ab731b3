"""A panel with its user's labels, by which other inputs are laid beside its values."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from chronofit._checks import Floats, Ints, float_array
from chronofit._errors import InputError
from chronofit.tables.calendar import Calendar, is_dated
from chronofit.tables.panel import Panel, for_kernel, value_ticks


@dataclass(frozen=True)
class LabeledPanel:
    """A panel, with the user's labels and the way that their values were laid into it."""

    panel: Panel
    index: pd.Index | None = None  # a label per value, for a lone series
    name: Any = None
    positions: Ints | None = None  # where each given value went, if sorted or spread over gaps

    def per_value(self, name: str, given: Any) -> Floats:
        """Lay out something that has a value per observation, just as the series were."""
        panel = self.panel
        if isinstance(given, pd.Series) and is_dated(given.index) and panel.calendar.dated:
            return at_ticks(name, given, panel.calendar, value_ticks(panel))
        if is_ragged(given):
            if [len(row) for row in given] != panel.lengths.tolist():
                raise InputError(f"{name} must have the same lengths as the series.")
            return np.concatenate([float_array(name, row) for row in given])
        array = float_array(name, given)
        if self.positions is not None and array.shape == self.positions.shape:
            return spread_out(array, self.positions, len(panel.values))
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


def is_ragged(data: Any) -> bool:
    if not isinstance(data, list | tuple) or any(np.ndim(row) != 1 for row in data):
        return False
    return len({len(row) for row in data}) > 1


def spread_out(values: Floats, positions: Ints, length: int) -> Floats:
    spread = np.full(length, np.nan)
    spread[positions] = values
    return spread
