"""What the bootstrap of one series draws, refits and measures. A family may refine each step."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from chronofit._checks import Floats
from chronofit.models.estimates import Estimates, Forecasts
from chronofit.models.intervals.bounds import quantities_of
from chronofit.tables.slicing import chosen_series

if TYPE_CHECKING:
    from chronofit.models.base import Model

_NOMINAL = 0.95  # the level of the usual intervals that are stretched; any other would serve


class Predictive(Protocol):
    """Nested prediction intervals, one for each critical value. All is (series, step)."""

    def bands(self, critical: Floats) -> Forecasts: ...

    def scores(self, actual: Floats) -> Floats:
        """The least critical values at which the intervals hold these values."""


class Stretched(NamedTuple):
    """Intervals whose critical value stretches each side of a usual one."""

    usual: Forecasts

    def bands(self, critical: Floats) -> Forecasts:
        mean, lower, upper = self.usual
        return Forecasts(mean, mean - critical * (mean - lower), mean + critical * (upper - mean))

    def scores(self, actual: Floats) -> Floats:
        mean, lower, upper = self.usual
        return studentized(actual - mean, np.where(actual < mean, mean - lower, upper - mean))


class Replicates(NamedTuple):
    """Fits to series that were drawn, and what those fits try to find."""

    estimates: Estimates
    truth: Floats  # (quantity, draw)
    future: Floats  # (draw, step)


class Resampling:
    """By default: draw from the fit, refit the same model, and divide errors by standard errors.

    Attributes
    ----------
    model
        What is fitted to each draw.
    observed
        Its fit to the series itself, around which the intervals lie.
    source
        The fit that the draws come from.
    """

    def __init__(self, model: "Model", estimates: Estimates) -> None:
        self.model, self.observed, self.source = model, estimates, estimates

    def replicates(self, rng: np.random.Generator, count: int, horizon: int) -> Replicates:
        return self.refitted(self.source.resample(rng, count, horizon))

    def refitted(self, drawn: Floats) -> Replicates:
        """With the series' own gaps, dates and regressors."""
        panel = self.observed.panel
        length = len(panel.values)
        values = np.where(np.isnan(panel.values), np.nan, drawn[:, :length]).ravel()
        copies = replace(chosen_series(panel, np.zeros(len(drawn), np.int64)), values=values)
        truth = quantities_of(self.source).values
        return Replicates(self.model.estimate(copies), truth, drawn[:, length:])

    def pivots(self, estimates: Estimates) -> tuple[Floats, Floats]:
        """Each quantity, and the scale that its error is divided by, as (quantity, series)."""
        return quantities_of(estimates)[1:]

    def by_formula(self, levels: Sequence[float]) -> dict[str, Floats]:
        """The bounds, as (level, end), of any quantities that a formula serves better."""
        return {}

    def predictive(self, estimates: Estimates, horizon: int) -> Predictive:
        return Stretched(estimates.forecast(horizon, _NOMINAL))

    def back(self, values: Floats) -> Floats:
        """Forecasts on the scale of the series, if `model` works on another."""
        return values


@np.errstate(all="ignore")
def studentized(errors: Floats, scales: Floats) -> Floats:
    """|error|/scale, and 0 for a quantity that is fixed."""
    return np.where(errors == 0, 0.0, np.abs(errors) / scales)


def normal_draws(rng: np.random.Generator, count: int, length: int) -> Floats:
    """As (draw, time), but drawn time by time, so that a longer horizon changes no earlier step."""
    return np.ascontiguousarray(rng.standard_normal((length, count)).T)
