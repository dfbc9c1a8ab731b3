"""What several test files share."""

import contextlib
import importlib.util
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import chronofit as cf
from chronofit.results.scored import view_of

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"
REFERENCE = ROOT.parent / "shared" / "data" / "reference"
COMMAND = [sys.executable, "-m", "chronofit"]
TABLES = ("summary", "anova", "pairs", "groups", "performance", "failures")
AIRLINE = {"order": (0, 1, 1), "seasonal_order": (0, 1, 1, 12), "transform": "log"}
lenient = pytest.mark.filterwarnings("ignore::chronofit.ChronofitWarning")


def reference(name):
    """Third-party data, which the project does not ship."""
    if not (REFERENCE / name).exists():
        pytest.skip(f"the reference data {name} are not beside this checkout")
    return REFERENCE / name


@contextlib.contextmanager
def released_program(folder):
    """The program that left a release's files, under the name by which its pickles know it."""
    spec = importlib.util.spec_from_file_location("program", folder / "program.py")
    module = sys.modules["program"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    yield module
    del sys.modules["program"]


def dated(path, freq, column=1):
    frame = pd.read_csv(path)
    index = pd.PeriodIndex(frame.iloc[:, 0], freq=freq)
    return pd.Series(frame.iloc[:, column].to_numpy(float), index, name=frame.columns[column])


def simulated(seed=0, length=150, **process):
    return cf.simulate.arima(np.random.default_rng(seed), 1, length, **process)[0]


def run_command(*arguments, **options):
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=500, **options)


def stored_bytes(folder):
    """Every Parquet file of a results folder, outside its staging area."""
    found = [*Path(folder).glob("*.parquet"), *Path(folder).glob("*/*.parquet")]
    files = {str(file.relative_to(folder)): file.read_bytes() for file in found}
    assert "summary.parquet" in files
    return files


def stored_work(folder):
    """What would change if stored work were done again: each block's timings, or a file's time."""
    results = cf.load(folder)
    if getattr(results, "kind", None) != "study":
        return {file: file.stat().st_mtime_ns for file in Path(folder).glob("parts/*.bin")}
    view = view_of(results)
    blocks = ((k, block) for k in range(len(view.levels)) for block in view.blocks(k))
    return {(k, block.number): tuple(block.metadata["seconds"]) for k, block in blocks}


def location_sample(rng, count, scenario):
    y = 5.0 + scenario["sd"] * rng.standard_normal((count, scenario["n"]))
    return cf.Sample(y, truth={"c0": 5.0})


@cf.blockwise
def block_mean(y):
    return {"c0": y.mean(axis=1), "c0_se": y.std(axis=1, ddof=1) / np.sqrt(y.shape[1])}


def median(y):
    return {"c0": np.median(y)}


def location_study(**changes):
    settings = {
        "name": "location",
        "factors": {"n": [10, 20], "sd": [1.0, 3.0]},
        "generate": location_sample,
        "methods": {"mean": block_mean, "median": median},
        "replications": 130,
        "block_size": 50,
        "seed": 1,
    }
    return cf.Study(**{**settings, **changes})


def cut_finely(monkeypatch, blocks_in_a_part=2):
    """Make every task a single block, and every part a few, as in a slow and long study."""
    monkeypatch.setattr("chronofit.study.runs.dispatch.LONGEST_SECONDS", 0.0)
    monkeypatch.setattr("chronofit.results.blocks.groups._BLOCKS", blocks_in_a_part)


def keep_leading(monkeypatch, replicates):
    """Have a summary keep the methods' records of only so many replicates."""
    for module in ("blocks.job", "runs.plan"):
        monkeypatch.setattr(f"chronofit.study.{module}.LEADING", replicates)


class Killed(BaseException):
    pass


@contextlib.contextmanager
def killed_after(changes, monkeypatch):
    """From that change to the disk onward none is made, as after a real kill."""
    left = [changes]

    def dying(change):
        def changed(*arguments, **options):
            left[0] -= 1
            if left[0] < 0:
                raise Killed
            return change(*arguments, **options)

        return changed

    with monkeypatch.context() as patch, contextlib.suppress(Killed):
        for name in ("replace", "unlink"):
            patch.setattr(Path, name, dying(getattr(Path, name)))
        yield
