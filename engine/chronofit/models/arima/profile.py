"""Profile-likelihood intervals for a lag polynomial's only coefficient, under REML.

Its estimate is skewed and piles up on the boundary, where standard errors vanish, so no
symmetric interval suits it. The restricted likelihood ratio stays close to its χ² even there
(Chen and Deo, 2009). It is referred to n·log(1 + t²/n), for Student's t on n degrees of freedom.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from chronofit.kernels.status import Status

if TYPE_CHECKING:
    from chronofit.models.arima.estimates import ArimaEstimates

_TOLERANCE = 2e-3  # relative, in the root of the likelihood ratio or in the distance
_MAX_STEPS = 30
_EDGE = 1 - 1e-5


def profile_interval(estimates: "ArimaEstimates", name: str, level: float) -> tuple[float, float]:
    """Return the interval for a coefficient of a single series' REML fit.

    An end is −1 or 1 if the likelihood has not fallen far enough by that boundary.
    """
    model, stats, row = estimates.model, estimates.stats, estimates.names.index(name)
    center, df = estimates.params[row, 0], stats["df_resid"][0]
    target = math.sqrt(df * math.log1p(estimates.critical_values(level)[0] ** 2 / df))

    def root_ratio(side: int, distance: float) -> float:
        """Return √(2·log likelihood ratio), which is nearly linear in the distance.

        A fit that fails gives 0, since it is no evidence against that value.
        """
        fixed = model._fixed | {name: center + side * distance}
        fit = replace(model, fixed=fixed).estimate(estimates.panel)
        if fit.status[0] >= Status.NOT_CONVERGED:
            return 0.0
        return math.sqrt(2 * max(stats["loglik"][0] - fit.stats["loglik"][0], 0.0))

    start = target * np.fmin(np.fmax(estimates.std_errors[row, 0], 0.3 / math.sqrt(df)), 0.5)

    def end(side: int) -> float:
        limit = _EDGE - side * center
        if limit <= 0:
            return side
        distance = _secant_search(lambda x: root_ratio(side, x), target, start, limit)
        return side if distance == limit else center + side * distance

    return end(-1), end(1)


def _secant_search(f: Callable[[float], float], target: float, start: float, limit: float) -> float:
    """Solve f(x) = target for an increasing f with f(0) = 0, or return `limit` if f stays below.

    A secant step that leaves the bracket, or that quadruples x, gives way to bisection or doubling.
    """
    low, high = 0.0, math.inf
    last, f_last, x = 0.0, 0.0, min(start, limit)
    for _ in range(_MAX_STEPS):
        f_x = f(x)
        if abs(f_x - target) <= _TOLERANCE * target or (f_x < target and x == limit):
            return x
        low, high = (x, high) if f_x < target else (low, x)
        if high - low <= _TOLERANCE * low:
            break
        slope = (f_x - f_last) / (x - last)
        last, f_last = x, f_x
        x = x + (target - f_x) / slope if slope > 0 else math.nan
        if not low < x < min(high, 4 * last):
            x = min((low + high) / 2, 2 * last)
        x = min(x, limit)
    return low
