"""Runs a batch's chunks into a results folder, skipping those that it already holds."""

import contextlib
import itertools
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from chronofit._errors import ResultsError
from chronofit.batch.data import Chunk
from chronofit.study.part import Part
from chronofit.study.progress import progress_bar
from chronofit.study.runner import run_tasks
from chronofit.study.store import Store

_BACKLOG = 16  # a chunk's tables are megabytes


class Execution(NamedTuple):
    """How to run, none of which changes a result."""

    workers: int
    scheduler: Any
    progress: bool | None
    overwrite: bool


def make_way(
    store: Store, stored: Mapping[str, Any] | None, identity: Mapping[str, Any], overwrite: bool
) -> bool:
    """Whether the folder holds this very run. Another is refused, or removed if `overwrite`."""
    if stored is None:
        return False
    before = stored.get("identity")
    if not before:
        raise ResultsError(
            f"{store.path} holds a study, which is never overwritten. Use another folder."
        )
    changes = [
        f"{name} differ"
        if name.startswith("the ")
        else f"{name} was {before.get(name)}, not {value}"
        for name, value in identity.items()
        if before.get(name) != value
    ]
    if changes and store.part_names() and not overwrite:
        raise ResultsError(
            f"{store.path} holds the results of another run: {'; '.join(changes[:3])}. Use another "
            "folder (--out), or replace them (--overwrite)."
        )
    if changes or overwrite:
        store.clear()
    return not (changes or overwrite)


def run_missing(
    store: Store,
    job: Callable[[Chunk], Part],
    chunks: Iterable[Chunk],
    sizes: Mapping[str, int],
    execution: Execution,
    title: str,
    begin: Callable[[], None],
) -> None:
    """`sizes` has the series in each part, by name. `begin` comes before the first is stored."""
    missing = [store.intact_record(name) is None for name in sizes]
    if not any(missing):
        return
    total, waiting = sum(sizes.values()), sum(itertools.compress(sizes.values(), missing))
    tasks, workers = itertools.compress(chunks, missing), min(execution.workers, sum(missing))
    parts = run_tasks(job, tasks, workers, False, execution.scheduler, _BACKLOG)
    with contextlib.closing(parts), progress_bar(title, "series", execution.progress) as show:
        show(total - waiting, total)
        for k, part in enumerate(parts):
            if k == 0:
                size = len(part.record) + sum(map(len, part.files.values()))
                store.require_space(size * sum(missing), "Free some space, or store less.")
                begin()
            store.put(part)
            waiting -= sizes[part.name]
            show(total - waiting, total)
