"""All that a model is given beside its series: matched and checked once, then laid by chunks."""

import functools
import zlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from chronofit._checks import Floats
from chronofit._errors import InputError
from chronofit.matching.coverage import coverages_of
from chronofit.matching.forms import Past, column_names
from chronofit.matching.futures import AlignedPast, Future
from chronofit.matching.indicators import (
    decoded,
    indicator_names,
    labels_at,
    levels_at,
    levels_of,
    lookalike_warning,
)
from chronofit.matching.sources import Labeled, Source
from chronofit.readers.labels import Labels
from chronofit.tables.panel import REGRESSOR, Panel, for_kernel

FUTURE_PREFIX = "future_"  # starts the name of an argument that continues another
# A pass over the data as they are read: each chunk, with the position of its first series.
Chunks = Callable[[], Iterable[tuple[Panel, int]]]


class InputRequest(NamedTuple):
    """What was given to one model."""

    past: Mapping[str, Any]  # by argument
    future: Mapping[str, Any] = {}  # by the argument that each continues
    per_series: Mapping[str, tuple[str, Any]] = {}  # by key: how a message starts, and the values
    delays: Mapping[str, int] = {}  # the steps before a regressor first acts

    @property
    def cache_key(self) -> str:
        """The same for two models that take the same of some data in the same way."""
        return repr([[*self.past], [*self.future], [*self.per_series], self.delays])


class ExogenousInputs:
    """Every fault of the labels is found on construction.

    Attributes
    ----------
    levels : dict
        For each regressor as it was given, its levels, or None if it holds numbers.
    warnings : list of str
    """

    def __init__(self, labels: Labels, wanted: InputRequest, horizon: int, chunks: Chunks) -> None:
        self.warnings: list[str] = []
        maker = Past(labels, self.warnings)
        self._per_series = {key: maker.per_series(*pair) for key, pair in wanted.per_series.items()}
        self._past: dict[str, Source] = {}
        for name, given in wanted.past.items():
            self._past |= _sources(
                maker, name, given, column_names(given) if labels.is_table else []
            )
        self.levels = self._surveyed(labels, chunks)
        for name in self.levels.keys() & {n for names in self.indicator_groups for n in names}:
            raise InputError(f"Two results would be named {name!r}. Rename a regressor or input.")
        self.warnings += filter(
            None, (lookalike_warning(k, v or []) for k, v in self.levels.items())
        )
        first = functools.cache(lambda: self._along(labels.first(), 0))
        past = AlignedPast(self.levels, first, all(each.is_shared for each in self._past.values()))
        self._outlook = FutureRegressors(labels, past, wanted, horizon, chunks, self._past)
        self.warnings += self._outlook.warnings

    @property
    def indicator_groups(self) -> list[list[str]]:
        return [indicator_names(name, levels) for name, levels in self.levels.items() if levels]

    @property
    def checksums(self) -> list[int]:
        """Of the inputs whose rows are not taken as they came."""
        return [
            zlib.crc32(np.ascontiguousarray(source.coded.values).data)
            for source in (*self._past.values(), *self._outlook.sources.values())
            if isinstance(source, Labeled) and source.match.regroups
        ]

    def attach(self, panel: Panel, first: int) -> Panel:
        """A chunk as it is read, with these in place of the table's own columns."""
        own = {k: for_kernel(x[first : first + len(panel)]) for k, x in self._per_series.items()}
        future = self._outlook.align(panel, first)
        return replace(self._along(panel, first), per_series=own, future=future)

    def _along(self, panel: Panel, first: int) -> Panel:
        per_value: dict[str, Floats] = {}
        for key, source in self._past.items():
            per_value |= decoded(key, source, self.levels, source.along(panel, first))
        return replace(panel, per_value=per_value)

    def _surveyed(self, labels: Labels, chunks: Chunks) -> dict[str, list[str] | None]:
        """The regressors' levels, from the pass that also looks for missing labels."""
        regressors = {k: v for k, v in self._past.items() if k.startswith(REGRESSOR)}
        used = {k: set[str]() for k, v in regressors.items() if v.coded.labels is not None}
        coverages = coverages_of(labels, ((source, 0) for source in self._past.values()))
        for panel, first in chunks() if used or coverages else ():
            for coverage in coverages:
                coverage.add(panel, first)
            for key, found in used.items():
                codes = regressors[key].along(panel, first)
                found |= labels_at(regressors[key].coded, codes[~np.isnan(panel.values)])
        self.warnings += filter(None, (coverage.warn() for coverage in coverages))
        return {
            key.removeprefix(REGRESSOR): levels_of(source, used[key]) if key in used else None
            for key, source in regressors.items()
        }


class FutureRegressors:
    """The futures, checked for a horizon. Where none is given, one of `own` may go on by itself."""

    def __init__(
        self,
        labels: Labels,
        past: AlignedPast,
        wanted: InputRequest,
        horizon: int,
        chunks: Chunks,
        own: Mapping[str, Source],
    ) -> None:
        self._levels, self._delays, self._horizon = past.levels, wanted.delays, horizon
        self.warnings: list[str] = []
        given = Future(labels, past, horizon, self.warnings).sources(wanted.future)
        self.sources = {**own, **given}
        for name in past.levels if "exog" in wanted.future else ():
            if self._steps_needed(REGRESSOR + name) and REGRESSOR + name not in given:
                raise InputError(f"A forecast needs the regressors' values, and {name!r} has none.")
        if horizon:
            self._survey(labels, given, chunks)

    def align(self, panel: Panel, first: int) -> dict[str, Floats]:
        """Return the `future` of a chunk's panel."""
        found: dict[str, Floats] = {}
        for key, source in self.sources.items():
            if (ahead := source.ahead(panel, first, self._horizon)) is not None:
                found |= decoded(key, source, self._levels, ahead)
        return found

    def _survey(self, labels: Labels, given: Mapping[str, Source], chunks: Chunks) -> None:
        needs = ((source, self._steps_needed(key)) for key, source in given.items())
        coverages = coverages_of(labels, (pair for pair in needs if pair[1]))
        categorical = {k: v for k, v in self.sources.items() if levels_at(k, self._levels)}
        for panel, first in chunks() if coverages or categorical else ():
            for coverage in coverages:
                coverage.add(panel, first)
            for key, source in categorical.items():
                if (codes := source.ahead(panel, first, self._horizon)) is not None:
                    self._check_levels(key, labels_at(source.coded, codes[:, : self._horizon]))
        self.warnings += filter(None, (coverage.warn() for coverage in coverages))

    def _check_levels(self, key: str, ahead: set[str]) -> None:
        if unseen := ahead.difference(levels_at(key, self._levels) or ()):
            raise InputError(
                f"The future of {key.removeprefix(REGRESSOR)!r} has the label {min(unseen)!r}, "
                "which it never has beside an observed value, so its effect is unknown. Replace "
                "it with one that occurs."
            )

    def _steps_needed(self, key: str) -> int:
        return max(self._horizon - self._delays.get(key.removeprefix(REGRESSOR), 0), 0)


def _sources(maker: Past, name: str, given: Any, columns: list[str]) -> dict[str, Source]:
    """By key in a panel. `columns` are those of the data's table that the argument names."""
    if name == "exog":
        named = {column: maker.in_table(f"Regressor {column!r}", column) for column in columns}
        return {REGRESSOR + k: v for k, v in (named or maker.regressors(given)).items()}
    if len(columns) > 1:
        raise InputError(f"{name} takes one column, not {columns}.")
    return {name: maker.in_table(name, columns[0]) if columns else maker.one(name, name, given)}
