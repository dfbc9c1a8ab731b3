"""One way in for every table: text, workbooks, Parquet, pandas, Polars and Arrow."""

import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from chronofit._checks import Floats, known
from chronofit._errors import InputError
from chronofit._text import folded
from chronofit.readers.cells import Cells
from chronofit.readers.delimited import TextFile
from chronofit.readers.frames import plain_frame, without_periods
from chronofit.readers.numbers import NATIVE, NumberReader, is_text
from chronofit.readers.options import ReadOptions, Say
from chronofit.readers.sheets import Sheet
from chronofit.readers.text_grid import TextGrid

_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_CELLS_AT_A_TIME = 1 << 21


class TypedColumns:
    """A table whose columns have types: in memory, or a Parquet file or folder."""

    place = "row"
    has_header = True

    def __init__(self, data: Any) -> None:
        self._data = data
        self._schema = data.schema_arrow if isinstance(data, pq.ParquetFile) else data.schema
        self.names: list[str] = self._schema.names

    def batches(self, columns: Sequence[int], size: int | None = None) -> Iterator[Cells]:
        size, row = size or max(_CELLS_AT_A_TIME // len(columns), 100), 1
        names = [self.names[i] for i in columns]
        fields = [self._schema.field(i) for i in columns]
        try:
            if isinstance(self._data, pa.Table):
                batches = self._data.select(list(columns)).to_batches(size)
            elif isinstance(self._data, pq.ParquetFile):
                batches = self._data.iter_batches(size, columns=names, use_threads=False)
            else:
                lazily = {"batch_readahead": 1, "fragment_readahead": 1}
                batches = self._data.to_batches(columns=names, batch_size=size, **lazily)
            for batch in filter(len, batches):
                ordered = (
                    batch.columns if batch.schema.names == names else batch.select(names).columns
                )
                yield Cells(
                    [without_periods(c, f) for c, f in zip(ordered, fields, strict=True)],
                    np.arange(row, row + len(batch)),
                )
                row += len(batch)
        except (pa.ArrowException, OSError) as error:
            raise InputError(f"The table is damaged after row {row - 1:,}: {error}") from None


class InputTable:
    """A user's table, read in batches. Rows count from 1, and so do a file's lines."""

    def __init__(
        self, data: Any, options: ReadOptions, say: Say, wanted: Sequence[str] = ()
    ) -> None:
        self.options, self.say, delimiter = options, say, None
        self._source: TypedColumns | TextGrid
        self.span = None  # the frequency, where the times are pandas periods
        if not isinstance(data, str | os.PathLike):
            data, self.span = plain_frame(data) if isinstance(data, pd.DataFrame) else (data, None)
            self._source = TypedColumns(_to_arrow(data))
        elif isinstance(opened := _open(Path(data).expanduser(), options, say), TypedColumns):
            self._source = opened
        else:
            self._source, delimiter = TextGrid(opened, options, wanted, say), opened.delimiter
        self.names, self.place = self._source.names, self._source.place
        self.has_header, self.is_grid = self._source.has_header, isinstance(self._source, TextGrid)
        self.numbers = NumberReader(options, delimiter, say)

    def find(self, name: str) -> int:
        """A column's position. Case, accents and spacing matter only if two columns need them."""
        found = [i for i, each in enumerate(self.names) if each == name]
        found = found or [i for i, each in enumerate(self.names) if folded(each) == folded(name)]
        if len(found) > 1:
            raise InputError(f"The table has more than one column called {name!r}. Rename one.")
        return found[0] if found else known("column", name, self.names[:50])  # type: ignore[return-value]

    def batches(self, columns: Sequence[int], size: int | None = None) -> Iterator[Cells]:
        """`size` is a hint that few rows are wanted."""
        source = self._source
        return (
            source.batches(columns, size)
            if isinstance(source, TypedColumns)
            else source.batches(columns)
        )

    def values(self, cells: Cells, at: Sequence[int], columns: Sequence[int]) -> Floats:
        """The numbers in `cells.columns[at]`, which are the table's `columns`, a row for each."""

        def where(cell: int) -> str:
            column, row = divmod(cell, len(cells))
            return f"{self.place} {cells.lines[row]}, column {self.names[columns[at[column]]]!r}"

        arrays = [cells.columns[i] for i in at]
        if all(map(is_text, arrays)):  # together, so that all of them vote on the decimal mark
            joined = pa.concat_arrays([array.cast(pa.string()) for array in arrays])
            return self.numbers.read(joined, where).reshape(len(at), len(cells))
        rows = [
            self.numbers.read(array, lambda cell, i=i: where(i * len(cells) + cell))  # type: ignore[misc]
            for i, array in enumerate(arrays)
        ]
        return rows[0][None] if len(rows) == 1 else np.stack(rows)


def read_results(
    data: Any, value: str, labels: Sequence[str], options: ReadOptions, say: Say
) -> pd.DataFrame:
    """A column of numbers and some columns of labels, indexed by their place in the file."""
    table = InputTable(data, options, say, [value, *labels])
    columns = [table.find(name) for name in (value, *labels)]
    if len(set(columns)) < len(columns):
        raise InputError("The values, the groups and the blocks must be in different columns.")
    frames = []
    for cells in table.batches(columns):
        named = {
            name: _labels(column) for name, column in zip(labels, cells.columns[1:], strict=True)
        }
        named[value] = table.values(cells, [0], columns)[0]
        frames.append(pd.DataFrame(named, pd.Index(cells.lines, name=table.place)))
    if not frames:
        raise InputError("The table has no rows.")
    return pd.concat(frames)


def as_label(text: str) -> str:
    """A worksheet's number, as the user saw it."""
    return repr(float(text)) if re.fullmatch(f"-?{NATIVE}", text) else text


def _labels(column: pa.Array) -> np.ndarray:
    codes, found = pd.factorize(column.to_pandas())
    labels = [
        as_label(label.strip()) or None if isinstance(label, str) else label for label in found
    ]
    return np.array([*labels, None], object)[codes]


def _open(path: Path, options: ReadOptions, say: Say) -> TypedColumns | Sheet | TextFile:
    try:
        if path.is_dir():
            import pyarrow.dataset

            dataset = pyarrow.dataset.dataset(path, format="parquet")
            if not dataset.files:
                raise InputError(f"The folder {path} holds no Parquet files.")
            return TypedColumns(_with_partitions(path, dataset))
        with path.open("rb") as file:
            if not file.seekable():
                raise InputError(
                    f"{path} is a pipe, and is read more than once. Save it to a file."
                )
            mark = file.read(4)
        if mark == b"PAR1":
            return TypedColumns(_parquet_file(path))
        return (Sheet if mark in _WORKBOOK_MARKS else TextFile)(path, options, say)
    except pa.ArrowException as error:
        raise InputError(f"Cannot read {path} as Parquet: {error}") from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from None


def _parquet_file(path: Path) -> pq.ParquetFile:
    """Text comes dictionary-coded, as it is stored, rather than as a string for every row."""
    text = [field.name for field in pq.read_schema(path) if is_text(pa.nulls(0, field.type))]
    return pq.ParquetFile(path, read_dictionary=text, buffer_size=1 << 20, pre_buffer=False)


def _with_partitions(path: Path, dataset: Any) -> Any:
    """Folders such as id=007 become columns of text, so that such an id keeps its zeros."""
    import pyarrow.dataset

    folders = Path(dataset.files[0]).resolve().relative_to(path.resolve()).parts[:-1]
    names = [folder.partition("=")[0] for folder in folders if "=" in folder]
    fields = [(name, pa.string()) for name in names if name not in dataset.schema.names]
    if not fields:
        return dataset
    partitioning = pyarrow.dataset.partitioning(pa.schema(fields), flavor="hive")
    return pyarrow.dataset.dataset(path, format="parquet", partitioning=partitioning)


def _to_arrow(data: Any) -> pa.Table:
    try:
        return data.to_arrow() if hasattr(data, "to_arrow") else pa.table(data)
    except (TypeError, ValueError, pa.ArrowException) as error:
        raise InputError(f"Cannot read a {type(data).__name__} as a table: {error}") from None
