"""Lets workers read a long Parquet table whose rows are already grouped by series.

The table is divided into blocks of rows. A worker passes each block through a `RowStream`, and
returns its distinct ids and times, the length of each series, its time codes compressed, and
checksums of its numbers. The driver joins the ids and the times. Workers then check the time codes
against the calendar without the file, and later read only the numbers again, for the fits.
"""

import functools
import itertools
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pyarrow as pa

from chronofit._checks import Floats, Ints
from chronofit._errors import InputError, InputNotVisible
from chronofit.readers.checksums import joined_checksum
from chronofit.readers.external_sort import CodedRows
from chronofit.readers.label_encoding import Codes32, LabelEncoder
from chronofit.readers.layouts.roles import Columns, Layout
from chronofit.readers.layouts.table_sample import SAMPLE_ROWS
from chronofit.readers.numbers import is_text
from chronofit.readers.options import ReadOptions, ignore
from chronofit.readers.row_stream import ID_SEPARATOR, RowStream
from chronofit.readers.sources.arrow_types import join_labels
from chronofit.readers.sources.parquet_rows import (
    ParquetRows,
    RowRange,
    ThreadState,
)
from chronofit.readers.sources.table import InputTable

T = TypeVar("T")
# Like `map`, but the job may run elsewhere, so it, the tasks and the results must pickle.
Spread = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]

_FEWEST_ROWS = 500_000  # a smaller table is read sooner than workers could be asked to
_BLOCK_CELLS = 800_000  # smaller batches are joined into blocks of about this size
_BLOCKS_IN_A_TASK = 3
_EARLY_CHECKS = (2, 8, 64, 512)  # the numbers of tasks after which the ids so far are compared
_MAX_TIME_BYTES = 256_000_000  # of compressed time codes, which the driver keeps in memory
_CODEC = "zstd"


class _Block(NamedTuple):
    """What a scan saw in some consecutive rows.

    The checksum of a table depends on the batches in which one process would read it, and so does
    the warning about sentinels. A block is therefore a whole number of those batches.
    """

    edges: Ints  # the first row of each batch, and then the row after the last
    checksums: list[int]  # of each batch's numbers
    packed: bytes  # each row's position in `times`, compressed
    times: Codes32  # the table's code for each of the block's distinct times

    def time_codes(self, start: int, stop: int) -> Codes32:
        """Return the time codes of those of the rows from `start` to `stop` that it holds."""
        kind, count = np.min_scalar_type(len(self.times)), int(self.edges[-1] - self.edges[0])
        positions = np.frombuffer(pa.decompress(self.packed, count * kind.itemsize, _CODEC), kind)
        return self.times.take(positions[self.part(start, stop)])

    def part(self, start: int, stop: int) -> slice:
        """Return where the table's rows from `start` to `stop` lie among the block's."""
        return slice(max(start - self.edges[0], 0), stop - self.edges[0])


class _Scanned(NamedTuple):
    """A block as a worker returns it, with the labels that only the driver can code."""

    block: _Block
    ids: pa.Array
    counts: Ints  # the rows of each id
    times: pa.Array
    sentinel: str | None


class SeriesRange(NamedTuple):
    """Where some neighboring series lie in the table. It holds none of their numbers."""

    first: int  # the position of the first series
    counts: Ints  # the rows of each
    start: int  # the first row
    stop: int
    blocks: list[_Block]

    def labels(self) -> CodedRows:
        """Return the rows' series and times, without their numbers."""
        series = np.arange(self.first, self.first + len(self.counts), dtype=np.int32)
        times = _joined([block.time_codes(self.start, self.stop) for block in self.blocks])
        return CodedRows(series.repeat(self.counts), times, [])


class _LastBlock(ThreadState):
    """The numbers of the block that a thread read last."""

    start = -1
    numbers: list[Floats]


@dataclass(frozen=True)
class BlockReader:
    """Reads blocks of a table. It can be pickled, and shared by threads."""

    rows: ParquetRows
    names: list[str]
    options: ReadOptions
    layout: Layout
    numbered: bool  # whether a last column gives each row's position in the table
    _last: _LastBlock = field(default_factory=_LastBlock)

    def scan(self, blocks: list[Ints]) -> list[_Scanned] | None:
        """Check the blocks that have these edges. Return None if the driver must read the table."""
        scanned = []
        try:
            for edges in blocks:
                if (block := self._scan(edges)) is None:
                    return None
                scanned.append(block)
        except (InputError, pa.ArrowException):
            return None
        return scanned

    def read(self, series: SeriesRange) -> CodedRows:
        """Return the rows of some series, or raise `InputNotVisible` if they are not as scanned."""
        start, stop = series.start, series.stop
        self.rows.check(start, stop)
        parts = [
            [column[block.part(start, stop)] for column in self._numbers(block)]
            for block in series.blocks
        ]
        numbers = [_joined(pieces) for pieces in zip(*parts, strict=True)]
        if self.numbered:
            numbers.append(np.arange(start, stop, dtype=float))
        return series.labels()._replace(numbers=numbers)

    def _table(self, edges: Ints) -> InputTable:
        """Return a block's rows as a table of their own."""
        rows = RowRange(self.rows, self.names, int(edges[0]), int(edges[-1]))
        return InputTable(rows, self.options, ignore)

    def _scan(self, edges: Ints) -> _Scanned | None:
        """Check a block. Return None if it is not grouped, or if any row lacks an id or a time."""
        self.rows.check(edges[0], edges[-1])
        extra = [self.names[i] for i in self.layout.extras]
        stream = RowStream(self._table(edges), self.layout, Columns(extra=extra))
        batches = [[rows.series, rows.times, *rows.numbers] for rows, _ in stream]
        if stream.first_blank_id or sum(len(each[0]) for each in batches) < edges[-1] - edges[0]:
            return None
        series, times, *numbers = map(_joined, zip(*batches, strict=True))
        if np.any(series[1:] < series[:-1]):
            return None
        counts = np.diff(np.searchsorted(series, np.arange(len(stream.ids) + 1, dtype=np.int32)))
        positions = times.astype(np.min_scalar_type(len(stream.times)))
        packed = pa.compress(positions.data, _CODEC, asbytes=True)
        block = _Block(edges, _checksums(numbers, edges), packed, np.zeros(0, np.int32))
        warnings = (stream.sentinel_among(numbers[0][None, batch]) for batch in _batches(edges))
        sentinel = next(filter(None, warnings), None)
        return _Scanned(block, stream.ids.labels(), counts, stream.times.labels(), sentinel)

    def _numbers(self, block: _Block) -> list[Floats]:
        """Return a block's values and extra columns, once they have matched its checksums."""
        if self._last.start != block.edges[0]:
            table, columns = self._table(block.edges), [*self.layout.values, *self.layout.extras]
            try:
                at = range(len(columns))
                batches = [table.values(cells, at, columns) for cells in table.batches(columns)]
            except InputError:  # the scan found none, so these are other rows
                raise InputNotVisible.at(self.rows.path) from None
            numbers = list(np.concatenate(batches, axis=1))
            if _checksums(numbers, block.edges) != block.checksums:
                raise InputNotVisible.at(self.rows.path)
            self._last.start, self._last.numbers = block.edges[0], numbers
        return self._last.numbers


class RowGroups:
    """The rows of a scanned table, which stay in its files. It serves as an `ExternalSort` does."""

    was_grouped = True

    def __init__(
        self, reader: BlockReader, scanned: list[_Scanned], series: Codes32, spread: Spread
    ) -> None:
        """`series` has the table's code for each id of each block."""
        self.reader, self._spread = reader, spread
        self._blocks = [each.block for each in scanned]
        self._block_starts = np.array([block.edges[0] for block in self._blocks])
        counts = np.concatenate([each.counts for each in scanned])
        self.counts: Ints = np.bincount(series, counts).astype(np.int64)
        self._offsets = np.concatenate([[0], np.cumsum(self.counts)])
        firsts = np.searchsorted(self._offsets, self._block_starts, "right") - 1
        ranges = (
            SeriesRange(first, counts, block.edges[0], block.edges[-1], [block])
            for first, (block, _, counts, *_) in zip(firsts.tolist(), scanned, strict=True)
        )
        self.checksum = 0
        width = 1 + len(reader.layout.extras)
        for checksum, size in spread(functools.partial(_block_checksum, width), ranges):
            self.checksum = joined_checksum(self.checksum, checksum, size)

    @classmethod
    def scan(cls, stream: RowStream, spread: Spread) -> "RowGroups | None":
        """Have workers check every row, and leave `stream` as a pass over them would.

        Return None, with `stream` untouched, if the table is not grouped, has a fault, is of a kind
        that only one process can read, or is too small to gain.
        """
        if (plan := _plan(stream)) is None or (scanned := _scan_blocks(*plan, spread)) is None:
            return None
        ids = LabelEncoder()
        if (series := _grouped_series(scanned, ids)) is None:
            return None
        stream.ids, stream.row_count = ids, int(scanned[-1].block.edges[-1])
        stream.sentinel = next(filter(None, (each.sentinel for each in scanned)), None)
        codes = stream.times.codes(pa.concat_arrays([each.times for each in scanned]))
        by_block = np.split(codes, np.cumsum([len(each.times) for each in scanned[:-1]], dtype=int))
        coded = [
            each._replace(block=each.block._replace(times=times))
            for each, times in zip(scanned, by_block, strict=True)
        ]
        return cls(plan[0], coded, series, spread)

    def locate(self, first: int, stop: int) -> SeriesRange:
        """Return where the series from `first` to `stop` lie."""
        rows = self._offsets[[first, stop]].tolist()
        low, high = np.searchsorted(self._block_starts, [rows[0], rows[1] - 1], "right")
        blocks = self._blocks[low - 1 : high]
        return SeriesRange(int(first), self.counts[first:stop], rows[0], rows[1], blocks)

    def groups(self, cuts: Ints) -> Iterator[CodedRows]:
        """Yield the rows of the series from each cut to the next, read by this process."""
        return (self.reader.read(self.locate(*span)) for span in itertools.pairwise(cuts))

    def times_of(self, series: int) -> Codes32:
        """Return the time codes of one series."""
        return self.locate(series, series + 1).labels().times

    def apply(self, check: Callable[[CodedRows, int, Ints], T], cuts: Ints) -> Iterator[T]:
        """Do what `ExternalSort.apply` does, in the workers, on rows without their numbers."""
        ranges = itertools.starmap(self.locate, itertools.pairwise(cuts))
        return self._spread(functools.partial(_apply, check), ranges)

    def origins(self, series: Ints) -> Ints:
        """Return the row group from which decoding must start to reach each of these series."""
        blocks = np.searchsorted(self._block_starts, self._offsets[series], "right") - 1
        return np.searchsorted(self.reader.rows.group_starts, self._block_starts[blocks], "right")


def _plan(stream: RowStream) -> tuple[BlockReader, Ints] | None:
    """Return a reader and the edges of the table's batches, if a scan seems worth trying.

    Numbers that are written as text, and categories, are read in the light of all earlier rows, so
    they cannot be shared out.
    """
    table, layout = stream.table, stream.layout
    if layout.across is not None or not (layout.ids and layout.times) or stream.categories:
        return None
    labels, numbers = [*layout.ids, *layout.times], [*layout.values, *layout.extras]
    try:
        if (found := table.parquet_rows([*labels, *numbers])) is None:
            return None
        rows, edges = found
        if edges[-1] < _FEWEST_ROWS:
            return None
        sample = next(table.batches([*labels, *numbers], SAMPLE_ROWS)).columns
    except InputError:
        return None
    if any(map(is_text, sample[len(labels) :])) or not _starts_grouped(sample[: len(layout.ids)]):
        return None
    return BlockReader(rows, table.names, table.options, layout, stream.numbered), edges


def _starts_grouped(ids: list[pa.Array]) -> bool:
    """Return whether a table's first ids are grouped.

    If they all differ, the table is taken to be in order of time, with more series than a sample.
    """
    if any(column.null_count for column in ids):
        return False
    series = LabelEncoder().codes(join_labels(ids, ID_SEPARATOR))
    return bool(np.all(series[1:] >= series[:-1]) and series[-1] < SAMPLE_ROWS - 1)


def _scan_blocks(reader: BlockReader, edges: Ints, spread: Spread) -> list[_Scanned] | None:
    """Scan every block through `spread`, or stop and return None once that is seen to be futile."""
    layout = reader.layout
    rows = max(_BLOCK_CELLS // len([*layout.ids, *layout.times, *layout.values, *layout.extras]), 1)
    ends = np.unique(np.searchsorted(edges, [*range(0, edges[-1], rows), edges[-1]]))
    blocks = [edges[first : last + 1] for first, last in itertools.pairwise(ends)]
    origins = np.searchsorted(reader.rows.group_starts, edges[ends[:-1]], "right")
    tasks = ([blocks[k] for k in each] for each in bundles(origins, lambda _: _BLOCKS_IN_A_TASK))
    scanned, size = list[_Scanned](), 0
    try:
        for done, result in enumerate(spread(reader.scan, tasks), 1):
            if result is None:
                return None
            scanned += result
            size += sum(len(each.block.packed) + each.times.nbytes for each in result)
            if size > _MAX_TIME_BYTES:
                return None
            if done in _EARLY_CHECKS and _grouped_series(scanned, LabelEncoder()) is None:
                return None
    except InputNotVisible:
        return None
    return scanned


def bundles(origins: Ints, most: Callable[[int], int]) -> Iterator[range]:
    """Divide some pieces of work into runs that start in one row group, which is decoded once.

    `most` gives the greatest length of a run, from the number of pieces that are left.
    """
    first = 0
    while first < len(origins):
        same = int(np.searchsorted(origins, origins[first], "right"))
        stop = min(same, first + max(most(len(origins) - first), 1))
        yield range(first, stop)
        first = stop


def _grouped_series(scanned: list[_Scanned], ids: LabelEncoder) -> Codes32 | None:
    """Code the ids of each block in turn. Return None if a series recurs after another."""
    series = ids.codes(pa.concat_arrays([each.ids for each in scanned]))
    return None if np.any(series[1:] < series[:-1]) else series


def _apply(check: Callable[[CodedRows, int, Ints], T], series: SeriesRange) -> T:
    """Call `check` on the labels of some series."""
    return check(series.labels(), series.first, series.counts)


def _block_checksum(width: int, series: SeriesRange) -> tuple[int, int]:
    """Return the checksum that `ExternalSort` would give one block, and the bytes that it covers.

    A row has two codes of 4 bytes, and `width` numbers of 8.
    """
    (block,), rows, checksum = series.blocks, series.labels(), 0
    for batch, of_numbers in zip(_batches(block.edges), block.checksums, strict=True):
        checksum = zlib.crc32(rows.times[batch].data, zlib.crc32(rows.series[batch].data, checksum))
        checksum = joined_checksum(checksum, of_numbers, 8 * width * (batch.stop - batch.start))
    return checksum, 8 * (1 + width) * len(rows.series)


def _checksums(numbers: list[Floats], edges: Ints) -> list[int]:
    """Return a checksum for each batch of a block, of its columns of numbers in turn."""
    checksums = []
    for batch in _batches(edges):
        checksum = 0
        for column in numbers:
            checksum = zlib.crc32(column[batch].data, checksum)
        checksums.append(checksum)
    return checksums


def _batches(edges: Ints) -> Iterator[slice]:
    """Yield the place of each batch in its block."""
    return itertools.starmap(slice, itertools.pairwise((edges - edges[0]).tolist()))


def _joined(pieces: Sequence[Any]) -> Any:
    """Concatenate arrays, without copying a single one."""
    return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)
