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

_FEWEST_VALUES, _FEWEST_CHUNKS = 30_000, 8


def for_kernel(array: Any) -> Floats:
    """A writable, contiguous float64 array: any other kind would be compiled for anew."""
    array = np.asarray(array, np.float64, order="C")
    return array if array.flags.writeable and array.flags.aligned else array.copy()


def chunk_cuts(lengths: Ints, most: int = 400_000) -> Ints:
    """Where to divide series into chunks: enough to share among workers, of `most` values."""
    ends = np.cumsum(lengths)
    size = int(np.clip(ends[-1] // _FEWEST_CHUNKS, _FEWEST_VALUES, most))
    inner = np.searchsorted(ends, np.arange(size, ends[-1], size), "right")
    return np.unique(np.concatenate([[0], inner, [len(lengths)]]))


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
        step = self.calendar.step
        ticks = np.repeat(self.starts - self.offsets[:-1] * step, self.lengths)
        ticks += np.arange(0, len(ticks) * step, step)
        return ticks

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

    def window(self, begin: Ints, end: Ints, horizon: int) -> "Panel":
        """Positions `begin` to `end` of each series. What follows them continues `per_value`."""
        offsets = np.concatenate([[0], np.cumsum(end - begin)])
        kept = np.arange(offsets[-1]) + np.repeat(
            self.offsets[:-1] + begin - offsets[:-1], end - begin
        )
        future = {FUTURE + k: self.ahead(v, end, horizon) for k, v in self.per_value.items()}
        return replace(
            self,
            values=self.values[kept],
            offsets=offsets,
            starts=self.starts + begin * self.calendar.step,
            per_value={name: column[kept] for name, column in self.per_value.items()},
            per_series={**self.per_series, **future},
            _memo={},
        )

    def ahead(self, column: Floats, start: Ints, horizon: int) -> Floats:
        """From each series' position `start`, as (series, step), with NaN past its end."""
        at = (self.offsets[:-1] + start)[:, None] + np.arange(horizon)
        inside, found = at < self.offsets[1:, None], np.full(at.shape, np.nan)
        found[inside] = column[at[inside]]
        return found

    def trimmed(self, leading: bool, horizon: int) -> "Panel":
        """Without the gaps at each series' end and, if `leading`, at its start."""
        missing = np.isnan(self.values)
        if not missing.any() and not self.per_value:
            return self
        seen = np.append(np.flatnonzero(~missing), 0)
        first, stop = (
            np.searchsorted(seen[:-1], at) for at in (self.offsets[:-1], self.offsets[1:])
        )
        begin = np.where((stop > first) & leading, seen[first] - self.offsets[:-1], 0)
        end = np.where(stop > first, seen[stop - 1] + 1 - self.offsets[:-1], 0)
        return self.window(begin, end, horizon)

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
