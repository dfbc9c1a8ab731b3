"""Reads any range of rows of a Parquet file or folder, in any process that can see it."""

import os
import threading
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from chronofit._checks import Ints
from chronofit._errors import InputNotVisible
from chronofit.readers.sources.arrow_types import plain_column
from chronofit.readers.sources.parquet import Member, folder_column, group_sizes, parquet_file
from chronofit.readers.text.cells import Cells

_DECODED_CELLS = 400_000  # at a time
_STAMPED_BYTES = 1 << 16  # at the end of a file, where its footer describes every row group


class ParquetRows:
    """The rows of some Parquet files, numbered from 0. It can be pickled, and shared by threads.

    A row group can only be decoded from its start. Each thread therefore keeps its place, so that
    ranges which it reads in order cost one pass between them.

    Attributes
    ----------
    group_starts : numpy.ndarray
        The first row of each row group, and then the number of rows.
    """

    def __init__(
        self, path: Path, members: list[Member], kinds: dict[str, pa.DataType | None] | None
    ) -> None:
        """`kinds` has the type of each column of a folder, and is None for a single file."""
        self.path, self._kinds = path.absolute(), kinds
        self._members = [each._replace(path=each.path.absolute()) for each in members]
        self._stamps = [_stamp(each.path) for each in self._members]
        self.group_starts = np.cumsum([0, *(size for each in members for size in each.groups)])
        self._first_groups = np.cumsum([0, *(len(each.groups) for each in members)])
        self._file_starts = self.group_starts[self._first_groups]
        self._cursor = _Cursor()

    def check(self, start: int, stop: int) -> None:
        """Raise `InputNotVisible` unless the files of these rows are as the driver found them."""
        first, last = np.searchsorted(self._file_starts, [start, stop - 1], "right") - 1
        for k in range(first, last + 1):
            if _stamp(self._members[k].path) != self._stamps[k]:
                raise InputNotVisible.at(self._members[k].path)

    def cells(self, names: list[str], start: int, stop: int) -> Iterator[Cells]:
        """Yield these columns of the rows from `start` to `stop`, in batches of any size."""
        cursor = self._cursor
        group = int(np.searchsorted(self.group_starts, start, "right")) - 1
        try:
            if cursor.names != names or not self.group_starts[group] <= cursor.row <= start:
                cursor.names, cursor.row = names, int(self.group_starts[group])
                cursor.batches, cursor.unread = self._batches_from(group, names), []
            while cursor.row < stop:
                arrays, row = cursor.unread or next(cursor.batches), cursor.row
                count = min(len(arrays[0]), (start if row < start else stop) - row)
                cursor.unread = [array[count:] for array in arrays if count < len(array)]
                cursor.row += count
                if count and row >= start:
                    yield Cells([array[:count] for array in arrays], row + np.arange(1, count + 1))
        except (pa.ArrowException, OSError, InputNotVisible, KeyError, StopIteration):
            cursor.names = None
            raise InputNotVisible.at(self.path) from None

    def _batches_from(self, group: int, names: list[str]) -> Iterator[list[pa.Array]]:
        """Yield these columns, from the start of a row group to the end of the last file."""
        cursor, first = self._cursor, int(np.searchsorted(self._first_groups, group, "right")) - 1
        for k in range(first, len(self._members)):
            member = self._members[k]
            if cursor.path != member.path:  # a footer of many row groups is slow to parse
                file = parquet_file(member.path, member.schema)
                if group_sizes(file) != member.groups:
                    raise InputNotVisible.at(member.path)
                cursor.file, cursor.path = file, member.path
            groups = range(max(group - self._first_groups[k], 0), len(member.groups))
            stored = [member.names[name] for name in names if name in member.names]
            size = max(_DECODED_CELLS // len(names), 100)
            for batch in cursor.file.iter_batches(size, groups, stored, use_threads=False):
                if self._kinds is None:
                    yield [plain_column(batch.column(n), member.schema.field(n)) for n in names]
                else:
                    yield [folder_column(member, batch, n, self._kinds[n]) for n in names]


@dataclass(frozen=True)
class RowRange:
    """Some consecutive rows of a Parquet table, as the source of an `InputTable`."""

    rows: ParquetRows
    names: list[str]
    start: int
    stop: int

    place = "row"
    has_header = True

    def batches(self, columns: Sequence[int], size: int | None = None) -> Iterator[Cells]:
        """Yield these columns in batches."""
        return self.rows.cells([self.names[i] for i in columns], self.start, self.stop)


class ThreadState(threading.local):
    """Attributes of which each thread has its own, and which pickling leaves behind."""

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), ()


class _Cursor(ThreadState):
    """A thread's place in the table."""

    names: list[str] | None = None  # the columns that it is reading
    path: Path | None = None
    file: pq.ParquetFile
    row: int  # the next to be read
    unread: list[pa.Array]  # the rest of the batch that was decoded last
    batches: Iterator[list[pa.Array]]


def batch_edges_in_file(file: pq.ParquetFile, names: list[str], size: int) -> Ints:
    """Return the rows at which Arrow's batches of these columns start, and then their number.

    A batch ends every `size` rows, and wherever a column that is read as a dictionary gets a new
    one, which is at each row group that stores it so.
    """
    metadata, schema = file.metadata, file.schema_arrow
    coded = [
        i
        for i in range(metadata.num_columns)
        if (name := metadata.schema.column(i).path) in names
        and pa.types.is_dictionary(schema.field(name).type)
    ]
    edges, row = [metadata.num_rows], 0
    for group in map(metadata.row_group, range(metadata.num_row_groups)):
        if any("DICTIONARY" in encoding for i in coded for encoding in group.column(i).encodings):
            edges.append(row)
        row += group.num_rows
    return np.union1d(edges, np.arange(0, row, size))


def batch_edges_in_folder(group_starts: Ints, size: int) -> Ints:
    """Return the same for a folder, each of whose row groups is read in batches of its own."""
    large = np.flatnonzero(np.diff(group_starts) > size)
    inner = (np.arange(group_starts[k], group_starts[k + 1], size) for k in large)
    return np.unique(np.concatenate([group_starts, *inner]))


def _stamp(path: Path) -> tuple[int, int, int]:
    """Return a file's size, its time of modification, and a checksum of its end."""
    try:
        with path.open("rb") as file:
            status = os.fstat(file.fileno())
            file.seek(max(status.st_size - _STAMPED_BYTES, 0))
            return status.st_size, status.st_mtime_ns, zlib.crc32(file.read())
    except OSError:
        raise InputNotVisible.at(path) from None
