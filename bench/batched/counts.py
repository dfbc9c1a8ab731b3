"""Quasi-Poisson regression, and Zeger's filtered fit with a latent AR(1), on a shared design x."""

import numpy as np

from batched import Columns, with_errors

TOLERANCE, MOST_ITERATIONS = 1e-7, 100


def products(x: np.ndarray, z: np.ndarray) -> np.ndarray:
    """Weights times this give every series' X′WZ, flattened."""
    return (x[:, :, None] * z[:, None]).reshape(len(x), -1)


def irls(y: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The coefficients, the means and X′WX. The first column of x is the intercept."""
    p, pairs, observed = x.shape[1], products(x, x), y @ x
    beta = np.zeros((len(y), p))
    beta[:, 0] = np.log(y.mean(axis=1))
    for _ in range(MOST_ITERATIONS):
        mu = np.exp(beta @ x.T)
        information = (mu @ pairs).reshape(-1, p, p)
        step = np.linalg.solve(information, (observed - information[:, 0])[..., None])[..., 0]
        if np.abs(step).max() < TOLERANCE:
            break
        beta += step
    return beta, mu, information


def quasi_poisson(y: np.ndarray, x: np.ndarray, names: list[str]) -> Columns:
    beta, mu, information = irls(y, x)
    residuals = y - mu
    dispersion = np.einsum("st,st->s", residuals, residuals / mu) / (len(x) - len(names))
    variances = dispersion * np.einsum("sii->is", np.linalg.inv(information))
    return with_errors(names, beta.T, variances) | {"dispersion": dispersion}


def latent_poisson(y: np.ndarray, x: np.ndarray, names: list[str]) -> Columns:
    """The inverse of an AR(1)'s correlations is tridiagonal, so two products give D′W⁻¹D."""
    beta, p = irls(y, x)[0], len(names)
    same, neighbors = products(x, x), products(x[1:], x[:-1]) + products(x[:-1], x[1:])
    for _ in range(MOST_ITERATIONS):
        mu = np.exp(beta @ x.T)
        r = y - mu
        sigma2 = ((dots(r, r) - mu.sum(axis=1)) / dots(mu, mu))[:, None]
        rho = dots(r[:, 1:], r[:, :-1])[:, None] / (sigma2 * dots(mu[:, 1:], mu[:, :-1])[:, None])
        sigma2, rho = np.maximum(sigma2, 0), np.clip(rho, -0.99, 0.99)
        inverse_sd = 1 / np.sqrt(mu + sigma2 * mu * mu)
        g = mu * inverse_sd
        squares = g * g
        squares[:, 1:-1] *= 1 + rho * rho
        information = (squares @ same - rho * ((g[:, 1:] * g[:, :-1]) @ neighbors)).reshape(
            -1, p, p
        )
        score = (g * decorrelated(r * inverse_sd, rho)) @ x
        step = np.linalg.solve(information, score[..., None])[..., 0]
        if np.abs(step).max() < 10 * TOLERANCE:
            break
        beta += step
    u = decorrelated(g[:, None] * x.T, rho[:, None]) * inverse_sd[:, None]
    scaled = u * mu[:, None]
    past = np.ascontiguousarray(scaled.T)
    for t in range(1, len(x)):
        past[t] += rho[:, 0] * past[t - 1]
    half = (sigma2[:, None] * (past.T - scaled / 2) + u / 2) @ scaled.transpose(0, 2, 1)
    bread = np.linalg.inv(information)
    return with_errors(names, beta.T, 2 * np.einsum("sii->is", bread @ half @ bread))


def dots(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("st,st->s", a, b)


def decorrelated(e: np.ndarray, rho: np.ndarray) -> np.ndarray:
    """(1 − ρ²)·R⁻¹e, along the last axis."""
    found = e.copy()
    found[..., 1:-1] *= 1 + rho * rho
    found[..., 1:] -= rho * e[..., :-1]
    found[..., :-1] -= rho * e[..., 1:]
    return found
