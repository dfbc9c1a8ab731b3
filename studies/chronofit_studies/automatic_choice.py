"""How often the automatic choice finds an ARIMA model, and what a wrong choice costs."""

from collections.abc import Mapping
from typing import Any

import numpy as np

import chronofit as cf

HORIZON = 6
PROCESSES: dict[str, dict[str, Any]] = {
    "AR(1)": {"ar": [0.6]},
    "ARMA(1,1)": {"ar": [0.7], "ma": [0.4]},
    "IMA(1,1)": {"ma": [-0.5], "d": 1},
}


def order_of(scenario: Mapping[str, Any]) -> tuple[int, int, int]:
    process = PROCESSES[scenario["process"]]
    return len(process.get("ar", ())), process.get("d", 0), len(process.get("ma", ()))


def generate(rng: np.random.Generator, count: int, scenario: Mapping[str, Any]) -> cf.Sample:
    y = 10 + cf.simulate.arima(
        rng, count, scenario["n"] + HORIZON, **PROCESSES[scenario["process"]]
    )
    truth = dict(zip("pdq", order_of(scenario), strict=True))
    return cf.Sample(y[:, :-HORIZON], truth, holdout=y[:, -HORIZON:])


def methods(scenario: Mapping[str, Any]) -> dict[str, cf.Model]:
    p, d, q = order_of(scenario)
    return {
        "true order": cf.Arima((p, d, q)),
        "AICc": cf.AutoArima(),
        "BIC": cf.AutoArima(criterion="bic"),
        "averaged": cf.AutoArima(average=True),
    }


def is_right(estimates: Mapping[str, Any], truth: Mapping[str, Any], orders: str = "pdq") -> Any:
    """The model that is given its order reports none, and is always right."""
    if "form" not in estimates:
        return np.ones(len(estimates["nobs"]), bool)
    return np.all([estimates[name] == truth[name] for name in orders], axis=0)


def squared_error(estimates: Mapping[str, Any], truth: Mapping[str, Any]) -> Any:
    return ((estimates["forecast"] - truth["holdout"]) ** 2).mean(axis=1)


study = cf.Study(
    name="automatic-choice",
    description=(
        "How often does the automatic choice find an ARIMA model, and what does a wrong one cost?"
        "\n\nThe cost is the mean squared error of six forecasts, in units of the shocks’ "
        "variance, beside that of the true order with estimated coefficients. mse_if_wrong covers "
        "only the series for which a method chose another order."
    ),
    factors={"process": list(PROCESSES), "n": [50, 200]},
    generate=generate,
    methods=methods,
    metrics={
        "forecast_mse": squared_error,
        "right_order": is_right,
        "right_differences": lambda estimates, truth: is_right(estimates, truth, "d"),
        "mse_if_wrong": lambda estimates, truth: np.ma.array(
            squared_error(estimates, truth), mask=is_right(estimates, truth)
        ),
    },
    targets={"right_order": None, "right_differences": None, "mse_if_wrong": None},
    parameters=(),
    reference="true order",
    replications=1_000,
    block_size=250,
    seed=1,
)
