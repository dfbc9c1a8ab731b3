"""Against a real scheduler and real workers, all on 127.0.0.1."""

import dataclasses
import json
import os
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest

import chronofit as cf
from chronofit.runtime.store import Store
from helpers import COMMAND, location_study, stored_bytes

distributed = pytest.importorskip("distributed")

STUDY = """
import time
import chronofit as cf
from chronofit.study.runs import dispatch
from my_estimators import midrange

dispatch.LONGEST_SECONDS = 0  # so that every task is one block

def generate(rng, count, scenario):
    y = 50 + rng.standard_normal((count, scenario["n"]))
    return cf.Sample(y, {"intercept": 50})

def slow(y):
    time.sleep(0.001)
    return {"intercept": midrange(y)}

study = cf.Study(name="mine", factors={"n": [8, 12]}, generate=generate, block_size=20,
                 methods={"slow": slow, "model": cf.Multiplicative(4)}, replications=800)
"""


@pytest.fixture
def cluster(tmp_path_factory):
    """The address and the two workers, which start in a folder that has none of the study."""
    home, processes = tmp_path_factory.mktemp("cluster"), []

    def start(*arguments):
        local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", "dask", *arguments, *local]
        processes.append(subprocess.Popen(command, cwd=home, stderr=subprocess.DEVNULL))

    try:
        start("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        deadline = time.monotonic() + 120
        while not (home / "scheduler.json").exists() or not (home / "scheduler.json").read_text():
            assert time.monotonic() < deadline
            time.sleep(0.1)
        address = json.loads((home / "scheduler.json").read_text())["address"]
        assert address.startswith("tcp://127.0.0.1:")
        for _ in range(2):
            start("worker", address, "--nthreads", "1", "--no-nanny")
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            yield client, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_local_results(cluster, cli, tmp_path):
    client, workers = cluster
    (tmp_path / "mine.py").write_text(STUDY)
    (tmp_path / "my_estimators.py").write_text(
        "def midrange(y):\n    return y.min() / 2 + y.max() / 2"
    )
    assert cli("run", "mine.py", "--out", "local", "--workers", 1, "--no-report").status == 0

    arguments = ["run", "mine.py", "--out", "far", "--scheduler", client.scheduler.address]
    streams = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
    driver = subprocess.Popen([*COMMAND, *arguments, "--no-report"], cwd=tmp_path, **streams)
    most_in_flight, parts_at_kill = 0, None
    try:
        deadline = time.monotonic() + 240
        while driver.poll() is None and time.monotonic() < deadline:
            parts = len(list(tmp_path.glob("far/parts/*.bin")))
            if parts_at_kill is None and parts >= 20:
                workers[0].kill()
                parts_at_kill = parts
            tasks = client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks))
            most_in_flight = max(most_in_flight, tasks)
            time.sleep(0.02)
    finally:
        driver.kill()
    errors = driver.communicate()[1]
    assert driver.returncode == 0, errors
    assert 20 <= parts_at_kill < 80
    assert 2 < most_in_flight < 25
    assert stored_bytes(tmp_path / "far") == stored_bytes(tmp_path / "local")

    study = location_study()
    study.run(tmp_path / "client", scheduler=client)
    assert stored_bytes(tmp_path / "client") == stored_bytes(study.run(tmp_path / "here").path)
    assert client.status == "running"

    series, model = np.random.default_rng(0).random((900, 100)), cf.PolynomialTrend(2)
    far = model.fit_many(series, horizon=2, scheduler=client, out=tmp_path / "batch")
    assert far.forecasts.equals(model.fit_many(series, horizon=2).forecasts)
    there, here = (cf.backtest(model, series, horizon=2, scheduler=s) for s in (client, None))
    assert stored_bytes(there.path) == stored_bytes(here.path)


@pytest.mark.slow
def test_a_crash_on_a_cluster_fails_one_replicate_and_a_lost_cluster_is_told_of(cluster, tmp_path):
    client, workers = cluster

    def crashing(y):
        return os._exit(1) if y[0] > 7.3 else y[0]

    study = location_study(methods={"c": crashing}, factors={"n": [10], "sd": [1.0]})
    failures = study.run(tmp_path / "crash", scheduler=client).failures()
    assert failures["status"].tolist() == ["crashed"] and len(client.nthreads()) == 2

    words = ["run", "efficiency", "--replications", "10000000", "--keep", "summary"]
    command = [*COMMAND, *words, "--scheduler", client.scheduler.address]
    driver = subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True)
    try:
        deadline = time.monotonic() + 120
        while not list(tmp_path.glob("results/*/parts/*.bin")):
            assert driver.poll() is None and time.monotonic() < deadline
            time.sleep(0.1)
        for worker in workers:
            worker.kill()
        assert any("lost its last worker" in line for line in driver.stderr)
    finally:
        driver.kill()
        driver.communicate()


# Makes a worker as one on another host, which has no such folder.
HIDE = """
import io, os

def hiding(original):
    def hidden(path, *arguments, **options):
        return original(str(path).replace({!r}, "/nowhere"), *arguments, **options)

    return lambda path, *a, **k: (original if isinstance(path, int) else hidden)(path, *a, **k)

io.open, os.stat = hiding(io.open), hiding(os.stat)
"""


@pytest.mark.slow
def test_workers_write_where_they_can_and_run_the_drivers_code(cluster, tmp_path, monkeypatch):
    client, _ = cluster
    written, put = [], Store.put
    monkeypatch.setattr(Store, "put", lambda *given: (written.append(given[1].name), put(*given)))
    models = {"level": cf.PolynomialTrend(0), "line": cf.PolynomialTrend(1)}
    study = location_study(methods=models, replications=2_000)
    fewer = dataclasses.replace(study, methods={"level": models["level"]})
    ids, times = np.divmod(np.arange(600_000), 60)
    table = pd.DataFrame({"id": ids, "t": times, "y": np.sin(ids + times)})
    table.to_parquet(file := tmp_path / "series.parquet", row_group_size=100_000)
    here = stored_bytes(study.run(tmp_path / "here", workers=1).path)
    fitted = models["line"].fit_many(file, id="id", time="t", workers=1).table

    for blind in range(3):
        if blind:
            worker = sorted(client.nthreads())[blind - 1]
            client.run(exec, HIDE.format(str(tmp_path)), {}, workers=[worker])
        written.clear()
        for each in (fewer, study):
            out = each.run(tmp_path / f"study{blind}", scheduler=client).path
        assert stored_bytes(out) == here
        if blind != 1:
            assert ({part.stem for part in out.glob("parts/*")} <= set(written)) == bool(blind)
        options = {"id": "id", "time": "t", "out": tmp_path / f"batch{blind}"}
        assert models["line"].fit_many(file, scheduler=client, **options).table.equals(fitted)

    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def generate(rng, count, scenario):
        import cached_helper

        return cf.Sample(cached_helper.level() + rng.normal(size=(count, 5)), {"c0": 0.0})

    for level in (1, 20):
        source = f"import functools\n@functools.cache\ndef level(): return {level}"
        (tmp_path / "cached_helper.py").write_text(source)
        sys.modules.pop("cached_helper", None)
        shifted = dataclasses.replace(fewer, generate=generate, replications=100)
        found = shifted.run(tmp_path / f"level{level}", scheduler=client).summary()
        assert found["mean"].tolist() == pytest.approx([level**2] * 4, rel=0.5)
    del sys.modules["cached_helper"]

    worker = min(client.nthreads())
    uninstall = "import sys; sys.modules |= {k: None for k in sys.modules if 'chronofit' in k}"
    client.run(exec, uninstall, {}, workers=[worker])
    with pytest.raises(cf.ChronofitError, match=f"{worker} cannot import chronofit"):
        location_study().run(tmp_path / "lacking", scheduler=client)
