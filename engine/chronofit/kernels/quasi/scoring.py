"""Fisher's scoring for one series: first as if independent, then through the filter."""

from typing import NamedTuple

import numpy as np

from chronofit._checks import Floats
from chronofit.kernels.jit import helper
from chronofit.kernels.lanes import WIDTH, if_less, square_root
from chronofit.kernels.quasi import algebra, families, serial
from chronofit.kernels.quasi import recipe as codes
from chronofit.kernels.quasi.recipe import Recipe
from chronofit.kernels.quasi.serial import Filter
from chronofit.kernels.status import Status
from chronofit.kernels.vectors import add_multiple, copy, dot, fill, multiply
from chronofit.kernels.windows import put, total, window

# Rows of `Work.along`. Y is 0, and so is WEIGHT, where nothing is observed.
ALONG = 11
Y, WEIGHT, OFFSET, ETA, MU, SLOPE, VARIANCE, ROOT, NOISE, RESIDUAL, SPARE = range(ALONG)

_TOLERANCE, _FILTERED_TOLERANCE = 1e-14, 1e-12  # the squared step, in standard errors
_ROUNDING = 1e-27  # a share of Σ w·y²/V
_HALVINGS = 50
_PATIENCE = 100  # iterations at a bound
_DRIFT, _BLIND_DRIFT = 10.0, 1.5  # the means' total over the unfiltered fit's
_SLOWEST, _FASTEST = 0.05, 2.0  # shares of a filtered step
_SUSPICIOUS = 8  # iterations after which to look for a separation


class Work(NamedTuple):
    along: Floats
    basis: Floats  # orthonormal, a row per coefficient
    rows: Floats  # ∂μ/∂γ and the residuals, each over its standard deviation
    white: Floats  # the same, filtered
    factor: Floats  # of the normal equations
    gamma: Floats  # the coefficients of the basis
    step: Floats
    last_step: Floats
    states: Floats
    serial: Filter


class Outcome(NamedTuple):
    status: Status
    iterations: int
    pearson: float
    quasi_likelihood: float
    latent_variance: float  # the moment estimate, which may be negative
    steady: int
    strayed: bool  # in which case a tighter bound may do better


@helper
def solve(work: Work, n: int, count: int, recipe: Recipe, bound: float) -> Outcome:
    """From `work.gamma`. On return the factor, the rows and the step are those of the estimate.

    `bound` is on the filter's partial autocorrelations.
    """
    along, p = work.along, len(work.gamma)
    value, size = _move(work, n, 0.0, recipe)
    status, iterations, pearson, latent, steady = Status.NOT_CONVERGED, 0, np.nan, np.nan, 0
    if not abs(value) < np.inf:
        return Outcome(Status.OVERFLOW, 0, pearson, value, latent, steady, False)
    dependent = recipe.order > 0 or recipe.latent != codes.NO_LATENT
    filtering, may_filter = dependent and recipe.max_iterations == 0, dependent
    pace, level, collapses, bounded = 0.0, 0.0, 0, False
    while True:
        pearson, squares = _standardize(along, n)
        floor = _ROUNDING * squares
        if filtering and recipe.latent != codes.NO_LATENT:
            latent = _latent_moments(along, n, work.serial.rho)
            if not latent > 0.0:  # at the Poisson fit, or for a second time after it
                collapses += 2 if pace == 0.0 else 1
                fill(work.serial.rho[1:], 0.0)
                filtering = may_filter = collapses < 2
        elif filtering:
            _pearson_moments(
                along, n, count, pearson if pearson > floor else np.inf, work.serial.rho
            )
        bounded = serial.yule_walker(work.serial.rho, work.serial.ar, bound)
        if level > 0.0 and _strays(along, n, level, iterations, bounded, recipe):
            break
        variance = _scale_rows(work, n, max(latent, 0.0) if filtering else 0.0, recipe, filtering)
        rows = work.rows
        if filtering and recipe.order > 0:
            rows, steady = work.white, serial.find_gains(along[NOISE, :n], variance, work.serial)
            serial.innovate(work.rows, n, steady, work.serial, work.states, rows)
            for c in range(p + 1):
                multiply(rows[c, :n], work.serial.roots)

        if not algebra.factor_normal_equations(rows, n, work.factor):
            status = Status.NOT_IDENTIFIED
            break
        copy(work.step, work.factor[p])
        squared_step = dot(work.step, work.step)
        algebra.solve_back(work.factor, work.step)
        if iterations >= _SUSPICIOUS and not filtering and _separates(work, n, recipe):
            status = Status.SEPARATION
            break
        tolerance = _FILTERED_TOLERANCE if filtering else _TOLERANCE
        spread = dot(rows[p, :n], rows[p]) / count
        if squared_step <= tolerance * spread + floor or recipe.max_iterations == 0:
            if may_filter and not filtering:
                filtering = True
                if recipe.link == codes.LOG:
                    level = dot(along[MU, :n], along[WEIGHT])
                continue
            status = Status.CORRELATION_BOUNDED if bounded else Status.OK
            status = Status.UNDERDISPERSED if collapses >= 2 else status
            pearson = pearson if pearson > floor else 0.0
            break
        if iterations == recipe.max_iterations:
            break
        iterations += 1

        if filtering:
            pace = _relax(pace, work.step, work.last_step)
        least, share = -np.inf if filtering else value - 1e-12 * size, pace if filtering else 1.0
        value, size = _move(work, n, share, recipe)
        for _ in range(_HALVINGS):
            if value > least:
                break
            share /= 2
            value, size = _move(work, n, -share, recipe)
        if not abs(value) < np.inf:
            status = Status.OVERFLOW
            break
    strayed = level > 0.0 and status >= Status.NOT_CONVERGED and iterations < recipe.max_iterations
    return Outcome(status, iterations, pearson, value, latent, steady, strayed)


@helper
def _strays(
    along: Floats, n: int, level: float, iterations: int, bounded: bool, recipe: Recipe
) -> bool:
    """`level` is the total of the unfiltered fit's means.

    A filter at its bound hardly sees that level. The means may then drift off, and their misfit
    holds the correlation at the bound. Or the iteration may circle the point where it binds.
    """
    drift = dot(along[MU, :n], along[WEIGHT]) / level
    most = _BLIND_DRIFT if bounded and recipe.latent == codes.FILTERED else _DRIFT
    return not 1 / most < drift < most or (bounded and iterations > _PATIENCE)


@helper
def _relax(pace: float, step: Floats, last: Floats) -> float:
    """The share of a filtered step to take, by Aitken's secant. `pace` is the last, or 0.

    These equations have no objective to climb. Steps that swing to and fro get a small share, and
    steps that creep one way a large one.
    """
    shrinkage = squares = 0.0
    for c in range(len(step)):
        change = last[c] - step[c]
        shrinkage += last[c] * change
        squares += change * change
    copy(last, step)
    if pace == 0.0 or not shrinkage > 0.0:
        return 1.0
    return min(max(pace * shrinkage / squares, _SLOWEST), _FASTEST)


@helper
def _move(work: Work, n: int, share: float, recipe: Recipe) -> tuple[float, float]:
    """Take a share of the step, and return the quasi-likelihood there, with its terms' size."""
    along = work.along
    eta, mu, slope, variance = along[ETA, :n], along[MU, :n], along[SLOPE, :n], along[VARIANCE, :n]
    if share != 0.0:
        add_multiple(work.gamma, share, work.step)
    for k in range(0, n, WIDTH):
        linear = window(along[OFFSET], k)
        for c in range(len(work.gamma)):
            linear += work.gamma[c] * window(work.basis[c], k)
        put(along[ETA], k, linear)
    families.find_means(eta, recipe.link, mu, slope)
    families.find_variances(mu, slope, recipe, variance)
    return families.quasi_likelihood(along[Y, :n], along[WEIGHT], eta, mu, variance, recipe)


@helper
def _standardize(along: Floats, n: int) -> tuple[float, float]:
    """Fill ROOT with √(w/V) and RESIDUAL with y − μ, and clear gaps. Returns X² and Σ w·y²/V."""
    pearson = squares = 0.0
    for k in range(0, n, WIDTH):
        y, weight = window(along[Y], k), window(along[WEIGHT], k)
        root = if_less(0.0, weight, square_root(weight / window(along[VARIANCE], k)), 0.0)
        mu = if_less(0.0, weight, window(along[MU], k), 0.0)
        put(along[SLOPE], k, if_less(0.0, weight, window(along[SLOPE], k), 0.0))
        put(along[MU], k, mu)
        put(along[ROOT], k, root)
        put(along[RESIDUAL], k, y - mu)
        pearson += (root * (y - mu)) * (root * (y - mu))
        squares += (root * y) * (root * y)
    return total(pearson), total(squares)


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
    e, present = along[SPARE, :n], along[NOISE, :n]
    for t in range(n):
        e[t], present[t] = along[ROOT, t] * along[RESIDUAL, t], along[WEIGHT, t] > 0.0
    for lag in range(1, len(rho)):
        pairs = dot(present[lag:], present)
        rho[lag] = dot(e[lag:], e) / pearson * (count - lag) / pairs if pairs > 0 else 0.0


@helper
def _scale_rows(work: Work, n: int, latent: float, recipe: Recipe, filtering: bool) -> float:
    """Divide by the standard deviations, or for the exact solver by μ. Returns var(AR)."""
    along, p = work.along, len(work.gamma)
    exact = latent > 0.0 and recipe.latent == codes.EXACT and recipe.order > 0
    for k in range(0, n, WIDTH):
        root = window(along[ROOT], k)
        if latent > 0.0:
            root = root * root if exact else root / square_root(1.0 + latent * window(along[MU], k))
            put(along[ROOT], k, root)
        if filtering:
            weight = window(along[WEIGHT], k)
            put(along[NOISE], k, if_less(0.0, weight, root if exact else 0.0, np.inf))
        scaled = root * window(along[SLOPE], k)
        for c in range(p):
            put(work.rows[c], k, scaled * window(work.basis[c], k))
        put(work.rows[p], k, root * window(along[RESIDUAL], k))
    return latent if exact else 1.0


@helper
def _separates(work: Work, n: int, recipe: Recipe) -> bool:
    """Whether the step only drives means toward a bound on which their values lie.

    It could then be taken forever, so no finite estimate exists.
    """
    if recipe.link != codes.LOG and recipe.link != codes.LOGIT:
        return False
    y, change, most = work.along[Y], work.along[SPARE, :n], 0.0
    fill(change, 0.0)
    for c in range(len(work.step)):
        add_multiple(change, work.step[c], work.basis[c])
    for t in range(n):
        most = max(most, abs(change[t]))
    for t in range(n):
        at_bound = y[t] <= 0.0 if change[t] < 0.0 else recipe.link == codes.LOGIT and y[t] >= 1.0
        if abs(change[t]) > 1e-6 * most and not at_bound:
            return False
    return most > 0.01
