"""Sample autocorrelations, and the tests that they are all zero."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import special

from chronofit._checks import Floats, probability, whole_number
from chronofit._errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_LAGS = 10_000


@dataclass(frozen=True, eq=False, repr=False)
class Correlogram:
    """A series' autocorrelations.

    Attributes
    ----------
    table : pandas.DataFrame
        By lag, from 1: `acf`, with `acf_bound` by Bartlett's formula; `pacf`, with `pacf_bound`;
        and the statistics `box_pierce` and `ljung_box` for all lags up to that one, with their `df`
        and the latter's `p`.
    nobs : int

    Examples
    --------
    >>> import chronofit as cf
    >>> cf.identify.correlogram(cf.datasets.airline(), lags=3).table["acf"].round(2).tolist()
    [0.95, 0.88, 0.81]
    """

    table: pd.DataFrame
    nobs: int

    def plot(self) -> "Figure":
        """Draw the autocorrelations and the partial autocorrelations, with their bounds.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import chronofit as cf
        >>> figure = cf.identify.correlogram(cf.datasets.airline(), d=1).plot()
        """
        from chronofit.report.plots.correlation import plot_correlogram

        return plot_correlogram(self)

    def __repr__(self) -> str:
        return self.table.to_string(float_format="{:.3f}".format)


def correlogram(
    x: Floats, lags: int | None, level: float = 0.95, period: int | None = None, fitted: int = 0
) -> Correlogram:
    """Compute the ACF, the PACF and the portmanteau tests of a series that may have gaps.

    If x holds residuals, `fitted` is the number of ARMA coefficients that were estimated.
    """
    n = int(np.sum(~np.isnan(x)))
    if np.isinf(x).any():
        raise InputError("The series has an infinite value. Replace it with NaN to leave a gap.")
    if n < 2 or np.nanmax(x) == np.nanmin(x):
        raise InputError("Autocorrelations need at least two different values.")
    if lags is None:
        lags = min(max(int(10 * np.log10(n)), 2 * (period or 0), fitted + 4), n - 1, MAX_LAGS)
    lags = whole_number("lags", lags, 1, min(n - 1, MAX_LAGS))
    centered = np.nan_to_num(x - np.nanmean(x))
    centered /= np.abs(centered).max()
    lag = np.arange(1, lags + 1)
    acf = np.array([centered[k:] @ centered[:-k] for k in lag]) / (centered @ centered)
    bound = special.ndtri((1 + probability("level", level)) / 2) / np.sqrt(n)
    ljung_box, df = n * (n + 2) * np.cumsum(acf**2 / (n - lag)), lag - fitted
    table = {
        "acf": acf,
        "acf_bound": bound * np.sqrt(1 + 2 * (np.cumsum(acf**2) - acf**2)),
        "pacf": partial_autocorrelations(acf),
        "pacf_bound": bound,
        "box_pierce": n * np.cumsum(acf**2),
        "ljung_box": ljung_box,
        "df": np.maximum(df, 0),
        "p": np.where(df > 0, special.chdtrc(np.maximum(df, 1), ljung_box), np.nan),
    }
    return Correlogram(pd.DataFrame(table, pd.Index(lag, name="lag")), n)


def partial_autocorrelations(acf: Floats) -> Floats:
    """Find the PACF from the ACF by the Durbin-Levinson recursion. Both arrays start at lag 1."""
    partials, ar, variance = np.empty(len(acf)), np.empty(0), 1.0
    for k in range(len(acf)):
        partials[k] = partial = (acf[k] - ar @ acf[:k][::-1]) / variance
        ar, variance = np.append(ar - partial * ar[::-1], partial), variance * (1 - partial**2)
    return partials
