"""Categorical regressors: columns of categories, text or Booleans, coded as numbers."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from chronofit._checks import Floats, float_array
from chronofit._errors import InputError
from chronofit._text import normalize_spaces
from chronofit.readers.numbers import NumberReader, is_text
from chronofit.readers.options import ReadOptions, ignore

_TRUTHS = {"false": 0.0, "true": 1.0, "falso": 0.0, "verdadero": 1.0, "0": 0.0, "1": 1.0}
_MEASURE = r"^\s*(-?\d+[.,]\d+)\s*\pL+\s*$"  # a fraction with a unit is no category either
# These marks for a missing number also mark a missing label. Others, such as "none", can be levels.
_MISSING_IN_FILES = ("na", "n/a", "nan", "<na>", "#n/a", "null")


class Coded(NamedTuple):
    """A column as numbers, with NaN for a missing value.

    If `labels` is given, the column is categorical, and each number is a position in that list.
    """

    values: Any
    labels: list[str | None] | None = None  # None stands for a mark of a missing value
    order: list[str] | None = None  # the order of the levels, if it is not that of `labels`


def holds_words(column: pa.Array, numbers: NumberReader) -> bool | None:
    """Return whether a column is mostly words, or None if every cell is missing.

    A stray word among numbers is an error in the data, and does not make the column categorical.
    """
    if not is_text(column):
        return False
    distinct = column.unique().cast(pa.string())
    bare = pc.replace_substring_regex(distinct, _MEASURE, r"\1")
    share = numbers.share_of_numbers(bare)
    return None if np.isnan(share) else share < 0.5


def missing_labels(options: ReadOptions, in_text_file: bool) -> set[str]:
    """Return the labels, in lower case, that stand for a missing category."""
    marks = [str(mark).strip().lower() for mark in options.missing]
    return {"", *marks, *(_MISSING_IN_FILES if in_text_file else ())}


def label_texts(labels: Iterable[Any], missing: Iterable[str] = ("",)) -> list[str | None]:
    """Return each label as text, or None if it is missing, so that 2, 2.0 and "2" are one."""
    texts = (
        str(int(label))
        if isinstance(label, float) and label.is_integer()
        else normalize_spaces(str(label))
        for label in labels
    )
    return [None if text.lower() in missing else text for text in texts]


def in_order(labels: Iterable[str | None]) -> list[str]:
    """Return the distinct labels, sorted numerically if all are numbers and otherwise as text."""
    distinct = {label for label in labels if label is not None}
    try:
        return sorted(distinct, key=lambda label: (float(label), label))
    except ValueError:
        return sorted(distinct, key=lambda label: (label.casefold(), label))


def recoding_table(coded: Coded, order: list[str]) -> Floats:
    """Return a lookup table from the codes of `coded` to their labels' positions in `order`.

    A label that is not in `order` gets NaN, and a last NaN is appended for missing codes.
    """
    positions = {label: float(k) for k, label in enumerate(order)}
    return np.array([*(positions.get(label or "", np.nan) for label in coded.labels or ()), np.nan])


def look_up(table: Floats, codes: Floats) -> Floats:
    """Return the entry of `table` for each code. A missing code takes the last entry."""
    return table[np.nan_to_num(codes, nan=-1).astype(np.intp)]


def truth_values(labels: list[str | None]) -> Floats | None:
    """Return a lookup table of 0 and 1 if all labels mean false or true, and otherwise None.

    A last NaN is appended for missing codes.
    """
    if not all(label is None or label.lower() in _TRUTHS for label in labels):
        return None
    return np.array([*(_TRUTHS[label.lower()] if label else np.nan for label in labels), np.nan])


def as_categories(column: Any) -> Coded:
    """Code a column as categories, in the order of a pandas Categorical and otherwise sorted."""
    if isinstance(getattr(column, "dtype", None), pd.CategoricalDtype):
        categorical = pd.Categorical(column)
        codes = np.where(categorical.codes < 0, np.nan, categorical.codes)
        return Coded(codes, label_texts(categorical.categories.tolist()))
    array = np.asarray(column, object)
    codes, distinct = pd.factorize(array.ravel())
    unsorted = Coded(codes, label_texts(distinct.tolist()))
    order = in_order(unsorted.labels or ())
    return Coded(recoding_table(unsorted, order)[codes].reshape(array.shape), list(order))


def as_regressor(what: str, column: Any) -> Coded:
    """Read a regressor as numbers, or as categories if it is a Categorical or holds words."""
    if isinstance(getattr(column, "dtype", None), pd.CategoricalDtype):
        return as_categories(column)
    try:
        return Coded(float_array(what, column))
    except InputError:
        cells = np.asarray(column, object)
        if not all(np.isscalar(cell) or pd.isna(cell) is True for cell in cells.flat[:1]):
            raise
        if not any(isinstance(cell, str) for cell in cells.flat):
            raise
        coded = as_categories(cells)
        reader = NumberReader(ReadOptions(), None, ignore)
        if holds_words(labels := pa.array(coded.labels, pa.string()), reader):
            return coded
        numbers = np.append(reader.read(labels, lambda _: what), np.nan)
        return Coded(look_up(numbers, coded.values))
