"""Box and Tiao's comparison of forecasts with what then happened."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from chronofit._checks import Floats
from chronofit._errors import InputError
from chronofit.models.arima.inputs import Intervention
from chronofit.models.intervals.bootstrap import Bootstrap
from chronofit.models.intervals.calibration import single_intervals
from chronofit.models.status_messages import raise_or_warn
from chronofit.tables.slicing import window

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from chronofit.models.arima.fit import ArimaFit


@dataclass(frozen=True, eq=False, repr=False)
class ForecastErrors:
    """What followed a date, against the forecasts from just before it.

    Attributes
    ----------
    table : pandas.DataFrame
        By time: `observed` and `forecast`; and on the transformed scale, the `error` and the
        `bound` that it would stay within had nothing changed.
    fit
        The fit to the earlier values.
    level : float

    Examples
    --------
    >>> import chronofit as cf
    >>> fit = cf.Arima((0, 1, 1), (0, 1, 1), transform="log").fit(cf.datasets.airline())
    >>> fit.forecast_errors("1960-01").table.shape
    (12, 4)
    """

    table: pd.DataFrame
    fit: "ArimaFit"
    level: float

    def plot(self) -> "Figure":
        """Draw the forecasts beside what happened, and their errors.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import chronofit as cf
        >>> fit = cf.Arima((0, 1, 1), (0, 1, 1), transform="log").fit(cf.datasets.airline())
        >>> figure = fit.forecast_errors("1960-01").plot()
        """
        from chronofit.report.plots.arima import plot_forecast_errors

        return plot_forecast_errors(self)

    def __repr__(self) -> str:
        return repr(self.table)


def forecast_errors(
    fit: "ArimaFit", at: Any, level: float, bootstrap: Bootstrap | None
) -> ForecastErrors:
    y, panel = fit.estimates.y, fit.estimates.panel
    cut = int(fit._labeled.positions_of(at)[0][0])
    if not 0 < cut < len(y):
        raise InputError(f"{at} must lie within the series, after its first value.")
    inputs = [
        each
        for each in fit.model.inputs
        if not isinstance(each, Intervention) or each._start(panel)[0] < cut
    ]
    dropped = {
        n for each in fit.model.inputs if each not in inputs for n in each._omegas + each._deltas
    }
    fixed = {name: value for name, value in fit.model.fixed if name not in dropped}
    model = replace(fit._pinned, inputs=tuple(inputs), fixed=fixed)
    earlier = fit._refit(model, np.where(np.arange(len(y)) < cut, panel.values, np.nan))
    estimates = earlier.estimates
    raise_or_warn(estimates)
    mean, variance = estimates.predict(estimates.panel, estimates.y, exact=True)
    table = {
        "observed": panel.values,
        "forecast": estimates.transform.back(mean, panel.places()[0]),
        "error": y - mean,
        "bound": estimates.critical_values(level)[0] * np.sqrt(variance),
    }
    later = pd.DataFrame(table, fit._labeled.index).iloc[cut:]
    if bootstrap is not None:
        later = later.assign(bound=_calibrated_bounds(earlier, cut, level, bootstrap))
    return ForecastErrors(later, earlier, level)


def _calibrated_bounds(earlier: "ArimaFit", cut: int, level: float, bootstrap: Bootstrap) -> Floats:
    """The farther end of each interval, which need not be centered on the forecast."""
    panel = replace(earlier.estimates.panel, values=earlier.estimates.y)
    horizon, model = len(panel.values) - cut, replace(earlier.model, transform=None)
    estimates = model.estimate(window(panel, np.array([0]), np.array([cut]), horizon))
    mean, lower, upper = single_intervals(model, estimates, [level], horizon, bootstrap).forecasts[
        0
    ]
    return np.maximum(mean - lower, upper - mean)[0]
