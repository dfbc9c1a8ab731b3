"""A rehearsal of each method on a few series, before the run.

Running it twice shows whether it draws random numbers of its own. Running it in the driver and in
each worker shows whether they have the same code and settings.
"""

import functools
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from chronofit.provenance.agreement import Expectation
from chronofit.provenance.code import GENERATOR, METHOD, METRIC, is_built_in_model, title_of
from chronofit.provenance.libraries import processor
from chronofit.provenance.recomputing import SAME_BITS, SAMPLE_SIZE, Values, differences
from chronofit.provenance.state import MutableState
from chronofit.runtime.attempts import CRASHED, TIMEOUT
from chronofit.runtime.executor import Executor
from chronofit.runtime.stopwatch import stopwatch
from chronofit.runtime.workers import one_blas_thread
from chronofit.study.blocks.checksums import SampleSums
from chronofit.study.blocks.job import BlockJob
from chronofit.study.blocks.scoring import BlockScorer
from chronofit.study.methods import Block
from chronofit.study.sample import Sample
from chronofit.study.scenarios import block_stream

FEW = 7  # series in a draw that only tries the code
# A method gets several series if it takes under the first, and a second run if under the second.
_QUICK_SECONDS, _SLOW_SECONDS = 0.01, 1.0
_FAILURES = "failures"


class Case(NamedTuple):
    scenario: int
    versions: Mapping[str, int]
    methods: Sequence[str]


class Observation(NamedTuple):
    """What a method gave for the first few series."""

    values: Values  # none, if its process was lost
    series: int
    seconds: float
    error: str | None  # the message of a failure, if there was any
    noisy: bool = False


def rehearse(job: BlockJob, cases: Sequence[Case], executor: Executor) -> list[str]:
    """Give the executor its check of workers, and return the methods that are not repeatable."""
    observed = first = executor.compute(_Rehearsal(cases))
    if executor.is_remote:  # so the driver runs only what a worker has survived
        sizes = {role: each.series for role, each in first.items() if each.values}
        with one_blas_thread():
            observed = _Rehearsal(cases, sizes).run(job)
    expected = {}
    for role, here in observed.items():
        there = first[role]
        only_fails_here = here.error and not there.error  # as on a host that lacks a library
        agrees = here is not there and not differences(here.values, there.values, SAME_BITS)
        if not (only_fails_here or (agrees and there.seconds > _SLOW_SECONDS)):
            values = {name: each for name, each in here.values.items() if name in there.values}
            expected[role] = here._replace(values=values)
    executor.check = _Verification(cases, expected, processor())
    return [role.removeprefix(METHOD) for role, each in first.items() if each.noisy]


class _Rehearsal(NamedTuple):
    """A task that observes the generator and each method, and leaves them as it found them."""

    cases: Sequence[Case]
    sizes: Mapping[str, int] | None = None  # by role, if another process has chosen them

    def run(self, job: BlockJob) -> dict[str, Observation]:
        study = job.study
        methods = [study._methods[case.scenario][k] for case in self.cases for k in case.methods]
        code = [study.generate, *(study.metrics or {}).values(), *methods]
        state = MutableState(each for each in code if not is_built_in_model(each))
        with state.preserved():
            return {k: x for case in self.cases for k, x in self._observations(job, case, state)}

    def _observations(
        self, job: BlockJob, case: Case, state: MutableState
    ) -> Iterator[tuple[str, Observation]]:
        if self.sizes is not None and _generator_of(case) not in self.sizes:
            return
        sample, again = _draw(job, case), _draw(job, case)
        if sample is None or again is None:  # which the run itself reports, if it meets it too
            return
        drawn = _sketch(sample)
        repeatable = not differences(drawn, _sketch(again), SAME_BITS)
        yield _generator_of(case), Observation(drawn if repeatable else {}, FEW, 0.0, None)
        for name in case.methods:
            observe = functools.partial(_observe, job, case, sample, name)
            if self.sizes is None:
                built_in = is_built_in_model(job.study._methods[case.scenario][name])
                seen = observe(1) if built_in else _without_noise(observe, state)
                yield METHOD + name, seen if repeatable else seen._replace(values={})
            elif METHOD + name in self.sizes:
                yield METHOD + name, observe(self.sizes[METHOD + name])


class _Verification(NamedTuple):
    """A task that returns how its process differs from the driver's, or else None."""

    cases: Sequence[Case]
    expected: Mapping[str, Observation]
    processor: str

    def run(self, job: BlockJob) -> str | None:
        return next(filter(None, (x for case in self.cases for x in self._check(job, case))), None)

    def _check(self, job: BlockJob, case: Case) -> Iterator[str | None]:
        if not ((drawn := self.expected.get(_generator_of(case))) and drawn.values):
            return
        generator = Expectation(title_of(GENERATOR), drawn.values, self.processor)
        yield generator.objection(lambda: _sketch(_draw(job, case)))
        if (sample := _draw(job, case)) is None:
            return
        for name in case.methods:
            if (seen := self.expected.get(METHOD + name)) and seen.values:
                observe = functools.partial(_observe, job, case, sample, name, seen.series)
                built_in = is_built_in_model(job.study._methods[case.scenario][name])
                title = f"{title_of(METHOD + name)}, or a metric of it,"
                expectation = Expectation(title, seen.values, self.processor, built_in)
                if objection := expectation.objection(lambda run=observe: run().values):  # type: ignore[misc]
                    error = None if seen.error else observe().error
                    yield f"In a worker, method {name!r} fails. {error}" if error else objection


def _generator_of(case: Case) -> str:
    return f"{GENERATOR} {case.scenario}"


def _draw(job: BlockJob, case: Case) -> Sample | None:
    """Return a few series, or a block if the generator gives no fewer, or None if it fails."""
    scenario = job.study._scenarios[case.scenario]
    for count in (FEW, job.study.block_size):
        try:
            rng = block_stream(job.seed, scenario.stream, 0)
            if isinstance(sample := job.study.generate(rng, count, {**scenario.values}), Sample):
                return sample
        except (Exception, SystemExit):
            continue
    return None


def _sketch(sample: Sample | None) -> Values:
    return {"sketch": np.array(SampleSums.of(sample).sketch if sample else np.nan)}


def _observe(job: BlockJob, case: Case, sample: Sample, name: str, series: int) -> Observation:
    scenario, series = job.study._scenarios[case.scenario], min(series, sample._count)
    few = sample._take(slice(series))
    block = Block(few, series, 0, case.scenario, scenario, job.seed, job.study.level)
    try:
        with stopwatch() as seconds:
            record = BlockScorer(job.study, block, case.versions).run(name, False, True)
    except Exception as error:  # as from a metric, which may need a whole block
        return Observation({_FAILURES: np.full(series, np.nan)}, series, 0.0, str(error))
    if any(note.status in (TIMEOUT, CRASHED) for note in record.notes.values()):
        return Observation({}, series, seconds(), None)
    failed = {row: note for row, note in record.notes.items() if note.failed}
    values = {f"estimate {key}": head for key, head in record.check_sample.items()}
    values[_FAILURES] = np.isin(np.arange(series), list(failed))
    for metric, scores in record.metrics_of(case.versions).items():
        values |= {METRIC + metric: scores} if isinstance(scores, np.ndarray) else {}
    message = next((note.message for note in failed.values()), None)
    return Observation(values, series, seconds(), message)


def _without_noise(observe: "functools.partial[Observation]", state: MutableState) -> Observation:
    """Observe a method, twice unless it is slow, and leave out the results that are by chance."""
    before = state.stream_positions()
    first = observe(1)
    if first.values and first.seconds < _QUICK_SECONDS:
        first = observe(SAMPLE_SIZE)
    between = state.stream_positions()
    if not first.values or (first.seconds > _SLOW_SECONDS and between == before):
        return first
    varying = differences(first.values, observe(first.series).values, SAME_BITS)
    if state.stream_positions() != between:  # one that seeds the stream leaves it as it was
        return first._replace(values={}, noisy=True)
    steady = {
        k: x for k, x in first.values.items() if k not in varying and not k.startswith(METRIC)
    }
    return first._replace(values=steady, noisy=True) if varying else first
