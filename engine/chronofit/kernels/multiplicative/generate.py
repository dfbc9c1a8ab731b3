"""Turns standard noise into multiplicative series, in place."""

import numpy as np

from chronofit._checks import Floats
from chronofit.kernels.jit import kernel


@kernel
def add_signal(
    noise: Floats,
    time: Floats,
    intercept: Floats,
    slope: Floats,
    indices: Floats,
    sigma: Floats,
    pure: bool,
) -> None:
    """Overwrite ε with T·S·(1 + σε) if `pure`, else T·S + σε."""
    count, length = noise.shape
    period = indices.shape[1]
    pattern = np.empty(length)
    for s in range(count):
        for k in range(min(period, length)):
            pattern[k] = indices[s, k]
        repeated = pattern[period:]
        for k in range(len(repeated)):
            repeated[k] = pattern[k]
        y, a, b, spread = noise[s], intercept[s], slope[s], sigma[s]
        for k in range(length):
            mean = (a + b * time[k]) * pattern[k]
            y[k] = mean + spread * y[k] * (mean if pure else 1.0)
