"""Folders that a release wrote must open, whole, in every later one.

Those under `data/format_N` are never regenerated. `write_folders` records how they were made, and
makes those of the next version.
"""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import chronofit as cf
from helpers import DATA, location_study

VERSIONS = sorted(DATA.glob("format_*"))
SERIES = {"007": np.arange(1.0, 17) ** 1.1, "=1+1": 5 + np.sin(np.arange(16.0)), "empty": np.nan}
PANEL = pd.DataFrame(SERIES, pd.period_range("2001Q1", periods=16, freq="Q"))
MODELS = {"line": cf.PolynomialTrend(1), "seasons": cf.Classical(4)}


def write_folders(root):
    study = location_study(factors={"n": [10], "sd": [1.0, 3.0]}, replications=30, block_size=20)
    study.run(root / "study", keep="estimates", workers=1)
    cf.fit_many(MODELS, PANEL, horizon=2, components=True, out=root / "batch")
    cf.backtest(MODELS, PANEL, horizon=2, origins=2, out=root / "backtest")


def tables(folder):
    found = cf.load(folder)
    if isinstance(found, cf.BatchFit):
        return {
            "parameters": found.table,
            "forecasts": found.forecasts,
            "components": found.components,
        }
    names = ("summary", "replicates", "performance", "failures")
    return {name: getattr(found, name)() for name in names}


@pytest.fixture(params=VERSIONS, ids=lambda folder: folder.name)
def stored(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "stored")


def assert_holds(found, expected):
    """Later releases may add columns."""
    keys = [name for name in ("sd", "replication", "method") if name in expected]
    keys = keys if "replication" in keys else []
    found, expected = (
        frame[expected.columns].astype(object).infer_objects().sort_values(keys, ignore_index=True)
        for frame in (found, expected)
    )
    assert_frame_equal(found, expected, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("kind", ["study", "batch", "backtest"])
def test_every_table_opens_as_it_was_written(stored, kind):
    assert cf.load(stored / kind).finished
    for name, found in tables(stored / kind).items():
        (written,) = (stored / kind).glob(f"{name}*")
        assert_holds(found, pd.read_parquet(written))


@pytest.mark.parametrize("kind", ["study", "backtest"])
def test_comparisons_and_reports_come_from_the_stored_parts(stored, kind):
    results = cf.load(stored / kind)
    letters = pd.read_parquet(stored / kind / "groups.parquet")["letters"]
    assert list(results.compare().groups["letters"]) == list(letters)
    assert "<img" in results.report().read_text(encoding="utf-8")


def test_a_backtest_is_not_a_study(stored, tmp_path):
    write_folders(tmp_path)
    for root in (stored, tmp_path):
        assert [
            (r.kind, r.seed) for r in (cf.load(root / "study"), cf.load(root / "backtest"))
        ] == [
            ("study", 1),
            ("backtest", None),
        ]
        with pytest.raises(cf.ResultsError, match="holds a backtest, not a study"):
            location_study().run(root / "backtest")
    written = json.loads((tmp_path / "backtest" / "manifest.json").read_text())
    assert written["kind"] == "backtest" and "seed" not in written


def test_a_seed_still_gives_the_same_series(stored, tmp_path):
    write_folders(tmp_path)
    assert_holds(*(cf.load(root / "study").replicates() for root in (tmp_path, stored)))
