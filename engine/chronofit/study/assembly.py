"""Sets a block's method records side by side: failures, exclusions and the stored columns."""

from collections.abc import Collection, Mapping

import numpy as np

from chronofit._checks import Bools, Floats
from chronofit._errors import StudyError
from chronofit.analysis.performance import ReplicatedParameter
from chronofit.results.method_records import MethodRecord
from chronofit.results.outcome import NamedResults, Outcome
from chronofit.results.packing import ScoredBlock, Scores
from chronofit.results.replicates import REPLICATE_COLUMNS
from chronofit.runtime.usercode import blamed_on
from chronofit.study.definition import Study
from chronofit.study.inheritance import inherited_errors, with_inherited
from chronofit.study.measuring import SUFFIXES, Examiner
from chronofit.study.methods import Trial

Records = Mapping[str, MethodRecord]


def assemble(study: Study, examiner: Examiner, block: int, records: Records) -> ScoredBlock:
    trial = examiner.trial
    outcomes, scores, parameters = judged(study, examiner, records)
    _refuse_unscored(study, examiner, records, outcomes)
    failed = np.array([outcome.failed for outcome in outcomes.values()])
    if failed.any():
        for values in (
            *(s.values for s in scores.values()),
            *(p.value for p in parameters.values()),
        ):
            values[failed] = np.nan
    excluded = _excluded(study, {name: each.values for name, each in scores.items()}, trial.count)
    return ScoredBlock(
        trial.scenario.key,
        block,
        trial.first_replicate,
        trial.scenario.levels,
        outcomes,
        scores,
        {
            name: with_inherited(name, each, list(records.values()), ~(failed | excluded))
            for name, each in parameters.items()
        },
        excluded,
        [record.seconds for record in records.values()],
    )


def judged(
    study: Study, examiner: Examiner, records: Records
) -> tuple[dict[str, Outcome], dict[str, Scores], dict[str, ReplicatedParameter]]:
    """A tracked estimate or a metric that is not finite fails its replicate."""
    outcomes = {
        name: Outcome(each.count, NamedResults({}), each.columns, dict(each.notes), each.traceback)
        for name, each in records.items()
    }
    parameters = {
        name: _gather(name, examiner.trial, records, outcomes, study.level)
        for name in examiner.tracked
        if any(_estimates(record, name) for record in records.values())
    }
    scores = {}
    for name, key in examiner.keys.items():
        values, present = (
            np.empty((len(records), examiner.trial.count)),
            np.zeros(len(records), bool),
        )
        for row, (method, record) in enumerate(records.items()):
            present[row] = isinstance(measured := record.metrics[key], np.ndarray)
            values[row] = measured if present[row] else np.nan
            if present[row]:
                outcomes[method].fail_unless_finite(values[row], f"Metric {name!r}")
        if present.any():
            scores[name] = Scores(values, present)
    return outcomes, scores, parameters


def kept_estimates(trial: Trial, records: Records, metrics: Collection[str]) -> dict[str, Floats]:
    taken = {*REPLICATE_COLUMNS, *trial.scenario.levels, *metrics}
    shape = (len(records), trial.count)
    columns: dict[str, Floats] = {}
    for row, record in enumerate(records.values()):
        for name in record.columns:
            column = f"{name}estimate" if name in taken else name
            if column not in columns:
                columns[column] = np.full(shape, np.nan)
            columns[column][row] = record.estimates[name]
    for name, truth in trial.sample.truth.items():
        columns[f"{name}_true"] = np.broadcast_to(truth, shape)
    return columns


def _estimates(record: MethodRecord, parameter: str) -> bool:
    return parameter in record.estimates or inherited_errors(record, parameter) is not None


def _gather(
    name: str, trial: Trial, records: Records, outcomes: Mapping[str, Outcome], level: float
) -> ReplicatedParameter:
    truth = trial.sample.truth[name]
    if not np.isfinite(truth).all():
        raise StudyError(f"The generator gave a truth for {name!r} that is not finite.")
    table = np.full((4, len(records), trial.count), np.nan)
    for row, (method, record) in enumerate(records.items()):
        if name in record.estimates:
            for layer, suffix in zip(table, SUFFIXES, strict=True):
                layer[row] = record.estimates.get(name + suffix, np.nan)
            outcomes[method].fail_unless_finite(table[0, row], f"The estimate of {name!r}")
    value, se, lower, upper = table
    return ReplicatedParameter.at_level(value, truth, se, lower, upper, level)


def _refuse_unscored(
    study: Study, examiner: Examiner, records: Records, outcomes: Mapping[str, Outcome]
) -> None:
    """A metric skips a method that lacks an estimate. To skip them all is a mistake of names."""
    working = [record for name, record in records.items() if not outcomes[name].all_failed]
    for name, key in examiner.keys.items() if study.metrics is not None else ():
        lacking = [each.metrics[key] for each in working if isinstance(each.metrics[key], str)]
        if len(lacking) == len(records):
            raise StudyError(
                f"Metric {name!r} reads {lacking[0]!r}, which no method estimates. If that is "
                "meant in this scenario, have the metric return None."
            )
    for record in working:
        scored = any(isinstance(record.metrics[key], np.ndarray) for key in examiner.keys.values())
        if not (scored or any(_estimates(record, name) for name in examiner.tracked)):
            raise StudyError(
                f"Method {record.name!r} estimates {record.columns}, and nothing scores any of "
                f"these: the truth has {list(examiner.trial.sample.truth)}. Make the names agree."
            )


def _excluded(study: Study, metrics: Mapping[str, Floats], count: int) -> Bools:
    if study.exclude is None or not metrics:
        return np.zeros(count, bool)
    with blamed_on("The exclusion rule"), np.errstate(invalid="ignore"):
        excluded = np.array(study.exclude({k: v.T for k, v in metrics.items()}))
    if excluded.shape != (count,) or excluded.dtype != bool:
        raise StudyError(
            f"exclude must give True or False for each of the {count:,} series, but gave "
            f"{excluded.dtype} of shape {excluded.shape}."
        )
    return excluded
