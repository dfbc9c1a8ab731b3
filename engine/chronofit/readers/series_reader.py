"""Reads a user's table of series once, and then yields it as panels of bounded size."""

import functools
import itertools
import math
import os
import zlib
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from chronofit._checks import Bools, Ints
from chronofit._errors import InputError
from chronofit._text import fold_for_matching, lookalikes
from chronofit.readers import column_names
from chronofit.readers.categories import Coded, as_categories, in_order, label_texts, missing_labels
from chronofit.readers.dates.indexes import row_order_warning
from chronofit.readers.external_sort import CodedRows, ExternalSort
from chronofit.readers.labels import COLUMN, ROW, Labels
from chronofit.readers.layouts.inference import find_layout
from chronofit.readers.layouts.roles import Columns
from chronofit.readers.layouts.table_sample import SAMPLE_ROWS
from chronofit.readers.numbers import is_text
from chronofit.readers.options import UNCERTAIN_PREFIX, Notify, ReadOptions
from chronofit.readers.placement import Placement, RepeatedTime, TimeAxis
from chronofit.readers.row_groups import BlockReader, RowGroups, SeriesRange, Spread
from chronofit.readers.row_stream import TOTAL_LABEL, RowStream
from chronofit.readers.sources.arrow_types import is_bytes
from chronofit.readers.sources.table import InputTable, as_label
from chronofit.readers.text.cells import Cells
from chronofit.tables.panel import Panel
from chronofit.tables.slicing import trimmed

_IN_MEMORY = 48_000_000  # bytes of a file's rows; the rest wait on disk
_MAX_RETRIES = 3
_MAX_COMPARED_IDS = 10_000


class SeriesReader:
    """The series of one table.

    The constructor reads and validates every row, so any error in the table is raised before
    anything is fitted. Given `spread`, it has workers do so where the table is Parquet and is
    already grouped by series.

    Attributes
    ----------
    ids : pyarrow.Array
        The id of each series, in the order of first appearance.
    row_groups : RowGroups or None
        Where the series lie in the table, if workers have scanned it.
    """

    def __init__(
        self,
        data: Any,
        columns: Columns,
        options: ReadOptions,
        notify: Notify,
        scratch: Path | None = None,
        periods: Collection[float] = (),
        spread: Spread | None = None,
    ) -> None:
        notify = functools.cache(notify)  # so that a second pass over the file repeats no message
        self.table = InputTable(data, options, notify, columns.named)
        self._frame = data if isinstance(data, pd.DataFrame) else None
        self._extra_names, self._periods, self._spread = list(columns.extra), periods, spread
        self._new_sorter = functools.partial(
            ExternalSort, _IN_MEMORY if isinstance(data, str | os.PathLike) else math.inf, scratch
        )
        self._messages: list[str] = []  # about the layout that is being tried
        try:
            self._read_with_retries(columns)
        finally:
            for phrase in self._messages:
                notify(phrase)
        self.calendar, self.cuts = self._placement.calendar, self._placement.cuts

    @property
    def rows(self) -> Ints:
        """The number of rows in each series."""
        return self._sorter.counts

    @property
    def checksum(self) -> list[Any]:
        """A summary of the table that changes if any id, time or number does."""
        kind = pa.large_binary() if is_bytes(self.ids.type) else pa.large_string()
        ids = self.ids.cast(kind).buffers()[1:]
        return [
            self._sorter.checksum,
            *(zlib.crc32(part or b"") for part in ids),
            self._placement.ticks,
            self.calendar,
            *filter(None, [self.calendar.roll]),
            *(labels.labels().to_pylist() for labels in self._stream.categories.values()),
        ]

    @property
    def warnings(self) -> list[str]:
        """The warnings about features of the table that may make the fits wrong."""
        about_order = None
        if self._frame is not None and not (self._stream.has_times or self.layout.ids):
            about_order = row_order_warning(self._frame.index)
        return list(filter(None, [about_order, self._stream.sentinel]))

    @property
    def date_order(self) -> str | None:
        """The order of day, month and year, if it had to be inferred."""
        return self._placement.date_order

    def labels(self) -> Labels:
        """Return the table's labels, by which other inputs are matched to its values."""
        layout, stream, names = self.layout, self._stream, self.table.names
        missing = missing_labels(self.table.options, self.table.is_text_table)
        categories = {}
        for name, i in zip(self._extra_names, layout.extras, strict=True):
            if i in stream.categories:
                texts = label_texts(stream.categories[i].labels().to_pylist(), missing)
                categories[name] = Coded(None, texts, self._level_order(name, texts))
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
            is_sorted=self._placement.in_order and (self._sorter.was_grouped or not layout.ids),
            frame=self._frame,
            categories=categories,
        )

    @property
    def span(self) -> tuple[int, int]:
        """The ticks of the table's first and last time."""
        ticks = self._placement.ticks
        return (0, 0) if ticks is None else (int(ticks.min()), int(ticks.max()))

    def panels(self, cuts: Ints, horizon: int) -> Iterator[Panel]:
        """Yield a panel of the series from each cut to the next.

        A series runs from its first value to its last, but one without dates keeps its leading
        gaps. The extra columns and any row numbers are in `per_value`, and later rows continue them
        for `horizon` steps.
        """
        make = functools.partial(_panel, self._placement.axis, self._keys, horizon)
        for first, stop, rows in zip(cuts, cuts[1:], self._sorter.groups(cuts), strict=False):
            yield make(rows, first, self.rows[first:stop])

    def panel_reader(self, horizon: int) -> Callable[[SeriesRange], Panel]:
        """Return a function by which a worker reads one of `panels` from the `row_groups`."""
        assert self.row_groups is not None
        reader, axis = self.row_groups.reader, self._placement.axis
        return functools.partial(_read_panel, reader, axis, self._keys, horizon)

    @property
    def _keys(self) -> list[str]:
        """The keys in `per_value` of the columns that follow the values."""
        return [*(COLUMN + name for name in self._extra_names), ROW]

    def _read_with_retries(self, columns: Columns) -> None:
        """Infer the layout from a sample, read the table, and correct the ids if it shows a need.

        A repeated time may mean that the sample lacked some series, so the layout is then inferred
        again with the rows that share a time.
        """
        self.layout = find_layout(self.table, columns, self._messages.append)
        for tries_left in range(_MAX_RETRIES, -1, -1):
            try:
                self._read(columns)
                break
            except RepeatedTime as error:
                if columns.id is not None or not tries_left or self.layout.has_times_across:
                    raise
                later, previous = self._rows_that_share_times(error.codes), self.layout
                self._messages.clear()
                self.layout = find_layout(self.table, columns, self._messages.append, later)
                if self.layout == previous:
                    raise
        if columns.id is None and self._ids_split_one_series():
            self._messages.clear()
            self.layout = find_layout(self.table, replace(columns, id=()), self._messages.append)
            self._read(columns)

    def _read(self, columns: Columns) -> None:
        """Read every row under the current layout, group by series, and find the calendar."""
        self._stream = RowStream(self.table, self.layout, columns)
        self.row_groups = RowGroups.scan(self._stream, self._spread) if self._spread else None
        self._sorter = self.row_groups or self._sorted_rows()
        if not len(self._stream.ids):
            raise InputError("The table has no rows.")
        self.ids = self._stream.ids.labels()
        if self.table.place == "row" and self.ids.type == pa.string() and self.table.is_text_table:
            self.ids = pa.array(map(as_label, self.ids.to_pylist()), pa.string())
        has_integer_names = self._frame is not None and self._frame.columns.dtype.kind == "i"
        if has_integer_names and self.layout.across == "id":
            self.ids = self.ids.cast(pa.int64())
        self._check_lookalikes()
        if self._stream.first_blank_id:
            self._check_totals(self._stream.first_blank_id)
        self._placement = Placement(
            self._stream, self._sorter, self.ids, self._periods, self._messages.append
        )

    def _sorted_rows(self) -> ExternalSort:
        """Read every row in this process, and group them by series."""
        sorter = self._new_sorter()
        for rows, _ in self._stream:
            sorter.add(rows, 1 + len(self._extra_names))
        return sorter

    def _check_lookalikes(self) -> None:
        """Warn of two ids that may be spellings of one.

        Such a series has fewer rows than the others under each spelling, so only short series are
        compared.
        """
        short = np.flatnonzero(self.rows < self.rows.max())
        comparable = is_text(self.ids) and len(short) <= _MAX_COMPARED_IDS
        if comparable and (pair := lookalikes(self.ids.take(short).to_pylist())):
            self._messages.append(f"{UNCERTAIN_PREFIX}{pair[0]!r} and {pair[1]!r} are two series")

    def _check_totals(self, message: str) -> None:
        """Raise the error `message` unless the rows with a blank id look like totals.

        A total is about as long as its parts, whereas a few rows without an id are a mistake.
        """
        totals = pc.match_substring(self.ids, TOTAL_LABEL).to_numpy(zero_copy_only=False)
        if self.rows[totals].min() < max(np.median(self.rows) / 2, 2):
            raise InputError(message)
        example = self.ids[int(np.argmax(totals))].as_py()
        self._messages.append(f"{UNCERTAIN_PREFIX}a blank id means a total, as in {example!r}")

    def _rows_that_share_times(self, repeated: Bools) -> list[Cells]:
        """Collect the rows of the repeated time, and of as many early times as a sample holds.

        They come from the whole table, so that they include series which the first sample lacked.
        """
        rows_per_time = self.rows.sum() / len(repeated) / len(self.layout.values)
        wanted = repeated | (np.arange(len(repeated)) < 2 * SAMPLE_ROWS / rows_per_time)
        lines = self._stream.lines(
            lambda rows: wanted[rows.times], 4 * SAMPLE_ROWS * len(self.layout.values)
        )
        batches = self.table.batches(range(len(self.table.names)), 50 * SAMPLE_ROWS)
        needed = itertools.takewhile(lambda cells: cells.lines[0] <= max(lines), batches)
        return [cells.where(np.isin(cells.lines, lines)) for cells in needed]

    def _ids_split_one_series(self) -> bool:
        """Return whether no two rows share a time, so that the inferred ids are not needed.

        A column that merely changes over time, such as a status, has then cut one series into
        several.
        """
        named = any(
            fold_for_matching(self.table.names[i]) in column_names.IDS for i in self.layout.ids
        )
        if named or self.layout.across is not None or not self.layout.times or len(self.ids) == 1:
            return False
        return bool(self.rows.sum() == len(self._stream.times))

    def _level_order(self, name: str, labels: list[str | None]) -> list[str]:
        """Return a regressor's levels, in the order of a pandas Categorical or else sorted."""
        title = self.table.names[self.table.find(name)]
        column = None if self._frame is None else self._frame.get(title)
        if isinstance(getattr(column, "dtype", None), pd.CategoricalDtype):
            return list(dict.fromkeys(filter(None, as_categories(column).labels or ())))
        return in_order(labels)


def _panel(
    axis: TimeAxis, keys: list[str], horizon: int, rows: CodedRows, first: int, counts: Ints
) -> Panel:
    """Put the rows of some series on the calendar, and drop the gaps at their ends."""
    return trimmed(axis.panel(rows, first, counts, keys), axis.calendar.dated, horizon)


def _read_panel(
    reader: BlockReader, axis: TimeAxis, keys: list[str], horizon: int, series: SeriesRange
) -> Panel:
    """Read some series from their row groups, as a panel."""
    return _panel(axis, keys, horizon, reader.read(series), series.first, series.counts)
