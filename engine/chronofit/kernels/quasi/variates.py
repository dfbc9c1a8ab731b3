"""Turns independent normal draws into autoregressions, and probabilities into counts.

The counts are those of Katz's family (Johnson, Kemp and Kotz, 2005). With mean m and variance r·m,

    p₀ = r^(m/(1 − r)),    p_k = p_{k−1}·(m + (k − 1)·(r − 1))/(r·k)

which is binomial below r = 1, Poisson there, and negative binomial above.
"""

import math

import numpy as np

from chronofit._checks import Floats
from chronofit.kernels.jit import helper, kernel
from chronofit.kernels.quasi.autoregression import yule_walker
from chronofit.kernels.vectors import dot

_BOUND = 1 - 1e-9  # on a partial autocorrelation
_ROUNDING = 1e-9
_NEGLIGIBLE = 1e-18  # a probability that no longer moves a sum near 1


@kernel
def correlate(draws: Floats, rho: Floats) -> None:
    """Turn each row of standard normal draws into a stationary autoregression of variance 1.

    This works in place. Each row has its own row of autocorrelations in `rho`, from lag 0.
    """
    ar = np.empty(rho.shape[1] - 1)
    for s in range(len(draws)):
        x, shock = draws[s], 1.0
        for t in range(1, len(x)):
            order = min(t, len(ar))
            if t <= len(ar):
                yule_walker(rho[s], ar[:order], _BOUND)
                shock = math.sqrt(max(1 - dot(ar[:order], rho[s, 1:]), 0.0))
            x[t] *= shock
            for j in range(order):
                x[t] += ar[j] * x[t - 1 - j]


@kernel
def count_quantiles(probabilities: Floats, means: Floats, variances: Floats) -> None:
    """Replace probabilities by the counts that are their quantiles.

    Each column has its own mean m and variance. The time taken is in proportion to m.
    """
    for t in range(len(means)):
        mean, ratio = means[t], variances[t] / means[t]
        if ratio < 1 - _ROUNDING:  # a whole number of trials keeps the mean exact
            ratio = max(1 - mean / math.ceil(mean / (1 - ratio) - _ROUNDING), _ROUNDING)
        p_zero = math.exp(mean * (math.log(ratio) / (1 - ratio) if ratio != 1.0 else -1.0))
        for row in probabilities:
            row[t] = _quantile(row[t], mean, ratio, p_zero)


@helper
def _quantile(probability: float, mean: float, ratio: float, p_zero: float) -> float:
    """Return the least count whose distribution function reaches `probability`."""
    count, term, total = 0.0, p_zero, p_zero
    while total < probability:
        term *= (mean + count * (ratio - 1)) / (ratio * (count + 1))
        if term < _NEGLIGIBLE and count > mean - 1:
            break
        count, total = count + 1, total + term
    return count
