"""Runs the benchmarks, prints them as a table and stores them as Parquet.

python bench/run.py [--quick] [--out FILE] [GROUP ...]
python bench/run.py --compare OLD.parquet NEW.parquet
"""

import argparse
import dataclasses
import datetime
import importlib
import json
import os
import platform
import subprocess
import sys
from importlib import metadata
from pathlib import Path

import numpy as np
import pandas as pd

from harness import markdown
from peak import peak_mb

GROUPS = sorted(file.stem for file in (Path(__file__).parent / "workloads").glob("*.py"))
THREAD_SETTINGS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "RAYON_NUM_THREADS",
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=f"any of {', '.join(GROUPS)}")
    parser.add_argument("--quick", action="store_true", help="smaller sizes; no targets are judged")
    parser.add_argument("--out", type=Path, help="by default, results/bench/TIME.parquet")
    parser.add_argument("--compare", nargs=2, type=Path, metavar=("OLD", "NEW"))
    parser.add_argument("--inside", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if unknown := set(arguments.groups) - set(GROUPS):
        parser.error(f"unknown group {unknown.pop()!r}")
    if arguments.inside:
        measure_here(arguments.inside, arguments.quick)
    elif arguments.compare:
        print(markdown(compare(*map(pd.read_parquet, arguments.compare))))
    else:
        table = pd.concat([measure(group, arguments.quick) for group in arguments.groups or GROUPS])
        stamp = datetime.datetime.now().strftime("%Y%m%d-%H%M%S")
        out = arguments.out or Path("results", "bench", f"{stamp}.parquet")
        out.parent.mkdir(parents=True, exist_ok=True)
        table.assign(machine=machine(), time=stamp).to_parquet(out, index=False)
        print(markdown(readable(table)), machine(), f"Stored in {out}", sep="\n\n")


def measure(group: str, quick: bool) -> pd.DataFrame:
    """In a process of its own, in which every library has one thread."""
    print(f"Measuring {group}", file=sys.stderr)
    command = [sys.executable, __file__, "--inside", group, *["--quick"] * quick]
    output = subprocess.check_output(command, env=os.environ | dict.fromkeys(THREAD_SETTINGS, "1"))
    table = pd.DataFrame(json.loads(output.splitlines()[-1]))
    ratio = np.where(table.kind == "cost", table.ours / table.theirs, table.theirs / table.ours)
    return table.assign(group=group, quick=quick, ratio=ratio)


def measure_here(group: str, quick: bool) -> None:
    rows = []
    for row in importlib.import_module(f"workloads.{group}").measure(quick):
        row.peak_mb = peak_mb() if np.isnan(row.peak_mb) else row.peak_mb
        rows.append(dataclasses.asdict(row))
    print(json.dumps(rows))


def readable(table: pd.DataFrame) -> pd.DataFrame:
    def target(row: pd.Series, limit: float) -> str:
        if np.isnan(limit):
            return ""
        met = row.ratio <= limit if row.kind == "cost" else row.ratio >= limit
        verdict = "" if row.quick or np.isnan(row.ratio) else " met" if met else " MISSED"
        return f"{'≤' if row.kind == 'cost' else '≥'} {limit:,g}{verdict}"

    def line(row: pd.Series) -> dict[str, str]:
        ratio = f"{significant(row.ratio)}× {'the cost' if row.kind == 'cost' else 'faster'}"
        return {
            "workload": row.workload,
            "series": "" if np.isnan(row["count"]) else f"{row['count']:,.0f}",
            "chronofit": amount(row.ours, row.unit),
            "against": f"{row.peer} {amount(row.theirs, row.unit)}".strip(),
            "ratio": "" if np.isnan(row.ratio) else ratio,
            "floor": target(row, row.floor),
            "goal": target(row, row.goal),
            "agreement": "" if np.isnan(row.agreement) else f"{row.agreement:.0e}",
            "peak MB": f"{row.peak_mb:,.0f}",
            "note": row.note,
        }

    return pd.DataFrame([line(row) for _, row in table.iterrows()])


def compare(old: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    if old.quick.iloc[0] != new.quick.iloc[0] or old.machine.iloc[0] != new.machine.iloc[0]:
        print("These runs differ in their mode, machine or versions.", file=sys.stderr)
    both = old.merge(new, on=["workload", "peer", "unit"], how="outer", suffixes=("_old", "_new"))
    return pd.DataFrame(
        {
            "workload": both.workload,
            "against": both.peer,
            "old": map(amount, both.ours_old, both.unit),
            "new": map(amount, both.ours_new, both.unit),
            "change": (both.ours_new / both.ours_old - 1)
            .map("{:+.0%}".format, "ignore")
            .fillna(""),
            "old ratio": both.ratio_old.map(significant),
            "new ratio": both.ratio_new.map(significant),
        }
    )


def significant(value: float) -> str:
    return "" if np.isnan(value) else f"{float(f'{value:.3g}'):,g}"


def amount(value: float, unit: str) -> str:
    if unit == "s" and value < 1:
        value, unit = (value * 1e3, "ms") if value >= 1e-3 else (value * 1e6, "µs")
    return "" if np.isnan(value) else f"{significant(value)} {unit}"


def machine() -> str:
    names = ("chronofit", "numba", "numpy", "scipy", "pandas", "pyarrow")
    versions = ", ".join(f"{name} {metadata.version(name)}" for name in names)
    cpu = f"{os.cpu_count()} cores, {platform.machine()}"
    return f"{cpu}; Python {platform.python_version()}, {versions}"


if __name__ == "__main__":
    main()
