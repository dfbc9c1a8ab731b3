"""Each season is a random walk of its own, with a drift b for each step.

A change d between two values k cycles apart has the mean b·m·k and the variance σ²k, so

    b = Σd/(m·Σk),    σ² = Σ(d − b·m·k)²/k over the degrees of freedom
"""

import numpy as np

from chronofit._checks import Floats, Ints
from chronofit.kernels.jit import helper, kernel
from chronofit.kernels.lane_arrays import masked_load
from chronofit.kernels.lanes import WIDTH, broadcast, sum_lanes

SUMS = 5
DRIFT, SQUARES, CHANGES, CYCLES, LOG_CYCLES = range(SUMS)


@kernel
def walk(values: Floats, offsets: Ints, observed: Ints, period: int, drift: bool) -> Floats:
    """Return each series' sums."""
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
def latest_places(values: Floats, offsets: Ints, period: int, last_cycle: bool) -> Ints:
    """For each time, the place of its season's latest value so far, or −1.

    With `last_cycle`, only for each series' last `period` times.
    """
    latest = np.empty(period * (len(offsets) - 1) if last_cycle else len(values), np.int64)
    for s in range(len(offsets) - 1):
        start, stop = offsets[s], offsets[s + 1]
        for season in range(period if last_cycle else 0):
            t = stop - period + season
            while t >= start and np.isnan(values[t]):
                t -= period
            latest[s * period + season] = t if t >= start else -1
        for t in range(start, start if last_cycle else stop):
            before = latest[t - period] if t - period >= start else -1
            latest[t] = before if np.isnan(values[t]) else t
    return latest


@helper
def _without_gaps(earlier: Floats, later: Floats, drift: bool) -> tuple[float, float]:
    """The mean change, and the squares about it. Equal changes leave exactly none."""
    first, sums, squares = later[0] - earlier[0], broadcast(0.0), broadcast(0.0)
    for k in range(0, len(later) if drift else 0, WIDTH):
        sums += masked_load(later, k, first) - masked_load(earlier, k, 0.0) - first
    mean = first + sum_lanes(sums) / len(later) if drift else 0.0
    for k in range(0, len(later), WIDTH):
        error = masked_load(later, k, mean) - masked_load(earlier, k, 0.0) - mean
        squares += error * error
    return mean, sum_lanes(squares)


@helper
def _with_gaps(y: Floats, period: int, drift: bool, sums: Floats) -> float:
    """Fills all the sums but the first, and returns the mean change over a cycle."""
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
                surprise = rate - mean
                mean += surprise * (k / sums[CYCLES]) if drift else 0.0
                sums[SQUARES] += k * surprise * (rate - mean)
                sums[LOG_CYCLES] += np.log(k) if k > 1 else 0.0
            before = t
    return mean
