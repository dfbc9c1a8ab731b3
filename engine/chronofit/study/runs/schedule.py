"""Which blocks a run still needs, and when a scenario is precise enough to stop."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from chronofit._checks import Floats, one_of
from chronofit.analysis.tally import Moments, Tally
from chronofit.results.manifest import StudyManifest
from chronofit.runtime.parts import PartRecord
from chronofit.runtime.shards import Shard

FEWEST_FOR_TARGET = 100  # replicates, below which a Monte Carlo error is itself too rough
_ENOUGH_EVENTS, _UNSEEN_EVENTS = 30, 5


def conservative_mcse(moments: Moments) -> Floats:
    """Return a Monte Carlo error that allows for a rare event being commoner than it seems.

    A proportion with few events, or few non-events, is given some more of each, as in the
    Agresti-Coull interval. So is a metric that has not varied at all, which may be such a
    proportion.
    """
    n, share = moments.n, moments.mean
    binary = np.isclose(moments.squares, n * share * (1 - share))
    rarer = np.where(binary, n * np.minimum(share, 1 - share), 0.0)
    unseen = (binary & (rarer < _ENOUGH_EVENTS)) | (moments.squares == 0)
    padded = (rarer + _UNSEEN_EVENTS) / (n + 2 * _UNSEEN_EVENTS)
    padded_mcse = np.sqrt(padded * (1 - padded) / np.maximum(n, 1))
    return np.where(unseen & (n > 0), padded_mcse, moments.mcse)


@dataclass
class _Progress:
    """How far one scenario has come."""

    stored: dict[int, int] = field(default_factory=dict)  # replicates, by block
    done: int = 0
    unjudged: dict[int, Moments | None] = field(default_factory=dict)
    judged: int = 0  # leading blocks, merged into `moments`
    moments: Moments | None = None
    last_stored: int = -1  # by an earlier run, even if it has to be computed again
    expected: int = 0
    stopped: bool = False


class Schedule:
    """Orders a run's blocks, and under a target decides when each scenario stops.

    Blocks go round the scenarios in turn, so that an unfinished run has some of each. Under a
    target, they are judged strictly in their order, whenever they arrive. A block computed beyond
    the stopping point is dropped, so the result does not depend on the workers.
    """

    def __init__(self, manifest: StudyManifest) -> None:
        self._size, self._cap = manifest.block_size, manifest.replications
        self.target = manifest.target
        self._progress = [_Progress() for _ in manifest.scenarios]
        # Blocks are dealt round the shards in turn. A stride that shares no factor with their
        # number gives each shard some of every scenario, so that they take about equally long.
        self._shard = manifest.parsed_shard or Shard(0, 1)
        strides = itertools.count(len(self._progress))
        self._stride = next(each for each in strides if math.gcd(each, self._shard.total) == 1)
        for scenario, progress in enumerate(self._progress):
            blocks = self._blocks_of(scenario)[: 1 if self.target else None]
            progress.expected = self._size * len(blocks[:-1]) + sum(map(self.wanted, blocks[-1:]))
        self.done = 0
        self.expected = sum(progress.expected for progress in self._progress)

    def wanted(self, block: int) -> int:
        """Return the number of replicates that the run wants of a block."""
        return min(self._size, self._cap - block * self._size)

    def choose_metric(self, records: list[PartRecord]) -> None:
        """Settle the metric of any target, among those that these blocks have."""
        if self.target:
            keys = (key.partition(":") for record in records for key in record.arrays)
            metrics = list(dict.fromkeys(name for kind, _, name in keys if kind == "tally"))
            asked = self.target["metric"] or next(iter(metrics), "")
            self.target = {**self.target, "metric": one_of("metric", asked, metrics)}

    def note_stored(self, scenario: int, block: int) -> None:
        """Note that an earlier run got this far, so that stopping sooner would lose its work."""
        progress = self._progress[scenario]
        progress.last_stored = max(progress.last_stored, block)

    def tasks(self, first: list[int]) -> Iterator[tuple[int, int]]:
        """Yield each missing scenario and block, starting with the scenarios in `first`."""
        order = list(dict.fromkeys([*first, *range(len(self._progress))]))
        for block in range(math.ceil(self._cap / self._size)):
            order = [scenario for scenario in order if not self._progress[scenario].stopped]
            for scenario in order:
                if self.lacks(scenario, block):
                    yield scenario, block
            if not order:
                return

    def needs(self, scenario: int, block: int) -> bool:
        """Return whether a block is part of this run, whether or not it is stored."""
        in_shard = self._shard.owns(block * self._stride + scenario)
        return in_shard and self.wanted(block) > 0 and not self._progress[scenario].stopped

    def has(self, scenario: int, block: int) -> bool:
        return block in self._progress[scenario].stored

    def lacks(self, scenario: int, block: int) -> bool:
        return not self.has(scenario, block) and self.needs(scenario, block)

    def first_block(self, scenario: int) -> int | None:
        """Return the number of a scenario's first block in this run or shard, if it has one."""
        return next(iter(self._blocks_of(scenario)), None)

    def _blocks_of(self, scenario: int) -> range:
        """Return the numbers of a scenario's blocks that fall to this run or shard."""
        index, shards = self._shard
        first = (index - scenario) * pow(self._stride, -1, shards) % shards
        return range(first, math.ceil(self._cap / self._size), shards)

    def add(self, scenario: int, block: int, record: PartRecord | None) -> None:
        """Count a stored block. The record is needed only under a target."""
        progress = self._progress[scenario]
        progress.stored[block] = self.wanted(block)
        progress.done += progress.stored[block]
        self.done += progress.stored[block]
        if self.target and record:
            progress.unjudged[block] = self._moments(record)
            self._judge(progress)

    def finished(self, scenario: int) -> tuple[int, int]:
        """Return the numbers of replicates and of parts that a scenario has."""
        progress = self._progress[scenario]
        return progress.done, len(progress.stored)

    def _moments(self, record: PartRecord) -> Moments | None:
        """Return a part's moments of the target's metric, if it has that metric."""
        assert self.target is not None
        tally = record.arrays.get(f"tally:{self.target['metric']}")
        return None if tally is None else Moments(Tally(tally).each.array.copy())

    def _judge(self, progress: _Progress) -> None:
        """Merge the blocks that are next in order, and stop the scenario once it is precise."""
        assert self.target is not None
        while progress.judged in progress.unjudged and not progress.stopped:
            new = progress.unjudged.pop(progress.judged)
            merged = progress.moments
            progress.moments = merged + new if merged and new else merged or new
            progress.judged += 1
            drawn = min(progress.judged * self._size, self._cap)
            errors = conservative_mcse(progress.moments) if progress.moments else 0.0
            worst = np.nanmax(errors, initial=0.0)
            ratio = min(worst / self.target["mcse"], 1e6)
            may_stop = drawn >= FEWEST_FOR_TARGET and progress.judged > progress.last_stored
            progress.stopped = drawn == self._cap or (may_stop and worst <= self.target["mcse"])
            projected = min(max(math.ceil(drawn * ratio**2), drawn + self._size), self._cap)
            self.expected -= progress.expected
            progress.expected = drawn if progress.stopped else projected
            self.expected += progress.expected
        surplus = [b for b in progress.stored if b >= progress.judged] if progress.stopped else []
        for block in surplus:
            progress.done -= progress.stored[block]  # an earlier run's, beyond the stopping point
            self.done -= progress.stored.pop(block)
