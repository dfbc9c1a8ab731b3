"""Rows and columns of cells that remember where in the file they stood."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from chronofit._checks import Bools, Ints


class Row(NamedTuple):
    line: int
    cells: list[str]

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def extent(self) -> int:
        """The position after the last cell that is not empty."""
        return max((i + 1 for i, cell in enumerate(self.cells) if cell), default=0)


@dataclass(frozen=True)
class Cells:
    """Some rows of a table, by column. From a text file or a worksheet, every column is text."""

    columns: list[pa.Array]
    lines: Ints

    @classmethod
    def of(cls, rows: Iterable[Row], width: int) -> "Cells":
        """Short rows are padded, and a long one adds a column for all that it has too many."""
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
