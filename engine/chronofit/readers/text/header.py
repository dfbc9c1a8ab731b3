"""Where the data of a text table start, and which of the rows above them name its columns."""

import itertools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from chronofit._text import folded
from chronofit.readers import column_names
from chronofit.readers.dates import date_words
from chronofit.readers.text.cells import Row
from chronofit.readers.text.numbers import looks_like_value, looks_missing, looks_numeric
from chronofit.readers.text.row_kinds import (
    has_number,
    holds_values,
    is_data,
    is_value,
    time_column,
    time_titles,
    usual,
)

_FULL = 0.6  # the share of the data's columns that a header names
_DEEPEST = 200  # rows above a table
_BELOW = 10  # rows under a header that must bear it out


class Heading(NamedTuple):
    rows: list[Row]  # those that the titles come from: none, one or several
    titles: list[str]
    body: list[Row]  # the sample's rows from the first of the data
    time_column: int | None = None
    time_titles: Sequence[int] = ()  # the columns whose titles are times


def find_heading(rows: list[Row], wanted: Sequence[str]) -> Heading:
    """`wanted` are column names that the user gave."""
    if header := _named_header(rows, wanted):
        return heading_at(rows, header)
    if across := _times_across(rows):
        return across
    if (down := time_column(rows)) is not None:
        return _above_times(rows, down)
    return heading_at(rows, _likely_header(rows))


def heading_at(rows: list[Row], header: Row | None) -> Heading:
    """Under a given header, or none."""
    body = [row for row in rows if header is None or row.line > header.line]
    down, titles = time_column(body), header.cells if header else []
    across = time_titles(titles)
    if down is not None and not (across and not _are_seasons_by_years(titles, across, body, down)):
        first = _first_of_data(body, down)
        titles, body = _with_time_named(titles, body[:first], down), body[first:]
    elif header is None:
        body = body[next((i for i, row in enumerate(body) if is_data(row)), 0) :]
    else:
        down = None
    return Heading([header] if header else [], titles, body, down, across)


def _are_seasons_by_years(titles: list[str], across: list[int], body: list[Row], down: int) -> bool:
    """Or years by seasons. Beside whole dates across, a column of dates is only a remark."""
    cells = (row.cell(down) for row in body)
    if date_words.is_year(titles[across[0]]):
        return sum(map(date_words.is_season, cells)) > len(body) / 2
    return date_words.is_season(titles[across[0]])


def _times_across(rows: list[Row]) -> Heading | None:
    """A row of times, or of seasons under one of years, with numbers below."""
    for k, row in enumerate(rows[:_DEEPEST]):
        above = rows[k - 1 : k] if k and rows[k - 1].line == row.line - 1 else []
        below = rows[k + 1 : k + 1 + _BELOW]
        if is_value(row.cell(0)) and has_number(row, 0) and not _starts_with_times(row, below):
            return None
        if above and _are_years_over_seasons(above[0], row):
            titles = _joined([*above, row], " ")
            if (columns := time_titles(titles)) and _heads(row, columns, [], below):
                return heading_at(rows, Row(row.line, titles))._replace(rows=[*above, row])
        if below and _are_years_over_seasons(row, below[0]):
            continue
        if (columns := time_titles(row.cells)) and _heads(row, columns, above, below):
            return heading_at(rows, row)
        if columns or sum(map(looks_like_value, row.cells)) > 2:
            return None  # the data have begun
    return None


def _starts_with_times(row: Row, below: list[Row]) -> bool:
    """With any labels after them. Rows of data that look so would be followed by the like."""
    return time_titles(row.cells)[:3] == [0, 1, 2] and not any(
        date_words.is_time(each.cell(0)) for each in below
    )


def _are_years_over_seasons(upper: Row, lower: Row) -> bool:
    years = [i for i, cell in enumerate(upper.cells) if date_words.is_year(cell)]
    seasons = lower.cells[years[0] : lower.extent] if years else []
    named = [cell for cell in seasons if date_words.is_season(cell, bare=True)]
    only_years = years and all(
        i in years or not upper.cell(i) for i in range(years[0], lower.extent)
    )
    if not only_years or len(named) < 3 or len(named) < _FULL * len(seasons):
        return False
    # Bare numbers are values, unless they count under years that span several columns.
    spans = len({upper.cell(i) for i in years}) < len(named)
    return not all(map(str.isdecimal, named)) or (
        spans and np.median(np.diff([*map(int, named)])) == 1
    )


def _heads(row: Row, columns: list[int], above: list[Row], below: list[Row]) -> bool:
    """Whether a row of times is a header, and not data or a remark under another."""
    if len(row.filled) < 2 or not any(holds_values(each, columns) for each in below):
        return False
    titled = [each.cell(i) for each in above for i in columns]
    if titled and all(titled) and len(set(titled)) == len(titled):
        return False
    down = time_column(below)
    dates_down = down is not None and down < columns[0] and date_words.is_date(below[-1].cell(down))
    return not dates_down or (
        len(columns) > _BELOW and not date_words.is_season(row.cell(columns[0]))
    )


def _first_of_data(rows: list[Row], down: int) -> int:
    """The first row with a time in that column; or one before, if that seems a faulty one."""
    timed = (k for k, row in enumerate(rows) if _starts_data(row, rows[k + 1 : k + 2], down))
    first = next(timed, 0)
    while first > 0 and _is_faulty_data(rows[first - 1], down):
        first -= 1
    return first


def _starts_data(row: Row, following: list[Row], down: int) -> bool:
    """A single date among the titles does not."""
    if not (row.cell(down) and date_words.is_time(row.cell(down))):
        return False
    if date_words.is_season(row.cell(down)) and any(
        not date_words.is_season(r.cell(down)) for r in following
    ):
        return False  # such as x, which is also a numeral
    goes_on = all(each.cell(down) and date_words.is_time(each.cell(down)) for each in following)
    return goes_on or has_number(row, down)


def _is_faulty_data(row: Row, down: int) -> bool:
    time = row.cell(down)
    botched = len(time) < 30 and any(map(str.isdigit, time))
    return has_number(row, down) and (botched or not time)


def _above_times(rows: list[Row], down: int) -> Heading:
    first = _first_of_data(rows, down)
    above = rows[first - 1] if first else Row(0, [])
    if not rows[first].cell(down) and len(above.filled) < max(len(rows[first].filled), 2):
        first += 1  # a header of numbers, with nothing in its corner
    body = rows[first:]
    data = [row for row in body[:_DEEPEST] if has_number(row)] or body
    used = [
        i for i in range(usual([row.extent for row in data])) if any(row.cell(i) for row in data)
    ]
    block = _block_above(rows[:first], used, down)
    width = max(len(row.cells) for row in data)
    block = [row for row in block if row.extent <= width] or block  # the others are sentences
    numeric = [i for i in used if i != down and any(looks_like_value(row.cell(i)) for row in data)]
    header = _title_rows(block, [i for i in used if i != down], down)
    if len(numeric) > 1 and not _tells_apart(_joined(header, "/"), numeric):
        header = _title_rows(block, numeric, down)  # columns of flags may have no titles
    under = [row for row in block if header and row.line > header[-1].line]
    return Heading(header, _with_time_named(_joined(header, "/"), under, down), body, down)


def _block_above(rows: list[Row], used: list[int], down: int) -> list[Row]:
    """Up to the first empty line above a row that could be a header."""
    block: list[Row] = []
    others = [i for i in used if i != down]
    for row in reversed(rows[-_DEEPEST:]):
        if block and row.line < block[0].line - 1 and any(_is_full(each, others) for each in block):
            break
        block.insert(0, row)
    return block


def _title_rows(block: list[Row], columns: list[int], down: int) -> list[Row]:
    """The row that names each column, or else the few that do so together."""
    full = [row for row in block if _is_full(row, columns)]
    distinct = [row for row in full if _tells_apart(row.cells, columns)]
    if timed := [row for row in distinct if _names_time(row, down)]:
        return timed[-1:]
    fullest = max((_titled(row, columns) for row in full), default=0)
    if all(_titled(row, columns) < fullest for row in distinct) and (
        several := _together(block, columns)
    ):
        return several
    if worded := [row for row in distinct if not _is_of_values(row, columns)]:
        # Rows of remarks or units may stand under the titles, which are then the topmost.
        has_corner = worded[-1].cell(down) or not any(row.cell(down) for row in worded)
        return worded[-1:] if worded[-1] is block[-1] and has_corner else worded[:1]
    return distinct[-1:] or full[-1:] or [row for row in block[-1:] if _names_time(row, down)]


def _together(block: list[Row], columns: list[int]) -> list[Row]:
    wide = [row for row in block if _titled(row, columns)][-4:]
    for several in itertools.chain(*(itertools.combinations(wide, count) for count in (2, 3))):
        titles = _joined(several, "/")
        if _is_full(Row(0, titles), columns) and _tells_apart(titles, columns):
            return list(several)
    return []


def _titled(row: Row, columns: list[int]) -> int:
    return sum(bool(row.cell(i)) for i in columns)


def _with_time_named(titles: list[str], under: Iterable[Row], down: int) -> list[str]:
    """A row such as "Date,," under the titles names the times alone."""
    for row in under:
        if row.filled == [row.cell(down)] and _names_time(row, down):
            return [row.cell(down) if i == down else title for i, title in enumerate(titles)]
    return titles


def _is_full(row: Row, columns: list[int]) -> bool:
    return _titled(row, columns) >= max(round(_FULL * len(columns)), 1)


def _tells_apart(titles: list[str], columns: list[int]) -> bool:
    given = [titles[i] for i in columns if i < len(titles) and titles[i]]
    return len(set(given)) == len(given)


def _is_of_values(row: Row, columns: list[int]) -> bool:
    cells = [cell for i in columns if (cell := row.cell(i))]
    return all(looks_like_value(cell) or date_words.is_date(cell) for cell in cells)


def _names_time(row: Row, down: int) -> bool:
    return folded(row.cell(down)) in column_names.OF_ANY_TIME


def _joined(rows: Sequence[Row], separator: str) -> list[str]:
    """A title that spans several columns stands in the first of them only."""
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
    names = {folded(name) for name in wanted}
    found = (row for row in rows[:100] if names <= set(map(folded, row.cells)))
    return next(found, None) if len(names) > 1 else None


def _likely_header(rows: list[Row]) -> Row | None:
    """The last full row of words before the data; or a first row that lists years or seasons."""
    width = usual([row.extent for row in rows if is_data(row)] or [rows[0].extent])
    filled = usual([len(row.filled) for row in rows if is_data(row)] or [1])
    full = [row for row in rows if len(row.filled) >= max(min(2, filled), _FULL * filled)]
    first = next((i for i, row in enumerate(full) if is_data(row)), len(full))
    titled = 0 < first < len(full) and len(full[first - 1].filled) >= len(full[first].filled) > 2
    if (
        first < len(full)
        and not titled
        and _heads_columns(full[first], full[first + 1 : first + 6])
    ):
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
    if corner and is_value(corner):
        return False
    if all(is_value(other.cells[0]) for other in below):
        return True  # a word, or nothing, stands above a column of dates or years
    if len(rest) >= 2 and all(map(str.isdecimal, rest)):
        return set(np.diff([int(cell) for cell in rest])) in ({1}, {-1})
    dated = [is_value(c) and not looks_numeric(c) for c in (*rest, *below[0].cells[1:])]
    return len(rest) >= 2 and all(dated[: len(rest)]) and not any(dated[len(rest) :])
