"""Conditional least squares against the exact likelihood, as a root nears the unit circle."""

from collections.abc import Mapping
from typing import Any

import numpy as np

import chronofit as cf

LEVEL = 10.0


def generate(rng: np.random.Generator, count: int, scenario: Mapping[str, Any]) -> cf.Sample:
    n, root = scenario["length"], scenario["inverse_root"]
    if scenario["process"] == "AR(1)":
        return cf.Sample(cf.simulate.arima(rng, count, n, ar=[root], constant=LEVEL), {"ar1": root})
    return cf.Sample(cf.simulate.arima(rng, count, n, ma=[-root], d=1), {"ma1": -root})


def methods(scenario: Mapping[str, Any]) -> Mapping[str, cf.Arima]:
    order = (1, 0, 0) if scenario["process"] == "AR(1)" else (0, 1, 1)
    return {"conditional": cf.Arima(order, method="css"), "exact": cf.Arima(order, method="ml")}


def squared_error(estimates: Mapping[str, Any], truth: Mapping[str, Any]) -> np.ndarray:
    (name,) = truth
    return (estimates[name] - truth[name]) ** 2


study = cf.Study(
    name="arima-estimators",
    description=(
        "Conditional least squares against the exact likelihood, near the unit circle.\n\n"
        "The series are AR(1) with a mean, or IMA(1,1), with normal shocks. inverse_root is ar1, "
        "or minus ma1. Bias, RMSE and the coverage of the 95% intervals are under "
        "each parameter.\n\nAn estimate on the boundary still counts: the exact likelihood of an "
        "MA model often has its maximum there."
    ),
    factors={
        "process": ["AR(1)", "IMA(1,1)"],
        "inverse_root": [0.5, 0.8, 0.95],
        "length": [30, 60, 200],
    },
    generate=generate,
    methods=methods,
    metrics={"squared_error": squared_error},
    replications=5_000,
    block_size=2_500,
    seed=1,
)
