"""Reads tables whose columns have types: those in memory, and Parquet files and folders."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from chronofit._errors import InputError
from chronofit.readers.sources.arrow_types import plain_column
from chronofit.readers.sources.parquet import ParquetFolder, categorical_names
from chronofit.readers.text.cells import Cells

_BATCH_CELLS = 1 << 21


class TypedColumns:
    """An Arrow table, a Parquet file or a Parquet folder, read in batches."""

    place = "row"
    has_header = True

    def __init__(self, data: pa.Table | pq.ParquetFile | ParquetFolder) -> None:
        self._data = data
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

    def _arrays(self, columns: Sequence[int], sample: int | None) -> Iterator[list[pa.Array]]:
        data, names = self._data, [self.names[i] for i in columns]
        size = sample or max(_BATCH_CELLS // len(columns), 100)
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
