"""Shows that a change moves no number, by comparing digests of many results with another tree's.

    python bench/identical.py --write before.json     # in a checkout of the earlier commit
    python bench/identical.py --against before.json   # in this one, on the same machine

Names of groups, such as `arima studies`, limit either to those. Only public names are used.
"""

import argparse
import hashlib
import itertools
import json
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import chronofit as cf

ROOT = Path(__file__).parents[1]
Cases = Iterator[tuple[str, Callable[[], Any]]]
MONTHS = pd.period_range("2000-01", periods=150, freq="M")


def varied_series(count: int = 120) -> list[np.ndarray]:
    """Seasonal, trending and count series, among which some have gaps and some cannot be fitted."""
    rng, found = np.random.default_rng(0), []
    for k in range(count):
        n = 72 if k < count // 2 else int(rng.integers(3, 130))
        t, noise = np.arange(n), rng.standard_normal(n)
        season = 1 + rng.uniform(0, 0.4) * np.sin(2 * np.pi * t / 12 + rng.uniform(0, 6))
        ordinary = [
            (50 + rng.uniform(-0.3, 1) * t) * season + 2 * noise,
            100 + noise.cumsum(),
            np.exp(3 + 0.05 * noise.cumsum()) * season,
            rng.poisson(8 * season * np.exp(0.3 * np.sin(t / 5))),
            rng.poisson(0.4, n),
        ]
        awkward = [1.0 * t, np.full(n, 7), (-1.0) ** t, 1e40 * np.exp(noise), 1.3**t, noise]
        shapes = awkward if k % 6 == 5 else ordinary
        y = np.array(shapes[rng.integers(len(shapes))], float)
        found.append(np.where(rng.random(n) < rng.choice([0, 0, 0, 0.02, 0.3]), np.nan, y))
    return found


def long_table() -> pd.DataFrame:
    """With a regressor, and a promotion that some series never have."""
    rng, frames = np.random.default_rng(1), []
    for k, y in enumerate(varied_series(40)):
        y = np.append(y, [np.nan] * 3)
        promotion = (rng.random(len(y)) < 0.15) * (k % 3 > 0)
        columns = {"y": y, "price": rng.normal(size=len(y)), "promotion": 1.0 * promotion}
        frames.append(pd.DataFrame({"id": k, "time": MONTHS[: len(y)].to_timestamp(), **columns}))
    return pd.concat(frames, ignore_index=True)


def tables_of(batch: cf.BatchFit) -> list[pd.DataFrame]:
    return [batch.table, batch.forecasts, batch.components]


def of_models(models: list[cf.Model]) -> Cases:
    series, table = varied_series(), long_table()
    options = {"horizon": 3, "components": True, "workers": 1}
    in_table = {"id": "id", "time": "time", "value": "y", **options}
    for model in models:
        yield f"{model!r} batch", lambda m=model: tables_of(m.fit_many(series, **options))
        yield (
            f"{model!r} array",
            lambda m=model: tables_of(m.fit_many(np.array(series[:45]), **options)),
        )
        yield (
            f"{model!r} refit",
            lambda m=model: tables_of(
                m.fit_many(table, previous=m.fit_many(table[5:-200], **in_table), **in_table)
            ),
        )
        if "exog" in model.takes:
            yield (
                f"{model!r} regressors",
                lambda m=model: tables_of(
                    m.fit_many(table, exog=["price", "promotion"], **in_table)
                ),
            )
        for k in (0, 1, 2, 7):
            yield from of_a_fit(f"{model!r} series {k}", model, pd.Series(series[k], MONTHS[:72]))


def of_a_fit(title: str, model: cf.Model, y: pd.Series) -> Cases:
    def usual(fit: cf.Fit) -> list[Any]:
        return [fit.status, fit.params, fit.cov, dict(fit.stats), fit.components, fit.forecast(4)]

    draws = cf.Bootstrap(100)
    yield title, lambda: usual(model.fit(y))
    yield f"{title} applied", lambda: usual(model.fit(y[:-5]).apply(y))
    yield f"{title} paths", lambda: model.fit(y).simulate(3, 20)
    yield f"{title} bounds", lambda: model.fit(y).conf_int(calibrate=draws)
    yield f"{title} calibrated", lambda: model.fit(y).forecast(2, calibrate=draws)


def arima() -> Cases:
    step = cf.Step("2002-06", name="law", decay=1)
    yield from of_models(
        [
            cf.Arima((0, 1, 1), (0, 1, 1, 12), transform="log"),
            cf.Arima((1, 0, 0), method="reml"),
            cf.Arima((0, 1, 2)),
            cf.Arima((2, 0, 2)),
            cf.Arima((1, 1, [1, 3]), (1, 0, 0, 12), method="css", fixed={"ma3": 0.1}),
            cf.Arima((1, 0, 1), inputs=[step, cf.Pulse("2001-02")], transform="auto"),
            cf.Arima((0, 1, 1), transform=0.5, bias_correction=True),
        ]
    )
    y = cf.datasets.airline()
    fit = cf.Arima((0, 1, 1), (0, 1, 1), transform="log").fit(y)
    yield "diagnosis", lambda: public_values(fit.diagnose())
    yield "outliers", lambda: public_values(fit.outliers(3.0))
    yield "forecast errors", lambda: public_values(fit.forecast_errors("1959-01"))
    yield "search", lambda: public_values(cf.identify.search(y, cf.Arima((1, 1, 1))))
    for name in ("adf", "kpss", "correlogram", "differencing", "seasonal_strength"):
        yield name, lambda name=name: public_values(getattr(cf.identify, name)(y))


def automatic() -> Cases:
    yield from of_models(
        [
            cf.AutoArima(12),
            cf.AutoArima(12, average=True, transform="auto", max_p=2, max_q=2),
            cf.AutoArima(1, criterion="bic", inputs=[cf.Step("2002-06")]),
            cf.Combination([cf.Ets(12), cf.Theta(12), cf.AutoArima(12)], [0.5, 0.2, 0.3]),
        ]
    )


def smoothing() -> Cases:
    forms = [cf.Ets(12, form) for form in ("ZZZ", "MAdM", "ANN", "AAA")]
    yield from of_models([*forms, cf.Theta(12), cf.Naive(), cf.Naive(12, drift=True)])


def seasonal() -> Cases:
    methods = ["joint", "ls", "ls-constrained", "detrended", "ratio-to-trend", "seasonal-means"]
    pairs = itertools.product([*methods, "detrended-constrained"], ["classical", "sandwich"])
    yield from of_models(
        [
            *(cf.Multiplicative(12, method, covariance=kind) for method, kind in pairs),
            cf.Multiplicative(4, solver="newton", origin="center", season_lengths=(1, 2, 1, 2)),
            *(cf.Classical(12, scheme) for scheme in ("multiplicative", "additive", "auto")),
            cf.Classical(7, "auto", average="median", rule="residuals"),
            cf.PolynomialTrend(4),
            cf.PolynomialTrend("auto", transform="log"),
            cf.PolynomialTrend("auto", selection="bic"),
        ]
    )


def counts() -> Cases:
    yield from of_models(
        [
            cf.QuasiGlm(trend=1, harmonics=1, period=12),
            cf.QuasiGlm(trend=1, ar=2, covariance="sandwich"),
            cf.QuasiGlm("mu2", trend=2, covariance="newey-west"),
            cf.QuasiGlm(1.5, "sqrt", trend=1),
            cf.QuasiGlm("mu", "identity", trend=1, ar=1),
            cf.QuasiGlm("mu2", "inverse", trend=1),
            cf.LatentPoisson(trend=1, harmonics=1, period=12),
            cf.LatentPoisson(trend=1, ar=2, solver="exact"),
        ]
    )


def studies() -> Cases:
    def tables(results: cf.Results) -> list[pd.DataFrame]:
        numbers = results.replicates().drop(columns="message", errors="ignore")
        return [numbers, results.summary(), results.performance(), results.compare().groups]

    def run(study: cf.Study) -> list[pd.DataFrame]:
        with tempfile.TemporaryDirectory() as folder:
            return tables(study.run(folder, replications=4, workers=1, progress=False))

    for entry in metadata.entry_points(group="chronofit.studies"):
        yield entry.name, lambda entry=entry: run(entry.load())
    models = {"ets": cf.Ets(), "arima": cf.Arima((0, 1, 1)), "classical": cf.Classical()}
    columns = {"id": "id", "time": "time", "value": "y"}
    yield "backtest", lambda: tables(cf.backtest(models, long_table(), horizon=3, **columns))


def files() -> Cases:
    for file in sorted((ROOT / "tests" / "data" / "tables").iterdir()):
        yield file.name, lambda file=file: cf.read_series(file)


GROUPS = {g.__name__: g for g in (arima, automatic, smoothing, seasonal, counts, studies, files)}


def public_values(thing: Any) -> list[Any]:
    """The numbers and tables that an object offers."""
    members = (getattr(thing, name) for name in dir(thing) if not name.startswith("_"))
    numeric = (float, int, np.ndarray, pd.DataFrame, pd.Series)
    return [member for member in (thing, *members) if isinstance(member, numeric)]


def exact_text(thing: Any) -> str:
    """Every digit. The text of a float gives back its bits, but for those of a NaN."""
    if isinstance(thing, pd.DataFrame | pd.Series):
        return thing.to_csv()
    if isinstance(thing, list):
        return "\n".join(map(exact_text, thing))
    return repr(thing.tolist() if isinstance(thing, np.ndarray) else thing)


def digest(compute: Callable[[], Any]) -> str:
    try:
        return hashlib.sha256(exact_text(compute()).encode()).hexdigest()[:16]
    except cf.ChronofitError as error:  # whose wording may change
        return type(error).__name__


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", help=", ".join(GROUPS))
    action = parser.add_mutually_exclusive_group(required=True)
    action.add_argument("--write", type=Path)
    action.add_argument("--against", type=Path)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", cf.ChronofitWarning)
    found = {
        f"{group}: {title}": digest(compute)
        for group in arguments.groups or GROUPS
        for title, compute in GROUPS[group]()
    }
    if arguments.write:
        arguments.write.write_text(json.dumps(found, indent=1), encoding="utf-8")
        return
    earlier = json.loads(arguments.against.read_text(encoding="utf-8"))
    differing = [title for title in found if found[title] != earlier.get(title)]
    print(*differing, f"{len(differing)} of {len(found):,} results differ.", sep="\n")
    sys.exit(bool(differing))


if __name__ == "__main__":
    main()
