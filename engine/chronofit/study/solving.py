"""`Study.solve`: the level of a factor at which a metric's mean reaches a target.

A grid of levels closes in on the range in which the mean cannot be told from the target. A parabola
is fitted there by weighted least squares, and inverted, with its confidence band.
"""

import math
import numbers
import tempfile
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from chronofit._checks import Floats, finite_number, known
from chronofit._errors import InputError, warn
from chronofit.results.scored import view_of
from chronofit.results.tables.levels import describe, factor_column
from chronofit.study.definition import Study

POWER = "power"
_POINTS, _ROUNDS = 7, 6
_CLEAR = 3.0  # Monte Carlo errors, beyond which a mean is surely on one side of the target
_COLUMNS = ("method", "value", "lower", "upper")

Means = dict[float, tuple[float, float]]  # by level: the mean less the target, and its error


def solve(
    study: Study, factor: str, between: Any, metric: str, target: float, options: Mapping[str, Any]
) -> pd.DataFrame:
    known("factor", factor, study._scenarios[0].values)
    ends = [finite_number("between", end) for end in between] if np.shape(between) == (2,) else []
    if not ends or ends[0] >= ends[1]:
        raise InputError(f"between must be (low, high), not {between!r}.")
    target = finite_number("target", target)
    integer = all(isinstance(end, numbers.Integral) for end in between)
    rows, unreached, settings = [], [], dict[str, Any]()
    for scenario in study._scenarios:
        others = {name: level for name, level in scenario.levels.items() if name != factor}
        settings.setdefault(describe(others), (others, scenario.values))
    for title, (others, values) in settings.items():
        highest = replace(study._scenarios[0], values={**values, factor: between[1]})
        for method in study._methods_for(highest):

            def measure(levels: list[float], method: str = method, values: Any = values) -> Means:
                scenarios = [{**values, factor: level} for level in levels]
                means = _means(study, scenarios, factor, method, metric, options)
                return {x: (m - target, e) for x, (m, e) in zip(levels, means, strict=True)}

            root = _root(measure, between, integer, study.level)
            if root is None:
                unreached.append(f"{method!r} at {title}" if others else repr(method))
            rows.append((*others.values(), method, *(root or [np.nan] * 3)))
    if unreached:
        message = (
            f"{metric} does not cross {target:g} with {factor} between {between[0]:g} and "
            f"{between[1]:g}, for {'; '.join(unreached[:5])}. Widen that range."
        )
        if len(unreached) == len(rows):
            raise InputError(message)
        warn(message)
    factors = [factor_column(name, _COLUMNS) for name in others]
    return pd.DataFrame(rows, columns=[*factors, *_COLUMNS])


def _means(
    study: Study,
    scenarios: list[Any],
    factor: str,
    method: str,
    metric: str,
    options: Mapping[str, Any],
) -> list[tuple[float, float]]:
    """Return one method's mean and its Monte Carlo error in each scenario.

    The levels' errors must be independent, so they share no random numbers.
    """
    offered = study.methods

    def alone(scenario: Mapping[str, Any]) -> Mapping[str, Any]:
        methods = offered(scenario) if callable(offered) else offered
        return methods if study.exclude else {method: methods[method]}

    common = [name for name in study.common if name != factor]
    probe = replace(
        study, factors=None, scenarios=scenarios, methods=alone, common=common, reference=None
    )
    with tempfile.TemporaryDirectory(prefix="chronofit-") as folder:
        results = probe.run(folder, keep="summary", progress=False, **options)
        if metric in results.metrics:
            table = results.summary().query("metric == @metric and method == @method")
        else:
            has_tests = any(totals.tests for totals in view_of(results).totals)
            no_tests = pd.DataFrame(columns=["method", "test"])
            table = results.rejections(study.alpha) if has_tests else no_tests
            table = table[table["method"] == method].rename(columns={"rate": "mean"})
            tests = list(dict.fromkeys(table["test"]))
            known("metric", metric, [*results.metrics, *tests, *[POWER] * (len(tests) == 1)])
            table = table[(table["test"] == metric) | (metric == POWER)]
    if len(table) != len(scenarios) or not np.isfinite(table["mean"]).all():
        raise InputError(
            f"Method {method!r} has no {metric} at some level of {factor}. Narrow between."
        )
    return list(zip(table["mean"], table["mcse"].fillna(0), strict=True))


def _root(
    measure: Callable[[list[float]], Means], between: Any, integer: bool, level: float
) -> tuple[float, float, float] | None:
    """Return the level at which the mean crosses the target, and its interval, or else None."""
    means: Means = {}
    low, high = between
    for _ in range(_ROUNDS):
        space = np.geomspace if low > 0 else np.linspace
        grid = [round(x) if integer else x for x in space(low, high, _POINTS).tolist()]
        if new := [x for x in dict.fromkeys(grid) if x not in means]:
            means |= measure(new)
        first, last = means[min(means)][0], means[max(means)][0]
        if first * last > 0:
            return None
        sign = 1 if last > first else -1
        below = [x for x, (gap, error) in means.items() if sign * gap < -_CLEAR * error]
        above = [x for x, (gap, error) in means.items() if sign * gap > _CLEAR * error]
        new_high = min(above, default=max(means))
        new_low = max((x for x in below if x < new_high), default=min(means))
        if not new or new_high - new_low > 0.7 * (high - low):
            break
        low, high = new_low, new_high
    inside = [(x, sign * gap, e) for x, (gap, e) in sorted(means.items()) if low <= x <= high]
    levels, gaps, errors = np.array(inside).T
    root = _inverse_regression(levels, gaps, errors, level)
    return tuple(map(math.ceil, np.round(root, 9))) if integer else root


def _inverse_regression(
    x: Floats, gaps: Floats, errors: Floats, level: float
) -> tuple[float, float, float]:
    """Return where a rising curve is zero, and where the ends of its confidence band are."""
    errors = np.maximum(errors, max(errors.max() / 3, 1e-12 * np.abs(gaps).max(), 1e-150))
    dense = np.linspace(x[0], x[-1], 2001)

    def design(at: Floats) -> Floats:
        return np.vander((at - x[0]) / max(x[-1] - x[0], 1e-300), 3 if len(x) > 4 else 2)

    smoother = design(dense) @ np.linalg.pinv(design(x) / errors[:, None])
    curve = smoother @ (gaps / errors)
    band = special.ndtri((1 + level) / 2) * np.linalg.norm(smoother, axis=1)

    def first_reaching(values: Floats) -> float:
        return float(dense[np.argmax(values >= 0)] if (values >= 0).any() else dense[-1])

    return first_reaching(curve), first_reaching(curve + band), first_reaching(curve - band)
