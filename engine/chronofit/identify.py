"""Tools for choosing an ARIMA model: unit-root tests, autocorrelations and an order search."""

import itertools
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from chronofit._checks import Floats, flag, one_of, whole_number
from chronofit._errors import InputError, caution
from chronofit.kernels.status import Status
from chronofit.models import correlation
from chronofit.models.arima.lags import MAX_DIFFERENCES, Order, lags_of
from chronofit.models.arima.model import Arima
from chronofit.models.arima.unit_roots import UnitRootTest, dickey_fuller_test, kpss_test
from chronofit.models.base import checked_period, period_for
from chronofit.models.correlation import Correlogram
from chronofit.models.pipeline import estimated, given_periods, located, with_cautions, with_extras
from chronofit.models.status_messages import GENERAL, raise_or_warn
from chronofit.models.transforms import checked_transform
from chronofit.readers.arrays import one_series
from chronofit.tables.panel import Panel

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from chronofit.models.arima.fit import ArimaFit

__all__ = [
    "Correlogram",
    "Differencing",
    "OrderSearch",
    "UnitRootTest",
    "adf",
    "correlogram",
    "differencing",
    "kpss",
    "search",
    "seasonal_strength",
]

_CRITERIA = ("aicc", "aic", "bic")
_SOUND = (Status.OK, Status.MISSING_REGRESSOR, Status.NO_MEAN)
_MAX_CANDIDATES = 2_000
_MAX_LAGS = 1_000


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
        The transform's: 0 for the logarithm, 1 for none.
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

        This differences a stationary series whose first autocorrelation is over ½. See `by_tests`.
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
        from chronofit.report.arima_plots import plot_differencing

        return plot_differencing(self)

    def __repr__(self) -> str:
        return self.table.to_string(float_format="{:.4g}".format)


@dataclass(frozen=True, eq=False, repr=False)
class OrderSearch:
    """The models tried, and the one chosen.

    Attributes
    ----------
    table : pandas.DataFrame
        Best first: `order`, `seasonal_order`, `status`, `loglik`, `aicc`, `aic` and `bic`.
    fit
        The best whose status is "ok", or failing that, the best of all.
    criterion : str

    Examples
    --------
    >>> import chronofit as cf
    >>> len(cf.identify.search(cf.datasets.airline(), cf.Arima((1, 1, 1))).table)
    4
    """

    table: pd.DataFrame
    fit: "ArimaFit"
    criterion: str

    def plot(self) -> "Figure":
        """Draw how far the best models are from the least criterion.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import chronofit as cf
        >>> figure = cf.identify.search(cf.datasets.airline(), cf.Arima((1, 1, 1))).plot()
        """
        from chronofit.report.arima_plots import plot_search

        return plot_search(self)

    def __repr__(self) -> str:
        return (
            f"Chosen by {self.criterion}: {self.fit.model!r}\n\n{self.table.head(10).to_string()}"
        )


def correlogram(
    y: Any,
    lags: int | None = None,
    *,
    d: int = 0,
    seasonal_d: int = 0,
    period: int | None = None,
    transform: str | float | None = None,
    level: float = 0.95,
) -> Correlogram:
    """The autocorrelations (ACF) with Bartlett's bands, and the partial ones (PACF).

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
    >>> found = cf.identify.correlogram(cf.datasets.airline(), d=1, seasonal_d=1, transform="log")
    >>> found.table.loc[[1, 12], "acf"].round(2).tolist()
    [-0.34, -0.39]
    """
    values, period, _ = _prepared(y, d, seasonal_d, period, transform)
    return correlation.correlogram(values, lags, level, period)


def differencing(
    y: Any, *, period: int | None = None, transform: str | float | None = None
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
    from chronofit.models.arima.differences import needed_differences

    series, period, power = _transformed(y, transform, period, seasonal=False)
    orders = itertools.product(range(2 if period else 1), range(4))
    tried = {(d, big): _differenced(series, d, big, period) for big, d in orders}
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


def kpss(
    y: Any,
    lags: int | None = None,
    *,
    d: int = 0,
    seasonal_d: int = 0,
    period: int | None = None,
    transform: str | float | None = None,
) -> UnitRootTest:
    """Test that a series is stationary about a level, against a unit root.

    Parameters
    ----------
    y : array_like or pandas.Series
        Gaps are closed up.
    lags : int, optional
        Of the long-run variance. By default, ⌊3√n/13⌋.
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
    values, _, size = _prepared(y, d, seasonal_d, period, transform)
    return kpss_test(values, _checked_lags(lags), size)


def adf(
    y: Any,
    lags: int | None = None,
    *,
    trend: bool = False,
    d: int = 0,
    seasonal_d: int = 0,
    period: int | None = None,
    transform: str | float | None = None,
) -> UnitRootTest:
    """The augmented Dickey-Fuller test of a unit root, with a constant.

    Parameters
    ----------
    y : array_like or pandas.Series
        NaN is a gap.
    lags : int, optional
        The past changes in the regression. By default, ⌊∛(n − 1)⌋.
    trend : bool
        Whether the alternative is stationary about a line.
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
    values = _prepared(y, d, seasonal_d, period, transform)[0]
    return dickey_fuller_test(values, _checked_lags(lags), flag("trend", trend))


def seasonal_strength(
    y: Any, *, period: int | None = None, transform: str | float | None = None
) -> float:
    """The share of the detrended series' variance that its seasons explain, by STL.

    Parameters
    ----------
    y : array_like or pandas.Series
        Of over two cycles. NaN is a gap.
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
    from chronofit.kernels.arima.stationarity import seasonal_strengths

    series, period, _ = _transformed(y, transform, period, seasonal=True)
    panel = Panel.from_rows([series.to_numpy()])
    strength = float(seasonal_strengths(panel.values, panel.offsets, period or 1)[0])
    if np.isnan(strength):
        raise InputError(
            f"This needs over two cycles of {period} values, and some in every season."
        )
    return strength


def search(y: Any, largest: Arima, *, exog: Any = None, criterion: str = "aicc") -> OrderSearch:
    """Fit every model whose p, q, P and Q are at most those of one, by exact likelihood.

    Parameters
    ----------
    y : array_like or pandas.Series
        NaN is a gap.
    largest : Arima
        All keep its differencing, constant, transform and inputs, so that likelihoods compare.
    exog : optional
        As for `Arima.fit`.
    criterion : {"aicc", "aic", "bic"}
        Akaike's, with or without the correction for small samples, or Schwarz's.

    Returns
    -------
    OrderSearch

    Examples
    --------
    >>> import chronofit as cf
    >>> largest = cf.Arima((1, 1, 1), (1, 1, 1), transform="log")
    >>> cf.identify.search(cf.datasets.airline(), largest).fit.params.index.tolist()
    ['ma1', 'sma1']
    """
    from chronofit.models.arima.fit import ArimaFit

    one_of("criterion", criterion, _CRITERIA)
    if not isinstance(largest, Arima):
        raise InputError(f"search takes the largest model to try, an Arima, not {largest!r}.")
    (p, d, q), (big_p, big_d, big_q) = largest.order, largest._seasonal
    orders = list(itertools.product(*map(_smaller, (p, q, big_p, big_q))))
    whole_number("The number of models in a search", len(orders), 1, _MAX_CANDIDATES)
    labeled = with_extras(largest, one_series(y, periods=given_periods([largest])), {"exog": exog})
    labeled, period = with_cautions(largest, labeled), (largest.seasonal_order or ())[3:]
    panel, fits = located(largest, labeled), []
    for p, q, big_p, big_q in orders:
        seasonal = (big_p, big_d, big_q, *period)
        model = replace(largest, order=(p, d, q), seasonal_order=seasonal, method="ml")
        fits.append(ArimaFit(model, labeled, estimated(model, panel)))
    table = pd.DataFrame(
        {
            "order": fit.model.order,
            "seasonal_order": fit.model.seasonal_order,
            "status": fit.status,
            **{name: fit.estimates.stats[name][0] for name in ("loglik", *_CRITERIA)},
        }
        for fit in fits
    ).sort_values(criterion, kind="stable")
    best = fits[table["status"].isin([each.label for each in _SOUND]).idxmax()]
    for message in labeled.cautions:
        caution(message)
    raise_or_warn(best.estimates)
    return OrderSearch(table.reset_index(drop=True), best, criterion)


def _smaller(order: Order) -> list[Order]:
    return [k if isinstance(order, int) else order[:k] or 0 for k in range(len(lags_of(order)) + 1)]


def _checked_lags(lags: int | None) -> int | None:
    return None if lags is None else whole_number("lags", lags, 0, _MAX_LAGS)


def _prepared(
    y: Any, d: int, seasonal_d: int, period: int | None, transform: str | float | None
) -> tuple[Floats, int | None, float]:
    """The transformed and differenced values, the period, and the size before differences."""
    series, period, _ = _transformed(y, transform, period, seasonal=bool(seasonal_d))
    orders = {"d": d, "seasonal_d": seasonal_d}
    d, seasonal_d = (whole_number(name, k, 0, MAX_DIFFERENCES) for name, k in orders.items())
    values = _differenced(series, d, seasonal_d, period).to_numpy(copy=True)
    return values, period, float(series.abs().max())


def _transformed(
    y: Any, transform: str | float | None, period: int | None, seasonal: bool
) -> tuple[pd.Series, int | None, float]:
    from chronofit.models.arima.estimates import transform_for
    from chronofit.models.estimates import screened

    period = checked_period(period)
    labeled = one_series(y, periods=[period] if period else [])
    for message in labeled.cautions:
        caution(message)
    period = (
        period_for(period, labeled.panel) if seasonal else period or labeled.panel.calendar.period
    )
    chosen = transform_for(checked_transform(transform), labeled.panel, period)
    values, status = chosen.forward(labeled.panel)
    for fault in (screened(labeled.panel)[0][0], status[0]):
        if fault >= Status.EMPTY:
            raise InputError(GENERAL[Status(fault)])
    power = 1.0 if chosen.powers is None else float(chosen.powers[0])
    return pd.Series(values, labeled.index), period, power


def _differenced(series: pd.Series, d: int, seasonal_d: int, period: int | None) -> pd.Series:
    for lag in [1] * d + [period] * seasonal_d:
        series = series.diff(lag)
    return series
