"""Makes one method's record of a block, by running it or from what was kept when it ran before."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from chronofit._errors import StudyError
from chronofit.models.base import Model
from chronofit.models.marked import MarkedModel
from chronofit.provenance.code import GENERATOR, METHOD
from chronofit.provenance.recomputing import SAMPLE_SIZE
from chronofit.results.blocks.outcome import MissingEstimate, NamedResults
from chronofit.results.blocks.records import MethodRecord, NotKept, key_among
from chronofit.results.legacy.parts import adapt
from chronofit.runtime.stopwatch import stopwatch
from chronofit.study.blocks.frequencies import categorical_among
from chronofit.study.blocks.metrics import MetricScorer, default_metrics
from chronofit.study.blocks.model_results import WALD_DF
from chronofit.study.definition import Study
from chronofit.study.methods import Block

SUFFIXES = ("", "_se", "_lower", "_upper")  # of a tracked parameter's estimates
_OF_PARAMETERS = (*SUFFIXES[1:], "_p")


class KeptEstimates(Mapping[str, Any]):
    """A record's estimates, as a metric sees them. One that was not kept raises NotKept."""

    def __init__(self, record: MethodRecord) -> None:
        self._record = record

    def __getitem__(self, name: str) -> Any:
        record = self._record
        if name in record.estimates:
            return record.estimates[name].copy()
        if record.offered is None or name in record.offered:
            raise NotKept(f"the estimate {name!r}")
        raise MissingEstimate(name)

    def __iter__(self) -> Iterator[str]:
        if self._record.offered is None:
            raise NotKept("every estimate")
        return iter(self._record.offered)

    def __len__(self) -> int:
        return sum(1 for _ in self)


class BlockScorer:
    """Runs a block's methods, and scores them on the study's metrics.

    Attributes
    ----------
    tracked : list of str
        The parameters that get performance measures.
    keys : dict
        Each metric's `metric_key`. With none, the methods' results are all that there is to show.
    """

    def __init__(self, study: Study, block: Block, versions: Mapping[str, int]) -> None:
        self.study, self.block, self._versions = study, block, versions
        sample, self.methods = block.sample, study._methods[block.position]
        asked = sample.truth if study.parameters is None else study.parameters
        self.tracked = [name for name in asked if name in sample.truth]
        # With no truth at all, the parameters that are named are those that models test.
        self._tested = None if study.parameters is None else [f"{name}_p" for name in asked]
        if asked and sample.truth and not self.tracked:
            message = f"parameters names {list(asked)}, but the sample has no truth for any."
            raise StudyError(message)
        metrics = study.metrics or default_metrics(sample, self.tracked or list(sample.truth))
        self.keys = {name: key_among(name, versions) for name in metrics}
        self._scorers = {
            self.keys[name]: MetricScorer(name, metric, sample, block.scenario.values)
            for name, metric in metrics.items()
        }

    def run(self, name: str, every_estimate: bool, keeps_check_sample: bool) -> MethodRecord:
        """Run a method, and return its scores with the estimates that are worth keeping."""
        method = self.methods[name]
        is_model = isinstance(method, Model | MarkedModel)
        if is_model:
            self.block.warm_up(method)
        with stopwatch() as seconds:
            outcome = self.block.run(name, method)
        results, truth = outcome.estimates, self.block.sample.truth
        tests = [] if is_model and truth else _tests_in(results, truth)
        if is_model and self._tested is not None:
            tests = [key for key in tests if key in self._tested]
        wanted = [*(results if every_estimate or not self.keys else ()), *tests]
        for each in self.tracked:
            if each in results:
                wanted += [each + end for end in SUFFIXES]
                wanted += [WALD_DF] if is_model else [f"{each}_df", "df_resid"]
        wanted += [WALD_DF] if is_model and tests else []
        estimates = {key: np.array(results[key]) for key in wanted if _is_numeric(results.get(key))}
        metrics = {key: scorer(name, results) for key, scorer in self._scorers.items()}
        # A model's choices are among its statistics, and not among its parameters' columns.
        skipped, suffixes = ((*outcome.stored, WALD_DF), _OF_PARAMETERS) if is_model else ((), ())
        computed = results.computed.items()
        described = {k: x for k, x in computed if k not in skipped and not k.endswith(suffixes)}
        return MethodRecord(
            name,
            self._versions[METHOD + name],
            self._versions[GENERATOR],
            self.block.sums.whole,
            outcome.count,
            seconds(),
            outcome.notes,
            outcome.stored,
            list(results) if results.is_complete else None,
            estimates,
            metrics,
            _check_sample(results) if keeps_check_sample else {},
            outcome.traceback,
            tests,
            categorical_among(described),
            sketch=self.block.sums.sketch,
        )

    def complete(self, record: MethodRecord) -> MethodRecord:
        """Add the metrics that a record lacks. Raise NotKept if they need what was not kept."""
        kept = KeptEstimates(record)
        inherited = adapt(record, self.keys.values(), self.tracked)
        for name in self.tracked:
            if name not in inherited and name in kept:
                for end in SUFFIXES:
                    kept.get(name + end)
        new = {
            key: scorer(record.name, kept)
            for key, scorer in self._scorers.items()
            if key not in record.metrics
        }
        return replace(record, metrics=record.metrics | new) if new else record


def _tests_in(results: Mapping[str, Any], truth: Collection[str]) -> list[str]:
    """Return the results that are p-values. A count such as `order_p`, which passes 1, is not."""
    tests = []
    for name in results:
        if name not in truth and (name == "p_value" or name.endswith("_p")):
            column = np.asarray(results[name])
            if column.dtype.kind == "f" and column.ndim == 1:
                finite = column[np.isfinite(column)]
                is_count = (finite > 1).any() and (finite % 1 == 0).all()
                tests += [name] if name == "p_value" or not is_count else []
    return tests


def _is_numeric(column: Any) -> bool:
    return column is not None and np.asarray(column).dtype.kind in "biuf"


def _check_sample(results: NamedResults) -> dict[str, Any]:
    """Return the first rows of each numeric estimate, for later runs to check."""
    heads = ((name, np.asarray(column)[:SAMPLE_SIZE]) for name, column in results.computed.items())
    return {name: head.tolist() for name, head in heads if head.dtype.kind in "biuf"}
