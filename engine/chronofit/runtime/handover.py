"""Computes tasks on one machine: at once in this process, and in workers as they become ready.

A worker needs a second or two to import its libraries, on a core of its own. So while this process
computes, one worker fewer is started than was asked for, which leaves this one a core. The last is
started when the run has proved long, or else after it, to be ready for the next.
"""

import collections
import contextvars
import multiprocessing
import queue
import threading
import time
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future
from typing import Any, Protocol

import joblib

from chronofit.runtime.delivery import WAIT, Destination, with_input_at_hand
from chronofit.runtime.pool import POOL, Disagreement, Worker
from chronofit.runtime.process import Abandoned
from chronofit.runtime.shipping import ShippedJob

# Processes are started once cores have stood idle for this many seconds each, in all runs so far.
# Threads that work well leave little idle, and so are kept for longer.
_IDLE_WITH_ONE_THREAD, _IDLE_WITH_THREADS = 0.05, 0.5
_MOST_IDLE = 0.2  # the share of the cores that threads may leave idle, even for a short time
_LONG_RUN = 8.0  # seconds
_LOAD_SECONDS = 0.25  # that a warm worker may take to load a job
_LOOK_SECONDS = 0.05


class Assignment(Protocol):
    """What is to be computed, and where it may be."""

    job: Callable[[Any], Any]
    workers: int
    timeout: float | None
    check: Any  # a task that each worker passes first: see `Worker.verify`
    destination: Destination | None
    local_threads: int  # how many may compute in this process
    is_long: bool  # whether it is known to take far longer than warm workers need to load it

    @property
    def shipped(self) -> ShippedJob | None: ...

    def stay_here(self, problem: Exception) -> None: ...


class Handover:
    """One pass over some tasks. Only the calling thread reads them, and it alone gets results."""

    def __init__(self, assignment: Assignment) -> None:
        self._assignment, self._size = assignment, assignment.workers
        self._queue: queue.SimpleQueue[tuple[Any, Future[Any]] | None] = queue.SimpleQueue()
        self._unfinished: set[Future[Any]] = set()
        self._changed, self._closed = threading.Event(), threading.Event()
        self._workers: dict[Worker, threading.Thread] = {}
        self._ready: set[Worker] = set()
        self._started_some, self._leave_to_workers_until = False, 0.0
        self._problem: BaseException | None = None
        self._stop, self._stopper = multiprocessing.Pipe(duplex=False)
        self._cores = min(self._size, joblib.cpu_count())
        self._clocks = time.monotonic(), time.process_time()
        self._began, self._idle = time.monotonic(), 0.0

    def results(self, tasks: Iterator[Any], backlog: int) -> Generator[Any, None, None]:
        """Yield the results in order, while at most `backlog` for each worker wait their turn."""
        pending: collections.deque[Future[Any]] = collections.deque()
        finished = False
        try:
            self._consider_processes()
            if not self._workers:
                self._start_helpers()
            while self._give_out(tasks, pending, backlog * self._size):
                self._changed.clear()
                self._deal_with_problem()
                self._consider_processes()
                if pending[0].done():
                    yield pending.popleft().result()
                elif not self._compute_one_here():
                    self._changed.wait(_LOOK_SECONDS)
            finished = True
        finally:
            self._close(finished)

    def _give_out(
        self, tasks: Iterator[Any], pending: "collections.deque[Future[Any]]", most: int
    ) -> bool:
        """Queue a task ahead for each worker, and return whether any result is still to come."""
        while len(pending) < most and len(self._unfinished) < 2 * self._size:
            if (task := next(tasks, WAIT)) is WAIT:
                break
            pending.append(future := Future[Any]())
            self._unfinished.add(future)
            self._queue.put((task, future))
        return bool(pending)

    def _compute_one_here(self) -> bool:
        """Take a task if a worker is lacking, and return whether there was one."""
        if not self._assignment.local_threads or len(self._ready) == self._size:
            return False
        if self._assignment.shipped and time.monotonic() < self._leave_to_workers_until:
            return False
        try:
            item = self._queue.get_nowait()
        except queue.Empty:
            return False
        assert item is not None
        self._compute(self._assignment.job, *item, Exception)
        return True

    def _compute(
        self,
        compute: Callable[[Any], Any],
        task: Any,
        future: Future[Any],
        caught: type[BaseException] = BaseException,
    ) -> None:
        try:
            future.set_result(with_input_at_hand(self._assignment.job, compute, task))
        except Disagreement:  # so the task is for this process to compute
            self._queue.put((task, future))
            raise
        except caught as error:
            future.set_exception(error)
        self._unfinished.discard(future)
        self._changed.set()

    def _start_helpers(self) -> None:
        for _ in range(self._assignment.local_threads - 1):
            _start_thread(self._help_here)

    def _help_here(self) -> None:
        """Compute on a further thread, until the processes need its core."""
        while not (self._workers and self._assignment.shipped) and (item := self._queue.get()):
            if not self._closed.is_set():
                self._compute(self._assignment.job, *item)

    def _consider_processes(self) -> None:
        """Turn to processes if some are warm, or if threads have left the cores idle enough."""
        if self._workers:
            return
        threads, warm = self._assignment.local_threads, len(POOL)
        self._count_idle_time()
        if threads > 1 and not warm and self._threads_do_well():
            return
        if (shipped := self._assignment.shipped) is None:
            return
        if self._assignment.is_long and warm >= self._size:
            self._leave_to_workers_until = time.monotonic() + _LOAD_SECONDS
        # This thread may be in a long task by the time that it is right to start them.
        short = max(_IDLE_WITH_ONE_THREAD * self._cores - POOL.idle_seconds, 0.0)
        for k in range(self._size):
            delay = 0.0 if k < warm or not threads else _LONG_RUN if k == self._size - 1 else short
            worker = Worker(shipped, self._assignment.timeout, self._stop)
            self._workers[worker] = _start_thread(self._serve, worker, delay)

    def _threads_do_well(self) -> bool:
        """Return whether threads keep the cores busy. Those that do not can be slower than one."""
        available = self._cores * (time.monotonic() - self._began)
        wasteful = self._idle > max(_MOST_IDLE * available, _IDLE_WITH_ONE_THREAD * self._cores)
        return not wasteful and POOL.idle_seconds < _IDLE_WITH_THREADS * self._cores

    def _count_idle_time(self) -> None:
        (wall, used), self._clocks = self._clocks, (time.monotonic(), time.process_time())
        idle = self._cores * (self._clocks[0] - wall) - (self._clocks[1] - used)
        self._idle += idle
        POOL.idle_seconds = max(POOL.idle_seconds + idle, 0.0)

    def _serve(self, worker: Worker, delay: float) -> None:
        """Start a worker after a delay, check it, and feed it tasks until the run ends."""
        assignment = self._assignment
        try:
            if self._closed.wait(delay):
                return
            self._started_some = True
            worker.load()
            if assignment.check is not None:
                worker.verify(assignment.check)
            self._ready.add(worker)
            while not self._closed.is_set() and (item := self._queue.get()):
                self._compute(lambda task: worker.compute(task, assignment.destination), *item)
        except Abandoned:
            pass
        except BaseException as error:
            self._problem = error
            self._changed.set()
        finally:
            self._ready.discard(worker)
            worker.release()

    def _deal_with_problem(self) -> None:
        problem, self._problem = self._problem, None
        if isinstance(problem, Disagreement | OSError):  # such as a limit on processes
            had_processes = self._assignment.shipped is not None
            self._assignment.stay_here(problem)
            if had_processes:
                self._start_helpers()
        elif problem:
            raise problem

    def _close(self, finished: bool) -> None:
        """End the threads. After a stop, end the processes too, since they may be writing."""
        self._closed.set()
        for worker in () if finished else self._workers:
            worker.kill()
        self._stopper.send_bytes(b"")
        for _ in range(3 * self._size):
            self._queue.put(None)
        for thread in self._workers.values():
            thread.join()
        self._stop.close()
        self._stopper.close()
        if not self._started_some:
            self._count_idle_time()
        elif finished and (shipped := self._assignment.shipped):
            POOL.warm_up(self._size, shipped.libraries)


def _start_thread(target: Callable[..., None], *arguments: Any) -> threading.Thread:
    """Start a thread that has this one's context, which holds NumPy's settings."""
    thread = threading.Thread(
        target=contextvars.copy_context().run, args=(target, *arguments), daemon=True
    )
    thread.start()
    return thread
