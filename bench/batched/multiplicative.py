"""Trend × season by least squares, and the whole efficiency study, on whole cycles."""

import itertools

import numpy as np
import pandas as pd

from batched import Columns, with_errors

PERIOD, CYCLES = 4, 10
NAMES = ["intercept", "slope", "s1", "s2", "s3", "s4"]
TIME = 0.5 + (np.arange(PERIOD * CYCLES) + 0.5) / PERIOD
CENTER = TIME.mean()
U = TIME - CENTER
SEASONS = np.tile(np.eye(PERIOD), CYCLES)  # a row of indicators for each season
SUMMING = np.vstack([SEASONS, SEASONS * U])
SUM_U, SUM_UU = (SEASONS @ U)[:, None], (SEASONS @ U**2)[:, None]
CYCLE = np.repeat(np.arange(CYCLES) - (CYCLES - 1) / 2, PERIOD)
CYCLE_LINE = np.array([np.full(len(U), 1 / len(U)), CYCLE / (CYCLE @ CYCLE)])
TOLERANCE, MOST_ITERATIONS = 1e-8, 200


def trend_squares(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return CYCLES * a * a + SUM_U * (2 * a * b) + SUM_UU * (b * b)


def alternate(sums: np.ndarray, a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, ...]:
    """Least squares by turns, on each season's Σy and Σy·u. The line is a + b·u."""
    sum_y, sum_yu = sums[:PERIOD], sums[PERIOD:]
    powers = np.hstack([np.full_like(SUM_U, CYCLES), SUM_U, SUM_UU]).T
    for _ in range(MOST_ITERATIONS):
        indices = (a * sum_y + b * sum_yu) / trend_squares(a, b)
        indices *= PERIOD / indices.sum(axis=0)
        n, u, uu = powers @ (indices * indices)
        y, yu = np.einsum("is,is->s", indices, sum_y), np.einsum("is,is->s", indices, sum_yu)
        before, determinant = (a, b), n * uu - u * u
        a, b = (uu * y - u * yu) / determinant, (n * yu - u * y) / determinant
        if (np.abs(a - before[0]) + np.abs(b - before[1]) <= TOLERANCE * np.abs(a + b)).all():
            break
    return a, b, indices


def joint(y: np.ndarray) -> Columns:
    """The variances are σ²(J′J)⁻¹, with the indices eliminated so that no matrix is inverted."""
    sums = SUMMING @ y.T
    a, b, indices = alternate(sums, *(CYCLE_LINE @ y.T))
    squares = trend_squares(a, b)
    rss = np.einsum("st,st->s", y, y) - np.einsum("is,is->s", indices * indices, squares)
    # The line turns along −b + a·u. Each index absorbs some of that, and the rest is information.
    along = SUM_U * (a * a - b * b) + (SUM_UU - CYCLES) * (a * b)
    absorbed = -indices * along / squares
    information = np.einsum("is,is->s", indices, indices * trend_squares(-b, a) + absorbed * along)
    estimates = np.vstack([a - b * CENTER, b, indices])
    share = estimates / PERIOD
    share[2:] *= -1
    turning = np.vstack([-b - a * CENTER, a, absorbed]) + share * absorbed.sum(axis=0)
    variances = turning**2 / information + share**2 * (1 / squares).sum(axis=0)
    variances[2:] += (1 + 2 * share[2:]) / squares
    return with_errors(NAMES, estimates, variances * rss / (len(U) - PERIOD - 1)) | {"rss": rss}


def estimators(y: np.ndarray, line: np.ndarray | None) -> dict[str, np.ndarray]:
    """Each method's parameters, of series that lie in columns. `line` is the known trend."""
    sums = SUMMING @ y
    a, b = CYCLE_LINE @ y if line is None else (line[0] + line[1] * CENTER, line[1])
    squares = trend_squares(a, b)
    least = (a * sums[:PERIOD] + b * sums[PERIOD:]) / squares
    ratios = SEASONS @ (y / (a + U[:, None] * b)) / CYCLES
    means = sums[:PERIOD] / CYCLES - b * np.arange(1, PERIOD + 1)[:, None] / PERIOD
    indices = {
        "I": least,
        "II": least + (PERIOD - least.sum(axis=0)) / (squares * (1 / squares).sum(axis=0)),
        "Ia": ratios,
        "IIa": ratios + (1 - ratios.mean(axis=0)),
        "RT": ratios / ratios.mean(axis=0),
        "MA": means / means.mean(axis=0),
    }
    found = {name: np.vstack([a - b * CENTER, b, each]) for name, each in indices.items()}
    if line is None:
        a, b, each = alternate(sums, a, b)
        found["III"] = np.vstack([a - b * CENTER, b, each])
    return found


def replicates(
    rng: np.random.Generator, count: int, noise: str, sigma: float, trend: str
) -> Columns:
    """Each method's efficiency, on a block of new series."""
    a, b = rng.uniform(-100, 100, count), np.tan(rng.uniform(0, np.pi, count))
    free = rng.uniform(0.5, 1.5, (PERIOD - 1, 100 + 8 * count // 5))
    indices = np.vstack([free, PERIOD - free.sum(axis=0)])
    indices = indices.compress(np.abs(indices[-1] - 1) <= 0.5, axis=1)[:, :count]
    signal = (a + TIME[:, None] * b).reshape(CYCLES, PERIOD, count)
    signal *= indices
    y = rng.standard_normal(signal.shape)
    y *= sigma * signal if noise == "pure" else sigma * np.abs(a + CENTER * b)
    y += signal
    truth = np.vstack([a, b, indices])
    found = estimators(y.reshape(-1, count), truth[:2] if trend == "known" else None)
    errors = {name: each / truth - 1 for name, each in found.items()}
    return {name: np.sqrt(np.einsum("ps,ps->s", each, each)) for name, each in errors.items()}


def efficiency_study(replications: int, size: int) -> pd.Series:
    """Only each method's mean in each scenario. It stores nothing, and compares nothing."""
    rng, means = np.random.default_rng(1), {}
    for scenario in itertools.product(["pure", "mixed"], [0.01, 0.05, 0.1], ["known", "unknown"]):
        blocks = [replicates(rng, size, *scenario) for _ in range(replications // size)]
        values = np.hstack([np.array(list(block.values())) for block in blocks])
        kept = values.mean(axis=1, where=(values <= 5).all(axis=0))
        means |= {(*scenario, name): mean for name, mean in zip(blocks[0], kept, strict=True)}
    return pd.Series(means)
