"""Fisher scoring for one series: first as if independent, then through the filter.

    β ← β + (D′W⁻¹D)⁻¹·D′W⁻¹(y − μ)

With a diagonal working covariance W this is iteratively reweighted least squares, or IRLS
(McCullagh and Nelder, 1989). Otherwise each step first takes W from the residuals r = y − μ, by the
Yule-Walker equations or by the moment estimates of Zeger (1988):

    σ̂² = Σ(r² − μ)/Σμ²,    ρ̂(τ) = Σ r_t·r_{t−τ}/(σ̂²·Σ μ_t·μ_{t−τ})

The steps are taken in γ, the coefficients of an orthonormal basis of the design. A series has the
length n, and `used` of its values are observed and have a positive weight. The rest are gaps.
"""

from typing import NamedTuple

import numpy as np

from chronofit._checks import Floats
from chronofit.kernels import triangular
from chronofit.kernels.jit import helper
from chronofit.kernels.lane_arrays import load, store
from chronofit.kernels.lanes import WIDTH, broadcast, isfinite, sqrt, sum_lanes, where
from chronofit.kernels.quasi import algebra, autoregression, mean_variance
from chronofit.kernels.quasi import specification as codes
from chronofit.kernels.quasi.specification import GlmOptions
from chronofit.kernels.status import Status
from chronofit.kernels.vectors import add_multiple, copy, dot, fill

# The rows of `GlmWorkspace.vectors`. Y and WEIGHT are 0 in a gap. SLOPE is dμ/dη, SCALE is what
# standardizes a residual, and NOISE is the variance of the noise that the Kalman filter allows for.
VECTORS = 11
Y, WEIGHT, OFFSET, ETA, MU, SLOPE, VARIANCE, SCALE, NOISE, RESIDUAL, SCRATCH = range(VECTORS)

# The squared step, in standard errors. Filtered steps shrink only linearly, so they stop sooner.
TOLERANCE, _FILTERED_TOLERANCE = 1e-14, 1e-12
ROUNDING = 1e-27  # a share of Σ w·y²/V: residuals of about a hundred units in the last place
NO_WORSE = 1e-12  # a fall in the quasi-likelihood, over the size of its terms, that is rounding
_HALVINGS = 50  # after which a step is lost in a float's 53 bits
_MOST_AT_BOUND = 100  # iterations, after which they are taken to be cycling: see `_diverges`
_DRIFT, _DRIFT_AT_BOUND = 10.0, 1.5  # the means' total over the unfiltered fit's: see `_diverges`
# Pearson's X² over the unfiltered fit's, on the way and at the end. A good filter trades a little
# of that fit for independent residuals; beyond this, it is modeling its own lack of fit.
_WORST_ON_THE_WAY, _WORST = 1e3, 4.0
_SLOWEST, _FASTEST = 0.05, 2.0  # shares of a filtered step, which bound a wild secant
SEPARATION_AFTER = 8  # iterations: an ordinary fit is done sooner, and so never pays for the check
# A separated fit moves η by about 1 at each step, forever. Beside that, the rest of η is still.
_STILL_MOVING, _STILL = 0.01, 1e-6


class GlmWorkspace(NamedTuple):
    """The arrays that a fit works in. Those that run along time are padded.

    The vectors share one array because a call passes every field, which takes time to compile.
    """

    vectors: Floats
    basis: Floats  # orthonormal, a row per coefficient
    rows: Floats  # ∂μ/∂γ and then the residuals, each times SCALE
    whitened_rows: Floats  # the same, filtered
    factor: Floats  # the Cholesky factor of the normal equations
    gamma: Floats
    step: Floats
    last_step: Floats
    process: autoregression.Autoregression


class ScoringResult(NamedTuple):
    status: Status
    iterations: int
    pearson: float  # X², which is 0 for an exact fit
    quasi_likelihood: float
    latent_variance: float  # the moment estimate, which may be negative
    steady: int  # as from `autoregression.find_gains`, or 0 if no filter was applied
    diverged: bool  # in which case a tighter bound may do better


class _Iterate(NamedTuple):
    """Where one stage of the scoring ended, and so where the next begins."""

    status: Status
    iterations: int
    pearson: float
    rounding: float  # the X² that rounding alone could leave
    value: float  # the quasi-likelihood
    size: float  # the sum of the absolute values of its terms


class _Baseline(NamedTuple):
    """What is kept of the unfiltered fit, to tell whether the filtered one diverges."""

    pearson: float  # infinite if there is no such fit
    level: float  # Σ w·μ under the log link, and otherwise 0


@helper
def solve(
    work: GlmWorkspace, n: int, used: int, options: GlmOptions, bound: float
) -> ScoringResult:
    """Solve the estimating equations from `work.gamma`, with partial autocorrelations in ±`bound`.

    IRLS comes first. A model with serial dependence goes on through the filter, and returns to IRLS
    if its latent variance vanishes. On return the factor, the rows and the step are those of the
    estimate. With `max_iterations` of 0, they are those of the start.
    """
    value, size = _move(work, n, 0.0, options)
    last = _Iterate(Status.OK if isfinite(value) else Status.OVERFLOW, 0, np.nan, 0.0, value, size)
    baseline, latent, steady = _Baseline(np.inf, 0.0), np.nan, 0
    dependent = options.order > 0 or options.latent != codes.NO_LATENT
    if last.status == Status.OK and (options.max_iterations > 0 or not dependent):
        last = _irls(work, n, used, options, last, baseline)
        if last.status == Status.OK and dependent:
            level = dot(work.vectors[MU, :n], work.vectors[WEIGHT])
            level = level if options.link == codes.LOG else 0.0
            baseline = _Baseline(last.pearson + last.rounding, level)
    if last.status == Status.OK and dependent:
        last, latent, steady = _filtered_scoring(work, n, used, options, last, baseline, bound)
    status = last.status
    if status == Status.UNDERDISPERSED:
        last = _irls(work, n, used, options, last, baseline)
        status = status if last.status == Status.OK else last.status

    if status < Status.NOT_CONVERGED and last.pearson > _WORST * baseline.pearson:
        status = Status.NOT_CONVERGED
    failed = status >= Status.NOT_CONVERGED
    pearson = last.pearson if failed or last.pearson > last.rounding else 0.0
    diverged = failed and baseline.pearson < np.inf and last.iterations < options.max_iterations
    return ScoringResult(status, last.iterations, pearson, last.value, latent, steady, diverged)


@helper
def _irls(
    work: GlmWorkspace, n: int, used: int, options: GlmOptions, start: _Iterate, baseline: _Baseline
) -> _Iterate:
    """Score as if the values were independent, halving any step that lowers the objective."""
    _, iterations, pearson, rounding, value, size = start
    status = Status.NOT_CONVERGED
    while status == Status.NOT_CONVERGED:
        pearson, rounding = _standardize(work.vectors, n)
        if _diverges(work.vectors, n, pearson, baseline, _DRIFT):
            break
        for k in range(0, n, WIDTH):
            _store_rows(work.vectors, k, work.basis, work.rows)
        tolerance = TOLERANCE if options.max_iterations > 0 else np.inf
        status = _find_step(work.rows, n, used, tolerance, rounding, work.factor, work.step)
        may_separate = iterations >= SEPARATION_AFTER and status != Status.NOT_IDENTIFIED
        if may_separate and _separates(work.vectors, n, work.basis, work.step, options.link):
            status = Status.SEPARATION
        if status != Status.NOT_CONVERGED or iterations == options.max_iterations:
            break
        iterations += 1
        status, value, size = _line_search(work, n, 1.0, value - NO_WORSE * size, options)
    return _Iterate(status, iterations, pearson, rounding, value, size)


@helper
def _filtered_scoring(
    work: GlmWorkspace,
    n: int,
    used: int,
    options: GlmOptions,
    start: _Iterate,
    baseline: _Baseline,
    bound: float,
) -> tuple[_Iterate, float, int]:
    """Alternate between estimating the autoregression and a step of generalized least squares.

    Also return σ̂², which is NaN without a latent process, and the filter's `steady`. The status is
    UNDERDISPERSED if σ̂² is not positive at the start, or for a second time after it.
    """
    vectors, process, has_latent = work.vectors, work.process, options.latent != codes.NO_LATENT
    _, iterations, pearson, rounding, value, size = start
    status, latent, steady, relaxation, has_vanished = Status.NOT_CONVERGED, np.nan, 0, 0.0, False
    while status == Status.NOT_CONVERGED:
        pearson, rounding = _standardize(vectors, n)
        if has_latent:
            latent = _latent_moments(vectors, n, process.rho)
        else:
            squares = pearson if pearson > rounding else np.inf  # an exact fit has no correlation
            _pearson_moments(vectors, n, used, squares, process.rho)
        bounded = autoregression.yule_walker(process.rho, process.ar, bound)
        if has_latent and not latent > 0.0:
            if has_vanished or iterations == start.iterations:
                status = Status.UNDERDISPERSED
                break
            has_vanished = True
        drift = _DRIFT_AT_BOUND if bounded and options.latent == codes.FILTERED else _DRIFT
        is_cycling = bounded and iterations > _MOST_AT_BOUND and baseline.level > 0.0
        if is_cycling or _diverges(vectors, n, pearson, baseline, drift):
            break
        rows = work.whitened_rows if options.order > 0 else work.rows
        steady = _whiten_rows(work, n, latent, options)
        tolerance = _FILTERED_TOLERANCE if options.max_iterations > 0 else np.inf
        status = _find_step(rows, n, used, tolerance, rounding, work.factor, work.step)
        if status == Status.OK and bounded:
            status = Status.CORRELATION_BOUNDED
        if status != Status.NOT_CONVERGED or iterations == options.max_iterations:
            break
        iterations += 1
        relaxation = _aitken_relaxation(relaxation, work.step, work.last_step)
        status, value, size = _line_search(work, n, relaxation, -np.inf, options)
    return _Iterate(status, iterations, pearson, rounding, value, size), latent, steady


@helper
def _find_step(
    rows: Floats, n: int, used: int, tolerance: float, rounding: float, factor: Floats, step: Floats
) -> Status:
    """Regress the last row on the others, which gives the step. It is OK if short enough to stop.

    An infinite `tolerance` accepts any step.
    """
    if not algebra.factor_normal_equations(rows, n, factor):
        return Status.NOT_IDENTIFIED
    p = len(step)
    copy(step, factor[p])
    squared_step, dispersion = dot(step, step), dot(rows[p, :n], rows[p]) / used
    triangular.solve_back(factor, step)
    converged = tolerance == np.inf or squared_step <= tolerance * dispersion + rounding
    return Status.OK if converged else Status.NOT_CONVERGED


@helper
def _line_search(
    work: GlmWorkspace, n: int, share: float, least: float, options: GlmOptions
) -> tuple[Status, float, float]:
    """Take a share of the step, and halve that until the quasi-likelihood is above `least`.

    Return NOT_CONVERGED, or OVERFLOW if no finite value was reached, and what `_move` returns.
    """
    value, size = _move(work, n, share, options)
    for _ in range(_HALVINGS):
        if value > least:
            break
        share /= 2
        value, size = _move(work, n, -share, options)
    return Status.NOT_CONVERGED if isfinite(value) else Status.OVERFLOW, value, size


@helper
def _diverges(vectors: Floats, n: int, pearson: float, baseline: _Baseline, drift: float) -> bool:
    """Tell whether X² has grown far beyond the baseline, or Σμ has left it by the factor `drift`.

    A filter at its bound hardly sees the level of the means. They may then drift off, and their
    residuals keep the correlation at the bound. Or the iteration may cycle around the point where
    the bound becomes active.
    """
    if pearson > _WORST_ON_THE_WAY * baseline.pearson:
        return True
    if not baseline.level > 0.0:
        return False
    return not 1 / drift < dot(vectors[MU, :n], vectors[WEIGHT]) / baseline.level < drift


@helper
def _aitken_relaxation(relaxation: float, step: Floats, last: Floats) -> float:
    """Return the share of a filtered step to take, by Aitken's secant, and copy `step` to `last`.

    `relaxation` is the last share, or 0 at first. These equations have no objective to climb. Steps
    that swing to and fro get a small share, and steps that creep one way a large one.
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
    vectors = work.vectors
    eta, mu, variance = vectors[ETA, :n], vectors[MU, :n], vectors[VARIANCE, :n]
    if share != 0.0:
        add_multiple(work.gamma, share, work.step)
    for k in range(0, n, WIDTH):
        linear = load(vectors[OFFSET], k)
        for c in range(len(work.gamma)):
            linear += work.gamma[c] * load(work.basis[c], k)
        store(eta, k, linear)
    y, slope = vectors[Y, :n], vectors[SLOPE, :n]
    mean_variance.find_means(eta, options.link, mu, slope)
    mean_variance.find_variances(mu, slope, options, variance)
    return mean_variance.quasi_likelihood(y, vectors[WEIGHT], eta, mu, variance, options)


@helper
def _standardize(vectors: Floats, n: int) -> tuple[float, float]:
    """Fill SCALE with √(w/V) and RESIDUAL with y − μ, and clear the gaps.

    Return Pearson's X², and what rounding alone could leave of it.
    """
    pearson = squares = broadcast(0.0)
    for k in range(0, n, WIDTH):
        y, weight = load(vectors[Y], k), load(vectors[WEIGHT], k)
        scale = where(weight > 0.0, sqrt(weight / load(vectors[VARIANCE], k)), 0.0)
        mu = where(weight > 0.0, load(vectors[MU], k), 0.0)
        store(vectors[SLOPE], k, where(weight > 0.0, load(vectors[SLOPE], k), 0.0))
        store(vectors[MU], k, mu)
        store(vectors[SCALE], k, scale)
        store(vectors[RESIDUAL], k, y - mu)
        pearson += (scale * (y - mu)) * (scale * (y - mu))
        squares += (scale * y) * (scale * y)
    return sum_lanes(pearson), ROUNDING * sum_lanes(squares)


@helper
def _latent_moments(vectors: Floats, n: int, rho: Floats) -> float:
    """Return Zeger's σ̂², and fill `rho` with his ρ̂, or with zeros if σ̂² is not positive."""
    mu, r = vectors[MU, :n], vectors[RESIDUAL, :n]
    variance = (dot(r, r) - dot(mu, vectors[WEIGHT])) / dot(mu, mu)
    for lag in range(1, len(rho)):
        expected = variance * dot(mu[lag:], mu)
        rho[lag] = dot(r[lag:], r) / expected if expected > 0.0 else 0.0
    return variance


@helper
def _pearson_moments(vectors: Floats, n: int, used: int, pearson: float, rho: Floats) -> None:
    """Fill `rho` with the Pearson residuals' autocorrelations, allowing for pairs lost to gaps."""
    e, observed = vectors[SCRATCH, :n], vectors[NOISE, :n]
    for t in range(n):
        e[t], observed[t] = vectors[SCALE, t] * vectors[RESIDUAL, t], vectors[WEIGHT, t] > 0.0
    for lag in range(1, len(rho)):
        pairs = dot(observed[lag:], observed)
        rho[lag] = dot(e[lag:], e) / pearson * (used - lag) / pairs if pairs > 0 else 0.0


@helper
def _store_rows(vectors: Floats, k: int, basis: Floats, rows: Floats) -> None:
    """Set the eight times from k of `rows` to ∂μ/∂γ and then the residuals, each times SCALE."""
    p, scale = len(basis), load(vectors[SCALE], k)
    scaled_slope = scale * load(vectors[SLOPE], k)
    for c in range(p):
        store(rows[c], k, scaled_slope * load(basis[c], k))
    store(rows[p], k, scale * load(vectors[RESIDUAL], k))


@helper
def _whiten_rows(work: GlmWorkspace, n: int, latent: float, options: GlmOptions) -> int:
    """Fill the rows and the whitened rows, given σ̂² as `latent`, and return the filter's `steady`.

    Zeger's filter divides by the standard deviation, √(μ + σ²μ²), and takes the result for an
    autoregression of variance 1. The exact solver divides by μ, which leaves one of variance σ²
    and noise of variance 1/μ.
    """
    vectors = work.vectors
    exact = latent > 0.0 and options.latent == codes.EXACT and options.order > 0
    for k in range(0, n, WIDTH):
        scale, observed = load(vectors[SCALE], k), load(vectors[WEIGHT], k) > 0.0
        if latent > 0.0:
            scale = scale * scale if exact else scale / sqrt(1.0 + latent * load(vectors[MU], k))
            store(vectors[SCALE], k, scale)
        store(vectors[NOISE], k, where(observed, scale if exact else 0.0, np.inf))
        _store_rows(vectors, k, work.basis, work.rows)
    if options.order == 0:
        return 0
    noise, variance = vectors[NOISE, :n], latent if exact else 1.0
    return autoregression.whiten(work.rows, noise, variance, work.process, work.whitened_rows)


@helper
def _separates(vectors: Floats, n: int, basis: Floats, step: Floats, link: int) -> bool:
    """Tell whether the step only drives means toward a bound on which their values lie.

    It could then be taken forever, so no finite estimate exists.
    """
    if link != codes.LOG and link != codes.LOGIT:
        return False
    y, change, most = vectors[Y], vectors[SCRATCH, :n], 0.0
    fill(change, 0.0)
    for c in range(len(step)):
        add_multiple(change, step[c], basis[c])
    for t in range(n):
        most = max(most, abs(change[t]))
    for t in range(n):
        at_bound = y[t] <= 0.0 if change[t] < 0.0 else link == codes.LOGIT and y[t] >= 1.0
        if abs(change[t]) > _STILL * most and not at_bound:
            return False
    return most > _STILL_MOVING
