"""Columns of a user's results table, checked."""

from typing import Any

import numpy as np
import pandas as pd

from chronofit._checks import Floats, Ints, float_array, known
from chronofit._errors import InputError
from chronofit._text import spaced


def as_frame(table: Any) -> pd.DataFrame:
    if isinstance(table, pd.DataFrame):
        return table
    if hasattr(table, "to_pandas"):
        return table.to_pandas()
    try:
        return pd.DataFrame(table)
    except (TypeError, ValueError):
        raise InputError(f"A table is needed, not a {type(table).__name__}.") from None


def column(frame: pd.DataFrame, name: str) -> pd.Series:
    found = frame[known("column", name, frame.columns)]
    if isinstance(found, pd.DataFrame):
        raise InputError(f"The table has more than one column called {name!r}.")
    return found


def numbers(frame: pd.DataFrame, name: str) -> Floats:
    return float_array(f"Column {name!r}", column(frame, name))


def labels(frame: pd.DataFrame, name: str) -> tuple[Ints, list[Any]]:
    """A code for each row, and the labels in order of first appearance."""
    codes, found = pd.factorize(column(frame, name))
    if (codes < 0).any():
        raise InputError(
            f"Column {name!r} is empty in {row_name(frame, int(np.argmin(codes)))}. "
            "Fill it in, or drop the row."
        )
    return codes, found.tolist()


def with_lookalikes_merged(frame: pd.DataFrame, *names: str | None) -> pd.DataFrame:
    """In these columns, labels that differ only in their spaces become the first of them."""
    for name in filter(None, names):
        labels, first = column(frame, name), dict[str, str]()
        texts = [] if labels.dtype.kind in "iufbM" else labels.dropna().unique()
        same = {t: first.setdefault(spaced(t), t) for t in texts if isinstance(t, str)}
        if len(first) < len(same):
            frame = frame.copy(deep=False)
            frame[labels.name] = labels.astype(object).replace(same)
    return frame


def row_name(frame: pd.DataFrame, position: int) -> str:
    """Such as "row 7", or "line 9" for a table read from a file."""
    return f"{frame.index.name or 'row'} {frame.index[position]}"


def crossed(frame: pd.DataFrame, group: str, block: str) -> tuple[Ints, int]:
    """Each row's block, and their number, given that no group occurs twice in one."""
    groups, names = labels(frame, group)
    blocks, block_names = labels(frame, block)
    repeated = pd.Index(blocks * len(names) + groups).duplicated()
    if repeated.any():
        at = int(np.argmax(repeated))
        raise InputError(
            f"{group} {names[groups[at]]!r} has more than one value for {block} "
            f"{block_names[blocks[at]]!r}, again in {row_name(frame, at)}. If the table holds "
            "several scenarios, take them one at a time."
        )
    return blocks, len(block_names)
