"""How often each family's intervals cover, and how wide they are: usual against calibrated."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

import chronofit as cf

PERIOD, AHEAD = 12, 12
FORECAST = "forecast"
INDICES = 1 + 0.4 * np.cos(2 * np.pi * np.arange(PERIOD) / PERIOD)

Draw = Callable[[np.random.Generator, int, int], np.ndarray]  # count series of n + AHEAD values


class Case(NamedTuple):
    draw: Draw
    model: cf.Model
    name: str = FORECAST  # of what the interval is for; a forecast is of the last step
    truth: float = np.nan


def seasonal(rng: np.random.Generator, count: int, n: int) -> np.ndarray:
    t = np.arange(n + AHEAD)
    signal = (100 + 10 * t / PERIOD) * INDICES[t % PERIOD]
    return signal * (1 + 0.05 * rng.standard_normal((count, n + AHEAD)))


def curve(rng: np.random.Generator, count: int, n: int) -> np.ndarray:
    return 3 * (np.arange(1, n + AHEAD + 1) / n) ** 2 + rng.standard_normal((count, n + AHEAD))


def autoregression(phi: float, **inputs: Any) -> Draw:
    return lambda rng, count, n: cf.simulate.arima(rng, count, n + AHEAD, ar=[phi], **inputs)


def wandering(rng: np.random.Generator, count: int, n: int) -> np.ndarray:
    return 100 + cf.simulate.arima(rng, count, n + AHEAD, ma=[-0.5], d=1)


def counts(rho: float) -> Draw:
    def draw(rng: np.random.Generator, count: int, n: int) -> np.ndarray:
        mean = 5 * np.exp(0.5 * np.arange(1, n + AHEAD + 1) / n)
        return cf.simulate.latent_poisson(rng, count, n + AHEAD, mean=mean, sigma2=0.3, rho=rho)

    return draw


def cases(n: int) -> dict[str, Case]:
    sandwich = cf.Multiplicative(PERIOD, covariance="sandwich")
    gradual = [cf.Step(n // 2, name="event", decay=1)]
    response = autoregression(0.5, inputs=gradual, effects={"event.w0": 2.0, "event.d1": 0.6})
    changes = [cf.Ramp(0), cf.Step(n // 2, name="step"), cf.Ramp(n // 2, name="slope")]
    interrupted = autoregression(0.6), cf.Arima((1, 0, 0), inputs=tuple(changes))
    persistent = autoregression(0.8), cf.Arima((1, 0, 0))
    filtered = counts(0.5), cf.QuasiGlm(trend=1, ar=1)
    latent = counts(0.8), cf.LatentPoisson(trend=1)
    mean_square = np.mean((np.arange(1, n + 1) / n) ** 2)
    return {
        "sandwich: index": Case(seasonal, sandwich, "s1", INDICES[0]),
        "sandwich: forecast": Case(seasonal, sandwich),
        "classical: index": Case(seasonal, cf.Classical(PERIOD), "s1", INDICES[0]),
        "classical: forecast": Case(seasonal, cf.Classical(PERIOD)),
        "given degree: level": Case(curve, cf.PolynomialTrend(2), "c0", 3 * float(mean_square)),
        "chosen degree: forecast": Case(curve, cf.PolynomialTrend("auto")),
        "AR(1): coefficient": Case(*persistent, "ar1", 0.8),
        "AR(1): mean": Case(*persistent, "constant", 0.0),
        "transfer: gain": Case(
            response, cf.Arima((1, 0, 0), inputs=tuple(gradual)), "event.gain", 5.0
        ),
        "interrupted: step": Case(*interrupted, "step.w0", 0.0),
        "interrupted: slope": Case(*interrupted, "slope.w0", 0.0),
        "interrupted: forecast": Case(*interrupted),
        "quasi: trend": Case(*filtered, "trend", 0.5 / n),
        "quasi: forecast": Case(*filtered),
        "latent: trend": Case(*latent, "trend", 0.5 / n),
        "latent: forecast": Case(*latent),
        "auto-arima: forecast": Case(autoregression(0.8), cf.AutoArima()),
        "ets: forecast": Case(wandering, cf.Ets()),
        "theta: forecast": Case(wandering, cf.Theta()),
    }


def case_of(scenario: Mapping[str, Any]) -> Case:
    return cases(scenario["n"])[scenario["case"]]


def generate(rng: np.random.Generator, count: int, scenario: Mapping[str, Any]) -> cf.Sample:
    case, n = case_of(scenario), scenario["n"]
    y = case.draw(rng, count, n)
    if case.name == FORECAST:
        return cf.Sample(y[:, :n], holdout=y[:, n:])
    return cf.Sample(y[:, :n], truth={case.name: case.truth})


def methods(scenario: Mapping[str, Any]) -> Mapping[str, Any]:
    model = case_of(scenario).model
    return {"usual": model, "calibrated": cf.calibrated(model)}


def about_truth(estimates: Mapping[str, Any], truth: Mapping[str, Any]) -> list[np.ndarray]:
    """The estimate and the two bounds, each less the truth."""
    [(name, value)] = truth.items()
    ends = ("", "_lower", "_upper")
    if name == "holdout":
        return [(estimates[FORECAST + end] - value)[:, -1] for end in ends]
    return [estimates[name + end] - value for end in ends]


def covers(estimates: Mapping[str, Any], truth: Mapping[str, Any]) -> np.ndarray:
    _, lower, upper = about_truth(estimates, truth)
    return (lower <= 0) & (upper >= 0)


def width(estimates: Mapping[str, Any], truth: Mapping[str, Any]) -> np.ndarray:
    _, lower, upper = about_truth(estimates, truth)
    return upper - lower


def error(estimates: Mapping[str, Any], truth: Mapping[str, Any]) -> np.ndarray:
    return np.abs(about_truth(estimates, truth)[0])


study = cf.Study(
    name="calibration",
    description=(
        "The coverage and the width of every family's 95% intervals, usual and calibrated.\n\n"
        "A case names a model and what its interval is for. A forecast is of the twelfth step. "
        "covers should be 0.95, and width is no merit unless it is. The two methods share their "
        "estimates, so error is the same for both: an ideal interval would be twice as wide as "
        "its 95th percentile. A fit that gives no interval counts as failed."
    ),
    factors={"case": list(cases(24)), "n": [24, 48, 120]},
    generate=generate,
    methods=methods,
    metrics={"covers": covers, "width": width, "error": error},
    targets={"covers": 0.95, "width": None, "error": None},
    replications=1_000,
    block_size=50,
    seed=1,
)
