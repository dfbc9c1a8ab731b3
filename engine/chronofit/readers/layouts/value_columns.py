"""Which columns of numbers are series, and which only count the rows or repeat the time."""

import numpy as np
import pandas as pd

from chronofit._errors import InputError
from chronofit._wording import argument
from chronofit.readers import column_names
from chronofit.readers.dates import date_words
from chronofit.readers.dates.parsing import SERIAL_ORIGIN
from chronofit.readers.layouts.proposals import Proposal
from chronofit.readers.layouts.table_sample import LEADING, TableSample
from chronofit.readers.layouts.time_columns import (
    TimeColumns,
)
from chronofit.readers.text.numbers import is_numeric_type

_BEYOND_CHANCE = 12  # times at which an untitled column must equal a part of them
_OF_PARTS = column_names.OF_ANY_TIME.union(
    ["weekday", "dayofweek", "dow"], *column_names.ABBREVIATIONS.values()
)


def counters_and_parts(sample: TableSample, reading: Proposal, free: list[int]) -> list[int]:
    """Columns of numbers that are no series, as long as another is left to be one."""
    numbers = [i for i in free if sample.holds_numbers(i)]
    if len(numbers) < 2:
        return []
    idle = [i for i in numbers[:LEADING] if _counts_rows(sample, i, reading.times.columns)]
    if (times := reading.by_row) is not None:
        ends = dict.fromkeys([*numbers[:LEADING], *numbers[-LEADING:]])
        idle += [i for i in ends if i not in idle and _repeats_the_time(sample, i, times)]
    return idle if len(idle) < len(numbers) else []


def _counts_rows(sample: TableSample, i: int, times: list[int]) -> bool:
    """By its name or its place: a series may well rise by one at each step."""
    before_times = bool(times) and i < min(times) and sample.names[i] not in column_names.VALUES
    unnamed = sample.is_unnamed(i) and i == 0 and (sample.table.has_header or before_times)
    named = sample.names[i].strip() in column_names.COUNTERS or unnamed
    if not (named or before_times) or (numbers := sample.whole_numbers(i)) is None:
        return False
    counts = len(numbers) > 2 and set(np.diff(numbers).tolist()) in ({1}, {-1})
    if named:
        return counts or (i == 0 and len(np.unique(numbers)) == sample.count and before_times)
    return counts and i == 0 and numbers.min() in (0, 1)


def value_columns(
    sample: TableSample, free: list[int], has_ids: bool, times: TimeColumns
) -> list[int]:
    named = [] if sample.table.options.layout == "wide" else sample.named(column_names.VALUES, free)
    is_long = has_ids or sample.extras or [sample.names[i] for i in times.columns] == ["ds"]
    if named and (is_long or sample.names[named[0]] != "y"):
        return named
    found = [
        i for i in free if sample.holds_numbers(i, or_nothing=not (has_ids or sample.is_remark(i)))
    ]
    # The sample may end before the first number. And a single column's error names its first word.
    found = found or [i for i in free if is_numeric_type(sample.column(i).type)]
    if not (found := found or free * (len(free) == 1)):
        raise InputError(
            f"No column of {sample.listed(range(len(sample.names)))} holds the values. Name it "
            f"with {argument('value', ...)}."
        )
    return found


def _repeats_the_time(sample: TableSample, i: int, times: pd.Series) -> bool:
    """Whether a column of numbers is a part of the dates, or the same dates in another form."""
    untitled = sample.is_unnamed(i) and times.nunique() >= _BEYOND_CHANCE
    named = untitled or not _OF_PARTS.isdisjoint(sample.names[i].split())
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
