"""The fits of `QuasiGlm` and `LatentPoisson` to one series."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from chronofit._checks import one_of
from chronofit.kernels.quasi import specification as codes
from chronofit.models.correlation import Correlogram, correlogram
from chronofit.models.fit import checked_horizon
from chronofit.models.intervals.bootstrap import Calibrate
from chronofit.models.intervals.bounds import Level
from chronofit.models.quasi.estimates import QuasiEstimates
from chronofit.models.quasi.hypotheses import Hypothesis, Test
from chronofit.models.special_fits import RegressionFit

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class CountFit(RegressionFit):
    """A fit whose `fitted` values are μ.

    Its `components` add the `pearson` residuals; `one_step`, the mean given the earlier values; and
    `standardized`, the error of that over its standard deviation.

    Examples
    --------
    >>> import chronofit as cf
    >>> list(cf.LatentPoisson(ar=0).fit([0, 9, 2, 14, 1, 4]).components)
    ['fitted', 'residual', 'pearson', 'one_step', 'standardized']
    """

    estimates: QuasiEstimates

    @property
    def solver(self) -> str | None:
        """Of a `LatentPoisson` fit: `"filtered"`, or `"exact"`, perhaps by its safeguard."""
        return {codes.FILTERED: "filtered", codes.EXACT: "exact"}.get(
            self.estimates.options_for(0).latent
        )

    def forecast(
        self,
        horizon: int,
        level: Level = 0.95,
        *,
        exog: Any = None,
        offset: Any = None,
        weights: Any = None,
        interval: str = "prediction",
        calibrate: Calibrate = False,
    ) -> pd.DataFrame:
        """The next values, with intervals.

        Parameters
        ----------
        horizon : int
            The number of steps.
        level, calibrate
            As for `conf_int`.
        exog, offset, weights : optional
            They continue those of the fit. Weights are 1 by default.
        interval : {"prediction", "mean"}
            For a new value, or for its expectation.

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
        of_mean = one_of("interval", interval, ("prediction", "mean")) == "mean"
        horizon = checked_horizon(horizon)
        estimates = self.continued(horizon, exog, offset=offset, weights=weights)
        return self._forecast(estimates, horizon, level, calibrate, of_mean=of_mean)

    def wald_test(self, restrictions: Any, values: Any = 0.0) -> Test:
        """Test Cβ = m, with the fit's own covariance.

        Parameters
        ----------
        restrictions
            A parameter's name or a list of them; a mapping of names to values; or the matrix C, as
            an array or as a frame with some of the names as columns.
        values : float or array_like
            m.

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

    def score_test(self, restrictions: Any, values: Any = 0.0) -> Test:
        """Test Cβ = m, from the fit in which it holds.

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

    def correlogram(self, lags: int | None = None, residuals: str = "standardized") -> Correlogram:
        """The residuals' autocorrelations and partial autocorrelations.

        Parameters
        ----------
        lags : int, optional
            How many.
        residuals : {"standardized", "pearson"}
            Those left by the autoregression, or those before it.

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
        x = self.components[one_of("residuals", residuals, ("standardized", "pearson"))]
        estimates = self.estimates
        fitted = estimates.options.order * (residuals == "standardized")
        return correlogram(x.to_numpy(), lags, 0.95, estimates.panel.calendar.period, fitted)

    def plot_residuals(self, lags: int | None = None) -> "Figure":
        """Draw the residuals by time and by mean, and their autocorrelations.

        Parameters
        ----------
        lags : int, optional
            How many autocorrelations.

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
    """A fit that also has a deviance.

    Examples
    --------
    >>> import chronofit as cf
    >>> fit = cf.QuasiGlm(trend=1, harmonics=1).fit(cf.datasets.payphone_calls())
    >>> round(fit.stats["deviance"], 1)
    17.9
    """

    def deviance_test(self, restrictions: Any, values: Any = 0.0) -> Test:
        """Test Cβ = m by the drop in quasi-deviance over φ, which trusts V(μ).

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
        """Pearson's X² and the deviance, beside their degrees of freedom.

        Returns
        -------
        pandas.DataFrame
            `statistic`, `df`, their `ratio`, and `p`. That is the χ² tail if the dispersion were 1,
            or the model's known one: near 0 for overdispersion, and near 1 for underdispersion. It
            takes the values to be independent.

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
