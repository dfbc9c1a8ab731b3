"""Where the smoothing parameters may lie.

The usual region is 0 < β < α < 1, 0 < γ < 1 − α and 0.8 ≤ φ ≤ 0.98. The search moves in a box
that maps onto it, whose coordinates are α, β/α, γ/(1 − α), φ and the first states.
"""

from chronofit._checks import Floats
from chronofit.kernels.ets.specification import ALPHA, BETA, GAMMA, NONE, PHI, Form
from chronofit.kernels.jit import helper
from chronofit.kernels.vectors import copy, fill

MARGIN = 1e-4
LOWEST, HIGHEST = (MARGIN, MARGIN, MARGIN, 0.8), (1 - MARGIN, 1 - MARGIN, 1 - MARGIN, 0.98)
_MOST_GROWTH = 1.001  # of an old value's weight, in a step. A fixed season has exactly 1.


@helper
def from_box(params: Floats, point: Floats) -> None:
    copy(params, point)
    params[BETA] *= point[ALPHA]
    params[GAMMA] *= 1 - point[ALPHA]


@helper
def to_box(point: Floats, smoothing: Floats) -> None:
    """Move those coordinates that the form has to these smoothing parameters, within the walls."""
    alpha = min(max(smoothing[ALPHA], LOWEST[ALPHA]), HIGHEST[ALPHA])
    for j, share in enumerate((alpha, smoothing[BETA] / alpha, smoothing[GAMMA] / (1 - alpha))):
        if point[j] > 0.0:
            point[j] = min(max(share, LOWEST[j]), HIGHEST[j])
    if point[PHI] < 1.0:
        point[PHI] = min(max(smoothing[PHI], LOWEST[PHI]), HIGHEST[PHI])


@helper
def is_forecastable(form: Form, params: Floats, polynomial: Floats) -> bool:
    """Whether the distant past fades. Only with both a trend and a season can it fail to.

    This is Schur and Cohn's test of the equivalent ARIMA model's moving-average polynomial,

        (1 − φB)(1 − (1 − γ)Bᵐ) + (α + φβ − αφB)(B + … + Bᵐ)
    """
    if form.trend == NONE or form.season == NONE:
        return True
    alpha, phi, m = params[ALPHA], params[PHI], form.period
    fill(polynomial, 0.0)
    polynomial[0], polynomial[1] = 1.0, -phi
    polynomial[m], polynomial[m + 1] = params[GAMMA] - 1, phi * (1 - params[GAMMA])
    for lag in range(1, m + 1):
        polynomial[lag] += alpha + phi * params[BETA]
        polynomial[lag + 1] -= alpha * phi
    shrink = 1.0
    for lag in range(1, m + 2):
        shrink /= _MOST_GROWTH
        polynomial[lag] *= shrink
    for degree in range(m + 1, 0, -1):
        reflection = polynomial[degree] / polynomial[0]
        if not abs(reflection) < 1.0:
            return False
        for lag in range(degree // 2 + 1):
            low, high = polynomial[lag], polynomial[degree - lag]
            polynomial[lag] = low - reflection * high
            polynomial[degree - lag] = high - reflection * low
    return True
