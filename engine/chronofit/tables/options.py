"""How to read a user's file. Whatever is left as None is inferred."""

import codecs
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from chronofit._checks import one_of, whole_number
from chronofit._errors import InputError

Say = Callable[[str], None]  # is told each inference, as a phrase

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
    """

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header: int | None = None
    sheet: str | None = None
    missing: Sequence[str] = ()

    def __post_init__(self) -> None:
        if self.encoding is not None:
            try:
                codecs.lookup(self.encoding)
                b"".decode(self.encoding) + "".encode(self.encoding).decode(self.encoding)
            except LookupError:
                raise InputError(f"Unknown encoding {self.encoding!r}.") from None
        if self.delimiter is not None:
            delimiter = _DELIMITER_NAMES.get(self.delimiter, self.delimiter)
            if len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\r\n':
                raise InputError(
                    f"The delimiter must be one character or 'tab', not {delimiter!r}."
                )
            object.__setattr__(self, "delimiter", delimiter)
        one_of("decimal mark", self.decimal, (".", ",", None))
        if self.header is not None:
            whole_number("header", self.header, 0)
        marks = [self.missing] if isinstance(self.missing, str) else self.missing
        object.__setattr__(self, "missing", tuple(map(str, marks)))
