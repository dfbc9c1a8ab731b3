"""One column that was given beside the series, and how its values reach a chunk of them."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from chronofit._checks import Floats, Ints
from chronofit._errors import InputError
from chronofit.matching.matches import Match
from chronofit.readers.categories import Coded
from chronofit.readers.labels import COLUMN
from chronofit.tables.panel import Panel, for_kernel


@dataclass(frozen=True, eq=False)
class Source(ABC):
    """A panel is a chunk of the data as it is read, from series `first` on."""

    what: str  # how a message starts
    coded: Coded

    @abstractmethod
    def along(self, panel: Panel, first: int) -> Floats:
        """Aligned with the panel's values."""

    @abstractmethod
    def ahead(self, panel: Panel, first: int, horizon: int) -> Floats | None:
        """As (series, step), for any number of steps."""

    @property
    def is_shared(self) -> bool:
        """Whether it is known to be the same for all series."""
        return False


@dataclass(frozen=True, eq=False)
class InTable(Source):
    """A column of the data's own table, whose later rows are its future."""

    name: str

    def along(self, panel: Panel, first: int) -> Floats:
        return panel.per_value[COLUMN + self.name]

    def ahead(self, panel: Panel, first: int, horizon: int) -> Floats:
        return panel.future[COLUMN + self.name]


@dataclass(frozen=True, eq=False)
class Labeled(Source):
    match: Match
    columns: Ints | None = None  # each series' own, if the values have a column per series

    def along(self, panel: Panel, first: int) -> Floats:
        series = None if self.columns is None else first + panel.places()[0]
        return self._taken(self.match.along(panel, first), series)

    def ahead(self, panel: Panel, first: int, horizon: int) -> Floats:
        series = first + np.arange(len(panel))[:, None]
        return self._taken(self.match.ahead(panel, first, horizon), series)

    @property
    def is_shared(self) -> bool:
        return self.match.is_shared and self.columns is None

    def _taken(self, rows: Ints, series: Ints | None) -> Floats:
        values = self.coded.values
        if len(values) == 0:
            return np.full(rows.shape, np.nan)
        found = values[rows] if self.columns is None else values[rows, self.columns[series]]
        found[rows < 0] = np.nan
        return found


@dataclass(frozen=True, eq=False)
class Bare(Source):
    """Values without labels, in order of time: one row that all series share, or a row for each."""

    count: int  # of series, in all chunks

    def along(self, panel: Panel, first: int) -> Floats:
        values = self.coded.values
        if isinstance(values, list):
            rows = values[first : first + len(panel)]
            if len(values) != self.count or [len(row) for row in rows] != panel.lengths.tolist():
                raise InputError(f"{self.what} must have the same lengths as the series.")
            return np.concatenate(rows)
        if values.shape == panel.values.shape and len(panel) == self.count:
            return for_kernel(values)
        if self._has_rows and values.ndim and np.all(panel.lengths == values.shape[-1]):
            return for_kernel(self._rows(panel, first)).reshape(-1)
        raise InputError(
            f"{self.what} must have a value per observation, but its shape is {values.shape} and "
            f"the data are {self.count:,} series of up to {panel.lengths.max():,} values."
        )

    def ahead(self, panel: Panel, first: int, horizon: int) -> Floats | None:
        return None

    @property
    def is_shared(self) -> bool:
        return not isinstance(self.coded.values, list) and self.coded.values.ndim == 1

    @property
    def _has_rows(self) -> bool:
        values = self.coded.values
        return bool(values.ndim < 2 or (values.ndim == 2 and len(values) in (1, self.count)))

    def _rows(self, panel: Panel, first: int) -> Floats:
        rows = np.atleast_2d(self.coded.values)
        own = rows if len(rows) == 1 else rows[first : first + len(panel)]
        return np.broadcast_to(own, (len(panel), rows.shape[1]))


@dataclass(frozen=True, eq=False)
class BareFuture(Bare):
    """The same, from the first step after each series."""

    def ahead(self, panel: Panel, first: int, horizon: int) -> Floats:
        if not self._has_rows:
            raise InputError(
                f"{self.what} must be one row of values, or a row for each of the "
                f"{self.count:,} series, but its shape is {self.coded.values.shape}."
            )
        return self._rows(panel, first)
