"""One block of one scenario, from the random stream and what was kept to the bytes to store."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from chronofit.results.code_pieces import GENERATOR, METHOD, METRIC
from chronofit.results.folder import block_name
from chronofit.results.method_records import (
    DEFAULT_EDITION,
    MethodRecord,
    pack_records,
    unpack_records,
)
from chronofit.results.packing import ScoredBlock, pack_block
from chronofit.runtime.parts import Part
from chronofit.study.assembly import assemble, frequencies_in, kept_estimates
from chronofit.study.checksums import ends_checksum, sample_checksum
from chronofit.study.definition import Study
from chronofit.study.inheritance import FormerPart, fitted_to
from chronofit.study.measuring import Examiner, NotKept
from chronofit.study.methods import Trial


class Recipe(NamedTuple):
    """What all the blocks of a scenario share."""

    scenario: int  # its position
    editions: Mapping[str, int]
    live: Mapping[str, Sequence[int]]  # by role, the editions whose outcomes are worth keeping
    signature: str
    may_refit: bool  # a method whose record lacks something that is now needed


@dataclass(frozen=True)
class BlockJob:
    """Called with each task, on whichever thread, process or host it is sent to."""

    study: Study
    seed: int
    keep: str

    def __call__(self, task: Any) -> Any:
        return task.run(self)

    def trial(self, scenario: int, block: int, count: int) -> Trial:
        study = self.study
        whole, first = study._draw(self.seed, scenario, block), block * study.block_size
        return Trial(
            whole, count, first, scenario, study._scenarios[scenario], self.seed, study.level
        )


class BlockResult(NamedTuple):
    part: Part
    outcomes: bytes | None  # unless they are not kept, or are as they were

    @property
    def nbytes(self) -> int:
        return self.part.nbytes + len(self.outcomes or b"")


class Obstacle(NamedTuple):
    """Why a block cannot be made from what was kept. With no methods, its series have changed."""

    methods: list[str]
    lacking: str = ""


class BlockTask(NamedTuple):
    recipe: Recipe
    block: int
    replicates: int
    keeps_outcomes: bool
    witnessed: bool  # as the block by which later runs will check the scenario
    outcomes: bytes | None  # as they were stored
    former: FormerPart | None  # if there are none, but a part of format 1

    def run(self, job: BlockJob) -> BlockResult | Obstacle:
        recipe = self.recipe
        trial = job.trial(recipe.scenario, self.block, self.replicates)
        name, checksum = block_name(trial.scenario.key, self.block), sample_checksum(trial.whole)
        stored = self.stored_records(name, trial)
        if (kept := self.usable(stored, trial, checksum)) is None:
            return Obstacle([])
        examiner = Examiner(job.study, trial, recipe.editions, checksum)
        made = self._made(job, examiner, kept)
        if isinstance(made, Obstacle):
            return made
        records, block = made
        metadata: dict[str, Any] = {
            "sample": ends_checksum(trial.whole),
            "checksum": checksum,
            "hopeless": {
                method: outcome.traceback or outcome.notes[0].message
                for method, outcome in block.outcomes.items()
                if outcome.all_failed
            },
            "signature": recipe.signature,
            "frequencies": frequencies_in(block, records),
            "inherited": [name for name, record in records.items() if record.inherited],
        }
        every = job.keep == "estimates" or examiner.is_bare
        estimates = kept_estimates(trial, records, block.scores, every)
        part = pack_block(
            block, job.study.reference, metadata, None if job.keep == "summary" else estimates
        )
        unchanged = self.outcomes and all(any(r is s for s in stored) for r in records.values())
        if unchanged or not self.keeps_outcomes:
            return BlockResult(part, None)
        worth = self._worth_keeping(stored, records) if stored else records.values()
        return BlockResult(part, pack_records(name, worth))

    def stored_records(self, name: str, trial: Trial) -> list[MethodRecord]:
        if self.former:
            return self.former.records(trial.sample.truth, trial.scenario.levels)
        return unpack_records(name, self.outcomes)

    def usable(
        self, stored: list[MethodRecord], trial: Trial, checksum: int
    ) -> dict[str, MethodRecord] | None:
        """Those of these editions and these series. None if the series changed unannounced.

        After an edit to the generator, a block that it still draws the same keeps its records.
        """
        editions, kept = self.recipe.editions, {}
        for record in stored:
            same_generator = record.generator == editions[GENERATOR]
            same_series = record.sample == checksum
            if record.inherited and same_generator:
                same_series = record.inherited["sample"] == ends_checksum(trial.whole)
            if same_generator and not same_series:
                return None
            current = (record.edition, record.count) == (
                editions.get(METHOD + record.name),
                self.replicates,
            )
            if current and same_series:
                renewed = replace(record, generator=editions[GENERATOR])
                kept[record.name] = record if same_generator else renewed
        return kept

    def _made(
        self, job: BlockJob, examiner: Examiner, kept: dict[str, MethodRecord]
    ) -> tuple[dict[str, MethodRecord], ScoredBlock] | Obstacle:
        methods, records, lacking = job.study._methods[self.recipe.scenario], {}, {}
        for name, record in kept.items():
            try:
                fitted_to(examiner, record)
                records[name] = examiner.complete(record)
            except NotKept as missing:
                lacking[name] = missing.args[0]
        while self.recipe.may_refit or not lacking:
            for name in methods:
                if name not in records:
                    records[name] = examiner.run(
                        name, methods[name], job.keep == "estimates", self.witnessed
                    )
                    if name in kept and not kept[name].inherited:
                        records[name].metrics = kept[name].metrics | records[name].metrics
            records = {name: records[name] for name in methods}
            try:
                return records, assemble(job.study, examiner, self.block, records)
            except NotKept as missing:
                lacking = {name: missing.args[0] for name, r in records.items() if r.inherited}
                records = {name: r for name, r in records.items() if name not in lacking}
        return Obstacle([name for name in methods if name in lacking], next(iter(lacking.values())))

    def _worth_keeping(
        self, stored: list[MethodRecord], records: Mapping[str, MethodRecord]
    ) -> list[MethodRecord]:
        """With those of methods that have left the study, or that are being replaced."""
        live, replaced = (
            self.recipe.live,
            {(r.name, r.edition, r.generator) for r in records.values()},
        )
        kept = list(records.values())
        for record in stored:
            new = records.get(record.name)
            renewed = new and (new.edition, new.sample) == (record.edition, record.sample)
            if (
                not renewed
                and (record.name, record.edition, record.generator) not in replaced
                and record.edition in live.get(METHOD + record.name, ())
                and (new is None or record.generator in live[GENERATOR])
            ):
                kept.append(record)
        return [
            replace(r, metrics={k: v for k, v in r.metrics.items() if self._is_live(k)})
            for r in kept
        ]

    def _is_live(self, key: str) -> bool:
        edition, _, name = key.partition(":")
        return int(edition) in (DEFAULT_EDITION, *self.recipe.live.get(METRIC + name, ()))
