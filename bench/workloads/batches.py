"""Monthly series of 120 points, from Parquet to Parquet."""

import functools
import itertools
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

import chronofit as cf
from harness import Row, in_new_process, race, scratch

MONTHS = np.arange("2010-01", "2020-01", dtype="datetime64[M]").astype("datetime64[us]")
AT_A_TIME = 10_000


def slice_series(seed: int) -> np.ndarray:
    process = {"ma": [-0.4], "sma": [-0.56], "d": 1, "seasonal_d": 1, "period": 12}
    return 1000 + cf.simulate.arima(np.random.default_rng(seed), AT_A_TIME, 120, **process)


def write(path: Path, count: int) -> Path:
    schema = pa.schema({"unique_id": pa.string(), "ds": pa.timestamp("us"), "y": pa.float64()})
    with pq.ParquetWriter(path, schema) as writer:
        for first in range(0, count, AT_A_TIME):
            ids = pa.array([f"item{k:07d}" for k in range(first, first + AT_A_TIME)])
            columns = [
                ids.take(np.arange(AT_A_TIME).repeat(120)),
                np.tile(MONTHS, AT_A_TIME),
                slice_series(first).ravel(),
            ]
            writer.write_table(pa.table(columns, schema=schema))
    return path


def with_a_future(count: int) -> Row:
    """A regressor's future in a frame of its own, beside the same in the table's later rows."""
    rng, cells = np.random.default_rng(0), count * 120
    table = pd.DataFrame({"unique_id": np.arange(count).repeat(120), "ds": np.tile(MONTHS, count)})
    table["price"], later = rng.random(cells), table["ds"] >= MONTHS[-12]
    table["y"] = (table["price"] + rng.standard_normal(cells)).mask(later)
    past, future = table[~later], table[later].sample(frac=1, random_state=0)
    fit = functools.partial(cf.QuasiGlm("constant").fit_many, exog="price", horizon=12, workers=1)
    apart, appended = race(lambda: fit(past, future_exog=future), lambda: fit(table), rounds=3)
    title = f"{count:,} series: a shuffled future, matched by id and time"
    return Row(title, apart, "appended rows", appended, "cost", floor=1.5)


def measure(quick: bool) -> Iterator[Row]:
    count, names = 10_000 if quick else 100_000, itertools.count()
    pa.set_cpu_count(1)
    with scratch() as folder:
        path = write(folder / "series.parquet", count)

        def runs(model: cf.Arima | cf.Classical, workers: int) -> Callable[[], object]:
            return lambda: model.fit_many(
                path, horizon=12, workers=workers, out=folder / str(next(names))
            )

        model, y = (
            cf.Classical(12),
            np.vstack([slice_series(k) for k in range(0, count, AT_A_TIME)]),
        )
        whole, fitting, reading = race(
            runs(model, 1),
            lambda: model.fit_many(y, horizon=12, workers=1),
            lambda: pq.read_table(path, use_threads=False),
            rounds=3,
        )
        title, note = f"{count:,} series", f"{whole:.2g} s with the decomposition and 12 forecasts"
        yield Row(
            f"{title}: reading, grouping and writing",
            whole - fitting,
            "pyarrow's reading",
            reading,
            "cost",
            floor=4,
            note=note,
        )

        airline = cf.Arima((0, 1, 1), (0, 1, 1))
        one, two = race(runs(airline, 1), runs(airline, 2), rounds=4)
        yield Row(f"{title}: exact airline model, two workers", two, "one worker", one, floor=1.7)

        yield with_a_future(count)

        found = []
        for file in (path, write(folder / "more.parquet", 10 * count)):
            setup = (
                "import chronofit as cf\nmodel = cf.Classical(12)\nmodel.fit_many([range(1, 30)])"
            )
            run = (
                f"model.fit_many({str(file)!r}, horizon=12, out={str(folder / str(next(names)))!r})"
            )
            found.append(in_new_process(setup, run))
    (short, small), (long, large) = found
    yield Row(f"{title}: memory", small, "budget", 1000, "cost", 1, unit="MB", peak_mb=small)
    yield Row(
        f"{10 * count:,} series: time",
        long,
        f"ten times {title}",
        10 * short,
        "cost",
        peak_mb=large,
    )
    yield Row(
        f"{10 * count:,} series: memory", large, title, small, "cost", unit="MB", peak_mb=large
    )
