"""The joint fit, on the efficiency study's series with mixed noise of 5%."""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import least_squares

import chronofit as cf
from batched.multiplicative import joint
from chronofit_studies import efficiency
from harness import Row, against_numpy, race, typical_difference

TIME, SEASON = 0.5 + (np.arange(40) + 0.5) / 4, np.arange(40) % 4
DUMMIES = np.eye(4)[SEASON][:, :3] - np.eye(4)[SEASON][:, 3:]


def with_scipy(y: np.ndarray) -> np.ndarray:
    """From the same start as chronofit. It is MINPACK with an exact Jacobian."""

    def residuals(p: np.ndarray) -> np.ndarray:
        return (p[0] + p[1] * TIME) * (1 + DUMMIES @ p[2:]) - y

    def jacobian(p: np.ndarray) -> np.ndarray:
        index = 1 + DUMMIES @ p[2:]
        return np.column_stack([index, index * TIME, (p[0] + p[1] * TIME)[:, None] * DUMMIES])

    means, centered = y.reshape(10, 4).mean(axis=1), np.arange(10) - 4.5
    slope = centered @ means / 82.5
    start = np.array([means.mean() - 5.5 * slope, slope, 0, 0, 0])
    return least_squares(residuals, start, jacobian, method="lm").x + np.array([0, 0, 1, 1, 1])


def measure(quick: bool) -> Iterator[Row]:
    count, few = (5_000, 5) if quick else (200_000, 200)
    scenario = {"noise": "mixed", "sigma": 0.05, "trend": "unknown"}
    y = efficiency.generate(np.random.default_rng(0), count, scenario).y
    title, model = "joint trend × season, n = 40", cf.Multiplicative(4)
    yield against_numpy(title, model, y, joint, floor=4, goal=8)
    yield against_numpy(
        f"{title}, a small batch", model, y[:1_000], joint, rounds=200, floor=1.5, goal=4
    )
    ours, theirs = race(
        lambda: model.fit_many(y, workers=1).table, lambda: [*map(with_scipy, y[:few])]
    )
    found = model.fit_many(y[:few]).table.loc[:, "intercept":"s3"]
    agreement = typical_difference(found, [*map(with_scipy, y[:few])])
    yield Row(
        title,
        ours / count,
        "SciPy",
        theirs / few,
        agreement=agreement,
        count=count,
        note="the peer gives no standard errors",
    )
