"""How many differences each series needs, by the rules of Hyndman and Khandakar (2008)."""

import numpy as np

from chronofit._checks import Floats, Ints
from chronofit.kernels.arima.selection.stationarity import kpss_statistics, seasonal_strengths
from chronofit.models.arima.diagnostics.unit_roots import KPSS_AT_5
from chronofit.tables.panel import Panel

_STRONG_SEASONS = 0.64  # the seasonal strength above which a seasonal difference is taken
_MAX_D = 2


@np.errstate(invalid="ignore")
def needed_differences(
    panel: Panel, y: Floats, period: int, d: int | None, seasonal_d: int | None
) -> Ints:
    """Return d and D as two rows, for the values `y` along a panel. Either may be given.

    D comes from the seasonal strength, and then d from successive KPSS tests at 5%.
    """
    orders = np.zeros((2, len(panel)), np.int64)
    if seasonal_d is not None:
        orders[1] = seasonal_d
    elif period > 1:
        orders[1] = seasonal_strengths(y, panel.offsets, period) > _STRONG_SEASONS
    if d is not None:
        orders[0] = d
        return orders
    (series, position), scales = panel.places(), np.zeros(len(panel))
    np.fmax.at(scales, series, np.abs(y))

    def differenced(x: Floats, lag: int) -> Floats:
        return np.where(position >= lag, x - np.roll(x, lag), np.nan)

    for k in range(orders[1].max(initial=0)):
        y = np.where(orders[1, series] > k, differenced(y, period), y)
    for k in range(_MAX_D):
        rejected = kpss_statistics(y, panel.offsets, scales, -1) > KPSS_AT_5
        orders[0] += rejected & (orders[0] == k)
        y = differenced(y, 1)
    return orders
