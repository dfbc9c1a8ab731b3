"""Parses numbers as people write them, with separators, signs, flags and missing-value marks."""

import re
from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from chronofit._checks import Bools, Floats
from chronofit._errors import InputError
from chronofit._wording import read_option
from chronofit.readers.options import UNCERTAIN_PREFIX, DecimalMark, Notify, ReadOptions

_MISSING_MARKS = r"""
    na n/a n.a. n.a nan -nan null none nil missing <na> #n/a #na #n/d #n/v nd n/d n.d. n.d s/d s.d.
    . .. ... … - -- --- – — ? : \n
"""
MISSING = frozenset(["", *_MISSING_MARKS.split()])

CellLocator = Callable[[int], str]  # says where the i-th cell or label is, for a message

_SPACES = " \u00a0\u202f\u2009'’"
_EXPONENT = r"([eE][+-]?\d+)?"
# A spreadsheet's numeric cells are written in this form, which reads alike under either mark.
SHEET_NUMBER = r"\d\.\d{17}e[+-]\d+"
_NINES = re.compile(r"-(9{2,}(\.9+)?|9\.9{2,})|9{3,}(\.9+)?|99\.9+")


def _pattern(decimal: str, thousands: str) -> str:
    """Return the regular expression of a number with this decimal mark and thousands mark."""
    groups = rf"([{thousands}{_SPACES}]\d{{3}})+"
    if thousands == ",":
        groups += r"|(,\d\d)+,\d{3}"  # lakhs and crores
    grouped = rf"[1-9]\d{{0,2}}({groups})"
    number = rf"(\d+|{grouped})([{decimal}]\d*)?{_EXPONENT}|[{decimal}]\d+{_EXPONENT}"
    return rf"^[+−-]?({number}|{SHEET_NUMBER}|[iI][nN][fF]([iI][nN][iI][tT][yY])?)$"


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_PLAIN_NUMBER = re.compile("|".join(_PATTERNS.values()), re.ASCII)
# These may surround a number. Letters that could be a unit or a multiple, as in 5k, may not.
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
_SAMPLE_CELLS = 100
_AMBIGUOUS = r"^[+−-]?[1-9]\d{0,2}[.,]\d{3}$"  # such as 1.234, whose mark could be either


def looks_numeric(cell: str) -> bool:
    """Return whether a cell is a plain number, under either decimal mark."""
    return _PLAIN_NUMBER.match(cell) is not None


def looks_like_value(cell: str) -> bool:
    """Return whether a cell is a number, plain or with a flag, a currency or a percent sign."""
    return looks_numeric(cell) or _DECORATED.match(cell) is not None


def looks_missing(cell: str) -> bool:
    return cell.lower() in MISSING


def is_text(column: pa.Array) -> bool:
    kind = column.type.value_type if pa.types.is_dictionary(column.type) else column.type
    return kind in (pa.string(), pa.large_string(), pa.string_view())


class NumberReader:
    """Parses all the numbers of one table. The first cells that need a decimal mark fix it."""

    def __init__(self, options: ReadOptions, delimiter: str | None, notify: Notify) -> None:
        self.decimal, self._delimiter, self._notify = options.decimal, delimiter, notify
        marks = list(map(str, options.missing))
        self._missing_marks = pa.array(sorted(MISSING | {mark.strip().lower() for mark in marks}))
        self._missing_codes = [float(m) for m in marks if re.fullmatch(r"-?\d+(\.\d*)?", m)]
        self._decorations: set[str] = set()  # the kinds that have been reported

    def read(self, column: pa.Array, where: CellLocator) -> Floats:
        """Return a column as floats. `where(i)` says where the i-th cell is, for messages."""
        values = self._from_text(column, where) if is_text(column) else _from_typed(column, where)
        return (
            np.where(np.isin(values, self._missing_codes), np.nan, values)
            if self._missing_codes
            else values
        )

    def share_of_numbers(self, column: pa.Array) -> float:
        """Return the share of numbers among the cells that are not missing, or NaN if all are."""
        if not is_text(column):
            is_empty = column.null_count == len(column)
            return np.nan if is_empty else float(is_numeric_type(column.type))
        cells = self._trimmed(column).drop_null()
        if len(cells) == 0 or _as_floats(cells) is not None:
            return 1.0 if len(cells) else np.nan
        bare = _matches(cells, _PLAIN_NUMBER.pattern)
        others = cells.filter(~bare)[:_SAMPLE_CELLS].to_pylist() or [""]
        decorated = np.mean([_DECORATED.match(cell) is not None for cell in others])
        return float(bare.mean() + (1 - bare.mean()) * decorated)

    def rows_of_words(self, columns: list[pa.Array]) -> Bools:
        """Return a mask of the rows that have words, and no number, in these text columns."""
        cells = self._trimmed(pa.concat_arrays([column.cast(pa.string()) for column in columns]))
        if _as_floats(cells) is not None:
            return np.zeros(len(columns[0]), bool)
        numeric = _matches(cells, f"{_PLAIN_NUMBER.pattern}|{_DECORATED.pattern}")
        present, shape = _to_numpy(cells.is_valid()), (len(columns), -1)
        return np.any(present.reshape(shape), axis=0) & ~np.any(numeric.reshape(shape), axis=0)

    def _trimmed(self, column: pa.Array) -> pa.Array:
        """Return the cells without surrounding spaces, and with null for each missing mark."""
        cells = pc.utf8_trim_whitespace(column.cast(pa.string()))
        return pc.if_else(pc.is_in(pc.utf8_lower(cells), self._missing_marks), None, cells)

    def _from_text(self, column: pa.Array, where: CellLocator) -> Floats:
        """Parse a column of text, refusing any cell that is neither a number nor missing."""
        cells = self._trimmed(column)
        plain = None if self.decimal == "," else _as_floats(cells)
        if plain is None and self.decimal is None:
            cells = self._strip_decorations(cells, where)
        self.decimal = self.decimal or self._find_decimal(cells, where)
        decimal = self.decimal or "."
        if decimal == "." and plain is not None:
            return plain
        if (invalid := _are_not_numbers(cells, decimal)).any():
            invalid = _are_not_numbers(cells := self._strip_decorations(cells, where), decimal)
        if invalid.any():
            at = int(np.argmax(invalid))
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
        bare = pc.if_else(pc.match_substring_regex(cells, SHEET_NUMBER), cells, bare)
        bare = pc.replace_substring(pc.replace_substring(bare, ",", "."), "−", "-")
        return _to_numpy(bare.cast(pa.float64()))

    def _strip_decorations(self, cells: pa.Array, where: CellLocator) -> pa.Array:
        """Remove currency signs, percent signs and flags, and report each kind once."""
        if not _matches(cells, r"[^\d.,+-]").any():
            return cells
        for kind, rules in _DECORATIONS.items():
            before = cells
            for old, new in rules:
                cells = pc.replace_substring_regex(cells, old, new)
            if kind in self._decorations:
                continue
            if (at := pc.index(pc.equal(cells, before), False).as_py()) >= 0:
                self._decorations.add(kind)
                self._notify(
                    f"{UNCERTAIN_PREFIX * (kind == 'flags')}the {kind} are no part of the numbers: "
                    f"{before[at].as_py()!r}, in {where(at)}, is read as {cells[at].as_py()!r}"
                )
        return self._trimmed(cells)

    def _find_decimal(self, cells: pa.Array, where: CellLocator) -> DecimalMark | None:
        """Infer the decimal mark by a vote of the cells, or return None if none depends on it."""
        if not _matches(cells, "[.,]").any():
            return None
        point, comma = (_matches(cells, _PATTERNS[mark]) for mark in ".,")
        for_point, for_comma = int((point & ~comma).sum()), int((comma & ~point).sum())
        ambiguous = _matches(cells, _AMBIGUOUS)
        if for_point or for_comma:
            decimal: DecimalMark = "." if for_point >= for_comma else ","
        elif ambiguous.any():
            decimal = self._resolve_ambiguous_mark(cells, int(np.argmax(ambiguous)), where)
        else:
            return None
        if decimal == ",":
            self._notify(f"the decimal mark is a comma ({read_option('decimal')})")
        elif pc.any(pc.match_substring(cells, ",")).as_py():
            self._notify(f"commas mark thousands ({read_option('decimal')})")
        return decimal

    def _resolve_ambiguous_mark(self, cells: pa.Array, at: int, where: CellLocator) -> DecimalMark:
        """Return the decimal mark, or refuse, where every mark has three digits after it."""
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


def _from_typed(column: pa.Array, where: CellLocator) -> Floats:
    column = dictionary_decoded(column)
    if not (is_numeric_type(column.type) or column.type in (pa.null(), pa.bool_())):
        raise InputError(f"The values from {where(0)} on are of type {column.type}, not numbers.")
    return _to_numpy(column.cast(pa.float64(), safe=False))


def _are_not_numbers(cells: pa.Array, decimal: str) -> Bools:
    return ~_matches(cells, _PATTERNS[decimal]) & _to_numpy(cells.is_valid())


def _as_floats(cells: pa.Array) -> Floats | None:
    """Return the cells as floats if Arrow's own fast parser takes them all, or else None."""
    try:
        return _to_numpy(cells.cast(pa.float64()))
    except pa.ArrowInvalid:
        return None


def _matches(cells: pa.Array, pattern: str) -> Bools:
    return _to_numpy(pc.match_substring_regex(cells, pattern).fill_null(False))


def _to_numpy(array: pa.Array) -> np.ndarray:
    return array.to_numpy(zero_copy_only=False)


def sentinel_warning(values: Floats, column: str) -> str | None:
    """Return a warning if the least or greatest value looks like a code for a missing one.

    Such a sentinel is all nines, as −99.9 is. It lies further from the other values than their
    range, or is a repeated negative number among values that are not negative.
    """
    for extreme in (
        np.fmin.reduce(values, initial=np.inf),
        np.fmax.reduce(values, initial=-np.inf),
    ):
        if not _NINES.fullmatch(text := f"{extreme:.12g}"):
            continue
        others, count = (
            values[(values != extreme) & ~np.isnan(values)],
            np.count_nonzero(values == extreme),
        )
        if len(others) < 3 or (count < 2 and extreme > 0):
            continue
        distance = np.abs(others - extreme).min()
        if distance > np.ptp(others) or (count > 1 and extreme < 0 <= others.min()):
            return (
                f"{text} occurs in {column}, far from the other values. If it marks a missing "
                f"value, give {read_option('missing', text)}."
            )
    return None


def dictionary_decoded(column: pa.Array) -> pa.Array:
    return column.dictionary_decode() if pa.types.is_dictionary(column.type) else column
