"""The seasonal-trend decomposition by loess of Cleveland, Cleveland, McRae and Terpenning (1990).

It has two passes and no robustness weights. Each season is smoothed by a local constant.
"""

import math

from chronofit._checks import Floats
from chronofit.kernels.jit import helper
from chronofit.kernels.vectors import fill

_SEASONAL_SPAN = 11  # cycles
_PASSES = 2
ROWS = 5  # of scratch, each two cycles longer than the series


@helper
def decompose(y: Floats, period: int, work: Floats) -> None:
    """Leave the trend of a complete series in work[0], and its season in work[1]."""
    n = len(y)
    trend, season, cycles, first, second = work[0, :n], work[1, :n], work[2], work[3], work[4]
    trend_span = math.ceil(1.5 * period / (1 - 1.5 / _SEASONAL_SPAN)) | 1
    fill(trend, 0.0)
    for _ in range(_PASSES):
        for i in range(period):  # each season's values, smoothed and continued a cycle each way
            count = (n - 1 - i) // period + 1
            for k in range(count):
                first[k] = y[i + k * period] - trend[i + k * period]
            _smooth(first[:count], _SEASONAL_SPAN, False, second[1:])
            second[0] = _local_fit(first[:count], -1, _SEASONAL_SPAN, False)
            second[count + 1] = _local_fit(first[:count], count, _SEASONAL_SPAN, False)
            for k in range(count + 2):
                cycles[i + k * period] = second[k]
        _running_mean(cycles, period, first[: n + period + 1])
        _running_mean(first, period, second[: n + 2])
        _running_mean(second, 3, first[:n])
        _smooth(first[:n], period | 1, True, second)
        for t in range(n):
            season[t] = cycles[period + t] - second[t]
            first[t] = y[t] - season[t]
        _smooth(first[:n], trend_span, True, trend)


@helper
def _running_mean(x: Floats, width: int, out: Floats) -> None:
    total = 0.0
    for t in range(width - 1):
        total += x[t]
    for t in range(len(out)):
        total += x[t + width - 1]
        out[t], total = total / width, total - x[t]


@helper
def _smooth(x: Floats, span: int, linear: bool, out: Floats) -> None:
    """Fitted at every tenth of the span, and joined by straight lines."""
    out[0], before = _local_fit(x, 0, span, linear), 0
    while before < len(x) - 1:
        at = min(before + math.ceil(span / 10), len(x) - 1)
        out[at] = _local_fit(x, at, span, linear)
        for t in range(before + 1, at):
            out[t] = out[before] + (out[at] - out[before]) * (t - before) / (at - before)
        before = at


@helper
def _local_fit(x: Floats, at: int, span: int, linear: bool) -> float:
    """Of the nearest values, with tricube weights."""
    low = max(min(at - span // 2, len(x) - span), 0)
    high = min(low + span, len(x))
    reach = max(at - low, high - 1 - at) + max(span - len(x), 0) // 2
    total = mean_t = mean_x = squares = products = 0.0
    for t in range(low, high):
        weight = (1 - (abs(t - at) / reach) ** 3) ** 3
        total, mean_t, mean_x = total + weight, mean_t + weight * (t - at), mean_x + weight * x[t]
        squares, products = squares + weight * (t - at) ** 2, products + weight * (t - at) * x[t]
    mean_t, mean_x = mean_t / total, mean_x / total
    variance = squares / total - mean_t**2
    if not (linear and variance > 0.0):
        return mean_x
    return mean_x - mean_t * (products / total - mean_t * mean_x) / variance
