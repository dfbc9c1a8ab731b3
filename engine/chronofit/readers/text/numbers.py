"""Numbers as people write them: with commas, signs, flags, and marks for a missing value."""

import re
from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from chronofit._checks import Bools, Floats
from chronofit._errors import InputError
from chronofit._wording import read_option
from chronofit.readers.options import DOUBT, ReadOptions, Say

_MISSING_MARKS = r"""
    na n/a n.a. n.a nan -nan null none nil missing <na> #n/a #na #n/d #n/v nd n/d n.d. n.d s/d s.d.
    . .. ... … - -- --- – — ? : \n
"""
MISSING = frozenset(["", *_MISSING_MARKS.split()])

_SPACES = " \u00a0\u202f\u2009'’"
_EXPONENT = r"([eE][+-]?\d+)?"
# What a spreadsheet's own numbers are turned into, so that they are the same under either mark.
NATIVE = r"\d\.\d{17}e[+-]\d+"


def _pattern(decimal: str, thousands: str) -> str:
    groups = rf"([{thousands}{_SPACES}]\d{{3}})+"
    if thousands == ",":
        groups += r"|(,\d\d)+,\d{3}"  # lakhs and crores
    grouped = rf"[1-9]\d{{0,2}}({groups})"
    number = rf"(\d+|{grouped})([{decimal}]\d*)?{_EXPONENT}|[{decimal}]\d+{_EXPONENT}"
    return rf"^[+−-]?({number}|{NATIVE}|[iI][nN][fF]([iI][nN][iI][tT][yY])?)$"


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_EITHER = re.compile("|".join(_PATTERNS.values()), re.ASCII)
# What may stand around a number. Letters that could be a unit or a multiple, as in 5k, may not.
_CURRENCY = r"(?:(?:US|R|C|A|NZ|HK|MX)?[$]|[€£¥₹₩₽₺₪₱₦¢]|EUR|USD|GBP|CHF)"
_FLAG = (
    r"(?:\s+(?:[bcdefprsuz]{1,3}|[ACDEFPR])|[eprAEPR]"
    r"|\s*(?:[(\[][a-zA-Z]{1,2}[)\]]|[*†‡]+|[¹²³⁴⁵ᵖʳᵉ]))"
)
_DIGITS = rf"[\d.,](?:[\d.,{_SPACES}]*\d)?"
_DECORATIONS = {
    "currency signs": [
        (rf"^\(\s*{_CURRENCY}\s*({_DIGITS})\s*\)$", r"-\1"),  # as accountants write a loss
        (rf"^{_CURRENCY}\s*\(({_DIGITS})\)$", r"-\1"),
        (rf"^([+−-]?){_CURRENCY}[{_SPACES}]*([+−-]?{_DIGITS})$", r"\1\2"),
        (rf"^([+−-]?{_DIGITS})[{_SPACES}]*{_CURRENCY}$", r"\1"),
    ],
    "percent signs": [(rf"^([+−-]?{_DIGITS})[{_SPACES}]*%$", r"\1")],
    "flags": [(rf"^([+−-]?{_DIGITS}){_FLAG}$", r"\1"), (r"^(:|\.\.\.?)\s*[a-z@]{1,3}$", r"\1")],
}
_DECORATED = re.compile("|".join(old for rules in _DECORATIONS.values() for old, _ in rules))
_ENOUGH_CELLS = 100
_DOUBTFUL = r"^[+−-]?[1-9]\d{0,2}[.,]\d{3}$"


def looks_numeric(cell: str) -> bool:
    return _EITHER.match(cell) is not None


def looks_like_value(cell: str) -> bool:
    """A number, bare or with a flag, a currency sign or a percent sign."""
    return looks_numeric(cell) or _DECORATED.match(cell) is not None


def looks_missing(cell: str) -> bool:
    return cell.lower() in MISSING


def is_text(column: pa.Array) -> bool:
    kind = column.type.value_type if pa.types.is_dictionary(column.type) else column.type
    return kind in (pa.string(), pa.large_string(), pa.string_view())


class NumberReader:
    """Reads all the numbers of one table. The first cells that need a decimal mark fix it."""

    def __init__(self, options: ReadOptions, delimiter: str | None, say: Say) -> None:
        self.decimal, self._delimiter, self._say = options.decimal, delimiter, say
        self._marks = pa.array(sorted(MISSING | {mark.strip().lower() for mark in options.missing}))
        self._decorations: set[str] = set()  # those that were met
        self._codes = [float(m) for m in options.missing if re.fullmatch(r"-?\d+(\.\d*)?", m)]

    def read(self, column: pa.Array, where: Callable[[int], str]) -> Floats:
        """`where(i)` names the place of the i-th cell, for messages."""
        values = self._from_text(column, where) if is_text(column) else _from_typed(column, where)
        return np.where(np.isin(values, self._codes), np.nan, values) if self._codes else values

    def share_of_numbers(self, column: pa.Array) -> float:
        """Among the cells that are not missing; NaN if all are."""
        if not is_text(column):
            return (
                float(is_numeric_type(column.type)) if column.null_count < len(column) else np.nan
            )
        cells = self._present(column).drop_null()
        if len(cells) == 0 or _as_floats(cells) is not None:
            return 1.0 if len(cells) else np.nan
        bare = _matches(cells, _EITHER.pattern)
        others = cells.filter(~bare)[:_ENOUGH_CELLS].to_pylist() or [""]
        decorated = np.mean([_DECORATED.match(cell) is not None for cell in others])
        return float(bare.mean() + (1 - bare.mean()) * decorated)

    def rows_of_words(self, columns: list[pa.Array]) -> Bools:
        """Which rows of these columns of text have words, and no number."""
        cells = self._present(pa.concat_arrays([column.cast(pa.string()) for column in columns]))
        if _as_floats(cells) is not None:
            return np.zeros(len(columns[0]), bool)
        numeric = _matches(cells, f"{_EITHER.pattern}|{_DECORATED.pattern}")
        given, shape = _to_numpy(cells.is_valid()), (len(columns), -1)
        return np.any(given.reshape(shape), axis=0) & ~np.any(numeric.reshape(shape), axis=0)

    def _present(self, column: pa.Array) -> pa.Array:
        cells = pc.utf8_trim_whitespace(column.cast(pa.string()))
        return pc.if_else(pc.is_in(pc.utf8_lower(cells), self._marks), None, cells)

    def _from_text(self, column: pa.Array, where: Callable[[int], str]) -> Floats:
        cells = self._present(column)
        plain = None if self.decimal == "," else _as_floats(cells)
        if plain is None and self.decimal is None:
            cells = self._undecorated(cells, where)
        self.decimal = self.decimal or self._find_decimal(cells, where)
        decimal = self.decimal or "."
        if decimal == "." and plain is not None:
            return plain
        if (wrong := _are_not_numbers(cells, decimal)).any():
            wrong = _are_not_numbers(cells := self._undecorated(cells, where), decimal)
        if wrong.any():
            at = int(np.argmax(wrong))
            text = cells[at].as_py()
            if looks_numeric(text):
                raise InputError(
                    f"{text!r}, in {where(at)}, is not a number with {decimal!r} as the decimal "
                    "mark, which the others have. Correct it, or choose the mark with "
                    f"{read_option('decimal')}."
                )
            mark = f" or, if it marks a missing value, give {read_option('missing', text[:60])}"
            remedy = "Correct it" + mark * (text[0] == "#" or not re.search(r"\d", text))
            raise InputError(f"{text!r:.60}, in {where(at)}, is not a number. {remedy}.")
        thousands = "," if decimal == "." else "."
        bare = pc.replace_substring_regex(cells, f"[{thousands}{_SPACES}+]", "")
        bare = pc.if_else(pc.match_substring_regex(cells, NATIVE), cells, bare)
        bare = pc.replace_substring(pc.replace_substring(bare, ",", "."), "−", "-")
        return _to_numpy(bare.cast(pa.float64()))

    def _undecorated(self, cells: pa.Array, where: Callable[[int], str]) -> pa.Array:
        if not _matches(cells, r"[^\d.,+-]").any():
            return cells
        for kind, rules in _DECORATIONS.items():
            before = cells
            for old, new in rules:
                cells = pc.replace_substring_regex(cells, old, new)
            if (
                kind not in self._decorations
                and (at := pc.index(pc.equal(cells, before), False).as_py()) >= 0
            ):
                self._decorations.add(kind)
                self._say(
                    f"{DOUBT * (kind == 'flags')}the {kind} are no part of the numbers: "
                    f"{before[at].as_py()!r}, in {where(at)}, is read as {cells[at].as_py()!r}"
                )
        return self._present(cells)

    def _find_decimal(self, cells: pa.Array, where: Callable[[int], str]) -> str | None:
        """None if no cell depends on it."""
        if not _matches(cells, "[.,]").any():
            return None
        point, comma = (_matches(cells, _PATTERNS[mark]) for mark in ".,")
        for_point, for_comma = int((point & ~comma).sum()), int((comma & ~point).sum())
        doubtful = _matches(cells, _DOUBTFUL)
        if for_point or for_comma:
            decimal = "." if for_point >= for_comma else ","
        elif doubtful.any():
            decimal = self._settle_doubt(cells, int(np.argmax(doubtful)), where)
        else:
            return None
        if decimal == ",":
            self._say(f"the decimal mark is a comma ({read_option('decimal')})")
        elif pc.any(pc.match_substring(cells, ",")).as_py():
            self._say(f"commas mark thousands ({read_option('decimal')})")
        return decimal

    def _settle_doubt(self, cells: pa.Array, at: int, where: Callable[[int], str]) -> str:
        """Every mark is followed by three digits, as in 1.234."""
        text = cells[at].as_py()
        hundreds = _matches(cells, r"^[+−-]?\d{3}$").any()  # such as 950, beside 1.020
        if "," in text and self._delimiter == ",":
            return "."
        if "." in text and self._delimiter != ";" and not hundreds:
            return "."
        raise InputError(
            f"In {text!r}, in {where(at)}, the mark could be a decimal or a thousands mark, and no "
            f"other number settles it. Give the decimal mark: {read_option('decimal', '.')} or "
            f"{read_option('decimal', ',')}."
        )


def is_numeric_type(kind: pa.DataType) -> bool:
    return pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind)


def _from_typed(column: pa.Array, where: Callable[[int], str]) -> Floats:
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if not (is_numeric_type(column.type) or column.type in (pa.null(), pa.bool_())):
        raise InputError(f"The values from {where(0)} on are of type {column.type}, not numbers.")
    return _to_numpy(column.cast(pa.float64(), safe=False))


def _are_not_numbers(cells: pa.Array, decimal: str) -> Bools:
    return ~_matches(cells, _PATTERNS[decimal]) & _to_numpy(cells.is_valid())


def _as_floats(cells: pa.Array) -> Floats | None:
    try:
        return _to_numpy(cells.cast(pa.float64()))
    except pa.ArrowInvalid:
        return None


def _matches(cells: pa.Array, pattern: str) -> Bools:
    return _to_numpy(pc.match_substring_regex(cells, pattern).fill_null(False))


def _to_numpy(array: pa.Array) -> np.ndarray:
    return array.to_numpy(zero_copy_only=False)
