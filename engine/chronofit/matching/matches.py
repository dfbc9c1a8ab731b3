"""Which of an input's rows belongs to each value of the data, and to each step after them."""

from abc import ABC, abstractmethod

import numpy as np
import pandas as pd

from chronofit._checks import Bools, Floats, Ints
from chronofit.readers.labels import ROW, Labels
from chronofit.tables.panel import Panel, future_ticks, value_ticks


class Match(ABC):
    """A panel is a chunk of the data as it is read, from series `first` on. −1 is for no row."""

    may_lack = True  # whether the data must be searched for values without a row
    is_shared = False  # whether all series take the same rows
    regroups = False  # whether taking the rows as they came would be wrong

    def along(self, panel: Panel, first: int) -> Ints:
        return panel.shared((self, "along"), lambda: self._along(panel, first))

    def ahead(self, panel: Panel, first: int, horizon: int) -> Ints:
        """As (series, step)."""
        return panel.shared((self, horizon), lambda: self._ahead(panel, first, horizon))

    def label_at(self, labels: Labels, panel: Panel, first: int, at: int) -> str:
        """What the input would need for one of the panel's values."""
        return labels.name(first + panel.places()[0][at], value_ticks(panel)[at])

    @abstractmethod
    def _along(self, panel: Panel, first: int) -> Ints: ...

    @abstractmethod
    def _ahead(self, panel: Panel, first: int, horizon: int) -> Ints: ...


class ByRow(Match):
    """`own` has the input's row for each of the data's; None if they have the same rows."""

    def __init__(self, labels: Labels, own: Ints | None = None) -> None:
        self._own = None if own is None else np.append(own, -1)
        self.may_lack = own is not None and bool(np.any(own < 0))
        self.regroups = own is not None or not labels.tidy
        self.is_shared = labels.count > 1 and not labels.id_names  # the columns of a wide table

    def label_at(self, labels: Labels, panel: Panel, first: int, at: int) -> str:
        assert labels.rows is not None
        row = labels.rows[[_data_rows(panel)[at]]].tolist()[0]
        return f"the row labeled {row!r}"

    def _along(self, panel: Panel, first: int) -> Ints:
        return self._translated(_data_rows(panel))

    def _ahead(self, panel: Panel, first: int, horizon: int) -> Ints:
        rows = np.full((len(panel), horizon), -1)
        if (later := panel.future.get(ROW)) is not None:
            rows[:, : later.shape[1]] = _whole(later[:, :horizon])
        return self._translated(rows)

    def _translated(self, rows: Ints) -> Ints:
        return rows if self._own is None else self._own[rows]


class AfterTheRows(ByRow):
    """An input that has a single series' own rows, and then those of the steps after it."""

    def __init__(self, labels: Labels, count: int) -> None:
        super().__init__(labels)
        self._later = np.arange(labels.row_count or len(labels.first().values), count)
        self.regroups = True

    def _ahead(self, panel: Panel, first: int, horizon: int) -> Ints:
        own = super()._ahead(panel, first, horizon)[0]
        rows = np.concatenate([own[own >= 0], self._later, np.full(horizon, -1)])
        return rows[None, :horizon]


class ByTime(Match):
    """Each row has a tick and, unless all series share it, the position of its series.

    Attributes
    ----------
    repeats : tuple of numpy.ndarray
        Pairs of rows that have the same series and tick.
    """

    def __init__(self, ticks: Ints, series: Ints | None, usable: Bools) -> None:
        self.is_shared, self.regroups = series is None, series is not None
        rows = np.flatnonzero(usable)
        self._ticks = np.sort(pd.unique(ticks[rows]))
        keys = self._keys_of(ticks[rows], None if series is None else series[rows])
        if np.any(keys[1:] < keys[:-1]):
            order = np.argsort(keys, kind="stable")
            keys, rows = keys[order], rows[order]
        same = np.flatnonzero(keys[1:] == keys[:-1])
        self.repeats = rows[same], rows[same + 1]
        self._keys, self._rows = keys, np.append(rows, -1)

    def _along(self, panel: Panel, first: int) -> Ints:
        return self._find(value_ticks(panel), first + panel.places()[0])

    def _ahead(self, panel: Panel, first: int, horizon: int) -> Ints:
        return self._find(future_ticks(panel, horizon), first + np.arange(len(panel))[:, None])

    def _find(self, ticks: Ints, series: Ints) -> Ints:
        keys = self._keys_of(ticks, None if self.is_shared else series)
        return self._rows[_positions(keys, self._keys)]

    def _keys_of(self, ticks: Ints, series: Ints | None) -> Ints:
        codes = _positions(ticks, self._ticks)
        if series is None:
            return codes
        return np.where(codes < 0, -1, series * len(self._ticks) + codes)


class ByStep(ByTime):
    """A future whose times are unknown: its "ticks" count each series' rows from 0."""

    def _ahead(self, panel: Panel, first: int, horizon: int) -> Ints:
        return self._find(np.arange(horizon)[None], first + np.arange(len(panel))[:, None])


def _positions(wanted: Ints, ordered: Ints) -> Ints:
    if len(ordered) == 0:
        return np.full(wanted.shape, -1)
    at = np.minimum(np.searchsorted(ordered, wanted), len(ordered) - 1)
    return np.where(ordered[at] == wanted, at, -1)


def _data_rows(panel: Panel) -> Ints:
    rows = panel.per_value.get(ROW)
    return np.arange(len(panel.values)) if rows is None else _whole(rows)


def _whole(rows: Floats) -> Ints:
    return np.nan_to_num(rows, nan=-1).astype(np.int64)
