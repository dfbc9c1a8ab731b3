"""The joint fit against SciPy's general least squares."""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import least_squares

import chronofit as cf
from chronofit_studies import efficiency
from harness import Row, largest_difference, race, scratch

TIME, SEASON = 0.5 + (np.arange(40) + 0.5) / 4, np.arange(40) % 4
DUMMIES = np.eye(4)[SEASON][:, :3] - np.eye(4)[SEASON][:, 3:]


def with_scipy(y: np.ndarray, tuned: bool) -> np.ndarray:
    """From the same start as chronofit. Tuned, it is MINPACK with an exact Jacobian."""

    def residuals(p: np.ndarray) -> np.ndarray:
        return (p[0] + p[1] * TIME) * (1 + DUMMIES @ p[2:]) - y

    def jacobian(p: np.ndarray) -> np.ndarray:
        index = 1 + DUMMIES @ p[2:]
        return np.column_stack([index, index * TIME, (p[0] + p[1] * TIME)[:, None] * DUMMIES])

    means, centered = y.reshape(10, 4).mean(axis=1), np.arange(10) - 4.5
    slope = centered @ means / 82.5
    start = np.array([means.mean() - 5.5 * slope, slope, 0, 0, 0])
    options = {"jac": jacobian, "method": "lm"} if tuned else {}
    return least_squares(residuals, start, **options).x + np.array([0, 0, 1, 1, 1])


def estimates_alone(model: cf.Multiplicative, y: np.ndarray) -> float:
    """The peer's work and no more. A study times that, as it asks for nothing else until later."""
    study = cf.Study(
        name="joint",
        generate=lambda rng, count, scenario: cf.Sample(y, {"s1": 1.0}),
        methods={"joint": model},
        parameters=(),
        block_size=len(y),
        replications=len(y),
    )
    with scratch() as folder:
        runs = [study.run(folder / str(k), workers=1, keep="summary") for k in range(5)]
        return min(results.timings()["seconds"][0] for results in runs)


def measure(quick: bool) -> Iterator[Row]:
    count, few = (20_000, 20) if quick else (200_000, 200)
    scenario = {"noise": "mixed", "sigma": 0.05, "trend": "unknown"}
    y = efficiency.generate(np.random.default_rng(0), count, scenario).y
    model = cf.Multiplicative(4)
    ours, default, tuned = race(
        lambda: model.fit_many(y, workers=1).table,
        lambda: [with_scipy(row, False) for row in y[:few]],
        lambda: [with_scipy(row, True) for row in y[:few]],
    )
    estimating = estimates_alone(model, y)
    params = model.fit_many(y[:few]).table.loc[:, "intercept":"s3"]
    for peer, seconds in (("SciPy, defaults", default), ("SciPy, MINPACK and Jacobian", tuned)):
        theirs = [with_scipy(row, seconds is tuned) for row in y[:few]]
        agreement, title = (
            largest_difference(params, theirs),
            f"joint fit, n = 40{', tuned peer' * (seconds is tuned)}",
        )
        yield Row(title, estimating / count, peer, seconds / few, floor=1000, agreement=agreement)
        yield Row(
            f"{title}, with standard errors and a table",
            ours / count,
            peer,
            seconds / few,
            note="the peer gives neither",
        )
