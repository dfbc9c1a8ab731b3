"""The intervention test against a t test of before and after, under autocorrelated noise."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import special

import chronofit as cf

LENGTH, EVENT, ALPHA = 120, 60, 0.05
STEP = cf.Step(EVENT, name="event")
# Each effect peaks at one standard deviation of the noise, or at three if it soon fades.
SHAPES = {
    "none": (STEP, {"event.w0": 0.0}),
    "step": (STEP, {"event.w0": 1.0}),
    "gradual": (cf.Step(EVENT, name="event", decay=1), {"event.w0": 0.3, "event.d1": 0.7}),
    "fading": (cf.Pulse(EVENT, name="event", decay=1), {"event.w0": 3.0, "event.d1": 0.7}),
}


def generate(rng: np.random.Generator, count: int, scenario: Mapping[str, Any]) -> cf.Sample:
    rho, (event, effects) = scenario["rho"], SHAPES[scenario["effect"]]
    shock = np.sqrt(1 - rho**2)
    return cf.Sample(
        cf.simulate.arima(
            rng, count, LENGTH, ar=[rho], sigma=shock, inputs=[event], effects=effects
        )
    )


@cf.blockwise
def t_test(y: np.ndarray) -> dict[str, np.ndarray]:
    before, after = y[:, :EVENT], y[:, EVENT:]
    pooled = (before.var(axis=1) * EVENT + after.var(axis=1) * (LENGTH - EVENT)) / (LENGTH - 2)
    se = np.sqrt(pooled * (1 / EVENT + 1 / (LENGTH - EVENT)))
    shift, margin = (
        after.mean(axis=1) - before.mean(axis=1),
        special.stdtrit(LENGTH - 2, 1 - ALPHA / 2) * se,
    )
    return {"event.w0_lower": shift - margin, "event.w0_upper": shift + margin}


def methods(scenario: Mapping[str, Any]) -> Mapping[str, Any]:
    """The intervention model is told the effect's shape, as its w0 alone can then be tested."""
    event, effects = SHAPES[scenario["effect"]]
    known = {name: value for name, value in effects.items() if name != "event.w0"}
    return {"intervention": cf.Arima((1, 0, 0), inputs=(event,), fixed=known), "t test": t_test}


def rejects(estimates: Mapping[str, Any], truth: Mapping[str, Any]) -> np.ndarray:
    return (estimates["event.w0_lower"] > 0) | (estimates["event.w0_upper"] < 0)


def right_verdict(
    estimates: Mapping[str, Any], truth: Mapping[str, Any], scenario: Mapping[str, Any]
) -> np.ndarray:
    return rejects(estimates, truth) == (scenario["effect"] != "none")


study = cf.Study(
    name="intervention-power",
    description=(
        "Size and power of the intervention test against a t test of before and after.\n\n"
        "Each series has 120 values of AR(1) noise with standard deviation 1, and an event at the "
        "middle. The intervention model estimates the noise and tests an effect of the true shape; "
        "both tests are two-sided at 5%.\n\nWhere the effect is “none”, right_verdict is one minus "
        "the size, and should be 0.95. Elsewhere it is the power. Read the size first: as rho "
        "grows the t test finds an effect in series that have none, so its power there is no "
        "merit."
    ),
    factors={"effect": list(SHAPES), "rho": [-0.3, 0.0, 0.3, 0.6, 0.9]},
    generate=generate,
    methods=methods,
    metrics={"right_verdict": right_verdict},
    higher_is_better=["right_verdict"],
    targets={"right_verdict": 1 - ALPHA},
    null=lambda scenario: scenario["effect"] == "none",
    level=1 - ALPHA,
    replications=5_000,
    block_size=2_500,
    seed=1,
)
