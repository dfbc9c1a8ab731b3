"""Measures whether a series needs differences, by the KPSS test and the seasonal strength.

    KPSS = Σ Sₜ²/(n²s²)    strength = 1 − var(remainder)/var(season + remainder)

Sₜ sums the deviations from the mean, and s² is their long-run variance by Bartlett's weights. See
Kwiatkowski, Phillips, Schmidt and Shin (1992), and Wang, Smith and Hyndman (2006).

The season is that of STL, the decomposition by loess of Cleveland, Cleveland, McRae and Terpenning
(1990), with two passes and no robustness weights. Each season is smoothed by a local constant.
"""

import math

import numpy as np

from chronofit._checks import Floats, Ints
from chronofit.kernels.jit import helper, kernel
from chronofit.kernels.vectors import dot, fill, longest, observed_span

_ROUNDING = 1e-13  # a spread this small beside the values that it came from is none
_SEASONAL_SPAN = 11  # cycles
_STL_PASSES = 2
_STL_ROWS = 5  # of scratch, each two cycles longer than the series


@kernel
def kpss_statistics(values: Floats, offsets: Ints, sizes: Floats, lags: int) -> Floats:
    """Return each series' KPSS statistic, or NaN if it is constant beside its entry in `sizes`.

    Gaps are closed up. If `lags` is negative, ⌊3√n/13⌋ are used.
    """
    statistics, work = np.full(len(offsets) - 1, np.nan), np.empty(longest(offsets))
    for s in range(len(statistics)):
        x = work[: _center(values[offsets[s] : offsets[s + 1]], work)]
        n, squares = len(x), dot(x, x)
        if not squares > n * (_ROUNDING * sizes[s]) ** 2:
            continue
        bandwidth = lags if lags >= 0 else int(3 * math.sqrt(n) / 13)
        for lag in range(1, min(bandwidth + 1, n)):
            squares += 2 * (1 - lag / (bandwidth + 1)) * dot(x[lag:], x)
        partial_sum = total = 0.0
        for t in range(n):
            partial_sum += x[t]
            total += partial_sum**2
        statistics[s] = total / (n * squares)
    return statistics


@kernel
def seasonal_strengths(values: Floats, offsets: Ints, period: int) -> Floats:
    """Return each series' seasonal strength.

    It is NaN for a series with no more than two cycles of values, or with none in some season.
    """
    strengths = np.full(len(offsets) - 1, np.nan)
    work = np.empty((_STL_ROWS + 1, longest(offsets) + 2 * period + 2))
    for s in range(len(strengths)):
        start, stop = observed_span(values[offsets[s] : offsets[s + 1]])
        y, filled = values[offsets[s] :][start:stop], work[_STL_ROWS, : stop - start]
        if _center(y, filled) <= 2 * period or not _interpolate_seasons(y, period, filled):
            continue
        _stl(filled, period, work)
        detrended, remainder = work[0, : len(y)], work[1, : len(y)]
        for t in range(len(y)):
            detrended[t] = y[t] - detrended[t]
            remainder[t] = detrended[t] - remainder[t]
        n = _center(detrended, detrended)
        _center(remainder, remainder)
        total, residual = dot(detrended[:n], detrended), dot(remainder[:n], remainder)
        varies = total > _ROUNDING**2 * dot(filled, filled)
        strengths[s] = max(1 - residual / total, 0.0) if varies else 0.0
    return strengths


@helper
def _center(y: Floats, out: Floats) -> int:
    """Fill `out` with the observed values less their mean, and return their number."""
    n, mean = 0, 0.0
    for t in range(len(y)):
        if not np.isnan(y[t]):
            out[n], mean, n = y[t], mean + (y[t] - mean) / (n + 1), n + 1
    for t in range(n):
        out[t] -= mean
    return n


@helper
def _interpolate_seasons(y: Floats, period: int, out: Floats) -> bool:
    """Copy y, with each gap interpolated within its season, and tell whether that was possible.

    A gap at an end gets its season's nearest value.
    """
    for season in range(period):
        last = -1
        for t in range(season, len(y), period):
            out[t] = y[last] if np.isnan(y[t]) else y[t]
            if not np.isnan(y[t]):
                for k in range(season if last < 0 else last + period, t, period):
                    rise = (y[t] - y[last]) * (k - last) / (t - last)
                    out[k] = y[t] if last < 0 else y[last] + rise
                last = t
        if last < 0:
            return False
    return True


@helper
def _stl(y: Floats, period: int, work: Floats) -> None:
    """Put the STL trend of a complete series in work[0], and its seasonal component in work[1]."""
    n = len(y)
    trend, season, cycles, first, second = work[0, :n], work[1, :n], work[2], work[3], work[4]
    trend_span = math.ceil(1.5 * period / (1 - 1.5 / _SEASONAL_SPAN)) | 1
    fill(trend, 0.0)
    for _ in range(_STL_PASSES):
        for i in range(period):  # each season's values, smoothed and continued a cycle each way
            count = (n - 1 - i) // period + 1
            for k in range(count):
                first[k] = y[i + k * period] - trend[i + k * period]
            _loess(first[:count], _SEASONAL_SPAN, False, second[1:])
            second[0] = _local_fit(first[:count], -1, _SEASONAL_SPAN, False)
            second[count + 1] = _local_fit(first[:count], count, _SEASONAL_SPAN, False)
            for k in range(count + 2):
                cycles[i + k * period] = second[k]
        _running_mean(cycles, period, first[: n + period + 1])
        _running_mean(first, period, second[: n + 2])
        _running_mean(second, 3, first[:n])
        _loess(first[:n], period | 1, True, second)
        for t in range(n):
            season[t] = cycles[period + t] - second[t]
            first[t] = y[t] - season[t]
        _loess(first[:n], trend_span, True, trend)


@helper
def _running_mean(x: Floats, width: int, out: Floats) -> None:
    total = 0.0
    for t in range(width - 1):
        total += x[t]
    for t in range(len(out)):
        total += x[t + width - 1]
        out[t], total = total / width, total - x[t]


@helper
def _loess(x: Floats, span: int, linear: bool, out: Floats) -> None:
    """Fill `out` with the loess of x, fitted at every tenth of the span and interpolated."""
    out[0], before = _local_fit(x, 0, span, linear), 0
    while before < len(x) - 1:
        at = min(before + math.ceil(span / 10), len(x) - 1)
        out[at] = _local_fit(x, at, span, linear)
        for t in range(before + 1, at):
            out[t] = out[before] + (out[at] - out[before]) * (t - before) / (at - before)
        before = at


@helper
def _local_fit(x: Floats, at: int, span: int, linear: bool) -> float:
    """Return the loess estimate at one position, from the nearest values with tricube weights."""
    low = max(min(at - span // 2, len(x) - span), 0)
    high = min(low + span, len(x))
    bandwidth = max(at - low, high - 1 - at) + max(span - len(x), 0) // 2
    total = mean_t = mean_x = squares = products = 0.0
    for t in range(low, high):
        weight = (1 - (abs(t - at) / bandwidth) ** 3) ** 3
        total, mean_t, mean_x = total + weight, mean_t + weight * (t - at), mean_x + weight * x[t]
        squares, products = squares + weight * (t - at) ** 2, products + weight * (t - at) * x[t]
    mean_t, mean_x = mean_t / total, mean_x / total
    variance = squares / total - mean_t**2
    if not (linear and variance > 0.0):
        return mean_x
    return mean_x - mean_t * (products / total - mean_t * mean_x) / variance
