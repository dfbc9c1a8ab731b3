"""A study's folder of format 1 extends as any other does."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import chronofit as cf
from chronofit.study import methods as running
from helpers import DATA, killed_after, lenient, location_study, median, stored_bytes

pytestmark = lenient  # the libraries' versions have changed since
STUDY = location_study(factors={"n": [10], "sd": [1.0, 3.0]}, replications=30, block_size=20)
# Format 1 knew code by its bytecode, and these functions have been moved since.
OPTIONS = {"keep": "estimates", "workers": 1, "trust": "changed"}
FIRST = {"first": lambda y: {"c0": y[0], "c0_se": 1.0}}


@pytest.fixture
def old(tmp_path):
    return shutil.copytree(DATA / "format_1" / "study", tmp_path / "old")


def assert_fresh(study, folder):
    """To rounding, as another machine wrote the folder."""
    found, fresh = cf.load(folder), study.run(folder.with_name("fresh"), **OPTIONS)
    assert found.finished and stored_bytes(folder).keys() == stored_bytes(fresh.path).keys()
    for table in ("summary", "performance", "replicates", "failures"):
        assert_frame_equal(getattr(found, table)(), getattr(fresh, table)(), rtol=1e-9)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, set()),
        ({"replications": 45}, {"mean", "median"}),
        ({"methods": FIRST | STUDY.methods}, {"first"}),
        ({"methods": {"median": median}}, set()),
        ({"reference": "median"}, set()),
        ({"factors": {"n": [10], "sd": [3]}}, set()),
        ({"metrics": {"error": lambda e, t: np.abs(e["c0"] - 5)}}, set()),
    ],
)
def test_it_extends_with_no_needless_fits(old, changes, expected, monkeypatch):
    ran, run = set(), running.Block.run

    def noted(trial, name, method):
        ran.update([name] if trial.count > 3 else [])
        return run(trial, name, method)

    study = replace(STUDY, **changes)
    with monkeypatch.context() as patch:
        patch.setattr(running.Block, "run", noted)
        study.run(old, **OPTIONS)
    assert ran == expected
    assert json.loads((old / "manifest.json").read_text())["format_version"] == 3
    assert_fresh(study, old)


def test_what_it_did_not_store_is_named(old):
    study = replace(STUDY, exclude=lambda metrics: metrics["c0_squared_error"].max(axis=1) > 0.2)
    with pytest.raises(cf.ResultsError, match=r"format 1 did not store.*must run again"):
        study.run(old, **OPTIONS)
    study.run(old, recompute="changed", **OPTIONS)
    assert_fresh(study, old)


def test_its_results_are_checked_by_recomputing(old):
    study = replace(STUDY, methods=STUDY.methods | {"median": lambda y: np.median(y[1:])})
    with pytest.raises(cf.ResultsError, match="'median' has changed: it no longer gives"):
        study.run(old, **OPTIONS)


@pytest.mark.parametrize("changes", range(0, 64, 3))
def test_a_kill_at_any_moment_loses_nothing(old, changes, monkeypatch):
    before, study = cf.load(old).summary(), replace(STUDY, methods=STUDY.methods | FIRST)
    with killed_after(changes, monkeypatch):
        study.run(old, **OPTIONS)
    undone = STUDY.run(shutil.copytree(old, old.with_name("undone")), **OPTIONS)
    assert undone.summary().equals(before)
    study.run(old, **OPTIONS)
    assert_fresh(study, old)
