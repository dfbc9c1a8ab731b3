"""The plan of a study's run: a part for each block of each scenario.

If the study has been edited so that some stored parts no longer hold, the new ones wait on the
shelf until all are whole. Only then do they take the old ones' place, in `publish`.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NoReturn

from chronofit._errors import ResultsError, StudyError
from chronofit._wording import argument
from chronofit.results.code_pieces import CHANGED, GENERATOR, METHOD
from chronofit.results.folder import block_name
from chronofit.results.levels import describe
from chronofit.results.manifest import StudyManifest
from chronofit.results.packing import LEADING
from chronofit.results.provenance import with_current_versions
from chronofit.results.reserve import FORMAT_1
from chronofit.runtime.parts import PartRecord
from chronofit.runtime.resume import Plan
from chronofit.runtime.workers import keep_freed_memory
from chronofit.study.block_job import BlockResult, BlockTask, Obstacle, Recipe
from chronofit.study.definition import Study
from chronofit.study.editions import Editions
from chronofit.study.holdings import Holdings, signature_in
from chronofit.study.schedule import Schedule
from chronofit.study.spot_check import ProbeTask
from chronofit.study.staff import Staff

_PROBE = 25  # replicates per scenario, on which a failing method gets another chance
_FILE_OVERHEAD = 4096  # bytes: a file takes whole blocks of the disk
_SPACE_ADVICE = (
    f"Free some space, lower {argument('replications')}, or give {argument('keep', 'summary')}."
)


class BlockPlan(Plan):
    most_bundled = 1_000

    def __init__(
        self,
        study: Study,
        manifest: StudyManifest,
        earlier: StudyManifest | None,
        holdings: Holdings,
        editions: Editions,
        staff: Staff,
        may_refit: bool,
    ) -> None:
        self.title, self.job = study.name, staff.job
        self._study, self._manifest, self._earlier = study, manifest, earlier
        self._holdings, self._folder, self._editions = holdings, holdings.folder, editions
        self._staff, self._schedule = staff, Schedule(manifest)
        self._positions = {entry.key: i for i, entry in enumerate(manifest.scenarios)}
        self._recipes = [
            Recipe(
                k, entry.editions, editions.ledger.live(entry.key), entry.signature or "", may_refit
            )
            for k, entry in enumerate(manifest.scenarios)
        ]
        self._incoming: dict[str, str] = {}  # the signatures of the parts that wait on the shelf
        self._outgoing: list[str] = []  # the parts among the results that this run cannot use
        self._replaced: set[str] = set()  # those of them that have been overwritten
        self._metric_is_chosen = bool(study.metrics)
        was = {e.key: e.signature or FORMAT_1 for e in earlier.scenarios} if earlier else {}
        now = {entry.key: entry.signature for entry in manifest.scenarios}
        self._shelving = any(now.get(key) != signature for key, signature in was.items())
        for name in holdings.in_results if manifest.target else ():
            key, record = name.partition("-")[0], self._folder.record(name)
            if key in now and (signature_in(record) if record else was.get(key)) == now[key]:
                self._schedule.reserve(*self._locate(name))

    def adopt(self, name: str, record: PartRecord | None) -> None:
        if name.partition("-")[0] not in self._positions:
            self._outgoing.append(name)
            return
        wanted = self._schedule.wanted(self._locate(name)[1])
        if self._earlier and (wanted <= 0 or (record and record.metadata["replicates"] > wanted)):
            most = max(
                self._earlier.replications, *(e.replications for e in self._earlier.scenarios)
            )
            raise ResultsError(
                f"{self._folder.path} holds results that this run cannot continue: it was run for "
                f"{most:,} replications, and fewer are now asked for. Undo that, or use another "
                f"folder ({argument('out', ...)})."
            )
        if not (record and self._counted(name, record)):
            self._outgoing.append(name)

    def missing(self) -> Iterator[BlockTask]:
        for name, signatures in self._holdings.on_shelf.items():
            if name.partition("-")[0] in self._positions:
                self._adopt_from_shelf(name, signatures)
        self._refuse_what_was_not_kept()
        first = self._first_appearances()
        self.opening_size = len(first) or 1
        return (self._task(scenario, block) for scenario, block in self._schedule.tasks(first))

    def before_computing(self, workers: int) -> None:
        self._staff.require(workers)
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
        if not self._shelving:
            self._folder.remove_tables()

    def save_manifest(self) -> None:
        """While new parts go to the shelf, it still describes the old ones."""
        manifest = self.current_manifest(finished=False)
        if self._shelving and self._earlier:
            manifest = replace(self._earlier, ledger=manifest.ledger, versions=manifest.versions)
        self._folder.write_manifest(manifest.to_json())

    def store(self, result: BlockResult | Obstacle) -> None:
        part, outcomes = self._unobstructed(result)
        scenario, block = self._locate(part.name)
        if not self._schedule.needs(scenario, block):  # it has stopped since the task was given out
            return
        if outcomes:
            self._holdings.reserve.keep_outcomes(part.name, outcomes)
        if self._shelving:
            self._incoming[part.name] = self._recipes[scenario].signature
            self._holdings.reserve.shelve(part, self._incoming[part.name])
        else:
            self._folder.put(part)
            self._replaced.add(part.name)
        self._schedule.add(scenario, block, part.unpacked if self._schedule.target else None)

    def progress(self) -> tuple[int, int]:
        return self._schedule.done, self._schedule.expected

    def publish(self) -> None:
        """Once every part is whole, make them the folder's results, which stay unfinished."""
        incoming = {
            name: signature
            for name, signature in self._incoming.items()
            if self._schedule.has(*self._locate(name))
        }
        outgoing = [name for name in self._outgoing if name not in self._replaced]
        if outgoing or incoming or self._shelving:
            self._shelving = False
            self._folder.remove_tables()
            self.save_manifest()
            self._holdings.exchange(outgoing, incoming)

    def current_manifest(self, finished: bool) -> StudyManifest:
        scenarios = []
        for position, entry in enumerate(self._manifest.scenarios):
            replications, parts = self._schedule.finished(position)
            scenarios.append(replace(entry, replications=replications, parts=parts))
        ledger, target = self._editions.ledger.to_json(), self._schedule.target
        manifest = replace(self._manifest, scenarios=scenarios, target=target, ledger=ledger)
        return manifest.marked(manifest.share, finished)

    @property
    def _remaining(self) -> int:
        return self._schedule.expected - self._schedule.done

    def _locate(self, name: str) -> tuple[int, int]:
        key, block = name.split("-")
        return self._positions[key], int(block)

    def _counted(self, name: str, record: PartRecord) -> bool:
        """Count a stored part, if it is one that this run would compute."""
        scenario, block = self._locate(name)
        fits = (signature_in(record), record.metadata["replicates"]) == (
            self._recipes[scenario].signature,
            self._schedule.wanted(block),
        )
        if (
            not fits
            or not self._schedule.needs(scenario, block)
            or self._schedule.has(scenario, block)
        ):
            return False
        self._choose_target_metric([record])
        self._schedule.add(scenario, block, record)
        return True

    def _adopt_from_shelf(self, name: str, signatures: list[str]) -> None:
        signature = self._recipes[self._locate(name)[0]].signature
        part = self._holdings.reserve.shelved(name, signature) if signature in signatures else None
        if part and self._counted(name, part.unpacked):
            self._incoming[name] = signature

    def _task(self, scenario: int, block: int) -> BlockTask:
        name, count = (
            block_name(self._manifest.scenarios[scenario].key, block),
            self._schedule.wanted(block),
        )
        former = self._holdings.former(name, self._editions.ledger.format_1)
        if former and former.part.unpacked.metadata["replicates"] != count:
            former = None
        witnessed = block == self._schedule.first_block(scenario)
        leading = block * self._manifest.block_size < LEADING  # which even a summary keeps
        keeps = self._manifest.keep != "summary" or leading or witnessed
        outcomes = self._holdings.outcomes(name)
        return BlockTask(self._recipes[scenario], block, count, keeps, witnessed, outcomes, former)

    def _refuse_what_was_not_kept(self) -> None:
        """A summary's later blocks cannot be made again without running every method."""
        if self._manifest.keep != "summary" or self._recipes[0].may_refit:
            return
        for name in self._outgoing:
            if (
                name in self._holdings.with_outcomes
                or name.partition("-")[0] not in self._positions
            ):
                continue
            (scenario, block), record = self._locate(name), self._folder.record(name)
            outdated = record and signature_in(record) != self._recipes[scenario].signature
            if (
                outdated
                and self._schedule.needs(scenario, block)
                and not self._schedule.has(scenario, block)
            ):
                kept = (
                    ""
                    if record and signature_in(record) == FORMAT_1
                    else f" after the first {LEADING:,}"
                )
                self._refuse(list(self._study._methods[scenario]), f"the replicates{kept}")

    def _unobstructed(self, result: BlockResult | Obstacle) -> BlockResult:
        if isinstance(result, BlockResult):
            return result
        if result.methods:
            self._refuse(*result)
        raise ResultsError(
            f"{self._folder.path} holds results that this run cannot continue: the generator no "
            "longer gives the stored series. Undo that, or replace those results with "
            f"{argument('recompute', [GENERATOR])}."
        )

    def _refuse(self, methods: list[str], lacking: str) -> NoReturn:
        keep = self._manifest.keep
        hint = f" A folder run with {argument('keep', 'estimates')} needs no fits for a new metric."
        raise ResultsError(
            f"The study as it is now needs {lacking}, which {self._folder.path} does not hold, "
            f"with {argument('keep', keep)}. So {', '.join(map(repr, methods))} must run again: "
            f"give {argument('recompute', CHANGED)}.{hint if keep == 'metrics' else ''}"
        )

    def _choose_target_metric(self, records: list[PartRecord]) -> None:
        """The default ones are known only once a block has been scored."""
        if not self._metric_is_chosen:
            self._schedule.choose_metric(records)
            self._metric_is_chosen = True

    def _is_untried(self, scenario: int, method: str) -> bool:
        return self._recipes[scenario].editions[METHOD + method] == self._editions.new

    def _first_appearances(self) -> list[int]:
        """The scenarios in which a new method first appears, which run before any is stored."""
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
        """A method that fails in some scenarios only is a finding, not a mistake."""
        count = min(_PROBE, self._schedule.wanted(0))
        probes = (
            ProbeTask(position, name, count, self._recipes[position].editions)
            for position, methods in enumerate(self._study._methods)
            if position != scenario and name in methods
        )
        return self._staff.any_true(probes)

    def _space_needed(self, result: BlockResult, record: PartRecord) -> float:
        """Extrapolated from one block."""
        count, remaining, part = record.metadata["replicates"], self._remaining, result.part
        kept = sum(
            a.nbytes for k, a in record.arrays.items() if k.startswith(("leading", "errors"))
        )
        fixed = len(part.record) - kept + _FILE_OVERHEAD * (2 + len(part.files))
        leading, outcomes = (
            min(remaining, LEADING * len(self._positions)),
            len(result.outcomes or b""),
        )
        return (
            math.ceil(remaining / self._study.block_size) * fixed
            + sum(len(data) for data in part.files.values()) / count * remaining
            + outcomes / count * (leading if self._manifest.keep == "summary" else remaining)
            + kept / min(count, LEADING) * leading
        )
