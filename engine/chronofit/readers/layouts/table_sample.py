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
from chronofit._text import fold_for_matching, quoted
from chronofit.readers import column_names
from chronofit.readers.dates import date_words
from chronofit.readers.layouts.roles import Columns
from chronofit.readers.numbers import is_numeric_type, is_text, looks_like_value, looks_numeric
from chronofit.readers.options import SKIPPED_PREFIX, UNCERTAIN_PREFIX, Notify
from chronofit.readers.sources.table import InputTable, as_label
from chronofit.readers.text.cells import Cells

SAMPLE_ROWS = 2_000
LABEL_COLUMNS = 20  # ids and times are among a table's first columns
_DOTTED_CLOCK = re.compile(r"[0-2]?\d\.[0-5]\d\.00")
_MOSTLY = 0.7  # below 1, so that a stray cell is reported as an error and changes no layout
_ALL_NUMBERS = 0.9
_DISTINCT_CELLS = 300  # the number of a column's cells that are tested
_MAX_LISTED = 6  # columns in a message


class TableSample:
    """A table's first rows, and any `later` ones that an earlier layout did not suit.

    Attributes
    ----------
    ids, times, values : list of int or None
        The columns that the user named.
    free : list of int
        The other columns.
    """

    def __init__(
        self, table: InputTable, columns: Columns, notify: Notify, later: Sequence[Cells]
    ) -> None:
        self.notify = notify
        self.table, self.names = table, [fold_for_matching(name) for name in table.names]
        self.ids, self.times, self.values = (
            None if names is None else [table.find(name) for name in names]
            for names in (columns.id, columns.time, columns.value)
        )
        self.extras = [table.find(name) for name in columns.extra]
        taken = [*(self.ids or ()), *(self.times or ()), *(self.values or ()), *self.extras]
        if len(set(taken)) < len(taken):
            raise InputError("The ids, times, values and regressors must be in different columns.")
        self.has_spare_index = table.has_time_index and 0 not in taken
        hidden = {0} if table.has_time_index and self.names[0] == "index" else set()
        self.free = sorted(set(range(len(self.names))) - set(taken) - hidden)
        first = next(table.batches(range(len(self.names)), SAMPLE_ROWS), None)
        if first is None:
            raise InputError("The table has no rows.")
        first = first.slice(0, SAMPLE_ROWS)
        self._set_rows([first, *(cells.where(cells.lines > first.lines[-1]) for cells in later)])

    def column(self, i: int) -> pa.Array:
        """Return column `i` of the first rows, without any later ones."""
        return self._pieces[0].columns[i]

    def of_rows_with_numbers(self, columns: list[int]) -> "TableSample":
        """Return the sample without the rows that have only words in these columns."""
        if not all(is_text(self.column(i)) for i in columns):
            return self
        only_words = self.table.numbers.rows_of_words(
            [self.column(i) for i in columns[:LABEL_COLUMNS]]
        )
        if only_words.all() or not only_words.any():
            return self
        fewer = copy.copy(self)
        fewer._set_rows([self._pieces[0].where(~only_words)])
        return fewer

    def codes(self, columns: Iterable[int], ffilled: Iterable[int] = ()) -> Ints:
        """Return a code for each row, which is equal for rows that agree in these columns.

        Empty cells of the `ffilled` columns are first filled from above.
        """
        codes = np.zeros(self.count, np.int64)
        for i in columns:
            codes = pd.factorize(codes * self.count + self._codes_of(i, i in ffilled))[0]
        return codes

    def named(self, names: Sequence[str], among: Sequence[int] | None = None) -> list[int]:
        """Return a list of the one column that has the earliest of the names, or an empty list."""
        columns = {self.names[i]: i for i in reversed(self.free if among is None else among)}
        return [columns[name] for name in names if name in columns][:1]

    def is_unnamed(self, i: int) -> bool:
        return re.fullmatch(r"column\d+|unnamed: \d+|", self.names[i]) is not None

    def is_annotation(self, i: int) -> bool:
        """Return whether the column's name says that it holds flags or notes on each value."""
        return any(map(column_names.ANNOTATIONS.fullmatch, self.names[i].split()))

    def varies(self, i: int) -> bool:
        return len(set(self.texts(i))) > 1

    def mostly(self, i: int, test: Callable[[str], object]) -> bool:
        """Return whether most of a column's distinct cells, other than totals, pass a test."""
        cells = [cell for cell in dict.fromkeys(self.texts(i)) if cell][:_DISTINCT_CELLS]
        cells = [cell for cell in cells if not date_words.is_total(cell)]
        return sum(bool(test(cell)) for cell in cells) > _MOSTLY * len(cells)

    def holds_numbers(self, i: int, if_empty: bool = False) -> bool:
        """Return whether half or more of a column is numbers, or `if_empty` if it is empty."""
        share = self.share_of_numbers(i)
        return if_empty if np.isnan(share) else share >= 0.5

    def holds_words(self, i: int) -> bool:
        """Return whether over a tenth of a column is words.

        Codes such as 007 may be among names.
        """
        return bool(self.share_of_numbers(i) < _ALL_NUMBERS)

    def whole_numbers(self, i: int) -> Ints | None:
        """Return a column's filled cells as integers, or None unless all are whole numbers."""
        if not self.holds_numbers(i):
            return None
        cells = [cell.removesuffix(".0") for cell in self.texts(i) if cell]
        if not all(cell.isdecimal() and len(cell) < 18 for cell in cells):
            return None
        return np.array([int(cell) for cell in cells], np.int64)

    def holds_dates(self, i: int) -> bool:
        """Return whether a column has a date type, or is mostly dates and years with some date."""
        kind = self.column(i).type
        if pa.types.is_timestamp(kind) or pa.types.is_date(kind):
            return True
        if not is_text(self.column(i)) or self.holds_clock(i):
            return False

        def is_date(text: str) -> bool:
            whole = date_words.is_date(text) and self._has_year(text, i)
            is_fiscal = date_words.fiscal_year(text) is not None
            return (whole or is_fiscal) and not looks_like_value(text)

        def is_date_or_year(text: str) -> bool:
            return is_date(text) or date_words.is_year(text)

        not_numeric = (text for text in dict.fromkeys(self.texts(i)) if not looks_numeric(text))
        return self.mostly(i, is_date_or_year) and any(map(is_date, not_numeric))

    def holds_years(self, i: int) -> bool:
        """Return whether a column is named as years, or holds years that are evenly spaced."""
        if self.names[i] in column_names.YEARS:
            return True
        if not (is_text(self.column(i)) or is_numeric_type(self.column(i).type)):
            return False
        years = [int(cell) for cell in self.texts(i) if cell.isdecimal() and len(cell) == 4]
        steps = set(np.diff(np.unique(years)).tolist())
        regular = steps <= {1} or (i == 0 and len(years) > 3 and steps <= {5, 10})
        return regular and self.mostly(i, date_words.is_year)

    def holds_clock(self, i: int) -> bool:
        """Return whether a column holds times of day: 08:30, or 08.30.00 if it is so named."""
        named = self.names[i] in ("time", "hora", "zeit")
        dotted = named and self.mostly(i, _DOTTED_CLOCK.fullmatch)
        return not self.holds_numbers(i, if_empty=True) and (
            dotted or self.mostly(i, date_words.is_clock)
        )

    def listed(self, columns: Sequence[int]) -> str:
        """Return the columns' names for a message."""
        shown = ", ".join(quoted(self.table.names[i]) for i in columns[:_MAX_LISTED])
        more = len(columns) - _MAX_LISTED
        return f"{shown} and {more:,} more" if more > 0 else shown

    def report_unused(self, unused: list[int]) -> None:
        """Report the columns that are not read, as a doubtful guess if any is partly numbers."""
        names = self.listed(unused)
        if self.values is None and any(0 < self.share_of_numbers(i) < 0.5 for i in unused):
            self.notify(
                f"{UNCERTAIN_PREFIX}nothing is needed from {names}, where some cells are numbers"
            )
        elif unused:
            self.notify(SKIPPED_PREFIX + names)

    def _set_rows(self, pieces: list[Cells]) -> None:
        """Take these batches as the sample's rows, with empty caches."""
        self._pieces, self.count = pieces, sum(map(len, pieces))
        self.texts = functools.cache(self._texts)
        self._codes_of = functools.cache(self._factorized)
        self.share_of_numbers = functools.cache(self._share_of_numbers)

    def _texts(self, i: int) -> list[str]:
        cells = (cell for piece in self._pieces for cell in _as_list(piece.columns[i]))
        return ["" if cell is None else as_label(str(cell)) for cell in cells]

    def _factorized(self, i: int, ffilled: bool) -> Ints:
        texts = forward_filled(self.texts(i)) if ffilled else self.texts(i)
        return pd.factorize(np.array(texts, object))[0]

    def _share_of_numbers(self, i: int) -> float:
        return self.table.numbers.share_of_numbers(self.column(i))

    def _has_year(self, text: str, i: int) -> bool:
        """Return whether a label plausibly has a year in it.

        A code such as 12-34 counts only in the first column, or in one that is named as a time.
        """
        named = self.names[i] in column_names.OF_ANY_TIME
        return named or i == 0 or bool(re.search(r"\d{4}|[^\W\d]{3}|\d\D+\d+\D+\d", text))


def forward_filled(texts: list[str]) -> list[str]:
    """Return the cells with each empty one filled from above."""
    above = ""
    return [above := cell or above for cell in texts]


def _as_list(column: pa.Array) -> list[object]:
    """Return the cells as a list, with dates as text, which is much faster to make."""
    is_naive_date = pa.types.is_timestamp(column.type) and not column.type.tz
    return (column.cast(pa.string()) if is_naive_date else column).to_pylist()
