"""Simple smoothing, Theta and the seasonal naive forecast."""

import numpy as np

from batched import Columns, with_errors
from batched.trends import indices_and_trend

GOLDEN = (np.sqrt(5) - 1) / 2
STEPS = 18  # of the golden section, which place α to about 2e-4


def profile(y: np.ndarray, alpha: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The least sum of squares over the first level, and the last level. Series are columns."""
    errors, weights = np.empty_like(y), np.empty_like(y)
    errors[0], weights[0], decay, changes = 0.0, 1.0, 1 - alpha, np.diff(y, axis=0)
    for t in range(1, len(y)):
        np.multiply(errors[t - 1], decay, out=errors[t])
        errors[t] += changes[t - 1]
        np.multiply(weights[t - 1], decay, out=weights[t])
        if t % 16 == 0:
            weights[t] += 1e-100  # so that they never become subnormal
    cross = np.einsum("ts,ts->s", errors, weights)
    first = cross / np.einsum("ts,ts->s", weights, weights)
    squares = np.einsum("ts,ts->s", errors, errors) - first * cross
    return squares, y[-1] - decay * (errors[-1] - first * weights[-1])


def smoothing(y: np.ndarray) -> Columns:
    y = np.ascontiguousarray(y.T)
    low, high = np.full(y.shape[1], 1e-4), np.full(y.shape[1], 1 - 1e-4)
    best = low + GOLDEN * (high - low)
    least, level = profile(y, best)
    for _ in range(STEPS):
        trial = low + high - best
        squares, last = profile(y, trial)
        better = squares < least
        loser, best = np.where(better, best, trial), np.where(better, trial, best)
        least, level = np.where(better, squares, least), np.where(better, last, level)
        low, high = np.where(loser < best, loser, low), np.where(loser < best, high, loser)
    return {"alpha": best, "sigma2": least / (len(y) - 2), "level": level}


def theta(y: np.ndarray, period: int) -> Columns:
    """Of positive series of whole cycles."""
    n, centered = y.shape[1], y - y.mean(axis=1, keepdims=True)
    acf = np.array([np.vecdot(centered[:, k:], centered[:, : n - k]) for k in range(period + 1)])
    acf /= acf[0]
    seasonal = np.abs(acf[-1]) > 1.644854 * np.sqrt((2 * (acf[:-1] ** 2).sum(axis=0) - 1) / n)
    indices = np.where(seasonal[:, None], indices_and_trend(y, period)[0], 1.0)
    adjusted = (y.reshape(len(y), -1, period) / indices[:, None]).reshape(y.shape)
    time = np.arange(n) - (n - 1) / 2
    return smoothing(adjusted) | {"drift": adjusted @ time / (time @ time) / 2}


def naive_with_drift(y: np.ndarray, period: int) -> Columns:
    changes = y[:, period:] - y[:, :-period]
    count, mean = changes.shape[1], changes.mean(axis=1)
    changes -= mean[:, None]
    sigma2 = np.vecdot(changes, changes) / (count - 1)
    variances = sigma2 / (count * period**2)
    return with_errors(["drift"], mean[None] / period, variances[None]) | {"sigma2": sigma2}
