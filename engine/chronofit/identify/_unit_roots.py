"""Tests of whether a series needs a difference."""

import numpy as np

from chronofit._checks import flag, whole_number
from chronofit._errors import InputError
from chronofit._types import SeriesLike
from chronofit.identify._series import prepared_values, transformed_series
from chronofit.models.arima.diagnostics.unit_roots import (
    UnitRootTest,
    dickey_fuller_test,
    kpss_test,
)
from chronofit.models.transforms import TransformOption
from chronofit.tables.panel import Panel

_MAX_LAGS = 1_000


def kpss(
    y: SeriesLike,
    lags: int | None = None,
    *,
    d: int = 0,
    seasonal_d: int = 0,
    period: int | None = None,
    transform: TransformOption = None,
) -> UnitRootTest:
    """Run the KPSS test that a series is stationary about a level, against a unit root.

    Parameters
    ----------
    y : array_like or pandas.Series
        Gaps are dropped.
    lags : int, optional
        The number of lags in the long-run variance. By default, ⌊3√n/13⌋.
    d, seasonal_d, period, transform
        As for `correlogram`.

    Returns
    -------
    UnitRootTest

    References
    ----------
    Kwiatkowski, D., Phillips, P. C. B., Schmidt, P. and Shin, Y. (1992). Testing the null
    hypothesis of stationarity against the alternative of a unit root.

    Examples
    --------
    >>> import chronofit as cf
    >>> round(cf.identify.kpss(cf.datasets.airline(), seasonal_d=1, transform="log").statistic, 4)
    0.5367
    """
    values, _, magnitude = prepared_values(y, d, seasonal_d, period, transform)
    return kpss_test(values, _checked_lags(lags), magnitude)


def adf(
    y: SeriesLike,
    lags: int | None = None,
    *,
    trend: bool = False,
    d: int = 0,
    seasonal_d: int = 0,
    period: int | None = None,
    transform: TransformOption = None,
) -> UnitRootTest:
    """Run the augmented Dickey-Fuller test of a unit root, with a constant.

    Parameters
    ----------
    y : array_like or pandas.Series
        NaN is a gap.
    lags : int, optional
        The number of lagged differences in the regression. By default, ⌊∛(n − 1)⌋.
    trend : bool
        Whether the alternative is stationary about a linear trend.
    d, seasonal_d, period, transform
        As for `correlogram`.

    Returns
    -------
    UnitRootTest

    References
    ----------
    MacKinnon, J. G. (2010). *Critical Values for Cointegration Tests*.

    Examples
    --------
    >>> import chronofit as cf
    >>> round(cf.identify.adf(cf.datasets.airline(), 12, trend=True, transform="log").statistic, 4)
    -1.5325
    """
    values = prepared_values(y, d, seasonal_d, period, transform)[0]
    return dickey_fuller_test(values, _checked_lags(lags), flag("trend", trend))


def seasonal_strength(
    y: SeriesLike, *, period: int | None = None, transform: TransformOption = None
) -> float:
    """Return the share of the detrended series' variance that its seasons explain, by STL.

    Parameters
    ----------
    y : array_like or pandas.Series
        It must be longer than two cycles. NaN is a gap.
    period, transform
        As for `correlogram`.

    Returns
    -------
    float
        From 0 to 1. Over 0.64, `AutoArima` takes a seasonal difference.

    Examples
    --------
    >>> import chronofit as cf
    >>> round(cf.identify.seasonal_strength(cf.datasets.airline()), 4)
    0.9407
    """
    from chronofit.kernels.arima.selection.stationarity import seasonal_strengths

    series, period, _ = transformed_series(y, transform, period, seasonal=True)
    panel = Panel.from_rows([series.to_numpy()])
    strength = float(seasonal_strengths(panel.values, panel.offsets, period or 1)[0])
    if np.isnan(strength):
        needed = f"over two cycles of {period} values, and some in every season"
        raise InputError(f"The seasonal strength needs {needed}.")
    return strength


def _checked_lags(lags: int | None) -> int | None:
    return None if lags is None else whole_number("lags", lags, 0, _MAX_LAGS)
