"""Compilation and its cache, as seen from new processes."""

import os
import pkgutil
import re
import shutil
import subprocess
import sys

import pytest

from helpers import ROOT, run_command

NOTICE = "Compiling chronofit's kernels"
FIT = "import chronofit as cf; print(cf.PolynomialTrend(0).fit([1, 2, 6]).params['c0'].round(9))"
SUMS = (
    "import numpy as np; from chronofit.kernels.summaries.sums import moments; "
    "print(moments(np.array([[1.0, 3.0]]), np.ones(2, bool))[1, 0])"
)


def start(script, **settings):
    environment = os.environ | {name: str(value) for name, value in settings.items()}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-c", script], env=environment, **pipes)


def finish(process):
    try:
        out, err = process.communicate(timeout=300)
    finally:
        process.kill()
    assert process.returncode == 0, err
    return out.strip(), err


def test_help_imports_no_heavy_library():
    ran = run_command("--help", env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    imported = set(re.findall(r"\| +(\w+)", ran.stderr))
    assert "backtest" in ran.stdout and "typer" in imported
    assert imported.isdisjoint({"numba", "numpy", "pandas", "pyarrow", "scipy", "matplotlib"})


@pytest.mark.slow
def test_cold_starts_at_once_then_a_warm_one_then_an_upgrade(tmp_path):
    shutil.copytree(ROOT / "engine", tmp_path / "site")
    places = {"NUMBA_CACHE_DIR": tmp_path / "cache", "PYTHONPATH": tmp_path / "site"}
    cold = [finish(process) for process in [start(FIT, **places) for _ in range(3)]]
    assert [out for out, _ in cold] == ["3.0"] * 3
    assert any(NOTICE in err for _, err in cold)
    assert finish(start(FIT, **places)) == ("3.0", "")
    assert not list((tmp_path / "site").rglob("*.kernel"))  # so the install may be read-only
    assert {folder.name.split("-")[0] for folder in (tmp_path / "cache/chronofit").iterdir()} == {
        "kernels",
        "polynomial",
    }

    with open(tmp_path / "site/chronofit/kernels/vectors.py", "a") as callee:
        callee.write("# a later release\n")
    assert NOTICE in finish(start(FIT, **places))[1]


@pytest.mark.slow
def test_a_machine_with_nowhere_to_write_still_fits(tmp_path):
    (tmp_path / "file").touch()
    places = dict.fromkeys(("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "HOME"), tmp_path / "file" / "x")
    out, err = finish(start(FIT, **places))
    assert out == "3.0" and "Set NUMBA_CACHE_DIR" in err


@pytest.mark.slow
def test_after_compile_nothing_else_compiles(cli, tmp_path):
    assert cli("compile").status == 0
    script = f"""
import numpy as np, chronofit as cf
from chronofit_studies import efficiency_published
y = cf.datasets.airline().to_numpy()
gappy = np.where(np.arange(144) == 30, np.nan, y)
models = [
    cf.Multiplicative(12), cf.Multiplicative(12, "ls", covariance="sandwich"),
    cf.Multiplicative(12, "seasonal-means"), cf.Classical(12, "auto", average="median"),
    cf.PolynomialTrend("auto"), cf.QuasiGlm("mu2", trend=1, ar=1),
    cf.LatentPoisson(1, solver="exact"), cf.Arima((1, 1, 0), method="css"),
    cf.Arima((0, 1, 1), (0, 1, 1, 12), inputs=[cf.Pulse(40, decay=1)]),
    cf.AutoArima(12), cf.Ets(12), cf.Theta(12), cf.Naive(12, drift=True),
]
cf.fit_many(models, [y, gappy], horizon=2, components=True)
cf.backtest(models, [y, gappy], horizon=2).compare()
for model in models:
    fit = model.fit(gappy)
    fit.summary(), fit.cov, fit.components, fit.forecast(2)
efficiency_published.study.run({str(tmp_path / "out")!r}).summary()
"""
    assert NOTICE not in finish(start(script))[1]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system cannot fork")
def test_fitting_after_a_fork():
    script = """
import multiprocessing, numpy as np, chronofit as cf
def mean(level):
    return cf.PolynomialTrend(0).fit_many(np.full((9000, 100), level), workers=2).table["c0"].mean()
mean(0.5)
with multiprocessing.get_context("fork").Pool(2) as pool:
    print(*np.round(pool.map_async(mean, [1.0, 2.0]).get(timeout=120), 9))
"""
    assert finish(start(script))[0] == "1.0 2.0"


@pytest.mark.parametrize(
    "name",
    [
        "arima.entry.estimate",
        "classical.decompose.decompose",
        "classical.line.adjusted_lines",
        "multiplicative.joint.joint",
        "polynomial.regression.regress",
        "quasi.entry.estimate",
        "screen.screen",
        "quasi.poisson.estimate",
        "ets.entry.choose",
        "random_walk.entry.walk",
    ],
)
def test_hot_kernels_do_vector_arithmetic(name, cli):
    from chronofit.cli.compile_command import _warm_up
    from chronofit.models.registry import installed_families

    _warm_up(list(installed_families()))
    assert cli("compile", "naive").status == 0
    compiled = next(iter(pkgutil.resolve_name(f"chronofit.kernels.{name}").overloads.values()))
    optimized = str(compiled.library._get_module_for_linking())  # which the disk cache keeps
    assert re.search(r"= f(add|mul|cmp) [a-z ]*<\d+ x double>", optimized)


@pytest.mark.slow
def test_a_damaged_cache_is_compiled_again(tmp_path):
    finish(start(SUMS, NUMBA_CACHE_DIR=tmp_path))
    for damage in (lambda data: data[: len(data) // 2], lambda data: b""):
        for file in tmp_path.rglob("*.kernel"):
            file.write_bytes(damage(file.read_bytes()))
        out, err = finish(start(SUMS, NUMBA_CACHE_DIR=tmp_path))
        assert out == "2.0" and NOTICE in err
    assert finish(start(SUMS, NUMBA_CACHE_DIR=tmp_path)) == ("2.0", "")


@pytest.mark.skipif(os.name != "posix", reason="limits the size of files")
@pytest.mark.slow
def test_a_full_cache_is_done_without(tmp_path):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000)); "
    out, err = finish(start(limit + SUMS, NUMBA_CACHE_DIR=tmp_path, PYTHONDONTWRITEBYTECODE=1))
    assert out == "2.0" and "cannot be kept" in err
    assert finish(start(SUMS, NUMBA_CACHE_DIR=tmp_path))[0] == "2.0"


@pytest.mark.parametrize(
    "words", [("compile", "trend"), ("compile", "arima"), ("run", "efficiency")]
)
@pytest.mark.slow
def test_numba_without_its_compiler_is_refused(words, tmp_path):
    ran = run_command(*words, cwd=tmp_path, env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    assert ran.returncode == 2 and "Error: NUMBA_DISABLE_JIT is set" in ran.stderr
