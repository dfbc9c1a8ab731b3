"""One block of one scenario, from its random stream and cached records to what is stored."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from chronofit.provenance.code import GENERATOR, METHOD
from chronofit.provenance.libraries import differs_from_here
from chronofit.results.blocks.packing import LEADING, ScoredBlock, as_stored
from chronofit.results.blocks.records import MethodRecord, NotKept
from chronofit.results.blocks.stored import StoredBlock
from chronofit.results.legacy.parts import LegacyBlock, Origin
from chronofit.study.blocks.assembly import assemble, frequencies_in, kept_estimates
from chronofit.study.blocks.checksums import sketches_agree
from chronofit.study.blocks.scoring import BlockScorer
from chronofit.study.definition import Study
from chronofit.study.methods import Block

Records = dict[str, MethodRecord]
Earlier = list[MethodRecord] | LegacyBlock  # what earlier runs have left of a block


class Recipe(NamedTuple):
    """What all the blocks of a scenario share."""

    scenario: int  # its position
    versions: Mapping[str, int]  # by role
    live: Mapping[str, Sequence[int]]  # by role, the versions whose outcomes are worth keeping
    signature: str
    may_refit: bool = False  # a method whose record lacks something that is now needed
    replications: int = 0
    first_block: int | None = None  # of this run or shard, by which later runs will check it
    origin: Origin | None = None
    processors: frozenset[str | None] = frozenset()  # that computed the folder's results
    trusted: frozenset[str] = frozenset()  # the roles whose fingerprints have been waived

    def rounding_explains(self, sketch: Sequence[float] | None, block: Block) -> bool:
        """Return whether stored series with another checksum are this block's all the same.

        Another processor may round their last digits differently. Earlier releases stored no
        sketch, so their series must have the same bits.
        """
        if sketch is None or not differs_from_here(self.processors):
            return False
        return sketches_agree(sketch, block.sums.sketch)


@dataclass(frozen=True)
class BlockJob:
    """Runs each task, on whichever thread, process or host it is sent to."""

    study: Study
    seed: int
    keep: str

    def __call__(self, task: Any) -> Any:
        return task.run(self)

    def with_input(self, task: Any) -> Any:
        """Return a task that carries the parts which it reads."""
        sources = [source.loaded() for source in getattr(task, "sources", ())]
        return task._replace(sources=sources) if sources else task

    def draw(self, position: int, number: int, count: int) -> Block:
        """Draw a scenario's block, of which the first `count` series are wanted."""
        study, scenario = self.study, self.study._scenarios[position]
        whole, first = study._draw(self.seed, position, number), number * study.block_size
        return Block(whole, count, first, position, scenario, self.seed, study.level)


class Obstacle(NamedTuple):
    """Why a block cannot be made from what was kept. With no methods, its series have changed."""

    methods: list[str]
    lacking: str = ""


def make_block(
    job: BlockJob, recipe: Recipe, number: int, earlier: Earlier
) -> StoredBlock | Obstacle:
    """Compute a block, with no fit that an earlier run has made already."""
    size = job.study.block_size
    block = job.draw(recipe.scenario, number, min(size, recipe.replications - number * size))
    stored = records_in(earlier, block)
    if (kept := usable_records(stored, block, recipe)) is None:
        return Obstacle([])
    completed = _complete(job, recipe, number, block, kept)
    if isinstance(completed, Obstacle):
        return completed
    records, scored, scorer = completed
    metadata: dict[str, Any] = {
        "sample": block.sums.ends,
        "checksum": block.sums.whole,
        "sketch": block.sums.sketch,
        "hopeless": {
            method: outcome.traceback or outcome.notes[0].message
            for method, outcome in scored.outcomes.items()
            if outcome.all_failed
        },
        "frequencies": frequencies_in(scored, records),
        "inherited": [name for name, record in records.items() if record.inherited],
    }
    estimates = None
    if job.keep != "summary":
        every = job.keep == "estimates" or not scorer.keys
        estimates = kept_estimates(block, records, scored.scores, every)
    result = as_stored(scored, job.study.reference, metadata, estimates)
    if job.keep != "summary" or number * size < LEADING or number == recipe.first_block:
        result.records = _worth_keeping(stored, records, recipe) if stored else [*records.values()]
    return result


def records_in(earlier: Earlier, block: Block) -> list[MethodRecord]:
    if not isinstance(earlier, LegacyBlock):
        return earlier
    same_size = earlier.block.count == block.count
    return earlier.records(block.sample.truth, block.scenario.levels) if same_size else []


def usable_records(stored: list[MethodRecord], block: Block, recipe: Recipe) -> Records | None:
    """Return the records of these versions and series, or None if the series changed unannounced.

    After an edit to the generator, a block that it still draws the same keeps its records.
    """
    kept, versions = {}, recipe.versions
    for record in stored:
        same_generator = record.generator == versions[GENERATOR]
        same_series = record.sample == block.sums.whole
        if record.inherited and same_generator:
            same_series = record.inherited["sample"] == block.sums.ends
        if same_generator and not same_series:
            if not recipe.rounding_explains(record.sketch, block):
                return None
            same_series = True
        same_method = record.version == versions.get(METHOD + record.name)
        if same_method and same_series and record.count == block.count:
            renewed = replace(record, generator=versions[GENERATOR])
            kept[record.name] = record if same_generator else renewed
    return kept


def _complete(
    job: BlockJob, recipe: Recipe, number: int, block: Block, kept: Records
) -> tuple[Records, ScoredBlock, BlockScorer] | Obstacle:
    """Score the records that were kept, run the other methods, and assemble the block."""
    scorer = BlockScorer(job.study, block, recipe.versions)
    records, lacking, every = {}, {}, job.keep == "estimates"
    for name, record in kept.items():
        try:
            records[name] = scorer.complete(record)
        except NotKept as missing:
            lacking[name] = missing.args[0]
    while recipe.may_refit or not lacking:
        for name in scorer.methods:
            if name not in records:
                records[name] = scorer.run(name, every, number == recipe.first_block)
                if name in kept and not kept[name].inherited:
                    records[name].metrics = kept[name].metrics | records[name].metrics
        records = {name: records[name] for name in scorer.methods}
        try:
            return records, assemble(scorer, number, records), scorer
        except NotKept as missing:
            lacking = {name: missing.args[0] for name, r in records.items() if r.inherited}
            records = {name: r for name, r in records.items() if name not in lacking}
    methods = [name for name in scorer.methods if name in lacking]
    return Obstacle(methods, next(iter(lacking.values())))


def _worth_keeping(
    stored: list[MethodRecord], records: Records, recipe: Recipe
) -> list[MethodRecord]:
    """Return the new records, and those of methods that have left or are being replaced."""
    live, kept = recipe.live, list(records.values())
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
