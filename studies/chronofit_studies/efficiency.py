"""Callealta Barroso's comparison of seasonal-index estimators, on freshly drawn parameters."""

from collections.abc import Mapping
from typing import Any

import numpy as np

import chronofit as cf

PERIOD, CYCLES = 4, 10
PARAMETERS = ("intercept", "slope", "s1", "s2", "s3", "s4")
WORST_EFFICIENCY = 5.0

METHODS = {
    "I": cf.Multiplicative(PERIOD, "ls"),
    "II": cf.Multiplicative(PERIOD, "ls-constrained"),
    "Ia": cf.Multiplicative(PERIOD, "detrended"),
    "IIa": cf.Multiplicative(PERIOD, "detrended-constrained"),
    "RT": cf.Multiplicative(PERIOD, "ratio-to-trend"),
    "MA": cf.Multiplicative(PERIOD, "seasonal-means", origin="zero"),
}
JOINT = {"III": cf.Multiplicative(PERIOD, "joint")}


def methods(scenario: Mapping[str, Any]) -> Mapping[str, cf.Multiplicative]:
    return METHODS if scenario["trend"] == "known" else METHODS | JOINT


def draw_indices(rng: np.random.Generator, count: int) -> np.ndarray:
    """Rows of indices between 0.5 and 1.5 that sum to 4. Two draws in three are accepted."""
    accepted = np.empty((0, PERIOD))
    while len(accepted) < count:
        free = rng.uniform(0.5, 1.5, (PERIOD - 1, 10 + 8 * (count - len(accepted)) // 5))
        last = PERIOD - free.sum(axis=0)
        rows = np.vstack([free, last]).compress(np.abs(last - 1) <= 0.5, axis=1)
        accepted = np.concatenate([accepted, rows.T])
    return accepted[:count]


def make_sample(
    rng: np.random.Generator,
    scenario: Mapping[str, Any],
    intercept: np.ndarray,
    slope: np.ndarray,
    indices: np.ndarray,
) -> cf.Sample:
    sigma = scenario["sigma"]
    if scenario["noise"] == "mixed":
        sigma = sigma * np.abs(intercept + (CYCLES + 1) / 2 * slope)
    y = cf.simulate.multiplicative(
        rng,
        len(intercept),
        PERIOD * CYCLES,
        intercept=intercept,
        slope=slope,
        indices=indices,
        sigma=sigma,
        scheme=scenario["noise"],
    )
    truth = dict(zip(PARAMETERS, [intercept, slope, *indices.T.copy()], strict=True))
    return cf.Sample(y, truth, trend=(intercept, slope) if scenario["trend"] == "known" else None)


def generate(rng: np.random.Generator, count: int, scenario: Mapping[str, Any]) -> cf.Sample:
    intercept = rng.uniform(-100, 100, count)
    slope = np.tan(rng.uniform(0, np.pi, count))
    return make_sample(rng, scenario, intercept, slope, draw_indices(rng, count))


def efficiency(estimates: Mapping[str, np.ndarray], truth: Mapping[str, np.ndarray]) -> np.ndarray:
    """The Euclidean norm of the parameters' relative errors."""
    errors = np.empty((len(PARAMETERS), len(truth["slope"])))
    for row, name in zip(errors, PARAMETERS, strict=True):
        np.divide(estimates[name], truth[name], out=row)
    errors -= 1
    return np.sqrt(np.einsum("ps,ps->s", errors, errors))


def exclude(metrics: Mapping[str, np.ndarray]) -> np.ndarray:
    """A failure is NaN, so it is excluded along with the errors of a truth near zero."""
    return ~np.all(metrics["efficiency"] <= WORST_EFFICIENCY, axis=1)


DESIGN = """\
Each series is a line a + b·t times four seasonal indices, over ten cycles. Pure noise multiplies \
it by 1 + σε; mixed noise adds σ·|a + 5.5b|·ε. The metric, efficiency, is the Euclidean norm of \
the six parameters' relative errors. Its tail is very heavy, because a and b come near zero, so \
a replicate in which any method fails or exceeds 5 is excluded for all of them.

I is least squares given the trend, and Ia the mean ratio to the trend. II and IIa constrain them \
to sum to 4, and RT rescales Ia. MA corrects the seasonal means for the slope. III fits trend and \
indices jointly. After F. J. Callealta Barroso, “Estimación mínimo cuadrática de modelos \
multiplicativos de series cronológicas”."""

study = cf.Study(
    name="efficiency",
    description=f"Seven estimators of seasonal indices, on random trends and indices.\n\n{DESIGN}",
    factors={"noise": ["pure", "mixed"], "sigma": [0.01, 0.05, 0.1], "trend": ["known", "unknown"]},
    generate=generate,
    methods=methods,
    metrics={"efficiency": efficiency},
    exclude=exclude,
    parameters=(),  # the slope is Cauchy, so its bias and variance do not exist
    replications=10_000,
    block_size=10_000,
    seed=1,
)
