"""Converts pandas' indexes, periods and columns of mixed objects to plain Arrow columns."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from chronofit._errors import InputError
from chronofit._text import fold_for_matching
from chronofit.readers.dates.date_words import weeks_if_named
from chronofit.readers.dates.indexes import holds_times, makes_calendar
from chronofit.tables.calendar import is_dated


class PlainFrame(NamedTuple):
    """A pandas frame as an Arrow table, with what the conversion would otherwise lose."""

    table: pa.Table
    span: Any  # the frequency, where the times are periods
    has_time_index: bool  # whether column 0 is a numeric index that may be the times


def as_table(data: Any, by_position: bool = False) -> Any:
    """Return the data in a form that `InputTable` reads, or None for an array or a list of them.

    A list of Series with times is a table. If `by_position`, only dates make it one.
    """
    if hasattr(data, "collect_schema") and hasattr(data, "collect"):  # a Polars LazyFrame
        return data.collect()
    if isinstance(data, pd.Series):
        return data.to_frame("y" if data.name is None else data.name)
    if hasattr(data, "to_frame") and hasattr(data, "to_arrow"):  # a Polars Series
        return data.to_frame()
    labeled = isinstance(data, Mapping)
    rows = list(data.values()) if labeled else data if isinstance(data, list | tuple) else []
    dated = [isinstance(row, pd.Series) and is_dated(row.index) for row in rows]
    if any(dated) and not all(dated):
        raise InputError(
            "Some of the series have dates and some do not. Give all of them dates, or none."
        )
    if any(dated) and not all(map(len, rows)):
        raise InputError("A dated series is empty. Leave it out, or give it a date with NaN.")
    keys = list(data) if labeled else range(len(rows))
    if any(dated) or (not by_position and have_times(rows) and makes_calendar(rows[0].index)):
        return stack_series(keys, rows).to_frame("y")
    if labeled and len({np.size(row) for row in rows}) > 1:
        padded = [pd.Series(np.append(row, [np.nan][len(row) :])) for row in rows]
        return stack_series(keys, padded).to_frame("y")
    if labeled:
        return pd.DataFrame(dict(data))
    is_arrow = hasattr(data, "__arrow_c_stream__") or hasattr(data, "to_arrow")
    return data if is_arrow or isinstance(data, str | os.PathLike | pd.DataFrame) else None


def have_times(rows: Sequence[Any]) -> bool:
    """Return whether there are rows, and each is a pandas Series that is indexed by times."""
    return bool(rows) and all(isinstance(row, pd.Series) and holds_times(row.index) for row in rows)


def stack_series(ids: Iterable[Any], series: Sequence[pd.Series]) -> pd.Series:
    """Concatenate several Series into one that is indexed by id and time."""
    weekly = weeks_if_named(fold_for_matching(series[0].index.name))
    return pd.concat(series, keys=list(ids), names=["unique_id", "week" if weekly else "ds"])


def plain_frame(frame: pd.DataFrame) -> PlainFrame:
    """Convert a frame to Arrow, with its index first unless that only numbers the rows."""
    index, span = frame.index, None
    levels = [index.get_level_values(i) for i in range(index.nlevels)]
    numbers = index.nlevels == 1 and index.dtype.kind in "iuf"
    timed = numbers and index.name not in frame.columns and makes_calendar(index)
    if numbers and not timed and (index.name is None or index.dtype.kind == "f"):
        levels = []  # row numbers
    named = [(f"index{i or ''}" if x.name is None else x.name, x) for i, x in enumerate(levels)]
    named = [pair for pair in named if pair[0] not in frame.columns]
    names, arrays = [], []
    for name, column in [*named, *frame.items()]:
        if isinstance(column.dtype, pd.PeriodDtype):
            column, span = pd.PeriodIndex(column).to_timestamp(), pd.PeriodIndex(column).freq
        names.append(str(name))
        arrays.append(to_array(column))
    return PlainFrame(pa.Table.from_arrays(arrays, names), span, timed and bool(named))


def to_array(column: Any) -> Any:
    """Convert a pandas column or index to an Arrow array."""
    if isinstance(getattr(column.dtype, "categories", None), pd.IntervalIndex | pd.PeriodIndex):
        column = pd.Categorical(column).rename_categories(str)
    try:
        return pa.array(column, from_pandas=True)
    except (pa.ArrowException, OverflowError):  # mixed objects, which are then read as text is
        return pa.array([None if pd.isna(cell) else str(cell) for cell in column], pa.string())
