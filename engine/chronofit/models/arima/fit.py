"""The fit of an ARIMA model to one series."""

from collections.abc import Hashable, Iterable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from chronofit._checks import Floats, known, probability
from chronofit._errors import InputError
from chronofit.models.arima.diagnostics.diagnosis import Diagnosis, diagnose
from chronofit.models.arima.diagnostics.forecast_errors import ForecastErrors, forecast_errors
from chronofit.models.arima.diagnostics.outliers import KINDS, OutlierKind, Outliers, find_outliers
from chronofit.models.arima.estimates import ArimaEstimates
from chronofit.models.arima.process import ArimaProcess
from chronofit.models.intervals.bootstrap import Calibrate, checked_bootstrap
from chronofit.models.intervals.bounds import Level, Levels
from chronofit.models.pipeline import with_event_positions
from chronofit.models.special_fits import RegressionFit
from chronofit.tables.panel import Panel

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from chronofit.models.arima.model import Arima


class ArimaFit(RegressionFit):
    """A fit whose `fitted` values are one-step forecasts, and whose `residuals` are their errors.

    Both are NaN at the first values, on which differencing or a CSS fit conditions. The first
    errors have a larger variance than the shocks; `components["standardized"]` allows for that.

    Examples
    --------
    >>> import chronofit as cf
    >>> fit = cf.Arima((0, 1, 1), (0, 1, 1), transform="log").fit(cf.datasets.airline())
    >>> round(fit.stats["loglik"], 1), fit.forecast(2)["mean"].round().tolist()
    (244.7, [450.0, 426.0])
    """

    model: "Arima"
    estimates: ArimaEstimates

    @cached_property
    def process(self) -> ArimaProcess:
        """The fitted noise, with its theoretical ACF, ψ and π weights, and roots."""
        return self.estimates.process_of(0)

    @cached_property
    def effects(self) -> pd.DataFrame:
        """The path of each input's and regressor's effect, on the transformed scale."""
        return pd.DataFrame(self.estimates.effects(self.estimates.panel), self._labeled.index)

    def without(self, *names: str) -> pd.Series:
        """The series as it would have been without some inputs.

        Parameters
        ----------
        *names : str
            The names of inputs or regressors. By default, all the inputs.

        Returns
        -------
        pandas.Series

        Examples
        --------
        >>> import chronofit as cf
        >>> model = cf.Arima((0, 1, 1), (0, 1, 1), inputs=[cf.Pulse("1960-03", name="dip")])
        >>> fit = model.fit(cf.datasets.airline())
        >>> round(fit.observed["1960-03-01"]), round(fit.without("dip")["1960-03-01"])
        (419, 462)
        """
        for name in names:
            known("input", name, self.effects.columns)
        chosen = list(dict.fromkeys(names)) or [each._title for each in self.model._inputs]
        adjusted = self.estimates.y - self.effects[chosen].to_numpy(float).sum(axis=1)
        series = np.zeros(len(adjusted), np.int64)
        return self._along_time(self.estimates.transform.back(adjusted, series), "adjusted")

    def gains(self, level: Level = 0.95, *, calibrate: Calibrate = False) -> pd.DataFrame:
        """Each input's long-run gain, ω(1)/δ(1).

        That is a step's final effect, the sum of a pulse's, and the change in slope of a ramp's.

        Parameters
        ----------
        level, calibrate
            As for `conf_int`.

        Returns
        -------
        pandas.DataFrame
            By input: `gain`, `std_error`, `lower` and `upper`. Under logs, `percent`,
            `percent_lower` and `percent_upper` give 100(e^gain − 1).

        Examples
        --------
        >>> import chronofit as cf
        >>> model = cf.Arima((0, 1, 1), (0, 1, 1), inputs=[cf.Pulse("1960-03", name="dip")])
        >>> fit = model.fit(cf.datasets.airline())
        >>> fit.gains().round()
               gain  std_error  lower  upper
        input
        dip   -43.0        8.0  -60.0  -27.0
        """
        levels, inputs = Levels.checked(level), self.model._inputs
        table = pd.DataFrame(
            [np.ravel(self.estimates.gain(each)) for each in inputs],
            pd.Index([each._title for each in inputs], name="input"),
            ["gain", "std_error"],
            float,
        )
        bounds = self._bounds(levels, calibrate)
        names = [each._gain_name for each in inputs]
        table[list(bounds)] = bounds.loc[names].to_numpy()
        powers = self.estimates.transform.powers
        if powers is not None and powers[0] == 0:
            with np.errstate(over="ignore"):
                percents = 100 * np.expm1(table[["gain", *bounds]].to_numpy())
            table[["percent", *(f"percent_{end}" for end in bounds)]] = percents
        return table

    def diagnose(self, lags: int | None = None, alpha: float = 0.05) -> Diagnosis:
        """Check the residuals and the parameters, and try the model with one more term.

        Parameters
        ----------
        lags : int, optional
            The number of autocorrelations. By default, 10·log₁₀ n, or two cycles if that is more.
        alpha : float
            The level of the tests.

        Returns
        -------
        Diagnosis

        Examples
        --------
        >>> import chronofit as cf
        >>> fit = cf.Arima((0, 1, 1), (0, 1, 1), transform="log").fit(cf.datasets.airline())
        >>> bool(fit.diagnose().tests["passed"].all())
        True
        """
        return diagnose(self, lags, probability("alpha", alpha))

    def outliers(
        self,
        critical: float | None = None,
        kinds: OutlierKind | Iterable[OutlierKind] = KINDS,
        decay: float = 0.7,
        *,
        alpha: float | None = None,
    ) -> Outliers:
        """Search for outliers by Chen and Liu's method, and refit with them.

        Parameters
        ----------
        critical : float, optional
            The least `|t|` that counts. By default it rises from 3 at 50 values to 4 at 450.
        kinds : sequence of {"additive", "level", "temporary", "innovational"}
            The kinds to look for: additive outliers, level shifts, temporary changes and
            innovational outliers.
        decay : float
            The rate at which a temporary change dies out.
        alpha : float, optional
            The false-alarm rate, in place of `critical`: about the share of series without outliers
            in which some are found all the same.

        Returns
        -------
        Outliers

        References
        ----------
        Chen, C. and Liu, L.-M. (1993). Joint estimation of model parameters and outlier effects in
        time series.

        Examples
        --------
        >>> import chronofit as cf
        >>> fit = cf.Arima((0, 1, 1), (0, 1, 1), transform="log").fit(cf.datasets.airline())
        >>> fit.outliers().table["kind"].tolist()
        ['additive', 'level', 'innovational', 'additive']
        """
        return find_outliers(self, critical, kinds, probability("decay", decay), alpha)

    def forecast_errors(
        self, at: Hashable, level: float = 0.95, *, calibrate: Calibrate = False
    ) -> ForecastErrors:
        """Refit to the values before a time, and forecast the rest: errors show an event's shape.

        Parameters
        ----------
        at
            A label of the index. Interventions from there onward are left out.
        level : float
            The coverage of the errors' bounds.
        calibrate
            As for `forecast`.

        Returns
        -------
        ForecastErrors

        Examples
        --------
        >>> import chronofit as cf
        >>> fit = cf.Arima((0, 1, 1), (0, 1, 1), transform="log").fit(cf.datasets.airline())
        >>> fit.forecast_errors("1960-03").table["error"].head(3).round(2).tolist()
        [-0.09, 0.03, 0.01]
        """
        return forecast_errors(self, at, probability("level", level), checked_bootstrap(calibrate))

    def plot_effects(self) -> "Figure":
        """Draw the series with and without its inputs, and each one's path.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import chronofit as cf
        >>> model = cf.Arima((0, 1, 1), (0, 1, 1), inputs=[cf.Pulse("1960-03", name="dip")])
        >>> fit = model.fit(cf.datasets.airline())
        >>> figure = fit.plot_effects()
        """
        from chronofit.report.plots.arima import plot_effects

        if not self.model._inputs:
            raise InputError("The model has no inputs, so there are no effects to draw.")
        return plot_effects(self, [each._title for each in self.model._inputs])

    def _refit(self, model: "Arima", values: Floats | None = None) -> "ArimaFit":
        """Fit another model to this series, or to other `values`. The caller checks the status."""
        old = self.estimates.panel
        values = old.values if values is None else values
        panel = Panel(values, old.offsets, old.starts, old.calendar, old.per_value)
        labeled = replace(self._labeled, panel=panel)
        return ArimaFit(model, labeled, model.estimate(with_event_positions(model, labeled)))

    @property
    def _model_with_fixed_transform(self) -> "Arima":
        """The model, with the power that was chosen in place of `transform="auto"`."""
        powers = self.estimates.transform.powers
        if self.model.transform != "auto" or powers is None:
            return self.model
        return replace(self.model, transform=float(powers[0]) or "log")
