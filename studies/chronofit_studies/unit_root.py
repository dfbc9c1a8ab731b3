"""Dickey and Fuller's test for a unit root: its critical values, its size and its power."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import signal, special

import chronofit as cf

LENGTHS = [25, 50, 100]
# MacKinnon (2010), with a constant: each critical value is a cubic in 1/T.
SURFACES = {
    0.01: (-3.43035, -6.5393, -16.786, -79.433),
    0.05: (-2.86154, -2.8903, -4.234, -40.040),
    0.10: (-2.56677, -1.5384, -2.809, 0.0),
}
# MacKinnon (1994): the normal score of the asymptotic p-value, in the left tail and elsewhere.
LEFT_TAIL, ELSEWHERE = (2.1659, 1.4412, 0.038269), (1.7339, 0.93202, -0.12745, -0.010368)
LEAST, BETWEEN, MOST = -18.83, -1.61, 2.74


def generate(rng: np.random.Generator, count: int, scenario: Mapping[str, Any]) -> cf.Sample:
    shocks = rng.standard_normal((count, scenario["T"] + 1))
    return cf.Sample(signal.lfilter([1.0], [1.0, -scenario["rho"]], shocks))


def t_ratio(y: np.ndarray) -> np.ndarray:
    """Of the regression of each change on a constant and the value before it."""
    before, change = (x - x.mean(axis=1, keepdims=True) for x in (y[:, :-1], np.diff(y)))
    spread = (before**2).sum(axis=1)
    slope = (before * change).sum(axis=1) / spread
    variance = ((change - slope[:, None] * before) ** 2).sum(axis=1) / (change.shape[1] - 2)
    return slope / np.sqrt(variance / spread)


@cf.blockwise
def dickey_fuller(y: np.ndarray) -> dict[str, np.ndarray]:
    t = t_ratio(y)
    within, at = np.clip(t, LEAST, MOST), np.polynomial.polynomial.polyval
    score = np.where(within <= BETWEEN, at(within, LEFT_TAIL), at(within, ELSEWHERE))
    return {"t": t, "p_value": special.ndtr(score)}


@cf.blockwise
def student(y: np.ndarray) -> dict[str, np.ndarray]:
    return {"p_value": special.stdtr(y.shape[1] - 3, t_ratio(y))}


def critical_values() -> pd.DataFrame:
    rows = [
        (length, 1.0, "Dickey-Fuller", "statistic", p, np.polyval(surface[::-1], 1 / length))
        for length in LENGTHS
        for p, surface in SURFACES.items()
    ]
    return pd.DataFrame(rows, columns=["T", "rho", "method", "metric", "probability", "mean"])


study = cf.Study(
    name="unit-root",
    description=(
        "The Dickey-Fuller test's critical values, size and power, beside MacKinnon's.\n\n"
        "Each series is an autoregression that starts from zero, and the null is that rho is 1. "
        "The statistic is the t ratio of T changes on a constant and the previous value. "
        "Dickey-Fuller refers it to its asymptotic distribution. Student refers it to the t table, "
        "which is wrong under a unit root; adjusted for that, its power is the same."
    ),
    factors={"T": LENGTHS, "rho": [1.0, 0.95, 0.9, 0.8, 0.7, 0.5]},
    generate=generate,
    methods={"Dickey-Fuller": dickey_fuller, "Student": student},
    metrics={"statistic": lambda estimates, truth: estimates["t"]},
    targets={"statistic": None},
    null=lambda scenario: scenario["rho"] == 1,
    common=["rho"],
    published=critical_values(),
    replications=250_000,
    block_size=5_000,
    seed=1,
)
