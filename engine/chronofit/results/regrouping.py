"""Gathers the blocks of a study's shards into the parts that one run of the whole would have."""

import heapq
import itertools
import shutil
from collections.abc import Callable, Iterator

from chronofit._errors import ResultsError
from chronofit.results.blocks.groups import group_width
from chronofit.results.blocks.records import as_version_zero
from chronofit.results.blocks.staging import STAGING
from chronofit.results.blocks.stored import StoredBlock, blocks_of, pack_study_part, read_blocks
from chronofit.results.folder import REPLICATES, UNSIGNED, ResultsFolder
from chronofit.results.manifest import StudyManifest
from chronofit.results.view import ResultsView

Reader = Callable[[ResultsView, int], Iterator[StoredBlock]]


def regroup(views: list[ResultsView], target: ResultsFolder, manifest: StudyManifest) -> None:
    """Write the shards' blocks into the target, in place of any parts that it has."""
    scenarios, written = range(len(manifest.scenarios)), set()
    # Polars and DuckDB need every file to have the same columns.
    columns = {
        name: None
        for scenario in scenarios
        for block in _in_order(views, scenario, _block_headers)
        for name in block.metadata.get("columns", ())
    }
    for scenario, entry in enumerate(manifest.scenarios):
        blocks, signature = _in_order(views, scenario, _renumbered), entry.signature or UNSIGNED
        while group := list(itertools.islice(blocks, group_width(manifest, scenario))):
            part = pack_study_part(entry.key, group, signature, entry.levels, list(columns))
            target.put(part)
            written.add(part.name)
    target.remove_parts([REPLICATES], but=written)
    shutil.rmtree(target.path / STAGING, ignore_errors=True)  # whose versions were another's


def _in_order(views: list[ResultsView], scenario: int, read: Reader) -> Iterator[StoredBlock]:
    return heapq.merge(*(read(view, scenario) for view in views), key=lambda block: block.number)


def _block_headers(view: ResultsView, scenario: int) -> Iterator[StoredBlock]:
    """Yield a shard's blocks without their arrays, and refuse the shard if it lacks any."""
    entry, count = view.manifest.scenarios[scenario], 0
    for name in view.part_names(scenario):
        if (record := view.folder.record(name)) is None:
            raise ResultsError(view.folder.damage(name))
        count += len(blocks := read_blocks(name, record, bytes))
        yield from blocks
    if count != entry.parts:
        raise ResultsError(view.folder.damage(f"{entry.key}-*"))


def _renumbered(view: ResultsView, scenario: int) -> Iterator[StoredBlock]:
    for name in view.part_names(scenario):
        if (part := view.folder.intact_part(name)) is None:
            raise ResultsError(view.folder.damage(name))
        for block in blocks_of(part):
            versions = view.manifest.scenarios[scenario].editions
            records = as_version_zero(block.records or (), versions)
            yield StoredBlock(block.number, block.metadata, block.arrays, block.rows, records)
