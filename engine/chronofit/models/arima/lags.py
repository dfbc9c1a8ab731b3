"""Orders, lags and the differencing operator, with the limits on each."""

import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from chronofit._checks import Floats, whole_number
from chronofit._errors import InputError

MAX_LAG = 3_000  # of any product of polynomials: the Kalman filter's memory grows as its square
MAX_DIFFERENCES = 4
MAX_COEFFICIENTS = 100  # apart from the linear ones

Order: TypeAlias = int | Sequence[int]  # all lags up to a number, or just those listed


def checked_lags(name: str, value: Any, least: int) -> tuple[int, ...]:
    """Return one lag, or a collection of distinct ones, as a sorted tuple."""
    listed = [value] if np.ndim(value) == 0 else list(value)
    lags = sorted(whole_number(f"Each lag of {name}", lag, least, MAX_LAG) for lag in listed)
    if len(set(lags)) < len(lags):
        raise InputError(f"{name} lists a lag twice: {lags}.")
    return tuple(lags)


def checked_order(name: str, value: Any) -> Order:
    if isinstance(value, list | tuple | range | np.ndarray):
        return checked_lags(name, value, 1)
    return whole_number(name, value, 0, MAX_COEFFICIENTS)


def lags_of(order: Order) -> Sequence[int]:
    return tuple(range(1, order + 1)) if isinstance(order, int) else order


def check_longest_lag(lag: int) -> None:
    if lag > MAX_LAG:
        raise InputError(
            f"A model is limited to lags of {MAX_LAG:,}, and this one reaches {lag:,}. Model a "
            "long cycle with sines and cosines as regressors."
        )


def differencing(d: int, seasonal_d: int, period: int) -> Floats:
    """Return the coefficients of 1, B, B²… in ∇ᵈ∇ₛᴰ."""
    seasonal = np.zeros(period * seasonal_d + 1)
    seasonal[::period] = _binomial(seasonal_d)
    return np.convolve(_binomial(d), seasonal)


def _binomial(power: int) -> Floats:
    """Return the coefficients of (1 − B)^power."""
    return np.array([(-1.0) ** k * math.comb(power, k) for k in range(power + 1)])
