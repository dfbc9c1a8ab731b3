"""Draws autoregressions from their posterior distribution, given a series' residuals.

The regression is linearized at its estimate: z = Dβ + α + noise, with α an autoregression. With β
integrated out, the normal likelihood is the restricted one of Harville (1974),

    −2·log L = log|V| + log|D′V⁻¹D| + r′V⁻¹r

and if the scale is unknown too, the last term is (n − p)·log r′V⁻¹r. The coordinates are α's
partial autocorrelations and, for a latent process, log(1 + σ²μ̄). Their priors are uniform, except
that the first partial's is √((1 + π)/(1 − π)): persistence is what a short series hides, and what
makes an interval miss. They are drawn in turn by the slice sampler of Neal (2003).
"""

import math
from typing import NamedTuple

import numpy as np

from chronofit._checks import Floats
from chronofit.kernels.jit import helper, kernel
from chronofit.kernels.lanes import WIDTH
from chronofit.kernels.quasi import algebra, autoregression
from chronofit.kernels.vectors import copy, dot

# For each draw: the coordinates that move, and the uniforms that one move may use.
MOVES, TRIALS = 2, 24


class _Posterior(NamedTuple):
    """The data that the posterior density depends on, and the arrays that it is computed in."""

    rows: Floats  # D′, and then z; padded
    noise: Floats  # its variance at each time, which is infinite at a gap
    level: float  # μ̄, or 0 if there is no latent process
    process: autoregression.Autoregression
    whitened: Floats
    factor: Floats


@kernel
def draw_dependence(
    rows: Floats, noise: Floats, level: float, point: Floats, limits: Floats, uniforms: Floats
) -> tuple[Floats, Floats]:
    """Return each draw's ρ, from lag 0, and its variance.

    `point` is the chain's state, and is updated. It has the partial autocorrelations, and then the
    variance's coordinate if `level` is positive. `limits` has the least and the greatest value of
    each, and `uniforms` is (draw, MOVES, TRIALS).
    """
    n, p, order = len(noise), len(rows) - 1, len(point) - (level > 0.0)
    padded, whitened = np.zeros((p + 1, n + WIDTH)), np.zeros((p + 1, n + WIDTH))
    for c in range(p + 1):
        copy(padded[c, :n], rows[c])
    process = autoregression.new_autoregression(max(order, 1), p + 1, n)
    posterior = _Posterior(padded, noise, level, process, whitened, np.empty((p + 1, p + 1)))
    rho, variances = np.empty((len(uniforms), order + 1)), np.empty(len(uniforms))
    height = _log_density(point, posterior)
    for draw in range(len(uniforms)):
        for move in range(min(MOVES, len(point))):
            k = (MOVES * draw + move) % len(point)
            height = _slice_step(point, k, height, limits[k], uniforms[draw, move], posterior)
        variances[draw] = _set_process(point, posterior)
        copy(rho[draw], process.rho)
    return rho, variances


@helper
def _slice_step(
    point: Floats, k: int, height: float, limits: Floats, uniforms: Floats, posterior: _Posterior
) -> float:
    """Redraw coordinate k of a point whose log density is `height`, and return the new height.

    The interval shrinks toward the point until a trial falls in the slice.
    """
    start, low, high = point[k], limits[0], limits[1]
    threshold = height + math.log(uniforms[0])
    for trial in range(1, len(uniforms)):
        point[k] = low + (high - low) * uniforms[trial]
        trial_height = _log_density(point, posterior)
        if trial_height > threshold:
            return trial_height
        low, high = (point[k], high) if point[k] < start else (low, point[k])
    point[k] = start
    return height


@helper
def _set_process(point: Floats, posterior: _Posterior) -> float:
    """Set φ and ρ from the point, by the Durbin-Levinson recursion, and return α's variance."""
    ar, rho, latent = posterior.process.ar, posterior.process.rho, posterior.level > 0.0
    rho[0] = unexplained = 1.0
    for k in range(len(point) - latent):
        rho[k + 1] = point[k] * unexplained
        for j in range(k):
            rho[k + 1] += ar[j] * rho[k - j]
        autoregression.step_up(ar, k, point[k])
        unexplained *= 1 - point[k] ** 2
    return math.expm1(point[-1]) / posterior.level if latent else 1.0


@helper
def _log_density(point: Floats, posterior: _Posterior) -> float:
    """Return the log of the prior times the restricted likelihood, up to a constant."""
    rows, noise, level, process, whitened, factor = posterior
    n, p = len(noise), len(rows) - 1
    autoregression.whiten(rows, noise, _set_process(point, posterior), process, whitened)
    squares = dot(whitened[p, :n], whitened[p])
    if not algebra.factor_normal_equations(whitened, n, factor):
        return -np.inf
    squares -= dot(factor[p, :p], factor[p])
    total, used = 0.5 * math.log((1 + process.rho[1]) / (1 - process.rho[1])), 0
    for t in range(n):
        if noise[t] < np.inf:
            total, used = total + math.log(process.scales[t]), used + 1
    for i in range(p):
        total -= math.log(factor[i, i])
    return total - 0.5 * (squares if level > 0.0 else (used - p) * math.log(squares))
