"""What one method made of one block, before it is set beside the others; and its stored form."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from chronofit._checks import Floats
from chronofit.results.outcome import Note
from chronofit.runtime.parts import Part, PartRecord

# A metric's values; or the estimate that it read and the method lacks; or None, if it gave that.
Measured = Floats | str | None
DEFAULT_EDITION = -1  # of the metrics that a study gets if it names none


@dataclass
class MethodRecord:
    name: str
    edition: int  # of the method's code
    generator: int  # the edition that drew its series
    sample: int | None  # their checksum, which format 1 did not have
    count: int
    seconds: float
    notes: dict[int, Note]  # the method's own, by row: a metric may yet fail other rows
    columns: list[str]  # the estimates that `keep="estimates"` puts among the replicates
    offered: list[str] | None  # all of its estimates' names, if they are known
    estimates: dict[str, Any] = field(default_factory=dict)  # those that are kept
    metrics: dict[str, Measured] = field(default_factory=dict)  # by `metric_key`
    witness: dict[str, Any] = field(default_factory=dict)  # its first rows' estimates, as lists
    traceback: str | None = None
    inherited: dict[str, Any] | None = None  # from format 1: see `study.inheritance`

    def pack(self, arrays: dict[str, Floats]) -> dict[str, Any]:
        """As JSON, in which a number stands for an array that is added to `arrays`."""

        def placed(array: Any) -> int:
            arrays[str(len(arrays))] = array
            return len(arrays) - 1

        distinct = {note: k for k, note in enumerate(dict.fromkeys(self.notes.values()))}
        return vars(self) | {
            "notes": [list(distinct), list(self.notes), [distinct[n] for n in self.notes.values()]],
            "estimates": {k: [placed(v), v.dtype.name] for k, v in self.estimates.items()},
            "metrics": {
                key: placed(each) if isinstance(each, np.ndarray) else each
                for key, each in self.metrics.items()
            },
        }

    @classmethod
    def unpack(cls, stored: dict[str, Any], arrays: dict[str, Floats]) -> "MethodRecord":
        distinct, rows, codes = stored["notes"]
        notes = [Note(*note) for note in distinct]
        read: dict[str, Any] = {
            "notes": {row: notes[code] for row, code in zip(rows, codes, strict=True)},
            "estimates": {
                name: arrays[str(place)].astype(dtype, copy=False)
                for name, (place, dtype) in stored["estimates"].items()
            },
            "metrics": {
                key: arrays[str(each)] if isinstance(each, int) else each
                for key, each in stored["metrics"].items()
            },
        }
        return cls(**stored | read)


def metric_key(name: str, edition: int) -> str:
    return f"{edition}:{name}"


def pack_records(block: str, records: Iterable[MethodRecord]) -> bytes:
    arrays: dict[str, Floats] = {}
    return Part.pack(block, {"methods": [each.pack(arrays) for each in records]}, arrays, {}).record


def unpack_records(block: str, data: bytes | None) -> list[MethodRecord]:
    """A damaged file holds none."""
    stored = PartRecord.unpack(block, data) if data else None
    if stored is None:
        return []
    return [MethodRecord.unpack(each, stored.arrays) for each in stored.metadata["methods"]]
