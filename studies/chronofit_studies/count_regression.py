"""Four estimators of a trend in counts whose mean has a latent autoregression."""

from collections.abc import Mapping
from typing import Any

import numpy as np

import chronofit as cf

GROWTH = 0.5  # of the log mean, over the whole series


def generate(rng: np.random.Generator, count: int, scenario: Mapping[str, Any]) -> cf.Sample:
    n = scenario["length"]
    mean = scenario["mean_level"] * np.exp(GROWTH * (np.arange(1, n + 1) / n - 0.5))
    y = cf.simulate.latent_poisson(
        rng, count, n, mean=mean, sigma2=scenario["sigma2"], rho=scenario["rho"]
    )
    return cf.Sample(y, {"trend": GROWTH / n})


def coverage(estimates: Mapping[str, Any], truth: Mapping[str, Any]) -> np.ndarray:
    return (estimates["trend_lower"] <= truth["trend"]) & (
        truth["trend"] <= estimates["trend_upper"]
    )


def squared_error(
    estimates: Mapping[str, Any], truth: Mapping[str, Any], scenario: Mapping[str, Any]
) -> np.ndarray:
    """Of the growth over the whole series, so that lengths compare."""
    return (scenario["length"] * (estimates["trend"] - truth["trend"])) ** 2


study = cf.Study(
    name="count-regression",
    description=(
        "When ignoring autocorrelation gives false confidence in a trend in counts.\n\n"
        "The log mean rises by 0.5 over the series, times a log-normal latent process with "
        "variance sigma2 and lag-1 correlation rho. coverage is how often the 95% interval for "
        "the trend holds the truth: whatever is missing from 0.95 is false confidence.\n\nThe "
        "Poisson intervals are too narrow as soon as sigma2 is above 0. Quasi-Poisson fixes that "
        "where rho is 0, and only there. The filtered and exact fits allow for rho and keep most "
        "of their coverage, though they too fall short in short series with a large rho. "
        "squared_error shows how little the estimates themselves differ: the harm is in the "
        "standard errors."
    ),
    factors={
        "length": [60, 240],
        "mean_level": [2, 20],
        "sigma2": [0.25, 1.0],
        "rho": [0.0, 0.4, 0.8],
    },
    generate=generate,
    methods={
        "Poisson": cf.QuasiGlm(trend=1, dispersion=1),
        "quasi-Poisson": cf.QuasiGlm(trend=1),
        "filtered": cf.LatentPoisson(trend=1),
        "exact": cf.LatentPoisson(trend=1, solver="exact"),
    },
    metrics={"coverage": coverage, "squared_error": squared_error},
    higher_is_better=["coverage"],
    replications=5_000,
    block_size=2_500,
    seed=1,
)
