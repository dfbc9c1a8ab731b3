"""One way in for every table: text, workbooks, Parquet, pandas, Polars and Arrow."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from chronofit._checks import Floats, known
from chronofit._errors import InputError
from chronofit._text import folded, spaced
from chronofit.readers.categories import holds_words
from chronofit.readers.options import ReadOptions, Say
from chronofit.readers.sources.delimited import NO_DELIMITER, TextFile
from chronofit.readers.sources.frames import plain_frame
from chronofit.readers.sources.parquet import ParquetFolder, parquet_file
from chronofit.readers.sources.sheets import Sheet
from chronofit.readers.sources.tsf import TsfFile
from chronofit.readers.sources.typed_columns import TypedColumns
from chronofit.readers.text.cells import Cells
from chronofit.readers.text.grid import TextGrid
from chronofit.readers.text.numbers import NATIVE, NumberReader, is_text

_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


class InputTable:
    """A user's table, read in batches. Rows count from 1, and so do a file's lines."""

    def __init__(
        self, data: Any, options: ReadOptions, say: Say, wanted: Sequence[str] = ()
    ) -> None:
        self.options, self.say, delimiter = options, say, None
        self._source: TypedColumns | TextGrid | TsfFile
        self._file: TextFile | Sheet | None = None
        self.span = None  # the frequency, where the times are pandas periods
        self.timed_index = False  # whether the first column is an index that may be the times
        if not isinstance(data, str | os.PathLike):
            if isinstance(data, pd.DataFrame):
                data, self.span, self.timed_index = plain_frame(data)
            self._source = TypedColumns.in_memory(data)
        elif isinstance(opened := _open(Path(data).expanduser(), options, say), TypedColumns):
            self._source = opened
        elif isinstance(opened, TextFile) and opened.is_tsf:
            self._source = TsfFile(opened)
        else:
            self._source, delimiter = TextGrid(opened, options, wanted, say), opened.delimiter
            self._file = opened
        self.names, self.place = self._source.names, self._source.place
        self.has_header, self.is_grid = self._source.has_header, isinstance(self._source, TextGrid)
        self.numbers = NumberReader(options, delimiter, say)

    def find(self, name: str) -> int:
        """A column's position. Case, accents and spacing matter only if two columns need them.

        In a text table, column3 is the third, whatever its title.
        """
        found = [i for i, each in enumerate(self.names) if each == name]
        found = found or [i for i, each in enumerate(self.names) if folded(each) == folded(name)]
        numbered = re.fullmatch(r"column ?(\d+)", folded(name))
        if not found and numbered and isinstance(self._source, TextGrid):
            found = [i for i, at in enumerate(self._source.columns) if at + 1 == int(numbered[1])]
        if len(found) > 1:
            first = f"call it {self.name_for(found[0])}" if self.is_grid else "drop the others"
            raise InputError(
                f"The table has more than one column called {name!r}. Rename one or, for the "
                f"first, {first}."
            )
        return found[0] if found else known("column", name, self.names[:50])  # type: ignore[return-value]

    def batches(self, columns: Sequence[int], size: int | None = None) -> Iterator[Cells]:
        """`size` is a hint that few rows are wanted."""
        source = self._source
        return (
            source.batches(columns)
            if isinstance(source, TextGrid)
            else source.batches(columns, size)
        )

    def name_for(self, column: int) -> str:
        """One by which `find` gives this column and no other."""
        if self.names.count(self.names[column]) > 1 and isinstance(self._source, TextGrid):
            return f"column{self._source.columns[column] + 1}"
        return self.names[column]

    def options_in_effect(self) -> dict[str, Any]:
        """What was given or found of the file's form, by field of `ReadOptions`."""
        found: dict[str, Any] = {"decimal": self.numbers.decimal if self.is_grid else None}
        if isinstance(self._file, TextFile):
            delimiter = {"\t": "tab", " ": "space", NO_DELIMITER: None}
            found["encoding"] = self._file.encoding
            found["delimiter"] = delimiter.get(self._file.delimiter, self._file.delimiter)
        elif self._file is not None:
            found["sheet"] = self._file.name
        if isinstance(self._source, TextGrid):
            found["header"] = self._source.header
        return asdict(self.options) | {k: v for k, v in found.items() if v is not None}

    def is_categorical(self, column: int) -> bool:
        """Whether a column is declared so, or its first cells that are not missing are words."""
        source = self._source
        if isinstance(source, TypedColumns) and self.names[column] in source.categorical:
            return True
        for cells in self.batches([column]):
            if (found := holds_words(cells.columns[0], self.numbers)) is not None:
                return found
        return False

    def values(self, cells: Cells, at: Sequence[int], columns: Sequence[int]) -> Floats:
        """The numbers in `cells.columns[at]`, which are the table's `columns`, a row for each."""

        def where(cell: int) -> str:
            column, row = divmod(cell, len(cells))
            return f"{self.place} {cells.lines[row]}, column {self.names[columns[at[column]]]!r}"

        arrays = [cells.columns[i] for i in at]
        if all(map(is_text, arrays)):  # together, so that all of them vote on the decimal mark
            joined = pa.concat_arrays([array.cast(pa.string()) for array in arrays])
            return self.numbers.read(joined, where).reshape(len(at), len(cells))
        rows = [
            self.numbers.read(array, lambda cell, i=i: where(i * len(cells) + cell))  # type: ignore[misc]
            for i, array in enumerate(arrays)
        ]
        return rows[0][None] if len(rows) == 1 else np.stack(rows)


def read_results(
    data: Any, value: str, labels: Sequence[str], options: ReadOptions, say: Say
) -> pd.DataFrame:
    """A column of numbers and some columns of labels, indexed by their place in the file."""
    table = InputTable(data, options, say, [value, *labels])
    columns = [table.find(name) for name in (value, *labels)]
    if len(set(columns)) < len(columns):
        raise InputError("The values, the groups and the blocks must be in different columns.")
    frames = []
    for cells in table.batches(columns):
        named = {
            name: _labels(column) for name, column in zip(labels, cells.columns[1:], strict=True)
        }
        named[value] = table.values(cells, [0], columns)[0]
        frames.append(pd.DataFrame(named, pd.Index(cells.lines, name=table.place)))
    if not frames:
        raise InputError("The table has no rows.")
    return pd.concat(frames)


def as_label(text: str) -> str:
    """A worksheet's number, as the user saw it."""
    return repr(float(text)) if re.fullmatch(f"-?{NATIVE}", text) else text


def _labels(column: pa.Array) -> np.ndarray:
    codes, found = pd.factorize(column.to_pandas())
    labels = [
        as_label(spaced(label)) or None if isinstance(label, str) else label for label in found
    ]
    return np.array([*labels, None], object)[codes]


def _open(path: Path, options: ReadOptions, say: Say) -> TypedColumns | Sheet | TextFile:
    try:
        if path.is_dir():
            return TypedColumns(ParquetFolder(path))
        with path.open("rb") as file:
            if not file.seekable():
                raise InputError(
                    f"{path} is a pipe, and is read more than once. Save it to a file."
                )
            mark = file.read(4)
        if mark == b"PAR1":
            return TypedColumns(parquet_file(path))
        return (Sheet if mark in _WORKBOOK_MARKS else TextFile)(path, options, say)
    except pa.ArrowException as error:
        raise InputError(f"Cannot read {path} as Parquet: {error}") from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from None
