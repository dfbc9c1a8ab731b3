"""Reads a worksheet as rows of text, in a form that loses nothing of a cell's value."""

import datetime
import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from chronofit._checks import one_of
from chronofit._errors import InputError
from chronofit._wording import read_option
from chronofit.readers.options import UNCERTAIN_PREFIX, Notify, ReadOptions
from chronofit.readers.text.cells import Cells, Row

_BATCH_ROWS = 50_000


class Sheet:
    """One worksheet of a workbook, as rows of cells."""

    place = "row"
    delimiter = None

    def __init__(self, path: Path, options: ReadOptions, notify: Notify) -> None:
        import python_calamine

        try:
            with path.open("rb") as file:
                book = python_calamine.CalamineWorkbook.from_filelike(file)
            names = book.sheet_names
            if options.sheet is not None:
                names = [one_of("sheet", options.sheet, names)]
            name, has_rivals = _data_sheet(book, names)
            self._rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        except python_calamine.CalamineError as error:
            raise InputError(f"Cannot read {path} as a workbook: {error}.") from None
        self.name = name if len(book.sheet_names) > 1 else None
        if len(names) > 1:
            notify(
                f"{UNCERTAIN_PREFIX if has_rivals else ''}the data are in sheet {name!r}, of "
                f"{', '.join(map(repr, names[:10]))} ({read_option('sheet')})"
            )

    def head(self) -> list[Row]:
        return list(self._as_text(0, 2000))

    def cells(self, first_line: int, width: int) -> Iterator[Cells]:
        for start in range(first_line - 1, len(self._rows), _BATCH_ROWS):
            yield Cells.of(self._as_text(start, start + _BATCH_ROWS), width)

    def _as_text(self, start: int, stop: int) -> Iterator[Row]:
        for line, values in enumerate(self._rows[start:stop], start + 1):
            yield Row(line, [_text(value) for value in values])


def _data_sheet(book: Any, names: list[str]) -> tuple[str, bool]:
    """Return the first sheet that is not a cover or an index, and whether several have numbers."""
    if len(names) == 1:
        return names[0], False
    tall = [name for name in names if book.get_sheet_by_name(name).height > 3] or names
    counts = [_numbers_and_cells(book.get_sheet_by_name(name)) for name in tall]
    most = max(numbers for numbers, _ in counts)
    is_data = (4 * numbers >= cells or 10 * numbers >= most for numbers, cells in counts)
    return next(itertools.compress(tall, is_data)), sum(numbers > 3 for numbers, _ in counts) > 1


def _numbers_and_cells(sheet: Any) -> tuple[int, int]:
    """Count the numbers and the filled cells in a sheet's first 200 rows."""
    cells = [cell for row in sheet.to_python(nrows=200) for cell in row if cell != ""]
    return sum(isinstance(cell, int | float) for cell in cells), len(cells)


def _text(value: Any) -> str:
    if isinstance(value, float):
        return (
            str(int(value)) if value.is_integer() else f"{value:.17e}"
        )  # see numbers.SHEET_NUMBER
    if isinstance(value, datetime.datetime):  # days as floats are good to well under a second
        value += datetime.timedelta(microseconds=500)
        return value.isoformat(timespec="milliseconds")
    return str(value).strip()
