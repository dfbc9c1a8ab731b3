"""Sets a block's method records side by side: failures, exclusions and the stored columns."""

import difflib
import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from chronofit._checks import Bools, Floats
from chronofit._errors import StudyError
from chronofit.analysis.performance import ReplicatedParameter
from chronofit.models.estimates import t_quantiles
from chronofit.results.blocks.outcome import NamedResults, Note, Outcome
from chronofit.results.blocks.packing import ScoredBlock, Scores
from chronofit.results.blocks.records import MethodRecord
from chronofit.results.blocks.replicates import REPLICATE_COLUMNS
from chronofit.results.legacy.parts import inherited_errors, with_inherited
from chronofit.runtime.usercode import blamed_on
from chronofit.study.blocks.frequencies import choices_in, counted
from chronofit.study.blocks.p_values import p_values_of
from chronofit.study.blocks.scoring import SUFFIXES, BlockScorer
from chronofit.study.definition import Study
from chronofit.study.methods import Block

Records = Mapping[str, MethodRecord]
_RESERVED = re.compile(r".*_(se|lower|upper|df|p)|p_value|converged|df_resid")


def assemble(scorer: BlockScorer, number: int, records: Records) -> ScoredBlock:
    block = scorer.block
    outcomes, scores, parameters, tests = judge(scorer, records)
    _refuse_unscored(scorer, records, outcomes)
    _remark_on_names(scorer, records, outcomes)
    failed = np.array([outcome.failed for outcome in outcomes.values()])
    if failed.any():
        for values in (
            *(s.values for s in scores.values()),
            *(p.value for p in parameters.values()),
            *tests.values(),
        ):
            values[failed] = np.nan
    excluded = _excluded(
        scorer.study, {name: each.values for name, each in scores.items()}, block.count
    )
    return ScoredBlock(
        block.scenario.key,
        number,
        block.first_replicate,
        block.scenario.levels,
        outcomes,
        scores,
        {
            name: with_inherited(name, each, records.values(), ~(failed | excluded))
            for name, each in parameters.items()
        },
        excluded,
        [record.seconds for record in records.values()],
        tests,
    )


def judge(
    scorer: BlockScorer, records: Records
) -> tuple[
    dict[str, Outcome], dict[str, Scores], dict[str, ReplicatedParameter], dict[str, Floats]
]:
    """A tracked estimate, a p-value or a metric that is not finite fails its replicate."""
    outcomes = {
        name: Outcome(each.count, NamedResults({}), each.columns, dict(each.notes), each.traceback)
        for name, each in records.items()
    }
    parameters = {
        name: _gather(name, scorer.block, records, outcomes, scorer.study.level)
        for name in scorer.tracked
        if any(_estimates(record, name) for record in records.values())
    }
    tests = p_values_of(records, outcomes, scorer.tracked, scorer.study.null is not None)
    scores = {}
    for name, key in scorer.keys.items():
        values, present = (
            np.empty((len(records), scorer.block.count)),
            np.zeros(len(records), bool),
        )
        for row, (method, record) in enumerate(records.items()):
            measured: Any = record.metrics[key]
            present[row] = isinstance(measured, np.ndarray) and not _is_all_masked(measured)
            values[row] = np.ma.filled(measured, np.nan) if present[row] else np.nan
            if present[row]:
                outcomes[method].fail_unless_finite(np.ma.filled(measured, 0.0), f"Metric {name!r}")
        if present.any():
            scores[name] = Scores(values, present)
    return outcomes, scores, parameters, tests


def kept_estimates(
    block: Block, records: Records, metrics: Collection[str], every: bool
) -> dict[str, Floats]:
    """The columns of the replicates: functions' p-values, or `every` estimate and the truth."""
    taken = {*REPLICATE_COLUMNS, *block.scenario.levels, *metrics}
    shape = (len(records), block.count)
    columns: dict[str, Floats] = {}
    for row, record in enumerate(records.values()):
        for name in record.columns if every else [k for k in record.tests if k in record.columns]:
            column = f"{name}estimate" if name in taken else name
            if column not in columns:
                columns[column] = np.full(shape, np.nan)
            columns[column][row] = record.estimates[name]
    for name, truth in block.sample.truth.items() if every else ():
        columns[f"{name}_true"] = np.broadcast_to(truth, shape)
    return columns


def _estimates(record: MethodRecord, parameter: str) -> bool:
    return parameter in record.estimates or inherited_errors(record, parameter) is not None


def _gather(
    name: str, block: Block, records: Records, outcomes: Mapping[str, Outcome], level: float
) -> ReplicatedParameter:
    truth = block.sample.truth[name]
    if not np.isfinite(truth).all():
        raise StudyError(f"The generator gave a truth for {name!r} that is not finite.")
    table = np.full((4, len(records), block.count), np.nan)
    for row, (method, record) in enumerate(records.items()):
        if name in record.estimates:
            for layer, suffix in zip(table, SUFFIXES, strict=True):
                layer[row] = record.estimates.get(name + suffix, np.nan)
            outcomes[method].fail_unless_finite(table[0, row], f"The estimate of {name!r}")
            _complete_interval(name, table[:, row], record, outcomes[method], level)
    value, se, lower, upper = table
    return ReplicatedParameter.at_level(value, truth, se, lower, upper, level)


def _complete_interval(
    name: str, column: Floats, record: MethodRecord, outcome: Outcome, level: float
) -> None:
    """Note what is unusable. With degrees of freedom and no bounds, make a t interval."""
    value, se, lower, upper = column
    given = record.estimates
    has_bounds = f"{name}_lower" in given or f"{name}_upper" in given
    if f"{name}_se" in given:
        message = f"The standard error of {name!r} is negative or missing."
        outcome.warn(~(se >= 0), "bad standard error", message)
    if not has_bounds and (df := given.get(f"{name}_df", given.get("df_resid"))) is not None:
        unusable = ~(df > 0) & (se >= 0)
        outcome.warn(
            unusable, "bad interval", f"The degrees of freedom of {name!r} are not positive."
        )
        margin = np.where(unusable, -np.inf, t_quantiles(df, level) * se)  # so that none is made
        lower[:], upper[:] = value - margin, value + margin
    if has_bounds:
        message = f"The bounds of {name!r} are swapped or missing."
        outcome.warn(~(lower <= upper), "bad interval", message)


def _remark_on_names(
    scorer: BlockScorer, records: Records, outcomes: Mapping[str, Outcome]
) -> None:
    """A function that lacks a tracked parameter, and has a spare result, may have misnamed it."""
    truth, methods = scorer.block.sample.truth, scorer.methods
    for method, record in records.items():
        lacking = [name for name in scorer.tracked if not _estimates(record, name)]
        if not lacking or not callable(methods[method]):
            continue
        spare = [c for c in record.columns if c not in truth and not _RESERVED.fullmatch(c)]
        for name in lacking:
            alike = difflib.get_close_matches(
                name, spare, n=1, cutoff=0.6 if scorer.study.metrics else 0
            )
            if alike:
                message = f"It gives no {name!r}, but {alike[0]!r}. Is that the same?"
                outcomes[method].remarks.append(Note("missing estimate", message, False))


def frequencies_in(scored: ScoredBlock, records: Records) -> dict[str, dict[str, list[list[Any]]]]:
    """By name and then method: each value with its count. A metric hides a result of its name."""
    found: dict[str, dict[str, list[list[Any]]]] = {}
    for row, (method, record) in enumerate(records.items()):
        scores = {name: x.values[row] for name, x in scored.scores.items() if x.present[row]}
        own = {name: each for name, each in record.choices.items() if name not in scored.scores}
        for name, choice in (own | choices_in(scores)).items():
            use = ~(scored.excluded | scored.outcomes[method].failed)
            found.setdefault(name, {})[method] = counted(choice, use)
    return found


def _is_all_masked(values: Floats) -> bool:
    return isinstance(values, np.ma.MaskedArray) and bool(np.ma.getmaskarray(values).all())


def _refuse_unscored(
    scorer: BlockScorer, records: Records, outcomes: Mapping[str, Outcome]
) -> None:
    """A metric skips a method that lacks an estimate. To skip them all is a mistake of names."""
    working = [record for name, record in records.items() if not outcomes[name].all_failed]
    for name, key in scorer.keys.items() if scorer.study.metrics is not None else ():
        lacking = [each.metrics[key] for each in working if isinstance(each.metrics[key], str)]
        if len(lacking) == len(records):
            raise StudyError(
                f"Metric {name!r} reads {lacking[0]!r}, which no method estimates. If that is "
                "meant in this scenario, have the metric return None."
            )
    for record in working:
        scored = any(isinstance(record.metrics[key], np.ndarray) for key in scorer.keys.values())
        if not scorer.keys or record.tests:
            continue
        if not (scored or any(_estimates(record, name) for name in scorer.tracked)):
            raise StudyError(
                f"Method {record.name!r} estimates {record.columns}, and nothing scores any of "
                f"these: the truth has {list(scorer.block.sample.truth)}. Make the names agree."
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
