"""The joint sum of squares as a function of the line's direction alone.

A series is reduced to five numbers per season, in which time u is centered and scaled to about
[−1, 1] and y is scaled to about 1. For a given line T = α + β·u the best indices have a closed
form, and scaling the line only rescales them. So one unknown is left, the direction of (α, β), and
both solvers move along (−β, α). An iteration costs O(K).

    Sᵢ(α, β) = Σ y·T/Σ T², over season i

That is the variable projection of Golub and Pereyra (1973).

These work on one series' floats, or on the lanes of eight. A truth is 1 or 0.
"""

from chronofit.kernels.jit import helper
from chronofit.kernels.lanes import Numbers, sqrt, where

# A row per season: the count, the mean of u, Σ(u − ū)², the mean of y, and y's slope on u.
COLUMNS = 5
COUNT, MEAN_U, SPREAD, MEAN_Y, SLOPE = range(COLUMNS)

LONGEST_STEP = 0.5  # in radians: the profile has period π, so a longer one could skip a minimum
_TOLERANCE = 1e-12  # in radians, and so about the relative error of the estimates
_ROUNDING_STEP = 1e-8  # a step below this that no longer shrinks is rounding noise
_MISFIT_ROUNDING, _MISFIT_FLOOR = 1e-14, 1e-30  # from residuals that are rounded to 1e-16


@helper
def best_index(seasons: Numbers, i: int, alpha: Numbers, beta: Numbers) -> Numbers:
    n, spread = seasons[i, COUNT], seasons[i, SPREAD]
    level = alpha + beta * seasons[i, MEAN_U]
    sum_yt = n * level * seasons[i, MEAN_Y] + spread * beta * seasons[i, SLOPE]
    return sum_yt / (n * level * level + spread * beta * beta)


@helper
def derivatives(seasons: Numbers, alpha: Numbers, beta: Numbers) -> tuple[Numbers, ...]:
    """The misfit, minus half its slope, and half its Gauss-Newton and its exact curvature.

    The misfit is the sum of squares less that of a separate line per season, which no parameter
    can change. With D = −β + α·u and residuals r, the normal equation is Σ Sᵢ·r·D = 0.
    """
    misfit = score = information = curvature = 0.0
    for i in range(len(seasons)):
        n, spread = seasons[i, COUNT], seasons[i, SPREAD]
        level = alpha + beta * seasons[i, MEAN_U]
        turned = alpha * seasons[i, MEAN_U] - beta
        per_tt = 1.0 / (n * level * level + spread * beta * beta)
        index = (n * level * seasons[i, MEAN_Y] + spread * beta * seasons[i, SLOPE]) * per_tt
        level_error = seasons[i, MEAN_Y] - index * level
        slope_error = seasons[i, SLOPE] - index * beta
        sum_rd = n * level_error * turned + spread * slope_error * alpha
        sum_td = n * level * turned + spread * beta * alpha
        gain = index * index * n * spread * per_tt  # Sᵢ²·(ΣD² − (ΣTD)²/ΣT²), as α² + β² = 1
        misfit += n * level_error * level_error + spread * slope_error * slope_error
        score += index * sum_rd
        information += gain
        curvature += gain + sum_rd * (2.0 * index * sum_td - sum_rd) * per_tt
    return misfit, score, information, curvature


@helper
def turn(alpha: Numbers, beta: Numbers, step: Numbers) -> tuple[Numbers, Numbers]:
    alpha, beta = alpha - step * beta, beta + step * alpha
    shrink = 1.0 / sqrt(alpha * alpha + beta * beta)
    return alpha * shrink, beta * shrink


@helper
def has_settled(step: Numbers, previous: Numbers) -> Numbers:
    size = abs(step)
    stalled = where(size < abs(previous), 0.0, where(size < _ROUNDING_STEP, 1.0, 0.0))
    return where(size < _TOLERANCE, 1.0, stalled)


@helper
def is_no_worse(trial: Numbers, misfit: Numbers) -> Numbers:
    """Compare misfits, allowing for rounding."""
    return where(
        trial < misfit + _MISFIT_ROUNDING * (misfit + sqrt(misfit)) + _MISFIT_FLOOR, 1.0, 0.0
    )
