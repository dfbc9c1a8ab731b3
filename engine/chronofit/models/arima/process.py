"""The theoretical properties of an ARIMA process with coefficients coefficients."""

from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from chronofit._checks import Floats, float_array, whole_number
from chronofit._errors import InputError
from chronofit.models.arima.lags import MAX_DIFFERENCES, check_longest_lag, differencing
from chronofit.models.base import checked_period
from chronofit.models.correlation import MAX_LAGS, partial_autocorrelations
from chronofit.models.description import Description

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SIGNS = {"ar": -1.0, "ma": 1.0, "sar": -1.0, "sma": 1.0}


@dataclass(frozen=True, repr=False)
class ArimaProcess(Description):
    """The seasonal ARIMA process φ(B)Φ(Bˢ)∇ᵈ∇ₛᴰN = θ(B)Θ(Bˢ)a, with the signs of `Arima`.

    Parameters
    ----------
    ar, ma, sar, sma : sequence of float
        The coefficients, from lag 1 or from one season.
    d, seasonal_d : int
        The numbers of differences.
    period : int, optional
        The seasons in a cycle, s.

    References
    ----------
    Box, G. E. P. and Jenkins, G. M. (1976). *Time Series Analysis: Forecasting and Control*.

    Examples
    --------
    >>> import chronofit as cf
    >>> cf.ArimaProcess(ma=[0.5]).acf(2).tolist()
    [0.4, 0.0]
    """

    ar: ArrayLike = ()
    ma: ArrayLike = ()
    _: KW_ONLY
    d: int = 0
    sar: ArrayLike = ()
    sma: ArrayLike = ()
    seasonal_d: int = 0
    period: int | None = None

    def __post_init__(self) -> None:
        for name in _SIGNS:
            coefficients = np.atleast_1d(float_array(name, getattr(self, name)))
            if coefficients.ndim > 1 or not np.isfinite(coefficients).all():
                raise InputError(f"{name} must be a list of finite numbers.")
            self._set(name, tuple(coefficients.tolist()))
        for name in ("d", "seasonal_d"):
            self._set(name, whole_number(name, getattr(self, name), 0, MAX_DIFFERENCES))
        self._set("period", checked_period(self.period))
        p, q, seasonal_p, seasonal_q = (len(getattr(self, name)) for name in _SIGNS)
        if self.period is None and (seasonal_p or seasonal_q or self.seasonal_d):
            raise InputError("Seasonal terms need a period.")
        longest_ar_lag = p + self.d + self._period * (seasonal_p + self.seasonal_d)
        check_longest_lag(max(longest_ar_lag, q + self._period * seasonal_q))

    def acf(self, lags: int = 24) -> pd.Series:
        """The autocorrelations of the differenced process.

        Parameters
        ----------
        lags : int
            The number of lags.

        Returns
        -------
        pandas.Series
            By lag, from 1.

        Examples
        --------
        >>> import chronofit as cf
        >>> cf.ArimaProcess(ar=[0.5]).acf(3).round(6).tolist()
        [0.5, 0.25, 0.125]
        """
        gamma = self._autocovariances(_checked_count(lags) + 1)
        return _by_lag(gamma[1:] / gamma[0], "acf")

    def pacf(self, lags: int = 24) -> pd.Series:
        """The partial autocorrelations of the differenced process.

        Parameters
        ----------
        lags : int
            The number of lags.

        Returns
        -------
        pandas.Series
            By lag, from 1.

        Examples
        --------
        >>> import chronofit as cf
        >>> cf.ArimaProcess(ma=[0.5]).pacf(3).round(3).tolist()
        [0.4, -0.19, 0.094]
        """
        return _by_lag(partial_autocorrelations(self.acf(lags).to_numpy()), "pacf")

    def psi(self, lags: int = 24) -> pd.Series:
        """The MA(∞) weights in N = a + ψ₁Ba + ψ₂B²a + …, differencing included.

        Parameters
        ----------
        lags : int
            The number of lags.

        Returns
        -------
        pandas.Series
            By lag, from 1.

        Examples
        --------
        >>> import chronofit as cf
        >>> cf.ArimaProcess(ar=[0.5], d=1).psi(3).tolist()
        [1.5, 1.75, 1.875]
        """
        return _by_lag(
            impulse_response(self._ma, self._integrated_ar, _checked_count(lags) + 1)[1:], "psi"
        )

    def pi(self, lags: int = 24) -> pd.Series:
        """The AR(∞) weights in N = π₁BN + π₂B²N + … + a, differencing included.

        Parameters
        ----------
        lags : int
            The number of lags.

        Returns
        -------
        pandas.Series
            By lag, from 1.

        Examples
        --------
        >>> import chronofit as cf
        >>> cf.ArimaProcess(ma=[-0.5], d=1).pi(3).tolist()
        [0.5, 0.25, 0.125]
        """
        return _by_lag(
            0.0 - impulse_response(self._integrated_ar, self._ma, _checked_count(lags) + 1)[1:],
            "pi",
        )

    def roots(self) -> pd.DataFrame:
        """Each factor's roots, in B or in Bˢ.

        Returns
        -------
        pandas.DataFrame
            `factor`, `root`, `modulus`, and `cycle` in steps.

        Examples
        --------
        >>> import chronofit as cf
        >>> cf.ArimaProcess(ar=[1.0, -0.5]).roots()["cycle"].round(6).tolist()
        [8.0, 8.0]
        """
        roots = [(name, 1 / z) for name in _SIGNS for z in self._inverse_roots(name)]
        factor = [name for name, _ in roots]
        root = np.array([z for _, z in roots], complex)
        steps = np.array([self._period if name[0] == "s" else 1 for name in factor])
        angle = np.abs(np.angle(root))
        cycle = np.divide(2 * np.pi * steps, angle, np.full(len(root), np.inf), where=angle > 0)
        return pd.DataFrame({"factor": factor, "root": root, "modulus": abs(root), "cycle": cycle})

    def plot(self, lags: int = 24) -> "Figure":
        """Draw the ACF, the PACF, and the ψ and π weights.

        Parameters
        ----------
        lags : int
            The number of lags.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import chronofit as cf
        >>> figure = cf.ArimaProcess(ar=[1.0, -0.5]).plot()
        """
        from chronofit.report.plots.correlation import plot_process

        return plot_process(self, lags)

    @property
    def _period(self) -> int:
        return self.period or 1

    @property
    def _ar(self) -> Floats:
        """The coefficients of 1, B, B²… in φ(B)Φ(Bˢ)."""
        return np.convolve(self._factor("ar"), self._factor("sar", self._period))

    @property
    def _ma(self) -> Floats:
        """The coefficients of 1, B, B²… in θ(B)Θ(Bˢ)."""
        return np.convolve(self._factor("ma"), self._factor("sma", self._period))

    @property
    def _differences(self) -> Floats:
        return differencing(self.d, self.seasonal_d, self._period)

    @property
    def _integrated_ar(self) -> Floats:
        """The coefficients of 1, B, B²… in φ(B)Φ(Bˢ)∇ᵈ∇ₛᴰ."""
        return np.convolve(self._ar, self._differences)

    @property
    def _ar_radius(self) -> float:
        """The largest modulus of an inverse root of φ or Φ. Below 1 they are stationary."""
        return max(np.abs(self._inverse_roots(name)).max(initial=0) for name in ("ar", "sar"))

    def _factor(self, name: str, step: int = 1) -> Floats:
        """Return the coefficients of 1, B, B²… in one factor, whose lags are `step` apart."""
        coefficients = np.array(getattr(self, name))
        dense = np.zeros(step * len(coefficients) + 1)
        dense[0], dense[step::step] = 1.0, _SIGNS[name] * coefficients
        return dense

    def _inverse_roots(self, name: str) -> NDArray[np.inexact]:
        return np.roots(np.trim_zeros(self._factor(name), "b"))

    def _autocovariances(self, count: int) -> Floats:
        """Return the first `count` autocovariances, from lag 0, for shocks of unit variance.

        The equations Σ φ_j·γ(k − j) = Σ θ_j·ψ(j − k) are solved up to lag p, and then iterated.
        """
        if self._ar_radius >= 1:
            raise InputError(
                "The AR coefficients are not stationary. Give a unit root as a difference, with d."
            )
        ar, ma = self._ar, self._ma
        p, psi = len(ar) - 1, impulse_response(ma, ar, len(ma))
        gamma = np.zeros(max(count, len(ar), len(ma)))
        gamma[: len(ma)] = np.correlate(ma, psi, "full")[len(ma) - 1 :]
        system, k = np.zeros((p + 1, p + 1)), np.arange(p + 1)
        for j in np.flatnonzero(ar):
            system[k, abs(k - j)] += ar[j]
        gamma[: p + 1] = np.linalg.solve(system, gamma[: p + 1])
        for lag in range(p + 1, len(gamma)):
            gamma[lag] -= ar[:0:-1] @ gamma[lag - p : lag]
        return gamma[:count]


def impulse_response(numerator: Floats, denominator: Floats, count: int) -> Floats:
    """Return the first coefficients in the power series of a ratio of polynomials."""
    from scipy.signal import lfilter

    return lfilter(numerator, denominator, np.eye(1, count)[0])


def state_root(process: ArimaProcess) -> Floats:
    """Return a square root of the stationary covariance of `lfilter`'s state.

    Multiplied by noise of unit variance, it gives an initial state from the stationary
    distribution. That state is φ(B) applied to the forecasts of the first values from the infinite
    past.
    """
    from scipy.linalg import toeplitz

    ar, ma = process._ar, process._ma
    if len(ar) == len(ma) == 1:
        return np.empty((0, 0))
    size = max(len(ar), len(ma) - 1)
    psi = np.tril(toeplitz(impulse_response(ma, ar, size)))
    eigenvalues, axes = np.linalg.eigh(toeplitz(process._autocovariances(size)) - psi @ psi.T)
    symmetric_root = (axes * np.sqrt(np.maximum(eigenvalues, 0))) @ axes.T
    return np.tril(toeplitz(np.pad(ar, (0, size - len(ar))))) @ symmetric_root


def _checked_count(lags: int) -> int:
    return whole_number("lags", lags, 1, MAX_LAGS)


def _by_lag(values: Floats, name: str) -> pd.Series:
    return pd.Series(values, pd.RangeIndex(1, len(values) + 1, name="lag"), name=name)
