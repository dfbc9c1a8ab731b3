"""The rules that choose how a pandas object is joined to the data: by time, row or position.

`docs/regressors.md` states them for users. A rule returns None if it does not apply, and if none
applies, the input is aligned by position. A warning is added wherever position and labels disagree,
and either could have been meant.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from chronofit._checks import Ints
from chronofit._errors import InputError
from chronofit._text import fold_for_matching
from chronofit.matching.keys import Keys, Pandas, series_in, times_in
from chronofit.matching.matches import ByRow, ByStep, ByTime, Match, PastThenFuture
from chronofit.readers.arrays import times_if_any
from chronofit.readers.dates.indexes import are_years, holds_times, is_default
from chronofit.readers.labels import Labels
from chronofit.tables.calendar import is_dated

_BY_POSITION = "so it is matched by position. If that is meant, pass its values alone."


@dataclass
class _TimeRules:
    """The rules for one input that join on time, which serve both a past and a future."""

    labels: Labels
    subject: str
    table: Pandas
    keys: Keys
    warnings: list[str]

    def _by_keys(self, future: bool) -> ByTime | None:
        """Join on the columns or index levels of times, and on any ids.

        Columns of numbers, which may be regressors, count as times only if they cover the first
        series: its observed values or, for a `future`, its next step.
        """
        if not self.keys.may_be_regressors:
            return self._by_time(self.keys)
        try:
            match, first = self._by_time(self.keys), self.labels.first()
        except InputError:
            return None
        if match is None:
            return None
        observed = ~np.isnan(first.values)
        rows = match.future_rows(first, 0, 1) if future else match.past_rows(first, 0)[observed]
        return match if np.all(rows >= 0) else None

    def _by_index(self) -> ByTime | None:
        """Join on an index of times. Plain numbers are not times if named unlike the data's."""
        labels, index = self.labels, self.table.index
        if not holds_times(index):
            return None
        plain = index.dtype.kind in "iu" and not (are_years(index) or labels.calendar.dated)
        if (
            plain
            and index.name
            and fold_for_matching(index.name) not in map(fold_for_matching, labels.time_names)
        ):
            return None
        return self._by_time(Keys([], [index], []))

    def _by_time(self, keys: Keys) -> ByTime | None:
        """Join on these keys, if their times are of the data's kind. Duplicates must agree."""
        labels, subject = self.labels, self.subject
        if not (keys.times and labels.timed and len(self.table)):
            return None
        if (converted := labels.ticks_of(subject, times_in(subject, labels, keys.times))) is None:
            if keys.ids:
                raise InputError(
                    f"{subject} has times such as {keys.times[0][0]}, and the series have such as "
                    f"{labels.name(None, labels.first().starts[0])}. Write them alike."
                )
            return None
        ticks, usable = converted
        series = series_in(labels, keys.ids) if keys.ids else None
        match = ByTime(ticks, series, usable if series is None else usable & (series >= 0))
        earlier, later = match.duplicates
        if len(earlier):
            hashes = _hashes(pd.DataFrame(self.table).drop(columns=keys.columns))
            if (differ := hashes[earlier] != hashes[later]).any():
                row = earlier[np.argmax(differ)]
                time = labels.name(None if series is None else series[row], ticks[row])
                hint = " If they are several series', add the ids as the data have them."
                raise InputError(
                    f"{subject} has more than one value for {time}.{'' if keys.ids else hint}"
                )
        return match


class PastRules(_TimeRules):
    """The rules for an input that has a value per observation."""

    def match(self) -> Match | None:
        """Return the join of the first rule that applies, or None for position."""
        labels, keys, index = self.labels, self.keys, self.table.index
        # Times that repeat without ids cannot say which series a row belongs to, but its place can.
        ids_are_missing = keys.times and not keys.ids and keys.times[0].has_duplicates
        row_for_row = ids_are_missing and labels.count > 1 and len(index) == labels.row_count
        if not row_for_row and (match := self._by_keys(future=False)):
            return match
        if labels.rows is not None and index.equals(labels.rows):
            self._warn_if_reordered()
            return None
        indexer = self._row_indexer()
        row_numbers = index.name is None and index.dtype.kind in "iu"
        if indexer is not None and np.all(indexer >= 0) and row_numbers:
            return None if self._position_wins(indexer) else ByRow(labels, indexer)
        if match := self._by_index():
            return match
        if indexer is not None and np.any(indexer >= 0):
            return self._by_row_label(indexer)
        if not labels.timed and holds_times(index) and _is_out_of_order(index):
            self.warnings.append(
                f"{self.subject} has times that are out of order, and the series has none, "
                f"{_BY_POSITION}"
            )
        return None

    def _row_indexer(self) -> Ints | None:
        """Return the input's row for each of the data's, if their labels can be compared."""
        rows, index = self.labels.rows, self.table.index
        if rows is None or rows.nlevels != index.nlevels:
            return None
        if index.is_unique:
            return index.get_indexer(rows)
        if holds_times(index) or is_default(rows) or not rows.isin(index).all():
            return None
        raise InputError(
            f"{self.subject} has the label {index[index.duplicated()][0]} more than once, and not "
            "the data's own index, so its rows cannot be matched. Add the columns of ids and times."
        )

    def _by_row_label(self, indexer: Ints) -> ByRow | None:
        """Join on row labels, unless some are missing and position is plausible.

        It is plausible if the input has the right length, and either side has the default index.
        """
        labels, rows, index = self.labels, self.labels.rows, self.table.index
        assert rows is not None
        right_length = len(index) in (labels.row_count, len(labels.first().values))
        if np.all(indexer >= 0) or not right_length or not (is_default(index) or is_default(rows)):
            return ByRow(labels, indexer)
        if not is_default(index):
            missing = rows[np.argmin(indexer)]
            self.warnings.append(f"{self.subject} has no row labeled {missing}, {_BY_POSITION}")
        return None

    def _position_wins(self, indexer: Ints) -> bool:
        """Decide between position and labels, where both sides are labeled 0…n in different orders.

        A column that both have may settle it, by agreeing under only one of the two alignments.
        """
        labels, table = self.labels, self.table
        if len(table) != len(indexer) or not (is_default(table.index) or is_default(labels.rows)):
            return False
        for in_input, in_data in self._common_columns():
            by_position = np.array_equal(in_input, in_data)
            by_label = np.array_equal(in_input[indexer], in_data)
            if by_position != by_label or (by_position and table.size == len(table)):
                return by_position
        if not is_default(table.index):
            return False
        self.warnings.append(
            f"{self.subject} has the index 0…n, and the data have those labels in another order. "
            f"It is matched by {'position' if labels.is_sorted else 'those labels'}. To be sure, "
            "give it the data's own index."
        )
        return labels.is_sorted

    def _warn_if_reordered(self) -> None:
        """Warn if a common column shows that the data were sorted after the input was taken."""
        if any(
            not np.array_equal(ours, theirs) and np.array_equal(np.sort(ours), np.sort(theirs))
            for ours, theirs in self._common_columns()
        ):
            self.warnings.append(
                f"{self.subject} has the table's index, but a column of the same name holds the "
                "same values in another order. If the table was sorted since, name the column."
            )

    def _common_columns(self) -> Iterator[tuple[Any, Any]]:
        """Yield the hashes of the input's column and the data's, for each name that both have."""
        table, frame = self.table, self.labels.frame
        for title, column in table.items() if table.ndim == 2 else [(table.name, table)]:
            if frame is not None and isinstance(in_data := frame.get(title), pd.Series):
                yield _hashes(column), _hashes(in_data)


class FutureRules(_TimeRules):
    """The rules for an input that holds the values at the steps after each series."""

    def match(self, horizon: int, repeats_past: Callable[[Match], bool]) -> Match | None:
        """Return the join of the first rule that applies, or None for position.

        `repeats_past` tells whether a join finds the known past values in this input too.
        """
        keys, index, steps = self.keys, self.table.index, max(horizon, 1)
        if by_keys := self._by_keys(future=True):
            return by_keys
        if keys.ids:
            return _by_step(series_in(self.labels, keys.ids), index)
        if keys.unknown_ids is not None:
            raise InputError(
                f"{self.subject} belongs to the several series in {keys.unknown_ids!r}, and the "
                "data have no ids. Give only the rows of one series, or give the data as a table."
            )
        if index.nlevels == 1 and is_default(index.rename(None)):
            return self._by_later_rows() or self._after_its_past(steps, repeats_past)
        match = self._by_index() or self._by_later_rows()
        if match is None and is_dated(index):  # beside series that have no dates
            return _by_step(None, index)
        return match or self._by_continued_numbers(steps)

    def _by_later_rows(self) -> ByRow | None:
        """Join on the labels of the rows that follow the values in the data's own table."""
        labels, index = self.labels, self.table.index
        if labels.rows is None or not labels.is_table:
            return None
        if index.equals(labels.rows):
            match = ByRow(labels)
        elif is_default(index) or not index.is_unique or not index.isin(labels.rows).all():
            return None
        else:
            match = ByRow(labels, index.get_indexer(labels.rows))
        match.reorders = True
        return match if match.future_rows(labels.first(), 0, 1)[0, 0] >= 0 else None

    def _after_its_past(self, steps: int, repeats_past: Callable[[Match], bool]) -> Match | None:
        """Skip the past, if an input numbered from 0 is the whole column that it was taken from."""
        labels, length = self.labels, len(self.table)
        if labels.count > 1 or length < len(labels.first().values) + steps:
            return None
        candidates = self._by_number(), PastThenFuture(labels, length)
        return next((match for match in candidates if match and repeats_past(match)), None)

    def _by_continued_numbers(self, steps: int) -> ByTime | None:
        """Join on whole numbers that continue the data's, and do not only number their own rows."""
        labels = self.labels
        if (match := self._by_number()) is None:
            return None
        covered = match.future_rows(labels.first(), 0, steps)[0] >= 0
        same_rows = self.table.index.equals(labels.rows)
        if covered.all() or same_rows or (covered.any() and labels.timed):
            return match
        if covered.any():
            self.warnings.append(
                f"{self.subject} lacks some of the labels that follow the series' own, "
                f"{_BY_POSITION}"
            )
        return None

    def _by_number(self) -> ByTime | None:
        """Join on whole numbers, if those are the data's times or evenly spaced row labels."""
        labels, rows, index = self.labels, self.labels.rows, self.table.index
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
        steps, remainder = np.divmod(numbers - int(rows[0]), spacing[0])
        return ByTime(labels.first().starts[0] + steps * labels.calendar.step, None, remainder == 0)


def _by_step(series: Ints | None, index: pd.Index) -> ByStep:
    """Take each series' rows as its next steps, in the order of their dates if they have any."""
    order = pd.Series(index.argsort().argsort() if is_dated(index) else np.arange(len(index)))
    steps = order if series is None else order.groupby(series).rank() - 1
    usable = np.ones(len(index), bool) if series is None else series >= 0
    return ByStep(steps.to_numpy(np.int64), series, usable)


def _hashes(table: Pandas) -> Any:
    return pd.util.hash_pandas_object(table, index=False).to_numpy()


def _is_out_of_order(index: pd.Index) -> bool:
    return index.is_unique and not times_if_any(index).is_monotonic_increasing
