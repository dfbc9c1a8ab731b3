"""Each method's record of a block, as far as it can be had from a part of format 1.

Such a part has each replicate's status and metrics, unless it kept only a summary. Of a tracked
parameter it has the errors of a scenario's leading replicates, and moments that hold only while the
same replicates count.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from chronofit._checks import Bools, Floats
from chronofit.analysis.performance import PAIRED, ReplicatedParameter
from chronofit.analysis.tally import Moments
from chronofit.results.folder import REPLICATES
from chronofit.results.method_records import DEFAULT_EDITION, MethodRecord, metric_key
from chronofit.results.outcome import Note
from chronofit.results.packing import Estimated
from chronofit.results.replicates import REPLICATE_COLUMNS, read_replicates
from chronofit.runtime.parts import Part
from chronofit.study.measuring import Examiner, NotKept

_ERRORS, _MOMENTS = "format 1 errors:", "format 1 moments:"  # among a record's estimates
NOT_IN_FORMAT_1 = "what format 1 did not store"


class FormerPart(NamedTuple):
    """A part of format 1, with how it was made."""

    part: Part
    methods: Sequence[str]
    metrics: Sequence[str]  # none, if they were the default ones
    parameters: Sequence[str] | None

    def records(self, truth: Mapping[str, Any], levels: Mapping[str, Any]) -> list[MethodRecord]:
        if REPLICATES not in self.part.files:
            return []
        stored, table = self.part.unpacked, read_replicates(self.part.files[REPLICATES])
        facts, count = stored.metadata, stored.metadata["replicates"]
        scored = [key.removeprefix("tally:") for key in stored.arrays if key.startswith("tally:")]
        keys = {
            name: metric_key(name, 0 if self.metrics else DEFAULT_EDITION)
            for name in [*self.metrics, *scored]
        }
        asked = truth if self.parameters is None else self.parameters
        fails = {(method, status): failed for method, status, _, failed, *_ in facts["notes"]}
        taken = {*REPLICATE_COLUMNS, *levels, *scored}
        names = {
            column: column.removesuffix("estimate")
            if column.removesuffix("estimate") in taken
            else column
            for column in facts["columns"]
            if column not in scored and column not in {f"{name}_true" for name in truth}
        }
        records = []
        for k, method in enumerate(self.methods):
            rows = table.slice(k * count, count)
            said = enumerate(
                zip(rows["status"].to_pylist(), rows["message"].to_pylist(), strict=True)
            )
            notes = {row: Note(s, message, fails[k, s]) for row, (s, message) in said if s != "ok"}
            numbers = {name: rows[name].to_numpy() for name in facts["columns"]}
            given = {name: each for name, each in numbers.items() if not np.isnan(each).all()}
            estimates = {names[column]: each for column, each in given.items() if column in names}
            record = MethodRecord(
                method, 0, 0, None, count, facts["seconds"][k], notes, list(estimates), None
            )
            record.metrics = {key: given.get(name) for name, key in keys.items()}
            record.estimates, tracked = estimates, []
            for name in asked:
                errors = stored.arrays.get(f"errors:{name}", np.empty((3, k + 1, 0)))[:, k]
                if errors.shape[-1] == count or f"moments:{name}" not in stored.arrays:
                    tracked.append(name)
                if errors.shape[-1] == count and (
                    np.isfinite(errors[0]).any() or name in estimates
                ):
                    record.estimates[_ERRORS + name] = errors
                    record.estimates[_MOMENTS + name] = stored.arrays[f"moments:{name}"][..., k]
            # A replicate that a metric failed has lost its other values, and the note that it had.
            spoiled = any(note.status == "not finite" for note in notes.values())
            record.inherited = {
                "parameters": tracked,
                "sample": facts["sample"],
                "only with": [list(keys.values()), list(asked)] if spoiled else None,
                "default metrics": not self.metrics,
            }
            records.append(record)
        return records


def fitted_to(examiner: Examiner, record: MethodRecord) -> None:
    """Mark the default metrics that did not apply. Raises NotKept if the record cannot serve."""
    if record.inherited is None:
        return
    if record.inherited["default metrics"] and set(examiner.tracked) <= set(
        record.inherited["parameters"]
    ):
        for key in examiner.keys.values():
            if key.startswith(metric_key("", DEFAULT_EDITION)):
                record.metrics.setdefault(key, None)
    if only := record.inherited["only with"]:
        metrics = [key for key in examiner.keys.values() if key in only[0]]
        if metrics != only[0] or not set(examiner.tracked) >= set(only[1]) & set(
            record.inherited["parameters"]
        ):
            raise NotKept(NOT_IN_FORMAT_1)


def inherited_errors(record: MethodRecord, parameter: str) -> Floats | None:
    return record.estimates.get(_ERRORS + parameter)


def with_inherited(
    name: str, parameter: ReplicatedParameter, records: Sequence[MethodRecord], counted: Bools
) -> Estimated:
    """`counted` is (method, replicate). Raises NotKept if it is not what it was."""
    rows = {}
    for row, record in enumerate(records):
        if (errors := inherited_errors(record, name)) is not None:
            if not np.array_equal(np.isfinite(errors[0]), counted[row]):
                raise NotKept(NOT_IN_FORMAT_1)
            rows[row] = errors, record.estimates[_MOMENTS + name]
    return _PartlyInherited(parameter, rows) if rows else parameter


class _PartlyInherited(NamedTuple):
    parameter: ReplicatedParameter
    rows: Mapping[int, tuple[Floats, Floats]]  # some methods' errors and moments

    def about_truth(self, use: Bools) -> Floats:
        found = self.parameter.about_truth(use)
        for row, (errors, _) in self.rows.items():
            found[:, row] = errors
        return found

    def moments(self, use: Bools, reference: int | None) -> Moments:
        found = self.parameter.moments(use, reference)
        for row, (_, moments) in self.rows.items():
            found.array[..., row] = moments
        errors = self.about_truth(use)[0]
        centered = self.parameter._replace(value=errors, truth=np.zeros(errors.shape[1]))
        found.array[:, PAIRED] = centered.moments(use, reference).array[:, PAIRED]
        return found
