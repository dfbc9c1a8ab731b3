"""Fits each series of a panel: checks, the design, the start, the solution and its covariance.

The coefficients solve the equations in `fisher`. Unless it is known, the dispersion is Pearson's
φ̂ = Σ w·(y − μ)²/V(μ)/(n − p), as in McCullagh and Nelder (1989).
"""

from typing import NamedTuple

import numpy as np

from chronofit._checks import Codes, Floats, Ints
from chronofit.kernels import triangular
from chronofit.kernels.jit import helper, kernel
from chronofit.kernels.lane_arrays import store
from chronofit.kernels.lanes import WIDTH
from chronofit.kernels.quasi import algebra, covariance, fisher, mean_variance
from chronofit.kernels.quasi import specification as codes
from chronofit.kernels.quasi.fisher import (
    ETA,
    MU,
    OFFSET,
    VARIANCE,
    WEIGHT,
    GlmWorkspace,
    Y,
)
from chronofit.kernels.quasi.serial import BOUNDS, Autoregression
from chronofit.kernels.quasi.specification import GlmOptions
from chronofit.kernels.status import Status
from chronofit.kernels.vectors import add_multiple, copy, dot, fill, longest

# Columns of `statistics`. The culprit is the coefficient that made a series COLLINEAR.
STATISTICS = 9
USED, ITERATIONS, PEARSON, DEVIANCE, QUASI_LIKELIHOOD, DISPERSION, LATENT, CULPRIT, MADE_EXACT = (
    range(STATISTICS)
)
_ON_BOUNDARY = 1e-8  # of the mean variance: steps halved toward a bound never quite reach it
_MOST_ERROR = 1.1  # a filtered fit's standard error over the exact solver's


class _LaidSeries(NamedTuple):
    length: int
    used: int
    initial: Floats
    shifted: bool
    basis_factor: Floats


class _SeriesOutput(NamedTuple):
    params: Floats
    step: Floats
    covariance: Floats
    dependence: Floats
    statistics: Floats


@kernel
def estimate(
    values: Floats,
    offsets: Ints,
    shared: Floats,
    own: Floats,
    weights: Floats,
    shifts: Floats,
    initial: Floats,
    options: GlmOptions,
    status: Codes,
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """Return the coefficients, the next step, their covariance, ρ and the AR, and the statistics.

    The design is the rows of `shared`, by position, and then those of `own`, along `values`. The
    prior `weights`, the model's offsets (`shifts`) and the `initial` η may each be empty. Only
    series whose `status` is OK are fitted.
    """
    count, p, q, most = len(offsets) - 1, len(shared) + len(own), options.order, longest(offsets)
    found, covariances = np.full((2, count, p), np.nan), np.full((count, p, p), np.nan)
    dependence, statistics = np.full((count, 2, q), np.nan), np.full((count, STATISTICS), np.nan)
    most += WIDTH
    along, rows = np.zeros((fisher.ALONG + 2, most)), np.zeros((3, p + 1, most))
    factors, small = np.empty((2, p + 1, p + 1)), np.empty((3, p))
    scratch = np.empty((p, p))
    serial = Autoregression(
        np.empty(q), np.empty(q + 1), np.empty((q, q)), np.empty((most, q)), along[-1], along[-2]
    )
    work = GlmWorkspace(
        along,
        rows[0],
        rows[1],
        rows[2],
        factors[0],
        small[0],
        small[1],
        small[2],
        np.empty((p + 1, q)),
        serial,
    )

    laid, laid_length, culprit = 0, -1, -1  # the last complete series whose basis is still there
    for s in range(count):
        if status[s] != Status.OK:
            continue
        start, n = offsets[s], offsets[s + 1] - offsets[s]
        stop = start + n
        used, status[s] = _lay_values(
            values[start:stop], weights[start:stop], shifts[start:stop], options, along
        )
        statistics[s, USED] = used
        if status[s] == Status.OK and used <= p + q:
            status[s] = Status.TOO_SHORT
        if status[s] != Status.OK:
            continue
        if not (used == n == laid_length and _same(own, laid, start, n)):
            for c in range(p):
                copy(
                    work.basis[c, :n],
                    shared[c] if c < len(shared) else own[c - len(shared), start:],
                )
            culprit = algebra.orthonormalize(work.basis[:p], along[WEIGHT, :n], factors[1])
            laid, laid_length = start, n if used == n else -1
        if culprit >= 0:
            status[s], statistics[s, CULPRIT] = Status.COLLINEAR, culprit
            continue

        out = _SeriesOutput(found[0, s], found[1, s], covariances[s], dependence[s], statistics[s])
        series = _LaidSeries(n, used, initial[start:stop], len(shifts) > 0, factors[1])
        status[s] = _fit(work, series, options, out)
        if options.safeguard and _is_imprecise(work, series, options, status[s], out, scratch):
            status[s] = _fit(work, series, _as_exact(options, options.max_iterations), out)
            statistics[s, MADE_EXACT] = 1.0
    return found[0], found[1], covariances, dependence, statistics


@helper
def _fit(
    work: GlmWorkspace, series: _LaidSeries, options: GlmOptions, out: _SeriesOutput
) -> Status:
    along, n, used = work.along, series.length, series.used
    for bound in BOUNDS:
        _start(work, n, series.initial, series.shifted, options)
        result = fisher.solve(work, n, used, options, bound)
        if not result.diverged:
            break
    status = result.status
    if status >= Status.EMPTY:
        return status
    if status == Status.OK and _on_boundary(along, n, options):
        status = Status.BOUNDARY
    row, exact = out.statistics, result.pearson == 0.0
    row[ITERATIONS], row[PEARSON] = result.iterations, result.pearson
    row[QUASI_LIKELIHOOD], row[LATENT] = result.quasi_likelihood, result.latent_variance
    row[DEVIANCE] = (
        0.0 if exact else mean_variance.deviance(along[Y, :n], along[WEIGHT], along[MU], options)
    )
    estimated = np.isnan(options.dispersion)
    row[DISPERSION] = result.pearson / (used - len(out.params)) if estimated else options.dispersion
    copy(out.dependence[0], work.serial.rho[1:])
    copy(out.dependence[1], work.serial.ar)
    copy(out.params, work.gamma)
    copy(out.step, work.step)
    triangular.solve_back(series.basis_factor, out.params)
    triangular.solve_back(series.basis_factor, out.step)

    covariance.of_coefficients(
        work, n, used, options, result, row[DISPERSION], series.basis_factor, out.covariance
    )
    for c in range(len(out.params)):
        if not abs(out.params[c]) + out.covariance[c, c] < np.inf:
            status = Status.OVERFLOW
    return status


@helper
def _is_imprecise(
    work: GlmWorkspace,
    series: _LaidSeries,
    options: GlmOptions,
    status: Status,
    out: _SeriesOutput,
    best: Floats,
) -> bool:
    """Whether Zeger's filter loses much beside the exact solver, which is as precise as any.

    The filter is the latent process's own. Where σ²μ is small the counts are far less correlated
    than that, and it removes signal. The exact covariance is taken at the filtered estimate.
    """
    if status != Status.OK:
        return status == Status.CORRELATION_BOUNDED or status == Status.NOT_CONVERGED
    exact = _as_exact(options, 0)
    result = fisher.solve(work, series.length, series.used, exact, BOUNDS[0])
    covariance.of_coefficients(
        work, series.length, series.used, exact, result, 1.0, series.basis_factor, best
    )
    worse = 0
    for c in range(len(best)):
        worse += out.covariance[c, c] > _MOST_ERROR**2 * best[c, c]
    return worse > 0


@helper
def _as_exact(options: GlmOptions, max_iterations: int) -> GlmOptions:
    link, variance, power, order, _, kind, bandwidth, dispersion, _, _ = options
    return GlmOptions(
        link,
        variance,
        power,
        order,
        codes.EXACT,
        kind,
        bandwidth,
        dispersion,
        max_iterations,
        False,
    )


@helper
def _lay_values(
    y: Floats, weights: Floats, shifts: Floats, options: GlmOptions, along: Floats
) -> tuple[int, Status]:
    n, used, below, above, zeros, ones = len(y), 0, 0, 0, 0, 0
    value, weight, offset = along[Y, :n], along[WEIGHT, :n], along[OFFSET, :n]
    fill(weight, 1.0)
    copy(weight[: len(weights)], weights)
    for t in range(n):
        counts = (weight[t] > 0.0) & (y[t] == y[t])
        value[t], weight[t] = (y[t], weight[t]) if counts else (0.0, 0.0)
        used += counts
    for t in range(n):
        below += value[t] < 0.0
        above += value[t] > 1.0
        zeros += value[t] == 0.0
        ones += value[t] == 1.0
    store(value, n, 0.0)
    store(weight, n, 0.0)  # the padding is a gap
    fill(offset, 0.0)
    for t in range(len(shifts)):
        offset[t] = shifts[t] if weight[t] > 0.0 else 0.0
    binomial = options.variance == codes.BINOMIAL
    positive = binomial or (options.variance == codes.POWER and options.power != 0.0)
    if (positive and below > 0) or (binomial and above > 0):
        return used, Status.OUT_OF_RANGE
    if used > 0 and zeros == n and (positive or options.link != codes.IDENTITY):
        return used, Status.ALL_ZERO
    if used > 0 and ones == used and (binomial or options.link == codes.LOGIT):
        return used, Status.SEPARATION
    return used, Status.OK


@helper
def _same(rows: Floats, first: int, second: int, n: int) -> bool:
    different = 0
    for row in rows:
        a, b = row[first : first + n], row[second : second + n]
        for t in range(n):
            different += a[t] != b[t]
    return different == 0


@helper
def _start(work: GlmWorkspace, n: int, initial: Floats, shifted: bool, options: GlmOptions) -> None:
    """From one mean for all: it is valid under any link, so steps can be halved toward it."""
    along = work.along
    weight, offset, target = along[WEIGHT, :n], along[OFFSET, :n], along[ETA, :n]
    fill(target, 1.0)
    total = dot(weight, target)
    level = mean_variance.link_of(dot(weight, along[Y]) / total, options.link)
    fill(target, level)
    copy(target[: len(initial)], initial)
    if shifted:
        add_multiple(target, -1.0, offset)
    for t in range(n):
        target[t] = target[t] if weight[t] > 0.0 else 0.0
    for c in range(len(work.gamma)):
        work.gamma[c] = dot(target, work.basis[c])
    fill(work.serial.rho, 0.0)
    work.serial.rho[0] = 1.0


@helper
def _on_boundary(along: Floats, n: int, options: GlmOptions) -> bool:
    """Whether a mean has reached the end of its range, under a link that allows that."""
    if options.link == codes.LOGIT or (
        options.link == codes.LOG and options.variance != codes.BINOMIAL
    ):
        return False
    least, total = np.inf, 0.0
    for t in range(n):
        if along[WEIGHT, t] > 0.0:
            total += along[VARIANCE, t] / n
            if along[Y, t] == 0.0 or (options.variance == codes.BINOMIAL and along[Y, t] == 1.0):
                least = min(least, along[VARIANCE, t])
    return least < _ON_BOUNDARY * total and options.variance != codes.EXPONENTIAL
