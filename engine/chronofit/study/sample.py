"""What a study's generator returns."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from chronofit._checks import Floats, float_array
from chronofit._errors import InputError

HOLDOUT = "holdout"


class Sample:
    """Simulated series, with what is true of them.

    Parameters
    ----------
    y : array_like
        A series per row.
    truth : mapping, optional
        The true parameters, each one value or one per series.
    holdout : array_like, optional
        The values that follow each series, for forecast metrics.
    **data
        What methods take besides y, such as `trend`, `exog` and `future_exog`. An array with a row
        per series is divided among them, and anything else is shared. In a mapping, such as one of
        regressors, a 1-D array runs along time and is shared.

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
        self, y: Any, truth: Mapping[str, Any] | None = None, *, holdout: Any = None, **data: Any
    ) -> None:
        self.y: Floats = float_array("y", y)
        if self.y.ndim != 2:
            raise InputError(
                f"A Sample's y needs a series per row, as (count, length), not {self.y.shape}."
            )
        count = len(self.y)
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
        self.data = {name: value for name, value in data.items() if value is not None}
        self._divided = {name: self._find_divided(name, v) for name, v in self.data.items()}

    def __repr__(self) -> str:
        carried = ", ".join([*self.truth, *self.data])
        return f"<Sample of shape {self.y.shape}{' with ' + carried if carried else ''}>"

    def _take(self, rows: int | slice) -> "Sample":
        """Some of the series; for an int, that one alone, with a 1-D y."""
        part = copy.copy(self)
        part.y = self.y[rows]
        part.truth = {name: value[rows] for name, value in self.truth.items()}
        part.holdout = None if self.holdout is None else self.holdout[rows]
        part.data = {name: self._datum(name, rows) for name in self.data}
        return part

    def _datum(self, name: str, rows: int | slice) -> Any:
        return _take(self.data[name], self._divided[name], rows)

    def _find_divided(self, name: str, value: Any) -> Any:
        """Which parts of a datum have a row per series, in the datum's own structure."""
        count, length = self.y.shape
        if isinstance(value, tuple):
            return tuple(np.shape(part)[:1] == (count,) for part in value)
        if isinstance(value, Mapping):
            return {key: np.ndim(v) > 1 and len(v) == count for key, v in value.items()}
        if isinstance(value, pd.DataFrame) or np.shape(value)[:1] != (count,):
            return False
        if count == length and (np.ndim(value) == 1 or np.shape(value)[1] != length):
            raise InputError(
                f"{name} could run along the series or along time, as there are {count} of both. "
                "Give the study another block_size."
            )
        return True


def _take(value: Any, divided: Any, rows: int | slice) -> Any:
    if isinstance(divided, tuple):
        return tuple(_take(*pair, rows) for pair in zip(value, divided, strict=True))
    if isinstance(divided, dict):
        return {key: _take(value[key], divided[key], rows) for key in divided}
    return np.asarray(value)[rows] if divided else value
