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
_MIN_LENGTH = 8  # values, below which nothing is saved
_DENORMAL_GUARD = 1e-30  # keeps h from decaying to subnormal numbers, which are slow


class Symmetric(NamedTuple):
    """A symmetric 2 × 2 matrix."""

    a11: Lanes
    a12: Lanes
    a22: Lanes


@helper
def two_lags(ma: LaneArray, lags: Ints) -> tuple[Lanes, Lanes]:
    """Return θ₁ and θ₂, the coefficients of B and B²."""
    theta1 = theta2 = broadcast(0.0)
    for i in range(len(lags)):
        theta1 += ma[i] if lags[i] == 1 else 0.0
        theta2 += ma[i] if lags[i] == 2 else 0.0
    return theta1, theta2


@helper
def is_suitable(theta1: Lanes, length: int) -> bool:
    """Tell whether the closed form is both accurate and worth its fixed cost."""
    return length >= _MIN_LENGTH and max_lane(abs(theta1)) < _DOUBLE_ROOT


@helper
def excess_covariance(
    f: Lanes, forward: Lanes, backward: Lanes, q: int, theta1: Lanes
) -> Symmetric:
    """Return P, the next two values' covariance less that of their own shocks.

    `f`, `forward` and `backward` are the leading terms of the Chandrasekhar recursions.
    """
    p11 = f - 1.0
    p22 = p11 + (forward * forward - backward * backward) / f - theta1 * theta1
    kept = 1.0 if q == 2 else 0.0  # u has q elements. Unlike a mask, a factor passes NaN on.
    return Symmetric(p11, kept * (forward + theta1), kept * p22)


@helper
def whiten(
    columns: LaneArray, start: int, stop: int, theta1: Lanes, theta2: Lanes, p: Symmetric
) -> tuple[Lanes, Lanes]:
    """Return |M|, and column 0's generalized sum of squares.

    If there are several columns, each is replaced by (I + HPH′)^−½·θ(B)⁻¹z, for least squares.
    """
    determinant = squares = broadcast(0.0)
    for c in range(len(columns) - 1, -1, -1):
        z = columns[c, start:stop]
        squares, g1, g2, k = _inverse_filter(z, theta1, theta2)
        m11 = 1.0 + p.a11 * k.a11 + p.a12 * k.a12
        m12 = p.a11 * k.a12 + p.a12 * k.a22
        m21 = p.a12 * k.a11 + p.a22 * k.a12
        m22 = 1.0 + p.a12 * k.a12 + p.a22 * k.a22
        determinant = m11 * m22 - m12 * m21
        # With g = H′e and x = Pg, the sum of squares is e′e − g′M⁻¹x.
        x1 = p.a11 * g1 + p.a12 * g2
        x2 = p.a12 * g1 + p.a22 * g2
        squares -= (g1 * (m22 * x1 - m12 * x2) + g2 * (m11 * x2 - m21 * x1)) / determinant
        if len(columns) > 1:
            root = sqrt(determinant)
            s = 1.0 / sqrt(m11 + m22 + 2.0 * root)  # √M = s·(M + root·I)
            m11, m22 = m11 + s * (m11 + root), m22 + s * (m22 + root)
            m12, m21 = m12 + s * m12, m21 + s * m21
            inverse = 1.0 / (m11 * m22 - m12 * m21)
            x1, x2 = (m22 * x1 - m12 * x2) * inverse, (m11 * x2 - m21 * x1) * inverse
            _subtract_response(z, x1, x2, theta1, theta2)
    return determinant, squares


@helper
def _inverse_filter(
    z: LaneArray, theta1: Lanes, theta2: Lanes
) -> tuple[Lanes, Lanes, Lanes, Symmetric]:
    """Replace z by e = θ(B)⁻¹z, with zero initial conditions. Return e′e, g = H′e, and K."""
    e = e_before = h_before = broadcast(0.0)
    squares = g1 = g2 = k11 = k12 = broadcast(0.0)
    h = broadcast(1.0)
    for t in range(len(z)):
        e, e_before = z[t] + theta2 * e_before + theta1 * e, e
        z[t] = e
        squares += e * e
        g1 += h * e
        g2 += h_before * e
        k11 += h * h
        k12 += h * h_before
        h, h_before = _DENORMAL_GUARD + theta2 * h_before + theta1 * h, h
    return squares, g1, g2, Symmetric(k11, k12, k11 - h_before * h_before)


@helper
def _subtract_response(z: LaneArray, x1: Lanes, x2: Lanes, theta1: Lanes, theta2: Lanes) -> None:
    """Subtract H·(x1, x2)′ from z."""
    z[0] -= x1
    response, before = x2 + theta1 * x1, x1
    guard = _DENORMAL_GUARD * (abs(x1) + abs(x2))  # so that zeros stay zeros
    for t in range(1, len(z)):
        z[t] -= response
        response, before = guard + theta2 * before + theta1 * response, response
