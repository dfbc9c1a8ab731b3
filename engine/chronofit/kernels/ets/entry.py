"""Fits each candidate form to each series, and keeps the one of least AICc."""

import math

import numpy as np

from chronofit._checks import Codes, Floats, Ints
from chronofit.kernels.ets.bounds import MARGIN, from_box, to_box
from chronofit.kernels.ets.first_states import early_line, seasonal_indices
from chronofit.kernels.ets.marquardt import minimize, smoothing_covariance
from chronofit.kernels.ets.recursion import deviance, lay_series
from chronofit.kernels.ets.simple import profile_level
from chronofit.kernels.ets.specification import (
    ADDITIVE,
    ALPHA,
    BEST,
    BETA,
    DAMPED,
    ERROR,
    GAMMA,
    INDICES,
    LEVEL,
    MULTIPLICATIVE,
    NONE,
    PHI,
    POINT,
    SEASONS,
    SLOPE,
    SMOOTHING,
    SPARE,
    Form,
    Scratch,
    count_estimated,
    form_of,
    new_scratch,
)
from chronofit.kernels.jit import helper, kernel
from chronofit.kernels.status import Status
from chronofit.kernels.vectors import copy, dot, fill, longest, observed_span

STATISTICS = 4
LOGLIK, AICC, SIGMA2, ESTIMATED = range(STATISTICS)
_ROUNDING = 1e-13  # errors this small beside the largest value are zero but for rounding
# α, β/α and γ/(1 − α). The likelihood often has one peak with states that adapt, and one without.
_STARTS = ((0.5, 0.1, 0.1), (MARGIN, MARGIN, MARGIN))
_ANOTHER_PEAK = 0.01  # a guess that gains less in deviance has only found the same one again
_EARLY = (10, 1 << 62)  # the values that give each start its line


@kernel
def choose(
    values: Floats, offsets: Ints, forms: Ints, kept: Ints, guesses: Floats, period: int
) -> tuple[Ints, Floats, Floats, Floats, Codes]:
    """Return, with a row per series, its form, parameters, covariance, statistics and status.

    A series tries its form in `kept` first, unless that is −1, with one more start in
    `guesses`. It searches only if that fails, and then gets −1 there.
    """
    count, work = len(offsets) - 1, new_scratch(longest(offsets), period)
    chosen, status = np.zeros((count, 3), np.int64), np.zeros(count, np.int8)
    params, statistics = np.zeros((count, SEASONS + period)), np.zeros((count, STATISTICS))
    covariance = np.zeros((count, SMOOTHING, SMOOTHING))
    for s in range(count):
        y = values[offsets[s] : offsets[s + 1]]
        start, stop = observed_span(y)
        y = y[start:stop]
        lay_series(y, work.along)
        best, status[s] = kept[s], Status.EMPTY
        if best >= 0:
            own = forms[best : best + 1]
            _, status[s] = _search(y, own, period, guesses[s], params[s], statistics[s], work)
        if status[s] >= Status.NOT_CONVERGED:
            kept[s] = -1
            best, status[s] = _search(
                y, forms, period, guesses[s, :0], params[s], statistics[s], work
            )
        if status[s] < Status.EMPTY:
            copy(chosen[s], forms[best])
            form = form_of(forms[best], period)
            deviance(y, form, params[s], work)
            statistics[s, SIGMA2] *= dot(work.along[ERROR, : len(y)], work.along[ERROR])
            smoothing_covariance(len(y), form, params[s], work, covariance[s])
    return chosen, params, covariance, statistics, status


@helper
def _search(
    y: Floats,
    forms: Ints,
    period: int,
    guess: Floats,
    params: Floats,
    statistics: Floats,
    work: Scratch,
) -> tuple[int, Status]:
    """If no form can be fitted, the status is that of the first, which is the simplest.

    The statistic SIGMA2 is left as the factor that makes the sum of squares a variance.
    """
    n, smallest, largest = 0, np.inf, 0.0
    for t in range(len(y)):
        if not np.isnan(y[t]):
            n, smallest, largest = n + 1, min(smallest, y[t]), max(largest, abs(y[t]))
    exact = n * (math.log(n) + 2 * math.log(_ROUNDING * (largest or 1.0)))
    best, status, statistics[AICC] = 0, Status.OVERFLOW, np.inf
    for candidate in range(len(forms)):
        form = form_of(forms[candidate], period)
        obstacle = _obstacle(y, form, n, smallest)
        if obstacle != Status.OK:
            status = obstacle if candidate == 0 else status
            continue
        point = work.vectors[BEST, : SEASONS + form.period]
        least, converged = _fit(y, form, guess, point, exact, work)
        loglik, k = -(least + n * (math.log(2 * math.pi / n) + 1)) / 2, count_estimated(form) + 1
        aicc = -2 * loglik + 2 * k * n / (n - k - 1)
        if aicc < statistics[AICC]:
            best, statistics[LOGLIK], statistics[AICC] = candidate, loglik, aicc
            statistics[ESTIMATED], statistics[SIGMA2] = k - 1, 1 / (n - k + 1)
            status = Status.OK if converged else Status.NOT_CONVERGED
            if least == exact:
                status = Status.CONSTANT if _is_flat(y) else Status.EXACT_FIT
            fill(params, 0.0)
            from_box(params[: len(point)], point)
    return best, status


@helper
def _is_flat(y: Floats) -> bool:
    varies = False
    for t in range(len(y)):
        varies |= abs(y[t] - y[0]) > 0.0
    return not varies


@helper
def _obstacle(y: Floats, form: Form, n: int, smallest: float) -> Status:
    if n < count_estimated(form) + 3:  # below which there is no AICc
        return Status.TOO_SHORT
    if n < 2 * form.period:
        return Status.TOO_FEW_CYCLES
    if form.error == MULTIPLICATIVE and not smallest > 0.0:
        return Status.NOT_POSITIVE
    for season in range(form.period):
        t = season
        while t < len(y) and np.isnan(y[t]):
            t += form.period
        if t >= len(y):
            return Status.EMPTY_SEASON
    return Status.OK


@helper
def _fit(
    y: Floats, form: Form, guess: Floats, best: Floats, exact: float, work: Scratch
) -> tuple[float, bool]:
    """The best of the searches from each start and any guess. No form's fit depends on another."""
    point, indices = work.vectors[POINT, : len(best)], work.vectors[INDICES, : form.period]
    divide, least, converged = form.season == MULTIPLICATIVE, np.inf, False
    if form.error == ADDITIVE and form.trend == NONE and form.season == NONE:
        fill(best, 0.0)
        best[PHI] = 1.0
        profile_level(y, best, work.alphas)
        return max(deviance(y, form, best, work), exact), True
    fill(indices, 0.0)
    if form.season != NONE:
        seasonal_indices(y, divide, indices, work.vectors[SPARE], work.along[ERROR])
    for attempt in range(len(_STARTS) + (len(guess) > 0)):
        start, guessed = attempt % len(_STARTS), attempt == len(_STARTS)
        mean, intercept, slope = early_line(y, divide, indices, _EARLY[start])
        alpha, beta, gamma = _STARTS[start]
        found, done = np.inf, False
        for cautious in (False, True):  # a line can lead to a negative forecast, and a level cannot
            sloped = form.trend != NONE and not cautious
            point[ALPHA], point[PHI] = alpha, 0.97 if form.trend == DAMPED else 1.0
            point[BETA] = (MARGIN if cautious else beta) * (form.trend != NONE)
            point[GAMMA] = (MARGIN if cautious else gamma) * (form.season != NONE)
            if guessed and not cautious:
                to_box(point, guess)
            point[LEVEL], point[SLOPE] = (intercept, slope) if sloped else (mean, 0.0)
            for i in range(form.period):
                point[SEASONS + i] = 0.0 if cautious and not divide else indices[i]
            found, done = minimize(y, form, point, exact, best, least, work)
            if found < np.inf:
                break
        if found < least - _ANOTHER_PEAK * guessed:
            least, converged = found, done
            copy(best, point)
    return least, converged
