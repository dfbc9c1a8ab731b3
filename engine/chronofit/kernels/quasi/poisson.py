"""The plain log-linear fit, V(μ) = μ, vectorized across eight series that share their design.

With the products of the design's columns worked out once, a step of IRLS is one pass for μ and one
for X′WX = Σ w·μ·xx′. The first column is constant, so X′WX holds X′(wμ) too, and the rest of the
score is X′(wy), which never changes.

It takes the same steps as `fisher`, and stops by the same rule. A series that a few full steps do
not fit is left to `fisher`, since it may need shorter ones, or have no estimate.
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
    Mask,
    any_lane,
    broadcast,
    isnan,
    lane,
    sqrt,
    where,
)
from chronofit.kernels.quasi import algebra, entry, fisher
from chronofit.kernels.quasi.mean_variance import NEAR
from chronofit.kernels.vectors import copy, fill

_LEAST_PIVOT = 1e-6  # over the first. Gaps that leave less call for a basis of the series' own.
_GAP = -1e200  # the offset in a gap, whose exponential is 0
_MAY_STOP = 1e-13  # a squared step beyond this share of Σwy is too long, whatever the dispersion


class _Design(NamedTuple):
    basis: Floats  # orthonormal, a row per coefficient
    factor: Floats  # which turns it into the users' columns
    products: Floats  # of the basis' rows, by pairs: (block, time, pair in the block)


class _Workspace(NamedTuple):
    """Eight series, one in each lane, and the state of their fits."""

    y: LaneArray  # w·y at each time, which is 0 in a gap
    shifts: LaneArray  # the offset plus log w at each time, which is _GAP in a gap
    means: LaneArray  # w·μ at each time
    information: LaneArray  # the lower triangle of X′WX, by rows
    factor: LaneArray  # its Cholesky factor
    xy: LaneArray  # X′(wy)
    gamma: LaneArray  # the coefficients of the basis
    step: LaneArray
    statistics: LaneArray  # as in `entry`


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

    The arguments are those of `entry.estimate`. Only the series in `order` are tried, and it must
    list those of one length together.
    """
    count, p = len(offsets) - 1, len(shared)
    params, covariance = np.empty((count, p)), np.empty((count, p, p))
    statistics, fitted = np.empty((count, entry.STATISTICS)), np.zeros(count, np.bool_)
    starts, stop = padded_rows(1, WIDTH), 0
    while stop < len(order):
        start, n = stop, offsets[order[stop] + 1] - offsets[order[stop]]
        while stop < len(order) and offsets[order[stop] + 1] - offsets[order[stop]] == n:
            stop += 1
        design, full_rank = _new_design(shared, n)
        if not full_rank:
            continue
        work = _new_workspace(n, p)
        for first in range(start, stop, WIDTH):
            series = order[first : min(first + WIDTH, stop)]
            for j in range(WIDTH):  # spare lanes repeat the last series
                starts[0, j] = offsets[series[min(j, len(series) - 1)]]
            valid, y_offset = _load(values, weights, shifts, as_lanes(starts)[0], design, work)
            valid = _irls(design, work, valid, y_offset, max_iterations)
            valid &= _write_estimates(design, work, dispersion, series, params, covariance)
            for j in range(len(series)):
                _copy_lane(statistics[series[j]], work.statistics, j)
                fitted[series[j]] = lane(valid, j)
    return params, covariance, statistics, fitted


@allocator
def _new_design(shared: Floats, n: int) -> tuple[_Design, bool]:
    """Return the design for series of length n, and whether its columns are independent."""
    p = len(shared)
    blocks = (p * (p + 1) // 2 + WIDTH - 1) // WIDTH
    basis, factor = padded_rows(p + 1, n), padded_rows(p, p)
    products = padded_rows(blocks * n, WIDTH).reshape((blocks, n, WIDTH))
    for c in range(p):
        copy(basis[c, :n], shared[c])
    fill(basis[p], 1.0)  # the weights
    full_rank, pair = algebra.orthonormalize(basis[:p], basis[p, :n], factor) < 0, 0
    for i in range(p):
        for j in range(i + 1):
            for t in range(n):
                products[pair // WIDTH, t, pair % WIDTH] = basis[i, t] * basis[j, t]
            pair += 1
    return _Design(basis[:p], factor, products), full_rank


@allocator
def _new_workspace(n: int, p: int) -> _Workspace:
    y, shifts, means = lane_rows(3, n)
    xy, gamma, step = lane_rows(3, p)
    information, factor = lane_rows(1, p * (p + 1) // 2 + WIDTH)[0], lane_rows(p, p)
    statistics = lane_rows(1, entry.STATISTICS)[0]
    return _Workspace(y, shifts, means, information, factor, xy, gamma, step, statistics)


@helper
def _load(
    values: Floats, weights: Floats, shifts: Floats, start: Lanes, design: _Design, work: _Workspace
) -> tuple[Mask, Lanes]:
    """Fill the workspace with the series that begin at `start`, and start γ at a constant mean.

    Return which of them have enough values and no negative one, and Σ w·y·offset.
    """
    used = sum_w = sum_wy = y_offset = shift = log_weight = broadcast(0.0)
    weight, negative, p = broadcast(1.0), broadcast(False), len(work.gamma)
    fill(work.gamma, 0.0)
    for t in range(len(work.y)):
        y = gather(values, start + t, start, np.inf)
        if len(weights):
            weight = gather(weights, start + t, start, np.inf)
            log_weight = log(weight)
        observed = (weight > 0.0) & ~isnan(y)
        if len(shifts):
            shift = where(observed, gather(shifts, start + t, start, np.inf), 0.0)
            for c in range(p):
                work.gamma[c] -= design.basis[c, t] * shift
        work.y[t] = wy = where(observed, weight * y, 0.0)
        work.shifts[t] = where(observed, shift + log_weight, _GAP)
        used, sum_w = used + where(observed, 1.0, 0.0), sum_w + where(observed, weight, 0.0)
        sum_wy, y_offset, negative = sum_wy + wy, y_offset + wy * shift, negative | (wy < 0.0)
    work.gamma[0] += log(sum_wy / sum_w) / design.basis[0, 0]
    for c in range(0, p, 2):  # two sums at a time, so that neither waits for its last addition
        following, first, second = min(c + 1, p - 1), broadcast(0.0), broadcast(0.0)
        for t in range(len(work.y)):
            first += design.basis[c, t] * work.y[t]
            second += design.basis[following, t] * work.y[t]
        work.xy[c], work.xy[following] = first, second
    work.statistics[entry.USED] = used
    return (used > p) & ~negative, y_offset


@helper
def _irls(design: _Design, work: _Workspace, active: Mask, y_offset: Lanes, limit: int) -> Mask:
    """Iterate in the `active` lanes, fill the statistics, and return which lanes converged.

    A lane drops out if its quasi-likelihood falls or its X′WX is ill-conditioned. An exact fit does
    not count as converged, so that it too is left to `fisher`.
    """
    statistics, constant = work.statistics, design.basis[0, 0]
    sum_wy, converged, value = work.xy[0] / constant, broadcast(False), broadcast(-np.inf)
    iterations = pearson = rounding = broadcast(0.0)
    for iteration in range(min(limit + 1, fisher.SEPARATION_AFTER)):
        _find_means(design.basis, work.gamma, work.shifts, work.means)
        _find_information(design.products, work.means, work.information)
        previous, sum_means = value, work.information[0] / (constant * constant)
        value = y_offset - sum_means
        for c in range(len(work.gamma)):
            value += work.gamma[c] * work.xy[c]
        active &= value > previous - fisher.NO_WORSE * (abs(value) + sum_means)
        well_conditioned, squared_step = _find_step(work, constant)
        active &= well_conditioned
        may_stop = active & (squared_step < _MAY_STOP * sum_wy)
        if any_lane(may_stop):
            pearson, rounding = _pearson(work.y, work.means, work.shifts)
            tolerance = fisher.TOLERANCE * pearson / statistics[entry.USED] + rounding
            stops = may_stop & ~(squared_step > tolerance)
            converged, active = converged | stops, active & ~stops
        if not any_lane(active):
            break
        iterations = where(active, iteration + 1.0, iterations)
        for c in range(len(work.gamma)):
            work.gamma[c] += where(active, work.step[c], 0.0)
    statistics[entry.ITERATIONS], statistics[entry.QUASI_LIKELIHOOD] = iterations, value
    statistics[entry.PEARSON], statistics[entry.DEVIANCE] = pearson, _deviance(work.y, work.means)
    statistics[entry.LATENT] = statistics[entry.CULPRIT] = statistics[entry.MADE_EXACT] = np.nan
    return converged & (pearson > rounding)


@helper
def _find_means(basis: Floats, gamma: LaneArray, shifts: LaneArray, means: LaneArray) -> None:
    """Fill `means` with exp(shift + Xγ). Each pass adds three columns, to save loads and stores."""
    last = len(gamma) - 1
    for i in range(0, len(gamma), 3):
        eta, j, k = means if i else shifts, min(i + 1, last), min(i + 2, last)
        a, b, c = gamma[i], where(j > i, gamma[j], 0.0), where(k > j, gamma[k], 0.0)
        for t in range(len(means)):
            means[t] = eta[t] + basis[i, t] * a + basis[j, t] * b + basis[k, t] * c
    for t in range(len(means)):
        means[t] = exp(means[t])


@helper
def _find_information(products: Floats, means: LaneArray, information: LaneArray) -> None:
    """Fill `information` with Σ w·μ·xx′, in blocks of eight sums that stay in registers."""
    for block in range(len(products)):
        a = b = c = d = e = f = g = h = broadcast(0.0)
        for t in range(len(means)):
            x, mean = products[block, t], means[t]
            a, b, c, d = a + x[0] * mean, b + x[1] * mean, c + x[2] * mean, d + x[3] * mean
            e, f, g, h = e + x[4] * mean, f + x[5] * mean, g + x[6] * mean, h + x[7] * mean
        for pair, total in enumerate((a, b, c, d, e, f, g, h)):
            information[WIDTH * block + pair] = total


@helper
def _find_step(work: _Workspace, constant: float) -> tuple[Mask, Lanes]:
    """Solve for the step by Cholesky's method. `constant` is the value of the basis' first row.

    Return where X′WX is well conditioned, and the squared step in standard errors.
    """
    information, factor, step, pair = work.information, work.factor, work.step, 0
    well_conditioned, squared_step = broadcast(True), broadcast(0.0)
    for i in range(len(step)):
        step[i] = work.xy[i] - information[pair] * (1 / constant)
        for j in range(i + 1):
            rest = information[pair]
            for k in range(j):
                rest -= factor[i, k] * factor[j, k]
            factor[i, j] = rest / factor[j, j] if j < i else sqrt(rest)
            pair += 1
        well_conditioned &= rest > _LEAST_PIVOT * information[0]
    triangular.solve_forward(factor, step)
    for i in range(len(step)):
        squared_step += step[i] * step[i]
    triangular.solve_back(factor, step)
    return well_conditioned, squared_step


@helper
def _pearson(y: LaneArray, means: LaneArray, shifts: LaneArray) -> tuple[Lanes, Lanes]:
    """Return Pearson's X², and what rounding alone could leave of it."""
    pearson = squares = broadcast(0.0)
    for t in range(len(y)):
        residual, inverse = y[t] - means[t], where(shifts[t] > _GAP, 1.0 / means[t], 0.0)
        pearson += residual * residual * inverse
        squares += y[t] * y[t] * inverse
    return pearson, fisher.ROUNDING * squares


@helper
def _deviance(y: LaneArray, means: LaneArray) -> Lanes:
    """Return the deviance. Near the mean, what y/μ lost to rounding is added to its logarithm."""
    half = broadcast(0.0)
    for t in range(len(y)):
        inverse, residual = 1.0 / means[t], y[t] - means[t]
        ratio, excess = y[t] * inverse, residual * inverse
        logarithm = log(ratio) + where(abs(excess) < NEAR, excess - (ratio - 1.0), 0.0)
        half += where(y[t] > 0.0, y[t] * logarithm - residual, means[t])
    return 2.0 * half


@helper
def _write_estimates(
    design: _Design, work: _Workspace, dispersion: float, series: Ints, params: Floats, cov: Floats
) -> Mask:
    """Write the coefficients of the users' columns and their covariance; tell which are finite."""
    statistics, beta, row, finite = work.statistics, work.gamma, work.step, broadcast(True)
    estimated = statistics[entry.PEARSON] / (statistics[entry.USED] - len(beta))
    statistics[entry.DISPERSION] = where(isnan(dispersion), estimated, dispersion)
    triangular.solve_back(design.factor, beta)
    for c in range(len(beta)):
        fill(row, 0.0)
        row[c] = statistics[entry.DISPERSION]
        triangular.solve_forward(design.factor, row)
        triangular.solve_forward(work.factor, row)
        triangular.solve_back(work.factor, row)
        triangular.solve_back(design.factor, row)
        finite &= abs(beta[c]) + row[c] < np.inf
        for j in range(len(series)):
            params[series[j], c] = lane(beta[c], j)
            _copy_lane(cov[series[j], c], row, j)
    return finite


@helper
def _copy_lane(out: Floats, source: LaneArray, which: int) -> None:
    for i in range(len(out)):
        out[i] = lane(source[i], which)
