"""A stored batch or backtest notices every edit that a study does, and no other."""

import json
import os
import shutil
import sqlite3
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import chronofit as cf
from chronofit.batch import chunk_plan
from helpers import DATA, lenient, released_program

Y = np.arange(1.0, 25).reshape(2, 12)
LONG = np.random.default_rng(0).normal(20, 1, (8, 12_000))  # several chunks
CONFIG = {"window": 2, "calls": 0}
calls = Counter()


@pytest.fixture(autouse=True)
def settings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("WINDOW", "2")
    monkeypatch.setitem(CONFIG, "window", 2)
    Path("window").write_text("2")


def from_dict():
    CONFIG["calls"] += 1
    return CONFIG["window"]


def from_environment():
    return int(os.getenv("WINDOW"))


def from_file():
    return int(Path("window").read_text())


EDITS = {
    from_dict: lambda patch: patch.setitem(CONFIG, "window", 8),
    from_environment: lambda patch: patch.setenv("WINDOW", "8"),
    from_file: lambda patch: Path("window").write_text("8"),
}


def recent_mean(window):
    def forecaster(y, horizon):
        calls["function"] += 1
        return {"forecast": np.full(horizon, y[-window() :].mean())}

    return forecaster


def family(window):
    @dataclass(frozen=True)
    class Scaled(cf.Model):
        def estimate(self, panel):
            return cf.PolynomialTrend(0).estimate(replace(panel, values=panel.values * window()))

    return Scaled()


def with_fallback(window, out, **options):
    """Only the last series needs the fallback."""
    series, model = [*LONG, np.array([1.0, 2.0, 4.0])], cf.PolynomialTrend(3)
    return cf.fit_many(model, series, horizon=1, fallback=family(window), out=out, **options)


def runner(call, make):
    def run(window, out, **options):
        models = {"mine": make(window), "naive": cf.Naive()}
        return call(models, LONG, horizon=1, out=out, workers=1, **options)

    return run


def combination(window):
    return cf.Combination([family(window), cf.Naive()])


RUNS = {
    f"{call.__name__} of {make.__name__}": runner(call, make)
    for call in (cf.fit_many, cf.backtest)
    for make in (recent_mean, family, combination)
} | {"fallback": with_fallback}
each_run = pytest.mark.parametrize("run", RUNS.values(), ids=RUNS)
each_setting = pytest.mark.parametrize("window", EDITS)


def table(results):
    return results.forecasts if isinstance(results, cf.BatchFit) else results.replicates()


def edit_manifest(folder, **changes):
    file = Path(folder, "manifest.json")
    file.write_text(json.dumps(json.loads(file.read_text()) | changes))


@each_setting
def test_a_changed_window_is_refused_and_then_gives_the_new_means(window, monkeypatch):
    def means(**options):
        fits = cf.fit_many(recent_mean(window), Y, horizon=1, out="out", **options)
        return fits.forecasts["mean"].tolist()

    assert means() == means() == [11.5, 23.5]
    EDITS[window](monkeypatch)
    with pytest.raises(cf.ResultsError, match=r"model 'forecaster' has changed.*overwrite=True"):
        means()
    assert means(overwrite=True) == means() == [8.5, 20.5]


@each_run
@each_setting
@pytest.mark.parametrize("stopped", [False, True])
def test_a_run_resumes_until_it_is_edited(run, window, stopped, monkeypatch):
    expected = table(run(window, "out"))
    assert table(run(window, "out")).equals(expected)
    if stopped:
        min(Path("out/parts").iterdir()).unlink()
        edit_manifest("out", finished=False)
    shutil.copytree("out", "unedited")
    assert table(run(window, "unedited")).equals(expected)
    EDITS[window](monkeypatch)
    with pytest.raises(
        cf.ResultsError, match=r"(model 'mine'|the fallback) has changed.*overwrite"
    ):
        run(window, "out")


@each_run
@each_setting
def test_shards_merge_unless_there_was_an_edit_between_them(run, window, monkeypatch):
    for k in range(2):
        run(window, f"shard{k}", shard=(k, 2))
    assert table(cf.merge(["shard0", "shard1"], "merged")).equals(table(run(window, "whole")))
    assert run(window, "merged").finished
    EDITS[window](monkeypatch)
    run(window, "edited", shard=(1, 2))
    with pytest.raises(
        cf.ResultsError, match=r"differ in .*(model 'mine'|the fallback).*overwrite"
    ):
        cf.merge(["shard0", "edited"], "mixed")


def test_an_edit_that_touches_only_a_late_series_is_seen_by_the_fingerprint(monkeypatch):
    def late(y, horizon):
        return np.full(horizon, from_dict() if y[0] == 7 else 0.0)

    series = np.arange(8.0).repeat(5).reshape(8, 5)
    cf.fit_many(late, series, horizon=1, out="out")
    monkeypatch.setitem(CONFIG, "window", 8)
    with pytest.raises(cf.ResultsError, match="model 'late' has changed"):
        cf.fit_many(late, series, horizon=1, out="out")


def test_the_check_passes_over_series_that_could_not_be_fitted():
    series = [np.full(12, np.nan)] * 4 + list(Y)
    cf.fit_many(recent_mean(from_file), series, horizon=1, out="out")
    Path("window").write_text("8")
    with pytest.raises(cf.ResultsError, match="no longer gives its stored results"):
        cf.fit_many(recent_mean(from_file), series, horizon=1, out="out")


def test_a_series_that_no_longer_fails_is_noticed():
    def picky(y, horizon):
        return np.full(horizon, 1 / (y[0] > from_file()).item())

    cf.fit_many(picky, Y, horizon=1, out="out")
    Path("window").write_text("0")
    with pytest.raises(cf.ResultsError, match="no longer gives its stored results"):
        cf.fit_many(picky, Y, horizon=1, out="out")


def regression(y, horizon, exog, future_exog):
    return {"forecast": future_exog["x"].to_numpy() * from_file(), "slope": y.mean()}


@lenient
@pytest.mark.parametrize(
    "run",
    [
        lambda t: cf.backtest(regression, t, horizon=2, value="y", exog="x", out="out"),
        lambda t: cf.fit_many(family(from_file), t, value="y", components=True, out="out"),
        lambda t: cf.fit_many(
            family(from_file),
            t,
            value="y",
            horizon=1,
            level=[0.5, 0.8],
            out="out",
            calibrate=cf.Bootstrap(100),
        ),
    ],
    ids=["regressors", "no forecasts", "calibrated"],
)
def test_a_table_with_any_options_is_checked(run):
    y = LONG[:5, :20].ravel()
    frame = pd.DataFrame({"id": np.repeat(list("abcde"), 20), "t": np.tile(range(20), 5), "y": y})
    frame["x"] = np.sqrt(y)
    assert run(frame).finished and run(frame).finished
    Path("window").write_text("8")
    with pytest.raises(cf.ResultsError, match="no longer gives its stored results"):
        run(frame)


class Counting:
    def __init__(self):
        self.count, self.cache = 0, {}

    def __call__(self, y, horizon):
        self.count += 1
        return np.full(horizon, self.cache.setdefault(y.tobytes(), y.mean()))


@pytest.mark.parametrize("call", [cf.fit_many, cf.backtest])
def test_counters_and_caches_are_no_edit(call):
    forecaster = Counting()
    for k in (0, 0, 1):
        call(forecaster, Y, horizon=1, out=f"shard{k}", shard=(k, 2))
    assert cf.merge(["shard0", "shard1"], "merged").finished


@pytest.mark.parametrize("call", [cf.fit_many, cf.backtest])
def test_noise_gets_a_warning_and_no_refusal(call):
    def noisy(y, horizon):
        return y[-1] + np.random.default_rng().normal(size=horizon)

    call(noisy, LONG, horizon=1, out="out")
    with pytest.warns(cf.ChronofitWarning, match="'noisy' does not give the same results twice"):
        assert call(noisy, LONG, horizon=1, out="out").finished
    shards = [call(noisy, LONG, horizon=1, out=f"shard{k}", shard=(k, 2)).path for k in range(2)]
    assert cf.merge(shards, "merged").finished


def test_what_cannot_be_read_is_checked_by_recomputing():
    database = sqlite3.connect(":memory:")
    database.execute("create table t as select 2 as width")
    model = recent_mean(lambda: database.execute("select width from t").fetchone()[0])
    cf.fit_many(model, Y, horizon=1, out="out", workers=1)
    with pytest.warns(cf.ChronofitWarning, match=r"holds a sqlite3\.Connection"):
        cf.fit_many(model, Y, horizon=1, out="out", workers=1)
    database.execute("update t set width = 8")
    with pytest.raises(cf.ResultsError, match="no longer gives its stored results"):
        cf.fit_many(model, Y, horizon=1, out="out", workers=1)
    database.close()


def test_the_check_costs_a_few_calls_and_nothing_in_memory(monkeypatch):
    series, model = np.ones((500, 5)), recent_mean(from_file)
    calls.clear()
    cf.fit_many(model, series, horizon=1, out="out")
    assert calls["function"] == 500
    cf.fit_many(model, series, horizon=1, out="out")
    assert 500 < calls["function"] <= 504
    monkeypatch.setattr(chunk_plan, "Code", None)
    cf.fit_many(model, series, horizon=1)
    cf.backtest(model, Y, horizon=1)


@each_run
def test_a_folder_with_only_the_weak_digest_is_protected_by_recomputing(run):
    run(from_file, "out")
    edit_manifest("out", ledger=None)
    shutil.copytree("out", "unedited")
    assert run(from_file, "unedited").finished
    Path("window").write_text("8")
    with pytest.raises(cf.ResultsError, match="no longer gives its stored results"):
        run(from_file, "out")


@lenient
@pytest.mark.parametrize("name", ["own_batch", "backtest"])
def test_a_released_folder_is_protected_by_recomputing(name, monkeypatch):
    release = DATA / "release_f33d8e9"
    shutil.copytree(release / name, "out")
    with released_program(release) as program:
        # The weak digest reads `Level.estimate`, but knows NumPy's functions only by name.
        monkeypatch.setattr(program.np, "outer", lambda a, b: np.multiply.outer(a, b + 1))
        with pytest.raises(cf.ResultsError, match="'level' has changed: it no longer gives"):
            program.RUNS[name]("out")


@pytest.mark.parametrize("run", [cf.fit_many, cf.backtest])
def test_trust_waives_the_fingerprint_and_not_the_recomputing(run, monkeypatch):
    def forecaster(y, horizon):
        return {"forecast": np.full(horizon, min(y[-1], CONFIG["window"] * 50))}

    run(forecaster, Y, horizon=1, out="out")
    monkeypatch.setitem(CONFIG, "window", 3)  # a cap that no series reaches
    with pytest.raises(cf.ResultsError, match="give trust='changed'"):
        run(forecaster, Y, horizon=1, out="out")
    with pytest.raises(cf.InputError, match="Did you mean 'forecaster'"):
        run(forecaster, Y, horizon=1, out="out", trust="forecastr")
    assert run(forecaster, Y, horizon=1, out="out", trust="forecaster").finished
    assert run(forecaster, Y, horizon=1, out="out").finished
    monkeypatch.setitem(CONFIG, "window", 0)
    with pytest.raises(cf.ResultsError, match=r"overwrite=True\)\.$"):
        run(forecaster, Y, horizon=1, out="out", trust="changed")


def test_trust_does_not_pass_a_built_in_model_with_other_options():
    cf.fit_many({"m": cf.PolynomialTrend(1)}, Y, out="out")
    with pytest.raises(cf.ResultsError, match=r"overwrite=True\)\.$"):
        cf.fit_many({"m": cf.PolynomialTrend(2)}, Y, out="out", trust="changed")
