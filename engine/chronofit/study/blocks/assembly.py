"""Sets a block's method records side by side, for failures, exclusions, tests and columns."""

import difflib
import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from chronofit._checks import Bools, Floats
from chronofit._errors import StudyError
from chronofit.analysis.performance import ReplicatedParameter
from chronofit.models.forecasts import t_quantiles
from chronofit.models.intervals.bounds import wald_p_values
from chronofit.results.blocks.outcome import NamedResults, Note, Outcome
from chronofit.results.blocks.packing import ScoredBlock, Scores
from chronofit.results.blocks.records import MethodRecord
from chronofit.results.blocks.replicates import REPLICATE_COLUMNS
from chronofit.results.legacy.parts import inherited_errors, with_inherited
from chronofit.runtime.usercode import blamed_on
from chronofit.study.blocks.frequencies import categorical_among, value_counts
from chronofit.study.blocks.model_results import WALD_DF
from chronofit.study.blocks.scoring import SUFFIXES, BlockScorer
from chronofit.study.definition import Study
from chronofit.study.methods import Block

Records = Mapping[str, MethodRecord]
Parameters = dict[str, ReplicatedParameter]
_RESERVED = re.compile(r".*_(se|lower|upper|df|p)|p_value|converged|df_resid")


def assemble(scorer: BlockScorer, number: int, records: Records) -> ScoredBlock:
    """Return the scored block, with NaN for every result of a replicate that a method failed."""
    block = scorer.block
    outcomes, scores, parameters, tests = judge(scorer, records)
    _refuse_unscored(scorer, records, outcomes)
    _warn_of_misnamed(scorer, records, outcomes)
    failed = np.array([outcome.failed for outcome in outcomes.values()])
    if failed.any():
        tables = [each.values for each in scores.values()] + [p.value for p in parameters.values()]
        for values in (*tables, *tests.values()):
            values[failed] = np.nan
    excluded = _excluded(
        scorer.study, {name: each.values for name, each in scores.items()}, block.count
    )
    counted = ~(failed | excluded)
    estimated = {k: with_inherited(k, x, records.values(), counted) for k, x in parameters.items()}
    seconds = [record.seconds for record in records.values()]
    place = number, block.first_replicate
    return ScoredBlock(*place, outcomes, scores, estimated, excluded, seconds, tests)


def judge(
    scorer: BlockScorer, records: Records
) -> tuple[dict[str, Outcome], dict[str, Scores], Parameters, dict[str, Floats]]:
    """Return the methods' outcomes, and their metrics, tracked parameters and p-values.

    A tracked estimate, a p-value or a metric that is not finite fails its replicate.
    """
    outcomes = {
        name: Outcome(each.count, NamedResults({}), each.columns, dict(each.notes), each.traceback)
        for name, each in records.items()
    }
    parameters = {
        name: _gather(name, scorer.block, records, outcomes, scorer.study.level)
        for name in scorer.tracked
        if any(_has_estimate(record, name) for record in records.values())
    }
    tests = _p_values(scorer, records, outcomes)
    scores = {}
    for name, key in scorer.keys.items():
        values = np.empty((len(records), scorer.block.count))
        present = np.zeros(len(records), bool)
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
    """Return the replicates' columns: functions' p-values, or `every` estimate and the truth."""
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


def _has_estimate(record: MethodRecord, parameter: str) -> bool:
    """Return whether a method estimates a parameter."""
    return parameter in record.estimates or inherited_errors(record, parameter) is not None


def _gather(
    name: str, block: Block, records: Records, outcomes: Mapping[str, Outcome], level: float
) -> ReplicatedParameter:
    """Return all methods' estimates of a parameter, with their errors and intervals."""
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
    return ReplicatedParameter.with_wald_intervals(value, truth, se, lower, upper, level)


def _complete_interval(
    name: str, column: Floats, record: MethodRecord, outcome: Outcome, level: float
) -> None:
    """Warn of unusable errors and bounds. Given degrees of freedom alone, make a t interval."""
    value, se, lower, upper = column
    kept = record.estimates
    has_bounds = f"{name}_lower" in kept or f"{name}_upper" in kept
    if f"{name}_se" in kept:
        message = f"The standard error of {name!r} is negative or missing."
        outcome.warn(~(se >= 0), "bad standard error", message)
    if not has_bounds and (df := kept.get(f"{name}_df", kept.get("df_resid"))) is not None:
        unusable = ~(df > 0) & (se >= 0)
        message = f"The degrees of freedom of {name!r} are not positive."
        outcome.warn(unusable, "bad interval", message)
        margin = np.where(unusable, -np.inf, t_quantiles(df, level) * se)  # so that none is made
        lower[:], upper[:] = value - margin, value + margin
    if has_bounds:
        message = f"The bounds of {name!r} are swapped or missing."
        outcome.warn(~(lower <= upper), "bad interval", message)


def _warn_of_misnamed(
    scorer: BlockScorer, records: Records, outcomes: Mapping[str, Outcome]
) -> None:
    """Warn if a function lacks a tracked parameter and has a spare result of a like name."""
    truth, methods = scorer.block.sample.truth, scorer.methods
    for method, record in records.items():
        lacking = [name for name in scorer.tracked if not _has_estimate(record, name)]
        if not lacking or not callable(methods[method]):
            continue
        spare = [c for c in record.columns if c not in truth and not _RESERVED.fullmatch(c)]
        for name in lacking:
            alike = difflib.get_close_matches(
                name, spare, n=1, cutoff=0.6 if scorer.study.metrics else 0
            )
            if alike:
                message = f"It gives no {name!r}, but {alike[0]!r}. Is that the same?"
                outcomes[method].block_warnings.append(Note("missing estimate", message, False))


def frequencies_in(scored: ScoredBlock, records: Records) -> dict[str, dict[str, list[list[Any]]]]:
    """Return each value's count, by name and method. A metric hides a result of its name."""
    by_name: dict[str, dict[str, list[list[Any]]]] = {}
    for row, (method, record) in enumerate(records.items()):
        scores = {name: x.values[row] for name, x in scored.scores.items() if x.present[row]}
        own = {name: each for name, each in record.choices.items() if name not in scored.scores}
        for name, choice in (own | categorical_among(scores)).items():
            use = ~(scored.excluded | scored.outcomes[method].failed)
            by_name.setdefault(name, {})[method] = value_counts(choice, use)
    return by_name


def _is_all_masked(values: Floats) -> bool:
    return isinstance(values, np.ma.MaskedArray) and bool(np.ma.getmaskarray(values).all())


def _refuse_unscored(
    scorer: BlockScorer, records: Records, outcomes: Mapping[str, Outcome]
) -> None:
    """Refuse a metric that applies to no method, or a method that nothing scores.

    A metric skips a method that lacks an estimate, so either is likely to be a mistake of names.
    """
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
        if not (scored or any(_has_estimate(record, name) for name in scorer.tracked)):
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


def _p_values(
    scorer: BlockScorer, records: Records, outcomes: Mapping[str, Outcome]
) -> dict[str, Floats]:
    """Return each test's p-values, as (method, replicate).

    A function's p-value that is no probability fails its replicate. A model's tracked parameters
    are tested only where that may be wanted, as it costs time and space.
    """
    by_name: dict[str, Floats] = {}
    tests_are_studied = scorer.study.null is not None or any(r.tests for r in records.values())
    wanted = scorer.tracked if tests_are_studied or len(scorer.tracked) == 1 else []
    for row, (method, record) in enumerate(records.items()):
        kept, is_model = record.estimates, WALD_DF in record.estimates
        own = {key.removesuffix("_p"): kept[key] for key in record.tests}
        for name in wanted if is_model else ():
            if name in kept:
                own[name] = wald_p_values(kept[name], kept[f"{name}_se"], kept[WALD_DF])
        for name, column in own.items():
            valid = np.where((column >= 0) & (column <= 1), column, np.nan)
            if not is_model:
                outcomes[method].fail_unless_finite(valid, f"A p-value in [0, 1] for {name!r}")
            by_name.setdefault(name, np.full((len(records), record.count), np.nan))[row] = valid
    return by_name
