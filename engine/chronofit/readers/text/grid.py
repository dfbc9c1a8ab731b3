"""The table in a text file or a worksheet, without the preamble above it and the notes below."""

import collections
from collections.abc import Iterable, Iterator, Sequence
from typing import Protocol

import numpy as np
import pyarrow.compute as pc

from chronofit._errors import InputError
from chronofit._text import fold_for_matching, quoted
from chronofit._wording import read_option
from chronofit.readers import column_names
from chronofit.readers.options import SKIPPED_PREFIX, UNCERTAIN_PREFIX, Notify, ReadOptions
from chronofit.readers.text.cells import Cells, Row
from chronofit.readers.text.footer import end_of_data
from chronofit.readers.text.header import find_heading, heading_at
from chronofit.readers.text.row_kinds import has_number, is_comment, is_data, mode


class RawRows(Protocol):
    """A text file or a worksheet, as rows of text cells."""

    place: str  # what messages call a row: "line" or "row"

    @property
    def delimiter(self) -> str | None: ...

    def head(self) -> list[Row]: ...

    def cells(self, first_line: int, width: int) -> Iterator[Cells]: ...


class TextGrid:
    """A table of text. `wanted` are column names that the user gave, which mark the header.

    Attributes
    ----------
    header : int or None
        The header's line; 0 if there is no header, and None if it takes several lines.
    columns : list of int
        For each name, its position in the file.
    """

    def __init__(
        self, raw: RawRows, options: ReadOptions, wanted: Sequence[str], notify: Notify
    ) -> None:
        self._raw, self._notify, self.place = raw, notify, raw.place
        self._is_ragged = options.layout == "rows"
        head = raw.head()
        rows = [row for row in head if row.filled and not is_comment(row)]
        if not rows:
            raise InputError("The file is empty.")
        if options.header is None:
            self._heading = heading = find_heading(rows, wanted)
        else:
            header = self._row_at(head, int(options.header)) if options.header else None
            self._heading = heading = heading_at(rows, header)
        if not heading.body:
            raise InputError("The file has no rows of data under its header.")
        self.has_header = bool(heading.rows)
        self.header = None if len(heading.rows) > 1 else sum(row.line for row in heading.rows)
        self._report_header(rows, options.header is None)

        data = [row for row in heading.body if is_data(row)] or heading.body
        titles = self._with_row_names(heading.titles, data)
        widths = [len(row.cells) for row in data]
        self._width = max(len(titles), max(widths) if self._is_ragged else mode(widths))
        self.columns = self._used_columns(Row(0, titles), data)
        self.names = [Row(0, titles).cell(i) or f"column{i + 1}" for i in self.columns]

    def batches(self, columns: Sequence[int]) -> Iterator[Cells]:
        """Yield the chosen columns in batches, without empty rows and notes."""
        unnamed = sorted(set(range(self._width + 1)) - set(self.columns))
        for cells in self._without_notes(self._raw.cells(self._heading.body[0].line, self._width)):
            for column in (cells.columns[i] for i in unnamed if i < len(cells.columns)):
                if (at := pc.index(pc.not_equal(column, ""), True).as_py()) >= 0:
                    remedy = f" If the header is too short, give {read_option('header', 0)}."
                    raise InputError(
                        f"{self.place.capitalize()} {cells.lines[at]} has more cells than the "
                        f"header: {column[at].as_py()!r:.40} is in no column. Is there a delimiter "
                        f"inside a number or a name?{remedy * (self.has_header and at == 0)}"
                    )
            if self._raw.delimiter == " " and not self._is_ragged:
                self._check_no_short_rows(cells)
            yield Cells([cells.columns[self.columns[i]] for i in columns], cells.lines)

    def _used_columns(self, header: Row, data: list[Row]) -> list[int]:
        """Return the positions of the columns that have a title or hold data.

        After the last title, a column counts only if the header leaves room for it and most rows
        use it.
        """
        filled = collections.Counter(i for row in data for i, cell in enumerate(row.cells) if cell)
        last = header.extent if self.has_header else self._width
        trailing = [i for i in range(last, len(header.cells)) if filled[i] > len(data) / 2]
        return [i for i in range(last) if header.cell(i) or filled[i]] + trailing

    def _report_header(self, rows: list[Row], inferred: bool) -> None:
        """Report where an inferred header is, and any rows that are skipped before the data."""
        heading, flag = self._heading, read_option("header")
        first = heading.body[0].line
        if inferred and not heading.rows:
            self._notify(f"there is no header, and the data start in {self.place} {first} ({flag})")
        elif inferred and heading.rows[-1].line > 1:
            lines = " and ".join(f"{self.place} {row.line}" for row in heading.rows)
            self._notify(f"the header is in {lines} ({flag})")
        above = heading.rows[-1].line if heading.rows else 0
        if under := [r for r in rows if above < r.line < first and (above or has_number(r))]:
            where = f"{self.place} {under[0].line}"
            if len(under) > 1:
                where = f"{self.place}s {under[0].line} to {under[-1].line}"
            may_be_data = has_number(under[-1]) and under[-1].line == first - 1
            self._report_skipped(where, under[0], may_be_data)

    def _row_at(self, rows: list[Row], line: int) -> Row:
        for row in rows:
            if row.line == line and row.filled:
                return row
        raise InputError(
            f"There is no header in {self.place} {line}: it is empty, or too far down."
        )

    def _with_row_names(self, titles: list[str], data: list[Row]) -> list[str]:
        """Add an empty title for a first column of row names, which R writes without one.

        A header is also one cell short where a comma has split a number, and that is left to be
        refused.
        """
        one_short = Row(0, titles).extent + 1 == mode([r.extent for r in data]) == len(titles) + 1
        if not (self.has_header and one_short):
            return titles
        counts_rows = [row.cells[0] for row in data] == [str(i + 1) for i in range(len(data))]
        unsplit = self._raw.delimiter != "," or any("." in row.cells[-1] for row in data)
        dates = (
            self._heading.time_column == 0
            and fold_for_matching(titles[0]) not in column_names.OF_ANY_TIME
        )
        return ["", *titles] if counts_rows or (dates and unsplit) else titles

    def _check_no_short_rows(self, cells: Cells) -> None:
        """Refuse a short row, other than the last, in a table whose delimiter is spaces.

        An empty cell leaves no trace there, so the cells after it would move left.
        """
        at = pc.index(pc.equal(cells.columns[self.columns[-1]], ""), True).as_py()
        if 0 <= at < len(cells) - 1:
            raise InputError(
                f"Line {cells.lines[at]} has fewer cells than the others, and spaces do not show "
                "which is missing. Write NA in its place."
            )

    def _without_notes(self, batches: Iterable[Cells]) -> Iterator[Cells]:
        """Drop empty rows, comments and footnotes.

        Rows that may be footnotes are kept pending until data follow them or the file ends.
        """
        pending: list[Cells] = []
        previous = self._heading.body[0].line - 1
        for cells in batches:
            filled = np.zeros(len(cells), bool)
            for column in cells.columns:
                filled |= pc.binary_length(column).to_numpy() > 0
            cells = cells.where(filled)
            comments = pc.starts_with(cells.columns[0], "# ").to_numpy(zero_copy_only=False)
            cells = cells.where(~comments)
            if not len(cells):
                continue
            if end := end_of_data(cells, self._heading, previous):
                yield from pending
                yield cells.slice(0, end)
                pending = []
            pending += [cells.slice(end, len(cells))] if end < len(cells) else []
            previous = int(cells.lines[-1])
        if pending:
            first = pending[0].row(0)
            may_be_data = any(
                has_number(cells.row(k), self._heading.time_column)
                for cells in pending
                for k in range(len(cells))
            )
            self._report_skipped(f"{self.place} {first.line} on", first, may_be_data)

    def _report_skipped(self, where: str, first: Row, may_be_data: bool) -> None:
        start = f"{UNCERTAIN_PREFIX}nothing is needed from " if may_be_data else SKIPPED_PREFIX
        self._notify(f"{start}{where}, starting {quoted(first.filled[0])}")
