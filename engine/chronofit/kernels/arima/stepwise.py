"""The stepwise search of Hyndman and Khandakar (2008).

A candidate is (p, q, P, Q, constant), and is known by its number in the grid of all of them. After
the starts, the search tries the first untried neighbor of its best candidate, until there is none.

    AIC = 2k − 2·log L,    AICc = AIC + 2k(k + 1)/(n − k − 1),    BIC = k·log n − 2·log L

A candidate is only screened at first: from its neighbor's estimates, with cheaper derivatives, to
a looser tolerance. One that would be chosen is confirmed by the fit that `Arima` would make, so the
choice does not rest on the path to it.
"""

import math
from typing import NamedTuple

import numpy as np

from chronofit._checks import Floats, Ints
from chronofit.kernels.arima import entry, submodels
from chronofit.kernels.arima.lag_polynomials import step_down
from chronofit.kernels.arima.specification import Polynomials, SearchSpace
from chronofit.kernels.jit import allocator, helper, kernel
from chronofit.kernels.status import Status
from chronofit.kernels.vectors import fill

CRITERIA = ("aicc", "aic", "bic")
_AICC, _AIC, _BIC = range(len(CRITERIA))
_CONSTANT = 4  # its place in a candidate


class Contest(NamedTuple):
    """The candidates, and how they are judged."""

    grid: Ints  # a candidate in each row
    neighbors: Ints  # the numbers of each one's; −1 where a move leaves the grid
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
    values: Floats, spans: Ints, largest: LargestModel, contest: Contest, limits: Ints, starts: Ints
) -> Floats:
    """Each series' criterion for each candidate: NaN if untried, and infinite if passed over.

    A series has a row in `spans`, with its start and stop among the values; in `limits`, with its
    largest candidate; and in `starts`, with the first ones to try.
    """
    size = len(contest.grid)
    scores, confirmed = np.zeros((len(spans), size)), np.zeros(size)
    estimates = np.zeros((size, len(largest.polynomials.lags)))
    for s in range(len(spans)):
        fill(scores[s], np.nan)
        fill(confirmed, 0.0)
        best = -1
        while True:
            candidate, parent = next_candidate(
                scores[s], confirmed, best, contest, limits[s], starts[s]
            )
            if candidate < 0:
                break
            confirmed[candidate] = not np.isnan(scores[s, candidate])
            guess = estimates[parent] if parent >= 0 else estimates[0, :0]
            scores[s, candidate] = _score(
                values,
                spans[s],
                largest,
                contest,
                candidate,
                not confirmed[candidate],
                guess,
                estimates[candidate],
            )
            if confirmed[candidate]:
                best = _least(scores[s])
            elif scores[s, candidate] < (np.inf if best < 0 else scores[s, best]):
                best = candidate
    return scores


@helper
def next_candidate(
    scores: Floats, confirmed: Floats, best: int, contest: Contest, limits: Ints, starts: Ints
) -> tuple[int, int]:
    """The one to screen or confirm next, and the one whose estimates it inherits. −1 is none."""
    if best < 0 or scores[best] > -np.inf:  # an exact fit cannot be bettered
        for start in starts:
            if np.isnan(scores[start]):
                return start, -1
        if best < 0:
            return -1, -1
        for near in contest.neighbors[best]:
            if near >= 0 and np.isnan(scores[near]) and _is_within(contest.grid[near], limits):
                return near, best
    if not confirmed[best]:
        return best, -1
    for other in range(len(scores)):
        if scores[other] < scores[best] + contest.margin and not confirmed[other]:
            return other, -1
    return -1, -1


@helper
def roots_are_beyond(coefficients: Floats, modulus: float, work: Floats) -> bool:
    """Whether every root of 1 − c₁z − c₂z²… is, which is whether it is stable in z/modulus."""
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
    contest: Contest,
    candidate: int,
    screening: bool,
    parent: Floats,
    estimates: Floats,
) -> float:
    """Fit a candidate. `parent`, if not empty, and `estimates` are laid out as the largest's."""
    orders = contest.grid[candidate]
    model, space, places = submodels.submodel(largest.polynomials, largest.space, orders, screening)
    guess, work = np.zeros((1, len(places) if len(parent) else 0)), np.zeros(len(estimates))
    if len(parent):
        submodels.inherit(parent, largest.space, model.groups, guess[0], work)
    first = 1 - orders[_CONSTANT]
    zero_mean = first > 0 and len(model.differences) == 0
    if zero_mean and contest.needs_mean:
        return np.inf
    terms, decays, fixed = largest.terms[first:], largest.decays[first:], largest.fixed[first:]
    status = np.zeros(1, np.int8)
    params, _, statistics = entry.estimate(
        values, span, terms, decays, fixed, guess, model, space, True, False, status
    )
    # With no AR or MA term, a remark is about an input, and so no reason to pass it over.
    if status[0] >= (Status.CONSTANT if model.groups[4] else Status.EMPTY):
        return np.inf
    fill(estimates, 0.0)
    for i in range(len(places)):
        estimates[places[i]] = params[0, i]
    for g in range(len(contest.moduli)):
        if not roots_are_beyond(
            params[0, model.groups[g] : model.groups[g + 1]], contest.moduli[g], work
        ):
            return np.inf
    k, n = 1 + len(space.free), statistics[0, entry.USED]
    for value in fixed:
        k += np.isnan(value)
    if zero_mean and n <= k + 2:
        return np.inf  # a mean of zero must not win only because a constant would leave no AICc
    return _criterion(statistics[0, entry.LOGLIK], n, k, contest.criterion)


@helper
def _criterion(loglik: float, n: float, k: int, kind: int) -> float:
    if kind == _AICC:
        return 2 * k - 2 * loglik + 2 * k * (k + 1) / (n - k - 1) if n > k + 1 else np.inf
    return k * (2.0 if kind == _AIC else math.log(n)) - 2 * loglik


@helper
def _is_within(candidate: Ints, limits: Ints) -> bool:
    within = True
    for i in range(len(limits)):
        within &= candidate[i] <= limits[i]
    return within


@helper
def _least(scores: Floats) -> int:
    """The first of the best candidates, or −1 if none stands."""
    best, least = -1, np.inf
    for candidate in range(len(scores)):
        if scores[candidate] < least:
            best, least = candidate, scores[candidate]
    return best
