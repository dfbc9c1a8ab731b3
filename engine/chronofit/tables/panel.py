"""A batch of series in the form that kernels take."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from chronofit._checks import Bools, Floats, Ints
from chronofit.tables.calendar import Calendar

T = TypeVar("T")

# Prefixes of keys. `per_series[FUTURE + key]` continues `per_value[key]`, as (series, step).
REGRESSOR, FUTURE = "exog:", "future:"


def for_kernel(array: Any) -> Floats:
    """A writable, contiguous float64 array: any other kind would be compiled for anew."""
    return np.require(array, np.float64, ["C", "W", "A", "E"])


@dataclass(frozen=True)
class Panel:
    """Series laid end to end: series s is `values[offsets[s]:offsets[s + 1]]`."""

    values: Floats
    offsets: Ints
    starts: Ints  # the calendar's tick for each series' first value
    calendar: Calendar = field(default_factory=Calendar)
    per_value: Mapping[str, Floats] = field(default_factory=dict)  # aligned with `values`
    per_series: Mapping[str, Floats] = field(default_factory=dict)
    _memo: dict[Hashable, Any] = field(default_factory=dict, repr=False)

    @classmethod
    def from_rows(cls, rows: Floats) -> "Panel":
        count, length = rows.shape
        offsets = np.arange(count + 1, dtype=np.int64) * length
        return cls(for_kernel(rows).reshape(-1), offsets, np.zeros(count, np.int64))

    def __len__(self) -> int:
        return len(self.offsets) - 1

    @property
    def lengths(self) -> Ints:
        return self.shared("lengths", lambda: np.diff(self.offsets))

    def first_seasons(self, period: int) -> Ints:
        return self.shared(("seasons", period), lambda: self.calendar.seasons(self.starts, period))

    def places(self) -> tuple[Ints, Ints]:
        """Each value's series, and its position in that series."""

        def compute() -> tuple[Ints, Ints]:
            series = np.repeat(np.arange(len(self)), self.lengths)
            return series, np.arange(len(series)) - np.repeat(self.offsets[:-1], self.lengths)

        return self.shared("places", compute)

    def ticks(self) -> Ints:
        """The calendar's tick for each value."""
        series, position = self.places()
        return self.starts[series] + position * self.calendar.step

    def future_ticks(self, horizon: int) -> Ints:
        """The ticks of the `horizon` times after each series, as (series, step)."""
        steps = self.lengths[:, None] + np.arange(horizon)
        return self.starts[:, None] + steps * self.calendar.step

    def count_in_series(self, marked: Bools) -> Ints:
        """How many of each series' values are marked."""
        return np.diff(np.searchsorted(np.flatnonzero(marked), self.offsets))

    def shared(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Compute something once for all the models that fit this panel. Treat it as read-only."""
        if key not in self._memo:
            self._memo[key] = compute()
        return self._memo[key]

    def extended(self, horizon: int) -> tuple["Panel", Bools]:
        """With `horizon` gaps after each series, and which values those are."""
        offsets = self.offsets + horizon * np.arange(len(self.offsets))
        future = np.zeros(offsets[-1], bool)
        future[offsets[1:, None] - 1 - np.arange(horizon)] = True

        def continued(past: Floats, known: Floats | None) -> Floats:
            column, ahead = np.empty(len(future)), np.full((len(self), horizon), np.nan)
            if known is not None:
                ahead[:, : known.shape[1]] = known[:, :horizon]
            column[~future], column[future] = past, ahead.ravel()
            return column

        given = {
            k: continued(v, self.per_series.get(FUTURE + k)) for k, v in self.per_value.items()
        }
        values = continued(self.values, None)
        return replace(self, values=values, offsets=offsets, per_value=given, _memo={}), future

    def part(self, start: int, stop: int) -> "Panel":
        """Series `start` to `stop`, without copying their values."""
        offsets = self.offsets[start : stop + 1]
        span = slice(offsets[0], offsets[-1])
        return replace(
            self,
            values=self.values[span],
            offsets=offsets - offsets[0],
            starts=self.starts[start:stop],
            per_value={name: column[span] for name, column in self.per_value.items()},
            per_series={name: column[start:stop] for name, column in self.per_series.items()},
            _memo={},
        )
