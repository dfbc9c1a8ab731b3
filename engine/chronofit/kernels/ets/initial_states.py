"""Rough seasonal indices and a rough line, which give a search its initial states."""

import numpy as np

from chronofit._checks import Floats
from chronofit.kernels.jit import helper
from chronofit.kernels.vectors import fill


@helper
def seasonal_indices(
    y: Floats, use_ratios: bool, indices: Floats, counts: Floats, filled: Floats
) -> bool:
    """Fill `indices` with each season's mean ratio to the centered moving average.

    Unless `use_ratios` is true they are differences. y must start and end with a value. Its gaps
    are interpolated, for the average alone. A season with no ratio gets a neutral index, and the
    function then returns False.
    """
    n, period = len(y), len(indices)
    half, ends = period // 2, 0.5 if period % 2 == 0 else 1.0
    _interpolate(y, filled)
    fill(indices, 0.0)
    fill(counts[:period], 0.0)
    for t in range(half, n - half):
        if not np.isnan(y[t]):
            total = ends * (filled[t - half] + filled[t + half])
            for k in range(t - half + 1, t + half):
                total += filled[k]
            indices[t % period] += y[t] * period / total if use_ratios else y[t] - total / period
            counts[t % period] += 1
    complete, mean, neutral = True, 0.0, 1.0 if use_ratios else 0.0
    for i in range(period):
        complete &= counts[i] > 0
        indices[i] = indices[i] / counts[i] if counts[i] else neutral
        mean += indices[i] / period
    for i in range(period):
        indices[i] = indices[i] / mean if use_ratios else indices[i] - mean
    return complete


@helper
def initial_line(
    y: Floats, use_ratios: bool, indices: Floats, limit: int
) -> tuple[float, float, float]:
    """Return the mean, intercept and slope of the first `limit` seasonally adjusted values."""
    count = mean_t = mean_y = squares = products = 0.0
    for t in range(len(y)):
        if count == limit:
            break
        if not np.isnan(y[t]):
            index = indices[t % len(indices)]
            adjusted = y[t] / index if use_ratios else y[t] - index
            count, step = count + 1, t + 1 - mean_t
            mean_t, mean_y = mean_t + step / count, mean_y + (adjusted - mean_y) / count
            squares += step * (t + 1 - mean_t)
            products += step * (adjusted - mean_y)
    return mean_y, mean_y - products / squares * mean_t, products / squares


@helper
def _interpolate(y: Floats, out: Floats) -> None:
    """Copy y, with straight lines across its gaps."""
    last = 0
    for t in range(len(y)):
        if not np.isnan(y[t]):
            for k in range(last + 1, t):
                out[k] = y[last] + (y[t] - y[last]) * (k - last) / (t - last)
            out[t], last = y[t], t
