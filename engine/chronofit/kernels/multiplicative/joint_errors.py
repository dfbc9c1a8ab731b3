"""The joint fit's residual sum of squares, and the diagonal of (J′J)⁻¹, for eight series at a time.

This is what `covariance` gives, but in the terms of `profile`, and with no pass over the values.
The line T = α + β·u rotates by an angle θ along D = −β + α·u. With sums over season i,

    vᵢ = 1/ΣT²,    Aᵢ = −Sᵢ·vᵢ·ΣTD,    1/var θ = Σᵢ Sᵢ²·(ΣD² − vᵢ·(ΣTD)²)

where vᵢ is the variance of index i given the line, and Aᵢ is its derivative by θ. Let v and A be
their sums over the seasons. Scaling the indices to average 1 gives a parameter p the share w = p/K
of both. So for an index, and for a coefficient of the line whose part in D is D_p,

    var Sᵢ = (Aᵢ − w·A)²·var θ + w²·v + (1 − 2w)·vᵢ,    var p = (D_p + w·A)²·var θ + w²·v
"""

from chronofit._checks import Floats
from chronofit.kernels.jit import helper
from chronofit.kernels.lanes import LaneArray, Lanes, any_lane, broadcast, isfinite, where
from chronofit.kernels.multiplicative.profile import COUNT, MEAN_U, SPREAD

_CLOSE_FIT = 1e-4  # of Σd², below which a difference of sums has lost four digits or more


@helper
def unscaled_variances(
    seasons: LaneArray,
    params: LaneArray,
    center: Lanes,
    half_span: Lanes,
    out: LaneArray,
    work: LaneArray,
) -> None:
    """Fill `out` with the variances of a, b and the indices, over σ².

    Time is t = center + half_span·u. `work` has an element for each season.
    """
    period, v_i, A_i = len(seasons), out[2:], work
    level, rise = params[0] + params[1] * center, params[1] * half_span
    scale = 1.0 / (abs(level) + abs(rise))  # of the line, so that no square overflows
    alpha, beta = level * scale, rise * scale
    information = A = v = broadcast(0.0)
    for i in range(period):
        n, spread, S = seasons[i, COUNT], seasons[i, SPREAD], params[2 + i]
        T, D = alpha + beta * seasons[i, MEAN_U], alpha * seasons[i, MEAN_U] - beta  # their means
        v_i[i] = per_tt = 1.0 / (n * T * T + spread * beta * beta)
        A_i[i] = -S * (n * T * D + spread * beta * alpha) * per_tt
        information += S * S * n * spread * per_tt  # ΣD²·ΣT² − (ΣTD)² is n·spread·(α² + β²)²
        A, v = A + A_i[i], v + per_tt
    norm = alpha * alpha + beta * beta
    var_theta, per_season = 1.0 / (information * norm * norm), 1.0 / period
    for i in range(period):
        w = params[2 + i] * per_season
        by_theta = A_i[i] - w * A
        variance = by_theta * by_theta * var_theta + w * w * v + (1.0 - 2.0 * w) * v_i[i]
        out[2 + i] = variance * scale * scale
    D_b = alpha / half_span
    for p, D_p in enumerate((-beta - D_b * center, D_b)):
        w = params[p] * scale * per_season
        by_theta = D_p + w * A
        out[p] = by_theta * by_theta * var_theta + w * w * v


@helper
def accurate_rss(
    values: LaneArray, midpoints: Floats, params: LaneArray, rss: Lanes, size: Lanes
) -> Lanes:
    """Return `rss`, recomputed from the residuals where it is tiny beside its terms' `size`."""
    inaccurate = ~(rss > _CLOSE_FIT * size)
    if not any_lane(inaccurate):
        return rss
    squares, period = broadcast(0.0), len(midpoints)
    for cycle in range(len(values) // period):
        for i in range(period):
            y = values[cycle * period + i]
            residual = y - params[2 + i] * (params[0] + params[1] * (cycle + 1 + midpoints[i]))
            squares += where(isfinite(y), residual * residual, 0.0)
    return where(inaccurate, squares, rss)
