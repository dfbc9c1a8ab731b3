"""Which blocks a run still needs, and when a scenario is precise enough to stop."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from chronofit._checks import Floats, one_of
from chronofit.analysis.tally import Moments
from chronofit.results.manifest import StudyManifest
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
    """Knows a run's blocks, and under a target decides when each scenario stops.

    Under a target, blocks are judged strictly in their order, whenever they arrive. One that was
    computed beyond the stopping point is dropped, so the result does not depend on the workers.
    """

    def __init__(self, manifest: StudyManifest) -> None:
        self._size, self._cap = manifest.block_size, manifest.replications
        self.target = manifest.target
        self._metric_is_chosen = bool(manifest.fingerprint["metrics"])
        self._progress = [_Progress() for _ in manifest.scenarios]
        # Blocks are dealt round the shards in turn. A stride that shares no factor with their
        # number gives each shard some of every scenario, so that they take about equally long.
        self._shard = manifest.parsed_shard or Shard(0, 1)
        strides = itertools.count(len(self._progress))
        self._stride = next(each for each in strides if math.gcd(each, self._shard.total) == 1)
        for scenario, progress in enumerate(self._progress):
            blocks = self.blocks_of(scenario)[: 1 if self.target else None]
            progress.expected = self._size * len(blocks[:-1]) + sum(map(self.wanted, blocks[-1:]))
        self.done = 0
        self.expected = sum(progress.expected for progress in self._progress)

    def wanted(self, block: int) -> int:
        """Return the number of replicates that the run wants of a block."""
        return min(self._size, self._cap - block * self._size)

    def choose_metric(self, blocks: Sequence[Mapping[str, Floats]]) -> None:
        """Settle the metric of any target. Default metrics are known only from scored blocks."""
        if self.target and blocks and not self._metric_is_chosen:
            metrics = list(dict.fromkeys(name for block in blocks for name in block))
            asked = self.target["metric"] or next(iter(metrics), "")
            self.target = {**self.target, "metric": one_of("metric", asked, metrics)}
            self._metric_is_chosen = True

    def note_stored(self, scenario: int, block: int) -> None:
        """Note that an earlier run got this far, so that stopping sooner would lose its work."""
        progress = self._progress[scenario]
        progress.last_stored = max(progress.last_stored, block)

    def missing(self, scenario: int) -> Iterator[range]:
        """Yield the runs of consecutive blocks that a scenario lacks."""
        blocks = self.blocks_of(scenario)
        start = blocks.start
        for stop in [*sorted(self._progress[scenario].stored), blocks.stop]:
            if start < stop:
                yield range(start, stop, blocks.step)
            start = stop + blocks.step

    def surely_needed(self, scenario: int, block: int) -> int | None:
        """Return how many blocks from this one on are worth computing at once, under a target."""
        expected = self._progress[scenario].expected // self._size
        return max((expected - block) // 2, 1) if self.target else None

    def has_stopped(self, scenario: int) -> bool:
        return self._progress[scenario].stopped

    def is_settled(self, scenario: int, blocks: range) -> bool:
        """Return whether these blocks are all stored, and none can prove to be one too many."""
        progress = self._progress[scenario]
        if self.target:
            return progress.judged >= blocks.stop
        return all(block in progress.stored for block in reversed(blocks))

    def needs(self, scenario: int, block: int) -> bool:
        """Return whether a block is part of this run, whether or not it is stored."""
        in_shard = self._shard.owns(block * self._stride + scenario)
        return in_shard and self.wanted(block) > 0 and not self._progress[scenario].stopped

    def has(self, scenario: int, block: int) -> bool:
        return block in self._progress[scenario].stored

    def lacks(self, scenario: int, block: int) -> bool:
        return not self.has(scenario, block) and self.needs(scenario, block)

    def blocks_of(self, scenario: int) -> range:
        """Return a scenario's blocks that fall to this run or shard, up to any stopping point."""
        if self._progress[scenario].stopped:
            return range(self._progress[scenario].judged)
        index, shards = self._shard
        first = (index - scenario) * pow(self._stride, -1, shards) % shards
        return range(first, math.ceil(self._cap / self._size), shards)

    def add(self, scenario: int, block: int, moments: Mapping[str, Floats]) -> None:
        """Count a stored block. Its metrics' moments are needed only under a target."""
        progress = self._progress[scenario]
        progress.stored[block] = self.wanted(block)
        progress.done += progress.stored[block]
        self.done += progress.stored[block]
        if self.target:
            array = moments.get(self.target["metric"])
            progress.unjudged[block] = None if array is None else Moments(array)
            self._judge(progress)

    def finished(self, scenario: int) -> tuple[int, int]:
        """Return a scenario's replicates and blocks. Under a target, only blocks that stay."""
        progress = self._progress[scenario]
        if self.target:
            return progress.done, max(progress.judged, progress.last_stored + 1)
        return progress.done, len(progress.stored)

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
