"""What the bootstrap of one series draws, refits and measures. A family may refine each step."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from chronofit._checks import Floats
from chronofit.models.estimates import Estimates
from chronofit.models.forecasts import Forecasts
from chronofit.models.intervals.bounds import quantities_of
from chronofit.tables.slicing import select_series

if TYPE_CHECKING:
    from chronofit.models.base import Model

_NOMINAL = 0.95  # the level of the usual intervals that are scaled; any other would serve


class NestedIntervals(Protocol):
    """Nested prediction intervals, one for each critical value. All is (series, step)."""

    def bands(self, critical: Floats) -> Forecasts: ...

    def scores(self, actual: Floats) -> Floats:
        """Return the least critical values at which the intervals hold these values."""


class ScaledIntervals(NamedTuple):
    """Intervals whose critical value multiplies each side of a usual one."""

    usual: Forecasts

    def bands(self, critical: Floats) -> Forecasts:
        mean, lower, upper = self.usual
        return Forecasts(mean, mean - critical * (mean - lower), mean + critical * (upper - mean))

    def scores(self, actual: Floats) -> Floats:
        mean, lower, upper = self.usual
        return studentized(actual - mean, np.where(actual < mean, mean - lower, upper - mean))


class Replicates(NamedTuple):
    """The fits of series that were drawn, with the true values that they estimate."""

    estimates: Estimates
    truth: Floats  # (quantity, draw)
    future: Floats  # (draw, step)


class Resampling:
    """The parametric bootstrap of one series, from which its calibrated intervals come.

    It draws series from the fit, fits the same model to each, and divides every error by its
    standard error. A family may override any of those steps, and give its subclass from
    `Estimates.resampling_for`.

    Parameters
    ----------
    model : Model
        What is fitted to each draw. It becomes the attribute `model`.
    estimates : Estimates
        That model's fit of a panel.
    series : int
        The series' position in that panel.

    Attributes
    ----------
    observed : Estimates
        The fit of this series alone, around which the intervals lie.
    source : Estimates
        The fit that the draws come from. By default it is `observed`.

    Examples
    --------
    >>> import numpy as np
    >>> import chronofit as cf
    >>> fit = cf.Arima((1, 0, 0)).fit(cf.datasets.payphone_calls())
    >>> bootstrap = cf.Resampling(fit.model, fit.estimates)
    >>> bootstrap.draw_and_refit(np.random.default_rng(0), 50, 0).estimates.params.shape
    (2, 50)
    """

    def __init__(self, model: "Model", estimates: Estimates, series: int = 0) -> None:
        if len(estimates.panel) > 1:
            estimates = model.estimate(select_series(estimates.panel, np.array([series])))
        self.model, self.observed, self.source = model, estimates, estimates

    def draw_and_refit(self, rng: np.random.Generator, count: int, horizon: int) -> Replicates:
        """Draw series from `source`, and `refit` them.

        Parameters
        ----------
        rng, count, horizon
            As for `Estimates.resample`.

        Returns
        -------
        tuple
            As from `refit`.
        """
        return self.refit(self.source.resample(rng, count, horizon))

    def refit(self, drawn: Floats) -> Replicates:
        """Fit `model` to drawn series, with the gaps, dates and regressors of the observed one.

        Parameters
        ----------
        drawn : numpy.ndarray
            A series per row. Whatever follows the observed series' length is its future.

        Returns
        -------
        estimates : Estimates
            The fits of the draws.
        truth : numpy.ndarray
            The parameters of `source` and then its derived quantities, as (quantity, draw).
        future : numpy.ndarray
            As (draw, step).
        """
        panel = self.observed.panel
        length = len(panel.values)
        values = np.where(np.isnan(panel.values), np.nan, drawn[:, :length]).ravel()
        copies = replace(select_series(panel, np.zeros(len(drawn), np.int64)), values=values)
        truth = quantities_of(self.source).values
        return Replicates(self.model.estimate(copies), truth, drawn[:, length:])

    def pivots(self, estimates: Estimates) -> tuple[Floats, Floats]:
        """Each estimate, and the scale by which its error is studentized.

        Parameters
        ----------
        estimates : Estimates
            Those of the draws, or `observed`.

        Returns
        -------
        values, scales : numpy.ndarray
            As (quantity, series). By default the scales are the standard errors.
        """
        return quantities_of(estimates)[1:]

    def analytic_bounds(self, levels: Sequence[float]) -> dict[str, Floats]:
        """The intervals of any quantities that a formula serves better than the bootstrap.

        Parameters
        ----------
        levels : sequence of float

        Returns
        -------
        dict
            By name, the lower and the upper bound at each level, as (level, 2).
        """
        return {}

    def prediction_intervals(self, estimates: Estimates, horizon: int) -> NestedIntervals:
        """The family of nested prediction intervals, among which the bootstrap chooses.

        Parameters
        ----------
        estimates : Estimates
            Those of the draws, or `observed`.
        horizon : int

        Returns
        -------
        object
            Its `bands(critical)` gives the `Forecasts` at some critical values, and its
            `scores(actual)` the least critical values at which they hold those values. All are
            (series, step). By default a critical value multiplies each side of the usual interval.
        """
        return ScaledIntervals(estimates.forecast(horizon, _NOMINAL))

    def back_transform(self, values: Floats) -> Floats:
        """Return to the scale of the series, if `model` works on another.

        Parameters
        ----------
        values : numpy.ndarray
            An end of the prediction interval at each step.

        Returns
        -------
        numpy.ndarray
        """
        return values


@np.errstate(all="ignore")
def studentized(errors: Floats, scales: Floats) -> Floats:
    """Return |error|/scale, and 0 for a quantity that is fixed."""
    return np.where(errors == 0, 0.0, np.abs(errors) / scales)


def normal_draws(rng: np.random.Generator, count: int, length: int) -> Floats:
    """Return standard normal draws as (draw, time).

    They are drawn time by time, so that a longer horizon changes no earlier step.
    """
    return np.ascontiguousarray(rng.standard_normal((length, count)).T)
