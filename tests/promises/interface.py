"""Lists the public interface, a line for each thing that a program may rely on.

`python tests/promises/interface.py` writes `tests/data/public_interface.txt` again.
"""

import dataclasses
import inspect
import re
import sys
import tempfile
import warnings
from importlib import metadata
from pathlib import Path

import numpy as np
import pandas as pd
import typer
from typer.testing import CliRunner

import chronofit as cf
from chronofit.cli.main import app
from chronofit.kernels.status import Status
from chronofit.models.registry import ENTRY_POINT_GROUP, FAMILIES

LISTED = Path(__file__).parents[1] / "data" / "public_interface.txt"
# What users are handed but never build. Of these, only the members are promised.
BUILT_FOR_USERS = {
    "BatchFit",
    "Comparison",
    "Correlogram",
    "Differencing",
    "Diagnosis",
    "ForecastErrors",
    "OrderSearch",
    "Outliers",
    "Panel",
    "Results",
    "ScenarioComparisons",
}
ENGINE_ONLY = {"cf.Panel.calendar", "cf.Panel.starts"}


def signature(function):
    found = inspect.signature(function)
    bare = [p.replace(annotation=p.empty) for p in found.parameters.values() if p.name != "self"]
    return str(inspect.Signature(bare))


def described(name, thing):
    if inspect.ismodule(thing):
        for member in thing.__all__:
            yield from described(f"{name}.{member}", getattr(thing, member))
    elif inspect.isclass(thing) and issubclass(thing, Exception):
        yield f"{name} is a {', '.join(base.__name__ for base in thing.__bases__)}"
    elif thing is Status:
        yield from (f"{name}.{member}" for member in [*Status.__members__, "label"])
    elif inspect.isclass(thing):
        handed = thing.__name__ in BUILT_FOR_USERS or issubclass(thing, cf.Fit)
        yield name + ("" if handed else signature(thing))
        yield from members(name, thing)
    else:
        yield name + (signature(thing) if inspect.isroutine(thing) and callable(thing) else "")


def members(name, kind, attributes=()):
    fields = [f.name for f in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    inherited = set(dir(tuple)) if issubclass(kind, tuple) else set()
    for member in sorted({*dir(kind), *fields, *attributes} - inherited):
        if not member.startswith("_") and f"{name}.{member}" not in ENGINE_ONLY:
            yield from described(f"{name}.{member}", getattr(kind, member, None))


def returned_objects(folder):
    """One of each thing that a public call returns, found by making that call."""
    rng = np.random.default_rng(0)
    rows = 20.0 + np.arange(48) + rng.integers(0, 30, (3, 48))
    y = pd.Series(rows[0], pd.period_range("2000Q1", periods=48, freq="Q"))
    arima = cf.Arima((1, 1, 0), transform="log", inputs=[cf.Step("2005Q1", name="law")]).fit(y)
    classical, quasi = cf.Classical().fit(y), cf.QuasiGlm(trend=1, ar=1).fit(y)
    basis = cf.OrthogonalPolynomials(5, 2)
    study = cf.Study(
        name="study",
        factors={"sd": [1.0, 2.0]},
        generate=lambda rng, count, _: cf.Sample(rng.normal(size=(count, 9)), {"c0": 0.0}),
        methods={"mean": cf.PolynomialTrend(0), "line": cf.PolynomialTrend(1)},
        replications=20,
    )
    results = study.run(folder, workers=1)
    comparison = results.compare().at(0)
    return {
        "Diagnosis": arima.diagnose(),
        "ArimaFit": arima,
        "ForecastErrors": arima.forecast_errors("2005Q1"),
        "Outliers": arima.outliers(),
        "AnnualLine": classical.annual_line,
        "ClassicalFit": classical,
        "MultiplicativeFit": cf.Multiplicative().fit(y),
        "IntegerTable": basis.integer_table(),
        "PolynomialFit": cf.PolynomialTrend(2).fit(y),
        "CountFit": cf.LatentPoisson().fit(y),
        "QuasiFit": quasi,
        "Test": quasi.wald_test("trend"),
        "Results.compare": results.compare(),
        "Friedman": comparison.friedman,
        "Backtest": cf.backtest(cf.PolynomialTrend(1), rows, horizon=2),
        "cf.BatchFit": cf.PolynomialTrend(1).fit_many(rows, horizon=1, components=True),
        "cf.Comparison": comparison,
        "cf.OrthogonalPolynomials": basis,
        "cf.Results": results,
        "cf.Sample": study.replay(0, 0),
        "cf.identify.Correlogram": cf.identify.correlogram(y),
        "cf.identify.Differencing": cf.identify.differencing(y),
        "cf.identify.OrderSearch": cf.identify.search(y, cf.Arima((1, 1, 0))),
    }


def contents(name, thing):
    """The columns of its tables, the keys of its statistics, and the order of a tuple's fields."""
    if isinstance(thing, tuple):
        yield from (f"{name} field {k} is {field}" for k, field in enumerate(thing._fields))
    yield from (f"{name}.stats has {key}" for key in getattr(thing, "stats", ()))
    for member in dir(thing):
        if member.startswith(("_", "plot")) or member in ("report", "export"):
            continue
        found = getattr(thing, member)
        if inspect.ismethod(found):
            try:
                found = found(1) if member == "forecast" else found()
            except (TypeError, cf.ChronofitError):  # it needs arguments, or does not apply
                continue
        if isinstance(found, pd.DataFrame):
            yield from (f"{name}.{member} has {column}" for column in found.columns)


def command_line():
    for name, command in typer.main.get_command(app).commands.items():
        yield f"chronofit {name}"
        flags = (flag for option in command.params for flag in option.opts + option.secondary_opts)
        yield from (f"chronofit {name} {flag}" for flag in flags if flag.startswith("-"))
        for option in command.params:
            if option.opts[0].startswith("-") and option.default not in (None, False):
                yield f"chronofit {name} {option.opts[0]} is by default {option.default}"
    for name in FAMILIES:
        yield f"model {name}"
        shown = CliRunner().invoke(app, ["fit", name, "--help"]).output
        listed = shown.partition("Its options are")[2].partition(".")[0]
        yield from (f"model {name} {flag}" for flag in re.findall(r"--[\w-]+", listed))


def interface():
    lines = list(described("cf", cf))
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        for name, thing in returned_objects(folder).items():
            lines += members(name, type(thing), getattr(thing, "__dict__", ()))
            lines += contents(name, thing)
    lines += (f"cf.Estimates.{name}" for name in ("names", "panel", "params", "status"))
    lines += command_line()
    lines.append(f"entry point group {ENTRY_POINT_GROUP}")
    lines += (f"status {status.label}" for status in Status)
    bundled = metadata.distribution("chronofit").entry_points.select(group="chronofit.studies")
    lines += (f"study {name}" for name in sorted(bundled.names))
    return list(dict.fromkeys(lines))


if __name__ == "__main__":
    file = Path(sys.argv[1]) if sys.argv[1:] else LISTED
    file.write_text("".join(f"{line}\n" for line in interface()), encoding="utf-8")
