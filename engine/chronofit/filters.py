"""Linear filters, their gain, and the periodogram.

A filter is an array of weights. Build one with a function here, and run it with `apply`.
Frequencies are in cycles per observation, from 0 to 0.5.
"""

from typing import Literal, get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from chronofit._checks import Floats, float_array, one_of, positive_number, whole_number
from chronofit._errors import InputError, warn
from chronofit._types import SeriesLike
from chronofit.models.polynomial.basis import OrthogonalPolynomials
from chronofit.models.polynomial.model import PolynomialTrend
from chronofit.readers.arrays import one_series
from chronofit.tables.panel import for_kernel

__all__ = [
    "apply",
    "gain",
    "local_polynomial",
    "low_pass",
    "moving_average",
    "periodogram",
    "spencer",
]

Alignment = Literal["center", "trailing"]

_MAX_WIDTH = 1_000_001
_SPENCER = {15: (-3, -6, -5, 3, 21, 46, 67, 74), 21: (-1, -3, -5, -5, -2, 6, 18, 33, 47, 57, 60)}


def moving_average(length: int, centered: bool = True) -> Floats:
    """Return the equal weights of a simple moving average.

    Parameters
    ----------
    length : int
        The number of values averaged.
    centered : bool
        Whether an even length gives the 2×length average, which is one weight longer.

    Returns
    -------
    numpy.ndarray

    Examples
    --------
    >>> import chronofit as cf
    >>> cf.filters.moving_average(4).tolist()
    [0.125, 0.25, 0.25, 0.25, 0.125]
    """
    length = whole_number("length", length, 1, _MAX_WIDTH)
    weights = np.full(length, 1 / length)
    return np.convolve(weights, [0.5, 0.5]) if centered and length % 2 == 0 else weights


def spencer(width: Literal[15, 21] = 15) -> Floats:
    """Return the weights of Spencer's moving average, which passes a cubic unchanged.

    Parameters
    ----------
    width : {15, 21}
        The number of weights.

    Returns
    -------
    numpy.ndarray

    Examples
    --------
    >>> import chronofit as cf
    >>> (320 * cf.filters.spencer(15)[:8]).round().tolist()
    [-3.0, -6.0, -5.0, 3.0, 21.0, 46.0, 67.0, 74.0]
    """
    half = _SPENCER[one_of("width", width, _SPENCER)]
    weights = np.array([*half, *half[-2::-1]])
    return weights / weights.sum()


def local_polynomial(width: int, degree: int) -> Floats:
    """Return the Savitzky-Golay weights, which give the middle of a least-squares polynomial.

    Parameters
    ----------
    width : int
        The odd number of values that it is fitted to.
    degree : int
        The degree of the polynomial.

    Returns
    -------
    numpy.ndarray

    Examples
    --------
    >>> import chronofit as cf
    >>> (35 * cf.filters.local_polynomial(5, 2)).round().tolist()
    [-3.0, 12.0, 17.0, 12.0, -3.0]
    """
    basis = OrthogonalPolynomials(_checked_odd_width(width), degree).orthonormal()
    return basis @ basis[len(basis) // 2]


def low_pass(width: int, cutoff: float, normalize: bool = True) -> Floats:
    """Return the weights of the ideal low-pass (sinc) filter, truncated.

    Parameters
    ----------
    width : int
        The odd number of weights.
    cutoff : float
        The frequency below which waves pass.
    normalize : bool
        Whether to scale the weights to sum to 1, so that the level is kept.

    Returns
    -------
    numpy.ndarray

    Examples
    --------
    >>> import chronofit as cf
    >>> cf.filters.low_pass(5, 0.1).round(3).tolist()
    [0.173, 0.213, 0.228, 0.213, 0.173]
    """
    if positive_number("cutoff", cutoff) > 0.5:
        raise InputError(f"cutoff is in cycles per observation, so at most 0.5, not {cutoff}.")
    width = _checked_odd_width(width)
    weights = 2 * cutoff * np.sinc(2 * cutoff * (np.arange(width) - width // 2))
    return weights / weights.sum() if normalize else weights


def apply(
    y: ArrayLike | pd.Series | pd.DataFrame, weights: ArrayLike, align: Alignment = "center"
) -> Floats | pd.Series | pd.DataFrame:
    """Filter a series. The result is NaN wherever the window passes an end or holds a gap.

    Parameters
    ----------
    y : array_like or pandas.Series
        One series, or a 2-D array with a series per row. A Series gives a Series, and a DataFrame
        is filtered column by column.
    weights : array_like
        The weights, from the earliest value in the window to the latest.
    align : {"center", "trailing"}
        Whether each result is placed at its window's middle or at its end.

    Returns
    -------
    numpy.ndarray or pandas.Series
        The filtered values, in the shape and type of y.

    Examples
    --------
    >>> import chronofit as cf
    >>> cf.filters.apply([1, 2, 6, 4], cf.filters.moving_average(3)).round(6).tolist()
    [nan, 3.0, 4.0, nan]
    """
    from chronofit.kernels.classical.smoothing import apply_filter

    weights = _checked_weights(weights)
    centered = one_of("align", align, get_args(Alignment)) == "center"
    if centered and len(weights) % 2 == 0:
        raise InputError(
            f"A window of {len(weights)} has no middle. Use a centered average, or "
            "align='trailing'."
        )
    if isinstance(y, pd.DataFrame):
        return y.apply(apply, args=(weights, align))
    labeled = one_series(y) if isinstance(y, pd.Series) else None
    for message in labeled.warnings if labeled else ():
        warn(message)
    values = labeled.panel.values if labeled else float_array("y", y)
    if values.ndim not in (1, 2) or values.shape[-1] < len(weights):
        raise InputError(
            f"y must be a series, or a series per row, as long as the filter's {len(weights)} "
            f"weights, but its shape is {values.shape}."
        )
    before = len(weights) // 2 if centered else len(weights) - 1
    rows = for_kernel(np.atleast_2d(values))
    filtered = apply_filter(rows, weights, before).reshape(values.shape)
    return pd.Series(filtered, labeled.index, name=labeled.name) if labeled else filtered


def gain(weights: ArrayLike, frequencies: ArrayLike | None = None) -> pd.Series:
    """Return the factor by which a filter multiplies the amplitude at each frequency.

    Parameters
    ----------
    weights : array_like
        The filter.
    frequencies : array_like, optional
        By default, 501 from 0 to 0.5.

    Returns
    -------
    pandas.Series
        The gain, indexed by frequency.

    Examples
    --------
    >>> import chronofit as cf
    >>> cf.filters.gain(cf.filters.moving_average(4), [0, 0.25]).round(6).tolist()
    [1.0, 0.0]
    """
    grid = np.linspace(0, 0.5, 501) if frequencies is None else frequencies
    grid = float_array("frequencies", grid).reshape(-1)
    response = np.polyval(_checked_weights(weights), np.exp(-2j * np.pi * grid))
    return pd.Series(np.abs(response), pd.Index(grid, name="frequency"), name="gain")


def periodogram(y: SeriesLike, degree: int = 0) -> pd.DataFrame:
    """Return the power `|Σ y·exp(−2πi·f·t)|²/n` at each Fourier frequency f > 0.

    Gaps add nothing to the sum, and n counts the observed values, so white noise has a mean power
    equal to its variance.

    Parameters
    ----------
    y : array_like or pandas.Series
        NaN is a gap.
    degree : int
        The degree of a polynomial trend to remove first.

    Returns
    -------
    pandas.DataFrame
        `frequency`, `period` and `power`.

    Examples
    --------
    >>> import chronofit as cf
    >>> spectrum = cf.filters.periodogram(cf.datasets.airline(), degree=2)
    >>> round(spectrum.loc[spectrum["power"].idxmax(), "period"])
    12
    """
    residuals = PolynomialTrend(degree).fit(y).residuals
    power = np.abs(np.fft.rfft(residuals.fillna(0.0))[1:]) ** 2 / residuals.count()
    frequency = np.fft.rfftfreq(len(residuals))[1:]
    return pd.DataFrame({"frequency": frequency, "period": 1 / frequency, "power": power})


def _checked_odd_width(width: int) -> int:
    if (width := whole_number("width", width, 1, _MAX_WIDTH)) % 2 == 0:
        raise InputError(f"width must be odd, so that the window has a middle, not {width}.")
    return width


def _checked_weights(weights: ArrayLike) -> Floats:
    array = for_kernel(float_array("weights", weights))
    if array.ndim != 1 or len(array) == 0 or not np.isfinite(array).all():
        raise InputError("weights must be a list of finite numbers.")
    return array
