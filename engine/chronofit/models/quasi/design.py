"""The design matrix of a regression on time, and the GLM's link and variance functions."""

from typing import NamedTuple

import numpy as np
from scipy import special

from chronofit._checks import Floats
from chronofit.kernels.quasi import specification as codes
from chronofit.kernels.quasi.specification import GlmOptions


class TimeTerms(NamedTuple):
    """The terms that depend only on time: the intercept, a polynomial trend and Fourier terms."""

    trend: int
    harmonics: int
    period: float

    def columns(self, length: int) -> dict[str, Floats]:
        """Return each term at t = 1…length, except the sine at half the period, which is zero."""
        t = np.arange(1.0, length + 1)
        columns: dict[str, Floats] = {"intercept": np.ones(length)}
        for power in range(1, self.trend + 1):
            columns[f"trend{power if power > 1 else ''}"] = t**power
        for k in range(1, self.harmonics + 1):
            angle = 2 * np.pi * (k * t % self.period) / self.period
            columns[f"cos{k}"] = np.cos(angle)
            if 2 * k != self.period:
                columns[f"sin{k}"] = np.sin(angle)
        return columns


def mean_and_slope(eta: Floats, link: int) -> tuple[Floats, Floats]:
    """Return the inverse link μ = h(η), and its derivative dμ/dη."""
    if link == codes.LOG:
        return (mu := np.exp(eta)), mu
    if link == codes.LOGIT:
        return special.expit(eta), special.expit(eta) * special.expit(-eta)
    if link == codes.INVERSE:
        return 1 / eta, -1 / eta**2
    if link == codes.SQRT:
        return np.where(eta >= 0, eta**2, np.nan), 2 * eta
    return eta, np.ones_like(eta)


def variance_of(mu: Floats, options: GlmOptions) -> Floats:
    """Return the variance function V(μ), which is NaN where μ is outside its domain."""
    if options.variance == codes.EXPONENTIAL:
        return np.exp(mu)
    if options.variance == codes.BINOMIAL:
        return np.where((mu >= 0) & (mu <= 1), mu * (1 - mu), np.nan)
    return np.where((mu >= 0) | (options.power == 0), np.abs(mu) ** options.power, np.nan)
