"""Which blocks of a study share a part.

A finished study has the same parts however it was computed. So the grouping depends only on the
study, and on the number of shards.
"""

from collections.abc import Iterator

from chronofit.results.manifest import StudyManifest

# A part has up to this many rows of replicates, and this many blocks. It has one block at least.
_ROWS, _ROWS_WITH_ESTIMATES, _BLOCKS = 500_000, 200_000, 500
# A shard has only some of the blocks, so its groups are wider. A merge holds that many in memory.
_WIDEST = 16


def group_width(manifest: StudyManifest, scenario: int) -> int:
    """Return the width: two blocks share a part if their numbers have the same quotient by it."""
    rows = manifest.block_size * len(manifest.scenarios[scenario].methods)
    most = _ROWS_WITH_ESTIMATES if manifest.keep == "estimates" else _ROWS
    shards = manifest.parsed_shard.total if manifest.parsed_shard else 1
    return min(max(most // rows, 1), _BLOCKS) * min(shards, _WIDEST)


def within_group(blocks: range, width: int) -> range:
    """Return the leading blocks that share a part with the first."""
    end = (blocks.start // width + 1) * width
    return range(blocks.start, min(blocks.stop, end), blocks.step)


def groups_of(blocks: range, width: int) -> Iterator[range]:
    while blocks:
        yield (group := within_group(blocks, width))
        blocks = blocks[len(group) :]
