"""Leaves studies in the middle of their edits. Release f33d8e9 ran it, in this folder."""

import contextlib
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

import chronofit as cf

OPTIONS = {"workers": 1, "trust": "changed"}  # as another Python has other bytecode
calls = Counter()


def generate(rng, count, scenario):
    return cf.Sample(scenario["sd"] * rng.standard_normal((count, 8)), {"c0": 0.0})


def first(y):
    calls["first"] += 1
    if y[0] > 2:
        return {"c0": np.nan}
    return {"c0": y[0], "c0_se": y.std(), "p_value": 1 / (1 + y[0] ** 2)}


def last(y):
    calls["last"] += 1
    if Path("stop").exists() and calls["last"] > 45:
        raise KeyboardInterrupt
    return {"c0": y[-1], "sign": "up" if y[-1] > 0 else "down"}


BASE = cf.Study(
    name="edited",
    factors={"sd": [1.0, 2.0]},
    generate=generate,
    methods={"first": first},
    exclude=lambda metrics: np.any(metrics["c0_squared_error"] > 9, axis=1),
    replications=50,
    block_size=20,
)
BOTH = replace(BASE, methods={"first": first, "last": last})
FEWER = replace(BASE, factors={"sd": [1.0]})

if __name__ == "__main__":
    BOTH.run("dropped", **OPTIONS)
    FEWER.run("dropped", **OPTIONS)
    BOTH.run("summary", keep="summary", **OPTIONS)
    BASE.run("staged", **OPTIONS)
    Path("stop").touch()
    calls.clear()
    with contextlib.suppress(KeyboardInterrupt):
        BOTH.run("staged", **OPTIONS)
    Path("stop").unlink()
