"""Readings in which the column titles are times: seasons by years, or a series per row."""

import re
from typing import Literal, NoReturn

import numpy as np

from chronofit._errors import InputError
from chronofit._wording import argument, read_option
from chronofit.readers import column_names
from chronofit.readers.dates import date_words
from chronofit.readers.layouts.down import say_unused
from chronofit.readers.layouts.id_search import IdSearch
from chronofit.readers.layouts.proposals import Proposal
from chronofit.readers.layouts.roles import Layout
from chronofit.readers.layouts.table_sample import LEADING, TableSample
from chronofit.readers.layouts.time_columns import given_times, proposed_times
from chronofit.readers.options import DOUBT

_CYCLES = {"half-yearly": 2, "quarterly": 4, "monthly": 12, "weekly": 52}
_NUMBERED = re.compile(r"(\D*?)[ _.-]?(\d+)")
_STEPS = ("d", "t", "day", "week", "wk", "month", "period", "time", "step")  # before a number
_SHAPES = {"season": "a row per year", "year": "a column per year", "time": "a series per row"}


def layout_across(sample: TableSample) -> Layout | None:
    table, asked = sample.table, sample.table.options.layout
    if asked in ("long", "wide") or sample.values is not None or sample.extras:
        return None
    if not table.has_header and asked != "rows":
        if asked is None and sample.times is None:
            _refuse_if_rows_are_named(sample)
        return _untitled_seasons(sample) if asked == "seasons" else None
    named_id = sample.named(column_names.IDS) if sample.ids is None else []
    titles = {
        i: table.names[i].strip()
        for i in sample.free
        if i not in named_id
        and (date_words.is_time(table.names[i].strip()) or sample.holds_numbers(i, True))
    }
    if asked != "rows" and (found := _seasons_and_years(sample, titles)):
        return _with_ids(sample, *found)
    if asked == "seasons" or sample.times:
        return None
    dates = [
        i
        for i, title in titles.items()
        if date_words.is_date(title) or date_words.is_year(title) or date_words.fiscal_year(title)
    ]
    dates = dates or [
        i for i, title in titles.items() if date_words.is_time(title) and title.isdecimal()
    ]
    fewest = 1 if asked else 2 if len(titles) < len(sample.free) else 3
    if len(dates) >= max(len(titles) / 2, fewest) and any(
        sample.share_of_numbers(i) > 0 for i in dates
    ):
        is_wide = not asked and _has_times_down(sample, dates)
        return None if is_wide else _with_ids(sample, "time", [], dates)
    return _numbered_steps(sample, titles, bool(named_id))


def _seasons_and_years(
    sample: TableSample, titles: dict[int, str]
) -> tuple[Literal["season", "year"], list[int], list[int]] | None:
    """Either way round: what the titles are, the column of the others, and those of the values."""
    seasons = _of_one_cycle(
        sample, {i: t for i, t in titles.items() if date_words.is_season(t, bare=True)}
    )
    years = [i for i, title in titles.items() if date_words.is_year(title)]
    timed = {i for i, title in titles.items() if date_words.is_time(title)}
    labels = (
        sample.times or [i for i in sample.free if i not in timed and i not in seasons][:LEADING]
    )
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
    """Without a header: a name and then more numbers in each row than there are rows."""
    label, *others = sample.free or [0]
    named = not sample.holds_numbers(label, True) and len(set(sample.texts(label))) == sample.count
    if named and len(others) >= max(sample.count, 2) and not proposed_times(sample, sample.free):
        _ask_which_way(sample, [label], others)


def _ask_which_way(sample: TableSample, labels: list[int], columns: list[int]) -> NoReturn:
    raise InputError(
        f"Each row could be a series, named in {sample.listed(labels[:1])}, or each of "
        f"{sample.listed(columns)} could. Give {read_option('layout', 'rows')} or "
        f"{read_option('layout', 'wide')}."
    )


def _untitled_seasons(sample: TableSample) -> Layout | None:
    """A year and then its seasons, with perhaps its total."""
    year, *others = (sample.times or []) + sample.free
    cycle = next((cycle for cycle in (12, 4) if len(others) - cycle in (0, 1)), 0)
    if not (cycle and sample.holds_years(year)):
        return None
    return _with_ids(sample, "season", [year], others[:cycle], list(range(1, cycle + 1)))


def _of_one_cycle(sample: TableSample, titles: dict[int, str]) -> list[int]:
    """Months may stand beside quarters or half-years. The finest are taken, unless told."""
    by_cycle: dict[int, list[int]] = {}
    for i, title in titles.items():
        written = date_words.split_date(title)
        assert written is not None
        spans_months = written.month and len(re.findall(r"[^\W\d]{3,}", title)) > 1
        by_cycle.setdefault(
            4 if spans_months else 12 if written.month else written.cycle, []
        ).append(i)
    asked = _CYCLES.get(sample.table.options.frequency or "", -1)
    return by_cycle.get(asked) or max(by_cycle.values(), key=len, default=[])


def _holds_seasons(sample: TableSample, i: int) -> bool:
    """Numbers and codes such as T1 may name series too, unless they make a whole cycle."""
    if sample.names[i] in column_names.IDS or not sample.mostly(
        i, lambda t: date_words.is_season(t, bare=True)
    ):
        return False
    labels = {text for text in sample.texts(i) if date_words.is_season(text, bare=True)}
    months = any((written := date_words.split_date(text)) and written.month for text in labels)
    return bool(
        months
        or sample.times
        or sample.names[i] in column_names.SEASONS
        or len(labels) in (2, 3, 4, 6, 12, 52, 53)
    )


def _has_times_down(sample: TableSample, across: list[int]) -> bool:
    """Titles that look like times may be the ids of a wide table. A date of update is no time."""
    taken = set(across)
    free = [i for i in sample.free if i not in taken]
    labels = [
        i for i in free if sample.holds_dates(i) or sample.names[i] in column_names.OF_ANY_TIME
    ]
    readings = (Proposal(sample, given_times(sample, [i]), taken) for i in labels)
    return any(each.key.length > 2 and (each.is_sound or not each.key.ids) for each in readings)


def _numbered_steps(sample: TableSample, titles: dict[int, str], has_ids: bool) -> Layout | None:
    """Titles such as d_1, d_2 or V2, V3; or any, if the layout was given."""
    asked, names = sample.table.options.layout == "rows", sample.table.names
    found = {i: match for i, title in titles.items() if (match := _NUMBERED.fullmatch(title))}
    stems = [match[1].lower() for match in found.values()]
    stem = max(set(stems), key=stems.count, default="")
    columns = [i for i, match in found.items() if match[1].lower() == stem]
    numbers = [int(found[i][2]) for i in columns]
    years = all(date_words.is_year(str(number)) for number in numbers)  # such as X1990
    consecutive = set(np.diff(numbers).tolist()) in ({1}, {-1})
    counts = len(columns) >= max(len(titles) / 2, 3) and (consecutive or years)
    if asked and not counts:
        # Titles that look like dates are read, or refused. Their order is never taken on trust.
        dated = (
            any(re.search(r"\d", title) for title in titles.values()) and sample.table.has_header
        )
        steps = None if dated else list(range(len(titles)))
        return _with_ids(sample, "time", [], list(titles), steps) if titles else None
    if not counts:
        return None
    labels = [i for i in sample.free if i < columns[0] and not sample.holds_numbers(i, True)]
    if not asked:
        one_each = labels and sample.codes(labels).max() + 1 == sample.count
        others = [
            i for i in sample.free if i not in found and sample.names[i] not in column_names.IDS
        ]
        down = (i for each in proposed_times(sample, others) for i in each.columns)
        if not one_each or any(not years or sample.holds_dates(i) for i in down):
            return None
        if stem not in _STEPS and not (has_ids or years):
            _ask_which_way(sample, labels, columns)
    # Where the labels' titles are numbered too, the numbers count columns and not times.
    of_columns = any(
        (match := _NUMBERED.fullmatch(names[i])) and match[1].lower() == stem
        for i in range(columns[0])
    )
    of_columns = of_columns or not sample.table.has_header
    return _with_ids(
        sample, "time", [], columns, list(range(len(columns))) if of_columns else numbers
    )


def _with_ids(
    sample: TableSample,
    across: Literal["time", "season", "year"],
    times: list[int],
    values: list[int],
    steps: list[int] | None = None,
) -> Layout:
    say, sample = sample.say, sample if times else sample.of_rows_with_numbers(values)
    free = sorted(set(sample.free) - {*times, *values})
    when = sample.codes(times, times) if times else np.zeros(sample.count, np.int64)
    search = IdSearch(
        sample, when, [i for i in free if i < values[0] or not sample.holds_numbers(i, True)]
    )
    if sample.ids is not None:
        key = search.key_of(sample.ids)
    else:
        key = search.best() if times else search.key_of(_row_names(sample, search, free, values[0]))
    guessed = steps is not None and sample.table.options.layout is None
    say(f"{DOUBT * guessed}the table has {_SHAPES[across]} ({read_option('layout')})")
    if key.ids and sample.ids is None:
        say(f"the series are named in {sample.listed(key.ids)} ({argument('id', ...)})")
    say_unused(sample, [i for i in free if i not in key.ids])
    cycle = date_words.CYCLES.get(sample.names[times[0]], 0) if across == "year" else 0
    return Layout(key.ids, times, values, [], across, cycle, steps=steps, carried=key.carried)


def _row_names(
    sample: TableSample, search: IdSearch, free: list[int], first_value: int
) -> list[int]:
    """A column with an id's name, or all that hold words; and codes, if those are not enough."""
    named = sample.named(column_names.IDS, free)
    if named and search.key_of(named).distinct == 1:
        return named
    words = [
        i
        for i in free
        if sample.holds_words(i) and not (sample.is_remark(i) or sample.holds_dates(i))
    ]
    full = [i for i in words if "" not in sample.texts(i)]
    codes = [
        i
        for i in free
        if i < first_value and sample.whole_numbers(i) is not None and not sample.is_unnamed(i)
    ]
    choices = [
        [i for i in each if sample.varies(i)] or each[:1]
        for each in (full, words, sorted({*named, *words, *codes}))
    ]
    return max(choices, key=lambda ids: (search.key_of(ids).distinct, bool(ids)))
