"""Classical decomposition and polynomial trends."""

import functools

import numpy as np

from batched import Columns, with_errors


@functools.cache
def averaging(length: int, period: int) -> np.ndarray:
    """The matrix of the centered moving average of an even period."""
    weights = np.r_[0.5, np.ones(period - 1), 0.5] / period
    return np.array([np.convolve(row, weights, "valid") for row in np.eye(length)])


def indices_and_trend(y: np.ndarray, period: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Of whole cycles. The last has the ratios as (series, cycle, season), from mid-cycle."""
    half, trend = period // 2, y @ averaging(y.shape[1], period)
    ratios = (y[:, half:-half] / trend).reshape(len(y), -1, period)
    raw = np.einsum("sji->si", ratios)
    return np.roll(raw * (period / raw.sum(axis=1, keepdims=True)), half, axis=1), trend, ratios


def seasonal_indices(y: np.ndarray, period: int) -> Columns:
    indices, _, ratios = indices_and_trend(y, period)
    ratios -= np.roll(indices, period // 2, axis=1)[:, None]
    cycles, kept = ratios.shape[1], 1 - 1 / period - 0.5 / period**2
    noise = np.einsum("sji,sji->s", ratios, ratios) / (kept * (cycles - 1) * period)
    squares, share = indices.T**2, indices.T / period
    raw = squares * (noise / (cycles * squares.mean(axis=0)))
    variances = raw * (1 - 2 * share) + share**2 * raw.sum(axis=0)
    return with_errors([f"s{k + 1}" for k in range(period)], indices.T, variances)


def components(y: np.ndarray, period: int, size: int) -> Columns:
    """The trend, the season and the irregular, `size` series at a time."""
    trend, seasonal, irregular = (np.empty_like(y) for _ in range(3))
    half = period // 2
    for first in range(0, len(y), size):
        rows = slice(first, first + size)
        indices, trend[rows, half:-half], _ = indices_and_trend(y[rows], period)
        trend[rows, :half] = trend[rows, -half:] = np.nan
        seasonal[rows].reshape(len(indices), -1, period)[:] = indices[:, None]
        np.divide(y[rows], trend[rows] * seasonal[rows], out=irregular[rows])
    return {"trend": trend, "seasonal": seasonal, "irregular": irregular}


@functools.cache
def monic_basis(length: int, degree: int) -> tuple[np.ndarray, np.ndarray]:
    """Orthonormal polynomials, and the lengths of the monic ones."""
    q, r = np.linalg.qr(np.vander(np.arange(length) - (length - 1) / 2, degree + 1, True))
    return q, np.diag(r)[:, None]


def polynomial(y: np.ndarray, degree: int) -> Columns:
    """Its residual sum of squares is a difference, which loses digits where the fit is close."""
    basis, lengths = monic_basis(y.shape[1], degree)
    found = basis.T @ y.T
    rss = np.vecdot(y, y) - np.einsum("hs,hs->s", found, found)
    variances = rss / (y.shape[1] - degree - 1) / lengths**2
    names = [f"c{h}" for h in range(degree + 1)]
    return with_errors(names, found / lengths, variances) | {"rss": rss}
