"""The fits that several families share: one with regressors, and one with a trend and seasons."""

import pandas as pd

from chronofit._types import Regressors, SeriesLike
from chronofit.models.estimates import Estimates
from chronofit.models.fit import Fit, checked_horizon
from chronofit.models.intervals.bootstrap import Calibrate
from chronofit.models.intervals.bounds import Level


class RegressionFit(Fit):
    """A fit that may have regressors, whose future values its forecasts then need.

    Examples
    --------
    >>> import chronofit as cf
    >>> isinstance(cf.QuasiGlm().fit(cf.datasets.payphone_calls()), cf.RegressionFit)
    True
    """

    def forecast(
        self,
        horizon: int,
        level: Level = 0.95,
        *,
        exog: Regressors | None = None,
        calibrate: Calibrate = False,
    ) -> pd.DataFrame:
        """The next values, with prediction intervals.

        Parameters
        ----------
        horizon : int
            The number of steps.
        level, calibrate
            As for `conf_int`.
        exog : pandas.DataFrame, mapping or array_like, optional
            The regressors' values at those steps: by time, or from the first step if unlabeled.

        Returns
        -------
        pandas.DataFrame
            By time: `mean`, `lower` and `upper`.

        Examples
        --------
        >>> import numpy as np
        >>> import chronofit as cf
        >>> price = np.sin(np.arange(12.0))
        >>> fit = cf.Arima((0, 0, 0)).fit(9 - 2 * price + np.arange(12) % 2, exog={"price": price})
        >>> fit.forecast(2, exog={"price": [0.0, 1.0]})["mean"].round(1).tolist()
        [9.5, 7.5]
        """
        horizon = checked_horizon(horizon)
        return self._forecast(self.continued(horizon, exog), horizon, level, calibrate)

    def continued(
        self, horizon: int, exog: Regressors | None, **others: SeriesLike | None
    ) -> Estimates:
        """The estimates on a panel that holds a future, for a subclass's `forecast`.

        Parameters
        ----------
        horizon : int
            The steps that will be forecast.
        exog : pandas.DataFrame, mapping, array_like or None
            The regressors' values at those steps.
        **others
            Those of whatever else the model was given, such as `offset`.

        Returns
        -------
        Estimates
        """
        return self._continued({"exog": exog, **others}, horizon)


class SeasonalFit(Fit):
    """A fit that splits its series into a trend and a seasonal pattern.

    Examples
    --------
    >>> import chronofit as cf
    >>> fit = cf.Multiplicative().fit(cf.datasets.quarterly_sales())
    >>> fit.adjusted.head(4).round(1).tolist()
    [150.6, 151.0, 148.7, 158.7]
    """

    @property
    def trend(self) -> pd.Series:
        """The trend, by time."""
        return self.components["trend"]

    @property
    def seasonal(self) -> pd.Series:
        """The index of each observation's season."""
        return self.components["seasonal"]

    @property
    def adjusted(self) -> pd.Series:
        """The series without its seasonal pattern."""
        return self.components["adjusted"]
