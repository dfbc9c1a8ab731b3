"""The rules by which a pandas object's labels are matched to the data's, or position is used.

`docs/regressors.md` states them for users.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
import pandas as pd

from chronofit._checks import Ints
from chronofit._errors import InputError
from chronofit._text import folded
from chronofit.matching.keys import Keys, series_in, times_in
from chronofit.matching.matches import AfterTheRows, ByRow, ByStep, ByTime, Match
from chronofit.readers.indexes import are_years, holds_times, is_default
from chronofit.readers.labels import Labels

Pandas: TypeAlias = pd.Series | pd.DataFrame
_BY_POSITION = "If that is meant, pass its values alone."


class Rules:
    """Each rule returns a match, or None for position.

    Attributes
    ----------
    cautions : list of str
        Where position and labels disagree, and either could have been meant.
    """

    def __init__(self, labels: Labels) -> None:
        self._labels, self.cautions = labels, list[str]()

    def past(self, what: str, given: Pandas, keys: Keys) -> Match | None:
        labels, index = self._labels, given.index
        whose_unsaid = keys.times and not keys.ids and keys.times[0].has_duplicates
        row_for_row = whose_unsaid and labels.count > 1 and len(given) == labels.row_count
        if not row_for_row and (by_keys := self._by_time(what, given, keys)):
            return by_keys
        if labels.rows is not None and index.equals(labels.rows):
            return None
        own = self._own_rows(index)
        row_numbers = own is not None and np.all(own >= 0) and _is_unnamed_numbers(index)
        if not row_numbers and (by_index := self._by_index(what, given)):
            return by_index
        return self._by_row_label(what, given, own)

    def future(
        self, what: str, given: Pandas, keys: Keys, horizon: int, repeats: Callable[[Match], bool]
    ) -> Match | None:
        """`repeats` says whether a match finds the past in it too."""
        labels, index = self._labels, given.index
        if by_keys := self._by_time(what, given, keys):
            return by_keys
        if keys.ids:
            series = series_in(labels, keys.ids)
            return ByStep(
                pd.Series(series).groupby(series).cumcount().to_numpy(), series, series >= 0
            )
        from_zero = is_default(index.rename(None)) if index.nlevels == 1 else False
        found = None if from_zero else self._by_index(what, given)
        if by_label := found or self._in_later_rows(index, from_zero):
            return by_label
        numbered = self._by_row_number(index)
        if from_zero and labels.count == 1 and len(index) >= len(labels.first().values) + horizon:
            whole = filter(None, [numbered, AfterTheRows(labels, len(index))])
            return next(filter(repeats, whole), None)
        if numbered and not from_zero and self._numbers_go_on(what, index, numbered, horizon):
            return numbered
        if labels.has_ids and labels.count > 1 and len(given) == labels.count * horizon > 0:
            raise InputError(
                f"{what} has {horizon:,} rows for each of the {labels.count:,} series, but does "
                "not say whose they are. Add the columns of ids and times. If all series share "
                f"one future, give only its first {horizon:,} rows."
            )
        return None

    def _by_index(self, what: str, given: Pandas) -> ByTime | None:
        """Plain numbers are times only under the name that the data's have."""
        index, labels = given.index, self._labels
        if not holds_times(index):
            return None
        plain = index.dtype.kind in "iu" and not (are_years(index) or labels.calendar.dated)
        if plain and index.name and folded(index.name) not in map(folded, labels.time_names):
            return None
        return self._by_time(what, given, Keys([], [index], []))

    def _by_time(self, what: str, given: Pandas, keys: Keys) -> ByTime | None:
        labels = self._labels
        if not (keys.times and labels.timed and len(given)):
            return None
        if (placed := labels.ticks_of(what, times_in(what, labels, keys.times))) is None:
            return None
        ticks, usable = placed
        series = series_in(labels, keys.ids) if keys.ids else None
        match = ByTime(ticks, series, usable if series is None else usable & (series >= 0))
        if len(match.repeats[0]):
            values = pd.DataFrame(given).drop(columns=keys.columns)
            hashes = pd.util.hash_pandas_object(values, index=False).to_numpy()
            if (differ := np.not_equal(*(hashes[rows] for rows in match.repeats))).any():
                row = match.repeats[0][np.argmax(differ)]
                time = labels.name(None if series is None else series[row], ticks[row])
                ids = " Add the ids, if these belong to several series." * (series is None)
                raise InputError(f"{what} has more than one value for {time}.{ids}")
        return match

    def _own_rows(self, index: pd.Index) -> Ints | None:
        """The input's row for each of the data's, if their labels can be compared."""
        rows = self._labels.rows
        comparable = rows is not None and rows.nlevels == index.nlevels and index.is_unique
        return index.get_indexer(rows) if comparable else None

    def _by_row_label(self, what: str, given: Pandas, own: Ints | None) -> ByRow | None:
        labels, index, rows = self._labels, given.index, self._labels.rows
        if rows is None or own is None:
            if (
                rows is not None
                and rows.nlevels == index.nlevels
                and not is_default(rows)
                and rows.isin(index).all()
            ):
                raise InputError(
                    f"{what} has the label {index[index.duplicated()][0]} more than once, and "
                    "not the data's own index, so its rows cannot be matched. Add the columns "
                    "of ids and times."
                )
            return None
        if np.all(own >= 0):
            doubtful = is_default(index) and len(index) == len(own)
            return (
                None if doubtful and self._position_wins(what, given, own) else ByRow(labels, own)
            )
        if np.all(own < 0):
            return None
        fits = len(index) in (labels.row_count, len(labels.first().values))
        if not fits or not (is_default(index) or is_default(rows)):
            return ByRow(labels, own)
        if not is_default(index):
            self.cautions.append(
                f"{what} has no row labeled {rows[np.argmin(own)]}, so it is matched by "
                f"position. {_BY_POSITION}"
            )
        return None

    def _numbers_go_on(self, what: str, index: pd.Index, numbered: ByTime, horizon: int) -> bool:
        """Whether a future's whole numbers continue the data's, or only number its own rows."""
        labels = self._labels
        there = numbered.ahead(labels.first(), 0, max(horizon, 1))[0] >= 0
        if there.all() or index.equals(labels.rows) or (there.any() and labels.timed):
            return True
        if there.any():
            self.cautions.append(
                f"{what} lacks some of the labels that follow the series' own, so it is matched "
                f"by position. {_BY_POSITION}"
            )
        return False

    def _position_wins(self, what: str, given: Pandas, own: Ints) -> bool:
        """The input has the index 0…n, and the data have those labels in another order."""
        frame, columns = self._labels.frame, pd.DataFrame(given)
        for title in columns.columns.intersection(getattr(frame, "columns", [])):
            assert frame is not None
            theirs, mine = (pd.util.hash_array(x[title].to_numpy()) for x in (frame, columns))
            by_position, by_label = np.array_equal(mine, theirs), np.array_equal(mine[own], theirs)
            if by_position != by_label or (by_position and columns.shape[1] == 1):
                return by_position
        way = "position" if self._labels.tidy else "those labels"
        self.cautions.append(
            f"{what} has the index 0…n, and the data have those labels in another order. It is "
            f"matched by {way}. To be sure, give it the data's own index."
        )
        return self._labels.tidy

    def _in_later_rows(self, index: pd.Index, from_zero: bool) -> ByRow | None:
        """The labels of the table's own rows that follow its values."""
        labels = self._labels
        if labels.rows is None or labels.ids is None:
            return None
        if index.equals(labels.rows):
            match = ByRow(labels)
        elif from_zero or not index.is_unique or not index.isin(labels.rows).all():
            return None
        else:
            match = ByRow(labels, index.get_indexer(labels.rows))
        match.regroups = True
        return match if match.ahead(labels.first(), 0, 1)[0, 0] >= 0 else None

    def _by_row_number(self, index: pd.Index) -> ByTime | None:
        """Whole numbers, beside data that are numbered by their times or by evenly spaced rows."""
        labels, rows = self._labels, self._labels.rows
        if index.dtype.kind not in "iu" or labels.calendar.unit != "number" or not index.is_unique:
            return None
        numbers = index.to_numpy(np.int64)
        if labels.timed and labels.ranked is None:
            return ByTime(numbers, None, np.ones(len(index), bool))
        if labels.count > 1 or rows is None or rows.dtype.kind not in "iu":
            return None
        spacing = np.unique(np.diff(rows.to_numpy(np.int64)))
        if len(spacing) != 1 or spacing[0] <= 0:
            return None
        steps, between = np.divmod(numbers - int(rows[0]), spacing[0])
        return ByTime(labels.first().starts[0] + steps * labels.calendar.step, None, between == 0)


def _is_unnamed_numbers(index: pd.Index) -> bool:
    return index.name is None and index.dtype.kind in "iu"
