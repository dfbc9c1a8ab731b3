"""Quantiles and frequencies over every replicate."""

import functools
import math
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from chronofit._checks import Floats, known, probability
from chronofit._errors import InputError, ResultsError
from chronofit._wording import argument
from chronofit.analysis.selection import Passes, order_statistics
from chronofit.results.tables.levels import stack
from chronofit.results.view import ResultsView

_SPAN = 2.0  # standard errors of a quantile's rank on either side, which give its own
_COUNTED = (
    "A metric or a function's result is counted if it is text, or has at most three decimals and "
    "200 values. For a model's statistic, add a metric that returns it."
)


def quantiles(
    view: ResultsView, name: str, probabilities: Any, scenarios: Collection[int] | None = None
) -> pd.DataFrame:
    wanted = [probability("Each probability", each) for each in np.ravel(probabilities).tolist()]
    columns = dict.fromkeys(each for totals in view.totals for each in totals.columns)
    known("metric or kept estimate", name, dict.fromkeys([*view.metrics, *columns]))
    rows = []
    for scenario in range(len(view.totals)) if scenarios is None else sorted(scenarios):
        totals = view.totals[scenario]
        only_a_summary = name in totals.tallies and not totals.columns
        if only_a_summary and totals.replicates > view.manifest.leading:
            raise ResultsError(
                f"{view.folder.path} holds only a summary of the replicates after the first "
                f"{view.manifest.leading:,}. For their quantiles, run the study with "
                f"{argument('keep', 'metrics')}."
            )
        is_there = name in totals.tallies or name in totals.columns
        for k, method in enumerate(totals.methods if is_there else ()):
            passes = functools.partial(_values, view, scenario, k, name)
            if n := sum(int(np.sum(~np.isnan(each))) for each in passes()):
                estimates = zip(wanted, _quantiles(passes, n, wanted), strict=True)
                rows += [(scenario, (method, p, *estimate, n)) for p, estimate in estimates]
    return stack(view.levels, ["method", "probability", "value", "mcse", "n"], rows)


def _values(view: ResultsView, scenario: int, method: int, name: str) -> Iterator[Floats]:
    """Yield a method's values a block at a time, with NaN for a replicate that does not count."""
    for block in view.blocks(scenario):
        leading = block.arrays.get(f"leading:{name}")
        if leading is not None and leading.shape[1] == block.count:
            yield leading[method]
        elif (counted := block.counted(name)) is not None:
            values = counted[method].copy()
            fatal = {note[1] for note in block.metadata["notes"] if note[0] == method and note[3]}
            for row, (status, _) in block.rows.notes.items() if fatal and block.rows else ():
                if row // block.count == method and status in fatal:
                    values[row % block.count] = np.nan
            yield values


def _quantiles(passes: Passes, n: int, wanted: Sequence[float]) -> Iterator[tuple[float, float]]:
    """Yield each quantile, by linear interpolation, and its Monte Carlo error.

    The error is that of the quantile's rank, times the slope of the values against their rank.
    """
    places = []
    for p in wanted:
        at, error = p * (n - 1), math.sqrt(n * p * (1 - p))
        ends = math.floor(at - _SPAN * error), math.ceil(at + _SPAN * error)
        places.append([min(max(k, 0), n - 1) for k in (math.floor(at), math.floor(at) + 1, *ends)])
    ranks = sorted({rank for each in places for rank in each})
    value = dict(zip(ranks, order_statistics(passes, n, ranks), strict=True))
    for p, (below, above, low, high) in zip(wanted, places, strict=True):
        share, error = p * (n - 1) - below, math.sqrt(n * p * (1 - p))
        within = n * min(p, 1 - p) >= _SPAN**2  # or else the tail holds too few values to tell
        slope = (value[high] - value[low]) / (high - low) if within else math.nan
        yield value[below] + share * (value[above] - value[below]), error * slope


def frequencies(view: ResultsView, name: str) -> pd.DataFrame:
    rows, names = [], dict[str, None]()
    for scenario, totals in enumerate(view.totals):
        counts: dict[str, Counter[Any]] = {method: Counter() for method in totals.methods}
        uncounted = set()
        for block in view.blocks(scenario):
            by_name = block.metadata.get("frequencies", {})
            names |= dict.fromkeys(by_name)
            for method in counts.keys() - block.metadata.get("hopeless", {}).keys():
                if method in by_name.get(name, {}):
                    counts[method].update(dict(by_name[name][method]))
                else:
                    uncounted.add(method)
        for method, counted in counts.items():
            if counted and method in uncounted:
                raise InputError(
                    f"Method {method!r} has too many values of {name!r} to count. {_COUNTED}"
                )
        seen = {value for each in counts.values() for value in each}
        values = sorted(seen, key=lambda value: (isinstance(value, str), value))
        for method, counted in counts.items():
            for value in values if (total := counted.total()) else ():
                share = counted[value] / total
                mcse = math.sqrt(share * (1 - share) / total)
                rows.append((scenario, (method, value, counted[value], share, mcse)))
    if name not in names:
        raise InputError(f"{name!r} was not counted; {list(names)} were. {_COUNTED}")
    return stack(view.levels, ["method", "value", "n", "share", "mcse"], rows)
