"""Series with a linear trend and multiplicative seasonality."""

from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from chronofit._checks import Floats, float_array, one_of, whole_number
from chronofit._errors import InputError
from chronofit.simulate import _noise

Scheme = Literal["mixed", "pure"]


def multiplicative(
    rng: np.random.Generator,
    count: int,
    length: int,
    *,
    intercept: ArrayLike,
    slope: ArrayLike,
    indices: ArrayLike,
    sigma: ArrayLike,
    scheme: Scheme = "mixed",
    noise: _noise.Noise = "normal",
) -> Floats:
    """Simulate a linear trend T times seasonal indices S, with time as in `Multiplicative`.

    Parameters
    ----------
    rng : numpy.random.Generator
    count, length : int
        The shape of the result.
    intercept, slope, sigma : float or array_like
        One value, or one per series.
    indices : array_like
        The K indices, or a row of them per series.
    scheme : {"mixed", "pure"}
        `"mixed"` is T·S + σε, and `"pure"` is T·S·(1 + σε).
    noise : str or callable
        The distribution of ε: see `noise`.

    Returns
    -------
    numpy.ndarray
        The series, with shape (count, length).

    Examples
    --------
    >>> import numpy as np
    >>> import chronofit as cf
    >>> rng = np.random.default_rng(0)
    >>> cf.simulate.multiplicative(rng, 1, 4, intercept=10, slope=0, indices=[0.5, 1.5], sigma=0)
    array([[ 5., 15.,  5., 15.]])
    """
    from chronofit.kernels.multiplicative.generate import add_signal

    count, length = whole_number("count", count, 1), whole_number("length", length, 1)
    pure = one_of("scheme", scheme, get_args(Scheme)) == "pure"
    indices = float_array("indices", indices)
    if indices.ndim == 0 or indices.shape[-1] == 0:
        raise InputError("indices must have a value for each season.")
    period = indices.shape[-1]
    y = _noise.noise(rng, (count, length), noise)
    add_signal(
        y,
        0.5 + (np.arange(length) + 0.5) / period,
        _noise.per_series("intercept", intercept, count),
        _noise.per_series("slope", slope, count),
        _noise.per_series("indices", indices, count, period),
        _noise.per_series("sigma", sigma, count),
        pure,
    )
    return y
