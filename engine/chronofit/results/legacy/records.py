"""Reads a part of formats 1 and 2, which was a single block, as a part that has one block.

In those formats a block's method records were cached apart from its part, and outlived it. A staged
part was one file, with the length of its record, that record, and then its Parquet file.
"""

import re
import struct
from collections.abc import Iterator
from dataclasses import replace

from chronofit.results.blocks.staging import STAGING, staging_for
from chronofit.results.folder import REPLICATES, ResultsFolder, span_of
from chronofit.runtime.parts import Part, PartRecord
from chronofit.runtime.store import read_if_there

_LENGTH = struct.Struct("<Q")
_BLOCK = r"[0-9a-f]{16}-\d+"
_NO_SIGNATURE = "0"  # of a part that stands only for cached records, and so is never a result


def upgraded_record(name: str, record: PartRecord) -> PartRecord:
    if "blocks" in (metadata := record.metadata):
        return record
    places = {key: place for place, key in enumerate(record.arrays)}
    shared = {key: metadata[key] for key in ("signature", "layout") if key in metadata}
    own = {key: value for key, value in metadata.items() if key not in shared}
    block = own | {"number": span_of(name)[0], "arrays": places, "cached": True}
    arrays = {str(place): record.arrays[key] for key, place in places.items()}
    return replace(record, metadata=shared | {"blocks": [block]}, arrays=arrays)


def upgraded_cache(cache: PartRecord, record: PartRecord) -> PartRecord:
    if "blocks" in cache.metadata:
        return cache
    blocks = {str(record.metadata["blocks"][0]["number"]): cache.metadata["methods"]}
    return replace(cache, metadata={"record": record.checksum, "blocks": blocks})


def restage(folder: ResultsFolder) -> None:
    """Copy the staged parts, and the cached records that have no part, to today's staging area."""
    for part in (*_staged_parts(folder), *_records_without_a_part(folder)):
        folder.put(
            replace(part, cache=read_if_there(folder.path / "outcomes" / f"{part.name}.bin"))
        )


def remove_restaged(folder: ResultsFolder) -> None:
    for file in list((folder.path / STAGING).glob("*.bin")):
        file.unlink()


def _staged_parts(folder: ResultsFolder) -> Iterator[Part]:
    for file in sorted((folder.path / STAGING).glob("*.bin")):
        match, data = re.fullmatch(rf"({_BLOCK})-([0-9a-f]+)", file.stem), read_if_there(file)
        if match and data and len(data) >= _LENGTH.size:
            end = _LENGTH.size + _LENGTH.unpack_from(data)[0]
            files = {REPLICATES: data[end:]} if data[end:] else {}
            part = Part(match[1], data[_LENGTH.size : end], files, None, staging_for(match[2]))
            if part.is_intact:
                yield part


def _records_without_a_part(folder: ResultsFolder) -> Iterator[Part]:
    for file in sorted((folder.path / "outcomes").glob("*.bin")):
        if re.fullmatch(_BLOCK, file.stem) and not folder.intact_record(file.stem):
            cache = PartRecord.unpack(file.stem, read_if_there(file) or b"")
            if cache and (records := cache.metadata["methods"]):
                facts = {"signature": _NO_SIGNATURE, "replicates": records[0]["count"]}
                part = Part.pack(file.stem, facts | {"seconds": []}, {}, {})
                yield replace(part, subfolder=staging_for(_NO_SIGNATURE))
