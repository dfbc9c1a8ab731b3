"""A model's answer for a whole panel. Single fits, batches and studies are all views of this."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from chronofit._checks import Codes, Floats, Ints
from chronofit.kernels.status import Status
from chronofit.tables.panel import Panel

_EXPLANATIONS = {
    Status.CONSTANT: "The series is constant, so there is no variation to explain.",
    Status.NOT_CONVERGED: (
        "The fit did not converge, so its estimates are unreliable. Raise max_iterations."
    ),
    Status.EMPTY: "The series has no observed values.",
    Status.INFINITE: "The series has an infinite value. Replace it with NaN to leave a gap.",
    Status.TOO_LARGE: "The series has a value beyond ±1e100. Change its units.",
    Status.TOO_SMALL: "Every value of the series is within ±1e-100. Change its units.",
}


class Forecasts(NamedTuple):
    """Each is (series, step)."""

    mean: Floats
    lower: Floats
    upper: Floats


class Estimates(ABC):
    """Parameters and statuses are computed at once; everything else when it is first asked for.

    A family's subclass calls its kernels in `__init__`, and passes their results to this one's.
    """

    def __init__(self, panel: Panel, names: list[str], params: Floats, status: Codes) -> None:
        found = screened(panel)[0]
        if found.any():
            status = np.where((found >= Status.EMPTY) | (status == Status.OK), found, status)
        if status.any():
            params[:, status >= Status.EMPTY] = np.nan
        self.panel = panel
        self.names = names
        self.params = params  # (parameter, series)
        self.status = status

    @property
    @abstractmethod
    def std_errors(self) -> Floats:
        """As (parameter, series)."""

    @property
    @abstractmethod
    def stats(self) -> dict[str, Any]:
        """A column per statistic. With `df_resid`, intervals use Student's t, else the normal."""

    @abstractmethod
    def covariance(self) -> Floats:
        """As (parameter, parameter, series)."""

    @abstractmethod
    def fitted(self) -> Floats:
        """Aligned with the panel's values."""

    @abstractmethod
    def forecast(self, horizon: int, level: float) -> Forecasts: ...

    def can_forecast(self, horizon: int) -> bool:
        """Whether the panel holds all that a forecast needs."""
        return True

    def explain(self, series: int) -> str:
        """The cause of a series' status, and the remedy."""
        return _EXPLANATIONS[Status(self.status[series])]

    @cached_property
    def nobs(self) -> Ints:
        return screened(self.panel)[1]

    def critical_values(self, level: float) -> Floats:
        """For each series, the standard errors on either side of an interval."""
        tail = (1 - level) / 2
        if "df_resid" not in self.stats:
            return np.full(len(self.panel), -special.ndtri(tail))
        degrees, where = np.unique(self.stats["df_resid"], return_inverse=True)
        return -special.stdtrit(degrees, tail)[where]

    def interval(self, mean: Floats, variance: Floats, level: float) -> Forecasts:
        margin = self.critical_values(level)[:, None] * np.sqrt(variance)
        return Forecasts(mean, mean - margin, mean + margin)


def screened(panel: Panel) -> tuple[Codes, Ints]:
    """Each series' family-independent status, and its number of observed values."""
    from chronofit.kernels.screen import screen

    return panel.shared("screen", lambda: screen(panel.values, panel.offsets))


def gaussian_stats(rss: Floats, nobs: Ints, free: int | Ints) -> dict[str, Any]:
    """The statistics of a least-squares fit with `free` parameters; NaN where `rss` is."""
    df_resid = np.where(np.isnan(rss), np.nan, nobs - free)
    with np.errstate(divide="ignore", invalid="ignore"):
        return {
            "nobs": nobs,
            "df_resid": df_resid,
            "rss": rss,
            "sigma2": rss / df_resid,
            "loglik": -0.5 * nobs * (np.log(2 * np.pi * rss / nobs) + 1),
        }
