"""Each season is a random walk of its own, with a drift b for each step.

A change d between two values k cycles apart has the mean b·m·k and the variance σ²k, so

    b = Σd/(m·Σk),    σ² = Σ(d − b·m·k)²/k over the degrees of freedom
"""

import numpy as np

from chronofit._checks import Floats, Ints
from chronofit.kernels.jit import helper, kernel
from chronofit.kernels.lane_arrays import masked_load
from chronofit.kernels.lanes import WIDTH, broadcast, sum_lanes

# b, Σ(d − b·m·k)²/k, the number of changes, Σk and Σ log k, where m is the period.
SUMS = 5
DRIFT, SQUARES, CHANGES, CYCLES, LOG_CYCLES = range(SUMS)


@kernel
def walk(values: Floats, offsets: Ints, observed: Ints, period: int, drift: bool) -> Floats:
    """Return the drift and the sums of each series, as (sum, series)."""
    sums = np.zeros((SUMS, len(observed)))
    for s in range(len(observed)):
        y = values[offsets[s] : offsets[s + 1]]
        if observed[s] == len(y) > period:
            mean, sums[SQUARES, s] = _without_gaps(y[:-period], y[period:], drift)
            sums[CHANGES, s] = sums[CYCLES, s] = len(y) - period
        else:
            mean = _with_gaps(y, period, drift, sums[:, s])
        sums[DRIFT, s] = mean / period
    return sums


@kernel
def latest_positions(values: Floats, offsets: Ints, period: int, last_cycle: bool) -> Ints:
    """Return for each time the position of its season's latest value so far, or −1.

    With `last_cycle`, do so only for each series' last `period` times.
    """
    latest = np.empty(period * (len(offsets) - 1) if last_cycle else len(values), np.int64)
    for s in range(len(offsets) - 1):
        start, stop = offsets[s], offsets[s + 1]
        if last_cycle:
            for season in range(period):
                t = stop - period + season
                while t >= start and np.isnan(values[t]):
                    t -= period
                latest[s * period + season] = t if t >= start else -1
        else:
            for t in range(start, stop):
                before = latest[t - period] if t - period >= start else -1
                latest[t] = before if np.isnan(values[t]) else t
    return latest


@helper
def _without_gaps(earlier: Floats, later: Floats, drift: bool) -> tuple[float, float]:
    """Return the mean change, which is 0 without drift, and the sum of squares about it.

    The mean is summed about the first change, so that equal changes leave squares of exactly 0.
    """
    first, sums, squares = later[0] - earlier[0], broadcast(0.0), broadcast(0.0)
    if drift:
        for k in range(0, len(later), WIDTH):
            sums += masked_load(later, k, first) - masked_load(earlier, k, 0.0) - first
    mean = first + sum_lanes(sums) / len(later) if drift else 0.0
    for k in range(0, len(later), WIDTH):
        error = masked_load(later, k, mean) - masked_load(earlier, k, 0.0) - mean
        squares += error * error
    return mean, sum_lanes(squares)


@helper
def _with_gaps(y: Floats, period: int, drift: bool, sums: Floats) -> float:
    """Fill all the sums but DRIFT by Welford's updates, and return the mean change per cycle."""
    mean = 0.0
    for season in range(period):
        before = -1
        for t in range(season, len(y), period):
            if np.isnan(y[t]):
                continue
            if before >= 0:
                k = (t - before) // period
                sums[CHANGES], sums[CYCLES] = sums[CHANGES] + 1, sums[CYCLES] + k
                rate = (y[t] - y[before]) / k
                deviation = rate - mean
                mean += deviation * (k / sums[CYCLES]) if drift else 0.0
                sums[SQUARES] += k * deviation * (rate - mean)
                sums[LOG_CYCLES] += np.log(k) if k > 1 else 0.0
            before = t
    return mean
