"""What one block costs the driver of a Dask cluster, which bounds the useful number of workers."""

import time
from collections.abc import Iterator

from chronofit_studies import efficiency
from harness import Row, scratch


def measure(quick: bool) -> Iterator[Row]:
    try:
        import distributed
    except ImportError:
        yield Row("Dask driver, per block", float("nan"), note="Dask is not installed")
        return
    replications = 20_000 if quick else 300_000
    blocks = 12 * replications // efficiency.study.block_size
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
        efficiency.study.run(folder / "warm", scheduler=client, progress=False)
        for keep in ("metrics", "summary"):
            started = time.process_time()
            results = efficiency.study.run(
                folder / keep,
                replications=replications,
                keep=keep,
                scheduler=client,
                progress=False,
            )
            seconds = time.process_time() - started
            size = sum(file.stat().st_size for file in results.path.rglob("*")) / blocks
            note = f"processor time, scheduler included; {size / 1e3:,.0f} kB a block"
            yield Row(
                f"Dask driver, per efficiency block, keep={keep}", seconds / blocks, note=note
            )
