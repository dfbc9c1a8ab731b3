"""Least squares over the line and the indices together.

A series is reduced to five numbers per season, in which time u is centered and scaled to about
[−1, 1] and y is scaled to about 1. For a given line T = α + β·u the best indices have a closed
form, and scaling the line only rescales them. So one unknown is left, the direction of (α, β), and
both solvers move along (−β, α). An iteration costs O(K).
"""

import numpy as np

from chronofit._checks import Codes, Floats, Ints
from chronofit.kernels.jit import helper, kernel
from chronofit.kernels.multiplicative import recipe
from chronofit.kernels.multiplicative.two_stage import season_start
from chronofit.kernels.status import Status

# A row per season: the count, the mean of u, Σ(u − ū)², the mean of y, and y's slope on u.
COUNT, MEAN_U, SPREAD, MEAN_Y, SLOPE = range(5)

TOLERANCE = 1e-12  # on a step, in radians
ROUNDING_STEP = 1e-8  # a step below this that no longer shrinks is rounding noise
LONGEST_STEP = 0.5
NEWTON_PATIENCE = 12
SHORTEST_STAGE = 2.0**-12
WEAK_SIGNAL = 0.01  # a misfit above this share of the signal may hide a second minimum
DIRECTIONS = 90


@kernel
def joint(
    values: Floats,
    offsets: Ints,
    first: Ints,
    midpoints: Floats,
    start: Floats,
    newton: bool,
    max_iterations: int,
) -> tuple[Floats, Codes, Ints]:
    """Return the parameters, the status and the iterations used. `start` lines may be NaN."""
    count, period = len(offsets) - 1, len(midpoints)
    params = np.empty((period + 2, count))
    status = np.empty(count, np.int8)
    iterations = np.zeros(count, np.int64)
    seasons, blended = np.empty((period, 5)), np.empty((period, 5))
    for s in range(count):
        y = values[offsets[s] : offsets[s + 1]]
        half_span = 0.5 * len(y) / period
        center = 0.5 + first[s] / period + half_span
        observed, unit = _reduce(y, first[s], midpoints, center, half_span, seasons)
        if observed == 0:
            status[s] = Status.EMPTY_SEASON
            continue
        if not 0.0 < unit < np.inf:
            status[s] = Status.NOT_IDENTIFIED
            continue

        alpha, beta = start[0, s] + start[1, s] * center, start[1, s] * half_span
        alpha, beta, used, converged = _minimize(
            seasons, blended, alpha, beta, observed < len(y), newton, max_iterations
        )
        total = size = 0.0
        for i in range(period):
            index = _best_index(seasons, i, alpha, beta)
            params[2 + i, s] = index
            total += index
            size += abs(index)
        mean = total / period
        for i in range(period):
            params[2 + i, s] /= mean
        params[1, s] = beta * mean * unit / half_span
        params[0, s] = alpha * mean * unit - params[1, s] * center
        iterations[s] = used
        if not abs(total) > recipe.ROUNDING * size:
            status[s] = Status.NOT_IDENTIFIED
        else:
            status[s] = Status.OK if converged else Status.NOT_CONVERGED
    return params, status, iterations


@helper
def _reduce(
    y: Floats, first: int, midpoints: Floats, center: float, half_span: float, seasons: Floats
) -> tuple[int, float]:
    """Fill `seasons`. Return the number of values (0 if a season has none) and the unit of y."""
    period = len(midpoints)
    observed = unit = 0.0
    for i in range(period):
        position, cycle = season_start(i, first, period)
        while position < len(y) and np.isnan(y[position]):
            position += period
            cycle += 1.0
        if position >= len(y):
            return 0, 0.0
        pivot = y[position]  # sums about a value of the season keep their digits at any level
        k = np.uint64(position)
        j = n = sum_j = sum_jj = sum_d = sum_jd = 0.0
        while k < np.uint64(len(y)):
            d = y[k] - pivot
            if not np.isnan(d):
                n += 1.0
                sum_j += j
                sum_jj += j * j
                sum_d += d
                sum_jd += j * d
            k += np.uint64(period)
            j += 1.0
        mean_j = sum_j / n
        spread = sum_jj - sum_j * mean_j
        seasons[i, COUNT] = n
        seasons[i, MEAN_U] = (cycle + mean_j + midpoints[i] - center) / half_span
        seasons[i, SPREAD] = spread / (half_span * half_span)
        seasons[i, MEAN_Y] = pivot + sum_d / n
        seasons[i, SLOPE] = (sum_jd - mean_j * sum_d) * half_span / spread if n > 1.0 else 0.0
        observed += n
        unit += abs(seasons[i, MEAN_Y]) + abs(seasons[i, SLOPE])
    shrink = 1.0 / unit
    for i in range(period):
        seasons[i, MEAN_Y] *= shrink
        seasons[i, SLOPE] *= shrink
    return int(observed), unit


@helper
def _minimize(
    seasons: Floats,
    blended: Floats,
    alpha: float,
    beta: float,
    has_gaps: bool,
    newton: bool,
    limit: int,
) -> tuple[float, float, int, bool]:
    """Descend from the given line, unless a scan of all directions finds a better start."""
    alpha, beta = _turn(alpha, beta, 0.0)
    misfit = _derivatives(seasons, alpha, beta)[0]
    signal = 0.0
    for i in range(len(seasons)):
        signal += seasons[i, COUNT] * seasons[i, MEAN_Y] ** 2
        signal += seasons[i, SPREAD] * seasons[i, SLOPE] ** 2
    if has_gaps or not misfit < WEAK_SIGNAL * signal:
        for step in range(DIRECTIONS):
            angle = np.pi * (step + 0.5) / DIRECTIONS
            trial = _derivatives(seasons, np.cos(angle), np.sin(angle))[0]
            if trial < misfit or np.isnan(misfit):
                alpha, beta, misfit = np.cos(angle), np.sin(angle), trial
    if newton:
        return newton_with_continuation(seasons, blended, alpha, beta, limit)
    return gauss_newton(seasons, alpha, beta, limit)


@helper
def gauss_newton(
    seasons: Floats, alpha: float, beta: float, limit: int
) -> tuple[float, float, int, bool]:
    """Gauss-Newton with step halving, so that the sum of squares never rises."""
    misfit, pull, information, _ = _derivatives(seasons, alpha, beta)
    step, previous = pull / information, np.inf
    for iteration in range(1, limit + 1):
        step = max(-LONGEST_STEP, min(LONGEST_STEP, step))
        new_alpha, new_beta = _turn(alpha, beta, step)
        if _has_settled(step, previous):
            return new_alpha, new_beta, iteration, True
        trial, new_pull, information, _ = _derivatives(seasons, new_alpha, new_beta)
        overshot = new_pull * pull < -0.5 * pull * pull
        if overshot or not _is_no_worse(trial, misfit):
            step *= 0.5
            continue
        alpha, beta, misfit, pull = new_alpha, new_beta, trial, new_pull
        step, previous = pull / information, step
    return alpha, beta, limit, False


@helper
def newton_with_continuation(
    seasons: Floats, blended: Floats, alpha: float, beta: float, limit: int
) -> tuple[float, float, int, bool]:
    """Newton-Raphson, with Freudenstein and Roth's parameter perturbation where it fails.

    The start is the exact solution for data equal to its own fitted values. Those data are moved
    toward the real ones in stages, each solved from the last. The first stage tried is the whole
    way, which is plain Newton-Raphson, and a stage that fails is halved.
    """
    start_alpha, start_beta = alpha, beta
    reached, stage, used = 0.0, 1.0, 0
    while reached < 1.0 and stage >= SHORTEST_STAGE and used < limit:
        share = min(1.0, reached + stage)
        _blend(seasons, start_alpha, start_beta, share, blended)
        patience = min(NEWTON_PATIENCE, limit - used)
        new_alpha, new_beta, steps, solved = _newton(blended, alpha, beta, patience)
        used += steps
        if solved:
            alpha, beta, reached = new_alpha, new_beta, share
            stage *= 2.0
        else:
            stage = 0.5 * (share - reached)
    at_start = _derivatives(seasons, start_alpha, start_beta)[0]
    if reached == 1.0 and _is_no_worse(_derivatives(seasons, alpha, beta)[0], at_start):
        return alpha, beta, used, True
    # The path of solutions folded back, or led uphill. Descent always gets there.
    alpha, beta, steps, solved = gauss_newton(seasons, start_alpha, start_beta, limit - used)
    return alpha, beta, used + steps, solved


@helper
def _newton(
    seasons: Floats, alpha: float, beta: float, limit: int
) -> tuple[float, float, int, bool]:
    previous = np.inf
    for iteration in range(1, limit + 1):
        _, pull, _, curvature = _derivatives(seasons, alpha, beta)
        step = pull / curvature
        if not (curvature > 0.0 and abs(step) <= LONGEST_STEP):
            return alpha, beta, iteration, False
        alpha, beta = _turn(alpha, beta, step)
        if _has_settled(step, previous):
            return alpha, beta, iteration, True
        previous = step
    return alpha, beta, limit, False


@helper
def _blend(seasons: Floats, alpha: float, beta: float, share: float, blended: Floats) -> None:
    """Data that lie `share` of the way from this line's fitted values to the real ones."""
    for i in range(len(seasons)):
        fitted = (1.0 - share) * _best_index(seasons, i, alpha, beta)
        level = alpha + beta * seasons[i, MEAN_U]
        for column in range(MEAN_Y):
            blended[i, column] = seasons[i, column]
        blended[i, MEAN_Y] = share * seasons[i, MEAN_Y] + fitted * level
        blended[i, SLOPE] = share * seasons[i, SLOPE] + fitted * beta


@helper
def _best_index(seasons: Floats, i: int, alpha: float, beta: float) -> float:
    n, spread = seasons[i, COUNT], seasons[i, SPREAD]
    level = alpha + beta * seasons[i, MEAN_U]
    sum_yt = n * level * seasons[i, MEAN_Y] + spread * beta * seasons[i, SLOPE]
    return sum_yt / (n * level * level + spread * beta * beta)


@helper
def _derivatives(seasons: Floats, alpha: float, beta: float) -> tuple[float, float, float, float]:
    """The misfit, minus half its slope, and half its Gauss-Newton and its exact curvature.

    The misfit is the sum of squares less that of a separate line per season, which no parameter
    can change. With D = −β + α·u and residuals r, the normal equation is Σ Sᵢ·r·D = 0.
    """
    misfit = pull = information = curvature = 0.0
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
        pull += index * sum_rd
        information += gain
        curvature += gain + sum_rd * (2.0 * index * sum_td - sum_rd) * per_tt
    return misfit, pull, information, curvature


@helper
def _turn(alpha: float, beta: float, step: float) -> tuple[float, float]:
    alpha, beta = alpha - step * beta, beta + step * alpha
    shrink = 1.0 / np.sqrt(alpha * alpha + beta * beta)
    return alpha * shrink, beta * shrink


@helper
def _has_settled(step: float, previous: float) -> bool:
    return abs(step) <= TOLERANCE or abs(previous) <= abs(step) <= ROUNDING_STEP


@helper
def _is_no_worse(trial: float, misfit: float) -> bool:
    """Compare misfits, allowing for residuals that are each rounded to about 1e-16."""
    return trial <= misfit + 1e-14 * (misfit + np.sqrt(misfit)) + 1e-30
