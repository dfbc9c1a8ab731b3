"""One method's record of one block, which depends on no other method, and its stored form."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from chronofit._checks import Floats
from chronofit.provenance.code import GENERATOR, METHOD, METRIC
from chronofit.results.blocks.arrays import Place
from chronofit.results.blocks.outcome import Note

# A metric's values, masked where it does not apply; or the estimate that it read and the method
# lacks; or None, if it gave that.
Measured = Floats | str | None
DEFAULT_VERSION = -1  # of the metrics that a study gets if it names none
_STORED_AS = {"version": "edition", "check_sample": "witness"}  # the keys of these fields on disk


class NotKept(BaseException):
    """What a block now needs was not stored. No metric may catch this as its own error."""


@dataclass
class MethodRecord:
    name: str
    version: int  # of the method's code
    generator: int  # the version that drew its series
    sample: int | None  # their checksum, unless the record is `inherited`
    count: int
    seconds: float
    notes: dict[int, Note]  # the method's own, by row: a metric may yet fail other rows
    columns: list[str]  # the estimates that `keep="estimates"` puts among the replicates
    offered: list[str] | None  # all of its estimates' names, if they are known
    estimates: dict[str, Any] = field(default_factory=dict)  # those that are kept
    metrics: dict[str, Measured] = field(default_factory=dict)  # by `metric_key`
    check_sample: dict[str, Any] = field(default_factory=dict)  # its first rows' estimates
    traceback: str | None = None
    tests: list[str] = field(default_factory=list)  # the estimates that are p-values
    # Results that take few values: those values, and each row's place among them, unless all are 0.
    choices: dict[str, tuple[list[Any], Floats | None]] = field(default_factory=dict)
    inherited: dict[str, Any] | None = None  # if it is incomplete: see `legacy.parts`
    sketch: list[float] | None = None  # of its series, which rounding hardly changes

    def metrics_of(self, versions: Mapping[str, int]) -> dict[str, Measured]:
        """Return, by name, the metrics that the record has in these versions."""
        names = dict.fromkeys(key.partition(":")[2] for key in self.metrics)
        keys = {name: key_among(name, versions) for name in names}
        return {name: self.metrics[key] for name, key in keys.items() if key in self.metrics}

    def with_metrics_among(self, live: Mapping[str, Sequence[int]]) -> "MethodRecord":
        """Return the record with only the default metrics and these versions of the others."""

        def is_live(key: str) -> bool:
            version, _, name = key.partition(":")
            return int(version) in (DEFAULT_VERSION, *live.get(METRIC + name, ()))

        return replace(self, metrics={k: x for k, x in self.metrics.items() if is_live(k)})

    def pack(self, add: Callable[[Any, str | None], Place]) -> dict[str, Any]:
        """Return the record as JSON. `add` stores an array, given the name of a column like it."""

        def measured(key: str, each: Measured) -> Any:
            if not isinstance(each, np.ndarray):
                return each
            place = add(np.ma.getdata(each), key.partition(":")[2])
            masked = isinstance(each, np.ma.MaskedArray)
            return [place, add(np.ma.getmaskarray(each), None)] if masked else place

        distinct = {note: k for k, note in enumerate(dict.fromkeys(self.notes.values()))}
        return {_STORED_AS.get(name, name): value for name, value in vars(self).items()} | {
            "notes": [list(distinct), list(self.notes), [distinct[n] for n in self.notes.values()]],
            "estimates": {k: [add(v, k), v.dtype.str] for k, v in self.estimates.items()},
            "metrics": {key: measured(key, each) for key, each in self.metrics.items()},
            "choices": {
                name: [values, None if codes is None else add(codes, None)]
                for name, (values, codes) in self.choices.items()
            },
        }

    @classmethod
    def unpack(cls, stored: dict[str, Any], array_at: Callable[[Place], Floats]) -> "MethodRecord":
        def measured(each: Any) -> Measured:
            if isinstance(each, list):
                return np.ma.MaskedArray(array_at(each[0]), array_at(each[1]) == 1)
            return array_at(each) if isinstance(each, int | dict) else each

        distinct, rows, codes = stored["notes"]
        notes = [Note(*note) for note in distinct]
        read: dict[str, Any] = {
            "notes": {row: notes[code] for row, code in zip(rows, codes, strict=True)},
            "estimates": {
                name: array_at(place).astype(dtype, copy=False)
                for name, (place, dtype) in stored["estimates"].items()
            },
            "metrics": {key: measured(each) for key, each in stored["metrics"].items()},
            "choices": {
                name: (values, None if place is None else array_at(place))
                for name, (values, place) in stored["choices"].items()
            },
        }
        fields = {key: name for name, key in _STORED_AS.items()}
        return cls(**{fields.get(key, key): value for key, value in (stored | read).items()})


def metric_key(name: str, version: int) -> str:
    """Return the key under which a record has one version of a metric."""
    return f"{version}:{name}"


def key_among(metric: str, versions: Mapping[str, int]) -> str:
    """Return a metric's key, given the version of each role."""
    return metric_key(metric, versions.get(METRIC + metric, DEFAULT_VERSION))


def as_version_zero(
    records: Iterable[MethodRecord], versions: Mapping[str, int]
) -> list[MethodRecord]:
    """Return the records of these versions, renumbered as a merged study has them."""
    renumbered, zeros = [], dict.fromkeys(versions, 0)
    for record in records:
        current = versions.get(METHOD + record.name), versions[GENERATOR]
        if (record.version, record.generator) == current:
            metrics = {key_among(k, zeros): x for k, x in record.metrics_of(versions).items()}
            renumbered.append(replace(record, version=0, generator=0, metrics=metrics))
    return renumbered


def united(records: Iterable[MethodRecord]) -> list[MethodRecord]:
    """Return one record for each computation, from parts that were made after different edits."""
    distinct: dict[tuple[Any, ...], MethodRecord] = {}
    for record in records:
        key = record.name, record.version, record.generator, record.sample, record.count
        if (other := distinct.setdefault(key, record)) is not record:
            fuller = max(other, record, key=lambda each: len(each.estimates))
            distinct[key] = replace(fuller, metrics=record.metrics | other.metrics)
    return sorted(distinct.values(), key=lambda record: record.inherited is None)
