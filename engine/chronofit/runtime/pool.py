"""The worker processes that stay warm between runs, and how one of them serves a job.

joblib's process pool does not serve here, because one lost worker breaks all its tasks, and a
single call can be neither watched nor ended.
"""

import atexit
import contextlib
import math
import os
import threading
from collections.abc import Sequence
from typing import Any

from chronofit._errors import StudyError
from chronofit.runtime.attempts import Key
from chronofit.runtime.child import Compute, Load, Surroundings
from chronofit.runtime.delivery import Destination
from chronofit.runtime.process import Abandoned, WorkerLost, WorkerProcess
from chronofit.runtime.shipping import ShippedJob


class Pool:
    """The processes of one driver. Each ends by itself after a few idle minutes.

    Attributes
    ----------
    idle_seconds : float
        For how long cores have stood idle in its runs, for want of processes.
    """

    def __init__(self) -> None:
        self._lock, self.idle_seconds = threading.Lock(), 0.0
        self._idle: list[WorkerProcess] = []
        self._all: set[WorkerProcess] = set()

    def __len__(self) -> int:
        """Return the number of processes that no run is using."""
        with self._lock:
            self._drop_ended()
            return len(self._idle)

    def take(self, libraries: Sequence[str], new: bool = False) -> WorkerProcess:
        """Return an idle process, or else a new one, which starts by importing these libraries."""
        with self._lock:
            self._drop_ended()
            if self._idle and not new:
                self._idle.sort(key=lambda each: each.is_ready)
                return self._idle.pop()
            self._all.add(process := WorkerProcess(libraries))
            return process

    def warm_up(self, size: int, libraries: Sequence[str]) -> None:
        """Start processes until so many are idle, without waiting for them."""
        with contextlib.suppress(OSError):  # which a run meets again if it needs them
            for _ in range(size - len(self)):
                self.put_back(self.take(libraries, new=True))

    def put_back(self, process: WorkerProcess) -> None:
        with self._lock:
            self._idle.append(process)

    def discard(self, process: WorkerProcess) -> None:
        with self._lock:
            self._all.discard(process)
        process.close()

    def close(self) -> None:
        """End the idle processes."""
        with self._lock:
            idle, self._idle, self.idle_seconds = self._idle, [], 0.0
        for process in idle:
            self.discard(process)

    def forget(self) -> None:
        """Let go of the processes in a forked copy of their driver, which must not use them."""
        for process in self._all:
            process.disown()
        self._lock, self._idle, self._all = threading.Lock(), [], set()

    def _drop_ended(self) -> None:
        for process in [each for each in self._idle if not each.is_alive]:
            self._idle.remove(process)
            self._all.remove(process)
            process.close()


POOL = Pool()
atexit.register(POOL.close)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=POOL.forget)


class Disagreement(StudyError):
    """A worker cannot load the job, or does not compute what the driver does."""


class WritesOutside(Disagreement):
    """A task has changed something of the job's, which only the driver could do for the user."""


class Worker:
    """Computes a job's tasks in a process of the pool, and replaces that process if it is lost.

    One thread uses it, though another may `kill` it.
    """

    def __init__(self, job: ShippedJob, timeout: float | None, stop: Any = None) -> None:
        self._job, self._timeout, self._stop = job, timeout or math.inf, stop
        self._process: WorkerProcess | None = None
        self._killed = self._needs_new = False

    def __enter__(self) -> "Worker":
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if kind and not issubclass(kind, Exception):  # such as Ctrl-C, in the middle of a task
            self.kill()
        self.release()

    def load(self) -> None:
        """Wait until a process has the job."""
        while not (self._process and self._process.job_key == self._job.key):
            if self._killed:
                raise Abandoned
            process = self._process = self._process or POOL.take(*self._wanted())
            if self._killed:  # by another thread, which did not yet see this process
                raise Abandoned
            if process.job_key == self._job.key:
                return
            process.jobs, process.job_key = process.jobs + 1, ""
            request = Load(self._job, Surroundings.current(), self._timeout < math.inf)
            try:
                if process.ask(request, stop=self._stop):
                    process.job_key = self._job.key
                else:
                    self._replace()
            except WorkerLost as lost:
                self._retry_or_raise(f"A worker process did not start ({lost.incident.message}).")
            except StudyError as error:
                self._retry_or_raise(str(error))

    def verify(self, check: Any) -> None:
        """Compute a task that returns how this worker differs from the driver, or else None."""
        while objection := self.compute(check):
            self._retry_or_raise(objection)

    def compute(self, task: Any, destination: Destination | None = None) -> Any:
        """Return a task's result. A call that hangs or crashes gets an `Incident` for its own."""
        journal: dict[Key, Any] = {}
        died_before = False
        while True:
            self.load()
            assert self._process is not None
            try:
                request = Compute(task, journal, destination)
                return self._process.ask(request, self._timeout, self._stop)
            except WorkerLost as lost:
                self._replace()
                if lost.key is not None:
                    journal[lost.key] = lost.incident
                elif died_before:  # the first time, it may just have been idle for too long
                    raise StudyError(
                        f"A worker process died outside any method ({lost.incident.message}): "
                        "your code crashed it, or memory ran out. What was finished is safe."
                    ) from None
                died_before |= lost.key is None

    def release(self) -> None:
        """Give the process back to the pool, or end it if the run was stopped."""
        if self._killed:
            self._replace()
        elif process := self._process:
            self._process = None
            POOL.put_back(process)

    def kill(self) -> None:
        self._killed = True
        if process := self._process:
            process.kill()

    def _wanted(self) -> tuple[Sequence[str], bool]:
        new, self._needs_new = self._needs_new, False
        return self._job.libraries, new

    def _replace(self) -> None:
        if process := self._process:
            self._process = None
            POOL.discard(process)

    def _retry_or_raise(self, reason: str) -> None:
        """Go on to a new process if an earlier job could be to blame, and otherwise give up."""
        was_used = self._process is not None and self._process.jobs > 1
        self._replace()
        if not was_used:
            raise Disagreement(reason)
        self._needs_new = True
