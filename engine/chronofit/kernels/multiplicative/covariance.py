"""Covariances of every method's estimates, by the delta method, in O(n + K).

To first order, noise moves raw index i by eᵢ = Σ d·ε over its var_e season, and the line by
ℓ = Σ g·ε. Normalizing couples the indices only through Σeᵢ. So with z = (ℓ_a, ℓ_b, Σeᵢ), parameter
p moves by loadings[p]·z, plus `gain`·eᵢ if it is index i, and any covariance costs O(1). For
`joint` this equals the usual σ²(J′J)⁻¹ under the constraint. The estimators are those of Callealta
Barroso.

A loop over one season is a `while` on an unsigned position. A strided `range` would cost a division
for each season, and a signed position a check for a negative index at each value.
"""

from typing import NamedTuple

import numpy as np

from chronofit._checks import Floats, Ints
from chronofit.kernels.jit import helper, kernel
from chronofit.kernels.multiplicative import specification as codes
from chronofit.kernels.vectors import fill, longest

# A row per season. d = weight/DIVISOR, where the weight is T, 1/T or 1; BY_A and BY_B are the
# derivatives of the raw index with respect to the line.
_COLUMNS = 4
DIVISOR, RAW, BY_A, BY_B = range(_COLUMNS)
A, B, E = range(3)  # the elements of z
_Weights = tuple[float, float, float]  # which turn an influence into g: see `_propagate`


class _Series(NamedTuple):
    y: Floats
    first: int  # the season of its first value
    time: Floats  # t at each value
    trend: Floats  # T at each value
    influence: Floats  # of each value on the line, from which g follows
    variances: Floats  # of each value, or empty


class _Moments(NamedTuple):
    """What every covariance of one series' parameters follows from."""

    seasons: Floats
    cov_ez: Floats  # row 2 + i is cov(eᵢ, z), so its element E is var(eᵢ); the line's rows are 0
    cov_z: Floats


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
    """Return the covariances of the `pairs` of parameters, and Σ residual² and Σ fitted².

    `method` has the codes of the raw indices, the normalization and the line's source. Each value
    is taken to have variance 1. For the sandwich it has its entry of `variances` instead, or its
    squared residual if that is empty.
    """
    raw, normalization, source = method
    count, period = len(offsets) - 1, len(midpoints)
    entries, squares = np.empty((len(pairs), count)), np.empty((2, count))
    theta, loadings = np.empty(period + 2), np.empty((period + 2, 3))
    seasons, work = np.empty((period, _COLUMNS)), np.empty((3, longest(offsets)))
    moments = _Moments(seasons, np.zeros((period + 2, 3)), np.empty((3, 3)))

    for s in range(count):
        start, stop = offsets[s], offsets[s + 1]
        y = values[start:stop]
        for p in range(period + 2):
            theta[p] = params[p, s]
        if source == codes.JOINT and not sandwich:
            squares[0, s], squares[1, s] = _joint_classical(y, first[s], midpoints, theta, moments)
        else:
            time, line, influence = work[0, : len(y)], work[1, : len(y)], work[2, : len(y)]
            _fill_line(first[s], midpoints, theta, time, line)
            trend = curve[start:stop] if len(curve) else line
            series = _Series(y, first[s], time, trend, influence, variances[start:stop])
            _raw_derivatives(series, theta[B], raw, lags, seasons)
            if source == codes.JOINT:
                g = _joint_influence(series, theta, seasons)
            elif source == codes.CYCLE_MEANS:
                g = _cycle_influence(y, first[s], period, influence)
            else:
                g = (0.0, 0.0, 0.0)
                fill(influence, np.nan)
            squares[0, s], squares[1, s] = _propagate(series, g, theta, raw, sandwich, moments)
        gain = _fill_loadings(theta, seasons, normalization, source, loadings)
        for row in range(len(pairs)):
            entries[row, s] = _covariance(pairs[row, 0], pairs[row, 1], gain, loadings, moments)
    return entries, squares


@helper
def _joint_classical(
    y: Floats, first: int, midpoints: Floats, theta: Floats, moments: _Moments
) -> tuple[float, float]:
    """Fill the moments of the default fit in one pass, and return what `_propagate` does.

    With equal variances the line's influence is orthogonal to each season's, and all that is
    needed of a season is its count and the mean and spread of its times.
    """
    seasons, cov_ez, cov_z = moments
    a, b, period = theta[A], theta[B], len(midpoints)
    rss = sum_ff = information = ee = 0.0
    for i in range(period):
        k, index = _first_position(i, first, period), theta[2 + i]
        start = (1.0 if i >= first else 2.0) + midpoints[i]
        j = n = sum_j = sum_jj = 0.0
        while k < np.uint64(len(y)):
            if not np.isnan(y[k]):
                rss += (y[k] - index * (a + b * (start + j))) ** 2
                n, sum_j, sum_jj = n + 1.0, sum_j + j, sum_jj + j * j
            k, j = k + np.uint64(period), j + 1.0
        time, spread = start + sum_j / n, sum_jj - sum_j * sum_j / n
        level = a + b * time
        sum_tt = n * level * level + spread * b * b
        var_e = 1.0 / sum_tt
        seasons[i, DIVISOR], seasons[i, RAW] = sum_tt, index
        seasons[i, BY_A] = -index * n * level * var_e
        seasons[i, BY_B] = -index * (n * level * time + spread * b) * var_e
        cov_ez[2 + i, A], cov_ez[2 + i, B], cov_ez[2 + i, E] = 0.0, 0.0, var_e
        sum_ff, ee = sum_ff + index * index * sum_tt, ee + var_e
        information += index * index * n * spread * var_e
    center, half_span = 0.5 + (first + 0.5 * len(y)) / period, 0.5 * len(y) / period
    d_a, d_b = _rotation(a, b, center, half_span)
    scale = 1.0 / (a * d_b - b * d_a)  # `information` is that of a D for which this is 1
    d_a, d_b, variance = d_a * scale, d_b * scale, 1.0 / information
    aa, ab, bb = d_a * d_a * variance, d_a * d_b * variance, d_b * d_b * variance
    _fill_symmetric(cov_z, aa, ab, bb, 0.0, 0.0, ee)
    return rss, sum_ff


@helper
def _fill_line(first: int, midpoints: Floats, theta: Floats, time: Floats, line: Floats) -> None:
    """Fill `time` with each value's t, and `line` with a + b·t."""
    season, cycle = first, 1.0
    for k in range(len(time)):
        time[k] = cycle + midpoints[season]
        line[k] = theta[A] + theta[B] * time[k]
        season += 1
        if season == len(midpoints):
            season, cycle = 0, cycle + 1.0


@helper
def _weight(raw: int, trend: float) -> float:
    """Return the weight that a raw index of this kind gives a value with this trend."""
    if raw == codes.LEAST_SQUARES:
        return trend
    return 1.0 / trend if raw == codes.RATIOS else 1.0


@helper
def _raw_derivatives(series: _Series, b: float, raw: int, lags: Floats, seasons: Floats) -> None:
    """Fill `seasons` with each raw index, its divisor, and its derivatives by a and b."""
    y, time, trend, period = series.y, series.time, series.trend, len(seasons)
    for i in range(period):
        divisor = sum_wy = sum_w = sum_wt = 0.0
        k = _first_position(i, series.first, period)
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
            seasons[i, RAW] = index - b * lags[i]
            seasons[i, BY_A], seasons[i, BY_B] = 0.0, -lags[i]
        else:
            seasons[i, RAW] = index
            seasons[i, BY_A] = -index * sum_w / divisor
            seasons[i, BY_B] = -index * sum_wt / divisor


@helper
def _joint_influence(series: _Series, theta: Floats, seasons: Floats) -> _Weights:
    """Fill the influence on the joint fit's line, and return `g` as `_propagate` takes it.

    The line rotates along D, by a regression on the part of Sᵢ·D that no index absorbs.
    """
    y, time, trend, influence = series.y, series.time, series.trend, series.influence
    period, length = len(seasons), len(y)
    if length == 0:
        return np.nan, np.nan, 0.0
    center, half_span = 0.5 * (time[0] + time[length - 1]), 0.5 * length / period
    d_a, d_b = _rotation(theta[A], theta[B], center, half_span)
    information = 0.0
    for i in range(period):
        index = theta[2 + i]
        absorbed = seasons[i, BY_A] * d_a + seasons[i, BY_B] * d_b
        k = _first_position(i, series.first, period)
        while k < np.uint64(length):
            if not np.isnan(y[k]):
                influence[k] = index * (d_a + d_b * time[k]) + absorbed * trend[k]
                information += influence[k] * influence[k]
            k += np.uint64(period)
    return d_a / information, d_b / information, 0.0


@helper
def _rotation(a: float, b: float, center: float, half_span: float) -> tuple[float, float]:
    """Return d_a and d_b of D = d_a + d_b·t, along which `profile` rotates the line a + b·t."""
    d_b = (a + b * center) / half_span
    return -b * half_span - d_b * center, d_b


@helper
def _cycle_influence(y: Floats, first: int, period: int, influence: Floats) -> _Weights:
    """Fill the influence on the line through the cycle means, and return `g` for `_propagate`.

    It is the centered number of the cycle, and NaN outside the complete cycles.
    """
    n = sum_j = sum_jj = j = 0.0
    for start in range(-first, len(y), period):
        j += 1.0
        cycle, observed = y[max(start, 0) : start + period], 0
        for k in range(len(cycle)):
            observed += not np.isnan(cycle[k])
        fill(influence[max(start, 0) : start + period], j if observed == period else np.nan)
        if observed == period:
            n, sum_j, sum_jj = n + 1.0, sum_j + j, sum_jj + j * j
    mean_j = sum_j / n
    for k in range(len(y)):
        influence[k] -= mean_j
    on_b = 1.0 / ((sum_jj - sum_j * mean_j) * period)
    return -mean_j * on_b, on_b, 1.0 / (n * period)


@helper
def _propagate(
    series: _Series, g: _Weights, theta: Floats, raw: int, sandwich: bool, moments: _Moments
) -> tuple[float, float]:
    """Propagate the noise into cov(eᵢ, z) and cov(z), and return Σ residual² and Σ fitted².

    `g` is (on_a, on_b, level). A value moves a by on_a·influence + level and b by on_b·influence,
    and moves neither if its influence is NaN.
    """
    y, first, _, trend, influence, variances = series
    seasons, cov_ez, cov_z = moments
    (on_a, on_b, level), period = g, len(seasons)
    rss = sum_ff = aa = ab = bb = ae = be = ee = 0.0
    for i in range(period):
        with_a = with_b = var_e = 0.0
        per_divisor = 1.0 / seasons[i, DIVISOR]
        k = _first_position(i, first, period)
        while k < np.uint64(len(y)):
            if not np.isnan(y[k]):
                fitted = trend[k] * theta[2 + i]
                square = (y[k] - fitted) ** 2
                variance = (variances[k] if len(variances) else square) if sandwich else 1.0
                d = _weight(raw, trend[k]) * per_divisor
                rss += square
                sum_ff += fitted * fitted
                var_e += variance * d * d
                if not np.isnan(influence[k]):
                    g_a, g_b = on_a * influence[k] + level, on_b * influence[k]
                    with_a += variance * d * g_a
                    with_b += variance * d * g_b
                    aa += variance * g_a * g_a
                    ab += variance * g_a * g_b
                    bb += variance * g_b * g_b
            k += np.uint64(period)
        cov_ez[2 + i, A], cov_ez[2 + i, B], cov_ez[2 + i, E] = with_a, with_b, var_e
        ae, be, ee = ae + with_a, be + with_b, ee + var_e
    _fill_symmetric(cov_z, aa, ab, bb, ae, be, ee)
    return rss, sum_ff


@helper
def _fill_symmetric(
    cov_z: Floats, aa: float, ab: float, bb: float, ae: float, be: float, ee: float
) -> None:
    cov_z[A, A], cov_z[A, B], cov_z[A, E] = aa, ab, ae
    cov_z[B, A], cov_z[B, B], cov_z[B, E] = ab, bb, be
    cov_z[E, A], cov_z[E, B], cov_z[E, E] = ae, be, ee


@helper
def _fill_loadings(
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
        loadings[2 + i, A] = gain * seasons[i, BY_A] - share * by_a
        loadings[2 + i, B] = gain * seasons[i, BY_B] - share * by_b
        loadings[2 + i, E] = -share
    for p in range(2):
        share = theta[p] / period if source == codes.JOINT else 0.0  # the line takes up the scale
        loadings[p, A], loadings[p, B], loadings[p, E] = share * by_a, share * by_b, share
        loadings[p, p] += 1.0
    return gain


@helper
def _covariance(p: int, q: int, gain: float, loadings: Floats, moments: _Moments) -> float:
    """Return the covariance of the parameters p and q."""
    _, cov_ez, cov_z = moments
    total = gain * gain * cov_ez[p, E] if p == q else 0.0
    for j in range(3):
        total += gain * (cov_ez[p, j] * loadings[q, j] + cov_ez[q, j] * loadings[p, j])
        for k in range(3):
            total += loadings[p, j] * cov_z[j, k] * loadings[q, k]
    return total


@helper
def _first_position(season: int, first: int, period: int) -> np.uint64:
    """Return the position of a season's first value, in a series that starts in season `first`."""
    return np.uint64(season - first if season >= first else season - first + period)
