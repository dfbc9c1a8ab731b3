"""Rough seasonal indices and a rough line, from which a search starts."""

import numpy as np

from chronofit._checks import Floats
from chronofit.kernels.jit import helper
from chronofit.kernels.vectors import fill


@helper
def seasonal_indices(
    y: Floats, divide: bool, indices: Floats, counts: Floats, bridged: Floats
) -> bool:
    """Each season's mean ratio to, or difference from, the centered moving average.

    y starts and ends with a value. Straight lines bridge its gaps, for the average alone. A season
    with no ratio gets a neutral index, and makes the result False.
    """
    n, period = len(y), len(indices)
    half, ends = period // 2, 0.5 if period % 2 == 0 else 1.0
    _bridge(y, bridged)
    fill(indices, 0.0)
    fill(counts[:period], 0.0)
    for t in range(half, n - half):
        if not np.isnan(y[t]):
            total = ends * (bridged[t - half] + bridged[t + half])
            for k in range(t - half + 1, t + half):
                total += bridged[k]
            indices[t % period] += y[t] * period / total if divide else y[t] - total / period
            counts[t % period] += 1
    complete, mean = True, 0.0
    for i in range(period):
        complete &= counts[i] > 0
        indices[i] = indices[i] / counts[i] if counts[i] else 1.0 * divide
        mean += indices[i] / period
    for i in range(period):
        indices[i] = indices[i] / mean if divide else indices[i] - mean
    return complete


@helper
def early_line(y: Floats, divide: bool, indices: Floats, most: int) -> tuple[float, float, float]:
    """The mean of the first adjusted values, and their line's first level and slope."""
    count = mean_t = mean_y = squares = products = 0.0
    for t in range(len(y)):
        if count == most:
            break
        if not np.isnan(y[t]):
            index = indices[t % len(indices)]
            adjusted = y[t] / index if divide else y[t] - index
            count, step = count + 1, t + 1 - mean_t
            mean_t, mean_y = mean_t + step / count, mean_y + (adjusted - mean_y) / count
            squares += step * (t + 1 - mean_t)
            products += step * (adjusted - mean_y)
    return mean_y, mean_y - products / squares * mean_t, products / squares


@helper
def _bridge(y: Floats, out: Floats) -> None:
    last = 0
    for t in range(len(y)):
        if not np.isnan(y[t]):
            for k in range(last + 1, t):
                out[k] = y[last] + (y[t] - y[last]) * (k - last) / (t - last)
            out[t], last = y[t], t
