"""What runs on a Dask worker: bundles of a job's tasks, in its own thread or in a process."""

import math
import os
import threading
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import threadpoolctl

from chronofit._errors import InputNotVisible
from chronofit.runtime.child import EAGER_TRIMMING
from chronofit.runtime.delivery import Destination, deliver
from chronofit.runtime.pool import Disagreement, Worker
from chronofit.runtime.shipping import ShippedJob
from chronofit.runtime.workers import keep_freed_memory

# Whatever Dask is given costs it and the driver about 10 ms. So quick tasks go in bundles.
BUNDLE_SECONDS = 2.0

_loaded: dict[str, Callable[[Any], Any]] = {}  # the latest job that runs in this very process
_verified: set[str] = set()
_loading, _verifying = threading.Lock(), threading.Lock()


class RemoteJob:
    """A job with what a worker must know to run it. A class keeps Dask from looking inside."""

    def __init__(
        self, shipped: ShippedJob, check: Any, timeout: float | None, in_processes: bool
    ) -> None:
        self._shipped, self._check, self._timeout = shipped, check, timeout
        timed = (timeout or math.inf) < math.inf
        self._in_processes = in_processes or timed or shipped.needs_own_process

    def compute(self, task: Any, destination: Destination | None) -> Any:
        shares_interpreter = _threads_here() > 1
        if self._in_processes or shares_interpreter or EAGER_TRIMMING in os.environ:
            with Worker(self._shipped, self._timeout) as worker:
                self._verify_once(worker.verify)
                return worker.compute(task, destination)
        with np.errstate(**self._shipped.numpy_errors):
            self._verify_once(self._verify_here)
            return deliver(self._job_here()(task), destination)

    def _verify_once(self, verify: Callable[[Any], None]) -> None:
        with _verifying:
            if self._check is not None and self._shipped.key not in _verified:
                verify(self._check)
                _verified.add(self._shipped.key)

    def _verify_here(self, check: Any) -> None:
        if objection := self._job_here()(check):
            raise Disagreement(objection)

    def _job_here(self) -> Callable[[Any], Any]:
        with _loading:
            if self._shipped.key not in _loaded:
                _loaded.clear()
                _loaded[self._shipped.key] = self._shipped.load()
                threadpoolctl.threadpool_limits(1)
                keep_freed_memory()
            return _loaded[self._shipped.key]


class Bundle:
    """Some tasks. A class keeps Dask from looking inside, where it would take tuples for calls."""

    def __init__(self, tasks: list[Any], destination: Destination | None) -> None:
        self.tasks, self.destination = tasks, destination


def identity(job: RemoteJob) -> RemoteJob:
    return job


def compute_bundle(
    job: RemoteJob, bundle: Bundle
) -> tuple[list[Any], float, InputNotVisible | None]:
    """Return a bundle's results and seconds, and the error if it met files that are not here.

    A slow bundle stops early too, for other workers to share the rest.
    """
    results, started = [], time.monotonic()
    for task in bundle.tasks:
        try:
            results.append(job.compute(task, bundle.destination))
        except InputNotVisible as unseen:
            return results, time.monotonic() - started, unseen
        if time.monotonic() - started > 2 * BUNDLE_SECONDS:
            break
    return results, time.monotonic() - started, None


def _threads_here() -> int:
    import distributed

    return int(distributed.get_worker().state.nthreads)
