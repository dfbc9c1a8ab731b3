"""Quasi-likelihood regression against statsmodels, and Zeger's model against dense matrices."""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import statsmodels.api as sm

import chronofit as cf
from harness import Row, largest_difference, race

sys.path.append(str(Path(__file__).parents[2] / "tests"))
from twins import quasi as twins

TERMS = {"trend": 1, "harmonics": 2, "period": 12}


def measure(quick: bool) -> Iterator[Row]:
    count, few, t = 1_000 if quick else 10_000, 10 if quick else 50, np.arange(1.0, 169)
    x = np.column_stack(
        [t**0, t, *(f(np.pi * k * t / 6) for k in (1, 2) for f in (np.cos, np.sin))]
    )
    mean = np.exp(x @ [1.2, -0.004, -0.15, -0.5, 0.17, -0.4])
    y = cf.simulate.latent_poisson(
        np.random.default_rng(0), count, 168, mean=mean, sigma2=0.8, rho=0.4
    )

    def with_statsmodels() -> list[np.ndarray]:
        fits = (sm.GLM(row, x, sm.families.Poisson()).fit(scale="X2") for row in y[:few])
        return [np.r_[fit.params, fit.bse] for fit in fits]

    def with_twin(solver: str) -> list[np.ndarray]:
        fits = (twins.latent_poisson(row, x, 1, solver, tolerance=1e-6) for row in y[:few])
        return [np.r_[fit.params, np.sqrt(np.diag(fit.covariance))] for fit in fits]

    cases = [
        (
            "QuasiGlm",
            cf.QuasiGlm(**TERMS),
            "statsmodels",
            with_statsmodels,
            {"floor": 40, "goal": 100},
        )
    ]
    for solver in ("filtered", "exact"):
        model = cf.LatentPoisson(**TERMS, solver=solver, safeguard=False)  # as the twin
        cases.append(
            (
                f"LatentPoisson, {solver}",
                model,
                "dense NumPy",
                lambda s=solver: with_twin(s),
                {"floor": 50},
            )
        )
    for title, model, peer, fit, targets in cases:
        ours, theirs = race(lambda model=model: model.fit_many(y, workers=1).table, fit)
        agreement = largest_difference(
            model.fit_many(y[:few]).table.loc[:, "intercept":"sin2_se"], fit()
        )
        yield Row(
            f"{title}, n = 168, 6 coefficients",
            ours / count,
            peer,
            theirs / few,
            agreement=agreement,
            **targets,
        )
