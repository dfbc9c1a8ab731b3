"""How a task's parts reach the folder: from the worker if it can see that, or by the driver."""

import contextlib
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from chronofit._errors import InputNotVisible
from chronofit.runtime.atomic import TEMPORARY
from chronofit.runtime.parts import Part
from chronofit.runtime.store import Store

WAIT = object()  # among tasks, it says that the next one depends on results that are yet to come


class Output(NamedTuple):
    """A task's parts that are still to be written, and what the driver needs to count them."""

    parts: list[Part]
    receipt: Any
    processor: str  # the kind that computed them

    @property
    def nbytes(self) -> int:
        return sum(part.nbytes for part in self.parts)


class Destination(NamedTuple):
    """A file that marks a run's folder for as long as workers may write there.

    A worker on another host may have a different folder at the same path, and one that outlives
    its run must not write at all. Neither finds the file.
    """

    marker: Path

    @classmethod
    @contextlib.contextmanager
    def opened(cls, store: Store) -> Iterator["Destination"]:
        marker = store.path.absolute() / f".{uuid.uuid4().hex}{TEMPORARY}"
        marker.touch()
        try:
            yield cls(marker)
        finally:
            marker.unlink(missing_ok=True)


def deliver(result: Any, destination: Destination | None) -> Any:
    """Write a result's parts if that is possible here, and return what is left of the result.

    After an error, such as a full disk, the driver tries for itself and reports what it meets.
    """
    if destination and isinstance(result, Output):
        with contextlib.suppress(OSError):
            if destination.marker.exists():
                for part in result.parts:
                    Store(destination.marker.parent).put(part)
                return result._replace(parts=[])
    return result


def with_input_at_hand(job: Any, compute: Callable[[Any], Any], task: Any) -> Any:
    """Compute a task. If it cannot read its files where it runs, try again with their contents."""
    try:
        return compute(task)
    except InputNotVisible:
        if not hasattr(job, "with_input"):
            raise
    return compute(job.with_input(task))
