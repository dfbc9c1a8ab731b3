"""Argument checks and array types shared by every layer.

Each check returns the value if it is valid, and otherwise raises an `InputError`. Its `name` is
that of an argument, or else a phrase that can start a sentence.
"""

import difflib
import math
import numbers
from collections.abc import Iterable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from chronofit._errors import InputError
from chronofit._wording import argument, either

Floats = NDArray[np.floating[Any]]  # always float64; NumPy's own annotations lose the width
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Codes = NDArray[np.int8]

T = TypeVar("T")


def whole_number(name: str, value: Any, least: int, most: int | None = None) -> int:
    """Return `value` as an int within the bounds. A float such as 1e6 is accepted."""
    if not (_is_finite_number(value) and value == int(value)):
        raise InputError(f"{_subject(name)} must be a whole number, not {value!r}.")
    if value < least:
        raise InputError(f"{_subject(name)} must be at least {least:,}, not {int(value):,}.")
    if most is not None and value > most:
        raise InputError(f"{_subject(name)} is limited to {most:,}, and {int(value):,} was given.")
    return int(value)


def finite_number(name: str, value: Any) -> float:
    if not _is_finite_number(value):
        raise InputError(f"{_subject(name)} must be a finite number, not {value!r}.")
    return float(value)


def flag(name: str, value: Any) -> bool:
    """Return `value` as a bool, refusing 0, 1 and other stand-ins."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{_subject(name)} must be True or False, not {value!r}.")
    return bool(value)


def positive_number(name: str, value: Any) -> float:
    if not (_is_finite_number(value) and value > 0):
        raise InputError(f"{_subject(name)} must be a positive number, not {value!r}.")
    return float(value)


def probability(name: str, value: Any) -> float:
    """Return `value` as a float strictly between 0 and 1."""
    if not (_is_finite_number(value) and 0 < value < 1):
        percent = _is_finite_number(value) and 1 < value < 100
        raise InputError(
            f"{_subject(name)} must lie strictly between 0 and 1, not {value!r}."
            + (f" For {value:g}%, give {value / 100:g}." if percent else "")
        )
    return float(value)


def one_of(name: str, value: T, choices: Iterable[Any]) -> T:
    """Return an argument's `value` if it is among `choices`."""
    if value not in (choices := list(choices)):
        raise _unknown(name, value, choices, either("", f" for {argument(name)}"))
    return value


def known(noun: str, value: T, choices: Iterable[Any], given_as: str | None = None) -> T:
    """Return `value` if it is among `choices`, which name things such as columns.

    `noun` says what kind of thing they are, and `given_as` is the argument to blame.
    """
    if value not in (choices := list(choices)):
        raise _unknown(noun, value, choices, f" for {given_as}" if given_as else "")
    return value


def _unknown(noun: str, value: Any, choices: list[Any], place: str) -> InputError:
    """Return the error for a value that is not a choice, which suggests the nearest one."""
    listed = [str(choice) for choice in choices]
    nearest = difflib.get_close_matches(str(value), listed, n=1)
    hint = f" Did you mean {nearest[0]!r}?" if nearest and nearest[0] != str(value) else ""
    return InputError(f"Unknown {noun} {value!r}{place}.{hint} Choose from: {', '.join(listed)}.")


def _subject(name: str) -> str:
    """Return the subject of a message: an argument in both wordings, or a phrase as it is."""
    return argument(name) if name.isidentifier() else name


def float_array(name: str, value: Any) -> Floats:
    """Return `value` as float64, with NaN for None, pandas' NA and masked entries."""
    try:
        array = np.asarray(value)
        if array.dtype.kind in "cmM":
            raise TypeError(f"its type is {array.dtype}")
        if np.ma.isMaskedArray(value):
            return np.ma.filled(value.astype(np.float64), np.nan)
        if array.dtype == object:
            import pandas as pd

            array = np.where(pd.isna(array), np.nan, array)
        return np.asarray(array, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold real numbers, with NaN for a gap: {error}.") from None


def _is_finite_number(value: Any) -> bool:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        return False
    return isinstance(value, numbers.Integral) or math.isfinite(value)
