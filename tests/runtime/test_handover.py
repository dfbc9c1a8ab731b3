"""A run starts in this process, and hands over to workers that store their own parts."""

import errno
import functools
import os
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import chronofit as cf
from chronofit.runtime import handover, store
from chronofit.runtime.pool import POOL
from helpers import cut_finely, location_sample, location_study, stored_bytes, stored_work

pytestmark = pytest.mark.slow
DRIVER = os.getpid()


def dawdle(seconds):
    """Be slow in the driver, so that the workers take over however long they need to start."""
    time.sleep(seconds * (os.getpid() == DRIVER))


def placed(y):
    dawdle(0.005)
    return {"c0": y.mean(), "process": os.getpid()}


def mean(y):
    dawdle(0.002)
    return {"c0": y.mean(), "c0_se": y.std(), "p_value": 1 / (1 + y[0] ** 2)}


def processes_of(results):
    rows = results.replicates().sort_values("replication")
    return rows["process"].astype(int)


@pytest.fixture
def warm(tmp_path):
    """Two workers that have started."""
    location_study(methods={"m": lambda y: y[0] + bool(os.kill)}).run(tmp_path / "w", workers=2)


@pytest.fixture
def written_here(monkeypatch):
    names, put = [], store.Store.put
    monkeypatch.setattr(
        store.Store, "put", lambda *given: (names.append(given[1].name), put(*given))
    )
    return names


def test_a_cold_run_starts_here_and_the_next_finds_the_workers_warm(tmp_path):
    POOL.close()
    options = {"factors": {"n": [10], "sd": [1.0]}, "replications": 5_000, "block_size": 10}
    study = location_study(methods={"m": placed}, **options)
    first = processes_of(study.run(tmp_path / "cold", keep="estimates", workers=2))
    assert first.iloc[0] == DRIVER and (first != DRIVER).mean() > 0.5
    assert len(POOL) == 2
    second = processes_of(study.run(tmp_path / "warm", keep="estimates", workers=2))
    assert set(first) - {DRIVER} <= set(second)


def test_a_worker_that_ended_unused_is_no_reason_to_refuse_a_run(tmp_path):
    location_study().run(tmp_path, workers=1)
    POOL.close()
    unused = POOL.take([])
    unused.kill()  # as it ends by itself after a few idle minutes
    while unused.is_alive:
        time.sleep(0.01)
    POOL.put_back(unused)
    assert location_study().run(tmp_path, workers=1, timeout=60).finished


def test_a_short_run_starts_no_process(tmp_path, monkeypatch):
    POOL.close()
    monkeypatch.setattr(handover, "_IDLE_WITH_ONE_THREAD", 30.0)
    location_study().run(tmp_path, workers=2)
    assert len(POOL) == 0


@pytest.mark.parametrize("keep", ["summary", "metrics", "estimates"])
def test_workers_write_the_bytes_that_one_process_does(keep, warm, written_here, tmp_path):
    methods = {"mean": mean, "model": cf.PolynomialTrend(0)}
    study = location_study(methods=methods, replications=1_234, block_size=20)
    shared = study.run(tmp_path / "shared", keep=keep, workers=2)
    by_driver = set(written_here)
    assert not {file.stem for file in shared.path.glob("parts/*")} <= by_driver
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(time, "sleep", lambda seconds: None)
        alone = study.run(tmp_path / "alone", keep=keep, workers=1)
    assert stored_bytes(shared.path) == stored_bytes(alone.path)
    pd.testing.assert_frame_equal(shared.rejections(), alone.rejections(), check_exact=True)
    assert len(list(shared.path.glob("*/*"))) == (8 if keep == "summary" else 12)


def test_workers_read_the_parts_that_an_edit_needs(warm, tmp_path):
    options = {"replications": 500, "block_size": 20}
    before = location_study(methods={"model": cf.PolynomialTrend(0)}, **options)
    old = stored_work(before.run(tmp_path / "edited", workers=1).path)
    edited = location_study(methods={**before.methods, "mean": mean}, **options)
    new = stored_work(edited.run(tmp_path / "edited", workers=2).path)
    assert {block: seconds[:1] for block, seconds in new.items()} == old
    fresh = edited.run(tmp_path / "fresh", workers=2)
    assert stored_bytes(tmp_path / "edited") == stored_bytes(fresh.path)


def test_threads_give_way_to_processes_if_they_leave_cores_idle(tmp_path, monkeypatch):
    def generate(rng, count, scenario):
        dawdle(0.05)
        return location_sample(rng, count, scenario)

    POOL.close()
    monkeypatch.setattr(handover, "_IDLE_WITH_THREADS", 0.05)
    study = location_study(generate=generate, methods={"model": cf.PolynomialTrend(0)})
    study.run(tmp_path, workers=2, replications=2_000)
    assert len(POOL) == 2


def test_a_metric_that_collects_its_results_stays_here(warm, tmp_path):
    seen = []

    def collecting(estimates, truth):
        seen.extend(estimates["c0"])
        dawdle(0.01)
        return estimates["c0"]

    study = location_study(methods={"m": cf.PolynomialTrend(0)}, metrics={"c": collecting})
    study.run(tmp_path / "out", replications=1_000, workers=2)
    assert len(seen) == 4_000


def test_a_disk_that_fills_while_workers_write_loses_nothing(warm, tmp_path, monkeypatch):
    out, left = tmp_path / "out", tmp_path / "space"

    def generate(rng, count, scenario):
        """Makes every process that draws find the disk full once it holds a few parts."""
        if not hasattr(Path.replace, "original"):

            def filling(self, target):
                if left.exists() and len(list(out.glob("parts/*.bin"))) >= 5:
                    raise OSError(errno.ENOSPC, "No space left on device")
                return filling.original(self, target)

            filling.original, Path.replace = Path.replace, filling
        return location_sample(rng, count, scenario)

    monkeypatch.setattr(Path, "replace", Path.replace)  # so that it is restored
    cut_finely(monkeypatch, 10)
    study = location_study(generate=generate, methods={"mean": mean}, replications=300)
    left.touch()
    with pytest.raises(cf.ResultsError, match="is full"):
        study.run(out, workers=2, trust="changed")
    kept = stored_work(out)
    assert kept and not cf.load(out).finished
    left.unlink()
    study.run(out, workers=2, trust="changed")
    POOL.close()
    assert kept.items() <= stored_work(out).items() and not list(out.rglob("*tmp"))
    assert stored_bytes(out) == stored_bytes(study.run(tmp_path / "whole", workers=1).path)


def last_value(y, horizon):
    dawdle(0.002)
    return {"forecast": np.full(horizon, y[-1]), "process": os.getpid()}


@pytest.mark.parametrize("stored", [False, True])
def test_a_batchs_function_runs_in_processes(stored, warm, written_here, tmp_path):
    y, out = np.random.default_rng(0).random((4_000, 100)), tmp_path / "out" if stored else None
    fits = cf.fit_many(last_value, y, horizon=2, workers=2, out=out)
    assert (fits.table["process"] != DRIVER).mean() > 0.5
    assert np.array_equal(fits.forecasts["mean"], y[:, -1].repeat(2))
    assert not stored or len(written_here) < len(list(out.glob("parts/*")))


def note(seen, y):
    dawdle(0.0005)
    if y[0] % 500 in (0, 499):
        seen.append(y[0])
    return {}


@pytest.mark.parametrize("way", ["directly", "through a helper", "by partial", "by a bound method"])
def test_a_batchs_function_that_collects_its_results_stays_here(way, warm):
    seen, y = [], np.arange(2_000.0)[:, None] + np.arange(100)
    add = seen.append
    function = {
        "directly": lambda y: (y[0] % 500 in (0, 499) and seen.append(y[0])) or note([], y),
        "through a helper": lambda y: note(seen, y),
        "by partial": functools.partial(note, seen),
        "by a bound method": lambda y: (y[0] % 500 in (0, 499) and add(y[0])) or note([], y),
    }[way]
    cf.fit_many({"f": function}, y, workers=2)
    assert sorted(seen) == [0, 499, 500, 999, 1000, 1499, 1500, 1999]


@pytest.mark.parametrize("run", [cf.fit_many, cf.backtest])
def test_workers_read_a_grouped_parquet_file(run, warm, tmp_path):
    ids, times = np.divmod(np.arange(600_000), 60)
    values = np.random.default_rng(0).normal(size=len(ids))
    file = tmp_path / "series.parquet"
    pd.DataFrame({"id": ids, "t": times, "y": values}).to_parquet(file, row_group_size=70_001)
    options = {"horizon": 2, "id": "id", "time": "t"}
    folders = [
        run(cf.PolynomialTrend(1), file, workers=k, out=tmp_path / str(k), **options)
        for k in (1, 2)
    ]
    alone, shared = (
        {f.relative_to(each.path): f.read_bytes() for f in each.path.rglob("*.parquet")}
        for each in folders
    )
    assert alone == shared
