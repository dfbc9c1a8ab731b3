"""Fits each series of a panel: checks, the design, the start, the solution and its covariance.

The coefficients solve the equations in `fisher`. Unless it is known, the dispersion is Pearson's
φ̂ = Σ w·(y − μ)²/V(μ)/(n − p), as in McCullagh and Nelder (1989).
"""

from typing import NamedTuple

import numpy as np

from chronofit._checks import Codes, Floats, Ints
from chronofit.kernels import triangular
from chronofit.kernels.jit import helper, kernel
from chronofit.kernels.lane_arrays import padded_rows, store
from chronofit.kernels.lanes import WIDTH, isnan
from chronofit.kernels.quasi import algebra, covariance, fisher, mean_variance
from chronofit.kernels.quasi import specification as codes
from chronofit.kernels.quasi.autoregression import BOUNDS, new_autoregression
from chronofit.kernels.quasi.fisher import ETA, MU, OFFSET, VARIANCE, WEIGHT, GlmWorkspace, Y
from chronofit.kernels.quasi.specification import GlmOptions
from chronofit.kernels.status import Status
from chronofit.kernels.vectors import copy, dot, fill, longest

# The columns of `statistics`. CULPRIT is the coefficient that made a series COLLINEAR, and
# MADE_EXACT is 1 where the safeguard replaced a filtered fit by the exact one.
STATISTICS = 9
USED, ITERATIONS, PEARSON, DEVIANCE, QUASI_LIKELIHOOD, DISPERSION, LATENT, CULPRIT, MADE_EXACT = (
    range(STATISTICS)
)
_ON_BOUNDARY = 1e-8  # of the mean variance: steps halved toward a bound never quite reach it
_MOST_ERROR = 1.1  # a filtered fit's standard error over the exact solver's


class _Series(NamedTuple):
    """What is known of the series in the workspace, beside its vectors."""

    length: int
    used: int  # the values that are observed and have a positive weight
    initial: Floats  # a warm start for η, or empty
    basis_factor: Floats  # which turns the orthonormal basis into the users' columns


class _Output(NamedTuple):
    """One series' rows of the results."""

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
    exog: Floats,
    weights: Floats,
    shifts: Floats,
    initial: Floats,
    options: GlmOptions,
    status: Codes,
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """Return the coefficients, the next step, their covariance, ρ and the AR, and the statistics.

    The design is the rows of `shared`, by position, and then those of `exog`, along `values`.
    The prior `weights`, the model's offsets (`shifts`) and the `initial` η may each be empty. Only
    series whose `status` is OK are fitted.
    """
    count, p, q = len(offsets) - 1, len(shared) + len(exog), options.order
    params, steps = np.full((count, p), np.nan), np.full((count, p), np.nan)
    covariances, dependence = np.full((count, p, p), np.nan), np.full((count, 2, q), np.nan)
    statistics, length = np.full((count, STATISTICS), np.nan), longest(offsets) + WIDTH
    vectors, basis = padded_rows(fisher.VECTORS, length), padded_rows(p, length)
    rows, whitened = padded_rows(p + 1, length), padded_rows(p + 1, length)
    factor, basis_factor, scratch = np.zeros((p + 1, p + 1)), np.zeros((p, p)), np.zeros((p, p))
    gamma, step, last_step = np.zeros(p), np.zeros(p), np.zeros(p)
    process = new_autoregression(q, p + 1, length)
    work = GlmWorkspace(vectors, basis, rows, whitened, factor, gamma, step, last_step, process)

    # A series without gaps reuses the basis of the last such series, if their designs are equal.
    basis_start, basis_length, culprit = 0, -1, -1
    for s in range(count):
        if status[s] != Status.OK:
            continue
        start, stop = offsets[s], offsets[s + 1]
        n, used = stop - start, _load(values, weights, shifts, start, stop, vectors)
        statistics[s, USED], status[s] = used, _check_values(vectors[Y, :n], used, p + q, options)
        if status[s] != Status.OK:
            continue
        if not (used == n == basis_length and _same_regressors(exog, basis_start, start, n)):
            for c in range(p):
                copy(basis[c, :n], shared[c] if c < len(shared) else exog[c - len(shared), start:])
            culprit = algebra.orthonormalize(basis, vectors[WEIGHT, :n], basis_factor)
            basis_start, basis_length = start, n if used == n else -1
        if culprit >= 0:
            status[s], statistics[s, CULPRIT] = Status.COLLINEAR, culprit
            continue

        out = _Output(params[s], steps[s], covariances[s], dependence[s], statistics[s])
        series = _Series(n, used, initial[start:stop], basis_factor)
        outcome = _fit(work, series, options, out)
        if options.safeguard and (
            outcome == Status.CORRELATION_BOUNDED
            or outcome == Status.NOT_CONVERGED
            or (outcome == Status.OK and _is_imprecise(work, series, options, out, scratch))
        ):
            outcome = _fit(work, series, _as_exact(options, options.max_iterations), out)
            statistics[s, MADE_EXACT] = 1.0
        status[s] = outcome
    return params, steps, covariances, dependence, statistics


@helper
def _fit(work: GlmWorkspace, series: _Series, options: GlmOptions, out: _Output) -> Status:
    """Fit the series in the workspace and fill `out`, tightening the AR's bound if it diverges."""
    vectors, n, used = work.vectors, series.length, series.used
    for bound in BOUNDS:
        _start(vectors, n, series.initial, options.link, work.basis, work.gamma)
        fill(work.process.ar, 0.0)
        fill(work.process.rho, 0.0)
        work.process.rho[0] = 1.0
        result = fisher.solve(work, n, used, options, bound)
        if not result.diverged:
            break
    status = result.status
    if status >= Status.EMPTY:
        return status
    if status == Status.OK and _on_boundary(vectors, n, options):
        status = Status.BOUNDARY
    row, estimated = out.statistics, result.pearson / (used - len(out.params))
    row[ITERATIONS], row[PEARSON], row[DEVIANCE] = result.iterations, result.pearson, 0.0
    row[QUASI_LIKELIHOOD], row[LATENT] = result.quasi_likelihood, result.latent_variance
    row[DISPERSION] = estimated if isnan(options.dispersion) else options.dispersion
    if result.pearson != 0.0:
        y, weights, mu = vectors[Y, :n], vectors[WEIGHT], vectors[MU]
        row[DEVIANCE] = mean_variance.deviance(y, weights, mu, options)
    copy(out.dependence[0], work.process.rho[1:])
    copy(out.dependence[1], work.process.ar)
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
    work: GlmWorkspace, series: _Series, options: GlmOptions, out: _Output, best: Floats
) -> bool:
    """Tell whether Zeger's filter loses much beside the exact solver, which is as precise as any.

    The filter is the latent process's own. Where σ²μ is small the counts are far less correlated
    than that, and it removes signal. `best` gets the exact covariance, at the filtered estimate.
    """
    n, used, exact = series.length, series.used, _as_exact(options, 0)
    result = fisher.solve(work, n, used, exact, BOUNDS[0])
    covariance.of_coefficients(work, n, used, exact, result, 1.0, series.basis_factor, best)
    imprecise = False
    for c in range(len(best)):
        imprecise |= out.covariance[c, c] > _MOST_ERROR**2 * best[c, c]
    return imprecise


@helper
def _as_exact(options: GlmOptions, iterations: int) -> GlmOptions:
    """Return the options with the exact solver and this limit. Numba lacks `_replace`."""
    link, variance, power, order, _, kind, bandwidth, dispersion, _, _ = options
    return GlmOptions(
        link, variance, power, order, codes.EXACT, kind, bandwidth, dispersion, iterations, False
    )


@helper
def _load(
    values: Floats, weights: Floats, shifts: Floats, start: int, stop: int, vectors: Floats
) -> int:
    """Fill Y, WEIGHT and OFFSET from a series, with 0 in its gaps, and count the values used."""
    y, weights, shifts = values[start:stop], weights[start:stop], shifts[start:stop]
    n, used = len(y), 0
    value, weight, offset = vectors[Y, :n], vectors[WEIGHT, :n], vectors[OFFSET, :n]
    fill(weight, 1.0)
    copy(weight[: len(weights)], weights)
    for t in range(n):
        observed = (weight[t] > 0.0) & ~isnan(y[t])
        value[t], weight[t] = (y[t], weight[t]) if observed else (0.0, 0.0)
        used += observed
    store(value, n, 0.0)
    store(weight, n, 0.0)  # the padding is a gap
    for t in range(len(shifts)):  # without any, OFFSET stays 0
        offset[t] = shifts[t] if weight[t] > 0.0 else 0.0
    return used


@helper
def _check_values(y: Floats, used: int, parameters: int, options: GlmOptions) -> Status:
    """Return the reason why the values can have no estimate, or OK. Gaps are 0 in y."""
    below = above = zeros = ones = 0
    for t in range(len(y)):
        below += y[t] < 0.0
        above += y[t] > 1.0
        zeros += y[t] == 0.0
        ones += y[t] == 1.0
    binomial = options.variance == codes.BINOMIAL
    positive = binomial or (options.variance == codes.POWER and options.power != 0.0)
    if (positive and below > 0) or (binomial and above > 0):
        return Status.OUT_OF_RANGE
    if used > 0 and zeros == len(y) and (positive or options.link != codes.IDENTITY):
        return Status.ALL_ZERO
    if used > 0 and ones == used and (binomial or options.link == codes.LOGIT):
        return Status.SEPARATION
    return Status.OK if used > parameters else Status.TOO_SHORT


@helper
def _same_regressors(rows: Floats, first: int, second: int, n: int) -> bool:
    """Tell whether every row has the same n values from `first` as from `second`."""
    different = 0
    for row in rows:
        a, b = row[first : first + n], row[second : second + n]
        for t in range(n):
            different += a[t] != b[t]
    return different == 0


@helper
def _start(
    vectors: Floats, n: int, initial: Floats, link: int, basis: Floats, gamma: Floats
) -> None:
    """Set γ by regressing the `initial` η on the basis, or else the η of a constant mean.

    A constant mean is valid under any link, so steps can be halved toward it.
    """
    weight, offset, eta = vectors[WEIGHT, :n], vectors[OFFSET, :n], vectors[ETA, :n]
    fill(eta, 1.0)
    sum_w = dot(weight, eta)
    fill(eta, mean_variance.link_of(dot(weight, vectors[Y]) / sum_w, link))
    copy(eta[: len(initial)], initial)
    for t in range(n):
        eta[t] = eta[t] - offset[t] if weight[t] > 0.0 else 0.0
    for c in range(len(gamma)):
        gamma[c] = dot(eta, basis[c])


@helper
def _on_boundary(vectors: Floats, n: int, options: GlmOptions) -> bool:
    """Tell whether a mean has reached the end of its range, under a link that allows that."""
    binomial = options.variance == codes.BINOMIAL
    if options.link == codes.LOGIT or (options.link == codes.LOG and not binomial):
        return False
    least, mean = np.inf, 0.0
    for t in range(n):
        if vectors[WEIGHT, t] > 0.0:
            mean += vectors[VARIANCE, t] / n
            if vectors[Y, t] == 0.0 or (binomial and vectors[Y, t] == 1.0):
                least = min(least, vectors[VARIANCE, t])
    return least < _ON_BOUNDARY * mean and options.variance != codes.EXPONENTIAL
