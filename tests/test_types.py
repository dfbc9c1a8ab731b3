"""A user's type checker catches misspelt names and options, and accepts what the manual writes."""

import doctest
import inspect
import re
import subprocess
import sys
from typing import Any

import pytest

from helpers import ROOT
from test_docs import PAGES, blocks
from test_docstrings import CALLABLES

pytestmark = pytest.mark.slow

MISTAKES = [
    "cf.Arimaa((1, 0, 0))",
    "cf.simulate.arimaa",
    'cf.Arima((1, 0, 0), transform="lgo")',
    'cf.Arima((1, 0, 0), method="mle")',
    'cf.AutoArima(criterion="aikc")',
    'cf.PolynomialTrend(transform="lgo")',
    'cf.PolynomialTrend("automatic")',
    'cf.Classical(scheme="additiv")',
    'cf.Multiplicative(method="jointly")',
    'cf.QuasiGlm(link="lgo")',
    'cf.QuasiGlm(covariance="robust")',
    'cf.LatentPoisson(solver="exakt")',
    'cf.ReadOptions(date_order="ddmm")',
    "cf.Combination([cf.Ets, cf.Theta])",
    'cf.compare({}, value="y", group="g", test="snq")',
    'cf.backtest(cf.Ets(), [[1.0]], horizon=1, test="snq")',
    'cf.fit_many(cf.Ets(), [[1.0]], horizon="12")',
    'cf.identify.kpss([1.0], transform="lgo")',
    'cf.filters.apply([1.0], [1.0], align="centre")',
    'cf.simulate.noise(rng, 3, "gauss")',
    'study.run(keep="all")',
    'study.run().export(format="xls")',
    "study.run().sumary()",
    "cf.Arima((1, 0, 0)).fit([1.0]).diagnos()",
    "cf.Ets().fit([1.0]).forecast(1.5)",
    "cf.Ets().fit_many([[1.0]]).tabel",
]
AS_A_USER = ["--ignore-missing-imports", "--allow-untyped-defs", "--no-warn-unused-ignores"]
OPENING = """\
import numpy as np
import chronofit as cf
rng = np.random.default_rng()
study: cf.Study
"""


def source_of(kind, code):
    examples = doctest.DocTestParser().get_examples(code) if kind == "pycon" else None
    return code if examples is None else "".join(example.source for example in examples)


@pytest.fixture(scope="module")
def errors(tmp_path_factory):
    """What mypy finds in each file, by line."""
    folder = tmp_path_factory.mktemp("typed")
    files = {"mistakes": OPENING + "\n".join(MISTAKES)}
    for page in PAGES:
        python = [source_of(*block) for block in blocks(page) if block[0] != "sh"]
        files["page_" + page.stem.replace("-", "_")] = "".join(python)
    for k, thing in enumerate(CALLABLES):
        files[f"example_{k}"] = source_of("pycon", inspect.getdoc(thing))
    for name, source in files.items():
        (folder / f"{name}.py").write_text(source, encoding="utf-8")
    command = [sys.executable, "-m", "mypy", *AS_A_USER, folder]
    ran = subprocess.run(command, cwd=ROOT, capture_output=True, encoding="utf-8", timeout=600)
    assert ran.returncode == 1, ran.stderr
    found = re.findall(r"(\w+)\.py:(\d+): error: (.*)", ran.stdout)
    return [(name, files[name].splitlines()[int(line) - 1], why) for name, line, why in found]


def test_each_mistake_is_caught(errors):
    assert {line for name, line, _ in errors if name == "mistakes"} == set(MISTAKES)


def test_the_manual_and_the_examples_are_accepted(errors):
    """They may reuse a variable for another type, and use a result that could have been None."""
    allowed = ("[assignment]", "[union-attr]")
    wrong = [line for name, line, why in errors if name != "mistakes" and not why.endswith(allowed)]
    assert len(wrong) == 1 and "generate=lambda *_: None" in wrong[0]  # the example of a StudyError


def test_public_functions_say_what_they_take_and_return():
    """`Any` is left for keywords that are passed on, and for `load`, whose result has two kinds."""
    vague = set()
    for thing in CALLABLES:
        signature = inspect.signature(thing) if not isinstance(thing, type) else None
        if signature:
            for parameter in signature.parameters.values():
                if parameter.annotation is Any and parameter.kind is not parameter.VAR_KEYWORD:
                    vague.add(f"{thing.__qualname__}({parameter.name})")
            if signature.return_annotation is Any:
                vague.add(f"{thing.__qualname__}()")
    assert vague == {"load()"}
