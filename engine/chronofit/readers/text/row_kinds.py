"""Classifies rows of text cells, and finds the column or the row that holds their times."""

import collections
import re

import numpy as np

from chronofit.readers.dates import date_words
from chronofit.readers.numbers import looks_like_value, looks_missing, looks_numeric
from chronofit.readers.text.cells import Row

_DATE = re.compile(
    r"(\d{1,4}|[^\W\d]{3,10}\.?)[-/. ]\d{2,4}|\d{4}[-/. ]?[a-zA-Z]+\d*|\d+[-/.]\d+[-/.]\d+.*"
)
_LABEL_COLUMNS = 20  # ids and times are among a table's first columns
_SAMPLE_ROWS = 200
_MOSTLY = 0.7


def is_comment(row: Row) -> bool:
    return row.filled[0].startswith("# ") or row.filled[0].lower().startswith("sep=")


def is_value(cell: str) -> bool:
    """Return whether a cell looks like a number or a date."""
    return looks_like_value(cell) or _DATE.fullmatch(cell) is not None or date_words.is_date(cell)


def is_data(row: Row) -> bool:
    """Return whether any cell of a row looks like a number or a date."""
    return any(map(is_value, row.filled))


def has_number(row: Row, except_column: int | None = None) -> bool:
    return any(looks_like_value(cell) for i, cell in enumerate(row.cells) if i != except_column)


def mode(counts: list[int]) -> int:
    """Return the most common count, and the larger one in a tie."""
    return max(collections.Counter(counts).items(), key=lambda item: item[::-1])[0]


def time_column(rows: list[Row]) -> int | None:
    """Return a column that has a time in most of the rows with numbers, or None.

    A column of dates is preferred to one of years or seasons.
    """
    sample = [row for row in rows[: 2 * _SAMPLE_ROWS] if len(row.filled) > 1 and has_number(row)]
    sample, candidates = sample[-_SAMPLE_ROWS:], []
    for i in range(min(mode([row.extent for row in sample] or [0]), _LABEL_COLUMNS)):
        cells = [row.cell(i) for row in sample]
        times = [cell for cell in cells if cell and date_words.is_time(cell)]
        if len(times) <= _MOSTLY * len(cells) or not _could_be_times(times):
            continue
        if not looks_numeric(times[-1]) and date_words.is_date(times[-1]):
            return i
        candidates.append(i)
    return next(iter(candidates), None)


def time_titles(cells: list[str]) -> list[int]:
    """Return the positions of a row's times, if they could be the titles of columns.

    They must be distinct, and at least half of the cells from the first time on. Plain numbers must
    also be sorted.
    """
    columns = [i for i, cell in enumerate(cells) if cell and date_words.is_time(cell)]
    times = [cells[i] for i in columns]
    if len(set(times)) < max(len(times), 2) or 2 * len(times) < sum(map(bool, cells[columns[0] :])):
        return []
    if len(set(map(date_words.is_season, times))) > 1:
        return []  # a year and its month, in a row of data
    if all(map(str.isdecimal, times)):
        steps = np.diff([int(time) for time in times])
        ordered = np.all(steps > 0) or np.all(steps < 0)
        return columns if ordered and (len(steps) > 1 or abs(steps[0]) == 1) else []
    return columns


def holds_values(row: Row, columns: list[int]) -> bool:
    """Return whether most of the row's cells in these columns, if not missing, are numbers."""
    cells = [cell for i in columns if not looks_missing(cell := row.cell(i))]
    return 2 * sum(map(looks_like_value, cells)) > len(cells)


def _could_be_times(times: list[str]) -> bool:
    """Rule out one repeated season, and measurements near 2000 that only look like years.

    Real years leave few steps out.
    """
    if not all(map(str.isdecimal, times)) or len(times[0]) != 4:
        return len(set(times)) > 1 or not date_words.is_season(times[0])
    steps = np.diff(np.unique([int(time) for time in times]))
    if len(steps) == 0:
        return True
    return bool(np.median(steps) == steps.min() and steps.mean() < 2 * steps.min())
