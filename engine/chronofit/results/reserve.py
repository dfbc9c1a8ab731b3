"""What a study's folder holds besides its results, so that an edit need not cost a fit.

`outcomes/` has a file for each block, with what every method made of it. `shelf/` has parts that
are not, or not yet, among the results: each as one file, under its name and its signature.
"""

import re
import struct
from collections.abc import Iterator
from pathlib import Path

from chronofit.results.folder import REPLICATES
from chronofit.runtime.atomic import write_atomically
from chronofit.runtime.parts import Part, PartRecord, agrees
from chronofit.runtime.store import read_if_there

_LENGTH = struct.Struct("<Q")  # of a shelved part's record, which its Parquet file follows
_BLOCK = r"[0-9a-f]{16}-\d+"
FORMAT_1 = "1"  # the signature under which that format's parts, which have none, are shelved


class Reserve:
    def __init__(self, path: Path) -> None:
        self._outcomes, self._shelf = path / "outcomes", path / "shelf"

    def blocks_with_outcomes(self) -> set[str]:
        return {f.stem for f in self._outcomes.glob("*.bin") if re.fullmatch(_BLOCK, f.stem)}

    def outcomes(self, name: str) -> bytes | None:
        return read_if_there(self._outcomes / f"{name}.bin")

    def keep_outcomes(self, name: str, data: bytes) -> None:
        write_atomically(self._outcomes / f"{name}.bin", data)

    def on_shelf(self) -> Iterator[tuple[str, str]]:
        """Each part's name and signature, in order."""
        for file in sorted(self._shelf.glob("*.bin")):
            if found := re.fullmatch(rf"({_BLOCK})-([0-9a-f]+)", file.stem):
                yield found[1], found[2]

    def shelve(self, part: Part, signature: str) -> None:
        pieces = [_LENGTH.pack(len(part.record)), part.record, *part.files.values()]
        write_atomically(self._place(part.name, signature), iter(pieces))

    def shelved(self, name: str, signature: str) -> Part | None:
        """None if it is missing or damaged."""
        data = read_if_there(self._place(name, signature)) or b""
        if len(data) < _LENGTH.size:
            return None
        end = _LENGTH.size + _LENGTH.unpack_from(data)[0]
        part = Part(name, data[_LENGTH.size : end], {REPLICATES: data[end:]} if data[end:] else {})
        record = PartRecord.unpack(name, part.record)
        return part if record and agrees(record, part.files) else None

    def unshelve(self, name: str, signature: str) -> None:
        self._place(name, signature).unlink(missing_ok=True)

    def _place(self, name: str, signature: str) -> Path:
        return self._shelf / f"{name}-{signature}.bin"
