"""Runs a job's tasks on threads, processes or a cluster, and yields the results in task order."""

import hashlib
import itertools
import os
import sys
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterable
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeVar

import cloudpickle
import joblib
import numpy as np
import threadpoolctl
from joblib.externals.loky.process_executor import BrokenProcessPool

from chronofit._checks import whole_number
from chronofit._errors import StudyError
from chronofit._version import __version__
from chronofit.study.usercode import blamed_on, is_local

Task = TypeVar("Task")
Result = TypeVar("Result")

MAX_WORKERS = 1024


def worker_count(workers: int | None) -> int:
    if workers is None:
        return int(joblib.cpu_count())
    return whole_number("workers", workers, 1, MAX_WORKERS)


def run_tasks(
    job: Callable[[Task], Result],
    tasks: Iterable[Task],
    workers: int,
    processes: bool,
    scheduler: Any = None,
    backlog: int = 64,
) -> Generator[Result, None, None]:
    """`tasks` is read lazily, a little ahead of the results. Close the generator to stop.

    joblib hands out tasks whether or not their results are being taken, so it gets `backlog` per
    worker at a time. That bounds the memory when the disk is the slower side.
    """
    if scheduler is not None:
        from chronofit.study.cluster import run_on_cluster

        yield from run_on_cluster(Shipped.of(job), tasks, scheduler)
    elif workers > 1 and processes:
        try:
            yield from _run_locally(Shipped.of(job, os.getpid()), tasks, workers, "loky", backlog)
        except BrokenProcessPool:
            raise StudyError(
                "A worker process died: a method crashed it, or memory ran out. What was finished "
                "is safe. Run with one worker to see where it happens."
            ) from None
    else:
        with _blas().limit(limits=1):  # as in worker processes, so that sums have the same bits
            if workers == 1:
                yield from map(job, tasks)
            else:
                yield from _run_locally(job, tasks, workers, "threading", backlog)


def _run_locally(
    job: Callable[[Task], Result], tasks: Iterable[Task], workers: int, backend: str, backlog: int
) -> Generator[Result, None, None]:
    remaining = iter(tasks)
    for first in remaining:
        some = itertools.chain([first], itertools.islice(remaining, backlog * workers - 1))
        parallel = joblib.Parallel(workers, backend, return_as="generator", batch_size=1)
        results = parallel(joblib.delayed(job)(task) for task in some)
        try:
            # Not `yield from`, which would close `results` before its warning can be silenced.
            while (result := next(results, None)) is not None:
                yield result
        finally:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", module="joblib")  # that tasks were abandoned
                results.close()


def keep_freed_memory() -> None:
    """Otherwise a thread may hand its arrays back to the system after each task, and fault them in
    again for the next. glibc keeps twice the largest block that it has freed, if under 32 MiB.
    """
    np.empty(30_000_000, np.uint8)  # never touched, so it costs nothing


@cache
def _blas() -> Any:
    return threadpoolctl.ThreadpoolController()


_loaded: dict[str, Any] = {}
_loading = threading.Lock()


@dataclass(frozen=True)
class Shipped:
    """A job pickled once, with the user's own modules inside it, and unpickled once per worker.

    So a worker needs none of the user's files, and compiles the user's Numba functions only once.
    """

    payload: bytes
    digest: str
    versions: tuple[str, str]
    driver: int | None  # its process id, if the workers are its children
    path: list[str]

    @classmethod
    def of(cls, job: Any, driver: int | None = None) -> "Shipped":
        registered = cloudpickle.list_registry_pickle_by_value()
        own = [
            module
            for name, module in list(sys.modules.items())
            if is_local(getattr(module, "__dict__", {}).get("__file__"))
            and module.__name__ == name
            and name not in registered
        ]
        for module in own:
            cloudpickle.register_pickle_by_value(module)
        try:
            payload = cloudpickle.dumps(job)
        except Exception as error:
            raise StudyError(
                f"The study cannot be sent to other processes: {error}. Open files and connections "
                "inside its functions, or run with one worker."
            ) from None
        finally:
            for module in own:
                cloudpickle.unregister_pickle_by_value(module)
        digest = hashlib.sha256(payload).hexdigest()
        return cls(payload, digest, _versions(), driver, list(sys.path) if driver else [])

    def __call__(self, task: Any) -> Any:
        with _loading:
            if self.digest not in _loaded:
                self._load()
            job = _loaded[self.digest]
        return job(task)

    def _load(self) -> None:
        if _versions() != self.versions:
            raise StudyError(
                f"A worker has chronofit and NumPy {_versions()}, and the driver {self.versions}. "
                "Install the same versions, or the results could differ."
            )
        if self.driver not in (None, os.getpid()) and not _loaded:
            threading.Thread(target=_exit_with, args=(self.driver,), daemon=True).start()
        sys.path.extend(entry for entry in self.path if entry not in sys.path)
        with blamed_on("Loading the study in a worker"):
            job = cloudpickle.loads(self.payload)
        _loaded.clear()
        _loaded[self.digest] = job
        threadpoolctl.threadpool_limits(1)


def _versions() -> tuple[str, str]:
    return __version__, np.__version__


def _exit_with(driver: int) -> None:
    """A driver that is killed outright cannot stop its workers, so they watch for it."""
    while os.getppid() == driver:
        time.sleep(0.5)
    os._exit(1)
