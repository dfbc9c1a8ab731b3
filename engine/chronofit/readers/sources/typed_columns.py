"""Reads tables whose columns have types: those in memory, and Parquet files and folders."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from chronofit._checks import Ints
from chronofit._errors import InputError
from chronofit.readers.sources.arrow_types import plain_column
from chronofit.readers.sources.parquet import Member, ParquetFolder, categorical_names, group_sizes
from chronofit.readers.sources.parquet_rows import (
    ParquetRows,
    batch_edges_in_file,
    batch_edges_in_folder,
)
from chronofit.readers.text.cells import Cells

_BATCH_CELLS = 1 << 21


class TypedColumns:
    """An Arrow table, a Parquet file or a Parquet folder, read in batches."""

    place = "row"
    has_header = True

    def __init__(
        self, data: pa.Table | pq.ParquetFile | ParquetFolder, path: Path | None = None
    ) -> None:
        self._data, self._path = data, path
        self.names: list[str]
        self.categorical: set[str]  # the columns that their writer declared so
        if isinstance(data, ParquetFolder):
            self.names, self.categorical = data.names, data.categorical
        elif isinstance(data, pq.ParquetFile):
            self.names = data.schema_arrow.names
            self.categorical = categorical_names(data.schema_arrow)
        else:
            self.names = data.schema.names
            self.categorical = {f.name for f in data.schema if pa.types.is_dictionary(f.type)}

    @classmethod
    def in_memory(cls, data: Any) -> "TypedColumns":
        try:
            return cls(data.to_arrow() if hasattr(data, "to_arrow") else pa.table(data))
        except (TypeError, ValueError, pa.ArrowException) as error:
            raise InputError(f"Cannot read a {type(data).__name__} as a table: {error}") from None

    def batches(self, columns: Sequence[int], size: int | None = None) -> Iterator[Cells]:
        """Yield these columns in batches. A `size` means that the rows are only a sample."""
        row = 1
        try:
            for arrays in self._arrays(columns, size):
                if count := len(arrays[0]):
                    yield Cells(arrays, np.arange(row, row + count))
                    row += count
        except (pa.ArrowException, OSError) as error:
            raise InputError(f"The table is damaged after row {row - 1:,}: {error}") from None

    def parquet_rows(self, columns: Sequence[int]) -> tuple[ParquetRows, Ints] | None:
        """Return the rows for other processes to read, and the edges of these columns' `batches`.

        Return None if the table is in memory, or if its columns cannot be told apart by name.
        """
        data, path, names = self._data, self._path, [self.names[i] for i in columns]
        if path is None or len(set(self.names)) < len(self.names):
            return None
        size = _batch_rows(len(columns))
        if isinstance(data, ParquetFolder):
            rows = ParquetRows(path, data.members, data.kinds(names))
            return rows, batch_edges_in_folder(rows.group_starts, size)
        member = Member(path, data.schema_arrow, {n: n for n in names}, {}, group_sizes(data))
        return ParquetRows(path, [member], None), batch_edges_in_file(data, names, size)

    def _arrays(self, columns: Sequence[int], sample: int | None) -> Iterator[list[pa.Array]]:
        data, names = self._data, [self.names[i] for i in columns]
        size = sample or _batch_rows(len(columns))
        if isinstance(data, ParquetFolder):
            yield from data.batches(names, size, sample is not None)
            return
        if isinstance(data, pq.ParquetFile):
            schema, batches = data.schema_arrow, data.iter_batches(size, None, names, False)
        else:
            schema, batches = data.schema, data.select(list(columns)).to_batches(size)
        fields = [schema.field(i) for i in columns]
        for batch in batches:
            ordered = batch if batch.schema.names == names else batch.select(names)
            yield [plain_column(*pair) for pair in zip(ordered.columns, fields, strict=True)]


def _batch_rows(width: int) -> int:
    """Return the rows in a batch of so many columns. The digests of stored runs depend on it."""
    return max(_BATCH_CELLS // width, 100)
