"""The Jacobian J of the errors, and the Gauss-Newton normal equations.

In the terms of `recursion`, each state's derivative d· by a parameter follows a linear recursion of
its own. Let u = ε or ε/s go to the trend, and v = ε or ε/q to the season. Then

    dq = dl + φ·db + b·dφ       dμ = μ_q·dq + μ_s·ds       du = u_s·ds − dq     dv = v_q·dq − ds
    dl ← dq + α·du + u·dα       db ← dq − dl + β·du + u·dβ       ds ← ds + γ·dv + v·dγ

The lanes hold eight parameters.
"""

import numpy as np

from chronofit._checks import Floats
from chronofit.kernels.ets import specification as spec
from chronofit.kernels.ets import workspace as ws
from chronofit.kernels.ets.specification import MULTIPLICATIVE, NONE, Form
from chronofit.kernels.ets.workspace import Workspace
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

_DENORMAL_GUARD = 1e-30  # keeps the initial states' weight from decaying to slow subnormal numbers
_ROWS_PER_PASS = 4  # rows of J′J that are summed in one pass


@helper
def normal_equations(n: int, form: Form, params: Floats, point: Floats, work: Workspace) -> None:
    """Fill the workspace with J′J and J′e, where J has the derivatives of −Ge, over G.

    It must follow `deviance` at the same parameters. The derivatives are by the coordinates of
    `point` in the box, or by the parameters if that is empty.
    """
    observed, size = _fill_coefficients(n, form, params[spec.PHI], work), spec.SEASONS + form.period
    errors, weights = work.by_time[ws.ERROR], work.by_time[ws.WEIGHT]
    for first in range(0, size, WIDTH):
        d_log_g = _differentiate_means(n, first, form, params, point, work) / observed
        jacobian, gradient = as_lanes(work.jacobian[first // WIDTH]), broadcast(0.0)
        for t in range(n):
            jacobian[t] = row = weights[t] * jacobian[t] - errors[t] * d_log_g
            gradient += errors[t] * row
        store(work.vectors[ws.GRADIENT], first, gradient)
    for i in range(0, size, _ROWS_PER_PASS):
        block, at = work.jacobian[i // WIDTH], i % WIDTH
        for first in range(0, i + 1, WIDTH):
            jacobian = as_lanes(work.jacobian[first // WIDTH])[:n]
            for k, sums in enumerate(_four_dots(jacobian, block, at)):
                store(work.information[i + k], first, sums)


@helper
def _four_dots(x: LaneArray, columns: Floats, first: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Return the dot products of x with four neighboring columns, from column `first`.

    The two halves of the series are summed side by side, so that neither waits for its last sum.
    """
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
def _fill_coefficients(n: int, form: Form, phi: float, work: Workspace) -> float:
    """Fill the rows U to WEIGHT, the coefficients of the recursion, and count the values."""
    by_time, path, count = work.by_time, work.path, broadcast(0.0)
    for k in range(0, n, WIDTH):
        y, present = load(by_time[ws.VALUE], k), load(by_time[ws.PRESENT], k)
        observed = present > 0.0
        q = where(observed, load(path.level, k) + phi * load(path.slope, k), 1.0)
        s = where(observed, load(path.season, k), 1.0)
        mu = where(observed, load(path.mean, k), 1.0)
        u = v = where(observed, y - mu, 0.0)
        mu_q, mu_s, u_s, v_q = present, present, -present, -present
        if form.season == MULTIPLICATIVE:
            over_s, over_q = present / s, present / q
            u, v, mu_q, mu_s = u * over_s, v * over_q, present * s, present * q
            u_s, v_q = -y * over_s * over_s, -y * over_q * over_q
        inverse, weight = broadcast(0.0), present
        if form.error == MULTIPLICATIVE:
            inverse = present / mu
            weight = y * inverse * inverse
        store(by_time[ws.U], k, u)
        store(by_time[ws.V], k, v)
        store(by_time[ws.U_S], k, u_s)
        store(by_time[ws.V_Q], k, v_q)
        store(by_time[ws.MU_Q], k, mu_q)
        store(by_time[ws.MU_S], k, mu_s)
        store(by_time[ws.INVERSE], k, inverse)
        store(by_time[ws.WEIGHT], k, weight)
        count += present
    return sum_lanes(count)


@helper
def _differentiate_means(
    n: int, first: int, form: Form, params: Floats, point: Floats, work: Workspace
) -> Lanes:
    """Put dμ in the Jacobian for the parameters from `first`; return Σ dμ/μ, or 0 if G is 1."""
    alpha, beta, gamma, phi = spec.smoothing_parameters(params)
    d_alpha, d_beta = _unit(spec.ALPHA - first), _unit(spec.BETA - first)
    d_gamma, d_phi = _unit(spec.GAMMA - first), _unit(spec.PHI - first)
    if len(point):
        d_beta = point[spec.BETA] * d_alpha + alpha * d_beta
        d_gamma = (1 - alpha) * d_gamma - point[spec.GAMMA] * d_alpha
    d_level, d_slope, d_seasons = (
        _unit(spec.LEVEL - first),
        _unit(spec.SLOPE - first),
        as_lanes(work.seasons),
    )
    for season in range(form.period):
        d_seasons[season] = _unit(spec.SEASONS + season - first)
    by_time, jacobian = work.by_time, as_lanes(work.jacobian[first // WIDTH])
    now, d_log_mu, guard = 0, broadcast(0.0), _DENORMAL_GUARD * (d_level + d_slope)
    for t in range(n):
        present, u = by_time[ws.PRESENT, t], by_time[ws.U, t]
        d_s, b_dphi = d_seasons[np.uint64(now)], work.path.slope[t] * d_phi
        d_q, u_ds = (d_level + b_dphi) + phi * d_slope, by_time[ws.U_S, t] * d_s
        d_v = by_time[ws.V_Q, t] * d_q - present * d_s
        jacobian[t] = d_mu = by_time[ws.MU_Q, t] * d_q + by_time[ws.MU_S, t] * d_s
        d_log_mu += by_time[ws.INVERSE, t] * d_mu
        # dq comes in last, since the next step waits for it.
        d_level = (guard + u * d_alpha + alpha * u_ds) + (1 - alpha * present) * d_q
        d_slope = (b_dphi + u * d_beta + beta * u_ds + phi * d_slope) - beta * present * d_q
        if form.season != NONE:
            d_seasons[np.uint64(now)] = d_s + by_time[ws.V, t] * d_gamma + gamma * d_v
        now = now + 1 if now + 1 < form.period else 0
    return d_log_mu


@helper
def _unit(number: int) -> Lanes:
    """Return 1 in the lane of that number, if there is one, and 0 in the rest."""
    return where(lane_numbers() == number, 1.0, 0.0)
