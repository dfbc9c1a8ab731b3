"""Finds the join keys of an input: the ids and times in its columns or its index."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from chronofit._checks import Ints
from chronofit._errors import InputError
from chronofit._text import fold_for_matching
from chronofit.readers import column_names
from chronofit.readers.dates.date_words import DATE_NAMES
from chronofit.readers.dates.indexes import holds_times, read_labels, read_times
from chronofit.readers.dates.parsing import TIME_SEPARATOR
from chronofit.readers.labels import Labels
from chronofit.readers.row_stream import ID_SEPARATOR
from chronofit.readers.sources.arrow_types import as_text, join_labels, plain_column
from chronofit.readers.sources.frames import to_array

Pandas: TypeAlias = pd.Series | pd.DataFrame


class Keys(NamedTuple):
    """The ids and the times of an input's rows. Either may take several columns, or none."""

    ids: list[pd.Index]
    times: list[pd.Index]
    columns: list[Any]  # the titles of those that are columns, rather than index levels
    unknown_ids: str | None = None  # a column that tells series apart, where the data have no ids

    @property
    def may_be_regressors(self) -> bool:
        """Whether the times are only columns of numbers, such as a year that is also a trend."""
        numbers = all(time.dtype.kind in "iuf" for time in self.times)
        return bool(self.columns) and numbers and not self.ids and "ds" not in self.columns


def find_keys(labels: Labels, table: Pandas) -> Keys:
    """Return an input's keys, which have the names of the data's own, or the usual names.

    The other levels of a MultiIndex are keys if their number is right. A plain index alone is no
    key, since it may only label rows.
    """
    index = table.index
    levels = [index.get_level_values(i) for i in range(index.nlevels)]
    titles = {fold_for_matching(title): title for title in getattr(table, "columns", ())}
    named = {fold_for_matching(level.name): level for level in levels if level.name is not None}

    def find(*choices: Iterable[str]) -> list[str]:
        """Return the first choice of names that the input has in full."""
        candidates = ([fold_for_matching(name) for name in names] for names in choices)
        present = (names for names in candidates if set(names) <= titles.keys() | named.keys())
        return next(filter(None, present), [])

    def keys_named(names: list[str]) -> list[pd.Index]:
        return [pd.Index(table[titles[n]]) if n in titles else named[n] for n in names]

    id_names, time_names = list[str](), list[str]()
    if labels.has_ids:
        id_names = find(labels.id_names, *zip(column_names.IDS))
    if labels.timed:
        time_names = find(labels.time_names, *zip(DATE_NAMES), _date_columns(labels, table))
    ids, times = keys_named(id_names), keys_named(time_names)
    others = [
        x
        for x in levels
        if x.name is None or fold_for_matching(x.name) not in id_names + time_names
    ]
    as_many_as_needed = len(others) == max(len(labels.id_names), 1) + (not times)
    if labels.has_ids and not ids and len(levels) > 1 and as_many_as_needed:
        ids, others = (others, []) if times else (others[:-1], others[-1:])
    if ids and not times and len(others) == 1 and (len(levels) > 1 or holds_times(others[0])):
        times = others
    if not times and len(others) == len(labels.time_names) > 1 and labels.timed:
        times = others
    unknown = [] if labels.has_ids else find(*zip(column_names.IDS))
    several = any(len(column.unique()) > 1 for column in keys_named(unknown))
    if unknown and not several and keys_named(unknown)[0].dtype.kind not in "iufb":
        id_names = unknown  # it names the only series, and so is no regressor
    columns = [titles[name] for name in id_names + time_names if name in titles]
    times = times if ids or set(time_names) & titles.keys() or len(levels) > 1 else []
    return Keys(ids, times, columns, str(titles.get(unknown[0], unknown[0])) if several else None)


def times_in(subject: str, labels: Labels, columns: Sequence[pd.Index]) -> pd.Index:
    """Return each row's time, parsed in the same way as the data's own."""
    try:
        if len(columns) == 1:
            return read_times(columns[0], labels.form).index
        return read_labels(join_labels([*map(_arrow, columns)], TIME_SEPARATOR), labels.form).index
    except InputError as error:
        raise InputError(f"{subject} has times that cannot be read. {error}") from None


def series_in(labels: Labels, columns: Sequence[pd.Index]) -> Ints:
    """Return the position of each row's series among the data's, or −1."""
    assert labels.ids is not None
    coded = join_labels([*map(_arrow, columns)], ID_SEPARATOR).dictionary_encode()
    positions = pc.index_in(as_text(coded.dictionary), as_text(labels.ids))
    return positions.take(coded.indices).fill_null(-1).to_numpy().astype(np.int64)


def entry_of_each_series(subject: str, labels: Labels, ids: pd.Index) -> Ints | None:
    """Return the position of each series among `ids`, or None if they name no series at all."""
    if labels.ids is None:
        return None
    series = series_in(labels, [ids.get_level_values(i) for i in range(ids.nlevels)])
    counts = np.bincount(series[series >= 0], minlength=labels.count)
    if not counts.any():
        return None
    if np.any(counts != 1):
        at = int(np.argmax(counts != 1))
        problem = "more than one entry" if counts[at] else "nothing"
        raise InputError(f"{subject} has {problem} for series {labels.ids[at].as_py()!r}.")
    return np.argsort(series, kind="stable")[-labels.count :]


def _date_columns(labels: Labels, table: Pandas) -> list[str]:
    """Return the title of the input's only column of dates, whatever its name, in a list."""
    if isinstance(table, pd.Series) or not labels.calendar.dated:
        return []
    dates = [
        str(title)
        for title, kind in table.dtypes.items()
        if kind.kind == "M" or isinstance(kind, pd.PeriodDtype)
    ]
    return dates if len(dates) == 1 else []


def _arrow(column: pd.Index) -> pa.Array:
    array = to_array(column)
    array = array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array
    return plain_column(array, pa.field("", array.type))
