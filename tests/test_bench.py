"""The benchmarks run, and their peers give our answers. No time is judged here."""

import importlib
import subprocess
import sys

import pandas as pd
import pytest

from helpers import ROOT

BENCH = ROOT / "bench"
FITS = ["arima", "counts", "multiplicative", "trends"]


def run(script, *arguments):
    command = [sys.executable, BENCH / script, *arguments]
    ran = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=500)
    assert ran.returncode == 0, ran.stderr + ran.stdout
    return ran.stdout


@pytest.fixture
def imported(monkeypatch):
    monkeypatch.syspath_prepend(BENCH)
    return importlib.import_module


@pytest.mark.parametrize("group", [*FITS, "automatic"])
@pytest.mark.slow
def test_a_quick_run(group, tmp_path):
    out = tmp_path / "run.parquet"
    printed = run("run.py", "--quick", "--out", out, group)
    table = pd.read_parquet(out)
    assert (table["ours"] > 0).all() and all(title in printed for title in table["workload"])
    assert "+0%" in run("run.py", "--compare", out, out)
    peers = table[(table["peer"] == "batched NumPy") & ~table["workload"].str.contains("of ARIMA")]
    assert len(peers) > 0 or group not in FITS
    assert (peers["agreement"] < 1e-3).all()


def test_every_group_imports(imported):
    assert all(callable(imported(f"workloads.{name}").measure) for name in imported("run").GROUPS)


def test_the_batched_efficiency_study_has_our_means(imported, tmp_path):
    assert imported("workloads.studies").errors_apart(5_000, tmp_path) < 4


@pytest.mark.slow
def test_the_accuracy_tables_need_no_outside_data(imported):
    accuracy = imported("accuracy")
    found = accuracy.polynomial_digits(None).set_index(["data", "degree"])
    assert (found.iloc[:, 0] >= 14).all() and (found.iloc[:, 1] >= 7).all()
    assert (accuracy.anova_digits(None)["F"] >= 9).all()
    assert "at most 0.01 below" in run("accuracy.py", "--quick")


@pytest.mark.filterwarnings("ignore")
@pytest.mark.slow
def test_the_maxima_are_no_lower_than_those_of_statsmodels(imported):
    assert (
        imported("accuracy").maxima(30, None)["at most 0.01 below"][:2].tolist() == ["100.0%"] * 2
    )


@pytest.mark.slow
def test_the_sweep_needs_no_outside_data():
    assert "0 are absurd" in run("sweep.py", "--models", "Ets", "Theta", "Classical")
