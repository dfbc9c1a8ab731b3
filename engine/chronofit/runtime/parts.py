"""The unit of stored work, and the record that holds its checksums.

A record is: four magic bytes, the CRC-32 of the rest, the length of a JSON header, that header, and
the little-endian float64 arrays that the header lists. Reading one never executes anything.
"""

import functools
import json
import math
import struct
import zlib
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from chronofit._checks import Floats

_MAGIC = b"CFP1"
_PREFIX = struct.Struct("<4sII")


@dataclass(frozen=True)
class Part:
    """A finished task as bytes, which is how it travels from a worker to the disk."""

    name: str
    record: bytes
    files: dict[str, Any]  # a Parquet file's bytes for each dataset
    cache: bytes | None = None  # what would make it cheaper to compute again, after an edit
    subfolder: str = ""  # of the run's folder, if it is not to go among the results
    flush: bool = False  # whether to wait for the device

    @classmethod
    def pack(
        cls, name: str, metadata: dict[str, Any], arrays: dict[str, Floats], files: dict[str, Any]
    ) -> "Part":
        header = {
            "name": name,
            "facts": metadata,
            "arrays": {key: array.shape for key, array in arrays.items()},
            "files": {dataset: zlib.crc32(data) for dataset, data in files.items()},
        }
        text = json.dumps(header).encode()
        text += b" " * (-(len(text) + _PREFIX.size) % 8)
        body: list[Any] = [text, *(np.asarray(a, "<f8", "C") for a in arrays.values())]
        checksum = 0
        for piece in body:
            checksum = zlib.crc32(piece, checksum)
        return cls(name, b"".join([_PREFIX.pack(_MAGIC, checksum, len(text)), *body]), files)

    @property
    def checksum(self) -> int:
        """That of the record, which covers the files' checksums too."""
        return int(_PREFIX.unpack_from(self.record)[1])

    @functools.cached_property
    def unpacked(self) -> "PartRecord":
        record = PartRecord.unpack(self.name, self.record)
        assert record is not None
        return record

    @property
    def is_intact(self) -> bool:
        """Whether the record is whole, and the files have the checksums that it lists."""
        record = PartRecord.unpack(self.name, self.record)
        checksums = {dataset: zlib.crc32(data) for dataset, data in self.files.items()}
        return record is not None and record.checksums == checksums

    @property
    def nbytes(self) -> int:
        return len(self.record) + len(self.cache or b"") + sum(map(len, self.files.values()))


@dataclass(frozen=True)
class PartRecord:
    metadata: dict[str, Any]
    arrays: dict[str, Floats] = field(repr=False)
    checksums: dict[str, int]  # of the part's files
    checksum: int = 0  # its own

    @classmethod
    def unpack(cls, name: str, data: bytes) -> "PartRecord | None":
        """Return the record in these bytes, or None if they are damaged or are another part's."""
        try:
            magic, checksum, length = _PREFIX.unpack_from(data)
            if magic != _MAGIC or checksum != zlib.crc32(memoryview(data)[_PREFIX.size :]):
                return None
            start = _PREFIX.size + length
            header, arrays = json.loads(data[_PREFIX.size : start]), {}
            for key, shape in header["arrays"].items():
                arrays[key] = np.frombuffer(data, "<f8", math.prod(shape), start).reshape(shape)
                start += arrays[key].nbytes
            record = cls(header["facts"], arrays, header["files"], checksum)
            return record if header["name"] == name else None
        except (struct.error, ValueError, KeyError, TypeError):
            return None
