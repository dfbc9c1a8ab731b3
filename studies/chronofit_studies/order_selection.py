"""How often AIC, AICc and BIC find the order of an autoregression."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

import chronofit as cf

AR, SPARE = [0.99, -0.8], 10  # the true coefficients, and the orders beyond theirs that are tried
MOST = len(AR) + SPARE
LENGTHS = [20, 30, 50, 100, 1000]
SHIBATA = 0.7171  # the limit of AIC's chance of the right order, with ten spare ones


def generate(rng: np.random.Generator, count: int, scenario: Mapping[str, Any]) -> cf.Sample:
    return cf.Sample(cf.simulate.arima(rng, count, scenario["n"] + MOST, ar=AR), {"order": len(AR)})


def selector(penalty: Any) -> Any:
    """Every order is fitted by least squares to the same n values."""

    def select(y: np.ndarray) -> dict[str, np.ndarray]:
        lagged = np.lib.stride_tricks.sliding_window_view(y, MOST + 1, axis=1)
        columns = np.roll(lagged[:, :, ::-1], -1, axis=2)  # lags 1 to MOST, and then the values
        gains = np.linalg.cholesky(columns.transpose(0, 2, 1) @ columns)[:, -1] ** 2
        rss, n = np.cumsum(gains[:, ::-1], axis=1)[:, ::-1], columns.shape[1]
        return {"order": np.argmin(n * np.log(rss) + penalty(np.arange(MOST + 1) + 1, n), axis=1)}

    return cf.blockwise(select)


study = cf.Study(
    name="order-selection",
    description=(
        "How often AIC, AICc and BIC find the order of an autoregression.\n\n"
        "The series is an AR(2) with coefficients 0.99 and −0.8, and orders 0 to 12 are fitted to "
        "its last n values. AIC overfits at any length: Shibata (1976) gives the limit of its "
        "chance of being right, which is shown as published at n = 1,000. AICc tends to the same."
    ),
    factors={"n": LENGTHS},
    generate=generate,
    methods={
        "AIC": selector(lambda k, n: 2 * k),
        "AICc": selector(lambda k, n: 2 * k * n / (n - k - 1)),
        "BIC": selector(lambda k, n: k * np.log(n)),
    },
    metrics={
        "right_order": lambda estimates, truth: estimates["order"] == truth["order"],
        "order": lambda estimates, truth: estimates["order"],
    },
    higher_is_better=["right_order"],
    targets={"order": None},
    parameters=(),
    published=pd.DataFrame(
        {"n": LENGTHS[-1], "method": ["AIC", "AICc"], "metric": "right_order", "mean": SHIBATA}
    ),
    replications=10_000,
    block_size=500,
    seed=1,
)
