"""One block of one scenario, from the random stream to the bytes that are stored."""

import time
import zlib
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from chronofit._checks import Bools, Floats
from chronofit._errors import StudyError
from chronofit.analysis.performance import ReplicatedParameter
from chronofit.results.outcome import Outcome
from chronofit.results.packing import ScoredBlock, Scores, pack_block
from chronofit.results.replicates import REPLICATE_COLUMNS
from chronofit.runtime.parts import Part
from chronofit.runtime.usercode import blamed_on
from chronofit.study.definition import Study
from chronofit.study.methods import Trial
from chronofit.study.metrics import default_metrics, score
from chronofit.study.sample import Sample


class BlockTask(NamedTuple):
    scenario: int  # its position
    block: int
    replicates: int


def sample_checksum(sample: Sample) -> int:
    """Of the first and last series: enough to see that a stream is no longer the same."""
    truth = [value[[0, -1]].tobytes() for value in sample.truth.values()]
    return zlib.crc32(b"".join([sample.y[[0, -1]].tobytes(), *truth]))


@dataclass(frozen=True)
class BlockJob:
    """Called with each task, on whichever thread, process or host it is sent to."""

    study: Study
    seed: int
    keep: str

    def trial(self, task: BlockTask) -> Trial:
        study = self.study
        whole = study._draw(self.seed, task.scenario, task.block)
        first, scenario = task.block * study.block_size, study._scenarios[task.scenario]
        return Trial(whole, task.replicates, first, scenario, self.seed, study.level)

    def __call__(self, task: BlockTask) -> Part:
        trial, outcomes, seconds = self.trial(task), {}, []
        for name, method in self.study._methods[task.scenario].items():
            started = time.perf_counter()
            outcomes[name] = trial.run(name, method)
            seconds.append(time.perf_counter() - started)
        scores, parameters = self.assess(trial, outcomes)

        failed = np.array([outcome.failed for outcome in outcomes.values()])
        if failed.any():
            for values in (
                *(s.values for s in scores.values()),
                *(p.value for p in parameters.values()),
            ):
                values[failed] = np.nan
        metrics = {name: each.values for name, each in scores.items()}
        excluded = self._excluded(metrics, trial.count)
        block = ScoredBlock(
            trial.scenario.key,
            task.block,
            trial.first_replicate,
            trial.scenario.levels,
            outcomes,
            scores,
            parameters,
            excluded,
            seconds,
        )
        metadata = {
            "sample": sample_checksum(trial.whole),
            "hopeless": {name: _reason(o) for name, o in outcomes.items() if o.all_failed},
        }
        stored = _kept_estimates(trial, outcomes, metrics) if self.keep == "estimates" else {}
        return pack_block(
            block, self.study.reference, metadata, None if self.keep == "summary" else stored
        )

    def assess(
        self, trial: Trial, outcomes: Mapping[str, Outcome], strict: bool = True
    ) -> tuple[dict[str, Scores], dict[str, ReplicatedParameter]]:
        """The metrics and the tracked parameters. What is not finite fails its replicate."""
        study, sample = self.study, trial.sample
        asked = sample.truth if study.parameters is None else study.parameters
        tracked = [name for name in asked if name in sample.truth]
        if asked and not tracked:
            raise StudyError(
                f"parameters names {list(asked)}, but the sample has no truth for any."
            )
        parameters = {}
        for name in tracked:
            if any(name in outcome.estimates for outcome in outcomes.values()):
                parameters[name] = _gather(name, sample, outcomes, study.level)

        own = study.metrics is not None
        metrics = study.metrics or default_metrics(sample, tracked or list(sample.truth))
        scores = score(metrics, outcomes, sample, trial.scenario.values, required=own and strict)
        for row, (method, outcome) in enumerate(outcomes.items()):
            used = any(each.present[row] for each in scores.values())
            if not (used or outcome.all_failed or any(p in outcome.estimates for p in parameters)):
                raise StudyError(
                    f"Method {method!r} estimates {outcome.stored}, and nothing scores any of "
                    f"these: the truth has {list(sample.truth)}. Make the names agree."
                )
        return scores, parameters

    def _excluded(self, metrics: Mapping[str, Floats], count: int) -> Bools:
        if self.study.exclude is None or not metrics:
            return np.zeros(count, bool)
        with blamed_on("The exclusion rule"), np.errstate(invalid="ignore"):
            excluded = np.array(self.study.exclude({k: v.T for k, v in metrics.items()}))
        if excluded.shape != (count,) or excluded.dtype != bool:
            raise StudyError(
                f"exclude must give True or False for each of the {count:,} series, but gave "
                f"{excluded.dtype} of shape {excluded.shape}."
            )
        return excluded


def _gather(
    name: str, sample: Sample, outcomes: Mapping[str, Outcome], level: float
) -> ReplicatedParameter:
    if not np.isfinite(sample.truth[name]).all():
        raise StudyError(f"The generator gave a truth for {name!r} that is not finite.")
    table = np.full((4, len(outcomes), len(sample.y)), np.nan)
    for row, outcome in enumerate(outcomes.values()):
        if name in outcome.estimates:
            for layer, suffix in zip(table, ("", "_se", "_lower", "_upper"), strict=True):
                layer[row] = outcome.estimates.get(name + suffix, np.nan)
            outcome.fail_unless_finite(table[0, row], f"The estimate of {name!r}")
    value, se, lower, upper = table
    return ReplicatedParameter.at_level(value, sample.truth[name], se, lower, upper, level)


def _reason(outcome: Outcome) -> str:
    return outcome.traceback or outcome.notes[0].message


def _kept_estimates(
    trial: Trial, outcomes: Mapping[str, Outcome], metrics: Collection[str]
) -> dict[str, Floats]:
    taken = {*REPLICATE_COLUMNS, *trial.scenario.levels, *metrics}
    shape = (len(outcomes), trial.count)
    columns: dict[str, Floats] = {}
    for row, outcome in enumerate(outcomes.values()):
        for name in outcome.stored:
            column = f"{name}estimate" if name in taken else name
            if column not in columns:
                columns[column] = np.full(shape, np.nan)
            columns[column][row] = outcome.estimates[name]
    for name, truth in trial.sample.truth.items():
        columns[f"{name}_true"] = np.broadcast_to(truth, shape)
    return columns
