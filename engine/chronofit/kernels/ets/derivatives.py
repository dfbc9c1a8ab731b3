"""The Jacobian J of the errors, and the normal equations of Gauss and Newton.

In the terms of `recursion`, each state's derivative d· by a parameter follows a linear recursion of
its own. Let u = ε or ε/s go to the trend, and v = ε or ε/q to the season. Then

    dq = dl + φ·db + b·dφ       dμ = μ_q·dq + μ_s·ds       du = u_s·ds − dq     dv = v_q·dq − ds
    dl ← dq + α·du + u·dα       db ← dq − dl + β·du + u·dβ       ds ← ds + γ·dv + v·dγ

The lanes hold eight parameters.
"""

import numpy as np

from chronofit._checks import Floats
from chronofit.kernels.ets import specification as rows
from chronofit.kernels.ets.specification import (
    ALPHA,
    BETA,
    GAMMA,
    LEVEL,
    MULTIPLICATIVE,
    NONE,
    PHI,
    SEASONS,
    SLOPE,
    Form,
    Scratch,
)
from chronofit.kernels.jit import helper
from chronofit.kernels.lane_arrays import as_lanes, load, store
from chronofit.kernels.lanes import (
    WIDTH,
    LaneArray,
    Lanes,
    broadcast,
    lane_numbers,
    sum_lanes,
    where,
)

_TRICKLE = 1e-30  # keeps the first states' fading weight from becoming subnormal, which is slow
_TOGETHER = 4  # rows of J′J that are summed in one pass


@helper
def normal_equations(n: int, form: Form, params: Floats, point: Floats, work: Scratch) -> None:
    """After `deviance`, J′J and J′e, where J has the derivatives of −Ge, over G.

    They are by the coordinates of `point` in the box, or if that is empty by the parameters.
    """
    observed, size = _lay_coefficients(n, form, params[PHI], work), SEASONS + form.period
    errors, weights = work.along[rows.ERROR], work.along[rows.WEIGHT]
    for first in range(0, size, WIDTH):
        of_log_g = _differentiate_means(n, first, form, params, point, work) / observed
        jacobian, gradient = as_lanes(work.jacobian[first // WIDTH]), broadcast(0.0)
        for t in range(n):
            jacobian[t] = row = weights[t] * jacobian[t] - errors[t] * of_log_g
            gradient += errors[t] * row
        store(work.vectors[rows.GRADIENT], first, gradient)
    for i in range(0, size, _TOGETHER):
        own, at = work.jacobian[i // WIDTH], i % WIDTH
        for first in range(0, i + 1, WIDTH):
            jacobian = as_lanes(work.jacobian[first // WIDTH])[:n]
            for k, sums in enumerate(_four_dots(jacobian, own, at)):
                store(work.information[i + k], first, sums)


@helper
def _four_dots(x: LaneArray, columns: Floats, first: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """With four neighboring columns. Two halves are summed side by side, so that neither waits."""
    a = b = c = d = e = f = g = h = broadcast(0.0)
    half, flat = len(x) // 2, columns.reshape(columns.size)[first:]
    for t in range(half):
        low, high = np.uint64(WIDTH * t), np.uint64(WIDTH * (t + half))
        early, late = x[t], x[np.uint64(t + half)]
        a, e = a + flat[low] * early, e + flat[high] * late
        b, f = b + flat[1:][low] * early, f + flat[1:][high] * late
        c, g = c + flat[2:][low] * early, g + flat[2:][high] * late
        d, h = d + flat[3:][low] * early, h + flat[3:][high] * late
    last, odd = flat[WIDTH * (len(x) - 1) :], x[len(x) - 1] * (len(x) % 2)
    return (
        a + e + last[0] * odd,
        b + f + last[1] * odd,
        c + g + last[2] * odd,
        d + h + last[3] * odd,
    )


@helper
def _lay_coefficients(n: int, form: Form, phi: float, work: Scratch) -> float:
    """Those of the recursion, which are 0 in a gap. Returns the number of values."""
    along, path, observed = work.along, work.path, broadcast(0.0)
    for k in range(0, n, WIDTH):
        y, present = load(along[rows.VALUE], k), load(along[rows.PRESENT], k)
        trend = where(present > 0.0, load(path.level, k) + phi * load(path.slope, k), 1.0)
        season = where(present > 0.0, load(path.season, k), 1.0)
        mean = where(present > 0.0, load(path.mean, k), 1.0)
        to_trend = to_season = present * (y - mean)
        mean_by_q = mean_by_s = present
        trend_by_s = season_by_q = 0.0 - present
        if form.season == MULTIPLICATIVE:
            over_s, over_q = present / season, present / trend
            to_trend, to_season = to_trend * over_s, to_season * over_q
            mean_by_q, mean_by_s = present * season, present * trend
            trend_by_s, season_by_q = 0.0 - y * over_s * over_s, 0.0 - y * over_q * over_q
        inverse, weight = broadcast(0.0), present
        if form.error == MULTIPLICATIVE:
            inverse = present / mean
            weight = y * inverse * inverse
        store(along[rows.TO_TREND], k, to_trend)
        store(along[rows.TO_SEASON], k, to_season)
        store(along[rows.TREND_BY_S], k, trend_by_s)
        store(along[rows.SEASON_BY_Q], k, season_by_q)
        store(along[rows.MEAN_BY_Q], k, mean_by_q)
        store(along[rows.MEAN_BY_S], k, mean_by_s)
        store(along[rows.INVERSE], k, inverse)
        store(along[rows.WEIGHT], k, weight)
        observed += present
    return sum_lanes(observed)


@helper
def _differentiate_means(
    n: int, first: int, form: Form, params: Floats, point: Floats, work: Scratch
) -> Lanes:
    """Put dμ in the Jacobian, for the parameters from `first`. Returns Σ dμ/μ, or 0 if G is 1."""
    alpha, beta, gamma, phi = params[ALPHA], params[BETA], params[GAMMA], params[PHI]
    d_alpha, d_beta = _unit(ALPHA - first), _unit(BETA - first)
    d_gamma, d_phi = _unit(GAMMA - first), _unit(PHI - first)
    if len(point):
        d_beta = point[BETA] * d_alpha + alpha * d_beta
        d_gamma = (1 - alpha) * d_gamma - point[GAMMA] * d_alpha
    d_level, d_slope, d_seasons = _unit(LEVEL - first), _unit(SLOPE - first), as_lanes(work.seasons)
    for season in range(form.period):
        d_seasons[season] = _unit(SEASONS + season - first)
    along, jacobian = work.along, as_lanes(work.jacobian[first // WIDTH])
    now, of_logs, trickle = 0, broadcast(0.0), _TRICKLE * (d_level + d_slope)
    for t in range(n):
        present, to_trend = along[rows.PRESENT, t], along[rows.TO_TREND, t]
        d_s, by_phi = d_seasons[np.uint64(now)], work.path.slope[t] * d_phi
        d_q, by_s = (d_level + by_phi) + phi * d_slope, along[rows.TREND_BY_S, t] * d_s
        d_v = along[rows.SEASON_BY_Q, t] * d_q - present * d_s
        jacobian[t] = d_mean = along[rows.MEAN_BY_Q, t] * d_q + along[rows.MEAN_BY_S, t] * d_s
        of_logs += along[rows.INVERSE, t] * d_mean
        # dq comes in last, since the next step waits for it.
        d_level = (trickle + to_trend * d_alpha + alpha * by_s) + (1 - alpha * present) * d_q
        d_slope = (by_phi + to_trend * d_beta + beta * by_s + phi * d_slope) - beta * present * d_q
        if form.season != NONE:
            d_seasons[np.uint64(now)] = d_s + along[rows.TO_SEASON, t] * d_gamma + gamma * d_v
        now = now + 1 if now + 1 < form.period else 0
    return of_logs


@helper
def _unit(place: int) -> Lanes:
    """1 in that lane, if there is one, and 0 in the rest."""
    return where(abs(lane_numbers() - place) < 0.5, 1.0, 0.0)
