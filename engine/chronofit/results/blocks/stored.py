"""A part of a study or a backtest, which holds one or more blocks of a scenario.

Its record has each block's metadata and sums, its Parquet file has their replicates, and its cache
has the methods' records. A number that is among the replicates is in neither of the others.
"""

import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from chronofit._checks import Floats
from chronofit.results.blocks.arrays import ArrayWriter, Place, array_at
from chronofit.results.blocks.records import MethodRecord
from chronofit.results.blocks.replicates import ReplicateFile, Rows, layout_of, replicate_file
from chronofit.results.folder import REPLICATES, block_name, part_name
from chronofit.results.legacy.records import upgraded_cache, upgraded_record
from chronofit.runtime.parts import Part, PartRecord


class StoredBlock:
    """What is stored of a block.

    Attributes
    ----------
    arrays : mapping
        Those from which every table is merged, by their kind and name, such as `tally:mse`.
    rows : Rows or None
        None if only a summary is kept.
    records : list of MethodRecord or None
        None if they are not kept.
    """

    def __init__(
        self,
        number: int,
        metadata: dict[str, Any],
        arrays: Mapping[str, Floats],
        rows: Rows | None,
        records: list[MethodRecord] | None = None,
    ) -> None:
        self.number, self.metadata, self.arrays = number, metadata, arrays
        self.rows, self.records = rows, records

    @property
    def count(self) -> int:
        return int(self.metadata["replicates"])

    def column(self, name: str) -> Floats | None:
        """Return a column of the replicates as (method, replicate), if the block has it."""
        return self.rows.numbers.get(name) if self.rows else None

    def counted(self, name: str) -> Floats | None:
        """Return a column, with NaN for the replicates that are excluded."""
        if (values := self.column(name)) is None or not self.metadata["excluded"]:
            return values
        return np.where(self._excluded, np.nan, values)

    @property
    def _excluded(self) -> Any:
        return self.rows and self.rows.excluded

    def _method_row(self, like: Sequence[Any]) -> Floats | None:
        """Return a method's row of a column, or of the array that a summary keeps in its place."""
        name, method = like
        if "columns" in self.metadata:
            values = self.column(name)
        else:
            keys = f"leading:{name}", f"p:{name.removesuffix('_p')}"
            values = next((self.arrays[key] for key in keys if key in self.arrays), None)
        return values[method] if values is not None and method < len(values) else None

    def _start_of_column(self, like: Sequence[Any]) -> Floats | None:
        name, length = like
        return None if (values := self.counted(name)) is None else values[:, :length]


def pack_study_part(
    scenario: str,
    blocks: Sequence[StoredBlock],
    signature: str,
    levels: Mapping[str, Any],
    columns: Sequence[str],
) -> Part:
    """Return some blocks as a part, with the study's `columns` unless the blocks have others."""
    own = list(dict.fromkeys(name for each in blocks for name in each.metadata.get("columns", ())))
    columns = columns if set(own) <= set(columns) else own
    layout = layout_of(levels, columns) if "columns" in blocks[0].metadata else None
    name = part_name(scenario, {block.number: block.count for block in blocks}, layout)
    return _pack(name, blocks, {"signature": signature, "layout": layout}, levels, columns)


def pack_backtest_part(scenario: str, block: StoredBlock, labels: Mapping[str, Any]) -> Part:
    return _pack(block_name(scenario, block.number), [block], {}, labels, block.metadata["columns"])


def _pack(
    name: str,
    blocks: Sequence[StoredBlock],
    metadata: dict[str, Any],
    labels: Mapping[str, Any],
    columns: Sequence[str],
) -> Part:
    rows = [block.rows for block in blocks if block.rows]
    files = {REPLICATES: replicate_file(rows, labels, columns)} if rows else {}
    writer, cache_writer, entries, cached = ArrayWriter(), ArrayWriter(), [], {}
    for block in blocks:
        places = {key: _place_of(key, block, writer) for key in block.arrays}
        facts = {"number": block.number, "arrays": places, "cached": bool(block.records)}
        entries.append(block.metadata | facts)
        if block.records:
            cached[block.number] = [
                record.pack(functools.partial(_add_result, cache_writer, block, method))
                for method, record in enumerate(block.records)
            ]
    part = Part.pack(name, metadata | {"blocks": entries}, writer.arrays, files)
    if not cached:
        return part
    facts = {"record": part.checksum, "blocks": cached}
    return Part(name, part.record, files, Part.pack(name, facts, cache_writer.arrays, {}).record)


def _place_of(key: str, block: StoredBlock, writer: ArrayWriter) -> Place:
    array, (kind, _, name) = block.arrays[key], key.partition(":")
    if kind not in ("leading", "p"):
        return writer.add(array)
    like = [name if kind == "leading" or name == "p_value" else f"{name}_p", array.shape[-1]]
    return writer.add(array, like, block._start_of_column(like))


def _add_result(
    writer: ArrayWriter, block: StoredBlock, method: int, array: Any, name: str | None
) -> Place:
    like = [name, method]
    return writer.add(array, like, block._method_row(like) if name else None)


def read_blocks(
    name: str,
    record: PartRecord,
    read_file: Callable[[], Any],
    cache: bytes | None = None,
) -> list["ReadBlock"]:
    """Return a part's blocks. Its Parquet file is read, and its cache decoded, only on demand."""
    source, blocks, start = _Source(name, upgraded_record(name, record), read_file, cache), [], 0
    for entry in source.record.metadata["blocks"]:
        blocks.append(ReadBlock(source, entry, start))
        start += len(entry["seconds"]) * entry["replicates"]
    return blocks


def blocks_of(part: Part) -> list["ReadBlock"]:
    return read_blocks(part.name, part.unpacked, lambda: part.files[REPLICATES], part.cache)


class _Source:
    """What the blocks that are read from one part share."""

    def __init__(
        self, name: str, record: PartRecord, read_file: Callable[[], Any], cache: bytes | None
    ) -> None:
        self.name, self.record, self._read_file, self._cache = name, record, read_file, cache

    @functools.cached_property
    def file(self) -> ReplicateFile:
        return ReplicateFile(self._read_file())

    @functools.cached_property
    def cache(self) -> PartRecord | None:
        """The methods' records, unless they are missing, damaged or another part's."""
        cache = PartRecord.unpack(self.name, self._cache) if self._cache else None
        cache = cache and upgraded_cache(cache, self.record)
        return cache if cache and cache.metadata["record"] == self.record.checksum else None


class ReadBlock(StoredBlock):
    """A block of a stored part, which decodes what it is asked for."""

    def __init__(self, source: _Source, entry: dict[str, Any], start: int) -> None:
        self.number, self.metadata, self._source = entry["number"], entry, source
        self._shape = len(entry["seconds"]), entry["replicates"]
        self._span = slice(start, start + self._shape[0] * self._shape[1])

    @property
    def arrays(self) -> Mapping[str, Floats]:  # type: ignore[override]
        return _Arrays(self.metadata["arrays"], self._source.record.arrays, self._start_of_column)

    @functools.cached_property
    def rows(self) -> Rows | None:  # type: ignore[override]
        if "columns" not in self.metadata:
            return None
        return self._source.file.rows(self._span.start, self._shape, self.metadata["columns"])

    @functools.cached_property
    def records(self) -> list[MethodRecord] | None:  # type: ignore[override]
        if not (cache := self._source.cache):
            return None
        read = functools.partial(array_at, arrays=cache.arrays, original=self._method_row)
        stored = cache.metadata["blocks"].get(str(self.number), ())
        return [MethodRecord.unpack(each, read) for each in stored] or None

    def table(self) -> pa.Table:
        """Return the block's rows of the dataset, with all the file's columns."""
        return self._source.file.table[self._span]

    def column(self, name: str) -> Floats | None:
        if name not in self.metadata.get("columns", ()):
            return None
        return self._source.file.column(name)[self._span].reshape(self._shape)

    @property
    def _excluded(self) -> Any:
        return self._source.file.column("excluded")[self._span][: self.count]


class _Arrays(Mapping[str, Floats]):
    def __init__(
        self, places: Mapping[str, Place], arrays: Mapping[str, Floats], original: Any
    ) -> None:
        self._places, self._arrays, self._original = places, arrays, original

    def __getitem__(self, key: str) -> Floats:
        return array_at(self._places[key], self._arrays, self._original)

    def __contains__(self, key: object) -> bool:
        return key in self._places

    def __iter__(self) -> Iterator[str]:
        return iter(self._places)

    def __len__(self) -> int:
        return len(self._places)
