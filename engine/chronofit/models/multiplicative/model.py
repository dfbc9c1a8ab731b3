"""The `Multiplicative` model and its fit."""

from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from chronofit._checks import Floats, float_array, one_of, positive_number, whole_number
from chronofit._errors import InputError
from chronofit.models.base import Model, checked_period, with_extras
from chronofit.models.fit import SeasonalFit
from chronofit.models.multiplicative.estimates import METHODS, MultiplicativeEstimates
from chronofit.readers.arrays import one_series
from chronofit.tables.labeled import LabeledPanel
from chronofit.tables.panel import Panel


@dataclass(frozen=True, repr=False)
class Multiplicative(Model):
    """A linear trend times seasonal indices: y = (a + b·t)·Sᵢ + noise.

    Time is in cycles, and the middle of the first cycle is t = 1. The parameters are `intercept`,
    `slope` and `s1`…`sK`.

    Parameters
    ----------
    period : int, optional
        The number of seasons, K. By default it follows from the dates or from `season_lengths`.
    method : str
        `"joint"` minimizes the sum of squares over all parameters. The others first fit a line
        through the means of the complete cycles: `"ls"`, `"ls-constrained"`, `"detrended"`,
        `"detrended-constrained"`, `"ratio-to-trend"` and `"seasonal-means"`.
    solver : {"gauss-newton", "newton"}
        How `joint` is solved. Both give the same answer.
    origin : {"first", "center", "zero"}
        The season to which `seasonal-means` carries back the trend.
    covariance : {"classical", "sandwich"}
        `"classical"` takes the noise to have one variance (the mixed model). Choose `"sandwich"`
        when it is proportional to the level (the pure model).
    season_lengths : sequence of float, optional
        The length of each season, in any unit. By default they are equal.
    max_iterations : int
        The limit for `joint`. An iteration costs O(K), and a clear trend needs about four.
    """

    period: int | None = None
    method: str = "joint"
    _: KW_ONLY
    solver: str = "gauss-newton"
    origin: str = "first"
    covariance: str = "classical"
    season_lengths: tuple[float, ...] | None = None
    max_iterations: int = 100_000

    _takes: ClassVar[tuple[str, ...]] = ("trend",)

    def __post_init__(self) -> None:
        one_of("method", self.method, METHODS)
        one_of("solver", self.solver, ("gauss-newton", "newton"))
        one_of("origin", self.origin, ("first", "center", "zero"))
        one_of("covariance", self.covariance, ("classical", "sandwich"))
        self._set("max_iterations", whole_number("max_iterations", self.max_iterations, 1, 10**9))
        self._set("period", checked_period(self.period))
        if self.season_lengths is not None:
            given = float_array("season_lengths", self.season_lengths).reshape(-1).tolist()
            lengths = tuple(positive_number("Each season length", length) for length in given)
            if self.period not in (None, len(lengths)):
                raise InputError(
                    f"season_lengths has {len(lengths)} values, but period is {self.period}."
                )
            self._set("season_lengths", lengths)
            self._set("period", checked_period(len(lengths)))

    def fit(self, y: Any, *, trend: Any = None) -> "MultiplicativeFit":
        """Fit one series.

        Parameters
        ----------
        y : array_like or pandas.Series
            NaN is a gap. With dates, `s1` is the calendar's first season; without, the first value
            is in season 1.
        trend : (intercept, slope) or array_like, optional
            A known trend, as a line or as a value per observation. In the second form the
            parameters are the indices alone.

        Raises
        ------
        InputError
            If the series cannot be fitted.
        """
        labeled = one_series(y)
        return self._fit(labeled, self._prepare(labeled, trend))

    def _view(self) -> type["MultiplicativeFit"]:
        return MultiplicativeFit

    def _prepare(self, labeled: LabeledPanel, trend: Any = None) -> Panel:
        if trend is None:
            return labeled.panel
        if not (isinstance(trend, tuple) and len(trend) == 2):
            pairs = not isinstance(trend, list) or all(np.size(row) <= 2 for row in trend)
            if not (pairs and np.shape(trend)[-1:] == (2,)):
                return with_extras(labeled, trend=trend)
            trend = tuple(float_array("trend", trend).T)
        line = {
            name: labeled.per_series(f"The trend's {name}", given)
            for name, given in zip(("intercept", "slope"), trend, strict=True)
        }
        return replace(labeled.panel, per_series=line)

    @classmethod
    def _exercise(cls, y: Floats) -> None:
        from chronofit.kernels.multiplicative.generate import add_signal

        for method in ("joint", "ls"):
            cls(4, method).fit_many(y, horizon=1)
        add_signal(y.copy(), y[0], y[0], y[0], y, y[0], True)

    def _estimate(self, panel: Panel) -> MultiplicativeEstimates:
        return MultiplicativeEstimates(self, panel)


class MultiplicativeFit(SeasonalFit):
    """A fit whose trend is its line, or the values that were given."""

    _estimates: MultiplicativeEstimates

    def forecast(self, horizon: int, level: float = 0.95, *, trend: Any = None) -> pd.DataFrame:
        """The next `horizon` values: `mean`, and the prediction interval `lower`, `upper`.

        A trend that was given as a value per observation must be continued in `trend`.
        """
        horizon, level = self._checked_future(horizon, level)
        future = None if trend is None else float_array("trend", trend)
        return self._future_frame(self._estimates.forecast(horizon, level, future))
