"""Checks that an input has a row for every label that needs one, in a pass over the data."""

from collections.abc import Iterable

import numpy as np

from chronofit._errors import InputError
from chronofit.matching.matches import Match
from chronofit.matching.sources import Labeled, Source
from chronofit.readers.labels import Labels
from chronofit.tables.panel import Panel, future_ticks


class Coverage:
    """Whether an input covers the observed values or, with `steps`, that many after each series."""

    def __init__(self, labels: Labels, source: Labeled, steps: int) -> None:
        self._labels, self._source, self._steps = labels, source, steps
        self._first_missing: str | None = None
        self._covers_some_series = False

    def update(self, panel: Panel, start: int) -> None:
        """Take account of one more chunk. A series with no observed value needs no cover."""
        match, observed, steps = self._source.match, ~np.isnan(panel.values), self._steps
        has_values = panel.count_in_series(observed) > 0
        if steps:
            missing = (match.future_rows(panel, start, steps) < 0) & has_values[:, None]
            covered = ~missing.any(axis=1)
        else:
            missing = (match.past_rows(panel, start) < 0) & observed
            covered = panel.count_in_series(missing) == 0
        self._covers_some_series |= bool(np.any(covered & has_values))
        if self._first_missing is None and missing.any():
            at = int(np.argmax(missing))
            if steps:
                tick = int(future_ticks(panel, steps).flat[at])
                self._first_missing = self._labels.name(start + at // steps, tick)
            else:
                self._first_missing = match.label_at(self._labels, panel, start, at)

    def check(self) -> str | None:
        """Raise an error that names the first missing label, if there is one.

        If all series share the input, and it covers some of them, return a warning instead.
        """
        if self._first_missing is None:
            return None
        problem = f"{self._source.subject} has no value for {self._first_missing}"
        if self._source.is_shared and self._covers_some_series:
            return f"{problem}. The statuses show which series it falls short of."
        if self._steps:
            raise InputError(
                f"{problem}, which the forecast needs. Supply it, or shorten the horizon."
            )
        raise InputError(f"{problem}, where the series has one. Supply it, or drop that value.")


def coverages_of(labels: Labels, needs: Iterable[tuple[Source, int]]) -> list[Coverage]:
    """Return the checks for these sources, each with its future steps, or with 0 for the past.

    The columns of one frame share their match, so one check serves them all.
    """
    checks: dict[tuple[Match, int], Coverage] = {}
    for source, steps in needs:
        if isinstance(source, Labeled) and (steps or source.match.may_be_incomplete):
            checks.setdefault((source.match, steps), Coverage(labels, source, steps))
    return list(checks.values())
