"""Finds the table in a text file or a worksheet: under any title, and above any notes."""

import collections
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Protocol

import numpy as np
import pyarrow.compute as pc

from chronofit._errors import InputError
from chronofit._text import folded
from chronofit._wording import read_option
from chronofit.readers.cells import Cells, Row
from chronofit.readers.date_words import is_date
from chronofit.readers.numbers import looks_missing, looks_numeric
from chronofit.readers.options import ReadOptions, Say

_NOTE = re.compile(r"[#*(©]|(sources?|notes?|fuentes?|notas?|totale?s?|sum|suma)\b", re.IGNORECASE)
_DATE = re.compile(
    r"(\d{1,4}|[^\W\d]{3,10}\.?)[-/. ]\d{2,4}|\d{4}[-/. ]?[a-zA-Z]+\d*|\d+[-/.]\d+[-/.]\d+.*"
)
_MOST_NOTES = 200


class RawRows(Protocol):
    place: str

    def head(self) -> list[Row]: ...

    def cells(self, first_line: int, width: int) -> Iterator[Cells]: ...


class TextGrid:
    """A table of text. `wanted` are column names that the user gave, which mark the header."""

    def __init__(self, raw: RawRows, options: ReadOptions, wanted: Sequence[str], say: Say) -> None:
        self._raw, self._say, self.place = raw, say, raw.place
        everything = raw.head()
        rows = [row for row in everything if row.filled and not _is_comment(row)]
        if not rows:
            raise InputError("The file is empty.")
        header = self._given_header(everything, options.header) if options.header else None
        if options.header is None:
            header = _named_header(rows, wanted) or _likely_header(rows)
        body = [row for row in rows if header is None or row.line > header.line]
        if header is None:
            body = body[next((i for i, row in enumerate(body) if _is_data(row)), 0) :]
        if not body:
            raise InputError("The file has no rows of data under its header.")
        self._first_line = body[0].line
        self.has_header = header is not None
        if options.header is None and header is None:
            say(
                f"there is no header, and the data start in {self.place} {body[0].line} "
                f"({read_option('header')})"
            )
        elif options.header is None and header is not None and header.line > 1:
            say(f"the header is in {self.place} {header.line} ({read_option('header')})")

        data = [row for row in body if _is_data(row)] or body
        titles = header.cells if header else []
        if header and header.extent + 1 == _usual([r.extent for r in data]) == len(titles) + 1:
            titles = self._with_row_names(titles, data)
        self._width = max(len(titles), _usual([len(row.cells) for row in data]))
        titles = titles + [""] * (self._width - len(titles))
        used = {i for row in data for i, cell in enumerate(row.cells) if cell}
        last = Row(0, titles).extent if header else self._width
        self._kept = [i for i in range(last) if titles[i] or i in used]
        self.names = [titles[i] or f"column{i + 1}" for i in self._kept]

    def batches(self, columns: Sequence[int]) -> Iterator[Cells]:
        """The chosen columns, without empty rows and notes."""
        unnamed = sorted(set(range(self._width + 1)) - set(self._kept))
        for cells in self._without_notes(self._raw.cells(self._first_line, self._width)):
            for column in (cells.columns[i] for i in unnamed if i < len(cells.columns)):
                if (at := pc.index(pc.not_equal(column, ""), True).as_py()) >= 0:
                    raise InputError(
                        f"{self.place.capitalize()} {cells.lines[at]} has more cells than the "
                        f"header: {column[at].as_py()!r:.40} is in no column. Is there a delimiter "
                        "inside a number or a name?"
                    )
            yield Cells([cells.columns[self._kept[i]] for i in columns], cells.lines)

    def _given_header(self, rows: list[Row], line: int) -> Row:
        for row in rows:
            if row.line == line and row.filled:
                return row
        raise InputError(
            f"There is no header in {self.place} {line}: it is empty, or too far down."
        )

    def _with_row_names(self, titles: list[str], data: list[Row]) -> list[str]:
        """R leaves out the name of a first column of row names. A split number is not that."""
        first = [row.cells[0] for row in data]
        counts_rows = first == [str(i + 1) for i in range(len(first))]
        return ["", *titles] if counts_rows else titles

    def _without_notes(self, batches: Iterable[Cells]) -> Iterator[Cells]:
        """Rows that may be notes are held back, until data follow them or the file ends."""
        held: list[Cells] = []
        previous = self._first_line - 1
        for cells in batches:
            filled = np.zeros(len(cells), bool)
            for column in cells.columns:
                filled |= pc.binary_length(column).to_numpy() > 0
            cells = cells.where(filled)
            comments = pc.starts_with(cells.columns[0], "# ").to_numpy(zero_copy_only=False)
            cells = cells.where(~comments)
            end = len(cells)
            if not end:
                continue
            lines = np.concatenate([[previous], cells.lines])
            apart = np.flatnonzero(np.diff(lines) > 1)
            while end > max(len(cells) - _MOST_NOTES, 0):
                if not _is_note(cells.row(end - 1), len(apart) > 0 and end - 1 >= apart[-1]):
                    break
                end -= 1
            if end:
                yield from held
                yield cells.slice(0, end)
                held = []
            held += [cells.slice(end, len(cells))] if end < len(cells) else []
            previous = int(cells.lines[-1])
        if held:
            first = held[0].row(0)
            self._say(f"the table ends before {self.place} {first.line}, {first.filled[0]!r:.40}")


def _is_comment(row: Row) -> bool:
    return row.filled[0].startswith("# ") or row.filled[0].lower().startswith("sep=")


def _is_value(cell: str) -> bool:
    return looks_numeric(cell) or _DATE.fullmatch(cell) is not None or is_date(cell)


def _is_data(row: Row) -> bool:
    return any(map(_is_value, row.filled))


def _is_note(row: Row, after_empty_row: bool) -> bool:
    first, *others = row.filled
    if looks_missing(first) and not others:
        return False
    if _NOTE.match(first) and (
        after_empty_row or " " in first or ":" in first or not _is_data(row)
    ):
        return True
    return not _is_data(row) and (after_empty_row or (not others and " " in first))


def _usual(counts: list[int]) -> int:
    """The most common count, and the larger of a tie."""
    return max(collections.Counter(counts).items(), key=lambda item: item[::-1])[0]


def _named_header(rows: list[Row], wanted: Sequence[str]) -> Row | None:
    names = {folded(name) for name in wanted}
    found = (row for row in rows[:100] if names <= set(map(folded, row.cells)))
    return next(found, None) if len(names) > 1 else None


def _likely_header(rows: list[Row]) -> Row | None:
    """The last full row of words before the data; or a first row that lists years or seasons."""
    width = _usual([row.extent for row in rows if _is_data(row)] or [rows[0].extent])
    usual = _usual([len(row.filled) for row in rows if _is_data(row)] or [1])
    full = [row for row in rows if len(row.filled) >= max(min(2, usual), 0.6 * usual)]
    first = next((i for i, row in enumerate(full) if _is_data(row)), len(full))
    if first < len(full) and _heads_columns(full[first], full[first + 1 : first + 6]):
        return full[first]
    above = full[:first] or [
        row for row in rows if full and row.line < full[0].line and row.extent >= width
    ]
    while len(above) > 1 and all(map(looks_missing, above[-1].cells[1:] or above[-1].cells)):
        above.pop()  # a row of data with nothing but gaps
    return above[-1] if above else None


def _heads_columns(row: Row, below: list[Row]) -> bool:
    """Whether a row with numbers or dates in it is a header all the same."""
    corner, *rest = row.cells[: row.extent]
    if not rest or not below:
        return False
    if corner and _is_value(corner):
        return False
    if all(_is_value(other.cells[0]) for other in below):
        return True  # a word, or nothing, stands above a column of dates or years
    if len(rest) >= 2 and all(map(str.isdecimal, rest)):
        return set(np.diff([int(cell) for cell in rest])) in ({1}, {-1})
    dated = [_is_value(c) and not looks_numeric(c) for c in (*rest, *below[0].cells[1:])]
    return len(rest) >= 2 and all(dated[: len(rest)]) and not any(dated[len(rest) :])
