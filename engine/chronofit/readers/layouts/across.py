"""Infers the layouts whose column titles are times: seasons by years, or a series per row."""

import functools
import re
from typing import Literal, NoReturn

import numpy as np

from chronofit._errors import InputError
from chronofit._wording import argument, read_option
from chronofit.readers import column_names
from chronofit.readers.dates import date_words
from chronofit.readers.layouts.id_search import IdSearch
from chronofit.readers.layouts.proposals import Proposal
from chronofit.readers.layouts.roles import Layout
from chronofit.readers.layouts.table_sample import LABEL_COLUMNS, TableSample
from chronofit.readers.layouts.time_columns import assign_roles, proposed_times
from chronofit.readers.options import UNCERTAIN_PREFIX

_CYCLES = {"half-yearly": 2, "quarterly": 4, "monthly": 12, "weekly": 52}
_NUMBERED = re.compile(r"(\D*?)[ _.-]?(\d+)")
_STEPS = ("d", "t", "day", "week", "wk", "month", "period", "time", "step")  # before a number
_SHAPES = {"season": "a row per year", "year": "a column per year", "time": "a series per row"}


def layout_across(sample: TableSample) -> Layout | None:
    """Return a layout with times as the column titles, or None if the table has none."""
    table, requested = sample.table, sample.table.options.layout
    if requested in ("long", "wide") or sample.values is not None or sample.extras:
        return None
    if not table.has_header and requested != "rows":
        if requested is None and sample.times is None:
            _refuse_if_rows_are_named(sample)
        return _untitled_seasons(sample) if requested == "seasons" else None
    named_id = sample.named(column_names.IDS) if sample.ids is None else []
    titles = {
        i: title
        for i in sample.free
        if i not in named_id
        and (
            date_words.is_time(title := table.names[i].strip())
            or sample.holds_numbers(i, if_empty=True)
        )
    }
    if requested != "rows" and (seasonal := _seasons_and_years(sample, titles)):
        return _layout_with_ids(sample, *seasonal)
    if requested == "seasons" or sample.times:
        return None
    dates = _date_titles(titles)
    fewest = 1 if requested else 2 if len(titles) < len(sample.free) else 3
    enough = len(dates) >= max(len(titles) / 2, fewest)
    if enough and any(sample.share_of_numbers(i) > 0 for i in dates):
        is_wide = not requested and _has_times_down(sample, dates)
        return None if is_wide else _layout_with_ids(sample, "time", [], dates)
    return _numbered_steps(sample, titles, bool(named_id))


def _date_titles(titles: dict[int, str]) -> list[int]:
    """Return the columns whose titles are dates or years, or else times that are all digits."""
    tests = (date_words.is_date, date_words.is_year, date_words.fiscal_year)
    dates = [i for i, title in titles.items() if any(test(title) for test in tests)]
    return dates or [i for i, t in titles.items() if date_words.is_time(t) and t.isdecimal()]


def _seasons_and_years(
    sample: TableSample, titles: dict[int, str]
) -> tuple[Literal["season", "year"], list[int], list[int]] | None:
    """Recognize a table of seasons by years, either way round.

    Return whether the titles are seasons or years, the column that holds the other of the two, and
    the columns of values.
    """
    seasons = _seasons_of_one_cycle(sample, titles)
    years = [i for i, title in titles.items() if date_words.is_year(title)]
    timed = {i for i, title in titles.items() if date_words.is_time(title)}
    others = [i for i in sample.free if i not in timed and i not in seasons]
    labels = sample.times or others[:LABEL_COLUMNS]
    most = max(len(titles.keys() - timed - set(seasons)) - 1, 1)  # other columns of numbers
    numbered = [titles[i] for i in seasons] == [str(k + 1) for k in range(len(seasons))]
    coded = all(re.fullmatch(r"[mM]\d", titles[i]) for i in seasons)  # M1 to M3 measure money
    if (len(seasons) > most and not coded) or len(seasons) == 12:
        by_year = [i for i in labels if sample.holds_years(i)]
        if by_year and (numbered or any(date_words.is_season(titles[i]) for i in seasons)):
            return "season", by_year[:1], seasons
    if len(years) > most:
        by_season = [i for i in labels[:3] if _holds_seasons(sample, i)]
        return ("year", by_season[:1], years) if by_season else None
    return None


def _refuse_if_rows_are_named(sample: TableSample) -> None:
    """Refuse a table without a header that could be read by rows or by columns.

    Each of its rows has a distinct name, and at least as many other cells as there are rows.
    """
    label, *others = sample.free or [0]
    named = (
        not sample.holds_numbers(label, if_empty=True)
        and len(set(sample.texts(label))) == sample.count
    )
    if named and len(others) >= max(sample.count, 2) and not proposed_times(sample, sample.free):
        _refuse_orientation(sample, [label], others)


def _refuse_orientation(sample: TableSample, labels: list[int], columns: list[int]) -> NoReturn:
    """Raise the error that the series could be either the rows or the columns."""
    raise InputError(
        f"Each row could be a series, named in {sample.listed(labels[:1])}, or each of "
        f"{sample.listed(columns)} could. Give {read_option('layout', 'rows')} or "
        f"{read_option('layout', 'wide')}."
    )


def _untitled_seasons(sample: TableSample) -> Layout | None:
    """Read a table without a header as a year, then its seasons, and perhaps its total."""
    year, *others = (sample.times or []) + sample.free
    cycle = next((cycle for cycle in (12, 4) if len(others) - cycle in (0, 1)), 0)
    if not (cycle and sample.holds_years(year)):
        return None
    return _layout_with_ids(sample, "season", [year], others[:cycle], list(range(1, cycle + 1)))


def _seasons_of_one_cycle(sample: TableSample, titles: dict[int, str]) -> list[int]:
    """Return the columns whose titles are seasons of one length.

    Months may be mixed with quarters or half-years. The most numerous are taken, unless the user
    gave a frequency.
    """
    by_cycle: dict[int, list[int]] = {}
    for i, title in titles.items():
        if date_words.is_season(title, bare=True) and (tokens := date_words.tokenize_date(title)):
            spans_months = tokens.month and len(re.findall(r"[^\W\d]{3,}", title)) > 1
            cycle = 4 if spans_months else 12 if tokens.month else tokens.cycle
            by_cycle.setdefault(cycle, []).append(i)
    requested = _CYCLES.get(sample.table.options.frequency or "", -1)
    return by_cycle.get(requested) or max(by_cycle.values(), key=len, default=[])


def _holds_seasons(sample: TableSample, i: int) -> bool:
    """Return whether a column holds the seasons of a year.

    Numbers and codes such as T1 may also be ids, so need a whole cycle or some other sign.
    """
    is_season = functools.partial(date_words.is_season, bare=True)
    if sample.names[i] in column_names.IDS or not sample.mostly(i, is_season):
        return False
    labels = set(filter(is_season, sample.texts(i)))
    months = any((tokens := date_words.tokenize_date(text)) and tokens.month for text in labels)
    declared = bool(sample.times) or sample.names[i] in column_names.SEASONS
    return months or declared or len(labels) in (2, 3, 4, 6, 12, 52, 53)


def _has_times_down(sample: TableSample, across: list[int]) -> bool:
    """Return whether times run down a column, so that titles which look like times are ids.

    A column that only gives the date of each row's last update does not count.
    """
    taken = set(across)
    free = [i for i in sample.free if i not in taken]
    labels = [
        i for i in free if sample.holds_dates(i) or sample.names[i] in column_names.OF_ANY_TIME
    ]
    proposals = (Proposal(sample, assign_roles(sample, [i]), taken) for i in labels)
    return any(each.key.length > 2 and (each.is_valid or not each.key.ids) for each in proposals)


def _numbered_steps(sample: TableSample, titles: dict[int, str], has_ids: bool) -> Layout | None:
    """Return a layout with a series per row, if the titles count steps, as d_1, d_2 or V2 do.

    If the user asked for that layout, any titles will do.
    """
    requested, names = sample.table.options.layout == "rows", sample.table.names
    matches = {i: match for i, title in titles.items() if (match := _NUMBERED.fullmatch(title))}
    stems = [match[1].lower() for match in matches.values()]
    stem = max(set(stems), key=stems.count, default="")
    columns = [i for i, match in matches.items() if match[1].lower() == stem]
    numbers = [int(matches[i][2]) for i in columns]
    years = all(date_words.is_year(str(number)) for number in numbers)  # such as X1990
    consecutive = set(np.diff(numbers).tolist()) in ({1}, {-1})
    counts = len(columns) >= max(len(titles) / 2, 3) and (consecutive or years)
    if requested and not counts:
        # Titles that look like dates are read, or refused. Their order is never taken on trust.
        dated = sample.table.has_header and any(re.search(r"\d", t) for t in titles.values())
        steps = None if dated else list(range(len(titles)))
        return _layout_with_ids(sample, "time", [], list(titles), steps) if titles else None
    if not counts:
        return None
    labels = [
        i for i in sample.free if i < columns[0] and not sample.holds_numbers(i, if_empty=True)
    ]
    if not requested:
        one_each = labels and sample.codes(labels).max() + 1 == sample.count
        others = [i for i in sample.free if i not in matches]
        others = [i for i in others if sample.names[i] not in column_names.IDS]
        down = (i for each in proposed_times(sample, others) for i in each.columns)
        if not one_each or any(not years or sample.holds_dates(i) for i in down):
            return None
        if stem not in _STEPS and not (has_ids or years):
            _refuse_orientation(sample, labels, columns)
    # Where the labels' titles are numbered too, the numbers count columns and not times.
    label_stems = [m[1].lower() for name in names[: columns[0]] if (m := _NUMBERED.fullmatch(name))]
    if stem in label_stems or not sample.table.has_header:
        numbers = list(range(len(columns)))
    return _layout_with_ids(sample, "time", [], columns, numbers)


def _layout_with_ids(
    sample: TableSample,
    across: Literal["time", "season", "year"],
    times: list[int],
    values: list[int],
    steps: list[int] | None = None,
) -> Layout:
    """Complete a layout by finding its ids, and report it."""
    notify, sample = sample.notify, sample if times else sample.of_rows_with_numbers(values)
    free = sorted(set(sample.free) - {*times, *values})
    time_codes = sample.codes(times, times) if times else np.zeros(sample.count, np.int64)
    labels = [i for i in free if i < values[0] or not sample.holds_numbers(i, if_empty=True)]
    search = IdSearch(sample, time_codes, labels)
    if sample.ids is not None:
        key = search.evaluate(sample.ids)
    else:
        key = (
            search.best() if times else search.evaluate(_row_names(sample, search, free, values[0]))
        )
    guessed = steps is not None and sample.table.options.layout is None
    phrase = f"the table has {_SHAPES[across]} ({read_option('layout')})"
    notify(UNCERTAIN_PREFIX + phrase if guessed else phrase)
    if key.ids and sample.ids is None:
        notify(f"the series are named in {sample.listed(key.ids)} ({argument('id', ...)})")
    sample.report_unused([i for i in free if i not in key.ids])
    cycle = date_words.CYCLES.get(sample.names[times[0]], 0) if across == "year" else 0
    return Layout(key.ids, times, values, [], across, cycle, steps=steps, ffilled=key.ffilled)


def _row_names(
    sample: TableSample, search: IdSearch, free: list[int], first_value: int
) -> list[int]:
    """Return the ids of a table with a series per row.

    They are a column with an id's name, or all that hold words, with numeric codes too if those are
    not enough.
    """
    named = sample.named(column_names.IDS, free)
    if named and search.evaluate(named).distinct == 1:
        return named
    words = [i for i in free if sample.holds_words(i)]
    words = [i for i in words if not (sample.is_annotation(i) or sample.holds_dates(i))]
    full = [i for i in words if "" not in sample.texts(i)]
    titled = [i for i in free if i < first_value and not sample.is_unnamed(i)]
    codes = [i for i in titled if sample.whole_numbers(i) is not None]
    choices = [
        [i for i in each if sample.varies(i)] or each[:1]
        for each in (full, words, sorted({*named, *words, *codes}))
    ]
    return max(choices, key=lambda ids: (search.evaluate(ids).distinct, bool(ids)))
