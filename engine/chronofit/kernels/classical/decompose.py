"""Seasonal indices from the ratios or differences to a centered moving average."""

import numpy as np

from chronofit._checks import Bools, Codes, Floats, Ints
from chronofit.kernels.classical.smoothing import bridge_gaps, centered_average
from chronofit.kernels.jit import helper, kernel, reduction
from chronofit.kernels.status import Status
from chronofit.kernels.vectors import fill, finite_or_zero, longest, minus, repeat_cycle

# Rows of `facts`. The sums of squares are of the irregular and, on the scale of y, of the
# residuals. The line is fitted to the adjusted series against position, and centered on its mean
# position.
FACTS = 10
USED, BRIDGED, IRREGULAR_SS, RSS, LINE_N, CENTER, LEVEL, SLOPE, SPREAD, LINE_RSS = range(FACTS)
_ROUNDING = 1e-13


@kernel
def decompose(
    values: Floats,
    offsets: Ints,
    first: Ints,
    period: int,
    multiplicative: Bools,
    median: bool,
    trend_out: Floats,
) -> tuple[Floats, Floats, Floats, Codes]:
    """Return the indices, the count behind each, the facts and the status.

    The moving average goes to `trend_out`, unless that is empty.
    """
    count = len(offsets) - 1
    indices, counts = np.empty((period, count)), np.empty((period, count))
    facts, status = np.empty((FACTS, count)), np.zeros(count, np.int8)
    work, seasons = np.empty((5, longest(offsets))), np.empty((2, period))
    for s in range(count):
        y = values[offsets[s] : offsets[s + 1]]
        n, divide = len(y), multiplicative[s]
        if n < 2 * period:
            status[s] = Status.TOO_SHORT
            continue
        trend = trend_out[offsets[s] : offsets[s + 1]] if len(trend_out) else work[2, :n]
        detrended, pattern = work[3, :n], work[4, :n]
        index, used = seasons[0], seasons[1]

        centered_average(y, period, trend, work)
        _remove(y, trend, divide, detrended)
        facts[BRIDGED, s] = 0.0
        if not _season_means(detrended, first[s], index, used):
            facts[BRIDGED, s] = bridge_gaps(y, period, pattern)
            centered_average(pattern, period, trend, work)
            _remove(y, trend, divide, detrended)
            if not _season_means(detrended, first[s], index, used):
                status[s] = Status.EMPTY_SEASON
        if divide and _reaches_zero(trend, y):
            status[s] = Status.ZERO_TREND
        if status[s] != Status.OK:
            continue
        if median:
            _season_medians(detrended, first[s], index, pattern)

        total = facts[USED, s] = 0.0
        for i in range(period):
            total += index[i]
            facts[USED, s] += used[i]
        if divide and not total > 0.0:
            status[s] = Status.NOT_IDENTIFIED
        shift, factor = (0.0, period / total) if divide else (total / period, 1.0)
        for i in range(period):
            indices[i, s] = index[i] = (index[i] - shift) * factor
            counts[i, s] = used[i]

        repeat_cycle(pattern, index, first[s])
        facts[IRREGULAR_SS, s], facts[RSS, s] = _squares(detrended, pattern, trend, divide)
        _remove(y, pattern, divide, detrended)
        _fit_line(detrended, facts[:, s])
    return indices, counts, facts, status


@kernel
def variation(values: Floats, offsets: Ints, period: int) -> Floats:
    """The coefficients of variation of the differences from, and ratios to, a cycle earlier."""
    count = len(offsets) - 1
    out, work = np.full((2, count), np.nan), np.empty(longest(offsets))
    for s in range(count):
        y = values[offsets[s] : offsets[s + 1]]
        change = work[: max(len(y) - period, 0)]
        for kind in range(2):
            _remove(y[period:], y, kind == 1, change)
            n = total = squares = 0.0
            for value in change:
                if not np.isnan(value):
                    n += 1.0
                    total += value
            for value in change:
                if not np.isnan(value):
                    squares += (value - total / n) ** 2
            out[kind, s] = np.sqrt(squares / n) / abs(total / n)
    return out


@helper
def _remove(y: Floats, part: Floats, divide: bool, out: Floats) -> None:
    if divide:
        for k in range(len(out)):
            out[k] = y[k] / part[k]
    else:
        for k in range(len(out)):
            out[k] = y[k] - part[k]


@helper
def _reaches_zero(trend: Floats, y: Floats) -> bool:
    """Whether the moving average changes sign, or is zero but for rounding."""
    above = below = zero = 0
    for k in range(len(trend)):
        above += trend[k] > 0.0
        below += trend[k] < 0.0
        zero += abs(trend[k]) <= _ROUNDING * finite_or_zero(abs(y[k]))
    return zero > 0 or (above > 0 and below > 0)


@helper
def _season_means(x: Floats, first: int, means: Floats, counts: Floats) -> bool:
    """False if some season has no value."""
    period = len(means)
    fill(means, 0.0)
    fill(counts, 0.0)
    for start in range(-first, len(x), period):
        skipped = max(-start, 0)
        cycle, total, n = x[start + skipped : start + period], means[skipped:], counts[skipped:]
        for i in range(len(cycle)):
            total[i] += finite_or_zero(cycle[i])
            n[i] += 1.0 if abs(cycle[i]) < np.inf else 0.0
    complete = True
    for i in range(period):
        means[i] /= counts[i]
        complete &= counts[i] > 0.0
    return complete


@helper
def _season_medians(x: Floats, first: int, medians: Floats, work: Floats) -> None:
    period = len(medians)
    for i in range(period):
        n = 0
        for k in range((i - first) % period, len(x), period):
            if abs(x[k]) < np.inf:
                work[n] = x[k]
                n += 1
        medians[i] = 0.5 * (_select(work[:n], (n - 1) // 2) + _select(work[:n], n // 2))


@helper
def _select(x: Floats, rank: int) -> float:
    """Hoare's selection, which reorders x."""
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


@reduction
def _squares(
    detrended: Floats, pattern: Floats, trend: Floats, divide: bool
) -> tuple[float, float]:
    irregular = original = 0.0
    for k in range(len(detrended)):
        error = finite_or_zero(minus(detrended[k], pattern[k]))
        level = finite_or_zero(trend[k])
        irregular += error * error
        original += (error * (level if divide else 1.0)) ** 2
    return irregular, original


@helper
def _fit_line(x: Floats, facts: Floats) -> None:
    pivot = 0.0
    for k in range(len(x)):
        pivot = finite_or_zero(x[k])
        if pivot != 0.0:
            break
    middle = 0.5 * (len(x) - 1)
    n, sum_t, sum_tt, sum_d, sum_td = _line_sums(x, middle, pivot)
    spread = sum_tt - sum_t * sum_t / n
    center, level = middle + sum_t / n, pivot + sum_d / n
    slope = (sum_td - sum_t * sum_d / n) / spread
    facts[LINE_N], facts[CENTER], facts[LEVEL] = n, center, level
    facts[SLOPE], facts[SPREAD] = slope, spread
    facts[LINE_RSS] = _line_squares(x, center, level, slope)


@reduction
def _line_sums(x: Floats, middle: float, pivot: float) -> tuple[float, float, float, float, float]:
    n = sum_t = sum_tt = sum_d = sum_td = 0.0
    for k in range(len(x)):
        present = 1.0 if abs(x[k]) < np.inf else 0.0
        t, d = present * minus(np.float64(np.int32(k)), middle), finite_or_zero(minus(x[k], pivot))
        n += present
        sum_t += t
        sum_tt += t * t
        sum_d += d
        sum_td += t * d
    return n, sum_t, sum_tt, sum_d, sum_td


@reduction
def _line_squares(x: Floats, center: float, level: float, slope: float) -> float:
    total = 0.0
    for k in range(len(x)):
        t = minus(np.float64(np.int32(k)), center)  # only 32-bit integers convert in AVX2
        total += finite_or_zero(minus(minus(x[k], level), slope * t)) ** 2
    return total
