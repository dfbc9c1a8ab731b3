"""How well four rules find a polynomial trend's degree, and what that does to forecasts."""

from collections.abc import Mapping
from typing import Any

import numpy as np

import chronofit as cf

DEGREE, HORIZON = 2, 5
Arrays = Mapping[str, np.ndarray]


def generate(rng: np.random.Generator, count: int, scenario: Mapping[str, Any]) -> cf.Sample:
    n, rho = scenario["length"], scenario["rho"]
    x = (2 * np.arange(n + HORIZON) - (n - 1)) / (n - 1)  # from −1 to 1 over the sample
    shock = scenario["sigma"] * np.sqrt(1 - rho**2)  # so that sigma is the noise's own sd
    y = 10 + 3 * x + 2 * x**2 + cf.simulate.arima(rng, count, n + HORIZON, ar=[rho], sigma=shock)
    return cf.Sample(y[:, :n], {"degree": DEGREE}, holdout=y[:, n:])


def right_degree(estimates: Arrays, truth: Arrays) -> np.ndarray:
    return estimates["degree"] == truth["degree"]


def coverage(estimates: Arrays, truth: Arrays) -> np.ndarray:
    actual = truth["holdout"]
    inside = (estimates["forecast_lower"] <= actual) & (actual <= estimates["forecast_upper"])
    return inside.mean(axis=1)


def forecast_mae(estimates: Arrays, truth: Arrays) -> np.ndarray:
    return np.abs(estimates["forecast"] - truth["holdout"]).mean(axis=1)


study = cf.Study(
    name="trend-degree",
    description=(
        "How often four rules find a trend's degree, and whether forecast intervals hold.\n\n"
        "The trend is 10 + 3x + 2x², with x from −1 to 1 over the sample. The noise is AR(1) with "
        "standard deviation sigma and autocorrelation rho. Each rule may choose a degree up to 6; "
        "“known” is told that it is 2. Coverage is that of the 95% intervals for the next five "
        "values.\n\nEvery rule assumes independent noise. Where rho is large they take its swings "
        "for terms of the trend, and the intervals fail even with the true degree."
    ),
    factors={"length": [25, 50, 200], "sigma": [0.5, 2.0], "rho": [0.0, 0.4, 0.8]},
    generate=generate,
    methods={
        **{
            rule: cf.PolynomialTrend("auto", selection=rule)
            for rule in ("joint", "sequential", "aic", "bic")
        },
        "known": cf.PolynomialTrend(DEGREE),
    },
    metrics={"right_degree": right_degree, "coverage": coverage, "forecast_mae": forecast_mae},
    higher_is_better=["right_degree", "coverage"],
    parameters=(),
    replications=10_000,
    block_size=2_500,
    seed=1,
)
