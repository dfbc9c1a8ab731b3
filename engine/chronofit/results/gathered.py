"""A table of a batch in memory, whose numbers are kept in the layout of a pandas frame.

A frame then costs one plain copy for each type of number. By way of Arrow, a small batch would take
1.4 times as long. No frame shares anything that can be changed with the table or with another
frame, since pandas lets a user write to values, labels and categories alike.
"""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from chronofit.results.rows import STATUS, SeriesRows, status_labels
from chronofit.tables.indexes import index_of

_Block = tuple[Any, Any]  # a (column, row) array or one column of pandas' own; and their places


class GatheredTable:
    """A table of one model that gives every chunk the same columns, of at most `capacity` rows."""

    def __init__(self, ids: pa.Array, capacity: int, first: SeriesRows) -> None:
        self._ids, self._names, self._coded = ids, tuple(first.columns), first.coded
        self._repeats, self._series, self._length = np.empty(len(ids), np.int64), 0, 0
        self._pieces: dict[str, list[Any]] = {}  # of the columns that are not numbers
        self._by_type: dict[Any, list[str]] = {}
        for name, column in first.columns.items():
            if isinstance(column, np.ndarray) and column.dtype.kind in "bif":
                self._by_type.setdefault(column.dtype, []).append(name)
            else:
                self._pieces[name] = []
        self._blocks = {
            dtype: np.empty((len(names), capacity), dtype) for dtype, names in self._by_type.items()
        }

    def add(self, count: int, rows: SeriesRows) -> None:
        """Append the rows of the next `count` series."""
        assert tuple(rows.columns) == self._names
        start, stop = self._length, self._length + len(rows.columns[self._names[0]])
        for dtype, names in self._by_type.items():
            for place, name in zip(self._blocks[dtype][:, start:stop], names, strict=True):
                np.copyto(place, rows.columns[name], "safe")
        for name, pieces in self._pieces.items():
            pieces.append(rows.columns[name])
        self._repeats[self._series : self._series + count] = rows.repeats
        self._series, self._length = self._series + count, stop

    def to_arrow(self) -> pa.Table:
        columns = {name: self._joined(name) for name in self._pieces}
        for dtype, names in self._by_type.items():
            columns |= zip(names, self._blocks[dtype][:, : self._length], strict=True)
        ordered = {name: columns[name] for name in self._names}
        return SeriesRows(self._repeats, ordered, self._coded).to_arrow(self._ids)

    def to_pandas(self) -> pd.DataFrame:
        """Return the table as a new frame, which its receiver is free to change."""
        try:
            return self._from_own_blocks()
        except Exception:  # pandas may change its internals in any release, and in any way
            return self.to_arrow().to_pandas(use_threads=False)

    def _from_own_blocks(self) -> pd.DataFrame:
        places = {name: k for k, name in enumerate(self._names, 1)}
        blocks: list[_Block] = [(self._id_column(), [0])]
        for dtype, names in self._by_type.items():
            block = self._blocks[dtype][:, : self._length].copy()
            if self._coded and STATUS in names:
                codes, labels = status_labels(block[0])
                categories = pd.CategoricalDtype(index_of(labels))
                block = pd.Categorical.from_codes(codes, dtype=categories, validate=False)
            blocks.append((block, [places[name] for name in names]))
        for name in self._pieces:
            blocks.append((_as_block(self._joined(name).to_pandas()), [places[name]]))
        rows = pd.RangeIndex.from_range(range(self._length))
        return _from_blocks(blocks, rows, index_of(("id", *self._names)))

    def _joined(self, name: str) -> pa.Array:
        return pa.concat_arrays([pa.array(piece) for piece in self._pieces[name]])

    def _id_column(self) -> Any:
        if pa.types.is_integer(self._ids.type) and not self._ids.null_count:
            return self._ids.to_numpy().repeat(self._repeats)[None]
        return _as_block(self._ids.to_pandas().repeat(self._repeats))


def _as_block(column: pd.Series) -> Any:
    return np.array(column)[None] if isinstance(column.dtype, np.dtype) else column.array


def _from_blocks(blocks: list[_Block], index: pd.Index, columns: pd.Index) -> pd.DataFrame:
    """Return a frame of these blocks, without the checks and copies of pandas' constructor.

    pandas 3 has a function for this. Before that it takes private ones, which pyarrow uses too.
    """
    if not pd.__version__.startswith("2."):
        from pandas.api.internals import create_dataframe_from_blocks

        placed = [(values, np.array(places, np.intp)) for values, places in blocks]
        return create_dataframe_from_blocks(placed, index, columns)
    from pandas.core.internals import BlockManager
    from pandas.core.internals.api import make_block

    made = [make_block(values, places, ndim=2) for values, places in blocks]
    manager = BlockManager(made, [columns, index], verify_integrity=False)
    return pd.DataFrame._from_mgr(manager, manager.axes)
