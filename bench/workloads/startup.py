"""The first run and later ones, and each family's compilation."""

import os
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from harness import Row, scratch

IMPORTS = "import numba, pandas, pyarrow.parquet, scipy.stats, matplotlib.pyplot"
FAMILIES = ("multiplicative", "classical", "trend", "arima", "quasi")


def seconds(cache: Path, *arguments: object) -> float:
    started, settings = time.perf_counter(), os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    subprocess.run(
        [sys.executable, *map(str, arguments)], env=settings, check=True, capture_output=True
    )
    return time.perf_counter() - started


def measure(quick: bool) -> Iterator[Row]:
    with scratch() as folder:
        cache, study = folder / "cache", ["-m", "chronofit", "run", "efficiency-published", "--out"]
        imports = min(seconds(cache, "-c", IMPORTS) for _ in range(4))
        cold, *warm = (seconds(cache, *study, folder / str(k)) for k in range(4))
        peer = ("importing the libraries", imports, "cost")
        yield Row("chronofit run efficiency-published, empty cache", cold, *peer, floor=15)
        yield Row("chronofit run efficiency-published, warm cache", min(warm), *peer, floor=4)
        yield Row("chronofit --help", seconds(cache, "-m", "chronofit", "--help"), *peer)
        for family in () if quick else FAMILIES:
            cold, again = (
                seconds(folder / family, "-m", "chronofit", "compile", family) for _ in range(2)
            )
            yield Row(f"chronofit compile {family}", cold, note=f"{again:.2g} s once it is cached")
