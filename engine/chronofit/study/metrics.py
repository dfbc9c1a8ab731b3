"""Scores a method's estimates against the truth."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from chronofit._checks import Floats
from chronofit._errors import StudyError
from chronofit.results.method_records import Measured
from chronofit.results.outcome import MissingEstimate
from chronofit.runtime.usercode import blamed_on, keywords
from chronofit.study.sample import HOLDOUT, Sample

Metric = Callable[..., Any]


def default_metrics(sample: Sample, parameters: list[str]) -> dict[str, Metric]:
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


class Scorer:
    """One metric, on one block."""

    def __init__(
        self, name: str, metric: Metric, sample: Sample, scenario: Mapping[str, Any]
    ) -> None:
        self._name, self._metric, self._count = name, metric, len(sample.y)
        holdout = {} if sample.holdout is None else {HOLDOUT: sample.holdout}
        self._truth = {**sample.truth, **holdout}
        self._extra = {"scenario": dict(scenario)} if "scenario" in keywords(metric) else {}

    def __call__(self, method: str, estimates: Mapping[str, Any]) -> Measured:
        with blamed_on(f"Metric {self._name!r}, on method {method!r},"), np.errstate(all="ignore"):
            try:
                result = self._metric(estimates, self._truth, **self._extra)
            except MissingEstimate as missing:
                return str(missing.args[0])
            if result is not None and np.shape(result) != (self._count,):
                raise StudyError(
                    f"Metric {self._name!r} must give one number for each of the {self._count:,} "
                    f"series, but gave shape {np.shape(result)}."
                )
            return None if result is None else np.array(result, float)


def _squared_error(estimates: Mapping[str, Floats], truth: Mapping[str, Floats], name: str) -> Any:
    return (estimates[name] - truth[name]) ** 2


def _forecast_coverage(estimates: Mapping[str, Floats], truth: Mapping[str, Floats]) -> Any:
    lower, upper, actual = estimates["forecast_lower"], estimates["forecast_upper"], truth[HOLDOUT]
    covered = (lower <= actual) & (actual <= upper)
    return np.where(np.isnan(lower + upper + actual), np.nan, covered).mean(axis=1)
