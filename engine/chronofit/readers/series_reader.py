"""A user's table of series, read once and then given out as panels of bounded size."""

import functools
import math
import os
import zlib
from collections.abc import Collection, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

import numpy as np
import pandas as pd
import pyarrow as pa

from chronofit._checks import Bools, Ints
from chronofit._errors import InputError
from chronofit._text import folded
from chronofit._wording import argument, marked, read_option
from chronofit.readers import date_words
from chronofit.readers.arrays import MAX_LENGTH
from chronofit.readers.arrow_types import is_bytes
from chronofit.readers.categories import Coded, as_labels, in_order, label_texts, missing_labels
from chronofit.readers.dates import DateReader
from chronofit.readers.indexes import TimeForm, row_order_caution
from chronofit.readers.input_table import InputTable, as_label
from chronofit.readers.labels import COLUMN, ROW, Labels
from chronofit.readers.layout import Columns, find_layout
from chronofit.readers.options import ReadOptions, Say
from chronofit.readers.row_stream import RowStream
from chronofit.readers.spool import CodedRows, Spool
from chronofit.tables.calendar import Calendar
from chronofit.tables.panel import Panel, chunk_cuts, for_kernel
from chronofit.tables.slicing import trimmed
from chronofit.tables.spacing import UnevenDates, calendar_at, read_calendar

_IN_MEMORY = 48_000_000  # bytes of a file's rows; the rest wait on disk
_SPARSE = 100  # a long series with this many times more gaps than rows has a stray date
_LONG = 100_000


class _TimeAxis(NamedTuple):
    calendar: Calendar
    ticks: Ints | None  # for each time's code; None if the codes are positions


class _OffGrid(Exception):
    """Some series has two rows on one tick, or a row between ticks."""


class SeriesReader:
    """Every fault of the table is found on construction, before anything is fitted.

    Attributes
    ----------
    ids : pyarrow.Array
        In the order of first appearance.
    """

    def __init__(
        self,
        data: Any,
        columns: Columns,
        options: ReadOptions,
        say: Say,
        scratch: Path | None = None,
        periods: Collection[float] = (),
    ) -> None:
        self._say = functools.cache(say)  # a second reading of the file says nothing new
        self._table = table = InputTable(data, options, self._say, columns.named)
        self._layout, self._extras = find_layout(table, columns), list(columns.extra)
        self._stream = RowStream(table, self._layout, columns)
        self._frame = data if isinstance(data, pd.DataFrame) else None
        self._periods, self._form, self._were_local = periods, TimeForm(), False
        self._ranked: pd.Index | None = None
        self._spool = Spool(
            _IN_MEMORY if isinstance(data, str | os.PathLike) else math.inf, scratch
        )
        for rows, _ in self._stream:
            self._spool.add(rows, 1 + len(self._extras))
        if not len(self._stream.ids):
            raise InputError("The table has no rows.")
        self.ids = self._stream.ids.labels()
        if table.place == "row" and self.ids.type == pa.string() and table.is_grid:
            self.ids = pa.array(map(as_label, self.ids.to_pylist()), pa.string())
        if (
            isinstance(data, pd.DataFrame)
            and self._layout.across == "id"
            and data.columns.dtype.kind == "i"
        ):
            self.ids = self.ids.cast(pa.int64())
        self._kept: Bools | None = None
        self.cuts = chunk_cuts(self._spool.counts)
        self._in_order = True  # whether each series' rows are, in time
        self._grid = self._choose_grid()

    @property
    def calendar(self) -> Calendar:
        return self._grid.calendar

    @property
    def rows(self) -> Ints:
        """How many each series has."""
        return self._spool.counts

    @property
    def checksum(self) -> list[Any]:
        """Changes if any id, time or number does."""
        kind = pa.large_binary() if is_bytes(self.ids.type) else pa.large_string()
        ids = self.ids.cast(kind).buffers()[1:]
        return [
            self._spool.checksum,
            *(zlib.crc32(part or b"") for part in ids),
            self._grid.ticks,
            self.calendar,
            *filter(None, [self.calendar.roll]),
            *(labels.labels().to_pylist() for labels in self._stream.categories.values()),
        ]

    @property
    def caution(self) -> str | None:
        """Of row numbers that may have been meant as times."""
        if self._frame is None or self._stream.has_times or self._layout.ids:
            return None
        return row_order_caution(self._frame.index)

    def labels(self) -> Labels:
        layout, stream, names = self._layout, self._stream, self._table.names
        missing = missing_labels(self._table.options, self._table.is_grid)
        categories = {
            name: label_texts(stream.categories[i].labels().to_pylist(), missing)
            for name, i in zip(self._extras, layout.extras, strict=True)
            if i in stream.categories
        }
        return Labels(
            self.calendar,
            len(self.ids),
            functools.cache(lambda: next(self.panels(np.array([0, 1]), 1))),
            timed=stream.has_times,
            is_table=True,
            ids=self.ids,
            id_names=tuple(names[i] for i in layout.ids),
            time_names=tuple(names[i] for i in layout.times),
            form=self._form,
            ranked=self._ranked,
            rows=self._frame.index if self._frame is not None and stream.numbered else None,
            row_count=stream.row_count if stream.numbered else None,
            tidy=self._in_order and (self._spool.came_grouped or not layout.ids),
            frame=self._frame,
            categories={
                name: Coded(None, each, self._order(name, each))
                for name, each in categories.items()
            },
        )

    @property
    def span(self) -> tuple[int, int]:
        """The ticks of the table's first and last time."""
        ticks = self._grid.ticks
        return (0, 0) if ticks is None else (int(ticks.min()), int(ticks.max()))

    def panels(self, cuts: Ints, horizon: int) -> Iterator[Panel]:
        """The series from each cut to the next.

        A series runs from its first value to its last, but one without dates keeps its leading
        gaps. The other columns and any rows' numbers are in `per_value`, and later rows continue
        them for `horizon` steps.
        """
        for first, stop, rows in zip(cuts, cuts[1:], self._spool.groups(cuts), strict=False):
            panel = self._spread(self._placed(rows, first, stop, self._grid), rows, self.calendar)
            yield trimmed(panel, self.calendar.dated, horizon)

    def _order(self, name: str, labels: list[str | None]) -> list[str]:
        """That of a pandas Categorical, and otherwise sorted."""
        title = self._table.names[self._table.find(name)]
        column = None if self._frame is None else self._frame.get(title)
        if isinstance(getattr(column, "dtype", None), pd.CategoricalDtype):
            return list(dict.fromkeys(filter(None, as_labels(column).labels or ())))
        return in_order(labels)

    def _choose_grid(self) -> _TimeAxis:
        """That of all the times together; or of one series, if the others differ only in phase."""
        if not self._stream.has_times:
            return self._verified(_TimeAxis(Calendar(), None), last=True)
        layout, table = self._layout, self._table
        named_date = [folded(table.names[i]) in date_words.DATE_NAMES for i in layout.times] == [
            True
        ]
        reader = DateReader(table.options, self._say, self._place_of_time, layout.cycle, named_date)
        self._form = TimeForm(self._stream.times.labels(), table.options, layout.cycle, named_date)
        index, kept = reader.read(self._form.written)
        self._were_local = reader.were_local
        self._kept, (codes, distinct) = None if kept.all() else kept, pd.factorize(index)
        where = np.zeros(len(kept), np.int64)
        where[kept] = codes
        if table.options.frequency is not None:
            calendar, ticks = calendar_at(table.options.frequency, distinct)
            self._ranked = distinct.sort_values() if table.options.frequency == "none" else None
            calendar = replace(calendar, was_local=reader.were_local)
            return self._verified(_TimeAxis(calendar, ticks[where]), last=True)

        rows = next(self._spool.groups(self.cuts))
        longest = rows.times[rows.series == np.argmax(self._spool.counts[: self.cuts[1]])]
        own = np.unique(where[longest[kept[longest]]])
        common, fault = _try_calendar(distinct, self._periods)
        one = (
            _try_calendar(distinct[own], self._periods)[0] if 2 < len(own) < len(distinct) else None
        )
        one = one if one and one[0].is_open(distinct).all() else None
        if one and (not common or (one[0].unit, one[0].step) != (common[0].unit, common[0].step)):
            try:
                return self._announced(
                    self._verified(_TimeAxis(one[0], one[0].ticks_of(distinct)[where]))
                )
            except _OffGrid:
                pass
        if common is None:
            raise InputError(
                f"{fault} Correct the dates, give {read_option('frequency')}, or take the rows as "
                f"consecutive with {read_option('frequency', 'none')}."
            )
        return self._announced(self._verified(_TimeAxis(common[0], common[1][where]), last=True))

    def _announced(self, grid: _TimeAxis) -> _TimeAxis:
        if grid.calendar.dated:
            self._say(f"the series are {grid.calendar.frequency} ({read_option('frequency')})")
        span = self._table.span if grid.calendar.dated else None
        return grid._replace(calendar=replace(grid.calendar, span=span, was_local=self._were_local))

    def _verified(self, grid: _TimeAxis, last: bool = False) -> _TimeAxis:
        cuts = self.cuts
        for first, stop, rows in zip(cuts, cuts[1:], self._spool.groups(cuts), strict=False):
            try:
                moves = self._placed(rows, first, stop, grid)[2]
                self._in_order &= moves is None or bool(np.all(np.diff(moves[0]) > 0))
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
                f"Series {self.ids[first + s].as_py()!r} has {counts[s]:,} rows, but runs for "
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

    def _spread(self, placed: tuple[Ints, Ints, Any], rows: CodedRows, calendar: Calendar) -> Panel:
        offsets, starts, moves = placed
        columns = [for_kernel(column) for column in rows.numbers]
        for i, column in enumerate(columns if moves else ()):
            columns[i] = np.full(offsets[-1], np.nan)
            columns[i][moves[0]] = column[moves[1]]
        keys = [*(COLUMN + name for name in self._extras), ROW]
        return Panel(
            columns[0], offsets, starts, calendar, dict(zip(keys, columns[1:], strict=False))
        )

    def _place_of_time(self, code: int) -> str:
        return (
            "the header"
            if self._layout.across == "time"
            else self._stream.places(lambda rows: rows.times == code, 1)[0]
        )

    def _refuse(self, grid: _TimeAxis, series: int, tick: int, between: bool) -> NoReturn:
        assert grid.ticks is not None
        matching = (grid.ticks == tick) & (True if self._kept is None else self._kept)
        places = self._stream.places(lambda rows: (rows.series == series) & matching[rows.times], 2)
        time = str(grid.calendar.labels(np.array([tick]))[0]).removesuffix(" 00:00:00")
        if between:
            raise InputError(
                f"{time}, in {places[0]}, is not a whole number of steps from the start of its "
                f"series. Correct it, or {read_option('frequency')}."
            )
        of_series = f" in series {self.ids[series].as_py()!r}" if self._layout.ids else ""
        raise InputError(
            f"The time {time} occurs twice{of_series}, in {' and in '.join(places)}. Keep one of "
            f"these, or name the columns that tell the series apart with {argument('id', ...)}."
        )


def _try_calendar(
    index: pd.Index, periods: Collection[float]
) -> tuple[tuple[Calendar, Ints] | None, str]:
    try:
        return read_calendar(index, periods), ""
    except InputError as error:
        return None, error.cause if isinstance(error, UnevenDates) else marked(error)
