"""The fit of a polynomial trend."""

import decimal
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from chronofit._checks import Floats, float_array, probability
from chronofit.models.fit import Fit
from chronofit.models.intervals.bootstrap import Calibrate, checked_bootstrap, draws_for
from chronofit.models.intervals.calibration import bootstrapped
from chronofit.models.polynomial.basis import OrthogonalPolynomials, exact, stieltjes
from chronofit.models.polynomial.resampling import PredictionResampling

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from chronofit.models.polynomial.estimates import PolynomialEstimates

_MAX_DECIMAL_SIZE = 200_000  # values × coefficients, up to which decimal arithmetic is affordable


class PolynomialFit(Fit):
    """The fit of `PolynomialTrend`.

    Under `transform="log"`, everything but `fitted` and the predictions is on the log scale.

    Examples
    --------
    >>> import chronofit as cf
    >>> fit = cf.PolynomialTrend(1).fit(cf.datasets.payphone_calls())
    >>> fit.degree, round(fit.stats["r_squared"], 3)
    (1, 0.966)
    """

    estimates: "PolynomialEstimates"

    @property
    def degree(self) -> int:
        """The degree that was fitted, which `"auto"` may have chosen."""
        return int(self.estimates.degree[0])

    @cached_property
    def basis(self) -> OrthogonalPolynomials:
        """The polynomials that `params` multiply, on the times that were observed."""
        time, weights, _ = self._used_data
        return OrthogonalPolynomials(time, self.degree, weights)

    def power_coefficients(self) -> pd.Series:
        """Return the coefficients of the same trend as b0 + b1·t + b2·t² + …

        Such coefficients are ill-conditioned, so they are computed in 100-digit arithmetic, unless
        the fit is very large.

        Returns
        -------
        pandas.Series

        Examples
        --------
        >>> import chronofit as cf
        >>> fit = cf.PolynomialTrend(1).fit(cf.datasets.payphone_calls())
        >>> fit.power_coefficients().round(3).to_dict()
        {'b0': 6.962, 'b1': 0.802}
        """
        if len(self._used_data[0]) * (self.degree + 1) > _MAX_DECIMAL_SIZE:
            total: Any = self.basis.to_power(self.params)
        else:
            with decimal.localcontext(decimal.Context(prec=100)):
                t, w, y = (exact(decimal.Decimal, column) for column in self._used_data)
                terms = stieltjes(t, w, self.degree)
                total = sum((w * y * p).sum() / norm2 * powers for p, powers, norm2 in terms)
        return pd.Series(np.array(total, float), self._power_names, name="estimate")

    def power_cov(self) -> pd.DataFrame:
        """Return the covariance matrix of `power_coefficients`.

        Returns
        -------
        pandas.DataFrame

        Examples
        --------
        >>> import chronofit as cf
        >>> fit = cf.PolynomialTrend(1).fit(cf.datasets.payphone_calls())
        >>> fit.power_cov().round(4)
                b0      b1
        b0  0.3932 -0.0122
        b1 -0.0122  0.0005
        """
        scaled = self.basis.power_matrix * self.std_errors.to_numpy()
        return pd.DataFrame(scaled @ scaled.T, self._power_names, self._power_names)

    def anova(self) -> pd.DataFrame:
        """Return the analysis of variance (ANOVA) of the degrees, up to the highest that was tried.

        Returns
        -------
        pandas.DataFrame
            There is a row for each degree h. `ss` is its sequential sum of squares, c_h²·p_h².
            `rss`, `df` and `ms` are those of the fit of degree h, and `f` and `p` test c_h in that
            fit. `joint_f` and `joint_p` test that all terms above h vanish.

        Examples
        --------
        >>> import chronofit as cf
        >>> fit = cf.PolynomialTrend(1).fit(cf.datasets.payphone_calls())
        >>> fit.anova()[["ss", "rss", "df"]].round(1)
                     ss     rss  df
        degree
        0       33973.5  6131.5  47
        1        5921.1   210.3  46
        """
        table = self.estimates.table
        columns = {"ss": table.ss, "rss": table.rss, "df": table.df}
        with np.errstate(divide="ignore", invalid="ignore"):
            columns["ms"] = table.rss / table.df
        tests = {"": table.sequential_test(), "joint_": table.joint_test()}
        for prefix, (f, terms, df) in tests.items():
            columns[f"{prefix}f"] = f = np.where(terms > 0, f, np.nan)
            columns[f"{prefix}p"] = special.fdtrc(terms, df, f)
        rows = {name: column[: table.max_degree[0] + 1, 0] for name, column in columns.items()}
        return pd.DataFrame(rows).rename_axis("degree")

    def sigma2_interval(self, level: float = 0.95) -> tuple[float, float]:
        """Return the χ² confidence interval for the noise's variance.

        Parameters
        ----------
        level : float
            Its coverage.

        Returns
        -------
        lower, upper : float

        Examples
        --------
        >>> import chronofit as cf
        >>> fit = cf.PolynomialTrend(1).fit(cf.datasets.payphone_calls())
        >>> [round(end, 2) for end in fit.sigma2_interval()]
        [3.16, 7.21]
        """
        tail = (1 - probability("level", level)) / 2
        lower, upper = self.stats["rss"] / special.chdtri(self.stats["df_resid"], [tail, 1 - tail])
        return float(lower), float(upper)

    def predict(
        self, time: ArrayLike | None = None, level: float = 0.95, *, calibrate: Calibrate = False
    ) -> pd.DataFrame:
        """Evaluate the trend at any times, with a confidence interval and a prediction interval.

        Parameters
        ----------
        time : array_like, optional
            The times. By default, they are the series' own.
        level : float
            The intervals' coverage.
        calibrate
            As for `conf_int`. It matters only if the degree was chosen.

        Returns
        -------
        pandas.DataFrame
            `mean` is the trend. `trend_se`, `trend_lower` and `trend_upper` are for the trend
            itself, and `se`, `lower` and `upper` for a new observation of weight 1. Standard errors
            are on the transformed scale.

        Examples
        --------
        >>> import chronofit as cf
        >>> fit = cf.PolynomialTrend(1).fit(cf.datasets.payphone_calls())
        >>> fit.predict([60])[["mean", "trend_se", "se"]].round(2)
               mean  trend_se   se
        time
        60.0  55.07      0.85  2.3
        """
        estimates = self.estimates
        times = estimates.all_times if time is None else float_array("time", time).reshape(-1)
        series = np.zeros(len(times), np.int64)
        trend, variance = estimates.trend_at(series, times)
        level, bootstrap = probability("level", level), checked_bootstrap(calibrate)
        errors = np.sqrt([variance, variance + estimates.variance[0]])
        margins = estimates.critical_values(level)[0] * errors
        if bootstrap and not estimates.has_exact_intervals and errors.any():
            resampling = PredictionResampling(self.model, estimates, times)
            draws = draws_for(bootstrap, [level], errors.size)
            lower, upper = bootstrapped(resampling, [level], 0, bootstrap.seed, draws)[0][0]
            margins = (upper - lower).reshape(errors.shape) / 2
        columns = {"mean": estimates.transform.back(trend, series)}
        for prefix, se, margin in zip(("trend_", ""), errors, margins, strict=True):
            columns[f"{prefix}se"] = se
            columns[f"{prefix}lower"] = estimates.transform.back(trend - margin, series)
            columns[f"{prefix}upper"] = estimates.transform.back(trend + margin, series)
        index = self.observed.index if time is None else pd.Index(times, name="time")
        return pd.DataFrame(columns, index)

    def draw(self, forecast: pd.DataFrame | None, level: float) -> "Figure":
        from chronofit.report.plots.fit import plot_trend

        return plot_trend(self, forecast, level, self.estimates.times)

    @property
    def _names(self) -> list[str]:
        return self.estimates.names[: self.degree + 1]

    @property
    def _power_names(self) -> list[str]:
        return [f"b{h}" for h in range(self.degree + 1)]

    @cached_property
    def _used_data(self) -> tuple[Floats, Floats, Floats]:
        """The times, weights and transformed values of the observations with positive weight."""
        estimates = self.estimates.as_estimated
        weights = estimates.weights if len(estimates.weights) else np.ones(len(estimates.y))
        used = (weights > 0) & ~np.isnan(estimates.y)
        return estimates.all_times[used], weights[used], estimates.y[used]
