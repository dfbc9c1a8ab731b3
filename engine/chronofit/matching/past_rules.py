"""How a pandas object with a value per observation is matched to the data."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from chronofit._checks import Ints
from chronofit._errors import InputError
from chronofit.matching.keys import Keys, Pandas
from chronofit.matching.matches import ByRow, Match
from chronofit.matching.time_rules import by_index, by_keys
from chronofit.readers.dates.indexes import holds_times, is_default
from chronofit.readers.dates.series_index import times_if_any
from chronofit.readers.labels import Labels

BY_POSITION = "so it is matched by position. If that is meant, pass its values alone."


class PastRules:
    """`warnings` grows where position and labels disagree, and either could have been meant."""

    def __init__(self, labels: Labels, warnings: list[str]) -> None:
        self._labels, self._warnings = labels, warnings

    def match(self, what: str, given: Pandas, keys: Keys) -> Match | None:
        """None for position."""
        labels, index = self._labels, given.index
        whose_unsaid = keys.times and not keys.ids and keys.times[0].has_duplicates
        row_for_row = whose_unsaid and labels.count > 1 and len(given) == labels.row_count
        if not row_for_row and (found := by_keys(what, labels, given, keys)):
            return found
        if labels.rows is not None and index.equals(labels.rows):
            self._check_order(what, given)
            return None
        own = self._own_rows(what, index)
        row_numbers = index.name is None and index.dtype.kind in "iu"
        if own is not None and np.all(own >= 0) and row_numbers:
            return None if self._position_wins(what, given, own) else ByRow(labels, own)
        if found := by_index(what, labels, given):
            return found
        if own is not None and np.any(own >= 0):
            return self._by_row_label(what, index, own)
        if not labels.timed and holds_times(index) and _is_out_of_order(index):
            self._warnings.append(
                f"{what} has times that are out of order, and the series has none, {BY_POSITION}"
            )
        return None

    def _own_rows(self, what: str, index: pd.Index) -> Ints | None:
        """The input's row for each of the data's, if their labels can be compared."""
        rows = self._labels.rows
        if rows is None or rows.nlevels != index.nlevels:
            return None
        if index.is_unique:
            return index.get_indexer(rows)
        if holds_times(index) or is_default(rows) or not rows.isin(index).all():
            return None
        raise InputError(
            f"{what} has the label {index[index.duplicated()][0]} more than once, and not the "
            "data's own index, so its rows cannot be matched. Add the columns of ids and times."
        )

    def _by_row_label(self, what: str, index: pd.Index, own: Ints) -> ByRow | None:
        """Where labels are missing, a default index on either side leaves it to position."""
        labels, rows = self._labels, self._labels.rows
        assert rows is not None
        fits = len(index) in (labels.row_count, len(labels.first().values))
        if np.all(own >= 0) or not fits or not (is_default(index) or is_default(rows)):
            return ByRow(labels, own)
        if not is_default(index):
            self._warnings.append(
                f"{what} has no row labeled {rows[np.argmin(own)]}, {BY_POSITION}"
            )
        return None

    def _position_wins(self, what: str, given: Pandas, own: Ints) -> bool:
        """Both have the labels 0…n, in different orders. A column that both have may show why."""
        labels = self._labels
        if len(given) != len(own) or not (is_default(given.index) or is_default(labels.rows)):
            return False
        for mine, theirs in self._common_columns(given):
            by_position, by_label = np.array_equal(mine, theirs), np.array_equal(mine[own], theirs)
            if by_position != by_label or (by_position and given.size == len(given)):
                return by_position
        if not is_default(given.index):
            return False
        self._warnings.append(
            f"{what} has the index 0…n, and the data have those labels in another order. It is "
            f"matched by {'position' if labels.tidy else 'those labels'}. To be sure, give it the "
            "data's own index."
        )
        return labels.tidy

    def _check_order(self, what: str, given: Pandas) -> None:
        for mine, theirs in self._common_columns(given):
            if not np.array_equal(mine, theirs) and np.array_equal(np.sort(mine), np.sort(theirs)):
                self._warnings.append(
                    f"{what} has the table's index, but a column of the same name holds the same "
                    "values in another order. If the table was sorted since, name the column."
                )
                return

    def _common_columns(self, given: Pandas) -> Iterator[tuple[Any, Any]]:
        """Hashes of each column whose name the data's own frame has too: the input's, and its."""
        frame = self._labels.frame
        for title, column in given.items() if given.ndim == 2 else [(given.name, given)]:
            if frame is not None and isinstance(theirs := frame.get(title), pd.Series):
                yield _hashes(column), _hashes(theirs)


def _hashes(column: pd.Series) -> Any:
    return pd.util.hash_pandas_object(column, index=False).to_numpy()


def _is_out_of_order(index: pd.Index) -> bool:
    return index.is_unique and not times_if_any(index).is_monotonic_increasing
