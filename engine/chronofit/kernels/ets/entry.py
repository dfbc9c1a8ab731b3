"""Fits each candidate form to each series, and keeps the one of least AICc."""

import math

import numpy as np

from chronofit._checks import Codes, Floats, Ints
from chronofit.kernels.ets import specification as spec
from chronofit.kernels.ets import workspace as ws
from chronofit.kernels.ets.bounds import MARGIN, from_box, to_box
from chronofit.kernels.ets.initial_states import initial_line, seasonal_indices
from chronofit.kernels.ets.marquardt import minimize, smoothing_covariance
from chronofit.kernels.ets.recursion import deviance, load_series
from chronofit.kernels.ets.simple import fit_simple
from chronofit.kernels.ets.specification import ADDITIVE, DAMPED, MULTIPLICATIVE, NONE, Form
from chronofit.kernels.ets.workspace import Workspace, new_workspace
from chronofit.kernels.jit import helper, kernel
from chronofit.kernels.status import Status
from chronofit.kernels.vectors import copy, dot, fill, longest, observed_span

STATISTICS = 4
LOGLIK, AICC, SIGMA2, ESTIMATED = range(STATISTICS)
_ROUNDING = 1e-13  # errors this small beside the largest value are zero but for rounding
# α, β/α and γ/(1 − α). The likelihood often has one peak with states that adapt, and one without.
_STARTS = ((0.5, 0.1, 0.1), (MARGIN, MARGIN, MARGIN))
_START_PHI = 0.97
_ANOTHER_PEAK = 0.01  # a warm start that gains less in deviance has found the same peak again
_EARLY = (10, 1 << 62)  # how many values give each start its line: ten, or all


@kernel
def choose(
    values: Floats, offsets: Ints, forms: Ints, kept: Ints, warm_starts: Floats, period: int
) -> tuple[Ints, Floats, Floats, Floats, Codes]:
    """Return, with a row per series, its form, parameters, covariance, statistics and status.

    Unless its entry in `kept` is −1, a series first tries that form, with one more start from
    `warm_starts`. It tries all the forms only if that fails, and its entry then becomes −1.
    """
    count, work = len(offsets) - 1, new_workspace(longest(offsets), period)
    chosen, status = np.zeros((count, 3), np.int64), np.zeros(count, np.int8)
    params, statistics = np.zeros((count, spec.SEASONS + period)), np.zeros((count, STATISTICS))
    covariance = np.zeros((count, spec.SMOOTHING, spec.SMOOTHING))
    for s in range(count):
        y = values[offsets[s] : offsets[s + 1]]
        start, stop = observed_span(y)
        y = y[start:stop]
        load_series(y, work.by_time)
        best, warm, status[s] = kept[s], warm_starts[s], Status.EMPTY
        if best >= 0:
            previous = forms[best : best + 1]
            _, status[s] = _search(y, previous, period, warm, params[s], statistics[s], work)
        if status[s] >= Status.NOT_CONVERGED:
            kept[s] = -1
            best, status[s] = _search(y, forms, period, warm[:0], params[s], statistics[s], work)
        if status[s] < Status.EMPTY:
            copy(chosen[s], forms[best])
            form = spec.form_of(forms[best], period)
            deviance(y, form, params[s], work)
            statistics[s, SIGMA2] *= dot(work.by_time[ws.ERROR, : len(y)], work.by_time[ws.ERROR])
            smoothing_covariance(len(y), form, params[s], work, covariance[s])
    return chosen, params, covariance, statistics, status


@helper
def _search(
    y: Floats,
    forms: Ints,
    period: int,
    warm_start: Floats,
    params: Floats,
    statistics: Floats,
    work: Workspace,
) -> tuple[int, Status]:
    """Fit each form, put the best in `params` and `statistics`, and return its row and status.

    If no form can be fitted, the status is that of the first, which is the simplest. The statistic
    SIGMA2 is left as the factor that makes the sum of squares a variance.
    """
    n, smallest, largest = 0, np.inf, 0.0
    for t in range(len(y)):
        if not np.isnan(y[t]):
            n, smallest, largest = n + 1, min(smallest, y[t]), max(largest, abs(y[t]))
    # A deviance below this is rounding, and the fit is exact.
    floor = n * (math.log(n) + 2 * math.log(_ROUNDING * (largest or 1.0)))
    best, status, statistics[AICC] = 0, Status.OVERFLOW, np.inf
    for candidate in range(len(forms)):
        form = spec.form_of(forms[candidate], period)
        reason = _check_form(y, form, n, smallest)
        if reason != Status.OK:
            status = reason if candidate == 0 else status
            continue
        point = work.vectors[ws.BEST, : spec.SEASONS + form.period]
        least, converged = _fit(y, form, warm_start, point, floor, work)
        loglik = -(least + n * (math.log(2 * math.pi / n) + 1)) / 2
        k = spec.count_estimated(form) + 1  # with σ²
        aicc = -2 * loglik + 2 * k * n / (n - k - 1)
        if aicc < statistics[AICC]:
            best, statistics[LOGLIK], statistics[AICC] = candidate, loglik, aicc
            statistics[ESTIMATED], statistics[SIGMA2] = k - 1, 1 / (n - k + 1)
            status = Status.OK if converged else Status.NOT_CONVERGED
            if least == floor:
                status = Status.CONSTANT if _is_constant(y) else Status.EXACT_FIT
            fill(params, 0.0)
            from_box(params[: len(point)], point)
    return best, status


@helper
def _is_constant(y: Floats) -> bool:
    varies = False
    for t in range(len(y)):
        varies |= abs(y[t] - y[0]) > 0.0
    return not varies


@helper
def _check_form(y: Floats, form: Form, n: int, smallest: float) -> Status:
    """Return the reason why a form cannot be fitted to the series, or OK."""
    if n < spec.count_estimated(form) + 3:  # below which there is no AICc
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
    y: Floats, form: Form, warm_start: Floats, best: Floats, floor: float, work: Workspace
) -> tuple[float, bool]:
    """Fit one form from each start. Fill `best`, and return its deviance and whether it converged.

    No form starts from another's estimates, so its fit does not depend on the other candidates.
    """
    if form.error == ADDITIVE and form.trend == NONE and form.season == NONE:
        fit_simple(y, best)
        return max(deviance(y, form, best, work), floor), True
    point, indices = work.vectors[ws.POINT, : len(best)], work.vectors[ws.INDICES, : form.period]
    use_ratios, least, converged = form.season == MULTIPLICATIVE, np.inf, False
    fill(indices, 0.0)
    if form.season != NONE:
        seasonal_indices(y, use_ratios, indices, work.vectors[ws.SPARE], work.by_time[ws.ERROR])
    for attempt in range(len(_STARTS) + (len(warm_start) > 0)):
        start, is_warm = attempt % len(_STARTS), attempt == len(_STARTS)
        mean, intercept, slope = initial_line(y, use_ratios, indices, _EARLY[start])
        _set_start(point, form, _STARTS[start], indices)
        point[spec.LEVEL] = mean if form.trend == NONE else intercept
        point[spec.SLOPE] = 0.0 if form.trend == NONE else slope
        if is_warm:
            to_box(point, warm_start)
        value, done = minimize(y, form, point, floor, best, least, work)
        if value == np.inf:  # a line can lead to a negative forecast, and a level cannot
            _set_start(point, form, (_STARTS[start][spec.ALPHA], MARGIN, MARGIN), indices)
            point[spec.LEVEL], point[spec.SLOPE] = mean, 0.0
            if not use_ratios:
                fill(point[spec.SEASONS :], 0.0)
            value, done = minimize(y, form, point, floor, best, least, work)
        if value < (least - _ANOTHER_PEAK if is_warm else least):
            least, converged = value, done
            copy(best, point)
    return least, converged


@helper
def _set_start(
    point: Floats, form: Form, smoothing: tuple[float, float, float], indices: Floats
) -> None:
    """Set the smoothing parameters that the form has, and the initial seasons."""
    point[spec.ALPHA] = smoothing[spec.ALPHA]
    point[spec.BETA] = 0.0 if form.trend == NONE else smoothing[spec.BETA]
    point[spec.GAMMA] = 0.0 if form.season == NONE else smoothing[spec.GAMMA]
    point[spec.PHI] = _START_PHI if form.trend == DAMPED else 1.0
    copy(point[spec.SEASONS :], indices)
