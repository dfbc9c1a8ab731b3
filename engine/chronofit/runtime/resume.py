"""The one loop that computes and stores whatever parts a folder lacks."""

import contextlib
import itertools
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any

from chronofit.runtime.delivery import Destination, Output
from chronofit.runtime.executor import Executor
from chronofit.runtime.progress import progress_bar
from chronofit.runtime.store import Store

_SAVE_SECONDS = 10.0  # between writes of the manifest, each of which waits for the device


class Plan(ABC):
    """The parts that a run needs. `resume` calls the methods in the order in which they appear.

    Its job gives an `Output` for each task.
    """

    title: str  # of the progress bar
    backlog = 64  # tasks per worker whose results may wait their turn
    most_bundled = 1  # tasks that a cluster may get as one
    opening_size = 1  # results that are computed and checked before any is stored

    @abstractmethod
    def adopt_stored(self) -> int:
        """Count what earlier runs have stored, and return how many tasks there can be at most."""

    @abstractmethod
    def before_computing(self) -> None:
        """Prepare to compute. It is called only if something is missing."""

    @abstractmethod
    def tasks(self) -> Iterator[Any]:
        """Return the tasks. They are read lazily, a little ahead of their results."""

    @abstractmethod
    def before_storing(self, opening: list[Output]) -> None:
        """Check the first results. This is the last chance to leave the folder as it was."""

    @abstractmethod
    def save_manifest(self) -> None:
        """Mark the folder as unfinished, with what it holds so far."""

    @abstractmethod
    def count(self, output: Output) -> None:
        """Take note of a task whose parts have been stored."""

    @abstractmethod
    def progress(self) -> tuple[int, int]:
        """Return the number of series that are done, and of those expected in all."""


def resume(plan: Plan, store: Store, executor: Executor) -> None:
    """Complete the plan in a store that the caller holds for writing. It may be empty."""
    if not (most_tasks := plan.adopt_stored()):
        return
    executor.expect(most_tasks)
    plan.before_computing()
    outputs = executor.map(plan.tasks(), plan.backlog, plan.most_bundled)
    with contextlib.closing(outputs), progress_bar(plan.title, "series", executor.progress) as show:
        show(*plan.progress())
        opening = list(itertools.islice(outputs, plan.opening_size))
        plan.before_storing(opening)
        with _manifest_kept_current(plan) as save_if_due, Destination.opened(store) as destination:
            executor.destination = destination
            for output in itertools.chain(_emptying(opening), outputs):
                for part in output.parts:  # those that no worker has written
                    store.put(part)
                plan.count(output)
                show(*plan.progress())
                save_if_due()


def _emptying(items: list[Any]) -> Iterator[Any]:
    """Yield a list's items, and let go of each."""
    while items:
        yield items.pop(0)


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
