"""A model's answer for a whole panel. Single fits, batches and studies are all views of this."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from chronofit._checks import Bools, Codes, Floats, Ints
from chronofit.kernels.status import Status
from chronofit.tables.panel import Panel

EXPLANATIONS = {
    Status.CONSTANT: "The series is constant, so there is no variation to explain.",
    Status.NOT_CONVERGED: (
        "The fit did not converge, so its estimates are unreliable. Raise max_iterations."
    ),
    Status.EMPTY: "The series has no observed values.",
    Status.INFINITE: "The series has an infinite value. Replace it with NaN to leave a gap.",
    Status.TOO_LARGE: "The series has a value beyond ±1e100. Change its units.",
    Status.TOO_SMALL: "Every value of the series is within ±1e-100. Change its units.",
    Status.NOT_POSITIVE: (
        "The series has a zero or negative value, which its transform cannot take. Leave the "
        "transform out, add a constant, or replace that value with NaN to leave a gap."
    ),
}


class Forecasts(NamedTuple):
    """Each is (series, step)."""

    mean: Floats
    lower: Floats
    upper: Floats

    @classmethod
    def around(cls, mean: Floats, variance: Floats, critical_values: Floats) -> "Forecasts":
        margin = critical_values[:, None] * roots(variance)
        return cls(mean, mean - margin, mean + margin)

    @property
    def usable(self) -> Bools:
        """Where there is a finite forecast with an interval, which may be unbounded."""
        return np.isfinite(self.mean) & (self.lower <= self.upper)


class Estimates(ABC):
    """Parameters and statuses are computed at once; everything else when it is first asked for.

    A family's subclass calls its kernels in `__init__`, and passes their results to this one's.
    """

    def __init__(self, panel: Panel, names: list[str], params: Floats, status: Codes) -> None:
        found = screened(panel)[0]
        if np.count_nonzero(found):
            status = np.where((found >= Status.EMPTY) | (status == Status.OK), found, status)
        self.panel = panel
        self.names = names
        self.params = params  # (parameter, series)
        self.status = status
        self.blank_unfitted(params)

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

    def residuals(self) -> Floats:
        return self.panel.values - self.fitted()

    def components(self) -> dict[str, Floats]:
        """Every series that the family derives, aligned with the panel's values."""
        return {"fitted": self.fitted(), "residual": self.residuals()}

    @abstractmethod
    def forecast(self, horizon: int, level: float) -> Forecasts: ...

    def can_forecast(self, horizon: int) -> bool:
        """Whether the panel holds all that a forecast needs."""
        return True

    def explain(self, series: int) -> str:
        """The cause of a series' status, and the remedy."""
        return EXPLANATIONS[Status(self.status[series])]

    @cached_property
    def nobs(self) -> Ints:
        return screened(self.panel)[1]

    def critical_values(self, level: float) -> Floats:
        """For each series, the standard errors on either side of an interval."""
        return t_quantiles(self.stats.get("df_resid", np.full(len(self.panel), np.inf)), level)

    def blank_unfitted(self, *arrays: Floats) -> None:
        """Put NaN for the series that have no estimates, along each array's last axis."""
        if np.count_nonzero(self.status):  # which is far quicker than a comparison with an enum
            for array in arrays:
                array[..., self.status >= Status.EMPTY] = np.nan

    def explain_empty_season(self, series: int, period: int) -> str:
        y = self.panel.part(series, series + 1).values
        seen = (np.flatnonzero(~np.isnan(y)) + self.panel.first_seasons(period)[series]) % period
        absent = np.setdiff1d(range(period), seen)
        if len(absent) == 0:
            return (
                "There are no data in some season, except within half a cycle of the ends, which "
                "the moving average does not reach. Use Multiplicative, or supply a value."
            )
        return (
            f"There are no data in season {absent[0] + 1} of {period}, so its index cannot be "
            "estimated. Supply a value, or check period."
        )


@np.errstate(invalid="ignore")
def roots(variances: Floats) -> Floats:
    """Standard deviations; NaN where rounding has left a variance negative."""
    return np.sqrt(variances)


def t_quantiles(df: Floats, level: float) -> Floats:
    """Two-sided. A batch has few distinct degrees of freedom, and each costs a root search."""
    distinct, where = np.unique(df, return_inverse=True)
    return -special.stdtrit(distinct, (1 - level) / 2)[where]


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
