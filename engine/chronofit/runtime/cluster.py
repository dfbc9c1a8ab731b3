"""The Dask back end. Results come back to the driver, so the workers need no shared disk."""

import collections
import contextlib
import importlib
import itertools
import math
import sys
import time
import uuid
from collections.abc import Generator, Iterable, Iterator
from typing import Any

from chronofit._errors import ChronofitError, InputError, StudyError
from chronofit._wording import argument
from chronofit.runtime.shipping import ShippedJob

IN_FLIGHT = 4  # bundles per worker thread
# Whatever Dask is given costs it and the driver about 10 ms. So quick tasks go in bundles.
_BUNDLE_SECONDS, _BUNDLE_BYTES = 2.0, 16_000_000
_CONNECT_SECONDS = 10
_RECOUNT_SECONDS = 5.0
_NOT_INSTALLED = "cannot import chronofit. Install the same version there as here."


def run_on_cluster(
    job: ShippedJob, tasks: Iterable[Any], scheduler: Any, most_bundled: int
) -> Generator[Any, None, None]:
    try:
        import distributed
    except ImportError:
        raise ChronofitError(
            "Running on a cluster needs Dask. Install chronofit with its extra: "
            'pip install ".[cluster]"'
        ) from None

    with contextlib.ExitStack() as stack:
        client = scheduler
        if not isinstance(scheduler, distributed.Client):
            client = stack.enter_context(_connect(distributed, scheduler))
        try:
            yield from _in_order(client, job, iter(tasks), most_bundled)
        except distributed.KilledWorker:
            raise StudyError(
                "One task killed several workers in turn: a method crashes, or memory runs out. "
                "What was finished is safe."
            ) from None
        except (OSError, distributed.client.FutureCancelledError) as error:
            raise ChronofitError(
                f"Contact with the cluster was lost ({error}). What was finished is safe: run the "
                "same command to resume."
            ) from None


def _connect(distributed: Any, address: Any) -> Any:
    try:
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address!r}: {error}. The form of "
            f"{argument('scheduler')} is tcp://HOST:PORT."
        ) from None


def _in_order(
    client: Any, job: ShippedJob, tasks: Iterator[Any], most_bundled: int
) -> Generator[Any, None, None]:
    """Yield the tasks' results in order, in bundles whose size adapts to their time and bytes."""
    monitor = _WorkerMonitor(client)
    # A task rather than scattered data, so that the scheduler can make it again if a worker dies.
    shared = client.submit(_identity, job, key=f"chronofit-job-{uuid.uuid4().hex}")
    pending: collections.deque[tuple[Any, list[Any]]] = collections.deque()
    size = 1

    def submit(bundle: list[Any], priority: int) -> tuple[Any, list[Any]]:
        future = client.submit(_compute, shared, _Opaque(bundle), pure=False, priority=priority)
        return future, bundle

    try:
        for turn in itertools.count():
            room = IN_FLIGHT * max(monitor.threads(), 1) - len(pending)
            pending.extend(submit(each, -turn) for each in _bundles(tasks, size, room))
            if not pending:
                return
            future, bundle = pending[0]
            results, seconds = _wait_for(future, monitor)
            pending.popleft()
            weight = sum(getattr(result, "nbytes", 0) for result in results)
            growth = min(_BUNDLE_SECONDS / max(seconds, 1e-6), _BUNDLE_BYTES / max(weight, 1))
            size = max(min(int(growth * len(results)), most_bundled), 1)
            left = _bundles(iter(bundle[len(results) :]), size, len(bundle))
            pending.extendleft(reversed([submit(each, 1) for each in left]))
            yield from results
    finally:
        if client.status == "running":
            client.cancel([*(future for future, _ in pending), shared])


def _bundles(tasks: Iterator[Any], size: int, most: int) -> Iterator[list[Any]]:
    for _ in range(most):
        if bundle := list(itertools.islice(tasks, size)):
            yield bundle


def _wait_for(future: Any, monitor: "_WorkerMonitor") -> Any:
    """Return a future's result, and keep counting the workers while it is awaited."""
    while True:
        try:
            return future.result(timeout=_RECOUNT_SECONDS)
        except TimeoutError:
            if future.done():  # so the task itself raised it, or has only just finished
                return future.result()
            monitor.threads()


class _WorkerMonitor:
    """Counts the workers' threads now and then. Without them Dask would wait in silence."""

    def __init__(self, client: Any) -> None:
        self._client, self._threads, self._counted = client, -1, -math.inf
        self._known: set[str] = set()

        def has_chronofit() -> bool:  # a local function, so that it is sent by value
            try:
                return bool(importlib.import_module("chronofit.runtime.cluster"))
            except ImportError:
                return False

        self._has_chronofit = has_chronofit
        if not client.run_on_scheduler(has_chronofit):
            raise ChronofitError(f"The cluster's scheduler {_NOT_INSTALLED}")
        self.threads()

    def threads(self) -> int:
        if time.monotonic() - self._counted >= _RECOUNT_SECONDS:
            workers, before = self._client.nthreads(), self._threads
            self._threads, self._counted = sum(workers.values()), time.monotonic()
            if before and not workers:
                lost = "The cluster has lost its last worker. " if before > 0 else ""
                message = f"{lost}Waiting for a worker to join the cluster. Ctrl-C loses nothing."
                print(message, file=sys.stderr, flush=True)
            if new := sorted(workers.keys() - self._known):
                self._check(new)
        return self._threads

    def _check(self, workers: list[str]) -> None:
        self._known.update(workers)
        answers = self._client.run(self._has_chronofit, workers=workers, on_error="return")
        for address, answer in answers.items():
            if answer is False:
                raise ChronofitError(f"The worker at {address} {_NOT_INSTALLED}")


class _Opaque:
    """Keeps Dask from looking inside the tasks, where it would take tuples for calls."""

    def __init__(self, tasks: list[Any]) -> None:
        self.tasks = tasks


def _identity(job: ShippedJob) -> ShippedJob:
    return job


def _compute(job: ShippedJob, bundle: _Opaque) -> tuple[list[Any], float]:
    """Return a bundle's results and seconds. A slow one stops early, for others to share."""
    results, started = [], time.monotonic()
    for task in bundle.tasks:
        results.append(job(task))
        if time.monotonic() - started > 2 * _BUNDLE_SECONDS:
            break
    return results, time.monotonic() - started
