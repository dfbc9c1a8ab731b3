"""One block of one scenario, from the random stream to the bytes that are stored."""

import time
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from chronofit._checks import Bools, Floats
from chronofit._errors import StudyError
from chronofit.analysis.performance import Estimated
from chronofit.analysis.tally import Tally
from chronofit.study import replicates
from chronofit.study.definition import Study
from chronofit.study.methods import Trial
from chronofit.study.metrics import Scores, default_metrics, score
from chronofit.study.outcome import Outcome
from chronofit.study.part import Part
from chronofit.study.sample import Sample
from chronofit.study.usercode import blamed_on

# The replicates of a scenario that are kept at every level of `keep`, for quantiles and plots.
LEADING = 10_000
MESSAGES_LISTED = 20  # for each method
OTHER_MESSAGES = "(other messages)"


class Task(NamedTuple):
    scenario: int  # its position
    block: int
    replicates: int


class Block(NamedTuple):
    """What the methods made of some replicates, which may also be the series of a backtest."""

    scenario_key: str
    number: int
    first: int  # its first replicate
    labels: Mapping[str, Any]  # each a factor's level, or an Arrow array along the replicates
    outcomes: Mapping[str, Outcome]
    scores: Mapping[str, Scores]
    parameters: Mapping[str, Estimated]
    excluded: Bools
    seconds: list[float]


def part_name(scenario_key: str, block: int) -> str:
    return f"{scenario_key}-{block:07d}"


def sample_checksum(sample: Sample) -> int:
    """Of the first and last series: enough to see that a stream is no longer the same."""
    truth = [value[[0, -1]].tobytes() for value in sample.truth.values()]
    return zlib.crc32(b"".join([sample.y[[0, -1]].tobytes(), *truth]))


@dataclass(frozen=True)
class BlockJob:
    """Called with each task, on whichever thread, process or host the runner chooses."""

    study: Study
    seed: int
    keep: str

    def trial(self, task: Task) -> Trial:
        study = self.study
        whole = study._draw(self.seed, task.scenario, task.block)
        first, scenario = task.block * study.block_size, study._scenarios[task.scenario]
        return Trial(whole, task.replicates, first, scenario, self.seed, study.level)

    def __call__(self, task: Task) -> Part:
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
        block = Block(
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
        facts = {
            "sample": sample_checksum(trial.whole),
            "hopeless": {name: _reason(o) for name, o in outcomes.items() if o.all_failed},
        }
        stored = replicates.estimates(trial, outcomes, metrics) if self.keep == "estimates" else {}
        return pack_block(
            block, self.study.reference, facts, None if self.keep == "summary" else stored
        )

    def assess(
        self, trial: Trial, outcomes: Mapping[str, Outcome], strict: bool = True
    ) -> tuple[dict[str, Scores], dict[str, Estimated]]:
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


def pack_block(
    block: Block,
    reference: str | None,
    facts: Mapping[str, Any],
    estimates: Mapping[str, Floats] | None,
) -> Part:
    """`estimates` are stored beside each replicate's metrics. None stores no replicates at all."""
    facts = {
        **facts,
        "replicates": len(block.excluded),
        "excluded": int(np.count_nonzero(block.excluded)),
        "seconds": block.seconds,
        "notes": _list_notes(block.outcomes, block.first),
    }
    files = {}
    if estimates is not None:
        numbers = {name: each.values for name, each in block.scores.items()} | dict(estimates)
        files[replicates.DATASET] = replicates.replicate_file(
            block.first, block.labels, block.outcomes, block.excluded, list(block.scores), numbers
        )
        facts["columns"] = list(numbers)
    return Part.pack(
        part_name(block.scenario_key, block.number), facts, _summarize(block, reference), files
    )


def _summarize(block: Block, reference: str | None) -> dict[str, Floats]:
    arrays, kept = {}, ~block.excluded
    complete = kept & ~np.any([outcome.failed for outcome in block.outcomes.values()], axis=0)
    leading = slice(max(LEADING - block.first, 0))
    for name, (values, present) in block.scores.items():
        arrays[f"tally:{name}"] = Tally.of(values, kept, complete, present).array
        if leading.stop:
            arrays[f"leading:{name}"] = np.where(kept[leading], values[:, leading], np.nan)
    position = reference_position(reference, list(block.outcomes))
    for name, estimated in block.parameters.items():
        arrays[f"moments:{name}"] = estimated.moments(kept, position).array
        if leading.stop:
            arrays[f"errors:{name}"] = estimated.about_truth(kept)[..., leading]
    return arrays


def reference_position(reference: str | None, methods: list[str]) -> int:
    return methods.index(reference) if reference in methods else 0


def _gather(name: str, sample: Sample, outcomes: Mapping[str, Outcome], level: float) -> Estimated:
    if not np.isfinite(sample.truth[name]).all():
        raise StudyError(f"The generator gave a truth for {name!r} that is not finite.")
    table = np.full((4, len(outcomes), len(sample.y)), np.nan)
    for row, outcome in enumerate(outcomes.values()):
        if name in outcome.estimates:
            for layer, suffix in zip(table, ("", "_se", "_lower", "_upper"), strict=True):
                layer[row] = outcome.estimates.get(name + suffix, np.nan)
            outcome.fail_unless_finite(table[0, row], f"The estimate of {name!r}")
    value, se, lower, upper = table
    return Estimated.at_level(value, sample.truth[name], se, lower, upper, level)


def _list_notes(outcomes: Mapping[str, Outcome], first_replicate: int) -> list[list[Any]]:
    """[method, status, message, failed, count, first replicate] for each distinct note."""
    listed = []
    for method, outcome in enumerate(outcomes.values()):
        seen: dict[Any, list[int]] = {}
        for row, note in sorted(outcome.notes.items()):
            if note not in seen and len(seen) >= MESSAGES_LISTED:
                note = note._replace(message=OTHER_MESSAGES)
            seen.setdefault(note, [0, first_replicate + row])[0] += 1
        listed += [[method, *note, *counted] for note, counted in seen.items()]
    return listed


def _reason(outcome: Outcome) -> str:
    return outcome.traceback or outcome.notes[0].message
