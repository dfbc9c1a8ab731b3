"""One column of an input, and how its values are aligned with a chunk of series."""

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
    """One column of an input: numbers, or the codes of categories."""

    subject: str
    coded: Coded

    @abstractmethod
    def past(self, panel: Panel, start: int) -> Floats:
        """Return a value for each of the panel's."""

    def future(self, panel: Panel, start: int, horizon: int) -> Floats | None:
        """Return any values after each series, as (series, step), for any number of steps."""
        return None

    @property
    def is_shared(self) -> bool:
        """Whether it is known to be the same for all series."""
        return False


@dataclass(frozen=True, eq=False)
class TableColumn(Source):
    """A column of the data's own table, whose later rows are its future."""

    name: str

    def past(self, panel: Panel, start: int) -> Floats:
        return panel.per_value[COLUMN + self.name]

    def future(self, panel: Panel, start: int, horizon: int) -> Floats:
        return panel.future[COLUMN + self.name]


@dataclass(frozen=True, eq=False)
class Labeled(Source):
    """Values whose rows a `Match` joins to the data's. Where it finds no row, they are NaN."""

    match: Match
    columns: Ints | None = None  # the column of each series, if the values are a wide table

    def past(self, panel: Panel, start: int) -> Floats:
        series = None if self.columns is None else start + panel.places()[0]
        return self._take(self.match.past_rows(panel, start), series)

    def future(self, panel: Panel, start: int, horizon: int) -> Floats:
        series = start + np.arange(len(panel))[:, None]
        return self._take(self.match.future_rows(panel, start, horizon), series)

    @property
    def is_shared(self) -> bool:
        return self.match.is_shared and self.columns is None

    def _take(self, rows: Ints, series: Ints | None) -> Floats:
        values = self.coded.values
        if len(values) == 0:
            return np.full(rows.shape, np.nan)
        taken = values[rows] if self.columns is None else values[rows, self.columns[series]]
        taken[rows < 0] = np.nan
        return taken


@dataclass(frozen=True, eq=False)
class Positional(Source):
    """Values without labels, in order of time: one row that all series share, or a row for each."""

    count: int  # of series, in all chunks

    def past(self, panel: Panel, start: int) -> Floats:
        values = self.coded.values
        if isinstance(values, list):
            rows = values[start : start + len(panel)]
            if len(values) != self.count or [len(row) for row in rows] != panel.lengths.tolist():
                raise InputError(f"{self.subject} must have the same lengths as the series.")
            return np.concatenate(rows)
        if values.shape == panel.values.shape and len(panel) == self.count:
            return for_kernel(values)
        if self._broadcasts and values.ndim and np.all(panel.lengths == values.shape[-1]):
            return for_kernel(self._rows(panel, start)).reshape(-1)
        raise InputError(
            f"{self.subject} must have a value per observation, but its shape is {values.shape} "
            f"and the data are {self.count:,} series of up to {panel.lengths.max():,} values."
        )

    @property
    def is_shared(self) -> bool:
        return not isinstance(self.coded.values, list) and self.coded.values.ndim == 1

    @property
    def _broadcasts(self) -> bool:
        """Whether the values are a single row, or a row for each series."""
        values = self.coded.values
        return bool(values.ndim < 2 or (values.ndim == 2 and len(values) in (1, self.count)))

    def _rows(self, panel: Panel, start: int) -> Floats:
        """Return a row for each series of the chunk."""
        rows = np.atleast_2d(self.coded.values)
        part = rows if len(rows) == 1 else rows[start : start + len(panel)]
        return np.broadcast_to(part, (len(panel), rows.shape[1]))


class PositionalFuture(Positional):
    """Values without labels that begin at the first step after each series."""

    def future(self, panel: Panel, start: int, horizon: int) -> Floats:
        if not self._broadcasts:
            raise InputError(
                f"{self.subject} must be one row of values, or a row for each of the "
                f"{self.count:,} series, but its shape is {self.coded.values.shape}."
            )
        return self._rows(panel, start)
