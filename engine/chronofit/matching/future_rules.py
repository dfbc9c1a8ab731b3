"""How a pandas object that holds a future is matched to the steps after each series."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from chronofit._checks import Ints
from chronofit._errors import InputError
from chronofit.matching.keys import Keys, Pandas, series_in
from chronofit.matching.matches import AfterTheRows, ByRow, ByStep, ByTime, Match
from chronofit.matching.past_rules import BY_POSITION
from chronofit.matching.time_rules import by_index, by_keys
from chronofit.readers.dates.indexes import is_default
from chronofit.readers.labels import Labels
from chronofit.tables.calendar import is_dated


class FutureRules:
    """`warnings` grows where position and labels disagree, and either could have been meant."""

    def __init__(self, labels: Labels, horizon: int, warnings: list[str]) -> None:
        self._labels, self._horizon, self._warnings = labels, horizon, warnings

    def match(
        self, what: str, given: Pandas, keys: Keys, repeats: Callable[[Match], bool]
    ) -> Match | None:
        """None for position. `repeats` says whether a match finds the past in the input too."""
        labels, index = self._labels, given.index
        if by_time := by_keys(what, labels, given, keys, horizon=1):
            return by_time
        if keys.ids:
            return _in_order(series_in(labels, keys.ids), index)
        if keys.unknown_ids is not None:
            raise InputError(
                f"{what} belongs to the several series in {keys.unknown_ids!r}, and the data have "
                "no ids. Give only the rows of one series, or give the data as a table."
            )
        if index.nlevels == 1 and is_default(index.rename(None)):
            return self._in_later_rows(index) or self._with_its_past(index, repeats)
        found = by_index(what, labels, given) or self._in_later_rows(index)
        if found is None and is_dated(index):  # beside series that have no dates
            return _in_order(None, index)
        return found or self._numbered_on(what, index)

    def check_shared(self, what: str, count: int, refuse: bool) -> None:
        """Of a future without labels that all series get, though each had a past of its own."""
        series, horizon = self._labels.count, self._horizon
        if series == 1 or horizon == 0 or count % series or count < series * horizon:
            return
        fault = (
            f"{what} has {count // series:,} values for each of the {series:,} series, but does "
            "not say whose they are"
        )
        remedy = (
            "Add the columns of ids and times, or give an array with a row per series. If all "
            f"share one future, give only its first {horizon:,} values."
        )
        if refuse and count == series * horizon:
            raise InputError(f"{fault}. {remedy}")
        self._warnings.append(f"{fault}, so all series get its first ones. {remedy}")

    def _in_later_rows(self, index: pd.Index) -> ByRow | None:
        """The labels of the table's own rows that follow its values."""
        labels = self._labels
        if labels.rows is None or not labels.is_table:
            return None
        if index.equals(labels.rows):
            match = ByRow(labels)
        elif is_default(index) or not index.is_unique or not index.isin(labels.rows).all():
            return None
        else:
            match = ByRow(labels, index.get_indexer(labels.rows))
        match.regroups = True
        return match if match.ahead(labels.first(), 0, 1)[0, 0] >= 0 else None

    def _with_its_past(self, index: pd.Index, repeats: Callable[[Match], bool]) -> Match | None:
        """An input numbered from 0 may be the whole column, of which the past was a part."""
        labels = self._labels
        if labels.count > 1 or len(index) < len(labels.first().values) + max(self._horizon, 1):
            return None
        whole = filter(None, [self._by_number(index), AfterTheRows(labels, len(index))])
        return next(filter(repeats, whole), None)

    def _numbered_on(self, what: str, index: pd.Index) -> ByTime | None:
        """Whole numbers that continue the data's, and do not only number their own rows."""
        labels = self._labels
        if (match := self._by_number(index)) is None:
            return None
        there = match.ahead(labels.first(), 0, max(self._horizon, 1))[0] >= 0
        if there.all() or index.equals(labels.rows) or (there.any() and labels.timed):
            return match
        if there.any():
            self._warnings.append(
                f"{what} lacks some of the labels that follow the series' own, {BY_POSITION}"
            )
        return None

    def _by_number(self, index: pd.Index) -> ByTime | None:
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


def _in_order(series: Ints | None, index: pd.Index) -> ByStep:
    """Each series' rows are its next steps: by their dates, if they have any."""
    order = pd.Series(index.argsort().argsort() if is_dated(index) else np.arange(len(index)))
    steps = order if series is None else order.groupby(series).rank() - 1
    usable = np.ones(len(index), bool) if series is None else series >= 0
    return ByStep(steps.to_numpy(np.int64), series, usable)
