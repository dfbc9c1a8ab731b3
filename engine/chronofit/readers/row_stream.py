"""Any layout as one stream of rows: a series, a time and some numbers."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from chronofit._checks import Bools, Floats, Ints
from chronofit._errors import InputError
from chronofit._wording import read_option
from chronofit.readers.arrow_types import joined
from chronofit.readers.cells import Cells
from chronofit.readers.date_words import is_total
from chronofit.readers.dates import JOIN
from chronofit.readers.input_table import InputTable
from chronofit.readers.interning import Codes32, Interner
from chronofit.readers.layout import Columns, Layout
from chronofit.readers.spool import CodedRows

ID_JOIN = "/"
_MOST_TOTALS = 10_000  # in a batch


class RowStream:
    """Series are coded by `ids`. Times are coded by `times`, or are positions if there are none.

    The numbers are the values; then the other columns, with `categories` as their codes; and last,
    if `numbered`, each row's number from 0.
    """

    def __init__(self, table: InputTable, layout: Layout, asked: Columns) -> None:
        self.table, self.layout = table, layout
        self.row_count = 0
        self.numbered = asked.numbered and layout.across in (None, "id")
        self.categories = {
            i: Interner()
            for name, i in zip(asked.extra, layout.extras, strict=True)
            if name in asked.regressors and table.is_categorical(i)
        }
        self.ids, self.times = Interner(), Interner()
        self.has_times = bool(layout.times) or layout.across == "time"
        self._titles = pa.array([table.names[i] for i in layout.values], pa.string())
        if layout.across == "id" and len(self._titles.unique()) < len(self._titles):
            twice = pd.Series(self._titles.to_pylist()).mode()[0]
            raise InputError(f"The table has more than one column called {twice!r}. Rename one.")

    def __iter__(self) -> Iterator[tuple[CodedRows, Callable[[Any], Ints]]]:
        """Each batch's rows, and a function from their positions to their lines."""
        layout, scan = self.layout, _Scan(self.table)
        labels = [*layout.ids, *layout.times]
        columns = [*labels, *layout.values, *layout.extras]
        self.row_count = 0
        for cells in self.table.batches(columns):
            numbers = self._numbers(cells, len(labels), columns)
            self.row_count += len(cells)
            if len(layout.times) > 1:
                cells.columns[len(layout.ids)] = scan.carried_down(cells.columns[len(layout.ids)])
            if (
                blank := self._blank(cells, labels, numbers[: len(columns) - len(labels)])
            ) is not None:
                cells, numbers = cells.where(~blank), numbers[:, ~blank]
            if len(cells):
                yield self._rows(cells, numbers, scan)

    def places(self, chosen: Callable[[CodedRows], Bools], most: int) -> list[str]:
        """Where the first few such rows are. Only an error needs this, so it reads again."""
        lines: list[int] = []
        for rows, lines_of in self:
            lines += lines_of(np.flatnonzero(chosen(rows))[:most]).tolist()
            if len(lines) >= most:
                break
        return [f"{self.table.place} {line}" for line in lines[:most]]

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

    def _blank(self, cells: Cells, labels: list[int], numbers: Floats) -> Bools | None:
        """The rows with no id or time, which must be totals, or have no value either."""
        blank = None
        for i, column in zip(labels, cells.columns, strict=False):
            empty = (
                column.is_null(nan_is_null=True)
                if column.null_count or pa.types.is_floating(column.type)
                else None
            )
            if column.type == pa.string():
                empty = pc.equal(column, "").fill_null(True)
            if empty is not None and empty.true_count:
                here = empty.to_numpy(zero_copy_only=False)
                wrong = here & ~np.isnan(numbers).all(axis=0)
                for at in np.flatnonzero(wrong)[:_MOST_TOTALS]:
                    wrong[at] = not any(is_total(str(c[at])) for c in cells.columns[: len(labels)])
                if wrong.any():
                    raise InputError(
                        f"{self.table.place.capitalize()} {cells.lines[np.argmax(wrong)]} has a "
                        f"value but nothing in column {self.table.names[i]!r}. Fill that in, or "
                        "delete the row."
                    )
                blank = here if blank is None else blank | here
        return blank


class _Scan:
    """What one pass over the table must remember from batch to batch."""

    def __init__(self, table: InputTable) -> None:
        self._table, self._year = table, None
        self._seen = np.zeros(0, np.int32)  # rows of each series
        self._line: int | None = None  # of the last row
        self._row, self._spacing = -1, 0

    def carried_down(self, years: pa.Array) -> pa.Array:
        """A year is often written beside its first season only."""
        text = years.cast(pa.string())
        text = pc.fill_null_forward(pc.if_else(pc.equal(text, ""), None, text))
        text = text if self._year is None else text.fill_null(self._year)
        self._year = text[-1].as_py()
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
