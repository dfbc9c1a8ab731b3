"""Whether a series needs differences.

    KPSS = Σ Sₜ²/(n²s²)    strength = 1 − var(remainder)/var(season + remainder)

Sₜ sums the deviations from the mean, and s² is their long-run variance by Bartlett's weights. See
Kwiatkowski, Phillips, Schmidt and Shin (1992), and Wang, Smith and Hyndman (2006).
"""

import math

import numpy as np

from chronofit._checks import Floats, Ints
from chronofit.kernels.arima import stl
from chronofit.kernels.jit import helper, kernel
from chronofit.kernels.vectors import dot, longest, observed_span

_ROUNDING = 1e-13  # a spread this small beside the values that it came from is none


@kernel
def kpss_statistics(values: Floats, offsets: Ints, sizes: Floats, lags: int) -> Floats:
    """NaN for a series that is constant beside its `sizes`. Gaps are closed up. With `lags` below
    zero, there are ⌊3√n/13⌋."""
    found, work = np.full(len(offsets) - 1, np.nan), np.empty(longest(offsets))
    for s in range(len(found)):
        x = work[: _centered(values[offsets[s] : offsets[s + 1]], work)]
        n, squares = len(x), dot(x, x)
        if not squares > n * (_ROUNDING * sizes[s]) ** 2:
            continue
        reach = lags if lags >= 0 else int(3 * math.sqrt(n) / 13)
        for lag in range(1, min(reach + 1, n)):
            squares += 2 * (1 - lag / (reach + 1)) * dot(x[lag:], x)
        partial = total = 0.0
        for t in range(n):
            partial += x[t]
            total += partial**2
        found[s] = total / (n * squares)
    return found


@kernel
def seasonal_strengths(values: Floats, offsets: Ints, period: int) -> Floats:
    """NaN for a series with no more than two cycles of values, or with none in some season."""
    found = np.full(len(offsets) - 1, np.nan)
    work = np.empty((stl.ROWS + 1, longest(offsets) + 2 * period + 2))
    for s in range(len(found)):
        start, stop = observed_span(values[offsets[s] : offsets[s + 1]])
        y, filled = values[offsets[s] :][start:stop], work[stl.ROWS, : stop - start]
        if _centered(y, filled) <= 2 * period or not _bridge_seasons(y, period, filled):
            continue
        stl.decompose(filled, period, work)
        detrended, remainder = work[0, : len(y)], work[1, : len(y)]
        for t in range(len(y)):
            detrended[t] = y[t] - detrended[t]
            remainder[t] = detrended[t] - remainder[t]
        n = _centered(detrended, detrended)
        _centered(remainder, remainder)
        whole, left = dot(detrended[:n], detrended), dot(remainder[:n], remainder)
        varies = whole > _ROUNDING**2 * dot(filled, filled)
        found[s] = max(1 - left / whole, 0.0) if varies else 0.0
    return found


@helper
def _centered(y: Floats, out: Floats) -> int:
    """The observed values, less their mean. Returns their number."""
    n, mean = 0, 0.0
    for t in range(len(y)):
        if not np.isnan(y[t]):
            out[n], mean, n = y[t], mean + (y[t] - mean) / (n + 1), n + 1
    for t in range(n):
        out[t] -= mean
    return n


@helper
def _bridge_seasons(y: Floats, period: int, out: Floats) -> bool:
    """Fill each gap from its own season: by a line, or at an end by the nearest value."""
    for season in range(period):
        last = -1
        for t in range(season, len(y), period):
            out[t] = y[last] if np.isnan(y[t]) else y[t]
            if not np.isnan(y[t]):
                for k in range(season if last < 0 else last + period, t, period):
                    out[k] = (
                        y[t] if last < 0 else y[last] + (y[t] - y[last]) * (k - last) / (t - last)
                    )
                last = t
        if last < 0:
            return False
    return True
