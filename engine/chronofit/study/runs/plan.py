"""The plan of a study's run: every block of every scenario, in parts of many blocks each.

If the study has been edited so that some stored parts no longer hold, the new ones are staged until
all are complete. Only then do they take the old ones' place, in `publish`.
"""

import collections
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from chronofit._errors import ResultsError
from chronofit._wording import argument
from chronofit.provenance.audit import Audit
from chronofit.provenance.libraries import with_current_versions, with_processor
from chronofit.results.blocks.packing import LEADING
from chronofit.results.blocks.staging import staging_for
from chronofit.results.folder import UNSIGNED, span_of
from chronofit.results.manifest import StudyManifest
from chronofit.runtime.delivery import WAIT, Output
from chronofit.runtime.executor import Executor
from chronofit.runtime.resume import Plan
from chronofit.runtime.workers import keep_freed_memory
from chronofit.study.blocks.job import Obstacle, Recipe
from chronofit.study.blocks.tasks import PartEntry, PartTask, Receipt, Source, moments_in
from chronofit.study.runs import dispatch
from chronofit.study.runs.inventory import RESULTS, Inventory
from chronofit.study.runs.new_code import NewCode
from chronofit.study.runs.parts import PartMap
from chronofit.study.runs.refusals import cannot_continue, obstructed
from chronofit.study.runs.schedule import Schedule

_FOOTER_BYTES = 2_000
_SPACE_ADVICE = (
    f"Free some space, lower {argument('replications')}, or give {argument('keep', 'summary')}."
)


class BlockPlan(Plan):
    most_bundled = 1_000

    def __init__(
        self,
        manifest: StudyManifest,
        recipes: Sequence[Recipe],
        inventory: Inventory,
        audit: Audit,
        executor: Executor,
        new_code: NewCode,
    ) -> None:
        self.title, self._manifest, self._earlier = manifest.name, manifest, inventory.manifest
        self._inventory, self._folder, self._audit = inventory, inventory.folder, audit
        self._executor, self._new_code = executor, new_code
        self._schedule = Schedule(manifest)
        self._map = PartMap(manifest, self._schedule)
        self._positions = {entry.key: k for k, entry in enumerate(manifest.scenarios)}
        self._recipes = [
            each._replace(first_block=next(iter(self._schedule.blocks_of(each.scenario)), None))
            for each in recipes
        ]
        earlier = self._earlier
        was = {e.key: e.signature or UNSIGNED for e in earlier.scenarios} if earlier else {}
        stored = [*was.items(), *((each.scenario, each.signature) for each in inventory.results)]
        self._staging = not all(self._is_current(*each) for each in stored)
        self._joins: collections.deque[tuple[int, range]] = collections.deque()
        self._joining: set[tuple[int, int]] = set()  # by scenario and first block
        self._missing = 0  # blocks, when the run began
        self._outstanding = 0  # tasks that have been given out and not counted

    def adopt_stored(self) -> int:
        self._refuse_fewer_replications()
        if self._manifest.target:
            self._note_earlier_extent()
        for entry in self._inventory.parts.values():
            if self._is_current(entry.scenario, entry.signature):
                blocks = self._inventory.blocks(entry) if self._manifest.target else []
                self._adopt(entry, list(map(moments_in, blocks)))
        self._refuse_what_was_not_kept()
        runs = (run for k in self._positions.values() for run in self._schedule.missing(k))
        self._missing = sum(map(len, runs))
        return self._missing or sum(1 for _ in self._map.unjoined())

    def before_computing(self) -> None:
        keep_freed_memory()
        if not self._missing:
            return
        self._new_code.rehearse()
        remedy = argument("recompute", ...)
        versions = with_current_versions(self._manifest.versions, self._folder.path, remedy)
        self._manifest = replace(self._manifest, versions=versions)
        methods = min(len(entry.methods) for entry in self._manifest.scenarios)
        rows = methods * self._remaining if self._manifest.keep != "summary" else 0
        self._folder.require_space(8 * rows, _SPACE_ADVICE)

    def tasks(self) -> Iterator[Any]:
        first = [k for k in self._new_code.first_appearances() if any(self._schedule.missing(k))]
        self.opening_size, workers = len(first) or 1, self._executor.workers
        self._dispatcher = dispatch.Dispatcher(self._schedule, self._map.widths, first, workers)
        return self._tasks()

    def before_storing(self, opening: list[Output]) -> None:
        receipts = list(map(self._receipt_in, opening))
        if self._missing:
            for each in receipts:
                count = next(iter(each.entry.blocks.values())).replicates
                self._new_code.refuse_broken_methods(each.scenario, each.hopeless, count)
            self._schedule.choose_metric([x for each in receipts for x in each.moments])
            self._folder.require_space(self._space_needed(opening[0]), _SPACE_ADVICE)
        if not self._staging:
            self._folder.remove_tables()

    def save_manifest(self) -> None:
        """Save the manifest, which goes on describing the old parts while new ones are staged."""
        manifest = self.current_manifest(finished=False)
        if self._staging and self._earlier:
            manifest = replace(self._earlier, ledger=manifest.ledger, versions=manifest.versions)
        self._folder.write_manifest(manifest.to_json())

    def count(self, output: Output) -> None:
        receipt = self._receipt_in(output)
        entry, scenario = receipt.entry, receipt.scenario
        self._outstanding -= 1
        self._inventory.parts[entry.place] = entry
        if not receipt.computed:
            self._replace_pieces(scenario, entry)
            return
        versions = with_processor(self._manifest.versions, output.processor)
        if versions != self._manifest.versions:
            self._manifest = replace(self._manifest, versions=versions)
            self.save_manifest()
        self._adopt(entry, receipt.moments)
        each = receipt.seconds / len(entry.blocks)
        self._dispatcher.note_finished(scenario, each, receipt.unfinished)
        group = self._map.group_with(scenario, min(entry.blocks))
        if group and not self._map.is_joined(scenario, group):
            self._join_soon(scenario, group)

    def progress(self) -> tuple[int, int]:
        return self._schedule.done, self._schedule.expected

    def publish(self) -> None:
        """Once every part is whole, make them the folder's results, which stay unfinished."""
        final = self._map.final_parts()
        places = {entry.place for entry in final}
        if self._staging or places != {entry.place for entry in self._inventory.results}:
            self._staging = False
            self._folder.remove_tables()
            self.save_manifest()
        others = (entry for entry in self._inventory.parts.values() if entry.place not in places)
        self._inventory.exchange(final, list(filter(self._is_spent, others)))

    def current_manifest(self, finished: bool) -> StudyManifest:
        scenarios = []
        for position, entry in enumerate(self._manifest.scenarios):
            replications, blocks = self._schedule.finished(position)
            scenarios.append(replace(entry, replications=replications, parts=blocks))
        ledger, target = self._audit.history.to_json(), self._schedule.target
        manifest = replace(self._manifest, scenarios=scenarios, target=target, ledger=ledger)
        return manifest.with_state(manifest.parsed_shard, finished)

    @property
    def _remaining(self) -> int:
        return self._schedule.expected - self._schedule.done

    def _is_current(self, key: str, signature: str) -> bool:
        return key in self._positions and self._recipes[self._positions[key]].signature == signature

    def _adopt(self, entry: PartEntry, moments: Sequence[dict[str, Any]]) -> None:
        """Count those of a part's blocks that this run still lacks."""
        scenario = self._positions[entry.scenario]
        self._schedule.choose_metric(moments[:1])
        for k, (number, block) in enumerate(entry.blocks.items()):
            is_whole = block.replicates == self._schedule.wanted(number)
            if is_whole and self._schedule.lacks(scenario, number):
                self._map.hold(scenario, number, entry)
                self._schedule.add(scenario, number, moments[k] if moments else {})

    def _tasks(self) -> Iterator[Any]:
        """Yield the joins that are due, and otherwise the next blocks."""
        while True:
            if self._joins:
                scenario, blocks = self._joins.popleft()
                pieces = self._map.holders(scenario, blocks)
                sources = [Source.of(self._folder.path, entry) for entry in pieces]
                yield self._task(scenario, blocks, sources, None)
            elif given := self._dispatcher.next_blocks():
                sources = self._inventory.sources(self._manifest.scenarios[given[0]].key, given[1])
                yield self._task(*given, sources, dispatch.LONGEST_SECONDS)
            elif self._outstanding:
                yield WAIT
            else:
                self._joins += self._map.unjoined()
                if not self._joins:
                    return

    def _task(
        self, scenario: int, blocks: range, sources: list[Source], seconds: float | None
    ) -> PartTask:
        self._outstanding += 1
        recipe, has_target = self._recipes[scenario], self._manifest.target is not None
        subfolder = staging_for(recipe.signature) if self._staging else RESULTS
        return PartTask(recipe, blocks, sources, subfolder, self._map.columns, seconds, has_target)

    def _join_soon(self, scenario: int, group: range) -> None:
        if (scenario, group.start) not in self._joining:
            self._joining.add((scenario, group.start))
            self._joins.append((scenario, group))

    def _replace_pieces(self, scenario: int, joined: PartEntry) -> None:
        """Let a joined part hold its blocks, and remove the pieces that lay beside it."""
        pieces = self._map.holders(scenario, joined.blocks)
        for number in joined.blocks:
            self._map.hold(scenario, number, joined)
        for piece in pieces:
            beside = piece.subfolder == joined.subfolder and piece.name != joined.name
            if beside and not self._map.is_in_use(scenario, piece):
                self._inventory.remove(piece)

    def _is_spent(self, entry: PartEntry) -> bool:
        """Return whether a part that is no result holds nothing that a later run could want."""
        if (scenario := self._positions.get(entry.scenario)) is None:
            return False
        holders = {number: self._map.holder(scenario, number) for number in entry.blocks}
        replaced = all(
            holder and holder.blocks[number].replicates >= entry.blocks[number].replicates
            for number, holder in holders.items()
        )
        if self._is_current(entry.scenario, entry.signature):
            return replaced or self._manifest.target is not None
        # Its methods' records have gone into the new parts, from which it could be made again.
        cached = all(block.cached for block in entry.blocks.values())
        return replaced and cached and entry.signature != UNSIGNED

    def _note_earlier_extent(self) -> None:
        """Tell the schedule how far earlier runs got, less what they computed beyond a target."""
        earlier = self._earlier
        limits = {e.key: e.parts for e in earlier.scenarios} if earlier and earlier.target else {}
        names = [
            e.name for e in self._inventory.results if self._is_current(e.scenario, e.signature)
        ]
        for name in names + ([] if self._staging else self._inventory.damaged):
            if (key := name.partition("-")[0]) in self._positions:
                last = min(span_of(name)[1], limits.get(key, math.inf) - 1)
                self._schedule.note_stored(self._positions[key], int(last))

    def _refuse_fewer_replications(self) -> None:
        results = (entry for entry in self._inventory.results if entry.scenario in self._positions)
        blocks = (block for entry in results for block in entry.blocks.items())
        if self._earlier and any(x.replicates > self._schedule.wanted(k) for k, x in blocks):
            done = (entry.replications for entry in self._earlier.scenarios)
            most = max(self._earlier.replications, *done)
            reason = f"it was run for {most:,} replications, and fewer are now asked for"
            raise ResultsError(cannot_continue(self._folder, [reason]))

    def _refuse_what_was_not_kept(self) -> None:
        """Refuse to rerun every method unasked, as an edit needs in a summary's later blocks."""
        if self._manifest.keep != "summary" or self._recipes[0].may_refit:
            return
        for entry in self._inventory.results:
            key, scenario = entry.scenario, self._positions.get(entry.scenario)
            if scenario is None or self._is_current(key, entry.signature):
                continue
            lacking = (number for number in entry.blocks if self._schedule.lacks(scenario, number))
            if not all(self._inventory.has_records(key, number) for number in lacking):
                kept = "" if entry.signature == UNSIGNED else f" after the first {LEADING:,}"
                methods = list(self._manifest.scenarios[scenario].methods)
                raise obstructed(
                    self._folder, Obstacle(methods, f"the replicates{kept}"), "summary"
                )

    def _receipt_in(self, output: Output) -> Receipt:
        if isinstance(output.receipt, Obstacle):
            raise obstructed(self._folder, output.receipt, self._manifest.keep)
        return output.receipt

    def _space_needed(self, output: Output) -> float:
        """Return the bytes that the rest of the run will take, extrapolated from one part."""
        receipt, remaining = self._receipt_in(output), self._remaining
        count = sum(block.replicates for block in receipt.entry.blocks.values())
        leading = min(remaining, LEADING * len(self._positions))
        everywhere = output.nbytes - receipt.leading_bytes
        if output.parts[0].files:  # whose footer does not grow with the blocks
            everywhere = max(everywhere - _FOOTER_BYTES, 0)
        return (
            everywhere / count * remaining + receipt.leading_bytes / min(count, LEADING) * leading
        )
