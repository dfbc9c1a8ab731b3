"""The first run and later ones, and each family's compilation."""

import os
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import chronofit as cf
from harness import Row, scratch

IMPORTS = "import numba, pandas, pyarrow.parquet, scipy.stats, matplotlib.pyplot"
FAMILIES = ("multiplicative", "classical", "trend", "arima", "auto-arima", "ets", "quasi")
REPORT_PEAK = f"""
import atexit, sys
sys.path.insert(0, {str(Path(__file__).parents[1])!r})
atexit.register(lambda: print(__import__("peak").peak_mb()))
"""
COMMAND = "from chronofit.cli.main import main; main()"


def run(cache: Path, code: str, *arguments: object) -> tuple[float, float]:
    """The seconds that a new process takes, and its peak memory."""
    started, settings = time.perf_counter(), os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    command = [sys.executable, "-c", REPORT_PEAK + code, *map(str, arguments)]
    ran = subprocess.run(command, env=settings, check=True, capture_output=True)
    return time.perf_counter() - started, float(ran.stdout.split()[-1])


def measure(quick: bool) -> Iterator[Row]:
    with scratch() as folder:
        cache, study = folder / "cache", ["run", "efficiency-published", "--out"]
        peer = ("importing the libraries", min(run(cache, IMPORTS)[0] for _ in range(4)), "cost")
        cold, *warm = (run(cache, COMMAND, *study, folder / str(k)) for k in range(4))
        for state, (seconds, peak), floor in (("empty", cold, 15), ("warm", min(warm), 4)):
            title = f"chronofit run efficiency-published, {state} cache"
            yield Row(title, seconds, *peer, floor=floor, peak_mb=peak)
        seconds, peak = run(cache, COMMAND, "--help")
        yield Row("chronofit --help", seconds, *peer, peak_mb=peak)
        cf.datasets.airline().to_csv(folder / "airline.csv")
        fit = [
            "fit",
            "arima",
            folder / "airline.csv",
            "--order",
            "0,1,1",
            "--seasonal-order",
            "0,1,1",
        ]
        for horizon, floor, goal in () if quick else ((0, 10, 4), (12, np.nan, np.nan)):
            seconds, peak = run(folder / f"h{horizon}", COMMAND, *fit, "--horizon", horizon)
            title = f"chronofit fit arima --horizon {horizon}, empty cache"
            yield Row(title, seconds, *peer, floor, goal, peak_mb=peak)
        for family in () if quick else FAMILIES:
            (seconds, peak), (again, _) = (
                run(folder / family, COMMAND, "compile", family) for _ in range(2)
            )
            note = f"{again:.2g} s once it is cached"
            yield Row(f"chronofit compile {family}", seconds, peak_mb=peak, note=note)
