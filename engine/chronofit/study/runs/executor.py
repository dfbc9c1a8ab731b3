"""Where a study's tasks are computed: on threads, or in processes that may hang or die."""

import contextlib
import math
from collections.abc import Callable, Iterable
from typing import Any

from chronofit._errors import StudyError
from chronofit.models.base import Model
from chronofit.runtime.isolation import IsolatedJob
from chronofit.runtime.shipping import ShippedJob
from chronofit.runtime.workers import Execution, run_tasks
from chronofit.study.blocks.job import BlockJob
from chronofit.study.methods import holds_the_gil


class Executor:
    """Chooses where a study's job runs, and runs single tasks there.

    One worker with no time limit runs Python methods in this process, where a debugger can reach
    them.
    """

    def __init__(self, job: BlockJob, execution: Execution, timeout: float | None) -> None:
        self.job: Callable[[Any], Any] = job
        self._scheduler = execution.scheduler
        self._cannot_ship: StudyError | None = None
        methods = [method for methods in job.study._methods for method in methods.values()]
        timed = (timeout or math.inf) < math.inf and not all(isinstance(m, Model) for m in methods)
        elsewhere = execution.workers > 1 or execution.scheduler is not None or timeout is not None
        if timed or (elsewhere and any(map(holds_the_gil, methods))):
            try:
                self.job = IsolatedJob(ShippedJob.of(job), timeout or math.inf)
            except StudyError as error:
                if timed or execution.scheduler is not None:
                    raise
                self._cannot_ship = error

    def require(self, workers: int) -> None:
        """Refuse several workers for code that cannot be sent to them. One can run it here."""
        if self._cannot_ship and workers > 1:
            raise self._cannot_ship

    def run_one(self, task: Any) -> Any:
        (result,) = run_tasks(self.job, [task], 1, self._scheduler)
        return result

    def any_true(self, tasks: Iterable[Any]) -> bool:
        """Run tasks in turn until one returns true, and return whether any did."""
        with contextlib.closing(run_tasks(self.job, tasks, 1, self._scheduler)) as results:
            return any(results)

    def close(self) -> None:
        if isinstance(self.job, IsolatedJob):
            self.job.close()
