"""Decomposition, polynomial trends and the baselines, on a line times a season plus noise."""

import functools
from collections.abc import Iterator

import numpy as np
from numpy.polynomial import polynomial
from statsmodels.tsa.seasonal import seasonal_decompose

import chronofit as cf
from batched import baselines, trends
from harness import Row, against_numpy, race, typical_difference


def series(count: int, length: int) -> np.ndarray:
    pattern = 1 + 0.2 * np.sin(np.arange(12) * np.pi / 6)
    truth = {"intercept": 100, "slope": 2, "indices": pattern, "sigma": 3}
    return cf.simulate.multiplicative(np.random.default_rng(0), count, length, **truth)


def decomposition(y: np.ndarray) -> Iterator[Row]:
    model, count, three = cf.Classical(12), len(y), ["trend", "seasonal", "irregular"]
    title = "seasonal indices, n = 120"
    yield against_numpy(title, model, y, functools.partial(trends.seasonal_indices, period=12))
    layouts = (y.T, np.ascontiguousarray(y.T))  # the peer gets whichever suits it
    table, some, whole, numpy, *statsmodels = race(
        lambda: model.fit_many(y, workers=1).table,
        lambda: model.fit_many(y, workers=1, components=three).components,
        lambda: model.fit_many(y, workers=1, components=True).components,
        lambda: trends.components(y, 12, 256),
        *(lambda x=x: seasonal_decompose(x, "multiplicative", period=12) for x in layouts),
    )
    found = model.fit_many(y[:99], components=three).components["irregular"].to_numpy()
    found, peer = found.reshape(99, -1), ("statsmodels", min(statsmodels) / count)
    expected = seasonal_decompose(y[:99].T, "multiplicative", period=12).resid.T
    same = {"agreement": typical_difference(found, expected), "count": count}
    yield Row(title, table / count, *peer, floor=4, goal=10, **same)
    title = "decomposition with three components, n = 120"
    yield Row(title, some / count, *peer, floor=2, goal=4, **same)
    yield Row(
        "decomposition with all eight components",
        whole / count,
        *peer,
        **same,
        note="the peer gives three",
    )
    agreement = typical_difference(found, trends.components(y[:99], 12, 256)["irregular"])
    yield Row(title, some / count, "batched NumPy", numpy / count, agreement=agreement, count=count)


def quartic(y: np.ndarray) -> Iterator[Row]:
    title, model, time = "quartic trend, n = 120", cf.PolynomialTrend(4), np.arange(1.0, 121)
    yield against_numpy(title, model, y, functools.partial(trends.polynomial, degree=4))
    ours, *theirs = race(
        lambda: model.fit_many(y, workers=1).table,
        *(lambda x=x: polynomial.polyfit(time, x, 4) for x in (y.T, np.ascontiguousarray(y.T))),
    )
    coefficients = model.fit_many(y[:99]).table.loc[:, "c0":"c4"].to_numpy().T
    powers = cf.OrthogonalPolynomials(120, 4).to_power(coefficients)
    agreement = typical_difference(powers.T, polynomial.polyfit(time, y[:99].T, 4).T)
    peer = ("NumPy's polyfit", min(theirs) / len(y))
    yield Row(title, ours / len(y), *peer, floor=4, goal=10, agreement=agreement, count=len(y))


def measure(quick: bool) -> Iterator[Row]:
    y = series(500 if quick else 50_000, 120)
    yield from decomposition(y)
    yield from quartic(y)
    naive = functools.partial(baselines.naive_with_drift, period=12)
    yield against_numpy("seasonal naive with drift, n = 120", cf.Naive(12, drift=True), y, naive)
    some, theta = y[: len(y) // 5], functools.partial(baselines.theta, period=12)
    yield against_numpy("simple smoothing, n = 120", cf.Ets(form="ANN"), some, baselines.smoothing)
    yield against_numpy("Theta, n = 120", cf.Theta(12), some, theta)
