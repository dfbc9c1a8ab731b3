"""A method that hangs, exits or crashes fails only its replicate."""

import ctypes
import math
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import chronofit as cf
from helpers import ROOT, location_study, median

ONE = {"factors": {"n": [10], "sd": [1.0]}, "replications": 100}
FIRSTS = np.array([location_study(**ONE).replay(0, k).y[0] for k in range(100)])
LIMIT = float(np.sort(FIRSTS)[-3])
LOST = np.flatnonzero(FIRSTS > LIMIT).tolist()
ENDS = {
    "sleep": (lambda: time.sleep(1000), "timeout", "over 0.5 s"),
    "spin holding the lock": (lambda: 10**10**10, "timeout", "over 0.5 s"),
    "sys.exit": (lambda: sys.exit(0), "error", "SystemExit"),
    "os._exit": (lambda: os._exit(0), "crashed", "status 0"),
    "segfault": (lambda: ctypes.string_at(0), "crashed", "SIGSEGV"),
}


def ending(end):
    def method(y):
        if np.any(y[..., 0] > LIMIT):
            end()
        return {"c0": y.mean(axis=-1)}

    return method


def assert_only_those_failed(results, status, words):
    rows = results.replicates()
    failed = rows[rows["status"] != "ok"]
    assert failed["replication"].tolist() == LOST and set(failed["method"]) == {"bad"}
    assert set(failed["status"]) == {status} and words in failed["message"].iloc[0]
    assert results.summary()["n"].tolist() == [100, 98]


@pytest.mark.parametrize(
    ("end", "kind"),
    [*((end, lambda f: f) for end in ENDS), ("sleep", cf.blockwise), ("os._exit", cf.blockwise)],
)
@pytest.mark.slow
def test_only_that_replicate_fails_and_the_run_resumes(end, kind, tmp_path):
    end, status, words = ENDS[end]
    study = location_study(methods={"good": median, "bad": kind(ending(end))}, **ONE)
    assert_only_those_failed(study.run(tmp_path, workers=1, timeout=0.5), status, words)
    assert study.run(tmp_path, workers=1).finished


@pytest.mark.parametrize(
    ("end", "options"), [("sys.exit", {"workers": 1}), ("os._exit", {"workers": 2})]
)
@pytest.mark.slow
def test_no_time_limit_is_needed_for_the_rest(end, options, tmp_path):
    study = location_study(methods={"good": median, "bad": ending(ENDS[end][0])}, **ONE)
    assert_only_those_failed(study.run(tmp_path, **options), *ENDS[end][1:])


@pytest.mark.slow
def test_neither_a_slow_import_nor_a_slow_block_is_a_hang(tmp_path, monkeypatch):
    source = f"import os, time\ntime.sleep(2 * (os.getpid() != {os.getpid()}))"
    (tmp_path / "slow_library.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)

    def importing(y):
        import slow_library  # noqa: F401

        return y[0]

    @cf.blockwise
    def steady(y, rng):
        time.sleep(0.02 * len(y))
        return {"c0": rng.random(len(y))}

    study = location_study(methods={"i": importing, "s": steady}, **ONE | {"replications": 50})
    timed = study.run(tmp_path / "timed", timeout=0.5, workers=1)
    assert timed.summary().equals(study.run(tmp_path / "free", workers=1).summary())
    del sys.modules["slow_library"]


@pytest.mark.parametrize(
    ("end", "message"), [("os._exit", "died outside any method"), ("sys.exit", "SystemExit")]
)
@pytest.mark.slow
def test_a_generator_that_ends_its_process_stops_the_run(end, message, tmp_path):
    stop = ENDS[end][0]
    with pytest.raises(cf.StudyError, match=message):
        location_study(generate=lambda *_: stop()).run(tmp_path, workers=1, timeout=math.inf)


def test_replay_gives_a_methods_own_stream(tmp_path):
    def boot(y, rng):
        return rng.choice(y) + rng.random()

    study = location_study(methods={"boot": boot}, **ONE)
    rows = study.run(tmp_path, keep="estimates", workers=1).replicates()
    sample = study.replay(0, 77, method="boot")
    assert boot(sample.y, sample.rng) == rows["c0"][77]


@pytest.mark.slow
def test_libraries_may_come_through_pythonpath(tmp_path):
    """As from a cluster's modules: this Python's own folders hold none of them."""
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tmp_path / "bare"], check=True)
    python = tmp_path / "bare" / ("Scripts" if os.name == "nt" else "bin") / "python"
    path = [Path(np.__file__).parents[1], Path(cf.__file__).parents[1], ROOT / "tests"]
    script = "import helpers; print(helpers.location_study().run('out', workers=2).finished)"
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, path))}
    ran = subprocess.run(
        [python, "-c", script], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert ran.stdout == "True\n", ran.stderr
