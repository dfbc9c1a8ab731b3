"""The plan of a study's run: a part for each block of each scenario.

If the study has been edited so that some stored parts no longer hold, the new ones are staged until
all are complete. Only then do they take the old ones' place, in `publish`.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple, NoReturn

from chronofit._errors import ResultsError, StudyError
from chronofit._wording import argument
from chronofit.provenance.audit import Audit
from chronofit.provenance.code import CHANGED, GENERATOR, METHOD
from chronofit.provenance.libraries import with_current_versions
from chronofit.results.blocks.packing import LEADING
from chronofit.results.folder import UNSIGNED, ResultsFolder, block_name, signature_in
from chronofit.results.manifest import StudyManifest
from chronofit.results.tables.levels import describe
from chronofit.runtime.parts import PartRecord
from chronofit.runtime.resume import Plan
from chronofit.runtime.workers import keep_freed_memory
from chronofit.study.blocks.assembly import judge
from chronofit.study.blocks.job import BlockJob, BlockResult, BlockTask, Obstacle, Recipe
from chronofit.study.blocks.scoring import BlockScorer
from chronofit.study.definition import Study
from chronofit.study.runs.executor import Executor
from chronofit.study.runs.inventory import Inventory
from chronofit.study.runs.schedule import Schedule

_PROBE = 25  # replicates per scenario, on which a failing method gets another chance
_FILE_OVERHEAD = 4096  # bytes: a file takes whole blocks of the disk
_SPACE_ADVICE = (
    f"Free some space, lower {argument('replications')}, or give {argument('keep', 'summary')}."
)


def cannot_continue(folder: ResultsFolder, reasons: list[str], recompute: str = "") -> str:
    """Return the words that refuse a run. The remedy is to `recompute`, or else another folder."""
    other = f"use another folder ({argument('out', ...)})"
    return (
        f"{folder.path} holds results that this run cannot continue: {'; '.join(reasons)}. Undo "
        f"that, or {f'replace those results with {recompute}' if recompute else other}."
    )


class _Probe(NamedTuple):
    """A task that finds whether a method works on any of a scenario's first few series."""

    recipe: Recipe
    method: str
    replicates: int

    def run(self, job: BlockJob) -> bool:
        block = job.draw(self.recipe.scenario, 0, self.replicates)
        scorer = BlockScorer(job.study, block, self.recipe.versions)
        outcomes = judge(scorer, {self.method: scorer.run(self.method, False, False)})[0]
        return not outcomes[self.method].all_failed


class BlockPlan(Plan):
    most_bundled = 1_000

    def __init__(
        self,
        study: Study,
        manifest: StudyManifest,
        inventory: Inventory,
        audit: Audit,
        executor: Executor,
        may_refit: bool,
    ) -> None:
        self.title, self.job, earlier = study.name, executor.job, inventory.manifest
        self._study, self._manifest, self._earlier = study, manifest, earlier
        self._inventory, self._folder, self._audit = inventory, inventory.folder, audit
        self._executor, self._schedule = executor, Schedule(manifest)
        self._positions = {entry.key: i for i, entry in enumerate(manifest.scenarios)}
        live = audit.history.versions
        self._recipes = [
            Recipe(k, entry.editions, live(entry.key), entry.signature or "", may_refit)
            for k, entry in enumerate(manifest.scenarios)
        ]
        self._incoming: dict[str, str] = {}  # the signatures of the parts that are staged
        self._outgoing: list[str] = []  # the parts among the results that this run cannot use
        self._replaced: set[str] = set()  # those of them that have been overwritten
        self._metric_is_chosen = bool(study.metrics)
        was = {e.key: e.signature or UNSIGNED for e in earlier.scenarios} if earlier else {}
        now = {entry.key: entry.signature for entry in manifest.scenarios}
        self._staging = any(now.get(key) != signature for key, signature in was.items())
        for name in inventory.in_results if manifest.target else ():
            key, record = name.partition("-")[0], self._folder.record(name)
            if key in now and (signature_in(record) if record else was.get(key)) == now[key]:
                self._schedule.note_stored(*self._locate(name))

    def adopt(self, name: str, record: PartRecord | None) -> None:
        if not self._is_in_study(name):
            self._outgoing.append(name)
            return
        wanted = self._schedule.wanted(self._locate(name)[1])
        if self._earlier and (wanted <= 0 or (record and record.metadata["replicates"] > wanted)):
            done = (entry.replications for entry in self._earlier.scenarios)
            most = max(self._earlier.replications, *done)
            reason = f"it was run for {most:,} replications, and fewer are now asked for"
            raise ResultsError(cannot_continue(self._folder, [reason]))
        if not (record and self._count_if_valid(name, record)):
            self._outgoing.append(name)

    def missing(self) -> Iterator[BlockTask]:
        for name, signatures in self._inventory.staged.items():
            if self._is_in_study(name):
                self._adopt_staged(name, signatures)
        self._refuse_what_was_not_kept()
        first = self._first_appearances()
        self.opening_size = len(first) or 1
        return (self._task(scenario, block) for scenario, block in self._schedule.tasks(first))

    def before_computing(self, workers: int) -> None:
        self._executor.require(workers)
        remedy = argument("recompute", ...)
        versions = with_current_versions(self._manifest.versions, self._folder.path, remedy)
        self._manifest = replace(self._manifest, versions=versions)
        rows = min(map(len, self._study._methods)) if self._manifest.keep != "summary" else 0
        self._folder.require_space(8 * rows * self._remaining, _SPACE_ADVICE)
        keep_freed_memory()

    def before_storing(self, opening: list[BlockResult | Obstacle]) -> None:
        results = [self._unobstructed(each) for each in opening]
        records = [each.part.unpacked for each in results]
        for each, record in zip(results, records, strict=True):
            self._refuse_broken_methods(self._locate(each.part.name)[0], record)
        self._choose_target_metric(records)
        self._folder.require_space(self._space_needed(results[0], records[0]), _SPACE_ADVICE)
        if not self._staging:
            self._folder.remove_tables()

    def save_manifest(self) -> None:
        """Save the manifest, which goes on describing the old parts while new ones are staged."""
        manifest = self.current_manifest(finished=False)
        if self._staging and self._earlier:
            manifest = replace(self._earlier, ledger=manifest.ledger, versions=manifest.versions)
        self._folder.write_manifest(manifest.to_json())

    def store(self, result: BlockResult | Obstacle) -> None:
        part, outcomes = self._unobstructed(result)
        scenario, block = self._locate(part.name)
        if not self._schedule.needs(scenario, block):  # it has stopped since the task was given out
            return
        if outcomes:
            self._inventory.cache.keep_outcomes(part.name, outcomes)
        if self._staging:
            self._incoming[part.name] = self._recipes[scenario].signature
            self._inventory.cache.stage(part, self._incoming[part.name])
        else:
            self._folder.put(part)
            self._replaced.add(part.name)
        self._schedule.add(scenario, block, part.unpacked if self._schedule.target else None)

    def progress(self) -> tuple[int, int]:
        return self._schedule.done, self._schedule.expected

    def publish(self) -> None:
        """Once every part is whole, make them the folder's results, which stay unfinished."""
        incoming = {k: v for k, v in self._incoming.items() if self._schedule.has(*self._locate(k))}
        outgoing = [name for name in self._outgoing if name not in self._replaced]
        if outgoing or incoming or self._staging:
            self._staging = False
            self._folder.remove_tables()
            self.save_manifest()
            self._inventory.exchange(outgoing, incoming)

    def current_manifest(self, finished: bool) -> StudyManifest:
        scenarios = []
        for position, entry in enumerate(self._manifest.scenarios):
            replications, parts = self._schedule.finished(position)
            scenarios.append(replace(entry, replications=replications, parts=parts))
        ledger, target = self._audit.history.to_json(), self._schedule.target
        manifest = replace(self._manifest, scenarios=scenarios, target=target, ledger=ledger)
        return manifest.with_state(manifest.parsed_shard, finished)

    @property
    def _remaining(self) -> int:
        return self._schedule.expected - self._schedule.done

    def _is_in_study(self, name: str) -> bool:
        return name.partition("-")[0] in self._positions

    def _locate(self, name: str) -> tuple[int, int]:
        """Return the position of a part's scenario, and the number of its block."""
        key, block = name.split("-")
        return self._positions[key], int(block)

    def _count_if_valid(self, name: str, record: PartRecord) -> bool:
        """Count a stored part if it is one that this run would compute, and say if it was."""
        scenario, block = self._locate(name)
        same_code = signature_in(record) == self._recipes[scenario].signature
        same_size = record.metadata["replicates"] == self._schedule.wanted(block)
        if not (same_code and same_size and self._schedule.lacks(scenario, block)):
            return False
        self._choose_target_metric([record])
        self._schedule.add(scenario, block, record)
        return True

    def _adopt_staged(self, name: str, signatures: list[str]) -> None:
        signature = self._recipes[self._locate(name)[0]].signature
        part = self._inventory.cache.staged(name, signature) if signature in signatures else None
        if part and self._count_if_valid(name, part.unpacked):
            self._incoming[name] = signature

    def _task(self, scenario: int, block: int) -> BlockTask:
        stored = self._inventory.stored(block_name(self._manifest.scenarios[scenario].key, block))
        is_first = block == self._schedule.first_block(scenario)
        leading = block * self._manifest.block_size < LEADING  # which even a summary keeps
        keeps = self._manifest.keep != "summary" or leading or is_first
        count = self._schedule.wanted(block)
        return BlockTask(self._recipes[scenario], block, count, keeps, is_first, stored)

    def _refuse_what_was_not_kept(self) -> None:
        """Refuse to rerun every method unasked, as an edit needs in a summary's later blocks."""
        if self._manifest.keep != "summary" or self._recipes[0].may_refit:
            return
        for name in self._outgoing:
            if name in self._inventory.with_outcomes or not self._is_in_study(name):
                continue
            (scenario, block), record = self._locate(name), self._folder.record(name)
            signature = record and signature_in(record)
            outdated = record and signature != self._recipes[scenario].signature
            if outdated and self._schedule.lacks(scenario, block):
                kept = "" if signature == UNSIGNED else f" after the first {LEADING:,}"
                self._refuse(list(self._study._methods[scenario]), f"the replicates{kept}")

    def _unobstructed(self, result: BlockResult | Obstacle) -> BlockResult:
        """Return a block's result, or refuse the run if the block could not be made."""
        if isinstance(result, BlockResult):
            return result
        if result.methods:
            self._refuse(*result)
        reason, remedy = "the generator no longer gives the stored series", [GENERATOR]
        raise ResultsError(cannot_continue(self._folder, [reason], argument("recompute", remedy)))

    def _refuse(self, methods: list[str], lacking: str) -> NoReturn:
        keep = self._manifest.keep
        hint = f" A folder run with {argument('keep', 'estimates')} needs no fits for a new metric."
        raise ResultsError(
            f"The study as it is now needs {lacking}, which {self._folder.path} does not hold, "
            f"with {argument('keep', keep)}. So {', '.join(map(repr, methods))} must run again: "
            f"give {argument('recompute', CHANGED)}.{hint if keep == 'metrics' else ''}"
        )

    def _choose_target_metric(self, records: list[PartRecord]) -> None:
        """Settle the target's metric. The default metrics are known only from a scored block."""
        if not self._metric_is_chosen:
            self._schedule.choose_metric(records)
            self._metric_is_chosen = True

    def _is_untried(self, scenario: int, method: str) -> bool:
        return self._recipes[scenario].versions[METHOD + method] == self._audit.new

    def _first_appearances(self) -> list[int]:
        """Return the scenarios where a new method first appears. They run before any is stored."""
        first: dict[str, int] = {}
        for position, methods in enumerate(self._study._methods):
            for name in methods:
                if self._is_untried(position, name):
                    first.setdefault(name, position)
        return list(dict.fromkeys(first.values()))

    def _refuse_broken_methods(self, scenario: int, record: PartRecord) -> None:
        for method, reason in record.metadata["hopeless"].items():
            if self._is_untried(scenario, method) and not self._works_elsewhere(method, scenario):
                raise StudyError(
                    f"Method {method!r} failed on all of the first "
                    f"{record.metadata['replicates']:,} series of scenario "
                    f"{describe(self._manifest.scenarios[scenario].levels)}."
                    + (f"\n\n{reason}" if "\n" in reason else f" {reason}")
                )

    def _works_elsewhere(self, name: str, scenario: int) -> bool:
        """Return whether a method works in another scenario, so that its failure is a finding."""
        count = min(_PROBE, self._schedule.wanted(0))
        probes = (
            _Probe(self._recipes[position], name, count)
            for position, methods in enumerate(self._study._methods)
            if position != scenario and name in methods
        )
        return self._executor.any_true(probes)

    def _space_needed(self, result: BlockResult, record: PartRecord) -> float:
        """Return the bytes that the rest of the run will take, extrapolated from one block."""
        count, remaining, part = record.metadata["replicates"], self._remaining, result.part
        kept = sum(
            a.nbytes for k, a in record.arrays.items() if k.startswith(("leading", "errors"))
        )
        fixed = len(part.record) - kept + _FILE_OVERHEAD * (2 + len(part.files))
        leading = min(remaining, LEADING * len(self._positions))
        outcomes = len(result.outcomes or b"")
        return (
            math.ceil(remaining / self._study.block_size) * fixed
            + sum(len(data) for data in part.files.values()) / count * remaining
            + outcomes / count * (leading if self._manifest.keep == "summary" else remaining)
            + kept / min(count, LEADING) * leading
        )
