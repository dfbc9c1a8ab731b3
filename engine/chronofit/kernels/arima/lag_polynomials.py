"""Lag polynomials c(B) = 1 − Σ c·B^lag, on floats or on lanes.

Coefficients and partial autocorrelations π are related by the Durbin-Levinson recursion, which also
gives the autocovariances (Brockwell and Davis, 1991):

    c_{k,j} = c_{k−1,j} − π_k·c_{k−1,k−j},    c_{k,k} = π_k,    v_k = v_{k−1}·(1 − π_k²)
"""

import numpy as np

from chronofit._checks import Ints
from chronofit.kernels.arima.specification import AR, MA, SEASONAL_AR, SEASONAL_MA, Polynomials
from chronofit.kernels.jit import helper
from chronofit.kernels.lanes import Numbers
from chronofit.kernels.vectors import copy, fill

# An unsigned index spares Numba's check for a negative one, here and in the filters.
_ONE, _TWO, _THREE = np.arange(1, 4, dtype=np.uint64)


@helper
def order(lags: Ints) -> int:
    """Return a polynomial's degree, which is its greatest lag."""
    most = 0
    for i in range(len(lags)):
        most = max(most, lags[i])
    return most


@helper
def multiply(x: Numbers, coefficients: Numbers, lags: Ints) -> None:
    """Replace x by c(B)·x, with zero initial conditions."""
    if len(lags) == 0:
        return
    stop, degree = len(x), order(lags)
    while stop - 4 >= degree:  # four values share the cost of the loop over the lags
        stop -= 4
        block = x[stop:]
        first, second, third, fourth = block[0], block[1], block[2], block[3]
        for i in range(len(lags)):
            at, c = np.uint64(stop - lags[i]), coefficients[i]
            first, second = first - c * x[at], second - c * x[at + _ONE]
            third, fourth = third - c * x[at + _TWO], fourth - c * x[at + _THREE]
        block[0], block[1], block[2], block[3] = first, second, third, fourth
    for t in range(stop - 1, 0, -1):
        value = x[np.uint64(t)]
        for i in range(len(lags)):
            if t >= lags[i]:
                value -= coefficients[i] * x[np.uint64(t - lags[i])]
        x[np.uint64(t)] = value


@helper
def divide(x: Numbers, coefficients: Numbers, lags: Ints) -> None:
    """Replace x by x/c(B), with zero initial conditions."""
    if len(lags):
        zero = (
            0.0 * coefficients[0]
        )  # of the type of x, so that `arma_filter` is compiled only once
        arma_filter(x, zero, zero, coefficients, lags)


@helper
def arma_filter(
    x: Numbers, ar: Numbers, before: Numbers, coefficients: Numbers, lags: Ints
) -> Numbers:
    """Replace x by (1 − ar·B)/c(B)·x in one pass, and return its sum of squares.

    `before` is the input's value before x[0]. Lag 1 stays in a register, as each step waits for it.
    """
    lag_one = 1 if len(lags) and lags[0] == 1 else 0
    c1, previous, squares = coefficients[0] if lag_one else 0.0, 0.0, 0.0
    others, other_lags = coefficients[lag_one:], lags[lag_one:]
    for t in range(len(x)):
        value, before = x[t] - ar * before, x[t]
        for i in range(len(other_lags)):
            if t >= other_lags[i]:
                value += others[i] * x[np.uint64(t - other_lags[i])]
        x[t] = previous = value + c1 * previous
        squares += previous * previous
    return squares


@helper
def extrapolate(x: Numbers, at: int, coefficients: Numbers, lags: Ints) -> Numbers:
    """Return Σ c·x[at − lag], which is the autoregression's prediction of x[at]."""
    total = 0.0
    for i in range(len(lags)):
        total += coefficients[i] * x[np.uint64(at - lags[i])]
    return total


@helper
def product(first: Numbers, second: Numbers, out: Numbers) -> None:
    """Fill `out` with the coefficients of the product of two polynomials.

    The first's terms come first, then the second's, and then the cross terms. Terms of equal lag
    are not merged.
    """
    copy(out[: len(first)], first)
    copy(out[len(first) : len(first) + len(second)], second)
    for i in range(len(first)):
        for j in range(len(second)):  # unlike −x, 0 − x is never a negative zero
            out[len(first) + (i + 1) * len(second) + j] = 0.0 - first[i] * second[j]


@helper
def expand(coefficients: Numbers, groups: Ints, ar: Numbers, ma: Numbers) -> None:
    """Fill `ar` with φ(B)Φ(Bˢ) and `ma` with θ(B)Θ(Bˢ), multiplied out."""
    for g, seasonal, out in ((AR, SEASONAL_AR, ar), (MA, SEASONAL_MA, ma)):
        regular = coefficients[groups[g] : groups[g + 1]]
        product(regular, coefficients[groups[seasonal] : groups[seasonal + 1]], out)


@helper
def state_size(model: Polynomials, integrated: bool) -> int:
    """Return r = max(p, q, 1), where p includes the differences if `integrated` is true."""
    ar_lags = model.integrated_lags if integrated else model.ar_lags
    return max(order(ar_lags), order(model.ma_lags), 1)


@helper
def step_up(c: Numbers, k: int) -> None:
    """Raise the autoregression c[:k] by one order, given its next partial autocorrelation c[k]."""
    for j in range((k + 1) // 2):
        low, high = c[j], c[k - 1 - j]
        c[j], c[k - 1 - j] = low - c[k] * high, high - c[k] * low


@helper
def to_partials(coefficients: Numbers, lags: Ints, partials: Numbers) -> None:
    """Compute a polynomial's partial autocorrelations. It is stable if all lie within (−1, 1)."""
    fill(partials, 0.0)
    for i in range(len(lags)):
        partials[lags[i] - 1] += coefficients[i]
    step_down(partials)


@helper
def step_down(partials: Numbers) -> None:
    """Turn the coefficients of every lag into partial autocorrelations, in place."""
    for k in range(len(partials) - 1, 0, -1):
        partial = partials[k]
        growth = 1.0 / ((1.0 - partial) * (1.0 + partial))
        for j in range((k + 1) // 2):
            low, high = partials[j], partials[k - 1 - j]
            partials[j] = (low + partial * high) * growth
            partials[k - 1 - j] = (high + partial * low) * growth


@helper
def autocovariances(
    ar: Numbers, ar_lags: Ints, ma: Numbers, ma_lags: Ints, out: Numbers, work: Numbers
) -> None:
    """Fill `out` with the autocovariances, from lag 0, of the ARMA process with σ² = 1.

    Those of the autoregression follow from its partials, and then pass through θ(B)θ(1/B), so there
    is no linear system to solve. `out` must be longer than p, and `work` needs len(out) + 2q + p
    places.
    """
    p, q = order(ar_lags), order(ma_lags)
    c, two_sided = work[:p], work[p : p + len(out) + 2 * q]
    gamma = two_sided[q:]
    to_partials(ar, ar_lags, c)
    unexplained = 1.0
    for k in range(p):
        unexplained *= (1.0 - c[k]) * (1.0 + c[k])
    gamma[0] = variance = 1.0 / unexplained
    for k in range(p):
        total = c[k] * variance
        for j in range(k):
            total += c[j] * gamma[k - j]
        gamma[k + 1] = total
        variance *= (1.0 - c[k]) * (1.0 + c[k])
        step_up(c, k)
    for k in range(p + 1, len(gamma)):
        gamma[k] = extrapolate(gamma, k, ar, ar_lags)
    for k in range(1, q + 1):
        two_sided[q - k] = gamma[k]
    multiply(two_sided, ma, ma_lags)
    for k in range(len(out)):
        total = gamma[k]
        for i in range(len(ma_lags)):
            total -= ma[i] * gamma[k + ma_lags[i]]
        out[k] = total
