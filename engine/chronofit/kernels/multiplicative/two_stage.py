"""The two-stage methods of Callealta Barroso: a trend T first, then indices against it.

    least squares: Sᵢ = Σ y·T/Σ T²,    ratios: Sᵢ = mean of y/T,    means: Sᵢ = ȳᵢ − b·lagᵢ

Sums run over season i. `specification` has the ways to make the indices sum to K.
"""

import numpy as np

from chronofit._checks import Codes, Floats, Ints
from chronofit.kernels.jit import helper, kernel
from chronofit.kernels.multiplicative import specification as codes
from chronofit.kernels.status import WORST_FIT, Status
from chronofit.kernels.vectors import add_multiple

COUNT, SUM_Y, SUM_YT, SUM_TT, SUM_RATIO, LEAST_TT = range(6)
_ROUNDING = 1e-9  # of Σy²


@helper
def season_start(season: int, first: int, period: int) -> tuple[int, float]:
    """The position and the cycle of a season's first value."""
    if season >= first:
        return season - first, 1.0
    return season - first + period, 2.0


@helper
def cycle_total(y: Floats, start: int, period: int) -> float:
    """The sum of one cycle, which is NaN unless the cycle is complete."""
    if start < 0 or start + period > len(y):
        return np.nan
    cycle = y[start : start + period]
    total = 0.0
    for i in range(len(cycle)):
        total += cycle[i]
    return total


@kernel
def cycle_lines(values: Floats, offsets: Ints, first: Ints, period: int) -> Floats:
    """The line through the means of the complete cycles; NaN if there are fewer than two."""
    count = len(offsets) - 1
    line = np.empty((2, count))
    for s in range(count):
        y = values[offsets[s] : offsets[s + 1]]
        n = sum_j = sum_jj = sum_d = sum_jd = pivot = 0.0
        start, j = -first[s], 1.0
        while start < len(y):
            total = cycle_total(y, start, period)
            if not np.isnan(total):
                if n == 0.0:
                    pivot = total
                n += 1.0
                sum_j += j
                sum_jj += j * j
                sum_d += total - pivot
                sum_jd += j * (total - pivot)
            start += period
            j += 1.0
        slope = (n * sum_jd - sum_j * sum_d) / (n * sum_jj - sum_j * sum_j)
        line[0, s] = (pivot + (sum_d - slope * sum_j) / n) / period
        line[1, s] = slope / period
    return line


@kernel
def trend_sums(
    values: Floats, offsets: Ints, first: Ints, midpoints: Floats, line: Floats, curve: Floats
) -> Floats:
    """All that any two-stage method needs from the data, as (sum, season, series)."""
    count, period = len(offsets) - 1, len(midpoints)
    sums = np.empty((6, period, count))
    curved = len(curve) > 0
    for s in range(count):
        intercept, slope = line[0, s], line[1, s]
        stop = np.uint64(offsets[s + 1])
        for i in range(period):
            position, cycle = season_start(i, first[s], period)
            k = np.uint64(offsets[s] + position)  # unsigned, to spare the negative-index check
            t = cycle + midpoints[i]
            n = sum_y = sum_yt = sum_tt = sum_ratio = 0.0
            least = np.inf
            while k < stop:
                y = values[k]
                if not np.isnan(y):
                    trend = curve[k] if curved else intercept + slope * t
                    square = trend * trend
                    n += 1.0
                    sum_y += y
                    sum_yt += y * trend
                    sum_tt += square
                    sum_ratio += y / trend
                    least = least if least < square else square
                k += np.uint64(period)
                t += 1.0
            sums[COUNT, i, s] = n
            sums[SUM_Y, i, s] = sum_y
            sums[SUM_YT, i, s] = sum_yt
            sums[SUM_TT, i, s] = sum_tt
            sums[SUM_RATIO, i, s] = sum_ratio
            sums[LEAST_TT, i, s] = least
    return sums


@kernel
def sums_status(sums: Floats, raw: int) -> Codes:
    """Whether the sums can give raw indices of this kind."""
    _, period, count = sums.shape
    status = np.zeros(count, np.int8)
    for i in range(period):
        n, sum_tt, least = sums[COUNT, i], sums[SUM_TT, i], sums[LEAST_TT, i]
        for s in range(count):
            if n[s] == 0.0:
                status[s] = Status.EMPTY_SEASON
            elif status[s] != Status.OK:
                continue
            elif not sum_tt[s] < np.inf:
                status[s] = Status.INVALID_INPUT
            elif (raw == codes.LEAST_SQUARES and sum_tt[s] == 0.0) or (
                raw == codes.RATIOS and least[s] * n[s] <= codes.ROUNDING**2 * sum_tt[s]
            ):
                status[s] = Status.ZERO_TREND
    return status


@kernel
def two_stage(sums: Floats, line: Floats, raw: int, normalization: int, lags: Floats) -> Floats:
    """The parameters, vectorized across series. Indices that cannot be scaled come back as NaN.

    `lags[i]` is the time from the origin of `seasonal-means` to season i.
    """
    _, period, count = sums.shape
    params = np.empty((period + 2, count))
    for s in range(count):
        params[0, s] = line[0, s]
        params[1, s] = line[1, s]
    above = sums[SUM_YT if raw == codes.LEAST_SQUARES else SUM_RATIO]
    if raw == codes.MEANS:
        above = sums[SUM_Y]
    below = sums[SUM_TT if raw == codes.LEAST_SQUARES else COUNT]

    total, weight = np.zeros(count), np.zeros(count)
    for i in range(period):
        lag = lags[i] if raw == codes.MEANS else 0.0
        for s in range(count):
            params[2 + i, s] = above[i, s] / below[i, s] - line[1, s] * lag
        for s in range(count):
            total[s] += params[2 + i, s]
        if normalization == codes.SHIFT:
            for s in range(count):
                weight[s] += 1.0 / below[i, s]
        elif normalization == codes.SCALE:
            for s in range(count):
                weight[s] += abs(params[2 + i, s])

    for i in range(period):
        index = params[2 + i]
        if normalization == codes.SHIFT:
            for s in range(count):
                index[s] += (period - total[s]) / (below[i, s] * weight[s])
        elif normalization == codes.SCALE:
            for s in range(count):
                usable = abs(total[s]) > codes.ROUNDING * weight[s]
                index[s] *= period / total[s] if usable else np.nan
    return params


@kernel
def mark_poor_fits(
    values: Floats, offsets: Ints, sums: Floats, theta: Floats, status: Codes
) -> None:
    """Where a few ratios to a trend near zero have swamped the rest.

    The residual sum of squares is Σy² + Σ Sᵢ(Sᵢ·ΣT² − 2·Σ y·T). The part of Σy² that least squares
    explains is a bound on it, which clears nearly every series without a pass over its values.
    """
    work = np.zeros((4, len(status)))
    n, total, explained, excess = work[0], work[1], work[2], work[3]
    for i in range(sums.shape[1]):
        index, sum_yt, sum_tt = theta[2 + i], sums[SUM_YT, i], sums[SUM_TT, i]
        add_multiple(n, 1.0, sums[COUNT, i])
        add_multiple(total, 1.0, sums[SUM_Y, i])
        for s in range(len(status)):
            explained[s] += sum_yt[s] * (sum_yt[s] / sum_tt[s])
            excess[s] += index[s] * (index[s] * sum_tt[s] - 2 * sum_yt[s])
    for s in range(len(status)):
        of_mean = total[s] * total[s] / n[s]
        suspect = explained[s] + excess[s] > WORST_FIT**2 * (explained[s] - of_mean)
        if suspect and status[s] == Status.OK:
            squares = 0.0
            for y in values[offsets[s] : offsets[s + 1]]:
                squares += 0.0 if np.isnan(y) else y * y
            if squares + excess[s] > WORST_FIT**2 * (squares - of_mean) + _ROUNDING * squares:
                status[s] = Status.POOR_FIT
