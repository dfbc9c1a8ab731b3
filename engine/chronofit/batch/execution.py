"""Where the chunks of a batch or a backtest are read and fitted."""

import contextlib
import functools
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from chronofit.batch.backtest_job import BacktestJob
from chronofit.batch.checks import Checker, longest_series, models_by_role
from chronofit.batch.data import Batch
from chronofit.batch.fit_job import FitJob
from chronofit.batch.functions import FunctionModel, source_of
from chronofit.batch.portions import Chunk, Loader, Portion
from chronofit.models.base import Model
from chronofit.provenance.agreement import Expectation
from chronofit.provenance.code import is_built_in_model, title_of
from chronofit.provenance.fingerprint import fingerprint
from chronofit.provenance.libraries import processor
from chronofit.provenance.state import MutableState
from chronofit.readers.row_groups import Spread
from chronofit.runtime.delivery import Output
from chronofit.runtime.executor import Executor, Sharing
from chronofit.runtime.pool import WritesOutside
from chronofit.runtime.workers import Execution, one_blas_thread


def spread_for(execution: Execution) -> Spread | None:
    """Return the function by which workers scan a table, if there are any besides this process."""

    def spread(job: Callable[[Any], Any], tasks: Iterable[Any]) -> Iterator[Any]:
        with contextlib.closing(Executor(job, execution, Sharing.EITHER)) as executor:
            executor.is_long = True
            yield from executor.map(tasks, backlog=4, most_bundled=16)

    return spread if execution.workers > 1 or execution.scheduler is not None else None


@dataclass(frozen=True)
class PortionJob:
    """Reads a portion's chunks if it must, and fits each. It can be sent to other processes."""

    job: FitJob | BacktestJob
    loader: Loader
    in_memory: Callable[[Chunk], Any] | None = None  # what to compute in place of a part
    driver: int = field(default_factory=os.getpid)
    guards_state: bool = False  # whether a worker must give back a task that changes the models

    def __call__(self, task: "Portion | _Verification") -> Any:
        if isinstance(task, _Verification):
            return task.run(self.job)
        if not self.guards_state or os.getpid() == self.driver:
            return self._compute(task)
        before, result = self._digests(), self._compute(task)
        if self._digests() != before:
            raise WritesOutside("A model writes to something outside itself.")
        return result

    def _compute(self, portion: Portion) -> Any:
        if self.in_memory:
            return list(map(self.in_memory, self.loader(portion)))
        parts = list(map(self.job, self.loader(portion)))
        return Output(parts, [part.name for part in parts], processor())

    def _digests(self) -> list[str]:
        return [fingerprint(source_of(model)).whole for model in _own_models(self.job).values()]

    def with_input(self, portion: Portion) -> Portion:
        return Portion(list(self.loader(portion)))


def executor_for(job: PortionJob, execution: Execution, chunks: int) -> Executor:
    """Return an executor that uses processes wherever Python could hold threads back.

    On one machine, code that writes to something outside itself stays in this process, since the
    user may be collecting what it writes. Its bytecode may show that, and otherwise a worker does.
    """
    execution = execution._replace(workers=max(min(execution.workers, chunks), 1))
    own = _own_models(job.job).values()
    guarded = bool(own) and execution.scheduler is None and execution.workers > 1
    if guarded and _state_of(own).is_written:
        sharing = Sharing.THREADS
    elif any(isinstance(model, FunctionModel) for model in own):
        sharing = Sharing.PROCESSES
    elif own or job.job.bootstrap or job.loader.read:
        sharing = Sharing.EITHER
    else:
        sharing = Sharing.THREADS
    executor = Executor(replace(job, guards_state=True) if guarded else job, execution, sharing)
    executor.is_long = job.loader.read is not None
    if guarded and executor.shipped and "logging" in executor.shipped.libraries:
        executor.stay_here()  # where the handlers are
    return executor


def require_agreement(executor: Executor, job: PortionJob, batch: Batch, cuts: list[int]) -> None:
    """Have each worker show that the user's models give there what they give in this process."""
    own = _own_models(job.job)
    if not (own and executor.shipped):
        return
    chunk, checker, expected = longest_series(batch.chunk(cuts, 0)), Checker(job.job), {}
    with _state_of(own.values()).preserved(), one_blas_thread():
        for role in own:
            if values := checker.steady_values(role, chunk):
                expected[role] = Expectation(title_of(role), values, processor())
    executor.check = _Verification(chunk, expected)


class _Verification(NamedTuple):
    """A task that returns how its process differs from the driver's, or else None."""

    chunk: Chunk
    expected: Mapping[str, Expectation]

    def run(self, job: FitJob | BacktestJob) -> str | None:
        for role, expectation in self.expected.items():
            rerun = functools.partial(Checker(job).values, role, self.chunk)
            if objection := expectation.objection(rerun):
                return objection
        return None


def _own_models(job: FitJob | BacktestJob) -> dict[str, Model]:
    """Return, by role, the models that run code of the user's."""
    models = models_by_role(job).items()
    return {k: x for k, x in models if isinstance(x, FunctionModel) or not is_built_in_model(x)}


def _state_of(models: Iterable[Model]) -> MutableState:
    return MutableState(map(source_of, models))
