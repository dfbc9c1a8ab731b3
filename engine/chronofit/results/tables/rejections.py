"""The size and the power of tests, from every replicate's p-value."""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from chronofit._checks import Floats
from chronofit._errors import ResultsError
from chronofit.analysis.selection import order_statistics
from chronofit.results.tables.levels import stack
from chronofit.results.view import ResultsView

# A rate is off its target if it is this many Monte Carlo errors away, and this share of the target
# too: with enough replicates, nearly every test could be shown not to be exact.
_ERRORS_OFF, _SHARE_OFF = 3.0, 0.2


class Rejection(NamedTuple):
    method: str
    test: str
    n: int
    rate: float
    mcse: float
    adjusted: float
    adjusted_mcse: float
    failed: int
    null: bool | None
    size: float
    size_off: bool


def is_off_target(rate: float, target: float, n: float, share: float = _SHARE_OFF) -> bool:
    """Return whether a proportion is off its target, both significantly and by enough to matter."""
    error = math.sqrt(target * (1 - target) / max(n, 1))
    return abs(rate - target) > max(_ERRORS_OFF * error, share * min(target, 1 - target))


def matching_null(view: ResultsView, scenario: int) -> int | None:
    """Return the first of the null scenarios that share the most levels with this one."""
    levels, entries = view.levels[scenario].items(), view.manifest.scenarios
    nulls = (k for k, entry in enumerate(entries) if entry.null)
    return max(nulls, key=lambda k: len(levels & entries[k].levels.items()), default=None)


def rejections(view: ResultsView, alpha: float) -> pd.DataFrame:
    if not any(totals.tests for totals in view.totals):
        raise ResultsError(
            f"{view.folder.path} holds no p-values. Have a method return p_value or NAME_p; or, to "
            "test a model's parameters, name them in the study's parameters."
        )
    return stack(view.levels, Rejection._fields, rejection_rows(view, alpha))


def rejection_rows(view: ResultsView, alpha: float) -> Iterator[tuple[int, Rejection]]:
    """Yield the scenario and the row of each method's test."""
    under_null = functools.cache(functools.partial(_under_null, view, alpha))
    for scenario, totals in enumerate(view.totals):
        null = matching_null(view, scenario) if totals.tests else None
        for method, test in ((m, t) for m in totals.methods for t in totals.tests):
            calibration = None if null is None else under_null(null, method, test)
            size, off, limits = calibration or (math.nan, False, [math.nan] * 3)
            n, rejected, adjusted = _counts(view, scenario, method, test, alpha, limits)
            if n == 0:
                continue
            power, low, high = adjusted / n if calibration else [math.nan] * 3
            # The critical value's own error counts too, except where it came from.
            error = math.hypot(_mcse(power, n), (high - low) / 2) if scenario != null else 0.0
            failed, rate = totals.replicates - totals.excluded - n, rejected / n
            row = (method, test, n, rate, _mcse(rate, n), float(power), error, failed)
            yield scenario, Rejection(*row, totals.entry.null, size, off)


def _under_null(
    view: ResultsView, alpha: float, scenario: int, method: str, test: str
) -> tuple[float, bool, list[float]] | None:
    """Return a test's size, whether that is off, and its critical p-value with its two ends.

    At most a share alpha of the p-values lie below the critical one. The ends are a standard error
    away.
    """
    if method not in view.totals[scenario].methods:
        return None
    n, rejected, _ = _counts(view, scenario, method, test, alpha, [])
    if n == 0:
        return None
    rank, error = math.floor(alpha * n + 1e-9), math.ceil(math.sqrt(n * alpha * (1 - alpha)))
    ranks = [min(max(k, 0), n - 1) for k in (rank, rank - error, rank + error)]
    limits = order_statistics(lambda: _p_values(view, scenario, method, test), n, ranks)
    return rejected / n, is_off_target(rejected / n, alpha, n), limits


def _counts(
    view: ResultsView, scenario: int, method: str, test: str, alpha: float, limits: list[float]
) -> tuple[int, int, Floats]:
    """Count the p-values: all of them, those of at most alpha, and those below each limit."""
    n, rejected, below = 0, 0, np.zeros(len(limits))
    for p in _p_values(view, scenario, method, test):
        n, rejected = n + int(np.sum(~np.isnan(p))), rejected + int(np.sum(p <= alpha))
        below += [np.count_nonzero(p < limit) for limit in limits]
    return n, rejected, below


def _p_values(view: ResultsView, scenario: int, method: str, test: str) -> Iterator[Floats]:
    row = view.totals[scenario].methods.index(method)
    for block in view.blocks(scenario):
        if f"p:{test}" in block.arrays:
            yield block.arrays[f"p:{test}"][row]


def _mcse(share: float, n: int) -> float:
    return math.sqrt(share * (1 - share) / n)
