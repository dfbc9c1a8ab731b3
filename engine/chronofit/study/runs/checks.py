"""The check of a study's stored results, by recomputing some, before its folder is continued.

A stored block of each scenario is drawn again, and each method and metric runs on its first few
series.
"""

import time
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from chronofit.provenance import recomputing
from chronofit.provenance.code import EXCLUDE, GENERATOR, METHOD, METRIC, is_built_in_model
from chronofit.provenance.libraries import differs_from_here
from chronofit.provenance.recomputing import (
    SAME_BITS,
    SAMPLE_SIZE,
    Budget,
    Findings,
    Values,
    check_sample,
)
from chronofit.results.blocks.records import MethodRecord
from chronofit.results.folder import UNSIGNED
from chronofit.results.legacy.parts import LegacyBlock, inherited_errors
from chronofit.results.manifest import StudyManifest
from chronofit.runtime.attempts import CRASHED, TIMEOUT
from chronofit.study.blocks.assembly import assemble
from chronofit.study.blocks.job import (
    BlockJob,
    Earlier,
    Recipe,
    Records,
    records_in,
    usable_records,
)
from chronofit.study.blocks.scoring import BlockScorer
from chronofit.study.blocks.tasks import PartEntry, earlier_results
from chronofit.study.definition import Study
from chronofit.study.methods import Block, Blockwise
from chronofit.study.runs.inventory import RESULTS, Inventory

_LONGEST = 120.0  # seconds, after which no further scenario is drawn


def block_checks(
    study: Study, earlier: StudyManifest, inventory: Inventory, recipes: Sequence[Recipe]
) -> Iterator["BlockCheck"]:
    """Yield a check for each scenario that has results, for as long as there is time."""
    parts: dict[str, list[PartEntry]] = {}
    for part in inventory.parts.values():
        parts.setdefault(part.scenario, []).append(part)
    positions = {each.key: k for k, each in enumerate(study._scenarios) if each.key in parts}
    budget, deadline = Budget(len(positions)), time.monotonic() + _LONGEST
    entries = {entry.key: entry for entry in earlier.scenarios}
    turn = sum(len(part.blocks) for part in inventory.results)
    # They are shuffled, so that where time runs out, each resumption checks other scenarios.
    for key in sorted(positions, key=lambda key: zlib.crc32(f"{turn} {key}".encode())):
        if time.monotonic() > deadline:
            return
        recipe, entry = recipes[positions[key]], entries.get(key)
        numbers = {number for part in parts[key] for number in part.blocks}
        first = range(number := min(numbers), number + 1)
        sources = (source.loaded().read() for source in inventory.sources(key, first))
        stored = earlier_results(sources, first, recipe.origin).get(number, [])
        records = stored.summary_records() if isinstance(stored, LegacyBlock) else stored
        records = [r for r in records if recipe.versions.get(METHOD + r.name) == r.version]
        count, sizes = max((record.count for record in records), default=1), {}
        for name, seconds in {r.name: r.seconds / count for r in records}.items():
            block = count if isinstance(study._methods[recipe.scenario][name], Blockwise) else 0
            if size := budget.sample_size(name, seconds, count * len(numbers), block):
                sizes[name] = min(size, count)
        metadata: dict[str, Any] = {}
        if entry and entry.editions[GENERATOR] == recipe.versions[GENERATOR]:
            metadata = _metadata(inventory, parts[key], number, entry.signature or UNSIGNED)
        yield BlockCheck(recipe, number, count, stored, metadata, sizes, earlier.versions)


def _metadata(
    inventory: Inventory, parts: list[PartEntry], number: int, signature: str
) -> dict[str, Any]:
    """Return a block's metadata, if it is among the results and has this signature."""
    for part in parts:
        if part.subfolder == RESULTS and part.signature == signature and number in part.blocks:
            for block in (each for each in inventory.blocks(part) if each.number == number):
                return block.metadata | {"signature": signature}
    return {}


class BlockCheck(NamedTuple):
    recipe: Recipe  # with the versions that the run means to use
    number: int
    replicates: int
    stored: Earlier
    metadata: Mapping[str, Any]  # of the block, if the same generator drew it
    sizes: Mapping[str, int]  # by method, the series to rerun
    libraries: Sequence[Mapping[str, str]]  # their versions, as the manifest has them

    def run(self, job: BlockJob) -> Findings:
        recipe, findings = self.recipe, Findings(set(), set())
        block = job.draw(recipe.scenario, self.number, self.replicates)
        stored = records_in(self.stored, block)
        if isinstance(self.stored, LegacyBlock) and not stored:
            stored = self.stored.summary_records()
        kept = usable_records(stored, block, recipe)
        checksums = {"checksum": block.sums.whole, "sample": block.sums.ends}
        same = all(self.metadata.get(key, each) == each for key, each in checksums.items())
        if kept is None or not (
            same or recipe.rounding_explains(self.metadata.get("sketch"), block)
        ):
            return Findings({GENERATOR}, set())
        for name in kept.keys() & self.sizes.keys():
            self._check_method(job, block, kept[name], findings)
        if not findings.contradicted and same and self._exclusions_differ(job.study, block, kept):
            findings.contradicted.add(EXCLUDE)
        return findings

    def _check_method(
        self, job: BlockJob, block: Block, stored: MethodRecord, findings: Findings
    ) -> None:
        size, versions = self.sizes[stored.name], self.recipe.versions
        built_in = is_built_in_model(job.study._methods[block.position][stored.name])
        elsewhere = differs_from_here(self.recipe.processors)
        if built_in and elsewhere and METHOD + stored.name not in self.recipe.trusted:
            return  # its options are the same, and its search may end at another maximum
        tolerance = recomputing.tolerance_for(self.libraries, built_in)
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
        elif (
            elsewhere
            and changed
            and changed <= versions.keys()
            and self._rounds(stored, few, rerun)
        ):
            changed = set()  # a metric near zero magnifies the estimates' rounding
        elif changed and all(name.startswith(METRIC) for name in changed):
            # A metric may depend on the whole block, as a rank does.
            changed = recomputing.differences(self._values(stored, whole), rerun(whole), tolerance)
        # Metrics take the blame only if they are the study's own, and the estimates are known good.
        if changed and not (changed <= versions.keys() and stored.check_sample):
            changed = {METHOD + stored.name}
        findings.contradicted.update(changed)

    def _rounds(self, stored: MethodRecord, few: Block, rerun: Callable[[Block], Values]) -> bool:
        """Return whether a method's estimates differ at all from the stored ones."""
        differing = recomputing.differences(self._values(stored, few), rerun(few), SAME_BITS)
        return any(not name.startswith(METRIC) for name in differing)

    def _values(self, record: MethodRecord, block: Block) -> Values:
        """Return what a record says of a block's wanted series, masked where it does not know."""
        rows, versions = np.arange(block.count), self.recipe.versions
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
        recipe, methods = self.recipe, study._methods[block.position]
        if study.exclude is None or self.metadata.get("signature") != recipe.signature:
            return False
        if kept.keys() != methods.keys() or any(record.inherited for record in kept.values()):
            return False
        scorer = BlockScorer(study, block, recipe.versions)
        scored = assemble(scorer, self.number, {name: kept[name] for name in methods})
        return bool(np.count_nonzero(scored.excluded) != self.metadata["excluded"])
