"""Zeger's model and the filtered fit, with n×n matrices."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve, toeplitz


class Solution(NamedTuple):
    params: np.ndarray
    covariance: np.ndarray
    variance: float  # σ² of the latent process, or the dispersion
    rho: np.ndarray  # at every lag


def continued(rho, length):
    """The autocorrelations of the autoregression that has these first ones."""
    from scipy.signal import lfilter, lfiltic

    if len(rho) == 1:
        return np.eye(1, length)[0]
    ar = np.append(1, -np.linalg.solve(toeplitz(rho[:-1]), rho[1:]))
    later = lfilter([1], ar, np.zeros(length - len(rho)), zi=lfiltic([1], ar, rho[:0:-1]))[0]
    return np.append(rho, later)


def poisson(y, x):
    beta = np.linalg.lstsq(x, np.log(y + 0.5), rcond=None)[0]
    for _ in range(100):
        mu = np.exp(x @ beta)
        beta += (step := np.linalg.solve(x.T @ (mu[:, None] * x), x.T @ (y - mu)))
        if np.abs(x @ step).max() < 1e-9:
            break
    return beta


def latent_poisson(y, x, order=1, solver="filtered", tolerance=1e-10):
    seen = ~np.isnan(y)
    lag = np.abs(np.subtract.outer(*[np.flatnonzero(seen)] * 2))
    beta = poisson(y[seen], x[seen])
    for _ in range(1000):
        mu = np.where(seen, np.exp(x @ beta), 0)
        r = np.where(seen, y - mu, 0)
        sigma2 = np.sum(r**2 - mu) / np.sum(mu**2)
        moments = [r[k:] @ r[:-k] / (sigma2 * mu[k:] @ mu[:-k]) for k in range(1, order + 1)]
        rho = continued(np.array([1.0, *moments]), len(y))
        mu, r, correlation = mu[seen], r[seen], rho[lag]
        d, sd = mu[:, None] * x[seen], np.sqrt(mu + sigma2 * mu**2)
        if solver == "exact":
            working = np.diag(mu) + sigma2 * np.outer(mu, mu) * correlation
        else:
            working = np.outer(sd, sd) * correlation
        u = cho_solve(cho_factor(working, check_finite=False), d, check_finite=False)
        bread = np.linalg.inv(d.T @ u)
        step = bread @ (u.T @ r)
        if np.all(np.abs(step) < tolerance * np.sqrt(np.diag(bread))):
            break
        beta += step
    true = np.diag(mu) + sigma2 * np.outer(mu, mu) * correlation
    return Solution(beta, bread @ u.T @ true @ u @ bread, sigma2, rho)


def filtered_quasi_poisson(y, x, order):
    beta, n = poisson(y, x), len(y)
    for _ in range(1000):
        mu = np.exp(x @ beta)
        e, d = (y - mu) / np.sqrt(mu), np.sqrt(mu)[:, None] * x
        rho = continued(np.array([e[k:] @ e[: n - k] for k in range(order + 1)]) / (e @ e), n)
        u = np.linalg.solve(toeplitz(rho), d)
        beta += (step := np.linalg.solve(d.T @ u, u.T @ e))
        if np.abs(x @ step).max() < 1e-12:
            break
    dispersion = e @ e / (n - x.shape[1])
    return Solution(beta, dispersion * np.linalg.inv(d.T @ u), dispersion, rho)
