"""Seasonal indices from the ratios or differences to a centered moving average m.

    raw_i = mean of y/m over season i,    Sᵢ = raw_i·K/Σ raw
    raw_i = mean of y − m,                Sᵢ = raw_i − Σ raw/K

See Kendall and Stuart (1983), pages 410 to 414.
"""

import numpy as np

from chronofit._checks import Bools, Codes, Floats, Ints
from chronofit.kernels.classical.smoothing import centered_average, interpolate_gaps
from chronofit.kernels.jit import helper, kernel
from chronofit.kernels.lane_arrays import finite_or_zero, load, padded_copy, padded_rows, store
from chronofit.kernels.lanes import WIDTH, any_lane, broadcast, isfinite, sum_lanes, where
from chronofit.kernels.status import Status
from chronofit.kernels.vectors import fill, longest

# The rows of `statistics`. BRIDGED counts the gaps that were interpolated for the moving average.
# IRREGULAR_SS is on the irregular's own scale, and RSS on that of y.
STATISTICS = 4
USED, BRIDGED, IRREGULAR_SS, RSS = range(STATISTICS)
_ROUNDING = 1e-13  # an average this small beside its values is zero but for their rounding


@kernel
def decompose(
    values: Floats, offsets: Ints, first: Ints, period: int, multiplicative: Bools, median: bool
) -> tuple[Floats, Floats, Floats, Codes]:
    """Return the indices, the count behind each, the statistics and the status."""
    count, padded = len(offsets) - 1, period + 2 * WIDTH
    out, status = np.empty((2 * period + STATISTICS, count)), np.zeros(count, np.int8)
    work, seasons = padded_rows(6, longest(offsets) + padded), padded_rows(3, padded)
    for s in range(count):
        y = values[offsets[s] : offsets[s + 1]]
        status[s] = _decompose_one(y, first[s], period, multiplicative[s], median, work, seasons)
        for i in range(period):
            out[i, s], out[period + i, s] = seasons[0, i], seasons[1, i]
        for statistic in range(STATISTICS):
            out[2 * period + statistic, s] = seasons[2, statistic]
    return out[:period], out[period : 2 * period], out[2 * period :], status


@helper
def _decompose_one(
    values: Floats, first: int, period: int, divide: bool, median: bool, work: Floats, out: Floats
) -> Status:
    """Fill the rows of `out` with one series' indices, their counts and its statistics."""
    n, index, used, statistics = len(values), out[0], out[1], out[2]
    if n < 2 * period:
        return Status.TOO_SHORT
    # These are padded with NaN. `by_season` is the detrended series, shifted to start in season 1.
    # The first two rows of `work` are for `centered_average`.
    trend, by_season, scratch, y = work[2, :n], work[3, : first + n], work[4, :n], work[5, :n]
    padded_copy(y, values, np.nan)
    fill(by_season[:first], np.nan)
    statistics[BRIDGED], to_smooth, complete, away_from_zero = 0.0, y, False, True
    for is_retry in range(2):  # gaps are interpolated only if they leave some season empty
        if is_retry:
            statistics[BRIDGED], to_smooth = interpolate_gaps(y, period, scratch), scratch
        centered_average(to_smooth, period, trend, work)
        away_from_zero = _detrend(y, trend, divide, by_season[first:])
        complete = _season_means(by_season, period, index, used)
        if complete:
            break
    if divide and not away_from_zero:
        return Status.ZERO_TREND
    if not complete:
        return Status.EMPTY_SEASON
    if median:
        _season_medians(by_season, index[:period], scratch)

    raw_sum = statistics[USED] = 0.0
    for i in range(period):
        raw_sum += index[i]
        statistics[USED] += used[i]
    shift, factor = (0.0, period / raw_sum) if divide else (raw_sum / period, 1.0)
    for i in range(period):
        index[i] = (index[i] - shift) * factor
    for i in range(WIDTH):
        index[period + i] = index[i]  # so that a window can run on into the next cycle
    statistics[IRREGULAR_SS], statistics[RSS] = _sums_of_squares(
        by_season[first:], trend, index, period, first, divide
    )
    return Status.NOT_IDENTIFIED if divide and not raw_sum > 0.0 else Status.OK


@kernel
def variation(values: Floats, offsets: Ints, period: int) -> Floats:
    """Return the coefficients of variation of the seasonal differences, and of the ratios."""
    count = len(offsets) - 1
    out, work = np.full((2, count), np.nan), np.empty(longest(offsets))
    for s in range(count):
        y = values[offsets[s] : offsets[s + 1]]
        change = work[: max(len(y) - period, 0)]
        for is_ratio in range(2):
            for k in range(len(change)):
                change[k] = y[k + period] / y[k] if is_ratio else y[k + period] - y[k]
            n = total = squares = 0.0
            for value in change:
                if not np.isnan(value):
                    n, total = n + 1.0, total + value
            for value in change:
                if not np.isnan(value):
                    squares += (value - total / n) ** 2
            out[is_ratio, s] = np.sqrt(squares / n) / abs(total / n)
    return out


@helper
def _detrend(y: Floats, trend: Floats, divide: bool, out: Floats) -> bool:
    """Remove the trend from y. Return whether the trend keeps one sign, by more than rounding."""
    not_positive = not_negative = broadcast(False)
    for k in range(0, len(y), WIDTH):
        value, level = load(y, k), load(trend, k)
        store(out, k, value / level if divide else value - level)
        rounding = _ROUNDING * finite_or_zero(abs(value))
        not_positive |= level - rounding <= 0.0
        not_negative |= level + rounding >= 0.0
    store(out, len(y), np.nan)
    return not (any_lane(not_positive) and any_lane(not_negative))


@helper
def _season_means(x: Floats, period: int, means: Floats, counts: Floats) -> bool:
    """Fill each season's mean and count of finite values, and tell whether every one has any."""
    for i in range(0, period, WIDTH):
        sums = n = broadcast(0.0)
        for k in range(i, len(x), period):
            value = load(x, k)
            sums += finite_or_zero(value)
            n += where(isfinite(value), 1.0, 0.0)
        store(means, i, sums / n)
        store(counts, i, n)
    complete = True
    for i in range(period):
        complete &= counts[i] > 0.0
    return complete


@helper
def _season_medians(x: Floats, medians: Floats, work: Floats) -> None:
    period = len(medians)
    for i in range(period):
        n = 0
        for k in range(i, len(x), period):
            if isfinite(x[k]):
                work[n] = x[k]
                n += 1
        medians[i] = 0.5 * (_quickselect(work[:n], (n - 1) // 2) + _quickselect(work[:n], n // 2))


@helper
def _quickselect(x: Floats, rank: int) -> float:
    """Return the value of this rank, from 0, by Hoare's selection algorithm, which reorders x."""
    low, high = 0, len(x) - 1
    while low < high:
        pivot, i, j = x[rank], low, high
        while i <= j:
            while x[i] < pivot:
                i += 1
            while x[j] > pivot:
                j -= 1
            if i <= j:
                x[i], x[j] = x[j], x[i]
                i, j = i + 1, j - 1
        low, high = (i if j < rank else low), (j if rank < i else high)
    return x[rank]


@helper
def _sums_of_squares(
    detrended: Floats, trend: Floats, index: Floats, period: int, season: int, divide: bool
) -> tuple[float, float]:
    """Return the irregular's sum of squares, and the same on the scale of y."""
    irregular = original = broadcast(0.0)
    stride = WIDTH % period
    for k in range(0, len(detrended), WIDTH):
        error = load(detrended, k) - load(index, season)
        square, level = error * error, load(trend, k)
        irregular += where(square < np.inf, square, 0.0)
        original += where(square < np.inf, square * level * level, 0.0)
        season += stride if season + stride < period else stride - period
    return sum_lanes(irregular), sum_lanes(original if divide else irregular)
