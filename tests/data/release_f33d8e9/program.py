"""A user's program, written against release f33d8e9. It left the other files of this folder.

It is never edited, since a study that has changed may not be resumed.
"""

import contextlib
import functools
import inspect
import json
import os
import pickle
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

import chronofit as cf
from chronofit import Sample, calibrated, shared
from chronofit.simulate import StudentT, arima

SHOCKS = StudentT(df=4)
AR1 = cf.Arima((1, 0, 0))
SETTINGS = {"trim": 2, "window": 6}


def generate(rng, count, scenario):
    y = arima(rng, count, 30, ar=[scenario["ar"]], constant=5.0, noise=SHOCKS)
    return Sample(y, truth={"c0": 5.0}, centre=shared(5.0))


@functools.cache
def kept_ranks(length):
    return slice(SETTINGS["trim"], length - SETTINGS["trim"])


def trimmed(y):
    return {"c0": np.sort(y)[kept_ranks(len(y))].mean()}


def bootstrap(y, rng):
    return {"c0": AR1.fit(y).params["constant"], "c0_se": rng.choice(y, (20, 30)).mean(1).std()}


def midrange(y):
    return {"c0": (y.min(axis=1) + y.max(axis=1)) / 2}


def absolute_error(estimate, truth):
    return np.abs(estimate["c0"] - truth["c0"])


STUDY = cf.Study(
    name="location",
    factors={"ar": [0.0, 0.5]},
    generate=generate,
    methods={
        "mean": cf.PolynomialTrend(0),
        "ar1": cf.renamed(AR1, {"constant": "c0"}),
        "calibrated": calibrated(cf.PolynomialTrend(0), draws=100),
        "trimmed": trimmed,
        "bootstrap": bootstrap,
        "midrange": cf.blockwise(midrange),
    },
    metrics={"absolute_error": absolute_error},
    replications=12,
    block_size=4,
    seed=7,
)

# A parametric bootstrap: the generator reaches a fit, and so all that a fit holds.
FITTED = cf.Arima((0, 1, 1)).fit(cf.datasets.payphone_calls())


def generate_from_fit(rng, count, scenario):
    return Sample(arima(rng, count, 30, ma=[FITTED.params["ma1"]], d=1), truth={"c0": 0.0})


STUDY_OF_A_FIT = cf.Study(
    name="from-a-fit",
    generate=generate_from_fit,
    methods={"mean": cf.PolynomialTrend(0), "trimmed": trimmed},
    replications=12,
    block_size=4,
)


def recent_mean(y, horizon):
    return {"forecast": np.full(horizon, y[-SETTINGS["window"] :].mean())}


@dataclass(frozen=True)
class Level(cf.Model):
    """A family of the user's own."""

    def estimate(self, panel):
        return LevelEstimates(panel)


class LevelEstimates(cf.Estimates):
    def __init__(self, panel):
        self.series = panel.places()[0]
        means = np.bincount(self.series, panel.values) / panel.lengths
        self.sigma2 = np.bincount(self.series, (panel.values - means[self.series]) ** 2)
        self.sigma2 /= panel.lengths - 1
        super().__init__(panel, ["level"], means[None])

    def covariance(self):
        return (self.sigma2 / self.panel.lengths)[None, None]

    def fitted(self):
        return self.params[0, self.series]

    def forecast(self, horizon, level):
        steps = np.ones(horizon)
        mean, variance = np.outer(self.params[0], steps), np.outer(self.sigma2, steps)
        return cf.Forecasts.around(mean, variance, self.critical_values(level))


_WALKS = 900 + np.random.default_rng(0).integers(-3, 4, (24, 2000)).cumsum(axis=1) / 4
DAILY = pd.DataFrame(_WALKS.T, pd.date_range("2001-01-01", periods=2000)).add_prefix("item")
AUTOMATIC = {
    "arima": cf.AutoArima(1, max_p=2, max_q=1),
    "ets": cf.Ets(1),
    "theta": cf.Theta(),
    "both": cf.Combination([cf.Ets(1, "ZNN"), cf.AutoArima(1, max_p=1, max_q=1)]),
}
OWN = {"recent": recent_mean, "level": Level(), "naive": cf.Naive(7, drift=True)}


def refit(out):
    earlier = Path(__file__).parent / "finished_batch"
    return cf.fit_many(AUTOMATIC, DAILY, horizon=2, previous=earlier, out=out, workers=1)


# Each of these was stopped, as by Ctrl-C.
RUNS = {
    "study": lambda out: STUDY.run(out, workers=1),
    "study_of_a_fit": lambda out: STUDY_OF_A_FIT.run(out, workers=1),
    "batch": lambda out: cf.fit_many(AUTOMATIC, DAILY, horizon=2, out=out, workers=1),
    "refit": refit,
    "own_batch": lambda out: cf.fit_many(OWN, DAILY, horizon=2, out=out, workers=1),
    "backtest": lambda out: cf.backtest(OWN, DAILY, horizon=2, out=out, workers=1),
}
# Of each of these, the first of two shards was finished.
SHARDED = {
    "study_shard": lambda out, shard: STUDY.run(out, workers=1, shard=shard),
    "batch_shard": lambda out, shard: cf.fit_many(
        OWN, DAILY, horizon=2, out=out, workers=1, shard=shard
    ),
}

_STEP = cf.Step("2002-03", until="2003-01", name="law", decay=1)
MODELS = [
    cf.Arima((0, 1, 1), (0, 1, 1, 4), transform="log", inputs=[_STEP, cf.Pulse("2001-06")]),
    cf.Arima((1, 0, 0), inputs=[cf.Input("price", lags=(0, 1))], method="reml"),
    cf.AutoArima(transform="auto"),
    cf.AutoArima(average=True, inputs=[cf.Ramp("2002-01")]),
    cf.Ets(),
    cf.Ets(4, "MAdM"),
    cf.Theta(),
    cf.Naive(drift=True),
    cf.Combination([cf.Ets(), cf.AutoArima(), cf.Naive()], [0.5, 0.25, 0.25]),
    cf.Classical(scheme="auto", average="median"),
    cf.Multiplicative(4),
    cf.Multiplicative(4, "ls", covariance="sandwich"),
    cf.PolynomialTrend("auto", transform="log"),
    cf.QuasiGlm(trend=1, harmonics=1),
    cf.QuasiGlm("mu2", trend=1, harmonics=1, ar=1, covariance="sandwich"),
    cf.LatentPoisson(trend=1),
    Level(),
]
_INDEX = pd.period_range("2000-01", periods=66, freq="M")
_RNG = np.random.default_rng(1)
SALES = pd.Series(20.0 + np.arange(66) + _RNG.integers(0, 40, 66), _INDEX, name="sales")
PRICE = pd.DataFrame({"price": _RNG.integers(-9, 9, 66) / 4}, _INDEX)


def inputs_of(model):
    return {"exog": PRICE} if "price" in repr(model) else {}


def fit_each():
    fits = [model.fit(SALES[:60], **inputs_of(model)) for model in MODELS]
    applied = [fit.apply(SALES[:63], **inputs_of(fit.model)) for fit in fits[:-1]]
    trend = pd.Series(40.0 + np.arange(66) ** 1.1, _INDEX)
    return [
        *fits,
        *applied,
        cf.Multiplicative(4, "ls").fit(SALES[:60], trend=(40.0, 1.0)),
        cf.Multiplicative(4, "ls").fit(SALES[:60], trend=trend[:60]),
        cf.PolynomialTrend(2).fit(SALES[:60], sigma=11.0, weights=1 + PRICE["price"][:60] ** 2),
    ]


def other_objects(folder):
    """What else the public calls take and return."""
    fit, rows = MODELS[0].fit(SALES), cf.Panel.from_rows(_WALKS[:3, :40])
    results = STUDY.run(folder, workers=1)
    return {
        "panel": rows,
        "estimates": [model.estimate(rows) for model in (*AUTOMATIC.values(), cf.Classical(4))],
        "batch": cf.fit_many(AUTOMATIC, DAILY.iloc[:40, :3], horizon=2, components=True),
        "one_model_batch": cf.Theta().fit_many(DAILY.iloc[:40, :3], horizon=2),
        "backtest": cf.backtest(OWN, DAILY.iloc[:40, :3], horizon=2).compare(),
        "comparisons": results.compare(),
        "comparison": results.compare().at(0),
        "sample": STUDY.replay(0, 0),
        "diagnosis": fit.diagnose(),
        "forecast_errors": fit.forecast_errors("2004-06"),
        "outliers": AR1.fit(SALES).outliers(),
        "process": fit.process,
        "test": MODELS[13].fit(SALES).wald_test("trend"),
        "annual_line": cf.Classical().fit(SALES).annual_line,
        "basis": cf.OrthogonalPolynomials(5, 2),
        "integer_table": cf.OrthogonalPolynomials(5, 2).integer_table(),
        "correlogram": cf.identify.correlogram(SALES),
        "differencing": cf.identify.differencing(SALES),
        "search": cf.identify.search(SALES, cf.Arima((1, 1, 0))),
        "unit_root": cf.identify.adf(SALES),
        "options": [cf.Bootstrap(200), cf.ReadOptions(decimal=","), cf.Status.OK, SHOCKS],
        "summary": fit.summary(),
    }


def public_names():
    """Any of them may be in a pickle, or a global of a method and so part of its fingerprint."""
    for module in (cf, cf.datasets, cf.filters, cf.identify, cf.simulate):
        for name in module.__all__:
            if callable(found := getattr(module, name)):
                yield f"{module.__name__}.{name}", found
    for model in MODELS[:-1]:
        yield repr(model), model
        for name, method in inspect.getmembers(model, inspect.ismethod):
            if name in ("fit", "fit_many", "estimate"):
                yield f"{model!r}.{name}", method


@contextlib.contextmanager
def stopped_after(parts):
    """As by Ctrl-C, when this many parts are stored."""
    replace, left = os.replace, [parts]

    def interrupt(source, target):
        if Path(target).parent.name == "parts":
            left[0] -= 1
            if left[0] < 0:
                raise KeyboardInterrupt
        replace(source, target)

    with mock.patch("os.replace", interrupt), contextlib.suppress(KeyboardInterrupt):
        yield


def write_files(folder, scratch, digests):
    cf.fit_many(AUTOMATIC, DAILY[:-7], horizon=2, out=folder / "finished_batch", workers=1)
    for name, run in RUNS.items():
        with stopped_after(3 if name == "study" else 1):
            run(folder / name)
    for name, run in SHARDED.items():
        run(folder / name, (0, 2))
    for lock in folder.glob("*/.lock"):
        lock.unlink()
    fits = fit_each()
    for fit in fits[::2]:
        fit.summary(), fit.components  # so that some fits hold what they cache
    pickles = {
        "models": MODELS,
        "study": STUDY,
        "fits": fits,
        "others": other_objects(scratch),
        "names": dict(public_names()),
    }
    for name, thing in pickles.items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(thing))
    listed = {name: digests(thing) for name, thing in public_names()}
    (folder / "fingerprints.json").write_text(json.dumps(listed, indent=1) + "\n")
