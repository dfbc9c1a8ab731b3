"""Results that take few values, such as a selected order, and how often each is taken."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from chronofit._checks import Bools, Floats

Choice = tuple[list[Any], Floats | None]  # as in `MethodRecord.choices`
MOST_VALUES = 200  # in a block
_DECIMALS = 3


def as_choice(column: Any) -> Choice | None:
    """None unless it is text, or numbers of few decimals. A row with no value has None for one."""
    column = np.asarray(column)
    if column.ndim != 1 or column.dtype.kind not in "biufOU":
        return None
    if column.dtype.kind == "f":
        first = float(column[0])  # which is enough to pass over nearly every other result
        if abs(first) < np.inf and round(first, _DECIMALS) != first:
            return None
        if not np.array_equal(np.round(column, _DECIMALS), column, equal_nan=True):
            return None
    if column.dtype.kind == "O":
        column = np.array([each if isinstance(each, str) else "" for each in column])
    values, codes = np.unique(column, return_inverse=True)
    if len(values) > MOST_VALUES:
        return None
    return list(map(_plain, values.tolist())), codes.astype(float) if len(values) > 1 else None


def choices_in(results: Mapping[str, Any]) -> dict[str, Choice]:
    return {name: found for name, column in results.items() if (found := as_choice(column))}


def counted(choice: Choice, use: Bools) -> list[list[Any]]:
    """Each value that occurs, with its count."""
    values, codes = choice
    places = np.zeros(len(use), np.int64) if codes is None else codes.astype(np.int64)
    counts = np.bincount(places[use], minlength=len(values)).tolist()
    return [[value, n] for value, n in zip(values, counts, strict=True) if n and value is not None]


def _plain(value: Any) -> Any:
    if isinstance(value, str):
        return value or None
    if not abs(value) < np.inf:
        return None
    return int(value) if value == int(value) else value
