"""How many workers a run has, and how threads share out a job whose data stay in memory."""

import itertools
import os
import warnings
from collections.abc import Callable, Generator, Iterable
from contextlib import AbstractContextManager
from functools import cache
from typing import Any, NamedTuple, TypeVar

import joblib
import numpy as np
import threadpoolctl

from chronofit._checks import whole_number
from chronofit._errors import NO_COMPILER, ChronofitError

Task = TypeVar("Task")
Result = TypeVar("Result")

MAX_WORKERS = 1024


class Execution(NamedTuple):
    """How to run, none of which changes a result."""

    workers: int
    scheduler: Any
    progress: bool | None

    @classmethod
    def checked(cls, workers: int | None, scheduler: Any, progress: bool | None) -> "Execution":
        # Said here, since threads that fail in one import can see each other's half-made module.
        if os.environ.get("NUMBA_DISABLE_JIT") == "1":
            raise ChronofitError(NO_COMPILER)
        if workers is None:
            return cls(int(joblib.cpu_count()), scheduler, progress)
        return cls(whole_number("workers", workers, 1, MAX_WORKERS), scheduler, progress)


def run_on_threads(
    job: Callable[[Task], Result], tasks: Iterable[Task], workers: int, backlog: int
) -> Generator[Result, None, None]:
    """Yield the job's result for each task, in order.

    joblib hands out tasks whether or not their results are being taken, so it gets `backlog` per
    worker at a time. That bounds the memory when the disk is the slower side.
    """
    remaining = iter(tasks)
    for first in remaining:
        some = itertools.chain([first], itertools.islice(remaining, backlog * workers - 1))
        parallel = joblib.Parallel(workers, "threading", return_as="generator", batch_size=1)
        results = parallel(joblib.delayed(job)(task) for task in some)
        try:
            # Not `yield from`, which would close `results` before its warning can be silenced.
            while (result := next(results, None)) is not None:
                yield result
        finally:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", module="joblib")  # that tasks were abandoned
                results.close()


def one_blas_thread() -> AbstractContextManager[Any]:
    """Limit linear algebra to one thread, as in worker processes, so that sums have equal bits."""
    return _blas().limit(limits=1)


def keep_freed_memory() -> None:
    """Make the allocator keep freed memory, so that each task does not fault its arrays in anew.

    glibc keeps twice the largest block that it has freed, if that is under 32 MiB.
    """
    np.empty(30_000_000, np.uint8)  # never touched, so it costs nothing


@cache
def _blas() -> Any:
    return threadpoolctl.ThreadpoolController()
