"""Readings in which the times run down the rows: long tables and wide ones."""

from collections.abc import Collection
from functools import cached_property

import numpy as np
import pandas as pd

from chronofit._errors import InputError
from chronofit._wording import argument, read_option
from chronofit.readers import column_names
from chronofit.readers.layouts.id_search import IdChoice, IdSearch
from chronofit.readers.layouts.roles import Layout
from chronofit.readers.layouts.table_sample import LEADING, ROWS, TableSample
from chronofit.readers.layouts.time_columns import (
    TimeColumns,
    given_times,
    is_part_of_a_time,
    proposed_times,
    repeats_the_time,
    times_of_rows,
)
from chronofit.readers.numbers import is_numeric_type
from chronofit.readers.options import DOUBT, LEFT_OUT
from chronofit.tables.spacing import read_calendar

_DENSE = 0.5  # the share of their calendar that sound times fill
_EMPTY_IDS = 0.05  # more empty cells than this make a column one of remarks
_MOST_FLAGS = 6  # in a message


class Proposal:
    """One choice of the times, with the ids that it then needs."""

    def __init__(
        self, sample: TableSample, times: TimeColumns, taken: Collection[int] = ()
    ) -> None:
        self._sample, self.times = sample, times
        self.free = [i for i in sample.free if i not in times.columns and i not in taken]

    @cached_property
    def key(self) -> IdChoice:
        sample, columns = self._sample, self.times.columns
        when = (
            sample.codes(columns, columns[:1] * (len(columns) > 1))
            if columns
            else np.arange(sample.count)
        )
        labels = [
            i
            for i in self.free
            if i < LEADING
            or not sample.holds_numbers(i, True)
            or sample.names[i] in column_names.IDS
        ]
        labels = [
            i
            for i in labels
            if sample.names[i] in column_names.IDS
            or not (is_part_of_a_time(sample, i) or sample.holds_dates(i))
        ]
        search = IdSearch(sample, when, labels)
        if sample.ids is not None or sample.table.options.layout == "wide":
            return search.key_of(sample.ids or [])
        return search.best() if columns else search.key_of(_ids_without_times(sample, labels))

    @cached_property
    def by_row(self) -> pd.Series | None:
        return times_of_rows(self._sample, self.times) if self.times.columns else None

    @cached_property
    def is_sound(self) -> bool:
        """Whether the times can be read, fill a calendar, and are distinct within each series."""
        if self.by_row is None or not self.key.suffices:
            return False
        try:
            calendar, ticks = read_calendar(pd.Index(self.by_row.unique()))
        except InputError:
            return False
        return bool(len(ticks) > _DENSE * (np.ptp(ticks) // calendar.step + 1))

    def agrees_with(self, other: "Proposal") -> bool:
        """Whether both put the same series in the same order."""
        assert self.by_row is not None and other.by_row is not None
        return self.key.ids == other.key.ids and self.by_row.rank().equals(other.by_row.rank())


def layout_down(sample: TableSample) -> Layout:
    reading, say = _chosen(sample), sample.say
    times, key = reading.times, reading.key
    if sample.times is None:
        found = (
            f"the time is in {sample.listed(times.columns)}"
            if times.columns
            else f"{DOUBT}the rows are in time order, as no column holds times"
        )
        say(f"{found} ({argument('time', ...)})")
    free = [i for i in reading.free if i not in key.ids]
    idle = [] if sample.values else _counters_and_parts(sample, reading, free)
    values = sample.values or _values(
        sample, [i for i in free if i not in idle], bool(key.ids), times
    )
    ids = key.ids or _name_of_the_one(sample, free, values)
    if ids and sample.ids is None:
        say(
            f"{DOUBT * _has_stray_series(sample, key)}the series are named in {sample.listed(ids)} "
            f"({argument('id', ...)})"
        )
    if key.carried:
        say(f"an empty cell of {sample.listed(key.carried)} repeats the one above")
    if len(values) > 1 and (ids or sample.table.options.layout == "long"):
        flags = " or ".join(
            argument("value", sample.table.name_for(i)) for i in values[:_MOST_FLAGS]
        )
        raise InputError(
            f"The values could be in any of {sample.listed(values)}. Name one, as with {flags}."
        )
    if sample.values is None:
        found = (
            f"each of {sample.listed(values)} is a series"
            if len(values) > 1
            else f"the values are in {sample.listed(values)}"
        )
        say(f"{found} ({argument('value', ...)}, {read_option('layout')})")
    if idle := [i for i in idle if i not in values]:
        say(f"{LEFT_OUT}{sample.listed(idle)}, which only counts the rows or repeats the time")
    say_unused(sample, [i for i in free if i not in (*ids, *values, *idle)])
    return Layout(
        ids,
        times.columns,
        values,
        sample.extras,
        None if ids else "id",
        times.cycle,
        times.parts,
        carried=key.carried,
    )


def say_unused(sample: TableSample, unused: list[int]) -> None:
    """With a doubt, if a column was passed over that is partly numbers."""
    if not unused:
        return
    partly = sample.values is None and any(0 < sample.share_of_numbers(i) < 0.5 for i in unused)
    sample.say(
        f"{DOUBT}nothing is needed from {sample.listed(unused)}, where some cells are numbers"
        if partly
        else f"{LEFT_OUT}{sample.listed(unused)}"
    )


def _chosen(sample: TableSample) -> Proposal:
    """The sound reading with the longest series. If none is sound, the likeliest shows why."""
    if sample.times is not None:
        return Proposal(sample, given_times(sample, sample.times))
    named_id = [] if sample.ids is not None else sample.named(column_names.IDS)
    named_id = [i for i in named_id if not (i == 0 and _only_dates(sample, i))]
    proposed = proposed_times(sample, [i for i in sample.free if i not in named_id])
    if not proposed:
        spare = sample.has_spare_index and 0 not in named_id
        return Proposal(sample, given_times(sample, [0] if spare else []))
    readings = [Proposal(sample, times) for times in proposed]
    if len(readings) == 1:
        return readings[0]
    sound = [each for each in readings if each.is_sound]
    if not sound:
        return max(readings, key=lambda each: (each.key.suffices, each.key.distinct))
    best = max(sound, key=lambda each: (each.key.distinct == 1, each.key.length))
    # A finer time that is merely uneven is no reason to cut the table into series by it.
    finer = [
        each
        for each in readings
        if each.key.distinct == 1
        and each.key.length > best.key.length
        and set(best.times.columns) < set(each.times.columns)
        and is_part_of_a_time(sample, each.times.columns[-1])
    ]
    if finer:
        return finer[0]
    for rival in sound:
        tied = rival.key.length == best.key.length > 1 and rival.key.distinct == best.key.distinct
        named = (
            sample.names[best.times.columns[0]] in column_names.TIMES
            and sample.names[rival.times.columns[0]] not in column_names.TIMES
        )
        if tied and not named and not best.agrees_with(rival):
            options = (
                argument("time", [sample.table.name_for(i) for i in each.times.columns])
                for each in (best, rival)
            )
            raise InputError(
                f"The time could be in {sample.listed(best.times.columns)} or in "
                f"{sample.listed(rival.times.columns)}, which order the rows differently. Give "
                f"{' or '.join(options)}."
            )
    return best


def _only_dates(sample: TableSample, i: int) -> bool:
    """A title such as "Series ID" may name its row of the header, and stand above the dates."""
    return len(set(sample.texts(i))) == sample.count and sample.holds_dates(i)


def _has_stray_series(sample: TableSample, key: IdChoice) -> bool:
    """One row by itself among long series may be a revision, and no series."""
    rows = np.bincount(sample.codes(key.ids, key.carried))
    return bool(sample.count < ROWS and rows.min() == 1 and rows.max() > 8)


def _ids_without_times(sample: TableSample, labels: list[int]) -> list[int]:
    """A column with an id's name, or one of words that repeat. A counter is neither."""
    repeating = [i for i in labels if len(set(sample.texts(i))) < sample.count or sample.count == 1]
    for i in sample.named(column_names.IDS, labels):
        if i in repeating or sample.names[i] != "id" or sample.whole_numbers(i) is None:
            return [i]
    full = [i for i in repeating if sample.texts(i).count("") <= _EMPTY_IDS * sample.count]
    words = [i for i in full if not (sample.holds_numbers(i, True) or sample.is_remark(i))]
    varying = [i for i in words if sample.varies(i)]
    if len(varying) > 1:
        names = [sample.table.name_for(i) for i in varying[:_MOST_FLAGS]]
        raise InputError(
            f"The series could be named by any of {sample.listed(varying)}, and no column holds "
            f"times. Give {' or '.join(argument('id', name) for name in names)}, or "
            f"{argument('id', names)} if it takes them all."
        )
    return varying or words[:1]


def _name_of_the_one(sample: TableSample, free: list[int], values: list[int]) -> list[int]:
    """A lone series takes its name from a column of words that never changes, and is no flag."""
    is_wide = len(values) > 1 or sample.table.options.layout == "wide"
    if sample.ids is not None or is_wide or sample.count < 2:
        return []
    for i in free:
        if i in values or sample.holds_numbers(i, True) or sample.varies(i):
            continue
        flags = sample.is_remark(i) or (
            i > values[0]
            and len(sample.texts(i)[0]) == 1
            and (sample.is_unnamed(i) or "code" in sample.names[i])
        )
        if not (flags or sample.holds_dates(i) or is_part_of_a_time(sample, i)):
            return [i]
    return []


def _counters_and_parts(sample: TableSample, reading: Proposal, free: list[int]) -> list[int]:
    """Columns of numbers that are no series, as long as another is left to be one."""
    numbers = [i for i in free if sample.holds_numbers(i)]
    if len(numbers) < 2:
        return []
    idle = [i for i in numbers[:LEADING] if _counts_rows(sample, i, reading.times.columns)]
    if (times := reading.by_row) is not None:
        ends = dict.fromkeys([*numbers[:LEADING], *numbers[-LEADING:]])
        idle += [i for i in ends if i not in idle and repeats_the_time(sample, i, times)]
    return idle if len(idle) < len(numbers) else []


def _counts_rows(sample: TableSample, i: int, times: list[int]) -> bool:
    """By its name or its place: a series may well rise by one at each step."""
    before_times = bool(times) and i < min(times)
    unnamed = sample.is_unnamed(i) and i == 0 and (sample.table.has_header or before_times)
    named = sample.names[i].strip() in column_names.COUNTERS or unnamed
    if not (named or before_times) or (numbers := sample.whole_numbers(i)) is None:
        return False
    counts = len(numbers) > 2 and set(np.diff(numbers).tolist()) in ({1}, {-1})
    if named:
        return counts or (i == 0 and len(np.unique(numbers)) == sample.count and before_times)
    return counts and numbers.min() in (0, 1)


def _values(sample: TableSample, free: list[int], has_ids: bool, times: TimeColumns) -> list[int]:
    named = [] if sample.table.options.layout == "wide" else sample.named(column_names.VALUES, free)
    is_long = has_ids or sample.extras or [sample.names[i] for i in times.columns] == ["ds"]
    if named and (is_long or sample.names[named[0]] != "y"):
        return named
    found = [
        i for i in free if sample.holds_numbers(i, or_nothing=not (has_ids or sample.is_remark(i)))
    ]
    # The sample may end before the first number. And a lone column's error names its first word.
    found = found or [i for i in free if is_numeric_type(sample.column(i).type)]
    if not (found := found or free * (len(free) == 1)):
        raise InputError(
            f"No column of {sample.listed(range(len(sample.names)))} holds the values. Name it "
            f"with {argument('value', ...)}."
        )
    return found
