"""Groups rows by series in bounded memory: an external sort, through one temporary file."""

import tempfile
import weakref
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple, TypeVar

import numpy as np

from chronofit._checks import Floats, Ints
from chronofit._errors import ResultsError
from chronofit.readers.label_encoding import Codes32

T = TypeVar("T")


class CodedRows(NamedTuple):
    """Rows in long format, with integer codes for their series and their times."""

    series: Codes32
    times: Codes32
    numbers: list[Floats]  # the values, then any other columns


class _OnDisk(NamedTuple):
    position: int
    length: int
    dtype: Any


class ExternalSort:
    """Collects rows in runs that are each sorted by series, and merges the runs on demand.

    Runs stay in memory up to `budget` bytes. Later ones go to a temporary file in `folder`.
    """

    def __init__(self, budget: float, folder: Path | None) -> None:
        self._budget, self._folder = budget, folder
        self._file: IO[bytes] | None = None
        self._runs: list[list[Any]] = []  # the arrays of each run, in memory or on disk
        self._spans: list[
            tuple[int, int]
        ] = []  # each run's first series, and the one after its last
        self.counts: Ints = np.zeros(0, np.int64)  # the rows of each series
        self.checksum = 0
        self.was_grouped = True  # whether each series' rows were together

    def add(self, rows: CodedRows, checked: int) -> None:
        """Add a run of rows. Only the first `checked` columns of numbers enter the checksum."""
        arrays: list[Any] = [rows.series, rows.times, *rows.numbers]
        self.was_grouped &= bool(rows.series[0] >= len(self.counts) - 1)
        if np.any(rows.series[1:] < rows.series[:-1]):
            self.was_grouped = False
            order = np.argsort(rows.series, kind="stable")
            arrays = [array[order] for array in arrays]
        low, high = int(arrays[0][0]), int(arrays[0][-1]) + 1
        self.counts = np.pad(self.counts, (0, max(high - len(self.counts), 0)))
        bounds = np.searchsorted(arrays[0], np.arange(low, high + 1, dtype=np.int32))
        self.counts[low:high] += np.diff(bounds)
        for array in arrays[: 2 + checked]:
            self.checksum = zlib.crc32(np.ascontiguousarray(array).data, self.checksum)
        self._spans.append((low, high))
        self._budget -= sum(array.nbytes for array in arrays)
        self._runs.append(arrays if self._budget >= 0 else [self._store(a) for a in arrays])

    def groups(self, cuts: Ints) -> Iterator[CodedRows]:
        """Yield the rows of the series from each cut to the next, in their order of arrival."""
        runs = [
            run
            for run, (low, high) in zip(self._runs, self._spans, strict=True)
            if low < cuts[-1] and cuts[0] < high
        ]
        bounds = [np.searchsorted(self._load(run[0]), cuts.astype(np.int32)) for run in runs]
        for k in range(len(cuts) - 1):
            parts = [
                [self._load(array, at[k], at[k + 1]) for array in run]
                for run, at in zip(runs, bounds, strict=True)
                if at[k] < at[k + 1]
            ]
            series, times, *numbers = (
                slices[0] if len(slices) == 1 else np.concatenate(slices)
                for slices in zip(*parts, strict=True)
            )
            yield CodedRows(series, times, numbers)

    def times_of(self, series: int) -> Codes32:
        """Return the time codes of one series."""
        return next(self.groups(np.array([series, series + 1]))).times

    def apply(self, check: Callable[[CodedRows, int, Ints], T], cuts: Ints) -> Iterator[T]:
        """Yield `check` of each group's rows, its first series, and the rows in each series."""
        for first, stop, rows in zip(cuts, cuts[1:], self.groups(cuts), strict=False):
            yield check(rows, first, self.counts[first:stop])

    def _store(self, array: Any) -> _OnDisk:
        try:
            if self._file is None:
                self._file = tempfile.TemporaryFile(dir=self._folder)  # noqa: SIM115
                weakref.finalize(self, self._file.close)
            position = self._file.seek(0, 2)
            self._file.write(np.ascontiguousarray(array).data)
            self._file.flush()
        except OSError as error:
            raise ResultsError(
                f"Cannot write a temporary file in {self._folder or tempfile.gettempdir()}: "
                f"{error.strerror}. Sorting the input needs about 16 bytes a value there."
            ) from None
        return _OnDisk(position, len(array), array.dtype)

    def _load(self, array: Any, start: int = 0, stop: int | None = None) -> Any:
        if not isinstance(array, _OnDisk):
            return array[start:stop]
        assert self._file is not None
        self._file.seek(array.position + int(start) * array.dtype.itemsize)
        out = np.empty((array.length if stop is None else stop) - start, array.dtype)
        self._file.readinto(out.data)  # type: ignore[attr-defined]
        return out
