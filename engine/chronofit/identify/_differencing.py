"""The correlogram, and what differencing does to a series' variance and autocorrelation."""

import itertools
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from chronofit._errors import InputError
from chronofit._types import SeriesLike
from chronofit.identify._series import (
    differenced_series,
    prepared_values,
    transformed_series,
)
from chronofit.models import correlation
from chronofit.models.correlation import Correlogram
from chronofit.models.transforms import TransformOption
from chronofit.tables.panel import Panel

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Differencing:
    """A series under each order of differencing.

    Attributes
    ----------
    table : pandas.DataFrame
        By `d` and `seasonal_d`: `nobs`, `mean`, `sd`, and `acf1`, which nears −0.5 or goes below it
        after one difference too many.
    series : pandas.DataFrame
        The differenced series, a column each.
    power : float
        The Box-Cox power: 0 for the logarithm, 1 for none.
    by_tests : (d, seasonal_d)
        The choice of `seasonal_strength` and `kpss`, which `AutoArima` takes.

    Examples
    --------
    >>> import chronofit as cf
    >>> cf.identify.differencing(cf.datasets.airline()).table.loc[(1, 1), "sd"].round(1).item()
    12.4
    """

    table: pd.DataFrame
    series: pd.DataFrame
    power: float
    by_tests: tuple[int, int] | None = None

    @property
    def best(self) -> tuple[int, int]:
        """The `(d, seasonal_d)` with the least standard deviation.

        This rule overdifferences a stationary series whose first autocorrelation is over ½. See
        `by_tests`.
        """
        d, seasonal_d = self.table["sd"].idxmin()
        return int(d), int(seasonal_d)

    def plot(self) -> "Figure":
        """Draw the series under each order of differencing.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import chronofit as cf
        >>> figure = cf.identify.differencing(cf.datasets.airline()).plot()
        """
        from chronofit.report.plots.arima import plot_differencing

        return plot_differencing(self)

    def __repr__(self) -> str:
        return self.table.to_string(float_format="{:.4g}".format)


def correlogram(
    y: SeriesLike,
    lags: int | None = None,
    *,
    d: int = 0,
    seasonal_d: int = 0,
    period: int | None = None,
    transform: TransformOption = None,
    level: float = 0.95,
) -> Correlogram:
    """Return the autocorrelations (ACF) with Bartlett's bands, and the partial ones (PACF).

    Parameters
    ----------
    y : array_like or pandas.Series
        NaN is a gap.
    lags : int, optional
        By default, 10·log₁₀ n, or two cycles if that is more.
    d, seasonal_d : int
        The differences to take first.
    period : int, optional
        By default it follows from the dates.
    transform : "log", "auto" or float, optional
        As for `Arima`.
    level : float
        The coverage of the bands.

    Returns
    -------
    Correlogram

    References
    ----------
    Box, G. E. P. and Jenkins, G. M. (1976). *Time Series Analysis: Forecasting and Control*.

    Examples
    --------
    >>> import chronofit as cf
    >>> result = cf.identify.correlogram(cf.datasets.airline(), d=1, seasonal_d=1, transform="log")
    >>> result.table.loc[[1, 12], "acf"].round(2).tolist()
    [-0.34, -0.39]
    """
    values, period, _ = prepared_values(y, d, seasonal_d, period, transform)
    return correlation.correlogram(values, lags, level, period)


def differencing(
    y: SeriesLike, *, period: int | None = None, transform: TransformOption = None
) -> Differencing:
    """Compare 0 to 3 differences, each with and without a seasonal one if there is a period.

    Parameters
    ----------
    y : array_like or pandas.Series
        NaN is a gap.
    period : int, optional
        By default it follows from the dates.
    transform : "log", "auto" or float, optional
        As for `Arima`.

    Returns
    -------
    Differencing

    Examples
    --------
    >>> import chronofit as cf
    >>> cf.identify.differencing(cf.datasets.airline(), transform="log").best
    (1, 1)
    """
    from chronofit.models.arima.automatic.differences import needed_differences

    series, period, power = transformed_series(y, transform, period, seasonal=False)
    orders = itertools.product(range(2 if period else 1), range(4))
    tried = {(d, big_d): differenced_series(series, d, big_d, period) for big_d, d in orders}
    frame = pd.DataFrame({key: x for key, x in tried.items() if x.count() > 2})
    if frame.empty:
        raise InputError("The series is too short: it needs at least three values.")
    frame.columns.names = ["d", "seasonal_d"]
    centered = frame - frame.mean()
    acf = (centered * centered.shift()).sum() / (centered**2).sum()
    table = {"nobs": frame.count(), "mean": frame.mean(), "sd": frame.std(), "acf1": acf}
    panel = Panel.from_rows([series.to_numpy()])
    d, seasonal_d = needed_differences(panel, panel.values, period or 1, None, None)[:, 0].tolist()
    return Differencing(pd.DataFrame(table), frame, power, (d, seasonal_d))
