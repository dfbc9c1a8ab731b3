"""Reshapes a table of any layout to long format, as batches of coded series, times and numbers."""

import itertools
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from chronofit._checks import Bools, Floats, Ints
from chronofit._errors import InputError
from chronofit._wording import argument, read_option
from chronofit.readers.dates.date_words import is_total
from chronofit.readers.dates.parsing import TIME_SEPARATOR
from chronofit.readers.external_sort import CodedRows
from chronofit.readers.label_encoding import Codes32, LabelEncoder
from chronofit.readers.layouts.roles import Columns, Layout
from chronofit.readers.numbers import dictionary_decoded, is_text, sentinel_warning
from chronofit.readers.options import UNCERTAIN_PREFIX
from chronofit.readers.sources.arrow_types import join_labels
from chronofit.readers.sources.table import InputTable
from chronofit.readers.text.cells import Cells

ID_SEPARATOR = "/"
TOTAL_LABEL = "(all)"  # stands for an id that is blank, as a total's is
_MAX_COLUMNS_SEARCHED = 200  # for a sentinel, one by one; more are searched together
_MAX_TOTALS = 10_000  # in a batch

LineFinder = Callable[[Ints], Ints]  # from positions among a batch's coded rows to their lines


class RowStream:
    """The rows of a table in long format. Each iteration reads the table again.

    `ids` encodes the series. `times` encodes the times, or else each row gets its position in its
    series. A row's numbers are its value, then the extra columns (encoded by `categories` where
    they are categorical), and last, if `numbered`, the row's number from 0.
    """

    def __init__(self, table: InputTable, layout: Layout, columns: Columns) -> None:
        self.table, self.layout = table, layout
        self.row_count = 0
        self.sentinel: str | None = None  # a warning about the first sentinel value that was seen
        self.first_blank_id: str | None = None  # the error to raise if blank ids are not totals
        self.numbered = columns.numbered and not layout.has_times_across
        self.categories = {
            i: LabelEncoder()
            for name, i in zip(columns.extra, layout.extras, strict=True)
            if name in columns.regressors and table.is_categorical(i)
        }
        self.ids, self.times = LabelEncoder(), LabelEncoder()
        self.has_times = bool(layout.times) or layout.across == "time"
        self._titles = pa.array([table.names[i] for i in layout.values], pa.string())
        self._titles = self._titles if layout.steps is None else pa.array(layout.steps, pa.int64())
        if layout.across == "id" and len(self._titles.unique()) < len(self._titles):
            twice = pd.Series(self._titles.to_pylist()).mode()[0]
            same = (table.name_for(i) for i in layout.values if table.names[i] == twice)
            flags = " or ".join(argument("value", name) for name in itertools.islice(same, 3))
            remedy = f"Rename one, or choose with {flags}" if table.is_text_table else "Rename one"
            raise InputError(f"The table has more than one column called {twice!r}. {remedy}.")

    def __iter__(self) -> Iterator[tuple[CodedRows, LineFinder]]:
        layout, state = self.layout, _PassState(self.table)
        labels = [*layout.ids, *layout.times]
        columns = [*labels, *layout.values, *layout.extras]
        ffilled = [*layout.ffilled, *(layout.times[:1] if len(layout.times) > 1 else ())]
        self.row_count = 0
        for cells in self.table.batches(columns):
            for at in map(labels.index, ffilled):
                cells.columns[at] = state.forward_filled(labels[at], cells.columns[at])
            try:
                numbers = self._numbers(cells, len(labels), columns)
            except InputError:
                if layout.across != "time":
                    raise
                cells = self._without_rows_of_words(cells, len(labels))
                numbers = self._numbers(cells, len(labels), columns)
            self.row_count += len(cells)
            if (
                skip := self._rows_to_skip(cells, numbers[: len(columns) - len(labels)])
            ) is not None:
                cells, numbers = cells.where(~skip), numbers[:, ~skip]
            if len(cells):
                self._label_totals(cells)
                self.sentinel = self.sentinel or self.sentinel_among(numbers[: len(layout.values)])
                yield self._to_long(cells, numbers, state)

    def lines(self, select: Callable[[CodedRows], Bools], limit: int) -> list[int]:
        """Return the line numbers of the first `limit` rows that `select` picks.

        Only errors need them, so they are not stored and the table is read again.
        """
        lines: list[int] = []
        for rows, lines_of in self:
            lines += lines_of(np.flatnonzero(select(rows))[:limit]).tolist()
            if len(lines) >= limit:
                break
        return lines[:limit]

    def sentinel_among(self, values: Floats) -> str | None:
        """Return any warning about a sentinel in one batch, which has a row for each column."""
        if self.layout.has_times_across or len(values) > _MAX_COLUMNS_SEARCHED:
            return sentinel_warning(values.ravel(), "the table")
        names = (f"column {self.table.names[i]!r}" for i in self.layout.values)
        return next(filter(None, map(sentinel_warning, values, names)), None)

    def _without_rows_of_words(self, cells: Cells, first: int) -> Cells:
        """Drop the rows that have words and no number from column `first` on.

        In a table with a series per row, such rows hold units or flags.
        """
        texts = cells.columns[first:]
        if not all(map(is_text, texts)):
            return cells
        only_words = self.table.numbers.rows_of_words(texts)
        if only_words.any():
            line = cells.lines[np.argmax(only_words)]
            self.table.notify(
                f"{UNCERTAIN_PREFIX}rows with words and no numbers, such as "
                f"{self.table.place} {line}, are no series"
            )
        return cells.where(~only_words)

    def _numbers(self, cells: Cells, first: int, columns: list[int]) -> Floats:
        """Parse the columns from position `first` on, into an array with a row for each."""
        numeric = [at for at in range(first, len(columns)) if columns[at] not in self.categories]
        numbers = self.table.values(cells, numeric, columns)
        if not (self.categories or self.numbered):
            return numbers
        rows = dict(zip(numeric, numbers, strict=True))
        for at in set(range(first, len(columns))) - set(numeric):
            rows[at] = _category_codes(self.categories[columns[at]], cells.columns[at])
        if self.numbered:
            rows[len(columns)] = self.row_count + np.arange(len(cells), dtype=float)
        return np.stack([rows[at] for at in sorted(rows)])

    def _to_long(
        self, cells: Cells, numbers: Floats, state: "_PassState"
    ) -> tuple[CodedRows, LineFinder]:
        """Turn `n` rows with `k` value columns into `n * k` coded rows with one value each."""
        layout, n, k = self.layout, len(cells), len(self.layout.values)
        ids = cells.columns[: len(layout.ids)]
        times = cells.columns[len(ids) : len(ids) + len(layout.times)]
        if ids:
            series = self.ids.codes(join_labels(ids, ID_SEPARATOR))
        elif layout.across == "time":
            series = self.ids.codes(pa.array(state.next_positions(np.zeros(n, np.int32))))
        elif layout.across == "id":
            series = self.ids.codes(self._titles)
        else:
            series = self.ids.codes(pa.array(["value"])).repeat(n)

        if layout.has_times_across:
            rows = CodedRows(series.repeat(k), self._times_across(times, n), [numbers.T.ravel()])
            return rows, lambda at: cells.lines[at // k]
        if times:
            time_codes = self.times.codes(join_labels(times, TIME_SEPARATOR))
        else:
            time_codes = state.next_positions(series) if ids else state.row_numbers(cells.lines)
        if layout.across is None or k == 1:
            rows = CodedRows(series if ids else series.repeat(n), time_codes, list(numbers))
            return rows, cells.lines.take
        columns = [numbers[:k].ravel(), *(np.tile(extra, k) for extra in numbers[k:])]
        rows = CodedRows(series.repeat(n), np.tile(time_codes, k), columns)
        return rows, lambda at: cells.lines[at % n]

    def _times_across(self, times: list[pa.Array], n: int) -> Codes32:
        """Return the time code of each value, row by row, where the column titles are times.

        In a table of seasons by years, a time joins the row's label and the column's title, with
        the year first.
        """
        if not times:
            return np.tile(self.times.codes(self._titles), n)
        down, k = times[0].cast(pa.string()).dictionary_encode(), len(self._titles)
        row, column = np.divmod(np.arange(len(down.dictionary) * k), k)
        pair = [down.dictionary.take(row), self._titles.take(column)]
        codes = self.times.codes(
            join_labels(pair[:: -1 if self.layout.across == "year" else 1], TIME_SEPARATOR)
        )
        return codes.reshape(-1, k)[down.indices.to_numpy()].ravel()

    def _rows_to_skip(self, cells: Cells, numbers: Floats) -> Bools | None:
        """Return a mask of the rows to skip, or None if no id or time is blank.

        A row without a time is skipped if it is a total or has no values, and is otherwise an
        error. So is one without an id that is not text. A row with no ids and no values is skipped
        too.
        """
        layout = self.layout
        labels = [*layout.ids, *layout.times]
        blanks = [_blank_mask(column) for column in cells.columns[: len(labels)]]
        if all(blank is None for blank in blanks):
            return None
        empty, skip = np.isnan(numbers).all(axis=0), np.zeros(len(cells), bool)
        for k, blank in enumerate(blanks):
            if blank is None or (k < len(layout.ids) and is_text(cells.columns[k])):
                continue
            wrong = blank & ~empty
            for at in np.flatnonzero(wrong)[:_MAX_TOTALS]:
                wrong[at] = not any(is_total(str(c[at])) for c in cells.columns[: len(labels)])
            if wrong.any():
                raise InputError(self._blank_cell_message(labels[k], cells.lines[np.argmax(wrong)]))
            skip |= blank
        blank_ids = [blank for blank in blanks[: len(layout.ids)] if blank is not None]
        if blank_ids and len(blank_ids) == len(layout.ids):
            skip |= np.all(blank_ids, axis=0) & empty
        return skip

    def _label_totals(self, cells: Cells) -> None:
        """Replace each blank id by the label of a total, in place."""
        for k, i in enumerate(self.layout.ids):
            if (blank := _blank_mask(cells.columns[k])) is not None:
                line = cells.lines[np.argmax(blank)]
                self.first_blank_id = self.first_blank_id or self._blank_cell_message(i, line)
                column = dictionary_decoded(cells.columns[k])
                cells.columns[k] = pc.if_else(blank, pa.scalar(TOTAL_LABEL, column.type), column)

    def _blank_cell_message(self, column: int, line: int) -> str:
        return (
            f"{self.table.place.capitalize()} {line} has a value but nothing in column "
            f"{self.table.names[column]!r}. Fill that in, or delete the row."
        )


class _PassState:
    """The state that one pass over the table keeps from batch to batch."""

    def __init__(self, table: InputTable) -> None:
        self._table = table
        self._last: dict[int, str | None] = {}  # the last label of each forward-filled column
        self._seen = np.zeros(0, np.int32)  # the number of rows so far in each series
        self._line: int | None = None  # the line of the last row
        self._row, self._spacing = -1, 0

    def forward_filled(self, column: int, cells: pa.Array) -> pa.Array:
        """Fill each empty cell with the label above it.

        A year is often written beside its first season only, and an id beside its first row.
        """
        text = cells.cast(pa.string())
        text = pc.fill_null_forward(pc.if_else(pc.equal(text, ""), None, text))
        if (last := self._last.get(column)) is not None:
            text = text.fill_null(last)
        self._last[column] = text[-1].as_py()
        return text

    def next_positions(self, series: Codes32) -> Codes32:
        """Return each row's position within its series, counting on from earlier batches."""
        self._seen = np.pad(self._seen, (0, max(series.max() + 1 - len(self._seen), 0)))
        positions = self._seen[series] + pd.Series(series).groupby(series).cumcount().to_numpy()
        self._seen += np.bincount(series, minlength=len(self._seen))
        return positions.astype(np.int32)

    def row_numbers(self, lines: Ints) -> Codes32:
        """Return the position of each row in a table without times.

        An empty row may be a missing value or mere spacing, so uneven spacing is refused unless
        `empty_rows` says which.
        """
        steps, rule = np.diff(lines, prepend=self._line or lines[0]), self._table.options.empty_rows
        if rule is None and steps.any():
            self._spacing = self._spacing or int(steps[steps > 0].min())
            if (odd := steps > self._spacing).any():
                at = int(np.argmax(odd))
                raise InputError(
                    f"{self._table.place.capitalize()} {lines[at] - steps[at] + 1} is empty, and "
                    "without dates it could be a missing value or only spacing. Give "
                    f"{read_option('empty_rows', 'gap')} or {read_option('empty_rows', 'skip')}."
                )
        rows = self._row + np.cumsum(np.maximum(steps, 1) if rule == "gap" else np.ones_like(steps))
        self._line, self._row = int(lines[-1]), int(rows[-1])
        return rows.astype(np.int32)


def _category_codes(encoder: LabelEncoder, column: pa.Array) -> Floats:
    """Return the code of each cell of a categorical column, with NaN for an empty one."""
    codes, present = np.full(len(column), np.nan), column.is_valid()
    if column.type == pa.string():
        present = pc.not_equal(column, "").fill_null(False)
    if present.true_count:
        codes[present.to_numpy(zero_copy_only=False)] = encoder.codes(column.filter(present))
    return codes


def _blank_mask(column: pa.Array) -> Bools | None:
    """Return a mask of the blank cells, or None if there are none."""
    if column.type == pa.string():
        blank = pc.equal(column, "").fill_null(True)
    elif column.null_count or pa.types.is_floating(column.type):
        blank = column.is_null(nan_is_null=True)
    else:
        return None
    return blank.to_numpy(zero_copy_only=False) if blank.true_count else None
