"""Proposes the columns, or runs of columns, that could hold the times of a table's rows."""

import itertools
import re
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from chronofit._errors import InputError
from chronofit.readers import column_names
from chronofit.readers.dates import date_words
from chronofit.readers.dates.indexes import TimeForm
from chronofit.readers.dates.parsing import TIME_SEPARATOR, are_dates_as_numbers
from chronofit.readers.layouts.table_sample import LABEL_COLUMNS, TableSample, forward_filled
from chronofit.readers.numbers import is_text
from chronofit.readers.options import ignore

_RANGES = {"season": (1, 12), "day": (1, 31), "hour": (0, 24), "minute": (0, 59), "second": (0, 59)}
_LIKE_A_DATE = re.compile(r"(?<!\d)(1[89]|20)\d\d(?!\d)|\d[-/.]\d+[-/.]\d")
_LIKE_A_MONTH = re.compile(r"[^\W\d]{3,}\.?[-/ ']\d\d")


class TimeColumns(NamedTuple):
    """The columns that together hold the times, with the largest unit first."""

    columns: list[int]
    roles: tuple[str, ...] = ()  # what each holds, if there are several
    cycle: int = 0  # the seasons in a year, where a column's name tells

    @property
    def parts(self) -> tuple[str, ...]:
        """The roles, unless `DateReader` can parse the joined cells as one written date."""
        return self.roles if set(self.roles) - {"year", "season", "day"} else ()


def assign_roles(sample: TableSample, columns: list[int]) -> TimeColumns:
    """Give each of these time columns its role, by its name or cells, or else by its position."""
    if len(columns) < 2:
        cycle = date_words.weeks_if_named(sample.names[columns[0]]) if columns else 0
        return TimeColumns(columns, (), cycle)
    dated = any(map(sample.holds_dates, columns))
    by_position = ["date"] if dated else ["year", "season", "day"]
    by_position += ["hour", "minute", "second"]
    last = len(by_position) - 1
    roles = [_role_of(sample, i) or by_position[min(k, last)] for k, i in enumerate(columns)]
    if roles[0:2] == ["year", "day"] or (roles[1] == "season" and _counts_days(sample, columns[1])):
        roles[1] = "day of year"
    order = ["date", "year", "season", "day", "day of year", "clock", "hour", "minute", "second"]
    pairs = sorted(zip(roles, columns, strict=True), key=lambda pair: order.index(pair[0]))
    season = next((i for role, i in pairs if role == "season"), None)
    cycle = 0 if season is None else date_words.CYCLES.get(sample.names[season], 0)
    return TimeColumns([i for _, i in pairs], tuple(role for role, _ in pairs), cycle)


def proposed_times(sample: TableSample, free: list[int]) -> list[TimeColumns]:
    """Return the candidates for the times, the likeliest first.

    A column that only counts the rows is proposed if nothing else is.
    """
    named = [i for i in free[LABEL_COLUMNS:] if sample.names[i] in column_names.OF_ANY_TIME]
    leading = [*free[:LABEL_COLUMNS], *named]
    dated = [i for i in leading if sample.holds_dates(i)]
    dated.sort(key=lambda i: sample.names[i] not in column_names.TIMES)
    clock = _time_of_day_columns(sample, leading)
    runs = [run for i in dated for run in ([i], [i, *clock])]
    runs += _runs_from_year(sample, [i for i in leading if i not in dated], clock)
    if len(free) + len(sample.values or ()) > 1:
        runs += [sample.named(names, leading) for names in (column_names.TIMES, column_names.YEARS)]
        if not any(runs):
            runs = [_fallback(sample, leading)]
        elif not dated:  # beside a year
            runs += [[i] for i in leading if _holds_compact_dates(sample, i)]
    distinct = dict.fromkeys(tuple(run) for run in runs if run)
    return [assign_roles(sample, list(run)) for run in distinct]


def times_of_rows(sample: TableSample, times: TimeColumns) -> pd.Series | None:
    """Return the time of each row that has one, by position, or None if parsing fails."""
    first, *others = (sample.texts(i) for i in times.columns)
    texts = map(
        TIME_SEPARATOR.join, zip(forward_filled(first) if others else first, *others, strict=True)
    )
    codes, labels = pd.factorize(np.array(list(texts), object))
    named_date = sample.names[times.columns[0]] in date_words.DATE_NAMES
    form = TimeForm(None, sample.table.options, times.cycle, named_date, times.parts)
    filled = np.array([bool(label.strip(TIME_SEPARATOR)) for label in labels])
    try:
        index, kept = form.reader(ignore, str).read(pa.array(labels[filled], pa.string()))
    except (InputError, IndexError):
        return None
    positions = np.full(len(labels), -1)
    positions[np.flatnonzero(filled)[kept]] = np.arange(len(index))
    rows = np.flatnonzero(positions[codes] >= 0)
    return pd.Series(index[positions[codes][rows]], rows)


def is_part_of_a_time(sample: TableSample, i: int) -> bool:
    """Return whether a column is a unit of time, which is never an id even if it could be."""
    if sample.names[i] in column_names.OF_ANY_TIME or sample.holds_clock(i):
        return True
    return is_text(sample.column(i)) and sample.mostly(i, _is_month) and sample.varies(i)


def _is_month(text: str) -> bool:
    tokens = date_words.tokenize_date(text)
    return tokens is not None and bool(tokens.month) and not tokens.numbers


def _role_of(sample: TableSample, i: int) -> str | None:
    """Return the part of a time that a column holds, if its cells or its name show it."""
    if sample.holds_dates(i):
        return "date"
    if sample.holds_clock(i):
        return "clock"
    roles = (role for role, names in column_names.PARTS.items() if sample.names[i] in names)
    return next(roles, None)


def _time_of_day_columns(sample: TableSample, leading: list[int]) -> list[int]:
    """Return a column of clock times, or else those of the hour, the minute and the second."""
    if clock := list(filter(sample.holds_clock, leading))[:1]:
        return clock
    columns: list[int] = []
    for unit in ("hour", "minute", "second"):
        named = sample.named(column_names.PARTS[unit], leading)
        if not (named and _is_unit(sample, named[0], unit)):
            break
        columns += named
    return columns


def _runs_from_year(sample: TableSample, leading: list[int], clock: list[int]) -> list[list[int]]:
    """Return the runs of columns that start with a year and go on to smaller units."""
    year = sample.named(column_names.YEARS, leading)
    year = year or [i for i in leading[:3] if sample.holds_years(i) and len(sample.free) > 1][:1]
    if not year:
        return []
    others = [i for i in leading if i not in year]
    day = sample.named(column_names.PARTS["day"], others)
    season = _season_column(sample, year[0], [i for i in others if i not in day])
    of_year = sample.named(column_names.PARTS["day of year"], others) or ([] if season else day)
    if not of_year and year[0] + 1 in others and sample.is_unnamed(year[0] + 1):
        of_year = [year[0] + 1] if _counts_days(sample, year[0] + 1) else []
    runs = [[*year, *of_year], [*year, *of_year, *clock]] if of_year else []
    if season:
        runs.append(run := [*year, *season, *day])
        runs += [[*run, *clock]] if day else []
        for unit in ("day", "hour", "minute")[len(day) :]:
            if not _follows(sample, run[-1], unit, others):
                break
            runs.append(run := [*run, run[-1] + 1])
    return [*runs, year]


def _season_column(sample: TableSample, year: int, others: list[int]) -> list[int]:
    """Return a list of the one column with the seasons of the column `year`, or an empty list."""
    if named := sample.named(column_names.SEASONS, others):
        return named
    for i in others:
        varying_words = not sample.holds_numbers(i, if_empty=True) and sample.varies(i)
        if varying_words and sample.mostly(i, date_words.is_season):
            return [i]
    if (i := year + 1) not in others:
        return []
    in_range = _follows(sample, year, "season", others)
    abbreviated = sample.names[i] in column_names.ABBREVIATIONS["season"]
    if in_range and (abbreviated or _follows(sample, i, "day", others)):
        return [i]
    return [i] if _counts_seasons(sample, year, i) else []


def _follows(sample: TableSample, before: int, unit: str, others: list[int]) -> bool:
    """Return whether the column after `before` holds this unit, under its name or under none."""
    if (i := before + 1) not in others:
        return False
    names = (*column_names.PARTS[unit], *column_names.ABBREVIATIONS[unit])
    return (sample.is_unnamed(i) or sample.names[i] in names) and _is_unit(sample, i, unit)


def _fallback(sample: TableSample, leading: list[int]) -> list[int]:
    """Return a list of the column that is most like times, where no usual kind was found.

    That may be one that looks like dates and cannot be parsed, so that the table is refused.
    """
    named = sample.named([*column_names.SEASONS, *column_names.PARTS["day"]], leading)
    words = [i for i in leading if not sample.holds_numbers(i, if_empty=True)]
    return (
        named
        or [i for i in words if _holds_durations(sample, i)][:1]
        or sample.named(column_names.DATES_IN_WORDS, words)
        or [i for i in words if sample.mostly(i, _is_month)][:1]
        or [i for i in words if _looks_like_dates(sample, i)][:1]
        or [i for i in leading if _holds_compact_dates(sample, i)][:1]
        or [i for i in leading[:1] if _is_counter(sample, i)]
    )


def _holds_durations(sample: TableSample, i: int) -> bool:
    return pa.types.is_duration(sample.column(i).type) or sample.mostly(i, date_words.is_duration)


def _looks_like_dates(sample: TableSample, i: int) -> bool:
    """Return whether a column looks like dates, in a format that may be unknown.

    It does not if each label has a run of rows, as the name of a batch from some year would.
    """
    texts = sample.texts(i)
    if len(set(texts)) < 3 or sum(a != b for a, b in itertools.pairwise(texts)) <= len(texts) / 2:
        return False
    words = {re.sub(r"\d", "", text) for text in texts}  # "store 10" has only one
    return sample.mostly(i, _LIKE_A_DATE.search) or (
        len(words) > 2 and sample.mostly(i, _LIKE_A_MONTH.fullmatch)
    )


def _holds_compact_dates(sample: TableSample, i: int) -> bool:
    """Return whether a column holds numbers such as 201901 or 20190131.

    A month 13 or an ambiguous week counts too, so that the parser can ask about it.
    """
    if not (is_text(sample.column(i)) or pa.types.is_integer(sample.column(i).type)):
        return False
    numbers = sample.whole_numbers(i)
    if numbers is None or len(np.unique(numbers)) < 6:
        return False
    year, season = np.divmod(np.where(numbers > 10**7, numbers // 100, numbers), 100)
    in_range = np.all((year >= 1800) & (year <= 2100) & (season >= 1) & (season <= 53))
    return bool(in_range and np.median(np.diff(np.unique(numbers))) in (1, 3, 7, 100))


def _is_unit(sample: TableSample, i: int, unit: str) -> bool:
    """Return whether a column holds whole numbers within the range of this unit of time."""
    numbers, (least, most) = sample.whole_numbers(i), _RANGES[unit]
    return numbers is not None and bool(least <= numbers.min() and numbers.max() <= most)


def _counts_days(sample: TableSample, i: int) -> bool:
    """Return whether a column counts the days of the year."""
    numbers = sample.whole_numbers(i)
    if numbers is None or not 53 < numbers.max() <= 366:
        return False
    return bool(np.median(np.abs(np.diff(numbers))) == 1)


def _counts_seasons(sample: TableSample, year: int, i: int) -> bool:
    """Return whether the years repeat, and column `i` numbers the rows within each."""
    numbers, years = sample.whole_numbers(i), sample.texts(year)
    if numbers is None or len(set(years)) == len(years):
        return False
    return any(set(numbers.tolist()) == set(range(1, cycle + 1)) for cycle in (4, 12, 52, 53))


def _is_counter(sample: TableSample, i: int) -> bool:
    """Return whether a column holds row numbers or years with few skipped, or numeric dates."""
    if are_dates_as_numbers(list(dict.fromkeys(sample.texts(i)))):
        return True
    cells = sample.whole_numbers(i)
    all_digits = all(map(str.isdecimal, sample.texts(i)))
    if cells is None or len(cells) < max(3, sample.count) or not all_digits:
        return False
    numbers = np.unique(cells)
    starts_right = numbers[0] in (0, 1) or date_words.is_year(str(numbers[0]))
    rows = len(numbers) == len(cells) or bool(sample.ids or sample.named(column_names.IDS))
    return bool(starts_right and rows and np.ptp(numbers) < 1.2 * len(numbers))
