"""The KPSS and augmented Dickey-Fuller (ADF) tests for a unit root in one series."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from chronofit._checks import Floats
from chronofit._errors import InputError

_SIZES = (0.1, 0.05, 0.01)
KPSS_AT_5 = 0.463
_KPSS = (0.347, KPSS_AT_5, 0.739)
# MacKinnon (2010): each critical value is a cubic in 1/n. Without a trend, and with one.
_DICKEY_FULLER = (
    (
        (-2.56677, -1.5384, -2.809, 0.0),
        (-2.86154, -2.8903, -4.234, -40.04),
        (-3.43035, -6.5393, -16.786, -79.433),
    ),
    (
        (-3.12705, -2.5856, -3.925, -22.38),
        (-3.41049, -4.3904, -9.036, -45.374),
        (-3.95877, -9.0531, -28.428, -134.155),
    ),
)


class UnitRootTest(NamedTuple):
    """The result of `kpss` or `adf`, whose null hypotheses are opposite.

    Parameters
    ----------
    statistic : float
    stationary : bool
        The verdict at 5%: that KPSS does not reject, or that ADF does.
    critical_values : pandas.Series
        By the test's size.
    lags, nobs : int

    Examples
    --------
    >>> import chronofit as cf
    >>> cf.identify.kpss(cf.datasets.airline()).stationary
    False
    """

    statistic: float
    stationary: bool
    critical_values: pd.Series
    lags: int
    nobs: int


def kpss_test(y: Floats, lags: int | None, scale: float) -> UnitRootTest:
    """Test the null hypothesis that y is stationary about a constant.

    `scale` is the magnitude of the values before any differencing. Beside it, a variation that is
    only rounding error counts as none.
    """
    from chronofit.kernels.arima.selection.stationarity import kpss_statistics

    n = int(np.count_nonzero(~np.isnan(y)))
    lags = int(3 * math.sqrt(n) / 13) if lags is None else lags
    if n < lags + 3:
        raise InputError(f"With {lags:,} lags the test needs {lags + 3:,} values, not {n:,}.")
    statistic = float(kpss_statistics(y, np.array([0, len(y)]), np.array([scale]), lags)[0])
    if math.isnan(statistic):
        raise InputError("The series is constant, so there is nothing to test.")
    critical = _critical_values(_KPSS)
    return UnitRootTest(statistic, bool(statistic <= critical[0.05]), critical, lags, n)


def dickey_fuller_test(y: Floats, lags: int | None, trend: bool) -> UnitRootTest:
    """Test the null hypothesis that y has a unit root, by the augmented Dickey-Fuller regression.

    Times at which a gap leaves some term unknown are left out.
    """
    series = pd.Series(y)
    lags = int(np.cbrt(max(series.count() - 1, 0))) if lags is None else lags
    changes, terms = series.diff(), lags + 2 + trend
    columns = [changes.shift(lag) for lag in range(1, min(lags, len(y)) + 1)]
    columns += [pd.Series(np.arange(len(y)))] * trend + [series.shift(), changes]
    rows = pd.concat(columns, axis=1).dropna().to_numpy(float)
    if (n := len(rows)) <= terms:
        raise InputError(
            f"With {lags:,} lags the test needs over {terms:,} usable times, not {n:,}."
        )
    centered = rows - rows.mean(axis=0)
    r: Any = np.linalg.qr(centered, mode="r")
    if not (np.abs(r.diagonal()) > 1e-12 * np.linalg.norm(rows, axis=0)).all():
        raise InputError("The series follows from its past exactly, so there is no noise to test.")
    # The last two rows of R hold the regression of the change on the level, given all else.
    statistic = np.sign(r[-2, -2]) * r[-2, -1] / abs(r[-1, -1]) * math.sqrt(n - terms)
    values = np.array(_DICKEY_FULLER[trend]) @ (1 / n) ** np.arange(4)
    critical = _critical_values(values)
    return UnitRootTest(float(statistic), bool(statistic < critical[0.05]), critical, lags, n)


def _critical_values(values: ArrayLike) -> pd.Series:
    """Return a test's critical values, labeled by the size of the test."""
    return pd.Series(values, pd.Index(_SIZES, name="alpha"), name="critical_value")
