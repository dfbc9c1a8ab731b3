"""What a row of text seems to be, and where a table of such rows has its times."""

import collections
import re

import numpy as np

from chronofit.readers.dates import date_words
from chronofit.readers.text.cells import Row
from chronofit.readers.text.numbers import looks_like_value, looks_missing, looks_numeric

_DATE = re.compile(
    r"(\d{1,4}|[^\W\d]{3,10}\.?)[-/. ]\d{2,4}|\d{4}[-/. ]?[a-zA-Z]+\d*|\d+[-/.]\d+[-/.]\d+.*"
)
_LABEL_COLUMNS = 20  # ids and times stand among a table's first columns
_ENOUGH_ROWS = 200
_MOSTLY = 0.7


def is_comment(row: Row) -> bool:
    return row.filled[0].startswith("# ") or row.filled[0].lower().startswith("sep=")


def is_value(cell: str) -> bool:
    return looks_like_value(cell) or _DATE.fullmatch(cell) is not None or date_words.is_date(cell)


def is_data(row: Row) -> bool:
    return any(map(is_value, row.filled))


def has_number(row: Row, beside: int | None = None) -> bool:
    return any(looks_like_value(cell) for i, cell in enumerate(row.cells) if i != beside)


def usual(counts: list[int]) -> int:
    """The most common count, and the larger of a tie."""
    return max(collections.Counter(counts).items(), key=lambda item: item[::-1])[0]


def time_column(rows: list[Row]) -> int | None:
    """A column that has a time in nearly every row with numbers: of dates, if there is one."""
    bulk = [row for row in rows[: 2 * _ENOUGH_ROWS] if len(row.filled) > 1 and has_number(row)]
    bulk, found = bulk[-_ENOUGH_ROWS:], []
    for i in range(min(usual([row.extent for row in bulk] or [0]), _LABEL_COLUMNS)):
        cells = [row.cell(i) for row in bulk]
        times = [cell for cell in cells if cell and date_words.is_time(cell)]
        if len(times) <= _MOSTLY * len(cells) or not _could_be_times(times):
            continue
        if not looks_numeric(times[-1]) and date_words.is_date(times[-1]):
            return i
        found.append(i)
    return next(iter(found), None)


def time_titles(cells: list[str]) -> list[int]:
    """The cells of a row that are distinct times, in order; none if there are too few."""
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
    """Whether these cells are mostly numbers, where they are not missing."""
    cells = [cell for i in columns if not looks_missing(cell := row.cell(i))]
    return 2 * sum(map(looks_like_value, cells)) > len(cells)


def _could_be_times(times: list[str]) -> bool:
    """Measurements of about 2000 are no years: those leave few out."""
    if not all(map(str.isdecimal, times)) or len(times[0]) != 4:
        return len(set(times)) > 1 or not date_words.is_season(times[0])
    steps = np.diff(np.unique([int(time) for time in times]))
    return len(steps) == 0 or bool(
        np.median(steps) == steps.min() and steps.mean() < 2 * steps.min()
    )
