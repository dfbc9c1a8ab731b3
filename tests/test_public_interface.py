"""Every name, argument, default, flag and status that programs may rely on.

A release may add to `data/public_interface.txt`, and may never take from it. After an addition, run
`python tests/test_public_interface.py` to write the file again.
"""

import dataclasses
import importlib
import inspect
from pathlib import Path

import typer

import chronofit as cf
from chronofit.cli.main import app
from chronofit.kernels.status import Status
from chronofit.models.registry import FAMILIES

PINNED = Path(__file__).parent / "data" / "public_interface.txt"
# What users are handed but never build. Of these, only the members are promised.
BUILT_FOR_USERS = {
    "BatchFit",
    "Comparison",
    "Correlogram",
    "Differencing",
    "Fit",
    "OrderSearch",
    "Results",
}
RETURNED = {
    "arima.diagnosis": ["Diagnosis"],
    "arima.fit": ["ArimaFit"],
    "arima.forecast_errors": ["ForecastErrors"],
    "arima.outliers": ["Outliers"],
    "classical.model": ["AnnualLine", "ClassicalFit"],
    "multiplicative.model": ["MultiplicativeFit"],
    "polynomial.basis": ["IntegerTable"],
    "polynomial.fit": ["PolynomialFit"],
    "quasi.fit": ["CountFit", "QuasiFit"],
    "quasi.hypotheses": ["Test"],
}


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
    elif inspect.isclass(thing):
        yield name + ("" if thing.__name__ in BUILT_FOR_USERS else signature(thing))
        yield from members(name, thing)
    else:
        yield name + (signature(thing) if inspect.isfunction(thing) else "")


def members(name, kind):
    fields = [f.name for f in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    for member in sorted({*dir(kind), *fields} - set(dir(tuple))):
        if not member.startswith("_"):
            yield from described(f"{name}.{member}", getattr(kind, member, None))


def interface():
    yield from described("cf", cf)
    for module, names in RETURNED.items():
        for name in names:
            yield from members(
                name, getattr(importlib.import_module(f"chronofit.models.{module}"), name)
            )
    for name, command in typer.main.get_command(app).commands.items():
        yield f"chronofit {name}"
        flags = (flag for option in command.params for flag in option.opts + option.secondary_opts)
        yield from (f"chronofit {name} {flag}" for flag in flags if flag.startswith("-"))
    yield from (f"model {name}" for name in FAMILIES)
    yield from (f"status {status.label}" for status in Status)


def test_the_interface_is_the_pinned_one():
    assert list(interface()) == PINNED.read_text(encoding="utf-8").splitlines()


if __name__ == "__main__":
    PINNED.write_text("".join(f"{line}\n" for line in interface()), encoding="utf-8")
