"""How to read a user's file. Whatever is left as None is inferred."""

import codecs
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from chronofit._checks import one_of, whole_number
from chronofit._errors import InputError
from chronofit._wording import argument, either
from chronofit.tables.calendar import FREQUENCIES

Say = Callable[[str], None]  # is told each inference, as a phrase
DOUBT = "check that "  # starts the phrase of a guess that may well be wrong
READ = "the table holds "  # that of the outcome
LEFT_OUT = "nothing is read from "  # and that of a part of the table that is passed over

_CHOICES = {
    "decimal": (".", ","),
    "layout": ("long", "wide", "rows", "seasons"),
    "date_order": ("dmy", "mdy", "ymd"),
    "frequency": (*FREQUENCIES, "none"),
    "empty_rows": ("gap", "skip"),
}
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "space": " "}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Overrides for what would be inferred from a file.

    Parameters
    ----------
    encoding : str, optional
    delimiter : str, optional
        One character, or `"tab"`.
    decimal : {".", ","}, optional
        The other one is then a thousands mark.
    header : int, optional
        The line of the column names, from 1; or 0 if there are none.
    sheet : str, optional
        The worksheet's name.
    missing : sequence of str
        Further marks for a missing value, such as `"-999"`.
    layout : {"long", "wide", "rows", "seasons"}, optional
        A row per value; a column per series; a row per series; or a table of seasons by years.
    date_order : {"dmy", "mdy", "ymd"}, optional
    date_format : str, optional
        A `strptime` format; `"serial"` for a spreadsheet's day numbers; or `"number"`.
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
    decimal: str | None = None
    header: int | None = None
    sheet: str | None = None
    missing: Sequence[str] = ()
    layout: str | None = None
    date_order: str | None = None
    date_format: str | None = None
    first_year: int | None = None
    frequency: str | None = None
    empty_rows: str | None = None

    def __post_init__(self) -> None:
        if self.encoding is not None:
            try:
                codecs.lookup(self.encoding)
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
                one_of(name, getattr(self, name), choices)
        if self.first_year is not None:
            whole_number("first_year", self.first_year, 1, 9900)
        if self.header is not None:
            whole_number("header", self.header, 0)
        marks = [self.missing] if isinstance(self.missing, str) else self.missing
        object.__setattr__(self, "missing", tuple(map(str, marks)))
