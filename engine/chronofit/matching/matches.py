"""Joins: which of an input's rows belongs to each value of the data, and to each later step."""

from abc import ABC, abstractmethod

import numpy as np
import pandas as pd

from chronofit._checks import Bools, Floats, Ints
from chronofit.readers.labels import ROW, Labels
from chronofit.tables.panel import Panel, future_ticks, value_ticks


class Match(ABC):
    """A left join of the data to an input, in which −1 means that the input has no such row.

    The rows are cached in the chunk's panel, since the columns of one frame share their match.
    """

    may_be_incomplete = True  # whether the data must be searched for values without a row
    is_shared = False  # whether all series take the same rows
    reorders = False  # whether taking the rows in their own order would be wrong

    def past_rows(self, panel: Panel, start: int) -> Ints:
        """Return the input's row for each of the panel's values."""
        return panel.shared((self, "past"), lambda: self._past_rows(panel, start))

    def future_rows(self, panel: Panel, start: int, horizon: int) -> Ints:
        """Return the input's row for each step after each series, as (series, step)."""
        return panel.shared((self, horizon), lambda: self._future_rows(panel, start, horizon))

    def label_at(self, labels: Labels, panel: Panel, start: int, at: int) -> str:
        """Describe the label that the input would need for one of the panel's values."""
        return labels.name(start + panel.places()[0][at], value_ticks(panel)[at])

    @abstractmethod
    def _past_rows(self, panel: Panel, start: int) -> Ints: ...

    @abstractmethod
    def _future_rows(self, panel: Panel, start: int, horizon: int) -> Ints: ...


class ByRow(Match):
    """A join on row labels.

    `indexer` has the input's row for each of the data's, or is None if they have the same rows.
    """

    def __init__(self, labels: Labels, indexer: Ints | None = None) -> None:
        self._indexer = None if indexer is None else np.append(indexer, -1)  # so −1 maps to −1
        self.may_be_incomplete = indexer is not None and bool(np.any(indexer < 0))
        self.reorders = indexer is not None or not labels.is_sorted
        self.is_shared = labels.count > 1 and not labels.id_names  # the columns of a wide table

    def label_at(self, labels: Labels, panel: Panel, start: int, at: int) -> str:
        assert labels.rows is not None
        row = labels.rows[[_data_rows(panel)[at]]].tolist()[0]
        return f"the row labeled {row!r}"

    def _past_rows(self, panel: Panel, start: int) -> Ints:
        return self._input_rows(_data_rows(panel))

    def _future_rows(self, panel: Panel, start: int, horizon: int) -> Ints:
        rows = np.full((len(panel), horizon), -1)
        if (later := panel.future.get(ROW)) is not None:
            rows[:, : later.shape[1]] = _as_indices(later[:, :horizon])
        return self._input_rows(rows)

    def _input_rows(self, data_rows: Ints) -> Ints:
        return data_rows if self._indexer is None else self._indexer[data_rows]


class PastThenFuture(ByRow):
    """A join to an input that has a single series' own rows, and then those of the later steps."""

    def __init__(self, labels: Labels, row_count: int) -> None:
        super().__init__(labels)
        self._later = np.arange(labels.row_count or len(labels.first().values), row_count)
        self.reorders = True

    def _future_rows(self, panel: Panel, start: int, horizon: int) -> Ints:
        in_table = super()._future_rows(panel, start, horizon)[0]
        rows = np.concatenate([in_table[in_table >= 0], self._later, np.full(horizon, -1)])
        return rows[None, :horizon]


class ByTime(Match):
    """A join on time and series, by binary search of the `usable` rows.

    Each row has a tick and, unless all series share the input, the position of its series.

    Attributes
    ----------
    duplicates : tuple of numpy.ndarray
        Pairs of rows that have the same series and tick.
    """

    def __init__(self, ticks: Ints, series: Ints | None, usable: Bools) -> None:
        self.is_shared, self.reorders = series is None, series is not None
        rows = np.flatnonzero(usable)
        self._ticks = np.sort(pd.unique(ticks[rows]))
        keys = self._keys_of(ticks[rows], None if series is None else series[rows])
        if np.any(keys[1:] < keys[:-1]):
            order = np.argsort(keys, kind="stable")
            keys, rows = keys[order], rows[order]
        same = np.flatnonzero(keys[1:] == keys[:-1])
        self.duplicates = rows[same], rows[same + 1]
        self._keys, self._rows = keys, np.append(rows, -1)

    def _past_rows(self, panel: Panel, start: int) -> Ints:
        return self._find(value_ticks(panel), start + panel.places()[0])

    def _future_rows(self, panel: Panel, start: int, horizon: int) -> Ints:
        return self._find(future_ticks(panel, horizon), start + np.arange(len(panel))[:, None])

    def _find(self, ticks: Ints, series: Ints) -> Ints:
        keys = self._keys_of(ticks, None if self.is_shared else series)
        return self._rows[_search(keys, self._keys)]

    def _keys_of(self, ticks: Ints, series: Ints | None) -> Ints:
        """Pack each series and tick into one integer, or −1 for a tick that the input lacks."""
        codes = _search(ticks, self._ticks)
        if series is None:
            return codes
        return np.where(codes < 0, -1, series * len(self._ticks) + codes)


class ByStep(ByTime):
    """A join to a future whose times are unknown: its "ticks" count each series' rows from 0."""

    def _future_rows(self, panel: Panel, start: int, horizon: int) -> Ints:
        return self._find(np.arange(horizon)[None], start + np.arange(len(panel))[:, None])


def _search(targets: Ints, ordered: Ints) -> Ints:
    """Return the position of each target in a sorted array, or −1."""
    if len(ordered) == 0:
        return np.full(targets.shape, -1)
    at = np.minimum(np.searchsorted(ordered, targets), len(ordered) - 1)
    return np.where(ordered[at] == targets, at, -1)


def _data_rows(panel: Panel) -> Ints:
    """Return the row of the user's table from which each value came, or −1 for an inserted gap."""
    rows = panel.per_value.get(ROW)
    return np.arange(len(panel.values)) if rows is None else _as_indices(rows)


def _as_indices(rows: Floats) -> Ints:
    return np.nan_to_num(rows, nan=-1).astype(np.int64)
