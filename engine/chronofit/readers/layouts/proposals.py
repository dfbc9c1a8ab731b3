"""Scores each candidate for the time columns, with the ids that it needs, and picks the best."""

from collections.abc import Collection
from functools import cached_property

import numpy as np
import pandas as pd

from chronofit._errors import InputError
from chronofit._wording import argument
from chronofit.readers import column_names
from chronofit.readers.layouts.id_search import IdChoice, IdSearch
from chronofit.readers.layouts.table_sample import LABEL_COLUMNS, TableSample
from chronofit.readers.layouts.time_columns import (
    TimeColumns,
    assign_roles,
    is_part_of_a_time,
    proposed_times,
    times_of_rows,
)
from chronofit.tables.spacing import filled_share

_DENSE = 0.5  # the share of their calendar that valid times fill
_EMPTY_IDS = 0.05  # more empty cells than this make a column one of annotations
MAX_FLAGS = 6  # in a message


class Proposal:
    """One candidate for the time columns, with the ids that it then needs."""

    def __init__(
        self, sample: TableSample, times: TimeColumns, taken: Collection[int] = ()
    ) -> None:
        self._sample, self.times = sample, times
        self.free = [i for i in sample.free if i not in times.columns and i not in taken]

    @cached_property
    def key(self) -> IdChoice:
        """The ids that tell apart the rows with one time."""
        sample, columns = self._sample, self.times.columns
        ffilled = columns[:1] if len(columns) > 1 else []
        time_codes = sample.codes(columns, ffilled) if columns else np.arange(sample.count)
        labels = [i for i in self.free if _could_hold_ids(sample, i)]
        search = IdSearch(sample, time_codes, labels)
        if sample.ids is not None or sample.table.options.layout == "wide":
            return search.evaluate(sample.ids or [])
        return search.best() if columns else search.evaluate(_ids_without_times(sample, labels))

    @cached_property
    def row_times(self) -> pd.Series | None:
        """The time of each row that has one, or None if the times cannot be parsed."""
        return times_of_rows(self._sample, self.times) if self.times.columns else None

    @cached_property
    def is_valid(self) -> bool:
        """Whether the times can be read, fill a calendar, and are distinct within each series."""
        if self.row_times is None or not self.key.suffices:
            return False
        return filled_share(pd.Index(self.row_times.unique())) > _DENSE

    def agrees_with(self, other: "Proposal") -> bool:
        """Return whether both proposals give the same series in the same order."""
        assert self.row_times is not None and other.row_times is not None
        return self.key.ids == other.key.ids and self.row_times.rank().equals(
            other.row_times.rank()
        )


def best_proposal(sample: TableSample) -> Proposal:
    """Return the valid proposal with the longest series, and refuse a tie that matters.

    If none is valid, return the likeliest, so that reading the table by it shows the error.
    """
    if sample.times is not None:
        return Proposal(sample, assign_roles(sample, sample.times))
    named_id = [] if sample.ids is not None else sample.named(column_names.IDS)
    named_id = [i for i in named_id if not (i == 0 and _only_dates(sample, i))]
    proposed = proposed_times(sample, [i for i in sample.free if i not in named_id])
    proposals = [Proposal(sample, times) for times in proposed]
    if not (proposals := [each for each in proposals if not _are_measurements(sample, each)]):
        spare = sample.has_spare_index and 0 not in named_id
        return Proposal(sample, assign_roles(sample, [0] if spare else []))
    if len(proposals) == 1:
        return proposals[0]
    valid = [each for each in proposals if each.is_valid]
    if not valid:
        return max(proposals, key=lambda each: (each.key.suffices, each.key.distinct))
    best = max(valid, key=lambda each: (each.key.distinct == 1, each.key.length))
    # A finer time that is merely uneven is no reason to cut the table into series by it.
    finer = [
        each
        for each in proposals
        if each.key.distinct == 1
        and each.key.length > best.key.length
        and set(best.times.columns) < set(each.times.columns)
        and is_part_of_a_time(sample, each.times.columns[-1])
    ]
    if finer:
        return finer[0]
    for rival in valid:
        tied = rival.key.length == best.key.length > 1 and rival.key.distinct == best.key.distinct
        wins_by_name = _is_named_time(sample, best) and not _is_named_time(sample, rival)
        if tied and not wins_by_name and not best.agrees_with(rival):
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


def _is_named_time(sample: TableSample, proposal: Proposal) -> bool:
    return sample.names[proposal.times.columns[0]] in column_names.TIMES


def _could_hold_ids(sample: TableSample, i: int) -> bool:
    if sample.names[i] in column_names.IDS:
        return True
    if i >= LABEL_COLUMNS and sample.holds_numbers(i, if_empty=True):
        return False
    return not (is_part_of_a_time(sample, i) or sample.holds_dates(i))


def _are_measurements(sample: TableSample, proposal: Proposal) -> bool:
    """Return whether a proposed column of years is really measurements near 2000.

    Those repeat and jump about. A column that is named as a time is always taken for one.
    """
    i, *others = proposal.times.columns
    if others or sample.names[i] in column_names.OF_ANY_TIME or not sample.holds_years(i):
        return False
    numbers = sample.whole_numbers(i)
    jumps = numbers is not None and np.mean(np.abs(np.diff(numbers)) > 1) > 0.3
    return bool(jumps and not proposal.key.suffices)


def _only_dates(sample: TableSample, i: int) -> bool:
    """Return whether a column holds distinct dates, despite a title such as "Series ID".

    Such a title may label its own row of the header, and not the column under it.
    """
    return len(set(sample.texts(i))) == sample.count and sample.holds_dates(i)


def _ids_without_times(sample: TableSample, labels: list[int]) -> list[int]:
    """Return the id of a table without times: a column so named, or one of repeated words.

    A row counter is neither.
    """
    repeating = [i for i in labels if len(set(sample.texts(i))) < sample.count or sample.count == 1]
    for i in sample.named(column_names.IDS, labels):
        if i in repeating or sample.names[i] != "id" or sample.whole_numbers(i) is None:
            return [i]
    full = [i for i in repeating if sample.texts(i).count("") <= _EMPTY_IDS * sample.count]
    words = [
        i for i in full if not (sample.holds_numbers(i, if_empty=True) or sample.is_annotation(i))
    ]
    varying = [i for i in words if sample.varies(i)]
    if len(varying) > 1:
        names = [sample.table.name_for(i) for i in varying[:MAX_FLAGS]]
        raise InputError(
            f"The series could be named by any of {sample.listed(varying)}, and no column holds "
            f"times. Give {' or '.join(argument('id', name) for name in names)}, or "
            f"{argument('id', names)} if it takes them all."
        )
    return varying or words[:1]
