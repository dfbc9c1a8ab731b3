"""Results that take few values, such as a selected order, and how often each is taken."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from chronofit._checks import Bools, Floats

Categorical = tuple[list[Any], Floats | None]  # as in `MethodRecord.choices`
MOST_VALUES = 200  # in a block
_DECIMALS = 3


def _as_categorical(column: Any) -> Categorical | None:
    """Return the values and the codes of text, or of numbers with few decimals, or else None.

    A row with no value has the value None.
    """
    column = np.asarray(column)
    if column.ndim != 1 or column.dtype.kind not in "biufOU":
        return None
    first = column.item(0)  # which is enough to pass over nearly every other result
    if column.dtype.kind == "f" and abs(first) < np.inf and round(first, _DECIMALS) != first:
        return None
    if column.dtype.kind in "biuf" and first == column.min() == column.max():
        return [_plain(first)], None
    is_float = column.dtype.kind == "f"
    if is_float and not np.array_equal(np.round(column, _DECIMALS), column, equal_nan=True):
        return None
    if column.dtype.kind == "O":
        column = np.array([each if isinstance(each, str) else "" for each in column])
    values, codes = np.unique(column, return_inverse=True)
    if len(values) > MOST_VALUES:
        return None
    return list(map(_plain, values.tolist())), codes.astype(float) if len(values) > 1 else None


def categorical_among(results: Mapping[str, Any]) -> dict[str, Categorical]:
    """Return the results that take few values, coded."""
    return {name: coded for name, column in results.items() if (coded := _as_categorical(column))}


def value_counts(categorical: Categorical, use: Bools) -> list[list[Any]]:
    """Return each value that occurs in the rows to `use`, with its count."""
    values, codes = categorical
    places = np.zeros(len(use), np.int64) if codes is None else codes.astype(np.int64)
    counts = np.bincount(places[use], minlength=len(values)).tolist()
    return [[value, n] for value, n in zip(values, counts, strict=True) if n and value is not None]


def _plain(value: Any) -> Any:
    """Return a value as JSON stores it: None if it is missing, and an int if it is whole."""
    if isinstance(value, str):
        return value or None
    if not abs(value) < np.inf:
        return None
    return int(value) if value == int(value) else value
