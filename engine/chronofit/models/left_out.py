"""Refits the series of a batch in which a regressor or an intervention is constant.

Such a term is collinear, so the fit of that series fails. It is fitted again without the term.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from chronofit._checks import Bools, Floats, Ints
from chronofit.kernels.status import Status
from chronofit.models.base import Model
from chronofit.models.composite import CompositeEstimates, SubFit
from chronofit.models.estimates import Estimates
from chronofit.models.pipeline import estimate_with_gaps
from chronofit.tables.panel import Panel
from chronofit.tables.slicing import select_series


def estimate_chunk(model: Model, panel: Panel, groups: Sequence[list[str]]) -> Estimates:
    """Fit a chunk of a batch. `groups` lists the indicators of each categorical regressor."""
    whole = estimate_with_gaps(model, panel)
    failed = np.flatnonzero(whole.status > Status.EMPTY)  # an empty series is past help
    if len(failed) == 0:
        return whole
    parts = [SubFit(np.arange(len(panel)), whole, np.ones(len(panel)))]
    # A constant may stand in for an intercept, so it goes only if dropping zeros was not enough.
    for constants in (False, True):
        for series, terms in _constant_terms(model, whole.panel, failed, groups, constants):
            reduced, subset, omitted = model.without_terms(
                terms, select_series(whole.panel, series)
            )
            refit = reduced.estimate(subset)
            for earlier in parts:
                earlier.weights[np.isin(earlier.series, series)] = 0.0
            parts.append(SubFit(series, refit, np.ones(len(series)), reduced, omitted))
            failed = np.setdiff1d(failed, series[refit.status < Status.EMPTY])
    return _WithRefits(parts) if len(parts) > 1 else whole


def _constant_terms(
    model: Model, panel: Panel, failed: Ints, groups: Sequence[list[str]], constants: bool
) -> Iterator[tuple[Ints, list[str]]]:
    """Group the failed series by which terms are zero in them or, with `constants`, constant."""
    part = select_series(panel, failed)
    if len(failed) == 0 or not (terms := model.optional_terms(part)):
        return
    seen, series = ~np.isnan(part.values), part.places()[0]
    observed = np.flatnonzero(seen)
    firsts = np.append(observed, 0)[np.searchsorted(observed, part.offsets[:-1])]

    def always(x: Floats, value: Any) -> Bools:
        return part.count_in_series((x != value) & seen) == 0

    is_constant = {
        name: always(x, x[firsts][series] if constants else 0) for name, x in terms.items()
    }
    if constants:
        # Without the baseline level the indicators add up to 1, and the next level takes its place.
        for names in (group for group in groups if set(group) <= terms.keys()):
            no_baseline = always(np.sum([terms[name] for name in names], axis=0), 1)
            for name in names:
                present = ~always(terms[name], 0)
                is_constant[name] |= no_baseline & present
                no_baseline &= ~present
    patterns, which = np.unique(np.array(list(is_constant.values())).T, axis=0, return_inverse=True)
    for k, pattern in enumerate(patterns):
        if pattern.any():
            yield failed[which.ravel() == k], list(itertools.compress(is_constant, pattern))


class _WithRefits(CompositeEstimates):
    """Its first part is the fit of the whole panel, and the others are the refits."""

    absent = np.nan

    def __init__(self, parts: list[SubFit]) -> None:
        self.parts, whole = parts, parts[0].estimates
        status = whole.status.copy()
        for series, refit, *_ in parts[1:]:
            valid = refit.status < Status.NOT_CONVERGED
            status[series] = np.where(valid, Status.TERM_LEFT_OUT, refit.status)
        super().__init__(whole.panel, whole.names, status)

    def explain(self, series: int) -> str | None:
        omitted = self.part_of(series)[0].omitted
        if omitted and self.status[series] == Status.TERM_LEFT_OUT:
            listed = ", ".join(map(repr, omitted))
            return f"Left out for this series, in which it never varies: {listed}."
        return super().explain(series)
