"""The exact likelihood of a moving average of two lags, without a division at each step.

    z = θ(B)a + u,    θ(B)⁻¹z = a + H·u,    var(a + H·u) = I + HPH′

Here u is what the past adds to the first two values, and P its covariance. H's columns are h, the
impulse response of 1/θ(B), and h one step later. See Ljung and Box (1979). With
K = H′H and M = I + PK, which are 2 × 2,

    |I + HPH′| = |M|,    (I + HPH′)⁻¹ = I − H·M⁻¹P·H′,    (I + HPH′)^−½ = I − H·(M + √M)⁻¹P·H′
"""

from typing import NamedTuple

from chronofit._checks import Ints
from chronofit.kernels.jit import helper
from chronofit.kernels.lanes import LaneArray, Lanes, broadcast, max_lane, sqrt

_DOUBLE_ROOT = 1.9  # beyond this |θ₁|, h can grow past 10, and rounding with its square
_FEWEST = 8  # values, below which nothing is saved
_TRICKLE = 1e-30  # keeps h from fading into subnormal numbers, on which processors are slow


class Symmetric(NamedTuple):
    """A 2 × 2 matrix."""

    first: Lanes
    cross: Lanes
    second: Lanes


@helper
def two_lags(ma: LaneArray, lags: Ints) -> tuple[Lanes, Lanes]:
    """The coefficients of B and B²."""
    theta1 = theta2 = broadcast(0.0)
    for i in range(len(lags)):
        theta1 += ma[i] if lags[i] == 1 else 0.0
        theta2 += ma[i] if lags[i] == 2 else 0.0
    return theta1, theta2


@helper
def suits(theta1: Lanes, length: int) -> bool:
    return length >= _FEWEST and max_lane(abs(theta1)) < _DOUBLE_ROOT


@helper
def excess_covariance(
    variance: Lanes, forward: LaneArray, backward: Lanes, q: int, theta1: Lanes
) -> Symmetric:
    """P: the next two values' covariance, from Chandrasekhar's recursions, less their shocks'."""
    first = variance - 1.0
    second = first + (forward[0] * forward[0] - backward * backward) / variance - theta1 * theta1
    kept = 1.0 if q == 2 else 0.0
    return Symmetric(first, kept * (forward[0] + theta1), kept * second)


@helper
def whiten(
    columns: LaneArray, start: int, stop: int, theta1: Lanes, theta2: Lanes, excess: Symmetric
) -> tuple[Lanes, Lanes]:
    """Returns |M|, and column 0's sum of squares. Several columns are whitened in place."""
    determinant = squares = broadcast(0.0)
    for c in range(len(columns) - 1, -1, -1):
        z = columns[c, start:stop]
        squares, along, later, gram = _from_rest(z, theta1, theta2)
        m11 = 1.0 + excess.first * gram.first + excess.cross * gram.cross
        m12 = excess.first * gram.cross + excess.cross * gram.second
        m21 = excess.cross * gram.first + excess.second * gram.cross
        m22 = 1.0 + excess.cross * gram.cross + excess.second * gram.second
        determinant = m11 * m22 - m12 * m21
        x = excess.first * along + excess.cross * later
        y = excess.cross * along + excess.second * later
        squares -= (along * (m22 * x - m12 * y) + later * (m11 * y - m21 * x)) / determinant
        if len(columns) > 1:
            root = sqrt(determinant)
            share = 1.0 / sqrt(m11 + m22 + 2.0 * root)  # √M = share·(M + root·I)
            m11, m22 = m11 + share * (m11 + root), m22 + share * (m22 + root)
            m12, m21 = m12 + share * m12, m21 + share * m21
            inverse = 1.0 / (m11 * m22 - m12 * m21)
            x, y = (m22 * x - m12 * y) * inverse, (m11 * y - m21 * x) * inverse
            _subtract_response(z, x, y, theta1, theta2)
    return determinant, squares


@helper
def _from_rest(z: LaneArray, theta1: Lanes, theta2: Lanes) -> tuple[Lanes, Lanes, Lanes, Symmetric]:
    """Divide by θ(B), in place. Returns the result's squares, its products with H, and K."""
    shock = shock_before = h_before = broadcast(0.0)
    squares = along = later = own = cross = broadcast(0.0)
    h = broadcast(1.0)
    for t in range(len(z)):
        shock, shock_before = z[t] + theta2 * shock_before + theta1 * shock, shock
        z[t] = shock
        squares += shock * shock
        along += h * shock
        later += h_before * shock
        own += h * h
        cross += h * h_before
        h, h_before = _TRICKLE + theta2 * h_before + theta1 * h, h
    return squares, along, later, Symmetric(own, cross, own - h_before * h_before)


@helper
def _subtract_response(
    z: LaneArray, first: Lanes, second: Lanes, theta1: Lanes, theta2: Lanes
) -> None:
    """z −= H·(first, second)′"""
    z[0] -= first
    response, before = second + theta1 * first, first
    trickle = _TRICKLE * (abs(first) + abs(second))  # so that zeros stay zeros
    for t in range(1, len(z)):
        z[t] -= response
        response, before = trickle + theta2 * before + theta1 * response, response
