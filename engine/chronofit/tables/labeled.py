"""A panel with its user's labels."""

import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from chronofit._checks import Floats, Ints
from chronofit._errors import InputError
from chronofit._moved import renamed_attributes
from chronofit.tables.calendar import is_dated
from chronofit.tables.panel import Panel

Levels = Mapping[str, list[str] | None]  # of each regressor as it was given; None for numbers
Event = tuple[str, Any, Any]  # a name, and the labels of its first time and its last, or None


@renamed_attributes(cautions="warnings")
@dataclass(frozen=True)
class LabeledPanel:
    """A panel, with the user's labels and the position in it of each of the user's values."""

    panel: Panel
    index: pd.Index | None = None  # a label per value, for a single series
    name: Any = None
    positions: Ints | None = None  # where each given value went, if sorted or spread over gaps
    given_index: pd.Index | None = None  # if the series had one
    timed: bool = False  # whether that was read as its times
    levels: Levels | None = None
    warnings: tuple[str, ...] = ()

    def with_events(self, events: Iterable[Event]) -> Panel:
        """Return the panel, with the positions in each series at which these start and end."""
        starts: dict[str, Floats] = {}
        ends: dict[str, Floats] = {}
        for name, at, until in events:
            first = self.positions_of(at)[0]
            _add_once(starts, name, first)
            if until is not None:
                _add_once(ends, name, self.positions_of(until)[1])
                if np.any(ends[name] < first):
                    raise InputError(f"{name} ends at {until}, before it starts at {at}.")
        return replace(self.panel, event_starts=starts, event_ends=ends) if starts else self.panel

    def positions_of(self, label: Any) -> tuple[Floats, Floats]:
        """Return the first and the last position that a label covers in each series.

        They may lie outside the series.
        """
        panel = self.panel
        if (position := self._position_without_dates(label)) is not None:
            return np.array([position], float), np.array([position], float)
        low, high = panel.calendar.ticks_within(label)
        step = panel.calendar.step
        first, last = -((panel.starts - low) // step), (high - panel.starts) // step
        if np.all(last < first):
            near = panel.calendar.labels(panel.starts[0] + step * np.array([last[0], first[0]]))
            raise InputError(
                f"{label} is not a time of the series: it has {near[0]} and {near[1]}."
            )
        return 1.0 * first, 1.0 * last

    def _position_without_dates(self, label: Any) -> int | None:
        """Look a label up in an index that holds no dates, or take a whole number as a position."""
        index = self.index if self.given_index is None else self.given_index
        if index is None or is_dated(index):
            return None
        whole = isinstance(label, numbers.Integral) and not isinstance(label, bool)
        if index.dtype.kind != "m" and index.is_unique and label in index:
            at = index.get_loc(label)
            if isinstance(at, numbers.Integral):
                return int(at if self.positions is None else self.positions[at])
        calendar = self.panel.calendar
        a_year = whole and calendar.dated and label >= max(len(self.panel.values), 1000)
        return int(label) if whole and calendar.unit != "number" and not a_year else None


def _add_once(positions: dict[str, Floats], name: str, new: Floats) -> None:
    if not np.array_equal(positions.setdefault(name, new), new, equal_nan=True):
        raise InputError(f"Two members' inputs are named {name!r}, but differ in time.")
