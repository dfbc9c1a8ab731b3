"""A part's file in the `replicates` dataset. Its rows go by block, method and replicate."""

import functools
import json
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from chronofit._checks import Bools, Floats
from chronofit.results.blocks.outcome import Outcome
from chronofit.results.encoding import parquet_bytes
from chronofit.results.tables.levels import factor_column

REPLICATE_COLUMNS = ("replication", "method", "status", "message", "excluded")
_NUMBERS, _PAGE = (pa.int64(), pa.float64()), 65_536
Notes = dict[int, tuple[str, str]]  # the status and message of each row that is not "ok", in order


class Rows(NamedTuple):
    """A block's rows."""

    first: int  # its first replicate
    methods: tuple[str, ...]
    excluded: Bools
    notes: Notes
    numbers: Mapping[str, Floats]  # each as (method, replicate)

    @property
    def length(self) -> int:
        return len(self.methods) * len(self.excluded)


def notes_of(outcomes: Iterable[Outcome]) -> Notes:
    return {
        method * outcome.count + row: note[:2]
        for method, outcome in enumerate(outcomes)
        for row, note in sorted(outcome.notes.items())
    }


def layout_of(levels: Mapping[str, Any], numbers: Sequence[str]) -> str:
    """Return text that is the same for two files of a scenario only if their schemas are."""
    return json.dumps([dict(levels), list(numbers)])


def replicate_file(
    blocks: Sequence[Rows], labels: Mapping[str, Any], numbers: Sequence[str]
) -> pa.Buffer:
    """Return the Parquet file of some blocks, with NaN in any of the `numbers` that one lacks.

    Each label is a factor's level, or for a single block an Arrow array along its replicates.
    """
    notes, length = Notes(), 0
    for block in blocks:
        notes.update((length + row, note) for row, note in block.notes.items())
        length += block.length
    methods, columns = blocks[0].methods, {}
    for name, label in labels.items():
        along = isinstance(label, pa.Array)
        column = pa.concat_arrays([label] * len(methods)) if along else _constant(label, length)
        columns[factor_column(name, (*REPLICATE_COLUMNS, *numbers))] = column
    # A constant number is compressed three times as fast as it is looked up in a dictionary.
    constants = [name for name, x in columns.items() if x.type in _NUMBERS and x.nbytes > _PAGE]
    counts = [len(block.excluded) for block in blocks]
    replicates = (np.arange(x.first, x.first + n) for x, n in zip(blocks, counts, strict=True))
    codes = np.tile(np.arange(len(methods), dtype=np.int32), len(blocks))
    columns["replication"] = _joined(each for row in replicates for each in [row] * len(methods))
    columns["method"] = _dictionary_array(codes.repeat(np.repeat(counts, len(methods))), methods)
    columns["status"] = _sparse_text("ok", {row: note[0] for row, note in notes.items()}, length)
    columns["message"] = _sparse_text("", {row: note[1] for row, note in notes.items()}, length)
    coded = [name for name in columns if name not in ("replication", *constants)]
    columns["excluded"] = _joined(each for x in blocks for each in [x.excluded] * len(methods))
    for name in numbers:
        given = ((block.numbers.get(name), block.length) for block in blocks)
        columns[name] = _joined(np.full(n, np.nan) if x is None else x.ravel() for x, n in given)
    fields = [pa.field(name, column.type, nullable=False) for name, column in columns.items()]
    return parquet_bytes(
        pa.Table.from_arrays(list(columns.values()), schema=pa.schema(fields)),
        # Simulated numbers do not compress, and the rest is run-length coded.
        compression={name: "zstd" if name in constants else "none" for name in columns},
        use_dictionary=coded,
        column_encoding={"replication": "DELTA_BINARY_PACKED"},
        write_statistics=False,
        write_batch_size=_PAGE,
    )


class ReplicateFile:
    """A part's file, whose columns are decoded as they are needed."""

    def __init__(self, data: bytes) -> None:
        self._file = pq.ParquetFile(pa.BufferReader(data))
        self._columns: dict[str, Any] = {}

    @functools.cached_property
    def table(self) -> pa.Table:
        return self._file.read(use_threads=False)

    def column(self, name: str) -> Any:
        if name not in self._columns:
            self._columns[name] = self._read(name).to_numpy(zero_copy_only=False)
        return self._columns[name]

    def rows(self, start: int, shape: tuple[int, int], numbers: Iterable[str]) -> Rows:
        """Return the block of this shape, (methods, replicates), that starts at a row."""
        stop = start + shape[0] * shape[1]
        codes, names = self._coded("method")
        methods = tuple(names[code] for code in codes[start : stop : shape[1]].tolist())
        (status, statuses), (message, messages) = self._coded("status"), self._coded("message")
        ok = statuses.index("ok") if "ok" in statuses else -1
        noted = np.flatnonzero(status[start:stop] != ok)
        pairs = zip(status[start + noted].tolist(), message[start + noted].tolist(), strict=True)
        texts = ((statuses[first], messages[second]) for first, second in pairs)
        return Rows(
            int(self.column("replication")[start]),
            methods,
            self.column("excluded")[start : start + shape[1]],
            dict(zip(noted.tolist(), texts, strict=True)),
            {name: self.column(name)[start:stop].reshape(shape) for name in numbers},
        )

    def _coded(self, name: str) -> tuple[Any, list[str]]:
        """Return a column of text as codes, and the texts that they stand for."""
        if name not in self._columns:
            column = self._read(name).dictionary_encode()
            self._columns[name] = column.indices.to_numpy(), column.dictionary.to_pylist()
        return self._columns[name]

    def _read(self, name: str) -> pa.Array:
        """Read a column by its position, since a dot in a name would be taken for nesting."""
        position = self._file.schema_arrow.get_field_index(name)
        table = self._file.reader.read_all(column_indices=[position], use_threads=False)
        return table.column(0).combine_chunks()


def _joined(pieces: Iterable[Any]) -> pa.Array:
    return pa.array(np.concatenate(list(pieces)))


def _sparse_text(usual: str, others: Mapping[int, str], length: int) -> pa.Array:
    """Return a column that has the usual text in all but some rows."""
    if not others:
        return _constant(usual, length)
    texts, codes = {usual: 0}, np.zeros(length, np.int32)
    codes[list(others)] = [texts.setdefault(text, len(texts)) for text in others.values()]
    return _dictionary_array(codes, texts)


# Most parts of a run have the same few.
@functools.lru_cache(maxsize=12, typed=True)
def _constant(level: Any, rows: int) -> pa.Array:
    if isinstance(level, str):
        return _dictionary_array(np.zeros(rows, np.int32), [level])
    return pa.array(np.full(rows, level))


def _dictionary_array(codes: Any, labels: Collection[str]) -> pa.Array:
    return pa.DictionaryArray.from_arrays(codes, pa.array(list(labels), pa.string()), safe=False)
