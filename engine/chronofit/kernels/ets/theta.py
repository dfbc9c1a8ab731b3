"""The steps of the Theta method before and after its simple smoothing.

With b the least-squares slope of the adjusted series, the forecast is the smoothed level plus

    b/2 · (h − 1 + (1 − (1 − α)ⁿ)/α)

See Assimakopoulos and Nikolopoulos (2000), and Hyndman and Billah (2003).
"""

import numpy as np

from chronofit._checks import Floats, Ints
from chronofit.kernels.ets.initial_states import seasonal_indices
from chronofit.kernels.ets.specification import ADDITIVE, MULTIPLICATIVE, NONE
from chronofit.kernels.jit import helper, kernel
from chronofit.kernels.vectors import dot, longest, observed_span

_CRITICAL = 1.6448536269514722  # of the normal, for a two-sided test at 10%


@kernel
def find_seasons(values: Floats, offsets: Ints, period: int) -> tuple[Ints, Floats]:
    """Return each series' kind of season, and each value's index: 0 where there is none."""
    kinds, seasonal = np.full(len(offsets) - 1, NONE), np.zeros(len(values))
    work, indices, counts = np.empty(longest(offsets)), np.empty(period), np.empty(period)
    for s in range(len(kinds)):
        whole = values[offsets[s] : offsets[s + 1]]
        start, stop = observed_span(whole)
        y = whole[start:stop]
        if period == 1 or not _is_seasonal(y, period, work):
            continue
        use_ratios = True
        for t in range(len(y)):
            use_ratios &= not y[t] <= 0.0
        if seasonal_indices(y, use_ratios, indices, counts, work):
            kinds[s] = MULTIPLICATIVE if use_ratios else ADDITIVE
            for t in range(len(whole)):
                seasonal[offsets[s] + t] = indices[(t - start) % period]
    return kinds, seasonal


@kernel
def find_drifts(values: Floats, offsets: Ints, alphas: Floats) -> tuple[Floats, Floats]:
    """Return the drift b/2 of each series, and its multiple in each value's own forecast.

    The first array has three rows: b/2, its variance over σ², and its multiple in the next
    forecast.
    """
    drifts, multiples = np.empty((3, len(alphas))), np.empty(len(values))
    for s in range(len(alphas)):
        y, alpha = values[offsets[s] : offsets[s + 1]], alphas[s]
        n = mean_t = mean_y = multiple = 0.0
        for t in range(len(y)):
            multiples[offsets[s] + t] = multiple
            if not np.isnan(y[t]):
                n, multiple = n + 1, (1 - alpha) * multiple
                mean_t, mean_y = mean_t + (t - mean_t) / n, mean_y + (y[t] - mean_y) / n
            multiple += n > 0
        # An error enters its own value, and α times each later one.
        squares = products = later = variance = 0.0
        for t in range(len(y) - 1, -1, -1):
            weight = 0.0 if np.isnan(y[t]) else t - mean_t
            if weight:
                squares, products = squares + weight**2, products + weight * (y[t] - mean_y)
            variance, later = variance + (weight + alpha * later) ** 2, later + weight
        drifts[0, s], drifts[1, s] = products / squares / 2, variance / squares**2 / 4
        drifts[2, s] = multiple
    return drifts, multiples


@helper
def _is_seasonal(y: Floats, period: int, work: Floats) -> bool:
    """Tell whether there are over two cycles, and a significant autocorrelation at one cycle.

    Its standard error is Bartlett's.
    """
    n, mean, centered = 0, 0.0, work[: len(y)]
    for t in range(len(y)):
        if not np.isnan(y[t]):
            n += 1
            mean += (y[t] - mean) / n
    if n <= 2 * period:
        return False
    for t in range(len(y)):
        centered[t] = 0.0 if np.isnan(y[t]) else y[t] - mean
    squares, variance = dot(centered, centered), 1.0
    for lag in range(1, period):
        variance += 2 * (dot(centered[lag:], centered) / squares) ** 2
    return abs(dot(centered[period:], centered) / squares) > _CRITICAL * np.sqrt(variance / n)
