"""The `Classical` model and its fit."""

from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Literal, NamedTuple, get_args

import numpy as np
import pandas as pd

from chronofit._checks import Floats, one_of, whole_number
from chronofit._errors import InputError
from chronofit._types import SeriesLike
from chronofit.models.base import MAX_HORIZON, Model, checked_period
from chronofit.models.estimates import Estimates
from chronofit.models.pipeline import fit_one
from chronofit.models.special_fits import SeasonalFit
from chronofit.tables.panel import Panel

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from chronofit.models.classical.estimates import ClassicalEstimates

Scheme = Literal["multiplicative", "additive", "auto"]
Average = Literal["mean", "median"]
Rule = Literal["variation", "residuals"]


@dataclass(frozen=True, repr=False)
class Classical(Model):
    """The classical seasonal decomposition, by a centered moving average of one period.

    y = trend·Sᵢ·irregular, or their sum. This is seasonal adjustment by the ratio-to-moving-average
    method. The parameters are the seasonal indices `s1`…`sK`: each season's mean of y/trend, or of
    y − trend, normalized to average 1 or to sum to 0.

    Parameters
    ----------
    period : int, optional
        The number of seasons, K. By default it follows from the dates.
    scheme : {"multiplicative", "additive", "auto"}
        Whether the components multiply or add.
    average : {"mean", "median"}
        How each season's ratios or differences become its index.
    rule : {"variation", "residuals"}
        How `"auto"` chooses. The textbook's `"variation"` takes each value's difference from, and
        its ratio to, the value a cycle earlier, and prefers the smaller coefficient of variation.
        It leans heavily to multiplicative. `"residuals"` takes the scheme with the smaller residual
        sum of squares on the scale of y.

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
    scheme: Scheme = "multiplicative"
    _: KW_ONLY
    average: Average = "mean"
    rule: Rule = "variation"

    def __post_init__(self) -> None:
        self._set("period", checked_period(self.period))
        one_of("scheme", self.scheme, get_args(Scheme))
        one_of("average", self.average, get_args(Average))
        one_of("rule", self.rule, get_args(Rule))

    def fit(self, y: SeriesLike) -> "ClassicalFit":  # type: ignore[override]
        """Decompose one series.

        Parameters
        ----------
        y : array_like or pandas.Series
            It needs two cycles or more. NaN is a gap.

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
        The mean of each complete cycle, by its number.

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
        """Forecast the mean of each cycle after the last complete one.

        Parameters
        ----------
        cycles : int
            The number of cycles.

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
    """The fit of `Classical`, which holds the components of the series.

    Its `trend` is the moving average (the trend-cycle), which is NaN near the ends and near gaps.
    Forecasts extrapolate `line`, and reseasonalize it.

    Examples
    --------
    >>> import chronofit as cf
    >>> fit = cf.Classical().fit(cf.datasets.quarterly_sales())
    >>> fit.trend.head(4).round(1).tolist()
    [nan, nan, 153.1, 154.4]
    """

    estimates: "ClassicalEstimates"

    @property
    def scheme(self) -> Literal["multiplicative", "additive"]:
        """The scheme that was used, which `"auto"` may have chosen."""
        return self.estimates.scheme_of(0)

    @property
    def line(self) -> pd.Series:
        """The least-squares line through the seasonally adjusted series."""
        return self.components["line"]

    @property
    def cycle(self) -> pd.Series:
        """The moving average divided by the line, or minus the line if the scheme is additive."""
        return self.components["cycle"]

    @property
    def irregular(self) -> pd.Series:
        """The remainder, once the moving average and the seasonal index are taken out."""
        return self.components["irregular"]

    @cached_property
    def annual_line(self) -> AnnualLine:
        """The line through the means of the complete cycles."""
        period, y = self.estimates.period, self.observed.to_numpy()
        numbers = (self.estimates.first_seasons[0] + np.arange(len(y))) // period + 1
        cycles = pd.Series(y).groupby(pd.Index(numbers, name="cycle"))
        means = cycles.mean()[cycles.count() == period].rename("mean")
        if len(means) < 2:
            raise InputError("The line through annual means needs two complete cycles.")
        x = means.index.to_numpy()
        dx, dy = x - x.mean(), means - means.mean()
        slope = float(dx @ dy / (dx @ dx))
        r_squared = float(slope * (dx @ dy) / (dy @ dy)) if dy.any() else np.nan
        return AnnualLine(float(means.mean() - slope * x.mean()), slope, r_squared, means)

    @cached_property
    def high_low_trend(self) -> pd.Series:
        """The curve midway between the lines that join the complete cycles' peaks and troughs."""
        period, y = self.estimates.period, self.observed.to_numpy()
        numbers = self.annual_line.means.index.to_numpy()
        starts = (numbers - 1) * period - self.estimates.first_seasons[0]
        cycles = y[starts[:, None] + np.arange(period)]
        extremes = (starts + cycles.argmax(axis=1), starts + cycles.argmin(axis=1))
        high, low = (np.interp(np.arange(len(y)), at, y[at], np.nan, np.nan) for at in extremes)
        return self._along_time((high + low) / 2, "high_low_trend")

    def draw(self, forecast: pd.DataFrame | None, level: float) -> "Figure":
        from chronofit.report.plots.fit import plot_decomposition

        return plot_decomposition(self, forecast, level)
