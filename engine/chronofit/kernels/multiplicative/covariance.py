"""Covariances of every method's estimates, by the delta method, in O(n + K).

To first order, noise moves raw index i by eᵢ = Σ d·ε over its own season, and the line by
ℓ = Σ g·ε. Normalizing couples the indices only through Σeᵢ. So with z = (ℓ_a, ℓ_b, Σeᵢ), parameter
p moves by loadings[p]·z, plus `gain`·eᵢ if it is index i, and any covariance costs O(1). For
`joint` this equals the usual σ²(J′J)⁻¹ under the constraint. The estimators are those of Callealta
Barroso.
"""

import numpy as np

from chronofit._checks import Floats, Ints
from chronofit.kernels.jit import helper, kernel
from chronofit.kernels.multiplicative import specification as codes
from chronofit.kernels.vectors import fill, longest

# A row per season. d = weight/DIVISOR, where the weight is T, 1/T or 1; BY_A and BY_B are the
# derivatives of the raw index with respect to the line.
DIVISOR, RAW, BY_A, BY_B = range(4)


@kernel
def covariances(
    values: Floats,
    offsets: Ints,
    first: Ints,
    midpoints: Floats,
    params: Floats,
    curve: Floats,
    method: tuple[int, int, int],
    lags: Floats,
    sandwich: bool,
    variances: Floats,
    pairs: Ints,
) -> tuple[Floats, Floats]:
    """Covariances of the `pairs` of parameters, and the sums of squared residuals and fits.

    `method` is the raw indices, the normalization and the line's source. Each value is taken to
    have variance 1; or for the sandwich its entry of `variances`, or if that is empty its squared
    residual.
    """
    raw, normalization, source = method
    count, period = len(offsets) - 1, len(midpoints)
    entries, squares = np.empty((len(pairs), count)), np.empty((2, count))
    theta, seasons = np.empty(period + 2), np.empty((period, 4))
    loadings, cross, core = np.empty((period + 2, 3)), np.zeros((period + 2, 3)), np.empty((3, 3))
    work = np.empty((3, longest(offsets)))

    for s in range(count):
        y = values[offsets[s] : offsets[s + 1]]
        time, trend, influence = work[0], work[1], work[2]
        for p in range(period + 2):
            theta[p] = params[p, s]
        if source == codes.JOINT and not sandwich:
            rss, fitted = _joint_classical(y, first[s], midpoints, theta, seasons, cross, core)
        else:
            _lay_out(len(y), first[s], midpoints, theta, time, trend)
            if len(curve) > 0:
                trend = curve[offsets[s] : offsets[s + 1]]
            _raw_derivatives(y, first[s], time, trend, theta, raw, lags, seasons)

            # g = on_a·influence + level·[in a complete cycle] for a, and on_b·influence for b.
            on_a = on_b = level = 0.0
            if source == codes.JOINT:
                on_a, on_b = _joint_influence(y, first[s], time, trend, theta, seasons, influence)
            elif source == codes.CYCLE_MEANS:
                on_a, on_b, level = _cycle_influence(y, first[s], period, influence)
            else:
                fill(influence[: len(y)], np.nan)
            rss, fitted = _spread_noise(
                y, first[s], trend, influence, (on_a, on_b, level), theta, raw, sandwich,
                variances[offsets[s] : offsets[s + 1]], seasons, cross, core,
            )  # fmt: skip
        gain = _load(theta, seasons, normalization, source, loadings)
        squares[0, s], squares[1, s] = rss, fitted
        for row in range(len(pairs)):
            entries[row, s] = _entry(pairs[row, 0], pairs[row, 1], gain, loadings, cross, core)
    return entries, squares


@helper
def _joint_classical(
    y: Floats,
    first: int,
    midpoints: Floats,
    theta: Floats,
    seasons: Floats,
    cross: Floats,
    core: Floats,
) -> tuple[float, float]:
    """What the general passes give for the default fit, in one pass.

    With equal variances the line's influence is orthogonal to each season's, and all that is
    needed of a season is its count and the mean and spread of its times.
    """
    a, b, period = theta[0], theta[1], len(midpoints)
    rss = sum_ff = information = ee = 0.0
    for i in range(period):
        position, cycle = _season_start(i, first, period)
        k, index, start = np.uint64(position), theta[2 + i], cycle + midpoints[i]
        j = n = sum_j = sum_jj = 0.0
        while k < np.uint64(len(y)):
            if not np.isnan(y[k]):
                rss += (y[k] - index * (a + b * (start + j))) ** 2
                n, sum_j, sum_jj = n + 1.0, sum_j + j, sum_jj + j * j
            k, j = k + np.uint64(period), j + 1.0
        time, spread = start + sum_j / n, sum_jj - sum_j * sum_j / n
        level = a + b * time
        sum_tt = n * level * level + spread * b * b
        own = 1.0 / sum_tt
        seasons[i, DIVISOR], seasons[i, RAW] = sum_tt, index
        seasons[i, BY_A] = -index * n * level * own
        seasons[i, BY_B] = -index * (n * level * time + spread * b) * own
        cross[2 + i, 0], cross[2 + i, 1], cross[2 + i, 2] = 0.0, 0.0, own
        sum_ff, ee = sum_ff + index * index * sum_tt, ee + own
        information += index * index * n * spread * own
    # The line turns along D = d_a + d_b·t, and `information` is that of a D with a·d_b − b·d_a = 1.
    center, half_span = 0.5 + (first + 0.5 * len(y)) / period, 0.5 * len(y) / period
    d_b = (a + b * center) / half_span
    d_a = -b * half_span - d_b * center
    turn = 1.0 / (a * d_b - b * d_a)
    on_a, on_b, variance = d_a * turn, d_b * turn, 1.0 / information
    core[0, 0], core[0, 1], core[0, 2] = on_a * on_a * variance, on_a * on_b * variance, 0.0
    core[1, 0], core[1, 1], core[1, 2] = core[0, 1], on_b * on_b * variance, 0.0
    core[2, 0], core[2, 1], core[2, 2] = 0.0, 0.0, ee
    return rss, sum_ff


@helper
def _lay_out(
    length: int, first: int, midpoints: Floats, theta: Floats, time: Floats, trend: Floats
) -> None:
    season, cycle = first, 1.0
    for k in range(length):
        time[k] = cycle + midpoints[season]
        trend[k] = theta[0] + theta[1] * time[k]
        season += 1
        if season == len(midpoints):
            season, cycle = 0, cycle + 1.0


@helper
def _weight(raw: int, trend: float) -> float:
    if raw == codes.LEAST_SQUARES:
        return trend
    return 1.0 / trend if raw == codes.RATIOS else 1.0


@helper
def _raw_derivatives(
    y: Floats,
    first: int,
    time: Floats,
    trend: Floats,
    theta: Floats,
    raw: int,
    lags: Floats,
    seasons: Floats,
) -> None:
    period = len(seasons)
    for i in range(period):
        divisor = sum_wy = sum_w = sum_wt = 0.0
        k = np.uint64(_season_start(i, first, period)[0])
        while k < np.uint64(len(y)):
            if not np.isnan(y[k]):
                weight = _weight(raw, trend[k])
                divisor += weight * weight if raw == codes.LEAST_SQUARES else 1.0
                sum_wy += weight * y[k]
                sum_w += weight
                sum_wt += weight * time[k]
            k += np.uint64(period)
        index = sum_wy / divisor
        seasons[i, DIVISOR] = divisor
        if raw == codes.MEANS:
            seasons[i, RAW] = index - theta[1] * lags[i]
            seasons[i, BY_A], seasons[i, BY_B] = 0.0, -lags[i]
        else:
            seasons[i, RAW] = index
            seasons[i, BY_A] = -index * sum_w / divisor
            seasons[i, BY_B] = -index * sum_wt / divisor


@helper
def _joint_influence(
    y: Floats,
    first: int,
    time: Floats,
    trend: Floats,
    theta: Floats,
    seasons: Floats,
    influence: Floats,
) -> tuple[float, float]:
    """The line turns along D = d_a + d_b·t, by the regression on what of Sᵢ·D no index absorbs."""
    period, length = len(seasons), len(y)
    if length == 0:
        return np.nan, np.nan
    center, half_span = 0.5 * (time[0] + time[length - 1]), 0.5 * length / period
    d_b = (theta[0] + theta[1] * center) / half_span
    d_a = -theta[1] * half_span - d_b * center
    information = 0.0
    for i in range(period):
        index = theta[2 + i]
        absorbed = seasons[i, BY_A] * d_a + seasons[i, BY_B] * d_b
        k = np.uint64(_season_start(i, first, period)[0])
        while k < np.uint64(length):
            if not np.isnan(y[k]):
                influence[k] = index * (d_a + d_b * time[k]) + absorbed * trend[k]
                information += influence[k] * influence[k]
            k += np.uint64(period)
    return d_a / information, d_b / information


@helper
def _cycle_influence(
    y: Floats, first: int, period: int, influence: Floats
) -> tuple[float, float, float]:
    """The influence is the centered cycle number, and NaN outside the complete cycles."""
    n = sum_j = sum_jj = j = 0.0
    for start in range(-first, len(y), period):
        j += 1.0
        complete = not np.isnan(_cycle_total(y, start, period))
        for k in range(max(start, 0), min(start + period, len(y))):
            influence[k] = j if complete else np.nan
        if complete:
            n += 1.0
            sum_j += j
            sum_jj += j * j
    mean_j = sum_j / n
    for k in range(len(y)):
        influence[k] -= mean_j
    on_b = 1.0 / ((sum_jj - sum_j * mean_j) * period)
    return -mean_j * on_b, on_b, 1.0 / (n * period)


@helper
def _spread_noise(
    y: Floats,
    first: int,
    trend: Floats,
    influence: Floats,
    line_weights: tuple[float, float, float],
    theta: Floats,
    raw: int,
    sandwich: bool,
    variances: Floats,
    seasons: Floats,
    cross: Floats,
    core: Floats,
) -> tuple[float, float]:
    """Fill cross[2 + i] = cov(eᵢ, z) and core = cov(z); return Σ residual² and Σ fitted²."""
    on_a, on_b, level = line_weights
    period = len(seasons)
    rss = sum_ff = aa = ab = bb = ae = be = ee = 0.0
    for i in range(period):
        with_a = with_b = own = 0.0
        per_divisor = 1.0 / seasons[i, DIVISOR]
        k = np.uint64(_season_start(i, first, period)[0])
        while k < np.uint64(len(y)):
            if not np.isnan(y[k]):
                fitted = trend[k] * theta[2 + i]
                square = (y[k] - fitted) ** 2
                variance = (variances[k] if len(variances) else square) if sandwich else 1.0
                d = _weight(raw, trend[k]) * per_divisor
                rss += square
                sum_ff += fitted * fitted
                own += variance * d * d
                if not np.isnan(influence[k]):
                    g_a, g_b = on_a * influence[k] + level, on_b * influence[k]
                    with_a += variance * d * g_a
                    with_b += variance * d * g_b
                    aa += variance * g_a * g_a
                    ab += variance * g_a * g_b
                    bb += variance * g_b * g_b
            k += np.uint64(period)
        cross[2 + i, 0], cross[2 + i, 1], cross[2 + i, 2] = with_a, with_b, own
        ae += with_a
        be += with_b
        ee += own
    core[0, 0], core[0, 1], core[0, 2] = aa, ab, ae
    core[1, 0], core[1, 1], core[1, 2] = ab, bb, be
    core[2, 0], core[2, 1], core[2, 2] = ae, be, ee
    return rss, sum_ff


@helper
def _load(
    theta: Floats, seasons: Floats, normalization: int, source: int, loadings: Floats
) -> float:
    """Fill the loadings of each parameter on z, and return the gain."""
    period = len(seasons)
    sum_raw = sum_inverse = by_a = by_b = 0.0
    for i in range(period):
        sum_raw += seasons[i, RAW]
        sum_inverse += 1.0 / seasons[i, DIVISOR]
        by_a += seasons[i, BY_A]
        by_b += seasons[i, BY_B]
    gain = period / sum_raw if normalization == codes.SCALE else 1.0
    for i in range(period):
        share = 0.0  # of a change in the raw indices' sum, that this index gives back
        if normalization == codes.SHIFT:
            share = 1.0 / (seasons[i, DIVISOR] * sum_inverse)
        elif normalization == codes.SCALE:
            share = theta[2 + i] / sum_raw
        loadings[2 + i, 0] = gain * seasons[i, BY_A] - share * by_a
        loadings[2 + i, 1] = gain * seasons[i, BY_B] - share * by_b
        loadings[2 + i, 2] = -share
    for p in range(2):
        taken = theta[p] / period if source == codes.JOINT else 0.0  # the line takes up the scale
        loadings[p, 0], loadings[p, 1], loadings[p, 2] = taken * by_a, taken * by_b, taken
        loadings[p, p] += 1.0
    return gain


@helper
def _entry(p: int, q: int, gain: float, loadings: Floats, cross: Floats, core: Floats) -> float:
    total = gain * gain * cross[p, 2] if p == q else 0.0
    for j in range(3):
        total += gain * (cross[p, j] * loadings[q, j] + cross[q, j] * loadings[p, j])
        for k in range(3):
            total += loadings[p, j] * core[j, k] * loadings[q, k]
    return total


@helper
def _season_start(season: int, first: int, period: int) -> tuple[int, float]:
    """The position and the cycle of a season's first value."""
    if season >= first:
        return season - first, 1.0
    return season - first + period, 2.0


@helper
def _cycle_total(y: Floats, start: int, period: int) -> float:
    """The sum of one cycle, which is NaN unless the cycle is complete."""
    if start < 0 or start + period > len(y):
        return np.nan
    cycle = y[start : start + period]
    total = 0.0
    for i in range(len(cycle)):
        total += cycle[i]
    return total
