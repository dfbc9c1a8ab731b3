"""The driver's side of the Dask back end. Its workers need no shared disk, but use one."""

import collections
import contextlib
import importlib
import itertools
import math
import sys
import time
import uuid
from collections.abc import Generator, Iterator
from typing import Any

from chronofit._errors import ChronofitError, InputError, StudyError
from chronofit._wording import argument
from chronofit.runtime.delivery import WAIT
from chronofit.runtime.handover import Assignment
from chronofit.runtime.remote import BUNDLE_SECONDS, Bundle, RemoteJob, compute_bundle, identity

IN_FLIGHT = 4  # bundles per worker thread
_BUNDLE_BYTES = 16_000_000
_CONNECT_SECONDS = 10
_RECOUNT_SECONDS = 5.0
_NOT_INSTALLED = "cannot import chronofit. Install the same version there as here."


class Cluster:
    """A connection to a scheduler, for one job. Close it afterwards."""

    def __init__(self, scheduler: Any, assignment: Assignment, in_processes: bool) -> None:
        try:
            import distributed
        except ImportError:
            raise ChronofitError(
                "Running on a cluster needs Dask. Install chronofit with its extra: "
                'pip install ".[cluster]"'
            ) from None
        self._assignment, self._in_processes = assignment, in_processes
        self._sees_input = True  # until some worker does not find a task's files
        with contextlib.ExitStack() as stack, _losses_explained():
            self._client = scheduler
            if not isinstance(scheduler, distributed.Client):
                self._client = stack.enter_context(_connect(distributed, scheduler))
            self._monitor = _WorkerMonitor(self._client)
            self.close = stack.pop_all().close

    def threads(self) -> int:
        with _losses_explained():
            return max(self._monitor.threads(), 1)

    def map(self, tasks: Iterator[Any], most_bundled: int) -> Generator[Any, None, None]:
        """Yield the results in order, from bundles whose size adapts to their time and bytes."""
        client, assignment = self._client, self._assignment
        assert assignment.shipped is not None
        job = RemoteJob(
            assignment.shipped, assignment.check, assignment.timeout, self._in_processes
        )
        # A task rather than scattered data, so that the scheduler can make it again if one dies.
        with _losses_explained():
            shared = client.submit(identity, job, key=f"chronofit-job-{uuid.uuid4().hex}")
        pending: collections.deque[tuple[Any, list[Any]]] = collections.deque()
        size = 1
        try:
            for turn in itertools.count():
                room = IN_FLIGHT * self.threads() - len(pending)
                pending += (self._submit(shared, x, -turn) for x in _bundles(tasks, size, room))
                if not pending:
                    return
                future, bundle = pending[0]
                with _losses_explained():
                    results, seconds, unseen = _wait_for(future, self._monitor)
                pending.popleft()
                if unseen and not hasattr(assignment.job, "with_input"):
                    raise unseen
                self._sees_input &= not unseen
                size = _next_size(results, seconds, most_bundled if self._sees_input else 1)
                left = _bundles(iter(bundle[len(results) :]), size, len(bundle))
                pending.extendleft(reversed([self._submit(shared, each, 1) for each in left]))
                yield from results
        finally:
            if client.status == "running":
                client.cancel([*(future for future, _ in pending), shared])

    def _submit(self, job: Any, tasks: list[Any], priority: int) -> tuple[Any, list[Any]]:
        local_job: Any = self._assignment.job
        sent = tasks if self._sees_input else list(map(local_job.with_input, tasks))
        bundle = Bundle(sent, self._assignment.destination)
        with _losses_explained():
            future = self._client.submit(compute_bundle, job, bundle, pure=False, priority=priority)
        return future, tasks


@contextlib.contextmanager
def _losses_explained() -> Iterator[None]:
    import distributed

    try:
        yield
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


def _bundles(tasks: Iterator[Any], size: int, most: int) -> Iterator[list[Any]]:
    available = itertools.takewhile(lambda task: task is not WAIT, tasks)
    for _ in range(most):
        if bundle := list(itertools.islice(available, size)):
            yield bundle


def _next_size(results: list[Any], seconds: float, most: int) -> int:
    weight = sum(getattr(result, "nbytes", 0) for result in results)
    growth = min(BUNDLE_SECONDS / max(seconds, 1e-6), _BUNDLE_BYTES / max(weight, 1))
    return max(min(int(growth * len(results)), most), 1)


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
