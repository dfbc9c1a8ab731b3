"""Puts a table's rows in their places on a calendar, and finds those that have none."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any, NamedTuple, NoReturn

import numpy as np
import pandas as pd
import pyarrow as pa

from chronofit._checks import Bools, Ints
from chronofit._errors import InputError
from chronofit._text import folded
from chronofit._wording import argument, marked, read_option
from chronofit.readers.arrays import MAX_LENGTH
from chronofit.readers.dates import date_words
from chronofit.readers.dates.indexes import TimeForm
from chronofit.readers.dates.parsing import DateReader
from chronofit.readers.dates.repeated_hours import RepeatedHours, could_be_set_back
from chronofit.readers.options import DOUBT, Say
from chronofit.readers.row_stream import RowStream
from chronofit.readers.spool import CodedRows, Spool
from chronofit.tables.calendar import Calendar
from chronofit.tables.panel import Panel, chunk_cuts, for_kernel
from chronofit.tables.spacing import UnevenDates, calendar_at, read_calendar

_SPARSE = 100  # a long series with this many times more gaps than rows has a stray date
_LONG = 100_000
_MOST_CHOICES = 4  # in a message


class RepeatedTime(InputError):
    codes: Bools  # the written times that are this one


class _TimeAxis(NamedTuple):
    calendar: Calendar
    ticks: Ints | None  # for each time's code; None if the codes are positions
    repeats: RepeatedHours | None = None


class _OffGrid(Exception):
    """Some series has two rows on one tick, or a row between ticks."""


class Placement:
    """Every row is checked on construction.

    Attributes
    ----------
    form : TimeForm
    ranked : pandas.Index or None
        The times in order, if their ticks only count them.
    in_order : bool
        Whether each series' rows came in order of time.
    date_order : str or None
        If it had to be chosen.
    """

    def __init__(
        self, stream: RowStream, spool: Spool, ids: pa.Array, periods: Collection[float], say: Say
    ) -> None:
        self._stream, self._spool, self._ids, self._say = stream, spool, ids, say
        self._kept: Bools | None = None  # of the written times; the others are totals
        self._times = pd.Index([])  # for each written time that is kept
        self.cuts, self.form, self.in_order = chunk_cuts(spool.counts), TimeForm(), True
        self.ranked: pd.Index | None = None
        self.date_order: str | None = None
        untimed = _TimeAxis(Calendar(), None)
        self._grid = self._on_calendar(periods) if stream.has_times else self._verified(untimed)
        self.calendar, self.ticks = self._grid.calendar, self._grid.ticks

    @property
    def has_repeats(self) -> bool:
        return self._grid.repeats is not None

    def panel(self, rows: CodedRows, first: int, stop: int, keys: list[str]) -> Panel:
        """Of series `first` to `stop`. `keys` name the numbers after the values."""
        offsets, starts, moves = self._placed(rows, first, stop, self._grid)
        columns = [for_kernel(column) for column in rows.numbers]
        for i, column in enumerate(columns if moves else ()):
            columns[i] = np.full(offsets[-1], np.nan)
            columns[i][moves[0]] = column[moves[1]]
        return Panel(
            columns[0], offsets, starts, self.calendar, dict(zip(keys, columns[1:], strict=False))
        )

    def _on_calendar(self, periods: Collection[float]) -> _TimeAxis:
        layout, table = self._stream.layout, self._stream.table
        names = [folded(table.names[i]) for i in layout.times]
        named_date = len(names) == 1 and names[0] in date_words.DATE_NAMES
        self.form = TimeForm(
            self._stream.times.labels(), table.options, layout.cycle, named_date, layout.parts
        )
        reader = DateReader(table.options, self._say, self._place_of_time, *self.form[2:])
        self._times, kept = reader.read(self.form.written)
        self._kept, self.date_order = None if kept.all() else kept, reader.order
        where, (codes, distinct) = np.zeros(len(kept), np.int64), pd.factorize(self._times)
        where[kept] = codes
        if (frequency := table.options.frequency) is None:
            grid = self._found_grid(distinct, where, kept, periods)
            if grid.calendar.dated:
                self._say(f"the series are {grid.calendar.frequency} ({read_option('frequency')})")
                grid = grid._replace(calendar=replace(grid.calendar, span=table.span))
        else:
            calendar, ticks = calendar_at(frequency, distinct)
            grid = _TimeAxis(calendar, ticks[where])
            if frequency == "none":
                self.ranked = distinct.sort_values()
                grid = self._with_repeated_hours(grid, self.ranked)
            grid = self._verified(grid)
        return grid._replace(calendar=replace(grid.calendar, was_local=reader.were_local))

    def _found_grid(
        self, distinct: pd.Index, where: Ints, kept: Bools, periods: Collection[float]
    ) -> _TimeAxis:
        """That of all the times together; or of one series, if the others differ only in phase."""
        rows = next(self._spool.groups(self.cuts))
        longest = rows.times[rows.series == np.argmax(self._spool.counts[: self.cuts[1]])]
        own = np.unique(where[longest[kept[longest]]])
        common, fault = _try_calendar(distinct, periods)
        one = _try_calendar(distinct[own], periods)[0] if 2 < len(own) < len(distinct) else None
        one = one if one and one[0].is_open(distinct).all() else None
        if one and (not common or (one[0].unit, one[0].step) != (common[0].unit, common[0].step)):
            try:
                return self._verified(
                    _TimeAxis(one[0], one[0].ticks_of(distinct)[where]), last=False
                )
            except _OffGrid:
                pass
        if common is None:
            raise InputError(
                f"{fault} Correct the dates, give {read_option('frequency')}, or take the times as "
                f"consecutive with {read_option('frequency', 'none')}."
            )
        return self._verified(_TimeAxis(common[0], common[1][where]))

    def _with_repeated_hours(self, grid: _TimeAxis, ranked: pd.Index) -> _TimeAxis:
        assert grid.ticks is not None
        if self._kept is not None or not could_be_set_back(ranked).any():
            return grid
        groups = ((rows.series, grid.ticks[rows.times]) for rows in self._spool.groups(self.cuts))
        if (repeats := RepeatedHours.among(groups, ranked)) is None:
            return grid
        self._say(
            f"{DOUBT}the clock was set back where {repeats.first} occurs twice: both are kept"
        )
        return grid._replace(repeats=repeats)

    def _verified(self, grid: _TimeAxis, last: bool = True) -> _TimeAxis:
        """Unless it is the `last` to try, a grid that does not suit raises `_OffGrid`."""
        cuts = self.cuts
        for first, stop, rows in zip(cuts, cuts[1:], self._spool.groups(cuts), strict=False):
            try:
                moves = self._placed(rows, first, stop, grid)[2]
                self.in_order &= moves is None or bool(np.all(np.diff(moves[0]) > 0))
            except _OffGrid as fault:
                if last:
                    self._refuse(grid, *fault.args)
                raise
        return grid

    def _placed(
        self, rows: CodedRows, first: int, stop: int, grid: _TimeAxis
    ) -> tuple[Ints, Ints, Any]:
        """The series' offsets and first ticks, and each row's place; None if they are in place."""
        counts, step = self._spool.counts[first:stop], grid.calendar.step
        ticks = rows.times.astype(np.int64) if grid.ticks is None else grid.ticks[rows.times]
        ticks = ticks if grid.repeats is None else grid.repeats.ticks(rows.series, ticks)
        offsets = np.concatenate([[0], np.cumsum(counts)])
        follows = np.diff(ticks) == step
        follows[offsets[1:-1] - 1] = True
        if self._kept is None and follows.all() and not np.any(rows.series[1:] < rows.series[:-1]):
            return offsets, ticks[offsets[:-1]], None

        used = slice(None) if self._kept is None else self._kept[rows.times]
        series, ticks = rows.series[used] - np.int64(first), ticks[used]
        starts, ends = (
            np.full(len(counts), ticks.max(initial=0)),
            np.full(len(counts), ticks.min(initial=0) - step),
        )
        np.minimum.at(starts, series, ticks)
        np.maximum.at(ends, series, ticks)
        lengths = np.maximum((ends - starts) // step + 1, 0)
        if (
            sparse := (lengths > MAX_LENGTH) | (lengths > np.maximum(_SPARSE * counts, _LONG))
        ).any():
            s = int(np.argmax(sparse))
            low, high = grid.calendar.labels(np.array([starts[s], ends[s]]))
            raise InputError(
                f"Series {self._ids[first + s].as_py()!r} has {counts[s]:,} rows, but runs for "
                f"{lengths[s]:,} steps, from {low} to {high}. Correct the stray date, or give "
                f"{read_option('frequency', 'none')}."
            )
        offsets = np.concatenate([[0], np.cumsum(lengths)])
        position, between = np.divmod(ticks - starts[series], step)
        places = offsets[series] + position
        wrong = between > 0 if between.any() else np.bincount(places)[places] > 1
        if wrong.any():
            raise _OffGrid(first + series[np.argmax(wrong)], ticks[np.argmax(wrong)], between.any())
        return offsets, starts, (places, used)

    def _place_of_time(self, code: int) -> str:
        return (
            "the header"
            if self._stream.layout.across == "time"
            else self._stream.places(lambda rows: rows.times == code, 1)[0]
        )

    def _refuse(self, grid: _TimeAxis, series: int, tick: int, between: bool) -> NoReturn:
        assert grid.ticks is not None
        ticks = grid.ticks if grid.repeats is None else grid.repeats.first_ticks(grid.ticks)
        matching = (ticks == tick) & (True if self._kept is None else self._kept)
        places = self._stream.places(lambda rows: (rows.series == series) & matching[rows.times], 2)
        among_kept = matching if self._kept is None else matching[self._kept]
        times = self._times[among_kept]
        time = str(times[0] if len(times) else tick).removesuffix(" 00:00:00")
        if between:
            raise InputError(
                f"{time}, in {places[0]}, is not a whole number of steps from the start of its "
                f"series. Correct it, or give {read_option('frequency')}."
            )
        of_series = f" in series {self._ids[series].as_py()!r}" if self._stream.layout.ids else ""
        layout, table = self._stream.layout, self._stream.table
        taken = {
            *layout.ids,
            *layout.times,
            *layout.extras,
            *(layout.values * (len(layout.values) == 1)),
        }
        remedy, others = (
            "Keep one of these.",
            [i for i in range(len(table.names)) if i not in taken],
        )
        if others and layout.across in (None, "id"):
            choices = (
                [table.name_for(k) for k in (*layout.ids, i)] for i in others[:_MOST_CHOICES]
            )
            flags = " or ".join(argument("id", names) for names in choices)
            remedy = f"Keep one of these, or tell the series apart, as with {flags}."
        if self.ranked is None and could_be_set_back(self._times)[among_kept].any():
            keep = read_option("frequency", "none")
            remedy = f"If the clock was set back, {keep} keeps both. {remedy}"
        error = RepeatedTime(
            f"The time {time} occurs twice{of_series}, in {' and in '.join(places)}. {remedy}"
        )
        error.codes = matching
        raise error


def _try_calendar(
    index: pd.Index, periods: Collection[float]
) -> tuple[tuple[Calendar, Ints] | None, str]:
    try:
        return read_calendar(index, periods), ""
    except InputError as error:
        return None, error.cause if isinstance(error, UnevenDates) else marked(error)
