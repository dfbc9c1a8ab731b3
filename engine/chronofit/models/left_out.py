"""In a batch: fits again, without them, the series that a term which never varies made fail."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from chronofit._checks import Bools, Floats, Ints
from chronofit.kernels.status import Status
from chronofit.models.base import Model
from chronofit.models.estimates import Estimates, Forecasts
from chronofit.models.intervals.resampling import Resampling
from chronofit.models.pipeline import estimated
from chronofit.tables.panel import Panel
from chronofit.tables.slicing import chosen_series, value_positions


class _Refit(NamedTuple):
    series: Ints
    model: Model
    estimates: Estimates
    unknown: list[str]  # the parameters that were left out

    def rows_in(self, names: list[str]) -> tuple[Ints, Ints]:
        """Where the parameters that it estimated lie among all, and among its own."""
        own = [k for k, name in enumerate(self.estimates.names) if name not in self.unknown]
        rows = [names.index(self.estimates.names[k]) for k in own]
        return np.array(rows, np.int64), np.array(own, np.int64)


def estimated_in_batch(model: Model, panel: Panel, groups: Sequence[list[str]]) -> Estimates:
    """`groups` has the indicators of each categorical regressor."""
    whole = estimated(model, panel)
    failed = np.flatnonzero(whole.status > Status.EMPTY)
    if len(failed) == 0:
        return whole
    refits: list[_Refit] = []
    # A constant may stand in for an intercept, so it goes only if dropping zeros was not enough.
    for constants in (False, True):
        for series, terms in _idle_terms(model, whole.panel, failed, groups, constants):
            simpler, part, unknown = model._without(terms, chosen_series(whole.panel, series))
            refits.append(_Refit(series, simpler, simpler.estimate(part), unknown))
            failed = np.setdiff1d(failed, series[refits[-1].estimates.status < Status.EMPTY])
    return _Patched(whole, refits) if refits else whole


def _idle_terms(
    model: Model, panel: Panel, failed: Ints, groups: Sequence[list[str]], constants: bool
) -> Iterator[tuple[Ints, list[str]]]:
    """Each set of terms that are zero, or constant, with the series in which they are."""
    part = chosen_series(panel, failed)
    if len(failed) == 0 or not (terms := model._terms(part)):
        return
    seen, series = ~np.isnan(part.values), part.places()[0]
    firsts = np.append(np.flatnonzero(seen), 0)[
        np.searchsorted(np.flatnonzero(seen), part.offsets[:-1])
    ]

    def always(x: Floats, value: Any) -> Bools:
        return part.count_in_series((x != value) & seen) == 0

    idle = {name: always(x, 0) for name, x in terms.items()}
    if constants:
        idle = {name: always(x, x[firsts][series]) for name, x in terms.items()}
        # Without the baseline level the indicators add up to 1, and the next level takes its place.
        for names in (group for group in groups if set(group) <= terms.keys()):
            lacking = always(np.sum([terms[name] for name in names], axis=0), 1)
            for name in names:
                present = ~always(terms[name], 0)
                idle[name], lacking = idle[name] | (lacking & present), lacking & ~present
    patterns, which = np.unique(np.array(list(idle.values())).T, axis=0, return_inverse=True)
    for k, pattern in enumerate(patterns):
        if pattern.any():
            yield (
                failed[which.ravel() == k],
                [name for name, out in zip(idle, pattern, strict=True) if out],
            )


class _Patched(Estimates):
    """The whole panel's estimates, with those of each refit in their series' places."""

    def __init__(self, whole: Estimates, refits: list[_Refit]) -> None:
        self._whole, self._refits = whole, refits
        status = whole.status.copy()
        for series, _, estimates, _ in refits:
            stands = estimates.status < Status.NOT_CONVERGED
            status[series] = np.where(stands, Status.TERM_LEFT_OUT, estimates.status)
        super().__init__(whole.panel, whole.names, self._by_parameter("params"), status)

    @cached_property
    def std_errors(self) -> Floats:
        return self._by_parameter("std_errors")

    @cached_property
    def stats(self) -> dict[str, Any]:
        stats = {name: np.array(column) for name, column in self._whole.stats.items()}
        for series, _, estimates, _ in self._refits:
            for name in stats.keys() & estimates.stats.keys():
                kind = np.result_type(stats[name], estimates.stats[name])  # text may be longer
                stats[name] = stats[name].astype(kind)
                stats[name][series] = estimates.stats[name]
        return stats

    def critical_values(self, level: float) -> Floats:
        critical = np.array(self._whole.critical_values(level))
        for series, _, estimates, _ in self._refits:
            critical[series] = estimates.critical_values(level)
        return critical

    def covariance(self) -> Floats:
        covariance = np.array(self._whole.covariance())
        for refit in self._refits:
            rows, own = refit.rows_in(self.names)
            found = refit.estimates.covariance()[np.ix_(own, own)]
            covariance[np.ix_(rows, rows, refit.series)] = found
        return covariance

    def fitted(self) -> Floats:
        return self.components()["fitted"]

    def components(self) -> dict[str, Floats]:
        columns = {name: np.array(column) for name, column in self._whole.components().items()}
        for series, _, estimates, _ in self._refits:
            own, at = estimates.components(), value_positions(self.panel, series)
            for name in columns.keys() & own.keys():
                columns[name][at] = own[name]
        return columns

    def forecast(self, horizon: int, level: float) -> Forecasts:
        bands = np.array(self._whole.forecast(horizon, level))
        for series, _, estimates, _ in self._refits:
            if estimates.can_forecast(horizon):
                bands[:, series] = estimates.forecast(horizon, level)
        return Forecasts(*bands)

    def explain(self, series: int) -> str | None:
        for refit in reversed(self._refits):
            if series in refit.series:
                if self.status[series] != Status.TERM_LEFT_OUT:
                    return refit.estimates.explain(int(np.searchsorted(refit.series, series)))
                listed = ", ".join(map(repr, refit.unknown))
                return f"Left out for this series, in which it never varies: {listed}."
        return self._whole.explain(series)

    @cached_property
    def _derived(self) -> dict[str, tuple[Floats, Floats]]:
        derived = {name: np.array(pair) for name, pair in self._whole._derived.items()}
        for series, _, estimates, _ in self._refits:
            for name, (values, errors) in estimates._derived.items():
                derived[name][:, series] = np.where(errors == 0, np.nan, (values, errors))
        return {name: (values, errors) for name, (values, errors) in derived.items()}

    def _resampling(self, model: Model, series: int) -> Resampling:
        for refit in reversed(self._refits):
            if series in refit.series:
                place = int(np.searchsorted(refit.series, series))
                return refit.estimates._resampling(refit.model, place)
        return self._whole._resampling(model, series)

    def _by_parameter(self, attribute: str) -> Floats:
        table = np.array(getattr(self._whole, attribute))
        for refit in self._refits:
            rows, own = refit.rows_in(self._whole.names)
            table[:, refit.series] = np.nan
            table[np.ix_(rows, refit.series)] = getattr(refit.estimates, attribute)[own]
        return table
