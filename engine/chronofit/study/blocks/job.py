"""One block of one scenario, from its random stream and cached records to the bytes to store."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from chronofit.provenance.code import GENERATOR, METHOD
from chronofit.results.blocks.packing import ScoredBlock, pack_block
from chronofit.results.blocks.records import MethodRecord, NotKept, pack_records, unpack_records
from chronofit.results.folder import block_name
from chronofit.results.legacy.parts import LegacyPart
from chronofit.runtime.parts import Part
from chronofit.study.blocks.assembly import assemble, frequencies_in, kept_estimates
from chronofit.study.blocks.scoring import BlockScorer
from chronofit.study.definition import Study
from chronofit.study.methods import Block
from chronofit.study.sample import ends_checksum

Records = dict[str, MethodRecord]


class Recipe(NamedTuple):
    """What all the blocks of a scenario share."""

    scenario: int  # its position
    versions: Mapping[str, int]  # by role
    live: Mapping[str, Sequence[int]]  # by role, the versions whose outcomes are worth keeping
    signature: str
    may_refit: bool  # a method whose record lacks something that is now needed


@dataclass(frozen=True)
class BlockJob:
    """Runs each task, on whichever thread, process or host it is sent to."""

    study: Study
    seed: int
    keep: str

    def __call__(self, task: Any) -> Any:
        return task.run(self)

    def draw(self, position: int, number: int, count: int) -> Block:
        """Draw a scenario's block, of which the first `count` series are wanted."""
        study, scenario = self.study, self.study._scenarios[position]
        whole, first = study._draw(self.seed, position, number), number * study.block_size
        return Block(whole, count, first, position, scenario, self.seed, study.level)


class BlockResult(NamedTuple):
    part: Part
    outcomes: bytes | None  # the packed method records, unless they are not kept or are unchanged

    @property
    def nbytes(self) -> int:
        return self.part.nbytes + len(self.outcomes or b"")


class Obstacle(NamedTuple):
    """Why a block cannot be made from what was kept. With no methods, its series have changed."""

    methods: list[str]
    lacking: str = ""


class BlockTask(NamedTuple):
    recipe: Recipe
    number: int
    replicates: int
    keeps_outcomes: bool
    keeps_check_sample: bool  # as the block by which later runs will check the scenario
    stored: bytes | LegacyPart | None  # see `Inventory.stored`

    def run(self, job: BlockJob) -> BlockResult | Obstacle:
        block = job.draw(self.recipe.scenario, self.number, self.replicates)
        stored = self.stored_records(block)
        if (kept := usable_records(stored, block, self.recipe.versions)) is None:
            return Obstacle([])
        scorer = BlockScorer(job.study, block, self.recipe.versions)
        completed = self._complete(job, scorer, kept)
        if isinstance(completed, Obstacle):
            return completed
        records, scored = completed
        metadata: dict[str, Any] = {
            "sample": ends_checksum(block.whole),
            "checksum": block.checksum,
            "hopeless": {
                method: outcome.traceback or outcome.notes[0].message
                for method, outcome in scored.outcomes.items()
                if outcome.all_failed
            },
            "signature": self.recipe.signature,
            "frequencies": frequencies_in(scored, records),
            "inherited": [name for name, record in records.items() if record.inherited],
        }
        every = job.keep == "estimates" or not scorer.keys
        estimates = kept_estimates(block, records, scored.scores, every)
        reference = job.study.reference
        part = pack_block(scored, reference, metadata, None if job.keep == "summary" else estimates)
        unchanged = all(any(record is each for each in stored) for record in records.values())
        if not self.keeps_outcomes or (unchanged and isinstance(self.stored, bytes)):
            return BlockResult(part, None)
        worth_keeping = self._worth_keeping(stored, records) if stored else records.values()
        return BlockResult(part, pack_records(part.name, worth_keeping))

    def stored_records(self, block: Block) -> list[MethodRecord]:
        if not isinstance(self.stored, LegacyPart):
            return unpack_records(block_name(block.scenario.key, self.number), self.stored)
        same_size = self.stored.part.unpacked.metadata["replicates"] == block.count
        return self.stored.records(block.sample.truth, block.scenario.levels) if same_size else []

    def _complete(
        self, job: BlockJob, scorer: BlockScorer, kept: Records
    ) -> tuple[Records, ScoredBlock] | Obstacle:
        """Score the records that were kept, run the other methods, and assemble the block."""
        records, lacking, every = {}, {}, job.keep == "estimates"
        for name, record in kept.items():
            try:
                records[name] = scorer.complete(record)
            except NotKept as missing:
                lacking[name] = missing.args[0]
        while self.recipe.may_refit or not lacking:
            for name in scorer.methods:
                if name not in records:
                    records[name] = scorer.run(name, every, self.keeps_check_sample)
                    if name in kept and not kept[name].inherited:
                        records[name].metrics = kept[name].metrics | records[name].metrics
            records = {name: records[name] for name in scorer.methods}
            try:
                return records, assemble(scorer, self.number, records)
            except NotKept as missing:
                lacking = {name: missing.args[0] for name, r in records.items() if r.inherited}
                records = {name: r for name, r in records.items() if name not in lacking}
        methods = [name for name in scorer.methods if name in lacking]
        return Obstacle(methods, next(iter(lacking.values())))

    def _worth_keeping(self, stored: list[MethodRecord], records: Records) -> list[MethodRecord]:
        """Return the new records, and those of methods that have left or are being replaced."""
        live, kept = self.recipe.live, list(records.values())
        replaced = {(r.name, r.version, r.generator) for r in kept}
        for record in stored:
            new = records.get(record.name)
            renewed = new and (new.version, new.sample) == (record.version, record.sample)
            if (
                not renewed
                and (record.name, record.version, record.generator) not in replaced
                and record.version in live.get(METHOD + record.name, ())
                and (new is None or record.generator in live[GENERATOR])
            ):
                kept.append(record)
        return [record.with_metrics_among(live) for record in kept]


def usable_records(
    stored: list[MethodRecord], block: Block, versions: Mapping[str, int]
) -> Records | None:
    """Return the records of these versions and series, or None if the series changed unannounced.

    After an edit to the generator, a block that it still draws the same keeps its records.
    """
    kept = {}
    for record in stored:
        same_generator = record.generator == versions[GENERATOR]
        same_series = record.sample == block.checksum
        if record.inherited and same_generator:
            same_series = record.inherited["sample"] == ends_checksum(block.whole)
        if same_generator and not same_series:
            return None
        same_method = record.version == versions.get(METHOD + record.name)
        if same_method and same_series and record.count == block.count:
            renewed = replace(record, generator=versions[GENERATOR])
            kept[record.name] = record if same_generator else renewed
    return kept
