"""Newton-Raphson for the joint fit of one series, by continuation.

    y(τ) = (1 − τ)·ŷ₀ + τ·y,    τ from 0 to 1

The start, whose fitted values are ŷ₀, solves τ = 0. This is the parameter perturbation of
Freudenstein and Roth (1963).
"""

import numpy as np

from chronofit._checks import Floats
from chronofit.kernels.jit import helper
from chronofit.kernels.multiplicative import profile
from chronofit.kernels.multiplicative.profile import LONGEST_STEP, MEAN_U, MEAN_Y, SLOPE

_STEPS_PER_STAGE = 12  # Newton's method doubles its digits, so more means a poor start
_SHORTEST_STAGE = 2.0**-12  # below this the path is taken to have folded back


@helper
def newton_with_continuation(
    seasons: Floats, blended: Floats, alpha: float, beta: float, limit: int
) -> tuple[float, float, int, bool]:
    """Solve by Newton-Raphson, with Freudenstein and Roth's parameter perturbation where it fails.

    The start is the exact solution for data equal to its own fitted values. Those data are moved
    toward the real ones in stages, each solved from the last. The first stage tried is the whole
    way, which is plain Newton-Raphson, and a stage that fails is halved.

    Return α, β, the iterations used and whether it succeeded. If not, α and β are the start.
    """
    start_alpha, start_beta = alpha, beta
    reached, stage, used = 0.0, 1.0, 0
    while reached < 1.0 and stage >= _SHORTEST_STAGE and used < limit:
        share = min(1.0, reached + stage)
        _blend(seasons, start_alpha, start_beta, share, blended)
        most = min(_STEPS_PER_STAGE, limit - used)
        new_alpha, new_beta, steps, solved = _newton(blended, alpha, beta, most)
        used += steps
        if solved:
            alpha, beta, reached = new_alpha, new_beta, share
            stage *= 2.0
        else:
            stage = 0.5 * (share - reached)
    at_start = profile.evaluate(seasons, start_alpha, start_beta).lack_of_fit
    at_end = profile.evaluate(seasons, alpha, beta).lack_of_fit
    if reached == 1.0 and profile.is_no_worse(at_end, at_start):
        return alpha, beta, used, True
    return start_alpha, start_beta, used, False  # the path folded back, or led uphill


@helper
def _newton(
    seasons: Floats, alpha: float, beta: float, limit: int
) -> tuple[float, float, int, bool]:
    """Run plain Newton-Raphson. Return α, β, the iterations used and whether it converged."""
    previous = np.inf
    for iteration in range(1, limit + 1):
        _, score, _, curvature = profile.evaluate(seasons, alpha, beta)
        step = score / curvature
        if not (curvature > 0.0 and abs(step) <= LONGEST_STEP):
            return alpha, beta, iteration, False
        alpha, beta = profile.rotate(alpha, beta, step)
        if profile.has_converged(step, previous):
            return alpha, beta, iteration, True
        previous = step
    return alpha, beta, limit, False


@helper
def _blend(seasons: Floats, alpha: float, beta: float, share: float, blended: Floats) -> None:
    """Fill `blended` with data `share` of the way from this line's fit to the real values."""
    for i in range(len(seasons)):
        fitted = (1.0 - share) * profile.best_index(seasons, i, alpha, beta)
        level = alpha + beta * seasons[i, MEAN_U]
        for column in range(MEAN_Y):
            blended[i, column] = seasons[i, column]
        blended[i, MEAN_Y] = share * seasons[i, MEAN_Y] + fitted * level
        blended[i, SLOPE] = share * seasons[i, SLOPE] + fitted * beta
