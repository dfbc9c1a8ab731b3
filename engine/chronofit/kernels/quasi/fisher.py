"""Fisher scoring for one series: first as if independent, then through the filter.

    β ← β + (D′W⁻¹D)⁻¹·D′W⁻¹(y − μ)

With a diagonal working covariance W this is iteratively reweighted least squares (McCullagh and
Nelder, 1989). Otherwise each step first takes W from the residuals r = y − μ, by the Yule-Walker
equations or by the moment estimates of Zeger (1988):

    σ̂² = Σ(r² − μ)/Σμ²,    ρ̂(τ) = Σ r_t·r_{t−τ}/(σ̂²·Σ μ_t·μ_{t−τ})
"""

from typing import NamedTuple

import numpy as np

from chronofit._checks import Floats
from chronofit.kernels import triangular
from chronofit.kernels.jit import helper
from chronofit.kernels.lane_arrays import load, store
from chronofit.kernels.lanes import WIDTH, sqrt, sum_lanes, where
from chronofit.kernels.quasi import algebra, mean_variance, serial
from chronofit.kernels.quasi import specification as codes
from chronofit.kernels.quasi.serial import Autoregression
from chronofit.kernels.quasi.specification import GlmOptions
from chronofit.kernels.status import Status
from chronofit.kernels.vectors import add_multiple, copy, dot, fill, multiply

# Rows of `GlmWorkspace.along`. Y is 0, and so is WEIGHT, where nothing is observed.
ALONG = 11
Y, WEIGHT, OFFSET, ETA, MU, SLOPE, VARIANCE, ROOT, NOISE, RESIDUAL, SCRATCH = range(ALONG)

# The squared step, in standard errors. Filtered steps shrink only linearly, so they stop sooner.
TOLERANCE, _FILTERED_TOLERANCE = 1e-14, 1e-12
ROUNDING = 1e-27  # a share of Σ w·y²/V: residuals of about a hundred units in the last place
NO_WORSE = 1e-12  # a fall in the quasi-likelihood, over the size of its terms, that is rounding
_HALVINGS = 50  # after which a step is lost in a float's 53 bits
_MOST_AT_BOUND = 100  # iterations, after which they are taken to be circling: see `_diverges`
_DRIFT, _DRIFT_AT_BOUND = 10.0, 1.5  # the means' total over the unfiltered fit's: see `_diverges`
# Pearson's X² over the unfiltered fit's, on the way and at the end. A sound filter trades a little
# of that fit for independent residuals; beyond this, it is fitting its own misfit.
_WORST_ON_THE_WAY, _WORST = 1e3, 4.0
_SLOWEST, _FASTEST = 0.05, 2.0  # shares of a filtered step, which bound a wild secant
SEPARATION_AFTER = 8  # iterations: an ordinary fit is done sooner, and so never pays for the check
# A separated fit moves η by about 1 at each step, forever. Beside that, the rest of η is still.
_STILL_MOVING, _STILL = 0.01, 1e-6


class GlmWorkspace(NamedTuple):
    along: Floats
    basis: Floats  # orthonormal, a row per coefficient
    rows: Floats  # ∂μ/∂γ and the residuals, each over its standard deviation
    whitened_rows: Floats  # the same, filtered
    factor: Floats  # of the normal equations
    gamma: Floats  # the coefficients of the basis
    step: Floats
    last_step: Floats
    states: Floats
    serial: Autoregression


class ScoringResult(NamedTuple):
    status: Status
    iterations: int
    pearson: float
    quasi_likelihood: float
    latent_variance: float  # the moment estimate, which may be negative
    steady: int
    diverged: bool  # in which case a tighter bound may do better


@helper
def solve(
    work: GlmWorkspace, n: int, count: int, options: GlmOptions, bound: float
) -> ScoringResult:
    """From `work.gamma`. On return the factor, the rows and the step are those of the estimate.

    `bound` is on the filter's partial autocorrelations.
    """
    along, p = work.along, len(work.gamma)
    value, size = _move(work, n, 0.0, options)
    status, iterations, pearson, latent, steady = Status.NOT_CONVERGED, 0, np.nan, np.nan, 0
    if not abs(value) < np.inf:
        return ScoringResult(Status.OVERFLOW, 0, pearson, value, latent, steady, False)
    dependent = options.order > 0 or options.latent != codes.NO_LATENT
    filtering, may_filter = dependent and options.max_iterations == 0, dependent
    relaxation, level, collapses, bounded = 0.0, 0.0, 0, False
    unfiltered = np.inf  # its X²
    while True:
        pearson, squares = _standardize(along, n)
        floor = ROUNDING * squares
        if filtering and options.latent != codes.NO_LATENT:
            latent = _latent_moments(along, n, work.serial.rho)
            if not latent > 0.0:  # at the Poisson fit, or for a second time after it
                collapses += 2 if relaxation == 0.0 else 1
                fill(work.serial.rho[1:], 0.0)
                filtering = may_filter = collapses < 2
        elif filtering:
            _pearson_moments(
                along, n, count, pearson if pearson > floor else np.inf, work.serial.rho
            )
        bounded = serial.yule_walker(work.serial.rho, work.serial.ar, bound)
        if pearson > _WORST_ON_THE_WAY * unfiltered:
            break
        if level > 0.0 and _diverges(along, n, level, iterations, bounded, options):
            break
        variance = _scale_rows(work, n, max(latent, 0.0) if filtering else 0.0, options, filtering)
        rows = work.rows
        if filtering and options.order > 0:
            rows, steady = (
                work.whitened_rows,
                serial.find_gains(along[NOISE, :n], variance, work.serial),
            )
            serial.innovate(work.rows, n, steady, work.serial, work.states, rows)
            for c in range(p + 1):
                multiply(rows[c, :n], work.serial.roots)

        if not algebra.factor_normal_equations(rows, n, work.factor):
            status = Status.NOT_IDENTIFIED
            break
        copy(work.step, work.factor[p])
        squared_step = dot(work.step, work.step)
        triangular.solve_back(work.factor, work.step)
        if iterations >= SEPARATION_AFTER and not filtering and _separates(work, n, options):
            status = Status.SEPARATION
            break
        tolerance = _FILTERED_TOLERANCE if filtering else TOLERANCE
        spread = dot(rows[p, :n], rows[p]) / count
        if squared_step <= tolerance * spread + floor or options.max_iterations == 0:
            if may_filter and not filtering:
                filtering, unfiltered = True, pearson + floor
                if options.link == codes.LOG:
                    level = dot(along[MU, :n], along[WEIGHT])
                continue
            if pearson > _WORST * unfiltered:
                break
            status = Status.CORRELATION_BOUNDED if bounded else Status.OK
            status = Status.UNDERDISPERSED if collapses >= 2 else status
            pearson = pearson if pearson > floor else 0.0
            break
        if iterations == options.max_iterations:
            break
        iterations += 1

        if filtering:
            relaxation = _aitken_relaxation(relaxation, work.step, work.last_step)
        least, share = (
            -np.inf if filtering else value - NO_WORSE * size,
            relaxation if filtering else 1.0,
        )
        value, size = _move(work, n, share, options)
        for _ in range(_HALVINGS):
            if value > least:
                break
            share /= 2
            value, size = _move(work, n, -share, options)
        if not abs(value) < np.inf:
            status = Status.OVERFLOW
            break
    diverged = (
        unfiltered < np.inf
        and status >= Status.NOT_CONVERGED
        and iterations < options.max_iterations
    )
    return ScoringResult(status, iterations, pearson, value, latent, steady, diverged)


@helper
def _diverges(
    along: Floats, n: int, level: float, iterations: int, bounded: bool, options: GlmOptions
) -> bool:
    """`level` is the total of the unfiltered fit's means.

    A filter at its bound hardly sees that level. The means may then drift off, and their misfit
    holds the correlation at the bound. Or the iteration may circle the point where it binds.
    """
    drift = dot(along[MU, :n], along[WEIGHT]) / level
    most = _DRIFT_AT_BOUND if bounded and options.latent == codes.FILTERED else _DRIFT
    return not 1 / most < drift < most or (bounded and iterations > _MOST_AT_BOUND)


@helper
def _aitken_relaxation(relaxation: float, step: Floats, last: Floats) -> float:
    """The share of a filtered step to take, by Aitken's secant. `relaxation` is the last, or 0.

    These equations have no objective to climb. Steps that swing to and fro get a small share, and
    steps that creep one way a large one.
    """
    shrinkage = squares = 0.0
    for c in range(len(step)):
        change = last[c] - step[c]
        shrinkage += last[c] * change
        squares += change * change
    copy(last, step)
    if relaxation == 0.0 or not shrinkage > 0.0:
        return 1.0
    return min(max(relaxation * shrinkage / squares, _SLOWEST), _FASTEST)


@helper
def _move(work: GlmWorkspace, n: int, share: float, options: GlmOptions) -> tuple[float, float]:
    """Take a share of the step, and return the quasi-likelihood there, with its terms' size."""
    along = work.along
    eta, mu, slope, variance = along[ETA, :n], along[MU, :n], along[SLOPE, :n], along[VARIANCE, :n]
    if share != 0.0:
        add_multiple(work.gamma, share, work.step)
    for k in range(0, n, WIDTH):
        linear = load(along[OFFSET], k)
        for c in range(len(work.gamma)):
            linear += work.gamma[c] * load(work.basis[c], k)
        store(along[ETA], k, linear)
    mean_variance.find_means(eta, options.link, mu, slope)
    mean_variance.find_variances(mu, slope, options, variance)
    return mean_variance.quasi_likelihood(along[Y, :n], along[WEIGHT], eta, mu, variance, options)


@helper
def _standardize(along: Floats, n: int) -> tuple[float, float]:
    """Fill ROOT with √(w/V) and RESIDUAL with y − μ, and clear gaps. Returns X² and Σ w·y²/V."""
    pearson = squares = 0.0
    for k in range(0, n, WIDTH):
        y, weight = load(along[Y], k), load(along[WEIGHT], k)
        root = where(weight > 0.0, sqrt(weight / load(along[VARIANCE], k)), 0.0)
        mu = where(weight > 0.0, load(along[MU], k), 0.0)
        store(along[SLOPE], k, where(weight > 0.0, load(along[SLOPE], k), 0.0))
        store(along[MU], k, mu)
        store(along[ROOT], k, root)
        store(along[RESIDUAL], k, y - mu)
        pearson += (root * (y - mu)) * (root * (y - mu))
        squares += (root * y) * (root * y)
    return sum_lanes(pearson), sum_lanes(squares)


@helper
def _latent_moments(along: Floats, n: int, rho: Floats) -> float:
    """Zeger's estimates. Returns σ², and fills ρ."""
    mu, r = along[MU, :n], along[RESIDUAL, :n]
    variance = (dot(r, r) - dot(mu, along[WEIGHT])) / dot(mu, mu)
    for lag in range(1, len(rho)):
        expected = variance * dot(mu[lag:], mu)
        rho[lag] = dot(r[lag:], r) / expected if expected > 0.0 else 0.0
    return variance


@helper
def _pearson_moments(along: Floats, n: int, count: int, pearson: float, rho: Floats) -> None:
    """The Pearson residuals' autocorrelations, with allowance for the pairs that gaps break."""
    e, present = along[SCRATCH, :n], along[NOISE, :n]
    for t in range(n):
        e[t], present[t] = along[ROOT, t] * along[RESIDUAL, t], along[WEIGHT, t] > 0.0
    for lag in range(1, len(rho)):
        pairs = dot(present[lag:], present)
        rho[lag] = dot(e[lag:], e) / pearson * (count - lag) / pairs if pairs > 0 else 0.0


@helper
def _scale_rows(
    work: GlmWorkspace, n: int, latent: float, options: GlmOptions, filtering: bool
) -> float:
    """Divide by the standard deviations, or for the exact solver by μ. Returns var(AR)."""
    along, p = work.along, len(work.gamma)
    exact = latent > 0.0 and options.latent == codes.EXACT and options.order > 0
    for k in range(0, n, WIDTH):
        root = load(along[ROOT], k)
        if latent > 0.0:
            root = root * root if exact else root / sqrt(1.0 + latent * load(along[MU], k))
            store(along[ROOT], k, root)
        if filtering:
            weight = load(along[WEIGHT], k)
            store(along[NOISE], k, where(weight > 0.0, root if exact else 0.0, np.inf))
        scaled = root * load(along[SLOPE], k)
        for c in range(p):
            store(work.rows[c], k, scaled * load(work.basis[c], k))
        store(work.rows[p], k, root * load(along[RESIDUAL], k))
    return latent if exact else 1.0


@helper
def _separates(work: GlmWorkspace, n: int, options: GlmOptions) -> bool:
    """Whether the step only drives means toward a bound on which their values lie.

    It could then be taken forever, so no finite estimate exists.
    """
    if options.link != codes.LOG and options.link != codes.LOGIT:
        return False
    y, change, most = work.along[Y], work.along[SCRATCH, :n], 0.0
    fill(change, 0.0)
    for c in range(len(work.step)):
        add_multiple(change, work.step[c], work.basis[c])
    for t in range(n):
        most = max(most, abs(change[t]))
    for t in range(n):
        at_bound = y[t] <= 0.0 if change[t] < 0.0 else options.link == codes.LOGIT and y[t] >= 1.0
        if abs(change[t]) > _STILL * most and not at_bound:
            return False
    return most > _STILL_MOVING
