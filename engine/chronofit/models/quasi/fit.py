"""The fits of `QuasiGlm` and `LatentPoisson` to one series."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from chronofit._checks import one_of
from chronofit.models.correlation import Correlogram, correlogram
from chronofit.models.fit import RegressionFit
from chronofit.models.quasi.estimates import QuasiEstimates
from chronofit.models.quasi.hypotheses import Hypothesis, Test

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class CountFit(RegressionFit):
    """A fit whose `fitted` values are μ.

    Its `components` add the `pearson` residuals; `one_step`, the mean given the earlier values; and
    `standardized`, the error of that over its standard deviation.
    """

    _estimates: QuasiEstimates

    def forecast(
        self,
        horizon: int,
        level: float = 0.95,
        *,
        exog: Any = None,
        offset: Any = None,
        weights: Any = None,
        interval: str = "prediction",
    ) -> pd.DataFrame:
        """The next `horizon` values: `mean`, `lower` and `upper`.

        `exog`, `offset` and `weights` continue those of the fit; weights are 1 by default. The
        `interval` is for a new value (`"prediction"`) or for its expectation (`"mean"`).
        """
        of_mean = one_of("interval", interval, ("prediction", "mean")) == "mean"
        estimates = self._continued(exog, offset=offset, weights=weights)
        return self._future_frame(
            estimates.forecast(*self._checked_future(horizon, level), of_mean)
        )

    def wald_test(self, restrictions: Any, values: Any = 0.0) -> Test:
        """Test Cβ = m, with the fit's own covariance.

        Parameters
        ----------
        restrictions
            A parameter's name or a list of them; a mapping of names to values; or the matrix C, as
            an array or as a frame with some of the names as columns.
        values : float or array_like
            m.
        """
        return Hypothesis(self._estimates, restrictions, values).wald()

    def score_test(self, restrictions: Any, values: Any = 0.0) -> Test:
        """The same hypothesis as `wald_test`, judged from the fit in which it holds."""
        return Hypothesis(self._estimates, restrictions, values).score()

    def correlogram(self, lags: int | None = None, residuals: str = "standardized") -> Correlogram:
        """The ACF and PACF of the `"pearson"` residuals, or of those left by the autoregression."""
        x = self.components[one_of("residuals", residuals, ("standardized", "pearson"))]
        estimates = self._estimates
        fitted = estimates.recipe.order * (residuals == "standardized")
        return correlogram(x.to_numpy(), lags, 0.95, estimates.panel.calendar.period, fitted)

    def plot_residuals(self, lags: int | None = None) -> "Figure":
        """Draw the residuals by time and by mean, and their autocorrelations."""
        from chronofit.report.correlation_plots import plot_residuals

        return plot_residuals(self, lags)


class QuasiFit(CountFit):
    """A fit that also has a deviance."""

    def deviance_test(self, restrictions: Any, values: Any = 0.0) -> Test:
        """The hypothesis of `wald_test`, by the drop in quasi-deviance over φ. It trusts V(μ)."""
        return Hypothesis(self._estimates, restrictions, values).deviance()

    def goodness_of_fit(self) -> pd.DataFrame:
        """Pearson's X² and the deviance: `statistic`, `df`, their `ratio`, and `p`.

        `p` is the χ² tail if the dispersion were 1, or the model's known one: near 0 for
        overdispersion, and near 1 for underdispersion. It takes the values to be independent.
        """
        stats, known = self.stats, np.nan_to_num(self._estimates.recipe.dispersion, nan=1.0)
        statistic, df = pd.Series({k: stats[k] for k in ("pearson", "deviance")}), stats["df_resid"]
        p = special.chdtrc(df, statistic / known)
        return pd.DataFrame({"statistic": statistic, "df": df, "ratio": statistic / df, "p": p})
