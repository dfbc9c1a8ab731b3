"""What a study's generator returns."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from chronofit._checks import float_array
from chronofit._errors import InputError

HOLDOUT = "holdout"


@dataclass(frozen=True)
class _ForAllReplicates:
    value: Any  # which NumPy sees as having no rows


def shared(value: object) -> object:
    """Mark data of a `Sample` as the same for every replicate, whatever their shape.

    Parameters
    ----------
    value
        Such as a design matrix with as many rows as a block has replicates.

    Returns
    -------
    object
        For a `Sample`. Methods get the value itself.

    Examples
    --------
    >>> import numpy as np
    >>> import chronofit as cf
    >>> cf.Sample(np.zeros((5, 5)), design=cf.shared(np.ones((5, 2)))).data["design"].shape
    (5, 2)
    """
    return _ForAllReplicates(value)


class Sample:
    """Simulated series, with what is true of them.

    Parameters
    ----------
    y : array_like, list or mapping
        A series per row. Or for each replicate anything else: an array with more dimensions, a
        list of frames or of series with their own lengths, or a mapping of such by name.
    truth : mapping, optional
        The true parameters, each one value or one per series.
    holdout : array_like, optional
        The values that follow each series, for forecast metrics.
    **data
        What methods take besides y, such as `trend`, `exog` and `future_exog`. An array with a row
        per series is divided among them, and anything else is shared. In a mapping, such as one of
        regressors, a 1-D array runs along time and is shared. Mark with `shared` whatever only
        seems to have a row per series.

    Attributes
    ----------
    rng : numpy.random.Generator or None
        From `Study.replay`, a method's own stream.

    Examples
    --------
    >>> import numpy as np
    >>> import chronofit as cf
    >>> cf.Sample(np.zeros((3, 20)), truth={"c0": 0.0}, weights=np.ones(20))
    <Sample of shape (3, 20) with c0, weights>
    """

    rng: np.random.Generator | None = None

    def __init__(
        self,
        y: ArrayLike | Sequence[Any] | Mapping[str, Any],
        truth: Mapping[str, ArrayLike] | None = None,
        *,
        holdout: ArrayLike | None = None,
        **data: Any,
    ) -> None:
        self.y: Any = _replicates(y)
        count = self._count
        self.truth: dict[str, Any] = {}
        for name, given in (truth or {}).items():
            value = float_array(f"The truth of {name!r}", given)
            if not isinstance(name, str) or name == HOLDOUT:
                raise InputError(f"{name!r} cannot name a parameter.")
            if value.shape not in ((), (count,)):
                raise InputError(
                    f"The truth of {name!r} must be one number, or one for each of the {count:,} "
                    f"series, but its shape is {value.shape}."
                )
            self.truth[name] = value if value.ndim else np.full(count, value)
        self.holdout = None if holdout is None else float_array(HOLDOUT, holdout)
        if self.holdout is not None and (
            self.holdout.ndim != 2 or len(self.holdout) != count or not self.holdout.size
        ):
            raise InputError(
                f"holdout must be (count, horizon), with count {count:,}, not {self.holdout.shape}."
            )
        extras = {name: value for name, value in data.items() if value is not None}
        self._divided = {name: self._find_divided(name, value) for name, value in extras.items()}
        self.data = {name: _unmarked(value) for name, value in extras.items()}

    def __repr__(self) -> str:
        carried = ", ".join([*self.truth, *self.data])
        size = f"shape {self.y.shape}" if hasattr(self.y, "shape") else type(self.y).__name__
        return f"<Sample of {size}{' with ' + carried if carried else ''}>"

    @property
    def _count(self) -> int:
        return len(next(iter(self.y.values())) if isinstance(self.y, dict) else self.y)

    def _take(self, rows: int | slice) -> "Sample":
        """Return some of the series. For an int, return that one alone, with a 1-D y."""
        part = copy.copy(self)
        part.y = rows_of(self.y, rows)
        part.truth = {name: value[rows] for name, value in self.truth.items()}
        part.holdout = None if self.holdout is None else self.holdout[rows]
        part.data = {name: self._datum(name, rows) for name in self.data}
        return part

    def _datum(self, name: str, rows: int | slice) -> Any:
        """Return these replicates' share of one of the data."""
        return _take(self.data[name], self._divided[name], rows)

    def _find_divided(self, name: str, value: Any) -> Any:
        """Return which parts of a datum have a row per series, in the datum's own structure."""
        count, length = self._count, self.y.shape[1] if isinstance(self.y, np.ndarray) else None
        if isinstance(value, tuple):
            return tuple(_has_rows(part, count) for part in value)
        if isinstance(value, Mapping):
            return {
                key: _has_rows(v, count) and (_is_collection(v) or np.ndim(v) > 1)
                for key, v in value.items()
            }
        if _is_collection(value):
            return len(value) == count
        if isinstance(value, pd.DataFrame) or np.shape(value)[:1] != (count,):
            return False
        if count == length and (np.ndim(value) == 1 or np.shape(value)[1] != length):
            raise InputError(
                f"{name} could run along the series or along time, as there are {count} of both. "
                "Mark it with cf.shared if it runs along time, or give another block_size."
            )
        return True


def _take(value: Any, divided: Any, rows: int | slice) -> Any:
    """Return these rows of the parts of a value that are `divided`, and the rest whole."""
    if isinstance(divided, tuple):
        return tuple(_take(*pair, rows) for pair in zip(value, divided, strict=True))
    if isinstance(divided, dict):
        return {key: _take(value[key], divided[key], rows) for key in divided}
    if not divided:
        return value
    return value[rows] if _is_collection(value) else np.asarray(value)[rows]


def rows_of(y: Any, rows: int | slice) -> Any:
    return {name: each[rows] for name, each in y.items()} if isinstance(y, dict) else y[rows]


def _replicates(y: Any) -> Any:
    """Return y as an array, a list or a dict of those, with one item for each replicate."""
    if isinstance(y, Mapping) and y:
        parts = {name: _replicates(each) for name, each in y.items()}
        if len({len(each) for each in parts.values()}) > 1:
            counts = {name: len(each) for name, each in parts.items()}
            raise InputError(
                f"Each part of a Sample's y needs the same count of rows, not {counts}."
            )
        return parts
    if _is_collection(y) or (isinstance(y, tuple) and _is_collection(list(y))):
        return [each if _is_record(each) else float_array("y", each) for each in y]
    array = float_array("y", y)
    if array.ndim < 2:
        raise InputError(
            f"A Sample's y needs a series per row, as (count, length), not {array.shape}."
        )
    return array


def _is_record(value: Any) -> bool:
    return isinstance(value, Mapping) or hasattr(value, "columns")


def _is_collection(value: Any) -> bool:
    """Return whether a value is a list of frames, of mappings, or of unequal lengths."""
    if not isinstance(value, list):
        return False
    return any(map(_is_record, value)) or len({np.shape(each) for each in value}) > 1


def _has_rows(value: Any, count: int) -> bool:
    return len(value) == count if _is_collection(value) else np.shape(value)[:1] == (count,)


def _unmarked(value: Any) -> Any:
    """Return a datum without the marks that `shared` put on it or its parts."""
    if isinstance(value, _ForAllReplicates):
        return value.value
    if isinstance(value, Mapping) and any(
        isinstance(each, _ForAllReplicates) for each in value.values()
    ):
        return {key: _unmarked(each) for key, each in value.items()}
    return tuple(map(_unmarked, value)) if type(value) is tuple else value
