"""A model's rows of one of a batch's tables, as plain columns, and their form in Arrow."""

import functools
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from chronofit._checks import Codes, Ints
from chronofit.kernels.status import Status

STATUS = "status"  # in the table of parameters, a column of `Status` codes


class SeriesRows(NamedTuple):
    repeats: Ints | int  # the rows that each series has
    columns: dict[str, Any]  # NumPy or Arrow arrays
    coded: bool = False  # whether it has STATUS

    def to_arrow(self, ids: pa.Array, model: str | None = None) -> pa.Table:
        front = {"id": ids.take(np.arange(len(ids)).repeat(self.repeats))}
        if model is not None:
            front["model"] = _coded(np.zeros(len(front["id"]), np.int8), (model,))
        arrays = {name: _wrapped(column) for name, column in self.columns.items()}
        if self.coded:
            arrays[STATUS] = _coded(*status_labels(self.columns[STATUS]))
        return pa.Table.from_arrays([*front.values(), *arrays.values()], [*front, *arrays])


def status_labels(status: Codes) -> tuple[Codes, tuple[str, ...]]:
    """Return the statuses as codes into the labels of those that occur, and those labels."""
    if not np.count_nonzero(status):
        return status, (Status.OK.label,)
    present = np.bincount(status) > 0
    labels = tuple(Status(code).label for code in np.flatnonzero(present).tolist())
    return (np.cumsum(present) - 1).astype(np.int8)[status], labels


def _coded(codes: Codes, labels: tuple[str, ...]) -> pa.Array:
    return pa.DictionaryArray.from_arrays(_wrapped(codes), _dictionary(labels), safe=False)


@functools.lru_cache(maxsize=256)
def _dictionary(labels: tuple[str, ...]) -> pa.Array:
    return pa.array(labels, pa.string())


def _wrapped(column: Any) -> pa.Array:
    """Return a column in Arrow. Numbers are wrapped in place, which is several times quicker."""
    if isinstance(column, pa.Array) or column.dtype.kind not in "if":
        return column if isinstance(column, pa.Array) else pa.array(column)
    data = pa.py_buffer(np.ascontiguousarray(column))
    return pa.Array.from_buffers(pa.from_numpy_dtype(column.dtype), len(column), [None, data])
