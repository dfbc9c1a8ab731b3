"""Each season is a random walk of its own, with a drift b for each step.

A change d between two values k cycles apart has the mean b·m·k and the variance σ²k, so

    b = Σd/(m·Σk),    σ² = Σ(d − b·m·k)²/k over the degrees of freedom
"""

import numpy as np

from chronofit._checks import Floats, Ints
from chronofit.kernels.jit import kernel

SUMS = 5
DRIFT, SQUARES, CHANGES, CYCLES, LOG_CYCLES = range(SUMS)


@kernel
def walk(values: Floats, offsets: Ints, period: int, drift: bool) -> tuple[Floats, Ints]:
    """Return each series' sums, and for each time the place of its season's latest value so far,
    or −1."""
    sums, latest = np.zeros((SUMS, len(offsets) - 1)), np.empty(len(values), np.int64)
    for s in range(len(offsets) - 1):
        mean = squares = changes = cycles = log_cycles = 0.0
        for t in range(offsets[s], offsets[s + 1]):
            before = latest[t - period] if t - period >= offsets[s] else -1
            latest[t] = before if np.isnan(values[t]) else t
            if latest[t] == t and before >= 0:
                k = (t - before) // period
                rate, changes, cycles = (values[t] - values[before]) / k, changes + 1, cycles + k
                surprise = rate - mean
                if drift:
                    mean += surprise * (k / cycles)
                squares += k * surprise * (rate - mean)
                if k > 1:
                    log_cycles += np.log(k)
        sums[DRIFT, s], sums[SQUARES, s], sums[CHANGES, s] = mean / period, squares, changes
        sums[CYCLES, s], sums[LOG_CYCLES, s] = cycles, log_cycles
    return sums, latest
