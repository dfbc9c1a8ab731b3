"""Least squares over the line and the indices together, vectorized across eight series.

    minimize Σ (y − (a + b·t)·Sᵢ)²,    subject to ΣSᵢ = K

This is method III of Callealta Barroso, solved on the profile that `profile` derives.

One series' iteration is a chain of divisions, each waiting for the last. In lanes, eight chains
cost little more than one. A lane that has converged stays put, so neighbors do not affect a result.
"""

from typing import NamedTuple

import numpy as np

from chronofit._checks import Codes, Floats, Ints
from chronofit.kernels.jit import helper, kernel
from chronofit.kernels.lane_arrays import as_lanes, lane_rows, masked_store, padded_rows
from chronofit.kernels.lanes import (
    WIDTH,
    LaneArray,
    Lanes,
    Mask,
    any_lane,
    broadcast,
    lane,
    lane_numbers,
    maximum,
    minimum,
    sqrt,
    where,
)
from chronofit.kernels.multiplicative import groups, joint_errors, profile
from chronofit.kernels.multiplicative import specification as codes
from chronofit.kernels.multiplicative.continuation import newton_with_continuation
from chronofit.kernels.multiplicative.groups import FIRST_Y, SUM_D, SUM_DD, SUM_J, SUM_JD, SUM_JJ, N
from chronofit.kernels.multiplicative.profile import COLUMNS, COUNT, MEAN_U, MEAN_Y, SLOPE, SPREAD
from chronofit.kernels.status import Status
from chronofit.kernels.vectors import longest

_LEVEL_ROUNDING = 1e-8  # a share of Σy² that counts among the terms, as the means are rounded too
_WEAK_SIGNAL = 0.01  # a lack of fit above this share of the signal may hide a second minimum
# Directions of the line, 2° apart: it matters only that one lies in each minimum's basin.
_ANGLES = np.pi * (np.arange(90) + 0.5) / 90
_COSINES, _SINES = np.cos(_ANGLES), np.sin(_ANGLES)


class _Summary(NamedTuple):
    """What is kept of each series beside its seasons, whose time u is (t − center)/half_span."""

    center: Lanes
    half_span: Lanes
    unit: Lanes  # what y is divided by
    within: Lanes  # the sum of squares about a separate line for each season
    size: Lanes  # that of the terms which cancel in `within`
    has_gaps: Mask
    has_empty_season: Mask


class _Search(NamedTuple):
    """The state of the search for the direction of the line α + β·u."""

    alpha: Lanes
    beta: Lanes
    iterations: Lanes
    active: Mask  # until it has converged


@kernel
def joint(
    values: Floats, offsets: Ints, first: Ints, midpoints: Floats, newton: bool, max_iterations: int
) -> tuple[Floats, Codes, Ints]:
    """Return the results, the status and the iterations used.

    The results' rows are the parameters, their variances over σ², and the residual sum of squares.
    With `newton`, Gauss-Newton takes over only where Newton-Raphson fails.
    """
    count, period, size = len(first), len(midpoints), len(midpoints) + 2
    results, out = np.empty((2 * size + 1, count)), lane_rows(1, 2 * size + 1)[0]
    status, iterations = np.empty(count, np.int8), np.empty(count, np.int64)
    sums, totals = lane_rows(period, groups.SUMS), lane_rows(1, longest(offsets) // period + 2)[0]
    floats = padded_rows(period * COLUMNS, WIDTH).reshape((period, COLUMNS, WIDTH))
    blended = padded_rows(period * COLUMNS, WIDTH).reshape((period, COLUMNS, WIDTH))
    seasons, scratch = as_lanes(floats), padded_rows(size, WIDTH)
    params, variances, rows = out[:size], out[size:-1], groups.group_rows(offsets, period)
    for s in range(0, count, WIDTH):
        group = groups.group_from(s, offsets, first, period, scratch)
        groups.transpose(values, group, period, rows)
        y = as_lanes(rows)[: group.cycles * period]
        groups.sum_seasons(y, sums, totals[: group.cycles])
        intercept, slope = groups.fit_line(totals[: group.cycles])
        summary = _summarize(group, sums, midpoints, seasons)
        search = _choose_start(seasons, summary, intercept, slope)
        if newton:
            search = _newton(floats, blended, search, max_iterations)
        search = _gauss_newton(seasons, search, max_iterations)
        identified, rss = _to_parameters(seasons, summary, search.alpha, search.beta, params)
        joint_errors.unscaled_variances(
            seasons, params, summary.center, summary.half_span, variances, as_lanes(scratch)
        )
        out[-1] = joint_errors.accurate_rss(y, midpoints, params, rss, summary.size)
        for row in range(len(results)):
            masked_store(results[row], s, out[row])
        for j in range(min(WIDTH, count - s)):
            iterations[s + j] = lane(search.iterations, j)
            if lane(summary.has_empty_season, j):
                status[s + j] = Status.EMPTY_SEASON
            elif not lane(identified, j):
                status[s + j] = Status.NOT_IDENTIFIED
            else:
                status[s + j] = Status.NOT_CONVERGED if lane(search.active, j) else Status.OK
    return results, status, iterations


@helper
def _summarize(
    group: groups.Group, sums: LaneArray, midpoints: Floats, seasons: LaneArray
) -> _Summary:
    """Fill `seasons` with the five numbers that `profile` needs of each, and return the rest."""
    period, length = len(seasons), group.stop - group.start
    half_span = 0.5 * length / period
    center, shrink = 0.5 + (group.start - group.origin) / period + half_span, 1.0 / half_span
    observed = unit = within = size = broadcast(0.0)
    has_empty_season = broadcast(False)
    for i in range(period):
        n, sum_j, sum_d = sums[i, N], sums[i, SUM_J], sums[i, SUM_D]
        mean_j, mean_d = sum_j * (1.0 / n), sum_d * (1.0 / n)
        spread, rise = sums[i, SUM_JJ] - sum_j * mean_j, sums[i, SUM_JD] - sum_d * mean_j
        slope = where(n > 1.0, rise / spread, 0.0)
        seasons[i, COUNT] = n
        seasons[i, MEAN_U] = (1.0 + midpoints[i] + mean_j - center) * shrink
        seasons[i, SPREAD] = where(n > 1.0, spread * shrink * shrink, 0.0)
        seasons[i, MEAN_Y] = sums[i, FIRST_Y] + mean_d
        seasons[i, SLOPE] = slope * half_span
        within += sums[i, SUM_DD] - mean_d * sum_d - slope * rise
        size += sums[i, SUM_DD]
        observed, has_empty_season = observed + n, has_empty_season | (n == 0.0)
        unit += abs(seasons[i, MEAN_Y]) + abs(seasons[i, SLOPE])
    for i in range(period):
        seasons[i, MEAN_Y] *= 1.0 / unit
        seasons[i, SLOPE] *= 1.0 / unit
    size += _LEVEL_ROUNDING * observed * unit * unit
    return _Summary(center, half_span, unit, within, size, observed < length, has_empty_season)


@helper
def _choose_start(seasons: LaneArray, summary: _Summary, intercept: Lanes, slope: Lanes) -> _Search:
    """Start from this line in t, unless a grid of all directions has a better one.

    The grid is tried only for series with gaps or a weak signal, which may have a second minimum.
    """
    alpha, beta = intercept + slope * summary.center, slope * summary.half_span
    # Either square could be fused with the sum, which rounds differently. `abs` settles which.
    length = sqrt(alpha * alpha + abs(beta * beta))
    alpha, beta = alpha / length, beta / length
    least, signal = profile.evaluate(seasons, alpha, beta).lack_of_fit, broadcast(0.0)
    for i in range(len(seasons)):
        signal += seasons[i, COUNT] * seasons[i, MEAN_Y] * seasons[i, MEAN_Y]
        signal += seasons[i, SPREAD] * seasons[i, SLOPE] * seasons[i, SLOPE]
    active = (summary.unit > 0.0) & (summary.unit < np.inf)
    suspect = active & (summary.has_gaps | ~(least < _WEAK_SIGNAL * signal))
    if any_lane(suspect):
        least = minimum(least, np.inf)  # so that any direction beats NaN
        for k in range(len(_ANGLES)):
            cosine, sine = broadcast(_COSINES[k]), broadcast(_SINES[k])
            trial = profile.evaluate(seasons, cosine, sine).lack_of_fit
            better = suspect & (trial < least)
            alpha, beta = where(better, cosine, alpha), where(better, sine, beta)
            least = where(better, trial, least)
    return _Search(alpha, beta, broadcast(0.0), active)


@helper
def _newton(seasons: Floats, blended: Floats, search: _Search, limit: int) -> _Search:
    """Run Newton-Raphson on each active lane in turn. The arrays' last axis is the lane."""
    alpha, beta, iterations, active = search
    for j in range(WIDTH):
        if lane(active, j):
            new_alpha, new_beta, steps, solved = newton_with_continuation(
                seasons[:, :, j], blended[:, :, j], lane(alpha, j), lane(beta, j), limit
            )
            this = lane_numbers() == j
            alpha, beta = where(this, new_alpha, alpha), where(this, new_beta, beta)
            iterations, active = where(this, steps, iterations), active & ~(this & solved)
    return _Search(alpha, beta, iterations, active)


@helper
def _gauss_newton(seasons: LaneArray, search: _Search, limit: int) -> _Search:
    """Run Gauss-Newton in the active lanes, halving any step that overshoots or goes uphill."""
    alpha, beta, iterations, active = search
    lack_of_fit, score, information, _ = profile.evaluate(seasons, alpha, beta)
    step, previous = score / information, broadcast(np.inf)
    while True:
        running = active & (iterations < limit)
        step = maximum(minimum(step, profile.LONGEST_STEP), -profile.LONGEST_STEP)
        new_alpha, new_beta = profile.rotate(alpha, beta, step)
        converged = running & profile.has_converged(step, previous)
        alpha, beta = where(converged, new_alpha, alpha), where(converged, new_beta, beta)
        iterations += where(running, 1.0, 0.0)
        active, running = active & ~converged, running & ~converged
        if not any_lane(running):
            return _Search(alpha, beta, iterations, active)
        trial, new_score, information, _ = profile.evaluate(seasons, new_alpha, new_beta)
        overshot = new_score * score < -0.5 * score * score
        accepted = running & ~overshot & profile.is_no_worse(trial, lack_of_fit)
        alpha, beta = where(accepted, new_alpha, alpha), where(accepted, new_beta, beta)
        lack_of_fit, score = where(accepted, trial, lack_of_fit), where(accepted, new_score, score)
        previous = where(accepted, step, previous)
        step = where(accepted, score / information, 0.5 * step)


@helper
def _to_parameters(
    seasons: LaneArray, summary: _Summary, alpha: Lanes, beta: Lanes, params: LaneArray
) -> tuple[Mask, Lanes]:
    """Fill `params` with a, b and the indices, which are scaled to average 1.

    Return where that is possible, and the residual sum of squares.
    """
    total = size = lack_of_fit = broadcast(0.0)
    for i in range(len(seasons)):
        n, spread = seasons[i, COUNT], seasons[i, SPREAD]
        params[2 + i] = index = profile.best_index(seasons, i, alpha, beta)
        total, size = total + index, size + abs(index)
        level_error = seasons[i, MEAN_Y] - index * (alpha + beta * seasons[i, MEAN_U])
        slope_error = seasons[i, SLOPE] - index * beta
        lack_of_fit += n * level_error * level_error + spread * slope_error * slope_error
    mean, unit = total / len(seasons), summary.unit
    for i in range(len(seasons)):
        params[2 + i] *= 1.0 / mean
    params[1] = beta * mean * unit / summary.half_span
    params[0] = alpha * mean * unit - params[1] * summary.center
    return abs(total) > codes.ROUNDING * size, summary.within + lack_of_fit * unit * unit
