"""Infers a table's layout, and for a long or a wide table the role of each column."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from chronofit._errors import InputError
from chronofit._wording import argument, read_option
from chronofit.readers import column_names
from chronofit.readers.dates import date_words
from chronofit.readers.dates.parsing import SERIAL_ORIGIN
from chronofit.readers.layouts.across import layout_across
from chronofit.readers.layouts.id_search import IdChoice
from chronofit.readers.layouts.proposals import MAX_FLAGS, Proposal, best_proposal
from chronofit.readers.layouts.roles import Columns, Layout
from chronofit.readers.layouts.table_sample import LABEL_COLUMNS, SAMPLE_ROWS, TableSample
from chronofit.readers.layouts.time_columns import TimeColumns, is_part_of_a_time
from chronofit.readers.numbers import is_numeric_type
from chronofit.readers.options import SKIPPED_PREFIX, UNCERTAIN_PREFIX, Notify
from chronofit.readers.sources.table import InputTable
from chronofit.readers.text.cells import Cells

_BEYOND_CHANCE = 12  # distinct times at which an untitled column must equal a part of the date
_TIME_PART_NAMES = column_names.OF_ANY_TIME.union(
    ["weekday", "dayofweek", "dow"], *column_names.ABBREVIATIONS.values()
)


def find_layout(
    table: InputTable, columns: Columns, notify: Notify, later: Sequence[Cells] = ()
) -> Layout:
    """Infer the layout of a table from a sample of its rows.

    `later` are rows from beyond the sample, which an earlier layout could not tell apart.
    """
    sample = TableSample(table, columns, notify, later)
    if layout := layout_across(sample):
        return layout
    if table.options.layout in ("rows", "seasons"):
        raise InputError(
            f"The layout {table.options.layout!r} needs dates, years or seasons as column names."
        )
    return _layout_down(sample)


def _layout_down(sample: TableSample) -> Layout:
    """Return the layout of a long or a wide table, whose times run down the rows."""
    proposal, notify = best_proposal(sample), sample.notify
    times, key = proposal.times, proposal.key
    if sample.times is None:
        inference = f"{UNCERTAIN_PREFIX}the rows are in time order, as no column holds times"
        if times.columns:
            inference = f"the time is in {sample.listed(times.columns)}"
        notify(f"{inference} ({argument('time', ...)})")
    free = [i for i in proposal.free if i not in key.ids]
    redundant = [] if sample.values else _redundant_columns(sample, proposal, free)
    named = sample.named(column_names.VALUES, free)
    is_long = bool(key.ids or (named and _single_series_id(sample, free, named)))
    candidates = [i for i in free if i not in redundant]
    values = sample.values or _value_columns(sample, candidates, is_long, times)
    ids = key.ids or _single_series_id(sample, free, values)
    if ids and sample.ids is None:
        prefix = UNCERTAIN_PREFIX if _are_doubtful(sample, key, times) else ""
        notify(f"{prefix}the series are named in {sample.listed(ids)} ({argument('id', ...)})")
    if key.ffilled:
        notify(f"an empty cell of {sample.listed(key.ffilled)} repeats the one above")
    _check_values(sample, ids, times, values)
    if redundant := [i for i in redundant if i not in values]:
        notify(
            f"{SKIPPED_PREFIX}{sample.listed(redundant)}, which only counts the rows or "
            "repeats the time"
        )
    sample.report_unused([i for i in free if i not in (*ids, *values, *redundant)])
    layout = Layout(ids, times.columns, values, sample.extras, across=None if ids else "id")
    return replace(layout, cycle=times.cycle, parts=times.parts, ffilled=key.ffilled)


def _check_values(
    sample: TableSample, ids: list[int], times: TimeColumns, values: list[int]
) -> None:
    """Report the columns of values, and refuse several of them in a long table."""
    table, names = sample.table, sample.listed(values)
    if len(values) > 1 and (ids or table.options.layout == "long"):
        flags = " or ".join(argument("value", table.name_for(i)) for i in values[:MAX_FLAGS])
        raise InputError(f"The values could be in any of {names}. Name one, as with {flags}.")
    if sample.values is None:
        choice = f"each of {names} is a series" if len(values) > 1 else f"the values are in {names}"
        sample.notify(f"{choice} ({argument('value', ...)}, {read_option('layout')})")
    could_be_months = not table.has_header and len(values) in (12, 13)
    if could_be_months and table.options.layout is None and _are_years(sample, times):
        flag = read_option("layout", "seasons")
        sample.notify(f"{UNCERTAIN_PREFIX}the columns are not the months of one series ({flag})")


def _are_years(sample: TableSample, times: TimeColumns) -> bool:
    return len(times.columns) == 1 and sample.holds_years(times.columns[0])


def _are_doubtful(sample: TableSample, key: IdChoice, times: TimeColumns) -> bool:
    """Return whether the inferred ids may be wrong.

    A series of one row among long ones may be a revision, and twelve annual series may be the
    months of one.
    """
    rows = np.bincount(sample.codes(key.ids, key.ffilled))
    stray = sample.count < SAMPLE_ROWS and rows.min() == 1 and rows.max() > 8
    return bool(stray or (len(rows) == 12 and _are_years(sample, times)))


def _single_series_id(sample: TableSample, free: list[int], values: list[int]) -> list[int]:
    """Return the column that names a single series: one of constant words that are no flags."""
    is_wide = len(values) > 1 or sample.table.options.layout == "wide"
    if sample.ids is not None or is_wide or sample.count < 2:
        return []
    for i in free:
        if i in values or sample.holds_numbers(i, if_empty=True) or sample.varies(i):
            continue
        flags = sample.is_annotation(i) or (
            i > values[0]
            and re.fullmatch("[A-Z]", sample.texts(i)[0])
            and (sample.is_unnamed(i) or "code" in sample.names[i])
        )
        if not (flags or sample.holds_dates(i) or is_part_of_a_time(sample, i)):
            return [i]
    return []


def _redundant_columns(sample: TableSample, proposal: Proposal, free: list[int]) -> list[int]:
    """Return the columns that only count the rows or repeat the time, unless no other is left."""
    numbers = [i for i in free if sample.holds_numbers(i)]
    if len(numbers) < 2:
        return []
    redundant = [
        i for i in numbers[:LABEL_COLUMNS] if _counts_rows(sample, i, proposal.times.columns)
    ]
    if (times := proposal.row_times) is not None:
        ends = dict.fromkeys([*numbers[:LABEL_COLUMNS], *numbers[-LABEL_COLUMNS:]])
        redundant += [i for i in ends if i not in redundant and _repeats_the_time(sample, i, times)]
    return redundant if len(redundant) < len(numbers) else []


def _counts_rows(sample: TableSample, i: int, times: list[int]) -> bool:
    """Return whether a column is a row counter.

    Its name or its position must say so too, since a series may well rise by one at each step.
    """
    before_times = bool(times) and i < min(times) and sample.names[i] not in column_names.VALUES
    unnamed = sample.is_unnamed(i) and i == 0 and (sample.table.has_header or before_times)
    named = sample.names[i].strip() in column_names.COUNTERS or unnamed
    if not (named or before_times) or (numbers := sample.whole_numbers(i)) is None:
        return False
    counts = len(numbers) > 2 and set(np.diff(numbers).tolist()) in ({1}, {-1})
    if named:
        return counts or (i == 0 and len(np.unique(numbers)) == sample.count and before_times)
    return counts and i == 0 and numbers.min() in (0, 1)


def _value_columns(
    sample: TableSample, free: list[int], has_ids: bool, times: TimeColumns
) -> list[int]:
    """Return the column that is named as the values, or else all that hold numbers."""
    named = [] if sample.table.options.layout == "wide" else sample.named(column_names.VALUES, free)
    is_long = has_ids or sample.extras or [sample.names[i] for i in times.columns] == ["ds"]
    if named and (is_long or sample.names[named[0]] != "y"):
        return named
    values = [i for i in free if sample.holds_numbers(i, not (has_ids or sample.is_annotation(i)))]
    # The sample may end before a column's first number.
    values = values or [i for i in free if is_numeric_type(sample.column(i).type)]
    if values or len(free) == 1:
        return values or free  # reading a single column of words reports the first of them
    raise InputError(
        f"No column of {sample.listed(range(len(sample.names)))} holds the values. Name it "
        f"with {argument('value', ...)}."
    )


def _repeats_the_time(sample: TableSample, i: int, times: pd.Series) -> bool:
    """Return whether a column of numbers is a part of the dates, or the dates in another form."""
    untitled = sample.is_unnamed(i) and times.nunique() >= _BEYOND_CHANCE
    named = untitled or not _TIME_PART_NAMES.isdisjoint(sample.names[i].split())
    if times.dtype.kind != "M" or not (named or date_words.is_year(sample.texts(i)[0][:4])):
        return False
    texts = pd.Series(sample.texts(i))[times.index].str.replace(",", ".")
    x, dates = pd.to_numeric(texts, errors="coerce").to_numpy(float), pd.DatetimeIndex(times)
    if np.ptp(x) > 0 and np.all(np.abs(x - dates.year - dates.day_of_year / 366) < 1.01):
        return True  # years, with any fraction
    months, weeks, days = 100 * dates.year + dates.month, dates.isocalendar(), dates.day_of_week
    parts = [months, 100 * months + dates.day]
    if named:
        parts += [dates.year, dates.month, dates.quarter, dates.day, dates.day_of_year, dates.hour]
        parts += [dates.minute, weeks["week"], weeks["year"], days, days + 1, (days + 1) % 7]
        parts += [(dates.tz_localize(None).to_numpy() - SERIAL_ORIGIN) / np.timedelta64(1, "D")]
    return any(np.array_equal(x, np.asarray(part, float)) for part in parts)
