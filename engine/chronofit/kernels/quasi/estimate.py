"""Fits each series of a panel: checks, the design, the start, the solution and its covariance."""

import numpy as np

from chronofit._checks import Codes, Floats, Ints
from chronofit.kernels.jit import helper, kernel
from chronofit.kernels.lanes import WIDTH
from chronofit.kernels.quasi import algebra, covariance, families, scoring
from chronofit.kernels.quasi import recipe as codes
from chronofit.kernels.quasi.recipe import Recipe
from chronofit.kernels.quasi.scoring import ETA, MU, OFFSET, SPARE, VARIANCE, WEIGHT, Work, Y
from chronofit.kernels.quasi.serial import BOUNDS, Filter
from chronofit.kernels.status import Status
from chronofit.kernels.vectors import add_multiple, copy, dot, fill, longest
from chronofit.kernels.windows import put

# Columns of `facts`. The culprit is the coefficient that made a series COLLINEAR.
FACTS = 8
USED, ITERATIONS, PEARSON, DEVIANCE, QUASI_LIKELIHOOD, DISPERSION, LATENT, CULPRIT = range(FACTS)
_ON_BOUNDARY = 1e-8  # a variance this small beside the mean one


@kernel
def estimate(
    values: Floats,
    offsets: Ints,
    shared: Floats,
    own: Floats,
    weights: Floats,
    shifts: Floats,
    initial: Floats,
    recipe: Recipe,
    status: Codes,
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """Return the coefficients, the next step, their covariance, ρ and the AR, and the facts.

    The design is the rows of `shared`, by position, and then those of `own`, along `values`. The
    prior `weights`, the model's offsets (`shifts`) and the `initial` η may each be empty. Only
    series whose `status` is OK are fitted.
    """
    count, p, q, most = len(offsets) - 1, len(shared) + len(own), recipe.order, longest(offsets)
    found, covariances = np.full((2, count, p), np.nan), np.full((count, p, p), np.nan)
    dependence, facts = np.full((count, 2, q), np.nan), np.full((count, FACTS), np.nan)
    most += WIDTH
    along, rows = np.zeros((scoring.ALONG + 2, most)), np.zeros((3, p + 1, most))
    factors, small = np.empty((2, p + 1, p + 1)), np.empty((3, p))
    serial = Filter(
        np.empty(q), np.empty(q + 1), np.empty((q, q)), np.empty((most, q)), along[-1], along[-2]
    )
    work = Work(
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
            values[start:stop], weights[start:stop], shifts[start:stop], recipe, along
        )
        facts[s, USED] = used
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
            status[s], facts[s, CULPRIT] = Status.COLLINEAR, culprit
            continue

        for bound in BOUNDS:
            _start(work, n, initial[start:stop], len(shifts) > 0, recipe)
            outcome = scoring.solve(work, n, used, recipe, bound)
            if not outcome.strayed:
                break
        status[s] = outcome.status
        if outcome.status >= Status.EMPTY:
            continue
        if outcome.status == Status.OK and _on_boundary(along, n, recipe):
            status[s] = Status.BOUNDARY
        fact, exact = facts[s], outcome.pearson == 0.0
        fact[ITERATIONS], fact[PEARSON] = outcome.iterations, outcome.pearson
        fact[QUASI_LIKELIHOOD], fact[LATENT] = outcome.quasi_likelihood, outcome.latent_variance
        fact[DEVIANCE] = (
            0.0 if exact else families.deviance(along[Y, :n], along[WEIGHT], along[MU], recipe)
        )
        estimated = np.isnan(recipe.dispersion)
        fact[DISPERSION] = outcome.pearson / (used - p) if estimated else recipe.dispersion
        copy(dependence[s, 0], serial.rho[1:])
        copy(dependence[s, 1], serial.ar)
        for which in range(2):
            copy(found[which, s], small[which])
            algebra.solve_back(factors[1], found[which, s])

        meat, whitened = covariances[s], False
        filtered = q > 0 and outcome.steady > 0 and outcome.status != Status.UNDERDISPERSED
        if filtered and recipe.latent == codes.FILTERED:
            covariance.latent_meat(work, n, max(fact[LATENT], 0.0), outcome.steady, meat)
        elif recipe.covariance != codes.CLASSICAL and not exact:
            lags = 0 if recipe.covariance == codes.SANDWICH else recipe.bandwidth
            lags = lags if lags >= 0 else int(4 * (used / 100) ** (2 / 9))
            covariance.empirical_meat(
                work.white if filtered else work.rows, n, lags, along[SPARE], meat
            )
        else:
            whitened = True
            for c in range(p):
                fill(meat[c], 0.0)
                meat[c, c] = fact[DISPERSION]
        covariance.wrap(meat, whitened, work.factor, factors[1])
        for c in range(p):
            if not abs(found[0, s, c]) + meat[c, c] < np.inf:
                status[s] = Status.OVERFLOW
    return found[0], found[1], covariances, dependence, facts


@helper
def _lay_values(
    y: Floats, weights: Floats, shifts: Floats, recipe: Recipe, along: Floats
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
    put(value, n, 0.0)
    put(weight, n, 0.0)  # the padding is a gap
    fill(offset, 0.0)
    for t in range(len(shifts)):
        offset[t] = shifts[t] if weight[t] > 0.0 else 0.0
    binomial = recipe.variance == codes.BINOMIAL
    positive = binomial or (recipe.variance == codes.POWER and recipe.power != 0.0)
    if (positive and below > 0) or (binomial and above > 0):
        return used, Status.OUT_OF_RANGE
    if used > 0 and zeros == n and (positive or recipe.link != codes.IDENTITY):
        return used, Status.ALL_ZERO
    if used > 0 and ones == used and (binomial or recipe.link == codes.LOGIT):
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
def _start(work: Work, n: int, initial: Floats, shifted: bool, recipe: Recipe) -> None:
    """From one mean for all: it is valid under any link, so steps can be halved toward it."""
    along = work.along
    weight, offset, target = along[WEIGHT, :n], along[OFFSET, :n], along[ETA, :n]
    fill(target, 1.0)
    total = dot(weight, target)
    level = families.link_of(dot(weight, along[Y]) / total, recipe.link)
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
def _on_boundary(along: Floats, n: int, recipe: Recipe) -> bool:
    """Whether a mean has reached the end of its range, under a link that allows that."""
    if recipe.link == codes.LOGIT or (
        recipe.link == codes.LOG and recipe.variance != codes.BINOMIAL
    ):
        return False
    least, total = np.inf, 0.0
    for t in range(n):
        if along[WEIGHT, t] > 0.0:
            total += along[VARIANCE, t] / n
            if along[Y, t] == 0.0 or (recipe.variance == codes.BINOMIAL and along[Y, t] == 1.0):
                least = min(least, along[VARIANCE, t])
    return least < _ON_BOUNDARY * total and recipe.variance != codes.EXPONENTIAL
