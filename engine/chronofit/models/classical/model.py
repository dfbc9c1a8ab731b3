"""The `Classical` model and its fit."""

from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from chronofit._checks import Floats, one_of, whole_number
from chronofit._errors import InputError
from chronofit.models.base import MAX_HORIZON, Model, checked_period
from chronofit.models.estimates import Estimates
from chronofit.models.pipeline import fit_one
from chronofit.models.special_fits import SeasonalFit
from chronofit.tables.panel import Panel

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from chronofit.models.classical.estimates import ClassicalEstimates


@dataclass(frozen=True, repr=False)
class Classical(Model):
    """The classical decomposition, by a centered moving average of one period.

    y = trend·Sᵢ·irregular, or their sum. The parameters are the seasonal indices `s1`…`sK`: each
    season's mean of y/trend, or of y − trend, normalized to average 1 or to sum to 0.

    Parameters
    ----------
    period : int, optional
        The number of seasons, K. By default it follows from the dates.
    scheme : {"multiplicative", "additive", "auto"}
        Whether the components multiply or add.
    average : {"mean", "median"}
        How each season's ratios or differences become its index.
    rule : {"variation", "residuals"}
        How `"auto"` chooses. The textbook's `"variation"` compares the coefficients of variation of
        the differences from, and the ratios to, a cycle earlier; it leans heavily to
        multiplicative. `"residuals"` takes the scheme with the smaller sum of squares on the scale
        of y.

    References
    ----------
    Kendall, M. and Stuart, A. (1983). *The Advanced Theory of Statistics*, volume 3.

    Examples
    --------
    >>> import chronofit as cf
    >>> cf.Classical().fit(cf.datasets.quarterly_sales()).params.round(3).tolist()
    [0.995, 1.095, 0.839, 1.071]
    """

    period: int | None = None
    scheme: str = "multiplicative"
    _: KW_ONLY
    average: str = "mean"
    rule: str = "variation"

    def __post_init__(self) -> None:
        self._set("period", checked_period(self.period))
        one_of("scheme", self.scheme, ("multiplicative", "additive", "auto"))
        one_of("average", self.average, ("mean", "median"))
        one_of("rule", self.rule, ("variation", "residuals"))

    def fit(self, y: Any) -> "ClassicalFit":  # type: ignore[override]
        """Decompose one series.

        Parameters
        ----------
        y : array_like or pandas.Series
            Of two cycles or more. NaN is a gap.

        Returns
        -------
        ClassicalFit

        Examples
        --------
        >>> import chronofit as cf
        >>> cf.Classical(scheme="auto").fit(cf.datasets.hours_not_worked()).scheme
        'multiplicative'
        """
        return fit_one(self, y, {})

    def fit_type(self) -> type["ClassicalFit"]:
        return ClassicalFit

    @classmethod
    def warm_up(cls, y: Floats) -> None:
        from chronofit.kernels.classical.smoothing import apply_filter

        cls(4, "auto").fit_many(y, horizon=1, components=True)
        apply_filter(y, y[0], 0)

    def estimate(self, panel: Panel) -> Estimates:
        from chronofit.models.classical.estimates import ClassicalEstimates

        return ClassicalEstimates(self, panel)


class AnnualLine(NamedTuple):
    """The line through the means of the complete cycles, against the cycle's number from 1.

    Attributes
    ----------
    intercept, slope, r_squared : float
    means : pandas.Series
        By cycle.

    Examples
    --------
    >>> import chronofit as cf
    >>> fit = cf.Classical().fit(cf.datasets.quarterly_sales())
    >>> fit.annual_line.means.tolist()
    [152.5, 156.25, 165.0]
    """

    intercept: float
    slope: float
    r_squared: float
    means: pd.Series

    def forecast(self, cycles: int = 1) -> pd.Series:
        """The mean of each cycle after the last complete one.

        Parameters
        ----------
        cycles : int
            How many.

        Returns
        -------
        pandas.Series

        Examples
        --------
        >>> import chronofit as cf
        >>> fit = cf.Classical().fit(cf.datasets.quarterly_sales())
        >>> fit.annual_line.forecast(2).round(1).tolist()
        [170.4, 176.7]
        """
        ahead = np.arange(1, whole_number("cycles", cycles, 1, MAX_HORIZON) + 1)
        numbers = pd.Index(self.means.index[-1] + ahead, name="cycle")
        return pd.Series(self.intercept + self.slope * numbers.to_numpy(), numbers, name="mean")


class ClassicalFit(SeasonalFit):
    """A decomposition. Its `trend` is the moving average, which is NaN near the ends and near gaps.

    Forecasts continue `line`, and put the seasons back.

    Examples
    --------
    >>> import chronofit as cf
    >>> fit = cf.Classical().fit(cf.datasets.quarterly_sales())
    >>> fit.trend.head(4).round(1).tolist()
    [nan, nan, 153.1, 154.4]
    """

    estimates: "ClassicalEstimates"

    @property
    def scheme(self) -> str:
        """The scheme that was used, which `"auto"` may have chosen."""
        return "multiplicative" if self.estimates.multiplicative[0] else "additive"

    @property
    def line(self) -> pd.Series:
        """The least-squares line through the adjusted series."""
        return self.components["line"]

    @property
    def cycle(self) -> pd.Series:
        """The moving average over, or less, the line."""
        return self.components["cycle"]

    @property
    def irregular(self) -> pd.Series:
        """The series over, or less, its moving average and its seasonal index."""
        return self.components["irregular"]

    @cached_property
    def annual_line(self) -> AnnualLine:
        """The line through the means of the complete cycles."""
        period, y = self.estimates.period, self.observed.to_numpy()
        numbers = (self.estimates.first[0] + np.arange(len(y))) // period + 1
        cycles = pd.Series(y).groupby(pd.Index(numbers, name="cycle"))
        means = cycles.mean()[cycles.count() == period].rename("mean")
        if len(means) < 2:
            raise InputError("The line through annual means needs two complete cycles.")
        x, d = means.index.to_numpy() - means.index.to_numpy().mean(), means - means.mean()
        slope = float(x @ d / (x @ x))
        r_squared = float(slope * (x @ d) / (d @ d)) if d.any() else np.nan
        return AnnualLine(
            float(means.mean() - slope * np.mean(means.index)), slope, r_squared, means
        )

    @cached_property
    def high_low_trend(self) -> pd.Series:
        """Midway between the lines that join the complete cycles' peaks, and their troughs."""
        period, y = self.estimates.period, self.observed.to_numpy()
        starts = (self.annual_line.means.index.to_numpy() - 1) * period - self.estimates.first[0]
        cycles = y[starts[:, None] + np.arange(period)]
        extremes = (starts + cycles.argmax(axis=1), starts + cycles.argmin(axis=1))
        high, low = (np.interp(np.arange(len(y)), at, y[at], np.nan, np.nan) for at in extremes)
        return self._along_time((high + low) / 2, "high_low_trend")

    def draw(self, forecast: pd.DataFrame | None, level: float) -> "Figure":
        from chronofit.report.plots.fit import plot_decomposition

        return plot_decomposition(self, forecast, level)
