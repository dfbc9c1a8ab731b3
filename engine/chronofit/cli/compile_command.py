"""`chronofit compile`."""

import time
from typing import Annotated

from typer import Argument


def compile(
    models: Annotated[
        list[str] | None,
        Argument(metavar="[MODEL]...", help="Any that `fit` takes. By default, all."),
    ] = None,
) -> None:
    """Compile the kernels ahead, for a container or a cluster.

    They are kept under NUMBA_CACHE_DIR if that is set, and otherwise in the user's cache folder.
    """
    import numpy as np

    from chronofit._errors import ChronofitError
    from chronofit.analysis.comparison import compare
    from chronofit.kernels.jit import cache_root
    from chronofit.models.registry import family, installed_families
    from chronofit.simulate import Normal

    kinds = {name: family(name) for name in models or installed_families()}
    if (folder := cache_root()) is None:
        raise ChronofitError("There is no writable cache folder. Name one in NUMBA_CACHE_DIR.")
    y = 50.0 + np.random.default_rng(0).poisson(20 + np.arange(48), (2, 48))
    for name, kind in kinds.items():
        started = time.perf_counter()
        kind.warm_up(y)
        print(f"{name:<15} {time.perf_counter() - started:5.1f} s", flush=True)
    Normal()(np.random.default_rng(0), 1_000_000)
    table = {"value": y[0], "group": np.arange(48) % 2, "block": np.arange(48) // 2}
    compare(table, value="value", group="group", block="block")
    print(f"Kept in {folder}")
