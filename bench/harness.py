"""What the scripts here share: timing, the row that every workload reports, and tables."""

import functools
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import batched
import chronofit as cf

CHUNK_SIZES = (128, 512, 2_048, 8_192)


@dataclass
class Row:
    """`ours` against `theirs`, both in `unit`.

    The ratio is theirs/ours for a speed-up, which should be at least `floor`. It is ours/theirs for
    a cost, which should be at most `floor`. The `goal` is the more ambitious of the two targets.
    """

    workload: str
    ours: float
    peer: str = ""
    theirs: float = np.nan
    kind: str = "speed-up"  # or "cost"
    floor: float = np.nan
    goal: float = np.nan
    agreement: float = np.nan  # see `typical_difference`
    count: float = np.nan  # of the series in the batch
    unit: str = "s"
    peak_mb: float = np.nan
    note: str = ""


def race(*contestants: Callable[[], Any], rounds: int = 5) -> list[float]:
    """Each one's best time, after a warm-up. They take turns, so a busy spell hits all."""
    times = np.empty((rounds + 1, len(contestants)))
    for turn, which in np.ndindex(times.shape):
        started = time.perf_counter()
        contestants[which]()
        times[turn, which] = time.perf_counter() - started
    return times[1:].min(axis=0).tolist()


def typical_difference(ours: Any, theirs: Any) -> float:
    """The median over the series, which are rows, of the largest difference between the answers.

    It is relative to the peer's value, or absolute where that is below 1.
    """
    ours, theirs = np.asarray(ours, float), np.asarray(theirs, float)
    differences = np.abs(ours - theirs) / np.maximum(np.abs(theirs), 1)
    return float(np.nanmedian(np.fmax.reduce(differences, axis=1)))


@contextmanager
def scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="chronofit-bench-") as folder:
        yield Path(folder)


def in_new_process(setup: str, statement: str, rounds: int = 1) -> tuple[float, float]:
    """The least seconds that a statement takes, and its process's peak memory."""
    script = f"""
import sys, time
sys.path.insert(0, {str(Path(__file__).parent)!r})
from peak import peak_mb
{setup}
seconds = []
for _ in range({rounds}):
    started = time.perf_counter()
    {statement}
    seconds.append(time.perf_counter() - started)
print([min(seconds), peak_mb()])
"""
    output = subprocess.check_output([sys.executable, "-c", script], text=True)
    seconds, peak = json.loads(output.splitlines()[-1])
    return seconds, peak


def against_numpy(
    title: str,
    model: Any,
    y: np.ndarray,
    fit: batched.Fit,
    theirs: np.ndarray | None = None,
    rounds: int = 5,
    **targets: float,
) -> Row:
    """A batch's table against a batched peer's, at the best of its chunk sizes.

    `theirs` is what the peer gets in place of y: fewer series, or differenced ones.
    """
    theirs = y if theirs is None else theirs
    sizes = sorted({min(size, len(theirs)) for size in CHUNK_SIZES})
    sample = theirs[: 2 * sizes[-1]]
    trials = race(*(functools.partial(batched.table, fit, sample, k) for k in sizes), rounds=1)
    peer = functools.partial(batched.table, fit, theirs, sizes[np.argmin(trials)])
    ours, seconds = race(lambda: model.fit_many(y, workers=1).table, peer, rounds=rounds)
    found, expected = model.fit_many(y[: len(theirs)]).table, peer()
    shared = found.columns.intersection(expected.columns)
    agreement = typical_difference(found[shared], expected[shared])
    times = {"ours": ours / len(y), "theirs": seconds / len(theirs)}
    return Row(title, peer="batched NumPy", agreement=agreement, count=len(y), **times, **targets)


def markdown(table: pd.DataFrame) -> str:
    widths = [max(len(name), *map(len, table[name])) for name in table]
    rows = [table.columns, ["-" * width for width in widths], *table.itertuples(index=False)]
    return "\n".join(f"| {' | '.join(map(str.ljust, row, widths))} |" for row in rows)


def unlike_series(count: int) -> list[np.ndarray]:
    """Positive monthly series of 48 to 126 values, of all kinds of trend, season and noise."""
    rng, series = np.random.default_rng(0), []
    for length in rng.integers(48, 127, count):
        time = np.arange(length)
        drifting = cf.simulate.arima(rng, 1, length, ma=[rng.uniform(-0.9, 0.3)], d=1)[0]
        noise = cf.simulate.arima(rng, 1, length, ar=[rng.uniform(-0.3, 0.9)])[0]
        season = np.resize(rng.normal(size=12), length)
        parts = np.array([time * rng.normal() / 10, drifting, noise, season])
        series.append(1000 * np.exp(rng.exponential(0.04, 4) @ parts))
    return series
