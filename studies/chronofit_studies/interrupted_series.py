"""Five intervals for the step and the change of slope in an interrupted series."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
from scipy import special

import chronofit as cf

EFFECTS = {"before.w0": 0.05, "step.w0": 1.0, "slope.w0": 0.1}


def inputs(n: int) -> tuple[Any, ...]:
    return cf.Ramp(0, name="before"), cf.Step(n // 2, name="step"), cf.Ramp(n // 2, name="slope")


def generate(rng: np.random.Generator, count: int, scenario: Mapping[str, Any]) -> cf.Sample:
    n = scenario["n"]
    y = cf.simulate.arima(rng, count, n, ar=[scenario["phi"]], inputs=inputs(n), effects=EFFECTS)
    return cf.Sample(y, truth={name: EFFECTS[name] for name in ("step.w0", "slope.w0")})


def regression(covariance: Literal["classical", "newey-west"]) -> Any:
    """Least squares on the same terms, as regressors of a quasi-likelihood fit."""
    model = cf.QuasiGlm("constant", trend=1, covariance=covariance)

    def fit(y: np.ndarray, level: float) -> dict[str, np.ndarray]:
        n = y.shape[1]
        since = np.maximum(np.arange(n) - n // 2 + 1.0, 0)
        exog = {"step.w0": np.sign(since), "slope.w0": since}
        table, found = model.fit_many(y, exog=exog, workers=1).table, dict[str, np.ndarray]()
        for name in exog:
            value, se = table[name].to_numpy(), table[f"{name}_se"].to_numpy()
            margin = special.stdtrit(n - 4, (1 + level) / 2) * se
            ends = {f"{name}_lower": value - margin, f"{name}_upper": value + margin}
            found |= {name: value, f"{name}_se": se, **ends}
        return found

    return cf.blockwise(fit)


def methods(scenario: Mapping[str, Any]) -> Mapping[str, Any]:
    ml, reml = (cf.Arima((1, 0, 0), inputs=inputs(scenario["n"]), method=m) for m in ("ml", "reml"))
    return {
        "least squares": regression("classical"),
        "Newey-West": regression("newey-west"),
        "ML": ml,
        "REML": reml,
        "calibrated": cf.calibrated(reml),
    }


def covers(name: str) -> Any:
    return lambda e, truth: (
        (e[f"{name}_lower"] <= truth[name]) & (truth[name] <= e[f"{name}_upper"])
    )


def width(name: str) -> Any:
    return lambda e, truth: e[f"{name}_upper"] - e[f"{name}_lower"]


study = cf.Study(
    name="interrupted-series",
    description=(
        "95% intervals for an event's step and change of slope, under autocorrelated noise.\n\n"
        "Each series is a line with AR(1) noise of coefficient phi, and the event is at its "
        "middle. Least squares ignores the correlation, and Newey-West corrects its standard "
        "errors. ML and REML estimate the AR(1), and the last method calibrates REML's intervals. "
        "Coverage should be 0.95: read it first, since a narrow interval is no merit otherwise."
    ),
    factors={"n": [24, 48, 120], "phi": [0.0, 0.3, 0.6, 0.8]},
    generate=generate,
    methods=methods,
    metrics={
        "step_covers": covers("step.w0"),
        "slope_covers": covers("slope.w0"),
        "step_width": width("step.w0"),
        "slope_width": width("slope.w0"),
    },
    targets={"step_covers": 0.95, "slope_covers": 0.95, "step_width": None, "slope_width": None},
    replications=1_000,
    block_size=50,
    seed=1,
)
