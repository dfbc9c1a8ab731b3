"""The times in the index of a single series, which may have several levels."""

import numpy as np
import pandas as pd

from chronofit._errors import InputError
from chronofit._text import folded
from chronofit.readers.dates import date_words
from chronofit.readers.dates.indexes import TimeForm, Times, holds_times, read_labels, read_times
from chronofit.readers.dates.parsing import JOIN
from chronofit.readers.layouts.choice import find_layout
from chronofit.readers.layouts.roles import Columns
from chronofit.readers.options import ReadOptions
from chronofit.readers.sources.arrow_types import joined
from chronofit.readers.sources.frames import to_array
from chronofit.readers.sources.table import InputTable
from chronofit.tables.calendar import is_dated

_PARTS_OF_TIME = (
    *(word for word in date_words.CYCLES if len(word) > 2),
    *("period", "season", "day", "weekday", "shift", "hour", "minute", "second"),
)


class UnusableTimes(Exception):
    """An index of text or numbers that looks like times, and makes no calendar."""


def times_of(index: pd.Index) -> Times | None:
    """None if it only labels the rows."""
    index = time_levels(index)
    if not isinstance(index, pd.MultiIndex) and not holds_times(index):
        return None
    if isinstance(index, pd.MultiIndex):
        return _times_in_parts(index)
    try:
        return read_times(index)
    except InputError as error:
        if is_dated(index):
            raise
        remedy = "pd.to_datetime can convert the index."
        raise UnusableTimes(f"{str(error).partition('. ')[0]}. {remedy}") from None


def times_if_any(index: pd.Index) -> pd.Index:
    """The times for which a fit takes an index; or else the index itself."""
    try:
        times = times_of(index)
        return index if times is None or times.index.has_duplicates else times.index
    except (InputError, UnusableTimes):
        return index


def id_levels(index: pd.Index) -> list[int]:
    """Those that hold one label, as the id does in a series that was taken from many."""
    if not isinstance(index, pd.MultiIndex):
        return []
    constant = [i for i, codes in enumerate(index.codes) if len(np.unique(codes)) == 1]
    return [i for i in constant if folded(index.names[i]) != "year"][: index.nlevels - 1]


def time_levels(index: pd.Index) -> pd.Index:
    return index.droplevel(ids) if (ids := id_levels(index)) else index


def _times_in_parts(index: pd.MultiIndex) -> Times:
    """Levels such as a year and a month. Most others tell several series apart."""
    frame = pd.DataFrame({"the values": 0.0}, index)
    table = InputTable(frame, ReadOptions(), lambda phrase: None)
    layout = find_layout(table, Columns(id=(), value=["the values"]), table.say)
    if len(layout.times) == index.nlevels:
        parts = [to_array(index.get_level_values(i)) for i in layout.times]
        return read_labels(joined(parts, JOIN), TimeForm(cycle=layout.cycle, parts=layout.parts))
    outer, *inner = (index.get_level_values(i) for i in range(index.nlevels))
    is_time = holds_times(outer.rename(None)) or folded(outer.name) in _PARTS_OF_TIME
    if is_time and all(folded(level.name) in _PARTS_OF_TIME for level in inner):
        raise UnusableTimes("The levels of the index make no dates.")
    others = (i for i in range(index.nlevels) if i not in layout.times)
    level = min(others, key=lambda i: len(index.unique(i)))
    raise InputError(
        f"fit takes one series, but level {index.names[level] or level!r} of y's index names "
        f"{len(index.unique(level)):,}. Use fit_many for several, or y.reset_index(drop=True) if "
        "the levels only count the time."
    )
