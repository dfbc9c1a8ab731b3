"""Identification, diagnosis, outliers and the generator."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tsa import arima_process, stattools

import chronofit as cf

MODEL = cf.Arima((0, 1, 1), (0, 1, 1), transform="log")


def simulated(seed, length=200, **process):
    return cf.simulate.arima(np.random.default_rng(seed), 1, length, **process)[0]


def test_correlogram(airline):
    found = cf.identify.correlogram(airline, 30, d=1, seasonal_d=1, transform="log").table
    w = np.log(airline).diff().diff(12).dropna()
    acf, band, q, p = stattools.acf(w, nlags=30, qstat=True, alpha=0.05)
    assert_allclose(
        found[["acf", "acf_bound", "ljung_box", "p"]].T, [acf[1:], (band[:, 1] - acf)[1:], q, p]
    )
    assert_allclose(found["pacf"], stattools.pacf(w, 30, "ldb")[1:])


def test_differencing(airline):
    found = cf.identify.differencing(airline, transform="log")
    assert found.best == (1, 1)
    assert found.table["sd"][1, 1] == pytest.approx(np.log(airline).diff().diff(12).std())


@pytest.mark.parametrize("y", [[1.0], [2.0] * 9, [1, np.inf, 2, 3]])
def test_no_correlogram(y):
    with pytest.raises(cf.InputError):
        cf.identify.correlogram(y)


def test_process():
    process = cf.ArimaProcess([0.5, -0.3], [0.4], sar=[0.6], sma=[-0.2], period=4)
    ar, ma = (
        np.convolve([1, -0.5, 0.3], [1, 0, 0, 0, -0.6]),
        np.convolve([1, 0.4], [1, 0, 0, 0, -0.2]),
    )
    assert_allclose(process.acf(20), arima_process.arma_acf(ar, ma, 21)[1:])
    assert_allclose(process.pacf(20), arima_process.arma_pacf(ar, ma, 21)[1:], atol=1e-12)
    assert_allclose(process.psi(20), arima_process.arma2ma(ar, ma, 21)[1:])
    assert_allclose(process.pi(20), -arima_process.arma2ar(ar, ma, 21)[1:])
    assert_allclose(cf.ArimaProcess(ma=[-0.4], d=1).pi(3), [0.6, 0.24, 0.096])
    roots = cf.ArimaProcess([1.79, -0.89]).roots()
    assert_allclose(roots["modulus"], 0.89**-0.5)
    assert_allclose(roots["cycle"], 2 * np.pi / np.arccos(1.79 / 2 / 0.89**0.5))
    with pytest.raises(cf.InputError, match="not stationary"):
        cf.ArimaProcess([1.0]).acf()


@pytest.mark.parametrize("criterion", ["aicc", "bic"])
def test_search_finds_the_airline_model(airline, criterion):
    found = cf.identify.search(
        airline, cf.Arima((1, 1, 2), (1, 1, 1), transform="log"), criterion=criterion
    )
    assert found.fit.model == MODEL and len(found.table) == 24
    assert found.table[criterion].is_monotonic_increasing
    assert found.table["aicc"][0] == pytest.approx(-2 * 244.6965 + 6 + 24 / 127, abs=1e-3)


def test_diagnosis(airline):
    fit = MODEL.fit(airline)
    found, residuals = fit.diagnose(24), fit.components["standardized"].dropna()
    twin = acorr_ljungbox(residuals, [24], boxpierce=True, model_df=2).iloc[0]
    for name, key in {"Ljung-Box": "lb", "Box-Pierce": "bp"}.items():
        expected = [twin[f"{key}_stat"], 22, twin[f"{key}_pvalue"]]
        assert_allclose(found.tests.loc[f"{name}, 24 lags"][:3].to_numpy(float), expected)
    twin = stats.goodness_of_fit(
        stats.norm, residuals, statistic="ks", random_state=np.random.default_rng(1)
    )
    distance, p = twin.statistic, twin.pvalue
    assert found.tests["statistic"]["Lilliefors"] == pytest.approx(distance)
    assert found.tests["p"]["Lilliefors"] == pytest.approx(p, abs=0.02)
    assert found.overfits.index.tolist() == ["ar1", "ma2", "sar1", "sma2"]
    assert found.insignificant == [] and found.correlated.empty and found.common_factors.empty
    assert "Residuals beyond 3σ: 1954-02 (-3.23)" in found.summary()


def test_diagnosis_names_what_is_wrong():
    too_small = cf.Arima((1, 0, 0)).fit(simulated(1, ar=[0.5, 0.35])).diagnose()
    assert not too_small.tests["passed"].filter(like="Ljung").item()
    assert too_small.overfits["p"]["ar2"] < 0.01
    redundant = (
        cf.Arima((1, 0, 1), multistart=False)
        .fit(simulated(7, 400, ar=[0.6], ma=[-0.55]))
        .diagnose()
    )
    assert len(redundant.common_factors) == len(redundant.correlated) == 1
    growing = cf.Arima((0, 0, 0)).fit(simulated(2) * np.linspace(1, 4, 200)).diagnose()
    assert not growing.tests["passed"]["variance, last third over first"]


def test_each_test_holds_its_size():
    y = cf.simulate.arima(np.random.default_rng(0), 120, 120, ar=[0.5])
    model = cf.Arima((1, 0, 0), constant=False)
    failed = pd.concat([~model.fit(row).diagnose().tests["passed"] for row in y], axis=1)
    assert failed.mean(axis=1).max() < 0.12


@pytest.mark.parametrize("kind", ["additive", "level", "temporary", "innovational"])
def test_a_planted_outlier(kind):
    rate = {"additive": 0, "level": 1, "temporary": 0.7, "innovational": -0.6}[kind]
    y = simulated(4, ar=[-0.6])
    y[80:] += 9 * float(rate) ** np.arange(120)
    y[[5, 120]] = np.nan
    found = cf.Arima((1, 0, 0)).fit(y).outliers(critical=4)
    assert found.table["kind"].to_dict() == {80: kind}
    assert abs(found.table["effect"][80] - 9) < 3 * found.table["std_error"][80]
    assert found.adjusted.abs().max() < 5
    assert np.isfinite(found.fit.forecast(3)).all(axis=None)


def test_no_outliers():
    fit = cf.Arima((1, 0, 0)).fit(simulated(4, ar=[0.5]))
    found = fit.outliers(critical=4)
    assert found.table.empty and found.fit is fit


def test_forecast_errors(airline):
    shifted = airline * np.where(airline.index >= "1959-01", 0.5, 1)
    model = cf.Arima((0, 1, 1), (0, 1, 1), transform="log", inputs=[cf.Step("1959-01")])
    found, twin = (
        model.fit(shifted).forecast_errors("1959-01").table,
        MODEL.fit(airline[:120]).forecast(24),
    )
    assert_allclose(found["forecast"], twin["mean"])
    assert_allclose(found["bound"], np.log(twin["upper"] / twin["mean"]))
    assert found["error"].mean() == pytest.approx(np.log(0.5), abs=0.1)


@pytest.mark.parametrize("index", ["dates", "positions", "text"])
@pytest.mark.slow
def test_every_plot_draws(airline, index, tmp_path):
    labels = {
        "dates": airline.index,
        "positions": range(144),
        "text": [f"${k}$" for k in range(144)],
    }
    y = airline.set_axis(labels[index])
    fit = cf.Arima((0, 1, 1), (0, 1, 1, 12), transform="log", inputs=[cf.Step(y.index[60])]).fit(y)
    others = [fit.diagnose(), fit.outliers(), fit.forecast_errors(y.index[100]), fit.process]
    others += [
        cf.identify.differencing(y),
        cf.identify.correlogram(y),
        cf.identify.search(y, fit.model),
    ]
    for figure in [fit.plot(12), fit.plot_effects(), *(each.plot() for each in others)]:
        figure.savefig(tmp_path / "plot.png", dpi=30)
        assert any(axes.has_data() for axes in figure.axes)


@pytest.mark.parametrize("noise", ["normal", "skewed"])
def test_the_generator_is_stationary_from_its_first_value(noise):
    process = {"ar": [0.9], "ma": [0.3, -0.2], "sar": [0.5], "period": 3}
    y = cf.simulate.arima(
        np.random.default_rng(0), 200_000, 8, **process, sigma=2, constant=5, noise=noise
    )
    gamma = 4 * arima_process.arma_acovf(np.convolve([1, -0.9], [1, 0, 0, -0.5]), [1, 0.3, -0.2], 8)
    assert_allclose(np.cov(y.T), gamma[np.abs(np.subtract.outer(range(8), range(8)))], rtol=0.02)
    assert_allclose(y.mean(axis=0), 5, atol=0.08)


def test_the_generator_sums_differences():
    process = {"ma": [0.4], "constant": 0.1}
    summed = pd.Series(simulated(0, **process, d=1, seasonal_d=1, period=4))
    assert_allclose(summed.diff().diff(4)[5:], simulated(0, **process)[5:], atol=1e-10)
    with pytest.raises(cf.InputError, match=r"must give a value for 'e\.d1'"):
        simulated(0, inputs=[cf.Step(3, name="e", decay=1)], effects={"e.w0": 1})
