"""A user's series, transformed and differenced."""

import pandas as pd

from chronofit._checks import Floats, whole_number
from chronofit._errors import InputError, warn
from chronofit._types import SeriesLike
from chronofit.kernels.status import Status
from chronofit.models.arima.lags import MAX_DIFFERENCES
from chronofit.models.base import checked_period, period_for
from chronofit.models.status_messages import STATUS_MESSAGES
from chronofit.models.transforms import TransformOption, checked_transform
from chronofit.readers.arrays import one_series


def prepared_values(
    y: SeriesLike, d: int, seasonal_d: int, period: int | None, transform: TransformOption
) -> tuple[Floats, int | None, float]:
    """Return the transformed and differenced values, the period, and the series' magnitude.

    The magnitude is the largest absolute value before differencing.
    """
    series, period, _ = transformed_series(y, transform, period, seasonal=bool(seasonal_d))
    orders = {"d": d, "seasonal_d": seasonal_d}
    d, seasonal_d = (whole_number(name, k, 0, MAX_DIFFERENCES) for name, k in orders.items())
    values = differenced_series(series, d, seasonal_d, period).to_numpy(copy=True)
    return values, period, float(series.abs().max())


def transformed_series(
    y: SeriesLike, transform: TransformOption, period: int | None, seasonal: bool
) -> tuple[pd.Series, int | None, float]:
    """Return the series after its Box-Cox transform, its period, and the transform's power.

    If `seasonal`, a period is required. The power is 1 where there is no transform.
    """
    from chronofit.models.arima.estimates import transform_for
    from chronofit.models.estimates import screen_panel

    period = checked_period(period)
    labeled = one_series(y, periods=[period] if period else [])
    for message in labeled.warnings:
        warn(message)
    panel = labeled.panel
    period = period_for(period, panel) if seasonal else period or panel.calendar.period
    box_cox = transform_for(checked_transform(transform), panel, period)
    values, status = box_cox.forward(panel)
    for code in (screen_panel(panel)[0][0], status[0]):
        if code >= Status.EMPTY:
            raise InputError(STATUS_MESSAGES[Status(code)])
    power = 1.0 if box_cox.powers is None else float(box_cox.powers[0])
    return pd.Series(values, labeled.index), period, power


def differenced_series(series: pd.Series, d: int, seasonal_d: int, period: int | None) -> pd.Series:
    for lag in [1] * d + [period] * seasonal_d:
        series = series.diff(lag)
    return series
