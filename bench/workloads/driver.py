"""The driver's share of all processor time, which bounds the useful number of workers."""

import itertools
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import psutil

import chronofit as cf
from chronofit_studies import efficiency, unit_root
from harness import Row, scratch
from workloads.batches import write

LOCAL = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": "127.0.0.1:0"}


def spent() -> tuple[float, float]:
    """The processor seconds of this process, and of all that it has started."""
    own, others = psutil.Process(), 0.0
    for child in own.children(recursive=True):
        others += sum(child.cpu_times()[:2])
    return sum(own.cpu_times()[:2]), others


def share(title: str, run: Callable[[], object], floor: float, note: str) -> Row:
    before = spent()
    run()
    driver, workers = (now - then for now, then in zip(spent(), before, strict=True))
    return Row(f"driver, {title}", driver, "all", driver + workers, "cost", floor, 0.01, note=note)


def shares(root: Path, quick: bool, where: str, note: str, **options: Any) -> Iterator[Row]:
    folders = (root / f"{where}-{k}" for k in itertools.count())
    replications, series = (100_000, 20_000) if quick else (1_000_000, 100_000)
    file, airline = write(root / "series.parquet", series), cf.Arima((0, 1, 1), (0, 1, 1))

    def study(count: int = replications) -> object:
        return efficiency.study.run(next(folders), replications=count, progress=False, **options)

    def batch() -> object:
        return airline.fit_many(file, horizon=12, out=next(folders), **options)

    study(replications // 5)
    yield share(f"{replications:,} of efficiency, {where}", study, 0.03, note)
    batch()
    yield share(f"{series:,} airline fits from Parquet, {where}", batch, 0.05, note)


@contextmanager
def separate_cluster(root: Path) -> Iterator[str]:
    """A scheduler and two workers as the manual starts them. It gives the scheduler's file."""
    file = str(root / "scheduler.json")
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    roles = (["scheduler", "--port", "0"], ["worker", "--nworkers", "2", "--nthreads", "1"])
    commands = ([sys.executable, "-m", "dask", *role, "--scheduler-file", file] for role in roles)
    processes = [subprocess.Popen([*each, *local], stderr=subprocess.DEVNULL) for each in commands]
    try:
        yield file
    finally:
        for process in reversed(processes):
            process.terminate()
            process.wait()


def measure(quick: bool) -> Iterator[Row]:
    with scratch() as root:
        # A study of Python functions starts the workers, which the others then find warm.
        unit_root.study.run(root / "warm", replications=100_000, workers=2, progress=False)
        yield from shares(root, quick, "in processes", "", workers=2)
        try:
            import distributed
        except ImportError:
            yield Row("driver, on Dask", float("nan"), note="Dask is not installed")
            return
        with (
            distributed.LocalCluster(n_workers=2, threads_per_worker=1, **LOCAL) as cluster,
            distributed.Client(cluster) as client,
        ):
            note = "with the scheduler's, which shares its process"
            yield from shares(root, quick, "on Dask's LocalCluster", note, scheduler=client)
        with separate_cluster(root) as file, distributed.Client(scheduler_file=file) as client:
            client.wait_for_workers(2)
            note = "the scheduler has its own process, and counts among the rest"
            yield from shares(root, quick, "on Dask", note, scheduler=client)
