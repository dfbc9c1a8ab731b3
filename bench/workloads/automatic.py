"""The automatic models on M3's monthly series, beside statsforecast's.

CHRONOFIT_M3 names a CSV file with the columns unique_id, y and split, which is "train" or "test".
Without it the series are simulated, and no accuracy is judged. Peers fit every 48th series, and
so do we for the times beside theirs.
"""

import importlib.util
import os
import time
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

import chronofit as cf
from harness import Row, race

PERIOD, HORIZON, EVERY = 12, 18, 48
AIRLINE = {"ma": [-0.4], "sma": [-0.56], "d": 1, "seasonal_d": 1, "period": PERIOD}


def simulated(count: int, length: int) -> np.ndarray:
    return 500 + cf.simulate.arima(np.random.default_rng(0), count, length, **AIRLINE)


def competition(quick: bool) -> tuple[list[np.ndarray], np.ndarray]:
    if "CHRONOFIT_M3" in os.environ:
        series = [
            y.to_numpy(float)
            for _, y in pd.read_csv(os.environ["CHRONOFIT_M3"]).groupby("unique_id")["y"]
        ]
    else:
        series = list(simulated(1_428, 100 + HORIZON))
    series = series[:EVERY] if quick else series
    return [y[:-HORIZON] for y in series], np.array([y[-HORIZON:] for y in series])


def accuracy(past: list[np.ndarray], future: np.ndarray, bands: np.ndarray) -> tuple[float, float]:
    """The mean MASE, and the coverage of the 95% intervals."""
    (mean, lower, upper), scale = bands, [np.abs(y[PERIOD:] - y[:-PERIOD]).mean() for y in past]
    covered = (lower <= future) & (future <= upper)
    return float((np.abs(mean - future).mean(axis=1) / scale).mean()), float(covered.mean())


def ours(model: cf.Model, past: list[np.ndarray], **options: Any) -> np.ndarray:
    table = model.fit_many(past, horizon=HORIZON, workers=1, **options).forecasts
    return table[["mean", "lower", "upper"]].to_numpy().T.reshape(3, -1, HORIZON)


def theirs(model: Any, past: list[np.ndarray]) -> tuple[float, np.ndarray]:
    """Seconds a series, from one pass after a warm-up, and the forecasts."""
    with warnings.catch_warnings(action="ignore"):
        model.forecast(past[0], HORIZON, level=[95])
        started = time.perf_counter()
        found = [model.forecast(y, HORIZON, level=[95]) for y in past]
    bands = [[each[key] for each in found] for key in ("mean", "lo-95", "hi-95")]
    return (time.perf_counter() - started) / len(past), np.array(bands)


def against_statsforecast(past: list[np.ndarray], future: np.ndarray) -> Iterator[Row]:
    from statsforecast import models

    few, few_future = past[::EVERY], future[::EVERY]
    arima, ets, theta = cf.AutoArima(PERIOD), cf.Ets(PERIOD), cf.Theta(PERIOD)
    approximate = models.AutoARIMA(season_length=PERIOD, approximation=True)
    contests = [
        (arima, "AutoARIMA", models.AutoARIMA(season_length=PERIOD), 100, 500),
        (arima, "approximate AutoARIMA", approximate, np.nan, np.nan),
        (ets, "AutoETS", models.AutoETS(season_length=PERIOD), 30, 100),
        (theta, "Theta", models.Theta(season_length=PERIOD), 50, np.nan),
    ]
    for model, name, peer, floor, goal in contests:
        seconds, bands = theirs(peer, few)
        whole, part = race(lambda m=model: ours(m, past), lambda m=model: ours(m, few), rounds=2)
        scores = (*accuracy(few, few_future, ours(model, few)), *accuracy(few, few_future, bands))
        note = "on the peer's series, MASE {:.3f} and coverage {:.3f}, against {:.3f} and {:.3f}"
        title, rival = type(model).__name__, (f"statsforecast's {name}", seconds)
        yield Row(
            f"{title}, {len(past):,} series", whole / len(past), *rival, floor=floor, goal=goal
        )
        yield Row(
            f"{title}, only the peer's {len(few)}",
            part / len(few),
            *rival,
            note=note.format(*scores),
        )


def against_rustima(past: list[np.ndarray]) -> Row:
    """Its search alone, with no forecasts."""
    import rustima

    few, started = past[::EVERY], time.perf_counter()
    with warnings.catch_warnings(action="ignore"):
        for y in few:
            rustima.auto_arima(y, s=PERIOD)
    seconds = (time.perf_counter() - started) / len(few)
    (whole,) = race(lambda: ours(cf.AutoArima(PERIOD), past), rounds=2)
    return Row(
        f"AutoArima, {len(past):,} series",
        whole / len(past),
        "rustima's auto_arima",
        seconds,
        floor=100,
    )


def measure(quick: bool) -> Iterator[Row]:
    past, future = competition(quick)
    if importlib.util.find_spec("statsforecast"):
        yield from against_statsforecast(past, future)
    if importlib.util.find_spec("rustima"):
        yield against_rustima(past)

    arima, averaged = cf.AutoArima(PERIOD), cf.AutoArima(PERIOD, average=True)
    ets, theta = cf.Ets(PERIOD), cf.Theta(PERIOD)
    limits = {
        "AutoArima": (arima, 0.87),
        "AutoArima, averaged": (averaged, 0.86),
        "Ets": (ets, 0.87),
        "Theta": (theta, 0.87),
        "the mean of the last three": (cf.Combination([averaged, ets, theta]), 0.835),
    }
    for title, (model, limit) in limits.items():
        mase, coverage = accuracy(past, future, ours(model, past))
        floor = limit if "CHRONOFIT_M3" in os.environ else np.nan
        yield Row(
            f"MASE of {title}",
            mase,
            "",
            1.0,
            "cost",
            floor,
            unit="",
            note=f"coverage {coverage:.3f}",
        )

    for model in (arima, ets):
        earlier = model.fit_many([y[:-1] for y in past])
        kept, searched = race(
            lambda m=model, e=earlier: ours(m, past, previous=e),
            lambda m=model: ours(m, past),
            rounds=2,
        )
        title = f"{type(model).__name__}, refit from previous"
        yield Row(title, kept / len(past), "the search", searched / len(past), floor=5)
