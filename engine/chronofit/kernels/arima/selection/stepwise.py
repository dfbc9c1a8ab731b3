"""The stepwise search of Hyndman and Khandakar (2008).

A candidate is (p, q, P, Q, constant), and is known by its number in the grid of all of them. After
the starts, the search tries the first untried neighbor of its best candidate, until there is none.

    AIC = 2k − 2·log L,    AICc = AIC + 2k(k + 1)/(n − k − 1),    BIC = k·log n − 2·log L

A candidate is only screened at first: from its neighbor's estimates, with cheaper derivatives, to
a looser tolerance. One that would be chosen is confirmed by the fit that `Arima` would make, so the
choice does not depend on the path to it.
"""

import math
from typing import Literal, NamedTuple, get_args

import numpy as np

from chronofit._checks import Bools, Floats, Ints
from chronofit.kernels.arima import entry
from chronofit.kernels.arima import specification as spec
from chronofit.kernels.arima.lag_polynomials import step_down, step_up, to_partials
from chronofit.kernels.arima.specification import Polynomials, SearchSpace
from chronofit.kernels.jit import allocator, helper, kernel
from chronofit.kernels.status import Status
from chronofit.kernels.vectors import copy, fill

Criterion = Literal["aicc", "aic", "bic"]
CRITERIA = get_args(Criterion)
_AICC, _AIC, _BIC = range(len(CRITERIA))
_CONSTANT = 4  # the position in a candidate of its flag for the constant


class SearchSettings(NamedTuple):
    """The candidates, and how they are scored."""

    grid: Ints  # a candidate in each row
    neighbors: Ints  # the numbers of each candidate's neighbors; −1 where a move leaves the grid
    moduli: Floats  # that the roots of the four polynomials must exceed
    criterion: int
    margin: float  # all candidates this near the best are confirmed
    needs_mean: bool  # whether a series without differences must have the constant


class LargestModel(NamedTuple):
    """The largest candidate, as `entry.estimate` takes it. Its first term is the constant."""

    terms: Floats
    decays: Ints
    fixed: Floats
    polynomials: Polynomials
    space: SearchSpace


@kernel
def search(
    values: Floats,
    spans: Ints,
    largest: LargestModel,
    settings: SearchSettings,
    limits: Ints,
    starts: Ints,
) -> Floats:
    """Return each series' criterion for each candidate: NaN if untried, and ∞ if rejected.

    A series has a row in `spans`, with its start and stop among the values; in `limits`, with its
    largest candidate; and in `starts`, with the first ones to try.
    """
    size = len(settings.grid)
    scores, confirmed = np.zeros((len(spans), size)), np.empty(size, np.bool_)
    estimates = np.zeros((size, len(largest.polynomials.lags)))
    for s in range(len(spans)):
        for k in range(size):
            scores[s, k], confirmed[k] = np.nan, False
        best = -1
        while True:
            candidate, parent = _next_candidate(
                scores[s], confirmed, best, settings, limits[s], starts[s]
            )
            if candidate < 0:
                break
            confirmed[candidate] = not np.isnan(scores[s, candidate])
            orders, screening = settings.grid[candidate], not confirmed[candidate]
            inherited = estimates[parent] if parent >= 0 else estimates[0, :0]
            out = estimates[candidate]
            score = _score(values, spans[s], largest, settings, orders, screening, inherited, out)
            scores[s, candidate] = score
            if confirmed[candidate]:
                best = _argmin(scores[s])
            elif score < (np.inf if best < 0 else scores[s, best]):
                best = candidate
    return scores


@helper
def _next_candidate(
    scores: Floats,
    confirmed: Bools,
    best: int,
    settings: SearchSettings,
    limits: Ints,
    starts: Ints,
) -> tuple[int, int]:
    """Return the candidate to screen or confirm next, and the parent that gives its warm start.

    Either is −1 if there is none.
    """
    if best < 0 or scores[best] > -np.inf:  # an exact fit cannot be bettered
        for start in starts:
            if np.isnan(scores[start]):
                return start, -1
        if best < 0:
            return -1, -1
        for neighbor in settings.neighbors[best]:
            is_untried = neighbor >= 0 and np.isnan(scores[neighbor])
            if is_untried and _is_within(settings.grid[neighbor], limits):
                return neighbor, best
    if not confirmed[best]:
        return best, -1
    for other in range(len(scores)):
        if scores[other] < scores[best] + settings.margin and not confirmed[other]:
            return other, -1
    return -1, -1


@helper
def roots_are_beyond(coefficients: Floats, modulus: float, work: Floats) -> bool:
    """Tell whether every root of 1 − c₁z − c₂z²… exceeds `modulus` in absolute value.

    That is so if the polynomial is stable in z/modulus.
    """
    c, power = work[: len(coefficients)], 1.0
    for k in range(len(c)):
        power *= modulus
        c[k] = coefficients[k] * power
    step_down(c)
    stable = True
    for partial in c:
        stable &= abs(partial) < 1.0
    return stable


@allocator
def _score(
    values: Floats,
    span: Ints,
    largest: LargestModel,
    settings: SearchSettings,
    orders: Ints,
    screening: bool,
    parent: Floats,
    estimates: Floats,
) -> float:
    """Fit a candidate, fill `estimates`, and return its criterion, or ∞ if it is rejected.

    `estimates` has the layout of the largest model. So has `parent`, the source of a warm start,
    unless it is empty.
    """
    model, space, positions = _submodel(largest.polynomials, largest.space, orders, screening)
    warm_start, work = np.zeros((1, len(positions) if len(parent) else 0)), np.zeros(len(estimates))
    if len(parent):
        _inherit(parent, largest.space, model.groups, warm_start[0], work)
    first = 1 - orders[_CONSTANT]  # of the terms, among which the constant is first
    zero_mean = first > 0 and len(model.differences) == 0
    if zero_mean and settings.needs_mean:
        return np.inf
    terms, decays, fixed = largest.terms[first:], largest.decays[first:], largest.fixed[first:]
    status = np.zeros(1, np.int8)
    params, _, statistics = entry.estimate(
        values, span, terms, decays, fixed, warm_start, model, space, True, False, status
    )
    if not _is_usable(status[0], len(model.ar_lags) + len(model.ma_lags) > 0):
        return np.inf
    fill(estimates, 0.0)
    for i in range(len(positions)):
        estimates[positions[i]] = params[0, i]
    for g in range(len(settings.moduli)):
        coefficients = params[0, model.groups[g] : model.groups[g + 1]]
        if not roots_are_beyond(coefficients, settings.moduli[g], work):
            return np.inf
    k, n = 1 + len(space.free), statistics[0, entry.USED]  # k counts σ², and then the free terms
    for value in fixed:
        k += np.isnan(value)
    if zero_mean and n <= k + 2:
        return np.inf  # a mean of zero must not win only because a constant would leave no AICc
    return _criterion(statistics[0, entry.LOGLIK], n, k, settings.criterion)


@helper
def _is_usable(status: int, has_arma_terms: bool) -> bool:
    """Tell whether a fit may be chosen. Without AR or MA terms a warning is only about an input."""
    return status == Status.OK or (status < Status.EMPTY and not has_arma_terms)


@helper
def _criterion(loglik: float, n: float, k: int, kind: int) -> float:
    if kind == _AICC:
        return 2 * k - 2 * loglik + 2 * k * (k + 1) / (n - k - 1) if n > k + 1 else np.inf
    return k * (2.0 if kind == _AIC else math.log(n)) - 2 * loglik


@helper
def _is_within(candidate: Ints, limits: Ints) -> bool:
    """Tell whether none of a candidate's orders exceeds its limit."""
    within = True
    for i in range(len(limits)):
        within &= candidate[i] <= limits[i]
    return within


@helper
def _argmin(scores: Floats) -> int:
    """Return the first of the best candidates, or −1 if all are untried or rejected."""
    best, least = -1, np.inf
    for candidate in range(len(scores)):
        if scores[candidate] < least:
            best, least = candidate, scores[candidate]
    return best


@allocator
def _submodel(
    largest: Polynomials, space: SearchSpace, orders: Ints, screening: bool
) -> tuple[Polynomials, SearchSpace, Ints]:
    """Return the model that keeps the first `orders` lags of the largest one's four polynomials.

    That is its polynomials, its search space, and its coefficients' positions in the largest model.
    """
    groups, kinds = np.zeros(len(space.groups), np.int64), np.zeros(len(space.kinds), np.int64)
    for g in range(len(kinds)):
        size = orders[g] if g <= spec.SEASONAL_MA else space.groups[g + 1] - space.groups[g]
        groups[g + 1], kinds[g] = groups[g] + size, space.kinds[g] if size else spec.FIXED
    rows = np.zeros((4, groups[-1]), np.int64)
    positions, lags, unit_lags, free = rows[0], rows[1], rows[2], rows[3]
    starts, count = np.zeros((1, groups[-1])), 0
    for g in range(len(kinds)):
        for i in range(groups[g], groups[g + 1]):
            positions[i] = position = space.groups[g] + i - groups[g]
            lags[i], unit_lags[i] = largest.lags[position], space.lags[position]
            starts[0, i] = space.starts[0, position]
            for each in space.free:
                if each == position:
                    free[count], count = i, count + 1
    ar_lags = _product_lags(_group(lags, groups, spec.AR), _group(lags, groups, spec.SEASONAL_AR))
    ma_lags = _product_lags(_group(lags, groups, spec.MA), _group(lags, groups, spec.SEASONAL_MA))
    differences, delta_lags = largest.differences, largest.difference_lags
    integrated_lags = _product_lags(ar_lags, delta_lags)
    model = Polynomials(groups, lags, ar_lags, ma_lags, integrated_lags, differences, delta_lags)
    margins, iterations, free = space.margins, space.max_iterations, free[:count]
    subspace = SearchSpace(groups, unit_lags, kinds, free, starts, margins, iterations, screening)
    return model, subspace, positions


@helper
def _inherit(
    parent: Floats, space: SearchSpace, groups: Ints, warm_start: Floats, work: Floats
) -> None:
    """Fill a submodel's warm start from coefficients of the largest model.

    Each polynomial keeps its leading partial autocorrelations, and so stays stable.
    """
    for g in range(len(space.kinds)):
        low, high = space.groups[g], space.groups[g + 1]
        group = warm_start[groups[g] : groups[g + 1]]
        if g > spec.SEASONAL_MA:  # a transfer function's denominator, which every candidate has
            copy(group, parent[low:high])
            continue
        to_partials(parent[low:high], space.lags[low:high], work[: high - low])
        copy(group, work)
        for k in range(1, len(group)):
            step_up(group, k)


@allocator
def _group(lags: Ints, groups: Ints, g: int) -> Ints:
    """Return the lags of group g."""
    return lags[groups[g] : groups[g + 1]]


@allocator
def _product_lags(first: Ints, second: Ints) -> Ints:
    """Return the lags of a product, in the order of `lag_polynomials.product`."""
    lags = np.zeros((len(first) + 1) * (len(second) + 1) - 1, np.int64)
    for j in range(len(second)):
        lags[len(first) + j] = second[j]
    for i in range(len(first)):
        lags[i] = first[i]
        for j in range(len(second)):
            lags[len(first) + (i + 1) * len(second) + j] = first[i] + second[j]
    return lags
