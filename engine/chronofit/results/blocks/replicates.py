"""A block's rows of the `replicates` dataset."""

import functools
import json
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from chronofit._checks import Bools, Floats
from chronofit.results.blocks.outcome import Outcome
from chronofit.results.encoding import parquet_bytes, read_parquet
from chronofit.results.tables.levels import factor_column

REPLICATE_COLUMNS = ("replication", "method", "status", "message", "excluded")


def replicate_file(
    first: int,
    labels: Mapping[str, Any],
    outcomes: Mapping[str, Outcome],
    excluded: Bools,
    metrics: Collection[str],
    numbers: Mapping[str, Floats],
) -> pa.Buffer:
    """Return a block's Parquet file, whose rows go a method at a time."""
    count, methods = len(excluded), len(outcomes)
    columns = {}
    for name, label in labels.items():
        along = isinstance(label, pa.Array)
        column = pa.concat_arrays([label] * methods) if along else _constant(label, count * methods)
        columns[factor_column(name, (*REPLICATE_COLUMNS, *metrics))] = column
    columns["replication"] = pa.array(np.tile(first + np.arange(count), methods))
    columns["method"] = _method_column(tuple(outcomes), count)
    columns["status"], columns["message"] = _notes(outcomes, count)
    columns["excluded"] = pa.array(np.tile(excluded, len(outcomes)))
    return _encoded(columns, {k: pa.array(values.reshape(-1)) for k, values in numbers.items()})


def with_columns(data: bytes, levels: Mapping[str, Any], numbers: Sequence[str]) -> pa.Buffer:
    """Return a study's file with these levels and these numeric columns, NaN where it has none."""
    table = read_parquet(data)
    own = table.column_names.index(REPLICATE_COLUMNS[0])
    columns = {}
    for name, level in levels.items():
        stored = name if name in table.column_names[:own] else f"factor_{name}"
        columns[stored] = _constant(level, len(table))
    columns |= {name: table[name].combine_chunks() for name in REPLICATE_COLUMNS}
    known, blank = table.column_names[own:], pa.array(np.full(len(table), np.nan))
    filled = {name: table[name].combine_chunks() if name in known else blank for name in numbers}
    return _encoded(columns, filled)


def layout_of(levels: Mapping[str, Any], numbers: Sequence[str]) -> str:
    """Return text that is the same for two files of a scenario only if their schemas are."""
    return json.dumps([dict(levels), list(numbers)])


def _encoded(labels: Mapping[str, pa.Array], numbers: Mapping[str, pa.Array]) -> pa.Buffer:
    fields = [pa.field(name, column.type, nullable=False) for name, column in labels.items()]
    fields += [pa.field(name, pa.float64()) for name in numbers]
    return parquet_bytes(
        pa.Table.from_arrays([*labels.values(), *numbers.values()], schema=pa.schema(fields)),
        compression="none",  # simulated numbers do not compress, and the rest is run-length coded
        use_dictionary=[name for name in labels if name not in ("replication", "excluded")],
        column_encoding={"replication": "DELTA_BINARY_PACKED"},
        write_statistics=False,
        write_batch_size=65_536,
    )


def _notes(outcomes: Mapping[str, Outcome], count: int) -> tuple[pa.Array, pa.Array]:
    """Return the columns of statuses and of messages."""
    if not any(outcome.notes for outcome in outcomes.values()):
        return _constant("ok", count * len(outcomes)), _constant("", count * len(outcomes))
    statuses, messages = {"ok": 0}, {"": 0}
    codes = np.zeros((2, len(outcomes), count), np.int32)
    for method, outcome in enumerate(outcomes.values()):
        for row, note in sorted(outcome.notes.items()):
            codes[0, method, row] = statuses.setdefault(note.status, len(statuses))
            codes[1, method, row] = messages.setdefault(note.message, len(messages))
    return _dictionary_array(codes[0].reshape(-1), statuses), _dictionary_array(
        codes[1].reshape(-1), messages
    )


# The blocks of a run have the same few, again and again.
@functools.lru_cache(maxsize=32, typed=True)
def _constant(level: Any, rows: int) -> pa.Array:
    if isinstance(level, str):
        return _dictionary_array(np.zeros(rows, np.int32), [level])
    return pa.array(np.full(rows, level))


@functools.lru_cache(maxsize=8)
def _method_column(methods: tuple[str, ...], count: int) -> pa.Array:
    return _dictionary_array(np.arange(len(methods), dtype=np.int32).repeat(count), methods)


def _dictionary_array(codes: Any, labels: Collection[str]) -> pa.Array:
    return pa.DictionaryArray.from_arrays(codes, pa.array(list(labels), pa.string()), safe=False)
