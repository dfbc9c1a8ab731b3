"""Writing files so that a reader finds the old one or the new one, never a piece."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from chronofit._errors import ResultsError

TEMPORARY = ".chronofit-tmp"
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")


def write_atomically(path: Path, data: Any, flush: bool = False) -> None:
    """`data` is bytes, or an iterator of them."""
    # The leading dot hides the unfinished file from readers of a Parquet dataset.
    temporary = path.with_name(f".{path.name}.{os.getpid()}{TEMPORARY}")
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with temporary.open("wb") as file:
            file.writelines(data if isinstance(data, Iterator) else [data])
            if flush:
                file.flush()
                os.fsync(file.fileno())
        temporary.replace(path)
    except BaseException:
        temporary.unlink(missing_ok=True)
        raise


def parquet_bytes(table: pa.Table | pd.DataFrame, **options: Any) -> pa.Buffer:
    if isinstance(table, pd.DataFrame):
        table = pa.Table.from_pandas(table, preserve_index=False, nthreads=1)
    sink = pa.BufferOutputStream()
    pq.write_table(table, sink, **options)
    return sink.getvalue()


def csv_bytes(table: pd.DataFrame, header: bool = True) -> bytes:
    """An apostrophe goes before any text that a spreadsheet would run as a formula."""
    safe = table.rename(columns=_as_text)
    for name in safe.columns:
        if safe[name].dtype.kind == "O":
            safe[name] = safe[name].astype(object).map(_as_text)
    return safe.to_csv(index=False, header=header, lineterminator="\r\n").encode()


def save(path: Path, data: Any) -> None:
    """Write a file that the user asked for."""
    try:
        write_atomically(path, data)
    except OSError as error:
        raise ResultsError(f"Cannot write {path}: {error.strerror}.") from None


def _as_text(value: Any) -> Any:
    risky = isinstance(value, str) and _FORMULA.match(value) and not _NUMBER.fullmatch(value)
    return f"'{value}" if risky else value
