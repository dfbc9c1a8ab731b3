"""The values that inputs take after each series."""

import os
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from chronofit._errors import InputError
from chronofit._text import folded
from chronofit.matching.forms import (
    Code,
    Past,
    as_array,
    as_frame_of_regressors,
    by_name,
    row_per_series,
)
from chronofit.matching.future_rules import FutureRules
from chronofit.matching.indicators import decoded
from chronofit.matching.keys import Keys, Pandas
from chronofit.matching.matches import Match
from chronofit.matching.sources import BareFuture, Labeled, Source
from chronofit.readers.categories import Coded, as_labels, as_regressor
from chronofit.readers.labels import Labels
from chronofit.tables.labeled import Levels
from chronofit.tables.panel import REGRESSOR, Panel


class AlignedPast(NamedTuple):
    """What a future continues."""

    levels: Levels
    first: Callable[[], Panel]  # the first series, with its inputs beside it
    is_shared: bool  # whether all series have the same inputs


class Future(Past):
    """Makes sources of futures, which may come in the same forms as a past."""

    def __init__(
        self, labels: Labels, past: AlignedPast, horizon: int, warnings: list[str]
    ) -> None:
        super().__init__(labels, warnings)
        self._past, self._rules = past, FutureRules(labels, horizon, warnings)

    def sources(self, futures: Mapping[str, Any]) -> dict[str, Source]:
        """By key in a panel."""
        found: dict[str, Source] = {}
        for name, given in futures.items():
            if name == "exog":
                found |= {REGRESSOR + k: v for k, v in self.regressors(given).items()}
            elif name in self._past.first().per_value:
                found[name] = self.one(name, self._what(name), given)
            else:
                raise InputError(
                    f"The model was fitted without {name!r}, so it cannot be continued."
                )
        return found

    def regressors(self, exog: Any) -> dict[str, Source]:
        names = list(self._past.levels)
        if not names:
            raise InputError("Future regressors were given, but the model was fitted without any.")
        if isinstance(exog, str | os.PathLike):
            raise InputError(
                "The future regressors must be a frame or an array. Read the file first."
            )
        exog = as_frame_of_regressors(self._labels, exog)
        if isinstance(exog, pd.Series) and set(names) <= set(
            exog.index.get_level_values(0).unique()
        ):
            exog = {name: [value] for name, value in exog.items()}  # one row of a frame
        if isinstance(exog, pd.Series):
            exog = {names[0]: exog} if len(names) == 1 else exog.to_numpy()
        if isinstance(exog, pd.Categorical | pd.CategoricalIndex):
            exog = np.asarray(exog)
        return super().regressors(self._wanted(exog) if isinstance(exog, Mapping) else exog)

    def _wanted(self, columns: Any) -> dict[str, Any]:
        """The regressors among some columns. Case and spacing matter only if they must."""
        exact = by_name([pair for pair in columns.items() if str(pair[0]) in self._past.levels])
        absent = {folded(name): name for name in self._past.levels if name not in exact}
        return exact | {
            absent[folded(k)]: v
            for k, v in columns.items()
            if folded(k) in absent and str(k) not in exact
        }

    def _what(self, regressor: str) -> str:
        return f"The future of {regressor!r}"

    def _code(self, regressor: str) -> Code:
        """A future is read as its past was: the 2 of a Categorical is a label."""
        return (
            as_regressor if self._past.levels[regressor] is None else lambda what, x: as_labels(x)
        )

    def _match(
        self, what: str, given: Pandas, keys: Keys, sources: Callable[[Match], dict[str, Source]]
    ) -> Match | None:
        def repeats(match: Match) -> bool:
            return all(self._holds_past(*pair) for pair in sources(match).items())

        if keys.unknown_ids in self._past.levels:
            keys = keys._replace(unknown_ids=None)
        match = self._rules.match(what, given, keys, repeats)
        if match is None and not self._past.is_shared:
            self._rules.check_shared(what, len(given), refuse=self._labels.has_ids)
        return match

    def _holds_past(self, name: str, source: Source) -> bool:
        first, past = self._labels.first(), self._past.first().per_value
        key, seen = REGRESSOR + name if name in self._past.levels else name, ~np.isnan(first.values)
        found = decoded(key, source, self._past.levels, source.along(first, 0))
        return all(np.array_equal(x[seen], past[k][seen], equal_nan=True) for k, x in found.items())

    def _regressors_in(self, frame: pd.DataFrame, keys: Keys) -> dict[str, pd.Series]:
        return self._wanted(frame)

    def _columns_of_array(self, exog: Any) -> dict[str, Any]:
        names, array = list(self._past.levels), as_array(exog)
        if len(names) == 1 and array.ndim < 3 and array.shape[1:] != (1,):
            array = array[..., None]
        if array.shape[-1:] != (len(names),):
            raise InputError(f"The future regressors need a column for each of {names}.")
        return {name: array[..., j] for j, name in enumerate(names)}

    def _by_position(self, what: str, given: Any, code: Code) -> Source:
        coded = code(what, given)
        if coded.values.ndim == 1 and not self._past.is_shared:
            self._rules.check_shared(what, len(coded.values), refuse=False)
        return self._placed(what, coded, None)

    def _placed(self, what: str, coded: Coded, match: Match | None, columns: Any = None) -> Source:
        if match is not None:
            return Labeled(what, coded, match, columns)
        return BareFuture(what, row_per_series(coded, columns), self._labels.count)
