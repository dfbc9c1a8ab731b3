"""The fits of `QuasiGlm` and `LatentPoisson` to one series."""

from typing import TYPE_CHECKING, Literal, get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from chronofit._checks import one_of
from chronofit._types import Regressors, SeriesLike
from chronofit.kernels.quasi import specification as codes
from chronofit.models.correlation import Correlogram, correlogram
from chronofit.models.fit import checked_horizon
from chronofit.models.intervals.bootstrap import Calibrate
from chronofit.models.intervals.bounds import Level
from chronofit.models.quasi.estimates import QuasiEstimates
from chronofit.models.quasi.hypotheses import Hypothesis, Restrictions, Test
from chronofit.models.special_fits import RegressionFit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Interval = Literal["prediction", "mean"]
Residuals = Literal["standardized", "pearson"]


class CountFit(RegressionFit):
    """The fit of a GLM for a time series. Its `fitted` values are the marginal means μ.

    Its `components` add three series. `pearson` is the Pearson residuals, `one_step` is the mean
    given the earlier values, and `standardized` is the one-step error over its standard deviation.

    Examples
    --------
    >>> import chronofit as cf
    >>> list(cf.LatentPoisson(ar=0).fit([0, 9, 2, 14, 1, 4]).components)
    ['fitted', 'residual', 'pearson', 'one_step', 'standardized']
    """

    estimates: QuasiEstimates

    @property
    def solver(self) -> Literal["filtered", "exact"] | None:
        """The solver that `LatentPoisson` used, perhaps by its safeguard; None for `QuasiGlm`."""
        if not self.estimates.latent:
            return None
        return "exact" if self.estimates.options_for(0).latent == codes.EXACT else "filtered"

    def forecast(
        self,
        horizon: int,
        level: Level = 0.95,
        *,
        exog: Regressors | None = None,
        offset: SeriesLike | None = None,
        weights: SeriesLike | None = None,
        interval: Interval = "prediction",
        calibrate: Calibrate = False,
    ) -> pd.DataFrame:
        """Forecast the next values, with intervals.

        Parameters
        ----------
        horizon : int
            The number of steps.
        level, calibrate
            As for `conf_int`.
        exog, offset, weights : optional
            The values at those steps of the inputs that the fit had. Weights are 1 by default.
        interval : {"prediction", "mean"}
            Whether the interval is for a new value, or for its expectation.

        Returns
        -------
        pandas.DataFrame
            By time: `mean`, `lower` and `upper`.

        Examples
        --------
        >>> import chronofit as cf
        >>> fit = cf.QuasiGlm(trend=1, harmonics=1).fit(cf.datasets.payphone_calls())
        >>> fit.forecast(2).round()
                    mean  lower  upper
        time
        1998-12-01  55.0   45.0   66.0
        1999-01-01  57.0   46.0   68.0
        """
        of_mean = one_of("interval", interval, get_args(Interval)) == "mean"
        horizon = checked_horizon(horizon)
        estimates = self.continued(horizon, exog, offset=offset, weights=weights)
        return self._forecast(estimates, horizon, level, calibrate, of_mean=of_mean)

    def wald_test(self, restrictions: Restrictions, values: ArrayLike = 0.0) -> Test:
        """Test the linear hypothesis Cβ = m by Wald's test, with the fit's own covariance.

        Parameters
        ----------
        restrictions
            A parameter's name or a list of them; a mapping of names to values; or the matrix C, as
            an array or as a frame with some of the names as columns.
        values : float or array_like
            The right-hand side, m.

        Returns
        -------
        Test

        Examples
        --------
        >>> import chronofit as cf
        >>> fit = cf.QuasiGlm(trend=1, harmonics=1).fit(cf.datasets.payphone_calls())
        >>> round(fit.wald_test(["cos1", "sin1"]).p, 2)
        0.22
        """
        return Hypothesis(self.estimates, restrictions, values).wald()

    def score_test(self, restrictions: Restrictions, values: ArrayLike = 0.0) -> Test:
        """Test Cβ = m by the score (Lagrange multiplier) test, from the fit in which it holds.

        Parameters
        ----------
        restrictions, values
            As for `wald_test`.

        Returns
        -------
        Test

        References
        ----------
        Boos, D. D. (1992). On generalized score tests.

        Examples
        --------
        >>> import chronofit as cf
        >>> fit = cf.QuasiGlm(trend=1, harmonics=1).fit(cf.datasets.payphone_calls())
        >>> round(fit.score_test(["cos1", "sin1"]).p, 2)
        0.23
        """
        return Hypothesis(self.estimates, restrictions, values).score()

    def correlogram(
        self, lags: int | None = None, residuals: Residuals = "standardized"
    ) -> Correlogram:
        """Return the residuals' autocorrelations (ACF) and partial autocorrelations (PACF).

        Parameters
        ----------
        lags : int, optional
            The number of lags.
        residuals : {"standardized", "pearson"}
            Whether to take the residuals after the autoregression's filter, or before it.

        Returns
        -------
        identify.Correlogram

        Examples
        --------
        >>> import chronofit as cf
        >>> fit = cf.QuasiGlm(trend=1, harmonics=1).fit(cf.datasets.payphone_calls())
        >>> fit.correlogram(2).table["acf"].round(2).tolist()
        [0.77, 0.69]
        """
        x = self.components[one_of("residuals", residuals, get_args(Residuals))]
        estimates = self.estimates
        model_df = estimates.options.order * (residuals == "standardized")
        return correlogram(x.to_numpy(), lags, 0.95, estimates.panel.calendar.period, model_df)

    def plot_residuals(self, lags: int | None = None) -> "Figure":
        """Draw the residuals by time and by mean, and their autocorrelations.

        Parameters
        ----------
        lags : int, optional
            The number of autocorrelations.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import chronofit as cf
        >>> figure = cf.QuasiGlm(trend=1).fit(cf.datasets.payphone_calls()).plot_residuals()
        """
        from chronofit.report.plots.correlation import plot_residuals

        return plot_residuals(self, lags, filtered=self.estimates.options.order > 0)


class QuasiFit(CountFit):
    """The fit of `QuasiGlm`, which also has a deviance and the tests that use it.

    Examples
    --------
    >>> import chronofit as cf
    >>> fit = cf.QuasiGlm(trend=1, harmonics=1).fit(cf.datasets.payphone_calls())
    >>> round(fit.stats["deviance"], 1)
    17.9
    """

    def deviance_test(self, restrictions: Restrictions, values: ArrayLike = 0.0) -> Test:
        """Test Cβ = m by the drop in quasi-deviance over φ: a quasi-likelihood ratio test.

        It assumes that the variance function is right.

        Parameters
        ----------
        restrictions, values
            As for `wald_test`.

        Returns
        -------
        Test

        Examples
        --------
        >>> import chronofit as cf
        >>> fit = cf.QuasiGlm(trend=1, harmonics=1).fit(cf.datasets.payphone_calls())
        >>> round(fit.deviance_test(["cos1", "sin1"]).p, 2)
        0.22
        """
        return Hypothesis(self.estimates, restrictions, values).deviance()

    def goodness_of_fit(self) -> pd.DataFrame:
        """Return Pearson's X² and the deviance, with their degrees of freedom.

        Returns
        -------
        pandas.DataFrame
            The columns are `statistic`, `df`, their `ratio`, and `p`. That is the upper tail of χ²
            at a dispersion of 1, or at the model's known one. It is near 0 for overdispersion and
            near 1 for underdispersion, and it assumes that the values are independent.

        Examples
        --------
        >>> import chronofit as cf
        >>> fit = cf.QuasiGlm(trend=1, harmonics=1).fit(cf.datasets.payphone_calls())
        >>> fit.goodness_of_fit()["ratio"].round(2).to_dict()
        {'pearson': 0.41, 'deviance': 0.41}
        """
        stats, known = self.stats, np.nan_to_num(self.estimates.options.dispersion, nan=1.0)
        statistic, df = pd.Series({k: stats[k] for k in ("pearson", "deviance")}), stats["df_resid"]
        p = special.chdtrc(df, statistic / known)
        return pd.DataFrame({"statistic": statistic, "df": df, "ratio": statistic / df, "p": p})
