"""Cuts the blocks that a run lacks into tasks, whose size follows from the time that they take."""

import collections
from collections.abc import Sequence

from chronofit.results.blocks.groups import within_group
from chronofit.study.runs.schedule import Schedule

# A task is meant to take the second of these, and less towards the end, so that the workers finish
# together. It stops after the third, which is the most that a kill can cost beyond one block.
_LEAST_SECONDS, _USUAL_SECONDS, LONGEST_SECONDS = 0.02, 1.0, 2.0


class Dispatcher:
    """Goes round the scenarios in turn, so that an unfinished run has some of each.

    A task is a whole part wherever it can be, since pieces of one have to be joined afterwards.
    """

    def __init__(
        self, schedule: Schedule, widths: Sequence[int], first: Sequence[int], workers: int
    ) -> None:
        self._schedule, self._widths, self._workers = schedule, widths, workers
        self._turns = collections.deque(dict.fromkeys([*first, *range(len(widths))]))
        self._missing = [collections.deque(schedule.missing(k)) for k in range(len(widths))]
        self._blocks_left = sum(len(run) for runs in self._missing for run in runs)
        self._opening = len(first)
        self._seconds: dict[int, float] = {}  # that a block of each scenario takes
        self._sum_of_seconds = 0.0

    def next_blocks(self) -> tuple[int, range] | None:
        """Return a scenario and some of its blocks, if any are left to be given out."""
        while self._turns:
            scenario = self._turns.popleft()
            if not (runs := self._missing[scenario]) or self._schedule.has_stopped(scenario):
                continue
            run = runs.popleft()
            blocks = self._affordable(scenario, within_group(run, self._widths[scenario]))
            runs.extendleft(filter(None, [run[len(blocks) :]]))
            self._blocks_left -= len(blocks)
            self._opening -= 1
            # Until a time is known, tasks are single blocks. They then all come from one part.
            is_guessing = self._workers > 1 and not self._seconds and self._opening <= 0
            (self._turns.appendleft if is_guessing and runs else self._turns.append)(scenario)
            return scenario, blocks
        return None

    def note_finished(self, scenario: int, seconds: float, unfinished: range) -> None:
        """Take note of a task's seconds for each block, and of the blocks that it left."""
        self._sum_of_seconds += seconds - self._seconds.get(scenario, 0.0)
        self._seconds[scenario] = seconds
        if unfinished:
            self._missing[scenario].appendleft(unfinished)
            self._blocks_left += len(unfinished)
            if scenario not in self._turns:
                self._turns.append(scenario)

    def _affordable(self, scenario: int, blocks: range) -> range:
        blocks = blocks[: self._schedule.surely_needed(scenario, blocks.start)]
        if self._workers == 1:
            return blocks
        if not self._seconds:
            return blocks[:1]
        typical = self._sum_of_seconds / len(self._seconds)
        each = max(self._seconds.get(scenario, typical), 1e-6)
        share = self._blocks_left * typical / (2 * self._workers)
        seconds = min(max(share, _LEAST_SECONDS), _USUAL_SECONDS)
        fits = len(blocks) * each <= 1.5 * seconds
        return blocks if fits else blocks[: max(int(seconds / each), 1)]
