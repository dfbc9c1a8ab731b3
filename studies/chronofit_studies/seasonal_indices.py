"""Moving averages against least squares for seasonal indices, and two rules for the scheme."""

from collections.abc import Mapping
from typing import Any

import numpy as np

import chronofit as cf

PERIOD, SIGMA = 4, 0.03
NAMES = [f"s{i + 1}" for i in range(PERIOD)]
Arrays = Mapping[str, np.ndarray]

ESTIMATORS = {
    "moving average": cf.Classical(PERIOD),
    **{name: cf.Multiplicative(PERIOD, name) for name in ("joint", "ls", "ls-constrained")},
    **{
        f"means, {origin}": cf.Multiplicative(PERIOD, "seasonal-means", origin=origin)
        for origin in ("first", "center", "zero")
    },
}
RULES = {f"{r} rule": cf.Classical(PERIOD, "auto", rule=r) for r in ("variation", "residuals")}


def methods(scenario: Mapping[str, Any]) -> Mapping[str, Any]:
    return ESTIMATORS | RULES if scenario["scheme"] == "multiplicative" else RULES


def generate(rng: np.random.Generator, count: int, scenario: Mapping[str, Any]) -> cf.Sample:
    years = scenario["years"]
    x = np.linspace(0, 1, PERIOD * years)
    trend = 100 + 100 * (x if scenario["trend"] == "straight" else x**3)
    indices = rng.uniform(0.7, 1.3, (count, PERIOD))
    indices /= indices.mean(axis=1, keepdims=True)
    pattern, noise = np.tile(indices, years), SIGMA * rng.standard_normal((count, len(x)))
    if scenario["scheme"] == "multiplicative":
        y = trend * pattern * (1 + noise)
    else:
        y = trend + trend.mean() * (pattern - 1 + noise)
    return cf.Sample(y, dict(zip(NAMES, indices.T, strict=True)))


def index_error(estimates: Arrays, truth: Arrays) -> np.ndarray | None:
    if "scheme" in estimates:
        return None  # a rule's indices are on the scale of whichever scheme it chose
    return np.sqrt(np.mean([(estimates[name] - truth[name]) ** 2 for name in NAMES], axis=0))


def right_scheme(estimates: Arrays, truth: Arrays, scenario: Mapping[str, Any]) -> np.ndarray:
    return estimates["scheme"] == scenario["scheme"]


study = cf.Study(
    name="seasonal-indices",
    description=(
        "Moving averages against least squares for seasonal indices, and two rules for the scheme."
        "\n\nThe quarterly trend doubles over the sample, along a line or a cubic. Indices are "
        "drawn between 0.7 and 1.3, and the noise is 3% of the level. In additive series the "
        "seasonal swing and the noise keep their average size throughout.\n\nindex_error is the "
        "root mean square error of the four indices, on multiplicative series. right_scheme is "
        "the share of series for which a rule names the true scheme: read its two halves "
        "together, as a rule that always says “multiplicative” is perfect on one of them."
    ),
    factors={
        "scheme": ["multiplicative", "additive"],
        "trend": ["straight", "curved"],
        "years": [4, 8, 16],
    },
    generate=generate,
    methods=methods,
    metrics={"index_error": index_error, "right_scheme": right_scheme},
    higher_is_better=["right_scheme"],
    parameters=(),
    replications=10_000,
    block_size=5_000,
    seed=1,
)
