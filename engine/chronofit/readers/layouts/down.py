"""Readings in which the times run down the rows: long tables and wide ones."""

import re

import numpy as np

from chronofit._errors import InputError
from chronofit._wording import argument, read_option
from chronofit.readers import column_names
from chronofit.readers.layouts.id_search import IdChoice
from chronofit.readers.layouts.proposals import MOST_FLAGS, best_proposal
from chronofit.readers.layouts.roles import Layout
from chronofit.readers.layouts.table_sample import ROWS, TableSample
from chronofit.readers.layouts.time_columns import (
    TimeColumns,
    is_part_of_a_time,
)
from chronofit.readers.layouts.value_columns import counters_and_parts, value_columns
from chronofit.readers.options import DOUBT, LEFT_OUT


def layout_down(sample: TableSample) -> Layout:
    reading, say = best_proposal(sample), sample.say
    times, key = reading.times, reading.key
    if sample.times is None:
        found = (
            f"the time is in {sample.listed(times.columns)}"
            if times.columns
            else f"{DOUBT}the rows are in time order, as no column holds times"
        )
        say(f"{found} ({argument('time', ...)})")
    free = [i for i in reading.free if i not in key.ids]
    idle = [] if sample.values else counters_and_parts(sample, reading, free)
    named = sample.named(column_names.VALUES, free)
    is_long = bool(key.ids or (named and _name_of_the_one(sample, free, named)))
    values = sample.values or value_columns(
        sample, [i for i in free if i not in idle], is_long, times
    )
    ids = key.ids or _name_of_the_one(sample, free, values)
    if ids and sample.ids is None:
        say(
            f"{DOUBT * _are_doubtful(sample, key, times)}the series are named in "
            f"{sample.listed(ids)} ({argument('id', ...)})"
        )
    if key.carried:
        say(f"an empty cell of {sample.listed(key.carried)} repeats the one above")
    if len(values) > 1 and (ids or sample.table.options.layout == "long"):
        flags = " or ".join(
            argument("value", sample.table.name_for(i)) for i in values[:MOST_FLAGS]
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
    if (
        not sample.table.has_header
        and len(values) in (12, 13)
        and len(times.columns) == 1
        and sample.holds_years(times.columns[0])
        and sample.table.options.layout is None
    ):
        say(
            f"{DOUBT}the columns are not the months of one series "
            f"({read_option('layout', 'seasons')})"
        )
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


def _are_doubtful(sample: TableSample, key: IdChoice, times: TimeColumns) -> bool:
    """One row among long series may be a revision, and twelve series by years may be months."""
    rows = np.bincount(sample.codes(key.ids, key.carried))
    by_years = len(times.columns) == 1 and sample.holds_years(times.columns[0])
    stray = sample.count < ROWS and rows.min() == 1 and rows.max() > 8
    return bool(stray or (by_years and len(rows) == 12))


def _name_of_the_one(sample: TableSample, free: list[int], values: list[int]) -> list[int]:
    """A single series takes its name from a column of words that never changes, and is no flag."""
    is_wide = len(values) > 1 or sample.table.options.layout == "wide"
    if sample.ids is not None or is_wide or sample.count < 2:
        return []
    for i in free:
        if i in values or sample.holds_numbers(i, True) or sample.varies(i):
            continue
        flags = sample.is_remark(i) or (
            i > values[0]
            and re.fullmatch("[A-Z]", sample.texts(i)[0])
            and (sample.is_unnamed(i) or "code" in sample.names[i])
        )
        if not (flags or sample.holds_dates(i) or is_part_of_a_time(sample, i)):
            return [i]
    return []
