"""Finds a scenario's blocks in a folder, while a run may be joining its parts into larger ones."""

import functools
from collections.abc import Iterator

from chronofit._errors import ResultsError
from chronofit.results.blocks.stored import ReadBlock, blocks_of, read_blocks
from chronofit.results.folder import REPLICATES, ResultsFolder, block_name, signature_in, span_of
from chronofit.runtime.parts import PartRecord


def names_by_scenario(folder: ResultsFolder) -> dict[str, list[str]]:
    """Return the parts' names by their first block, with the longest first where they overlap."""
    names: dict[str, list[str]] = {}
    for name in sorted(folder.part_names(), key=lambda each: (span_of(each)[0], -span_of(each)[1])):
        names.setdefault(name.partition("-")[0], []).append(name)
    return names


def finished_blocks(
    folder: ResultsFolder, scenario: str, names: list[str], signature: str, count: int
) -> Iterator[ReadBlock]:
    """Yield a scenario's first `count` blocks, or raise if any is missing or damaged."""
    done = 0
    for name in _then_current(folder, scenario, names):
        if done == count:
            return
        first, last = span_of(name)
        record = folder.record(name) if first <= done <= last else None
        if record and signature_in(record) == signature:
            read = functools.partial(_replicates, folder, name, record)
            blocks = [x for x in read_blocks(name, record, read) if done <= x.number < count]
            yield from blocks
            done += len(blocks)
    if done < count:
        raise ResultsError(folder.damage(block_name(scenario, done)))


def blocks_so_far(
    folder: ResultsFolder, scenario: str, names: list[str], signature: str
) -> Iterator[ReadBlock]:
    """Yield the blocks that these parts had, in order, and warn of any part that is damaged.

    A part that has gone since it was listed has become a piece of another.
    """
    last_given = -1
    for name in names:
        first, last = span_of(name)
        for holder in _then_current(folder, scenario, [name]) if last > last_given else ():
            start, stop = span_of(holder)
            if start <= first <= stop and (part := folder.intact_part(holder)):
                blocks = blocks_of(part) if signature_in(part.unpacked) == signature else []
                for block in (each for each in blocks if max(first, last_given + 1) <= each.number):
                    if block.number <= last:
                        yield block
                        last_given = block.number
                break
        else:
            if last > last_given:
                folder.report_damage(name, False)


def _then_current(folder: ResultsFolder, scenario: str, names: list[str]) -> Iterator[str]:
    """Yield these names, and then, if more are wanted, those that the scenario's parts have now."""
    yield from names
    yield from names_by_scenario(folder).get(scenario, ())


def _replicates(folder: ResultsFolder, name: str, record: PartRecord) -> bytes:
    if (data := folder.file(REPLICATES, name, record)) is None:
        raise ResultsError(folder.damage(name))
    return data
