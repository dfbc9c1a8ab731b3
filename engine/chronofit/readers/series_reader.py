"""A user's table of series, read once and then given out as panels of bounded size."""

import functools
import itertools
import math
import os
import zlib
from collections.abc import Collection, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from chronofit._checks import Bools, Ints
from chronofit._errors import InputError
from chronofit._text import folded, lookalikes
from chronofit.readers import column_names
from chronofit.readers.categories import Coded, as_labels, in_order, label_texts, missing_labels
from chronofit.readers.dates.indexes import row_order_warning
from chronofit.readers.dates.placement import Placement, RepeatedTime
from chronofit.readers.labels import COLUMN, ROW, Labels
from chronofit.readers.layouts.choice import find_layout
from chronofit.readers.layouts.roles import Columns
from chronofit.readers.layouts.table_sample import ROWS
from chronofit.readers.options import DOUBT, ReadOptions, Say
from chronofit.readers.row_stream import EVERY, RowStream
from chronofit.readers.sources.arrow_types import is_bytes
from chronofit.readers.sources.table import InputTable, as_label
from chronofit.readers.spool import Spool
from chronofit.readers.text.cells import Cells
from chronofit.readers.text.numbers import is_text
from chronofit.tables.panel import Panel
from chronofit.tables.slicing import trimmed

_IN_MEMORY = 48_000_000  # bytes of a file's rows; the rest wait on disk
_MOST_RETRIES = 3
_MOST_COMPARED = 10_000  # ids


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
        say = functools.cache(say)  # a second pass through the file says nothing new
        self.table = InputTable(data, options, say, columns.named)
        self._frame = data if isinstance(data, pd.DataFrame) else None
        self._extras, self._periods = list(columns.extra), periods
        self._new_spool = functools.partial(
            Spool, _IN_MEMORY if isinstance(data, str | os.PathLike) else math.inf, scratch
        )
        self._phrases: list[str] = []  # of the reading that is being tried
        try:
            self._read_until_sound(columns)
        finally:
            for phrase in self._phrases:
                say(phrase)
        self.calendar, self.cuts = self._placement.calendar, self._placement.cuts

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
            self._placement.ticks,
            self.calendar,
            *filter(None, [self.calendar.roll]),
            *(labels.labels().to_pylist() for labels in self._stream.categories.values()),
        ]

    @property
    def warnings(self) -> list[str]:
        """Of what may make the fits wrong."""
        unordered = self._frame is not None and not (self._stream.has_times or self.layout.ids)
        of_rows = (
            row_order_warning(self._frame.index) if self._frame is not None and unordered else None
        )
        return list(filter(None, [of_rows, self._stream.sentinel]))

    @property
    def date_order(self) -> str | None:
        return self._placement.date_order

    def labels(self) -> Labels:
        layout, stream, names = self.layout, self._stream, self.table.names
        missing = missing_labels(self.table.options, self.table.is_grid)
        categories = {
            name: label_texts(stream.categories[i].labels().to_pylist(), missing)
            for name, i in zip(self._extras, layout.extras, strict=True)
            if i in stream.categories
        }
        return Labels(
            self.calendar,
            len(self.ids),
            functools.cache(lambda: next(self.panels(np.array([0, 1]), 1))),
            timed=stream.has_times and not self._placement.has_repeats,
            is_table=True,
            ids=self.ids,
            id_names=tuple(names[i] for i in layout.ids),
            time_names=tuple(names[i] for i in layout.times),
            form=self._placement.form,
            ranked=self._placement.ranked,
            rows=self._frame.index if self._frame is not None and stream.numbered else None,
            row_count=stream.row_count if stream.numbered else None,
            tidy=self._placement.in_order and (self._spool.came_grouped or not layout.ids),
            frame=self._frame,
            categories={
                name: Coded(None, each, self._order(name, each))
                for name, each in categories.items()
            },
        )

    @property
    def span(self) -> tuple[int, int]:
        """The ticks of the table's first and last time."""
        ticks = self._placement.ticks
        return (0, 0) if ticks is None else (int(ticks.min()), int(ticks.max()))

    def panels(self, cuts: Ints, horizon: int) -> Iterator[Panel]:
        """The series from each cut to the next.

        A series runs from its first value to its last, but one without dates keeps its leading
        gaps. The other columns and any rows' numbers are in `per_value`, and later rows continue
        them for `horizon` steps.
        """
        keys = [*(COLUMN + name for name in self._extras), ROW]
        for first, stop, rows in zip(cuts, cuts[1:], self._spool.groups(cuts), strict=False):
            panel = self._placement.panel(rows, first, stop, keys)
            yield trimmed(panel, self.calendar.dated, horizon)

    def _read_until_sound(self, columns: Columns) -> None:
        """The sample may have misled the choice of ids. The whole table then corrects it."""
        later: list[Cells] = []
        self.layout = find_layout(self.table, columns, self._phrases.append)
        for tries_left in range(_MOST_RETRIES, -1, -1):
            try:
                self._read(columns)
            except RepeatedTime as fault:
                if (
                    columns.id is not None
                    or not tries_left
                    or self.layout.across not in (None, "id")
                ):
                    raise
                later, before = self._rows_that_share_times(fault.codes), self.layout
                self._phrases.clear()
                self.layout = find_layout(self.table, columns, self._phrases.append, later)
                if self.layout == before:
                    raise
            else:
                break
        if columns.id is None and self._needs_no_id():
            self._phrases.clear()
            self.layout = find_layout(self.table, replace(columns, id=()), self._phrases.append)
            self._read(columns)

    def _read(self, columns: Columns) -> None:
        self._stream, self._spool = RowStream(self.table, self.layout, columns), self._new_spool()
        for rows, _ in self._stream:
            self._spool.add(rows, 1 + len(self._extras))
        if not len(self._stream.ids):
            raise InputError("The table has no rows.")
        self.ids = self._stream.ids.labels()
        if self.table.place == "row" and self.ids.type == pa.string() and self.table.is_grid:
            self.ids = pa.array(map(as_label, self.ids.to_pylist()), pa.string())
        numbered = self._frame is not None and self._frame.columns.dtype.kind == "i"
        if numbered and self.layout.across == "id":
            self.ids = self.ids.cast(pa.int64())
        self._check_lookalikes()
        if self._stream.first_blank_id:
            self._check_totals(self._stream.first_blank_id)
        self._placement = Placement(
            self._stream, self._spool, self.ids, self._periods, self._phrases.append
        )

    def _check_lookalikes(self) -> None:
        """One series that is spelled in two ways has fewer rows than the others under each."""
        short = np.flatnonzero(self.rows < self.rows.max())
        comparable = is_text(self.ids) and len(short) <= _MOST_COMPARED
        if comparable and (pair := lookalikes(self.ids.take(short).to_pylist())):
            self._phrases.append(f"{DOUBT}{pair[0]!r} and {pair[1]!r} are two series")

    def _check_totals(self, fault: str) -> None:
        """A total is about as long as its parts. A few rows without an id are a mistake."""
        totals = pc.match_substring(self.ids, EVERY).to_numpy(zero_copy_only=False)
        if self.rows[totals].min() < max(np.median(self.rows) / 2, 2):
            raise InputError(fault)
        example = self.ids[int(np.argmax(totals))].as_py()
        self._phrases.append(f"{DOUBT}a blank id means a total, as in {example!r}")

    def _rows_that_share_times(self, repeated: Bools) -> list[Cells]:
        """From all over the table: those of the repeated time, and of as many first ones as fit."""
        rows_per_time = self.rows.sum() / len(repeated) / len(self.layout.values)
        wanted = repeated | (np.arange(len(repeated)) < 2 * ROWS / rows_per_time)
        lines = self._stream.lines(
            lambda rows: wanted[rows.times], 4 * ROWS * len(self.layout.values)
        )
        whole = self.table.batches(range(len(self.table.names)), 50 * ROWS)
        until = itertools.takewhile(lambda cells: cells.lines[0] <= max(lines), whole)
        return [cells.where(np.isin(cells.lines, lines)) for cells in until]

    def _needs_no_id(self) -> bool:
        """Whether a column that only changes along the way has cut one series into several."""
        named = any(folded(self.table.names[i]) in column_names.IDS for i in self.layout.ids)
        if named or self.layout.across is not None or not self.layout.times or len(self.ids) == 1:
            return False
        return bool(self.rows.sum() == len(self._stream.times))

    def _order(self, name: str, labels: list[str | None]) -> list[str]:
        """That of a pandas Categorical, and otherwise sorted."""
        title = self.table.names[self.table.find(name)]
        column = None if self._frame is None else self._frame.get(title)
        if isinstance(getattr(column, "dtype", None), pd.CategoricalDtype):
            return list(dict.fromkeys(filter(None, as_labels(column).labels or ())))
        return in_order(labels)
