"""Quasi-Poisson regression and Zeger's model, on counts with a latent AR(1)."""

import functools
from collections.abc import Iterator

import numpy as np
import statsmodels.api as sm

import chronofit as cf
from batched import counts
from harness import Row, against_numpy, race, typical_difference

TERMS = {"trend": 1, "harmonics": 2, "period": 12}
NAMES = ["intercept", "trend", "cos1", "sin1", "cos2", "sin2"]
TIME = np.arange(1.0, 169)
WAVES = [wave(np.pi * k * TIME / 6) for k in (1, 2) for wave in (np.cos, np.sin)]
X = np.column_stack([TIME**0, TIME, *WAVES])


def with_statsmodels(y: np.ndarray) -> list[np.ndarray]:
    fits = (sm.GLM(row, X, sm.families.Poisson()).fit(scale="X2") for row in y)
    return [np.r_[fit.params, fit.bse] for fit in fits]


def measure(quick: bool) -> Iterator[Row]:
    count, few = (300, 3) if quick else (10_000, 50)
    truth = {"mean": np.exp(X @ [1.2, -0.004, -0.15, -0.5, 0.17, -0.4]), "sigma2": 0.8, "rho": 0.4}
    y = cf.simulate.latent_poisson(np.random.default_rng(0), count, len(X), **truth)

    title, model = "quasi-Poisson, n = 168, 6 coefficients", cf.QuasiGlm(**TERMS)
    peer = functools.partial(counts.quasi_poisson, x=X, names=NAMES)
    yield against_numpy(title, model, y, peer, floor=3, goal=8)
    ours, theirs = race(
        lambda: model.fit_many(y, workers=1).table, lambda: with_statsmodels(y[:few])
    )
    found = model.fit_many(y[:few]).table.loc[:, "intercept":"sin2_se"]
    agreement = typical_difference(found, with_statsmodels(y[:few]))
    yield Row(
        title,
        ours / count,
        "statsmodels",
        theirs / few,
        floor=40,
        goal=100,
        agreement=agreement,
        count=count,
    )

    peer = functools.partial(counts.latent_poisson, x=X, names=NAMES)
    model = cf.LatentPoisson(**TERMS, safeguard=False)
    yield against_numpy("LatentPoisson, safeguard=False, n = 168", model, y, peer, rounds=3)
    for options in ({}, {"solver": "exact"}):
        model = cf.LatentPoisson(**TERMS, **options)
        (seconds,) = race(lambda model=model: model.fit_many(y, workers=1).table, rounds=2)
        yield Row(
            f"LatentPoisson, {options.get('solver', 'by default')}", seconds / count, count=count
        )
