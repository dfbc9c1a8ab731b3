"""A model's exogenous inputs: matched and checked once, and then attached to each chunk."""

import functools
import zlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from chronofit._checks import Floats
from chronofit._errors import InputError
from chronofit.matching import dummies
from chronofit.matching.coverage import coverages_of
from chronofit.matching.forms import AlignedPast, FutureParser, InputParser, name_clash
from chronofit.matching.sources import Labeled, Source
from chronofit.readers.labels import Labels
from chronofit.tables.panel import REGRESSOR, Panel, for_kernel

FUTURE_PREFIX = "future_"  # of an argument that holds another's future values, as in future_exog
# A pass over the data as they are read: each chunk, with the position of its first series.
Chunks = Callable[[], Iterable[tuple[Panel, int]]]


class InputRequest(NamedTuple):
    """The inputs that one model takes, in the forms in which the user passed them."""

    past: Mapping[str, Any]  # by argument; each has a value per observation
    future: Mapping[str, Any] = {}  # by the argument that each continues
    per_series: Mapping[str, tuple[str, Any]] = {}  # by key: the subject, and the values
    delays: Mapping[str, int] = {}  # the steps before a regressor first acts

    @property
    def cache_key(self) -> str:
        """A key that is equal for two models that take the same of some data in the same way."""
        return repr([[*self.past], [*self.future], [*self.per_series], self.delays])


class ExogenousInputs:
    """The inputs of a request, matched to the data. Construction raises any error in the labels.

    Attributes
    ----------
    levels : dict
        For each regressor before dummy coding, its levels, or None if it holds numbers.
    warnings : list of str
    """

    def __init__(self, labels: Labels, request: InputRequest, horizon: int, chunks: Chunks) -> None:
        self.warnings: list[str] = []
        parser = InputParser(labels, self.warnings)
        self._per_series = {k: parser.per_series(*pair) for k, pair in request.per_series.items()}
        self._past = parser.sources(request.past)
        self.levels = self._scan(labels, chunks)
        if clashes := self.levels.keys() & {n for names in self.dummy_groups for n in names}:
            raise name_clash(min(clashes))
        self.warnings += dummies.lookalike_warnings(self.levels)
        first = functools.cache(lambda: self._with_past(labels.first(), 0))
        past = AlignedPast(self.levels, first, all(each.is_shared for each in self._past.values()))
        self._future = FutureRegressors(labels, past, request, horizon, chunks, self._past)
        self.warnings += self._future.warnings

    @property
    def dummy_groups(self) -> list[list[str]]:
        """The names of the dummy variables of each categorical regressor."""
        return [dummies.dummy_names(name, levels) for name, levels in self.levels.items() if levels]

    @property
    def checksums(self) -> list[int]:
        """A checksum of the values of each input whose rows the match reorders."""
        return [
            zlib.crc32(np.ascontiguousarray(source.coded.values).data)
            for source in (*self._past.values(), *self._future.sources.values())
            if isinstance(source, Labeled) and source.match.reorders
        ]

    def attach(self, panel: Panel, start: int) -> Panel:
        """Return a chunk with the aligned inputs in place of the table's raw columns."""
        part = {k: for_kernel(x[start : start + len(panel)]) for k, x in self._per_series.items()}
        future = self._future.align(panel, start)
        return replace(self._with_past(panel, start), per_series=part, future=future)

    def _with_past(self, panel: Panel, start: int) -> Panel:
        per_value: dict[str, Floats] = {}
        for key, source in self._past.items():
            per_value |= dummies.encode(key, source, self.levels, source.past(panel, start))
        return replace(panel, per_value=per_value)

    def _scan(self, labels: Labels, chunks: Chunks) -> dict[str, list[str] | None]:
        """Check the inputs' coverage, and return the regressors' levels, in one pass."""
        regressors = {k: v for k, v in self._past.items() if k.startswith(REGRESSOR)}
        used = {k: set[str]() for k, v in regressors.items() if v.coded.labels is not None}
        coverages = coverages_of(labels, ((source, 0) for source in self._past.values()))
        if used or coverages:
            for panel, start in chunks():
                for coverage in coverages:
                    coverage.update(panel, start)
                for key in used:
                    codes = regressors[key].past(panel, start)[~np.isnan(panel.values)]
                    used[key] |= dummies.labels_in(regressors[key].coded, codes)
        self.warnings += filter(None, (coverage.check() for coverage in coverages))
        return {
            key.removeprefix(REGRESSOR): dummies.levels_of(x, used[key]) if key in used else None
            for key, x in regressors.items()
        }


class FutureRegressors:
    """The future values of the inputs, checked for a horizon.

    An input without an explicit future falls back on its source in `defaults`, whose labels may
    reach beyond the series.
    """

    def __init__(
        self,
        labels: Labels,
        past: AlignedPast,
        request: InputRequest,
        horizon: int,
        chunks: Chunks,
        defaults: Mapping[str, Source],
    ) -> None:
        self._levels, self._delays, self._horizon = past.levels, request.delays, horizon
        self.warnings: list[str] = []
        explicit = FutureParser(labels, past, horizon, self.warnings).sources(request.future)
        self.sources = {**defaults, **explicit}
        for name in past.levels:
            key = REGRESSOR + name
            if "exog" in request.future and self._steps_needed(key) and key not in explicit:
                raise InputError(f"A forecast needs the regressors' values, and {name!r} has none.")
        if horizon:
            self._scan(labels, explicit, chunks)

    def align(self, panel: Panel, start: int) -> dict[str, Floats]:
        """Return the `future` of a chunk's panel."""
        future: dict[str, Floats] = {}
        for key, source in self.sources.items():
            if (values := source.future(panel, start, self._horizon)) is not None:
                future |= dummies.encode(key, source, self._levels, values)
        return future

    def _scan(self, labels: Labels, explicit: Mapping[str, Source], chunks: Chunks) -> None:
        """Check that the explicit futures cover the horizon, and that no category is new."""
        needs = ((source, self._steps_needed(key)) for key, source in explicit.items())
        coverages = coverages_of(labels, ((source, steps) for source, steps in needs if steps))
        categorical = [key for key in self.sources if dummies.levels_for(key, self._levels)]
        if coverages or categorical:
            for panel, start in chunks():
                for coverage in coverages:
                    coverage.update(panel, start)
                for key in categorical:
                    self._check_levels(key, panel, start)
        self.warnings += filter(None, (coverage.check() for coverage in coverages))

    def _check_levels(self, key: str, panel: Panel, start: int) -> None:
        """Refuse a future label that the fit has never seen."""
        if (codes := self.sources[key].future(panel, start, self._horizon)) is None:
            return
        used = dummies.labels_in(self.sources[key].coded, codes[:, : self._horizon])
        if unseen := used.difference(dummies.levels_for(key, self._levels) or ()):
            raise InputError(
                f"The future of {key.removeprefix(REGRESSOR)!r} has the label {min(unseen)!r}, "
                "which it never has beside an observed value, so its effect is unknown. Replace "
                "it with one that occurs."
            )

    def _steps_needed(self, key: str) -> int:
        """Return the horizon, less the steps for which a delayed regressor's past will do."""
        return max(self._horizon - self._delays.get(key.removeprefix(REGRESSOR), 0), 0)
