"""The tasks that make a study's parts: computing some blocks, and joining parts into one."""

import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from chronofit._checks import Floats
from chronofit._errors import InputNotVisible, ResultsError
from chronofit.provenance.libraries import processor
from chronofit.results.blocks.records import united
from chronofit.results.blocks.stored import StoredBlock, blocks_of, pack_study_part
from chronofit.results.folder import UNSIGNED, ResultsFolder, signature_in
from chronofit.results.legacy.parts import Origin
from chronofit.runtime.delivery import Output
from chronofit.runtime.parts import Part
from chronofit.study.blocks.job import BlockJob, Earlier, Obstacle, Recipe, make_block

_WORTH_FLUSHING = 10.0  # seconds of fits, which a power cut just after a join must not cost


class BlockEntry(NamedTuple):
    replicates: int
    columns: tuple[str, ...]
    cached: bool  # whether its methods' records are kept


class PartEntry(NamedTuple):
    """What the driver remembers of a part."""

    subfolder: str
    name: str
    signature: str
    checksum: int
    blocks: Mapping[int, BlockEntry]

    @property
    def scenario(self) -> str:
        return self.name.partition("-")[0]

    @property
    def place(self) -> tuple[str, str]:
        return self.subfolder, self.name


class Source(NamedTuple):
    """A stored part that a task reads. It is sent along only to a worker that cannot see it."""

    folder: Path
    name: str
    checksum: int
    part: Part | None = None

    @classmethod
    def of(cls, root: Path, entry: PartEntry) -> "Source":
        return cls((root / entry.subfolder).absolute(), entry.name, entry.checksum)

    def read(self) -> Part:
        try:
            return self.part or self._from_disk()
        except (ResultsError, OSError):
            raise InputNotVisible.at(self.folder) from None

    def loaded(self) -> "Source":
        return self._replace(part=self._from_disk())

    def _from_disk(self) -> Part:
        part = (folder := ResultsFolder(self.folder)).intact_part(self.name)
        if part is None or part.checksum != self.checksum:
            raise ResultsError(folder.damage(self.name))
        return part


class Receipt(NamedTuple):
    """What the driver needs to know of a task's part."""

    entry: PartEntry
    scenario: int
    computed: bool  # rather than joined
    unfinished: range  # the blocks for which there was no time
    seconds: float
    hopeless: Mapping[str, str]  # why each method failed on all of the first block, if it did
    moments: list[dict[str, Floats]]  # under a target, of each metric in each block
    leading_bytes: int  # of arrays that only a scenario's leading replicates have


class PartTask(NamedTuple):
    """Makes one part of some blocks, by computing them or by taking them from the `sources`."""

    recipe: Recipe
    numbers: range
    sources: list[Source]
    subfolder: str
    columns: Sequence[str]  # of the study's replicates, as far as they are known
    seconds: float | None  # after which no further block is begun; None to compute none
    reports_moments: bool = False

    def run(self, job: BlockJob) -> Output:
        started, parts = time.perf_counter(), [source.read() for source in self.sources]
        blocks: list[StoredBlock] = []
        for block in self._joined(parts) if self.seconds is None else self._computed(job, parts):
            if isinstance(block, Obstacle):
                return Output([], block, processor())
            blocks.append(block)
        scenario, signature = job.study._scenarios[self.recipe.scenario], self.recipe.signature
        part = pack_study_part(scenario.key, blocks, signature, scenario.levels, self.columns)
        flush = bool(parts) and sum(sum(x.metadata["seconds"]) for x in blocks) > _WORTH_FLUSHING
        part = replace(part, subfolder=self.subfolder, flush=flush)
        entries = {block.number: entry_of(block, bool(block.records)) for block in blocks}
        receipt = Receipt(
            PartEntry(self.subfolder, part.name, signature, part.checksum, entries),
            self.recipe.scenario,
            self.seconds is not None,
            self.numbers[len(blocks) :],
            time.perf_counter() - started,
            blocks[0].metadata.get("hopeless", {}),
            list(map(moments_in, blocks)) if self.reports_moments else [],
            _leading_bytes(blocks, part) if self.recipe.first_block in self.numbers else 0,
        )
        return Output([part], receipt, processor())

    def _computed(self, job: BlockJob, parts: list[Part]) -> Iterator[StoredBlock | Obstacle]:
        earlier = earlier_results(parts, self.numbers, self.recipe.origin)
        deadline = time.monotonic() + (self.seconds or 0.0)
        for number in self.numbers:
            yield (block := make_block(job, self.recipe, number, earlier.get(number, [])))
            # A method that fails from the start is probably broken, which is best said at once.
            is_first = number == self.recipe.first_block
            hopeless = is_first and isinstance(block, StoredBlock) and block.metadata["hopeless"]
            if hopeless or time.monotonic() > deadline:
                return

    def _joined(self, parts: list[Part]) -> Iterator[StoredBlock]:
        """Yield each block from the part that has the most of its replicates."""
        blocks = sorted((x for part in parts for x in blocks_of(part)), key=lambda x: x.count)
        by_number = {block.number: block for block in blocks}
        return (by_number[number] for number in self.numbers)


def entry_of(block: StoredBlock, cached: bool) -> BlockEntry:
    return BlockEntry(block.count, tuple(block.metadata.get("columns", ())), cached)


def moments_in(block: StoredBlock) -> dict[str, Floats]:
    """Return each metric's `Moments`, as arrays."""
    keys = (key for key in block.arrays if key.startswith("tally:"))
    return {key.removeprefix("tally:"): block.arrays[key][:3].copy() for key in keys}


def earlier_results(
    parts: Iterable[Part], numbers: range, origin: Origin | None
) -> dict[int, Earlier]:
    """Return these blocks' cached records, or else the blocks from which some can be derived."""
    copies: dict[int, list[StoredBlock]] = {}
    convertible: dict[int, Earlier] = {}
    for part in parts:
        for block in (each for each in blocks_of(part) if each.number in numbers):
            if block.records:
                copies.setdefault(block.number, []).append(block)
            elif origin and signature_in(part.unpacked) == UNSIGNED:
                convertible.setdefault(block.number, origin.with_block(block))
    cached: dict[int, Earlier] = {
        number: united(record for block in blocks for record in block.records or ())
        for number, blocks in copies.items()
    }
    return convertible | cached


def _leading_bytes(blocks: list[StoredBlock], part: Part) -> int:
    has_rows = bool(part.files)
    kinds = ("errors:",) if has_rows else ("errors:", "leading:")
    arrays = (x.arrays[key] for x in blocks for key in x.arrays if key.startswith(kinds))
    return sum(array.nbytes for array in arrays) + (0 if has_rows else len(part.cache or b""))
