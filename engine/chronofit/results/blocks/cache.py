"""What a study's folder holds besides its results, so that an edit need not cost a fit.

`outcomes/` caches each block's method records. `shelf/` is a staging area for parts that are not,
or not yet, among the results: each is one file there, under its name and its signature.
"""

import re
import struct
from collections.abc import Iterator
from pathlib import Path

from chronofit.results.folder import REPLICATES
from chronofit.runtime.atomic import write_atomically
from chronofit.runtime.parts import Part
from chronofit.runtime.store import read_if_there

_LENGTH = struct.Struct("<Q")  # of a staged part's record, which its Parquet file follows
_BLOCK = r"[0-9a-f]{16}-\d+"


class BlockCache:
    def __init__(self, path: Path) -> None:
        self._outcomes, self._staging = path / "outcomes", path / "shelf"

    def blocks_with_outcomes(self) -> set[str]:
        return {f.stem for f in self._outcomes.glob("*.bin") if re.fullmatch(_BLOCK, f.stem)}

    def outcomes(self, name: str) -> bytes | None:
        """Return a block's packed method records, if it has any."""
        return read_if_there(self._outcomes / f"{name}.bin")

    def keep_outcomes(self, name: str, data: bytes) -> None:
        write_atomically(self._outcomes / f"{name}.bin", data)

    def list_staged(self) -> Iterator[tuple[str, str]]:
        """Yield each staged part's name and signature, in order."""
        for file in sorted(self._staging.glob("*.bin")):
            if match := re.fullmatch(rf"({_BLOCK})-([0-9a-f]+)", file.stem):
                yield match[1], match[2]

    def stage(self, part: Part, signature: str) -> None:
        pieces = [_LENGTH.pack(len(part.record)), part.record, *part.files.values()]
        write_atomically(self._file(part.name, signature), iter(pieces))

    def staged(self, name: str, signature: str) -> Part | None:
        """Return a staged part, or None if it is missing or damaged."""
        data = read_if_there(self._file(name, signature)) or b""
        if len(data) < _LENGTH.size:
            return None
        end = _LENGTH.size + _LENGTH.unpack_from(data)[0]
        part = Part(name, data[_LENGTH.size : end], {REPLICATES: data[end:]} if data[end:] else {})
        return part if part.is_intact else None

    def unstage(self, name: str, signature: str) -> None:
        self._file(name, signature).unlink(missing_ok=True)

    def _file(self, name: str, signature: str) -> Path:
        return self._staging / f"{name}-{signature}.bin"
