"""All that a model is given beside its series: matched and checked once, then laid by chunks."""

import zlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from chronofit._checks import Floats
from chronofit._errors import InputError
from chronofit.matching.coverage import Coverage
from chronofit.matching.forms import Code, Future, Past, column_names
from chronofit.matching.indicators import decoded, indicator_names, labels_at, levels_of
from chronofit.matching.rules import Rules
from chronofit.matching.sources import Bare, Labeled, Source
from chronofit.readers.categories import as_labels, as_regressor
from chronofit.readers.labels import Labels
from chronofit.tables.labeled import Levels
from chronofit.tables.panel import FUTURE, REGRESSOR, Panel, for_kernel

_FUTURE = "future_"  # starts the name of an argument that continues another
Chunks = Callable[
    [], Iterable[tuple[Panel, int]]
]  # the data as they are read, each with its `first`


class Wanted(NamedTuple):
    """What was given to one model."""

    per_value: Mapping[str, Any]  # by argument, with any futures
    per_series: Mapping[str, tuple[str, Any]]  # by key: how a message starts, and the values
    delays: Mapping[str, int]  # the steps before a regressor first acts, where there are any


class Extras:
    """Every fault of the labels is found on construction.

    Attributes
    ----------
    levels : dict
        For each regressor as it was given, its levels, or None if it holds numbers.
    cautions : list of str
    """

    def __init__(self, labels: Labels, wanted: Wanted, horizon: int, chunks: Chunks) -> None:
        self._labels, self._horizon, self._delays = labels, horizon, wanted.delays
        self._rules = Rules(labels)
        self.cautions = self._rules.cautions
        past = Past(labels, self._rules)
        self._per_series = {key: past.per_series(*pair) for key, pair in wanted.per_series.items()}
        self._past: dict[str, Source] = {}
        self._future: dict[str, Source] = {}
        for name, given in wanted.per_value.items():
            if not name.startswith(_FUTURE):
                self._past |= _sources(past, name, given, labels.ids is not None)
        self.levels: dict[str, list[str] | None] = {}
        self._survey_past(chunks)
        futures = {
            k.removeprefix(_FUTURE): v for k, v in wanted.per_value.items() if k.startswith(_FUTURE)
        }
        self._continue(futures, chunks)

    @classmethod
    def of_fitted(
        cls, labels: Labels, laid: Panel, levels: Levels, wanted: Wanted, horizon: int
    ) -> "Extras":
        """Futures for a lone series whose past is laid already."""
        extras = cls(labels, wanted._replace(per_value={}), horizon, tuple)
        extras.levels = dict(levels)
        extras._continue(wanted.per_value, lambda: [(labels.first(), 0)], laid)
        return extras

    @property
    def indicator_groups(self) -> list[list[str]]:
        return [indicator_names(name, levels) for name, levels in self.levels.items() if levels]

    @property
    def checksums(self) -> list[int]:
        """Of the inputs whose rows are not taken as they came."""
        return [
            zlib.crc32(np.ascontiguousarray(source.coded.values).data)
            for source in (*self._past.values(), *self._future.values())
            if isinstance(source, Labeled) and source.match.regroups
        ]

    def beside(self, panel: Panel, first: int) -> Panel:
        """A chunk as it is read, with these in place of the table's own columns."""
        per_value, per_series = dict[str, Floats](), dict[str, Floats]()
        for key, source in self._past.items():
            per_value |= self._decoded(key, source, source.along(panel, first))
        for key, source in (self._past | self._future).items():
            if (ahead := source.ahead(panel, first, self._horizon)) is not None:
                per_series |= {FUTURE + k: v for k, v in self._decoded(key, source, ahead).items()}
        for key, values in self._per_series.items():
            per_series[key] = for_kernel(values[first : first + len(panel)])
        return replace(panel, per_value=per_value, per_series=per_series)

    def lone_future(self) -> Mapping[str, Floats]:
        """For `of_fitted`. Without a horizon, it has as many steps as any input could fill."""
        panel, future = self._labels.first(), dict[str, Floats]()
        for key, source in self._future.items():
            ahead = source.ahead(panel, 0, self._horizon or len(np.atleast_1d(source.coded.values)))
            assert ahead is not None
            future |= {FUTURE + k: v for k, v in self._decoded(key, source, ahead).items()}
        return future

    def _decoded(self, key: str, source: Source, raw: Floats) -> dict[str, Floats]:
        return decoded(key, source, self._levels_at(key), raw)

    def _levels_at(self, key: str) -> list[str] | None:
        return self.levels[key.removeprefix(REGRESSOR)] if key.startswith(REGRESSOR) else None

    def _survey_past(self, chunks: Chunks) -> None:
        regressors = {k: v for k, v in self._past.items() if k.startswith(REGRESSOR)}
        used = {
            key: set[str]() for key, source in regressors.items() if source.coded.labels is not None
        }
        coverages = self._coverages((source, 0) for source in self._past.values())
        for panel, first in chunks() if used or coverages else ():
            for coverage in coverages:
                coverage.add(panel, first)
            for key, found in used.items():
                codes = self._past[key].along(panel, first)
                found |= labels_at(self._past[key].coded, codes[~np.isnan(panel.values)])
        self.cautions += filter(None, (coverage.caution() for coverage in coverages))
        for key, source in regressors.items():
            levels = levels_of(source, used[key]) if key in used else None
            self.levels[key.removeprefix(REGRESSOR)] = levels
        for name in self.levels.keys() & {n for names in self.indicator_groups for n in names}:
            raise InputError(f"Two results would be named {name!r}. Rename a regressor or input.")

    def _continue(
        self, futures: Mapping[str, Any], chunks: Chunks, laid: Panel | None = None
    ) -> None:
        labels = self._labels

        def repeats(name: str, source: Source) -> bool:
            key = REGRESSOR + name if name in self.levels else name
            found = self._decoded(key, source, source.along(labels.first(), 0))
            past = (laid or self.beside(labels.first(), 0)).per_value
            seen = ~np.isnan(labels.first().values)
            return all(
                np.array_equal(x[seen], past[k][seen], equal_nan=True) for k, x in found.items()
            )

        codes = {name: _code_for(levels) for name, levels in self.levels.items()}
        future, found = (
            Future(labels, self._rules, self._horizon, codes, repeats),
            dict[str, Source](),
        )
        for name, given in futures.items():
            if name != "exog" and name not in (self._past if laid is None else laid.per_value):
                raise InputError(
                    f"The model was fitted without {name!r}, so it cannot be continued."
                )
            found |= _sources(future, name, given, False)
        self._future = found
        for name in self.levels if "exog" in futures else ():
            key = REGRESSOR + name
            goes_on = key in found or not isinstance(self._past.get(key), Bare | None)
            if self._steps_needed(key) and not goes_on:
                raise InputError(f"A forecast needs the regressors' values, and {name!r} has none.")
        self._survey_future(chunks)

    def _survey_future(self, chunks: Chunks) -> None:
        if not self._horizon:
            return
        needed = ((source, self._steps_needed(key)) for key, source in self._future.items())
        coverages = self._coverages(pair for pair in needed if pair[1])
        categorical = {k: v for k, v in (self._past | self._future).items() if self._levels_at(k)}
        for panel, first in chunks() if coverages or categorical else ():
            for coverage in coverages:
                coverage.add(panel, first)
            for key, source in categorical.items():
                if (codes := source.ahead(panel, first, self._horizon)) is not None:
                    self._check_levels(key, labels_at(source.coded, codes[:, : self._horizon]))
        self.cautions += filter(None, (coverage.caution() for coverage in coverages))

    def _check_levels(self, key: str, ahead: set[str]) -> None:
        if unseen := ahead.difference(self._levels_at(key) or ()):
            raise InputError(
                f"The future of {key.removeprefix(REGRESSOR)!r} has the label {min(unseen)!r}, "
                "which it never has beside an observed value, so its effect is unknown. Replace "
                "it with one that occurs."
            )

    def _steps_needed(self, key: str) -> int:
        return max(self._horizon - self._delays.get(key.removeprefix(REGRESSOR), 0), 0)

    def _coverages(self, needs: Iterable[tuple[Source, int]]) -> list[Coverage]:
        """The columns of one frame share their match, and so one check."""
        found: dict[Any, Coverage] = {}
        for source, steps in needs:
            if isinstance(source, Labeled) and (steps or source.match.may_lack):
                found.setdefault((source.match, steps), Coverage(self._labels, source, steps))
        return list(found.values())


def _sources(maker: Past, name: str, given: Any, may_name: bool) -> dict[str, Source]:
    """By key in a panel. `may_name` says whether text names a table's columns."""
    columns = column_names(given) if may_name else []
    if name == "exog":
        named = {column: maker.in_table(f"Regressor {column!r}", column) for column in columns}
        return {REGRESSOR + k: v for k, v in (named or maker.regressors(given)).items()}
    if len(columns) > 1:
        raise InputError(f"{name} takes one column, not {columns}.")
    what = f"The future of {name!r}" if isinstance(maker, Future) else name
    return {name: maker.in_table(what, columns[0]) if columns else maker.one(name, what, given)}


def _code_for(levels: list[str] | None) -> Code:
    """A future is read as its past was: the 2 of a Categorical is a label."""
    return as_regressor if levels is None else lambda what, given: as_labels(given)
