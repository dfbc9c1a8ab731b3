"""Future paths, and the series that the bootstrap draws."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, stats

import chronofit as cf
from chronofit.kernels.quasi import variates
from helpers import AIRLINE, lenient, simulated

RNG = np.random.default_rng(0)
COUNTS = cf.simulate.latent_poisson(RNG, 1, 1200, mean=25, sigma2=0.1, rho=0.7)[0]
SEASONAL = (
    (50 + np.arange(1200) / 20) * np.tile([1.3, 1, 0.6, 1.1], 300) * RNG.normal(1, 0.05, 1200)
)


@pytest.mark.parametrize(
    ("model", "y"),
    [
        (cf.Arima((0, 1, 1), transform=0.5), np.r_[COUNTS[:-3], np.nan, 30, np.nan]),
        (cf.Multiplicative(4), SEASONAL),
        (cf.Multiplicative(4, covariance="sandwich"), SEASONAL),
        (cf.Classical(4), SEASONAL),
        (cf.Classical(4, "additive"), SEASONAL),
        (cf.PolynomialTrend(1, transform="log"), SEASONAL),
        (cf.QuasiGlm(ar=1), COUNTS),
        (cf.QuasiGlm("mu2", ar=2), COUNTS + 0.5),
        (cf.QuasiGlm("constant", ar=1), COUNTS),
        (cf.LatentPoisson(), COUNTS),
    ],
    ids=lambda each: repr(each) if isinstance(each, cf.Model) else "",
)
def test_the_paths_of_a_long_series_agree_with_its_intervals(model, y):
    fit = model.fit(y)
    paths, forecast = fit.simulate(6, 4000), fit.forecast(6, 0.8)
    assert paths.index.equals(forecast.index) and paths.shape == (6, 4000)
    ends = paths.quantile([0.1, 0.9], axis=1).to_numpy().T
    width = (forecast["upper"] - forecast["lower"]).to_numpy()[:, None]
    assert (np.abs(ends - forecast[["lower", "upper"]].to_numpy()) <= 0.06 * width).all()
    assert_array_equal(fit.simulate(2, 50, seed=4), fit.simulate(6, 50, seed=4)[:2])
    assert not fit.simulate(2, 50).equals(fit.simulate(2, 50, seed=4))


def test_arima_paths_have_the_conditional_covariance():
    y = simulated(length=8, ar=[0.5], ma=[-0.9])
    y[6] = np.nan
    fit = cf.Arima((1, 0, 1), constant=False, fixed={"ar1": 0.5, "ma1": -0.9}).fit(y)
    psi = np.append(1, -0.4 * 0.5 ** np.arange(200))
    joint = fit.stats["sigma2"] * linalg.toeplitz(np.correlate(psi, psi, "full")[200:211])
    seen, ahead = np.flatnonzero(~np.isnan(y)), np.arange(8, 11)
    weights = np.linalg.solve(joint[np.ix_(seen, seen)], joint[np.ix_(seen, ahead)]).T
    paths = fit.simulate(3, 100_000)
    assert_allclose(paths.mean(axis=1), weights @ y[seen], atol=0.015)
    expected = joint[np.ix_(ahead, ahead)] - weights @ joint[np.ix_(seen, ahead)]
    assert_allclose(np.cov(paths), expected, atol=0.02)


def test_paths_take_the_future_of_regressors_and_keep_the_datas_range():
    x = np.arange(1200) % 2
    fit = cf.QuasiGlm().fit(COUNTS * (1 + 3 * x), exog={"x": x})
    paths = fit.simulate(2, exog={"x": [1, 0]})
    assert_allclose(paths.mean(axis=1), [100, 25], rtol=0.1)
    assert (paths % 1 == 0).all(axis=None) and (paths >= 0).all(axis=None)
    with pytest.raises(cf.InputError, match="needs the regressors"):
        fit.simulate(2)
    with pytest.raises(cf.InputError, match="Unknown argument of simulate 'repetitions'"):
        fit.simulate(2, repetitions=5)
    binary = cf.QuasiGlm("binomial", ar=1).fit(1.0 * (COUNTS > 25)).simulate(3)
    assert set(np.unique(binary)) == {0, 1}
    shares = cf.QuasiGlm("binomial").fit(COUNTS / 100, weights=np.full(1200, 100))
    assert_allclose(shares.simulate(1, 5000, weights=[100]).T.std(), COUNTS.std() / 100, rtol=0.05)


@lenient
def test_drawn_series_give_back_the_fit():
    model, rng = cf.Arima(**AIRLINE, inputs=[cf.Step(70, name="law")]), np.random.default_rng(0)
    y = cf.datasets.airline().to_numpy() * np.where(np.arange(144) >= 70, 1.5, 1)
    fit = model.fit(y)
    drawn = fit.estimates.resample(rng, 300, 0)
    assert_allclose(drawn[:, :13], np.tile(y[:13], (300, 1)))
    table = model.fit_many(drawn).table
    assert_allclose(table[fit.params.index].mean(), fit.params, atol=0.025)
    assert_allclose(table["sigma2"].mean(), fit.stats["sigma2"], rtol=0.05)

    fit = cf.LatentPoisson().fit(COUNTS)
    table = cf.LatentPoisson().fit_many(fit.estimates.resample(rng, 200, 0)).table
    for name in ("sigma2", "rho"):
        assert table[name].mean() == pytest.approx(fit.stats[name], rel=0.03)


@pytest.mark.parametrize(
    "law", [stats.poisson(3.3), stats.nbinom(0.4, 0.1), stats.binom(9, 0.7), stats.binom(1, 0.2)]
)
def test_count_quantiles_against_scipy(law):
    probabilities = np.random.default_rng(0).random((2000, 1))
    found = probabilities.copy()
    variates.count_quantiles(found, np.array([law.mean()]), np.array([law.var()]))
    assert_array_equal(found, law.ppf(probabilities))


def test_correlated_draws_against_a_cholesky_factor():
    rho = np.append(1, cf.ArimaProcess([0.5, -0.3, 0.2]).acf(9))
    draws = np.random.default_rng(0).normal(size=(2, 10))
    expected = draws @ np.linalg.cholesky(linalg.toeplitz(rho)).T
    variates.correlate(draws, np.tile(rho[:4], (2, 1)))
    assert_allclose(draws, expected)
