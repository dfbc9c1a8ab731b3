"""The `Multiplicative` model and its fit."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, Literal, get_args

import numpy as np
import pandas as pd

from chronofit._checks import Floats, float_array, one_of, positive_number, whole_number
from chronofit._errors import InputError
from chronofit._types import SeriesLike
from chronofit._wording import argument
from chronofit.models.base import Model, checked_period
from chronofit.models.fit import checked_horizon
from chronofit.models.intervals.bootstrap import Calibrate
from chronofit.models.intervals.bounds import Level
from chronofit.models.multiplicative.estimates import Method, MultiplicativeEstimates
from chronofit.models.pipeline import fit_one
from chronofit.models.special_fits import SeasonalFit
from chronofit.tables.calendar import is_dated
from chronofit.tables.panel import Panel

Solver = Literal["gauss-newton", "newton"]
Origin = Literal["first", "center", "zero"]
Covariance = Literal["classical", "sandwich"]


@dataclass(frozen=True, repr=False)
class Multiplicative(Model):
    """A linear trend times seasonal indices: y = (a + b·t)·Sᵢ + noise.

    This is seasonal adjustment by regression, with standard errors for the indices (the seasonal
    factors). Time is in cycles, and the middle of the first cycle is t = 1. The parameters are
    `intercept`, `slope` and `s1`…`sK`.

    Parameters
    ----------
    period : int, optional
        The number of seasons, K. By default it follows from the dates or from `season_lengths`.
    method : str
        `"joint"` is nonlinear least squares over all parameters. The others first fit a line
        through the means of the complete cycles: `"ls"`, `"ls-constrained"`, `"detrended"`,
        `"detrended-constrained"`, `"ratio-to-trend"` and `"seasonal-means"`.
    solver : {"gauss-newton", "newton"}
        How `joint` is solved. Both give the same answer.
    origin : {"first", "center", "zero"}
        The season at whose level of the trend `seasonal-means` compares the seasons' means.
    covariance : {"classical", "sandwich"}
        `"classical"` takes the noise to have one variance (the mixed model). Choose `"sandwich"`
        when it is proportional to the level (the pure model).
    season_lengths : sequence of float, optional
        The length of each season, in any unit. By default they are equal.
    max_iterations : int
        The limit on the iterations of `joint`. Each costs O(K), and a clear trend needs about four.

    References
    ----------
    Callealta Barroso, F. J. *Estimación mínimo cuadrática de modelos multiplicativos de series
    cronológicas*.

    Examples
    --------
    >>> import chronofit as cf
    >>> fit = cf.Multiplicative().fit(cf.datasets.quarterly_sales())
    >>> fit.params.round(2).tolist()
    [145.63, 6.15, 1.0, 1.09, 0.84, 1.07]
    """

    period: int | None = None
    method: Method = "joint"
    _: KW_ONLY
    solver: Solver = "gauss-newton"
    origin: Origin = "first"
    covariance: Covariance = "classical"
    season_lengths: Sequence[float] | np.ndarray | None = None
    max_iterations: int = 100_000

    takes: ClassVar[tuple[str, ...]] = ("trend", "future_trend")

    def __post_init__(self) -> None:
        one_of("method", self.method, get_args(Method))
        one_of("solver", self.solver, get_args(Solver))
        one_of("origin", self.origin, get_args(Origin))
        one_of("covariance", self.covariance, get_args(Covariance))
        self._set("max_iterations", whole_number("max_iterations", self.max_iterations, 1, 10**9))
        self._set("period", checked_period(self.period))
        if self.season_lengths is not None:
            values = float_array("season_lengths", self.season_lengths).reshape(-1).tolist()
            subject = f"Each of {argument('season_lengths')}"
            lengths = tuple(positive_number(subject, length) for length in values)
            if self.period not in (None, len(lengths)):
                raise InputError(
                    f"{argument('season_lengths')} has {len(lengths)} values, but "
                    f"{argument('period')} is {self.period}."
                )
            self._set("season_lengths", lengths)
            self._set("period", checked_period(len(lengths)))

    def fit(self, y: SeriesLike, *, trend: SeriesLike | None = None) -> "MultiplicativeFit":  # type: ignore[override]
        """Fit one series.

        Parameters
        ----------
        y : array_like or pandas.Series
            NaN is a gap. With dates, `s1` is the calendar's first season; without, the first value
            is in season 1.
        trend : (intercept, slope) or array_like, optional
            A known trend, as a line or as a value per observation. In the second form the
            parameters are the indices alone.

        Returns
        -------
        MultiplicativeFit

        Raises
        ------
        InputError
            If the series cannot be fitted.

        Examples
        --------
        >>> import chronofit as cf
        >>> fit = cf.Multiplicative().fit(cf.datasets.quarterly_sales(), trend=(145, 6))
        >>> fit.params.round(3).tolist()
        [145.0, 6.0, 0.995, 1.093, 0.84, 1.072]
        """
        return fit_one(self, y, {"trend": trend})

    def fit_type(self) -> type["MultiplicativeFit"]:
        return MultiplicativeFit

    def per_series_arguments(self, data: Mapping[str, Any]) -> dict[str, Mapping[str, Any]]:
        if (line := _as_line(data.get("trend"))) is None:
            return {}
        return {"trend": dict(zip(("intercept", "slope"), line, strict=True))}

    @classmethod
    def warm_up(cls, y: Floats) -> None:
        from chronofit.kernels.multiplicative.generate import add_signal

        for method in ("joint", "detrended"):
            cls(4, method).fit_many(y, horizon=1)
        add_signal(y.copy(), y[0], y[0], y[0], y, y[0], True)

    def estimate(self, panel: Panel) -> MultiplicativeEstimates:
        return MultiplicativeEstimates(self, panel)


class MultiplicativeFit(SeasonalFit):
    """The fit of `Multiplicative`. Its `trend` is the line, or the known values of the trend.

    Examples
    --------
    >>> import chronofit as cf
    >>> fit = cf.Multiplicative().fit(cf.datasets.quarterly_sales())
    >>> fit.trend.head(3).round(1).tolist()
    [149.5, 151.0, 152.5]
    """

    estimates: MultiplicativeEstimates

    def forecast(
        self,
        horizon: int,
        level: Level = 0.95,
        *,
        trend: SeriesLike | None = None,
        calibrate: Calibrate = False,
    ) -> pd.DataFrame:
        """Forecast the next values, with prediction intervals.

        Parameters
        ----------
        horizon : int
            The number of steps.
        level, calibrate
            As for `conf_int`.
        trend : array_like, optional
            The trend at those steps, if it was given as a value per observation.

        Returns
        -------
        pandas.DataFrame
            By time: `mean`, `lower` and `upper`.

        Examples
        --------
        >>> import chronofit as cf
        >>> fit = cf.Multiplicative().fit(cf.datasets.quarterly_sales())
        >>> fit.forecast(4)["mean"].round(1).tolist()
        [167.2, 185.1, 143.7, 184.8]
        """
        horizon = checked_horizon(horizon)
        return self._forecast(self._continued({"trend": trend}, horizon), horizon, level, calibrate)

    def _continued(self, futures: Mapping[str, Any], horizon: int) -> Any:
        if futures.get("trend") is not None and not self.estimates.has_curve:
            raise InputError("This fit's trend is a line, so forecast continues it by itself.")
        return super()._continued(futures, horizon)


def _as_line(trend: Any) -> tuple[Any, Any] | None:
    """Return a known trend's intercepts and slopes, or None if it has a value per observation."""
    if isinstance(trend, tuple) and len(trend) == 2:
        return trend
    if isinstance(trend, pd.DataFrame) and trend.shape[1] == 2:
        if {"intercept", "slope"} == set(trend.columns):
            return trend["intercept"], trend["slope"]
        by_time = is_dated(trend.index) or any(kind.kind not in "iuf" for kind in trend.dtypes)
        return None if by_time else (trend.iloc[:, 0], trend.iloc[:, 1])
    if isinstance(trend, pd.Series) and {"intercept", "slope"} == set(trend.index[:3]):
        return trend["intercept"], trend["slope"]
    if isinstance(trend, list) and any(np.size(row) > 2 or isinstance(row, str) for row in trend):
        return None
    if np.shape(trend)[-1:] != (2,):
        return None
    intercept, slope = float_array("trend", trend).T
    return intercept, slope
