"""The Dask back end. Results come back to the driver, so the workers need no shared disk."""

import collections
import contextlib
import itertools
import sys
import time
import uuid
from collections.abc import Generator, Iterable
from typing import Any

from chronofit._errors import ChronofitError, InputError, StudyError
from chronofit._wording import argument
from chronofit.runtime.shipping import ShippedJob

IN_FLIGHT = 4  # tasks per worker thread
_CONNECT_SECONDS = 10
_RECOUNT_SECONDS = 5.0


def run_on_cluster(
    job: ShippedJob, tasks: Iterable[Any], scheduler: Any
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
            yield from _in_order(client, job, iter(tasks))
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


def _in_order(client: Any, job: ShippedJob, tasks: Any) -> Generator[Any, None, None]:
    if not client.nthreads():
        print("Waiting for a worker to join the cluster.", file=sys.stderr, flush=True)
    # A task rather than scattered data, so that the scheduler can make it again if a worker dies.
    shared = client.submit(_identity, job, key=f"chronofit-job-{uuid.uuid4().hex}")
    pending: collections.deque[Any] = collections.deque()
    window, counted = 0, -_RECOUNT_SECONDS
    try:
        for turn in itertools.count():
            if not window or time.monotonic() - counted > _RECOUNT_SECONDS:
                window = IN_FLIGHT * max(sum(client.nthreads().values()), 1)
                counted = time.monotonic()
            for task in itertools.islice(tasks, max(window - len(pending), 0)):
                pending.append(
                    client.submit(_compute, shared, _Opaque(task), pure=False, priority=-turn)
                )
            if not pending:
                return
            yield pending[0].result()
            pending.popleft()
    finally:
        if client.status == "running":
            client.cancel([*pending, shared])


class _Opaque:
    """Keeps Dask from looking inside a task, where it would take tuples for calls."""

    def __init__(self, task: Any) -> None:
        self.task = task


def _identity(job: ShippedJob) -> ShippedJob:
    return job


def _compute(job: ShippedJob, wrapped: _Opaque) -> Any:
    return job(wrapped.task)
