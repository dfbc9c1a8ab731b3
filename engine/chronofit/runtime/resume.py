"""The one loop that computes and stores whatever parts a folder lacks."""

import contextlib
import itertools
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any

from chronofit.runtime.parts import PartRecord
from chronofit.runtime.progress import progress_bar
from chronofit.runtime.store import Store
from chronofit.runtime.workers import Execution, run_tasks

_SAVE_SECONDS = 10.0  # between writes of the manifest, each of which waits for the device


class Plan(ABC):
    """The parts that a run needs. `resume` calls the methods in the order in which they appear."""

    title: str  # of the progress bar
    job: Callable[[Any], Any]  # computes a task, on whichever thread, process or host
    backlog = 64  # tasks per worker that may wait for the disk
    most_bundled = 1  # tasks that a cluster may get as one
    opening_size = 1  # parts that are computed and checked before any is stored

    @abstractmethod
    def adopt(self, name: str, record: PartRecord | None) -> None:
        """Take note of an earlier run's part. It has no record if it is damaged."""

    @abstractmethod
    def missing(self) -> Iterator[Any]:
        """Return the tasks that are left. They are read lazily, a little ahead of their results."""

    @abstractmethod
    def before_computing(self, workers: int) -> None:
        """Prepare to compute. It is called only if something is missing."""

    @abstractmethod
    def before_storing(self, opening: list[Any]) -> None:
        """Check the first results. This is the last chance to leave the folder as it was."""

    @abstractmethod
    def save_manifest(self) -> None:
        """Mark the folder as unfinished, with what it holds so far."""

    @abstractmethod
    def store(self, result: Any) -> None:
        """Store and count a task's result."""

    @abstractmethod
    def progress(self) -> tuple[int, int]:
        """Return the number of series that are done, and of those expected in all."""


def resume(plan: Plan, store: Store, execution: Execution) -> None:
    """Complete the plan in a store that the caller holds for writing. It may be empty."""
    for name in store.part_names():
        plan.adopt(name, store.intact_record(name))
    workers, tasks = _workers_needed(plan.missing(), execution.workers)
    if workers == 0:
        return
    plan.before_computing(workers)
    scheduler = execution.scheduler
    parts = run_tasks(plan.job, tasks, workers, scheduler, plan.backlog, plan.most_bundled)
    with contextlib.closing(parts), progress_bar(plan.title, "series", execution.progress) as show:
        show(*plan.progress())
        checked = _after_opening(plan, parts)
        with _manifest_kept_current(plan) as save_if_due:
            for part in checked:
                plan.store(part)
                show(*plan.progress())
                save_if_due()


def _workers_needed(tasks: Iterator[Any], most: int) -> tuple[int, Iterator[Any]]:
    """Return a number of workers that does not exceed the tasks, and all the tasks again."""
    first = list(itertools.islice(tasks, most))
    return len(first), itertools.chain(iter(first), tasks)  # iter lets go of them once they are run


def _after_opening(plan: Plan, parts: Iterator[Any]) -> Iterator[Any]:
    """Let the plan check the first parts, and then return all of them."""
    opening = list(itertools.islice(parts, plan.opening_size))
    plan.before_storing(opening)
    return itertools.chain(iter(opening), parts)


@contextlib.contextmanager
def _manifest_kept_current(plan: Plan) -> Iterator[Callable[[], None]]:
    """Save the manifest at the start, on a stop, and when the yielded function finds it due."""
    plan.save_manifest()
    saved = time.monotonic()

    def save_if_due() -> None:
        nonlocal saved
        if time.monotonic() - saved > _SAVE_SECONDS:
            plan.save_manifest()
            saved = time.monotonic()

    try:
        yield save_if_due
    except BaseException:
        with contextlib.suppress(OSError):
            plan.save_manifest()
        raise
