"""Before a folder is reused: draws a stored block again, and reruns each method on a few series.

No reading of code sees everything, such as the files that it opens or a library's upgrade.
"""

import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from chronofit.results.code_pieces import EXCLUDE, GENERATOR, METHOD, METRIC
from chronofit.results.folder import block_name
from chronofit.results.method_records import DEFAULT_EDITION, MethodRecord, metric_key
from chronofit.results.outcome import Note
from chronofit.results.provenance import is_built_in_model
from chronofit.runtime.attempts import CRASHED, TIMEOUT
from chronofit.runtime.parts import PartRecord
from chronofit.study.assembly import assemble, judged
from chronofit.study.block_job import BlockJob, BlockTask
from chronofit.study.checksums import ends_checksum, sample_checksum
from chronofit.study.inheritance import FormerPart, inherited_errors
from chronofit.study.measuring import WITNESSES, Examiner
from chronofit.study.methods import Trial

# A method's reruns may take this share of the time that its stored results did, within bounds.
_SHARE, _LEAST_SECONDS, _MOST_SECONDS = 0.02, 1.0, 60.0

# Another release's search may stop elsewhere near the same maximum, above all where that is flat.
_OPTIMIZED = 1e-2


class Findings(NamedTuple):
    contradicted: set[str]  # roles
    unsteady: set[str]  # methods that do not repeat their own results, and so cannot be checked


class Budget:
    """Shares out each method's time among the scenarios, which get a replicate each at least."""

    def __init__(self, scenarios: int) -> None:
        self._scenarios = scenarios
        self._left: dict[str, float] = {}

    def rows(self, method: str, seconds: float, count: int, blocks: int, blockwise: bool) -> int:
        """How many replicates to rerun, of a block of `count` that took this long."""
        first = method not in self._left
        whole = np.clip(_SHARE * seconds * blocks * self._scenarios, _LEAST_SECONDS, _MOST_SECONDS)
        left, each = self._left.get(method, whole), seconds / count
        affordable = WITNESSES if blockwise else whole / self._scenarios / max(each, 1e-9)
        rows = int(np.clip(affordable, 1, min(WITNESSES, count)))
        cost = seconds if blockwise else rows * each
        if cost > left and not first:
            return 0
        self._left[method] = left - cost
        return rows


def in_shuffled_order(keys: Sequence[str], turn: int) -> list[int]:
    """So that where time runs out, each resumption checks other scenarios."""
    return sorted(range(len(keys)), key=lambda k: zlib.crc32(f"{turn} {keys[k]}".encode()))


class CheckTask(NamedTuple):
    stored: BlockTask  # with the editions that the run means to use
    record: PartRecord | None  # of the block's part, if it has one by the same generator
    same_rule: bool  # whether that part is of this very study, so has the same exclusions
    rows: Mapping[str, int]  # to rerun, by method
    tolerance: float
    other_release: bool = False  # of chronofit, than the one that stored the results

    def run(self, job: BlockJob) -> Findings:
        task, findings = self.stored, Findings(set(), set())
        trial = job.trial(task.recipe.scenario, task.block, task.replicates)
        checksum = sample_checksum(trial.whole)
        stored = task.stored_records(block_name(trial.scenario.key, task.block), trial)
        if task.former and not stored:
            stored = _from_leading(task.former)
        kept = task.usable(stored, trial, checksum)
        facts = self.record.metadata if self.record else {}
        if (
            kept is None
            or facts.get("checksum", checksum) != checksum
            or (facts and facts["sample"] != ends_checksum(trial.whole))
        ):
            return Findings({GENERATOR}, set())
        for name in kept.keys() & self.rows.keys():
            if self.rows[name]:
                self._for(job, name)._check_method(job, trial, kept[name], findings)
        if (
            self.same_rule
            and not findings.contradicted
            and not self._excludes_as_before(job, trial, kept)
        ):
            findings.contradicted.add(EXCLUDE)
        return findings

    def _for(self, job: BlockJob, name: str) -> "CheckTask":
        method = job.study._methods[self.stored.recipe.scenario][name]
        tuned = self.other_release and is_built_in_model(method)
        return self._replace(tolerance=_OPTIMIZED) if tuned else self

    def _check_method(
        self, job: BlockJob, trial: Trial, stored: MethodRecord, findings: Findings
    ) -> None:
        lost = {row: n for row, n in stored.notes.items() if n.status in (TIMEOUT, CRASHED)}
        few = replace(trial, count=self.rows[stored.name], skipped=lost)
        found = self._rerun(job, few, stored)
        differing = set(self._differences(stored, found, few))
        if not differing or _times_out(found, lost):  # which says more of the limit or the machine
            return
        again = self._rerun(job, few, stored)
        if unsteady := set(self._differences(found, again, few)):
            findings.unsteady.add(stored.name)
            differing = {each for each in differing - unsteady if not each.startswith(METRIC)}
        elif all(each.startswith(METRIC) for each in differing):  # which may need the whole block
            whole = replace(trial, skipped=lost)
            differing = set(self._differences(stored, self._rerun(job, whole, stored), whole))
        own = {each for each in differing if each in self.stored.recipe.editions}
        if differing and (own != differing or not stored.witness):
            own = {METHOD + stored.name}
        findings.contradicted.update(own)

    def _rerun(self, job: BlockJob, trial: Trial, stored: MethodRecord) -> MethodRecord:
        method = job.study._methods[self.stored.recipe.scenario][stored.name]
        examiner = Examiner(job.study, trial, self.stored.recipe.editions, 0)
        return examiner.run(stored.name, method, job.keep == "estimates", True)

    def _differences(self, old: MethodRecord, new: MethodRecord, trial: Trial) -> Iterator[str]:
        """The roles of the metrics, and the names of anything else, that differ in the new rows."""
        rows = np.arange(trial.count)
        failed = [
            np.isin(rows, [r for r, n in each.notes.items() if n.failed]) for each in (old, new)
        ]
        partial = old.inherited is not None  # so that a NaN may stand for what was not stored
        if not (partial or np.array_equal(failed[0], failed[1])):
            yield "failures"
        for name in old.witness.keys() & new.witness.keys():
            head = np.array(old.witness[name], float)[: trial.count]
            if not self._agree(head, np.array(new.witness[name], float), False):
                yield f"estimate {name}"
        for name, truth in trial.sample.truth.items():
            errors = inherited_errors(old, name)
            if errors is None or name not in new.estimates:
                continue
            if not self._agree(errors[0, rows] + truth, new.estimates[name], True):
                yield f"estimate {name}"
        for key in old.metrics.keys() & new.metrics.keys():
            was, now = old.metrics[key], new.metrics[key]
            if not (isinstance(was, np.ndarray) and isinstance(now, np.ndarray)):
                continue
            if not self._agree(np.ma.filled(was[rows], np.nan), np.ma.filled(now, np.nan), partial):
                yield METRIC + key.partition(":")[2]

    def _agree(self, old: Any, new: Any, where_known: bool) -> bool:
        if old.shape != new.shape:
            return False
        size = np.abs(old[np.isfinite(old)]).max(initial=0)
        close = np.isclose(new, old, self.tolerance, self.tolerance * size * 1e-3, equal_nan=True)
        return bool((close | (where_known & np.isnan(old))).all())

    def _excludes_as_before(
        self, job: BlockJob, trial: Trial, kept: Mapping[str, MethodRecord]
    ) -> bool:
        study, methods = job.study, job.study._methods[self.stored.recipe.scenario]
        if study.exclude is None or not self.record or kept.keys() != methods.keys():
            return True
        if any(record.inherited for record in kept.values()):
            return True
        examiner = Examiner(study, trial, self.stored.recipe.editions, 0)
        block = assemble(study, examiner, self.stored.block, {name: kept[name] for name in methods})
        return bool(np.count_nonzero(block.excluded) == self.record.metadata["excluded"])


def _times_out(record: MethodRecord, known: Mapping[int, Note]) -> bool:
    return any(note.status == TIMEOUT and row not in known for row, note in record.notes.items())


def _from_leading(former: FormerPart) -> list[MethodRecord]:
    """Enough for a check, from a part of format 1 that kept only a summary."""
    stored, records = former.part.unpacked, []
    for k, method in enumerate(former.methods):
        record = MethodRecord(method, 0, 0, None, stored.metadata["replicates"], 0.0, {}, [], None)
        record.inherited = {"sample": stored.metadata["sample"]}
        for key, array in stored.arrays.items():
            if key.startswith("leading:") and array.shape[-1] == record.count:
                name = key.removeprefix("leading:")
                record.metrics[metric_key(name, 0 if former.metrics else DEFAULT_EDITION)] = array[
                    k
                ]
        records.append(record)
    return records


class ProbeTask(NamedTuple):
    """Whether a method works on any of a scenario's first few series."""

    scenario: int
    method: str
    replicates: int
    editions: Mapping[str, int]

    def run(self, job: BlockJob) -> bool:
        examiner = Examiner(
            job.study, job.trial(self.scenario, 0, self.replicates), self.editions, 0
        )
        record = examiner.run(
            self.method, job.study._methods[self.scenario][self.method], False, False
        )
        return not judged(job.study, examiner, {self.method: record})[0][self.method].all_failed
