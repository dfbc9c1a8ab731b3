"""Scores each method's estimates against the truth."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from chronofit._checks import Floats
from chronofit._errors import StudyError
from chronofit.results.outcome import MissingEstimate, Outcome
from chronofit.results.packing import Scores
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


def score(
    metrics: Mapping[str, Metric],
    outcomes: Mapping[str, Outcome],
    sample: Sample,
    scenario: Mapping[str, Any],
    required: bool,
) -> dict[str, Scores]:
    """Apply each metric to each method, and fail the replicates where it is not finite.

    A metric skips a method that lacks an estimate that it reads. If `required`, a metric that must
    skip every method is a mistake.
    """
    truth = (
        dict(sample.truth) if sample.holdout is None else {**sample.truth, HOLDOUT: sample.holdout}
    )
    scored = {}
    for name, metric in metrics.items():
        extra = {"scenario": dict(scenario)} if "scenario" in keywords(metric) else {}
        values = np.empty((len(outcomes), len(sample.y)))
        present, lacking = np.zeros(len(outcomes), bool), []
        for row, (method, outcome) in enumerate(outcomes.items()):
            with blamed_on(f"Metric {name!r}, on method {method!r},"), np.errstate(all="ignore"):
                try:
                    result = metric(outcome.estimates, truth, **extra)
                except MissingEstimate as missing:
                    result = None
                    lacking += [] if outcome.all_failed else [missing.args[0]]
                if result is not None and np.shape(result) != values[row].shape:
                    raise StudyError(
                        f"Metric {name!r} must give one number for each of the {len(sample.y):,} "
                        f"series, but gave shape {np.shape(result)}."
                    )
                values[row] = np.nan if result is None else result
            if result is not None:
                present[row] = True
                outcome.fail_unless_finite(values[row], f"Metric {name!r}")
        if required and len(lacking) == len(outcomes):
            raise StudyError(
                f"Metric {name!r} reads {lacking[0]!r}, which no method estimates. If that is "
                "meant in this scenario, have the metric return None."
            )
        if present.any():
            scored[name] = Scores(values, present)
    return scored


def _squared_error(estimates: Mapping[str, Floats], truth: Mapping[str, Floats], name: str) -> Any:
    return (estimates[name] - truth[name]) ** 2


def _forecast_coverage(estimates: Mapping[str, Floats], truth: Mapping[str, Floats]) -> Any:
    lower, upper, actual = estimates["forecast_lower"], estimates["forecast_upper"], truth[HOLDOUT]
    covered = (lower <= actual) & (actual <= upper)
    return np.where(np.isnan(lower + upper + actual), np.nan, covered).mean(axis=1)
