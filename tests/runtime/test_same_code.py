"""A worker runs the very code and settings that the driver has, however warm it is."""

import functools
import importlib
import itertools
import math
import os
import random
import sys
import textwrap
import threading
import warnings

import numpy as np
import pandas as pd
import pytest

import chronofit as cf
from chronofit.runtime.shipping import ShippedJob
from helpers import location_study

ONE = {"factors": {"n": [10], "sd": [1.0]}, "replications": 20, "block_size": 10}
IN_A_WORKER = {"workers": 1, "timeout": math.inf, "keep": "estimates"}
numbers = itertools.count()


@pytest.fixture
def modules(tmp_path, monkeypatch):
    """Writes modules of the user's, and imports or reloads the last of them."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    before = set(sys.modules)

    def write(**sources):
        for name, source in sources.items():
            file = tmp_path / f"{name.replace('__dot__', '/')}.py"
            file.parent.mkdir(exist_ok=True)
            file.write_text(textwrap.dedent(source))
        importlib.invalidate_caches()
        known = sys.modules.get(name)
        return importlib.reload(known) if known else importlib.import_module(name)

    yield write
    for name in set(sys.modules) - before:
        if str(tmp_path) in str(getattr(sys.modules[name], "__spec__", "")):
            del sys.modules[name]


def in_a_worker(method, folder, **changes):
    """What a method gives there, which must be the same for every replicate."""
    study = location_study(methods={"m": method}, **ONE | changes)
    rows = study.run(folder / f"out{next(numbers)}", **IN_A_WORKER).replicates()
    assert set(rows["status"]) == {"ok"}, rows["message"][0]
    (value,) = set(rows["c0"])
    return value


SETTINGS = """
    import functools
    TRIM = 0

    @functools.lru_cache
    def cached():
        return TRIM

    @functools.cache
    def recursive(n):
        return TRIM if n == 0 else recursive(n - 1)

    @functools.singledispatch
    def by_type(x):
        return -1

    by_type.register(int, lambda x: TRIM)

    class Holder:
        @functools.cached_property
        def trim(self):
            return TRIM

    def double():
        global TRIM
        TRIM *= 2

    def halve():
        global TRIM
        TRIM /= 2
"""
USES = {
    "cached": "from settings import cached\ndef method(y): return cached()",
    "recursive": "from settings import recursive\ndef method(y): return recursive(3)",
    "property": "from settings import Holder\ndef method(y): return Holder().trim",
    "attribute": "import settings\ndef method(y): return settings.cached()",
    "inside": "def method(y):\n import settings\n return settings.TRIM",
    "from, inside": "def method(y):\n from settings import cached\n return cached()",
    "by name": "import importlib\nmethod = lambda y: importlib.import_module('settings').TRIM",
    "by a variable": (
        "import importlib\nNAME = 'settings'\nmethod = lambda y: importlib.import_module(NAME).TRIM"
    ),
    "dispatch": "from settings import by_type\ndef method(y): return by_type(1)",
    "package": "def method(y):\n from pack import inner\n return inner.settings.TRIM",
    "one namespace": (
        "import settings\nfrom settings import double, halve\n"
        "def method(y):\n double()\n seen = settings.TRIM\n halve()\n return seen / 2"
    ),
}


@pytest.mark.parametrize("use", USES)
def test_a_setting_made_by_the_script_reaches_the_worker(use, modules, tmp_path):
    settings = modules(pack__dot__inner="import settings", settings=SETTINGS)
    mine = modules(mine=USES[use])
    settings.TRIM = 3
    for file in tmp_path.rglob("*.py"):  # which a worker on another host would lack
        file.unlink() if use != "package" or file.stem != "inner" else None
    assert in_a_worker(mine.method, tmp_path) == 3


def test_an_edit_that_is_reloaded_reaches_a_warm_worker(modules, tmp_path):
    source = "import functools, os\n@functools.cache\ndef value(): return {}"
    modules(helper=source.format(1))
    mine = modules(mine="def method(y):\n import helper\n return helper.value()")
    assert in_a_worker(mine.method, tmp_path) == 1
    modules(helper=source.format(2))
    assert in_a_worker(mine.method, tmp_path) == 2
    (tmp_path / "helper.py").write_text(source.format(3))  # which this process has not reloaded
    assert in_a_worker(mine.method, tmp_path) == 2


def test_a_module_that_cannot_be_pickled_is_imported_anew_for_each_run(modules, tmp_path):
    source = "import threading\nLOCK = threading.Lock()\nVALUE = {}"
    mine = modules(mine="def method(y):\n import locked\n return locked.VALUE")
    for value in (1, 22):
        modules(locked=source.format(value))
        assert in_a_worker(mine.method, tmp_path) == value


def test_a_warm_worker_gets_the_environment_the_folder_and_numpys_settings(tmp_path, monkeypatch):
    def method(y):
        raising = np.geterr()["divide"] == "raise"
        return float(os.environ.get("GAIN", 0)) + 10 * os.path.exists("here") + 100 * raising

    assert in_a_worker(method, tmp_path) == 0
    (tmp_path / "here").touch()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("GAIN", "1")
    with np.errstate(divide="raise"):
        assert in_a_worker(method, tmp_path) == 111
    monkeypatch.setattr(sys, "argv", ["script", "7"])
    assert in_a_worker(lambda y: float(sys.argv[1]), tmp_path) == 7
    monkeypatch.delenv("GAIN")
    assert in_a_worker(method, tmp_path) == 10


def test_a_warning_that_is_an_error_here_is_one_there(tmp_path):
    def generate(rng, count, scenario):
        warnings.warn("odd", UserWarning, stacklevel=1)
        return cf.Sample(np.zeros((count, 3)), {"c0": 0.0})

    with warnings.catch_warnings(action="error"), pytest.raises(cf.StudyError, match="odd"):
        in_a_worker(lambda y: y[0], tmp_path, generate=generate)


@pytest.mark.slow
def test_a_library_that_is_upgraded_is_loaded_again(tmp_path, monkeypatch):
    (installed := tmp_path / "site-packages").mkdir()
    monkeypatch.syspath_prepend(installed)
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")

    def method(y):
        import upgraded

        return upgraded.VERSION

    for version in (1, 22):
        (installed / "upgraded.py").write_text(f"VERSION = {version}")
        sys.modules.pop("upgraded", None)
        importlib.invalidate_caches()
        assert in_a_worker(method, tmp_path) == version
    del sys.modules["upgraded"]


def rounding(y):
    return {"c0": y[0] + pd.get_option("display.precision"), "process": os.getpid()}


@pytest.mark.slow
def test_a_setting_that_is_not_sent_is_noticed(tmp_path):
    study = location_study(methods={"m": rounding}, **ONE)
    with pd.option_context("display.precision", 2):
        with pytest.raises(cf.StudyError, match=r"In a worker, method 'm'.*setting of a library"):
            study.run(tmp_path / "timed", timeout=10)
        assert not list((tmp_path / "timed").glob("parts/*"))
        with pytest.warns(
            cf.ChronofitWarning,
            match="one core only, and a crash.*method 'm'",
        ):
            found = study.run(tmp_path / "untimed", **IN_A_WORKER)
        assert found.summary().equals(study.run(tmp_path / "here", workers=1).summary())
        with pytest.warns(cf.ChronofitWarning, match="one core only"):  # and not "has changed"
            study.run(found.path, replications=40, **IN_A_WORKER)
    elsewhere = study.run(tmp_path / "usual", **IN_A_WORKER).replicates()
    assert os.getpid() not in set(elsewhere["process"])


def test_code_that_cannot_be_sent_runs_on_one_core(tmp_path):
    lock = threading.Lock()
    study = location_study(methods={"m": lambda y: y[0] + lock.locked()}, **ONE)
    with pytest.warns(cf.ChronofitWarning, match="one core only. Your code cannot be sent"):
        assert study.run(tmp_path / "free", workers=2).finished
    with pytest.raises(cf.StudyError, match="cannot be sent"):
        study.run(tmp_path / "timed", timeout=5)


def test_what_a_rehearsal_opens_does_not_keep_the_code_here(modules, tmp_path):
    source = """
        import threading
        lock, held = None, {}

        def method(y):
            global lock
            lock = held["lock"] = lock or threading.Lock()
            return 1.0
    """
    mine = modules(mine=source)
    assert in_a_worker(mine.method, tmp_path) == in_a_worker(mine.method, tmp_path) == 1


SHARED = np.random.default_rng(1)
OWN_STREAMS = {
    "a generator": lambda y: y[0] + SHARED.random(),
    "np.random": lambda y: y[0] + np.random.random(),  # noqa: NPY002
    "random": lambda y: y[0] + random.random(),
    "unseeded": lambda y: y[0] + np.random.default_rng().random(),
    "seldom showing": lambda y: y[0] + (SHARED.random() < 1e-9),
    "blockwise": cf.blockwise(lambda y: y[:, 0] + SHARED.random(len(y))),
}


@pytest.mark.parametrize("options", [{"workers": 1}, {"workers": 2}, IN_A_WORKER])
@pytest.mark.parametrize("kind", OWN_STREAMS)
def test_a_method_with_a_stream_of_its_own_is_noticed(kind, options, tmp_path):
    study = location_study(methods={"m": OWN_STREAMS[kind]}, **ONE)
    with pytest.warns(cf.ChronofitWarning, match="Method 'm'.*argument named rng") as caught:
        assert study.run(tmp_path, **options).finished
    assert len(caught) == 1


def test_noticing_a_stream_takes_no_draw_from_it(tmp_path):
    stream = np.random.default_rng(5)
    study = location_study(methods={"m": lambda y: stream.random()}, **ONE)
    with pytest.warns(cf.ChronofitWarning):
        rows = study.run(tmp_path, workers=1, keep="estimates").replicates()
    assert rows["c0"].tolist() == np.random.default_rng(5).random(20).tolist()


def test_a_method_that_is_random_and_repeatable_gets_no_warning(tmp_path):
    def seeding(y):
        np.random.seed(3)  # noqa: NPY002
        return np.random.choice(y)  # noqa: NPY002

    methods = {"given": lambda y, rng: rng.choice(y), "seeding": seeding}
    assert location_study(methods=methods, **ONE).run(tmp_path, workers=1).finished


def with_numba(y):
    import numba

    return numba.njit(np.sum)(y)


@pytest.mark.parametrize(
    ("method", "may_crash"),
    [
        (lambda y: np.median(y), False),
        (functools.partial(np.quantile, q=0.5), False),
        (lambda y: os.getpid(), False),
        (functools.partial(pd.DataFrame.mean, pd.DataFrame({"a": ["b"], "c": [1.0]})), False),
        (cf.Arima((1, 0, 0)).fit, False),
        (lambda y: os._exit(1), True),
        (lambda y: os.system("Rscript"), True),
        (with_numba, True),
    ],
)
def test_only_code_that_cannot_end_its_process_starts_in_the_driver(method, may_crash):
    assert ShippedJob.of(method).may_crash == may_crash
