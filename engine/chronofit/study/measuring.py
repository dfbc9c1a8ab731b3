"""One method's record of a block: from running it, or from what was kept when it ran before."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from chronofit._errors import StudyError
from chronofit.models.base import Model
from chronofit.models.marked import MarkedModel
from chronofit.results.code_pieces import GENERATOR, METHOD, METRIC
from chronofit.results.method_records import DEFAULT_EDITION, MethodRecord, metric_key
from chronofit.results.outcome import MissingEstimate, NamedResults
from chronofit.runtime.stopwatch import stopwatch
from chronofit.study.definition import Study
from chronofit.study.discrete import choices_in
from chronofit.study.methods import Trial
from chronofit.study.metrics import Scorer, default_metrics
from chronofit.study.model_results import WALD_DF
from chronofit.study.p_values import tests_in

SUFFIXES = ("", "_se", "_lower", "_upper")  # of a tracked parameter's estimates
_OF_PARAMETERS = (*SUFFIXES[1:], "_p")
WITNESSES = 3  # a scenario's first rows, all of whose estimates are kept for later checks


class NotKept(BaseException):
    """What a block now needs was not stored. No metric may catch this as its own error."""


class KeptEstimates(Mapping[str, Any]):
    """As a metric sees them. A name that the method may have had, but that was not kept, raises."""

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


class Examiner:
    """The metrics and the tracked parameters of one block."""

    def __init__(
        self, study: Study, trial: Trial, editions: Mapping[str, int], checksum: int
    ) -> None:
        self.trial, self._editions, self._checksum = trial, editions, checksum
        sample, self.methods = trial.sample, study._methods[trial.position]
        asked = sample.truth if study.parameters is None else study.parameters
        self.tracked = [name for name in asked if name in sample.truth]
        # With no truth at all, the parameters that are named are those that models test.
        self._tested = None if study.parameters is None else [f"{name}_p" for name in asked]
        if asked and sample.truth and not self.tracked:
            raise StudyError(
                f"parameters names {list(asked)}, but the sample has no truth for any."
            )
        metrics = study.metrics or default_metrics(sample, self.tracked or list(sample.truth))
        self.keys = {
            name: metric_key(name, editions.get(METRIC + name, DEFAULT_EDITION)) for name in metrics
        }
        self.is_bare = not metrics  # so that its methods' results are all that it has to show
        self._scorers = {
            self.keys[name]: Scorer(name, metric, sample, trial.scenario.values)
            for name, metric in metrics.items()
        }

    def run(self, name: str, method: Any, every_estimate: bool, witnessed: bool) -> MethodRecord:
        marked = isinstance(method, Model | MarkedModel)
        if marked:
            self.trial.warm_up(method)
        with stopwatch() as seconds:
            outcome = self.trial.run(name, method)
        found, truth = outcome.estimates, self.trial.sample.truth
        tests = [] if marked and truth else tests_in(found, truth)
        if marked and self._tested is not None:
            tests = [key for key in tests if key in self._tested]
        wanted = [*(found if every_estimate or self.is_bare else ()), *tests]
        for each in self.tracked:
            if each in found:
                wanted += [each + end for end in SUFFIXES]
                wanted += [WALD_DF] if marked else [f"{each}_df", "df_resid"]
        wanted += [WALD_DF] if marked and tests else []
        estimates = {key: np.array(found[key]) for key in wanted if _is_numeric(found.get(key))}
        metrics = {key: scorer(name, found) for key, scorer in self._scorers.items()}
        described = {
            key: column
            for key, column in found.so_far.items()
            if not (marked and (key.endswith(_OF_PARAMETERS) or key in (*outcome.stored, WALD_DF)))
        }
        return MethodRecord(
            name,
            self._editions[METHOD + name],
            self._editions[GENERATOR],
            self._checksum,
            outcome.count,
            seconds(),
            outcome.notes,
            outcome.stored,
            list(found) if found.is_whole else None,
            estimates,
            metrics,
            _witness(found) if witnessed else {},
            outcome.traceback,
            tests,
            choices_in(described),
        )

    def complete(self, record: MethodRecord) -> MethodRecord:
        """With any metric that it lacks, from its estimates. Raises NotKept if they do not do."""
        kept = KeptEstimates(record)
        inherited = record.inherited["parameters"] if record.inherited else ()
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


def _is_numeric(column: Any) -> bool:
    return column is not None and np.asarray(column).dtype.kind in "biuf"


def _witness(found: NamedResults) -> dict[str, Any]:
    heads = ((name, np.asarray(column)[:WITNESSES]) for name, column in found.so_far.items())
    return {name: head.tolist() for name, head in heads if head.dtype.kind in "biuf"}
