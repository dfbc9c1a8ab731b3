"""One interface to every kind of table: text, workbooks, Parquet, pandas, Polars and Arrow."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from chronofit._checks import Floats, Ints, known
from chronofit._errors import InputError
from chronofit._text import fold_for_matching, normalize_spaces
from chronofit.readers.categories import holds_words
from chronofit.readers.numbers import SHEET_NUMBER, NumberReader, is_text
from chronofit.readers.options import Notify, ReadOptions
from chronofit.readers.sources.delimited import NO_DELIMITER, TextFile
from chronofit.readers.sources.frames import plain_frame
from chronofit.readers.sources.parquet import ParquetFolder, parquet_file
from chronofit.readers.sources.parquet_rows import ParquetRows, RowRange
from chronofit.readers.sources.sheets import Sheet
from chronofit.readers.sources.tsf import TsfFile
from chronofit.readers.sources.typed_columns import TypedColumns
from chronofit.readers.text.cells import Cells
from chronofit.readers.text.grid import TextGrid

_WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


class InputTable:
    """A user's table, read in batches. Rows count from 1, and so do a file's lines.

    `wanted` are column names that the user gave, which help to find the header of a text table.
    """

    def __init__(
        self, data: Any, options: ReadOptions, notify: Notify, wanted: Sequence[str] = ()
    ) -> None:
        self.options, self.notify, delimiter = options, notify, None
        self._source: TypedColumns | TextGrid | TsfFile | RowRange
        self._file: TextFile | Sheet | None = None
        self.span = None  # the frequency, where the times are pandas periods
        self.has_time_index = False  # whether the first column is an index that may be the times
        if isinstance(data, RowRange):
            self._source = data
        elif not isinstance(data, str | os.PathLike):
            if isinstance(data, pd.DataFrame):
                data, self.span, self.has_time_index = plain_frame(data)
            self._source = TypedColumns.in_memory(data)
        elif isinstance(opened := _open(Path(data).expanduser(), options, notify), TypedColumns):
            self._source = opened
        elif isinstance(opened, TextFile) and opened.is_tsf:
            self._source = TsfFile(opened)
        else:
            self._source, delimiter = TextGrid(opened, options, wanted, notify), opened.delimiter
            self._file = opened
        self.names, self.place = self._source.names, self._source.place
        self.has_header, self.is_text_table = (
            self._source.has_header,
            isinstance(self._source, TextGrid),
        )
        self.numbers = NumberReader(options, delimiter, notify)

    def find(self, name: str) -> int:
        """Return the position of the column with this name.

        Case, accents and spacing matter only if they tell two columns apart. In a text table,
        "column3" is the third column, whatever its title.
        """
        matches = [i for i, each in enumerate(self.names) if each == name]
        matches = matches or [
            i
            for i, each in enumerate(self.names)
            if fold_for_matching(each) == fold_for_matching(name)
        ]
        numbered = re.fullmatch(r"column ?(\d+)", fold_for_matching(name))
        if not matches and numbered and isinstance(self._source, TextGrid):
            matches = [i for i, at in enumerate(self._source.columns) if at + 1 == int(numbered[1])]
        if len(matches) > 1:
            first = (
                f"call it {self.name_for(matches[0])}" if self.is_text_table else "drop the others"
            )
            raise InputError(
                f"The table has more than one column called {name!r}. Rename one or, for the "
                f"first, {first}."
            )
        return matches[0] if matches else known("column", name, self.names[:50])  # type: ignore[return-value]

    def batches(self, columns: Sequence[int], size: int | None = None) -> Iterator[Cells]:
        """Yield these columns in batches. `size` is a hint that only so many rows are wanted."""
        if isinstance(self._source, TextGrid):
            return self._source.batches(columns)
        return self._source.batches(columns, size)

    def parquet_rows(self, columns: Sequence[int]) -> tuple[ParquetRows, Ints] | None:
        """Return what `TypedColumns.parquet_rows` does, or None for any other kind of table."""
        source = self._source
        return source.parquet_rows(columns) if isinstance(source, TypedColumns) else None

    def name_for(self, column: int) -> str:
        """Return a name by which `find` gives this column and no other."""
        if self.names.count(self.names[column]) > 1 and isinstance(self._source, TextGrid):
            return f"column{self._source.columns[column] + 1}"
        return self.names[column]

    def options_in_effect(self) -> dict[str, Any]:
        """Return the fields of `ReadOptions`, with what was inferred about the file filled in."""
        inferred: dict[str, Any] = {"decimal": self.numbers.decimal if self.is_text_table else None}
        if isinstance(self._file, TextFile):
            delimiter = {"\t": "tab", " ": "space", NO_DELIMITER: None}
            inferred["encoding"] = self._file.encoding
            inferred["delimiter"] = delimiter.get(self._file.delimiter, self._file.delimiter)
        elif self._file is not None:
            inferred["sheet"] = self._file.name
        if isinstance(self._source, TextGrid):
            inferred["header"] = self._source.header
        return asdict(self.options) | {k: v for k, v in inferred.items() if v is not None}

    def is_categorical(self, column: int) -> bool:
        """Return whether a column is declared categorical, or its first values are words."""
        source = self._source
        if isinstance(source, TypedColumns) and self.names[column] in source.categorical:
            return True
        for cells in self.batches([column]):
            if (words := holds_words(cells.columns[0], self.numbers)) is not None:
                return words
        return False

    def values(self, cells: Cells, at: Sequence[int], columns: Sequence[int]) -> Floats:
        """Parse the columns at positions `at` of a batch, into an array with a row for each.

        `columns` gives the table's column for each of the batch's, for messages.
        """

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
    data: Any, value: str, labels: Sequence[str], options: ReadOptions, notify: Notify
) -> pd.DataFrame:
    """Read a column of numbers and some columns of labels, indexed by line or row number."""
    table = InputTable(data, options, notify, [value, *labels])
    columns = [table.find(name) for name in (value, *labels)]
    if len(set(columns)) < len(columns):
        raise InputError("The values, the groups and the blocks must be in different columns.")
    frames = []
    for cells in table.batches(columns):
        named = dict(zip(labels, map(_labels, cells.columns[1:]), strict=True))
        named[value] = table.values(cells, [0], columns)[0]
        frames.append(pd.DataFrame(named, pd.Index(cells.lines, name=table.place)))
    if not frames:
        raise InputError("The table has no rows.")
    return pd.concat(frames)


def as_label(text: str) -> str:
    """Return a worksheet's number as the user saw it, and any other text unchanged."""
    return repr(float(text)) if re.fullmatch(f"-?{SHEET_NUMBER}", text) else text


def _labels(column: pa.Array) -> np.ndarray:
    """Return a column of labels with their spaces normalized, and None for each empty one."""
    codes, distinct = pd.factorize(column.to_pandas())
    labels = [
        as_label(normalize_spaces(label)) or None if isinstance(label, str) else label
        for label in distinct
    ]
    return np.array([*labels, None], object)[codes]


def _open(path: Path, options: ReadOptions, notify: Notify) -> TypedColumns | Sheet | TextFile:
    """Open a file or a folder, in the format that its first bytes show."""
    try:
        if path.is_dir():
            return TypedColumns(ParquetFolder(path), path)
        with path.open("rb") as file:
            if not file.seekable():
                raise InputError(
                    f"{path} is a pipe, and is read more than once. Save it to a file."
                )
            signature = file.read(4)
        if signature == b"PAR1":
            return TypedColumns(parquet_file(path), path)
        return (Sheet if signature in _WORKBOOK_SIGNATURES else TextFile)(path, options, notify)
    except pa.ArrowException as error:
        raise InputError(f"Cannot read {path} as Parquet: {error}") from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from None
