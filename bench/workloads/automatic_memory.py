"""The peak memory of AutoArima from Parquet to Parquet."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from harness import Row, in_new_process, scratch
from workloads.automatic import HORIZON, simulated

LENGTH = 48


def measure(quick: bool) -> Iterator[Row]:
    count, dates = 500 if quick else 100_000, pd.date_range("2015-01", periods=LENGTH, freq="MS")
    columns = {"unique_id": np.arange(count).repeat(LENGTH), "ds": np.tile(dates, count)}
    with scratch() as folder:
        file, out = str(folder / "series.parquet"), str(folder / "out")
        pd.DataFrame(columns | {"y": simulated(count, LENGTH).ravel()}).to_parquet(file)
        statement = f"cf.AutoArima().fit_many({file!r}, horizon={HORIZON}, out={out!r})"
        seconds, peak = in_new_process("import chronofit as cf", statement)
    title = f"AutoArima, {count:,} series of {LENGTH}, Parquet to Parquet"
    yield Row(
        title, peak, "1 GB", 1000, "cost", 1, unit="MB", peak_mb=peak, note=f"{seconds:.0f} s"
    )
