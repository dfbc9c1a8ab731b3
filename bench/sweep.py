"""Fits a grid of every family's options to monthly series, and lists absurd `ok` fits.

python bench/sweep.py [FILE] [--models FAMILY ...]

FILE is a long table with the columns unique_id, y and split, whose training rows are fitted.
Without it, the series are drawn. The exit status is 1 if any fit is listed for more than its later
forecasts, which a high degree or a double difference of logarithms may rightly send far off.
"""

import argparse
import itertools
import sys
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import chronofit as cf
from harness import unlike_series

HORIZON = 18
FARTHEST = 10  # a forecast beyond the data, in units of their largest value
MOST_ERROR = 10  # the fitted values' root mean squared error over the data's standard deviation
MOST_DISPERSION = 4  # over the unfiltered fit's


def grid(**options: list[Any]) -> Iterator[dict[str, Any]]:
    for values in itertools.product(*options.values()):
        yield dict(zip(options, values, strict=True))


def models() -> Iterator[Any]:
    for options in grid(scheme=["multiplicative", "additive", "auto"], average=["mean", "median"]):
        yield cf.Classical(12, **options)
    methods = ["joint", "ls", "ls-constrained", "detrended", "detrended-constrained"]
    methods += ["ratio-to-trend", "seasonal-means"]
    for options in grid(method=methods, covariance=["classical", "sandwich"]):
        yield cf.Multiplicative(12, **options)
    for options in grid(degree=[0, 1, 2, 4, "auto"], transform=[None, "log"]):
        yield cf.PolynomialTrend(**options)
    for options in grid(
        order=[(1, 0, 0), (0, 1, 1), (2, 1, 1), (0, 2, 2)],
        seasonal_order=[None, (0, 1, 1, 12)],
        transform=[None, "log", "auto"],
        method=["ml", "reml", "css"],
    ):
        yield cf.Arima(**options, bias_correction=True)
    terms: dict[str, list[Any]] = {"trend": [1, 2], "harmonics": [0, 6], "period": [12]}
    for options in grid(variance=["constant", "mu", "mu2", "mu3"], ar=[0, 1, 3], **terms):
        yield cf.QuasiGlm(**options)
    for options in grid(solver=["filtered", "exact"], ar=[1, 3], **terms):
        yield cf.LatentPoisson(**options)
    for options in grid(transform=[None, "auto"], average=[False, True]):
        yield cf.AutoArima(12, **options)
    yield from (cf.Ets(12), cf.Theta(12), cf.Naive(), cf.Naive(12, drift=True))


def faults(model: Any, series: list[np.ndarray]) -> pd.DataFrame:
    """For each `ok` fit, whether it shows each sign of trouble."""
    batch = model.fit_many(series, horizon=HORIZON, components=True)
    table, ahead = batch.table, batch.forecasts["mean"].to_numpy().reshape(-1, HORIZON)
    parts = batch.components
    squares = ((parts["observed"] - parts["fitted"]) ** 2).groupby(parts["id"]).mean()
    largest, spread = (np.array([measure(y) for y in series]) for measure in (np.max, np.std))
    found = pd.DataFrame(
        {
            "estimates": ~np.isfinite(table.filter(regex="_se$")).all(axis=1),
            "fitted": np.sqrt(squares.to_numpy()) > MOST_ERROR * spread,
            "next value": np.abs(ahead[:, 0]) > FARTHEST * largest,
            "forecasts": np.abs(ahead).max(axis=1) > FARTHEST * largest,
        }
    )
    if isinstance(model, cf.QuasiGlm) and model.ar:
        plain = replace(model, ar=0).fit_many(series).table
        found["dispersion"] = table["dispersion"] > MOST_DISPERSION * plain["dispersion"]
    return found[table["status"] == "ok"]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("file", nargs="?")
    parser.add_argument("--models", nargs="+", metavar="FAMILY", help="such as Arima")
    arguments = parser.parse_args()
    named = {f"series {k}": y for k, y in enumerate(unlike_series(200))}
    if arguments.file:
        training = pd.read_csv(arguments.file).query("split == 'train'").groupby("unique_id")["y"]
        named = {name: y.to_numpy() for name, y in training}
    names, series = zip(*named.items(), strict=True)
    fits = sound = far_off = absurd = 0
    for model in models():
        if arguments.models and type(model).__name__ not in arguments.models:
            continue
        found = faults(model, list(series))
        fits, sound = fits + len(series), sound + len(found)
        far_off += found["forecasts"].sum()
        absurd += found.drop(columns="forecasts").any(axis=1).sum()
        for sign, rows in found.items():
            if rows.any():
                examples = ", ".join(names[row] for row in found.index[rows][:3])
                print(f"{model!r}: {sign} in {rows.sum()}, such as {examples}")
    print(f"{fits:,} fits, {sound:,} ok: {far_off:,} forecast far off, {absurd:,} are absurd")
    return int(absurd > 0)


if __name__ == "__main__":
    sys.exit(main())
