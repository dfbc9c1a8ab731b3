"""The fit of one series."""

import copy
import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from chronofit._checks import Floats, known, whole_number
from chronofit._errors import InputError, warn
from chronofit._types import SeriesLike
from chronofit._wording import argument, in_python
from chronofit.kernels.status import Status
from chronofit.matching.exogenous import FUTURE_PREFIX
from chronofit.models.base import MAX_HORIZON, Model
from chronofit.models.estimates import Estimates, copy_without_caches
from chronofit.models.forecasts import Forecasts
from chronofit.models.intervals.bootstrap import (
    MAX_DRAWN_FUTURES,
    MAX_SEED,
    Calibrate,
    checked_bootstrap,
    rounds,
)
from chronofit.models.intervals.bounds import Level, Levels, quantities_of, usual_bounds
from chronofit.models.intervals.calibration import calibrated_or_warn
from chronofit.models.pipeline import (
    read_for_model,
    seasonal_drift_warning,
    with_event_positions,
    with_futures,
    with_gaps,
)
from chronofit.models.status_messages import status_message, undercoverage_message
from chronofit.tables.indexes import index_of
from chronofit.tables.labeled import LabeledPanel
from chronofit.tables.panel import future_ticks, single_span

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Text(str):
    """A string that shows as itself at a prompt, without quotes or escapes."""

    def __repr__(self) -> str:
        return str(self)


class Fit:
    """What a model's `fit` returns. A family may subclass it, and name it in `fit_type`.

    Attributes
    ----------
    model : Model
        The model that was fitted.
    estimates : Estimates
        Its answer, for a panel of this one series. Only the members of `Estimates` are promised.

    Examples
    --------
    >>> import chronofit as cf
    >>> fit = cf.PolynomialTrend(1).fit(cf.datasets.payphone_calls())
    >>> fit.status, fit.params.round(2).to_dict()
    ('ok', {'c0': 26.6, 'c1': 0.8})
    """

    def __init__(self, model: Model, labeled: LabeledPanel, estimates: Estimates) -> None:
        self.model = model
        self._labeled = labeled
        self.estimates = estimates

    @property
    def status(self) -> str:
        """`"ok"`, or a short warning that `summary` spells out."""
        return Status(self.estimates.status[0]).label

    @cached_property
    def params(self) -> pd.Series:
        """The estimates, by name."""
        return self._by_name(self.estimates.params, "estimate")

    @cached_property
    def std_errors(self) -> pd.Series:
        """Their standard errors."""
        return self._by_name(self.estimates.std_errors, "std_error")

    @cached_property
    def cov(self) -> pd.DataFrame:
        """The covariance matrix of the estimates."""
        names = self._names
        return pd.DataFrame(
            self.estimates.covariance()[: len(names), : len(names), 0], names, names
        )

    @property
    def stats(self) -> Mapping[str, Any]:
        """Statistics of the whole fit, such as `nobs`, `sigma2` and `loglik`."""
        stats = {name: column.tolist()[0] for name, column in self.estimates.stats.items()}
        for name in stats.keys() & self.estimates.whole_stats:  # floats in a batch, to hold NaN
            stats[name] = int(stats[name]) if math.isfinite(stats[name]) else stats[name]
        return stats

    @cached_property
    def observed(self) -> pd.Series:
        """The series as it was fitted: in order, with NaN at any date that was skipped."""
        return self._along_time(self.estimates.panel.values, self._labeled.name)

    @cached_property
    def fitted(self) -> pd.Series:
        """The fitted values, by time."""
        return self._along_time(self.estimates.fitted(), "fitted")

    @cached_property
    def components(self) -> pd.DataFrame:
        """The fitted values, the residuals and whatever else the family derives, by time."""
        return pd.DataFrame(self.estimates.components(), self._labeled.index)

    @cached_property
    def residuals(self) -> pd.Series:
        """Observed less fitted, on the transformed scale if the model has a transform."""
        return self._along_time(self.estimates.residuals(), "residual")

    def conf_int(self, level: Level = 0.95, *, calibrate: Calibrate = False) -> pd.DataFrame:
        """Confidence intervals for the parameters.

        Parameters
        ----------
        level : float or list of float
            The intervals' coverage. With a list, the columns are `lower_80`, `upper_80` and so on.
        calibrate : bool or Bootstrap
            Whether to take the critical values from a parametric bootstrap, which allows for the
            error of every estimate. It costs about a thousand fits.

        Returns
        -------
        pandas.DataFrame
            By parameter: `lower` and `upper`.

        Examples
        --------
        >>> import chronofit as cf
        >>> fit = cf.PolynomialTrend(1).fit(cf.datasets.payphone_calls())
        >>> fit.conf_int(0.9).round(2)
            lower  upper
        c0  26.09  27.12
        c1   0.76   0.84
        """
        return self._bounds(Levels.checked(level), calibrate).iloc[: len(self._names)]

    def forecast(
        self, horizon: int, level: Level = 0.95, *, calibrate: Calibrate = False
    ) -> pd.DataFrame:
        """The next values, with prediction intervals.

        Parameters
        ----------
        horizon : int
            The number of steps.
        level, calibrate
            As for `conf_int`.

        Returns
        -------
        pandas.DataFrame
            By time: `mean`, `lower` and `upper`.

        Examples
        --------
        >>> import chronofit as cf
        >>> fit = cf.PolynomialTrend(1).fit(cf.datasets.payphone_calls())
        >>> fit.forecast(2).round(1)
                    mean  lower  upper
        time
        1998-12-01  46.2   41.8   50.7
        1999-01-01  47.0   42.6   51.5
        """
        return self._forecast(self.estimates, checked_horizon(horizon), level, calibrate)

    def simulate(
        self, horizon: int, paths: int = 1000, seed: int = 0, **future: Any
    ) -> pd.DataFrame:
        """Possible futures, for what intervals cannot tell, such as a total or a peak.

        They take the estimates as the truth, so after a short series they spread too little.

        Parameters
        ----------
        horizon : int
            The number of steps.
        paths : int
            The number of futures.
        seed : int
            The same one gives the same paths.
        **future
            What continues the fit's other inputs, such as `exog`, as for `forecast`.

        Returns
        -------
        pandas.DataFrame
            By time, with a column for each path.

        Examples
        --------
        >>> import chronofit as cf
        >>> fit = cf.Arima((0, 1, 1), (0, 1, 1), transform="log").fit(cf.datasets.airline())
        >>> fit.simulate(12, 5000).sum().quantile([0.025, 0.975]).round(-2).tolist()
        [5600.0, 6900.0]
        """
        horizon, seed = checked_horizon(horizon), whole_number("seed", seed, 0, MAX_SEED)
        paths = whole_number("paths", paths, 1, MAX_DRAWN_FUTURES // horizon)
        continued = [name for name in self.model.takes if FUTURE_PREFIX + name in self.model.takes]
        for name in future:
            known("argument of simulate", name, ["horizon", "paths", "seed", *continued])
        estimates = self._continued(future, horizon)
        index = self.forecast_table(estimates.forecast(horizon, 0.5)).index
        futures = [
            estimates.simulate(rng, count, horizon)
            for rng, count in rounds(seed, paths, len(estimates.panel.values))
        ]
        return pd.DataFrame(np.vstack(futures).T, index, pd.RangeIndex(paths, name="path"))

    def apply(self, y: SeriesLike, **data: Any) -> Self:
        """The same parameters and variance, on newer data. Nothing is estimated again.

        Forecasts then start from the end of y. Those of a model that is only a function of time,
        such as a trend, do not otherwise depend on the new values.

        Parameters
        ----------
        y : array_like or pandas.Series
            The whole series, with its old values. Except for ARIMA and the naive models, it must
            start where it did.
        **data
            As for the model's `fit`, such as `exog`. None is remembered from that call.

        Returns
        -------
        Fit
            Its fitted values, residuals and forecasts are those of y. Its `params` and `stats` are
            those of this fit.

        Examples
        --------
        >>> import chronofit as cf
        >>> y = cf.datasets.airline()
        >>> newer = cf.Arima((0, 1, 1), (0, 1, 1), transform="log").fit(y[:-12]).apply(y)
        >>> newer.forecast(1)["mean"].round().tolist()
        [450.0]
        """
        for name in data:
            known("argument of apply", name, ["y", *self.model.takes])
        applied = copy_without_caches(self)
        applied._labeled = read_for_model(self.model, y, data)
        panel = with_gaps(self.model, with_event_positions(self.model, applied._labeled))
        applied.estimates = self.estimates.applied_to(panel)
        return applied

    def summary(self, *, calibrate: Calibrate = False) -> str:
        """The estimates, their 95% intervals, the statistics and any warning.

        Parameters
        ----------
        calibrate
            As for `conf_int`.

        Returns
        -------
        str

        Examples
        --------
        >>> import chronofit as cf
        >>> fit = cf.PolynomialTrend(1).fit(cf.datasets.payphone_calls())
        >>> fit.summary().splitlines()[:2]
        ['PolynomialTrend(degree=1)', 'Status: ok']
        """
        if checked_bootstrap(calibrate):
            intervals, note = self.conf_int(calibrate=calibrate), "The intervals are calibrated."
        else:
            intervals, note = self.conf_int(), undercoverage_message(self.estimates, 0) or ""
        table = pd.concat([self.params, self.std_errors, intervals], axis=1)
        table.columns = ["estimate", "std. error", "lower 95%", "upper 95%"]
        width = max(map(len, self.stats), default=0)
        stats = (
            f"{name:<{width}}  {value:.6g}"
            if isinstance(value, float)
            else f"{name:<{width}}  {value}"
            for name, value in self.stats.items()
        )
        status = f"Status: {self.status}"
        if self.status != Status.OK.label:
            status += f". {in_python(status_message(self.estimates, 0))}"
        status += "".join(f"\nWarning: {in_python(each)}" for each in self._labeled.warnings)
        rows = "" if table.empty else table.to_string(float_format="{:.6g}".format)
        parts = [f"{self.model!r}\n{status}", rows, "\n".join(stats), in_python(note)]
        return Text("\n\n".join(filter(None, parts)))

    def plot(self, horizon: int = 0, level: Level = 0.95, **future: Any) -> "Figure":
        """Draw the series, the fit, what is left over and any forecast.

        Parameters
        ----------
        horizon : int
            The steps to forecast.
        level : float or list of float
            The intervals' coverage.
        **future
            Further arguments of `forecast`, such as `exog` and `calibrate`.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import chronofit as cf
        >>> cf.Classical().fit(cf.datasets.airline()).plot(horizon=12).savefig("fit.png")
        """
        return draw_highest_level(
            self, self.forecast(horizon, level, **future) if horizon else None, level
        )

    def draw(self, forecast: pd.DataFrame | None, level: float) -> "Figure":
        """The figure of `plot` and of `--plot`: a hook, for a family with a picture of its own.

        Parameters
        ----------
        forecast : pandas.DataFrame or None
            As from `forecast`.
        level : float
            The coverage of its intervals.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from chronofit.report.plots.fit import plot_fit

        return plot_fit(self, forecast, level)

    def forecast_table(self, forecasts: Forecasts) -> pd.DataFrame:
        """Label forecasts by their times, for a subclass whose `forecast` takes more.

        Parameters
        ----------
        forecasts : Forecasts
            Of this one series.

        Returns
        -------
        pandas.DataFrame
            As from `forecast`.
        """
        panel = self.estimates.panel
        index = panel.calendar.labels(future_ticks(panel, forecasts.mean.shape[1])[0])
        if not (finite := forecasts.usable[0]).all():
            raise InputError(
                f"There is no forecast for {index[np.argmin(finite)]}: it overflows or leaves the "
                "model's range, or a regressor has no value then. Shorten the "
                f"{argument('horizon')}, or supply it."
            )
        drift = seasonal_drift_warning(self.model, panel.calendar, single_span(panel), len(index))
        if drift and drift not in self._labeled.warnings:
            warn(drift)
        columns = {name: band[0] for name, band in forecasts._asdict().items()}
        return pd.DataFrame(columns, index.rename(self.observed.index.name))

    def __repr__(self) -> str:
        return f"<Fit of {self.model!r} to {self.estimates.nobs[0]:,} values: {self.status}>"

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_estimates" not in state:
            vars(self).update(state)
            return
        # Release c4912e9 pickled the kernels' own results. Its model and its data give them again.
        self.model, self._labeled = state["model"], state["_source"]
        self.estimates = self.model.estimate(replace(state["_estimates"].panel, _memo={}))

    @property
    def _names(self) -> list[str]:
        return self.estimates.names

    def _bounds(self, levels: Levels, calibrate: Calibrate) -> pd.DataFrame:
        """Return the confidence intervals of the parameters, and then of derived quantities."""
        if bootstrap := checked_bootstrap(calibrate):
            bounds = calibrated_or_warn(self.model, self.estimates, levels.values, 0, bootstrap)[0]
        else:
            bounds = usual_bounds(self.estimates, levels.values)
        return pd.DataFrame(levels.columns(bounds[..., 0]), quantities_of(self.estimates).names)

    def _forecast(
        self, estimates: Estimates, horizon: int, level: Level, calibrate: Calibrate, **options: Any
    ) -> pd.DataFrame:
        levels, bootstrap = Levels.checked(level), checked_bootstrap(calibrate)
        by_level = [estimates.forecast(horizon, each, **options) for each in levels.values]
        table = self.forecast_table(by_level[0])
        if bootstrap:
            by_level = calibrated_or_warn(
                self.model, estimates, levels.values, horizon, bootstrap, **options
            ).forecasts
        elif not levels.listed:
            return table
        bounds = levels.columns((each.lower[0], each.upper[0]) for each in by_level)
        return table[["mean"]].assign(**bounds)

    def _continued(self, futures: Mapping[str, Any], horizon: int) -> Any:
        """Return the estimates, on a panel that has whichever of these future inputs were given."""
        estimates = copy.copy(self.estimates)
        if given := {name: future for name, future in futures.items() if future is not None}:
            estimates.panel = with_futures(
                self.model, self._labeled, estimates.panel, given, horizon
            )
        return estimates

    def _by_name(self, table: Floats, title: str) -> pd.Series:
        index = index_of(tuple(self._names))
        return pd.Series(table[: len(index), 0].copy(), index, name=title, copy=False)

    def _along_time(self, values: Floats, name: Any) -> pd.Series:
        return pd.Series(np.array(values), self._labeled.index, name=name)


def checked_horizon(horizon: Any) -> int:
    return whole_number("horizon", horizon, 1, MAX_HORIZON)


def draw_highest_level(fit: Fit, forecast: pd.DataFrame | None, level: Level) -> "Figure":
    """Call `draw` with the highest of the levels, whose bounds become `lower` and `upper`."""
    levels = Levels.checked(level)
    highest, suffix = max(zip(levels.values, levels.suffixes, strict=True))
    if forecast is not None:
        forecast = forecast.rename(columns={f"{end}{suffix}": end for end in ("lower", "upper")})
    return fit.draw(forecast, highest)
