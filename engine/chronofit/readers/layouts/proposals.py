"""Each choice of the times, checked on the sample with the ids that it then needs."""

from collections.abc import Collection
from functools import cached_property

import numpy as np
import pandas as pd

from chronofit._errors import InputError
from chronofit._wording import argument
from chronofit.readers import column_names
from chronofit.readers.layouts.id_search import IdChoice, IdSearch
from chronofit.readers.layouts.table_sample import LEADING, TableSample
from chronofit.readers.layouts.time_columns import (
    TimeColumns,
    given_times,
    is_part_of_a_time,
    proposed_times,
    times_of_rows,
)
from chronofit.tables.spacing import read_calendar

_DENSE = 0.5  # the share of their calendar that sound times fill
_EMPTY_IDS = 0.05  # more empty cells than this make a column one of remarks
MOST_FLAGS = 6  # in a message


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


def best_proposal(sample: TableSample) -> Proposal:
    """The sound reading with the longest series. If none is sound, the likeliest shows why."""
    if sample.times is not None:
        return Proposal(sample, given_times(sample, sample.times))
    named_id = [] if sample.ids is not None else sample.named(column_names.IDS)
    named_id = [i for i in named_id if not (i == 0 and _only_dates(sample, i))]
    proposed = proposed_times(sample, [i for i in sample.free if i not in named_id])
    readings = [Proposal(sample, times) for times in proposed]
    if not (readings := [each for each in readings if not _are_measurements(sample, each)]):
        spare = sample.has_spare_index and 0 not in named_id
        return Proposal(sample, given_times(sample, [0] if spare else []))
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


def _are_measurements(sample: TableSample, reading: Proposal) -> bool:
    """Numbers near 2000 that repeat and jump about are no years, unless their name says so."""
    i, *others = reading.times.columns
    if others or sample.names[i] in column_names.OF_ANY_TIME or not sample.holds_years(i):
        return False
    numbers = sample.whole_numbers(i)
    jumps = numbers is not None and np.mean(np.abs(np.diff(numbers)) > 1) > 0.3
    return bool(jumps and not reading.key.suffices)


def _only_dates(sample: TableSample, i: int) -> bool:
    """A title such as "Series ID" may name its row of the header, and stand above the dates."""
    return len(set(sample.texts(i))) == sample.count and sample.holds_dates(i)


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
        names = [sample.table.name_for(i) for i in varying[:MOST_FLAGS]]
        raise InputError(
            f"The series could be named by any of {sample.listed(varying)}, and no column holds "
            f"times. Give {' or '.join(argument('id', name) for name in names)}, or "
            f"{argument('id', names)} if it takes them all."
        )
    return varying or words[:1]
