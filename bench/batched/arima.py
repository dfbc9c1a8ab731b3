"""Exact ARMA likelihoods by Chandrasekhar's recursions, with the series along the last axis.

Newton's method on finite differences climbs the conditional likelihood, and then the exact one.
There is one start, and nothing holds a moving average's roots outside the unit circle.
"""

import itertools
from collections.abc import Callable

import numpy as np

from batched import Columns, with_errors

Lags = dict[int, np.ndarray]  # coefficients by lag, with the signs of R
Expansion = Callable[[np.ndarray], tuple[Lags, Lags]]  # from parameters to the AR and the MA
Objective = Callable[[np.ndarray, Lags, Lags], np.ndarray]

SPACING, LONGEST_STEP, MOST_ITERATIONS = 1e-4, 0.4, 60


def filtered(w: np.ndarray, ar: Lags, shape: tuple[int, ...]) -> np.ndarray:
    """φ(B)w from rest, for each point of each series."""
    z = np.broadcast_to(w[:, None], (len(w), *shape)).copy()
    for lag, phi in ar.items():
        z[lag:] -= phi * w[:-lag, None]
    return z


def conditional(w: np.ndarray, ar: Lags, ma: Lags) -> np.ndarray:
    shocks = filtered(w, ar, ma[1].shape)[max(ar, default=0) :]
    for t in range(1, len(shocks)):
        for lag, theta in ma.items():
            if t >= lag:
                shocks[t] -= theta * shocks[t - lag]
    return len(shocks) / 2 * np.log(np.einsum("t...,t...->...", shocks, shocks))


def autocovariances(ar: Lags, ma: Lags) -> np.ndarray:
    """To the longest lag of the moving average, which must be no shorter than the AR."""
    psi = np.zeros((max(ma) + 1, *ma[1].shape))
    theta, gamma, p = {0: 1.0, **ma}, np.zeros_like(psi), max(ar, default=0)
    for j in range(len(psi)):
        psi[j] = theta.get(j, 0.0) + sum(phi * psi[j - k] for k, phi in ar.items() if k <= j)
    for j, c in theta.items():
        gamma[: j + 1] += c * psi[j::-1]
    if ar:
        system = np.broadcast_to(np.eye(p + 1), (*ma[1].shape, p + 1, p + 1)).copy()
        for k, (lag, phi) in itertools.product(range(p + 1), ar.items()):
            system[..., k, abs(k - lag)] -= phi
        known = np.moveaxis(gamma[: p + 1], 0, -1)[..., None]
        gamma[: p + 1] = np.moveaxis(np.linalg.solve(system, known)[..., 0], -1, 0)
        for k in range(p + 1, len(gamma)):
            gamma[k] += sum(phi * gamma[k - lag] for lag, phi in ar.items())
    return gamma


def exact(w: np.ndarray, ar: Lags, ma: Lags) -> np.ndarray:
    """Each step works in place, on windows that slide along z and the backward covariances."""
    gamma, z = autocovariances(ar, ma), filtered(w, ar, ma[1].shape)
    n, q = len(z), len(gamma) - 1
    forward, backward = gamma.copy(), np.zeros((n + q + 1, *ma[1].shape))
    backward[1 : q + 1] = gamma[1:]
    for lag, phi in ar.items():
        forward[lag:] -= phi * gamma[:-lag]
        backward[lag + 1 : q + 1] -= phi * gamma[1:-lag]
    variances, first, second = np.empty_like(z), np.empty_like(gamma), np.empty_like(gamma)
    for t in range(n):
        variances[t] = forward[0]
        later, behind = z[t + 1 : t + q + 1], backward[t + 1 : t + q + 2]
        later -= np.multiply(forward[1:], z[t] / forward[0], out=first[1:])[: len(later)]
        partial = behind[0] / forward[0]
        np.multiply(forward, partial, out=first)
        forward -= np.multiply(behind, partial, out=second)
        behind -= first
    squares = np.einsum("t...,t...->...", z, z / variances)
    return (n * np.log(squares) + np.log(variances.prod(axis=0))) / 2


@np.errstate(all="ignore")
def newton(
    objective: Objective, w: np.ndarray, expand: Expansion, x: np.ndarray, tolerance: float
) -> np.ndarray:
    """Move x, which is (parameter, series), in place. Returns the Hessians."""
    k, count = x.shape
    unit, (rows, columns) = np.eye(k), np.tril_indices(k, -1)
    stencil = SPACING * np.hstack([np.zeros((k, 1)), unit, -unit, unit[:, rows] + unit[:, columns]])
    hessians, step = np.zeros((count, k, k)), np.zeros_like(x)
    active, least = np.arange(count), np.full(count, np.inf)
    for _ in range(MOST_ITERATIONS):
        f = objective(w[:, active], *expand((x + step)[:, None, active] + stencil[..., None]))
        fell = np.isfinite(f).all(axis=0) & (f[0] < least[active])
        step[:, active[~fell]] /= 3
        moved, (center, *rest) = active[fell], f[:, fell]
        up, down, both = np.split(np.array(rest) - center, [k, 2 * k])
        x[:, moved], least[moved] = (x + step)[:, moved], center
        hessian = (up + down).T[:, None] * unit
        hessian[:, rows, columns] = hessian[:, columns, rows] = (both - up[rows] - up[columns]).T
        hessians[moved] = hessian = hessian / SPACING**2
        curvatures, axes = np.linalg.eigh(hessian)
        slopes = np.einsum("sij,is->sj", axes, (up - down) / (2 * SPACING))
        moves = np.clip(-slopes / np.abs(curvatures), -LONGEST_STEP, LONGEST_STEP)
        step[:, moved] = np.einsum("sij,sj->is", axes, moves)
        done = moved[-np.vecdot(slopes, moves) / 2 < tolerance]
        x[:, done] += step[:, done]
        active = np.setdiff1d(active[np.abs(step[:, active]).max(axis=0) > 1e-6], done)
        if len(active) == 0:
            break
    return hessians


def arma(w: np.ndarray, expand: Expansion, names: list[str]) -> Columns:
    """Of series that are differenced already."""
    x, w = np.full((len(names), len(w)), 0.05), np.ascontiguousarray(w.T)
    newton(conditional, w, expand, x, 0.05)
    hessians = newton(exact, w, expand, x, 1e-4)
    return with_errors(names, x, np.einsum("sii->is", np.linalg.pinv(hessians, hermitian=True)))


def airline(x: np.ndarray) -> tuple[Lags, Lags]:
    return {}, {1: x[0], 12: x[1], 13: x[0] * x[1]}


def equal_orders(x: np.ndarray) -> tuple[Lags, Lags]:
    ar, ma = np.split(x, 2)
    return dict(enumerate(ar, 1)), dict(enumerate(ma, 1))
