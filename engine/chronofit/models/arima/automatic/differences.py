"""How many differences each series needs, by the rules of Hyndman and Khandakar (2008)."""

import numpy as np

from chronofit._checks import Floats, Ints
from chronofit.kernels.arima.stationarity import kpss_statistics, seasonal_strengths
from chronofit.models.arima.diagnostics.unit_roots import KPSS_AT_5
from chronofit.tables.panel import Panel

_STRONG_SEASONS = 0.64
_MOST = 2


@np.errstate(invalid="ignore")
def needed_differences(
    panel: Panel, y: Floats, period: int, d: int | None, seasonal_d: int | None
) -> Ints:
    """As rows d and D, for the values `y` along a panel. Either may be given."""
    found = np.zeros((2, len(panel)), np.int64)
    if seasonal_d is not None:
        found[1] = seasonal_d
    elif period > 1:
        found[1] = seasonal_strengths(y, panel.offsets, period) > _STRONG_SEASONS
    if d is not None:
        found[0] = d
        return found
    (series, position), sizes = panel.places(), np.zeros(len(panel))
    np.fmax.at(sizes, series, np.abs(y))

    def differenced(x: Floats, lag: int) -> Floats:
        return np.where(position >= lag, x - np.roll(x, lag), np.nan)

    for k in range(found[1].max(initial=0)):
        y = np.where(found[1, series] > k, differenced(y, period), y)
    for k in range(_MOST):
        rejected = kpss_statistics(y, panel.offsets, sizes, -1) > KPSS_AT_5
        found[0] += rejected & (found[0] == k)
        y = differenced(y, 1)
    return found
