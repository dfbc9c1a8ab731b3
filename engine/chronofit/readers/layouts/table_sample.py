"""A bounded sample of a table's rows, and what each of its columns seems to hold."""

import copy
import functools
import re
from collections.abc import Callable, Iterable, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from chronofit._checks import Ints
from chronofit._errors import InputError
from chronofit._text import folded, quoted
from chronofit.readers import column_names
from chronofit.readers.dates import date_words
from chronofit.readers.layouts.roles import Columns
from chronofit.readers.options import Say
from chronofit.readers.sources.table import InputTable, as_label
from chronofit.readers.text.cells import Cells
from chronofit.readers.text.numbers import is_numeric_type, is_text, looks_like_value, looks_numeric

ROWS = 2_000
LEADING = 20  # ids and times stand among a table's first columns
_DOTTED_CLOCK = re.compile(r"[0-2]?\d\.[0-5]\d\.00")
_MOSTLY = 0.7  # not all, so that a stray cell is reported as that, and changes no layout
_ALL_NUMBERS = 0.9
_DISTINCT_CELLS = 300  # that are tested
_MOST_LISTED = 6  # columns in a message


class TableSample:
    """The first rows, with any `later` ones that a first choice did not suit.

    Attributes
    ----------
    ids, times, values : list of int or None
        What the user named.
    free : list of int
        The other columns.
    """

    def __init__(self, table: InputTable, asked: Columns, say: Say, later: Sequence[Cells]) -> None:
        self.say = say
        self.table, self.names = table, [folded(name) for name in table.names]
        self.ids, self.times, self.values = (
            None if names is None else [table.find(name) for name in names]
            for names in (asked.id, asked.time, asked.value)
        )
        self.extras = [table.find(name) for name in asked.extra]
        taken = [*(self.ids or ()), *(self.times or ()), *(self.values or ()), *self.extras]
        if len(set(taken)) < len(taken):
            raise InputError("The ids, times, values and regressors must be in different columns.")
        self.has_spare_index = table.timed_index and 0 not in taken
        hidden = {0} if table.timed_index and self.names[0] == "index" else set()
        self.free = sorted(set(range(len(self.names))) - set(taken) - hidden)
        first = next(table.batches(range(len(self.names)), ROWS), None)
        if first is None:
            raise InputError("The table has no rows.")
        first = first.slice(0, ROWS)
        self._use([first, *(cells.where(cells.lines > first.lines[-1]) for cells in later)])

    def column(self, i: int) -> pa.Array:
        """Of the first rows."""
        return self._pieces[0].columns[i]

    def of_rows_with_numbers(self, columns: list[int]) -> "TableSample":
        """Without the rows that have only words in these columns."""
        if not all(is_text(self.column(i)) for i in columns):
            return self
        idle = self.table.numbers.rows_of_words([self.column(i) for i in columns[:LEADING]])
        if idle.all() or not idle.any():
            return self
        fewer = copy.copy(self)
        fewer._use([self._pieces[0].where(~idle)])
        return fewer

    def codes(self, columns: Iterable[int], carried: Iterable[int] = ()) -> Ints:
        """A number for each row, the same wherever these columns are."""
        codes = np.zeros(self.count, np.int64)
        for i in columns:
            codes = pd.factorize(codes * self.count + self._codes_of(i, i in carried))[0]
        return codes

    def named(self, names: Sequence[str], among: Sequence[int] | None = None) -> list[int]:
        """The first column that has one of the names, if any."""
        columns = {self.names[i]: i for i in reversed(self.free if among is None else among)}
        return [columns[name] for name in names if name in columns][:1]

    def is_unnamed(self, i: int) -> bool:
        return re.fullmatch(r"column\d+|unnamed: \d+|", self.names[i]) is not None

    def is_remark(self, i: int) -> bool:
        return not column_names.REMARKS.isdisjoint(self.names[i].split())

    def varies(self, i: int) -> bool:
        return len(set(self.texts(i))) > 1

    def mostly(self, i: int, test: Callable[[str], object]) -> bool:
        cells = [cell for cell in dict.fromkeys(self.texts(i)) if cell][:_DISTINCT_CELLS]
        cells = [cell for cell in cells if not date_words.is_total(cell)]
        return sum(bool(test(cell)) for cell in cells) > _MOSTLY * len(cells)

    def holds_numbers(self, i: int, or_nothing: bool = False) -> bool:
        share = self.share_of_numbers(i)
        return or_nothing if np.isnan(share) else share >= 0.5

    def holds_words(self, i: int) -> bool:
        """Codes such as 007 may stand among names."""
        return bool(self.share_of_numbers(i) < _ALL_NUMBERS)

    def whole_numbers(self, i: int) -> Ints | None:
        """Its cells that are not empty, if all are such."""
        if not self.holds_numbers(i):
            return None
        cells = [cell.removesuffix(".0") for cell in self.texts(i) if cell]
        if not all(cell.isdecimal() and len(cell) < 18 for cell in cells):
            return None
        return np.array([int(cell) for cell in cells], np.int64)

    def holds_dates(self, i: int) -> bool:
        kind = self.column(i).type
        if pa.types.is_timestamp(kind) or pa.types.is_date(kind):
            return True
        if not is_text(self.column(i)) or self.holds_clock(i):
            return False

        def is_date(text: str) -> bool:
            whole = date_words.is_date(text) and self._has_year(text, i)
            return not looks_like_value(text) and (
                whole or date_words.fiscal_year(text) is not None
            )

        def is_date_or_year(text: str) -> bool:
            return is_date(text) or date_words.is_year(text)

        worded = (text for text in dict.fromkeys(self.texts(i)) if not looks_numeric(text))
        return self.mostly(i, is_date_or_year) and any(map(is_date, worded))

    def holds_years(self, i: int) -> bool:
        if self.names[i] in column_names.YEARS:
            return True
        if not (is_text(self.column(i)) or is_numeric_type(self.column(i).type)):
            return False
        years = [int(cell) for cell in self.texts(i) if cell.isdecimal() and len(cell) == 4]
        steps = set(np.diff(np.unique(years)).tolist())
        regular = steps <= {1} or (i == 0 and len(years) > 3 and steps <= {5, 10})
        return regular and self.mostly(i, date_words.is_year)

    def holds_clock(self, i: int) -> bool:
        dotted = self.names[i] in ("time", "hora", "zeit") and self.mostly(
            i, _DOTTED_CLOCK.fullmatch
        )
        return not self.holds_numbers(i, True) and (dotted or self.mostly(i, date_words.is_clock))

    def listed(self, columns: Sequence[int]) -> str:
        shown = ", ".join(quoted(self.table.names[i]) for i in columns[:_MOST_LISTED])
        more = len(columns) - _MOST_LISTED
        return f"{shown} and {more:,} more" if more > 0 else shown

    def _use(self, pieces: list[Cells]) -> None:
        self._pieces, self.count = pieces, sum(map(len, pieces))
        self.texts = functools.cache(self._texts)
        self._codes_of = functools.cache(self._factorized)
        self.share_of_numbers = functools.cache(self._share_of_numbers)

    def _texts(self, i: int) -> list[str]:
        cells = (cell for piece in self._pieces for cell in _as_list(piece.columns[i]))
        return ["" if cell is None else as_label(str(cell)) for cell in cells]

    def _factorized(self, i: int, carried: bool) -> Ints:
        texts = carried_down(self.texts(i)) if carried else self.texts(i)
        return pd.factorize(np.array(texts, object))[0]

    def _share_of_numbers(self, i: int) -> float:
        return self.table.numbers.share_of_numbers(self.column(i))

    def _has_year(self, text: str, i: int) -> bool:
        """A code such as 12-34 is not taken for a date, unless its column's name says so."""
        named = self.names[i] in column_names.OF_ANY_TIME
        return named or i == 0 or bool(re.search(r"\d{4}|[^\W\d]{3}|\d\D+\d+\D+\d", text))


def carried_down(texts: list[str]) -> list[str]:
    """With each empty cell taken from above."""
    above = ""
    return [above := cell or above for cell in texts]


def _as_list(column: pa.Array) -> list[object]:
    """Arrow writes dates many times faster than Python makes objects of them."""
    return (
        column.cast(pa.string())
        if pa.types.is_timestamp(column.type) and not column.type.tz
        else column
    ).to_pylist()
