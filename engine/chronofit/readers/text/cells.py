"""Rows and columns of cells, each row with its line number in the file."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from chronofit._checks import Bools, Ints


class Row(NamedTuple):
    """One row of text cells, and the line of the file on which it starts."""

    line: int
    cells: list[str]

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    def cell(self, column: int) -> str:
        """Return a cell's text, which is empty beyond the end of the row."""
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def extent(self) -> int:
        """The position after the last cell that is not empty."""
        return max((i + 1 for i, cell in enumerate(self.cells) if cell), default=0)


@dataclass(frozen=True)
class Cells:
    """A batch of a table's rows, by column. From a text file or a worksheet, all are text."""

    columns: list[pa.Array]
    lines: Ints

    @classmethod
    def of(cls, rows: Iterable[Row], width: int) -> "Cells":
        """Build `width` columns from rows, padding those that are short.

        If any row is too long, one more column holds its surplus cells, joined by spaces.
        """
        lines, table, extra = [], [], []
        for line, cells in rows:
            lines.append(line)
            table.append(cells[:width] + [""] * (width - len(cells)))
            extra.append(" ".join(cells[width:]).strip())
        columns = [*zip(*table, strict=True), *([extra] if any(extra) else [])] or [()] * width
        return cls([pa.array(column, pa.string()) for column in columns], np.array(lines, np.int64))

    def __len__(self) -> int:
        return len(self.lines)

    def row(self, at: int) -> Row:
        return Row(int(self.lines[at]), [column[at].as_py() for column in self.columns])

    def slice(self, start: int, stop: int) -> "Cells":
        return Cells([column[start:stop] for column in self.columns], self.lines[start:stop])

    def where(self, keep: Bools) -> "Cells":
        if keep.all():
            return self
        return Cells([column.filter(keep) for column in self.columns], self.lines[keep])
