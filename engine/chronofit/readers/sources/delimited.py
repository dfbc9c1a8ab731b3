"""Reads delimited text a few megabytes at a time, after detecting its encoding and delimiter."""

import codecs
import collections
import csv
import gzip
import io
import itertools
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from chronofit._errors import InputError
from chronofit._wording import read_option
from chronofit.readers.numbers import looks_like_value, looks_missing, looks_numeric
from chronofit.readers.options import UNCERTAIN_PREFIX, Notify, ReadOptions
from chronofit.readers.text.cells import Cells, Row
from chronofit.readers.text.row_kinds import is_value

_CHUNK_SIZE = 1 << 23
_SAMPLE_SIZE = 1 << 20
_HEAD_ROWS = 2000
_DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}
NO_DELIMITER = "\x1f"
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


class TextFile:
    """A text file, which may be gzipped, as rows of cells."""

    place = "line"

    def __init__(self, path: Path, options: ReadOptions, notify: Notify) -> None:
        self.path = path
        self.encoding = options.encoding or self._find_encoding()
        if options.encoding is None and not self.encoding.startswith("utf-8"):
            guessed = self.encoding != "cp1252" and not self.encoding.startswith("utf")
            phrase = f"the encoding is {self.encoding} ({read_option('encoding')})"
            notify(UNCERTAIN_PREFIX + phrase if guessed else phrase)
        self._sample = next(self._chunks(_SAMPLE_SIZE), "")
        if "\0" in self._sample:
            raise InputError(f"{path} is not a text table, a workbook or a Parquet file.")
        self.delimiter = (
            NO_DELIMITER if self.is_tsf else options.delimiter or _find_delimiter(self._sample)
        )
        if options.delimiter is None and self.delimiter != NO_DELIMITER:
            name = _DELIMITERS.get(self.delimiter, "spaces")
            notify(f"{name} separate the columns ({read_option('delimiter')})")

    @property
    def is_tsf(self) -> bool:
        """Whether the file is in the format of the Monash forecasting archive."""
        return all(re.search(f"^@{word}", self._sample, re.M) for word in ("attribute", "data"))

    def head(self) -> list[Row]:
        """Return the first rows, from which the header is inferred."""
        return list(itertools.islice(self._split(self._sample, 1), _HEAD_ROWS))

    def lines(self) -> Iterator[str]:
        for text in self._chunks(_CHUNK_SIZE):
            yield from text.split("\n")[:-1]

    def cells(self, first_line: int, width: int) -> Iterator[Cells]:
        """Yield the rows from `first_line` on, in batches of `width` columns."""
        line = 1
        for text in self._chunks(_CHUNK_SIZE):
            while line < first_line and text:
                text, line = text.partition("\n")[2], line + 1
            lines = text.count("\n")
            if text:
                cells = self._split_with_arrow(text, line, lines, width)
                yield cells or Cells.of(self._split(text, line), width)
            line += lines

    @contextmanager
    def _open(self) -> Iterator[Any]:
        """Open the file's bytes, decompressing them if it is gzipped."""
        with self.path.open("rb") as file:
            zipped = file.read(2) == b"\x1f\x8b"
        try:
            with gzip.open(self.path) if zipped else self.path.open("rb") as opened:
                yield opened
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise InputError(f"{self.path} is damaged: {error}.") from None

    def _chunks(self, size: int) -> Iterator[str]:
        """Yield the text in chunks of whole lines, never cut inside quotes.

        Every kind of line ending becomes a newline.
        """
        try:
            with self._open() as binary, io.TextIOWrapper(binary, self.encoding) as file:
                while text := file.read(size) + file.readline():
                    pieces, quotes = [text], text.count('"')
                    while quotes % 2 and len(pieces) < 1000 and (more := file.readline()):
                        pieces.append(more)
                        quotes += more.count('"')
                    text = "".join(pieces).lstrip("\ufeff").rstrip("\x1a")
                    yield text if text.endswith("\n") else text + "\n"
        except UnicodeError:
            raise InputError(
                f"{self.path} is not all in {self.encoding}. Name its encoding with "
                f"{read_option('encoding')}."
            ) from None

    def _find_encoding(self) -> str:
        """Detect the encoding from a byte-order mark, UTF-16's zero bytes, or a trial as UTF-8."""
        decoder = codecs.getincrementaldecoder("utf-8")()
        with self._open() as file:
            try:
                data = file.read(_SAMPLE_SIZE)
                for mark, encoding in _BYTE_ORDER_MARKS.items():
                    if data.startswith(mark):
                        return encoding
                even, odd = data[::2].count(0), data[1::2].count(0)
                if max(even, odd) > len(data) / 4 and min(even, odd) < len(data) / 40:
                    return "utf-16-le" if odd > even else "utf-16-be"
                while data:
                    decoder.decode(data)
                    data = file.read(_CHUNK_SIZE)
                decoder.decode(b"", final=True)
            except UnicodeDecodeError as error:
                near = error.object[max(error.start - _SAMPLE_SIZE // 2, 0) :][:_SAMPLE_SIZE]
                self._refuse_damaged_utf8(near, error.object[: error.start])
                return _legacy_encoding(near)
        return "utf-8"

    def _refuse_damaged_utf8(self, sample: bytes, before: bytes) -> None:
        """Refuse text that is UTF-8 but for a few stray bytes.

        Read in a legacy code page, its other accents would change, and one id could become two.
        """
        text = sample.decode(errors="replace")
        if len(re.findall("[^\0-\x7f\ufffd]", text)) > 3 * text.count("\ufffd"):
            last_line = before.rpartition(b"\n")[2].decode(errors="replace")[-40:]
            raise InputError(
                f"{self.path} is in UTF-8, but has a stray byte after {last_line!r}. Correct that "
                f"line, or name another encoding with {read_option('encoding')}."
            )

    def _split(self, text: str, first_line: int) -> Iterator[Row]:
        """Split text into rows with Python's parser, which allows rows of any length."""
        reader = csv.reader(io.StringIO(text), delimiter=self.delimiter, skipinitialspace=True)
        line = first_line
        try:
            for cells in reader:
                if cells and cells[-1].count("\n") > 1 and text.endswith(cells[-1]):
                    raise csv.Error("a quotation mark is never closed")
                yield Row(line, [cell.strip() for cell in cells])
                line = first_line + reader.line_num
        except csv.Error as error:
            raise InputError(f"Cannot read line {line} of {self.path}: {error}.") from None

    def _split_with_arrow(self, text: str, first_line: int, lines: int, width: int) -> Cells | None:
        """Split text with Arrow's fast parser, or return None if `_split` is needed.

        Arrow takes only lines that all have the same number of cells.
        """
        if width == 1 or ('"' in text and ' "' in text):
            return None
        names = [str(i) for i in range(width)]
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(text.encode()),
                pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=1 << 30),
                pyarrow.csv.ParseOptions(delimiter=self.delimiter),
                pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
            )
        except pa.ArrowInvalid:
            return None
        if len(table) != lines:
            return None
        columns = [pc.utf8_trim_whitespace(c.combine_chunks()) for c in table.columns]
        return Cells(columns, first_line + np.arange(lines))


def _legacy_encoding(sample: bytes) -> str:
    """Return Windows-1252, or a detected encoding if the text is plainly in another script."""
    if not re.search(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]", sample):
        return "cp1252"
    import charset_normalizer

    best = charset_normalizer.from_bytes(sample).best()
    return best.encoding if best else "latin-1"


def _find_delimiter(sample: str) -> str:
    """Return the delimiter that splits most lines, or `NO_DELIMITER` for a single column."""
    if declared := re.match(r'"?sep=(.)"?\n', sample, re.IGNORECASE):
        return declared[1]
    lines = [line for line in sample.split("\n") if line.strip()][:200]
    body = [line for line in lines if re.search(r"\d", line)] or lines
    best, best_share = NO_DELIMITER, 0.5
    for delimiter in _DELIMITERS:
        widths = collections.Counter(len(row) for row in _split_lines(body, delimiter))
        share = 1 - widths[1] / max(len(body), 1)
        # In order of precedence: commas also come in numbers, so must do clearly better.
        if body and share > best_share + (0.2 if best != NO_DELIMITER else 0):
            best, best_share = delimiter, share
    if best in (",", NO_DELIMITER) and _are_separated_by_spaces(body, best):
        return " "
    if best == "," and _is_one_column_of_numbers(lines):
        return NO_DELIMITER
    return best


def _are_separated_by_spaces(lines: list[str], other: str) -> bool:
    """Return whether spaces set apart a number that ends most lines, and `other` does not."""
    separated = 0
    splits = zip(lines, _split_lines(lines, " "), _split_lines(lines, other), strict=True)
    for line, cells, other_cells in splits:
        words = [cell for cell in cells if cell]
        whole = looks_like_value(line.strip()) or (
            other == "," and is_value(other_cells[0].strip())
        )
        if len(words) > 1 and not whole and not any(word.endswith(",") for word in words):
            numbers = looks_numeric(words[-1]) or looks_missing(words[-1])
            separated += numbers and (other != "," or all(map(is_value, words)))
    return separated > 0.7 * len(lines)


def _split_lines(lines: list[str], delimiter: str) -> Iterator[list[str]]:
    for line in lines:
        yield next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True))


def _is_one_column_of_numbers(lines: list[str]) -> bool:
    """Return whether the commas in lines such as "12,5" are inside numbers.

    The line above the numbers usually tells. If nothing does, the file is refused.
    """
    lines = [line for line in lines if not looks_missing(line.strip())]
    numeric = [looks_numeric(line.strip()) for line in lines]
    if sum(numeric) <= len(lines) / 2:
        return False
    first = numeric.index(True)
    if first > 0:
        return "," not in lines[first - 1]
    if any("," not in line for line, number in zip(lines, numeric, strict=True) if number):
        return True
    before_comma = [int(re.sub(r"\D", "", line.split(",")[0]) or 0) for line in lines]
    steps = set(np.diff(before_comma))
    if len(lines) > 2 and len(steps) == 1 and 0 not in steps:
        return False  # the first column counts the rows
    raise InputError(
        f"Line 1, {lines[0].strip()!r}, could be one number or two columns. Give "
        f"{read_option('delimiter', ',')} for two columns, or {read_option('delimiter', ';')} for "
        "one."
    )
