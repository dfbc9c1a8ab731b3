"""Recovers each method's record of a block, as far as it can, from a study's part of format 1.

Such a part has no signature and no cached outcomes. It has each replicate's status and metrics,
unless it kept only a summary. Of a tracked parameter it has the errors of a scenario's leading
replicates, and moments that hold only while the same replicates count. A record that was recovered
says in `inherited` what it can serve for.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from chronofit._checks import Bools, Floats
from chronofit.analysis.performance import PAIRED, ReplicatedParameter
from chronofit.analysis.tally import Moments
from chronofit.results.blocks.outcome import Note
from chronofit.results.blocks.packing import Estimated, with_bounds
from chronofit.results.blocks.records import DEFAULT_VERSION, MethodRecord, NotKept, metric_key
from chronofit.results.blocks.replicates import REPLICATE_COLUMNS
from chronofit.results.blocks.stored import StoredBlock
from chronofit.results.folder import UNSIGNED
from chronofit.results.legacy.manifests import first_versions
from chronofit.results.manifest import StudyManifest, signature_of

_ERRORS, _MOMENTS = "format 1 errors:", "format 1 moments:"  # among a record's estimates
_NOT_STORED = "what format 1 did not store"


class Converter:
    """Knows how a folder's parts of format 1 were made, if it ever had any."""

    def __init__(self, manifest: StudyManifest | None) -> None:
        ledger = (manifest and manifest.ledger) or {}
        self._origin: Mapping[str, Any] = ledger.get("format_1") or {"methods": {}}

    def stored_signature(self, scenario: str, signature: str) -> str:
        """Return the signature that parts are stored under: none while they are as in format 1."""
        origin = self._origin
        if scenario not in origin["methods"]:
            return signature
        versions = first_versions(origin, scenario)
        original = signature_of(versions, origin["reference"], origin["parameters"])
        return UNSIGNED if signature == original else signature

    def origin_of(self, scenario: str) -> "Origin | None":
        """Return how a scenario's parts of format 1 were made, if it had any."""
        methods = self._origin["methods"].get(scenario)
        return methods and Origin(methods, self._origin["metrics"], self._origin["parameters"])


class Origin(NamedTuple):
    methods: Sequence[str]
    metrics: Sequence[str]  # none, if they were the default ones
    parameters: Sequence[str] | None

    def with_block(self, block: StoredBlock) -> "LegacyBlock":
        copied = StoredBlock(block.number, block.metadata, dict(block.arrays), block.rows)
        return LegacyBlock(copied, *self)


class LegacyBlock(NamedTuple):
    """A block that was stored in format 1, with its `Origin`."""

    block: StoredBlock
    methods: Sequence[str]
    metrics: Sequence[str]
    parameters: Sequence[str] | None

    def summary_records(self) -> list[MethodRecord]:
        """Return records with only the leading replicates' metrics, which will do for a check."""
        stored, records = self.block, []
        count, seconds = stored.metadata["replicates"], stored.metadata["seconds"]
        for k, method in enumerate(self.methods):
            record = MethodRecord(method, 0, 0, None, count, seconds[k], {}, [], None)
            record.inherited = {"sample": stored.metadata["sample"]}
            for key, array in stored.arrays.items():
                if key.startswith("leading:") and array.shape[-1] == count:
                    record.metrics[self._key(key.removeprefix("leading:"))] = array[k]
            records.append(record)
        return records

    def records(self, truth: Collection[str], factors: Collection[str]) -> list[MethodRecord]:
        """Return all that can be recovered, which is nothing if only a summary was kept."""
        stored, rows = self.block, self.block.rows
        if rows is None:
            return []
        metadata, records = stored.metadata, self.summary_records()
        scored = [key.removeprefix("tally:") for key in stored.arrays if key.startswith("tally:")]
        keys = {name: self._key(name) for name in [*self.metrics, *scored]}
        asked = list(truth if self.parameters is None else self.parameters)
        fails = {(method, status): failed for method, status, _, failed, *_ in metadata["notes"]}
        not_estimates = {*scored, *(f"{name}_true" for name in truth)}
        renamed = {f"{name}estimate": name for name in (*REPLICATE_COLUMNS, *factors, *scored)}
        for k, record in enumerate(records):
            for row, (status, message) in rows.notes.items():
                if row // record.count == k:
                    record.notes[row % record.count] = Note(status, message, fails[k, status])
            columns = {name: rows.numbers[name][k] for name in metadata["columns"]}
            columns = {name: each for name, each in columns.items() if not np.isnan(each).all()}
            record.metrics = {key: columns.get(name) for name, key in keys.items()}
            for name, column in columns.items():
                if name not in not_estimates:
                    record.estimates[renamed.get(name, name)] = column
            record.columns = list(record.estimates)
            # A replicate that a metric failed has lost its other values, and the note that it had.
            lossy = any(note.status == "not finite" for note in record.notes.values())
            record.inherited = {
                "parameters": _add_errors(record, k, stored.arrays, asked),
                "sample": metadata["sample"],
                "only with": [list(keys.values()), asked] if lossy else None,
                "default metrics": not self.metrics,
            }
        return records

    def _key(self, metric: str) -> str:
        return metric_key(metric, 0 if self.metrics else DEFAULT_VERSION)


def _add_errors(
    record: MethodRecord, method: int, arrays: Mapping[str, Floats], parameters: Sequence[str]
) -> list[str]:
    """Give a record its errors and moments, and return the parameters that it can serve for."""
    tracked = []
    for name in parameters:
        errors = with_bounds(arrays.get(f"errors:{name}", np.empty((3, method + 1, 0))))[:, method]
        complete = errors.shape[-1] == record.count
        if complete or f"moments:{name}" not in arrays:
            tracked.append(name)
        if complete and (np.isfinite(errors[0]).any() or name in record.estimates):
            record.estimates[_ERRORS + name] = errors
            record.estimates[_MOMENTS + name] = arrays[f"moments:{name}"][..., method]
    return tracked


def adapt(record: MethodRecord, keys: Collection[str], tracked: Collection[str]) -> Collection[str]:
    """Prepare a record for these metrics and parameters, and return those that need no estimates.

    It marks the default metrics that did not apply, and raises NotKept if the record cannot serve.
    """
    if record.inherited is None:
        return ()
    parameters, only_with = record.inherited["parameters"], record.inherited["only with"]
    if record.inherited["default metrics"] and set(tracked) <= set(parameters):
        for key in keys:
            if key.startswith(metric_key("", DEFAULT_VERSION)):
                record.metrics.setdefault(key, None)
    if only_with:
        same_metrics = [key for key in keys if key in only_with[0]] == only_with[0]
        if not (same_metrics and set(tracked) >= set(only_with[1]) & set(parameters)):
            raise NotKept(_NOT_STORED)
    return parameters


def inherited_errors(record: MethodRecord, parameter: str) -> Floats | None:
    """Return the errors and the interval ends about the truth, if a record has inherited them."""
    return record.estimates.get(_ERRORS + parameter)


def with_inherited(
    name: str, parameter: ReplicatedParameter, records: Iterable[MethodRecord], counted: Bools
) -> Estimated:
    """Return a parameter's estimates, with the errors and moments that any records inherited.

    `counted` is (method, replicate). It raises NotKept unless the same replicates count as did.
    """
    rows = {}
    for row, record in enumerate(records):
        if (errors := inherited_errors(record, name)) is not None:
            if not np.array_equal(np.isfinite(errors[0]), counted[row]):
                raise NotKept(_NOT_STORED)
            rows[row] = errors, record.estimates[_MOMENTS + name]
    return _PartlyInherited(parameter, rows) if rows else parameter


class _PartlyInherited(NamedTuple):
    parameter: ReplicatedParameter
    rows: Mapping[int, tuple[Floats, Floats]]  # some methods' errors and moments

    def moments_about_truth(self, use: Bools) -> Floats:
        centered = self.parameter.moments_about_truth(use)
        for row, (errors, _) in self.rows.items():
            centered[:, row] = errors
        return centered

    def moments(self, use: Bools, reference: int | None) -> Moments:
        merged = self.parameter.moments(use, reference)
        for row, (_, moments) in self.rows.items():
            merged.array[..., row] = moments
        errors = self.moments_about_truth(use)[0]
        centered = self.parameter._replace(value=errors, truth=np.zeros(errors.shape[1]))
        merged.array[:, PAIRED] = centered.moments(use, reference).array[:, PAIRED]
        return merged
