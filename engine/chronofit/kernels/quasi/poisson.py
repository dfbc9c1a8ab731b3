"""The plain log-linear fit, V(μ) = μ, of eight series at a time that share their design.

With the products of the design's columns worked out once, a step of `fisher` is one pass for μ and
one for X′WX = Σ w·μ·xx′. The first column is constant, so X′WX holds X′(wμ) too, and the rest of
the score is X′(wy), which never changes.

It takes the same steps as `fisher`, and stops by the same rule. A series that needs more than full
steps is left for that: it may need shorter ones, or have no estimate.
"""

from typing import NamedTuple

import numpy as np

from chronofit._checks import Bools, Floats, Ints
from chronofit.kernels import triangular
from chronofit.kernels.elementary import exp, log
from chronofit.kernels.jit import allocator, helper, kernel
from chronofit.kernels.lane_arrays import as_lanes, gather, lane_rows, padded_rows
from chronofit.kernels.lanes import (
    WIDTH,
    LaneArray,
    Lanes,
    broadcast,
    isnan,
    lane,
    max_lane,
    sqrt,
    where,
)
from chronofit.kernels.quasi import algebra, entry, fisher
from chronofit.kernels.quasi.mean_variance import NEAR
from chronofit.kernels.vectors import copy, fill

_SOUND_PIVOT = 1e-6  # of the first. Gaps that leave less call for a basis of the series' own.
_GAP = -1e200  # whose exponential is 0
_MAY_STOP = 1e-13  # a squared step beyond this share of Σwy is too long, whatever the dispersion


class Design(NamedTuple):
    basis: Floats  # orthonormal, a row per coefficient
    factor: Floats  # which turns it into the users' columns
    products: Floats  # of the basis' rows, by pairs: (block, time, pair in the block)


class EightFits(NamedTuple):
    """Eight series, and the state of their fits. The first three run along time."""

    y: LaneArray  # w·y, which is 0 in a gap
    shifts: LaneArray  # the offset plus log w, which is _GAP in a gap
    means: LaneArray  # w·μ
    sums: LaneArray  # the lower triangle of X′WX, by rows
    factor: LaneArray
    observed: LaneArray  # X′(wy)
    gamma: LaneArray
    step: LaneArray


@kernel
def estimate(
    values: Floats,
    offsets: Ints,
    shared: Floats,
    weights: Floats,
    shifts: Floats,
    dispersion: float,
    max_iterations: int,
    order: Ints,
) -> tuple[Floats, Floats, Floats, Bools]:
    """Return the coefficients, their covariance and the statistics, and which series have them.

    The arguments are those of `entry.estimate`. Only the series in `order` are tried, which has
    those of one length together.
    """
    count, p = len(offsets) - 1, len(shared)
    params, covariance = np.empty((count, p)), np.empty((count, p, p))
    statistics, fitted = np.empty((count, entry.STATISTICS)), np.zeros(count, np.bool_)
    spans, found = padded_rows(1, WIDTH), as_lanes(padded_rows(entry.STATISTICS, WIDTH))
    at = 0
    while at < len(order):
        n, stop = offsets[order[at] + 1] - offsets[order[at]], at
        while stop < len(order) and offsets[order[stop] + 1] - offsets[order[stop]] == n:
            stop += 1
        design, independent = _design(shared, n)
        group = _new_group(n, p)
        for first in range(at, stop if independent else at, WIDTH):
            for j in range(WIDTH):
                spans[0, j] = offsets[order[min(first + j, stop - 1)]]
            found[entry.USED], of_shifts = _lay(
                values, weights, shifts, as_lanes(spans)[0], design, group
            )
            converged = _solve(design, group, of_shifts, max_iterations, found)
            series = order[first : min(first + WIDTH, stop)]
            finite = _write_estimates(design, group, found, dispersion, series, params, covariance)
            for j in range(len(series)):
                _copy_lane(statistics[series[j]], found, j)
                fitted[series[j]] = lane(converged * finite, j) > 0.0
        at = stop
    return params, covariance, statistics, fitted


@allocator
def _design(shared: Floats, n: int) -> tuple[Design, bool]:
    """Also whether the columns are independent."""
    p = len(shared)
    blocks = (p * (p + 1) // 2 + WIDTH - 1) // WIDTH
    basis, factor = padded_rows(p + 1, n), padded_rows(p, p)
    products = padded_rows(blocks * n, WIDTH).reshape((blocks, n, WIDTH))
    for c in range(p):
        copy(basis[c, :n], shared[c])
    fill(basis[p], 1.0)
    independent, pair = algebra.orthonormalize(basis[:p], basis[p, :n], factor) < 0, 0
    for i in range(p):
        for j in range(i + 1):
            for t in range(n):
                products[pair // WIDTH, t, pair % WIDTH] = basis[i, t] * basis[j, t]
            pair += 1
    return Design(basis[:p], factor, products), independent


@allocator
def _new_group(n: int, p: int) -> EightFits:
    along, small = lane_rows(3, n), lane_rows(3, p)
    sums = lane_rows(1, p * (p + 1) // 2 + WIDTH)[0]
    return EightFits(
        along[0], along[1], along[2], sums, lane_rows(p, p), small[0], small[1], small[2]
    )


@helper
def _lay(
    values: Floats, weights: Floats, shifts: Floats, start: Lanes, design: Design, group: EightFits
) -> tuple[Lanes, Lanes]:
    """With a start from one mean for all. Returns the values that count, or 0 if one is negative;
    and Σwy times the offset."""
    used = least = total = count = of_shifts = shift = log_weight = broadcast(0.0)
    weight = broadcast(1.0)
    fill(group.gamma, 0.0)
    for t in range(len(group.y)):
        y = gather(values, start + t, start, np.inf)
        if len(weights):
            weight = gather(weights, start + t, start, np.inf)
            log_weight = log(weight)
        counts = where(weight > 0.0, where(~isnan(y), 1.0, 0.0), 0.0)
        if len(shifts):
            shift = where(counts > 0.0, gather(shifts, start + t, start, np.inf), 0.0)
            for c in range(len(group.gamma)):
                group.gamma[c] -= design.basis[c, t] * shift
        group.y[t] = y = where(counts > 0.0, weight * y, 0.0)
        group.shifts[t] = where(counts > 0.0, shift + log_weight, _GAP)
        used, count = used + counts, count + where(counts > 0.0, weight, 0.0)
        total, of_shifts, least = total + y, of_shifts + y * shift, where(y < least, y, least)
    group.gamma[0] += log(total / count) / design.basis[0, 0]
    for c in range(0, len(group.gamma), 2):
        following, first, second = min(c + 1, len(group.gamma) - 1), broadcast(0.0), broadcast(0.0)
        for t in range(len(group.y)):
            first += design.basis[c, t] * group.y[t]
            second += design.basis[following, t] * group.y[t]
        group.observed[c], group.observed[following] = first, second
    return where(least < 0.0, 0.0, used), of_shifts


@helper
def _solve(
    design: Design, group: EightFits, of_shifts: Lanes, max_iterations: int, found: LaneArray
) -> Lanes:
    """Returns where it converged, and fills those lanes of the statistics."""
    total = group.observed[0] / design.basis[0, 0]
    active = where(len(group.gamma) < found[entry.USED], 1.0, 0.0)
    converged, floor, value = broadcast(0.0), broadcast(0.0), broadcast(-np.inf)
    found[entry.ITERATIONS] = 0.0
    found[entry.LATENT] = found[entry.CULPRIT] = found[entry.MADE_EXACT] = np.nan
    for iteration in range(min(max_iterations + 1, fisher.SEPARATION_AFTER)):
        _sum_products(design, group)
        before, total_mean = value, group.sums[0] / (design.basis[0, 0] * design.basis[0, 0])
        value = of_shifts - total_mean
        for c in range(len(group.gamma)):
            value += group.gamma[c] * group.observed[c]
        active = where(before - fisher.NO_WORSE * (abs(value) + total_mean) < value, active, 0.0)
        sound, squared_step = _find_step(design, group)
        active *= sound
        near = active * where(squared_step < _MAY_STOP * total, 1.0, 0.0)
        if max_lane(near):
            found[entry.PEARSON], floor = _pearson(group)
            limit = fisher.TOLERANCE * found[entry.PEARSON] / found[entry.USED] + floor
            stops = where(limit < squared_step, 0.0, near)
            converged, active = converged + stops, active - stops
        found[entry.QUASI_LIKELIHOOD] = value
        found[entry.ITERATIONS] = where(active > 0.0, iteration + 1.0, found[entry.ITERATIONS])
        if not max_lane(active):
            break
        for c in range(len(group.gamma)):
            group.gamma[c] += where(active > 0.0, group.step[c], 0.0)
    found[entry.DEVIANCE] = _deviance(group)
    return where(floor < found[entry.PEARSON], converged, 0.0)  # an exact fit is left too


@helper
def _sum_products(design: Design, group: EightFits) -> None:
    means, basis, gamma = group.means, design.basis, group.gamma
    for first in range(0, len(gamma), 3):
        linear = means if first else group.shifts
        second, third = min(first + 1, len(gamma) - 1), min(first + 2, len(gamma) - 1)
        a, b, c = (
            gamma[first],
            gamma[second] * (1.0 * (second > first)),
            gamma[third] * (1.0 * (third > second)),
        )
        for t in range(len(means)):
            means[t] = linear[t] + basis[first, t] * a + basis[second, t] * b + basis[third, t] * c
    for t in range(len(means)):
        means[t] = exp(means[t])
    for block in range(len(design.products)):
        a = b = c = d = e = f = g = h = broadcast(0.0)
        for t in range(len(means)):
            x, mean = design.products[block, t], means[t]
            a, b, c, d = a + x[0] * mean, b + x[1] * mean, c + x[2] * mean, d + x[3] * mean
            e, f, g, h = e + x[4] * mean, f + x[5] * mean, g + x[6] * mean, h + x[7] * mean
        for pair, each in enumerate((a, b, c, d, e, f, g, h)):
            group.sums[WIDTH * block + pair] = each


@helper
def _find_step(design: Design, group: EightFits) -> tuple[Lanes, Lanes]:
    """Returns whether Cholesky's factor is sound, and the squared step in standard errors."""
    factor, step, sound, squared_step, pair = (
        group.factor,
        group.step,
        broadcast(1.0),
        broadcast(0.0),
        0,
    )
    for i in range(len(step)):
        step[i] = group.observed[i] - group.sums[pair] * (1 / design.basis[0, 0])
        for j in range(i + 1):
            rest = group.sums[pair]
            for k in range(j):
                rest -= factor[i, k] * factor[j, k]
            factor[i, j] = rest / factor[j, j] if j < i else sqrt(rest)
            pair += 1
        sound = where(_SOUND_PIVOT * group.sums[0] < rest, sound, 0.0)
    triangular.solve_forward(factor, step)
    for i in range(len(step)):
        squared_step += step[i] * step[i]
    triangular.solve_back(factor, step)
    return sound, squared_step


@helper
def _pearson(group: EightFits) -> tuple[Lanes, Lanes]:
    """X², and what rounding alone could leave of it."""
    pearson = squares = broadcast(0.0)
    for t in range(len(group.y)):
        observed, mean = group.y[t], group.means[t]
        inverse = where(group.shifts[t] > _GAP, 1.0 / mean, 0.0)
        pearson += (observed - mean) * (observed - mean) * inverse
        squares += observed * observed * inverse
    return pearson, fisher.ROUNDING * squares


@helper
def _deviance(group: EightFits) -> Lanes:
    """Near the mean, what the ratio lost to rounding is added to its logarithm."""
    half = broadcast(0.0)
    for t in range(len(group.y)):
        observed, mean = group.y[t], group.means[t]
        inverse, residual = 1.0 / mean, observed - mean
        ratio, excess = observed * inverse, residual * inverse
        logarithm = log(ratio) + where(abs(excess) < NEAR, excess - (ratio - 1.0), 0.0)
        half += where(observed > 0.0, observed * logarithm - residual, mean)
    return 2.0 * half


@helper
def _write_estimates(
    design: Design,
    group: EightFits,
    found: LaneArray,
    dispersion: float,
    series: Ints,
    params: Floats,
    covariance: Floats,
) -> Lanes:
    """In terms of the users' columns. Returns where they are finite."""
    gamma, row, finite = group.gamma, group.step, broadcast(1.0)
    estimated = found[entry.PEARSON] / (found[entry.USED] - len(gamma))
    found[entry.DISPERSION] = estimated if np.isnan(dispersion) else broadcast(dispersion)
    triangular.solve_back(design.factor, gamma)
    for c in range(len(gamma)):
        fill(row, 0.0)
        row[c] = found[entry.DISPERSION]
        triangular.solve_forward(design.factor, row)
        triangular.solve_forward(group.factor, row)
        triangular.solve_back(group.factor, row)
        triangular.solve_back(design.factor, row)
        finite = where(abs(gamma[c]) + row[c] < np.inf, finite, 0.0)
        for j in range(len(series)):
            params[series[j], c] = lane(gamma[c], j)
            _copy_lane(covariance[series[j], c], row, j)
    return finite


@helper
def _copy_lane(out: Floats, source: LaneArray, which: int) -> None:
    for i in range(len(out)):
        out[i] = lane(source[i], which)
