"""Finds where the data of a text table start, and which rows above them name its columns."""

import itertools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from chronofit._text import fold_for_matching
from chronofit.readers import column_names
from chronofit.readers.dates import date_words
from chronofit.readers.numbers import looks_like_value, looks_missing, looks_numeric
from chronofit.readers.text.cells import Row
from chronofit.readers.text.row_kinds import (
    has_number,
    holds_values,
    is_data,
    is_value,
    mode,
    time_column,
    time_titles,
)

_MIN_TITLED_SHARE = 0.6  # the share of the data's columns that a header names
_MAX_PREAMBLE = 200  # rows that may come above a table
_CONFIRMING_ROWS = 10  # rows under a header that must confirm it


class Heading(NamedTuple):
    """The header of a text table, and a sample of the rows under it."""

    rows: list[Row]  # those that the titles come from: none, one or several
    titles: list[str]
    body: list[Row]  # the sample's rows from the first of the data
    time_column: int | None = None
    time_titles: Sequence[int] = ()  # the columns whose titles are times


def find_heading(rows: list[Row], wanted: Sequence[str]) -> Heading:
    """Infer a table's header from its first rows. `wanted` are column names that the user gave."""
    if header := _named_header(rows, wanted):
        return heading_at(rows, header)
    if across := _heading_of_times(rows):
        return across
    if (time_at := time_column(rows)) is not None:
        return _heading_above_times(rows, time_at)
    return heading_at(rows, _likely_header(rows))


def heading_at(rows: list[Row], header: Row | None) -> Heading:
    """Return the heading of a table whose header is known to be this row, or to be absent."""
    body = [row for row in rows if header is None or row.line > header.line]
    time_at, titles = time_column(body), header.cells if header else []
    across = time_titles(titles)
    if time_at is not None and not (
        across and not _are_seasons_by_years(titles, across, body, time_at)
    ):
        first = _first_data_row(body, time_at)
        titles, body = _with_time_named(titles, body[:first], time_at), body[first:]
    elif header is None:
        body = body[next((i for i, row in enumerate(body) if is_data(row)), 0) :]
    else:
        time_at = None
    return Heading([header] if header else [], titles, body, time_at, across)


def _are_seasons_by_years(
    titles: list[str], across: list[int], body: list[Row], time_at: int
) -> bool:
    """Return whether the titles and the time column are seasons and years, either way round.

    Under titles that are whole dates, a column of dates is only an annotation.
    """
    cells = (row.cell(time_at) for row in body)
    if date_words.is_year(titles[across[0]]):
        return sum(map(date_words.is_season, cells)) > len(body) / 2
    return date_words.is_season(titles[across[0]])


def _heading_of_times(rows: list[Row]) -> Heading | None:
    """Find a header that is a row of times, or of seasons under years, with numbers below."""
    for k, row in enumerate(rows[:_MAX_PREAMBLE]):
        above = rows[k - 1 : k] if k and rows[k - 1].line == row.line - 1 else []
        below = rows[k + 1 : k + 1 + _CONFIRMING_ROWS]
        if is_value(row.cell(0)) and has_number(row, 0) and not _starts_with_times(row, below):
            return None
        if above and _are_years_over_seasons(above[0], row):
            titles = _join_titles([*above, row], " ")
            if (columns := time_titles(titles)) and _is_header_of_times(row, columns, [], below):
                return heading_at(rows, Row(row.line, titles))._replace(rows=[*above, row])
        if below and _are_years_over_seasons(row, below[0]):
            continue
        if (columns := time_titles(row.cells)) and _is_header_of_times(row, columns, above, below):
            return heading_at(rows, row)
        if columns or sum(map(looks_like_value, row.cells)) > 2:
            return None  # the data have begun
    return None


def _starts_with_times(row: Row, below: list[Row]) -> bool:
    """Return whether a row is a header that starts with times, and has any labels after them.

    If it were a row of data, the rows below would start with a time too.
    """
    return time_titles(row.cells)[:3] == [0, 1, 2] and not any(
        date_words.is_time(each.cell(0)) for each in below
    )


def _are_years_over_seasons(upper: Row, lower: Row) -> bool:
    """Return whether two rows are a header of years, each over the seasons that it spans."""
    years = [i for i, cell in enumerate(upper.cells) if date_words.is_year(cell)]
    seasons = lower.cells[years[0] : lower.extent] if years else []
    named = [cell for cell in seasons if date_words.is_season(cell, bare=True)]
    if len(named) < max(3, _MIN_TITLED_SHARE * len(seasons)):
        return False
    if any(upper.cell(i) and i not in years for i in range(years[0], lower.extent)):
        return False
    if not all(map(str.isdecimal, named)):
        return True
    # Bare numbers are values, unless they count under years that span several columns.
    spans = len({upper.cell(i) for i in years}) < len(named)
    return spans and np.median(np.diff([*map(int, named)])) == 1


def _is_header_of_times(row: Row, columns: list[int], above: list[Row], below: list[Row]) -> bool:
    """Return whether a row of times is a header, and not data or a note under another header."""
    if len(row.filled) < 2 or not any(holds_values(each, columns) for each in below):
        return False
    titled = [each.cell(i) for each in above for i in columns]
    if titled and all(titled) and len(set(titled)) == len(titled):
        return False
    time_at = time_column(below)
    if time_at is None or time_at >= columns[0] or not date_words.is_date(below[-1].cell(time_at)):
        return True
    # Dates run down the rows too, so only a long row of dates is a header.
    return len(columns) > _CONFIRMING_ROWS and not date_words.is_season(row.cell(columns[0]))


def _first_data_row(rows: list[Row], time_at: int) -> int:
    """Return the position of the first row of data, which has a time in column `time_at`.

    Rows just above it count too if they look like malformed data, so that they are reported.
    """
    timed = (k for k, row in enumerate(rows) if _starts_data(row, rows[k + 1 : k + 2], time_at))
    first = next(timed, 0)
    while first > 0 and _is_malformed_data(rows[first - 1], time_at):
        first -= 1
    return first


def _starts_data(row: Row, following: list[Row], time_at: int) -> bool:
    """Return whether the data start in this row. A single date among the titles does not count."""
    time, later = row.cell(time_at), [each.cell(time_at) for each in following]
    if not date_words.is_time(time):
        return False
    if date_words.is_season(time) and not all(map(date_words.is_season, later)):
        return False  # such as x, which is also a Roman numeral
    return all(map(date_words.is_time, later)) or has_number(row, time_at)


def _is_malformed_data(row: Row, time_at: int) -> bool:
    """Return whether a row has numbers, and a time that is missing or looks mistyped."""
    time = row.cell(time_at)
    malformed = len(time) < 30 and any(map(str.isdigit, time))
    return has_number(row, time_at) and (malformed or not time)


def _heading_above_times(rows: list[Row], time_at: int) -> Heading:
    """Find the header of a table whose times run down the column `time_at`."""
    first = _first_data_row(rows, time_at)
    above = rows[first - 1] if first else Row(0, [])
    if not rows[first].cell(time_at) and len(above.filled) < max(len(rows[first].filled), 2):
        first += 1  # a header of numbers, with nothing in its corner
    body = rows[first:]
    data = [row for row in body[:_MAX_PREAMBLE] if has_number(row)] or body
    extent = mode([row.extent for row in data])
    used = [i for i in range(extent) if i != time_at and any(row.cell(i) for row in data)]
    block = _block_above(rows[:first], used)
    width = max(len(row.cells) for row in data)
    block = [row for row in block if row.extent <= width] or block  # the others are sentences
    numeric = [i for i in used if any(looks_like_value(row.cell(i)) for row in data)]
    header = _title_rows(block, used, time_at)
    if len(numeric) > 1 and not _are_distinct(_join_titles(header, "/"), numeric):
        header = _title_rows(block, numeric, time_at)  # columns of flags may have no titles
    under = [row for row in block if header and row.line > header[-1].line]
    return Heading(
        header, _with_time_named(_join_titles(header, "/"), under, time_at), body, time_at
    )


def _block_above(rows: list[Row], columns: list[int]) -> list[Row]:
    """Return the last rows, back to the first empty line above one that could be a header."""
    block: list[Row] = []
    for row in reversed(rows[-_MAX_PREAMBLE:]):
        if block and row.line < block[0].line - 1 and any(_is_full(r, columns) for r in block):
            break
        block.insert(0, row)
    return block


def _title_rows(block: list[Row], columns: list[int], time_at: int) -> list[Row]:
    """Return the one row that names each column, or else the few rows that do so together."""
    full = [row for row in block if _is_full(row, columns)]
    distinct = [row for row in full if _are_distinct(row.cells, columns)]
    if timed := [row for row in distinct if _names_time(row, time_at)]:
        return timed[-1:]
    fullest = max((_count_titles(row, columns) for row in full), default=0)
    none_is_fullest = all(_count_titles(row, columns) < fullest for row in distinct)
    if none_is_fullest and (several := _combined_title_rows(block, columns)):
        return several
    if with_words := [row for row in distinct if not _is_all_values(row, columns)]:
        # Rows of notes or units may come under the titles, which are then the topmost.
        has_corner = with_words[-1].cell(time_at) or not any(
            row.cell(time_at) for row in with_words
        )
        return with_words[-1:] if with_words[-1] is block[-1] and has_corner else with_words[:1]
    return distinct[-1:] or full[-1:] or [row for row in block[-1:] if _names_time(row, time_at)]


def _combined_title_rows(block: list[Row], columns: list[int]) -> list[Row]:
    """Return two or three rows whose joined titles tell the columns apart, or none."""
    wide = [row for row in block if _count_titles(row, columns)][-4:]
    for several in itertools.chain(*(itertools.combinations(wide, count) for count in (2, 3))):
        titles = _join_titles(several, "/")
        if _is_full(Row(0, titles), columns) and _are_distinct(titles, columns):
            return list(several)
    return []


def _count_titles(row: Row, columns: list[int]) -> int:
    return sum(bool(row.cell(i)) for i in columns)


def _with_time_named(titles: list[str], under: Iterable[Row], time_at: int) -> list[str]:
    """Take the time column's title from a row such as "Date,," under the other titles."""
    for row in under:
        if row.filled == [row.cell(time_at)] and _names_time(row, time_at):
            return [row.cell(time_at) if i == time_at else title for i, title in enumerate(titles)]
    return titles


def _is_full(row: Row, columns: list[int]) -> bool:
    """Return whether a row has titles for enough of these columns to be their header."""
    return _count_titles(row, columns) >= max(round(_MIN_TITLED_SHARE * len(columns)), 1)


def _are_distinct(titles: list[str], columns: list[int]) -> bool:
    filled = [titles[i] for i in columns if i < len(titles) and titles[i]]
    return len(set(filled)) == len(filled)


def _is_all_values(row: Row, columns: list[int]) -> bool:
    cells = [cell for i in columns if (cell := row.cell(i))]
    return all(looks_like_value(cell) or date_words.is_date(cell) for cell in cells)


def _names_time(row: Row, time_at: int) -> bool:
    return fold_for_matching(row.cell(time_at)) in column_names.OF_ANY_TIME


def _join_titles(rows: Sequence[Row], separator: str) -> list[str]:
    """Join several rows of titles into one.

    A title that spans several columns is written only in the first, so is repeated to the right.
    """
    if len(rows) < 2:
        return rows[0].cells if rows else []
    titles, spanning = [], [""] * len(rows)
    for i in range(max(len(row.cells) for row in rows)):
        cells = [row.cell(i) for row in rows]
        spanning = [
            cell or (before if i > 1 else "") for cell, before in zip(cells, spanning, strict=True)
        ]
        parts = [*spanning[:-1], cells[-1]] if any(cells) else []
        titles.append(separator.join(filter(None, parts)))
    return titles


def _named_header(rows: list[Row], wanted: Sequence[str]) -> Row | None:
    """Return the first row with all the column names that the user gave, if they are several."""
    names = {fold_for_matching(name) for name in wanted}
    matching = (row for row in rows[:100] if names <= set(map(fold_for_matching, row.cells)))
    return next(matching, None) if len(names) > 1 else None


def _likely_header(rows: list[Row]) -> Row | None:
    """Guess the header of a table without times.

    It is the last full row of words before the data, or a first row that lists years or seasons.
    """
    width = mode([row.extent for row in rows if is_data(row)] or [rows[0].extent])
    filled = mode([len(row.filled) for row in rows if is_data(row)] or [1])
    full = [
        row for row in rows if len(row.filled) >= max(min(2, filled), _MIN_TITLED_SHARE * filled)
    ]
    first = next((i for i, row in enumerate(full) if is_data(row)), len(full))
    titled = 0 < first < len(full) and len(full[first - 1].filled) >= len(full[first].filled) > 2
    below = full[first + 1 : first + 6]
    if below and not titled and _is_numeric_header(full[first], below):
        return full[first]
    above = full[:first] or [
        row for row in rows if full and row.line < full[0].line and row.extent >= width
    ]
    while len(above) > 1 and all(map(looks_missing, above[-1].cells[1:] or above[-1].cells)):
        above.pop()  # a row of data with nothing but gaps
    return above[-1] if above else None


def _is_numeric_header(row: Row, below: list[Row]) -> bool:
    """Return whether a row with numbers or dates in it is a header all the same."""
    corner, *rest = row.cells[: row.extent]
    if not rest or (corner and is_value(corner)):
        return False
    if all(is_value(other.cells[0]) for other in below):
        return True  # a word, or nothing, is above a column of dates or years
    if len(rest) >= 2 and all(map(str.isdecimal, rest)):
        return set(np.diff([int(cell) for cell in rest])) in ({1}, {-1})
    dated = [is_value(c) and not looks_numeric(c) for c in (*rest, *below[0].cells[1:])]
    return len(rest) >= 2 and all(dated[: len(rest)]) and not any(dated[len(rest) :])
