"""The options for reading a user's table, and the prefixes of the messages about it."""

import codecs
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Literal, SupportsIndex, get_args

from chronofit._checks import one_of, whole_number
from chronofit._errors import InputError
from chronofit._wording import argument, either
from chronofit.tables.calendar import Frequency

Notify = Callable[[str], None]  # receives a phrase that describes each inference
# A phrase that starts with one of these prefixes is shown in a place of its own.
UNCERTAIN_PREFIX = "check that "  # a guess that may well be wrong
SUMMARY_PREFIX = "the table holds "  # the summary of what was read
SKIPPED_PREFIX = "nothing is read from "  # a part of the table that is skipped

DecimalMark = Literal[".", ","]
LayoutName = Literal["long", "wide", "rows", "seasons"]
DateOrder = Literal["dmy", "mdy", "ymd"]
FrequencyOption = Literal[Frequency, "none"]
EmptyRows = Literal["gap", "skip"]

_CHOICES = {
    "decimal": DecimalMark,
    "layout": LayoutName,
    "date_order": DateOrder,
    "frequency": FrequencyOption,
    "empty_rows": EmptyRows,
}
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "space": " "}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Options for reading a table. Whatever is left as None is inferred from the table.

    Parameters
    ----------
    encoding : str, optional
        The encoding of a text file, such as `"cp1252"`.
    delimiter : str, optional
        The character between columns, or `"tab"`.
    decimal : {".", ","}, optional
        The decimal mark. The other character is then a thousands mark.
    header : int, optional
        The line of the column names, counted from 1, or 0 if there are none.
    sheet : str, optional
        The worksheet's name.
    missing : sequence of str or of numbers
        Further marks for a missing value, such as `"-999"`.
    layout : {"long", "wide", "rows", "seasons"}, optional
        The table has a row per value, a column per series, a row per series, or seasons by years.
    date_order : {"dmy", "mdy", "ymd"}, optional
        The order of the day, the month and the year in a date.
    date_format : str, optional
        A `strptime` format, `"serial"` for a spreadsheet's serial dates, or `"number"` for times
        that are plain numbers.
    first_year : int, optional
        The earliest year that two digits may mean.
    frequency : str, optional
        "yearly", "half-yearly", "quarterly", "monthly", "weekly", "daily", "weekdays" or "hourly".
        `"none"` takes the table's distinct times as consecutive, as trading days are. In a table
        with rows of several frequencies, it chooses which are read.
    empty_rows : {"gap", "skip"}, optional
        What an empty row means in a table without times.

    Examples
    --------
    >>> import pandas as pd
    >>> import chronofit as cf
    >>> table = pd.DataFrame({"year": [2001, 2002, 2003], "sales": ["1.204", "-99", "1.310"]})
    >>> options = cf.ReadOptions(decimal=",", missing=["-99"])
    >>> cf.read_series(table, read=options)["value"].tolist()
    [1204.0, nan, 1310.0]
    """

    encoding: str | None = None
    delimiter: str | None = None
    decimal: DecimalMark | None = None
    header: SupportsIndex | None = None
    sheet: str | None = None
    missing: Iterable[str | float] = ()
    layout: LayoutName | None = None
    date_order: DateOrder | None = None
    date_format: str | None = None
    first_year: SupportsIndex | None = None
    frequency: FrequencyOption | None = None
    empty_rows: EmptyRows | None = None

    def __post_init__(self) -> None:
        if self.encoding is not None:
            try:
                codecs.lookup(self.encoding)
                # A codec that is not for text, such as "hex", fails here.
                b"".decode(self.encoding) + "".encode(self.encoding).decode(self.encoding)
            except LookupError:
                raise InputError(
                    f"Unknown encoding {self.encoding!r}{either('', ' for --encoding')}."
                ) from None
        if self.delimiter is not None:
            delimiter = _DELIMITER_NAMES.get(self.delimiter, self.delimiter)
            if len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\r\n':
                raise InputError(
                    f"{argument('delimiter')} must be one character or 'tab', not {delimiter!r}."
                )
            object.__setattr__(self, "delimiter", delimiter)
        for name, choices in _CHOICES.items():
            if getattr(self, name) is not None:
                one_of(name, getattr(self, name), get_args(choices))
        if self.first_year is not None:
            whole_number("first_year", self.first_year, 1, 9900)
        if self.header is not None:
            whole_number("header", self.header, 0)
        marks = [self.missing] if isinstance(self.missing, str) else self.missing
        object.__setattr__(self, "missing", tuple(map(str, marks)))


def ignore(phrase: str) -> None:
    """Discard a message, where a reading is only a trial or nobody is to be told."""
