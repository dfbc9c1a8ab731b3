"""The checks before a study runs: of its stored results, by recomputing, and of a new generator.

A stored block of each scenario is drawn again, and each method and metric runs on its first few
series.
"""

import time
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from chronofit._errors import StudyError, warn
from chronofit.provenance import recomputing
from chronofit.provenance.audit import Audit
from chronofit.provenance.code import EXCLUDE, GENERATOR, METHOD, METRIC, is_built_in_model
from chronofit.provenance.recomputing import SAMPLE_SIZE, Budget, Findings, Values, check_sample
from chronofit.results.blocks.records import MethodRecord, unpack_records
from chronofit.results.folder import UNSIGNED, signature_in
from chronofit.results.legacy.parts import LegacyPart, inherited_errors
from chronofit.results.manifest import StudyManifest, signature_of
from chronofit.runtime.attempts import CRASHED, TIMEOUT
from chronofit.study.blocks.assembly import assemble
from chronofit.study.blocks.job import BlockJob, BlockTask, Recipe, Records, usable_records
from chronofit.study.blocks.scoring import BlockScorer
from chronofit.study.definition import Study
from chronofit.study.methods import Block, Blockwise
from chronofit.study.runs.executor import Executor
from chronofit.study.runs.inventory import Inventory
from chronofit.study.runs.settings import RunSettings
from chronofit.study.sample import Sample, ends_checksum, rows_of, sample_checksum
from chronofit.study.scenarios import block_stream

_LONGEST = 120.0  # seconds, after which no further scenario is drawn
_COUNT = 7  # series in each draw that tests a generator
_UNREPEATABLE, _SELF_SEEDED = "unrepeatable", "self-seeded"


def signature_for(study: Study, inventory: Inventory, audit: Audit, key: str) -> str:
    """Return the signature of a scenario's parts, with the versions that the audit has chosen."""
    versions, has_null = audit.versions[key], study.null is not None
    signature = signature_of(versions, study.reference, study.parameters, has_null)
    return inventory.converter.stored_signature(key, signature)


def block_checks(
    study: Study, earlier: StudyManifest, inventory: Inventory, audit: Audit
) -> Iterator["BlockCheck"]:
    """Yield a check for each scenario that has results, for as long as there is time."""
    blocks: dict[str, list[str]] = {}
    for name in sorted(inventory.names):
        blocks.setdefault(name.partition("-")[0], []).append(name)
    positions = {each.key: k for k, each in enumerate(study._scenarios) if each.key in blocks}
    budget, deadline = Budget(len(positions)), time.monotonic() + _LONGEST
    entries, turn = {entry.key: entry for entry in earlier.scenarios}, len(inventory.in_results)
    # They are shuffled, so that where time runs out, each resumption checks other scenarios.
    for key in sorted(positions, key=lambda key: zlib.crc32(f"{turn} {key}".encode())):
        if time.monotonic() > deadline:
            return
        name, versions, entry = blocks[key][0], audit.versions[key], entries.get(key)
        stored = inventory.stored(name)
        if isinstance(stored, LegacyPart):
            records = stored.summary_records()
        else:
            records = unpack_records(name, stored)
        records = [r for r in records if versions.get(METHOD + r.name) == r.version]
        count, samples = max((record.count for record in records), default=1), {}
        for method_name, seconds in {r.name: r.seconds / count for r in records}.items():
            method = study._methods[positions[key]][method_name]
            block = count if isinstance(method, Blockwise) else 0
            if size := budget.sample_size(method_name, seconds, count * len(blocks[key]), block):
                tolerance = recomputing.tolerance_for(earlier.versions, is_built_in_model(method))
                samples[method_name] = min(size, count), tolerance
        part, metadata = inventory.folder.record(name), {}
        if part and entry and signature_in(part) == (entry.signature or UNSIGNED):
            metadata = part.metadata if entry.editions[GENERATOR] == versions[GENERATOR] else {}
        signature = signature_for(study, inventory, audit, key)
        recipe = Recipe(positions[key], versions, {}, signature, False)
        task = BlockTask(recipe, int(name.partition("-")[2]), count, False, True, stored)
        yield BlockCheck(task, metadata, samples)


class BlockCheck(NamedTuple):
    task: BlockTask  # with the versions that the run means to use
    metadata: Mapping[str, Any]  # of the block's part, if it has one by the same generator
    samples: Mapping[str, tuple[int, float]]  # by method: the series to rerun, and the tolerance

    def run(self, job: BlockJob) -> Findings:
        task, findings = self.task, Findings(set(), set())
        block = job.draw(task.recipe.scenario, task.number, task.replicates)
        stored = task.stored_records(block)
        if isinstance(task.stored, LegacyPart) and not stored:
            stored = task.stored.summary_records()
        kept = usable_records(stored, block, task.recipe.versions)
        checksums = {"checksum": block.checksum, "sample": ends_checksum(block.whole)}
        if kept is None or any(self.metadata.get(k, each) != each for k, each in checksums.items()):
            return Findings({GENERATOR}, set())
        for name in kept.keys() & self.samples.keys():
            self._check_method(job, block, kept[name], findings)
        if not findings.contradicted and self._exclusions_differ(job.study, block, kept):
            findings.contradicted.add(EXCLUDE)
        return findings

    def _check_method(
        self, job: BlockJob, block: Block, stored: MethodRecord, findings: Findings
    ) -> None:
        (size, tolerance), versions = self.samples[stored.name], self.task.recipe.versions
        lost = {row: n for row, n in stored.notes.items() if n.status in (TIMEOUT, CRASHED)}
        few, whole = replace(block, count=size, skipped=lost), replace(block, skipped=lost)

        def rerun(rows: Block) -> Values:
            scorer = BlockScorer(job.study, rows, versions)
            record = scorer.run(stored.name, job.keep == "estimates", True)
            # A new timeout says more about the limit or the machine than about the method.
            late = any(n.status == TIMEOUT and row not in lost for row, n in record.notes.items())
            return {} if late else self._values(record, rows)

        changed, noisy = check_sample(self._values(stored, few), lambda: rerun(few), tolerance)
        if noisy:
            findings.noisy.add(METHOD + stored.name)
        elif changed and all(name.startswith(METRIC) for name in changed):
            # A metric may depend on the whole block, as a rank does.
            changed = recomputing.differences(self._values(stored, whole), rerun(whole), tolerance)
        # Metrics take the blame only if they are the study's own, and the estimates are known good.
        if changed and not (changed <= versions.keys() and stored.check_sample):
            changed = {METHOD + stored.name}
        findings.contradicted.update(changed)

    def _values(self, record: MethodRecord, block: Block) -> Values:
        """Return what a record says of a block's wanted series, masked where it does not know."""
        rows, versions = np.arange(block.count), self.task.recipe.versions
        values = {f"estimate {k}": head[: block.count] for k, head in record.check_sample.items()}
        for name, truth in block.sample.truth.items():
            if (errors := inherited_errors(record, name)) is not None:
                estimates = (errors[0, rows] + truth)[:SAMPLE_SIZE]
                values[f"estimate {name}"] = np.ma.masked_invalid(estimates)
        if not record.inherited:
            values["failures"] = np.isin(rows, [r for r, n in record.notes.items() if n.failed])
        for name, scores in record.metrics_of(versions).items():
            if isinstance(scores, np.ndarray):
                scores = np.ma.filled(scores[rows], np.nan)
                values[METRIC + name] = np.ma.masked_invalid(scores) if record.inherited else scores
        return values

    def _exclusions_differ(self, study: Study, block: Block, kept: Records) -> bool:
        """Return whether the rule excludes another number of series, in a part of this study."""
        recipe, methods = self.task.recipe, study._methods[block.position]
        if study.exclude is None or self.metadata.get("signature") != recipe.signature:
            return False
        if kept.keys() != methods.keys() or any(record.inherited for record in kept.values()):
            return False
        scorer = BlockScorer(study, block, recipe.versions)
        scored = assemble(scorer, self.task.number, {name: kept[name] for name in methods})
        return bool(np.count_nonzero(scored.excluded) != self.metadata["excluded"])


def check_generator(study: Study, settings: RunSettings, executor: Executor) -> None:
    """Refuse, or warn of, a generator whose random numbers are not those that it is given."""
    last = len(study._scenarios) - 1
    faults = executor.run_one(_TestDraws(sorted({0, last // 2, last})))
    if _SELF_SEEDED in faults:
        message = (
            "The generator gives the same series whatever its rng, so every block would repeat the "
            "first. Draw from rng alone, and set no seed of your own."
        )
        if settings.replications > study.block_size:
            raise StudyError(message)
        warn(message)
    if _UNREPEATABLE in faults:
        warn(
            "The generator does not give the same series twice from one rng, so this run cannot be "
            "repeated, resumed or extended. Draw from rng alone, and not from np.random."
        )


class _TestDraws(NamedTuple):
    """A task that draws a few series twice from one stream, and once from another."""

    scenarios: list[int]

    def run(self, job: BlockJob) -> set[str]:
        faults = set()
        for position in self.scenarios:
            scenario = job.study._scenarios[position]
            streams = (block_stream(job.seed, scenario.stream, block) for block in (0, 0, 1))
            try:
                samples = [job.study.generate(rng, _COUNT, {**scenario.values}) for rng in streams]
                first, again, other = map(sample_checksum, samples)
            except (Exception, SystemExit):  # which the run itself reports, if it meets it too
                continue
            if first != again:
                faults.add(_UNREPEATABLE)
            elif first == other and _varies(samples[0]):
                faults.add(_SELF_SEEDED)
        return faults


def _varies(sample: Sample) -> bool:
    """Return whether the replicates differ. One fixed data set, for random methods, is no fault."""
    rows = (Sample(rows_of(sample.y, slice(k, k + 1))) for k in range(sample._count))
    return len(set(map(sample_checksum, rows))) > 1
