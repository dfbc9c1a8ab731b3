"""Whole studies, from the first draw to the last Parquet file."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

import chronofit as cf
from batched.multiplicative import efficiency_study
from chronofit_studies import efficiency
from harness import Row, in_new_process, race, scratch


def runs(study: cf.Study, folder: Path, **options: Any) -> Callable[[], object]:
    names = count()
    return lambda: study.run(folder / f"{id(names)}-{next(names)}", progress=False, **options)


def draws(series: int) -> Callable[[], object]:
    rng, block = np.random.default_rng(), np.empty((10_000, 40))
    return lambda: [rng.standard_normal(out=block) for _ in range(series // len(block))]


def generate(rng: np.random.Generator, size: int, scenario: Mapping[str, Any]) -> cf.Sample:
    return cf.Sample(rng.standard_normal((size, 20)), {"c0": 0.0})


def one_more_method(replications: int) -> Row:
    """To a finished study of five, against a fresh run of all six."""

    def arma(rng: np.random.Generator, size: int, scenario: Mapping[str, Any]) -> cf.Sample:
        y = cf.simulate.arima(rng, size, 100, ar=[scenario["ar"]], ma=[0.3])
        return cf.Sample(y, {"constant": 0.0})

    orders = [(1, 0, 0), (0, 0, 1), (2, 0, 0), (0, 0, 2), (3, 0, 0), (1, 0, 1)]
    methods = {str(order): cf.Arima(order, multistart=False) for order in orders}
    six = cf.Study(name="orders", factors={"ar": [0.3, 0.7]}, generate=arma, methods=methods)
    five = dataclasses.replace(six, methods=dict(list(methods.items())[:5]))
    options, rounds = {"replications": replications, "workers": 1, "progress": False}, 3
    with scratch() as folder:
        finished = [five.run(folder / f"five-{k}", **options).path for k in range(rounds + 1)]
        added, whole = race(
            lambda: six.run(finished.pop(), **options),
            lambda: six.run(folder / f"six-{len(finished)}", **options),
            rounds=rounds,
        )
    return Row("a sixth method added to a finished study", added, "all six", whole, "cost", 1 / 3)


def errors_apart(replications: int, folder: Path) -> float:
    """The most Monte Carlo errors between a mean of the study and the batched peer's."""
    expected, keys = efficiency_study(replications, 2_500), ["noise", "sigma", "trend", "method"]
    results = efficiency.study.run(folder / "means", replications=replications, progress=False)
    found = (
        results.summary().astype(dict.fromkeys(keys, object)).set_index(keys).loc[expected.index]
    )
    return float(np.max(np.abs(found["mean"] - expected.to_numpy()) / (2**0.5 * found["mcse"])))


def measure(quick: bool) -> Iterator[Row]:
    study, long = efficiency.study, 20_000 if quick else 200_000
    with scratch() as folder:
        default, noise = race(runs(study, folder, workers=1), draws(120_000))
        yield Row(
            "efficiency study, 10,000 replications, per series",
            default / 120_000,
            "drawing 40 normals",
            noise / 120_000,
            "cost",
            floor=5,
        )
        one, noise, *numpy = race(
            runs(study, folder, workers=1, replications=long),
            draws(12 * long),
            *(lambda size=size: efficiency_study(long, size) for size in (1_000, 2_500)),
            rounds=3,
        )
        apart = errors_apart(long, folder)
    one, noise = (seconds / (12 * long) for seconds in (one, noise))
    title = f"efficiency study, {long:,} replications, per series"
    yield Row(title, one, "drawing 40 normals", noise, "cost", floor=3, goal=2)
    note = f"the peer only averages; its means differ by {apart:.1f} errors at most"
    yield Row(title, one, "batched NumPy", min(numpy) / (12 * long), floor=1.3, goal=2, note=note)

    yield one_more_method(long // 10)

    trivial = cf.Study(name="trivial", generate=generate, methods={"first": lambda y: {"c0": y[0]}})
    with scratch() as folder:
        (seconds,) = race(runs(trivial, folder, workers=1, replications=long), rounds=2)
    yield Row("a trivial Python method, per replicate", seconds / long, "budget", 20e-6, "cost", 1)

    peaks = []
    for replications in (long // 2, 5 * long):
        with scratch() as folder:
            run = f"study.run({str(folder)!r}, replications={replications}).report()"
            peaks.append(in_new_process("from chronofit_studies.efficiency import study", run))
    (_, small), (seconds, large) = peaks
    title = f"efficiency study, {5 * long:,} replications"
    yield Row(f"{title}, with its report", seconds, peak_mb=large, note="all cores")
    yield Row(f"{title}, memory", large, "budget", 1000, "cost", 1, unit="MB", peak_mb=large)
    yield Row(
        f"{title}, growth of memory",
        large,
        "a tenth of them",
        small,
        "cost",
        1.1,
        unit="MB",
        peak_mb=large,
    )
