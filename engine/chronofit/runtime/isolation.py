"""Runs a job in worker processes that may hang or die: see `attempts`.

Each run starts its own, so none holds an earlier run's modules or environment.
"""

import contextlib
import json
import math
import mmap
import multiprocessing
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from typing import Any

from chronofit._errors import StudyError
from chronofit.runtime import attempts, child
from chronofit.runtime.attempts import CRASHED, TIMEOUT, Incident, Key
from chronofit.runtime.shipping import ShippedJob

_START = (
    "import json, sys; path, *arguments = json.loads(sys.argv.pop()); sys.path[:] = path; "
    "from chronofit.runtime.child import serve; serve(*arguments)"
)
_THREAD_COUNTS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")
_LONGEST_LOADING = 600.0  # seconds by which imports and compilation may extend a call's limit
_LONGEST_WAIT = 0.5  # seconds between looks at a worker


class IsolatedJob:
    """A job that gives each thread that calls it a process. It can be sent to a cluster."""

    def __init__(self, job: ShippedJob, timeout: float) -> None:
        self._job, self._timeout = job, timeout
        self._idle: list[_Worker] = []
        self._busy: set[_Worker] = set()
        self._lock, self._closed = threading.Lock(), False

    def __reduce__(self) -> tuple[Any, ...]:
        return IsolatedJob, (self._job, self._timeout)

    def __call__(self, task: Any) -> Any:
        journal: dict[Key, Any] = {}
        while True:
            worker = self._acquire()
            try:
                kind, answer = worker.compute(task, journal)
            except _WorkerLost as lost:
                self._release(worker, alive=False)
                if lost.key is not None:
                    journal[lost.key] = lost.incident
                elif not worker.has_answered:  # one that has may just have been idle too long
                    raise StudyError(
                        f"A worker process died outside any method ({lost.incident.message}): the "
                        "generator or a metric crashed it, or memory ran out. What was finished "
                        "is safe."
                    ) from None
                continue
            self._release(worker, alive=True)
            if kind == child.ERROR:
                raise answer
            return answer

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for worker in self._busy:
                worker.process.kill()  # its own thread sees to the rest
            while self._idle:
                self._idle.pop().close()

    def _acquire(self) -> "_Worker":
        with self._lock:
            if self._closed:
                raise StudyError("The run was stopped.")
            worker = self._idle.pop() if self._idle else _Worker(self._job, self._timeout)
            self._busy.add(worker)
            return worker

    def _release(self, worker: "_Worker", alive: bool) -> None:
        with self._lock:
            self._busy.discard(worker)
            self._idle.append(worker) if alive and not self._closed else worker.close()


class _WorkerLost(Exception):
    def __init__(self, key: Key | None, incident: Incident) -> None:
        self.key, self.incident = key, incident  # the key of the call that was being made


class _Worker:
    def __init__(self, job: ShippedJob, timeout: float) -> None:
        self.has_answered, self._timeout = False, timeout
        self._interval = min(timeout / 10, _LONGEST_WAIT)
        self._first_message: Any = (job, self._interval if timeout < math.inf else None)
        descriptor, self._shared_file = tempfile.mkstemp(prefix="chronofit-")
        with open(descriptor, "r+b", buffering=0) as file:
            file.write(bytes(8 * attempts.SLOTS))
            self._slots = memoryview(mmap.mmap(descriptor, 0)).cast("q")
        self._pipe, theirs = multiprocessing.Pipe()
        with theirs:
            arguments = json.dumps([list(map(str, sys.path)), theirs.fileno(), self._shared_file])
            self.process = subprocess.Popen(
                [sys.executable, "-c", _START, arguments],
                env=dict.fromkeys(_THREAD_COUNTS, "1") | dict(os.environ),
                **_inheriting(theirs.fileno()),
            )

    def compute(self, task: Any, journal: dict[Key, Any]) -> tuple[int, Any]:
        """Return the worker's answer to a task, and add the finished calls to the journal."""
        try:
            if self._first_message:
                self._pipe.send(self._first_message)
                self._first_message = None
            self._pipe.send((task, journal))
            while (message := self._next_message())[0] == child.JOURNAL:
                journal |= message[1]
        except (EOFError, OSError):
            with contextlib.suppress(subprocess.TimeoutExpired):
                self.process.wait(_LONGEST_WAIT)
            self.process.kill()
            incident = Incident(CRASHED, _cause_of_death(self.process.wait()))
            raise _WorkerLost(self._current_call(), incident) from None
        self.has_answered = True
        return message

    def close(self) -> None:
        self.process.kill()
        self.process.wait()
        self._pipe.close()
        self._slots.release()
        with contextlib.suppress(OSError):
            os.remove(self._shared_file)

    def _next_message(self) -> tuple[int, Any]:
        """Wait for a message, and raise _WorkerLost if a call outlasts its limit meanwhile."""
        slots, serial, grace = self._slots, -1, -1
        began = extended = time.monotonic()
        while not self._pipe.poll(self._interval):
            if self.process.poll() is not None:  # a process of its own may hold the pipe open
                raise EOFError
            now, key = time.monotonic(), self._current_call()
            if slots[attempts.SERIAL] != serial:
                serial, began, extended = slots[attempts.SERIAL], now, now
            elif slots[attempts.GRACE] != grace and now - began < _LONGEST_LOADING:
                extended = now
            elif key and now - extended > self._timeout * slots[attempts.ALLOWANCE]:
                raise _WorkerLost(key, Incident(TIMEOUT, f"it took over {self._timeout:g} s"))
            grace = slots[attempts.GRACE]
        return self._pipe.recv()

    def _current_call(self) -> Key | None:
        slots = self._slots
        in_a_call = slots[attempts.SERIAL] % 2
        return (slots[attempts.FIRST], slots[attempts.SECOND]) if in_a_call else None


def _inheriting(handle: int) -> dict[str, Any]:
    """Return the arguments of Popen that give a process this end of a pipe, and nothing else."""
    if sys.platform == "win32":
        os.set_handle_inheritable(handle, True)
        return {"startupinfo": subprocess.STARTUPINFO(lpAttributeList={"handle_list": [handle]})}
    return {"pass_fds": [handle]}


def _cause_of_death(status: int) -> str:
    with contextlib.suppress(ValueError):
        return f"its process got {signal.Signals(-status).name}"
    return f"its process ended with status {status}"
