"""The joint sum of squares as a function of the line's direction alone.

A series is reduced to five numbers per season, in which time u is centered and scaled to about
[−1, 1] and y is scaled to about 1. For a given line T = α + β·u the best indices have a closed
form, and scaling the line only rescales them. So one unknown is left, the direction of (α, β), and
both solvers move along (−β, α). An iteration costs O(K).

    Sᵢ(α, β) = Σ y·T/Σ T², over season i

That is the variable projection of Golub and Pereyra (1973).

These functions work on one series' floats, or on the lanes of eight.
"""

from typing import NamedTuple

from chronofit.kernels.jit import helper
from chronofit.kernels.lanes import Mask, Numbers, sqrt

# A row per season: the count, the mean of u, Σ(u − ū)², the mean of y, and y's slope on u.
COLUMNS = 5
COUNT, MEAN_U, SPREAD, MEAN_Y, SLOPE = range(COLUMNS)

LONGEST_STEP = 0.5  # in radians: the profile has period π, so a longer one could skip a minimum
_TOLERANCE = 1e-12  # in radians, and so about the relative error of the estimates
_ROUNDING_STEP = 1e-8  # a step below this that no longer shrinks is rounding noise
_RSS_ROUNDING, _RSS_FLOOR = 1e-14, 1e-30  # from residuals that are rounded to 1e-16


class Profile(NamedTuple):
    """The objective at one direction of the line, and its derivatives by the angle."""

    lack_of_fit: Numbers  # the RSS less that of a separate line per season, which is constant
    score: Numbers  # minus half the first derivative
    information: Numbers  # half the second derivative, as Gauss-Newton approximates it
    curvature: Numbers  # half the second derivative


@helper
def best_index(seasons: Numbers, i: int, alpha: Numbers, beta: Numbers) -> Numbers:
    """Return the least-squares index of season i, given the line."""
    n, spread = seasons[i, COUNT], seasons[i, SPREAD]
    mean_t = alpha + beta * seasons[i, MEAN_U]
    sum_yt = n * mean_t * seasons[i, MEAN_Y] + spread * beta * seasons[i, SLOPE]
    return sum_yt / (n * mean_t * mean_t + spread * beta * beta)


@helper
def evaluate(seasons: Numbers, alpha: Numbers, beta: Numbers) -> Profile:
    """Return the profile at a direction (α, β) of length 1.

    With D = −β + α·u and residuals r, the normal equation is Σ Sᵢ·r·D = 0.
    """
    lack_of_fit = score = information = curvature = 0.0 * alpha  # a float or lanes, as α is
    for i in range(len(seasons)):
        n, spread = seasons[i, COUNT], seasons[i, SPREAD]
        mean_t = alpha + beta * seasons[i, MEAN_U]
        mean_d = alpha * seasons[i, MEAN_U] - beta
        per_tt = 1.0 / (n * mean_t * mean_t + spread * beta * beta)
        index = (n * mean_t * seasons[i, MEAN_Y] + spread * beta * seasons[i, SLOPE]) * per_tt
        level_error = seasons[i, MEAN_Y] - index * mean_t
        slope_error = seasons[i, SLOPE] - index * beta
        sum_rd = n * level_error * mean_d + spread * slope_error * alpha
        sum_td = n * mean_t * mean_d + spread * beta * alpha
        gain = index * index * n * spread * per_tt  # Sᵢ²·(ΣD² − (ΣTD)²/ΣT²), as α² + β² = 1
        lack_of_fit += n * level_error * level_error + spread * slope_error * slope_error
        score += index * sum_rd
        information += gain
        curvature += gain + sum_rd * (2.0 * index * sum_td - sum_rd) * per_tt
    return Profile(lack_of_fit, score, information, curvature)


@helper
def rotate(alpha: Numbers, beta: Numbers, step: Numbers) -> tuple[Numbers, Numbers]:
    """Move (α, β) by `step` along its tangent, and scale it back to length 1."""
    alpha, beta = alpha - step * beta, beta + step * alpha
    shrink = 1.0 / sqrt(alpha * alpha + beta * beta)
    return alpha * shrink, beta * shrink


@helper
def has_converged(step: Numbers, previous: Numbers) -> Mask:
    """Tell whether a step is within the tolerance, or is tiny and has stopped shrinking."""
    size = abs(step)
    return (size < _TOLERANCE) | ((size < _ROUNDING_STEP) & (size >= abs(previous)))


@helper
def is_no_worse(trial: Numbers, current: Numbers) -> Mask:
    """Tell whether a trial's lack of fit is at most the current one, allowing for rounding."""
    return trial < current + _RSS_ROUNDING * (current + sqrt(current)) + _RSS_FLOOR
