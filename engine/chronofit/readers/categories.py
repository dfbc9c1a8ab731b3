"""Columns of labels that are regressors: categorical, text and Boolean."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from chronofit._checks import Floats, float_array
from chronofit._errors import InputError
from chronofit._text import spaced
from chronofit.readers.options import ReadOptions
from chronofit.readers.text.numbers import NumberReader, is_text

_TRUTHS = {"false": 0.0, "true": 1.0, "falso": 0.0, "verdadero": 1.0, "0": 0.0, "1": 1.0}
_MEASURE = r"^\s*(-?\d+[.,]\d+)\s*\pL+\s*$"  # a fraction with a unit is no category either
# Of the marks for a missing number, those that are not also a category's name, as "none" is.
_MISSING_IN_FILES = ("na", "n/a", "nan", "<na>", "#n/a", "null")


class Coded(NamedTuple):
    """Numbers; or, with `labels`, each value's position among those. NaN is missing."""

    values: Any
    labels: list[str | None] | None = None  # None for a mark of a missing value
    order: list[str] | None = None  # of the labels, if it is another than theirs


def holds_words(column: pa.Array, numbers: NumberReader) -> bool | None:
    """None if every cell is missing. A word among numbers is a fault, and makes no category."""
    if not is_text(column):
        return False
    distinct = column.unique().cast(pa.string())
    bare = pc.replace_substring_regex(distinct, _MEASURE, r"\1")
    share = numbers.share_of_numbers(bare)
    return None if np.isnan(share) else share < 0.5


def missing_labels(options: ReadOptions, in_text_file: bool) -> set[str]:
    marks = [mark.strip().lower() for mark in options.missing]
    return {"", *marks, *(_MISSING_IN_FILES if in_text_file else ())}


def label_texts(labels: Iterable[Any], missing: Iterable[str] = ("",)) -> list[str | None]:
    """2, 2.0 and "2" are one label."""
    texts = (
        str(int(label)) if isinstance(label, float) and label.is_integer() else spaced(str(label))
        for label in labels
    )
    return [None if text.lower() in missing else text for text in texts]


def in_order(labels: Iterable[str | None]) -> list[str]:
    """The distinct labels, sorted: as numbers, if all are."""
    distinct = {label for label in labels if label is not None}
    try:
        return sorted(distinct, key=lambda label: (float(label), label))
    except ValueError:
        return sorted(distinct, key=lambda label: (label.casefold(), label))


def recoded(coded: Coded, order: list[str]) -> Floats:
    """For each of its labels, the position in `order`; and NaN for any other, and at the end."""
    positions = {label: float(k) for k, label in enumerate(order)}
    return np.array([*(positions.get(label or "", np.nan) for label in coded.labels or ()), np.nan])


def looked_up(table: Floats, codes: Floats) -> Floats:
    """A missing code takes the table's last entry."""
    return table[np.nan_to_num(codes, nan=-1).astype(np.intp)]


def truth_values(labels: list[str | None]) -> Floats | None:
    """0 or 1 for each label, and a last NaN, if all are words for false and true."""
    if not all(label is None or label.lower() in _TRUTHS for label in labels):
        return None
    return np.array([*(_TRUTHS[label.lower()] if label else np.nan for label in labels), np.nan])


def as_labels(given: Any) -> Coded:
    """In a Categorical's own order, and otherwise sorted."""
    if isinstance(getattr(given, "dtype", None), pd.CategoricalDtype):
        categorical = pd.Categorical(given)
        codes = np.where(categorical.codes < 0, np.nan, categorical.codes)
        return Coded(codes, label_texts(categorical.categories.tolist()))
    array = np.asarray(given, object)
    codes, distinct = pd.factorize(array.ravel())
    found = Coded(codes, label_texts(distinct.tolist()))
    order = in_order(found.labels or ())
    return Coded(recoded(found, order)[codes].reshape(array.shape), list(order))


def as_regressor(what: str, given: Any) -> Coded:
    """Numbers, unless the column is categorical or holds words."""
    if isinstance(getattr(given, "dtype", None), pd.CategoricalDtype):
        return as_labels(given)
    try:
        return Coded(float_array(what, given))
    except InputError:
        cells = np.asarray(given, object)
        if not all(np.isscalar(cell) or pd.isna(cell) is True for cell in cells.flat[:1]):
            raise
        if not any(isinstance(cell, str) for cell in cells.flat):
            raise
        coded = as_labels(cells)
        reader = NumberReader(ReadOptions(), None, lambda phrase: None)
        if holds_words(labels := pa.array(coded.labels, pa.string()), reader):
            return coded
        return Coded(
            looked_up(np.append(reader.read(labels, lambda _: what), np.nan), coded.values)
        )
