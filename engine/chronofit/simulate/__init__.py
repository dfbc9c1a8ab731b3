"""Generators of noise and of series, for studies.

Each takes the study's `rng` and returns an array with a series per row.
"""

from chronofit.simulate._arima import arima
from chronofit.simulate._counts import latent_poisson
from chronofit.simulate._multiplicative import multiplicative
from chronofit.simulate._noise import Contaminated, Normal, Skewed, StudentT, noise

__all__ = [
    "Contaminated",
    "Normal",
    "Skewed",
    "StudentT",
    "arima",
    "latent_poisson",
    "multiplicative",
    "noise",
]
