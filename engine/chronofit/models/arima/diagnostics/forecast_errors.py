"""Box and Tiao's comparison of forecasts with what then happened."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from chronofit._checks import Floats
from chronofit._errors import InputError
from chronofit.models.arima.inputs import Intervention
from chronofit.models.intervals.bootstrap import Bootstrap
from chronofit.models.intervals.calibration import calibrated_or_warn
from chronofit.models.status_messages import raise_or_warn
from chronofit.tables.slicing import window

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from chronofit.models.arima.fit import ArimaFit
    from chronofit.models.arima.model import Arima


@dataclass(frozen=True, eq=False, repr=False)
class ForecastErrors:
    """The values from a date onward, compared with their forecasts from just before it.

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
    fit: "ArimaFit", at: Hashable, level: float, bootstrap: Bootstrap | None
) -> ForecastErrors:
    """Refit with the values from `at` onward as gaps, and compare them with their forecasts."""
    y, panel = fit.estimates.y, fit.estimates.panel
    cut = int(fit._labeled.positions_of(at)[0][0])
    if not 0 < cut < len(y):
        raise InputError(f"{at} must lie within the series, after its first value.")
    model = _without_later_interventions(fit, cut)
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


def _without_later_interventions(fit: "ArimaFit", cut: int) -> "Arima":
    """Return the fit's model, less the interventions that start at position `cut` or after it."""
    inputs, fixed = [], fit.model._fixed
    for each in fit.model._inputs:
        if isinstance(each, Intervention) and each._start(fit.estimates.panel)[0] >= cut:
            fixed = {k: v for k, v in fixed.items() if k not in each._omegas + each._deltas}
        else:
            inputs.append(each)
    return replace(fit._model_with_fixed_transform, inputs=inputs, fixed=fixed)


def _calibrated_bounds(earlier: "ArimaFit", cut: int, level: float, bootstrap: Bootstrap) -> Floats:
    """Return the distance from each forecast to the farther end of its calibrated interval."""
    panel = replace(earlier.estimates.panel, values=earlier.estimates.y)
    horizon, model = len(panel.values) - cut, replace(earlier.model, transform=None)
    estimates = model.estimate(window(panel, np.array([0]), np.array([cut]), horizon))
    intervals = calibrated_or_warn(model, estimates, [level], horizon, bootstrap)
    mean, lower, upper = intervals.forecasts[0]
    return np.maximum(mean - lower, upper - mean)[0]
