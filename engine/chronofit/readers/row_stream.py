"""Any layout as one stream of rows: a series, a time and some numbers."""

import itertools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from chronofit._checks import Bools, Floats, Ints
from chronofit._errors import InputError
from chronofit._wording import argument, read_option
from chronofit.readers.dates.date_words import is_total
from chronofit.readers.dates.parsing import JOIN
from chronofit.readers.interning import Codes32, Interner
from chronofit.readers.layouts.roles import Columns, Layout
from chronofit.readers.options import DOUBT
from chronofit.readers.sources.arrow_types import joined
from chronofit.readers.sources.table import InputTable
from chronofit.readers.spool import CodedRows
from chronofit.readers.text.cells import Cells
from chronofit.readers.text.numbers import is_text
from chronofit.readers.text.sentinels import sentinel_warning

ID_JOIN = "/"
EVERY = "(all)"  # stands for an id that is blank, as a total's is
_MOST_COLUMNS_SEARCHED = 200  # one by one
_MOST_TOTALS = 10_000  # in a batch


class RowStream:
    """Series are coded by `ids`. Times are coded by `times`, or are positions if there are none.

    The numbers are the values; then the other columns, with `categories` as their codes; and last,
    if `numbered`, each row's number from 0.
    """

    def __init__(self, table: InputTable, layout: Layout, asked: Columns) -> None:
        self.table, self.layout = table, layout
        self.row_count = 0
        self.sentinel: str | None = None  # a warning about the first that was seen
        self.first_blank_id: str | None = None  # the error, should it prove to be no total
        self.numbered = asked.numbered and layout.across in (None, "id")
        self.categories = {
            i: Interner()
            for name, i in zip(asked.extra, layout.extras, strict=True)
            if name in asked.regressors and table.is_categorical(i)
        }
        self.ids, self.times = Interner(), Interner()
        self.has_times = bool(layout.times) or layout.across == "time"
        self._titles = pa.array([table.names[i] for i in layout.values], pa.string())
        self._titles = self._titles if layout.steps is None else pa.array(layout.steps, pa.int64())
        if layout.across == "id" and len(self._titles.unique()) < len(self._titles):
            twice = pd.Series(self._titles.to_pylist()).mode()[0]
            same = (table.name_for(i) for i in layout.values if table.names[i] == twice)
            flags = " or ".join(argument("value", name) for name in itertools.islice(same, 3))
            remedy = f"Rename one, or choose with {flags}" if table.is_grid else "Rename one"
            raise InputError(f"The table has more than one column called {twice!r}. {remedy}.")

    def __iter__(self) -> Iterator[tuple[CodedRows, Callable[[Any], Ints]]]:
        """Each batch's rows, and a function from their positions to their lines."""
        layout, scan = self.layout, _Scan(self.table)
        labels = [*layout.ids, *layout.times]
        columns = [*labels, *layout.values, *layout.extras]
        carried = [*layout.carried, *(layout.times[:1] if len(layout.times) > 1 else ())]
        self.row_count = 0
        for cells in self.table.batches(columns):
            for i in carried:
                cells.columns[labels.index(i)] = scan.carried_down(
                    i, cells.columns[labels.index(i)]
                )
            try:
                numbers = self._numbers(cells, len(labels), columns)
            except InputError:
                if layout.across != "time":
                    raise
                cells = self._without_rows_of_words(cells, len(labels))
                numbers = self._numbers(cells, len(labels), columns)
            self.row_count += len(cells)
            if (idle := self._idle(cells, numbers[: len(columns) - len(labels)])) is not None:
                cells, numbers = cells.where(~idle), numbers[:, ~idle]
            if len(cells):
                self._name_totals(cells)
                self.sentinel = self.sentinel or self._sentinel(numbers[: len(layout.values)])
                yield self._rows(cells, numbers, scan)

    def lines(self, chosen: Callable[[CodedRows], Bools], most: int) -> list[int]:
        """Of the first few such rows. Only a fault needs this, so it reads again."""
        lines: list[int] = []
        for rows, lines_of in self:
            lines += lines_of(np.flatnonzero(chosen(rows))[:most]).tolist()
            if len(lines) >= most:
                break
        return lines[:most]

    def places(self, chosen: Callable[[CodedRows], Bools], most: int) -> list[str]:
        return [f"{self.table.place} {line}" for line in self.lines(chosen, most)]

    def _without_rows_of_words(self, cells: Cells, first: int) -> Cells:
        """Where each row is a series, one that has words and no number holds units or flags."""
        texts = cells.columns[first:]
        if not all(map(is_text, texts)):
            return cells
        remarks = self.table.numbers.rows_of_words(texts)
        if remarks.any():
            line = cells.lines[np.argmax(remarks)]
            self.table.say(
                f"{DOUBT}rows with words and no numbers, such as {self.table.place} {line}, are no "
                "series"
            )
        return cells.where(~remarks)

    def _sentinel(self, values: Floats) -> str | None:
        if self.layout.across not in (None, "id") or len(values) > _MOST_COLUMNS_SEARCHED:
            return sentinel_warning(values.ravel(), "the table")
        names = (f"column {self.table.names[i]!r}" for i in self.layout.values)
        return next(filter(None, map(sentinel_warning, values, names)), None)

    def _numbers(self, cells: Cells, first: int, columns: list[int]) -> Floats:
        plain = [at for at in range(first, len(columns)) if columns[at] not in self.categories]
        numbers = self.table.values(cells, plain, columns)
        if not (self.categories or self.numbered):
            return numbers
        rows = dict(zip(plain, numbers, strict=True))
        for at in set(range(first, len(columns))) - set(plain):
            rows[at] = _category_codes(self.categories[columns[at]], cells.columns[at])
        if self.numbered:
            rows[len(columns)] = self.row_count + np.arange(len(cells), dtype=float)
        return np.stack([rows[at] for at in sorted(rows)])

    def _rows(
        self, cells: Cells, numbers: Floats, scan: "_Scan"
    ) -> tuple[CodedRows, Callable[[Any], Ints]]:
        layout, n, k = self.layout, len(cells), len(self.layout.values)
        ids, times = (
            cells.columns[: len(layout.ids)],
            cells.columns[len(layout.ids) :][: len(layout.times)],
        )
        if ids:
            series = self.ids.codes(joined(ids, ID_JOIN))
        elif layout.across == "time":
            series = self.ids.codes(pa.array(scan.next_positions(np.zeros(n, np.int32))))
        elif layout.across == "id":
            series = self.ids.codes(self._titles)
        else:
            series = self.ids.codes(pa.array(["value"])).repeat(n)

        if layout.across in ("time", "season", "year"):
            rows = CodedRows(series.repeat(k), self._times_across(times, n), [numbers.T.ravel()])
            return rows, lambda at: cells.lines[at // k]
        if times:
            when = self.times.codes(joined(times, JOIN))
        else:
            when = scan.next_positions(series) if ids else scan.row_numbers(cells.lines)
        if layout.across is None or k == 1:
            return CodedRows(
                series if ids else series.repeat(n), when, list(numbers)
            ), cells.lines.take
        columns = [numbers[:k].ravel(), *(np.tile(extra, k) for extra in numbers[k:])]
        return CodedRows(series.repeat(n), np.tile(when, k), columns), lambda at: cells.lines[
            at % n
        ]

    def _times_across(self, times: list[pa.Array], n: int) -> Codes32:
        if not times:
            return np.tile(self.times.codes(self._titles), n)
        down, k = times[0].cast(pa.string()).dictionary_encode(), len(self._titles)
        row, column = np.divmod(np.arange(len(down.dictionary) * k), k)
        pair = [down.dictionary.take(row), self._titles.take(column)]
        codes = self.times.codes(joined(pair[:: -1 if self.layout.across == "year" else 1], JOIN))
        return codes.reshape(-1, k)[down.indices.to_numpy()].ravel()

    def _idle(self, cells: Cells, numbers: Floats) -> Bools | None:
        """The rows without a time, which must be totals or empty; and empty ones without an id."""
        layout = self.layout
        labels = [*layout.ids, *layout.times]
        blanks = [_blanks(column) for column in cells.columns[: len(labels)]]
        if all(blank is None for blank in blanks):
            return None
        empty, idle = np.isnan(numbers).all(axis=0), np.zeros(len(cells), bool)
        for k, blank in enumerate(blanks):
            if blank is None or (k < len(layout.ids) and is_text(cells.columns[k])):
                continue
            wrong = blank & ~empty
            for at in np.flatnonzero(wrong)[:_MOST_TOTALS]:
                wrong[at] = not any(is_total(str(c[at])) for c in cells.columns[: len(labels)])
            if wrong.any():
                raise InputError(self._nothing_in(labels[k], cells.lines[np.argmax(wrong)]))
            idle |= blank
        of_ids = [blank for blank in blanks[: len(layout.ids)] if blank is not None]
        return (
            idle | (np.all(of_ids, axis=0) & empty) if len(of_ids) == len(layout.ids) > 0 else idle
        )

    def _name_totals(self, cells: Cells) -> None:
        for k, i in enumerate(self.layout.ids):
            if (blank := _blanks(cells.columns[k])) is not None:
                line = cells.lines[np.argmax(blank)]
                self.first_blank_id = self.first_blank_id or self._nothing_in(i, line)
                column = cells.columns[k]
                column = (
                    column.dictionary_decode() if pa.types.is_dictionary(column.type) else column
                )
                cells.columns[k] = pc.if_else(blank, pa.scalar(EVERY, column.type), column)

    def _nothing_in(self, column: int, line: int) -> str:
        return (
            f"{self.table.place.capitalize()} {line} has a value but nothing in column "
            f"{self.table.names[column]!r}. Fill that in, or delete the row."
        )


class _Scan:
    """What one pass over the table must remember from batch to batch."""

    def __init__(self, table: InputTable) -> None:
        self._table = table
        self._last: dict[int, str | None] = {}  # of each column that is carried down
        self._seen = np.zeros(0, np.int32)  # rows of each series
        self._line: int | None = None  # of the last row
        self._row, self._spacing = -1, 0

    def carried_down(self, column: int, cells: pa.Array) -> pa.Array:
        """A year is often written beside its first season only, and an id beside its first row."""
        text = cells.cast(pa.string())
        text = pc.fill_null_forward(pc.if_else(pc.equal(text, ""), None, text))
        if (last := self._last.get(column)) is not None:
            text = text.fill_null(last)
        self._last[column] = text[-1].as_py()
        return text

    def next_positions(self, series: Codes32) -> Codes32:
        self._seen = np.pad(self._seen, (0, max(series.max() + 1 - len(self._seen), 0)))
        positions = self._seen[series] + pd.Series(series).groupby(series).cumcount().to_numpy()
        self._seen += np.bincount(series, minlength=len(self._seen))
        return positions.astype(np.int32)

    def row_numbers(self, lines: Ints) -> Codes32:
        """Without times, an empty row may be a missing value or mere spacing."""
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


def _category_codes(labels: Interner, column: pa.Array) -> Floats:
    codes, given = np.full(len(column), np.nan), column.is_valid()
    if column.type == pa.string():
        given = pc.not_equal(column, "").fill_null(False)
    if given.true_count:
        codes[given.to_numpy(zero_copy_only=False)] = labels.codes(column.filter(given))
    return codes


def _blanks(column: pa.Array) -> Bools | None:
    """None if there are none."""
    if column.type == pa.string():
        blank = pc.equal(column, "").fill_null(True)
    elif column.null_count or pa.types.is_floating(column.type):
        blank = column.is_null(nan_is_null=True)
    else:
        return None
    return blank.to_numpy(zero_copy_only=False) if blank.true_count else None
