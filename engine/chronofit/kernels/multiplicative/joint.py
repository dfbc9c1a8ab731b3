"""Least squares over the line and the indices together, for eight series at a time.

    minimize Σ (y − (a + b·t)·Sᵢ)²,    subject to ΣSᵢ = K

This is method III of Callealta Barroso, solved on the profile that `profile` derives.

One series' iteration is a chain of divisions, each waiting for the last. In lanes, eight chains
cost little more than one. A lane that has settled stays put, so neighbors do not affect a result.
"""

import numpy as np

from chronofit._checks import Codes, Floats, Ints
from chronofit.kernels.jit import helper, kernel
from chronofit.kernels.lane_arrays import as_lanes, lane_rows, masked_store, padded_rows
from chronofit.kernels.lanes import WIDTH, LaneArray, Lanes, broadcast, lane, max_lane, sqrt, where
from chronofit.kernels.multiplicative import specification as codes
from chronofit.kernels.multiplicative.abreast import (
    PIVOT,
    SUM_D,
    SUM_DD,
    SUM_J,
    SUM_JD,
    SUM_JJ,
    SUMS,
    N,
    line_through,
    line_up,
    sum_seasons,
)
from chronofit.kernels.multiplicative.continuation import newton_with_continuation
from chronofit.kernels.multiplicative.joint_errors import residual_squares, unscaled_variances
from chronofit.kernels.multiplicative.profile import (
    COLUMNS,
    COUNT,
    LONGEST_STEP,
    MEAN_U,
    MEAN_Y,
    SLOPE,
    SPREAD,
    best_index,
    derivatives,
    has_settled,
    is_no_worse,
    turn,
)
from chronofit.kernels.status import Status
from chronofit.kernels.vectors import longest

# What is known of each series. ACTIVE is 1 until it has settled.
_STATE_ROWS = 9
LENGTH, HALF_SPAN, CENTER, ALPHA, BETA, UNIT, OBSERVED, ACTIVE, USED = range(_STATE_ROWS)

_LEVEL_ROUNDING = 1e-8  # a share of Σy² that counts among the terms, as the means are rounded too
_WEAK_SIGNAL = 0.01  # a misfit above this share of the signal may hide a second minimum
# Directions of the line, 2° apart: it matters only that one lies in each minimum's basin.
_ANGLES = np.pi * (np.arange(90) + 0.5) / 90
_COSINES, _SINES = np.cos(_ANGLES), np.sin(_ANGLES)


@kernel
def joint(
    values: Floats,
    offsets: Ints,
    first: Ints,
    midpoints: Floats,
    newton: bool,
    max_iterations: int,
) -> tuple[Floats, Codes, Ints]:
    """Return the results, the status and the iterations used.

    The results' rows are the parameters, their variances over σ², and the residual sum of squares.
    """
    count, period = len(offsets) - 1, len(midpoints)
    size = period + 2
    results, found = np.empty((2 * size + 1, count)), padded_rows(2 * size + 1, WIDTH)
    status, iterations = np.empty(count, np.int8), np.empty(count, np.int64)
    states, spare, sums = (
        padded_rows(_STATE_ROWS, WIDTH),
        padded_rows(size, WIDTH),
        padded_rows(period * SUMS, WIDTH).reshape((period, SUMS, WIDTH)),
    )
    seasons = padded_rows(period * COLUMNS, WIDTH).reshape((period, COLUMNS, WIDTH))
    blended = padded_rows(period * COLUMNS, WIDTH).reshape((period, COLUMNS, WIDTH))
    state, season, params = as_lanes(states), as_lanes(seasons), as_lanes(found)
    totals = lane_rows(1, longest(offsets) // period + 2)[0]
    for group in range(0, count, WIDTH):
        series = line_up(offsets, first, group, period, spare)
        sum_seasons(values, series, as_lanes(sums), totals[: series.cycles])
        state[ALPHA], state[BETA] = line_through(totals[: series.cycles])
        state[LENGTH], state[CENTER] = series.stop - series.start, series.start - series.origin
        within, terms = _reduce(as_lanes(sums), midpoints, season, state)
        _choose_start(season, state)
        for j in range(WIDTH if newton else 0):
            if states[ACTIVE, j]:  # descent takes over from wherever this fails
                states[ALPHA, j], states[BETA, j], states[USED, j], solved = (
                    newton_with_continuation(
                        seasons[:, :, j],
                        blended[:, :, j],
                        states[ALPHA, j],
                        states[BETA, j],
                        max_iterations,
                    )
                )
                states[ACTIVE, j] = not solved
        _gauss_newton(season, state, max_iterations)
        identified, misfit = _to_parameters(season, state, params)
        unscaled_variances(
            season, params, state[CENTER], state[HALF_SPAN], params[size:], as_lanes(spare)
        )
        from_sums = within + misfit * state[UNIT] * state[UNIT]
        params[-1] = residual_squares(values, series, midpoints, params, from_sums, terms)
        for row in range(len(results)):
            masked_store(results[row], group, params[row])
        for j in range(min(WIDTH, count - group)):
            iterations[group + j] = states[USED, j]
            if states[OBSERVED, j] == 0:
                status[group + j] = Status.EMPTY_SEASON
            elif not lane(identified, j):
                status[group + j] = Status.NOT_IDENTIFIED
            else:
                status[group + j] = Status.NOT_CONVERGED if states[ACTIVE, j] else Status.OK
    return results, status, iterations


@helper
def _reduce(
    sums: LaneArray, midpoints: Floats, seasons: LaneArray, state: LaneArray
) -> tuple[Lanes, Lanes]:
    """Fill `seasons` and the states. CENTER arrives as the first season, and the line in t.

    Returns the sum of squares about a separate line for each season, and the size of its terms.
    """
    period = len(seasons)
    half_span = 0.5 * state[LENGTH] / period
    center, shrink = 0.5 + state[CENTER] / period + half_span, 1.0 / half_span
    observed = unit = within = terms = broadcast(0.0)
    every_season = broadcast(1.0)
    for i in range(period):
        n = sums[i, N]
        share = 1.0 / n
        mean_j, mean_d = sums[i, SUM_J] * share, sums[i, SUM_D] * share
        spread, rise = (
            sums[i, SUM_JJ] - sums[i, SUM_J] * mean_j,
            sums[i, SUM_JD] - sums[i, SUM_D] * mean_j,
        )
        seasons[i, COUNT] = n
        seasons[i, MEAN_U] = (1.0 + midpoints[i] + mean_j - center) * shrink
        seasons[i, SPREAD] = where(n > 1.0, spread * shrink * shrink, 0.0)
        seasons[i, MEAN_Y] = sums[i, PIVOT] + mean_d
        slope = where(n > 1.0, rise / spread, 0.0)
        seasons[i, SLOPE] = slope * half_span
        within += sums[i, SUM_DD] - mean_d * sums[i, SUM_D] - slope * rise
        terms += sums[i, SUM_DD]
        observed, every_season = observed + n, where(n > 0.0, every_season, 0.0)
        unit += abs(seasons[i, MEAN_Y]) + abs(seasons[i, SLOPE])
    for i in range(period):
        seasons[i, MEAN_Y] *= 1.0 / unit
        seasons[i, SLOPE] *= 1.0 / unit
    state[ALPHA], state[BETA] = state[ALPHA] + state[BETA] * center, state[BETA] * half_span
    state[HALF_SPAN], state[CENTER], state[UNIT] = half_span, center, unit
    state[OBSERVED], state[USED] = observed * every_season, 0.0
    state[ACTIVE] = where(unit > 0.0, where(unit < np.inf, 1.0, 0.0), 0.0)
    return within, terms + _LEVEL_ROUNDING * observed * unit * unit


@helper
def _choose_start(seasons: LaneArray, state: LaneArray) -> None:
    """The given line, unless it is suspect and a scan of all directions finds a better one."""
    length = sqrt(state[ALPHA] * state[ALPHA] + state[BETA] * state[BETA])
    alpha, beta = state[ALPHA] / length, state[BETA] / length
    misfit, signal = derivatives(seasons, alpha, beta)[0], 0.0
    for i in range(len(seasons)):
        signal += seasons[i, COUNT] * seasons[i, MEAN_Y] * seasons[i, MEAN_Y]
        signal += seasons[i, SPREAD] * seasons[i, SLOPE] * seasons[i, SLOPE]
    weak = where(misfit < _WEAK_SIGNAL * signal, 0.0, 1.0)
    suspect = state[ACTIVE] * where(state[OBSERVED] < state[LENGTH], 1.0, weak)
    to_beat = where(suspect > 0.0, where(misfit < np.inf, misfit, np.inf), -np.inf)
    for k in range(len(_ANGLES) if max_lane(suspect) else 0):
        cosine, sine = suspect * _COSINES[k], suspect * _SINES[k]
        trial = derivatives(seasons, cosine, sine)[0]
        alpha, beta = where(trial < to_beat, cosine, alpha), where(trial < to_beat, sine, beta)
        to_beat = where(trial < to_beat, trial, to_beat)
    state[ALPHA], state[BETA] = alpha, beta


@helper
def _gauss_newton(seasons: LaneArray, state: LaneArray, limit: int) -> None:
    """With step halving, so that the sum of squares never rises."""
    alpha, beta, previous = state[ALPHA], state[BETA], state[USED] + np.inf
    misfit, score, information, _ = derivatives(seasons, alpha, beta)
    step = score / information
    while True:
        active = where(state[USED] < limit, state[ACTIVE], 0.0)
        step = where(step < LONGEST_STEP, step, LONGEST_STEP)
        step = where(step < -LONGEST_STEP, -LONGEST_STEP, step)
        new_alpha, new_beta = turn(alpha, beta, step)
        settles = active * has_settled(step, previous)
        alpha, beta = _where(settles, new_alpha, alpha), _where(settles, new_beta, beta)
        state[USED] += active
        state[ACTIVE] -= settles
        if not max_lane(active - settles):
            break
        trial, new_score, information, _ = derivatives(seasons, new_alpha, new_beta)
        overshot = where(new_score * score < -0.5 * score * score, 1.0, 0.0)
        moves = (active - settles) * (1.0 - overshot) * is_no_worse(trial, misfit)
        alpha, beta = _where(moves, new_alpha, alpha), _where(moves, new_beta, beta)
        misfit, score = _where(moves, trial, misfit), _where(moves, new_score, score)
        step, previous = (
            _where(moves, score / information, 0.5 * step),
            _where(moves, step, previous),
        )
    state[ALPHA], state[BETA] = alpha, beta


@helper
def _to_parameters(seasons: LaneArray, state: LaneArray, params: LaneArray) -> tuple[Lanes, Lanes]:
    """Returns whether the indices could be scaled to average 1, and the misfit."""
    total = size = misfit = broadcast(0.0)
    for i in range(len(seasons)):
        params[2 + i] = index = best_index(seasons, i, state[ALPHA], state[BETA])
        total += index
        size += abs(index)
        level_error = seasons[i, MEAN_Y] - index * (state[ALPHA] + state[BETA] * seasons[i, MEAN_U])
        slope_error = seasons[i, SLOPE] - index * state[BETA]
        misfit += (
            seasons[i, COUNT] * level_error * level_error
            + seasons[i, SPREAD] * slope_error * slope_error
        )
    mean = total / len(seasons)
    for i in range(len(seasons)):
        params[2 + i] *= 1.0 / mean
    params[1] = state[BETA] * mean * state[UNIT] / state[HALF_SPAN]
    params[0] = state[ALPHA] * mean * state[UNIT] - params[1] * state[CENTER]
    return where(codes.ROUNDING * size < abs(total), 1.0, 0.0), misfit


@helper
def _where(truth: Lanes, then: Lanes, otherwise: Lanes) -> Lanes:
    return where(truth > 0.0, then, otherwise)
