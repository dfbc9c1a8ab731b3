"""Finds the first label that an input lacks, in a pass over the data."""

from collections.abc import Iterable

import numpy as np

from chronofit._errors import InputError
from chronofit.matching.matches import Match
from chronofit.matching.sources import Labeled, Source
from chronofit.readers.labels import Labels
from chronofit.tables.panel import Panel, future_ticks


class Coverage:
    """Of the observed values or, with `steps`, of that many after each series."""

    def __init__(self, labels: Labels, source: Labeled, steps: int = 0) -> None:
        self._labels, self._source, self._steps = labels, source, steps
        self._first_lacking: str | None = None
        self._covers_some = False

    def add(self, panel: Panel, first: int) -> None:
        match, observed = self._source.match, ~np.isnan(panel.values)
        wanted = panel.count_in_series(observed) > 0
        if self._steps:
            lacking = (match.ahead(panel, first, self._steps) < 0) & wanted[:, None]
            whole = ~lacking.any(axis=1)
        else:
            lacking = (match.along(panel, first) < 0) & observed
            whole = panel.count_in_series(lacking) == 0
        self._covers_some |= bool(np.any(whole & wanted))
        if self._first_lacking is None and lacking.any():
            at = int(np.argmax(lacking))
            self._first_lacking = (
                self._labels.name(
                    first + at // self._steps, int(future_ticks(panel, self._steps).flat[at])
                )
                if self._steps
                else match.label_at(self._labels, panel, first, at)
            )

    def warn(self) -> str | None:
        """An input that all series share may fall short of some. Any other lack is an error."""
        if self._first_lacking is None:
            return None
        fault = f"{self._source.what} has no value for {self._first_lacking}"
        if self._source.is_shared and self._covers_some:
            return f"{fault}. The statuses show which series it falls short of."
        if self._steps:
            raise InputError(
                f"{fault}, which the forecast needs. Supply it, or shorten the horizon."
            )
        raise InputError(f"{fault}, where the series has one. Supply it, or drop that value.")


def coverages_of(labels: Labels, needs: Iterable[tuple[Source, int]]) -> list[Coverage]:
    """For each source and its steps. The columns of one frame share their match, and one check."""
    found: dict[tuple[Match, int], Coverage] = {}
    for source, steps in needs:
        if isinstance(source, Labeled) and (steps or source.match.may_lack):
            found.setdefault((source.match, steps), Coverage(labels, source, steps))
    return list(found.values())
