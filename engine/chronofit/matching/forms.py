"""Turns an input into sources, whatever its form: a frame, a mapping, an array or column names."""

import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from chronofit._checks import Floats, float_array
from chronofit._errors import InputError
from chronofit._text import fold_for_matching
from chronofit.matching.dummies import encode
from chronofit.matching.keys import Keys, Pandas, entry_of_each_series, find_keys
from chronofit.matching.matches import ByRow, Match
from chronofit.matching.rules import FutureRules, PastRules
from chronofit.matching.sources import Labeled, Positional, PositionalFuture, Source, TableColumn
from chronofit.readers.arrays import is_ragged
from chronofit.readers.categories import Coded, as_categories, as_regressor
from chronofit.readers.dates.indexes import is_default
from chronofit.readers.labels import Labels
from chronofit.readers.sources.frames import have_times, stack_series
from chronofit.tables.labeled import Levels
from chronofit.tables.panel import REGRESSOR, Panel

Reader = Callable[[str, Any], Coded]  # reads a column, from its subject and its values
SourcesUnder = Callable[[Match], dict[str, Source]]  # an input's sources, under a candidate join


def column_names(argument: Any) -> list[str]:
    """Return the columns that an argument names, or an empty list if it holds values."""
    listed = argument if isinstance(argument, list | tuple | pd.Index) else [argument]
    return list(listed) if all(isinstance(name, str) for name in listed) else []


def name_clash(name: str) -> InputError:
    return InputError(f"Two results would be named {name!r}. Rename a regressor or input.")


def _as_numbers(subject: str, values: Any) -> Coded:
    return Coded(float_array(subject, values))


class InputParser:
    """Parses the inputs that have a value per observation, or one per series."""

    def __init__(self, labels: Labels, warnings: list[str]) -> None:
        self._labels, self._warnings, self._same_rows = labels, warnings, ByRow(labels)

    def sources(self, arguments: Mapping[str, Any]) -> dict[str, Source]:
        """Return a source for each column of these arguments, by its key in a panel."""
        sources: dict[str, Source] = {}
        for name, value in arguments.items():
            titles = column_names(value) if self._labels.is_table else []
            if name == "exog":
                named = {title: self._in_table(self._subject(title), title) for title in titles}
                sources |= {REGRESSOR + k: v for k, v in (named or self._regressors(value)).items()}
            elif len(titles) > 1:
                raise InputError(f"{name} takes one column, not {titles}.")
            elif titles:
                sources[name] = self._in_table(name, titles[0])
            else:
                sources[name] = self._column(name, name, value, _as_numbers)
        return sources

    def per_series(self, subject: str, value: Any) -> Floats:
        """Return a number for each series: by id if `value` has the ids, and otherwise in order."""
        labels = self._labels
        value = pd.Series(value) if isinstance(value, Mapping) else value
        array = float_array(subject, value)
        if isinstance(value, pd.Series) and not is_default(value.index):
            if (entries := entry_of_each_series(subject, labels, value.index)) is not None:
                return array[entries]
            if labels.ids is not None and labels.has_ids and value.index.dtype.kind not in "iu":
                raise InputError(f"{subject} has nothing for series {labels.ids[0].as_py()!r}.")
        if array.shape not in ((), (labels.count,)):
            raise InputError(
                f"{subject} must be one number, or one for each of the {labels.count:,} series, "
                f"but its shape is {array.shape}."
            )
        return np.array(np.broadcast_to(array, labels.count))

    def _in_table(self, subject: str, title: str) -> Source:
        return TableColumn(subject, self._labels.categories.get(title, Coded(None)), title)

    def _column(self, name: str, subject: str, value: Any, read: Reader) -> Source:
        """Parse one variable. A frame may hold it in one column, or in a column for each series."""
        labels, table = self._labels, _as_pandas(self._labels, value)
        if not isinstance(table, Pandas):
            return self._by_position(subject, table, read)
        keys, columns = find_keys(labels, table), None
        values = table if table.ndim == 1 else table.drop(columns=keys.columns)
        if values.ndim == 2:
            named = [
                title
                for title in values.columns
                if fold_for_matching(title) == fold_for_matching(name)
            ]
            if named or values.shape[1] == 1:
                values = values[named[0]] if named else values.iloc[:, 0]
            else:
                by_id = values.set_axis(keys.ids) if keys.ids and not keys.times else values
                if (wide := _column_per_series(subject, labels, by_id)) is None:
                    return self._by_position(subject, values, read)
                values, columns = wide
                if values is not by_id:  # it was transposed, so the old keys label its columns
                    table, keys = values, Keys([], [], [])
        coded = read(subject, values)

        def sources(match: Match | None) -> dict[str, Source]:
            return {name: self._source(subject, coded, match, columns)}

        return sources(self._match(subject, table, keys, sources))[name]

    def _regressors(self, exog: Any) -> dict[str, Source]:
        """Parse `exog`, and return a source for each regressor, by its name."""
        exog = _as_frame_if_labeled(self._labels, exog)
        if isinstance(exog, pd.DataFrame):
            return self._from_frame(exog)
        if isinstance(exog, Mapping):
            columns = _by_name(list(exog.items()))
        elif isinstance(exog, pd.Series):
            columns = {"x1" if exog.name is None else str(exog.name): exog}
        elif isinstance(exog, pd.Categorical | pd.CategoricalIndex):
            columns = {"x1": exog}
        else:
            columns = self._columns_of_array(exog)
        return {
            k: self._column(k, self._subject(k), v, self._reader(k)) for k, v in columns.items()
        }

    def _from_frame(self, frame: pd.DataFrame) -> dict[str, Source]:
        """Parse a frame of regressors, which all share one join."""
        keys = find_keys(self._labels, frame)
        columns = self._columns_of_frame(frame, keys)
        coded = {name: self._reader(name)(self._subject(name), x) for name, x in columns.items()}
        if not coded:
            return {}

        def sources(match: Match | None) -> dict[str, Source]:
            return {name: self._source(self._subject(name), x, match) for name, x in coded.items()}

        return sources(self._match(self._subject(next(iter(coded))), frame, keys, sources))

    # `FutureParser` overrides the steps below.

    def _subject(self, name: str) -> str:
        return f"Regressor {name!r}"

    def _reader(self, regressor: str) -> Reader:
        return as_regressor

    def _match(self, subject: str, table: Pandas, keys: Keys, under: SourcesUnder) -> Match | None:
        return PastRules(self._labels, subject, table, keys, self._warnings).match()

    def _columns_of_frame(self, frame: pd.DataFrame, keys: Keys) -> dict[str, pd.Series]:
        """Return the columns other than the keys.

        A column of numbered times is a regressor too, if the frame has the length of the data.
        """
        labels = self._labels
        right_length = len(frame) in (labels.row_count, len(labels.first().values))
        numbered = [time.name for time in keys.times if right_length and keys.may_be_regressors]
        pairs = [(k, v) for k, v in frame.items() if k not in keys.columns or k in numbered]
        if keys.columns and not pairs:
            raise InputError(f"exog has only the ids and times {keys.columns}, and no regressor.")
        return _by_name(pairs)

    def _columns_of_array(self, exog: Any) -> dict[str, Any]:
        """Split an array along its last axis into x1, x2…, unless it has the shape of the data."""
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
        array = _as_array(exog)
        if array.ndim == 1 or array.shape == (labels.count, len(labels.first().values)):
            return {"x1": array}
        if array.ndim not in (2, 3):
            raise InputError("exog must be a frame, a mapping, or an array with a column each.")
        return {f"x{j + 1}": array[..., j] for j in range(array.shape[-1])}

    def _by_position(self, subject: str, values: Any, read: Reader) -> Source:
        """Parse values without labels. Ragged rows are read together, to share their coding."""
        if not is_ragged(values):
            return self._source(subject, read(subject, values), None)
        coded = read(subject, np.concatenate([_as_array(row) for row in values]))
        rows = np.split(coded.values, np.cumsum([len(row) for row in values])[:-1])
        return Positional(subject, coded._replace(values=rows), self._labels.count)

    def _source(self, subject: str, coded: Coded, match: Match | None, wide: Any = None) -> Source:
        """Build a source. Without a join, values as long as the table follow the table's rows.

        `wide` is each series' column, if the values have one for each.
        """
        if match is None and coded.values.shape[:1] == (self._labels.row_count,):
            match = self._same_rows if coded.values.ndim == 1 or wide is not None else None
        if match is not None:
            return Labeled(subject, coded, match, wide)
        return Positional(subject, _row_per_series(coded, wide), self._labels.count)


class AlignedPast(NamedTuple):
    """What a future must know of the inputs that it continues."""

    levels: Levels
    first: Callable[[], Panel]  # the first series, with its inputs attached
    is_shared: bool  # whether all series have the same inputs


class FutureParser(InputParser):
    """Parses the future values of inputs, which may come in the same forms as their past."""

    def __init__(
        self, labels: Labels, past: AlignedPast, horizon: int, warnings: list[str]
    ) -> None:
        super().__init__(labels, warnings)
        self._past, self._horizon = past, horizon

    def sources(self, arguments: Mapping[str, Any]) -> dict[str, Source]:
        sources: dict[str, Source] = {}
        for name, value in arguments.items():
            if name == "exog":
                sources |= {REGRESSOR + k: v for k, v in self._regressors(value).items()}
            elif name in self._past.first().per_value:
                sources[name] = self._column(name, self._subject(name), value, _as_numbers)
            else:
                raise InputError(
                    f"The model was fitted without {name!r}, so it cannot be continued."
                )
        return sources

    def _regressors(self, exog: Any) -> dict[str, Source]:
        names = list(self._past.levels)
        if not names:
            raise InputError("Future regressors were given, but the model was fitted without any.")
        if isinstance(exog, str | os.PathLike):
            raise InputError(
                "The future regressors must be a frame or an array. Read the file first."
            )
        exog = _as_frame_if_labeled(self._labels, exog)
        if isinstance(exog, pd.Series):
            if set(names) <= set(exog.index.get_level_values(0).unique()):  # one row of a frame
                exog = {name: [value] for name, value in exog.items()}
            else:
                exog = {names[0]: exog} if len(names) == 1 else exog.to_numpy()
        if isinstance(exog, pd.Categorical | pd.CategoricalIndex):
            exog = np.asarray(exog)
        return super()._regressors(self._select(exog) if isinstance(exog, Mapping) else exog)

    def _select(self, columns: Any) -> dict[str, Any]:
        """Pick out the fit's regressors: by exact name, and failing that in any case or spacing."""
        exact = _by_name([pair for pair in columns.items() if str(pair[0]) in self._past.levels])
        absent = {fold_for_matching(name): name for name in self._past.levels if name not in exact}
        others = ((fold_for_matching(k), v) for k, v in columns.items() if str(k) not in exact)
        return exact | {absent[title]: column for title, column in others if title in absent}

    def _subject(self, name: str) -> str:
        return f"The future of {name!r}"

    def _reader(self, regressor: str) -> Reader:
        """Read a future as its past was read: if that was categorical, then 2 is a label."""
        return (
            as_regressor if self._past.levels[regressor] is None else lambda _, x: as_categories(x)
        )

    def _match(self, subject: str, table: Pandas, keys: Keys, under: SourcesUnder) -> Match | None:
        if keys.unknown_ids in self._past.levels:  # it is a regressor, and no id
            keys = keys._replace(unknown_ids=None)
        rules = FutureRules(self._labels, subject, table, keys, self._warnings)
        match = rules.match(self._horizon, lambda candidate: self._repeats_past(under(candidate)))
        if match is None:
            self._check_sharing(subject, len(table), refuse=self._labels.has_ids)
        return match

    def _repeats_past(self, sources: Mapping[str, Source]) -> bool:
        """Tell whether sources agree with the known past, wherever the first series is observed."""
        first, levels, columns = self._labels.first(), self._past.levels, dict[str, Floats]()
        for name, source in sources.items():
            key = REGRESSOR + name if name in levels else name
            columns |= encode(key, source, levels, source.past(first, 0))
        past, at = self._past.first().per_value, ~np.isnan(first.values)
        return all(np.array_equal(x[at], past[k][at], equal_nan=True) for k, x in columns.items())

    def _check_sharing(self, subject: str, length: int, refuse: bool) -> None:
        """Warn if an unlabeled future, which all series get, seems to hold one for each of them.

        That is so if each had a past of its own, and the length is a sufficient multiple of their
        number. With `refuse`, a length of exactly one horizon for each is an error.
        """
        count, horizon = self._labels.count, self._horizon
        one_for_each = count > 1 and length % count == 0 and length >= count * horizon > 0
        if self._past.is_shared or not one_for_each:
            return
        problem = (
            f"{subject} has {length // count:,} values for each of the {count:,} series, but does "
            "not say whose they are"
        )
        remedy = (
            "Add the columns of ids and times, or give an array with a row per series. If all "
            f"share one future, give only its first {horizon:,} values."
        )
        if refuse and length == count * horizon:
            raise InputError(f"{problem}. {remedy}")
        self._warnings.append(f"{problem}, so all series get its first ones. {remedy}")

    def _columns_of_frame(self, frame: pd.DataFrame, keys: Keys) -> dict[str, pd.Series]:
        return self._select(frame)

    def _columns_of_array(self, exog: Any) -> dict[str, Any]:
        names, array = list(self._past.levels), _as_array(exog)
        if len(names) == 1 and array.ndim < 3 and array.shape[1:] != (1,):
            array = array[..., None]
        if array.shape[-1:] != (len(names),):
            raise InputError(f"The future regressors need a column for each of {names}.")
        return {name: array[..., j] for j, name in enumerate(names)}

    def _by_position(self, subject: str, values: Any, read: Reader) -> Source:
        coded = read(subject, values)
        if coded.values.ndim == 1:
            self._check_sharing(subject, len(coded.values), refuse=False)
        return self._source(subject, coded, None)

    def _source(self, subject: str, coded: Coded, match: Match | None, wide: Any = None) -> Source:
        if match is not None:
            return Labeled(subject, coded, match, wide)
        return PositionalFuture(subject, _row_per_series(coded, wide), self._labels.count)


def _as_frame_if_labeled(labels: Labels, exog: Any) -> Any:
    """Convert `exog` to pandas. A mapping stays one, unless it has columns of ids or times."""
    if not isinstance(exog, Mapping):
        return _as_pandas(labels, exog)
    keys = map(fold_for_matching, [*labels.id_names, *labels.time_names, "unique_id", "ds"])
    has_keys = not set(keys).isdisjoint(map(fold_for_matching, exog))
    if has_keys and len({np.shape(column) for column in exog.values()}) == 1:
        return pd.DataFrame(dict(exog)) if np.ndim(next(iter(exog.values()))) == 1 else exog
    return exog


def _as_pandas(labels: Labels, value: Any) -> Any:
    """Convert a Polars or Arrow object to pandas, and stack several Series by id and time."""
    if hasattr(value, "collect_schema") and hasattr(value, "collect"):  # a lazy frame
        value = value.collect()
    if hasattr(value, "to_pandas"):
        value = value.to_pandas()
        return _normalize_foreign(value) if isinstance(value, Pandas) else value
    if not labels.is_table or labels.ids is None or not isinstance(value, Mapping | list | tuple):
        return value
    rows = list(value.values() if isinstance(value, Mapping) else value)
    if isinstance(value, Mapping):
        return stack_series(value, rows) if have_times(rows) else pd.DataFrame(dict(value))
    one_for_each = have_times(rows) and len(rows) == labels.count
    return stack_series(labels.ids.to_pylist(), rows) if one_for_each else value


def _normalize_foreign(table: Pandas) -> Pandas:
    """Drop the index and sort unordered categories, which are arbitrary in another library."""
    table = table.reset_index(drop=True)
    if table.ndim == 2:
        return pd.concat([_normalize_foreign(column) for _, column in table.items()], axis=1)
    if isinstance(table.dtype, pd.CategoricalDtype) and not table.cat.ordered:
        return table.cat.reorder_categories(table.cat.categories.sort_values())
    return table


def _as_array(values: Any) -> Any:
    """Return an array of floats if possible, and otherwise of objects."""
    try:
        return float_array("exog", values)
    except InputError:
        return np.asarray(values, object)


def _by_name(pairs: Sequence[tuple[Any, Any]]) -> dict[str, Any]:
    """Return columns by their titles as text, which must be distinct."""
    columns: dict[str, Any] = {}
    for title, column in pairs:
        if str(title) in columns:
            raise name_clash(str(title))
        columns[str(title)] = column
    return columns


def _column_per_series(subject: str, labels: Labels, frame: pd.DataFrame) -> tuple[Any, Any] | None:
    """Return a wide frame, transposed if it has a row per series, and each series' column in it."""
    if is_default(frame.index) and is_default(frame.columns) and len(frame) == labels.count:
        return None
    if (columns := entry_of_each_series(subject, labels, frame.columns)) is not None:
        return frame, columns
    rows = None if is_default(frame.index) else entry_of_each_series(subject, labels, frame.index)
    return None if rows is None else (frame.T, rows)


def _row_per_series(coded: Coded, columns: Any) -> Coded:
    return coded if columns is None else coded._replace(values=coded.values.T[columns])
