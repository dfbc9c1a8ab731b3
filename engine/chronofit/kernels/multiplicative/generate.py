"""Turns standard noise into the pure and mixed series of Callealta Barroso, in place."""

import numpy as np

from chronofit._checks import Floats
from chronofit.kernels.jit import kernel
from chronofit.kernels.vectors import repeat_cycle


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
    pattern = np.empty(length)
    for s in range(count):
        repeat_cycle(pattern, indices[s], 0)
        y, a, b, spread = noise[s], intercept[s], slope[s], sigma[s]
        for k in range(length):
            mean = (a + b * time[k]) * pattern[k]
            y[k] = mean + spread * y[k] * (mean if pure else 1.0)
