"""A study that is edited computes only what it must, and never returns a stale number."""

import os
import sqlite3
import sys
import time
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import chronofit as cf
from chronofit.results.blocks import packing
from helpers import (
    block_mean,
    cut_finely,
    keep_leading,
    location_sample,
    location_study,
    stored_bytes,
)

calls = Counter()


def counted(name, function):
    def method(y):
        calls[name] += 1
        return {"c0": function(y), "spread": y.std()}

    return method


def fragile(y):
    return np.nan if y[0] > 6.5 else y[1]


A, B, C = counted("a", np.median), counted("b", fragile), counted("c", np.max)
METRICS = {"error": lambda e, t: np.abs(e["c0"] - t["c0"])}
SPREAD = {"spread": lambda e, t: np.where(e["spread"] < 4, e["spread"], np.nan)}
BASE = location_study(
    methods={"a": A, "b": B, "line": cf.PolynomialTrend(0)},
    metrics=METRICS,
    exclude=lambda metrics: metrics["error"].max(axis=1) > 4,
)


def fits(study, out, **options):
    """The methods that ran on more series than a check takes, with their counts."""
    calls.clear()
    study.run(out, workers=1, **options)
    return {name: count for name, count in calls.items() if count > 30}


def assert_fresh(study, out, **options):
    fresh = out.with_name(f"fresh{len(list(out.parent.iterdir()))}")
    assert stored_bytes(out) == stored_bytes(study.run(fresh, workers=1, **options).path)
    pd.testing.assert_frame_equal(cf.load(out).performance(), cf.load(fresh).performance())


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.mark.parametrize("keep", ["summary", "metrics", "estimates"])
@pytest.mark.parametrize(
    ("changes", "new"),
    [
        ({"methods": {"c": C, **BASE.methods}}, {"c": 520}),
        ({"methods": lambda s: BASE.methods | ({"c": C} if s["n"] == 10 else {})}, {"c": 260}),
        ({"methods": {"a": A, "line": cf.PolynomialTrend(0)}}, {}),
        ({"methods": dict(reversed(BASE.methods.items()))}, {}),
        ({"reference": "b"}, {}),
        ({"test": "holm"}, {}),
        ({"exclude": None}, {}),
        ({"factors": {"n": [20], "sd": [3.0, 1.0]}}, {}),
        ({"factors": {"sd": [1, 3], "n": [10, 20]}}, {}),
        ({"metrics": {"bias": lambda e, t: e["c0"] - t["c0"], **METRICS}}, {}),
    ],
)
@pytest.mark.slow
def test_an_edit_costs_only_its_own_fits_and_its_undoing_none(changes, new, keep, out):
    before = stored_bytes(BASE.run(out, keep=keep, workers=1).path)
    edited = replace(BASE, **changes)
    assert fits(edited, out, keep=keep) == new
    assert_fresh(edited, out, keep=keep)
    assert fits(BASE, out, keep=keep) == {} and stored_bytes(out) == before
    assert fits(edited, out, keep=keep) == {}


def test_a_new_metric_comes_from_kept_estimates_or_says_what_must_run(tmp_path):
    edited, kept, lost = (
        replace(BASE, metrics=METRICS | SPREAD),
        tmp_path / "kept",
        tmp_path / "lost",
    )
    BASE.run(kept, keep="estimates", workers=1)
    assert fits(edited, kept, keep="estimates") == {}
    assert_fresh(edited, kept, keep="estimates")

    before = stored_bytes(BASE.run(lost, workers=1).path)
    with pytest.raises(cf.ResultsError, match=r"'spread'.*'a', 'b' must run again.*recompute="):
        edited.run(lost, workers=1)
    assert stored_bytes(lost) == before
    assert fits(edited, lost, recompute="changed").keys() == {"a", "b"}
    assert_fresh(edited, lost)


def test_a_models_intervals_statistics_and_forecasts_are_kept_for_later_metrics(out):
    def generate(rng, count, scenario):
        y = rng.normal(size=(count, 14))
        return cf.Sample(y[:, :12], {"c0": 0.0}, holdout=y[:, 12:])

    study = cf.Study(
        name="s", generate=generate, methods={"m": cf.PolynomialTrend(1)}, replications=9
    )
    study.run(out, keep="estimates")
    study = replace(
        study, metrics={"x": lambda e, t: e["c1_upper"] * e["nobs"] + e["forecast"][:, 1]}
    )
    study.run(out, keep="estimates")
    assert_fresh(study, out, keep="estimates")


def test_a_long_summary_says_that_all_must_run_again_and_keeps_the_old(out, monkeypatch):
    keep_leading(monkeypatch, 50)
    before = stored_bytes(BASE.run(out, keep="summary", workers=1).path)
    assert len(list(out.glob("outcomes/*"))) == 4 and packing.LEADING > 50
    edited = replace(BASE, methods={**BASE.methods, "c": C})
    with pytest.raises(cf.ResultsError, match=r"after the first 50.*must run again"):
        edited.run(out, keep="summary", workers=1)
    fewer = replace(BASE, factors={"n": [10], "sd": [1.0]}, test="lsd")
    assert fits(fewer, out, keep="summary") == {}
    assert fits(edited, out, keep="summary", recompute="changed")["c"] == 520
    assert_fresh(edited, out, keep="summary")
    assert fits(BASE, out, keep="summary") == {} and stored_bytes(out) == before


def test_a_changed_method_is_replaced_only_on_request_and_only_once_whole(out, monkeypatch):
    cut_finely(monkeypatch)
    before = stored_bytes(BASE.run(out, workers=1).path)

    def stopping(y):
        calls["a"] += 1
        if calls["a"] == 300 and "STOP" in os.listdir(out.parent):
            raise KeyboardInterrupt
        return {"c0": y.min()}

    edited = replace(BASE, methods=BASE.methods | {"a": stopping})
    with pytest.raises(
        cf.ResultsError, match=r"'a' has changed.*recompute='a' or recompute='changed'"
    ):
        edited.run(out, workers=1, recompute="b")
    (out.parent / "STOP").touch()
    with pytest.raises(KeyboardInterrupt):
        fits(edited, out, recompute=["a"])
    assert stored_bytes(out) == before and cf.load(out).finished
    assert cf.load(out).summary().equals(pd.read_parquet(out / "summary.parquet"))
    (out.parent / "STOP").unlink()
    assert 200 < fits(edited, out, recompute=["a"]).pop("a") < 300
    assert_fresh(edited, out)
    assert fits(edited, out, recompute="a")["a"] >= 520


def test_an_edited_generator_costs_only_the_blocks_that_it_changes(out):
    def generate(rng, count, scenario):
        sample = location_sample(rng, count, scenario)
        sample.y[count // 2, 3] += scenario["n"] == 10 and scenario["sd"] == 3
        return sample

    BASE.run(out, workers=1)
    edited = replace(BASE, generate=generate)
    with pytest.raises(cf.ResultsError, match=r"the generator has changed.*recompute='generator'"):
        edited.run(out, workers=1)
    with pytest.raises(cf.ResultsError, match="no longer gives the stored series"):
        edited.run(out, workers=1, trust="generator")
    assert fits(edited, out, recompute="changed") == {"a": 139, "b": 139}  # 9 are checks
    assert_fresh(edited, out)


def test_a_target_stops_where_a_fresh_run_would(out):
    study = replace(BASE, factors={"n": [10], "sd": [1.0]}, exclude=None)
    fewer = replace(study, methods={"a": A})
    assert study.run(out, target_mcse=0.025, workers=1).scenarios()["replications"].item() > 300
    assert fits(fewer, out, target_mcse=0.025) == {}
    assert_fresh(fewer, out, target_mcse=0.025)


def test_a_broken_new_method_leaves_the_folder_as_it_was(out):
    before = stored_bytes(BASE.run(out, workers=1).path)
    with pytest.raises(cf.StudyError, match="'new' failed on all"):
        replace(BASE, methods={**BASE.methods, "new": lambda y: y.typo}).run(out, workers=1)
    assert stored_bytes(out) == before
    assert fits(replace(BASE, methods={**BASE.methods, "new": C}), out) == {"c": 520}


def test_what_cannot_be_read_does_not_pass_for_unchanged(out):
    database = sqlite3.connect(":memory:")
    study = location_study(
        methods={"q": lambda y: y[0] + database.execute("select 1").fetchone()[0]}
    )
    study.run(out, workers=1)
    with pytest.raises(
        cf.ResultsError, match=r"sqlite3.Connection, which cannot be read.*trust='q'"
    ):
        study.run(out, workers=1)
    assert study.run(out, replications=150, workers=1, trust="q").finished
    database.close()


def test_a_method_that_does_not_repeat_itself_resumes_with_a_warning(out):
    study = location_study(methods={"t": lambda y: {"c0": y[0], "took": time.perf_counter() % 1}})
    with pytest.warns(cf.ChronofitWarning, match="same results twice"):
        study.run(out, workers=1)
    with pytest.warns(cf.ChronofitWarning, match="same results twice"):
        assert study.run(out, replications=150, workers=1).finished


def test_a_metric_of_the_whole_block_is_not_taken_for_changed(out):
    study = replace(BASE, metrics={"rank": lambda e, t: e["c0"].argsort()}, exclude=None)
    study.run(out, workers=1)
    assert study.run(out, workers=1).finished


def test_the_check_of_a_slow_method_is_bounded(out, monkeypatch):
    study = location_study(factors={"n": range(5, 45), "sd": [1]}, methods={"a": A}, replications=3)
    clock = iter(np.arange(1e6) * 300)  # so that a replicate seems to take 100 s
    with monkeypatch.context() as patch:
        patch.setattr("chronofit.runtime.stopwatch.time.perf_counter", lambda: next(clock))
        study.run(out, workers=1)
    fits(study, out)
    assert calls == {"a": 1}


STUDY = """
import os
import numpy as np
import chronofit as cf
{setup}

def generate(rng, count, scenario):
    return cf.Sample(rng.normal(size=(count, 5)), {{"c0": 0.0}})

def method(y):
    {first}
    return {{"c0": y.mean() + ({value} if {when} else 0)}}

study = cf.Study(name="s", generate=generate, methods={{"m": method}}, replications=200)
"""
# What the method adds, its setup, its first line, and any other file. @ is 1, and then 2.
HIDDEN = {
    "mutator's name": ("kalman.update()", "import kalman", "", "def update(): return @"),
    "an object's update": ("K.update()", "class F:\n def update(self): return @\nK = F()", "", ""),
    "import inside": ("kalman.K", "", "import kalman", "K = @"),
    "import from inside": ("gain()", "", "from kalman import gain", "def gain(): return @"),
    "no __init__": ("bare.kalman.K", "import bare.kalman", "", "K = @"),
    "no __init__, inside": ("kalman.K", "", "from bare import kalman", "K = @"),
    "module as argument": ("f(kalman)", "import kalman\nf = lambda m: m.K", "", "K = @"),
    "module as default": ("f()", "import kalman\nf = lambda m=kalman: m.K", "", "K = @"),
    "getattr": ("getattr(kalman, 'K')", "import kalman", "", "K = @"),
    "written dict": ("S['k']", "S = {'k': @}", "S['last'] = y[0]", ""),
    "dict as a cache too": ("S.get('k')", "S = {'k': @}", "S[len(y)] = y[0]", ""),
    "class constant": ("C._K", "class C:\n _K = @", "", ""),
    "environment": ("float(os.environ['GAIN'])", "os.environ['GAIN'] = '@'", "", ""),
    "repeated helper": (
        "T['c']()",
        "f1 = lambda: 1\nf2 = lambda: 2\nT = {'a': f1, 'b': f2, 'c': f@}",
        "",
        "",
    ),
    "sparse": ("M.sum()", "from scipy import sparse\nM = sparse.csr_array([[0, @]])", "", ""),
    "spline": (
        "F(1)",
        "from scipy import interpolate as i\nF = i.CubicSpline([0, 1], [0, @])",
        "",
        "",
    ),
    "frozen": (
        "D.mean()",
        "from scipy import stats\nD = stats.rv_discrete(values=([0, @], [.5, .5]))()",
        "",
        "",
    ),
    "frozen's argument": ("D.std()", "from scipy import stats\nD = stats.norm(0, @)", "", ""),
}


@pytest.fixture
def run_file(cli, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv("GAIN", "0")
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")

    def run(text, *flags, helper=""):
        Path("bare").mkdir(exist_ok=True)
        for name, source in {"edited": text, "kalman": helper, "bare/kalman": helper}.items():
            Path(f"{name}.py").write_text(source)
        try:
            if flags:
                return cli("run", "edited.py", "--no-report", "--workers", 1, *flags)
            from chronofit.study.discovery import find_study

            return find_study("edited.py").run(workers=1)
        finally:
            for name in ("edited", "kalman", "bare", "bare.kalman"):
                sys.modules.pop(name, None)

    return run


@pytest.mark.parametrize("when", ["True", "y[0] > 2.2"], ids=["everywhere", "in a rare branch"])
@pytest.mark.parametrize("edit", HIDDEN)
def test_a_hidden_edit_is_noticed(run_file, edit, when):
    value, setup, first, helper = HIDDEN[edit]
    text = STUDY.format(setup=setup, first=first, value=value, when=when)
    before, after = ({"text": text.replace("@", k), "helper": helper.replace("@", k)} for k in "12")
    old = run_file(**before).summary()
    assert old["failed"].sum() == 0 and run_file(**before).summary().equals(old)
    with pytest.raises(cf.ResultsError, match="method 'm' has changed"):
        run_file(**after)


@pytest.mark.slow
def test_an_edit_to_a_file_is_found_by_recomputing_and_mended_from_the_command_line(run_file):
    text = STUDY.format(setup="", first="", value="len(open('kalman.py').read())", when=True)
    assert run_file(text, "--out", "o", helper="#").status == 0
    refusal = run_file(text, "--out", "o", helper="##")
    refusal.refused("no longer gives its stored", "--recompute m or --recompute changed")
    run_file(text, "--out", "o", "--recompute", "n").refused("Unknown name 'n' for --recompute")
    assert run_file(text, "--out", "o", "--recompute", "changed", helper="##").status == 0
    assert stored_bytes("o") == stored_bytes(run_file(text, helper="##").path)


@pytest.mark.parametrize("piece", ["generate", "metrics", "exclude"])
def test_a_library_that_changes_one_scenarios_numbers_is_noticed(piece, out, tmp_path):
    library = tmp_path / "version"

    def version():
        return int(library.read_text())

    def generate(rng, count, scenario):
        rng.random(version() if scenario == {"n": 20, "sd": 3.0} else 0)
        return location_sample(rng, count, scenario)

    pieces = {
        "generate": generate,
        "metrics": {"error": lambda e, t: e["c0"] / version()},
        "exclude": lambda metrics: metrics["error"][:, 0] > version() / 3,
    }
    study = replace(BASE, **{piece: pieces[piece]})
    library.write_text("1")
    study.run(out, workers=1)
    library.write_text("2")
    if piece == "generate":
        with pytest.raises(cf.ResultsError, match="no longer gives the stored series"):
            study.run(out, workers=1)
    study.run(out, workers=1, recompute="changed" if piece == "generate" else None)
    assert_fresh(study, out)


HARMLESS = """
import numpy as np
import chronofit as cf

SPREADS = {"low": 1.0, "high": 3.0}

def generate(rng, count, scenario):
    noise = rng.normal(size=(count, 5))
    return cf.Sample(SPREADS[scenario["spread"]] * noise, {"c0": 0.0})

def helper(a, b):
    return a * b

def method(y, scenario):
    open("calls", "a").write(".")
    first, last = y[0], y[-1]
    middle = [value - first + last for value in y[1:-1] if value != first]
    return {"c0": helper(first, last) + sum(middle) / SPREADS[scenario["spread"]]}

study = cf.Study(name="s", factors={"spread": list(SPREADS)}, generate=generate,
                 methods={"m": method}, replications=100)
"""


@pytest.mark.filterwarnings("ignore::ResourceWarning")
@pytest.mark.parametrize(
    ("old", "new", "series"),
    [
        ('"high": 3.0', '"mid": 2.0, "high": 3.0', 100),
        (', "high": 3.0', "", 0),
        ("noise", "shocks", 0),
        ("first", "zeroth", 0),
        ("value", "last_seen", 0),
        ("helper", "product", 0),
        ("helper(first, last)", "helper(first,\n last)", 0),
        ("first, last = y[0], y[-1]", "(first,\n last) = y[0], y[-1]", 0),
    ],
)
def test_a_harmless_edit_resumes(run_file, old, new, series):
    run_file(HARMLESS)
    Path("calls").unlink()
    assert run_file(HARMLESS.replace(old, new)).finished
    assert 0 < len(Path("calls").read_text()) - series <= 6 + 7 * bool(series)  # checks, rehearsal


@pytest.mark.parametrize("new", ['"high": 4.0', '"high": 3.0, "trim": 0.1'])
def test_other_edits_to_a_dict_of_levels_are_refused(run_file, new):
    fixed = HARMLESS.replace("list(SPREADS)", '["low", "high"]')
    run_file(fixed)
    with pytest.raises(cf.ResultsError, match="the generator has changed"):
        run_file(fixed.replace('"high": 3.0', new))


def test_estimates_have_one_schema_for_every_reader(out):
    import polars

    study = location_study(methods=lambda s: {"m": block_mean if s["n"] == 20 else A})
    study.run(out, keep="estimates", workers=1)
    rows = polars.read_parquet(out / "replicates")
    assert rows.shape == cf.load(out).replicates().shape and {"c0_se", "spread"} < set(rows.columns)
    study = replace(study, factors={"n": [10], "sd": [1.0]})
    study.run(out, keep="estimates", workers=1)
    assert_fresh(study, out, keep="estimates")
