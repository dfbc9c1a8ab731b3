"""Scores a method's estimates against the truth."""

import functools
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from chronofit._checks import Bools, Floats
from chronofit._errors import StudyError
from chronofit.results.blocks.outcome import MissingEstimate
from chronofit.results.blocks.records import Measured
from chronofit.runtime.bytecode import nested
from chronofit.runtime.usercode import blamed_on, keywords
from chronofit.study.sample import HOLDOUT, Sample

Metric = Callable[..., Any]
_GAP_TESTS = {"isnan", "isfinite", "isna", "isnull", "notna", "notnull", "nan_to_num"}


def default_metrics(sample: Sample, parameters: list[str]) -> dict[str, Metric]:
    """Return each parameter's squared error and, given a holdout, the forecasts' errors."""
    metrics: dict[str, Metric] = {
        f"{name}_squared_error": functools.partial(_squared_error, name=name) for name in parameters
    }
    if sample.holdout is not None:
        metrics |= {
            "forecast_mse": lambda e, t: np.mean((e["forecast"] - t[HOLDOUT]) ** 2, axis=1),
            "forecast_mae": lambda e, t: np.mean(np.abs(e["forecast"] - t[HOLDOUT]), axis=1),
            "forecast_coverage": _forecast_coverage,
        }
    return metrics


class MetricScorer:
    """Applies one metric to each method's estimates of one block."""

    def __init__(
        self, name: str, metric: Metric, sample: Sample, scenario: Mapping[str, Any]
    ) -> None:
        self._name, self._metric, self._count = name, metric, sample._count
        holdout = {} if sample.holdout is None else {HOLDOUT: sample.holdout}
        self._truth = {**sample.truth, **holdout}
        self._extra = {"scenario": dict(scenario)} if "scenario" in keywords(metric) else {}

    def __call__(self, method: str, estimates: Mapping[str, Any]) -> Measured:
        watched = _WatchedReads(estimates)
        with blamed_on(f"Metric {self._name!r}, on method {method!r},"), np.errstate(all="ignore"):
            try:
                result = self._metric(watched, self._truth, **self._extra)
            except MissingEstimate as missing:
                return str(missing.args[0])
            if result is None:
                return None
            if np.shape(result) != (self._count,):
                raise StudyError(
                    f"Metric {self._name!r} must give one number for each of the {self._count:,} "
                    f"series, but gave shape {np.shape(result)}."
                )
            values = np.array(result, float)
        if _is_binary(values) and not _looks_for_gaps(self._metric):
            values[watched.missing(self._count)] = np.nan  # which a comparison would pass for False
        masked = np.ma.is_masked(result)
        return np.ma.MaskedArray(values, np.ma.getmaskarray(result)) if masked else values


class _WatchedReads(Mapping[str, Any]):
    """A view of estimates that remembers those that are read."""

    def __init__(self, estimates: Mapping[str, Any]) -> None:
        self._estimates, self._read = estimates, list[Any]()

    def __getitem__(self, name: str) -> Any:
        self._read.append(self._estimates[name])
        return self._read[-1]

    def __contains__(self, name: object) -> bool:
        return name in self._estimates

    def __iter__(self) -> Iterator[str]:
        return iter(self._estimates)

    def __len__(self) -> int:
        return len(self._estimates)

    def missing(self, count: int) -> Bools:
        """Return the replicates for which any estimate that was read is NaN."""
        missing = np.zeros(count, bool)
        for column in map(np.asarray, self._read):
            if column.dtype.kind == "f":
                missing |= np.isnan(column).reshape(count, -1).any(axis=1)
        return missing


def _is_binary(values: Floats) -> bool:
    return values[0] in (0, 1) and bool(((values == 0) | (values == 1)).all())


def _looks_for_gaps(metric: Any) -> bool:
    """Return whether a metric handles NaN itself, as one that counts missing estimates does."""
    while isinstance(metric, functools.partial):
        metric = metric.func
    code = getattr(metric, "__code__", None) or getattr(type(metric).__call__, "__code__", None)
    return code is not None and any(_GAP_TESTS & set(each.co_names) for each in nested(code))


def _squared_error(estimates: Mapping[str, Floats], truth: Mapping[str, Floats], name: str) -> Any:
    return (estimates[name] - truth[name]) ** 2


def _forecast_coverage(estimates: Mapping[str, Floats], truth: Mapping[str, Floats]) -> Any:
    lower, upper, actual = estimates["forecast_lower"], estimates["forecast_upper"], truth[HOLDOUT]
    covered = (lower <= actual) & (actual <= upper)
    return np.where(np.isnan(lower + upper + actual), np.nan, covered).mean(axis=1)
