"""Reduces Arrow's many types to the few that the readers handle."""

import json
import uuid

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

_MAX_BYTES = 2**31 - 1  # that the offsets of a `string` reach


def plain_column(column: pa.Array, field: pa.Field) -> pa.Array:
    """Convert periods to their first instants, UUIDs to text, and views to plain arrays."""
    metadata, kind = field.metadata or {}, column.type
    extension = getattr(kind, "extension_name", metadata.get(b"ARROW:extension:name", b"").decode())
    if isinstance(kind, pa.BaseExtensionType):
        column = column.storage
    if extension == "pandas.period":
        frequency = getattr(kind, "freq", None)
        frequency = frequency or json.loads(metadata[b"ARROW:extension:metadata"])["freq"]
        ordinals = column.fill_null(pd.NaT.value).to_numpy()
        return pa.array(pd.PeriodIndex.from_ordinals(ordinals, freq=frequency).to_timestamp())
    if extension == "arrow.uuid":
        coded = column.dictionary_encode()
        texts = [str(uuid.UUID(bytes=each)) for each in coded.dictionary.to_pylist()]
        return pa.DictionaryArray.from_arrays(coded.indices, pa.array(texts, pa.string()))
    if pa.types.is_dictionary(column.type):
        labels = _plain_bytes(column.dictionary)
        return pa.DictionaryArray.from_arrays(
            column.indices, labels, ordered=column.type.ordered, safe=False
        )
    return _plain_bytes(column)


def is_bytes(kind: pa.DataType) -> bool:
    return kind in (pa.binary(), pa.large_binary())


def as_text(labels: pa.Array) -> pa.Array:
    """Return labels as text. Bytes that are not UTF-8 are written in hexadecimal."""
    if not is_bytes(labels.type):
        return labels.cast(pa.string())
    return pa.array([each and _decoded(each) for each in labels.to_pylist()], pa.string())


def join_labels(columns: list[pa.Array], separator: str) -> pa.Array:
    """Join several columns into one label for each row, building each distinct label once."""
    if len(columns) == 1:
        return columns[0]
    coded = [column.dictionary_encode() for column in columns]
    rows, empty = np.zeros(len(columns[0]), np.int64), np.zeros(len(columns[0]), bool)
    for column in coded:
        codes = column.indices.fill_null(0).to_numpy()
        rows = pd.factorize(rows * len(column.dictionary) + codes)[0]
        empty |= column.is_null().to_numpy(zero_copy_only=False)
    rows = pd.factorize(np.where(empty, -1, rows))[0] if empty.any() else rows
    firsts = np.flatnonzero(np.diff(np.maximum.accumulate(rows), prepend=-1))
    parts = (as_text(column.take(firsts).dictionary_decode()) for column in coded)
    labels = pc.binary_join_element_wise(*parts, separator).dictionary_encode()
    return labels.take(rows)


def _plain_bytes(column: pa.Array) -> pa.Array:
    """Convert the rarer layouts of text and bytes to ones that Arrow's functions accept."""
    if column.type == pa.string_view():
        try:
            return column.cast(pa.string())
        except pa.ArrowNotImplementedError:  # before pyarrow 18
            return pa.array(column.to_pylist(), pa.string())
    if column.type == pa.binary_view() or pa.types.is_fixed_size_binary(column.type):
        return column.cast(pa.binary())
    if column.type == pa.large_string() and column.get_total_buffer_size() > _MAX_BYTES:
        return pa.concat_arrays([column])  # a slice, whose offsets then start from 0
    return column


def _decoded(label: bytes) -> str:
    try:
        return label.decode()
    except UnicodeDecodeError:
        return f"0x{label.hex()}"
