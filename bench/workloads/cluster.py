"""The driver's share of a Dask cluster's work, which bounds the useful number of workers."""

import time
from collections.abc import Iterator

from chronofit_studies import efficiency
from harness import Row, scratch


def measure(quick: bool) -> Iterator[Row]:
    try:
        import distributed
    except ImportError:
        yield Row("Dask driver's share", float("nan"), note="Dask is not installed")
        return
    replications = 100_000 if quick else 1_000_000
    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        distributed.Client(cluster) as client,
        scratch() as folder,
    ):

        def spent() -> tuple[float, float]:
            return time.process_time(), sum(client.run(time.process_time).values())

        efficiency.study.run(folder / "warm", scheduler=client, progress=False)
        for keep, floor in {"summary": 0.05, "metrics": float("nan")}.items():
            before, options = spent(), {"keep": keep, "scheduler": client, "progress": False}
            efficiency.study.run(folder / keep, replications=replications, **options)
            driver, workers = (now - then for now, then in zip(spent(), before, strict=True))
            title = f"Dask driver's processor time, {replications:,} of efficiency, keep={keep}"
            note = "with the scheduler's, which shares its process"
            yield Row(title, driver, "all", driver + workers, "cost", floor, note=note)
