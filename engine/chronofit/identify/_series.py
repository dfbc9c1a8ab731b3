"""A user's series, transformed and differenced."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from chronofit._checks import Floats, whole_number
from chronofit._errors import InputError, warn
from chronofit.kernels.status import Status
from chronofit.models.arima.lags import MAX_DIFFERENCES
from chronofit.models.base import checked_period, period_for
from chronofit.models.status_messages import GENERAL
from chronofit.models.transforms import checked_transform
from chronofit.readers.arrays import one_series

if TYPE_CHECKING:
    pass


def prepared_values(
    y: Any, d: int, seasonal_d: int, period: int | None, transform: str | float | None
) -> tuple[Floats, int | None, float]:
    """The transformed and differenced values, the period, and the size before differences."""
    series, period, _ = transformed_series(y, transform, period, seasonal=bool(seasonal_d))
    orders = {"d": d, "seasonal_d": seasonal_d}
    d, seasonal_d = (whole_number(name, k, 0, MAX_DIFFERENCES) for name, k in orders.items())
    values = differenced_series(series, d, seasonal_d, period).to_numpy(copy=True)
    return values, period, float(series.abs().max())


def transformed_series(
    y: Any, transform: str | float | None, period: int | None, seasonal: bool
) -> tuple[pd.Series, int | None, float]:
    from chronofit.models.arima.estimates import transform_for
    from chronofit.models.estimates import screened

    period = checked_period(period)
    labeled = one_series(y, periods=[period] if period else [])
    for message in labeled.warnings:
        warn(message)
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


def differenced_series(series: pd.Series, d: int, seasonal_d: int, period: int | None) -> pd.Series:
    for lag in [1] * d + [period] * seasonal_d:
        series = series.diff(lag)
    return series
