"""Whatever the model and the series, a status that allows estimates comes with finite ones."""

import numpy as np
import pytest

import chronofit as cf

FITTED = {
    "ok",
    "constant",
    "exact fit",
    "boundary",
    "flat likelihood",
    "underdispersed",
    "correlation bounded",
    "no mean",
    "poor fit",
}


def awkward_series(rng):
    series = []
    for n in rng.integers(1, 70, 60):
        t, noise = np.arange(n), rng.standard_normal(n)
        shapes = [
            noise,
            noise.cumsum().cumsum(),
            t * 1.0,
            t % 4 * 1.0,
            1.3**t,
            (-1.0) ** t,
            1.0 * (t == n // 2),
            rng.poisson(0.3, n),
            rng.poisson(9, n),
            rng.standard_cauchy(n),
            np.sin(t),
            np.exp(3 * noise),
        ]
        y = shapes[rng.integers(len(shapes))] * rng.choice([1, 1, 1, 1e-40, 1e40]) + rng.choice(
            [0, 0, 5, 1e9]
        )
        series.append(np.where(rng.random(n) < rng.choice([0, 0, 0.1, 0.6]), np.nan, y))
    return series


def random_model(rng):
    def one_of(*choices):
        return choices[rng.integers(len(choices))]

    orders = [one_of(0, 1, 2, [1, 3]) for _ in range(2)]
    inputs = one_of(
        (), (), [cf.Step(9)], [cf.Pulse(5, decay=1)], [cf.Step(7, lags=(0, 1), decay=2)]
    )
    arima = cf.Arima(
        (orders[0], one_of(0, 1, 2), orders[1]),
        (one_of(0, 1), one_of(0, 1), one_of(0, 1), 4),
        one_of(None, True),
        one_of(None, None, "log", 0.5, "auto"),
        inputs,
        one_of("ml", "ml", "css"),
    )
    terms = {
        "trend": one_of(0, 1, 2),
        "harmonics": one_of(0, 1),
        "period": 4,
        "ar": one_of(0, 1, 2),
    }
    variance, link = (
        one_of("constant", "mu", "mu2", 1.5, "exp", "binomial"),
        one_of(None, None, "identity", "sqrt", "inverse"),
    )
    return one_of(
        arima,
        arima,
        cf.QuasiGlm(
            variance, link, **terms, covariance=one_of("classical", "sandwich", "newey-west")
        ),
        cf.LatentPoisson(**terms, solver=one_of("filtered", "exact")),
        cf.Classical(
            one_of(2, 5, 9),
            one_of("additive", "multiplicative", "auto"),
            average=one_of("mean", "median"),
        ),
        cf.PolynomialTrend(one_of(0, 3, "auto"), transform=one_of(None, "log")),
        cf.Multiplicative(one_of(2, 5), one_of("joint", "joint", "ls", "ratio-to-trend")),
    )


@pytest.mark.parametrize("seed", range(100))
def test_no_silent_nan_and_no_effect_of_neighbors(seed):
    rng = np.random.default_rng(seed)
    check_batch(random_model(rng), awkward_series(rng))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "model",
    [
        cf.Ets(4),
        cf.Ets(2, "MAdM"),
        cf.Ets(5, "AAA"),
        cf.Theta(4),
        cf.Naive(),
        cf.Naive(3, drift=True),
        cf.AutoArima(4),
        cf.AutoArima(2, transform="auto", average=True),
        cf.AutoArima(inputs=[cf.Step(9)]),
        cf.Combination(["ets", "naive"], period=4),
    ],
    ids=repr,
)
def test_the_same_of_the_automatic_models(model, seed):
    check_batch(model, awkward_series(np.random.default_rng(seed)))


def check_batch(model, series):
    batch = model.fit_many(series, horizon=3, components=True, workers=1)
    table, forecasts = (
        batch.table,
        batch.forecasts[["mean", "lower", "upper"]].to_numpy().reshape(-1, 3, 3),
    )
    errors = table.filter(regex="_se$")
    params = table[[name.removesuffix("_se") for name in errors]]
    partly = table["status"] == "term left out"
    fitted, refused = (
        table["status"].isin(FITTED),
        ~table["status"].isin([*FITTED, "not converged", "no forecast", "term left out"]),
    )
    assert np.isfinite(params[fitted]).all(axis=None)
    assert np.isfinite(params[partly].filter(regex="^(?!step|pulse)")).all(axis=None)
    assert params[partly].isna().any(axis=1).all()
    assert np.isfinite(errors[table["status"] == "ok"]).all(axis=None)
    assert params[refused].isna().all(axis=None) and np.isnan(forecasts[refused]).all()
    mean, lower, upper = forecasts[fitted | partly].T
    assert np.all((lower <= mean) & (mean <= upper))
    with_other_neighbors = model.fit_many(series[::-1], workers=1).table[::-1]
    for columns in (params, errors):
        np.testing.assert_array_equal(with_other_neighbors[columns.columns], columns)
