"""Linear filters, their gain, and the periodogram.

A filter is an array of weights. Build one with a function here, and run it with `apply`.
Frequencies are in cycles per observation, from 0 to 0.5.
"""

from typing import Any

import numpy as np
import pandas as pd

from chronofit._checks import Floats, float_array, one_of, positive_number, whole_number
from chronofit._errors import InputError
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

_MAX_WIDTH = 1_000_001
_SPENCER = {15: (-3, -6, -5, 3, 21, 46, 67, 74), 21: (-1, -3, -5, -5, -2, 6, 18, 33, 47, 57, 60)}


def moving_average(length: int, centered: bool = True) -> Floats:
    """Equal weights. Centered, an even length gives the 2×length average, one weight longer."""
    length = whole_number("length", length, 1, _MAX_WIDTH)
    weights = np.full(length, 1 / length)
    return np.convolve(weights, [0.5, 0.5]) if centered and length % 2 == 0 else weights


def spencer(width: int = 15) -> Floats:
    """Spencer's 15-point or 21-point weights, which pass a cubic unchanged."""
    half = _SPENCER[one_of("width", width, _SPENCER)]
    weights = np.array([*half, *half[-2::-1]])
    return weights / weights.sum()


def local_polynomial(width: int, degree: int) -> Floats:
    """The weights that give the middle of a least-squares polynomial through `width` values."""
    basis = OrthogonalPolynomials(_odd(width), degree).orthonormal()
    return basis @ basis[len(basis) // 2]


def low_pass(width: int, cutoff: float, normalize: bool = True) -> Floats:
    """The ideal filter that passes frequencies below `cutoff`, cut off at `width` weights.

    With `normalize`, the weights are scaled to sum to 1, so that the level is kept.
    """
    if positive_number("cutoff", cutoff) > 0.5:
        raise InputError(f"cutoff is in cycles per observation, so at most 0.5, not {cutoff}.")
    width = _odd(width)
    weights = 2 * cutoff * np.sinc(2 * cutoff * (np.arange(width) - width // 2))
    return weights / weights.sum() if normalize else weights


def apply(y: Any, weights: Any, align: str = "center") -> Any:
    """Run a filter. The result is NaN wherever its window passes an end or holds a gap.

    Parameters
    ----------
    y : array_like or pandas.Series
        One series, or a 2-D array with a series per row. A Series gives a Series.
    weights : array_like
        From the earliest value in the window to the latest.
    align : {"center", "trailing"}
        Whether each result stands at its window's middle or at its end.
    """
    from chronofit.kernels.classical.smoothing import apply_filter

    weights = _checked(weights)
    centered = one_of("align", align, ("center", "trailing")) == "center"
    if centered and len(weights) % 2 == 0:
        raise InputError(
            f"A window of {len(weights)} has no middle. Use a centered average, or "
            "align='trailing'."
        )
    if isinstance(y, pd.DataFrame):
        return y.apply(apply, args=(weights, align))
    labeled = one_series(y) if isinstance(y, pd.Series) else None
    values = labeled.panel.values if labeled else float_array("y", y)
    if values.ndim not in (1, 2) or values.shape[-1] < len(weights):
        raise InputError(
            f"y must be a series, or a series per row, as long as the filter's {len(weights)} "
            f"weights, but its shape is {values.shape}."
        )
    before = len(weights) // 2 if centered else len(weights) - 1
    filtered = apply_filter(for_kernel(np.atleast_2d(values)), weights, before).reshape(
        values.shape
    )
    return pd.Series(filtered, labeled.index, name=labeled.name) if labeled else filtered


def gain(weights: Any, frequencies: Any = None) -> pd.Series:
    """The factor by which a filter multiplies a wave's amplitude, indexed by frequency."""
    grid = np.linspace(0, 0.5, 501) if frequencies is None else frequencies
    grid = float_array("frequencies", grid).reshape(-1)
    response = np.polyval(_checked(weights), np.exp(-2j * np.pi * grid))
    return pd.Series(np.abs(response), pd.Index(grid, name="frequency"), name="gain")


def periodogram(y: Any, degree: int = 0) -> pd.DataFrame:
    """The `power` |Σ y·exp(−2πi·f·t)|²/n at each Fourier `frequency` f > 0, with its `period`.

    A polynomial trend of this `degree` is removed first. Gaps add nothing to the sum, and n counts
    the observed values, so white noise has a mean power equal to its variance.
    """
    residuals = PolynomialTrend(degree).fit(y).residuals
    power = np.abs(np.fft.rfft(residuals.fillna(0.0))[1:]) ** 2 / residuals.count()
    frequency = np.fft.rfftfreq(len(residuals))[1:]
    return pd.DataFrame({"frequency": frequency, "period": 1 / frequency, "power": power})


def _odd(width: int) -> int:
    if (width := whole_number("width", width, 1, _MAX_WIDTH)) % 2 == 0:
        raise InputError(f"width must be odd, so that the window has a middle, not {width}.")
    return width


def _checked(weights: Any) -> Floats:
    array = for_kernel(float_array("weights", weights))
    if array.ndim != 1 or len(array) == 0 or not np.isfinite(array).all():
        raise InputError("weights must be a list of finite numbers.")
    return array
