"""Intervals for a polynomial's only coefficient, from the profile of the restricted likelihood.

Its estimate is skewed and piles up on the boundary, where standard errors vanish, so no
symmetric interval suits it. The restricted likelihood ratio stays close to its χ² even there
(Chen and Deo, 2009). It is referred to n·log(1 + t²/n), for Student's t on n degrees of freedom.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from chronofit.kernels.status import Status

if TYPE_CHECKING:
    from chronofit.models.arima.estimates import ArimaEstimates

_TOLERANCE = 2e-3  # of the distance from the estimate
_MOST_STEPS = 30
_EDGE = 1 - 1e-5


def profile_interval(estimates: "ArimaEstimates", name: str, level: float) -> tuple[float, float]:
    """Of a single series' REML fit. An end that the data do not fix is the boundary."""
    model, stats, row = estimates.model, estimates.stats, estimates.names.index(name)
    center, df = estimates.params[row, 0], stats["df_resid"][0]
    target = math.sqrt(df * math.log1p(estimates.critical_values(level)[0] ** 2 / df))

    def root_ratio(side: int, distance: float) -> float:
        """√(2·log ratio), which is nearly linear in the distance. A failure rules out nothing."""
        held = replace(model, fixed={**dict(model.fixed), name: center + side * distance})
        fit = held.estimate(estimates.panel)
        if fit.status[0] >= Status.NOT_CONVERGED:
            return 0.0
        return math.sqrt(2 * max(stats["loglik"][0] - fit.stats["loglik"][0], 0.0))

    guess = target * np.fmin(np.fmax(estimates.std_errors[row, 0], 0.3 / math.sqrt(df)), 0.5)

    def end(side: int) -> float:
        room = _EDGE - side * center
        reach = (
            _reach(functools.partial(root_ratio, side), target, guess, room) if room > 0 else room
        )
        return side if reach == room else center + side * reach

    return end(-1), end(1)


def _reach(rising: Callable[[float], float], target: float, guess: float, room: float) -> float:
    """Where a function that starts from 0 meets the target, by secants within a bracket."""
    low, high = 0.0, math.inf
    last, at_last, x = 0.0, 0.0, min(guess, room)
    for _ in range(_MOST_STEPS):
        found = rising(x)
        if abs(found - target) <= _TOLERANCE * target or (found < target and x == room):
            return x
        low, high = (x, high) if found < target else (low, x)
        if high - low <= _TOLERANCE * low:
            break
        slope = (found - at_last) / (x - last)
        last, at_last, x = x, found, x + (target - found) / slope if slope > 0 else math.nan
        if not low < x < min(high, 4 * last):
            x = min((low + high) / 2, 2 * last)
        x = min(x, room)
    return low
