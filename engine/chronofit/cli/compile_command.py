"""`chronofit compile`."""

import time
from typing import Annotated

from typer import Argument


def compile(
    models: Annotated[
        list[str] | None,
        Argument(metavar="[MODEL]...", help="The models, as for `fit`. By default, all."),
    ] = None,
) -> None:
    """Compile the kernels ahead of time, for a container or a cluster.

    They are kept under NUMBA_CACHE_DIR if that is set and can be written to, and otherwise in the
    user's cache folder. They serve only this kind of processor.
    """
    import joblib
    import numpy as np

    from chronofit._errors import ChronofitError
    from chronofit.analysis.comparison import compare
    from chronofit.analysis.tally import Moments, sum_of
    from chronofit.kernels.cache import cache_root, read_only_root, target_processor
    from chronofit.models.registry import family, installed_families
    from chronofit.simulate import Normal

    # The models of one family's package share kernels, so one process compiles them all.
    by_package: dict[tuple[str, ...], list[str]] = {}
    for name in dict.fromkeys(models or installed_families()):
        by_package.setdefault(tuple(family(name).__module__.split(".")[:3]), []).append(name)
    if (folder := cache_root()) is None:
        raise ChronofitError("There is no writable cache folder. Name one in NUMBA_CACHE_DIR.")
    if read_only := read_only_root():
        print(f"{read_only} cannot be written to, so what it lacks goes to {folder}", flush=True)
    workers = min(len(by_package), joblib.cpu_count())
    parallel = joblib.Parallel(workers, return_as="generator", batch_size=1)
    for seconds in parallel(joblib.delayed(_warm_up)(names) for names in by_package.values()):
        for name, elapsed in seconds.items():
            print(f"{name:<15} {elapsed:5.1f} s", flush=True)
    draws = Normal()(np.random.default_rng(0), 1_000_000)  # so many that they go to the kernel
    table = {"value": draws[:48], "group": np.arange(48) % 2, "block": np.arange(48) // 2}
    compare(table, value="value", group="group", block="block")
    sum_of([Moments.of(draws[:48].reshape(2, 24))] * 100)  # as a study of many blocks does
    print(f"Kept in {folder}, for the processor {target_processor()}")


def _warm_up(names: list[str]) -> dict[str, float]:
    """Compile these models' kernels by using them, and return the seconds that each took."""
    import numpy as np

    from chronofit.models.registry import family

    y, seconds = 50.0 + np.random.default_rng(0).poisson(20 + np.arange(48), (2, 48)), {}
    for name in names:
        started = time.perf_counter()
        family(name).warm_up(y)
        seconds[name] = time.perf_counter() - started
    return seconds
