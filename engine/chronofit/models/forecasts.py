"""Forecasts with their intervals, and the t quantiles that intervals are made from."""

from typing import NamedTuple

import numpy as np
from scipy import special

from chronofit._checks import Bools, Floats


class Forecasts(NamedTuple):
    """Forecasts of a whole panel, with their prediction intervals.

    Parameters
    ----------
    mean, lower, upper : numpy.ndarray
        Each is (series, step).

    Examples
    --------
    >>> import numpy as np
    >>> import chronofit as cf
    >>> cf.Forecasts(np.array([[5.0]]), np.array([[4.0]]), np.array([[6.0]])).usable.tolist()
    [[True]]
    """

    mean: Floats
    lower: Floats
    upper: Floats

    @classmethod
    def around(cls, mean: Floats, variance: Floats, critical_values: Floats) -> "Forecasts":
        """Forecasts with symmetric intervals.

        Parameters
        ----------
        mean, variance : numpy.ndarray
            As (series, step).
        critical_values : numpy.ndarray
            For each series, as from `Estimates.critical_values`.

        Returns
        -------
        Forecasts

        Examples
        --------
        >>> import numpy as np
        >>> import chronofit as cf
        >>> cf.Forecasts.around(np.array([[5.0]]), np.array([[9.0]]), np.array([2.0])).upper
        array([[11.]])
        """
        margin = critical_values[:, None] * std_devs(variance)
        return cls(mean, mean - margin, mean + margin)

    @property
    def usable(self) -> Bools:
        """True where there is a finite forecast with an interval, which may be unbounded."""
        return np.isfinite(self.mean) & (self.lower <= self.upper)


@np.errstate(invalid="ignore")
def std_devs(variances: Floats) -> Floats:
    """Return standard deviations, with NaN where rounding has left a variance negative."""
    return np.sqrt(variances)


def t_quantiles(df: Floats, level: float) -> Floats:
    """Return two-sided critical values. Each costs a root search, so is found once for each df."""
    if np.size(df) and np.min(df) == np.max(df):
        return np.full(np.shape(df), -special.stdtrit(np.max(df), (1 - level) / 2))
    distinct, where = np.unique(df, return_inverse=True)
    return -special.stdtrit(distinct, (1 - level) / 2)[where]
