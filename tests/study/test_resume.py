"""Nothing is lost, and nothing wrong is continued."""

import errno
import json
import os
import shutil
import signal
import subprocess
import time
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import chronofit as cf
from chronofit.results.folder import span_of
from chronofit.runtime import store
from helpers import (
    COMMAND,
    block_mean,
    cut_finely,
    location_sample,
    location_study,
    stored_bytes,
    stored_work,
)

calls = []


def counted(y):
    calls.append(len(y))
    return {"c0": y[0]}


@pytest.fixture
def unbroken(tmp_path):
    return stored_bytes(location_study().run(tmp_path / "unbroken", workers=1).path)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def test_more_replications_and_a_new_level_compute_only_what_is_missing(out, tmp_path):
    def run(folder, sizes, replications):
        calls.clear()
        study = location_study(factors={"n": sizes, "sd": [1.0]}, methods={"c": counted})
        study.run(folder, replications=replications, workers=1)
        return {n: k - k % 10 for n, k in Counter(calls).items() if k > 3}  # 3 are only checked

    assert run(out, [10], 100) == {10: 100}
    assert run(out, [10], 100) == {}
    assert run(out, [10], 170) == {10: 70}
    assert run(out, [5, 10], 170) == {5: 170}
    assert run(out, [5, 10], 200) == {5: 50, 10: 50}  # the short last block is done again
    run(tmp_path / "fresh", [5, 10], 200)
    assert stored_bytes(out) == stored_bytes(tmp_path / "fresh")


def test_a_factor_of_whole_numbers_can_gain_a_fraction(out):
    location_study(factors={"n": [10], "sd": [1]}).run(out, workers=1)
    results = location_study(factors={"n": [10], "sd": [1, 0.5]}).run(out, workers=1)
    for rows in (results.replicates(), pd.read_parquet(out / "replicates")):
        assert rows.sd.value_counts().to_dict() == {1.0: 260, 0.5: 260}


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({}, {"seed": 2}, "the seed was 1 and is now 2"),
        ({}, {"keep": "summary"}, "keep was 'metrics'"),
        ({}, {"replications": 120}, "run for 130 replications"),
        ({}, {"replications": 100}, "run for 130 replications"),
        ({"block_size": 60}, {}, "block size"),
        ({"name": "other"}, {}, "name was 'location'"),
        ({"generate": lambda *a: location_sample(*a)}, {}, "the generator has changed"),
        ({"methods": {"mean": block_mean, "median": counted}}, {}, "method 'median' has changed"),
        ({"level": 0.9}, {}, "the interval level was 0.95"),
        ({}, {"shard": (0, 2)}, "the shard was the whole and is now 0/2"),
    ],
)
def test_a_changed_study_is_refused_and_the_folder_left_alone(changes, options, message, out):
    before = stored_bytes(location_study().run(out, workers=1).path)
    with pytest.raises(cf.ResultsError, match=message):
        location_study(**changes).run(out, workers=1, **options)
    assert stored_bytes(out) == before
    assert cf.load(out).finished


def test_a_generator_that_ignores_its_stream_is_found_out(out):
    def careless(rng, count, scenario):
        return cf.Sample(np.random.default_rng().normal(size=(count, 5)), {"c0": 0})

    with pytest.warns(cf.ChronofitWarning, match="same series twice"):
        location_study(generate=careless).run(out, workers=1)
    with pytest.raises(cf.ResultsError, match="no longer gives the stored series"):
        location_study(generate=careless).run(out, replications=200, workers=1)


@pytest.mark.parametrize("folder", ["replicates", "parts"])
@pytest.mark.parametrize("harm", ["flip", "truncate", "empty", "delete", "swap"])
def test_a_damaged_part_is_detected_and_recomputed(folder, harm, out, unbroken):
    location_study().run(out, workers=1)
    victim, other = sorted((out / folder).iterdir())[1:3]
    data = bytearray(victim.read_bytes())
    data[len(data) // 2] ^= 1
    spoiled = {"flip": data, "truncate": data[:100], "empty": b"", "swap": other.read_bytes()}
    victim.unlink() if harm == "delete" else victim.write_bytes(spoiled[harm])
    untouched = other.stat().st_mtime_ns
    with pytest.raises(cf.ResultsError, match="damaged"):
        cf.load(out).replicates()
    location_study().run(out, workers=1)
    assert stored_bytes(out) == unbroken
    assert other.stat().st_mtime_ns == untouched


@pytest.mark.parametrize("writes", [0, 1, 2, 3, 9, 11, 12, 13, 30, 36, 48, 52, 55])
def test_a_full_disk_loses_nothing(writes, out, unbroken, monkeypatch):
    cut_finely(monkeypatch, 3)
    replace, left = Path.replace, [writes]

    def filling(self, target):
        left[0] -= 1
        if left[0] < 0:
            raise OSError(errno.ENOSPC, "No space left on device")
        return replace(self, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", filling)
        with pytest.raises(cf.ResultsError, match="is full"):
            location_study().run(out, workers=1)
    assert not list(out.rglob("*tmp"))
    location_study().run(out, workers=1)
    assert stored_bytes(out) == unbroken


@pytest.mark.parametrize("free", [1_000, 20_000_000])
def test_a_run_that_will_not_fit_says_so_before_it_starts(free, out, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda path: type("Usage", (), {"free": free}))
    with pytest.raises(cf.ResultsError, match="needs about"):
        location_study().run(out, replications=100_000, workers=1)
    assert [file.name for file in out.iterdir()] in ([], [".lock"])


def test_too_many_blocks_are_refused_at_once(out):
    with pytest.raises(cf.InputError, match="2,000,000 blocks"):
        location_study().run(out, replications=10**9)


@pytest.mark.slow
def test_an_unfinished_run_loads_and_is_marked(out, monkeypatch, unbroken):
    cut_finely(monkeypatch, 3)
    put, left = store.Store.put, [6]

    def interrupted(self, part):
        left[0] -= 1
        if left[0] < 0:
            raise KeyboardInterrupt
        put(self, part)

    with monkeypatch.context() as patch:
        patch.setattr(store.Store, "put", interrupted)
        with pytest.raises(KeyboardInterrupt):
            location_study().run(out, workers=1)
    results = cf.load(out)
    assert not results.finished
    assert list(results.scenarios().replications) == [100, 100, 50, 50]
    assert len(results.replicates()) == 600
    assert "Unfinished run" in results.report().read_text()
    assert all("unfinished" in path.name for path in results.export())
    location_study().run(out, workers=1)
    assert stored_bytes(out) == unbroken
    assert not (out / "report.html").exists()


def test_two_runs_cannot_write_one_folder(out):
    with store.Store(out).writing(), pytest.raises(cf.ResultsError, match="Another run"):
        location_study().run(out)


@pytest.mark.parametrize("name", ["thesis.tex", "manifest.json", "summary.parquet", ".hidden"])
def test_a_folder_with_other_files_is_never_touched(name, out):
    out.mkdir()
    (out / name).write_text("{}")
    with pytest.raises(cf.ResultsError, match=r"other files|not chronofit's"):
        location_study().run(out)
    assert {file.name: file.read_text() for file in out.iterdir()} == {name: "{}"}


def test_a_newer_format_is_refused(out):
    location_study().run(out, workers=1)
    manifest = json.loads((out / "manifest.json").read_text())
    (out / "manifest.json").write_text(json.dumps({**manifest, "format_version": 4}))
    for attempt in (cf.load, location_study().run):
        with pytest.raises(cf.ResultsError, match=r"version 4.*Upgrade"):
            attempt(out)


def test_loading_unpickles_and_executes_nothing(out):
    location_study().run(out, workers=1)
    script = f"""
import sys, chronofit as cf
cf.load({str(out)!r}).compare().groups
def forbid(event, arguments):
    assert event not in ("pickle.find_class", "exec"), event
cf.load({str(out)!r}).replicates()
sys.addaudithook(forbid)
results = cf.load({str(out)!r})
print(len(results.summary()), len(results.replicates()), len(results.compare().pairs))
"""
    done = subprocess.run([COMMAND[0], "-c", script], capture_output=True, text=True)
    assert done.stdout == "8 1040 4\n", done.stderr


@pytest.mark.slow
def test_a_target_stops_at_the_first_block_that_is_precise_enough(tmp_path):
    study = location_study(factors={"n": [10], "sd": [0.5, 1.0, 1.5]})
    results = study.run(tmp_path / "1", target_mcse=0.015, workers=1)
    counts = list(results.scenarios().replications)
    assert counts[0] == 100 < counts[1] < counts[2]
    for position, count in enumerate(counts[1:], 1):
        rows = results.replicates(position)
        worst = [
            rows[rows.replication < n].groupby("method", observed=True).c0_squared_error.sem().max()
            for n in range(100, count + 1, 50)
        ]
        assert min(worst[:-1]) > 0.015 >= worst[-1]

    study.run(tmp_path / "2", target_mcse=0.03, workers=2)
    study.run(tmp_path / "2", target_mcse=0.015, workers=2)
    assert stored_bytes(tmp_path / "2") == stored_bytes(tmp_path / "1")
    max((tmp_path / "2" / "parts").iterdir()).unlink()
    study.run(tmp_path / "2", target_mcse=0.015, workers=2)
    assert stored_bytes(tmp_path / "2") == stored_bytes(tmp_path / "1")


def test_a_target_that_the_cap_prevents_is_reported(out):
    results = location_study().run(out, target_mcse=1e-6, replications=120, workers=1)
    assert set(results.scenarios().replications) == {120}
    assert "not reached in 4 of 4" in results.report().read_text()


SLOW_STUDY = """
import time
import chronofit as cf
from chronofit.results.blocks import groups
from chronofit.study.runs import dispatch

dispatch.LONGEST_SECONDS, groups._BLOCKS = 0, 4  # many parts, which are joined as the run goes

def generate(rng, count, scenario):
    return cf.Sample(rng.standard_normal((count, scenario["n"])), {"c0": 0})

def slow(y):
    time.sleep(0.0002)
    return {"c0": y.mean()}

study = cf.Study(name="slow", factors={"n": [5, 9]}, generate=generate, block_size=10,
                 methods={"slow": slow, "first": lambda y: y[0]}, replications=2000)
"""


# Starts a run on each line of input, and kills it on the next. Forking spares each its imports.
KILLER = """
import math, os, sys
from slow import study

study.run("warm", replications=10, workers=1)
for workers in map(int, sys.stdin):
    if (run := os.fork()) == 0:
        study.run("out", workers=workers, timeout=math.inf if workers > 1 else None)
        os._exit(0)
    sys.stdin.readline()
    os.kill(run, 9)
    print(os.waitpid(run, 0)[1], flush=True)
"""


def wait_for_more_blocks(out, process, more):
    def stored():
        return max((span_of(file.stem)[1] for file in out.glob("parts/*.bin")), default=0)

    wanted, deadline = stored() + more, time.monotonic() + 120
    while stored() < wanted:
        assert process.poll() is None and time.monotonic() < deadline
        time.sleep(0.001)


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
@pytest.mark.slow
def test_a_run_killed_at_twenty_seeded_moments_ends_the_same(cli, tmp_path, out, monkeypatch):
    cut_finely(monkeypatch)  # so that what the study's file sets is undone
    (tmp_path / "slow.py").write_text(SLOW_STUDY)
    assert cli("run", "slow.py", "--out", "whole", "--workers", 1, "--no-report").status == 0
    whole, rng = stored_bytes(tmp_path / "whole"), np.random.default_rng(20)
    kept, pipes = {}, {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([COMMAND[0], "-c", KILLER], cwd=tmp_path, **pipes) as killer:
        for moment in range(20):
            print(2 if moment % 10 == 5 else 1, file=killer.stdin, flush=True)
            wait_for_more_blocks(out, killer, rng.integers(1, 5))
            time.sleep(rng.uniform(0, 0.008))
            print(file=killer.stdin, flush=True)
            assert killer.stdout.readline() == "9\n" and not cf.load(out).finished
            left = {str(f.relative_to(out)): f.read_bytes() for f in out.glob("replicates/[!.]*")}
            assert all(whole.get(name, data) == data for name, data in left.items())
            before, kept = kept, stored_work(out)
            assert before.items() <= kept.items()

    command = [*COMMAND, "run", "slow.py", "--out", out, "--workers", "2", "--no-report"]
    process = subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True)
    wait_for_more_blocks(out, process, 1)
    process.send_signal(signal.SIGINT)
    message = process.communicate(timeout=60)[1]
    assert process.returncode == 130
    assert "to resume" in message and "Traceback" not in message

    assert cli("run", "slow.py", "--out", out, "--workers", 1, "--no-report").status == 0
    assert stored_bytes(out) == whole
    assert not list(out.rglob("*tmp"))


@pytest.mark.skipif(os.name != "posix", reason="patches flock")
@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_file_system_without_flock_has_a_lock_that_is_named(code, out, monkeypatch):
    def refusing(*arguments):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr("fcntl.flock", refusing)
    with store.Store(out).writing(), pytest.raises(cf.ResultsError, match=r"delete .*\.lock"):
        location_study().run(out, workers=1)
    assert location_study().run(out, workers=1).finished


def test_a_file_that_is_held_for_a_moment_is_replaced_all_the_same(out, monkeypatch):
    replace, refusals = Path.replace, [PermissionError()] * 2

    def held(self, target):
        if refusals:
            raise refusals.pop()
        return replace(self, target)

    monkeypatch.setattr("chronofit.runtime.atomic._HOLDS_FILES", True)
    monkeypatch.setattr(Path, "replace", held)
    assert location_study().run(out, workers=1).finished and not refusals
