"""The joint fit's residual sum of squares, and the diagonal of (J′J)⁻¹, for eight series at a time.

It is what `covariance` gives, in the terms of `profile`. The line T turns along D = −β + α·u, of
which index i absorbs Aᵢ = −Sᵢ·ΣTD/ΣT². Apart from that, the index has the variance 1/ΣT². Scaling
the indices to average 1 then gives each parameter p a share of both, p/K for the line and −p/K for
an index.
"""

import numpy as np

from chronofit._checks import Floats
from chronofit.kernels.jit import helper
from chronofit.kernels.lanes import LaneArray, Lanes, broadcast, max_lane, where
from chronofit.kernels.multiplicative.abreast import Abreast, value_at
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
    """Time is t = center + half_span·u. `work` has a place for each season."""
    period = len(seasons)
    level, rise = params[0] + params[1] * center, params[1] * half_span
    inverse = 1.0 / (abs(level) + abs(rise))  # so that no square overflows
    alpha, beta = level * inverse, rise * inverse
    information = absorbed = own = broadcast(0.0)
    for i in range(period):
        n, spread, index = seasons[i, COUNT], seasons[i, SPREAD], params[2 + i]
        trend, turned = alpha + beta * seasons[i, MEAN_U], alpha * seasons[i, MEAN_U] - beta
        out[2 + i] = per_tt = 1.0 / (n * trend * trend + spread * beta * beta)
        work[i] = (0.0 - index) * (n * trend * turned + spread * beta * alpha) * per_tt
        information += index * index * n * spread * per_tt
        absorbed, own = absorbed + work[i], own + per_tt
    length = alpha * alpha + beta * beta
    of_turn, per_season = 1.0 / (information * length * length), 1.0 / period
    for i in range(period):
        share = params[2 + i] * per_season
        moved = work[i] - share * absorbed
        variance = moved * moved * of_turn + share * share * own + (1.0 - 2.0 * share) * out[2 + i]
        out[2 + i] = variance * inverse * inverse
    slope_moves = alpha / half_span
    for p, turned in enumerate((0.0 - beta - slope_moves * center, slope_moves)):
        share = params[p] * inverse * per_season
        out[p] = (turned + share * absorbed) * (
            turned + share * absorbed
        ) * of_turn + share * share * own


@helper
def residual_squares(
    values: Floats,
    series: Abreast,
    midpoints: Floats,
    params: LaneArray,
    from_sums: Lanes,
    size: Lanes,
) -> Lanes:
    """`from_sums`, unless that is so small beside its terms' `size` that it needs another pass."""
    redo = where(_CLOSE_FIT * size < from_sums, 0.0, 1.0)
    squares, period = broadcast(0.0), len(midpoints)
    for cycle in range(series.cycles if max_lane(redo) else 0):
        for i in range(period):
            y = value_at(values, series, cycle * period + i)
            residual = y - params[2 + i] * (params[0] + params[1] * (cycle + 1 + midpoints[i]))
            squares += where(abs(y) < np.inf, residual * residual, 0.0)
    return where(redo > 0.0, squares, from_sums)
