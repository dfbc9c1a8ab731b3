"""Finds out, before a run, a generator whose random numbers are not those that it is given."""

from typing import NamedTuple

from chronofit._errors import StudyError, warn
from chronofit.study.blocks.checksums import sample_checksum
from chronofit.study.blocks.job import BlockJob
from chronofit.study.definition import Study
from chronofit.study.runs.executor import Executor
from chronofit.study.runs.settings import RunSettings
from chronofit.study.sample import Sample, rows_of
from chronofit.study.streams import block_stream

_COUNT = 7  # series in a trial draw
_UNREPEATABLE, _SELF_SEEDED = "unrepeatable", "self-seeded"


def check_generator(study: Study, settings: RunSettings, executor: Executor) -> None:
    last = len(study._scenarios) - 1
    faults = executor.one(_TrialDraws(sorted({0, last // 2, last})))
    if _SELF_SEEDED in faults:
        message = (
            "The generator gives the same series whatever its rng, so every block would repeat the "
            "first. Draw from rng alone, and set no seed of your own."
        )
        if settings.replications > study.block_size:
            raise StudyError(message)
        warn(message)
    if _UNREPEATABLE in faults:
        warn(
            "The generator does not give the same series twice from one rng, so this run cannot be "
            "repeated, resumed or extended. Draw from rng alone, and not from np.random."
        )


class _TrialDraws(NamedTuple):
    scenarios: list[int]

    def run(self, job: BlockJob) -> set[str]:
        faults = set()
        for position in self.scenarios:
            scenario = job.study._scenarios[position]
            try:
                samples = [
                    job.study.generate(
                        block_stream(job.seed, scenario.stream, block),
                        _COUNT,
                        dict(scenario.values),
                    )
                    for block in (0, 0, 1)
                ]
                first, again, other = map(sample_checksum, samples)
            except (Exception, SystemExit):  # which the run itself reports, if it meets it too
                continue
            if first != again:
                faults.add(_UNREPEATABLE)
            elif first == other and _varies(samples[0]):
                faults.add(_SELF_SEEDED)
        return faults


def _varies(sample: Sample) -> bool:
    """Whether its replicates differ. One fixed data set, for random methods, is no fault."""
    rows = (Sample(rows_of(sample.y, slice(k, k + 1))) for k in range(sample._count))
    return len(set(map(sample_checksum, rows))) > 1
