"""Tables as the bytes of Parquet and CSV files."""

import re
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")


def parquet_bytes(table: pa.Table | pd.DataFrame, **options: Any) -> pa.Buffer:
    if isinstance(table, pd.DataFrame):
        table = pa.Table.from_pandas(table, preserve_index=False, nthreads=1)
    sink = pa.BufferOutputStream()
    pq.write_table(table, sink, **options)
    return sink.getvalue()


def read_parquet(data: bytes) -> pa.Table:
    return pq.ParquetFile(pa.BufferReader(data)).read(use_threads=False)


def csv_bytes(table: pd.DataFrame, header: bool = True) -> bytes:
    """Return a table as CSV, with an apostrophe before text that a spreadsheet would run."""
    safe = table.rename(columns=_as_text)
    for name in safe.columns:
        if safe[name].dtype.kind == "O":
            safe[name] = safe[name].astype(object).map(_as_text)
    return safe.to_csv(index=False, header=header, lineterminator="\r\n").encode()


def _as_text(value: Any) -> Any:
    risky = isinstance(value, str) and _FORMULA.match(value) and not _NUMBER.fullmatch(value)
    return f"'{value}" if risky else value
