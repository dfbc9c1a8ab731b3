"""What a second core gives each bundled study, what a block costs, and 16 workers that sleep."""

import itertools
import shutil
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import chronofit as cf
from chronofit.study.discovery import find_study, published_studies
from harness import Row, in_new_process, race, scratch

TARGETS = {10: {"floor": 1.7, "goal": 1.95}, 1: {"floor": 0.95, "goal": 1.5}}


def seconds_of(study: cf.Study, **options: Any) -> float:
    with scratch() as folder:
        started = time.perf_counter()
        study.run(folder / "out", progress=False, **options)
        seconds = time.perf_counter() - started
        shutil.rmtree(folder / "out")
    return seconds


def sized(study: cf.Study, seconds: float) -> int:
    """The replications that take about so long on one worker."""
    count = max(study.replications // 200, 1)
    seconds_of(study, replications=count, workers=1)
    for _ in range(8):
        taken = seconds_of(study, replications=count, workers=1)
        count = max(round(count * min(seconds / taken, 8)), 1)
        if taken > seconds / 2:
            break
    return count


def two_over_one(study: cf.Study, seconds: int, rounds: int) -> Row:
    count = sized(study, seconds)
    turns = [
        [seconds_of(study, replications=count, workers=k) for k in (1, 2)] for _ in range(rounds)
    ]
    one, two = np.min(turns, axis=0)
    title = f"{study.name}, two workers, sized to take {seconds} s"
    return Row(title, two, "one worker", one, note=f"{count:,} replications", **TARGETS[seconds])


def from_cold(name: str, seconds: int) -> Row:
    """The first run of a new process, which has to start its workers."""
    count = sized(find_study(name), seconds)
    times = []
    for workers in (1, 2) * 2:
        with scratch() as folder:
            setup = (
                "from chronofit.study.discovery import find_study\n"
                f"study = find_study({name!r})\n"
                f"study.run({str(folder / 'loads')!r}, replications=1, workers=1)"
            )
            run = f"study.run({str(folder / 'out')!r}, replications={count}, workers={workers})"
            times.append(in_new_process(setup, run)[0])
    title = f"{name}, two workers from cold, sized to take {seconds} s"
    return Row(title, min(times[1::2]), "one worker", min(times[::2]), floor=0.95)


def generate(rng: np.random.Generator, count: int, scenario: Any) -> cf.Sample:
    return cf.Sample(rng.standard_normal((count, 20)), {"c0": 0.0})


def block_cost(blocks: int) -> Row:
    """The same replicates in small blocks and in large, with a method that costs nothing."""
    methods = {"first": cf.blockwise(lambda y: {"c0": y[:, 0]})}
    folders = itertools.count()

    def runs(size: int) -> Callable[[], object]:
        study = cf.Study(name="blocks", generate=generate, methods=methods, block_size=size)
        return lambda: study.run(root / str(next(folders)), replications=10 * blocks, workers=1)

    with scratch() as root:
        many, few = race(runs(10), runs(1_000))
    each = (many - few) / (0.99 * blocks)
    return Row("a block's fixed cost", each, "budget", 1e-3, "cost", floor=1, goal=0.3)


def sleeping(y: np.ndarray) -> float:
    time.sleep(0.01)
    return y[0]


def sixteen_workers(replications: int) -> Row:
    """Against the time that one worker must take, which is that of the sleeps."""
    study = cf.Study(name="sleep", generate=generate, methods={"m": sleeping}, block_size=10)
    seconds = min(seconds_of(study, replications=replications, workers=16) for _ in range(4))
    one = seconds_of(study, replications=200, workers=1) * replications / 200
    return Row("a method that sleeps for 10 ms, 16 workers", seconds, "one worker", one)


def measure(quick: bool) -> Iterator[Row]:
    yield block_cost(500 if quick else 2_000)
    # A study of Python functions starts the workers, which the others then find warm.
    seconds_of(find_study("unit-root"), replications=100_000, workers=2)
    for seconds in (1,) if quick else (1, 10):
        for name in published_studies():
            yield two_over_one(find_study(name), seconds, 3 if seconds == 1 else 2)
    for name, seconds in itertools.product(
        ["unit-root", "trend-degree"], [1] if quick else [1, 10]
    ):
        yield from_cold(name, seconds)
    yield sixteen_workers(3_000 if quick else 16_000)
