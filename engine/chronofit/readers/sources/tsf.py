"""Reads the Monash forecasting archive's .tsf files: a few settings, then a line per series."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from chronofit._errors import InputError
from chronofit.readers.sources.delimited import TextFile
from chronofit.readers.text.cells import Cells
from chronofit.tables.calendar import DAY, WEEK, Calendar

_MONTHS = {"yearly": 12, "quarterly": 3, "monthly": 1}
_MICROSECONDS = {
    "weekly": WEEK,
    "daily": DAY,
    "hourly": DAY // 24,
    "half_hourly": DAY // 48,
    "minutely": DAY // 1440,
}
_COUNTED = re.compile(r"(\d+)_(minute|second|hour)s?")
_BATCH_VALUES = 500_000


class _Series(NamedTuple):
    line: int
    name: str
    times: np.ndarray
    values: list[str]


class TsfFile:
    """A .tsf file as a long table. Without a start and a frequency, the times count from 0."""

    place = "line"
    has_header = True

    def __init__(self, file: TextFile) -> None:
        self._file, self.names = file, ["unique_id", "ds", "y"]
        self._attributes: list[str] = []  # the type of each
        self._frequency = ""
        self._data_line = 0
        for line in file.lines():
            self._data_line += 1
            word, *rest = line.split() or [""]
            if word == "@data":
                break
            if word == "@attribute":
                self._attributes.append(rest[-1] if rest else "")
            elif word == "@frequency":
                self._frequency = " ".join(rest)

    def batches(self, columns: Sequence[int], size: int | None = None) -> Iterator[Cells]:
        pending: list[_Series] = []
        count = 0
        for number, line in enumerate(self._file.lines(), 1):
            if number > self._data_line and line.strip() and not line.startswith("#"):
                pending.append(self._parse_series(number, line))
                count += len(pending[-1].values)
                if count >= (size or _BATCH_VALUES):
                    yield _as_cells(pending, columns)
                    pending, count = [], 0
        if pending:
            yield _as_cells(pending, columns)

    def _parse_series(self, number: int, line: str) -> _Series:
        *attributes, last = line.strip().split(":")
        if len(attributes) != len(self._attributes):
            raise InputError(
                f"Line {number} has {len(attributes)} attributes before its values, and the file "
                f"declares {len(self._attributes)}."
            )
        values, pairs = last.split(","), list(zip(self._attributes, attributes, strict=True))
        name = next((text for kind, text in pairs if kind != "date"), f"line {number}")
        start = next((text for kind, text in pairs if kind == "date"), None)
        times = np.arange(len(values))
        if start is not None and self._frequency:
            times = self._times(number, start, times)
        return _Series(number, name, times, values)

    def _times(self, number: int, start: str, steps: np.ndarray) -> np.ndarray:
        """Return the dates that lie `steps` after the start of the series in line `number`."""
        day, _, clock = start.partition(" ")
        try:
            first = np.datetime64(f"{day}T{clock.replace('-', ':') or '00'}", "us")
        except ValueError:
            raise InputError(f"{start!r:.40}, in line {number}, is not a date.") from None
        if self._frequency in _MONTHS:
            month = first.astype("datetime64[M]")
            into, time = divmod(int((first - month).astype(np.int64)), DAY)
            ticks = month.astype(np.int64) + _MONTHS[self._frequency] * steps
            return Calendar("month", day=into + 1, clock=time).labels(ticks).to_numpy()
        if counted := _COUNTED.fullmatch(self._frequency):
            return first + steps * (pd.Timedelta(int(counted[1]), counted[2]).value // 1000)
        if self._frequency not in _MICROSECONDS:
            raise InputError(f"The file's @frequency, {self._frequency!r:.40}, is unknown.")
        return first + steps * _MICROSECONDS[self._frequency]


def _as_cells(series: list[_Series], columns: Sequence[int]) -> Cells:
    lines, names, times, values = zip(*series, strict=True)
    which = np.arange(len(series)).repeat([len(each) for each in values])
    arrays = [
        pa.array(names, pa.string()).dictionary_encode().take(which),
        pa.array(np.concatenate(times)),
        pa.array([value for each in values for value in each], pa.string()),
    ]
    return Cells([arrays[i] for i in columns], np.array(lines)[which])
