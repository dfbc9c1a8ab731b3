"""Reading and checking the columns of a user's table of results."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from chronofit._checks import Floats, Ints, float_array, known
from chronofit._errors import InputError
from chronofit._text import normalize_spaces
from chronofit._types import ArrowTable

# A frame, a mapping of columns, or a list of rows.
Table: TypeAlias = pd.DataFrame | ArrowTable | Mapping[Any, Any] | Iterable[Any]


def as_frame(table: Table) -> pd.DataFrame:
    if isinstance(table, pd.DataFrame):
        return table
    if hasattr(table, "to_pandas"):
        return table.to_pandas()
    try:
        return pd.DataFrame(table)
    except (TypeError, ValueError):
        raise InputError(f"A table is needed, not a {type(table).__name__}.") from None


def column(frame: pd.DataFrame, name: Hashable) -> pd.Series:
    selected = frame[known("column", name, frame.columns)]
    if isinstance(selected, pd.DataFrame):
        raise InputError(f"The table has more than one column called {name!r}.")
    return selected


def numbers(frame: pd.DataFrame, name: Hashable) -> Floats:
    return float_array(f"Column {name!r}", column(frame, name))


def labels(frame: pd.DataFrame, name: Hashable) -> tuple[Ints, list[Any]]:
    """Return an integer code for each row, and the labels in order of first appearance."""
    codes, levels = pd.factorize(column(frame, name))
    if (codes < 0).any():
        raise InputError(
            f"Column {name!r} is empty in {row_name(frame, int(np.argmin(codes)))}. "
            "Fill it in, or drop the row."
        )
    return codes, levels.tolist()


def with_labels_normalized(frame: pd.DataFrame, *names: Hashable) -> pd.DataFrame:
    """Return the frame with one spelling, the first, for labels that look the same.

    In the named columns, labels that differ only in their spaces or their Unicode form are merged.
    """
    for name in filter(None, names):
        labels, first = column(frame, name), dict[str, str]()
        texts = [] if labels.dtype.kind in "iufbM" else labels.dropna().unique()
        same = {t: first.setdefault(normalize_spaces(t), t) for t in texts if isinstance(t, str)}
        if len(first) < len(same):
            frame = frame.copy(deep=False)
            frame[labels.name] = labels.astype(object).replace(same)
    return frame


def row_name(frame: pd.DataFrame, position: int) -> str:
    """Return a row's name for a message: "row 7", or "line 9" for a table read from a file."""
    return f"{frame.index.name or 'row'} {frame.index[position]}"


def block_codes(frame: pd.DataFrame, group: Hashable, block: Hashable) -> tuple[Ints, int]:
    """Return each row's block code and the number of blocks.

    A group that occurs twice in one block is refused.
    """
    groups, names = labels(frame, group)
    blocks, block_names = labels(frame, block)
    repeated = pd.Index(blocks * len(names) + groups).duplicated()
    if repeated.any():
        row = int(np.argmax(repeated))
        raise InputError(
            f"{group} {names[groups[row]]!r} has more than one value for {block} "
            f"{block_names[blocks[row]]!r}, again in {row_name(frame, row)}. If the table holds "
            "several scenarios, take them one row a time."
        )
    return blocks, len(block_names)
