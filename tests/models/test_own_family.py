"""The manual's family, installed as a package of its own; and what other families may get wrong."""

import importlib
import json
import os
import re
import subprocess
import sys
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import chronofit as cf
from chronofit.models import registry
from helpers import ROOT, run_command

PAGE = (ROOT / "docs" / "families.md").read_text("utf-8")
SOURCE, PROJECT = (re.search(f"```{kind}\n(.*?)```", PAGE, re.S)[1] for kind in ("python", "toml"))


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    project, site = tmp_path_factory.mktemp("project"), tmp_path_factory.mktemp("site")
    (project / "seasonal_means.py").write_text(SOURCE, encoding="utf-8")
    (project / "pyproject.toml").write_text(PROJECT, encoding="utf-8")
    offline = ["--no-deps", "--no-index", "--no-build-isolation", "--quiet"]
    install = [sys.executable, "-m", "pip", "install", *offline, "--target", site, project]
    subprocess.run(install, check=True, capture_output=True)
    return site


@pytest.fixture
def means(site, monkeypatch):
    monkeypatch.syspath_prepend(site)
    yield importlib.import_module("seasonal_means").SeasonalMeans
    del sys.modules["seasonal_means"]


def test_a_fit_is_least_squares_on_the_seasons(means):
    import statsmodels.api as sm

    y = cf.datasets.airline()[4:]
    y.iloc[20], weights = np.nan, np.linspace(1, 3, len(y))
    fit = means().fit(y, weights=weights)
    peer = sm.WLS(y, np.eye(12)[y.index.month - 1], weights, missing="drop").fit()
    assert_allclose(fit.conf_int(), peer.conf_int())
    expected = peer.get_prediction(np.eye(12)[:2], weights=1).summary_frame()
    assert_allclose(fit.forecast(2), expected[["mean", "obs_ci_lower", "obs_ci_upper"]])
    assert fit.forecast(1).index[0] == pd.Timestamp("1961-01-01")
    assert "df_resid  127" in fit.summary() and len(fit.plot(3).axes) == 2
    with pytest.raises(cf.InputError, match="Did you mean 'weights'"):
        means().fit(y, weight=weights)


def test_a_batch_gives_each_series_its_status(means):
    gap = np.nan
    series = [[1, 2, 3, 4], [1, 2], [1, gap, 3, gap, 5], [], [1, np.inf, 2, 3], [7, 7, 7]]
    fits = means(2).fit_many(series, horizon=1, components=True)
    assert list(fits.table["status"]) == [
        *("ok", "too short", "empty season", "empty", "infinite", "constant")
    ]
    assert_allclose(fits.forecasts["mean"], [2, gap, gap, gap, gap, 7])
    with pytest.raises(cf.InputError, match="2 means need 3 values"):
        means(2).fit(series[1])
    with pytest.raises(cf.InputError, match="no data in some season"):
        means(2).fit(series[2])


def test_a_status_without_an_explanation_does_not_stop_a_backtest(means):
    y = 10 + np.random.default_rng(0).normal(size=(3, 24))
    y[1, ::4] = np.nan
    results = cf.backtest({"means": means(4)}, y, horizon=4, origins=2)
    (failure,) = results.failures().itertuples()
    assert (failure.status, failure.replication) == ("empty season", 1)
    assert "no data in some season" in failure.message
    errors = [y[0, n : n + 4] - y[0, :n].reshape(-1, 4).mean(axis=0) for n in (16, 20)]
    assert results.replicates()["rmse"][1] == pytest.approx(np.sqrt(np.mean(np.square(errors))))
    assert "SeasonalMeans(period=4" in results.report().read_text("utf-8")


@pytest.mark.parametrize(
    "others", [{}, {"first": lambda y: {"mean1": y[0]}}], ids=["threads", "processes"]
)
@pytest.mark.slow
def test_a_study_finds_that_its_intervals_cover(means, others, tmp_path):
    def generate(rng, count, scenario):
        y = np.tile([1.0, 5.0], 7) + rng.normal(size=(count, 14))
        return cf.Sample(y[:, :12], {"mean1": 1.0}, holdout=y[:, 12:])

    study = cf.Study(
        name="s", generate=generate, methods={"means": means(2), **others}, replications=2000
    )
    results = study.run(tmp_path, workers=2)
    coverage = results.performance().query("measure == 'coverage'")["value"].item()
    of_forecasts = results.summary().query("metric == 'forecast_coverage'")["mean"].item()
    assert (coverage, of_forecasts) == pytest.approx((0.95, 0.95), abs=0.015)


@pytest.mark.slow
def test_the_command_line_finds_it(site, tmp_path):
    paths = os.pathsep.join([str(site), os.environ.get("PYTHONPATH", "")])
    words = ["fit", "seasonal-means", cf.datasets.path("quarterly_sales"), "--cycles", 2, "--json"]
    ran = run_command(*words, cwd=tmp_path, env=os.environ | {"PYTHONPATH": paths})
    assert list(json.loads(ran.stdout)["params"].values()) == [157.5, 175.0, 137.5, 172.5]


def test_every_command_takes_it(cli, means):
    for line in re.findall("^chronofit (.*)", PAGE, re.M):
        assert cli(*line.split()).status == 0
    assert "seasonal-means" in cli("fit", "--help").out
    assert "Its options are --period, --cycles." in cli("fit", "seasonal-means", "--help").out
    assert "seasonal-means" in cli("compile", "seasonal-means").out
    cli("fit", "seasonal-means", "airline.csv", "--cycles", "x").refused("--cycles must be a whole")
    cli("fit", "seasonal-mean", "airline.csv").refused("Did you mean 'seasonal-means'")


def test_an_edit_to_the_family_is_never_resumed(tmp_path):
    def runs(source):
        names = {"__name__": "__main__"}
        exec(compile(source, tmp_path / "mine.py", "exec"), names)
        model, y = names["SeasonalMeans"](2), np.arange(20.0) ** 2
        study = cf.Study(
            name="s",
            generate=lambda rng, count, _: cf.Sample(rng.normal(size=(count, 6)), {"mean1": 0.0}),
            methods={"means": model},
            replications=10,
        )
        return [
            lambda: study.run(tmp_path / "study"),
            lambda: model.fit_many([y], out=tmp_path / "batch"),
            lambda: cf.backtest(model, [y], horizon=2, out=tmp_path / "backtest"),
        ]

    for run in (*runs(SOURCE), *runs(f"# A remark.\n{SOURCE}")):
        assert run().finished
    for run in runs(SOURCE.replace("by_season(w * y)", "by_season(w * y + 1)")):
        with pytest.raises(cf.ResultsError, match=r"has changed|the models differ"):
            run()


class Given(cf.Estimates):
    def covariance(self):
        return np.ones((1, 1, len(self.panel)))

    def fitted(self):
        return self.panel.values

    def forecast(self, horizon, level):
        longer, future = self.panel.extended(horizon)
        x = longer.regressors.get("x", np.zeros(len(future)))[future].reshape(-1, horizon)
        return cf.Forecasts.around(self.params.T + x, np.ones_like(x), self.critical_values(level))


@dataclass(frozen=True)
class Reporting(cf.Model):
    level: float = 1.0
    code: int = 0
    names: list = field(default_factory=lambda: ["a"])
    takes = ("exog", "future_exog")

    def estimate(self, panel):
        return Given(panel, self.names, [[self.level] * len(panel)], [self.code] * len(panel))


@pytest.mark.parametrize("status", list(cf.Status)[1:], ids=lambda status: status.label)
def test_every_status_has_a_general_message(status):
    results = cf.backtest(Reporting(code=status), [np.arange(9.0) ** 2], horizon=1)
    (failure,) = results.failures().itertuples()
    assert failure.status == status.label and failure.message.endswith(".")
    assert failure.failed == (status >= cf.Status.NOT_CONVERGED)


def test_regressors_and_their_future_reach_the_family():
    y, x = [1.0, 2.0, 4.0], {"x": [0.0, 0.0, 0.0]}
    assert list(Reporting().fit(y, exog=x).forecast(2, exog={"x": [5, 6]})["mean"]) == [6, 7]
    fits = Reporting().fit_many([y], exog=x, future_exog={"x": [5, 6]}, horizon=2)
    assert list(fits.forecasts["mean"]) == [6, 7]


def test_what_a_family_returns_is_checked():
    assert Reporting(level=np.nan).fit_many([[1, 2]]).table["status"][0] == "overflow"
    with pytest.raises(cf.ChronofitError, match=r"\(parameter, series\), which is \(2, 1\)"):
        Reporting(names=["a", "b"]).fit([1, 2])
    with pytest.raises(cf.ChronofitError, match=r"not a cf\.Status"):
        Reporting(code=99).fit([1, 2])


def test_packages_cannot_spoil_the_command_line(cli, monkeypatch, tmp_path):
    (tmp_path / "odd-1.dist-info").mkdir()
    Path("odd-1.dist-info/METADATA").write_text("Name: odd\nVersion: 1\n")
    Path("odd-1.dist-info/entry_points.txt").write_text(
        f"[{registry.ENTRY_POINT_GROUP}]\ntrend = absent:A\nbroken = absent:A\nplain = os:sep\n"
        "reporting = odd:Reporting\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setitem(sys.modules, "odd", sys.modules[__name__])
    file = cf.datasets.path("airline")
    assert cli("fit", "trend", file).status == cli("fit", "reporting", file).status == 0
    cli("fit", "broken", file).refused("cannot be loaded from absent:A", "No module named")
    cli("fit", "plain", file).refused("not a subclass of cf.Model")
    cli("fit", "reporting", file, "--level", 0.5).refused("both a flag of the command")
    assert "level=0.5" in cli("fit", "trend", file, "--also", "reporting --level 0.5").out
