"""pandas' own notions (an index, periods, columns of mixed objects) in plain Arrow terms."""

import json
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from chronofit._errors import InputError
from chronofit.tables.calendar import is_dated


def as_table(data: Any) -> Any:
    """The data as `InputTable` reads them, or None if they are an array or a list of arrays."""
    if isinstance(data, pd.Series):
        return data.to_frame("y" if data.name is None else data.name)
    labeled = isinstance(data, Mapping)
    rows = list(data.values()) if labeled else data if isinstance(data, list | tuple) else []
    dated = [isinstance(row, pd.Series) and is_dated(row.index) for row in rows]
    if any(dated) and not all(dated):
        raise InputError(
            "Some of the series have dates and some do not. Give all of them dates, or none."
        )
    if any(dated) or (labeled and len({np.size(row) for row in rows}) > 1):
        if not all(map(len, rows)) and any(dated):
            raise InputError("A dated series is empty. Leave it out, or give it a date with NaN.")
        series = [
            pd.Series(row if is_dates else np.append(row, [np.nan][len(row) :]))
            for row, is_dates in zip(rows, dated, strict=True)
        ]
        keys = list(data) if labeled else range(len(rows))
        return pd.concat(series, keys=keys, names=["unique_id", "ds"]).to_frame("y")
    if labeled:
        return pd.DataFrame(dict(data))
    tabular = isinstance(data, str | os.PathLike | pd.DataFrame) or hasattr(
        data, "__arrow_c_stream__"
    )
    return data if tabular or hasattr(data, "to_arrow") else None


def plain_frame(frame: pd.DataFrame) -> tuple[pa.Table, Any]:
    """The columns, after those of any index that means something; and the frequency of periods."""
    index, span = frame.index, None
    levels = [index.get_level_values(i) for i in range(index.nlevels)]
    if index.nlevels == 1 and index.name is None and pd.api.types.is_integer_dtype(index):
        levels = []  # row numbers
    named = [(f"index{i or ''}" if x.name is None else x.name, x) for i, x in enumerate(levels)]
    names, arrays = [], []
    for name, column in [*(pair for pair in named if pair[0] not in frame.columns), *frame.items()]:
        if isinstance(column.dtype, pd.PeriodDtype):
            column, span = pd.PeriodIndex(column).to_timestamp(), pd.PeriodIndex(column).freq
        names.append(str(name))
        arrays.append(_to_array(column))
    return pa.Table.from_arrays(arrays, names), span


def without_periods(column: pa.Array, field: pa.Field) -> pa.Array:
    """pandas stores periods in Parquet as bare ordinals, with their frequency beside them."""
    notes = field.metadata or {}
    if getattr(column.type, "extension_name", "") == "pandas.period":
        column, frequency = column.storage, column.type.freq
    elif notes.get(b"ARROW:extension:name") == b"pandas.period":
        frequency = json.loads(notes[b"ARROW:extension:metadata"])["freq"]
    else:
        return column
    ordinals = column.fill_null(pd.NaT.value).to_numpy()
    return pa.array(pd.PeriodIndex.from_ordinals(ordinals, freq=frequency).to_timestamp())


def _to_array(column: Any) -> Any:
    try:
        return pa.array(column, from_pandas=True)
    except (pa.ArrowException, OverflowError):  # mixed objects, which are then read as text is
        return pa.array([None if pd.isna(cell) else str(cell) for cell in column], pa.string())
