"""Many series at once: chunks fitted on threads, and the tables that they give."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import joblib
import numpy as np
import pandas as pd

from chronofit._checks import Codes, probability, whole_number
from chronofit.kernels.status import Status
from chronofit.models.estimates import Estimates, Forecasts
from chronofit.tables.panel import Panel

MAX_HORIZON = 1_000_000
MAX_WORKERS = 1024
_CHUNK_VALUES = 400_000  # stays in the processor's cache between a family's kernels


@dataclass(frozen=True, eq=False, repr=False)
class BatchFit:
    """The result of `fit_many`.

    Attributes
    ----------
    table : pandas.DataFrame
        A row per series: `id`, `status`, each parameter, `PARAM_se`, and the statistics.
    forecasts : pandas.DataFrame
        A row per series and step: `id`, `step`, `time`, `mean`, `lower`, `upper`.
    """

    table: pd.DataFrame
    forecasts: pd.DataFrame

    def __len__(self) -> int:
        return len(self.table)

    def __repr__(self) -> str:
        counts = self.table["status"].value_counts()
        listed = ", ".join(f"{count:,} {status}" for status, count in counts.items())
        return f"<BatchFit of {len(self):,} series: {listed}>"


def worker_count(workers: int | None) -> int:
    if workers is None:
        return int(joblib.cpu_count())
    return whole_number("workers", workers, 1, MAX_WORKERS)


def fit_batch(
    estimate: Callable[[Panel], Estimates],
    panel: Panel,
    horizon: int,
    level: float,
    workers: int | None,
) -> BatchFit:
    horizon = whole_number("horizon", horizon, 0, MAX_HORIZON)
    level = probability("level", level)

    def fit_chunk(start: int, stop: int) -> tuple[dict[str, Any], Forecasts]:
        estimates = estimate(panel.part(start, stop))
        names = estimates.names
        columns = {
            "status": estimates.status,
            **dict(zip(names, estimates.params, strict=True)),
            **{f"{name}_se": se for name, se in zip(names, estimates.std_errors, strict=True)},
            **estimates.stats,
        }
        if horizon == 0:
            return columns, Forecasts(*np.empty((3, stop - start, 0)))
        return columns, estimates.forecast(horizon, level)

    cuts = np.searchsorted(panel.offsets, np.arange(0, len(panel.values), _CHUNK_VALUES))
    spans = list(itertools.pairwise(np.unique([0, *cuts, len(panel)])))
    threads = joblib.Parallel(min(worker_count(workers), len(spans)), backend="threading")
    tables, forecasts = zip(*threads(joblib.delayed(fit_chunk)(*s) for s in spans), strict=True)

    ids = np.arange(len(panel))
    table = {name: np.concatenate([chunk[name] for chunk in tables]) for name in tables[0]}
    bands = zip(Forecasts._fields, zip(*forecasts, strict=True), strict=True)
    future = {
        "id": np.repeat(ids, horizon),
        "step": np.tile(np.arange(1, horizon + 1), len(panel)),
        "time": panel.calendar.labels(panel.future_ticks(horizon).reshape(-1)),
        **{name: np.concatenate(chunks).reshape(-1) for name, chunks in bands},
    }
    return BatchFit(
        pd.DataFrame({"id": ids, **table, "status": _labels(table["status"])}, copy=False),
        pd.DataFrame(future, copy=False),
    )


def _labels(status: Codes) -> pd.Categorical:
    present = np.bincount(status) > 0
    names = [Status(code).label for code in np.flatnonzero(present).tolist()]
    return pd.Categorical.from_codes((np.cumsum(present) - 1)[status], names)
