"""Least squares over the line and the indices together, for eight series at a time.

    minimize Σ (y − (a + b·t)·Sᵢ)²,    subject to ΣSᵢ = K

This is method III of Callealta Barroso, solved on the profile that `profile` derives.

One series' iteration is a chain of divisions, each waiting for the last. In lanes, eight chains
cost little more than one. A lane that has settled stays put, so neighbors do not affect a result.
"""

import numpy as np

from chronofit._checks import Codes, Floats, Ints
from chronofit.kernels.jit import helper, kernel
from chronofit.kernels.lanes import (
    WIDTH,
    LaneArray,
    Lanes,
    as_lanes,
    if_less,
    lane,
    largest,
    magnitude,
    square_root,
)
from chronofit.kernels.multiplicative import specification as codes
from chronofit.kernels.multiplicative.continuation import newton_with_continuation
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
from chronofit.kernels.multiplicative.two_stage import season_start
from chronofit.kernels.status import Status

# What is known of each series. ACTIVE is 1 until it has settled.
_STATE_ROWS = 9
LENGTH, HALF_SPAN, CENTER, ALPHA, BETA, UNIT, OBSERVED, ACTIVE, USED = range(_STATE_ROWS)
# For each season: its first value and that one's time, and sums over the cycles j since then, of
# 1, j, j², the difference d from that value, and j·d. So they keep their digits at any level.
_SUMS = 7
PIVOT, TIME, N, SUM_J, SUM_JJ, SUM_D, SUM_JD = range(_SUMS)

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
    start: Floats,
    newton: bool,
    max_iterations: int,
) -> tuple[Floats, Codes, Ints]:
    """Return the parameters, the status and the iterations used. `start` lines may be NaN."""
    count, period = len(offsets) - 1, len(midpoints)
    params, found = np.empty((period + 2, count)), np.empty((period + 2, WIDTH))
    status, iterations = np.empty(count, np.int8), np.empty(count, np.int64)
    states, sums = np.empty((_STATE_ROWS, WIDTH)), np.empty((period, _SUMS, WIDTH))
    seasons, blended = np.empty((period, COLUMNS, WIDTH)), np.empty((period, COLUMNS, WIDTH))
    state, season = as_lanes(states), as_lanes(seasons)
    for group in range(0, count, WIDTH):
        for j in range(WIDTH):
            s = min(group + j, count - 1)
            y = values[offsets[s] : offsets[s + 1]]
            _gather(y, first[s], midpoints, sums[:, :, j])
            states[LENGTH, j], states[CENTER, j] = len(y), first[s]
            states[ALPHA, j], states[BETA, j] = start[0, s], start[1, s]
        _reduce(as_lanes(sums), season, state)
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
        identified = _to_parameters(season, state, as_lanes(found))
        for j in range(min(WIDTH, count - group)):
            for i in range(period + 2):
                params[i, group + j] = found[i, j]
            iterations[group + j] = states[USED, j]
            if states[OBSERVED, j] == 0:
                status[group + j] = Status.EMPTY_SEASON
            elif not lane(identified, j):
                status[group + j] = Status.NOT_IDENTIFIED
            else:
                status[group + j] = Status.NOT_CONVERGED if states[ACTIVE, j] else Status.OK
    return params, status, iterations


@helper
def _gather(y: Floats, first: int, midpoints: Floats, sums: Floats) -> None:
    period = len(midpoints)
    for i in range(period):
        position, cycle = season_start(i, first, period)
        while position < len(y) and np.isnan(y[position]):
            position += period
            cycle += 1.0
        pivot, k = y[position] if position < len(y) else np.nan, np.uint64(position)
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
        sums[i, PIVOT], sums[i, TIME], sums[i, N] = pivot, cycle + midpoints[i], n
        sums[i, SUM_J], sums[i, SUM_JJ], sums[i, SUM_D], sums[i, SUM_JD] = (
            sum_j,
            sum_jj,
            sum_d,
            sum_jd,
        )


@helper
def _reduce(sums: LaneArray, seasons: LaneArray, state: LaneArray) -> None:
    """Fill `seasons` and the states. CENTER arrives as the first season, and the line in t."""
    period = len(seasons)
    half_span = 0.5 * state[LENGTH] / period
    center, shrink = 0.5 + state[CENTER] / period + half_span, 1.0 / half_span
    observed, unit, every_season = 0.0, 0.0, 1.0
    for i in range(period):
        n = sums[i, N]
        mean_j = sums[i, SUM_J] / n
        spread, rise = (
            sums[i, SUM_JJ] - sums[i, SUM_J] * mean_j,
            sums[i, SUM_JD] - sums[i, SUM_D] * mean_j,
        )
        seasons[i, COUNT] = n
        seasons[i, MEAN_U] = (sums[i, TIME] + mean_j - center) * shrink
        seasons[i, SPREAD] = spread * shrink * shrink
        seasons[i, MEAN_Y] = sums[i, PIVOT] + sums[i, SUM_D] / n
        seasons[i, SLOPE] = if_less(1.0, n, rise * half_span / spread, 0.0)
        observed, every_season = observed + n, if_less(0.0, n, every_season, 0.0)
        unit += magnitude(seasons[i, MEAN_Y]) + magnitude(seasons[i, SLOPE])
    for i in range(period):
        seasons[i, MEAN_Y] *= 1.0 / unit
        seasons[i, SLOPE] *= 1.0 / unit
    state[ALPHA], state[BETA] = state[ALPHA] + state[BETA] * center, state[BETA] * half_span
    state[HALF_SPAN], state[CENTER], state[UNIT] = half_span, center, unit
    state[OBSERVED], state[USED] = observed * every_season, 0.0
    state[ACTIVE] = if_less(0.0, unit, if_less(unit, np.inf, 1.0, 0.0), 0.0)


@helper
def _choose_start(seasons: LaneArray, state: LaneArray) -> None:
    """The given line, unless it is suspect and a scan of all directions finds a better one."""
    length = square_root(state[ALPHA] * state[ALPHA] + state[BETA] * state[BETA])
    alpha, beta = state[ALPHA] / length, state[BETA] / length
    misfit, signal = derivatives(seasons, alpha, beta)[0], 0.0
    for i in range(len(seasons)):
        signal += seasons[i, COUNT] * seasons[i, MEAN_Y] * seasons[i, MEAN_Y]
        signal += seasons[i, SPREAD] * seasons[i, SLOPE] * seasons[i, SLOPE]
    weak = if_less(misfit, _WEAK_SIGNAL * signal, 0.0, 1.0)
    suspect = state[ACTIVE] * if_less(state[OBSERVED], state[LENGTH], 1.0, weak)
    to_beat = if_less(0.0, suspect, if_less(misfit, np.inf, misfit, np.inf), -np.inf)
    for k in range(len(_ANGLES) if largest(suspect) else 0):
        cosine, sine = suspect * _COSINES[k], suspect * _SINES[k]
        trial = derivatives(seasons, cosine, sine)[0]
        alpha, beta = if_less(trial, to_beat, cosine, alpha), if_less(trial, to_beat, sine, beta)
        to_beat = if_less(trial, to_beat, trial, to_beat)
    state[ALPHA], state[BETA] = alpha, beta


@helper
def _gauss_newton(seasons: LaneArray, state: LaneArray, limit: int) -> None:
    """With step halving, so that the sum of squares never rises."""
    alpha, beta, previous = state[ALPHA], state[BETA], state[USED] + np.inf
    misfit, score, information, _ = derivatives(seasons, alpha, beta)
    step = score / information
    while True:
        active = if_less(state[USED], limit, state[ACTIVE], 0.0)
        step = if_less(step, LONGEST_STEP, step, LONGEST_STEP)
        step = if_less(step, -LONGEST_STEP, -LONGEST_STEP, step)
        new_alpha, new_beta = turn(alpha, beta, step)
        settles = active * has_settled(step, previous)
        alpha, beta = _where(settles, new_alpha, alpha), _where(settles, new_beta, beta)
        state[USED] += active
        state[ACTIVE] -= settles
        if not largest(active - settles):
            break
        trial, new_score, information, _ = derivatives(seasons, new_alpha, new_beta)
        overshot = if_less(new_score * score, -0.5 * score * score, 1.0, 0.0)
        moves = (active - settles) * (1.0 - overshot) * is_no_worse(trial, misfit)
        alpha, beta = _where(moves, new_alpha, alpha), _where(moves, new_beta, beta)
        misfit, score = _where(moves, trial, misfit), _where(moves, new_score, score)
        step, previous = (
            _where(moves, score / information, 0.5 * step),
            _where(moves, step, previous),
        )
    state[ALPHA], state[BETA] = alpha, beta


@helper
def _to_parameters(seasons: LaneArray, state: LaneArray, params: LaneArray) -> Lanes:
    """Returns whether the indices could be scaled to average 1."""
    total = size = 0.0
    for i in range(len(seasons)):
        params[2 + i] = index = best_index(seasons, i, state[ALPHA], state[BETA])
        total += index
        size += magnitude(index)
    mean = total / len(seasons)
    for i in range(len(seasons)):
        params[2 + i] /= mean
    params[1] = state[BETA] * mean * state[UNIT] / state[HALF_SPAN]
    params[0] = state[ALPHA] * mean * state[UNIT] - params[1] * state[CENTER]
    return if_less(codes.ROUNDING * size, magnitude(total), 1.0, 0.0)


@helper
def _where(truth: Lanes, then: Lanes, otherwise: Lanes) -> Lanes:
    return if_less(0.0, truth, then, otherwise)
