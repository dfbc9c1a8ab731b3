"""The ids, times and row labels of some data, by which other inputs are matched to them."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa

from chronofit._checks import Bools, Ints
from chronofit._errors import InputError
from chronofit.readers.categories import Coded
from chronofit.readers.dates.indexes import TimeForm, are_years
from chronofit.tables.calendar import Calendar, is_dated
from chronofit.tables.panel import Panel

# Keys of `per_value` in a panel as it is read: each value's row from 0, and a table's own columns.
ROW, COLUMN = "row", "column:"


@dataclass(frozen=True)
class Labels:
    """The labels of a data set. The defaults describe a bare array, which has none."""

    calendar: Calendar
    count: int  # the number of series
    first: Callable[[], Panel]  # the first series, as it is read
    timed: bool = False  # whether the ticks are the user's times, or only positions
    is_table: bool = False
    ids: pa.Array | None = None
    id_names: tuple[str, ...] = ()
    time_names: tuple[str, ...] = ()
    form: TimeForm = field(default_factory=TimeForm)
    ranked: pd.Index | None = None  # the times in order, if their ticks only count them
    rows: pd.Index | None = None  # the index of the user's Series or frame
    row_count: int | None = None  # the number of rows, if each value has one
    is_sorted: bool = True  # whether the rows came series by series, each in order of time
    frame: pd.DataFrame | None = None
    categories: dict[str, Coded] = field(default_factory=dict)  # the levels, by column name

    @property
    def has_ids(self) -> bool:
        """Whether the series need their ids: there are several, or the one has an id column."""
        return self.ids is not None and (self.count > 1 or bool(self.id_names))

    def ticks_of(self, what: str, times: pd.Index) -> tuple[Ints, Bools] | None:
        """Return the tick of each time, and a mask of the times that have one.

        Return None if the data have no times, or times of another kind. `what` names the input in
        messages.
        """
        calendar, everywhere = self.calendar, np.ones(len(times), bool)
        if not self.timed:
            return None
        if self.ranked is not None:
            return _ranks(self.ranked, times)
        if not calendar.dated:
            if is_dated(times) and calendar.unit == "number":
                on_years = are_years(pd.Index(self.first().starts))
                times = pd.Index(times.year) if on_years else times
            kinds = "m" if calendar.unit == "duration" else "iu"
            return (calendar.ticks_of(times), everywhere) if times.dtype.kind in kinds else None
        if times.dtype.kind in "iu" and calendar.frequency == "yearly" and are_years(times):
            return 12 * (times.to_numpy(np.int64) - 1970) + self.first().starts[0] % 12, everywhere
        return self._dated_ticks(what, times) if is_dated(times) else None

    def name(self, series: int | None, tick: int) -> str:
        """Describe a time for a message, with its series if the data have ids."""
        if self.ranked is not None and tick < len(self.ranked):
            label = self.ranked[tick]
        else:
            label = self.calendar.labels(np.array([tick]))[0]
        time = str(label).removesuffix(" 00:00:00")
        if series is None or self.ids is None or not self.has_ids:
            return time
        return f"{time} in series {self.ids[series].as_py()!r}"

    def _dated_ticks(self, what: str, times: pd.Index) -> tuple[Ints, Bools]:
        """Do the work of `ticks_of` where both the data and the times are dates."""
        calendar = self.calendar
        times = times.to_timestamp() if isinstance(times, pd.PeriodIndex) else times
        if calendar.span is not None and times.tz is None:
            times = times.to_period(calendar.span).to_timestamp()
        if (times.tz is None) != (calendar.zone is None):
            raise InputError(f"{what} and the series must both have a time zone, or neither.")
        times = times if times.tz is None else times.tz_convert(calendar.zone)
        ticks, step = calendar.ticks_of(times), calendar.step
        if calendar.unit == "month" and step in (3, 6, 12):
            # A quarter or a year is the same, whether it is dated by its start or by its end.
            phase, other_phases = (
                int(self.first().starts[0] % step),
                np.unique(ticks % step).tolist(),
            )
            if sorted([phase, *other_phases]) == [0, step - 1]:
                ticks = ticks + phase - other_phases[0]
        return ticks, calendar.is_open(times)


def _ranks(ranked: pd.Index, times: pd.Index) -> tuple[Ints, Bools] | None:
    """Return each time's rank among `ranked`, and a mask of the times that have one.

    Times after the last continue the count. Return None if the two cannot be compared.
    """
    times = times.to_timestamp() if isinstance(times, pd.PeriodIndex) else times
    try:
        ticks = ranked.append(times[times > ranked[-1]].unique().sort_values()).get_indexer(times)
    except TypeError:
        return None
    return ticks, ticks >= 0
