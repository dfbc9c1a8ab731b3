"""The many forms in which an input may come, each turned into sources."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from chronofit._checks import Floats, float_array
from chronofit._errors import InputError
from chronofit._text import folded
from chronofit.matching.keys import Keys, Pandas, entry_of_each_series, find_keys
from chronofit.matching.matches import ByRow, Match
from chronofit.matching.past_rules import PastRules
from chronofit.matching.sources import Bare, InTable, Labeled, Source
from chronofit.readers.arrays import is_ragged
from chronofit.readers.categories import Coded, as_regressor
from chronofit.readers.dates.indexes import is_default
from chronofit.readers.labels import Labels
from chronofit.readers.sources.frames import have_times, stacked

Code = Callable[[str, Any], Coded]  # from how a message starts, and the values


def as_numbers(what: str, given: Any) -> Coded:
    return Coded(float_array(what, given))


def column_names(given: Any) -> list[str]:
    """The columns that an argument names, if that is what it does."""
    listed = given if isinstance(given, list | tuple | pd.Index) else [given]
    return list(listed) if all(isinstance(name, str) for name in listed) else []


class Past:
    """Makes sources of inputs that have a value per observation."""

    def __init__(self, labels: Labels, warnings: list[str]) -> None:
        self._labels, self._past_rules = labels, PastRules(labels, warnings)
        self._same_rows = ByRow(labels)

    def one(self, name: str, what: str, given: Any, code: Code = as_numbers) -> Source:
        labels, given = self._labels, _as_pandas(self._labels, given)
        if not isinstance(given, Pandas):
            return self._by_position(what, given, code)
        keys = find_keys(labels, given)
        values = given if given.ndim == 1 else given.drop(columns=keys.columns)
        columns = None
        if values.ndim == 2:
            own = [title for title in values.columns if folded(title) == folded(name)]
            if own or values.shape[1] == 1:
                values = values[own[0]] if own else values.iloc[:, 0]
            else:
                by_id = values.set_axis(keys.ids) if keys.ids and not keys.times else values
                if (wide := _column_per_series(what, labels, by_id)) is None:
                    return self._by_position(what, values, code)
                values, columns = wide
                given, keys = (given, keys) if values is by_id else (values, Keys([], [], []))
        coded = code(what, values)
        match = self._match(what, given, keys, lambda m: {name: Labeled(what, coded, m, columns)})
        return self._placed(what, coded, match, columns)

    def regressors(self, exog: Any) -> dict[str, Source]:
        exog = as_frame_of_regressors(self._labels, exog)
        if isinstance(exog, pd.DataFrame):
            keys = find_keys(self._labels, exog)
            return self._of_frame(exog, keys, self._regressors_in(exog, keys))
        if isinstance(exog, Mapping):
            columns = by_name(list(exog.items()))
        elif isinstance(exog, pd.Series):
            columns = {"x1" if exog.name is None else str(exog.name): exog}
        elif isinstance(exog, pd.Categorical | pd.CategoricalIndex):
            columns = {"x1": exog}
        else:
            columns = self._columns_of_array(exog)
        return {k: self.one(k, self._what(k), v, self._code(k)) for k, v in columns.items()}

    def in_table(self, what: str, name: str) -> Source:
        return InTable(what, self._labels.categories.get(name, Coded(None)), name)

    def per_series(self, what: str, given: Any) -> Floats:
        labels = self._labels
        given = pd.Series(given) if isinstance(given, Mapping) else given
        array = float_array(what, given)
        if isinstance(given, pd.Series) and not is_default(given.index):
            if (entries := entry_of_each_series(what, labels, given.index)) is not None:
                return array[entries]
            if labels.ids is not None and labels.has_ids and given.index.dtype.kind not in "iu":
                raise InputError(f"{what} has nothing for series {labels.ids[0].as_py()!r}.")
        if array.shape not in ((), (labels.count,)):
            raise InputError(
                f"{what} must be one number, or one for each of the {labels.count:,} series, "
                f"but its shape is {array.shape}."
            )
        return np.array(np.broadcast_to(array, labels.count))

    def _what(self, regressor: str) -> str:
        return f"Regressor {regressor!r}"

    def _code(self, regressor: str) -> Code:
        return as_regressor

    def _match(
        self, what: str, given: Pandas, keys: Keys, sources: Callable[[Match], dict[str, Source]]
    ) -> Match | None:
        return self._past_rules.match(what, given, keys)

    def _regressors_in(self, frame: pd.DataFrame, keys: Keys) -> dict[str, pd.Series]:
        """A column of numbered times is a regressor too, in a frame that fits without it."""
        labels = self._labels
        fits = len(frame) in (labels.row_count, len(labels.first().values))
        numbered = [time.name for time in keys.times if fits and keys.may_be_regressors]
        pairs = [(k, v) for k, v in frame.items() if k not in keys.columns or k in numbered]
        if keys.columns and not pairs:
            raise InputError(f"exog has only the ids and times {keys.columns}, and no regressor.")
        return by_name(pairs)

    def _of_frame(
        self, frame: pd.DataFrame, keys: Keys, columns: dict[str, pd.Series]
    ) -> dict[str, Source]:
        if not columns:
            return {}
        coded = {name: self._code(name)(self._what(name), x) for name, x in columns.items()}

        def sources(match: Match | None) -> dict[str, Source]:
            return {name: self._placed(self._what(name), x, match) for name, x in coded.items()}

        return sources(self._match(self._what(next(iter(coded))), frame, keys, sources))

    def _columns_of_array(self, exog: Any) -> dict[str, Any]:
        labels = self._labels
        if isinstance(exog, list | tuple) and not exog:
            return {}
        if is_ragged(exog):
            return {"x1": exog}
        if 0 < len(column_names(exog)) < len(labels.first().values):
            raise InputError(
                f"exog names the columns {column_names(exog)}, and the data have none. Give the "
                "columns themselves, or give a table to fit_many."
            )
        array = as_array(exog)
        if array.ndim == 1 or array.shape == (labels.count, len(labels.first().values)):
            return {"x1": array}
        if array.ndim not in (2, 3):
            raise InputError("exog must be a frame, a mapping, or an array with a column each.")
        return {f"x{j + 1}": array[..., j] for j in range(array.shape[-1])}

    def _by_position(self, what: str, given: Any, code: Code) -> Source:
        if not is_ragged(given):
            return self._placed(what, code(what, given), None)
        coded = code(what, np.concatenate([as_array(row) for row in given]))
        rows = np.split(coded.values, np.cumsum([len(row) for row in given])[:-1])
        return Bare(what, coded._replace(values=rows), self._labels.count)

    def _placed(self, what: str, coded: Coded, match: Match | None, columns: Any = None) -> Source:
        if match is None and coded.values.shape[:1] == (self._labels.row_count,):
            match = self._same_rows if coded.values.ndim == 1 or columns is not None else None
        if match is not None:
            return Labeled(what, coded, match, columns)
        return Bare(what, row_per_series(coded, columns), self._labels.count)


def as_frame_of_regressors(labels: Labels, exog: Any) -> Any:
    """A mapping stays one, unless it has columns of ids or times."""
    if not isinstance(exog, Mapping):
        return _as_pandas(labels, exog)
    keys = map(folded, [*labels.id_names, *labels.time_names, "unique_id", "ds"])
    has_keys = not set(keys).isdisjoint(map(folded, exog))
    if has_keys and len({np.shape(column) for column in exog.values()}) == 1:
        return pd.DataFrame(dict(exog)) if np.ndim(next(iter(exog.values()))) == 1 else exog
    return exog


def _without_chance_order(given: Pandas) -> Pandas:
    """Another library's index is no label, and the order of its plain categories is chance."""
    given = given.reset_index(drop=True)
    if given.ndim == 2:
        return pd.concat([_without_chance_order(column) for _, column in given.items()], axis=1)
    if isinstance(given.dtype, pd.CategoricalDtype) and not given.cat.ordered:
        return given.cat.reorder_categories(given.cat.categories.sort_values())
    return given


def _as_pandas(labels: Labels, given: Any) -> Any:
    """Polars and Arrow have no index. Several Series become one, by id and time."""
    if hasattr(given, "collect_schema") and hasattr(given, "collect"):
        given = given.collect()
    if hasattr(given, "to_pandas"):
        given = given.to_pandas()
        return _without_chance_order(given) if isinstance(given, Pandas) else given
    if not labels.is_table or labels.ids is None or not isinstance(given, Mapping | list | tuple):
        return given
    rows = list(given.values() if isinstance(given, Mapping) else given)
    if not isinstance(given, Mapping):
        whole = have_times(rows) and len(rows) == labels.count
        return stacked(labels.ids.to_pylist(), rows) if whole else given
    return stacked(given, rows) if have_times(rows) else pd.DataFrame(dict(given))


def as_array(given: Any) -> Any:
    try:
        return float_array("exog", given)
    except InputError:
        return np.asarray(given, object)


def by_name(pairs: Sequence[tuple[Any, Any]]) -> dict[str, Any]:
    names = [str(name) for name, _ in pairs]
    for position, name in enumerate(names):
        if name in names[:position]:
            raise InputError(f"Two results would be named {name!r}. Rename a regressor or input.")
    return {name: column for name, (_, column) in zip(names, pairs, strict=True)}


def _column_per_series(what: str, labels: Labels, frame: pd.DataFrame) -> tuple[Any, Any] | None:
    """A wide frame, turned if it has a row per series; and each series' column."""
    if is_default(frame.index) and is_default(frame.columns) and len(frame) == labels.count:
        return None
    if (columns := entry_of_each_series(what, labels, frame.columns)) is not None:
        return frame, columns
    rows = None if is_default(frame.index) else entry_of_each_series(what, labels, frame.index)
    return None if rows is None else (frame.T, rows)


def row_per_series(coded: Coded, columns: Any) -> Coded:
    return coded if columns is None else coded._replace(values=coded.values.T[columns])
