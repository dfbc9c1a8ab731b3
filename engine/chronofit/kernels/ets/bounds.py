"""Where the smoothing parameters may lie.

The usual region is 0 < β < α < 1, 0 < γ < 1 − α and 0.8 ≤ φ ≤ 0.98. The search moves in a box
that maps onto it, whose coordinates are α, β/α, γ/(1 − α), φ and the initial states.
"""

from chronofit._checks import Floats
from chronofit.kernels.ets.specification import ALPHA, BETA, GAMMA, NONE, PHI, Form
from chronofit.kernels.jit import helper
from chronofit.kernels.vectors import copy, fill

MARGIN = 1e-4
LOWER, UPPER = (MARGIN, MARGIN, MARGIN, 0.8), (1 - MARGIN, 1 - MARGIN, 1 - MARGIN, 0.98)
_MAX_GROWTH = 1.001  # of an old value's weight, in a step. A fixed season has exactly 1.


@helper
def from_box(params: Floats, point: Floats) -> None:
    """Fill `params` with the parameters at a point of the box."""
    copy(params, point)
    params[BETA] *= point[ALPHA]
    params[GAMMA] *= 1 - point[ALPHA]


@helper
def to_box(point: Floats, smoothing: Floats) -> None:
    """Move a point to these smoothing parameters, within the bounds, where its form has them."""
    alpha = min(max(smoothing[ALPHA], LOWER[ALPHA]), UPPER[ALPHA])
    for j, ratio in enumerate((alpha, smoothing[BETA] / alpha, smoothing[GAMMA] / (1 - alpha))):
        if point[j] > 0.0:
            point[j] = min(max(ratio, LOWER[j]), UPPER[j])
    if point[PHI] < 1.0:
        point[PHI] = min(max(smoothing[PHI], LOWER[PHI]), UPPER[PHI])


@helper
def is_forecastable(form: Form, params: Floats, polynomial: Floats) -> bool:
    """Tell whether the model is forecastable: whether old values' weights in a forecast die out.

    Only a form with both a trend and a season can fail. This is the Schur-Cohn stability test of
    the equivalent ARIMA model's moving-average polynomial,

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
        shrink /= _MAX_GROWTH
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
