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

FEWEST_FOR_TARGET = 100  # replicates, below which a Monte Carlo error is itself too rough
_ENOUGH_EVENTS, _UNSEEN_EVENTS = 30, 5


def cautious_mcse(moments: Moments) -> Floats:
    """An event that has seldom been seen, or never, may be commoner than it seems.

    So a proportion with few events, or few others, is given some more of each. A metric that has
    not varied at all may be such a proportion.
    """
    n, share = moments.n, moments.mean
    binary = np.isclose(moments.squares, n * share * (1 - share))
    rarer = np.where(binary, n * np.minimum(share, 1 - share), 0.0)
    unseen = (binary & (rarer < _ENOUGH_EVENTS)) | (moments.squares == 0)
    padded = (rarer + _UNSEEN_EVENTS) / (n + 2 * _UNSEEN_EVENTS)
    return np.where(
        unseen & (n > 0), np.sqrt(padded * (1 - padded) / np.maximum(n, 1)), moments.mcse
    )


@dataclass
class _Course:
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
    """Blocks go round the scenarios in turn, so that an unfinished run has some of each.

    Under a target, blocks are judged strictly in their order, whenever they arrive. A block
    computed beyond the stopping point is dropped, so the result does not depend on the workers.
    """

    def __init__(self, manifest: StudyManifest) -> None:
        self._size, self._cap = manifest.block_size, manifest.replications
        self.target = manifest.target
        self._courses = [_Course(expected=self._cap) for _ in manifest.scenarios]
        if self.target:
            for course in self._courses:
                course.expected = self.wanted(0)
        # Blocks are dealt round the shards in turn. A stride that shares no factor with their
        # number gives each shard some of every scenario, so that they take about equally long.
        self._shard, shards = manifest.share, manifest.share.total if manifest.share else 1
        strides = itertools.count(len(self._courses))
        self._stride = next(each for each in strides if math.gcd(each, shards) == 1)
        for scenario, course in enumerate(self._courses if self._shard else ()):
            first = self.first_block(scenario)
            blocks = (
                () if first is None else range(first, math.ceil(self._cap / self._size), shards)
            )
            course.expected = sum(map(self.wanted, blocks))
        self.done = 0
        self.expected = sum(course.expected for course in self._courses)

    def wanted(self, block: int) -> int:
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
        course = self._courses[scenario]
        course.last_stored = max(course.last_stored, block)

    def tasks(self, first: list[int]) -> Iterator[tuple[int, int]]:
        """The missing scenarios and blocks, starting with the scenarios in `first`."""
        order = list(dict.fromkeys([*first, *range(len(self._courses))]))
        for block in range(math.ceil(self._cap / self._size)):
            order = [scenario for scenario in order if not self._courses[scenario].stopped]
            for scenario in order:
                if self.lacks(scenario, block):
                    yield scenario, block
            if not order:
                return

    def needs(self, scenario: int, block: int) -> bool:
        in_share = self._shard is None or self._shard.has(block * self._stride + scenario)
        return in_share and self.wanted(block) > 0 and not self._courses[scenario].stopped

    def has(self, scenario: int, block: int) -> bool:
        return block in self._courses[scenario].stored

    def lacks(self, scenario: int, block: int) -> bool:
        return not self.has(scenario, block) and self.needs(scenario, block)

    def first_block(self, scenario: int) -> int | None:
        """Of those in a shard's share."""
        blocks = range(
            min(math.ceil(self._cap / self._size), self._shard.total if self._shard else 1)
        )
        shard, stride = self._shard, self._stride
        return next((b for b in blocks if shard is None or shard.has(b * stride + scenario)), None)

    def add(self, scenario: int, block: int, record: PartRecord | None) -> None:
        """Count a stored block. The record is needed only under a target."""
        course = self._courses[scenario]
        course.stored[block] = self.wanted(block)
        course.done += course.stored[block]
        self.done += course.stored[block]
        if self.target and record:
            course.unjudged[block] = self._moments(record)
            self._judge(course)

    def finished(self, scenario: int) -> tuple[int, int]:
        """The replicates and the parts that a scenario has."""
        course = self._courses[scenario]
        return course.done, len(course.stored)

    def _moments(self, record: PartRecord) -> Moments | None:
        assert self.target is not None
        found = record.arrays.get(f"tally:{self.target['metric']}")
        return None if found is None else Moments(Tally(found).each.array.copy())

    def _judge(self, course: _Course) -> None:
        assert self.target is not None
        while course.judged in course.unjudged and not course.stopped:
            new = course.unjudged.pop(course.judged)
            course.moments = (
                course.moments + new if course.moments and new else course.moments or new
            )
            course.judged += 1
            drawn = min(course.judged * self._size, self._cap)
            worst = np.nanmax(cautious_mcse(course.moments), initial=0.0) if course.moments else 0.0
            ratio = min(worst / self.target["mcse"], 1e6)
            may_stop = drawn >= FEWEST_FOR_TARGET and course.judged > course.last_stored
            course.stopped = drawn == self._cap or (may_stop and worst <= self.target["mcse"])
            projected = min(max(math.ceil(drawn * ratio**2), drawn + self._size), self._cap)
            self.expected -= course.expected
            course.expected = drawn if course.stopped else projected
            self.expected += course.expected
        for block in [b for b in course.stored if b >= course.judged] if course.stopped else ():
            course.done -= course.stored[block]  # an earlier run's, beyond the stopping point
            self.done -= course.stored.pop(block)
