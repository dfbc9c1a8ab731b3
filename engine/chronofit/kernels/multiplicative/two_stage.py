"""The two-stage methods of Callealta Barroso: a trend T first, then indices against it.

    least squares: Sᵢ = Σ y·T/Σ T²,    ratios: Sᵢ = mean of y/T,    means: Sᵢ = ȳᵢ − b·lagᵢ

Sums run over season i. `specification` has the ways to make the indices sum to K.
"""

import numpy as np

from chronofit._checks import Codes, Floats, Ints
from chronofit.kernels.jit import kernel
from chronofit.kernels.lane_arrays import (
    as_lanes,
    lane_rows,
    masked_load,
    masked_store,
    padded_rows,
)
from chronofit.kernels.lanes import WIDTH, broadcast, isnan, minimum, where
from chronofit.kernels.multiplicative import specification as codes
from chronofit.kernels.multiplicative.groups import fit_line, group_from, group_rows, transpose
from chronofit.kernels.status import WORST_FIT, Status
from chronofit.kernels.vectors import add_multiple, longest

# For each season: the count, Σy, Σ y·T, ΣT², Σ y/T and the least T².
_SUMS = 6
COUNT, SUM_Y, SUM_YT, SUM_TT, SUM_RATIO, LEAST_TT = range(_SUMS)
_ROUNDING = 1e-9  # of Σy²


@kernel
def cycle_lines(values: Floats, offsets: Ints, first: Ints, period: int) -> Floats:
    """Return the line through the means of the complete cycles, or NaN if there are under two."""
    count, scratch = len(first), padded_rows(3, WIDTH)
    line, totals = np.empty((2, count)), lane_rows(1, longest(offsets) // period + 2)[0]
    rows = group_rows(offsets, period)
    y = as_lanes(rows)
    for s in range(0, count, WIDTH):
        group = group_from(s, offsets, first, period, scratch)
        transpose(values, group, period, rows)
        for cycle in range(group.cycles):
            totals[cycle] = y[cycle * period]
            for i in range(1, period):
                totals[cycle] += y[cycle * period + i]
        intercept, slope = fit_line(totals[: group.cycles])
        masked_store(line[0], s, intercept / period)
        masked_store(line[1], s, slope / period)
    return line


@kernel
def trend_sums(
    values: Floats, offsets: Ints, first: Ints, midpoints: Floats, line: Floats, curve: Floats
) -> Floats:
    """Return all that any two-stage method needs from the data, as (sum, season, series)."""
    count, period = len(offsets) - 1, len(midpoints)
    sums, scratch = np.empty((_SUMS, period, count)), padded_rows(3, WIDTH)
    rows, curve_rows = group_rows(offsets, period), group_rows(offsets, period)
    series, known = as_lanes(rows), as_lanes(curve_rows)
    for s in range(0, count, WIDTH):
        group = group_from(s, offsets, first, period, scratch)
        transpose(values, group, period, rows)
        if len(curve):
            transpose(curve, group, period, curve_rows)
        intercept, slope = masked_load(line[0], s, 0.0), masked_load(line[1], s, 0.0)
        for i in range(period):
            n = sum_y = sum_yt = sum_tt = sum_ratio = broadcast(0.0)
            least, time = broadcast(np.inf), broadcast(1.0 + midpoints[i])
            for position in range(i, group.cycles * period, period):
                y = series[position]
                trend = known[position] if len(curve) else intercept + slope * time
                observed, time = ~isnan(y), time + 1.0
                n = where(observed, n + 1.0, n)
                sum_y = where(observed, sum_y + y, sum_y)
                sum_yt = where(observed, sum_yt + y * trend, sum_yt)
                sum_tt = where(observed, sum_tt + trend * trend, sum_tt)
                sum_ratio = where(observed, sum_ratio + y / trend, sum_ratio)
                least = where(observed, minimum(least, trend * trend), least)
            for row, total in enumerate((n, sum_y, sum_yt, sum_tt, sum_ratio, least)):
                masked_store(sums[row, i], s, total)
    return sums


@kernel
def sums_status(sums: Floats, raw: int) -> Codes:
    """Return each series' status, which is OK if its sums can give raw indices of this kind."""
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
    """Return the parameters, with NaN for indices that cannot be scaled.

    `lags[i]` is the time from the origin of `seasonal-means` to season i. The inner loops run
    across series, so that they are vectorized.
    """
    _, period, count = sums.shape
    params = np.empty((period + 2, count))
    for s in range(count):
        params[0, s], params[1, s] = line[0, s], line[1, s]
    numerator = sums[SUM_YT if raw == codes.LEAST_SQUARES else SUM_RATIO]
    if raw == codes.MEANS:
        numerator = sums[SUM_Y]
    denominator = sums[SUM_TT if raw == codes.LEAST_SQUARES else COUNT]

    total, weight = np.zeros(count), np.zeros(count)
    for i in range(period):
        lag = lags[i] if raw == codes.MEANS else 0.0
        for s in range(count):
            params[2 + i, s] = numerator[i, s] / denominator[i, s] - line[1, s] * lag
        add_multiple(total, 1.0, params[2 + i])
        if normalization == codes.SHIFT:
            for s in range(count):
                weight[s] += 1.0 / denominator[i, s]
        elif normalization == codes.SCALE:
            for s in range(count):
                weight[s] += abs(params[2 + i, s])

    for i in range(period):
        index = params[2 + i]
        if normalization == codes.SHIFT:
            for s in range(count):
                index[s] += (period - total[s]) / (denominator[i, s] * weight[s])
        elif normalization == codes.SCALE:
            for s in range(count):
                usable = abs(total[s]) > codes.ROUNDING * weight[s]
                index[s] *= period / total[s] if usable else np.nan
    return params


@kernel
def mark_poor_fits(
    values: Floats, offsets: Ints, sums: Floats, theta: Floats, status: Codes
) -> None:
    """Set the status POOR_FIT where a few ratios to a trend near zero have swamped the rest.

    The residual sum of squares is Σy² + Σ Sᵢ(Sᵢ·ΣT² − 2·Σ y·T). The part of Σy² that least squares
    explains is a bound on Σy², which clears nearly every series without a pass over its values.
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
        correction = total[s] * total[s] / n[s]  # for the mean
        suspect = explained[s] + excess[s] > WORST_FIT**2 * (explained[s] - correction)
        if suspect and status[s] == Status.OK:
            squares = 0.0
            for y in values[offsets[s] : offsets[s + 1]]:
                squares += 0.0 if np.isnan(y) else y * y
            if squares + excess[s] > WORST_FIT**2 * (squares - correction) + _ROUNDING * squares:
                status[s] = Status.POOR_FIT
