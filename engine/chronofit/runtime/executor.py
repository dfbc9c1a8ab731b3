"""Decides where a job's tasks are computed: in this process, in workers, or on a cluster."""

import contextlib
import enum
import functools
import itertools
import math
from collections.abc import Callable, Generator, Iterable, Iterator
from typing import TYPE_CHECKING, Any

from chronofit._errors import StudyError, warn
from chronofit.runtime.delivery import WAIT, Destination, with_input_at_hand
from chronofit.runtime.handover import Handover
from chronofit.runtime.pool import POOL, Disagreement, Worker, WritesOutside
from chronofit.runtime.shipping import CannotShip, ShippedJob
from chronofit.runtime.workers import Execution, one_blas_thread, run_on_threads

if TYPE_CHECKING:
    from chronofit.runtime.cluster import Cluster


class Sharing(enum.Enum):
    """How a job can be shared out among the cores of one machine."""

    THREADS = enum.auto()  # its tasks carry so much data that sending them would cost too much
    EITHER = enum.auto()  # threads, until they are seen to leave cores idle
    PROCESSES = enum.auto()  # it holds the interpreter's lock
    ISOLATED = enum.auto()  # likewise, and a call that crashes must cost only itself


class Executor:
    """Runs one job's tasks for the length of a run. Close it afterwards.

    A job whose tasks read files may have a method `with_input`, which returns a task together with
    what it reads, for a worker that cannot see them. One worker with no time limit runs everything
    in this process, where a debugger can reach it.

    Attributes
    ----------
    check : task or None
        What each worker computes before any other task. It returns how the worker differs from the
        driver, or None.
    destination : Destination or None
        Where the workers may write, from now on.
    local_threads : int
        How many threads of this process may compute.
    is_long : bool
        Whether the job is known to be long. This process then leaves all of it to warm workers.
    """

    def __init__(
        self,
        job: Callable[[Any], Any],
        execution: Execution,
        sharing: Sharing,
        timeout: float | None = None,
    ) -> None:
        self.job, self.workers, self.timeout = job, execution.workers, timeout
        self.progress, self._scheduler = execution.progress, execution.scheduler
        self._sharing = sharing
        self.check: Any = None
        self.is_long = False
        self.destination: Destination | None = None
        self.shipped: ShippedJob | None = None
        self._unshipped: CannotShip | None = None
        self._resources = contextlib.ExitStack()
        self._holds_the_gil = sharing in (Sharing.PROCESSES, Sharing.ISOLATED)
        self.local_threads = 1 if self._holds_the_gil else self.workers
        self._must_ship = self._scheduler is not None or (timeout or math.inf) < math.inf
        shared_out = self.workers > 1 and sharing is not Sharing.THREADS
        if self._must_ship or shared_out or timeout is not None:
            self._ship()

    @property
    def is_remote(self) -> bool:
        """Whether this process must not be the first to run the job's code."""
        return self.local_threads == 0

    @property
    def has_workers(self) -> bool:
        """Whether a run has been shared out among several."""
        return self.destination is not None and (self.workers > 1 or self._scheduler is not None)

    def expect(self, tasks: int) -> None:
        """Use no more workers than there are tasks, and start those that the run must wait for."""
        if self._scheduler is not None:
            self.workers = self._cluster.threads()
            return
        self.workers = max(min(self.workers, tasks), 1)
        self.local_threads = min(self.local_threads, self.workers)
        if self.shipped and self.is_remote:
            POOL.warm_up(self.workers, self.shipped.libraries)
        elif self.workers == 1:
            self.shipped = None
        elif self._unshipped:
            self.stay_here(self._unshipped)

    def map(
        self, tasks: Iterable[Any], backlog: int = 64, most_bundled: int = 1
    ) -> Generator[Any, None, None]:
        """Yield the job's result for each task, in order. Close the generator to stop.

        `tasks` is read lazily, a little ahead of the results, of which `backlog` for each worker
        may wait to be taken. A cluster gets up to `most_bundled` tasks as one.
        """
        if self._scheduler is not None:
            yield from self._cluster.map(iter(tasks), most_bundled)
            return
        with one_blas_thread():
            if self.local_threads == 1 and not self.shipped:
                yield from self._map_here(tasks)
            elif self._sharing is Sharing.THREADS:
                yield from run_on_threads(self.job, tasks, self.workers, backlog)
            else:
                yield from Handover(self).results(iter(tasks), backlog)

    def map_in_turn(self, tasks: Iterable[Any]) -> Generator[Any, None, None]:
        """Yield the results of a few tasks, such as checks, without starting more workers."""
        if self._scheduler is not None:
            yield from self._cluster.map(iter(tasks), 64)
            return
        tasks = iter(tasks)
        for task in tasks if self.is_remote else ():
            try:
                yield self._compute_in_a_worker(task)
            except Disagreement as problem:
                self.stay_here(problem)
                tasks = itertools.chain([task], tasks)
                break
        with one_blas_thread():
            yield from self._map_here(tasks)

    def compute(self, task: Any) -> Any:
        (result,) = self.map_in_turn([task])
        return result

    def stay_here(self, problem: Exception | None = None) -> None:
        """Compute the rest in this process, or raise the problem if the run cannot do that."""
        if problem and self._must_ship:
            raise problem if isinstance(problem, StudyError) else StudyError(str(problem))
        if problem and self._holds_the_gil and (self.shipped or problem is self._unshipped):
            risk = ", and a crash would end it" if self.is_remote else ""
            if not isinstance(problem, WritesOutside):
                warn(f"This run uses one core only{risk}. {problem}")
        self._unshipped = None
        if not self._must_ship:
            self.shipped, self.local_threads = None, max(self.local_threads, 1)

    def close(self) -> None:
        self._resources.close()

    def _ship(self) -> None:
        """Pickle the job before any of it has run here, and see whether it may."""
        try:
            self.shipped = ShippedJob.of(self.job)
        except CannotShip as problem:
            if self._must_ship:
                raise
            self._unshipped = problem
            return
        at_risk = self._sharing is Sharing.ISOLATED and self.shipped.may_crash
        if self._must_ship or self.timeout is not None or at_risk:
            self.local_threads = 0

    @functools.cached_property
    def _cluster(self) -> "Cluster":
        from chronofit.runtime.cluster import Cluster

        cluster = Cluster(self._scheduler, self, in_processes=self._holds_the_gil)
        return self._resources.enter_context(contextlib.closing(cluster))

    def _map_here(self, tasks: Iterable[Any]) -> Iterator[Any]:
        return (with_input_at_hand(self.job, self.job, x) for x in tasks if x is not WAIT)

    def _compute_in_a_worker(self, task: Any) -> Any:
        assert self.shipped is not None
        with Worker(self.shipped, self.timeout) as worker:
            return with_input_at_hand(self.job, worker.compute, task)
