"""Calibrated intervals and lists of levels, wherever they can be asked for."""

import json
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

import chronofit as cf
from chronofit.kernels.quasi import dependence
from helpers import lenient, location_study, simulated

FEW = cf.Bootstrap(99)
MODELS = [
    cf.Arima((1, 0, 0), transform="log", inputs=[cf.Step(20, name="law")]),
    cf.Arima((2, 1, 0), method="css"),
    cf.Multiplicative(4),
    cf.Multiplicative(4, "detrended", covariance="sandwich"),
    cf.Classical(4, "auto"),
    cf.PolynomialTrend(2),
    cf.PolynomialTrend("auto", transform="log"),
    cf.QuasiGlm(trend=1, ar=1),
    cf.QuasiGlm("mu2", covariance="newey-west"),
    cf.LatentPoisson(trend=1),
]
every_family = pytest.mark.parametrize("model", MODELS, ids=repr)


def counts(count=3, length=40):
    rng = np.random.default_rng(1)
    y = cf.simulate.latent_poisson(rng, count, length, mean=40, sigma2=0.1, rho=0.5)
    y[:, 7] = np.nan
    return y


def width(table):
    return (table["upper"] - table["lower"]).to_numpy()


@lenient
@every_family
def test_a_series_has_the_same_intervals_alone_in_a_batch_and_at_any_horizon(model):
    y = counts()
    batch = model.fit_many([y[0, :30], y[1], [1.0], y[2]], horizon=5, calibrate=FEW)
    fit = model.fit(y[1])
    own, row = fit.conf_int(calibrate=FEW), batch.table.iloc[1]
    for end in ("lower", "upper"):
        assert_allclose(row[own.index + f"_{end}"].astype(float), own[end], rtol=1e-9)
    forecast = fit.forecast(3, calibrate=FEW)
    assert_allclose(batch.forecasts.query("id == 1")[list(forecast)][:3], forecast, rtol=1e-9)
    assert_array_equal(forecast["mean"], fit.forecast(3)["mean"])
    assert (own["lower"] < fit.params).all() and (fit.params < own["upper"]).all()
    assert batch.table.iloc[2].filter(like="_lower").isna().all()


def test_workers_and_storage_change_nothing_and_another_bootstrap_is_another_run(tmp_path):
    model, y = cf.Classical(4), counts(70)
    alone = model.fit_many(y, horizon=2, calibrate=FEW, workers=1)
    model.fit_many(y, horizon=2, calibrate=FEW, workers=2, out=tmp_path)
    pd.testing.assert_frame_equal(alone.table, cf.load(tmp_path).table)
    pd.testing.assert_frame_equal(alone.forecasts, cf.load(tmp_path).forecasts)
    for other in (False, cf.Bootstrap(99, seed=1)):
        with pytest.raises(cf.ResultsError, match="calibrate was Bootstrap"):
            model.fit_many(y, horizon=2, calibrate=other, out=tmp_path)


@pytest.mark.parametrize("model", [*MODELS[1:5], cf.QuasiGlm("constant", ar=1)], ids=repr)
def test_forecasts_follow_a_change_of_units(model):
    y = counts()[0]
    first, second = (model.fit(k * y).forecast(4, calibrate=FEW) for k in (1, 1e6))
    assert_allclose(1e6 * first, second, rtol=1e-4)


@pytest.mark.parametrize(
    "model", [cf.Arima((0, 0, 0), inputs=[cf.Ramp(0)]), cf.QuasiGlm("constant", trend=1)], ids=repr
)
def test_the_bootstrap_finds_students_t_where_that_is_exact(model):
    y, many = simulated(length=7), cf.Bootstrap(20_000)
    exact = cf.PolynomialTrend(1).fit(y)
    fit = model.fit(y)
    assert_allclose(width(fit.conf_int(calibrate=many))[1], width(exact.conf_int())[1], rtol=0.03)
    assert_allclose(width(fit.forecast(6, calibrate=many)), width(exact.forecast(6)), rtol=0.03)


def test_a_given_degree_needs_no_draws():
    fit = cf.PolynomialTrend(2).fit(counts()[0])
    assert fit.conf_int(calibrate=True).equals(fit.conf_int())
    assert fit.forecast(3, calibrate=True).equals(fit.forecast(3))
    assert fit.predict([50], calibrate=True).equals(fit.predict([50]))


def test_a_chosen_degree_widens_predictions():
    fit = cf.PolynomialTrend("auto").fit(simulated(length=24) + np.arange(24) / 8)
    usual, calibrated = (fit.predict([36], calibrate=each) for each in (False, True))
    assert width(calibrated) > 1.2 * width(usual)
    assert calibrated["trend_upper"].item() > usual["trend_upper"].item()
    assert_allclose(width(calibrated), width(fit.forecast(12, calibrate=True))[-1], rtol=0.2)


@lenient
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("name", ["ar1", "ma1"])
def test_a_lone_coefficient_gets_its_profile_interval(name, seed):
    y = simulated(seed, 30, **{name[:2]: [0.7]})
    model = cf.Arima((1, 0, 0) if name == "ar1" else (0, 0, 1), method="reml")
    fit = model.fit(y)
    drop = 29 * np.log1p(stats.t.ppf(0.975, 29) ** 2 / 29) / 2

    def excess(value):
        held = replace(model, fixed={name: value}).fit(y)
        return fit.stats["loglik"] - held.stats["loglik"] - drop

    for end, edge in zip(fit.conf_int(calibrate=FEW).loc[name], (-0.9999, 0.9999), strict=True):
        right = optimize.brentq(excess, fit.params[name], edge) if excess(edge) > 0 else edge
        assert end == pytest.approx(right, abs=0.005)


@pytest.mark.parametrize("level", [0.0, 6.0])
def test_the_dependence_is_drawn_from_its_posterior(level):
    """Against a grid, with dense matrices."""
    rng, n = np.random.default_rng(0), 20
    design, z = np.array([np.ones(n), np.arange(n)]), simulated(2, n, ar=[0.5]) / 2
    noise = np.full(n, 1 / level if level else 0.0)
    noise[5], seen = np.inf, np.arange(n) != 5
    limits = np.array([[-0.95, 0.95], [0.0, 3.0]])[: 1 + bool(level)]
    uniforms = rng.random((20_000, dependence.MOVES, dependence.TRIALS))
    rho, variances = dependence.draw_dependence(
        np.vstack([design, z]) * seen, noise, level, limits.mean(axis=1), limits, uniforms
    )

    def density(r, variance):
        lags = np.abs(np.subtract.outer(np.arange(n), np.arange(n)))
        v = (variance * r**lags + np.diag(np.where(seen, noise, 0)))[np.ix_(seen, seen)]
        white = np.linalg.solve(np.linalg.cholesky(v), np.vstack([design, z]).T[seen])
        squares = np.linalg.lstsq(white[:, :2], white[:, 2])[1][0]
        volume = np.linalg.det(v) * np.linalg.det(white[:, :2].T @ white[:, :2])
        fit = np.exp(-squares / 2) if level else squares ** (-(n - 3) / 2)
        return np.sqrt((1 + r) / (1 - r) / volume) * fit

    middles = (np.arange(40) + 0.5) / 40
    sizes = np.expm1(3 * middles) / level if level else [1.0]
    grid = np.array([(r, v) for r in 1.9 * middles - 0.95 for v in sizes])
    expected = np.average(grid, axis=0, weights=[density(*point) for point in grid])
    assert_allclose([rho[:, 1].mean(), variances.mean()], expected, rtol=0.04)


@lenient
def test_gains_and_forecast_errors_are_calibrated():
    law = [cf.Step(20, name="law", decay=1), cf.Pulse(30, name="dip")]
    effects = {"law.w0": 0.3, "law.d1": 0.5, "dip.w0": -0.5}
    y = np.exp(simulated(length=40, ar=[0.5], sigma=0.1, inputs=law, effects=effects))
    model = cf.Arima((1, 0, 0), transform="log", inputs=law)
    fit = model.fit(y)
    gains = fit.gains(calibrate=True)
    assert width(gains)[0] > 1.5 * width(fit.gains())[0]
    assert_allclose(gains["percent_upper"], 100 * np.expm1(gains["upper"]))
    assert gains.loc["dip", "lower"] == fit.conf_int(calibrate=True).loc["dip.w0", "lower"]
    row = model.fit_many([y], calibrate=True).table.iloc[0]
    assert_allclose(row.filter(like="law.gain").astype(float), gains.loc["law"][:4])
    usual, calibrated = (fit.forecast_errors(20, calibrate=c).table for c in (False, True))
    assert (calibrated["bound"] > usual["bound"]).all()
    assert calibrated["error"].equals(usual["error"])


@pytest.mark.parametrize("model", [cf.QuasiGlm(), cf.QuasiGlm(ar=1), cf.LatentPoisson()], ids=repr)
def test_the_interval_of_a_mean_is_calibrated_too(model):
    fit = model.fit(counts(length=300)[0])
    usual, calibrated = (fit.forecast(9, interval="mean", calibrate=c) for c in (False, True))
    assert_allclose(width(calibrated)[-1], width(usual)[-1], rtol=0.2)


def test_a_term_that_was_left_out_has_no_interval_and_the_rest_have():
    y, x = counts(2), np.array([np.zeros(40), np.arange(40.0) % 3])
    for model in (cf.QuasiGlm(trend=1), cf.Arima((1, 0, 0))):
        row = model.fit_many(y, exog={"x": x}, calibrate=FEW).table.iloc[0]
        own = model.fit(y[0]).conf_int(calibrate=FEW)
        assert row["status"] == "term left out" and np.isnan(row["x_lower"])
        assert_allclose(row[own.index + "_lower"].astype(float), own["lower"], rtol=1e-4)


@lenient
@pytest.mark.parametrize("model", MODELS[2:], ids=repr)
def test_a_constant_series_has_finite_intervals(model):
    forecast = model.fit(np.full(24, 7.0)).forecast(2, calibrate=FEW)
    assert (forecast["lower"] <= 7 + 1e-9).all() and (forecast["upper"] >= 7 - 1e-9).all()
    assert np.isfinite(forecast).all(axis=None)


class Level(cf.Estimates):
    def __init__(self, panel, fails):
        self.inner = cf.PolynomialTrend(0).estimate(panel)
        status = np.full(len(panel), cf.Status.TOO_SHORT if fails and len(panel) > 9 else 0)
        super().__init__(panel, ["c0"], self.inner.params, status)

    def covariance(self):
        return self.inner.covariance()

    def fitted(self):
        return self.inner.fitted()

    def forecast(self, horizon, level):
        return self.inner.forecast(horizon, level)


class DrawnLevel(Level):
    def resample(self, rng, count, horizon):
        return rng.normal(self.params[0, 0], 1, (count, len(self.panel.values) + horizon))


@dataclass(frozen=True)
class Own(cf.Model):
    draws: bool = True
    fails: bool = False

    def estimate(self, panel):
        return (DrawnLevel if self.draws else Level)(panel, self.fails)


def test_a_users_family_needs_one_hook():
    y = simulated(length=5)
    found = Own().fit(y).conf_int(calibrate=cf.Bootstrap(20_000))
    assert_allclose(width(found), width(cf.PolynomialTrend(0).fit(y).conf_int()), rtol=0.03)
    with pytest.raises(cf.InputError, match="no method resample"):
        Own(draws=False).fit(y).conf_int(calibrate=True)
    with pytest.raises(cf.InputError, match="no method simulate"):
        Own().fit(y).simulate(3)


def test_draws_that_cannot_be_fitted_give_no_interval_and_say_so():
    y, model = simulated(length=12), Own(fails=True)
    with pytest.warns(cf.ChronofitWarning, match="could not be calibrated"):
        assert model.fit(y).conf_int(calibrate=FEW).isna().all(axis=None)
    batch = model.fit_many([y], horizon=1, calibrate=FEW)
    assert batch.table["status"].item() == "not calibrated"
    assert batch.forecasts[["mean", "lower"]].isna().iloc[0].tolist() == [False, True]
    failures = cf.backtest(model, [y, y], horizon=1, calibrate=FEW).failures()
    assert failures["status"].tolist() == ["not calibrated"]


def test_a_backtest_and_a_study_calibrate(tmp_path):
    y = cf.simulate.arima(np.random.default_rng(0), 20, 30, ar=[0.6])
    model = cf.Arima((1, 0, 0), inputs=[cf.Ramp(0)])
    usual, calibrated = (
        cf.backtest(model, y, horizon=10, origins=1, calibrate=c)
        .summary()
        .query("method == 'Arima'")
        .set_index("metric")["mean"]
        for c in (False, FEW)
    )
    assert usual["mase"] == calibrated["mase"] and usual["coverage"] < calibrated["coverage"]

    study = location_study(
        methods={"mine": cf.calibrated(Own(), 99)}, metrics={"end": lambda e, t: e["c0_upper"]}
    )
    rows = study.run(tmp_path, replications=3, workers=1).replicates(0)
    assert rows["end"][2] == Own().fit(study.replay(0, 2).y).conf_int(calibrate=FEW)["upper"].item()


@lenient
@every_family
@pytest.mark.parametrize("calibrate", [False, FEW])
def test_a_list_of_levels_gives_each_ones_own_bounds(model, calibrate):
    y = counts()[0]
    fit, options = model.fit(y), {"calibrate": calibrate}
    listed = fit.forecast(3, [0.8, 0.975], **options)
    assert list(listed) == ["mean", "lower_80", "upper_80", "lower_97.5", "upper_97.5"]
    assert_array_equal(listed.iloc[:, :3], fit.forecast(3, 0.8, **options))
    both = fit.conf_int(np.array([0.5, 0.9]), **options)
    assert_array_equal(both[["lower_90", "upper_90"]], fit.conf_int(0.9, **options))
    batch = model.fit_many([y], horizon=3, level=(0.8, 0.975), **options)
    assert_allclose(batch.forecasts[list(listed)], listed, rtol=1e-9)


def test_a_plot_has_a_band_for_each_level():
    axes = cf.Classical().fit(cf.datasets.airline()).plot(12, [0.95, 0.8], calibrate=FEW).axes[0]
    assert {"95% prediction interval", "80%"} <= set(axes.get_legend_handles_labels()[1])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"level": [80, 95]}, "For 80%, give 0.8"),
        ({"level": []}, "one level or more"),
        ({"level": [0.9, 0.9]}, "each once"),
        ({"calibrate": 500}, "cf.Bootstrap"),
        ({"calibrate": FEW, "level": 0.999}, "needs 999 draws, and can have 99"),
        ({"calibrate": True, "horizon": 60_000}, "limited to 50,050 steps"),
    ],
)
def test_mistakes(options, message):
    y, model, options = counts()[0], cf.Classical(4), {"horizon": 2} | options
    with pytest.raises(cf.InputError, match=message):
        model.fit(y).forecast(**options)
    with pytest.raises(cf.InputError, match=message):
        model.fit_many([y], **options)


@pytest.mark.parametrize("model", [*MODELS[:1], *MODELS[3:4], *MODELS[6:]], ids=repr)
def test_the_summary_names_the_remedy_until_it_is_taken(model):
    fit = model.fit(counts()[0])
    assert "too narrow" in fit.summary() and "calibrate=True" in fit.summary()
    assert "too narrow" not in fit.summary(calibrate=FEW)


def test_the_command_line(cli):
    y = counts()[0, 10:]
    pd.DataFrame({"y": y}).to_csv("y.csv", index=False)
    words = ["fit", "quasi", "y.csv", "--ar", 1]
    assert "use --calibrate." in cli(*words).out
    assert "are calibrated" in cli(*words, "--calibrate").out
    ran = cli(*words, "--calibrate", "--level", "0.8,0.95", "--horizon", 2, "--json", "--out", "o")
    found, fit = json.loads(ran.out), cf.QuasiGlm(ar=1).fit(y)
    assert found["upper_80"] == fit.conf_int(0.8, calibrate=True)["upper"].to_dict()
    assert found["forecasts"][1]["lower_95"] == cf.load("o").forecasts["lower_95"][1]
    cli(*words, "--level", "high").refused("--level takes numbers")
    assert cli("backtest", *words[1:], "--horizon", 2, "--calibrate", "--no-report").status == 0
