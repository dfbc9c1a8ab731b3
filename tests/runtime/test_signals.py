"""However a run is stopped, nothing of it lives on, and nothing is blamed on a method."""

import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

import chronofit as cf

pytestmark = [pytest.mark.slow, pytest.mark.skipif(os.name != "posix", reason="POSIX signals")]

SCRIPT = """
import errno, fcntl, functools, os, pathlib, subprocess, sys, time
import chronofit as cf

def refuse(*_):
    raise OSError(errno.ENOSYS, "no flock here")

fcntl.flock = refuse

@functools.lru_cache
def offset():  # a cached function of the script itself
    return 0.0

def method(y):
    {body}
    return y[0] + offset()

generate = lambda rng, count, _: cf.Sample(rng.normal(size=(count, 3)), {{"c0": 0.0}})
study = cf.Study(name="s", generate=generate, methods={{"m": method}}, replications=2, block_size=1)
study.run("out", {options})
"""
MARK = "pathlib.Path('busy').touch(); "
PROGRAM = "subprocess.run(['sh', '-c', 'echo $$ >> programs; touch busy; exec sleep 1000'])"


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def has_ended(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.fixture
def start(tmp_path):
    """Starts a script, and gives it with all that it has started once its method is busy."""
    family = []

    def started(body, options):
        (tmp_path / "script.py").write_text(SCRIPT.format(body=body, options=options))
        driver = psutil.Popen([sys.executable, "script.py"], cwd=tmp_path, stderr=subprocess.PIPE)
        family.append(driver)
        wait_until(lambda: (tmp_path / "busy").exists() or driver.poll() is not None)
        family.extend(driver.children(recursive=True))
        return family

    yield started
    for process in family:
        if not has_ended(process):
            process.kill()


@pytest.mark.parametrize(
    ("body", "stop"),
    [
        (PROGRAM, signal.SIGINT),
        (PROGRAM, signal.SIGKILL),
        (MARK + "10**10**10 + subprocess.PIPE", signal.SIGTERM),
    ],
    ids=["Ctrl-C", "a kill", "SIGTERM, holding the interpreter's lock"],
)
def test_the_workers_and_their_programs_end_with_the_driver(body, stop, start, tmp_path):
    family = start(body, "workers=2")
    assert len(family) > 3 and (tmp_path / "out" / ".lock-marker").exists()
    family[0].send_signal(stop)
    wait_until(lambda: all(map(has_ended, family)))
    assert not (tmp_path / "out" / ".lock-marker").exists()


def test_a_timeout_ends_the_program_that_a_method_started(start, tmp_path):
    driver, *_ = start(f"y[0] == study.replay(0, 1).y[0] and {PROGRAM}", "workers=1, timeout=0.3")
    driver.communicate(timeout=120)
    programs = [int(each) for each in (tmp_path / "programs").read_text().split()]
    assert all(not psutil.pid_exists(k) or has_ended(psutil.Process(k)) for k in programs)


def test_the_time_for_which_a_run_is_suspended_does_not_count(start, tmp_path):
    """The method is busy only on a replicate of the run itself, and not in a rehearsal."""
    last = "y[0] == study.replay(0, 1).y[0]"
    body = f"if {last}: {MARK}[time.sleep(0.01) for _ in range(60)]"
    family = start(body, "workers=1, timeout=1.5")
    time.sleep(0.2)
    for process in family:
        process.suspend()
    time.sleep(2)
    for process in family:
        process.resume()
    errors = family[0].communicate(timeout=120)[1]
    assert family[0].returncode == 0, errors
    assert cf.load(tmp_path / "out").failures().empty
