"""Finds where the data of a text table end, and its sources, notes and legends begin."""

import re

from chronofit.readers.dates import date_words
from chronofit.readers.numbers import looks_missing
from chronofit.readers.text.cells import Cells, Row
from chronofit.readers.text.header import Heading
from chronofit.readers.text.row_kinds import has_number, holds_values, is_data

_NOTE = re.compile(
    r"[#*(©]|(sources?|notes?|fuentes?|notas?|fontes?|quellen?|totale?s?|sum|suma)\b", re.IGNORECASE
)
_MAX_NOTES = 1000


def end_of_data(cells: Cells, heading: Heading, previous_line: int) -> int:
    """Return the number of rows before the first that may be a footnote.

    `previous_line` is the line of the row before this batch.
    """
    if heading.time_column is None and not heading.time_titles:
        return _end_without_times(cells, previous_line)
    end, earliest = len(cells), max(len(cells) - _MAX_NOTES, 0)
    while end > earliest and not _is_surely_data(cells.row(end - 1), heading):
        end -= 1
    while end < len(cells):
        adjacent = cells.lines[end] == (cells.lines[end - 1] if end else previous_line) + 1
        if not _continues_data(cells.row(end), heading, bool(adjacent)):
            break
        end += 1
    return end


def _is_surely_data(row: Row, heading: Heading) -> bool:
    if heading.time_column is None:
        return holds_values(row, list(heading.time_titles)) and not _starts_like_note(row, False)
    return _has_time(row, heading) and has_number(row, heading.time_column)


def _continues_data(row: Row, heading: Heading, adjacent: bool) -> bool:
    """Return whether a row that follows the data belongs to them.

    A row with gaps does. So does a malformed one, so that its error is reported.
    """
    if _starts_like_note(row, not adjacent):
        return False
    if heading.time_column is None:
        is_name = re.fullmatch(r"\w\S*", row.filled[0]) is not None
        return adjacent and (len(row.filled) > 1 or is_name)
    malformed = has_number(row, heading.time_column) and not date_words.is_total(row.filled[0])
    return _has_time(row, heading) or (adjacent and malformed)


def _has_time(row: Row, heading: Heading) -> bool:
    time = row.cell(heading.time_column or 0)
    return bool(time) and date_words.is_time(time)


def _end_without_times(cells: Cells, previous_line: int) -> int:
    """Do the work of `end_of_data` for a table without times."""
    lines = [previous_line, *cells.lines[-_MAX_NOTES - 1 :].tolist()][-_MAX_NOTES - 1 :]
    offset = len(cells) + 1 - len(lines)
    after_gaps = [offset + k for k in range(len(lines) - 1) if lines[k + 1] > lines[k] + 1]
    end = len(cells)
    while end > offset and _is_note(cells.row(end - 1), bool(after_gaps) and end > after_gaps[-1]):
        end -= 1
    return end


def _starts_like_note(row: Row, after_empty_row: bool) -> bool:
    """Return whether a row starts as notes do, with "Source", "*" or the like.

    A row with values in it counts only after an empty row, or if its first cell has a colon.
    """
    first = row.filled[0]
    if after_empty_row or ":" in first or not is_data(row):
        return _NOTE.match(first) is not None
    return False


def _is_note(row: Row, after_empty_row: bool) -> bool:
    """Return whether a last row of a table without times is a footnote."""
    first, *others = row.filled
    if looks_missing(first) and not others:
        return False
    if _starts_like_note(row, after_empty_row or " " in first):
        return True
    return not is_data(row) and (after_empty_row or (not others and " " in first))
