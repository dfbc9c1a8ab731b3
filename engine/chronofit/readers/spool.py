"""Groups rows by series in bounded memory: an external sort, through one temporary file."""

import itertools
import tempfile
import weakref
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from chronofit._checks import Floats, Ints
from chronofit._errors import ResultsError
from chronofit.readers.interning import Codes32


class CodedRows(NamedTuple):
    series: Codes32
    times: Codes32
    numbers: list[Floats]  # the values, then any other columns


class _OnDisk(NamedTuple):
    position: int
    length: int
    dtype: Any


class Spool:
    """Pieces are kept in memory up to `budget` bytes, and after that in a file under `folder`."""

    def __init__(self, budget: float, folder: Path | None) -> None:
        self._budget, self._folder = budget, folder
        self._file: IO[bytes] | None = None
        self._pieces: list[list[Any]] = []  # each one's arrays, sorted by series
        self.counts: Ints = np.zeros(0, np.int64)  # the rows of each series
        self.checksum = 0
        self.came_grouped = True  # whether each series' rows were together

    def add(self, rows: CodedRows, checked: int) -> None:
        """Only the first `checked` of the numbers count in the checksum."""
        arrays: list[Any] = [rows.series, rows.times, *rows.numbers]
        self.came_grouped &= bool(rows.series[0] >= len(self.counts) - 1)
        if np.any(rows.series[1:] < rows.series[:-1]):
            self.came_grouped = False
            order = np.argsort(rows.series, kind="stable")
            arrays = [array[order] for array in arrays]
        low, high = int(arrays[0][0]), int(arrays[0][-1]) + 1
        self.counts = np.pad(self.counts, (0, max(high - len(self.counts), 0)))
        self.counts[low:high] += np.diff(
            np.searchsorted(arrays[0], np.arange(low, high + 1, dtype=np.int32))
        )
        for array in arrays[: 2 + checked]:
            self.checksum = zlib.crc32(np.ascontiguousarray(array).data, self.checksum)
        self._budget -= sum(array.nbytes for array in arrays)
        self._pieces.append(arrays if self._budget >= 0 else [self._store(a) for a in arrays])

    def groups(self, cuts: Ints) -> Iterator[CodedRows]:
        """The rows of the series from each cut to the next, in the order in which they came."""
        bounds = [
            np.searchsorted(self._load(piece[0]), cuts.astype(np.int32)) for piece in self._pieces
        ]
        for k, _ in enumerate(itertools.pairwise(cuts)):
            parts = [
                [self._load(array, at[k], at[k + 1]) for array in piece]
                for piece, at in zip(self._pieces, bounds, strict=True)
                if at[k] < at[k + 1]
            ]
            joined = (
                same[0] if len(same) == 1 else np.concatenate(same)
                for same in zip(*parts, strict=True)
            )
            series, times, *numbers = joined
            yield CodedRows(series, times, numbers)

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
