"""Decomposition and polynomial trends, against peers that take a whole 2-D array at once."""

from collections.abc import Iterator

import numpy as np
from numpy.polynomial import polynomial
from statsmodels.tsa.seasonal import seasonal_decompose

import chronofit as cf
from harness import Row, largest_difference, race


def series(count: int, length: int) -> np.ndarray:
    pattern = 1 + 0.2 * np.sin(np.arange(12) * np.pi / 6)
    truth = {"intercept": 100, "slope": 2, "indices": pattern, "sigma": 3}
    return cf.simulate.multiplicative(np.random.default_rng(0), count, length, **truth)


def measure(quick: bool) -> Iterator[Row]:
    count, t = 5_000 if quick else 50_000, np.arange(1.0, 121)
    y = series(count, 120)
    layouts = (y.T, np.ascontiguousarray(y.T))  # the peers get whichever suits them
    classical, trend = cf.Classical(12), cf.PolynomialTrend(4)

    table, whole, *theirs = race(
        lambda: classical.fit_many(y, workers=1).table,
        lambda: classical.fit_many(y, workers=1, components=True).components,
        *(lambda x=x: seasonal_decompose(x, "multiplicative", period=12) for x in layouts),
    )
    indices = seasonal_decompose(y[:99].T, "multiplicative", period=12).seasonal[:12].T
    agreement = largest_difference(classical.fit_many(y[:99]).table.loc[:, "s1":"s12"], indices)
    peer = ("seasonal_decompose", min(theirs) / count)
    title = "decomposition, n = 120"
    yield Row(
        f"{title}, indices and errors", table / count, *peer, floor=4, goal=10, agreement=agreement
    )
    yield Row(
        f"{title}, and eight component series", whole / count, *peer, note="the peer gives three"
    )

    ours, *theirs = race(
        lambda: trend.fit_many(y, workers=1).table,
        *(lambda x=x: polynomial.polyfit(t, x, 4) for x in layouts),
    )
    coefficients = trend.fit_many(y[:99]).table.loc[:, "c0":"c4"].to_numpy().T
    powers = cf.OrthogonalPolynomials(120, 4).to_power(coefficients)
    agreement = largest_difference(powers, polynomial.polyfit(t, y[:99].T, 4))
    peer = ("NumPy's polyfit", min(theirs) / count)
    yield Row("quartic trend, n = 120", ours / count, *peer, floor=4, goal=10, agreement=agreement)
