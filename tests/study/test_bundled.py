"""Each bundled study runs, and finds what theory says that it must."""

import dataclasses
import importlib

import pytest


@pytest.fixture
def means(tmp_path):
    def run(module, metric, replications):
        study = importlib.import_module(f"chronofit_studies.{module}").study
        summary = study.run(tmp_path, replications=replications, keep="summary").summary()
        assert (summary["failed"] <= 0.02 * replications).all()
        rows = summary[summary["metric"] == metric]
        return rows.pivot(index=list(study.factors), columns="method", values="mean")

    return run


def test_trend_degree(means):
    coverage = means("trend_degree", "coverage", 1000)["known"]
    assert list(coverage.xs(0.0, level="rho")) == pytest.approx([0.95] * 6, abs=0.02)
    assert (coverage.xs(0.8, level="rho") < 0.93).all()


def test_seasonal_indices(means):
    error = means("seasonal_indices", "index_error", 1000).loc["multiplicative"]
    assert (error["means, zero"] > error["means, center"]).all()
    assert (error.loc["curved", "moving average"] < error.loc["curved", "ls"]).all()


def test_arima_estimators(means):
    error = means("arima_estimators", "squared_error", 1000).xs((0.5, 200), level=(1, 2))
    assert list(error.to_numpy().ravel()) == pytest.approx([(1 - 0.5**2) / 200] * 4, rel=0.2)


@pytest.mark.slow
def test_intervention_power(means):
    size = 1 - means("intervention_power", "right_verdict", 1000).loc["none"]
    assert list(size.loc[0.0]) == pytest.approx([0.05, 0.05], abs=0.025)
    assert size.loc[0.6, "intervention"] < 0.12 and size.loc[0.6, "t test"] > 0.25


def test_count_regression(means):
    coverage = means("count_regression", "coverage", 1000).loc[240, 20, 0.25]
    assert coverage.loc[0.0, "quasi-Poisson"] == pytest.approx(0.95, abs=0.025)
    assert coverage.loc[0.8, "quasi-Poisson"] < 0.6 and coverage.loc[0.8, "exact"] > 0.85
    assert (coverage["Poisson"] < 0.65).all()


def some_of(module, tmp_path, replications, *scenarios):
    study = importlib.import_module(f"chronofit_studies.{module}").study
    study = dataclasses.replace(study, factors=None, scenarios=scenarios)
    return study.run(tmp_path, replications=replications, workers=1).summary()


def test_calibration_runs_every_case(tmp_path):
    cases = importlib.import_module("chronofit_studies.calibration").cases(48)
    summary = some_of("calibration", tmp_path, 3, *({"case": c, "n": 48} for c in cases))
    assert len(summary) == len(cases) * 2 * 3 and (summary["n"] == 3).all()


@pytest.mark.parametrize(
    "case", ["sandwich: index", "interrupted: slope", "interrupted: forecast", "latent: trend"]
)
@pytest.mark.slow
def test_calibration_mends_the_worst_cases(tmp_path, case):
    summary = some_of("calibration", tmp_path, 150, {"case": case, "n": 24})
    covers = summary[summary["metric"] == "covers"].set_index("method")["mean"]
    assert covers["usual"] < 0.87 < covers["calibrated"]


@pytest.mark.slow
def test_interrupted_series(tmp_path):
    summary = some_of("interrupted_series", tmp_path, 150, {"n": 48, "phi": 0.6})
    covers = summary[summary["metric"] == "slope_covers"].set_index("method")["mean"]
    assert covers["least squares"] < covers["ML"] < covers["REML"] <= covers["calibrated"]
    assert covers["Newey-West"] < 0.85 and covers["calibrated"] > 0.9


def test_unit_root(tmp_path):
    from statsmodels.tsa.stattools import adfuller

    module = importlib.import_module("chronofit_studies.unit_root")
    for scenario in (0, 5):
        y = module.study.replay(scenario, 3).y
        found = module.dickey_fuller(y[None])
        assert [found["t"][0], found["p_value"][0]] == pytest.approx(
            adfuller(y, 0, autolag=None)[:2]
        )
    results = dataclasses.replace(module.study, factors={"T": [25], "rho": [1.0]}).run(
        tmp_path, workers=1
    )
    found = results.quantiles("statistic", [0.01, 0.05, 0.1])
    assert (abs(found["value"] - [-3.724, -2.987, -2.633]) < 3 * found["mcse"]).all()
    assert "−2.986" in results.report().read_text()


def test_order_selection(tmp_path):
    from scipy import stats

    module = importlib.import_module("chronofit_studies.order_selection")
    # The chance that a random walk of χ² − 2 steps stays below zero, by Spitzer's recursion.
    stays = [1.0]
    for k in range(1, module.SPARE + 1):
        stays.append(sum(stats.chi2.cdf(2 * j, j) * stays[k - j] for j in range(1, k + 1)) / k)
    assert stays[-1] == pytest.approx(module.SHIBATA, abs=1e-4)
    right = some_of("order_selection", tmp_path, 2000, {"n": 20}, {"n": 1000}).query(
        "metric == 'right_order'"
    )
    small, large = right["mean"].to_numpy().reshape(2, 3)
    assert large[0] == pytest.approx(module.SHIBATA, abs=0.035) and large[2] > 0.98
    assert small[1] > small[2] > small[0]


def test_automatic_choice(tmp_path):
    found = some_of("automatic_choice", tmp_path, 100, {"process": "IMA(1,1)", "n": 200})
    means = found.pivot(index="metric", columns="method", values="mean")
    assert means.loc["right_order", "true order"] == 1
    assert 0.4 < means.loc["right_order", "AICc"] < means.loc["right_order", "BIC"] < 1
    assert means.loc["forecast_mse", "AICc"] < 1.15 * means.loc["forecast_mse", "true order"]
