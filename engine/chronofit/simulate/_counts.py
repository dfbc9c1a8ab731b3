"""Counts with a latent autoregression."""

import numpy as np
from numpy.typing import ArrayLike

from chronofit._checks import Floats, finite_number, whole_number
from chronofit._errors import InputError
from chronofit.simulate._arima import arima
from chronofit.simulate._noise import per_series

_LARGEST_MEAN = 1e15


def latent_poisson(
    rng: np.random.Generator,
    count: int,
    length: int,
    *,
    mean: ArrayLike,
    sigma2: float,
    rho: float = 0.0,
) -> Floats:
    """Simulate counts from the model of `LatentPoisson`, with a series per row.

    The latent process is log-normal: the exponential of a stationary AR(1).

    Parameters
    ----------
    rng : numpy.random.Generator
    count, length : int
    mean : float or array_like
        μ, as one number, one per time, or (count, length).
    sigma2, rho : float
        The latent process's variance and lag-1 correlation; its mean is 1. A log-normal cannot
        have a correlation below −1/(1 + sigma2).

    Returns
    -------
    numpy.ndarray
        The series, with shape (count, length).

    Examples
    --------
    >>> import numpy as np
    >>> import chronofit as cf
    >>> rng = np.random.default_rng(0)
    >>> cf.simulate.latent_poisson(rng, 1000, 100, mean=5, sigma2=0.5).mean().round(1).item()
    5.0
    """
    sigma2, rho = finite_number("sigma2", sigma2), finite_number("rho", rho)
    if sigma2 < 0:
        raise InputError(f"sigma2 cannot be negative, and is {sigma2:g}.")
    if not -1 / (1 + sigma2) < rho < 1:
        raise InputError(
            f"With sigma2 = {sigma2:g}, rho must lie between {-1 / (1 + sigma2):.4g} and 1, not at "
            f"{rho:g}."
        )
    count, length = whole_number("count", count, 0), whole_number("length", length, 1)
    mu = per_series("mean", mean, count, length)
    if not np.all((mu >= 0) & (mu <= _LARGEST_MEAN)):
        raise InputError(f"Every mean must lie between 0 and {_LARGEST_MEAN:g}.")
    variance = np.log1p(sigma2)  # of the logarithm
    ar = np.log1p(rho * sigma2) / variance if sigma2 else 0.0
    shock = np.sqrt(variance * (1 - ar**2))
    latent = np.exp(arima(rng, count, length, ar=[ar], sigma=shock, constant=-variance / 2))
    return rng.poisson(mu * latent).astype(float)
