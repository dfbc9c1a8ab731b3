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

_ONE, _TWO, _THREE = np.arange(1, 4, dtype=np.uint64)


@helper
def order(lags: Ints) -> int:
    most = 0
    for i in range(len(lags)):
        most = max(most, lags[i])
    return most


@helper
def multiply(x: Numbers, coefficients: Numbers, lags: Ints) -> None:
    """Pass x through a polynomial, in place and from rest."""
    if len(lags) == 0:
        return
    stop, reach = len(x), order(lags)
    while stop - 4 >= reach:  # four values share the cost of the loop over the lags
        stop -= 4
        block = x[stop:]
        first, second, third, fourth = block[0], block[1], block[2], block[3]
        for i in range(len(lags)):
            at, c = np.uint64(stop - lags[i]), coefficients[i]  # unsigned: Python's −1 is the last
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
    """Undo `multiply`."""
    if len(lags):
        recur(x, 0.0 * coefficients[0], 0.0 * coefficients[0], coefficients, lags)


@helper
def recur(x: Numbers, ar: Numbers, before: Numbers, coefficients: Numbers, lags: Ints) -> Numbers:
    """In one pass, multiply by 1 − ar·B from the value `before`, and divide by a polynomial.

    Returns the sum of squares. Lag 1 stays in a register, as each step waits for it.
    """
    nearest = 1 if len(lags) and lags[0] == 1 else 0
    weight, previous, squares = coefficients[0] if nearest else 0.0, 0.0, 0.0
    others, other_lags = coefficients[nearest:], lags[nearest:]
    for t in range(len(x)):
        value, before = x[t] - ar * before, x[t]
        for i in range(len(other_lags)):
            if t >= other_lags[i]:
                value += others[i] * x[np.uint64(t - other_lags[i])]
        x[t] = previous = value + weight * previous
        squares += previous * previous
    return squares


@helper
def continued(x: Numbers, at: int, coefficients: Numbers, lags: Ints) -> Numbers:
    """The x[at] that makes the polynomial, applied to x, vanish there."""
    total = 0.0
    for i in range(len(lags)):
        total += coefficients[i] * x[np.uint64(at - lags[i])]
    return total


@helper
def product(first: Numbers, second: Numbers, out: Numbers) -> None:
    """The first's terms, the second's, then the cross terms. Equal lags are not merged."""
    copy(out[: len(first)], first)
    copy(out[len(first) : len(first) + len(second)], second)
    for i in range(len(first)):
        for j in range(len(second)):
            out[len(first) + (i + 1) * len(second) + j] = 0.0 - first[i] * second[j]


@helper
def expand(coefficients: Numbers, groups: Ints, ar: Numbers, ma: Numbers) -> None:
    """Multiply out the seasonal and the other factors."""
    for g, seasonal, out in ((AR, SEASONAL_AR, ar), (MA, SEASONAL_MA, ma)):
        regular = coefficients[groups[g] : groups[g + 1]]
        product(regular, coefficients[groups[seasonal] : groups[seasonal + 1]], out)


@helper
def state_size(model: Polynomials, integrated: bool) -> int:
    ar_lags = model.integrated_lags if integrated else model.ar_lags
    return max(order(ar_lags), order(model.ma_lags), 1)


@helper
def step_up(c: Numbers, k: int) -> None:
    """Levinson's step: c[:k] is an autoregression of order k, and c[k] the next partial."""
    for j in range((k + 1) // 2):
        low, high = c[j], c[k - 1 - j]
        c[j], c[k - 1 - j] = low - c[k] * high, high - c[k] * low


@helper
def to_partials(coefficients: Numbers, lags: Ints, partials: Numbers) -> None:
    """A polynomial's partial autocorrelations. It is stable if all lie within (−1, 1)."""
    fill(partials, 0.0)
    for i in range(len(lags)):
        partials[lags[i] - 1] += coefficients[i]
    step_down(partials)


@helper
def step_down(partials: Numbers) -> None:
    """Levinson's recursion, backward: from the coefficients of every lag, in place."""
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
    """Of the ARMA process with unit shocks, from lag 0, with no linear system to solve.

    Those of the autoregression follow from its partials, and then pass through θ(B)θ(1/B).
    `out` must be longer than p, and `work` needs len(out) + 2q + p places.
    """
    p, q = order(ar_lags), order(ma_lags)
    c, both_sides = work[:p], work[p : p + len(out) + 2 * q]
    gamma = both_sides[q:]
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
        gamma[k] = continued(gamma, k, ar, ar_lags)
    for k in range(1, q + 1):
        both_sides[q - k] = gamma[k]
    multiply(both_sides, ma, ma_lags)
    for k in range(len(out)):
        total = gamma[k]
        for i in range(len(ma_lags)):
            total -= ma[i] * gamma[k + ma_lags[i]]
        out[k] = total
