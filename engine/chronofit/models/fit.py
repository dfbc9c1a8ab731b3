"""The fit of one series."""

import copy
from collections.abc import Mapping
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from chronofit._checks import Floats, probability, whole_number
from chronofit._errors import InputError
from chronofit.kernels.status import Status
from chronofit.models.base import MAX_HORIZON, Model
from chronofit.models.estimates import Estimates, Forecasts
from chronofit.models.regressors import with_future, with_future_values
from chronofit.tables.labeled import LabeledPanel

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COUNTS = {
    "df_resid",
    "degree",
    "bridged",
    "nobs_effective",
    "iterations",
}  # floats in a batch, where they may be NaN


class Text(str):
    """A string that shows as itself at a prompt, without quotes or escapes."""

    def __repr__(self) -> str:
        return str(self)


class Fit:
    """What a model's `fit` returns.

    Attributes
    ----------
    model
        The model that was fitted.
    """

    def __init__(self, model: Model, labeled: LabeledPanel, estimates: Estimates) -> None:
        self.model = model
        self._labeled = labeled
        self._estimates = estimates

    @property
    def status(self) -> str:
        """`"ok"`, or a short reason for caution that `summary` spells out."""
        return Status(self._estimates.status[0]).label

    @cached_property
    def params(self) -> pd.Series:
        return pd.Series(
            self._estimates.params[: len(self._names), 0].copy(), self._names, name="estimate"
        )

    @cached_property
    def std_errors(self) -> pd.Series:
        return pd.Series(
            self._estimates.std_errors[: len(self._names), 0].copy(), self._names, name="std_error"
        )

    @cached_property
    def cov(self) -> pd.DataFrame:
        """The covariance matrix of the estimates."""
        names = self._names
        return pd.DataFrame(
            self._estimates.covariance()[: len(names), : len(names), 0], names, names
        )

    @property
    def stats(self) -> Mapping[str, Any]:
        """Statistics of the whole fit, such as `nobs`, `sigma2` and `loglik`."""
        stats = {name: column.tolist()[0] for name, column in self._estimates.stats.items()}
        for name in stats.keys() & _COUNTS:
            stats[name] = int(stats[name])
        return MappingProxyType(stats)

    @cached_property
    def observed(self) -> pd.Series:
        """The series as it was fitted: in order, with NaN at any date that was skipped."""
        return self._along_time(self._estimates.panel.values, self._labeled.name)

    @cached_property
    def fitted(self) -> pd.Series:
        return self._along_time(self._estimates.fitted(), "fitted")

    @cached_property
    def components(self) -> pd.DataFrame:
        """The fitted values, the residuals and whatever else the family derives, by time."""
        return pd.DataFrame(self._estimates.components(), self._labeled.index)

    @cached_property
    def residuals(self) -> pd.Series:
        """Observed less fitted, on the transformed scale if the model has a transform."""
        return self._along_time(self._estimates.residuals(), "residual")

    def conf_int(self, level: float = 0.95) -> pd.DataFrame:
        """Confidence intervals for the parameters, with columns `lower` and `upper`."""
        margin = self._estimates.critical_values(probability("level", level))[0] * self.std_errors
        return pd.DataFrame({"lower": self.params - margin, "upper": self.params + margin})

    def forecast(self, horizon: int, level: float = 0.95) -> pd.DataFrame:
        """The next `horizon` values: `mean`, and the prediction interval `lower`, `upper`."""
        return self._future_frame(self._estimates.forecast(*self._checked_future(horizon, level)))

    def summary(self) -> str:
        """The estimates, their 95% intervals, the statistics and any caution, as text."""
        table = pd.concat([self.params, self.std_errors, self.conf_int()], axis=1)
        table.columns = ["estimate", "std. error", "lower 95%", "upper 95%"]
        width = max(map(len, self.stats))
        stats = (
            f"{name:<{width}}  {value:.6g}"
            if isinstance(value, float)
            else f"{name:<{width}}  {value}"
            for name, value in self.stats.items()
        )
        status = f"Status: {self.status}"
        if self.status != Status.OK.label:
            status += f". {self._estimates.explain(0)}"
        parts = [
            f"{self.model!r}\n{status}",
            table.to_string(float_format="{:.6g}".format),
            "\n".join(stats),
        ]
        return Text("\n\n".join(parts))

    def plot(self, horizon: int = 0, level: float = 0.95, **future: Any) -> "Figure":
        """Draw the series, the fit, what is left over and, given a `horizon`, the forecast.

        Further arguments, such as `exog`, go to `forecast`.
        """
        return self._figure(self.forecast(horizon, level, **future) if horizon else None, level)

    def __repr__(self) -> str:
        return f"<Fit of {self.model!r} to {self._estimates.nobs[0]:,} values: {self.status}>"

    @property
    def _names(self) -> list[str]:
        return self._estimates.names

    def _figure(self, forecast: pd.DataFrame | None, level: float) -> "Figure":
        from chronofit.report.fit_plots import plot_fit

        return plot_fit(self, forecast, level)

    def _forecast_as_prepared(self, horizon: int, level: float) -> pd.DataFrame:
        """From whatever future of the regressors the panel holds."""
        return self._future_frame(self._estimates.forecast(horizon, level))

    def _along_time(self, values: Floats, name: Any) -> pd.Series:
        return pd.Series(np.array(values), self._labeled.index, name=name)

    @staticmethod
    def _checked_future(horizon: int, level: float) -> tuple[int, float]:
        return whole_number("horizon", horizon, 1, MAX_HORIZON), probability("level", level)

    def _future_frame(self, forecasts: Forecasts) -> pd.DataFrame:
        panel = self._estimates.panel
        index = panel.calendar.labels(panel.future_ticks(forecasts.mean.shape[1])[0])
        if not (finite := forecasts.usable[0]).all():
            raise InputError(
                f"There is no forecast for {index[np.argmin(finite)]}: it overflows or leaves the "
                "model's range, or a regressor has no value then. Shorten the horizon, or supply "
                "it."
            )
        columns = {name: band[0] for name, band in forecasts._asdict().items()}
        return pd.DataFrame(columns, index.rename(self.observed.index.name))


class RegressionFit(Fit):
    """A fit that may have regressors, whose future values its forecasts then need."""

    def forecast(self, horizon: int, level: float = 0.95, *, exog: Any = None) -> pd.DataFrame:
        """The next `horizon` values: `mean`, and the prediction interval `lower`, `upper`.

        `exog` continues the regressors.
        """
        return self._future_frame(
            self._continued(exog).forecast(*self._checked_future(horizon, level))
        )

    def _continued(self, exog: Any, **others: Any) -> Any:
        """The estimates, on a panel that holds this future."""
        estimates = copy.copy(self._estimates)
        panel = estimates.panel if exog is None else with_future(estimates.panel, exog)
        estimates.panel = with_future_values(panel, **others)
        return estimates


class SeasonalFit(Fit):
    """A fit that splits its series into a trend and a seasonal pattern."""

    @property
    def trend(self) -> pd.Series:
        return self.components["trend"]

    @property
    def seasonal(self) -> pd.Series:
        """The index of each observation's season."""
        return self.components["seasonal"]

    @property
    def adjusted(self) -> pd.Series:
        """The series without its seasonal pattern."""
        return self.components["adjusted"]
