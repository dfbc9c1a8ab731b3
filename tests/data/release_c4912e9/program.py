"""A user's program, written against release c4912e9. It left the other files of this folder.

It is never edited, since a study that has changed may not be resumed.
"""

import contextlib
import inspect
import json
import os
import pickle
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

import chronofit as cf
from chronofit import Sample, read_series
from chronofit.simulate import StudentT, arima

SHOCKS = StudentT(df=4)
AR1 = cf.Arima((1, 0, 0))


def generate(rng, count, scenario):
    y = arima(rng, count, 30, ar=[scenario["ar"]], constant=5.0, noise=SHOCKS)
    return Sample(y, truth={"c0": 5.0})


def median(y):
    return {"c0": read_series(pd.DataFrame({"y": y}))["value"].median()}


def bootstrap(y, rng):
    return {"c0": AR1.fit(y).params["constant"], "c0_se": rng.choice(y, (20, 30)).mean(1).std()}


def midrange(y):
    return {"c0": (y.min(axis=1) + y.max(axis=1)) / 2}


STUDY = cf.Study(
    name="location",
    factors={"ar": [0.0, 0.5]},
    generate=generate,
    methods={
        "mean": cf.PolynomialTrend(0),
        "median": median,
        "bootstrap": bootstrap,
        "midrange": cf.blockwise(midrange),
    },
    replications=12,
    block_size=4,
    seed=7,
)

_WALKS = 500 + np.random.default_rng(0).integers(-3, 4, (40, 2000)).cumsum(axis=1) / 4
_DAILY = pd.DataFrame(_WALKS.T, pd.date_range("2001-01-01", periods=2000)).add_prefix("item")
_MODELS = {"line": cf.PolynomialTrend(1), "seasons": cf.Classical(7)}
RUNS = {
    "study": lambda out: STUDY.run(out, workers=1),
    "batch": lambda out: cf.fit_many(_MODELS, _DAILY, horizon=2, out=out, workers=1),
    "array_batch": lambda out: cf.PolynomialTrend(2).fit_many(_WALKS, out=out, workers=1),
    "backtest": lambda out: cf.backtest(_MODELS, _DAILY, horizon=2, out=out, workers=1),
}

_STEP = cf.Step("2002-03", until="2003-01", name="law", decay=1)
MODELS = [
    cf.Arima((0, 1, 1), (0, 1, 1, 4), transform="log", inputs=[_STEP, cf.Pulse("2001-06")]),
    cf.Arima((1, 0, [2]), inputs=[cf.Ramp("2002-01")], method="css", fixed={"ma2": 0.1}),
    cf.Arima((1, 0, 0), inputs=[cf.Input("price", lags=(0, 1))]),
    cf.Classical(scheme="auto", average="median"),
    cf.Multiplicative(4, "ls", season_lengths=(1, 2, 1, 2)),
    cf.PolynomialTrend("auto", transform="log"),
    cf.QuasiGlm("mu2", trend=1, harmonics=1, ar=1, covariance="sandwich"),
    cf.LatentPoisson(trend=1, solver="exact"),
]
OTHERS = [
    cf.ArimaProcess([0.5], sma=[0.3], period=4),
    cf.ReadOptions(decimal=",", missing=["-99"]),
    SHOCKS,
    cf.simulate.Contaminated(0.1),
    cf.load,
    cf.read_series,
    cf.fit_many,
]


def fit_each(models):
    rng, index = np.random.default_rng(1), pd.period_range("2000-01", periods=60, freq="M")
    y = pd.Series(20.0 + np.arange(60) + rng.integers(0, 40, 60), index, name="sales")
    price = {"exog": pd.DataFrame({"price": rng.integers(-9, 9, 60) / 4}, index)}
    return [model.fit(y, **(price if "price" in repr(model) else {})) for model in models]


def fit_batch():
    return cf.fit_many(_MODELS, _DAILY.iloc[:30, :3], horizon=2)


def public_functions():
    """Any of them may be a global of a study's method, and so part of its fingerprint."""
    for module in (cf, cf.filters, cf.identify, cf.simulate):
        for name in module.__all__:
            if inspect.isfunction(found := getattr(module, name)):
                yield f"{module.__name__}.{name}", found
    for model in MODELS:
        for name in ("fit", "fit_many"):
            yield f"{model!r}.{name}", getattr(model, name)


@contextlib.contextmanager
def stopped_after(parts):
    """As by Ctrl-C, when this many parts are stored."""
    replace, left = os.replace, [parts]

    def interrupt(source, target):
        if Path(target).suffix == ".bin":
            left[0] -= 1
            if left[0] < 0:
                raise KeyboardInterrupt
        replace(source, target)

    with mock.patch("os.replace", interrupt), contextlib.suppress(KeyboardInterrupt):
        yield


def write_files(folder, fingerprint):
    for name, run in RUNS.items():
        with stopped_after(3 if name == "study" else 1):
            run(folder / name)
        (folder / name / ".lock").unlink(missing_ok=True)
    fits = fit_each(MODELS)
    for fit in fits:
        fit.summary(), fit.components  # so that the fits hold what they cache
    pickles = {"models": MODELS, "others": OTHERS, "study": STUDY, "fits": fits}
    for name, thing in (pickles | {"batch": fit_batch()}).items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(thing))
    digests = {name: fingerprint(function) for name, function in public_functions()}
    (folder / "fingerprints.json").write_text(json.dumps(digests, indent=1) + "\n")
