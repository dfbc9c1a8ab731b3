"""A part holds many blocks, each number is stored once, and another processor can go on."""

import dataclasses
import json
import shutil
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import chronofit as cf
from chronofit.analysis.tally import Moments, Tally, sum_of
from chronofit.results.blocks.arrays import ArrayWriter, array_at
from chronofit.study.blocks.checksums import SampleSums, sketches_agree
from helpers import (
    block_mean,
    cut_finely,
    killed_after,
    location_sample,
    location_study,
    stored_bytes,
    stored_work,
)

ONE = {"n": [10], "sd": [1.0]}


@cf.blockwise
def with_p_value(y):
    return {"p_value": 1 / (1 + y[:, 1] ** 2), "statistic": y[:, 0]}


def test_a_thousand_blocks_take_six_files(tmp_path):
    study = location_study(factors=ONE, methods={"m": block_mean}, block_size=2)
    study.run(tmp_path, replications=2_000, workers=1)
    assert len(list(tmp_path.glob("*/*"))) == 6
    assert pd.read_parquet(tmp_path / "replicates")["replication"].tolist() == list(range(2_000))


@pytest.mark.parametrize(("keep", "numbers"), [("summary", 2), ("metrics", 2), ("estimates", 3)])
def test_each_number_is_stored_once(keep, numbers, tmp_path):
    study = location_study(
        factors=ONE,
        methods={"a": with_p_value, "b": with_p_value},
        metrics={"size": lambda e, t: np.abs(e["statistic"])},
        exclude=lambda metrics: metrics["size"][:, 0] > 8,
        generate=lambda rng, count, _: cf.Sample(5 + rng.normal(size=(count, 2))),
        block_size=2_500,
    )
    study.run(tmp_path, replications=10_000, keep=keep, workers=1)
    stored = sum(file.stat().st_size for file in tmp_path.glob("*/*"))
    assert numbers <= stored / (8 * 2 * 10_000) < numbers + 0.2


@given(st.lists(st.tuples(st.floats(), st.floats(), st.integers(0, 3)), min_size=1))
def test_an_array_that_is_like_another_comes_back_to_the_bit(triples):
    original = np.array([each[0] for each in triples])
    array = np.array([each[each[2] == 0] for each in triples])
    writer = ArrayWriter()
    found = array_at(writer.add(array, "x", original), writer.arrays, {"x": original}.get)
    assert found.tobytes() == array.tobytes()
    assert sum(each.size for each in writer.arrays.values()) <= array.size


@pytest.mark.parametrize("seed", range(5))
def test_many_sums_add_up_to_the_bits_of_one_by_one(seed):
    rng, tallies, moments = np.random.default_rng(seed), [], []
    for _ in range(50):
        values, use = 1e3 + rng.normal(size=(3, 4)), rng.random(4) < 0.6
        tallies.append(Tally.of(values, use, use, rng.random(3) < 0.9))
        moments.append(Moments.of(np.stack([values, values**2]), use))
    for terms in (tallies, moments):
        assert np.array_equal(sum_of(terms).array, sum(terms[1:], terms[0]).array)


@pytest.mark.parametrize("changes", range(1, 75, 2))
def test_a_kill_while_parts_are_joined_loses_no_block(changes, tmp_path, monkeypatch):
    cut_finely(monkeypatch, 3)
    study = location_study(factors=ONE, methods={"m": block_mean}, replications=330)
    with killed_after(changes, monkeypatch):
        study.run(tmp_path / "out", workers=1)
    kept = {}
    if (tmp_path / "out" / "manifest.json").exists():
        with warnings.catch_warnings(action="ignore", category=cf.ChronofitWarning):
            kept, rows = stored_work(tmp_path / "out"), cf.load(tmp_path / "out").replicates()
        assert len(rows) == min(50 * len(kept), 330)
    study.run(tmp_path / "out", workers=1)
    assert kept.items() <= stored_work(tmp_path / "out").items()
    assert stored_bytes(tmp_path / "out") == stored_bytes(study.run(tmp_path / "whole").path)
    assert len(list(tmp_path.glob("out/*/*"))) == 9


def test_an_unfinished_run_stays_readable_while_its_parts_are_joined(tmp_path, monkeypatch):
    cut_finely(monkeypatch, 100)
    study = location_study(factors=ONE, methods={"m": block_mean}, replications=500)
    with killed_after(14, monkeypatch):
        study.run(tmp_path, workers=1)
    early = cf.load(tmp_path)
    count = early.scenarios()["replications"].item()
    final = study.run(tmp_path, workers=1).replicates()
    assert 0 < count < 500
    pd.testing.assert_frame_equal(early.replicates(), final[:count])


@pytest.mark.parametrize("changes", range(3, 40, 4))
def test_a_target_stops_at_the_same_block_after_any_kill(changes, tmp_path, monkeypatch):
    study = location_study(factors=ONE, methods={"m": block_mean}, block_size=10)
    whole = study.run(tmp_path / "whole", target_mcse=0.004, workers=1)
    monkeypatch.setattr("chronofit.study.runs.schedule.Schedule.surely_needed", lambda *_: 40)
    with killed_after(changes, monkeypatch):
        study.run(tmp_path / "out", target_mcse=0.004, workers=1)
    study.run(tmp_path / "out", target_mcse=0.004, workers=1)
    assert stored_bytes(tmp_path / "out") == stored_bytes(whole.path)


def test_the_cache_can_be_deleted(tmp_path):
    before = location_study().run(tmp_path, workers=1).summary()
    shutil.rmtree(tmp_path / "outcomes")
    assert cf.load(tmp_path).summary().equals(before)
    assert location_study().run(tmp_path, replications=170, workers=1).finished


def as_if_from_another_processor(folder):
    manifest = json.loads((folder / "manifest.json").read_text())
    manifest["versions"][0]["processor"] = "sandybridge"
    (folder / "manifest.json").write_text(json.dumps(manifest))


@pytest.fixture
def scaled(tmp_path):
    """A study whose series depend on a file, which stands for a processor's rounding."""
    file = str(tmp_path / "factor")

    def generate(rng, count, scenario):
        sample = location_sample(rng, count, scenario)
        sample.y[:, 1] *= np.loadtxt(file)
        return sample

    def study(factor):
        np.savetxt(file, [factor])
        return location_study(generate=generate)

    return study


def test_another_processors_rounding_resumes_and_is_told_of(scaled, tmp_path):
    out = scaled(1.0).run(tmp_path / "out", workers=1).path
    with pytest.raises(cf.ResultsError, match="no longer gives the stored series"):
        scaled(1 + 7e-16).run(out, replications=200, workers=1)
    as_if_from_another_processor(out)
    with pytest.raises(cf.ResultsError, match="no longer gives the stored series"):
        scaled(1 + 1e-7).run(out, replications=200, workers=1)
    study, old = scaled(1 + 7e-16), stored_work(out)
    study = dataclasses.replace(study, methods={**study.methods, "first": lambda y: y[0]})
    with pytest.warns(cf.ChronofitWarning, match="processor differs.*it was sandybridge"):
        study.run(out, workers=1)
    assert {block: seconds[:2] for block, seconds in stored_work(out).items()} == old


@pytest.mark.parametrize(
    "edit",
    [
        lambda y: -y,
        lambda y: y[::-1],
        lambda y: y + 1e-6,
        lambda y: np.where(y == y[17, 3], y + 0.01, y),
        lambda y: y * (1 + 1e-9),
    ],
)
@pytest.mark.parametrize("scale", [1e-9, 1.0, 1e200])
def test_a_sketch_tells_an_edit_from_rounding(edit, scale):
    y = np.random.default_rng(0).normal(size=(500, 20))
    y[3, 4] = np.nan if scale == 1 else 0.0
    noise = 1 + 1e-15 * np.random.default_rng(1).normal(size=y.shape)
    first, rounded, edited = (
        SampleSums.of(cf.Sample(scale * each)).sketch for each in (y, y * noise, edit(y))
    )
    assert sketches_agree(first, rounded) and not sketches_agree(first, edited)
